"""Single figures of a total of dependent lines, from segments of its tail."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import cast

import numpy as np

from .. import _core
from .._checks import Floats
from .spline import MOST_FIGURES, NEAR_MISS, Figures, SplineLattice
from .table import ROUGH_TARGET
from .tail_curves import Quantity

_MOST_SEARCHES = 24  # Each takes two segments or three, and a table of the whole law some thirty.
_MOST_LOOSE_SEARCHES = 200
_UNDERFLOW = 1e-300  # No digits are owed below it.


def _unknown(count: int) -> Figures:
    return Figures(np.full(count, math.nan), np.full(count, math.inf))


class DependentLattice(SplineLattice):
    """What it leaves unknown comes from the table of the whole law."""

    @classmethod
    def of_total(
        cls, model: _core.Model, total: _core.DependentTotal, has_mean: bool
    ) -> DependentLattice:
        # It lacks only the methods that are overridden below.
        figures = cast(_core.SplineFigures, _core.TotalFigures(total, has_mean))
        return cls(model, figures, ROUGH_TARGET, 0.0)

    @property
    def has_slow_table(self) -> bool:
        return True

    @property
    def is_last_resort(self) -> bool:
        """The table is made of wider segments."""
        return True

    def serves(self, quantity: Quantity, count: int) -> bool:
        return count <= MOST_FIGURES

    def evaluate(
        self, quantity: Quantity, x: Floats, term_error: float, diagnostics: list[str]
    ) -> Floats:
        if quantity == "logpdf":
            values = self.evaluate("pdf", x, term_error, diagnostics)
            logs = np.log(np.where(values > _UNDERFLOW, values, math.nan))
            return np.where((x >= self.low) & (x < self.high), logs, -math.inf)
        if quantity != "pdf":
            return super().evaluate(quantity, x, term_error, diagnostics)
        found, inside = np.zeros((2, x.size)), (x >= self.low) & (x < self.high)
        points, places = np.unique(self._inner(x[inside]), return_inverse=True)
        densities = cast(_core.TotalFigures, self.total).densities(points, self._goal(None))
        found[:, inside] = densities[:, places] / self.scale
        return self._accepted(quantity, x, Figures(*found), diagnostics)

    def _accepted(
        self, quantity: Quantity, x: Floats, found: Figures, diagnostics: list[str]
    ) -> Floats:
        """A near miss is kept, with a diagnostic."""
        least = _UNDERFLOW if quantity in ("sf", "cdf", "pdf") else 0
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = np.where(found.errors <= least, 0, found.errors / np.abs(found.values))
        # A density that is all but 0 is no better known from a table.
        is_kept = (shares <= NEAR_MISS) | (quantity == "pdf")
        if (missed := is_kept & (shares > self.target)).any():
            worst = np.argmax(np.where(missed, shares, 0))
            name = "sf" if quantity in ("logsf", "error") else quantity
            diagnostics.append(
                f"{name}({x[worst]:g}) may be off by {shares[worst]:.1g} relative, which misses "
                f"the target of {self.target:g}; see estimate_tail for a second opinion"
            )
        return np.where(is_kept, found.values, math.nan)

    def _is_worth(self, count: int, rtol: float | None) -> bool:
        is_loose = rtol is not None and rtol > 10 * self.target
        return count <= (_MOST_LOOSE_SEARCHES if is_loose else _MOST_SEARCHES)

    def quantiles(self, probabilities: Floats, rtol: float | None) -> Figures:
        if not self._is_worth(probabilities.size, rtol):
            return _unknown(probabilities.size)
        return super().quantiles(probabilities, rtol)

    def shortfalls(self, probabilities: Floats, rtol: float | None) -> Figures:
        if not self._is_worth(probabilities.size, rtol):
            return _unknown(probabilities.size)
        return super().shortfalls(probabilities, rtol)

    def _areas(self, starts: Floats, ends: Floats, offsets: Floats, rtol: float | None) -> Figures:
        if not self._is_worth(starts.size, rtol):
            return _unknown(starts.size)
        return super()._areas(starts, ends, offsets, rtol)

    def distorted_mean(
        self, g: Callable[[Floats, Floats], tuple[Floats, Floats]], rtol: float | None
    ) -> Figures:
        return _unknown(1)

    def variance(self, rtol: float) -> Figures:
        return _unknown(1)
