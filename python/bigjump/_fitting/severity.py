"""Fitting a severity by maximum likelihood, under left truncation and right censoring."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.severities import GPD, LogGamma, Pareto
from .base import Fitted, named_family
from .likelihoods import LIKELIHOODS, Likelihood, ParetoLikelihood
from .maximize import maximize
from .sample import Logs, Sample, checked_sample

_NEARLY_ALL = 0.95
# The gain in log-likelihood from freeing a Pareto's minimum is a unit exponential, so by chance
# one sample in a thousand gains more than this.
_CLEAR_GAIN = 7.0


class FittedSeverity(Fitted):
    """The fitted law of a ground-up loss: an instance of its family, with the figures of the fit.

    Attributes
    ----------
    family : str
    parameters, stderr : dict
        By the names of the family's arguments, which are attributes too.
    covariance : ndarray
    log_likelihood, aic : float
    observations : int
        How many losses there were, censored or not.
    tail_distance : float
        The right-tail Anderson-Darling statistic. A family that fits has about 0.2, and seldom
        over 1.3.
    truncated_share : float
        The share of ground-up losses that the fit puts below the lowest truncation point.
    doubts : tuple of str
        What `fit_severity` warned of.
    """

    _derived = (*Fitted._derived, "tail_distance", "truncated_share")

    tail_distance: float
    truncated_share: float

    def _remarks(self) -> list[str]:
        remarks = [f"{self.observations:,} losses", f"tail distance {self.tail_distance:.3g}"]
        if 0 < self.truncated_share <= _NEARLY_ALL:
            remarks.append(f"{100 * self.truncated_share:.3g}% of the law is below the truncation")
        return remarks + super()._remarks()


class _Solution(NamedTuple):
    parameters: dict[str, float]
    factor: Floats | None
    log_likelihood: float
    estimated: int


def fit_severity(
    losses: ArrayLike,
    family: type | str,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
) -> FittedSeverity:
    """Fit the law of the ground-up loss by maximum likelihood.

    It warns if the maximum is flat or at an edge of the family, or if it puts over 95% of the
    ground-up losses below the truncation.

    Parameters
    ----------
    losses : array or Losses
        Positive, and counted from 0: not net of a deductible.
    family : class or str
        Pareto, Lomax, GPD (from 0), LogNormal, Weibull, Burr, LogGamma, Frechet, Levy, Gamma or
        Exponential, or its name in any case.
    truncation : float or array, optional
        Losses below this went unrecorded: one amount for all, or one for each loss.
    censored : array of bool, optional
        True or 1 where a loss is only known to be at least its value, as at a policy limit.

    Returns
    -------
    FittedSeverity
        The law of a recorded loss is its ``truncate(truncation)``.

    Examples
    --------
    >>> losses = bj.LogNormal(1, 2).rvs(100_000, seed=1)
    >>> fit = fit_severity(losses[losses > 2], "lognormal", truncation=2)
    >>> round(fit.mu), round(fit.sigma, 1)
    (1, 2.0)
    """
    chosen = named_family("family", family, LIKELIHOODS)
    fit = fit_sample(checked_sample(losses, truncation, censored), chosen)
    fit._warn()
    return fit


def fit_sample(sample: Sample, family: type) -> FittedSeverity:
    """It leaves its doubts for the caller to warn of."""
    distinct, needed = (
        sample.logs.exact.logs.size,
        LIKELIHOODS[family].estimated + (family is Pareto),
    )
    if distinct < needed:
        raise ValueError(
            f"losses must have {needed} distinct uncensored sizes to fit {family.__name__}, "
            f"got {distinct}"
        )
    if family is Pareto:
        solution = _solve_pareto(sample)
    elif family is LogGamma:
        solution = _solve_log_gamma(sample)
    else:
        solution = _solve(sample, LIKELIHOODS[family])
    try:
        law = family(**solution.parameters)
    except ValueError as error:
        raise ValueError(f"the best {family.__name__} is out of range: {error}") from None
    share = law.cdf(sample.truncation.min())
    figures = {
        "log_likelihood": solution.log_likelihood,
        "observations": sample.losses.size,
        "tail_distance": _tail_distance(law, sample),
        "truncated_share": share,
        "doubts": tuple(_doubts(law, solution, share)),
        "_estimated": solution.estimated,
        "_factor": solution.factor,
    }
    fit: FittedSeverity = FittedSeverity._of(family, solution.parameters, figures)
    return fit


def _solve(sample: Sample, kind: type[Likelihood], *settings: Any) -> _Solution:
    binned = kind(sample.binned_logs, *settings)
    point, factor = maximize(binned)
    with np.errstate(all="ignore"):
        whole = kind(sample.logs, *settings)
        value = whole.value(point) - _sum_of_logs(sample.logs)
        return _Solution(whole.parameters(point), factor, value, kind.estimated)


def _sum_of_logs(logs: Logs) -> float:
    """Of the uncensored losses. It turns the likelihood of their logarithms into theirs."""
    return logs.exact.total(logs.exact.logs) + logs.exact_count * math.log(logs.centre)


def _solve_log_gamma(sample: Sample) -> _Solution:
    if sample.losses.min() <= 1:
        raise ValueError(
            f"losses must be above 1, where LogGamma starts, got {sample.losses.min():g}"
        )
    entries = np.log(np.maximum(sample.truncation, 1))
    gamma = _solve(Sample(np.log(sample.losses), entries, sample.censored), LIKELIHOODS[LogGamma])
    return gamma._replace(log_likelihood=gamma.log_likelihood - _sum_of_logs(sample.logs))


def _solve_pareto(sample: Sample) -> _Solution:
    """The minimum is the least loss, or the lowest truncation point if that explains it."""
    logs = sample.logs
    held = _solve(sample, ParetoLikelihood, logs.low) if sample.truncation.min() > 0 else None
    solution = _solve(sample, ParetoLikelihood, logs.exact.logs[0])
    if held is not None and solution.log_likelihood - held.log_likelihood < _CLEAR_GAIN:
        solution, minimum, error = held, float(sample.truncation.min()), 0.0
    else:
        minimum = float(sample.losses[~sample.censored].min())
        at_risk = np.sum((sample.truncation <= minimum) & (sample.losses >= minimum))
        error = minimum / (solution.parameters["alpha"] * at_risk)
    alpha = solution.parameters["alpha"]
    factor = np.diag([alpha / math.sqrt(logs.exact_count), error])
    parameters = {"alpha": alpha, "minimum": minimum}
    return _Solution(parameters, factor, solution.log_likelihood, 1 if solution is held else 2)


def _doubts(law: Distribution, solution: _Solution, truncated_share: float) -> Iterator[str]:
    if solution.factor is None:
        yield "the likelihood is greatest at an edge of the family, so its parameters mean little"
    elif isinstance(law, GPD) and law.xi <= -0.5:
        yield "with xi below -0.5 the losses look capped, and the standard errors do not hold"
    elif vague := list(_vague(solution.parameters, solution.factor)):
        yield f"the likelihood is flat, so the losses hardly determine {' and '.join(vague)}"
    if truncated_share > _NEARLY_ALL:
        share = f"{truncated_share:.1%}" if truncated_share < 0.999 else "over 99.9%"
        yield f"it puts {share} of the ground-up losses below the truncation, where none was seen"


def _vague(parameters: dict[str, float], factor: Floats) -> Iterator[str]:
    """The parameters whose error is over their size, or over a factor of e in the scale."""
    for (name, value), row in zip(parameters.items(), factor, strict=True):
        size = {"mu": max(parameters.get("sigma", 1), 1), "xi": max(value, 1)}.get(name, value)
        if math.hypot(*row) > 1.001 * size:
            yield name


def _tail_distance(law: Distribution, sample: Sample) -> float:
    """n times the integral of (S - v)^2 / v, the statistic of Sinclair, Spurr and Ahmad (1990).

    If the law is right, v = sf(loss) / sf(truncation) is uniform whatever the truncation. S is
    the Kaplan-Meier estimate of P(V < v). The integral stops at a last loss that is censored.
    """
    entries = sample.truncation[:1] if np.ptp(sample.truncation) == 0 else sample.truncation
    depths = law.logsf(entries) - law.logsf(sample.losses)
    if not np.isfinite(depths).all():
        return math.inf
    size = depths.size
    if sample.censored.any():
        order = np.lexsort((sample.censored, depths))
        depths, exact = depths[order], ~sample.censored[order]
    else:
        depths, exact = np.sort(depths), np.ones(size, bool)
    survival = np.cumprod(1 - exact / np.arange(size, 0, -1))
    before, depths = np.r_[1, survival[:-1]], np.r_[0, depths]
    v = np.exp(-depths)
    end = 0 if exact[-1] else v[-1]
    steps = before * (before * np.diff(depths) + 2 * np.diff(v))
    return max(size * float(steps.sum() + (1 - end * end) / 2), 0.0)
