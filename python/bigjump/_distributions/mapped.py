"""A claim or a total under a polyline: what treaties cede or leave of it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .. import _core
from .._cached import cached_property
from .._convolution.net_lattice import Lattice, mapped_lattice
from .base import HAS_LAYER, LIGHT_TAILS, Composite, Distribution, JumpSource
from .tail_form import TailForm, tail_form


def mapped(X: Distribution, knots: Sequence[float], slopes: Sequence[float]) -> Distribution:
    """X is never negative. The map is 0 at 0, and has the slope ``slopes[k]`` from ``knots[k]``."""
    line = _core.Polyline(knots, slopes)
    knots, slopes = line.knots, line.slopes
    rising = [k for k, slope in enumerate(slopes) if slope > 0]
    if len(rising) > 1:
        return Mapped(X, tuple(knots), tuple(slopes))
    if len(slopes) == 1:
        return X * slopes[0]
    start, end = [*knots, math.inf][rising[0] : rising[0] + 2]
    return X.layer(start, end - start) * slopes[rising[0]]


class Mapped(Composite):
    """`mapped`, where the polyline rises on more than one piece."""

    base: Distribution
    knots: tuple[float, ...]
    slopes: tuple[float, ...]
    _traits = HAS_LAYER

    def __init__(
        self, base: Distribution, knots: tuple[float, ...], slopes: tuple[float, ...]
    ) -> None:
        line = _core.Polyline(knots, slopes)
        core = _core.mapped(base._law, line) if base._law else _core.map_model(base._model, line)
        indices = base._indices if slopes[-1] > 0 else LIGHT_TAILS
        self._define({"base": base, "knots": knots, "slopes": slopes}, core, indices)

    def _children(self) -> Sequence[Distribution]:
        return (self.base,)

    @cached_property
    def _lattice(self) -> Lattice | None:
        whole = self.base._lattice
        return whole and mapped_lattice(whole, _core.Polyline(self.knots, self.slopes))

    def _tail_form(self, upper: bool) -> TailForm:
        return tail_form(self.base, upper).scaled(self.slopes[-1])

    def _support(self) -> tuple[float, float]:
        low, high = _core.Polyline(self.knots, self.slopes).at(np.array(self.base._support()))
        return float(low), float(high)

    def _jump_sources(self) -> list[JumpSource]:
        return []
