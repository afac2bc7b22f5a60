"""Weight vectors that raise the lower end of the constant for weighted sums.

Any vector gives a lower end: the supremum of P(sum w_k X_k > x) / sum P(w_k X_k > x), over
(1 + epsilon)^n. Only ratios of weights matter. The search is over vectors of two sizes, because a
few large weights keep the denominator small while many a little smaller keep the numerator large.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ._checks import Floats
from ._kesten_peaks import highest
from ._kesten_powers import MOST_TERMS, Powers
from ._kesten_search import Best

_MOST_TRIALS = 300
_FIRST_GAPS = (0.01, 0.1, 0.5, 2.0)
_WIDEST_GAP = 20.0  # A weight smaller by more adds nothing to the sum.
_FIRST_STEP = 0.4
_LAST_STEP = 0.005
_GAIN = 1e-9


class Vector(NamedTuple):
    """`large` weights of 1 and `small` of exp(-gap)."""

    large: int
    small: int
    gap: float


def raised(
    powers: Powers, epsilon: float, widest: float, equal: Best, plain: Best
) -> tuple[float, Vector]:
    """The log of the best lower end found with gaps up to `widest`, and its vector.

    `equal` is the best with equal weights, and `plain` the constant without weights.
    """
    widest, rate = min(widest, _WIDEST_GAP), math.log1p(epsilon)
    scores = {Vector(equal.peak.n, 0, 0.0): equal.log_value}

    def score(vector: Vector) -> float:
        if vector not in scores:
            scores[vector] = _log_ratio(powers, vector) - (vector.large + vector.small) * rate
        return scores[vector]

    counts = sorted({min(max(best.peak.n - 1, 1), MOST_TERMS) for best in (equal, plain)})
    starts = [Vector(1, small, min(gap, widest)) for small in counts for gap in _FIRST_GAPS]
    vector, step = max(starts, key=score), _FIRST_STEP
    while step > _LAST_STEP and len(scores) < _MOST_TRIALS:
        moved = max(_neighbours(vector, step, widest), key=score)
        if score(moved) > score(vector) + _GAIN:
            vector = moved
        else:
            step /= 2
    if score(vector) > equal.log_value + _GAIN:
        return score(vector), vector
    return equal.log_value, Vector(equal.peak.n, 0, 0.0)


def _neighbours(vector: Vector, step: float, widest: float) -> list[Vector]:
    large, small, gap = vector
    near = []
    for sign in (-1, 1):
        more_large, more_small = (sign * max(round(step * n), 1) for n in (large, small))
        near += [
            Vector(large + more_large, small - more_large, gap),
            Vector(large, small + more_small, gap),
            Vector(large, small, min(gap * math.exp(2 * sign * step), widest)),
        ]
    return [each for each in near if each.large > 0 and 0 < each.small <= MOST_TERMS]


def _log_ratio(powers: Powers, vector: Vector) -> float:
    share = math.exp(-vector.gap)
    smaller = powers.measure(vector.small).transformed(share, 0)
    curve = powers.curve(powers.convolved(powers.measure(vector.large), smaller))

    def ratio(x: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            singly = np.logaddexp(
                math.log(vector.large) + powers.logsf(x),
                math.log(vector.small) + powers.logsf(x / share),
            )
        return powers.logsf(x, curve), singly

    return highest(ratio, powers.grid_with(curve.breakpoints(), share * powers.knots))[0]
