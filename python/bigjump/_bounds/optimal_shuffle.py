"""The least or greatest expected payoff of two risks, over all copulas that fit what is known."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from .. import _checks, _core
from .._copulas.base import Copula, as_copula
from .._copulas.patchwork import OrdinalSum
from .._distributions.margins import DEPTHS, Pair, depth_for
from .._result import ListedResult
from .._warnings import warn_accuracy
from ..payoffs import _Payoff
from .transport import ShuffleProblem, is_on_sum

_MOST_CELLS = 20_000
_MOST_TABULATED_CELLS = 4_000


@dataclasses.dataclass(frozen=True)
class OptimalShuffle(ListedResult):
    """The result of `optimal_shuffle`.

    Attributes
    ----------
    value : float
        The expected payoff under `copula`.
    bracket : (low, high)
        The true optimum lies within it. `value` is at one end, give or take its own error.
    copula : Copula
        A shuffle; with `spearman`, a mixture of two; with `body`, an ordinal sum that ends in one.
    cells : int
        How many each margin was cut into. It is 0 where none were needed.
    """

    value: float
    bracket: tuple[float, float]
    copula: Copula
    cells: int


def optimal_shuffle(
    X: Any,
    Y: Any,
    payoff: Callable[..., Any],
    *,
    maximize: bool = False,
    spearman: float | None = None,
    body: Copula | None = None,
    body_level: float | None = None,
    cells: int = 1000,
    method: str = "auto",
) -> OptimalShuffle:
    """Return the least, or the greatest, expected payoff over all copulas of X and Y.

    Parameters
    ----------
    X, Y : Distribution or frozen scipy law
    payoff : one of `bigjump.payoffs`, or a function of two arrays
        A function is seen at the corners and the middles of the cells, out to tails of 1e-36. Its
        bracket is a proof if it is monotone in each argument within each pair of cells.
    maximize : bool
    spearman : float, optional
        Spearman's rho of the copula, if that is known.
    body, body_level : Copula and float, optional
        The two risks pass their quantiles at `body_level` together. Below it they have the copula
        `body`, and only above it is the copula unknown.
    cells : int
        The most that each margin is cut into. They are placed where they narrow the bracket most.
    method : "auto" or "cells"
        Without `spearman`, "auto" needs no cells for `bigjump.payoffs`, and is good to 1e-9.

    Examples
    --------
    >>> cover = bj.payoffs.Layer(attachment=10, limit=20, on="sum")
    >>> round(optimal_shuffle(bj.Lomax(2), bj.LogNormal(0, 1), cover, maximize=True).value, 6)
    0.288474
    """
    if not callable(payoff) or isinstance(payoff, type):
        raise TypeError(
            f"payoff must be one of bigjump.payoffs or a function, got {_checks.shown(payoff)}"
        )
    if not isinstance(method, str) or method not in ("auto", "cells"):
        raise ValueError(f"method must be 'auto' or 'cells', got {_checks.shown(method)}")
    most = _MOST_CELLS if isinstance(payoff, _Payoff) else _MOST_TABULATED_CELLS
    cells, maximize = _checks.whole("cells", cells, 1, most), _checks.flag("maximize", maximize)
    if (body is None) != (body_level is None):
        raise TypeError("body and body_level go together, got only one of them")
    level = 0.0
    if body is not None:
        as_copula("body", body)._check_dimension("a pair of risks", 2)
        level = _checks.real("body_level", body_level)
        _checks.probabilities("body_level", level, ends_allowed=False)
    if spearman is not None:
        spearman = _spearman_of_tail(spearman, body, level)

    pair = Pair(X, Y, is_on_sum(payoff))
    search = _Search(pair, payoff, maximize, spearman, body, level, cells, method)
    found = search.run(DEPTHS[1])
    if pair.is_tabulated and depth_for(abs(found.value)) > DEPTHS[1]:
        found = search.run(DEPTHS[-1])
    low, high = found.bracket
    if not found.cells and high - low > 1e-6 * abs(found.value) + 1e-300:
        warn_accuracy(f"the optimum is known only to lie between {low:.9g} and {high:.9g}")
    return found


def _spearman_of_tail(spearman: Any, body: Copula | None, level: float) -> float:
    """A block of width w takes w**3 * (1 - its own rho) off the rho of an ordinal sum."""
    most = 1 if body is None else 1 - level**3 * (1 - float(body._pair(0, 1)._native.spearman()))
    weight, given = (1 - level) ** 3, _checks.real("spearman", spearman)
    if not most - 2 * weight - 1e-15 <= given <= most + 1e-15:
        reason = "" if body is None else " with this body"
        raise ValueError(
            f"spearman must lie in [{most - 2 * weight:.12g}, {most:.12g}]{reason}, got {given}"
        )
    return given if body is None else min(max(1 - (most - given) / weight, -1), 1)


@dataclasses.dataclass(frozen=True)
class _Search:
    pair: Pair
    payoff: Any
    maximize: bool
    spearman: float | None
    body: Copula | None
    level: float
    cells: int
    method: str

    def run(self, depth: float) -> OptimalShuffle:
        x, y = self.pair.cores(depth)
        if self.body is None:
            return self._free(ShuffleProblem(x, y, self.payoff, self.maximize))
        rest = 1 - self.level
        tail = self._free(self._block(x, y, self.level, rest, 0))
        value, error = self._block(x, y, 0, self.level, rest).mean(self.body)
        low, high = tail.bracket
        return OptimalShuffle(
            self.level * value + rest * tail.value,
            (self.level * (value - error) + rest * low, self.level * (value + error) + rest * high),
            OrdinalSum([self.level], [self.body, tail.copula]),
            tail.cells,
        )

    def _block(
        self, x: _core.Margin, y: _core.Margin, below: float, width: float, above: float
    ) -> ShuffleProblem:
        own = x.within(below, width, above)
        window = (above, width, below) if self.pair.is_sum else (below, width, above)
        return ShuffleProblem(own, own if y is x else y.within(*window), self.payoff, self.maximize)

    def _free(self, problem: ShuffleProblem) -> OptimalShuffle:
        may_be_exact = problem.is_native and self.method == "auto"
        if may_be_exact and self.spearman is None:
            solution = problem.exact()
        else:
            solution = problem.on_cells(self.cells, self.spearman)
        value, error = problem.mean(solution.copula)
        if math.isnan(value):
            raise ValueError("payoff must have a mean, got one that is infinite both ways")
        sign = 1 if self.maximize else -1
        bound = value + sign * error if solution.bound is None else solution.bound
        if may_be_exact and self.spearman is not None:  # Knowing rho can only narrow the range.
            free, doubt = problem.mean(problem.exact().copula)
            bound = sign * min(sign * bound, sign * free + doubt)
        elif value == -sign * math.inf and solution.cells:
            warn_accuracy("the payoff has no mean under the best shuffle of these cells")
        bracket = min(bound, value - error), max(bound, value + error)
        return OptimalShuffle(value, bracket, solution.copula, solution.cells)
