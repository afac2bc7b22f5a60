"""A law from a survival function: its atoms, and a table of what is left without them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Floats
from .._warnings import muted, warn_accuracy
from .base import Distribution
from .composites import Mixture
from .doubts import TABLE_TARGET
from .empirical import Empirical
from .formulas import Formulas
from .listed import Endless
from .survival_scan import EPSILON, FARTHEST, Scan
from .tabulated import Tabulated
from .tabulation import check_table
from .tail_tabulation import tabulate_tails

_LEAST_STEPS = 1e3  # A probability of fewer roundings than this is no part of the law.
_LEAST_TAIL = 1e-290
_NEAREST = 1e-7  # Nearer to an end or an atom, relatively, the rounding of x shows in the tail.


def from_survival(sf: Callable[[Any], Any], low: float = 0, high: float = math.inf) -> Distribution:
    """Return the law with this survival function, as a table that every engine takes.

    The function is not called again, so the law can be pickled and saved without it. Past the point
    where the function underflows, overflows or runs out of digits, the tail goes on as a power.
    A figure that rests on that guess comes with an `AccuracyWarning`.

    Parameters
    ----------
    sf : callable
        P(X > x), for a float or for an array. It may have kinks, flat stretches and up to 10,000
        jumps. ``1 - cdf(x)`` will do, but has no digits below 1e-16.
    low : float, default 0
        No loss is less. If ``sf(low)`` is below 1, the rest is an atom there. It may be -inf.
    high : float, default inf
        No loss is greater. What `sf` has left there is an atom, as under a policy limit.

    Returns
    -------
    Distribution
        Its tails are usually good to 1e-10. ``error(x)`` gives the estimate.

    Examples
    --------
    >>> loss = from_survival(lambda x: (1 + x / 10) ** -3)
    >>> round(loss.mean(), 8), f"{loss.sf(1e10):.6e}"
    (5.0, '1.000000e-27')
    >>> limited = from_survival(lambda x: 0.8 / (1 + x) ** 2, high=9)
    >>> round(limited.cdf(0), 9), round(limited.mean(), 9), limited.ppf(0.995)
    (0.2, 0.72, 9.0)
    """
    if not callable(sf) or isinstance(sf, type):
        raise TypeError(
            f"sf must be a function of x, such as lambda x: (1 + x) ** -2, got {_checks.shown(sf)}"
        )
    low, high = _checked_end("low", low), _checked_end("high", high)
    if not low < high:
        raise ValueError(f"low must be less than high, got low={low} and high={high}")
    given = Formulas("", low, high)
    with np.errstate(all="ignore"), muted():  # The function may warn of the far points tried.
        given.sf = given.guarded(sf, by_points=not _takes_arrays(sf, low, high))
        scan = Scan(given, sf)
        pieces = _Pieces(scan, low, high)
        table = pieces.table(given) if pieces.falls.any() else None
    if table:
        check_table(table, given.title)
    law = pieces.joined(table)
    _check_against(law, scan, np.r_[low, pieces.atoms, scan.x[-1]])
    return law


def _checked_end(name: str, value: float) -> float:
    end = _checks.real(name, value)
    if FARTHEST / 10 < abs(end) < math.inf:
        raise ValueError(f"{name} must be infinite or at most {FARTHEST / 10:g} in size, got {end}")
    return end


def _takes_arrays(sf: Callable[[Any], Any], low: float, high: float) -> bool:
    start = low if low > -math.inf else min(high, 1) - 1
    x = np.linspace(start, min(start + 1, high), 15)[1:-1]
    try:
        return bool(np.shape(sf(x)) == x.shape)
    except Exception:
        return False


class _Pieces:
    """The stretches on which the function is continuous, and the atoms before and after each."""

    def __init__(self, scan: Scan, low: float, high: float) -> None:
        self._scan = scan
        jumps, self._kinks = scan.breaks()
        before = np.r_[jumps, scan.x[-1]]
        after = np.nextafter(before, math.inf)
        self._starts, self._ends = np.r_[scan.x[0], after[:-1]], before
        self._tops, self._feet = scan.sf(np.array([self._starts, self._ends])).clip(0, 1)
        # Some write P(X >= x), so an atom is at whichever of its two doubles is the rounder.
        places = [min(pair, key=lambda x: len(repr(x))) for pair in np.c_[after, before].tolist()]
        self.atoms = np.r_[low, places].clip(low, high)
        if 1 - self._tops[0] < _LEAST_STEPS * scan.roundings[0] or low == -math.inf:
            self._tops[0] = 1
        inside = scan.sf(before[-1:] - _LEAST_STEPS * np.spacing(np.abs(before[-1:])))
        if scan.is_continued or self._feet[-1] < max(inside[0] / 2, _LEAST_TAIL):
            self._feet[-1] = 0  # Or it falls to 0 as fast as the doubles can follow.
        roundings = np.where(self._feet > 0.5, *scan.roundings) + EPSILON * self._feet
        is_flat = self._tops - self._feet < _LEAST_STEPS * roundings + _LEAST_TAIL
        if is_flat[-1] and scan.is_continued:
            self._tops[-1] = 0
        self._feet[is_flat] = self._tops[is_flat]
        self.falls = self._tops - self._feet
        self._masses = np.r_[1, self._feet] - np.r_[self._tops, 0]

    def table(self, given: Formulas) -> Tabulated:
        """Of the continuous part. Each tail is summed from its own end."""
        kept = self.falls > 0
        starts, ends, tops, feet, falls = (
            each[kept] for each in (self._starts, self._ends, self._tops, self._feet, self.falls)
        )
        total = falls.sum()
        below, above = np.r_[0, falls.cumsum()], np.r_[falls[::-1].cumsum()[::-1], 0]

        def tail(upper: bool, x: Floats) -> Floats:
            k = np.searchsorted(starts[1:], x, side="right")
            values = self._scan.sf(x.clip(starts[k], ends[k]))
            values = np.where(x < starts[k], 1, np.where(x > ends[k], 0, values))
            inside, outside = (
                (values - feet[k], above[k + 1]) if upper else (tops[k] - values, below[k])
            )
            return np.asarray((inside.clip(0, falls[k]) + outside) / total)

        first, last = np.flatnonzero(kept)[[0, -1]]
        is_open = kept[-1] and self._scan.is_continued
        law = Formulas("", self.atoms[first], given.high if is_open else self.atoms[last + 1])
        law.sf, law.cdf = (lambda x: tail(True, x)), (lambda x: tail(False, x))
        lower, upper = self._scan.roundings
        roundings = lower / total, (upper + EPSILON * feet[-1]) / total
        return tabulate_tails(law, np.r_[self.atoms[first + 1 : last + 1], self._kinks], roundings)

    def joined(self, table: Tabulated | None) -> Distribution:
        kept = self._masses > 0
        atoms, masses = self.atoms[kept], self._masses[kept]
        is_cut = self._scan.is_continued and not self.falls[-1]
        if is_cut and (least := self._scan.roundings[1] + self._scan.values[-1]) > _LEAST_TAIL:
            warn_accuracy(
                f"sf has no digits below {least:.1g}, and no tail that could be continued from "
                f"there, so the law is taken to end at {atoms[-1]:.12g}"
            )
            is_cut = False
        if table and not atoms.size:
            return table
        points = Endless(atoms, masses) if is_cut else Empirical(atoms, masses)
        return Mixture([points, table], [masses.sum(), self.falls.sum()]) if table else points


def _check_against(law: Distribution, scan: Scan, places: Floats) -> None:
    """The law must give back the function's values, to within the errors that both admit."""
    x, values = scan.x, scan.values
    nearest = np.searchsorted(places, x).clip(1, places.size - 1)
    is_clear = np.minimum(x - places[nearest - 1], places[nearest] - x) > _NEAREST * np.abs(x)
    x, values = (each[is_clear & (values > _LEAST_TAIL)] for each in (x, values))
    noise = _LEAST_STEPS * np.where(values > 0.5, *scan.roundings) / values
    misses = np.abs(law._read("sf", x, []) / values - 1)
    misses[misses <= TABLE_TARGET + noise + law._read("error", x, [])] = 0
    if misses.any():
        worst = np.argmax(misses)
        warn_accuracy(f"the table of sf misses it by {misses[worst]:.1g} at x={x[worst]:.6g}")
