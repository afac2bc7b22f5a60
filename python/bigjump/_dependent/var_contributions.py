"""Contributions to VaR, by a regression that must not cross jumps in a line's mean.

A discrete line has them, and so has a line that is often 0 or at a limit. They are found from the
outcomes, since the copula and the other lines decide where they fall and whether they matter.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._checks import Floats
from .euler import (
    Interval,
    Loading,
    Outcomes,
    figures,
    group_errors,
    tails_from,
    tied_tail,
    var_loading,
    with_errors,
)

Without: TypeAlias = Callable[[int | None], Outcomes]  # All the outcomes but those of a group.

_ALL_TOTALS = (-math.inf, math.inf)
_SLICES = 64
_FEWEST_SLICES = 4  # A line and a step take three.
_SIGNIFICANT = 4.5  # In standard errors: it is the largest of many steps that is tested.
_ROUNDING = 1e-11
_VAR_MARGIN = 3  # Standard errors of the tail within which the true VaR may lie.
_NARROWINGS = 2.5, 6
_NOISE_MARGIN = 1.5
_UNSEEN_PATHS = 1.5
_SPARE_OUTCOMES = 16  # Leaving out a group may move the VaR past so many.


class _Smooth(NamedTuple):
    """The totals to regress on, and the lines' means on both sides of a jump too near to avoid."""

    interval: Interval = _ALL_TOTALS
    sides: Floats | None = None

    def allowance(self, values: Floats) -> Floats:
        """An error that puts either side within two of itself."""
        if self.sides is None:
            return np.zeros(values.size)
        sides = np.column_stack([self.sides, self.sides.sum(axis=1)])
        return np.abs(sides - values).max(axis=0) / 2  # type: ignore[no-any-return]


class _Slices(NamedTuple):
    """The window in slices. The first row is of all outcomes, and the others leave out a group."""

    edges: Floats
    masses: Floats
    lines: Floats
    beyond: Floats  # The probability of a total from each edge on.

    def tail_error(self, tail: float) -> float:
        """Of the probability beyond the edge where that is nearest this."""
        beyond = self.beyond[:, np.abs(self.beyond[0, :-1] - tail).argmin(), None]
        return float(group_errors(beyond[1:] - beyond[0])[0])

    def effective_paths(self) -> float:
        """How many paths of one weight would give the window's probability its error."""
        masses = self.masses.sum(axis=1, keepdims=True)
        error = float(group_errors(masses[1:] / masses[0] - 1)[0])
        return 1 / (error**2 + 1e-300)

    def is_atom(self, k: int) -> bool:
        """Whether slice k has one total, whichever group is left out."""
        totals = self.lines[:, k].sum(axis=1)
        return bool(np.ptp(totals) <= _ROUNDING * np.abs(self.lines[0, k]).sum())


def shared_var(
    without: Without, groups: int, tail: float, paths: float, binned: bool
) -> tuple[Floats, Floats, Loading]:
    """The figures, their errors and their loading. The window narrows as `paths` grows."""
    window = min(2 * max(paths, 1) ** -0.22, 0.8)
    reach, whole = window * min(tail, 1 - tail), without(None)
    loading = var_loading(tail, reach, _ALL_TOTALS, binned)
    if groups < 2:
        return *with_errors(without, groups, loading), loading
    without = _near(without, whole, tail + 2 * reach, tail - 2 * reach)
    values, errors = with_errors(without, groups, loading)
    slices = _sliced(without, groups, tail, reach)
    smooth = _smooth_part(slices, tail, errors[:-1])
    if smooth.interval != _ALL_TOTALS:
        reach /= _NARROWINGS[0]  # What looks like a jump may be a steep bend, which starts nearer.
        loading = var_loading(tail, reach, smooth.interval, binned)
        values, errors = with_errors(without, groups, loading)

    # Leaving out groups says little of a quantile, so its band counts too (Woodruff, 1952).
    for end in np.clip(tail + slices.tail_error(tail) * np.array([-2, 2]), 0, 1):
        moved = figures(whole, var_loading(end, reach, smooth.interval, binned))
        errors = np.maximum(errors, np.abs(moved - values) / 2)

    narrower = [var_loading(tail, reach / each, smooth.interval, binned) for each in _NARROWINGS]
    bias = np.max([_change(without, groups, loading, each) for each in narrower], axis=0)

    # A line can be alike on all the paths in the window. A path that is yet unseen may differ.
    swings = np.append(np.minimum(whole.swings, np.abs(values[:-1]).sum()), 0)
    unseen = _UNSEEN_PATHS * swings / max(min(slices.effective_paths(), 3 * paths * window), 1)
    return values, np.hypot.reduce([errors, bias, unseen, smooth.allowance(values)]), loading


def _change(without: Without, groups: int, wide: Loading, narrow: Loading) -> Floats:
    """What a narrower window changes beyond its noise, which stands for the wide one's bias."""
    change, noise = with_errors(without, groups, lambda *each: wide(*each) - narrow(*each))
    change, noise = np.abs(change), _NOISE_MARGIN * noise
    excess: Floats = np.sqrt(np.maximum(change - noise, 0)) * np.sqrt(change + noise)
    return excess


def _near(without: Without, whole: Outcomes, most: float, least: float) -> Without:
    """The outcomes with tails between these, each worked out once. The last holds all beyond it."""
    places = np.searchsorted(-tails_from(whole.masses)[1:], [-most, -least])
    low, high = whole.totals[np.minimum(places, whole.totals.size - 1)]

    def cut(outcomes: Outcomes) -> Outcomes:
        masses, totals, lines, swings = outcomes
        first = max(int(np.searchsorted(totals, low)) - _SPARE_OUTCOMES, 0)
        end = int(np.searchsorted(totals, high, "right")) + _SPARE_OUTCOMES
        kept = masses[first:end].copy()
        kept[-1] += masses[end:].sum()
        return Outcomes(kept, totals[first:end], lines[first:end], swings)

    return functools.cache(lambda group: cut(without(group)))


def _smooth_part(slices: _Slices, tail: float, negligible: Floats) -> _Smooth:
    """Cut the window back from each significant jump that exceeds a line's `negligible`."""
    count, inner = slices.edges.size - 1, slices.beyond[0, 1:-1]
    errors = group_errors(slices.beyond[1:] - slices.beyond[0])
    first, own, last = (
        int(np.count_nonzero(inner + shift * errors[1:-1] > tied_tail(tail, _ROUNDING)))
        for shift in (-_VAR_MARGIN, 0, _VAR_MARGIN)
    )
    if slices.is_atom(own) and slices.masses[0, own] > errors[own + 1]:
        rivals = slices.lines[0, first : last + 1] if first < last else None
        return _Smooth((slices.edges[own], slices.edges[own + 1]), rivals)
    low, high, sides = 0, count, None
    while cut := _greatest_jump(slices.masses[:, low:high], slices.lines[:, low:high], negligible):
        cut += low  # The jump is in the slice before this edge, or in the one after it.
        if cut < first:
            low = cut + 1
        elif cut - 1 > last:
            high = cut - 1
        else:
            low, high = max(low, min(first, cut - 2)), min(high, max(last + 1, cut + 2))
            sides = slices.lines[0, low:high]
            break
    return _Smooth(
        (slices.edges[low] if low else -math.inf, slices.edges[high] if high < count else math.inf),
        sides,
    )


def _sliced(without: Without, groups: int, tail: float, reach: float) -> _Slices:
    whole = without(None)
    tails = np.linspace(tail + reach, tail - reach, _SLICES + 1)
    places = np.searchsorted(-tails_from(whole.masses)[1:], -tails)
    totals = np.unique(whole.totals[np.minimum(places, whole.totals.size - 1)])
    later = whole.totals[whole.totals > totals[-1]]
    totals = np.append(totals, later[0] if later.size else math.inf)
    # Leaving out a group moves the mean total of a bin, so edges lie midway between outcomes.
    before = whole.totals[np.maximum(np.searchsorted(whole.totals, totals) - 1, 0)]
    edges = np.where((middle := before / 2 + totals / 2) > before, middle, totals)
    edges[0] = edges[0] if before[0] < totals[0] else -math.inf
    rows = [_sums(whole, edges), *(_sums(without(group), edges) for group in range(groups))]
    masses, sums, beyond = map(np.array, zip(*rows, strict=True))
    return _Slices(edges, masses, sums / np.where(masses > 0, masses, 1)[..., None], beyond)


def _sums(outcomes: Outcomes, edges: Floats) -> tuple[Floats, Floats, Floats]:
    starts = np.searchsorted(outcomes.totals, edges)
    parts = [slice(start, end) for start, end in itertools.pairwise(starts)]
    masses = np.array([outcomes.masses[part].sum() for part in parts])
    sums = np.array([outcomes.masses[part] @ outcomes.lines[part] for part in parts])
    return masses, sums, tails_from(masses) + outcomes.masses[starts[-1] :].sum()


def _greatest_jump(masses: Floats, lines: Floats, negligible: Floats) -> int:
    """The edge where a step adds most to a straight line, or 0 if no step is needed."""
    count = masses.shape[1]
    if count < _FEWEST_SLICES:
        return 0
    with np.errstate(all="ignore"):
        scale = np.abs(lines[0]).max()
        lines, weights = lines / scale, (masses / masses.sum(axis=1, keepdims=True))[:, None]
        totals = lines.sum(axis=2)[:, None]
        steps = np.triu(np.ones((count - 1, count)), 1)
        for trend in np.ones_like(totals), totals - (weights * totals).sum(axis=2, keepdims=True):
            slopes = (weights * trend * steps).sum(axis=2) / (weights * trend**2).sum(axis=2)
            steps = steps - slopes[..., None] * trend
        spreads = (weights * steps**2).sum(axis=2, keepdims=True)
        jumps = (weights * steps) @ lines / spreads
        least = np.maximum(_SIGNIFICANT * group_errors(jumps[1:] - jumps[0]), negligible / scale)
        is_needed = (np.abs(jumps[0]) > least).any(axis=0)
        gains = np.nan_to_num(spreads[0] * jumps[0][:, is_needed] ** 2, posinf=0).sum(axis=1)
    return int(np.argmax(gains)) + 1 if is_needed.any() else 0
