"""A likelihood, its maximum, and the errors of its parameters.

Truncation draws a likelihood out into long curved ridges, where a search in all coordinates at
once stalls. So each is searched alone, over the best of those inside it: on a grid that spans the
family, and then by Brent's method. That needs no start, and knows when it ends at an edge.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from .._checks import Floats
from .sample import Logs, Sample

Point = tuple[float, ...]

_WORST = -1e100  # Stands for a likelihood that overflows; Brent's method cannot take inf.
_DROP = 1e-3  # Of the log-likelihood, over the step that measures its curvature.
_EDGE_GAP = 1e-4  # An edge that comes this close to the maximum is as good as it.


class Solution(NamedTuple):
    parameters: dict[str, float]
    # The covariance of the parameters is this times its transpose. None at an edge.
    factor: Floats | None
    log_likelihood: float
    estimated: int  # How many parameters the AIC counts.


class Likelihood(ABC):
    """A function of a point, whose coordinates are searched one inside another."""

    coordinates: ClassVar[int]
    estimated: ClassVar[int]  # Parameters, with any that follow from the point by a formula.

    def __init__(self, logs: Logs) -> None:
        self.logs = logs

    def grid(self, outer: Point) -> Floats:
        """Values of the coordinate that follows these. Its ends are the edges of the family."""
        raise NotImplementedError(f"{type(self).__name__} has coordinates, and so needs a grid")

    @abstractmethod
    def value(self, point: Point) -> float:
        """The log-likelihood of the logarithms of the losses."""

    @abstractmethod
    def parameters(self, point: Point) -> dict[str, float]:
        """The family's arguments."""

    def solved_errors(self, point: Point) -> list[list[float]]:
        """How the parameters move with one standard error of each that has a formula."""
        return []

    def is_edge(self, point: Point) -> bool:
        """Whether it is an edge of the family, though inside the grids."""
        return False

    @classmethod
    def diagnostics(cls, parameters: dict[str, float], factor: Floats) -> list[str]:
        """What is wrong with a maximum that is not at an edge: an error above its parameter.

        A family with a parameter that may be 0 or negative passes its natural size in its place.
        """
        rows = zip(parameters.items(), factor, strict=True)
        flat = " and ".join(name for (name, size), row in rows if math.hypot(*row) > 1.001 * size)
        return [f"the likelihood is flat, so the losses hardly determine {flat}"] if flat else []

    @classmethod
    def solve(cls, sample: Sample) -> Solution:
        """The search reads the binned losses, and the figures at its result read them all.

        A family overrides this if it needs more than one search, or another sample.
        """
        with np.errstate(all="ignore"):
            point, factor = _maximum(cls(sample.binned_logs))
            whole = cls(sample.logs)
            value = whole.value(point) - sample.logs.log_jacobian()
            return Solution(whole.parameters(point), factor, value, cls.estimated)


class _Best(NamedTuple):
    value: float
    point: Point
    at_edge: bool


def _maximum(likelihood: Likelihood) -> tuple[Point, Floats | None]:
    """The best point, and the `factor` of its `Solution`."""
    best = _best(likelihood, ())
    if best.value == _WORST:
        raise ValueError("losses must have a likelihood within the range of floating point")
    if best.at_edge or likelihood.is_edge(best.point):
        return best.point, None
    columns = [_error(likelihood, best, axis) for axis in range(likelihood.coordinates)]
    factor = np.array([*columns, *likelihood.solved_errors(best.point)]).T
    return best.point, factor if np.isfinite(factor).all() else None


def _best(likelihood: Likelihood, outer: Point) -> _Best:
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
