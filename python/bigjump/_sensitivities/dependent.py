"""The derivatives of a figure of dependent lines, from one pass over their total.

With D(x) the derivative of P(S > x) and B(x) that of E[(S - x)+], the derivative of VaR is
D / pdf at the VaR, that of ES is B / (1 - level) there, and that of a distortion g is the integral
of g'(sf) D. The factor engine gives D and B for every motion of the lines at once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.net_lattice import Lattice, NetLattice
from .._convolution.spline import Figures
from .._dependent.allocated import Measure, NamedMeasure, parsed_measure
from .._dependent.base import DependentModel
from .._distributions.base import Distribution
from .._distributions.distortion import Distortion
from .._measures.exact import with_errors
from .motions import Motion, MovingBook
from .moving_total import MovingTotal, Point
from .parameters import Parameter

# As shares of a parameter's scale: the usual step, one for a sharp bend, and one for a rough table.
_STEPS = 2e-4, 1e-5, 3e-3
_LOCATED = 1e-4  # The tolerance of a VaR that a segment goes on to correct.
_WIDEST = 0.01  # A VaR with a greater error is taken to be on a flat stretch.
_MOST_MOTIONS = 256  # In one pass, since each holds three matrices.


class _Rise(NamedTuple):
    """A stretch of the total over which the model rises with it."""

    total: _core.Model
    slope: float
    start: float
    end: float


def _derivatives(
    step: float,
    model: Distribution,
    measure: NamedMeasure,
    value: float,
    parameters: Sequence[Parameter],
) -> Figures:
    """For a dependent total, or a layer, a net or a positive multiple of one."""
    values, errors = np.full(len(parameters), math.nan), np.full(len(parameters), math.inf)
    rises = list(_rises_of(model._lattice)) if model._model.has_dependent else []
    totals = (
        part
        for each in parameters
        for part in each.parts
        if rises and isinstance(part, DependentModel) and not part._exact
        if all(rise.total is part._model for rise in rises)
    )
    if (total := next(totals, None)) is None or not (book := MovingBook(total)).factors:
        return Figures(values, errors)

    effects = [book.effects(each, step) for each in parameters]
    motions = sorted({e.motion: None for own in effects for e in own}, key=lambda m: m.place)
    figure = _Figure(total, rises, parsed_measure(measure))
    found: dict[Motion, list[float]] = {}
    for first in range(0, len(motions), _MOST_MOTIONS):
        some = motions[first : first + _MOST_MOTIONS]
        with np.errstate(all="ignore"):
            found.update(zip(some, figure.slopes(MovingTotal(book, some)).T.tolist(), strict=True))
    for k, own in enumerate(effects):
        terms = [(*found[motion], rate, doubt) for motion, rate, doubt in own]
        error = sum(e * abs(rate) + abs(slope) * doubt for slope, e, rate, doubt in terms)
        if own and math.isfinite(error):
            values[k], errors[k] = sum(slope * rate for slope, _, rate, _ in terms), error
    return Figures(values, errors)


# Each takes the parameters that the earlier ones leave.
PASSES = tuple(partial(_derivatives, step) for step in _STEPS)


def _rises_of(lattice: Lattice | None) -> Iterator[_Rise]:
    if isinstance(lattice, NetLattice):
        yield from _rises_of(lattice.below)
        yield from _rises_of(lattice.above)
    elif lattice is not None:
        start, end = ((x - lattice.shift) / lattice.scale for x in (lattice.low, lattice.high))
        yield _Rise(lattice.model, lattice.scale, start, end)


class _Figure:
    """Slopes are a row of values over a row of errors, and NaN where there may be none."""

    def __init__(self, total: DependentModel, rises: list[_Rise], measure: Measure) -> None:
        self._total, self._rises, self._measure = total, rises, measure

    def slopes(self, moving: MovingTotal) -> Floats:
        measure = self._measure
        if measure.is_var:
            return self._of_var(moving, measure.level)
        if self._total._indices.upper <= 1:
            return moving.unknown()
        if not (shortfalls := measure.shortfalls()) and measure.g is not None:
            return self._of_distortion(moving, measure.g)
        parts = [
            weight * self._of_shortfall(moving, q) for q, weight in shortfalls.items() if weight
        ]
        return np.asarray(np.sum(parts, axis=0))

    def _point(self, level: float) -> Point | None:
        """None where the figure may have a kink: on a flat stretch, or at the end of a rise."""
        var, error = with_errors("var", self._total, level, _LOCATED).value.tolist()
        reach = 2 * error + _LOCATED * abs(var) / 10
        if not error <= _WIDEST * abs(var):
            return None
        if any(abs(var - x) <= reach for rise in self._rises for x in (rise.start, rise.end)):
            return None
        return Point(var, reach, 1 - level)

    def _of_var(self, moving: MovingTotal, level: float) -> Floats:
        if (point := self._point(level)) is None:
            return moving.unknown()
        slope = sum(rise.slope for rise in self._rises if rise.start < point.var < rise.end)
        return slope * moving.of_var(point)

    def _of_shortfall(self, moving: MovingTotal, level: float) -> Floats:
        point = self._point(level) if 0 < level < 1 else None
        if level and point is None:
            return moving.unknown()
        found = np.zeros_like(moving.unknown())
        for _, slope, start, end in self._rises:
            if point is None or point.var < end:
                near = moving.past_var(point) if point and start < point.var else moving.past(start)
                far = moving.past(end)
                found += slope * np.array([near[0] - far[0], near[1] + far[1]])
        return found / (1 - level)

    def _of_distortion(self, moving: MovingTotal, g: Distortion) -> Floats:
        (_, slope, start, end), *others = self._rises
        if others or math.isfinite(start) or math.isfinite(end):
            return moving.unknown()
        return slope * moving.distorted(g, self._measure.tail)
