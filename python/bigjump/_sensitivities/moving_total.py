"""Readings of a dependent total whose lines have motions.

Each is a row of derivatives, one for a motion, over a row of errors. NaN stands for one that may
not exist, or that the lattice cannot give.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._distributions.distortion import Distortion, Side
from .._measures.exact import with_errors
from .._runtime import get_threads
from .motions import Motion, MovingBook

_RTOL, _ROUGH = 2e-6, 0.01
_BEYOND, _DENSITY = 0, 2  # The fields of a share that hold the derivatives of excess and tail.


class Point(NamedTuple):
    """A VaR, how far from it the truth may lie, and its tail."""

    var: float
    reach: float
    tail: float


class MovingTotal:
    def __init__(self, book: MovingBook, motions: Sequence[Motion]) -> None:
        self._book, self._model, self._motions = book, book.model, motions

    def unknown(self) -> Floats:
        return np.full((2, len(self._motions)), math.nan)

    def of_var(self, point: Point) -> Floats:
        return self._at(point, _DENSITY, lambda still, x: np.zeros_like(still.unknown()))

    def past_var(self, point: Point) -> Floats:
        """Of E[(S - x)+], with x held at the VaR."""
        return self._at(point, _BEYOND, lambda still, x: still._past(x, point.tail))

    def past(self, x: float) -> Floats:
        """Of E[(S - x)+], or of the mean if x is -inf."""
        low, high = self._model._range
        if x > high or x == math.inf:
            return np.zeros_like(self.unknown())
        if x < low or x == -math.inf:
            return self._book.mean_slopes(self._motions)
        rough = self._model._total.segment(x, x, rtol=_ROUGH)
        tail = rough.tail(x)[0]
        if rough.atoms()[0].size:
            return self._of_still(lambda still: still._past(x, tail))
        return self._past(x, tail)

    def distorted(self, g: Distortion, middle: float) -> Floats:
        """`middle` is a tail that g takes to about a half."""
        return self._of_still(lambda still: still._distorted(g, middle))

    @cached_property
    def _total(self) -> _core.DependentTotal:
        return self._book.total(self._motions)

    def _segment(self, point: Point, field: int) -> _core.TailSegment:
        return self._total.segment(
            point.var - point.reach,
            point.var + point.reach,
            rtol=_RTOL,
            shares=True,
            densities=field == _DENSITY,
            threads=get_threads(),
            floor=point.tail / 2,
        )

    def _about(self, point: Point, field: int) -> Floats:
        """The segment's own tail places the VaR, which must have a density."""
        (var, reach, tail), segment = point, self._segment(point, field)
        (reached, doubt), (density, density_error) = segment.tail(var), segment.density(var)
        if not density > 2 * density_error:
            return self.unknown()
        move = (reached - tail) / density
        if abs(move) > reach:
            return self.unknown()

        def read(x: float) -> Floats:
            found: Floats = np.array(segment.shares(x))[:, field].T
            if field == _DENSITY:
                pdf, error = segment.density(x)
                found[1] += np.abs(found[0]) * error / pdf
                found /= [[pdf], [max(pdf - error, 0)]]
            return found

        found, across = read(var + move), read(var + reach)[0] - read(var - reach)[0]
        width = (doubt + abs(move) * density_error) / (density - density_error)
        found[1] += np.abs(across) * width / (2 * reach)
        return found

    def _past(self, x: float, tail: float) -> Floats:
        if x == self._model._range[0]:
            return self._book.mean_slopes(self._motions)
        return np.array(self._segment(Point(x, 0, tail), _BEYOND).shares(x))[:, _BEYOND].T

    def _at(
        self, point: Point, field: int, on_atom: Callable[[MovingTotal, float], Floats]
    ) -> Floats:
        """A VaR stays on an atom if its level is strictly within the jump."""
        var, reach, tail = point
        if self._model._model.has_atoms:
            near = self._model._total.segment(var - reach, var + reach, rtol=_RTOL, floor=tail / 2)
            atoms, log_masses = near.atoms()
            for x, mass in zip(atoms.tolist(), np.exp(log_masses), strict=True):
                above, doubt = near.tail(x)
                if doubt < tail - above < mass - doubt:
                    return self._of_still(lambda still: on_atom(still, x))  # noqa: B023
            if np.exp(log_masses).sum() > _RTOL * tail:
                return self.unknown()
        return self._about(point, field) if reach else self.unknown()

    def _of_still(self, read: Callable[[MovingTotal], Floats]) -> Floats:
        """For the motions that move no atom of the total, since the lattice smooths over those."""
        found, is_still = self.unknown(), list(map(self._book.keeps_atoms, self._motions))
        if any(is_still):
            still = list(compress(self._motions, is_still))
            found[:, is_still] = read(MovingTotal(self._book, still))
        return found

    def _distorted(self, g: Distortion, middle: float) -> Floats:
        means, mean_errors = self._book.mean_slopes(self._motions)
        if not np.isfinite(means).all():
            return self.unknown()
        levels = np.clip([0.25, 0.75, 1 - middle], _RTOL, 1 - _RTOL)
        size = np.abs(with_errors("var", self._model, levels, _ROUGH).value[0]).max()
        found = _core.distorted_shares(
            self._total,
            partial(g._distort, Side.UPPER),
            range(len(self._motions)),
            means,
            middle,
            size or abs(self._model.mean()),
            _RTOL,
            get_threads(),
            True,
        ).T
        found[1] += mean_errors
        return found
