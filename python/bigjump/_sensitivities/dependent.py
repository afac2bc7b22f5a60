"""The derivatives of a figure of dependent lines, from one pass over their total.

With D(x) the derivative of P(S > x) and B(x) that of E[(S - x)+], the derivative of VaR is
D / pdf at the VaR, that of ES is B / (1 - level) there, and that of a distortion g is the integral
of g'(sf) D. The factor engine gives D and B for every motion of the lines at once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._convolution.net_lattice import Lattice, NetLattice
from .._convolution.spline import Figures
from .._dependent.allocated import Measure, parsed_measure
from .._dependent.base import DependentModel
from .._distributions.base import Distribution
from .._distributions.distortion import Distortion, Side
from .._measures.exact import with_errors
from .._runtime import get_threads
from .motions import Motion, MovingBook
from .parameters import Parameter

_RTOL = 2e-6  # Of a segment.
# As shares of a parameter's scale: the usual step, one for a sharp bend, and one for a rough table.
_STEPS = 2e-4, 1e-5, 3e-3
_LOCATED = 1e-4  # The tolerance of a VaR that a segment goes on to correct.
_MOST_MOTIONS = 256  # In one pass, since each holds three matrices.
_BEYOND, _DENSITY = 0, 2  # Fields of a share.


class _Rise(NamedTuple):
    """A stretch of the total over which the model rises with it."""

    total: _core.Model
    slope: float
    start: float
    end: float


def _derivatives(
    step: float, model: Distribution, measure: Any, value: float, parameters: Sequence[Parameter]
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
    figure = _Figure(book, rises, parsed_measure(measure), value, total is model)
    found: dict[Motion, list[float]] = {}
    for first in range(0, len(motions), _MOST_MOTIONS):
        some = motions[first : first + _MOST_MOTIONS]
        with np.errstate(invalid="ignore"):
            found.update(zip(some, figure.slopes(some).T.tolist(), strict=True))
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

    def __init__(
        self, book: MovingBook, rises: list[_Rise], measure: Measure, value: float, is_whole: bool
    ) -> None:
        self._book, self._rises, self._measure = book, rises, measure
        self._value, self._is_whole = value, is_whole

    def slopes(self, motions: Sequence[Motion]) -> Floats:
        measure, unknown = self._measure, np.full((2, len(motions)), math.nan)
        if not (measure.is_var or self._book.model._indices.upper > 1):
            return unknown
        moving = _Pass(self._book, motions)
        if measure.is_var:
            return self._of_var(moving, measure.level)
        if measure.g is None:
            shortfalls = {0.0: measure.floor, measure.level: 1 - measure.floor}
        elif not (shortfalls := measure.g._as_shortfalls()):
            return self._of_distortion(moving, measure.g)
        return sum(
            (weight * self._of_shortfall(moving, q) for q, weight in shortfalls.items() if weight),
            np.zeros_like(unknown),
        )

    def _var(self, level: float) -> tuple[float, float]:
        """That of the total, and how far from it the truth may lie."""
        model = self._book.model
        if self._is_whole and self._measure.is_var and not model._model.has_atoms:
            return self._value, _LOCATED * abs(self._value)
        var, error = with_errors("var", model, level, _LOCATED).value.tolist()
        return var, error and 2 * error + _RTOL * abs(var)

    def _of_var(self, moving: _Pass, level: float) -> Floats:
        var, reach = self._var(level)
        if any(abs(var - x) <= reach for rise in self._rises for x in (rise.start, rise.end)):
            return moving.unknown
        slope = sum(rise.slope for rise in self._rises if rise.start < var < rise.end)
        return slope * moving.at_var(var, reach, 1 - level, _DENSITY)

    def _of_shortfall(self, moving: _Pass, level: float) -> Floats:
        if level == 1:
            return moving.unknown
        var, reach = self._var(level) if level else (-math.inf, 0)
        if any(abs(var - x) <= reach for rise in self._rises for x in (rise.start, rise.end)):
            return moving.unknown
        found = np.zeros_like(moving.unknown)
        for _, slope, start, end in self._rises:
            if end > var:
                is_cut = level and start < var
                near = (
                    moving.at_var(var, reach, 1 - level, _BEYOND) if is_cut else moving.past(start)
                )
                far = moving.past(end)
                found += slope * np.array([near[0] - far[0], near[1] + far[1]])
        return found / (1 - level)

    def _of_distortion(self, moving: _Pass, g: Distortion) -> Floats:
        (_, slope, start, end), *others = self._rises
        model = self._book.model
        if others or start > model._model.low or end < model._model.high:
            return moving.unknown
        return slope * moving.distorted(g, self._measure.tail)


class _Pass:
    """The total with some motions."""

    def __init__(self, book: MovingBook, motions: Sequence[Motion]) -> None:
        self._book, self._motions = book, motions
        self.unknown = np.full((2, len(motions)), math.nan)

    @cached_property
    def _total(self) -> _core.DependentTotal:
        return self._book.total(self._motions)

    def _segment(self, x: float, reach: float, tail: float, field: int) -> _core.TailSegment:
        return self._total.segment(
            x - reach,
            x + reach,
            rtol=_RTOL,
            shares=True,
            densities=field == _DENSITY,
            threads=get_threads(),
            floor=tail / 2,
        )

    def at_var(self, var: float, reach: float, tail: float, field: int) -> Floats:
        """D / pdf, or B. The VaR must not be on a flat, or on an atom, where it has no reach."""
        if not reach:
            return self.unknown
        segment = self._segment(var, reach, tail, field)
        (reached, doubt), (density, density_error) = segment.tail(var), segment.density(var)
        if segment.atoms()[0].size or not density > 2 * density_error:
            return self.unknown
        move = (reached - tail) / density
        width = (doubt + abs(move) * density_error) / (density - density_error)
        if abs(move) > reach:
            return self.unknown

        def read(x: float) -> Floats:
            values, errors = np.array(segment.shares(x))[:, field].T
            if field == _BEYOND:
                return np.array([values, errors])
            pdf, error = segment.density(x)
            return np.array([values / pdf, (errors + np.abs(values) * error / (pdf - error)) / pdf])

        found, across = read(var + move), read(var + reach)[0] - read(var - reach)[0]
        found[1] += np.abs(across) * width / (2 * reach)
        return found

    def past(self, x: float) -> Floats:
        """B at a point that does not move."""
        model = self._book.model._model
        if x == math.inf:
            return np.zeros_like(self.unknown)
        if x < model.low or x == -math.inf or (x == model.low and not model.has_atoms):
            return self._book.mean_slopes(self._motions)
        if not model.low < x < model.high:
            return self.unknown
        tail = self._book.model._total.segment(x, x, rtol=0.03).tail(x)[0]
        segment = self._segment(x, 0, tail, _BEYOND)
        if segment.atoms()[0].size:
            return self.unknown
        return np.array(segment.shares(x))[:, _BEYOND].T

    def distorted(self, g: Distortion, middle: float) -> Floats:
        """The lattice smooths over the velocity of an atom, across which g has another slope."""
        model, found = self._book.model, self.unknown.copy()
        means, mean_errors = self._book.mean_slopes(self._motions)
        is_taken = np.isfinite(means) & [not self._book.moves_atoms(m) for m in self._motions]
        if is_taken.any():
            levels = np.clip([0.25, 0.75, 1 - middle], _RTOL, 1 - _RTOL)
            size = np.abs(with_errors("var", model, levels, 0.01).value[0]).max() or model.mean()
            found[:, is_taken] = _core.distorted_shares(
                self._total,
                partial(g._distort, Side.UPPER),
                np.flatnonzero(is_taken).tolist(),
                means[is_taken],
                middle,
                size,
                _RTOL,
                get_threads(),
                True,
            ).T
        found[1] += mean_errors
        return found
