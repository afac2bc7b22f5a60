"""The maximum of a likelihood, and the errors of its parameters.

Truncation draws a likelihood out into long curved ridges, where a search in all coordinates at
once stalls. So each is searched alone, over the best of those inside it: on a grid that spans the
family, and then by Brent's method. That needs no start, and knows when it ends at an edge.
"""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .likelihoods import Likelihood

_Point = tuple[float, ...]

_WORST = -1e100  # Stands for a likelihood that overflows; Brent's method cannot take inf.
_DROP = 1e-3  # Of the log-likelihood, over the step that measures its curvature.
_EDGE_GAP = 1e-4  # An edge that comes this close to the maximum is as good as it.


class Maximum(NamedTuple):
    point: _Point
    # The covariance of the parameters is this times its transpose. None at an edge.
    factor: Floats | None


class _Best(NamedTuple):
    value: float
    point: _Point
    at_edge: bool


def maximize(likelihood: Likelihood) -> Maximum:
    with np.errstate(all="ignore"):
        best = _best(likelihood, ())
        if best.value == _WORST:
            raise ValueError("losses must have a likelihood within the range of floating point")
        if best.at_edge or likelihood.is_edge(best.point):
            return Maximum(best.point, None)
        columns = [_error(likelihood, best, axis) for axis in range(likelihood.coordinates)]
        factor = np.array([*columns, *likelihood.solved_errors(best.point)]).T
    return Maximum(best.point, factor if np.isfinite(factor).all() else None)


def _best(likelihood: Likelihood, outer: _Point) -> _Best:
    """The best point that starts with these coordinates."""
    from scipy.optimize import minimize_scalar

    if len(outer) == likelihood.coordinates:
        value = likelihood.value(outer)
        return _Best(value if _WORST < value < math.inf else _WORST, outer, False)
    grid = likelihood.grid(outer).tolist()
    tried = [_best(likelihood, (*outer, coordinate)) for coordinate in grid]
    edge = max(tried[0].value, tried[-1].value)
    top = int(np.argmax([each.value for each in tried]))

    # By offsets, since the method's tolerance is relative.
    def cost(offset: float) -> float:
        tried.append(_best(likelihood, (*outer, grid[top] + float(offset))))
        return -tried[-1].value

    low, high = (grid[k] - grid[top] for k in (max(top - 1, 0), min(top + 1, len(grid) - 1)))
    options = {"xatol": 1e-8 * (high - low)}
    minimize_scalar(cost, bounds=(low, high), method="bounded", options=options)
    best = max(tried, key=lambda each: each.value)
    return best._replace(at_edge=best.at_edge or best.value - edge < _EDGE_GAP)


def _error(likelihood: Likelihood, best: _Best, axis: int) -> list[float]:
    """How the parameters move with one standard error of a coordinate, as the inner ones follow.

    These moves are uncorrelated, so no matrix has to be inverted, however narrow the ridge.
    """
    outer, middle = best.point[:axis], best.point[axis]
    grid = likelihood.grid(outer)
    room = min(middle - grid[0], grid[-1] - middle, 0.05)
    step = min(room, 0.05 / math.sqrt(likelihood.logs.exact_count))
    for _ in range(12):
        up, down = (_best(likelihood, (*outer, middle + move)) for move in (step, -step))
        drop = best.value - (up.value + down.value) / 2
        wanted = min(step * math.sqrt(_DROP / max(drop, 1e-4 * _DROP)), room)
        if 0.3 < wanted / step < 3:
            break
        step = max(wanted, step / 100)
    above, below = (likelihood.parameters(each.point).values() for each in (up, down))
    width = 2 * math.sqrt(2 * drop) if drop > 0 else math.nan
    return [(a - b) / width for a, b in zip(above, below, strict=True)]
