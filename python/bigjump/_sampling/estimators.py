"""The public calls of the sampling engine."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .distribution_target import as_target
from .estimate import Estimate, warned
from .settings import checked_settings
from .tail import tail_estimate
from .var_es import es_estimate, var_estimate


def estimate_tail(
    model: Any,
    x: ArrayLike,
    *,
    rtol: float = 1e-3,
    samples: int | None = None,
    max_samples: int | None = None,
    method: str = "auto",
    seed: Any = None,
    rng: Any = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate P(model > x) by simulation.

    Parameters
    ----------
    model : Distribution, frozen scipy law, DependentModel, or figure of a walk
        The loss.
    x : float or array
        The thresholds.
    rtol : float
        Sample until each standard error is this share of its estimate, in (0, 1].
    samples : int, optional
        Use exactly this many paths for each threshold instead.
    max_samples : int, optional
        Give up on `rtol` after this many paths, with an `AccuracyWarning`. The default allows
        each threshold some tens of seconds of one core.
    method : {"auto", "importance", "conditional", "asmussen-kroese", "crude"}
        With a fixed `seed` and `samples`, "conditional" makes the estimate for a `Portfolio` smooth
        in its parameters, as a solver needs. The others are there to compare with "auto".
    seed, rng : int, SeedSequence or numpy generator, optional
        Two names for the seed. One seed gives the same bits on any number of threads.
    threads : int, optional
        Defaults to `get_threads`, and to 1 within each task of an executor.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to draw the paths. The bits are the same as without it.
    progress : bool, optional
        Whether to show a progress bar. By default, long runs at a terminal do.

    Returns
    -------
    Estimate
        The probabilities and their standard errors, in the shape of `x`.

    Examples
    --------
    >>> result = estimate_tail(bj.Sum(bj.Lomax(1), 2), 1000, rtol=1e-5, seed=1)
    >>> f"{result.value:.2e}"
    '2.01e-03'
    """
    given = checked_settings(
        rtol, samples, max_samples, method, seed, threads, executor, progress, rng
    )
    return warned(tail_estimate(as_target(model), x, given))


def estimate_var(
    model: Any,
    level: ArrayLike,
    *,
    rtol: float = 1e-3,
    samples: int | None = None,
    max_samples: int | None = None,
    method: str = "auto",
    seed: Any = None,
    rng: Any = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the value at risk: the least x with P(model <= x) >= level.

    Parameters
    ----------
    model : Distribution, frozen scipy law, DependentModel, or figure of a walk
        The loss.
    level : float or array
        In (0, 1), such as 0.999.
    rtol, samples, max_samples, method, seed, rng, threads, executor, progress
        As in `estimate_tail`, for each level.

    Returns
    -------
    Estimate
        In the units of the loss, and in the shape of `level`.

    Examples
    --------
    >>> loss = bj.Compound(bj.Poisson(10), bj.Lomax(1.5))
    >>> round(estimate_var(loss, 0.999, rtol=1e-4, seed=1).value)
    483
    """
    given = checked_settings(
        rtol, samples, max_samples, method, seed, threads, executor, progress, rng
    )
    return warned(var_estimate(as_target(model), level, given))


def estimate_es(
    model: Any,
    level: ArrayLike,
    *,
    rtol: float = 1e-3,
    samples: int | None = None,
    max_samples: int | None = None,
    method: str = "auto",
    seed: Any = None,
    rng: Any = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate the expected shortfall: the average VaR over all levels above `level`.

    Parameters
    ----------
    model : Distribution, frozen scipy law, DependentModel, or figure of a walk
        The loss.
    level : float or array
        In (0, 1), such as 0.999.
    rtol, samples, max_samples, method, seed, rng, threads, executor, progress
        As in `estimate_tail`, for each level.

    Returns
    -------
    Estimate
        In the units of the loss, and in the shape of `level`. It is inf if the model has no mean.

    Examples
    --------
    >>> loss = bj.Compound(bj.Poisson(10), bj.Lomax(1.5))
    >>> round(estimate_es(loss, 0.999, rtol=1e-5, seed=1).value)
    1411
    """
    given = checked_settings(
        rtol, samples, max_samples, method, seed, threads, executor, progress, rng
    )
    return warned(es_estimate(as_target(model), level, given))
