"""The public calls of the sampling engine."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._dependent.base import JointTotal
from .._warnings import warn_accuracy
from .estimate import Estimate
from .job import Figure, Job
from .tail import tail_figures
from .var_es import es_figure, excess_figure, var_figure

_REJECTION_DOUBT = (
    "a truncated sum or product inside the model can make the estimate too low by more than its "
    "error; method='crude' is right for events that are not rare"
)


def estimate_tail(
    model: Any,
    x: ArrayLike,
    *,
    rtol: float = 1e-3,
    samples: int | None = None,
    max_samples: int | None = None,
    method: str = "auto",
    seed: Any = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate P(model > x) by simulation.

    Parameters
    ----------
    model : Distribution, frozen scipy law, Portfolio, WeightedSum or Cells
    x : float or array
        The thresholds.
    rtol : float
        Sample until each standard error is this share of its estimate.
    samples : int, optional
        Use exactly this many paths for each threshold instead.
    max_samples : int, optional
        Give up on `rtol` after this many paths, with an `AccuracyWarning`. The default allows
        each threshold some tens of seconds of one core.
    method : {"auto", "importance", "asmussen-kroese", "crude"}
        "auto" needs no overriding; the others are there to compare with.
    seed : int or numpy generator, optional
        One seed gives the same bits on any number of threads.
    threads : int, optional
        Defaults to `get_threads`, and to 1 within each task of an executor.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to draw the paths. The bits are the same as without it.
    progress : bool, optional
        Whether to show a progress bar. By default, long runs at a terminal do.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> result = estimate_tail(bj.Sum(bj.Lomax(1), 2), 1000, rtol=1e-5, seed=1)
    >>> f"{result.value:.2e}"
    '2.01e-03'
    """
    job = Job(model, rtol, samples, max_samples, method, seed, threads, executor, progress)
    return _gather(job, "x", _checks.array("x", x), tail_figures, (0, 1))


def estimate_var(
    model: Any,
    level: ArrayLike,
    *,
    rtol: float = 1e-3,
    samples: int | None = None,
    max_samples: int | None = None,
    method: str = "auto",
    seed: Any = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the value at risk: the least x with P(model <= x) >= level.

    The keywords are those of `estimate_tail`.

    Examples
    --------
    >>> loss = bj.Compound(bj.Poisson(10), bj.Lomax(1.5))
    >>> round(estimate_var(loss, 0.999, rtol=1e-4, seed=1).value)
    483
    """
    job = Job(model, rtol, samples, max_samples, method, seed, threads, executor, progress)
    return _at_levels(job, level, var_figure)


def estimate_es(
    model: Any,
    level: ArrayLike,
    *,
    rtol: float = 1e-3,
    samples: int | None = None,
    max_samples: int | None = None,
    method: str = "auto",
    seed: Any = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the expected shortfall: the average VaR over all levels above `level`.

    It is inf if the model has no mean. The keywords are those of `estimate_tail`.

    Examples
    --------
    >>> loss = bj.Compound(bj.Poisson(10), bj.Lomax(1.5))
    >>> round(estimate_es(loss, 0.999, rtol=1e-5, seed=1).value)
    1411
    """
    job = Job(model, rtol, samples, max_samples, method, seed, threads, executor, progress)
    return _at_levels(job, level, es_figure)


def job_with(model: Any, options: dict[str, Any]) -> Job:
    """From the keywords of `estimate_tail`, as another call received them."""
    defaults = estimate_tail.__kwdefaults__ or {}
    for name in options.keys() - defaults.keys():
        raise TypeError(f"keywords must be among {', '.join(defaults)}, got {name!r}")
    return Job(model, **defaults | options)


def estimate_excess(
    model: Any, retention: ArrayLike, seed: int, options: dict[str, Any]
) -> Estimate:
    def figures(job: Job, points: list[float]) -> list[Figure]:
        return [excess_figure(job, each) for each in points]

    job = job_with(model, options | {"seed": seed})
    return _gather(job, "capital", _checks.array("capital", retention), figures, (0, math.inf))


def _at_levels(job: Job, level: ArrayLike, figure: Callable[[Job, float], Figure]) -> Estimate:
    def figures(job: Job, levels: list[float]) -> list[Figure]:
        return [figure(job, each) for each in levels]

    levels = _checks.probabilities("level", level, ends_allowed=False)
    return _gather(job, "level", levels, figures, (job.model.low, job.model.high))


def _logarithm(figure: Figure) -> float:
    if figure.log_value is not None:
        return figure.log_value
    return math.log(figure.value) if figure.value > 0 else math.nan if figure.value else -math.inf


def _gather(
    job: Job,
    name: str,
    points: Floats,
    compute: Callable[[Job, list[float]], list[Figure]],
    possible: tuple[float, float],
) -> Estimate:
    flat = points.ravel().tolist()
    try:
        figures = compute(job, flat)
    finally:
        job.progress.close()
    rows, problems, samples, farthest, method = [], [], 0, -math.inf, "exact"
    for x, figure in zip(flat, figures, strict=True):
        rows.append((figure.value, figure.stderr, _logarithm(figure)))
        samples = max(samples, figure.samples)
        if figure.method and x >= farthest:
            farthest, method = x, figure.method
        problem = figure.problem
        if figure.method == "importance" and isinstance(job.distribution, JointTotal):
            problem = problem or job.distribution._doubt_at(x if name == "x" else figure.value)
        if problem:
            problems.append((x, problem))
    tilted = [x for x, figure in zip(flat, figures, strict=True) if figure.method == "importance"]
    if tilted and not problems:
        doubt = _REJECTION_DOUBT if job.rejects_draws() else job.unseen_choice()
        problems = [(x, doubt) for x in tilted] if doubt else []
    if problems:
        more = f" (and at {len(problems) - 1} more)" if len(problems) > 1 else ""
        warn_accuracy(f"at {name}={problems[0][0]:.16g}{more}, {problems[0][1]}")
    columns = np.array(rows).T.reshape(3, *points.shape) if points.ndim else rows[0]
    value, stderr, log_value = columns
    return Estimate(value, stderr, log_value, samples, method, job.seed, not problems, possible)
