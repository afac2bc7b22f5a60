"""The ratios a_n, and the search over n for the greatest a_n / (1 + epsilon)^n."""

from __future__ import annotations

import bisect
import heapq
import math
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._distributions.base import Distribution
from .._warnings import warn_accuracy
from .existence import ever_deeper, looks_light
from .ratios import TARGET, Peak, scale_of
from .ratios_on_lattice import powers_of
from .recursion import Recursion, is_linear
from .tail import MOST_TERMS, Tail

_MOST_WORK = 10_000
_TIE = 1e-12
_MANY_TERMS = 8192
_NARROW = 1 / 64  # The width of a range, as a share of its n.
_BEND_SAFETY = 4


class Best(NamedTuple):
    """The peak that attains `log_value`, and a proven bound: the same unless the search was cut."""

    peak: Peak
    log_value: float
    log_bound: float


def greatest(proof: Recursion, per_term: bool = False) -> Best:
    """The greatest a_n / (1 + epsilon)^n, or with `per_term` a_n / (n (1 + epsilon)^n)."""
    search = _Search(proof, per_term)
    if not proof.linear:
        return search.run()
    n = 1 if per_term else math.ceil((1 - _TIE) / proof.epsilon)
    log_value = math.log(n) - search.growth(n)
    return Best(Peak(math.log(n), n, math.inf), log_value, log_value)


class _Search:
    """Doubles n until the recursion ends the search, and then halves the ranges in between.

    The recursion clears the first n of a range. As a_n never falls, the last bounds all the
    others. The most promising range is halved until none can beat the best so far.
    """

    def __init__(self, proof: Recursion, per_term: bool) -> None:
        self._proof, self._powers, self._per_term = proof, powers_of(proof.tail), per_term
        self._rate = math.log1p(proof.epsilon)
        self._best = self._powers.peak(1)
        self._scores = {1: -self._rate}  # The log of what is to be greatest.
        self._visited = [1]  # In order.
        self._steps: dict[tuple[int, int], float] = {}
        self._ranges: list[tuple[float, int, int]] = []  # A heap by bound, open at both ends.

    def growth(self, n: int) -> float:
        return n * self._rate + (math.log(n) if self._per_term else 0)

    def run(self) -> Best:
        self._double()
        self._powers.stop_doubling()
        log_bound = self._halve()
        if log_bound > self._score + TARGET:
            warn_accuracy(
                f"the search over n was cut short near n={self._best.n}: the constant returned "
                f"holds, but may exceed the least by {log_bound - self._score:.1g} in its logarithm"
            )
        self._powers.check(self._best)
        return Best(self._best, self._score, max(self._score, log_bound))

    @property
    def _score(self) -> float:
        return self._scores[self._best.n]

    def _first_open(self, low: int) -> float:
        """The first n after `low` that the recursion does not show to be below the best."""
        key = low, self._best.n
        if key not in self._steps:
            log_allowed = self._score + self.growth(low + 1)
            self._steps[key] = self._proof.steps(self._scores[low] + self.growth(low), log_allowed)
        return low + 1 + self._steps[key]

    def _bound(self, low: int, high: int) -> float:
        if high - low > 1 and (first := self._first_open(low)) < high:
            return self._scores[high] + self.growth(high) - self.growth(int(first))
        return -math.inf

    def _visit(self, n: int) -> None:
        peak = self._powers.peak(n)
        self._scores[n] = peak.log - self.growth(n)
        bisect.insort(self._visited, n)
        if self._scores[n] > self._score + _TIE:
            self._best = peak
            self._powers.narrow(self._proof.depth_needed(self._score + self.growth(2)))

    def _keep(self, low: int, high: int) -> None:
        if (bound := self._bound(low, high)) > self._score:
            heapq.heappush(self._ranges, (-bound, low, high))

    def _double(self) -> None:
        last = 1
        while self._first_open(last) < math.inf:
            if last == MOST_TERMS:
                raise ValueError(
                    f"the Kesten constant of {self._powers.tail.X!r} at "
                    f"epsilon={self._proof.epsilon:g} is out of reach: it needs sums of over "
                    f"{MOST_TERMS:,} terms; take a larger epsilon"
                )
            self._visit(2 * last)
            self._keep(last, 2 * last)
            last *= 2

    def _halve(self) -> float:
        """Return the highest bound of the ranges that there was no time for."""
        most_work = self._powers.work + _MOST_WORK
        while self._ranges and -self._ranges[0][0] > self._score:
            negated, low, high = heapq.heappop(self._ranges)
            if self._bound(low, high) <= self._score or self._is_smoothly_below(low, high):
                continue
            if self._powers.work > most_work:
                return -negated
            middle = (low + high) // 2
            self._visit(middle)
            self._keep(low, middle)
            self._keep(middle, high)
            self._powers.keep_only({self._best.n, *(low for _, low, _ in self._ranges)})
        return -math.inf

    def _is_smoothly_below(self, low: int, high: int) -> bool:
        """Whether a narrow range of many terms would have to bend far more than its neighbours.

        Going only by the rise of a_n, the search takes some 8 sqrt(n) sums.
        """
        at = bisect.bisect_left(self._visited, low)
        around = self._visited[at - 1 : at + 3]
        if low < _MANY_TERMS or high - low > _NARROW * low or len(around) < 4:
            return False
        counts, scores = np.array(around), np.array([self._scores[n] for n in around])
        bend = np.abs(np.diff(np.diff(scores) / np.diff(counts)) / (counts[2:] - counts[:-2])).max()
        bound = scores[1:3].max() + _BEND_SAFETY * bend * (high - low) ** 2 / 4
        return bool(bound <= self._score + TARGET / 100 * scale_of(self._best.log))


def ratios(X: Distribution, count: int) -> Floats:
    """a_1 to a_count, from tables deep enough that the recursion rules out any x beyond them."""
    for tail in ever_deeper(X):
        if is_linear(tail):
            return np.arange(1.0, count + 1)
        powers = powers_of(tail)
        # The last step needs the deepest table, and is cheap to try first.
        is_bounded = tail.pair_envelope.logs[-1] < math.inf
        if is_bounded and _covers_all(tail, [powers.peak(count - 1), powers.peak(count)]):
            break
    if not is_bounded and looks_light(tail):
        return np.where(np.arange(count) == 0, 1, math.inf)
    peaks = []
    for n in range(1, count + 1):
        peaks.append(powers.peak(n))
        powers.keep_only({n >> bits << bits for bits in range(n.bit_length())})
    if _covers_all(tail, peaks):
        all(powers.check(peak) for peak in powers.doubtful(peaks))
    else:
        warn_accuracy(
            f"the ratios of {X!r} are suprema over x up to {tail.end:.3g}, the farthest "
            "that can be reached, and may be higher beyond"
        )
    with np.errstate(over="ignore"):
        return np.array(
            [peak.n if peak.x == math.inf else np.exp(peak.log) for peak in peaks], float
        )


def _covers_all(tail: Tail, peaks: list[Peak]) -> bool:
    """Whether each a_{n+1} is at least 1 + k a_n, which bounds its ratio beyond the table."""
    logs, pair_log = np.array([peak.log for peak in peaks]), float(tail.pair_envelope.logs[-1])
    log_k = pair_log + math.log(-math.expm1(-pair_log))
    return bool(np.all(np.logaddexp(0, log_k + logs[:-1]) <= logs[1:] + 10 * tail.noise))
