"""VaR and expected shortfall by simulation."""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

from numpy.typing import ArrayLike

from .. import _checks
from .conditional import ConditionalSimulation
from .estimate import Estimate, Problem
from .job import Figure, Job, Purpose, Reading
from .quantile import QuantileSearch
from .settings import Method, Settings
from .target import Target

_AtLevel: TypeAlias = Callable[[Job, float], Figure]
_COUNTED_IN_THE_BIAS = Problem.OUT_OF_PATHS, Problem.LAW_ERROR


def var_estimate(target: Target, level: ArrayLike, settings: Settings) -> Estimate:
    """The VaR with its flags. It does not warn."""
    return _at_levels(Job(target, settings), level, _var_figure)


def es_estimate(target: Target, level: ArrayLike, settings: Settings) -> Estimate:
    """The expected shortfall with its flags. It does not warn."""
    return _at_levels(Job(target, settings), level, _es_figure)


def var_and_es_estimates(
    target: Target, level: ArrayLike, settings: Settings
) -> tuple[Estimate, Estimate]:
    """What `var_estimate` and `es_estimate` give, from one search for each VaR."""
    job, var_figure = Job(target, settings), functools.cache(_var_figure)
    es_figure = functools.partial(_es_figure, var_figure=var_figure)
    return _at_levels(job, level, var_figure), _at_levels(job, level, es_figure)


def stop_loss_estimate(target: Target, retention: float, settings: Settings, name: str) -> Estimate:
    """E[(target - retention)+], which must be finite, with its flags. It does not warn."""
    point = _checks.array(name, retention)
    return Job(target, settings).estimate(name, point, _stop_loss_figures, (0, math.inf))


def _at_levels(job: Job, level: ArrayLike, figure: _AtLevel) -> Estimate:
    return job.estimate(
        "level",
        _checks.probabilities("level", level, ends_allowed=False),
        lambda job, levels: [figure(job, each) for each in levels],
        (job.target.low, job.target.high),
        at_levels=True,
    )


def _stop_loss_figures(job: Job, retentions: list[float]) -> list[Figure]:
    return [
        _stop_loss(job, x, lambda r: r.relative_error) if x < job.target.high else Figure(0.0, 0.0)
        for x in retentions
    ]


def _stop_loss(job: Job, retention: float, error_of: Callable[[Reading], float]) -> Figure:
    simulation = job.tune(retention, integrated=True, purpose=Purpose.SHORTFALL)
    unseen = job.unseen(simulation, retention)
    (reading,), (flag,), paths = job.converge(simulation, error_of, unseen)
    if isinstance(simulation, ConditionalSimulation):
        flag = flag or simulation.flag()
    return Figure(reading.value, reading.stderr, paths, simulation.method, flag, reading.log_value)


def _var_figure(job: Job, level: float) -> Figure:
    figure = _quantile(job, level)
    return job.with_table_error(figure, math.log1p(-level), figure.value)


def _quantile(job: Job, level: float) -> Figure:
    target = job.target
    if job.settings.method is Method.AUTO and (value := target.exact_quantile(level)) is not None:
        return Figure(value, 0.0 if math.isinf(value) else abs(value) * target.relative_error)
    if target.low == target.high:
        return Figure(target.low, 0.0)
    return QuantileSearch(job, 1 - level).run()


def _es_figure(job: Job, level: float, var_figure: _AtLevel = _var_figure) -> Figure:
    """ES = VaR + E[(S - VaR)+] / (1 - level), which holds at atoms too.

    That expression is least at the true VaR (Rockafellar and Uryasev, 2002), so an error in the
    VaR enters only at second order.
    """
    index, tail = job.target.tail_index, 1 - level
    if index <= 1:
        return Figure(math.inf, 0.0)
    var = var_figure(job, level)
    if var.value >= job.target.high or math.isinf(var.stderr):
        return var
    point, most_bias = var.value, var.stderr
    # On a flat stretch the VaR is in doubt, and yet every point of it gives the same ES.
    if var.nearest and var.nearest[1] * abs(var.value) < var.stderr * var.stderr:
        point, most_bias = var.nearest

    def error_of(reading: Reading) -> float:
        return reading.stderr / max(abs(tail * point + reading.value), 1e-300)

    found = _stop_loss(job, point, error_of)
    excess, flag = found.value / tail, found.flag
    if found.method is Method.CRUDE and index <= 2:
        flag = flag or Problem.NO_VARIANCE.flag()
    if index < job.target.least_es_index:
        flag = flag or Problem.ES_BEYOND_PATHS.flag(index=index)
    # The bias is about stderr^2 / 2 times the hazard rate, here taken as twice 1 / mean excess.
    bias = min(var.stderr * (var.stderr / excess), most_bias) if excess > 0 else most_bias
    stderr = math.hypot(found.stderr / tail, bias)
    flag = flag or job.tolerance_flag(stderr / max(abs(point + excess), 1e-300), slack=1.05)
    if var.flag and var.flag.problem not in _COUNTED_IN_THE_BIAS:
        flag = flag or var.flag
    value = min(point + excess, job.target.high)
    figure = Figure(value, stderr, found.samples, found.method, flag)
    return job.with_table_error(figure, math.log(tail), point, integrated=True)
