"""Single figures of a total from the spline lattice, each with its own error."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._runtime import get_threads
from .dispatch import has_lumpy_term, has_slow_table
from .table import ROUGH_TARGET, SMOOTH_TARGET
from .tail_curves import DENSITIES, Quantity

_AIM = 2e-11  # By default a figure is refined this far, if that is cheap.
_JAGGED_ERROR = 1e-7  # What the tail of a jagged term may take of the tolerance.
_LOG_LISTED_SUMS = math.log(4e6)  # Fewer atoms than this are listed exactly.
MOST_FIGURES = 1000  # In one call. For more, a table of the whole tail is the quicker way.
NEAR_MISS = 1e-3  # A figure with a greater error may lie far out, where a table does better.


class Figures(NamedTuple):
    values: Floats
    errors: Floats  # Absolute.


class SplineLattice(NamedTuple):
    """For ``min(max(scale * S + shift, low), high)``, so that all layers of S share its work."""

    model: _core.Model  # Of S.
    total: _core.SplineFigures
    target: float  # The relative error that is owed by default.
    reach: float  # How far the terms that cancel may move an atom of S.
    scale: float = 1.0
    shift: float = 0.0
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, model: _core.Model) -> SplineLattice | None:
        if (total := _core.spline_figures(model)) is None:
            return None
        is_listed = model.discrete and not model.has_treaty
        is_exact = is_listed and (total.is_whole() or total.log_sums() < _LOG_LISTED_SUMS)
        target = ROUGH_TARGET if model.has_atoms and not is_exact else SMOOTH_TARGET
        return cls(model, total, target, _core.TotalTies(model).reach)

    @property
    def has_slow_table(self) -> bool:
        return has_slow_table(self.model, self.target == SMOOTH_TARGET)

    @property
    def is_last_resort(self) -> bool:
        """Whether a table, which would be made of shorter runs, has no more to give in the body."""
        return self.model.has_treaty and has_lumpy_term(self.model)

    def moved(self, scale: float, shift: float) -> SplineLattice:
        """The scale is positive."""
        cancelled = _core.cancelled_in(scale * self.shift, shift)
        return self._replace(
            reach=self.reach + (cancelled and _core.TIE_WIDTH * cancelled / scale / self.scale),
            scale=scale * self.scale,
            shift=scale * self.shift + shift,
            low=scale * self.low + shift,
            high=scale * self.high + shift,
        )

    def clamped(self, low: float, high: float) -> SplineLattice:
        return self._replace(low=min(max(self.low, low), high), high=max(min(self.high, high), low))

    def serves(self, quantity: Quantity, count: int) -> bool:
        """A table that is quick to build gives further points of the tail for next to nothing."""
        if count > MOST_FIGURES or quantity in DENSITIES:
            return False
        return quantity in ("ppf", "isf") or self.has_slow_table

    def evaluate(
        self, quantity: Quantity, x: Floats, term_error: float, diagnostics: list[str]
    ) -> Floats:
        """What the `Distribution` method of this name returns, or NaN if a table must give it."""
        if quantity in ("ppf", "isf"):
            found = self.quantiles(1 - x if quantity == "ppf" else x, None)
            return self._accepted(quantity, x, found, diagnostics)
        tails, errors = self.tails(x, both_tails=quantity == "cdf")
        found = Figures(1 - tails if quantity == "cdf" else tails, errors)
        values = self._accepted(quantity, x, found, diagnostics)
        with np.errstate(divide="ignore", invalid="ignore"):
            if quantity == "error":
                return np.where(errors == 0, 0, errors / values + term_error)
            return np.log(values) if quantity == "logsf" else values

    def _accepted(
        self, quantity: Quantity, x: Floats, found: Figures, diagnostics: list[str]
    ) -> Floats:
        return np.where(found.errors <= self.target * np.abs(found.values), found.values, math.nan)

    def quantiles(self, probabilities: Floats, rtol: float | None) -> Figures:
        """Of being exceeded."""
        return self._placed(self.total.quantiles(probabilities, self._layer, self._goal(rtol)))

    def shortfalls(self, probabilities: Floats, rtol: float | None) -> Figures:
        return self._placed(self.total.shortfalls(probabilities, self._layer, self._goal(rtol)))

    def distorted_mean(
        self, g: Callable[[Floats, Floats], tuple[Floats, Floats]], rtol: float | None
    ) -> Figures:
        """It needs the whole tail, so a table does better if it is quick to build and to integrate.

        That of a discrete total with too many atoms to list takes seconds to integrate.
        """
        is_stepped = self.model.discrete and self.target == ROUGH_TARGET
        # Each run of a chain is slow, and a table has fewer.
        is_tabled = self.model.has_treaty and not self.is_last_resort
        if is_tabled or not (is_stepped or self.has_slow_table):
            return Figures(np.array([math.nan]), np.array([math.inf]))
        return self._placed(self.total.distorted_mean(g, self._layer, self._goal(rtol)))

    def tails(self, x: Floats, both_tails: bool, rtol: float | None = None) -> Figures:
        """If `both_tails`, P(X <= x) is to be accurate too."""
        with np.errstate(over="ignore"):  # The ends of a layer are atoms.
            reach = x * (1 + np.sign(x) * _core.TIE_WIDTH)
        inside = (reach >= self.low) & (reach < self.high)
        found = np.array([reach < self.low, np.zeros(x.shape)])
        # In order, so that the points of one window follow each other.
        points, places = np.unique(self._inner(x[inside]), return_inverse=True)
        tails = self.total.tails(points, self.shift / self.scale, both_tails, self._goal(rtol))
        found[:, inside] = tails[:, places]
        return Figures(*found)

    def variance(self, rtol: float) -> Figures:
        """It has an answer only if it is bounded above."""
        return Figures(*self.scale**2 * self.total.variance(self._layer, self._goal(rtol)))

    def stop_losses(self, retentions: Floats, rtol: float | None) -> Figures:
        starts = np.maximum(retentions, self.low)
        return self._areas(starts, np.full(starts.shape, self.high), starts - retentions, rtol)

    def limited_means(self, limits: Floats, rtol: float | None) -> Figures:
        start = min(max(self.scale * self.total.low() + self.shift, self.low), self.high)
        ends = np.minimum(limits, self.high)
        return self._areas(np.full(ends.shape, start), ends, np.minimum(ends, start), rtol)

    def _areas(self, starts: Floats, ends: Floats, offsets: Floats, rtol: float | None) -> Figures:
        """The offsets, plus the areas under the tail."""
        with np.errstate(invalid="ignore", over="ignore"):
            spans = self._inner(starts), self._inner(ends), offsets / self.scale
            values, errors = self.scale * self.total.areas(*spans, self._goal(rtol))
            return Figures(offsets + values, errors)

    def _goal(self, rtol: float | None) -> tuple[float, float, int]:
        owed = rtol or self.target
        if self.model.is_jagged:
            owed = max(owed - _JAGGED_ERROR, owed / 2)
        aim = self.target if self.model.has_treaty else _AIM  # No run of a chain is that cheap.
        return owed, owed if rtol else aim, get_threads()

    def _inner(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (x - self.shift) / self.scale

    @property
    def _layer(self) -> tuple[float, float, float]:
        scale, shift = self.scale, self.shift
        return (self.low - shift) / scale, (self.high - shift) / scale, shift / scale

    def _placed(self, found: Floats) -> Figures:
        """From the units of S. A figure at an end is that end, however the map rounds."""
        values, errors = found
        if (self.scale, self.reach, *self._layer) == (1, 0, -math.inf, math.inf, 0):
            return Figures(values, errors)
        start, end, _ = self._layer
        with np.errstate(over="ignore"):
            placed = self.scale * values + self.shift
            if self.model.has_atoms:
                zero = self.scale * self.reach + _core.TIE_WIDTH * abs(self.shift)
                placed[np.abs(placed) <= zero] = 0
            placed = np.clip(placed, self.low, self.high)
            placed[values == start], placed[values == end] = self.low, self.high
            return Figures(placed, self.scale * errors)
