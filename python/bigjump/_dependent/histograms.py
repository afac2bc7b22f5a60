"""Histograms of a total, from the body to its far tail.

Plain paths give the body. Each tier of the tail has its own importance sampler, tuned where the
tier before ends. The paths come in groups, whose spread gives the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._distributions.base import Distribution
from .._sampling.unseen import Unseen
from .base import LinesTarget
from .estimated_law import Histogram
from .euler import GROUPS, tied

TIER = 0.04  # The tail falls by this factor across a tier.

_PILOT, _LARGEST_PILOT = 2**14, 2**20
_GROUPS_AT_ONCE = 8
_ROUNDING = 1e-13  # Of a total. A path may add thousands of terms.
_MOST_ATOMS = 4096
# The cuts, as log-odds in the body and as depths past the start of a tier. A line between two of
# them misses the tail by about 1e-4, where it matters.
_BODY_ODDS = 3 * np.sinh(np.linspace(-2.4, 2.4, 700))
_DEPTHS = 3 * np.sinh(np.linspace(0, 4, 750))


class Paths(NamedTuple):
    """How a total is drawn. `follow` sets its estimated parts to those of a group, or of all."""

    total: LinesTarget
    follow: Callable[[int | None], None] | None
    seeds: Iterator[int]
    threads: int


def of_draws(X: Distribution, paths: int, seeds: Iterator[int]) -> Histogram:
    """For a law that can only be drawn plainly."""
    pilot = np.sort(X.rvs(min(paths, _LARGEST_PILOT), next(seeds)))
    cuts = _cuts(pilot, np.ones(pilot.size), 1 / (1 + np.exp(_BODY_ODDS)))
    edges, sums = _edges(cuts), np.zeros((GROUPS, 2 * cuts.size + 1, 2))
    for row in sums:
        draws = np.asarray(X.rvs(paths // GROUPS, next(seeds)))
        bins = np.searchsorted(edges, draws)
        row.T[:] = np.bincount(bins, None, len(row)), np.bincount(bins, draws, len(row))
    return _histogram(cuts, sums / (paths // GROUPS))


def body(own: Paths, paths: int, is_cut_below: bool) -> Histogram:
    """As far as the first tier, on the upper side or on both."""
    sampler = _core.JointSampler(own.total.sampler(-math.inf), math.nan, False, 0, 0, own.threads)
    pilot = np.sort(sampler.outcomes(_PILOT, False, next(own.seeds), own.threads)[:, 1])
    tails = np.clip(1 / (1 + np.exp(_BODY_ODDS)), TIER, 1 - TIER * is_cut_below)
    cuts = _cuts(pilot, np.ones(pilot.size), tails)
    if not is_cut_below and cuts[0] - (low := own.total.low) > 1e4 * _slack(cuts)[0]:
        cuts = np.append(np.linspace(low, cuts[0], 16, endpoint=False), cuts)
    return _histogram(cuts, _sums(own, sampler, cuts, paths))


def with_tiers(own: Paths, inner: Histogram, paths: list[int]) -> Histogram:
    """Continued upward by a tier for each of these numbers of paths. The last has no end."""
    for number, size in enumerate(paths, 1):
        start, is_last = inner.cuts[-1], number == len(paths)
        if (threshold := _edges(inner.cuts)[-1]) >= own.total.high:
            break
        seed, integrated = next(own.seeds), is_last and own.total.tail_index > 1
        sampler = _core.JointSampler(
            own.total.sampler(threshold), threshold, integrated, 0, seed, own.threads
        )
        pilot = sampler.outcomes(_PILOT, False, next(own.seeds), own.threads)
        weights, totals = pilot[np.argsort(pilot[:, 1], kind="stable")].T
        if not (past := (totals > threshold) & (weights > 0)).any():
            break
        tails = np.exp(-_DEPTHS[1:]).clip(0 if is_last else TIER)
        cuts = _apart(np.append(start, _cuts(totals[past], weights[past], tails)))
        sums = _sums(own, sampler, cuts, size)
        sums[:, :2] = 0
        # What the paths may not have seen parts the groups, so that it counts in their spread.
        unseen = Unseen(*sampler.ways(threshold, seed, own.threads), sampler.needs_check)
        share = unseen.after(size) / max(sums[..., 0].sum() / GROUPS, 1e-300)
        sums *= 1 + min(share * GROUPS**0.5, 0.9) * (-1) ** np.arange(GROUPS)[:, None, None]
        inner = inner.continued(_histogram(cuts, sums))
    return inner


def _sums(own: Paths, sampler: _core.JointSampler, cuts: Floats, paths: int) -> Floats:
    """By group and bin: the probability, and the part of the mean total."""
    each, seed, found = paths // GROUPS, next(own.seeds), []
    step = 1 if own.follow else _GROUPS_AT_ONCE
    for group in range(0, GROUPS, step):
        if own.follow:
            own.follow(group)
        table = sampler.tabulate(group, group + step, each, _edges(cuts), seed, 0, own.threads)
        found.append(np.stack([table[..., 0], table[..., 1:].sum(axis=-1)], axis=-1))
    if own.follow:
        own.follow(None)
    return np.asarray(np.concatenate(found) / each)


def _histogram(cuts: Floats, sums: Floats) -> Histogram:
    """Each end lies at the mean of what is beyond its cut, which keeps every stop-loss."""
    (below, low), (above, high) = sums[:, [0, -1]].sum(axis=0).tolist()
    low, high = low / below if below else cuts[0], high / above if above else cuts[-1]
    return Histogram(cuts, sums[..., 0], (min(low, cuts[0]), max(high, cuts[-1])))


def _cuts(totals: Floats, weights: Floats, tails: Floats) -> Floats:
    """Among these rising totals: those with these shares of the weight above, and the atoms."""
    totals = tied(totals, _slack(totals))
    above = np.cumsum(weights[::-1])
    cuts = totals[::-1][np.searchsorted(above, tails * above[-1]).clip(0, totals.size - 1)]
    values, counts = np.unique(totals, return_counts=True)
    is_atom = (counts > 1) & (cuts.min() <= values) & (values <= cuts.max())
    atoms = values[is_atom][np.argsort(-counts[is_atom], kind="stable")[:_MOST_ATOMS]]
    return _apart(np.union1d(cuts, atoms))


def _slack(values: Floats) -> Floats:
    """Gains and losses can cancel in a total, so one near 0 is as uncertain as its neighbours."""
    sizes = np.abs(values)
    return _ROUNDING * (sizes + float(np.quantile(sizes, 0.25))) + 1e-300


def _apart(cuts: Floats) -> Floats:
    return np.extract(np.append(True, np.diff(cuts) > 8 * _slack(cuts)[1:]), cuts)


def _edges(cuts: Floats) -> Floats:
    slack = _slack(cuts)
    return np.column_stack([cuts - slack, cuts + slack]).ravel()
