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

from .. import _core
from .._checks import Floats
from .._distributions.base import Distribution
from .existence import deepening_tails
from .tail import Envelope, Part, Tail

_EXTRA_DEPTHS = np.append(0, np.geomspace(0.01, 30, 14))  # Of the h tried first, past the least.
_GOLDEN = (math.sqrt(5) - 1) / 2
_GOLDEN_STEPS = 22
_ZOOM = 129
_ZOOMS = 4


class Choice(NamedTuple):
    """The log of the constant that h and T give, and the n at which their recursion attains it."""

    log_value: float
    n: int
    h: float
    T: float


def least_constant(X: Distribution, epsilon: float, M: float, x0: float) -> Choice:
    for tail in deepening_tails(X):
        best = _best_choice(tail, epsilon, M, x0)
        # No T beyond the table can do better, for its constant is over 1 / (sf(T) (1 + eps)^2).
        if best.log_value + 2 * math.log1p(epsilon) < tail.depths[-1]:
            break
    if best.log_value == math.inf:
        raise ValueError(
            f"no Kesten constant can be found for {X!r} at epsilon={epsilon:g} with M={M:g} and "
            f"x0={x0:g}: no h and T up to {tail.end:.3g} bring the recursion's factor "
            "below 1 + epsilon; take a larger epsilon or a smaller x0"
        )
    return best


def _best_choice(tail: Tail, epsilon: float, M: float, x0: float) -> Choice:
    """As k tends to 1 + M sf(h) or more, h starts where that is 1 + epsilon."""
    start = max(math.log(M) - math.log(epsilon), tail.depth_at(x0))
    places = np.maximum(tail.place(start + _EXTRA_DEPTHS), x0)
    places = np.unique(np.append(places, x0))
    choices = [_best_threshold(tail, epsilon, M, h) for h in places.tolist()]
    at = choices.index(min(choices))
    if choices[at].log_value == math.inf:
        return choices[at]

    def tried(log_h: float) -> float:
        choices.append(_best_threshold(tail, epsilon, M, max(math.exp(log_h), x0)))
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


def _best_threshold(tail: Tail, epsilon: float, M: float, h: float) -> Choice:
    best = Choice(math.inf, 0, h, math.inf)
    above = math.exp(-tail.depth_at(h))
    # The ratios are judged by the last three quarters of the table's depth.
    if not 0 < M * above < epsilon or 2 * h >= tail.place(tail.depths[-1] / 4):
        return best
    # The integral is P(X1 > h, X2 > h, X1 + X2 > x) - sf(h) sf(x - h).
    both = tail.pair(
        tail.measure.restricted(h, math.inf, tail.precision, tail.threads).normalized()
    )
    r = tail.ratio(Part(tail.curve, shift=h))
    k = tail.ratio(Part(both, M * above * above), Part(tail.curve, 1 - M * above, shift=h))
    r_envelope, k_envelope = tail.envelope(r, 2 * h, 1), tail.envelope(k, 2 * h, 1 + M * above)

    points = np.unique(k_envelope.points)
    for _ in range(1 + _ZOOMS):
        log_r, log_k = _onward(r, r_envelope, points), _onward(k, k_envelope, points) + tail.noise
        logs, n = _solved(-tail.logsf(points), log_r, log_k, math.log1p(epsilon))
        at = int(logs.argmin())
        if logs[at] == math.inf:
            break
        best = min(best, Choice(float(logs[at]), int(n[at]), h, float(points[at])))
        low, high = points[np.clip([at - 1, at + 1], 0, points.size - 1)]
        points = np.clip(np.geomspace(low, high, _ZOOM), low, high)
    return best


def _onward(ratio: _core.TailRatio, envelope: Envelope, points: Floats) -> Floats:
    """Every peak is among an envelope's points, so nothing higher lies before the next one."""
    return np.maximum(ratio.logs(points), envelope.logs[np.searchsorted(envelope.points, points)])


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
