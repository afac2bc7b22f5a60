"""Weight vectors that raise the lower end of the constant for weighted sums.

Any vector gives a lower end: the supremum of P(sum w_k X_k > x) / sum P(w_k X_k > x), over
(1 + epsilon)^n. Only ratios of weights matter. The search is over vectors of two sizes, because a
few large weights keep the denominator small while many a little smaller keep the numerator large.
"""

from __future__ import annotations

import math

from .ratios import Powers, WeightVector
from .search import Best
from .tail import MOST_TERMS

_MOST_WORK = 1000
_FIRST_GAPS = (0.01, 0.1, 0.5, 2.0)
_WIDEST_GAP = 20.0  # A weight smaller by more adds nothing to the sum.
_FIRST_STEP = 0.4
_LAST_STEP = 0.005
_GAIN = 1e-9


def best_weights(
    powers: Powers, epsilon: float, widest: float, equal: Best, plain: Best
) -> tuple[float, WeightVector]:
    """The log of the best lower end found with gaps up to `widest`, and its vector.

    `equal` is the best with equal weights, and `plain` the constant without weights.
    """
    widest, rate = min(widest, _WIDEST_GAP), math.log1p(epsilon)
    most_work = powers.work + _MOST_WORK
    scores = {WeightVector(equal.peak.n): equal.log_value}

    def score(vector: WeightVector) -> float:
        if vector not in scores:
            scores[vector] = powers.weighted(vector) - (vector.large + vector.small) * rate
        return scores[vector]

    counts = sorted({min(max(best.peak.n - 1, 1), MOST_TERMS) for best in (equal, plain)})
    starts = [WeightVector(1, small, min(gap, widest)) for small in counts for gap in _FIRST_GAPS]
    vector, step = max(starts, key=score), _FIRST_STEP
    while step > _LAST_STEP and powers.work < most_work:
        moved = max(_neighbours(vector, step, widest), key=score)
        if score(moved) > score(vector) + _GAIN:
            vector = moved
        else:
            step /= 2
    if score(vector) > equal.log_value + _GAIN:
        return score(vector), vector
    return equal.log_value, WeightVector(equal.peak.n)


def _neighbours(vector: WeightVector, step: float, widest: float) -> list[WeightVector]:
    large, small, gap = vector
    near = []
    for sign in (-1, 1):
        more_large, more_small = (sign * max(round(step * n), 1) for n in (large, small))
        near += [
            WeightVector(large + more_large, small - more_large, gap),
            WeightVector(large, small + more_small, gap),
            WeightVector(large, small, min(gap * math.exp(2 * sign * step), widest)),
        ]
    return [each for each in near if each.large > 0 and 0 < each.small <= MOST_TERMS]
