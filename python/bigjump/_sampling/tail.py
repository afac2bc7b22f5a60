"""Tail probabilities by simulation."""

from __future__ import annotations

import math

from .._dependent.base import JointTotal
from .job import METHODS, Figure, Job, Purpose, Reading
from .simulation import Simulation

# The samplers follow each term to a tail of 1e-290, so two terms beyond that are not seen.
_LOG_RAREST = 2 * math.log(1e-290)
_MOST_SHARED = 256


def tail_figures(job: Job, thresholds: list[float]) -> list[Figure]:
    """Importance sampling is tuned for each threshold; the other methods share their paths."""
    low, high = job.model.low, job.model.high
    if len(thresholds) == 1 and low < thresholds[0] < high:
        return _simulate(job, thresholds)
    inside = sorted({x for x in thresholds if low <= x < high and x > -math.inf})
    size = _MOST_SHARED if job.method in ("crude", "asmussen-kroese") else 1
    found: dict[float, Figure] = {}
    for first in range(0, len(inside), size):
        together = inside[first : first + size]
        found.update(zip(together, _simulate(job, together), strict=True))
    return [found.get(x) or Figure(float(x < high), 0.0) for x in thresholds]


def _simulate(job: Job, thresholds: list[float]) -> list[Figure]:
    simulation = job.tune(thresholds[-1])
    if len(thresholds) > 1:
        simulation.restart(thresholds, len(thresholds) - 1)
    method, unseen = METHODS[simulation.method], job.unseen(simulation, thresholds[0])
    readings, problems, paths = job.converge(simulation, lambda each: each.relative_error, unseen)
    figures = []
    for x, reading, problem in zip(thresholds, readings, problems, strict=True):
        stderr = reading.stderr
        if reading.log_value == -math.inf and method == "crude":
            stderr = 1.53 / paths  # The 95% interval then ends at 3 / paths, the rule of three.
        elif isinstance(total := job.distribution, JointTotal):
            if -math.inf < reading.log_value < (least := total._least_log_tail()):
                problem = (
                    problem or f"the paths of this model hold only down to {math.exp(least):.0e}"
                )
        elif -math.inf < reading.log_value < _LOG_RAREST and job.distribution._law is None:
            problem = problem or "the probability is below 1e-580, where paths may be missed"
        problem = problem or second_opinion(job, simulation, x, reading)
        log_value = min(reading.log_value, 0.0)
        figures.append(Figure(math.exp(log_value), stderr, paths, method, problem, log_value))
    return figures


def second_opinion(job: Job, simulation: Simulation, x: float, reading: Reading) -> str | None:
    """Check the plain Asmussen-Kroese estimator, which can be far too low and not show it."""
    check_paths = 1024
    if job.budget < check_paths or METHODS[simulation.method] != "asmussen-kroese":
        return None
    (check,) = job.advance(
        job.tune(x, purpose=Purpose.SECOND_OPINION, budget=check_paths, method="importance"),
        check_paths,
    )
    missed = -math.expm1(min(reading.log_value - check.log_value, 0))
    if missed > 0.01 + 6 * math.hypot(check.relative_error, reading.relative_error * (1 - missed)):
        return (
            f"the Asmussen-Kroese estimate is {missed:.0%} below a check by importance sampling, "
            "so it has missed a way to the event; use method='auto'"
        )
    return None
