"""Distributions as the dependence engine takes them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._convolution.depth import Depths
from .._convolution.table import ROUGH_TARGET, SMOOTH_TARGET
from .._names import Names, called, names_of, split
from .._warnings import Diagnosed
from .base import DEEPEST_NESTING, Distribution
from .doubts import tail_errors
from .operators import as_distribution

MOST_MARGINS = 10_000
DEPTHS = 28.0, 120.0, 746.0

_SPARE_DEPTH = 21  # What lies this much deeper than a figure is below 1e-9 of it.
_FORMULA_NOISE = 4 * float(np.finfo(float).eps)
_TABLE_NOISE = 1e-11
_LEAST_OWED, _LAST_DEPTH = 1e-8, 690.0  # Of a dependent total, and of the doubles.


class Margin:
    """A distribution whose tails are right as far out as `depths`."""

    unknown = 0.0  # A probability that may be misplaced, far out.

    def __init__(self, X: Distribution, depths: Depths) -> None:
        law, self.target = X._law, SMOOTH_TARGET
        self.noise = _FORMULA_NOISE if X._relative_error <= 1e-12 else X._relative_error
        _check_quantiles(X, "this one")
        if law is None:
            table = X._curves.table_for(depths)
            law, self.target = table.law, table.target
            self.noise = max(self.noise, _TABLE_NOISE)
            if X._holds_dependent:  # Its table is continued far short of the depth.
                tails = np.exp(-np.geomspace(1, min(depths.upper, _LAST_DEPTH), 48))
                x = law.isf(tails, 1)
                errors = table.error(x) + tail_errors(X, True, np.log(tails), x)
                self.noise = max(self.noise, float(errors[tails >= _LEAST_OWED].max()))
                far = np.fmin(errors, 1) * tails * (tails < _LEAST_OWED)
                self.unknown = float(far[errors > self.target].max(initial=0))
            elif not table.is_sound:
                tails = np.exp(-np.geomspace(1, max(depths.upper - _SPARE_DEPTH, 2), 16))
                self.noise = max(self.noise, float(table.error(law.isf(tails, 1)).max()))
        self.core = _core.Margin(law, max(depths), self.noise)
        if self.core.is_smoothed:  # Its atoms are smoothed over. Take the median's as typical.
            median = law.ppf(np.array([0.5]), 1)
            step = law.cdf(median, 1) - law.cdf(median - 1e-13 * np.abs(median), 1)
            self.noise, self.target = max(self.noise, 4 * float(step[0])), ROUGH_TARGET

    @cached_property
    def reflected(self) -> _core.Margin:
        return self.core.reflected()

    @cached_property
    def quantiles(self) -> _core.Quantiles:
        return _core.Quantiles(self.core)


def _check_quantiles(X: Distribution, name: str) -> None:
    if reason := X._model.inexact_reason:
        raise TypeError(
            f"a margin needs its quantiles, but {name} can only be drawn, since {reason}; "
            "in place of X pass Empirical(X.rvs(10**6, seed=1))"
        )


def margin_of(X: Distribution, depths: Depths) -> Margin:
    if X._law is not None:
        depths = Depths(DEPTHS[-1], DEPTHS[-1])
    if depths not in X._margins:
        X._margins[depths] = Margin(X, depths)
    return X._margins[depths]


def depth_for(probability: float) -> float:
    """How deep tables must go for a figure that rests on this probability."""
    wanted = _SPARE_DEPTH - math.log(probability) if probability > 0 else math.inf
    return next((depth for depth in DEPTHS if depth >= wanted), DEPTHS[-1])


def as_margins(
    margins: Any, name: str = "margins", most: int = MOST_MARGINS
) -> tuple[Distribution, ...]:
    found: list[Distribution] = []
    converted: dict[int, tuple[Any, Distribution]] = {}
    names, entries = split(name, margins, "distributions", most)
    for k, margin in enumerate(entries):
        if id(margin) not in converted:
            is_ours = isinstance(margin, Distribution)  # A model of lines keeps them.
            entry = f"{name}[{called(names, k)}]"
            law = margin if is_ours else as_distribution(entry, margin)
            if law._depth > DEEPEST_NESTING:
                raise ValueError(f"{entry} may nest {DEEPEST_NESTING} deep, got {law._depth}")
            converted[id(margin)] = margin, law
        found.append(converted[id(margin)][1])
    if not found:
        raise ValueError(f"{name} must hold at least one distribution, got none")
    return tuple(found)


def named_margins(margins: Any) -> tuple[Names | None, tuple[Distribution, ...]]:
    """For the dependence engine, which knows no names to refuse one by."""
    names, laws = names_of(margins), as_margins(margins)
    for name, X in zip(names or (), laws, strict=False):
        _check_quantiles(X, repr(name))
    return names, laws


class Pair:
    """The difference of two risks, or their sum as the difference of X and -Y."""

    def __init__(self, X: Any, Y: Any, is_sum: bool) -> None:
        self.X, self.Y, self.is_sum = as_distribution("X", X), as_distribution("Y", Y), is_sum
        if self.X == self.Y:
            self.Y = self.X  # The core knows one margin by its address.
        self.is_tabulated = self.X._law is None or self.Y._law is None

    def margins(self, depth: float) -> tuple[Margin, Margin]:
        depths = Depths(depth, depth)
        return margin_of(self.X, depths), margin_of(self.Y, depths)

    def cores(self, depth: float) -> tuple[_core.Margin, _core.Margin]:
        x, y = self.margins(depth)
        return x.core, y.reflected if self.is_sum else y.core

    def probabilities(
        self,
        name: str,
        u: Floats,
        solve: Callable[[_core.Margin, _core.Margin, Floats], tuple[Floats, Floats]],
    ) -> Diagnosed[Floats]:
        """Each from the first tables that are deep enough for it. `solve` gives errors too."""
        points, values, diagnostics = u.ravel(), np.empty(0), []
        left: Any = slice(None)
        for depth in DEPTHS if self.is_tabulated else DEPTHS[-1:]:
            found, errors = solve(*self.cores(depth), points[left])
            if values.size:
                values[left] = found
            else:
                values = found
            if depth == DEPTHS[-1]:
                diagnostics += self._missed(name, depth, found, errors)
                break
            settled = found >= math.exp(_SPARE_DEPTH - depth)
            diagnostics += self._missed(name, depth, found[settled], errors[settled])
            if not (left := np.arange(u.size)[left][~settled]).size:
                break
        return Diagnosed(values.reshape(u.shape), diagnostics)

    def _missed(self, name: str, depth: float, values: Floats, errors: Floats) -> list[str]:
        margins, (x, y) = self.margins(depth), self.cores(depth)
        target = max(margin.target for margin in margins)
        # Where both risks overflow on one side, their difference is unknown.
        unknown = sum(min(x.overflow(upper), y.overflow(upper)) for upper in (False, True))
        unknown += sum(margin.unknown for margin in margins)
        noise = max(margin.noise for margin in margins)
        if _FORMULA_NOISE < noise <= SMOOTH_TARGET:  # A table has few digits to spare.
            target = ROUGH_TARGET
        if unknown:
            errors = errors + np.where(values > 0, unknown, 0)
        if (met := errors <= (target - noise) * values + 1e-305).all():
            return []
        first = np.flatnonzero(~met)[0]
        error = errors[first] + noise * values[first]
        return [
            f"{name}, {values[first]:.6g}, may be off by {error:.1g}, which misses the target "
            f"of {target:g} relative"
        ]
