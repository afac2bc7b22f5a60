"""The least or greatest mean payoff of two margins, in the core's terms."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _core
from .._checks import Floats
from .._copulas.base import Copula
from .._copulas.families import Comonotone, Countermonotone
from .._copulas.patchwork import Mixture
from ..payoffs import _Payoff
from .attaining import Attainment, oriented

_TOLERANCE = 1e-10  # Of the searches that have no cells.


class Solution(NamedTuple):
    copula: Copula
    bound: float | None  # No copula does better. None if this one is the best.
    cells: int = 0


class ShuffleProblem:
    def __init__(self, x: _core.Margin, y: _core.Margin, payoff: Any, maximize: bool) -> None:
        """For a sum, `y` is the margin of -Y."""
        self._x, self._y, self._maximize = x, y, maximize
        self.is_native = isinstance(payoff, _Payoff)
        self._is_sum = is_on_sum(payoff)
        self._payoff: Any = payoff._terms() if self.is_native else _guarded(payoff)

    def mean(self, copula: Copula) -> tuple[float, float]:
        """The mean payoff, and its error."""
        value, error = _core.expected_payoff(
            self._x, self._y, self._payoff, copula._native, self._is_sum
        )
        return value, error + _TOLERANCE * abs(value) if math.isfinite(value) else 0

    def exact(self) -> Solution:
        """For a native payoff, with nothing else known."""
        is_threshold, attachment, _ = self._payoff
        if is_threshold:
            attainment = Attainment(self._x, self._y, self._is_sum, attachment, self._maximize)
            return Solution(attainment.shuffle(2), attainment.bound)
        rest, share = _core.best_layer_share(self._x, self._y, self._payoff, self._maximize)
        return Solution(oriented([share, rest], [1, 0], self._is_sum), None)

    def on_cells(self, cells: int, spearman: float | None) -> Solution:
        if spearman is not None and abs(spearman) == 1:
            return Solution(Comonotone() if spearman > 0 else Countermonotone(), None)
        own = math.nan if spearman is None else -spearman if self._is_sum else spearman
        arguments = self._x, self._y, self._payoff, self._maximize, own, cells
        bound, used, layouts = _core.cell_optimum(*arguments)
        opposite = Comonotone() if self._is_sum else Countermonotone()
        parts = [oriented(*layout, self._is_sum) if layout[0] else opposite for layout in layouts]
        if spearman is None:
            return Solution(parts[0], bound, used)
        first, second = (part.spearman_rho() for part in parts)
        weight = min(max((spearman - second) / (first - second), 0), 1) if first != second else 1
        return Solution(Mixture(parts, [weight, 1 - weight]), bound, used)


def is_on_sum(payoff: Any) -> bool:
    return isinstance(payoff, _Payoff) and payoff.on == "sum"


def _guarded(function: Callable[[Floats, Floats], Any]) -> Callable[[Floats, Floats], Floats]:
    def payoff(x: Floats, y: Floats) -> Floats:
        shape = np.broadcast_shapes(x.shape, y.shape)
        x, y = np.broadcast_to(x, shape).copy(), np.broadcast_to(y, shape).copy()
        with np.errstate(all="ignore"):
            given = np.asarray(function(x, y))
        if given.dtype.kind not in "biuf" or given.shape not in (shape, ()):
            raise TypeError(
                f"payoff must return a number for each pair in arrays of shape {shape}, "
                f"got {_checks.shown(given)}"
            )
        values = np.ascontiguousarray(np.broadcast_to(given, shape), dtype=float)
        if not (usable := np.abs(values) < 1e300).all():
            raise ValueError(
                f"payoff must be finite, got {values[~usable][0]} "
                f"at x={x[~usable][0]:g}, y={y[~usable][0]:g}"
            )
        return values

    return payoff
