"""The least or greatest expected payoff of two risks, over all copulas that fit what is known."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks, _core
from .._checks import Floats
from .._copulas.base import Copula, as_copula
from .._copulas.families import Comonotone, Countermonotone
from .._copulas.patchwork import Mixture, OrdinalSum
from .._distributions.margins import DEPTHS, Pair, depth_for
from .._result import ListedResult
from .._warnings import Diagnosed
from ..payoffs import _Payoff
from .attaining import Attainment, oriented

_MOST_CELLS = 20_000
_MOST_TABULATED_CELLS = 4_000
_TOLERANCE = 1e-10  # Of the searches that have no cells.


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

    Examples
    --------
    >>> found = optimal_shuffle(bj.Lomax(2), bj.Lomax(3), bj.payoffs.Threshold(5))
    >>> found.copula.order, found.cells
    ((2, 1), 0)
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
        The two margins.
    payoff : one of `bigjump.payoffs`, or a function of two arrays
        A function is seen at the corners and the middles of the cells, out to tails of 1e-36. Its
        bracket is a proof if it is monotone in each argument within each pair of cells.
    maximize : bool, default False
        Whether to seek the greatest mean, and not the least.
    spearman : float, optional
        Spearman's rho of the copula, if that is known.
    body, body_level : Copula and float, optional
        The two risks pass their quantiles at `body_level` together. Below it they have the copula
        `body`, and only above it is the copula unknown.
    cells : int, default 1000
        The most that each margin is cut into: up to 20,000, or 4,000 for a function. They are
        placed where they narrow the bracket most.
    method : {"auto", "cells"}, default "auto"
        Without `spearman`, "auto" needs no cells for `bigjump.payoffs`, and is good to 1e-9.

    Returns
    -------
    OptimalShuffle
        A copula, the mean payoff under it, and a bracket of the true optimum.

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
    _checks.choice("method", method, ("auto", "cells"))
    terms: Any
    if isinstance(payoff, _Payoff):
        terms, is_sum, most = payoff._terms(), payoff.on == "sum", _MOST_CELLS
    else:
        terms, is_sum, most, method = _guarded(payoff), False, _MOST_TABULATED_CELLS, "cells"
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

    pair, diagnostics = Pair(X, Y, is_sum), list[str]()
    for depth in DEPTHS[1], DEPTHS[-1]:
        x, y = pair.cores(depth)
        problem = _Transport(x, y, is_sum, terms, maximize, spearman, cells, method == "auto")
        solved = problem.solved() if body is None else problem.with_body(body, level)
        found = solved.into(diagnostics)
        if not pair.is_tabulated or depth_for(abs(found.value)) <= depth:
            break
    low, high = found.bracket
    if not found.cells and high - low > 1e-6 * abs(found.value) + 1e-300:
        diagnostics.append(f"the optimum is known only to lie between {low:.9g} and {high:.9g}")
    return Diagnosed(found, diagnostics).warned()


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
class _Transport:
    """The optimal transport problem between two margins. For a sum, `y` is the margin of -Y."""

    x: _core.Margin
    y: _core.Margin
    is_sum: bool
    payoff: Any  # The terms of one of `bigjump.payoffs`, or a user's function.
    maximize: bool
    spearman: float | None
    cells: int
    use_two_pieces: bool  # Whether to use that the optimum over all copulas has two pieces.

    def solved(self) -> Diagnosed[OptimalShuffle]:
        diagnostics: list[str] = []
        if self.use_two_pieces and self.spearman is None:
            (copula, bound), cells = self._two_pieces(diagnostics), 0
        else:
            copula, bound, cells = self._on_cells()
        value, error = self._mean(copula)
        if math.isnan(value):
            raise ValueError("payoff must have a mean, got one that is infinite both ways")
        sign = 1 if self.maximize else -1
        bound = value + sign * error if bound is None else bound
        if self.use_two_pieces and self.spearman is not None:  # Knowing rho only narrows the range.
            free, free_error = self._mean(self._two_pieces(diagnostics)[0])
            bound = sign * min(sign * bound, sign * free + free_error)
        elif value == -sign * math.inf and cells:
            diagnostics.append("the payoff has no mean under the best shuffle of these cells")
        bracket = min(bound, value - error), max(bound, value + error)
        return Diagnosed(OptimalShuffle(value, bracket, copula, cells), diagnostics)

    def with_body(self, body: Copula, level: float) -> Diagnosed[OptimalShuffle]:
        """The best ordinal sum whose block below `level` is `body`."""
        rest = 1 - level
        solved = self._block(level, rest, 0).solved()
        value, error = self._block(0, level, rest)._mean(body)
        tail, (low, high) = solved.value, solved.value.bracket
        bracket = level * (value - error) + rest * low, level * (value + error) + rest * high
        copula = OrdinalSum([level], [body, tail.copula])
        whole = OptimalShuffle(level * value + rest * tail.value, bracket, copula, tail.cells)
        return Diagnosed(whole, solved.diagnostics)

    def _block(self, below: float, width: float, above: float) -> _Transport:
        x = self.x.within(below, width, above)
        window = (above, width, below) if self.is_sum else (below, width, above)
        return dataclasses.replace(self, x=x, y=x if self.y is self.x else self.y.within(*window))

    def _mean(self, copula: Copula) -> tuple[float, float]:
        """The mean payoff, and its error."""
        mean, error = _core.expected_payoff(
            self.x, self.y, self.payoff, copula._native, self.is_sum
        )
        return mean, error + _TOLERANCE * abs(mean) if math.isfinite(mean) else 0

    def _two_pieces(self, diagnostics: list[str]) -> tuple[Copula, float | None]:
        """A shuffle, and a mean that no copula passes: None if that is the shuffle's own."""
        is_threshold, attachment, _ = self.payoff
        if is_threshold:
            attainment = Attainment(self.x, self.y, self.is_sum, attachment, self.maximize)
            return attainment.shuffle(2).into(diagnostics), attainment.bound
        rest, share = _core.best_layer_share(self.x, self.y, self.payoff, self.maximize)
        return oriented([share, rest], [1, 0], self.is_sum), None

    def _on_cells(self) -> tuple[Copula, float | None, int]:
        """The same by the network simplex method, with the number of cells that it took."""
        rho = self.spearman
        if rho is not None and abs(rho) == 1:
            return Comonotone() if rho > 0 else Countermonotone(), None, 0
        own = math.nan if rho is None else -rho if self.is_sum else rho
        arguments = self.x, self.y, self.payoff, self.maximize, own, self.cells
        bound, cells, layouts = _core.cell_optimum(*arguments)
        opposite = Comonotone() if self.is_sum else Countermonotone()
        parts = [oriented(*layout, self.is_sum) if layout[0] else opposite for layout in layouts]
        if rho is None:
            return parts[0], bound, cells
        first, second = (part.spearman_rho() for part in parts)
        weight = min(max((rho - second) / (first - second), 0), 1) if first != second else 1
        return Mixture(parts, [weight, 1 - weight]), bound, cells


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
