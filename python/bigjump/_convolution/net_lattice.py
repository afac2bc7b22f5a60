"""Figures of a total under a polyline, as net of a layer, from the gross total's spline lattice."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._checks import Floats
from .spline import Figures, SplineLattice
from .tail_curves import DENSITIES, Quantity


class NetLattice(NamedTuple):
    """For ``below + above - knot``, where `below` ends at the knot and `above` starts there.

    Both rise with one total, and `above` rises only once `below` has ended. So quantiles,
    shortfalls and distorted means add up. The methods are those of a `SplineLattice`.
    """

    below: Lattice
    above: Lattice
    knot: float

    @property
    def target(self) -> float:
        return self.below.target

    @property
    def is_last_resort(self) -> bool:
        return self.below.is_last_resort

    def moved(self, scale: float, shift: float) -> NetLattice:
        below, above = self.below.moved(scale, shift), self.above.moved(scale, shift)
        return NetLattice(below, above, scale * self.knot + shift)

    def clamped(self, low: float, high: float) -> NetLattice:
        below, above = self.below.clamped(low, high), self.above.clamped(low, high)
        return NetLattice(below, above, min(max(self.knot, low), high))

    def serves(self, quantity: Quantity, count: int) -> bool:
        return self.below.serves(quantity, count)

    def evaluate(
        self, quantity: Quantity, x: Floats, term_error: float, diagnostics: list[str]
    ) -> Floats:
        values = self.below.evaluate(quantity, x, term_error, diagnostics)
        if quantity in ("ppf", "isf"):
            ended = values == self.knot
        elif quantity in DENSITIES:
            ended = x >= self.knot
        else:
            ended = values == {"cdf": 1, "logsf": -math.inf}.get(quantity, 0)
            x = np.maximum(x, self.knot)
        values[ended] = self.above.evaluate(quantity, x[ended], term_error, diagnostics)
        return values

    def quantiles(self, probabilities: Floats, rtol: float | None) -> Figures:
        below, above = (part.quantiles(probabilities, rtol) for part in (self.below, self.above))
        return _added(below, above, self.knot)

    def shortfalls(self, probabilities: Floats, rtol: float | None) -> Figures:
        below, above = (part.shortfalls(probabilities, rtol) for part in (self.below, self.above))
        return _added(below, above, self.knot)

    def distorted_mean(
        self, g: Callable[[Floats, Floats], tuple[Floats, Floats]], rtol: float | None
    ) -> Figures:
        below, above = (part.distorted_mean(g, rtol) for part in (self.below, self.above))
        return _added(below, above, self.knot)

    def stop_losses(self, retentions: Floats, rtol: float | None) -> Figures:
        above = self.above.stop_losses(np.maximum(retentions, self.knot), rtol)
        return _added(self.below.stop_losses(retentions, rtol), above, 0)

    def limited_means(self, limits: Floats, rtol: float | None) -> Figures:
        above = self.above.limited_means(np.maximum(limits, self.knot), rtol)
        return _added(self.below.limited_means(limits, rtol), above, self.knot)


Lattice: TypeAlias = SplineLattice | NetLattice


def net_lattice(gross: Lattice, attachment: float, limit: float) -> Lattice:
    below = gross.clamped(-math.inf, attachment)
    if limit == math.inf:
        return below
    return NetLattice(below, gross.moved(1, -limit).clamped(attachment, math.inf), attachment)


def mapped_lattice(whole: Lattice, line: _core.Polyline) -> Lattice:
    """The polyline rises somewhere."""
    found: Lattice | None = None
    ends = [*line.heights[1:], math.inf]
    for knot, slope, start, end in zip(line.knots, line.slopes, line.heights, ends, strict=True):
        if slope > 0:
            piece = whole.moved(1, -knot).moved(slope, start).clamped(start, end)
            found = piece if found is None else NetLattice(found, piece, start)
    assert found is not None
    return found


def _added(below: Figures, above: Figures, start: float) -> Figures:
    return Figures(below.values + (above.values - start), below.errors + above.errors)
