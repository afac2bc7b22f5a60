"""The ratios a_n, and the search over n for the greatest a_n / (1 + epsilon)^n.

A recursion ends the search. Conditioning on the last term gives
P(S_{n+1} > x) <= sf(x) + a_n (P(S_2 > x) - sf(x)). So if P(S_2 > x) / sf(x) - 1 <= k for all
x >= T, then a_{n+1} <= max(1 / sf(T), 1 + k a_n).
"""

from __future__ import annotations

import bisect
import heapq
import math
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._distributions.base import Distribution
from .._warnings import Diagnosed
from .existence import deepening_tails, looks_light, refusal_at_depth
from .ratios import TARGET, Peak, scale_of
from .ratios_on_lattice import powers_of
from .tail import MOST_TERMS, Tail

_MOST_THRESHOLDS = 1000
_THRESHOLDS_IN_LOG_DEPTH = 50
_MOST_WORK = 10_000
_TIE = 1e-12
_MANY_TERMS = 8192
_NARROW = 1 / 64  # The width of a range, as a share of its n.
_BEND_SAFETY = 4


def is_linear(tail: Tail) -> bool:
    """Whether k <= 1 for all x, so that a_n = n."""
    return bool(tail.pair_envelope.logs[0] <= math.log(2) + tail.noise)


class Recursion:
    """The recursion at many T, against a bound that grows by 1 + epsilon or more at each step."""

    def __init__(self, tail: Tail, epsilon: float) -> None:
        self.tail, self.epsilon, self.linear = tail, epsilon, is_linear(tail)
        points, logs = tail.pair_envelope
        stride = points.size // _MOST_THRESHOLDS + 1
        depths = -tail.logsf(points)
        # A stride that suits a crowd of atoms would step over the whole tail beyond them.
        kept = np.diff(np.floor(_THRESHOLDS_IN_LOG_DEPTH * np.log1p(depths)), prepend=-1) > 0
        kept[(points.size - 1) % stride :: stride] = True
        self._depths = depths[kept]
        with np.errstate(over="ignore"):
            self._excess = 2 * np.expm1(logs[kept] + tail.noise - math.log(2))  # k - 1
        self._log_k = np.log1p(self._excess)

    def steps(self, log_ratio: float, log_allowed: float) -> float:
        """How many of the ratios after a_n keep to a bound that starts at exp(log_allowed).

        The first is at most b = max(1 / sf(T), 1 + k a_n), and each step from there multiplies
        that by k + 1 / b or less. If this is no more than 1 + epsilon, they all keep to it.
        """
        log_next = np.maximum(self._depths, np.logaddexp(0, self._log_k + log_ratio))
        if not (usable := log_next <= log_allowed).any():
            return 0
        excess = self._excess[usable]
        if excess[-1] + math.exp(-log_allowed) <= self.epsilon:  # b may be raised to the bound.
            return math.inf
        gain = np.log1p(excess + np.exp(-log_next[usable])) - math.log1p(self.epsilon)
        return 1 + int(np.max((log_allowed - log_next[usable]) / np.maximum(gain, 1e-300)))

    def depth_needed(self, log_allowed: float) -> float:
        """The -log sf(T) past which no ratio can break a bound that is so high at n = 2."""
        closes = self._excess + math.exp(-log_allowed) < self.epsilon
        return float(self._depths[closes.argmax()]) if closes.any() else math.inf


def recursion(X: Distribution, epsilon: float) -> Recursion:
    """From the first table that is deep enough to hold a T with k < 1 + epsilon."""
    for tail in deepening_tails(X):
        proof = Recursion(tail, epsilon)
        if proof.linear or proof.depth_needed(math.inf) <= powers_of(tail).deepest:
            return proof
    raise refusal_at_depth(tail, epsilon)


class Best(NamedTuple):
    """The peak that attains `log_value`, and a proven bound: the same unless the search was cut."""

    peak: Peak
    log_value: float
    log_bound: float


def greatest(proof: Recursion, rtol: float | None, per_term: bool = False) -> Diagnosed[Best]:
    """The greatest a_n / (1 + epsilon)^n, or with `per_term` a_n / (n (1 + epsilon)^n)."""
    search = _Search(proof, rtol, per_term)
    if not proof.linear:
        return search.run()
    n = 1 if per_term else math.ceil((1 - _TIE) / proof.epsilon)
    log_value = math.log(n) - search.growth(n)
    return Diagnosed(Best(Peak(math.log(n), n, math.inf), log_value, log_value))


class _Search:
    """Doubles n until the recursion ends the search, and then halves the ranges in between.

    The recursion clears the first n of a range. As a_n never falls, the last bounds all the
    others. The most promising range is halved until none can beat the best so far.
    """

    def __init__(self, proof: Recursion, rtol: float | None, per_term: bool) -> None:
        self._proof, self._powers, self._per_term = proof, powers_of(proof.tail), per_term
        self._rate, self._rtol = math.log1p(proof.epsilon), rtol
        self._best = self._powers.peak(1)
        self._scores = {1: -self._rate}  # The log of what is to be greatest.
        self._visited = [1]  # In order.
        self._steps: dict[tuple[int, int], float] = {}
        self._ranges: list[tuple[float, int, int]] = []  # A heap by bound, open at both ends.

    def growth(self, n: int) -> float:
        return n * self._rate + (math.log(n) if self._per_term else 0)

    def run(self) -> Diagnosed[Best]:
        self._double()
        self._powers.stop_doubling()
        log_bound, diagnostics = self._halve(), []
        if log_bound > self._score + math.log1p(self._rtol or TARGET):
            diagnostics.append(
                f"the search over n was cut short near n={self._best.n}: the constant returned "
                f"holds, but may exceed the least by {log_bound - self._score:.1g} in its logarithm"
            )
        diagnostics += self._powers.diagnostics(self._best, self._rtol)
        return Diagnosed(Best(self._best, self._score, max(self._score, log_bound)), diagnostics)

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
        return bool(bound <= self._score + (self._rtol or TARGET) / 100 * scale_of(self._best.log))


def ratios(X: Distribution, count: int) -> Diagnosed[Floats]:
    """a_1 to a_count, from tables deep enough that the recursion rules out any x beyond them."""
    for tail in deepening_tails(X):
        if is_linear(tail):
            return Diagnosed(np.arange(1.0, count + 1))
        powers = powers_of(tail)
        # The last step needs the deepest table, and is cheap to try first.
        is_bounded = tail.pair_envelope.logs[-1] < math.inf
        if is_bounded and _covers_all(tail, [powers.peak(count - 1), powers.peak(count)]):
            break
    if not is_bounded and looks_light(tail):
        return Diagnosed(np.where(np.arange(count) == 0, 1, math.inf))
    peaks = []
    for n in range(1, count + 1):
        peaks.append(powers.peak(n))
        powers.keep_only({n >> bits << bits for bits in range(n.bit_length())})
    if _covers_all(tail, peaks):
        diagnostics = next(filter(None, map(powers.diagnostics, powers.least_accurate(peaks))), [])
    else:
        diagnostics = [
            f"the ratios of {X!r} are suprema over x up to {tail.end:.3g}, the farthest "
            "that can be reached, and may be higher beyond"
        ]
    with np.errstate(over="ignore"):
        values = [peak.n if peak.x == math.inf else np.exp(peak.log) for peak in peaks]
    return Diagnosed(np.array(values, float), diagnostics)


def _covers_all(tail: Tail, peaks: list[Peak]) -> bool:
    """Whether each a_{n+1} is at least 1 + k a_n, which bounds its ratio beyond the table."""
    logs, pair_log = np.array([peak.log for peak in peaks]), float(tail.pair_envelope.logs[-1])
    log_k = pair_log + math.log(-math.expm1(-pair_log))
    return bool(np.all(np.logaddexp(0, log_k + logs[:-1]) <= logs[1:] + 10 * tail.noise))
