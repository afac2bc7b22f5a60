"""Extremes of a sum of risks with few values, by linear programs over their joint outcomes.

Rearrangement is a local search, and it is on these problems that it stops short.
"""

from __future__ import annotations

import bisect
import heapq
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._linprog import linprog

_LEAST_PROBABILITY = 1e-5  # Of an atom or a tail; the solver's tolerance is absolute.
_MOST_OUTCOMES = 20_000
_TOLERANCE = 1e-10


class Atoms(NamedTuple):
    values: Floats
    masses: Floats


class Outcomes:
    """Every choice of one atom from each risk."""

    def __init__(self, risks: Sequence[Atoms]) -> None:
        from scipy import sparse

        sizes = [risk.values.size for risk in risks]
        numbers = np.arange(math.prod(sizes))
        strides = np.cumprod([1, *sizes[:-1]])
        choices = np.array(
            [numbers // stride % size for stride, size in zip(strides, sizes, strict=True)]
        )
        terms = np.array([risk.values[chosen] for risk, chosen in zip(risks, choices, strict=True)])
        self.sums: Floats = terms.sum(axis=0)
        self._slack = _core.SUM_TIE_WIDTH * np.abs(terms).sum(axis=0)
        self._masses = np.concatenate([risk.masses for risk in risks])
        rows = (choices + np.cumsum([0, *sizes[:-1]])[:, None]).ravel()
        self._uses = sparse.csc_array((np.ones(rows.size), (rows, np.tile(numbers, len(sizes)))))

    def most_above(self, x: float) -> float:
        return self._most(self.sums - x > self._slack)

    def most_up_to(self, x: float) -> float:
        return self._most(self.sums - x <= self._slack)

    def worst_var(self, tail: float, known: float) -> float:
        """`known` is a VaR that some copula gives, and is most often the answer."""
        values = np.unique(self.sums[self.sums >= known]).tolist() or [known]
        return _first(values, lambda x: self.most_above(x) <= tail + 10 * _TOLERANCE)

    def best_var(self, level: float, known: float) -> float:
        values = np.unique(self.sums[self.sums < known])[::-1].tolist()
        failing = _first(
            [*values, -math.inf], lambda x: self.most_up_to(x) < level - 10 * _TOLERANCE
        )
        return float(self.sums[self.sums > failing].min())

    def best_shortfall(self, tail: float) -> float:
        """The least x + (the least stop-loss at x) / tail, by branch and bound."""
        values = np.unique(self.sums).tolist()
        losses: dict[int, float] = {}

        def shortfall(k: int) -> float:
            costs = np.maximum(self.sums - values[k], 0)
            scale = costs.max() or 1
            losses[k] = scale * _solved(costs / scale, A_eq=self._uses, b_eq=self._masses)
            return float(values[k] + losses[k] / tail)

        best = min(shortfall(0), shortfall(len(values) - 1))
        spans = [(-math.inf, 0, len(values) - 1)]
        while spans and spans[0][0] < best:
            _, first, last = heapq.heappop(spans)
            if last - first > 1:
                best = min(best, shortfall(middle := (first + last) // 2))
                for a, b in (first, middle), (middle, last):
                    # The stop-loss falls no faster than the retention rises.
                    reached = values[a] + losses[a] - losses[b]
                    heapq.heappush(spans, (reached + losses[b] / tail, a, b))
        return best

    def _most(self, wanted: NDArray[np.bool_]) -> float:
        """The greatest probability of these outcomes. What they leave can always be paired off."""
        if not wanted.any():
            return 0.0
        costs = -np.ones(np.count_nonzero(wanted))
        return min(-_solved(costs, A_ub=self._uses[:, wanted], b_ub=self._masses), 1)


def few_outcomes(atoms: Sequence[Atoms | None], tail: float) -> Outcomes | None:
    """None unless every risk has atoms, and the solver can handle them and a tail this small."""
    risks = [each for each in atoms if each is not None and each.values.size]
    if not risks or len(risks) < len(atoms):
        return None
    is_few = math.prod(risk.values.size for risk in risks) <= _MOST_OUTCOMES
    least = min(tail, *(risk.masses.min() for risk in risks))
    return Outcomes(risks) if is_few and least >= _LEAST_PROBABILITY else None


def _first(values: list[float], holds: Callable[[float], bool]) -> float:
    """It holds at the last value, and from some value on."""
    if len(values) == 1 or holds(values[0]):
        return values[0]
    return values[bisect.bisect_left(values, True, 1, len(values) - 1, key=holds)]


def _solved(costs: Floats, **constraints: Any) -> float:
    options = {"primal_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE}
    result = linprog(costs, **constraints, options=options)
    if not result.success:
        raise ArithmeticError(f"the linear program over the outcomes failed: {result.message}")
    return float(result.fun)
