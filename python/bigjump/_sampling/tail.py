"""Tail probabilities by simulation."""

import math

from numpy.typing import ArrayLike

from .. import _checks
from .conditional import ConditionalSimulation
from .estimate import Estimate, Flag, Problem
from .job import Figure, Job, Purpose, Reading
from .settings import Method, Settings
from .simulation import Simulation
from .target import Target

_MOST_SHARED = 256
_CHECK_PATHS = 1024


def tail_estimate(target: Target, x: ArrayLike, settings: Settings, name: str = "x") -> Estimate:
    """P(target > x), with flags that call x by this name. It does not warn."""
    return Job(target, settings).estimate(name, _checks.array(name, x), _tail_figures, (0, 1))


def _tail_figures(job: Job, thresholds: list[float]) -> list[Figure]:
    """Importance sampling is tuned for each threshold; the other methods share their paths."""
    low, high = job.target.low, job.target.high
    thresholds = [job.target.settled(x) for x in thresholds]
    if len(thresholds) == 1 and low < thresholds[0] < high:
        return _simulate(job, thresholds)
    inside = sorted({x for x in thresholds if low <= x < high and x > -math.inf})
    size = _MOST_SHARED if job.settings.method in (Method.CRUDE, Method.ASMUSSEN_KROESE) else 1
    found: dict[float, Figure] = {}
    for first in range(0, len(inside), size):
        together = inside[first : first + size]
        found.update(zip(together, _simulate(job, together), strict=True))
    return [found.get(x) or Figure(float(x < high), 0.0) for x in thresholds]


def _simulate(job: Job, thresholds: list[float]) -> list[Figure]:
    simulation = job.tune(thresholds[-1])
    if len(thresholds) > 1:
        simulation.restart(thresholds, len(thresholds) - 1)
    method, unseen = simulation.method, job.unseen(simulation, thresholds[0])
    readings, flags, paths = job.converge(simulation, lambda each: each.relative_error, unseen)
    figures = []
    for x, reading, flag in zip(thresholds, readings, flags, strict=True):
        stderr = reading.stderr
        if reading.log_value == -math.inf and method is Method.CRUDE:
            stderr = 1.53 / paths  # The 95% interval then ends at 3 / paths, the rule of three.
        elif -math.inf < reading.log_value < (least := job.target.least_log_tail()):
            flag = flag or Problem.TOO_RARE.flag(exponent=least / math.log(10))
        flag = flag or cross_check(job, simulation, x, reading)
        log_value = min(reading.log_value, 0.0)
        figure = Figure(math.exp(log_value), stderr, paths, method, flag, log_value)
        figures.append(job.with_table_error(figure, log_value, x))
    return figures


def cross_check(job: Job, simulation: Simulation, x: float, reading: Reading) -> Flag | None:
    """Check the estimators that can be far too low and not show it."""
    if isinstance(simulation, ConditionalSimulation):
        return simulation.flag()
    if job.budget < _CHECK_PATHS or simulation.method is not Method.ASMUSSEN_KROESE:
        return None
    (check,) = job.advance(
        job.tune(x, purpose=Purpose.CROSS_CHECK, budget=_CHECK_PATHS, method=Method.IMPORTANCE),
        _CHECK_PATHS,
    )
    missed = -math.expm1(min(reading.log_value - check.log_value, 0))
    if missed > 0.01 + 6 * math.hypot(check.relative_error, reading.relative_error * (1 - missed)):
        return Problem.FAILED_CROSS_CHECK.flag(missed=missed)
    return None
