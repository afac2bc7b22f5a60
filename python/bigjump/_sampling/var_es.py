"""VaR and expected shortfall by simulation."""

import math

from .._distributions.base import Distribution
from .job import METHODS, Figure, Job, Purpose, Reading
from .quantile import QuantileSearch

_LEAST_JOINT_INDEX = 1.02  # Dependent lines are followed to tails of 1e-286.


def excess_figure(job: Job, retention: float) -> Figure:
    """E[(S - retention)+], for a total that has a mean."""
    if retention >= job.model.high:
        return Figure(0.0, 0.0)
    simulation = job.tune(retention, integrated=True, purpose=Purpose.SHORTFALL)
    unseen = job.unseen(simulation, retention, integrated=True)
    (reading,), (problem,), paths = job.converge(simulation, lambda r: r.relative_error, unseen)
    return Figure(
        reading.value, reading.stderr, paths, METHODS[simulation.method], problem, reading.log_value
    )


def var_figure(job: Job, level: float) -> Figure:
    law = job.distribution
    if isinstance(law, Distribution) and law._law is not None and job.method == "auto":
        value = law.ppf(level)
        return Figure(
            value, 0.0 if math.isinf(value) else abs(value) * job.distribution._relative_error
        )
    if job.model.low == job.model.high:
        return Figure(job.model.low, 0.0)
    return QuantileSearch(job, 1 - level).run()


def es_figure(job: Job, level: float) -> Figure:
    """ES = VaR + E[(S - VaR)+] / (1 - level), which holds at atoms too.

    That expression is least at the true VaR (Rockafellar and Uryasev, 2002), so an error in the
    VaR enters only at second order.
    """
    index, tail = job.distribution._indices.upper, 1 - level
    if index <= 1:
        return Figure(math.inf, 0.0)
    var = var_figure(job, level)
    if var.value >= job.model.high or math.isinf(var.stderr):
        return var
    simulation = job.tune(var.value, integrated=True, purpose=Purpose.SHORTFALL)

    def error_of(reading: Reading) -> float:
        return reading.stderr / max(abs(tail * var.value + reading.value), 1e-300)

    unseen = job.unseen(simulation, var.value, integrated=True)
    (reading,), (problem,), paths = job.converge(simulation, error_of, unseen)
    method, excess = METHODS[simulation.method], reading.value / tail
    if method == "crude" and index <= 2:
        problem = problem or (
            "the loss has no variance, so crude simulation understates the error of ES; "
            "use method='auto'"
        )
    if job.is_joint() and index < _LEAST_JOINT_INDEX:
        problem = problem or f"with a tail index of {index:g}, much of the ES lies beyond the paths"
    # The bias is about stderr^2 / 2 times the hazard rate, here taken as twice 1 / mean excess.
    bias = var.stderr * min(var.stderr / excess, 1) if excess > 0 else var.stderr
    stderr = math.hypot(reading.stderr / tail, bias)
    if not job.samples and not problem and stderr > 1.05 * job.rtol * abs(var.value + excess):
        problem = job.shortfall(stderr / max(abs(var.value + excess), 1e-300))
    if var.problem and not var.problem.startswith("max_samples"):
        problem = problem or var.problem
    return Figure(min(var.value + excess, job.model.high), stderr, paths, method, problem)
