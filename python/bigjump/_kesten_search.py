"""The ratios a_n, and the search over n for the greatest a_n / (1 + epsilon)^n.

Conditioning on the last term gives P(S_{n+1} > x) <= sf(x) + a_n (P(S_2 > x) - sf(x)). So if
P(S_2 > x) / sf(x) - 1 <= k for all x >= T, then a_{n+1} <= max(1 / sf(T), 1 + k a_n).
"""

from __future__ import annotations

import heapq
import math
from typing import NamedTuple

import numpy as np

from ._checks import Floats
from ._distribution import Distribution
from ._kesten_powers import MOST_TERMS, TARGET, Peak, Powers
from ._kesten_tails import ever_deeper, unproven
from ._warnings import warn_accuracy

_MOST_WORK = 600_000  # In knots: some ten thousand convolutions of a smooth law.
_TIE = 1e-12


class Recursion(NamedTuple):
    """What the recursion proves for one law and one epsilon.

    Let a bound B_n grow by 1 + epsilon or more at each step. Once it holds and has reached
    exp(level), it holds for ever. `linear` says that k <= 1 for all x, so that a_n = n.
    """

    powers: Powers
    epsilon: float
    level: float
    linear: bool


class Best(NamedTuple):
    """The peak that attains `log_value`, and a proven bound: the same unless the search was cut."""

    peak: Peak
    log_value: float
    log_bound: float


def _is_linear(powers: Powers, pair_logs: Floats) -> bool:
    return bool(pair_logs[0] <= math.log(2) + powers.noise)


def _pair_envelope(powers: Powers) -> tuple[Floats, Floats]:
    """Points T, and log(1 + k) for each."""
    return powers.envelope(*powers.ratio(2), limit=2)


def recursion(X: Distribution, epsilon: float) -> Recursion:
    """Choose the T that ends the search soonest."""
    for powers in ever_deeper(X):
        points, logs = _pair_envelope(powers)
        if _is_linear(powers, logs):
            return Recursion(powers, epsilon, -math.log(epsilon), linear=True)
        with np.errstate(over="ignore"):
            room = epsilon - 2 * np.expm1(logs + powers.noise - math.log(2))  # 1 + epsilon - k
        if (usable := room > 0).any():
            depths = -powers.logsf(points[usable])
            level = np.maximum(depths - math.log1p(epsilon), -np.log(room[usable])).min()
            return Recursion(powers, epsilon, float(level), linear=False)
    raise unproven(powers, epsilon)


def greatest(proof: Recursion, per_term: bool = False) -> Best:
    """The greatest a_n / (1 + epsilon)^n, or with `per_term` a_n / (n (1 + epsilon)^n).

    As a_n never falls, the last of a range bounds all in it. The most promising range is halved
    until none can beat the best so far.
    """
    powers, rate = proof.powers, math.log1p(proof.epsilon)

    def growth(n: int) -> float:
        return n * rate + (math.log(n) if per_term else 0)

    if proof.linear:
        n = 1 if per_term else max(math.ceil(min(1 / proof.epsilon, 1e308) * (1 - _TIE)), 1)
        log_value = math.log(n) - growth(n)
        return Best(Peak(math.log(n), n, math.inf), log_value, log_value)

    best, log_value = powers.peak(1), -rate
    ranges: list[tuple[float, int, int, float]] = []  # Open at both ends, the highest bound first.

    def visit(n: int) -> float:
        nonlocal best, log_value
        peak = powers.peak(n)
        if peak.log - growth(n) > log_value + _TIE:
            best, log_value = peak, peak.log - growth(n)
        return peak.log

    def is_proven_after(n: int) -> bool:
        return log_value + growth(n) >= proof.level

    def keep(low: int, high: int, log_last: float) -> None:
        if high - low > 1 and (bound := log_last - growth(low + 1)) > log_value:
            heapq.heappush(ranges, (-bound, low, high, log_last))
        else:
            powers.forget(low)

    last = 1
    while not is_proven_after(last):
        if last == MOST_TERMS:
            raise ValueError(
                f"the Kesten constant of {powers.X!r} at epsilon={proof.epsilon:g} is out of "
                f"reach: it needs sums of over {MOST_TERMS:,} terms; take a larger epsilon"
            )
        keep(last, 2 * last, visit(2 * last))
        last *= 2

    log_bound, most_work = -math.inf, powers.work + _MOST_WORK
    while ranges and -ranges[0][0] > log_value:
        negated, low, high, log_last = heapq.heappop(ranges)
        if is_proven_after(low):
            continue
        if powers.work > most_work:
            log_bound = -negated
            break
        middle = (low + high) // 2
        keep(low, middle, visit(middle))
        keep(middle, high, log_last)
    if log_bound > log_value + TARGET:
        warn_accuracy(
            f"the search over n was cut short near n={best.n}: the constant returned holds, but "
            f"may exceed the least by {log_bound - log_value:.1g} in its logarithm"
        )
    powers.check(best)
    return Best(best, log_value, max(log_value, log_bound))


def ratios(X: Distribution, count: int) -> Floats:
    """a_1 to a_count, from tables deep enough that the recursion rules out any x beyond them."""
    for powers in ever_deeper(X):
        _, pair_logs = _pair_envelope(powers)
        if _is_linear(powers, pair_logs):
            return np.arange(1.0, count + 1)
        # The last step needs the deepest table, and is cheap to try first.
        ends = np.array([powers.peak(count - 1).log, powers.peak(count).log])
        if _covers_all(powers, ends, float(pair_logs[-1])):
            break
    peaks = []
    for n in range(1, count + 1):
        peaks.append(powers.peak(n))
        if n % 2:
            powers.forget(n)
    logs = np.array([peak.log for peak in peaks])
    if _covers_all(powers, logs, float(pair_logs[-1])):
        powers.check(peaks[-1])
    else:
        warn_accuracy(
            f"the ratios of {X!r} are suprema over x up to {powers.grid[-1]:.3g}, the farthest "
            "that can be reached, and may be higher beyond"
        )
    with np.errstate(over="ignore"):
        return np.where(np.isinf([peak.x for peak in peaks]), np.arange(1, count + 1), np.exp(logs))


def _covers_all(powers: Powers, logs: Floats, pair_log: float) -> bool:
    """Whether each a_{n+1} is at least 1 + k a_n, which bounds its ratio beyond the table."""
    log_k = pair_log + math.log(-math.expm1(-pair_log))
    return bool(np.all(np.logaddexp(0, log_k + logs[:-1]) <= logs[1:] + 10 * powers.noise))
