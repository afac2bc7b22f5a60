"""A law from a survival function: its atoms, and a table of what is left without them."""

import functools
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
from .tail_tabulation import LOG_ZERO, least_double, tabulate_tails

_LEAST_STEPS = 1e3  # A probability of fewer roundings than this is no part of the law.
_LEAST_TAIL = 1e-290
_LEAST_PART = 1e-9  # A flat stretch so near another, or an end, is only rounding.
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

    def _tail(self, upper: bool, x: Floats) -> Floats:
        """Of the continuous part. Each is summed from its own end."""
        k = np.searchsorted(self._starts[1:], x, side="right")
        starts, ends, falls = self._starts[k], self._ends[k], self.falls
        values = self._scan.sf(x.clip(starts, ends))
        values = np.where(x < starts, 1, np.where(x > ends, 0, values))
        if upper:
            inside, outside = values - self._feet[k], np.r_[falls[:0:-1].cumsum()[::-1], 0]
        else:
            inside, outside = self._tops[k] - values, np.r_[0, falls.cumsum()]
        return np.asarray((inside.clip(0, falls[k]) + outside[k]) / falls.sum())

    def table(self, given: Formulas) -> Tabulated:
        kept, total = self.falls > 0, self.falls.sum()
        first, last = np.flatnonzero(kept)[[0, -1]]
        is_open = kept[-1] and self._scan.is_continued
        law = Formulas("", self.atoms[first], given.high if is_open else self.atoms[last + 1])
        law.sf, law.cdf = (functools.partial(self._tail, upper) for upper in (True, False))
        lower, upper = self._scan.roundings
        roundings = lower / total, (upper + EPSILON * self._feet[last]) / total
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
        parts = self._between_gaps(table) if table else []
        if atoms.size:
            parts.insert(0, ((Endless if is_cut else Empirical)(atoms, masses), masses.sum()))
        laws, weights = zip(*parts, strict=True)
        return Mixture(laws, weights) if len(laws) > 1 else parts[0][0]

    def _between_gaps(self, table: Tabulated) -> list[tuple[Distribution, float]]:
        """Its parts and their weights. Only exact weights put a quantile at the start of a gap."""
        is_empty = (table.log_density == LOG_ZERO).all(axis=1)
        panels = np.flatnonzero(np.diff(np.r_[False, is_empty, False])).reshape(-1, 2)
        parts: list[tuple[Distribution, float]] = []
        start, left, total = -math.inf, 1.0, self.falls.sum()
        for middle in table.axis.values(table.edges[panels].mean(axis=1)):
            level = float(self._tail(True, np.array([middle]))[0])
            if min(left - level, level) > _LEAST_PART:
                end, after = self._gap_at(middle, level)
                parts.append((table.truncate(start, end), total * (left - level)))
                start, left = after, level
        return [*parts, (table.truncate(start) if parts else table, total * left)]

    def _gap_at(self, x: float, level: float) -> tuple[float, float]:
        start = least_double(lambda y: self._tail(True, y) <= level, self._starts[0], x)
        after = least_double(lambda y: self._tail(True, y) < level, x, self._ends[-1])
        return start, math.nextafter(after, -math.inf)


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
