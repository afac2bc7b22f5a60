"""Contributions to VaR, by a regression that must not cross jumps in a line's mean.

A discrete line has them, and so has a line that is often 0 or at a limit. They are found from the
outcomes, since the copula and the other lines decide where they fall and whether they matter.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .euler import (
    Interval,
    Loading,
    Outcomes,
    group_errors,
    tails_from,
    tied_tail,
    var_loading,
    with_errors,
)

_ALL_TOTALS = (-math.inf, math.inf)
_SLICES = 64
_FEWEST_SLICES = 4  # A line and a step take three.
_SIGNIFICANT = 4.5  # In standard errors: it is the largest of many steps that is tested.
_ROUNDING = 1e-11
_VAR_MARGIN = 3  # Standard errors of the tail within which the true VaR may lie.


class _Smooth(NamedTuple):
    """The totals to regress on, and the lines' means on both sides of a jump too near to avoid."""

    interval: Interval = _ALL_TOTALS
    sides: Floats | None = None

    def allowance(self, values: Floats) -> Floats:
        """An error that puts either side within two of itself."""
        if self.sides is None:
            return np.zeros(values.size)
        figures = np.column_stack([self.sides, self.sides.sum(axis=1)])
        return np.abs(figures - values).max(axis=0) / 2  # type: ignore[no-any-return]


class _Slices(NamedTuple):
    """The window in slices. The first row is of all outcomes, and the others leave out a group."""

    edges: Floats
    masses: Floats
    lines: Floats
    beyond: Floats  # The probability of a total from each edge on.

    def is_atom(self, k: int) -> bool:
        """Whether slice k has one total, whichever group is left out."""
        totals = self.lines[:, k].sum(axis=1)
        return bool(np.ptp(totals) <= _ROUNDING * np.abs(self.lines[0, k]).sum())


def shared_var(
    without: Callable[[int | None], Outcomes], groups: int, tail: float, paths: float, binned: bool
) -> tuple[Floats, Floats, Loading]:
    """The figures, their errors and their loading. The window narrows as `paths` grows."""
    window = min(2 * max(paths, 1) ** -0.22, 0.8)
    reach = window * min(tail, 1 - tail)
    loading = var_loading(tail, reach, _ALL_TOTALS, binned)
    values, errors = with_errors(without, groups, loading)
    smooth = _smooth_part(without, groups, tail, reach, errors[:-1])
    if smooth.interval != _ALL_TOTALS:
        loading = var_loading(tail, reach, smooth.interval, binned)
        values, errors = with_errors(without, groups, loading)
    # A line can be the same on all paths in the window. One unseen path may yet differ.
    swings = np.minimum(np.ptp(without(None).lines, axis=0), np.abs(values[:-1]).sum())
    errors = np.maximum(errors, np.append(swings, 0) / max(paths * window, 1))
    return values, np.hypot(errors, smooth.allowance(values)), loading


def _smooth_part(
    without: Callable[[int | None], Outcomes],
    groups: int,
    tail: float,
    reach: float,
    negligible: Floats,
) -> _Smooth:
    """Cut the window back from each significant jump that exceeds a line's `negligible`."""
    if groups < 2:
        return _Smooth()
    slices = _sliced(without, groups, tail, reach)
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


def _sliced(
    without: Callable[[int | None], Outcomes], groups: int, tail: float, reach: float
) -> _Slices:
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
