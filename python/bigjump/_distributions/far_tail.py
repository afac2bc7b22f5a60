"""The area under a power tail, beyond the range of floating point.

With an index barely above 1, most of a mean lies there. The index is known, so only the slowly
varying factor has to be continued. Among our laws that is a constant, or a power of log x times a
series in 1 / log x.
"""

import math
from collections.abc import Callable

import numpy as np

from .._checks import Floats

# Where the factor is read, as shares of the farthest log x. A short series takes the first few.
SHARES = np.array([1.0, 0.5, 0.75, 0.4, 0.62, 0.88])

_EPSILON = float(np.finfo(np.float64).eps)
_STEP = 1 / 64
_NODES = np.arange(-4, 32, _STEP)
_OFFSETS = np.exp(_NODES - np.exp(-_NODES))
_LOG_WEIGHTS = np.log(_STEP * _OFFSETS * (1 + np.exp(-_NODES)))


def far_area(
    farthest: float,
    log_tails: Floats,
    index: float,
    log_unit: float,
    order: int,
    distort: Callable[[Floats], tuple[Floats, Floats]],
) -> tuple[float, float]:
    """The integral of the distorted tail against ``d x ** order``, and its error.

    It starts at ``log x = log_unit + farthest``, and the tail is given at ``farthest * SHARES``.
    The series is cut where one more term changes the result least.
    """
    factors = log_tails + index * farthest * (SHARES - 1)
    known, wanted = _basis(SHARES), _basis(1 + _OFFSETS / farthest)
    log_widths = order * (log_unit + farthest + _OFFSETS) + math.log(order) + _LOG_WEIGHTS
    areas, errors = [], []
    for size in range(1, SHARES.size + 1):
        coefficients = np.linalg.solve(known[:size, :size], factors[:size] - factors[0])
        continued = log_tails[0] + wanted[:, :size] @ coefficients - index * _OFFSETS
        logs, distortion_errors = distort(np.minimum(continued, log_tails[0]))
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            terms = np.exp(logs + log_widths)
            noise = terms @ (distortion_errors + _EPSILON * (farthest + _OFFSETS))
            areas.append(terms.sum())
            errors.append(noise + abs(terms[::2].sum() - terms[1::2].sum()) + terms[-1] / _STEP)
    with np.errstate(invalid="ignore"):
        totals = np.nan_to_num(np.abs(np.diff(areas)) + errors[:-1], nan=math.inf, posinf=math.inf)
    best = int(np.argmin(totals))
    return float(areas[best]), float(totals[best])


def _basis(shares: Floats) -> Floats:
    powers = (1 / shares[:, None] - 1) ** np.arange(SHARES.size - 1)
    return np.insert(powers, 1, np.log(shares), axis=1)
