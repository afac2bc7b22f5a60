"""Euler contributions from weighted outcomes in order of their totals.

A measure of the total is a weighted mean of those outcomes. The same weights on each line give its
contribution, so the contributions add up to the measure.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._checks import Floats
from .._distributions.distortion import Distortion, Side

# From the probabilities of outcomes and their rising totals, to their weights in the measure.
Loading: TypeAlias = Callable[[Floats, Floats], Floats]
Interval: TypeAlias = tuple[float, float]  # Totals from the first on, and below the second.

GROUPS = 40  # Of paths or scenarios, whose spread gives the errors.
_ROUNDING = 1e-12


class Outcomes(NamedTuple):
    masses: Floats
    totals: Floats
    lines: Floats  # A row for each outcome.
    swings: Floats  # The range of each line over single draws, which an outcome may average.


def tails_from(masses: Floats) -> Floats:
    """The probability of each outcome or a later one, and a last 0."""
    return np.append(_core.running_sums(masses[::-1])[::-1], 0)


def tied(totals: Floats, slack: Floats) -> Floats:
    """Rising totals, with those made equal that only rounding parts, as 0.1 + 0.2 from 0.3."""
    is_first = np.append(True, totals[1:] > totals[:-1] + slack[:-1])
    runs = np.cumsum(is_first) - 1
    firsts, lasts = totals[is_first][runs], totals[np.roll(is_first, -1)][runs]
    return np.where(lasts <= firsts + slack[is_first][runs], firsts, totals)


def _over_ties(loads: Floats, masses: Floats, totals: Floats) -> Floats:
    """Outcomes with one total share their load by their probabilities."""
    groups = np.cumsum(np.diff(totals, prepend=totals[0]) > 0)
    held = np.bincount(groups, masses)
    return masses * (np.bincount(groups, loads) / np.where(held > 0, held, 1))[groups]


def shortfall_loading(tail: float) -> Loading:
    def loading(masses: Floats, totals: Floats) -> Floats:
        reached = np.minimum(tails_from(masses), tail)
        return _over_ties(-np.diff(reached) / reached[0], masses, totals)

    return loading


def distortion_loading(g: Distortion) -> Loading:
    def loading(masses: Floats, totals: Floats) -> Floats:
        tails = tails_from(masses)
        tails = np.minimum(tails / tails[0], 1)
        with np.errstate(divide="ignore"):
            distorted = np.exp(g._distort(Side.UPPER, np.log(tails), tails)[0])
        distorted = np.where(tails == 0, 0, np.where(tails == 1, 1, distorted))
        return _over_ties(-np.diff(distorted), masses, totals)

    return loading


def tied_tail(tail: float, error: float) -> float:
    """The most that a sum of masses with this relative error may be, and still be at the level."""
    return tail * (1 + error) + float(_core.level_slack(np.array(tail)))


def var_loading(tail: float, reach: float, interval: Interval, interpolate: bool) -> Loading:
    """A regression on the total, over the outcomes in `interval` and within `reach` of the tail.

    It is linear, so it reproduces the VaR itself, and its bias is of the order of reach**2.
    """

    def loading(masses: Floats, totals: Floats) -> Floats:
        tails = tails_from(masses)
        k = int(np.argmax((tails[1:] <= tied_tail(tail, _ROUNDING)) & (masses > 0)))
        middles = tails[1:] + masses / 2
        own = masses * (totals == totals[k])
        kernel = masses * np.maximum(1 - ((middles - tail) / reach) ** 2, 0)
        kernel *= (interval[0] <= totals) & (totals < interval[1])
        near = kernel > 0
        if own.sum() > reach or np.unique(totals[near]).size < 3:  # An atom is its own window.
            return own / own.sum()  # type: ignore[no-any-return]
        kernel /= kernel.sum()
        var = np.interp(-tail, -middles[near], totals[near]) if interpolate else totals[k]
        offsets = np.where(near, totals - kernel @ np.where(near, totals, 0), 0)
        target = var - kernel @ np.where(near, totals, 0)
        scale = np.abs(offsets).max() or 1
        spread = kernel @ (offsets / scale) ** 2
        return kernel * (1 + (offsets / scale * (target / scale / spread) if spread else 0))

    return loading


def figures(outcomes: Outcomes, loading: Loading) -> Floats:
    """The contributions and then their total."""
    loads = loading(outcomes.masses, outcomes.totals)
    used = loads != 0
    found = loads[used] @ outcomes.lines[used] if used.mean() < 0.5 else loads @ outcomes.lines
    return np.append(found, found.sum())


def fattened(outcomes: Outcomes, tail: float, share: float) -> Outcomes:
    """The outcomes around this tail and beyond it, made likelier by a share."""
    masses = outcomes.masses
    return outcomes._replace(masses=masses * (1 + share * (tails_from(masses)[1:] < 3 * tail)))


def with_errors(
    without: Callable[[int | None], Outcomes], groups: int, loading: Loading
) -> tuple[Floats, Floats]:
    """The figures, with jackknife errors: one group is left out at a time."""
    values = figures(without(None), loading)
    if groups < 2:
        return values, np.full(values.size, math.inf)
    gaps = np.array([figures(without(group), loading) for group in range(groups)]) - values
    return values, group_errors(gaps)


def group_errors(gaps: Floats) -> Floats:
    """Standard errors, from the change in each figure as each group is left out."""
    scales = np.maximum(np.abs(gaps).max(axis=0), 1e-300)
    errors: Floats = scales * np.sqrt((len(gaps) - 1) * np.var(gaps / scales, axis=0))
    return errors
