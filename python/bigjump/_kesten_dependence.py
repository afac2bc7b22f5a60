"""The constant for dependent terms, under Assumption 2.1 of Gong, Yang and Liu (2021).

For h >= x0 and T >= 2h, take these suprema over x >= T:

    r = sup sf(x - h) / sf(x)
    k = sup [sf(x - h) + M int_h^{x-h} sf(x - y) dF(y)] / sf(x)

Then a_{n+1} <= max(1 / sf(T), r + k a_n). Any h and T with k < 1 + epsilon give a constant.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ._checks import Floats
from ._distribution import Distribution
from ._kesten_peaks import between
from ._kesten_powers import Powers
from ._kesten_tails import ever_deeper

_EXTRA_DEPTHS = np.append(0, np.geomspace(0.01, 30, 14))  # Of the h tried first, past the least.
_GOLDEN = (math.sqrt(5) - 1) / 2
_GOLDEN_STEPS = 22
_ZOOM = np.linspace(0, 1, 129)
_ZOOMS = 4
_LOG_HUGE = 700.0


class Choice(NamedTuple):
    """The log of the constant that h and T give, and the n at which their recursion attains it."""

    log_value: float
    n: int
    h: float
    T: float


def least_constant(X: Distribution, epsilon: float, M: float, x0: float) -> Choice:
    for powers in ever_deeper(X):
        best = _best_choice(powers, epsilon, M, x0)
        # No T beyond the table can do better, for its constant is over 1 / (sf(T) (1 + eps)^2).
        if best.log_value + 2 * math.log1p(epsilon) < powers.depths[-1]:
            break
    if best.log_value == math.inf:
        raise ValueError(
            f"no Kesten constant can be found for {X!r} at epsilon={epsilon:g} with M={M:g} and "
            f"x0={x0:g}: no h and T up to {powers.grid[-1]:.3g} bring the recursion's factor "
            "below 1 + epsilon; the tail is too light, or epsilon too small"
        )
    return best


def _best_choice(powers: Powers, epsilon: float, M: float, x0: float) -> Choice:
    """As k tends to 1 + M sf(h) or more, h starts where that is 1 + epsilon."""
    start = max(math.log(M) - math.log(epsilon), -float(powers.logsf(np.array(x0))))
    places = np.maximum(powers.place(start + _EXTRA_DEPTHS), x0)
    places = np.unique(np.append(places, x0))
    choices = [_best_threshold(powers, epsilon, M, h) for h in places.tolist()]
    at = choices.index(min(choices))
    if choices[at].log_value == math.inf:
        return choices[at]

    def tried(log_h: float) -> float:
        choices.append(_best_threshold(powers, epsilon, M, max(math.exp(log_h), x0)))
        return choices[-1].log_value

    # The golden section, about a best point that is kept: either side may have no constant at all.
    low, middle, high = np.log(places[np.clip([at - 1, at, at + 1], 0, places.size - 1)]).tolist()
    least = choices[at].log_value
    for _ in range(_GOLDEN_STEPS):
        far = high if high - middle > middle - low else low
        probe = middle + (1 - _GOLDEN) * (far - middle)
        if (value := tried(probe)) < least:
            low, high = sorted((middle, far))
            middle, least = probe, value
        else:
            low, high = (low, probe) if far == high else (probe, high)
    return min(choices)


def _best_threshold(powers: Powers, epsilon: float, M: float, h: float) -> Choice:
    none = Choice(math.inf, 0, h, math.inf)
    log_above = float(powers.logsf(np.array(h)))
    # The ratios are judged by the last three quarters of the table's depth.
    if M * math.exp(log_above) >= epsilon or 2 * h >= powers.place(powers.depths[-1] / 4):
        return none
    above = powers.measure(1).restricted(h, math.inf, powers.precision, powers.threads).normalized()
    both = powers.curve(powers.convolved(above, above))

    def shifted(x: Floats) -> tuple[Floats, Floats]:
        return powers.logsf(x - h), powers.logsf(x)

    def factor(x: Floats) -> tuple[Floats, Floats]:
        """The integral is P(X1 > h, X2 > h, X1 + X2 > x) - sf(h) sf(x - h)."""
        near = powers.logsf(x - h)
        excess = np.minimum(powers.logsf(x, both) + log_above - near, _LOG_HUGE)
        log_integral = log_above + _log(np.expm1(excess))
        return near + np.logaddexp(0, math.log(M) + log_integral), powers.logsf(x)

    grid = powers.grid_with(both.breakpoints(), powers.knots + h)
    grid = np.append(2 * h, grid[grid > 2 * h])
    r_points, r_logs = powers.envelope(shifted, grid, limit=1)
    k_points, k_logs = powers.envelope(factor, grid, limit=1 + M * math.exp(log_above))

    points, best = grid, none
    for _ in range(1 + _ZOOMS):
        # Every peak is among an envelope's points, so nothing higher lies before the next one.
        log_r = np.maximum(np.subtract(*shifted(points)), r_logs[np.searchsorted(r_points, points)])
        log_k = np.maximum(np.subtract(*factor(points)), k_logs[np.searchsorted(k_points, points)])
        logs, n = _solved(-powers.logsf(points), log_r, log_k + powers.noise, math.log1p(epsilon))
        at = int(logs.argmin())
        if logs[at] == math.inf:
            break
        best = min(best, Choice(float(logs[at]), int(n[at]), h, float(points[at])))
        ends = points[np.clip([at - 1, at + 1], 0, points.size - 1)]
        points = between(ends[:1], ends[1:], _ZOOM)[0]
    return best


def _solved(depth: Floats, log_r: Floats, log_k: Floats, rate: float) -> tuple[Floats, Floats]:
    """The log of the greatest b_n / (1 + epsilon)^n, and its n, where b_n obeys the recursion.

    From b_1 = 1 and b_2 = max(1 / sf(T), r + k) it goes on as b_{n+1} = r + k b_n, so that
    b_{2+m} = b_2 k^m + r (k^m - 1) / (k - 1). That outgrows (1 + epsilon)^n just while it is
    below r / (1 + epsilon - k).
    """
    with np.errstate(all="ignore"):  # Where k is too large.
        second = np.maximum(depth, np.logaddexp(log_r, log_k))
        log_slope = log_k + _log(-np.expm1(-log_k))
        fixed = log_r - log_slope
        turn = log_r - rate - _log(-np.expm1(log_k - rate))
        steps = np.ceil(
            np.maximum(np.logaddexp(turn, fixed) - np.logaddexp(second, fixed), 0) / log_k
        )
        last = steps * log_k + np.logaddexp(second, fixed + _log(-np.expm1(-steps * log_k)))
        logs = last - (steps + 2) * rate
    usable = log_k < rate
    return np.where(usable, np.maximum(logs, -rate), np.inf), np.where(logs > -rate, steps + 2, 1)


def _log(values: Floats) -> Floats:
    """What rounding made negative counts as 0."""
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values, 0))
