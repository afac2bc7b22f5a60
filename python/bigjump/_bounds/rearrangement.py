"""One extreme of a sum at a time: by closed form, by the bounds of a pair, or by rearrangement."""

from __future__ import annotations

import math
from collections import Counter
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _core
from .._checks import Floats
from .._convolution.depth import Depths
from .._convolution.tail_curves import Quantity
from .._distributions.base import Distribution
from .._distributions.margins import Pair, depth_for, margin_of
from .._measures.exact import expected_shortfall, stop_loss
from .._runtime import get_threads
from .linear_program import Atoms, few_outcomes

DEFAULT_RTOL = 2e-4

_BODY = 3.0
_LONGEST_ODDS = 680.0
_NEAR_OVERFLOW = 1e300
_LARGE_ATOM = 0.03
_STALLS = "rearrangement can stop short where margins have a few large atoms"


class Level(NamedTuple):
    """A probability and its complement. The smaller is the exact one."""

    lower: float
    upper: float


class Extreme(NamedTuple):
    low: float
    high: float
    limit: float  # No copula passes it.
    method: str

    @property
    def value(self) -> float:
        return self.low if self.low == self.high else self.low / 2 + self.high / 2


def _exactly(value: float, method: str = "closed form") -> Extreme:
    return Extreme(value, value, value, method)


def checked_rtol(rtol: Any) -> float:
    return _checks.within("rtol", rtol, 1e-7, 0.5)


class ManyRisks:
    """One calculation on a sum. Its caller passes `diagnostics` on, or warns of them."""

    def __init__(self, margins: tuple[Distribution, ...], rtol: float) -> None:
        self.margins, self._rtol = margins, rtol
        self._counts = Counter(margins)
        self.diagnostics: list[str] = []

    def var(self, level: Level, worst: bool) -> Extreme:
        if len(self.margins) == 1:
            return _exactly(self._read(self.margins[0], "ppf", level.lower))
        if len(self.margins) == 2:
            x, y = Pair(self.margins[0], self.margins[1], is_sum=True).cores(depth_for(min(level)))
            return _exactly(_finite(_core.pair_bound_quantile(x, y, worst, level)))
        name = f"the {'worst' if worst else 'best'} VaR at {level.lower}"
        found = self._var(level, worst, self._rtol)
        _finite(found.attained)
        if (atoms := self._atoms(level, worst)) and (outcomes := few_outcomes(atoms, min(level))):
            if worst:
                return _exactly(outcomes.worst_var(level.upper, found.attained), "linear program")
            return _exactly(outcomes.best_var(level.lower, found.attained), "linear program")
        room = abs(found.limit - found.attained)
        whole = all(each is not None and not (each.values % 1).any() for each in atoms)
        proved = room <= self._rtol * abs(found.attained) or (whole and room < 0.999)
        may_stall = not proved and _have_large_atoms(atoms, level.upper if worst else level.lower)
        return self._diagnosed(
            name, found, f"lie as far out as {found.limit:.6g}" if may_stall else ""
        )

    def outcomes(self, level: Level, worst: bool, rows: int) -> Floats:
        """The columns are in the order of the margins."""
        table = _core.extreme_outcomes(self._cores(level, worst), level, worst, rows, get_threads())
        kinds = {margin: k for k, margin in enumerate(self._counts)}
        grouped = np.argsort([kinds[margin] for margin in self.margins], kind="stable")
        table = table.reshape(rows, -1)[:, np.argsort(grouped)]
        return table[np.argsort(table.sum(axis=1), kind="stable")]

    def tail(self, x: float, worst: bool) -> float:
        """The level at which the worst or the best VaR passes x."""
        if x < sum(margin._model.low for margin in self.margins) or x == -math.inf:
            return 1.0
        if x >= sum(margin._model.high for margin in self.margins):
            return 0.0
        if outcomes := few_outcomes(self._atoms(), 0.5):
            if not worst:
                return round(1 - outcomes.most_up_to(x), 15)
            return outcomes.most_above(x)
        odds, step = self._first_guess(x, worst), 0.5
        # Rearrangement is expensive, so a rough search goes first.
        for rtol in sorted({max(self._rtol, 1e-2), self._rtol}, reverse=True):
            odds, found = self._odds_of(x, worst, rtol, odds, step)
            if not found.rearranged:
                break
            step = 0.02
        if math.isfinite(odds):
            self._diagnosed(f"the VaR behind the bound at {x:g}", found)
        return _level_at(odds).upper

    def worst_shortfalls(self, levels: Floats) -> list[Extreme]:
        own = {X: expected_shortfall(X, levels).into(self.diagnostics) for X in self._counts}
        total = sum(count * own[X] for X, count in self._counts.items())
        return list(map(_exactly, np.ravel(total).tolist()))

    def best_shortfall(self, level: Level) -> Extreme:
        if len(self.margins) == 1:
            return _exactly(expected_shortfall(self.margins[0], level.lower).into(self.diagnostics))
        upper = min(X._indices.upper for X in self._counts)
        lower = min(X._indices.lower for X in self._counts)
        if upper <= 1 and upper < lower:
            return _exactly(math.inf)
        if lower <= 1:
            raise ValueError(
                f"the best ES needs margins whose lower tails have means, got an index of {lower:g}"
            )
        depths = Depths(depth_for(level.upper), depth_for(level.upper * 1e-6))
        risks = [(margin_of(X, depths).core, count) for X, count in self._counts.items()]
        if len(self.margins) > 2 and all(margin.density_falls for margin, _ in risks):
            starts, length, total = _core.best_shortfall_ranges(risks, level)
            excess = 0.0
            for X, (margin, count), start in zip(self._counts, risks, starts, strict=True):
                above = stop_loss(X, start + length).into(self.diagnostics)
                excess += count * (above - margin.area_below(start))
            return _exactly(total + excess / level.upper)
        name, atoms = f"the best ES at {level.lower}", self._atoms()
        if len(self.margins) > 2 and (outcomes := few_outcomes(atoms, min(level))):
            return _exactly(outcomes.best_shortfall(level.upper), "linear program")
        found = _core.least_shortfall(risks, level, self._rtol, get_threads())
        return self._diagnosed(
            name, found, "be lower than was found" if _have_large_atoms(atoms, 1) else ""
        )

    def _read(self, X: Distribution, quantity: Quantity, x: float) -> float:
        return float(X._read(quantity, x, self.diagnostics))

    def _atoms(self, level: Level | None = None, worst: bool = True) -> list[Atoms | None]:
        """Of each discrete margin: those on one side of its VaR, or else all."""
        found: dict[Distribution, Atoms] = {}
        for X in self._counts:
            if X._model.discrete:
                depth = depth_for(min(level or Level(1, 1)))
                if margin_of(X, Depths(depth, depth)).core.is_smoothed:
                    continue
                values, logs = X._resolved(Depths(depth, depth)).atoms(depth)
                var = self._read(X, "ppf", level.lower) if level else -math.inf
                kept = values >= var if worst else values <= var
                found[X] = Atoms(values[kept], np.exp(logs[kept]))
        return [found.get(X) for X in self.margins] if found else []

    def _cores(self, level: Level, worst: bool) -> list[tuple[_core.Margin, int]]:
        lower = _BODY if worst and level.lower > 0.5 else depth_for(level.lower)
        depths = Depths(lower, depth_for(level.upper * 1e3))
        margins = [margin_of(X, depths) for X in self._counts]
        if (noise := max(margin.noise for margin in margins)) > self._rtol:
            self.diagnostics.append(
                f"a margin's tail may be off by {noise:.1g} relative, more than rtol"
            )
        return [(m.core, count) for m, count in zip(margins, self._counts.values(), strict=True)]

    def _var(self, level: Level, worst: bool, rtol: float) -> _core.Extreme:
        return _core.extreme_var(self._cores(level, worst), level, worst, rtol, get_threads())

    def _diagnosed(self, name: str, found: _core.Extreme, caveat: str = "") -> Extreme:
        low, high = sorted((found.attained, found.optimistic))
        if not found.converged:
            self.diagnostics.append(
                f"{name} lies between {low:.6g} and {high:.6g}, which is wider than "
                f"rtol={self._rtol:g}: there is no room for more rows"
            )
        if caveat:
            self.diagnostics.append(f"{name} may {caveat}: {_STALLS}")
        elif found.scatter:
            self.diagnostics.append(
                f"{name} may lie beyond {found.attained:.6g}, for searches from other starts ended "
                f"up to {found.scatter:.1g} short of it: {_STALLS}"
            )
        method = "rearrangement" if found.rearranged else "closed form"
        return Extreme(low, high, found.limit, method)

    def _first_guess(self, x: float, worst: bool) -> float:
        """The log-odds at which each risk has its share of x, or one has all of it."""
        size = len(self.margins)
        tail = max(self._read(X, "sf", x / size if worst else x) for X in self._counts)
        return min(max(-math.log(max(tail, 1e-300)), 0), _LONGEST_ODDS)

    def _odds_of(
        self, x: float, worst: bool, rtol: float, start: float, step: float
    ) -> tuple[float, _core.Extreme]:
        from scipy.optimize import brentq

        @cache
        def extreme(odds: float) -> _core.Extreme:
            return self._var(_level_at(odds), worst, rtol)

        def miss(odds: float) -> float:
            found = extreme(odds)
            value = found.attained / 2 + found.optimistic / 2
            if value == x or math.isinf(value):  # At an atom, the last level that stays at x.
                return math.copysign(1e-3, value - x) if value != x else -1e-3
            if abs(value - x) < abs(found.attained - found.optimistic) / 20:
                return 0.0
            return math.asinh((value - x) / (abs(x) or 1))

        near = min(max(start, -_LONGEST_ODDS), _LONGEST_ODDS)
        while miss(near) != 0:
            far = near - math.copysign(step, miss(near))
            far = min(max(far, -30 if worst else -_LONGEST_ODDS), _LONGEST_ODDS)
            if far == near:
                return math.copysign(math.inf, near), extreme(near)
            if miss(far) * miss(near) <= 0:
                precision = rtol / 10 if extreme(far).rearranged else 1e-11
                near = brentq(miss, near, far, xtol=precision, maxiter=200)
                break
            near, step = far, step * 3
        return near, extreme(near)


def _have_large_atoms(atoms: list[Atoms | None], probability: float) -> bool:
    """Whether three margins or more have several values, and one that holds much of this."""
    largest = [each.masses.max() for each in atoms if each is not None and each.values.size > 1]
    return sum(mass > _LARGE_ATOM * probability for mass in largest) > 2


def _level_at(odds: float) -> Level:
    ratio = math.exp(-abs(odds))
    small, large = ratio / (1 + ratio), 1 / (1 + ratio)
    return Level(large, small) if odds > 0 else Level(small, large)


def _finite(value: float) -> float:
    if abs(value) > _NEAR_OVERFLOW:
        raise OverflowError("the margins' quantiles overflow the range of floating point")
    return value
