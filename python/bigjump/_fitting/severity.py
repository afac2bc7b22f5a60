"""Fitting and ranking severities by maximum likelihood, under truncation and censoring."""

import math
import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._distributions.base import Distribution
from .._result import table_lines
from .._tables import Table, TabularResult
from .base import Fitted, named_family
from .likelihoods import LIKELIHOODS
from .maximize import Solution
from .sample import Sample, checked_sample

_MOST_TRUNCATED = 0.95  # The share of the fitted law that may lie below the truncation.
# Heaps put a fit in doubt if spreading them moves a parameter by so many standard errors, and the
# median or the largest loss to expect by this factor.
_HEAP_ERRORS, _HEAP_FACTOR = 1.0, 1.25
_AT_EDGE = "the likelihood is greatest at an edge of the family, so its parameters mean little"


class FittedSeverity(Fitted):
    """The fitted law of a ground-up loss: an instance of its family, with the figures of the fit.

    Attributes
    ----------
    family : str
        The name of the family's class.
    parameters, stderr : dict
        The estimates and their standard errors, by the names of the family's arguments. The
        estimates are attributes too.
    covariance : ndarray
        Of the parameters, in their order.
    log_likelihood, aic : float
        The maximum, and Akaike's criterion, of which the lower is the better.
    observations : int
        How many losses there were, censored or not.
    tail_distance : float
        The right-tail Anderson-Darling statistic. A family that fits has about 0.2, and seldom
        over 1.3.
    truncated_share : float
        The share of ground-up losses that the fit puts below the lowest truncation point.
    doubts : tuple of str
        What `fit_severity` warned of.

    Examples
    --------
    >>> fit = bj.fit_severity([1, 2, 3, 10], "exponential")
    >>> isinstance(fit, bj.Exponential), round(fit.scale, 9), fit.doubts
    (True, 4.0, ())
    """

    _derived = (*Fitted._derived, "tail_distance", "truncated_share")

    tail_distance: float
    truncated_share: float

    def _remarks(self) -> list[str]:
        remarks = [f"{self.observations:,} losses", f"tail distance {self.tail_distance:.3g}"]
        if 0 < self.truncated_share <= _MOST_TRUNCATED:
            remarks.append(f"{100 * self.truncated_share:.3g}% of the law is below the truncation")
        return remarks + super()._remarks()


def fit_severity(
    losses: ArrayLike,
    family: type | str,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
) -> FittedSeverity:
    """Fit the law of the ground-up loss by maximum likelihood.

    It warns if the maximum is flat or at an edge of the family, if it puts over 95% of the
    ground-up losses below the truncation, or if heaps of rounded losses distort it.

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
    fit = _fit_sample(checked_sample(losses, truncation, censored), chosen)
    return fit._with_diagnostics().warned()


def _fit_sample(sample: Sample, family: type) -> FittedSeverity:
    """It does not warn. Its diagnostics are its `doubts`."""
    likelihood = LIKELIHOODS[family]
    if (distinct := sample.logs.exact.logs.size) < likelihood.estimated:
        raise ValueError(
            f"losses must have {likelihood.estimated} distinct uncensored sizes to fit "
            f"{family.__name__}, got {distinct}"
        )
    solution = likelihood.solve(sample)
    try:
        law = family(**solution.parameters)
    except ValueError as error:
        raise ValueError(f"the best {family.__name__} is out of range: {error}") from None
    if solution.factor is None:
        doubts = [_AT_EDGE]
    else:
        doubts = likelihood.diagnostics(solution.parameters, solution.factor)
    if (share := law.cdf(sample.truncation.min())) > _MOST_TRUNCATED:
        text = f"{share:.1%}" if share < 0.999 else "over 99.9%"
        doubts.append(
            f"it puts {text} of the ground-up losses below the truncation, where none was seen"
        )
    doubts += _heap_doubts(sample, family, solution)
    figures = {
        "observations": sample.losses.size,
        "tail_distance": _tail_distance(law, sample),
        "truncated_share": share,
        "doubts": tuple(doubts),
    }
    return FittedSeverity._of(family, solution, figures)


def _heap_doubts(sample: Sample, family: type, solution: Solution) -> list[str]:
    """The data do not say which way they were rounded, so no refit can take the fit's place."""

    def landmarks(parameters: dict[str, float]) -> Floats:
        law = family(**parameters)
        return np.asarray(law.isf(law.sf(sample.truncation.min()) / np.r_[2, sample.losses.size]))

    for way, unrounded in sample.unrounded.items():
        try:
            other = LIKELIHOODS[family].solve(unrounded)
            low, high = np.sort([landmarks(each.parameters) for each in (solution, other)], axis=0)
        except ValueError:  # That refit is out of the family's range, and is no evidence.
            continue
        errors = 0.0 if other.factor is None else np.hypot.reduce(np.abs(other.factor), axis=1)
        moves = np.subtract(list(other.parameters.values()), list(solution.parameters.values()))
        if (high / _HEAP_FACTOR > low).any() and (np.abs(moves) > _HEAP_ERRORS * errors).any():
            shown = ", ".join(f"{name} {value:.4g}" for name, value in other.parameters.items())
            return [
                f"the losses are heaped on round amounts, and if they were rounded {way} the fit "
                f"would be {shown}; spread each heap over the range that it was rounded from"
            ]
    return []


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


@dataclass(frozen=True, eq=False, repr=False)
class SeverityRanking(TabularResult):
    """Fits from the lowest AIC up. Index it by rank or by family, or print it.

    Attributes
    ----------
    fits : tuple of FittedSeverity
        The best first.
    failures : dict
        The reason for each family that could not be fitted, by its name.

    Examples
    --------
    >>> ranking = bj.rank_severities(bj.Weibull(0.5).rvs(500, seed=1), ["levy", "weibull"])
    >>> ranking[0] is ranking["weibull"]
    True
    """

    fits: tuple[FittedSeverity, ...]
    failures: dict[str, str]

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[FittedSeverity]:
        return iter(self.fits)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str | type):
            return self.fits[key if isinstance(key, slice) else operator.index(key)]
        name = named_family("family", key, LIKELIHOODS).__name__
        for fit in self.fits:
            if fit.family == name:
                return fit
        raise KeyError(f"{name} was not fitted: {self.failures.get(name, 'it was not asked for')}")

    def _table(self) -> Table:
        columns = {
            "aic": [fit.aic for fit in self.fits],
            "over_best": [fit.aic - self.fits[0].aic for fit in self.fits],
            "tail_distance": [fit.tail_distance for fit in self.fits],
            "parameters": [fit.parameters for fit in self.fits],
            "doubts": ["; ".join(fit.doubts) for fit in self.fits],
        }
        return Table({"family": [fit.family for fit in self.fits]}, columns)

    def _shown_tables(self) -> list[Table]:
        table = self._table()
        columns = {**table.columns, "parameters": list(map(_parameters_text, self.fits))}
        del columns["doubts"]
        return [Table(table.labels, columns, self._notes())]

    def _notes(self) -> list[str]:
        notes = [f"* {fit.family}: {doubt}" for fit in self.fits for doubt in fit.doubts]
        return notes + [f"{name} was not fitted: {why}" for name, why in self.failures.items()]

    def __repr__(self) -> str:
        rows = [["Family", "AIC", "over best", "tail distance", "Parameters"]]
        for fit in self.fits:
            rows.append(
                [
                    fit.family + "*" * bool(fit.doubts),
                    f"{fit.aic:.1f}",
                    f"{fit.aic - self.fits[0].aic:.1f}",
                    f"{fit.tail_distance:.2f}",
                    _parameters_text(fit),
                ]
            )
        return "\n".join([*table_lines(rows, left=(0, 4)), *self._notes()])


def _parameters_text(fit: FittedSeverity) -> str:
    return ", ".join(f"{name} {value:.4g}" for name, value in fit.parameters.items())


def rank_severities(
    losses: ArrayLike,
    families: Iterable[type | str] | None = None,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
) -> SeverityRanking:
    """Fit several `families`, by default all, and rank them by AIC.

    The table marks every doubtful fit, and only a doubtful winner is warned of.

    Parameters
    ----------
    losses : array or Losses
        Positive, and counted from 0: not net of a deductible.
    families : list of classes or names, optional
        Of those that `fit_severity` takes.
    truncation : float or array, optional
        Losses below this went unrecorded: one amount for all, or one for each loss.
    censored : array of bool, optional
        True or 1 where a loss is only known to be at least its value, as at a policy limit.

    Returns
    -------
    SeverityRanking
        The fits, and the reason for each family that could not be fitted.

    Examples
    --------
    >>> losses = bj.Weibull(0.5).rvs(2000, seed=1)
    >>> [fit.family for fit in rank_severities(losses, ["lognormal", "weibull"])]
    ['Weibull', 'LogNormal']
    """
    chosen = _families(families)
    sample = checked_sample(losses, truncation, censored)
    fits, failures = [], {}
    for family in chosen:
        try:
            fits.append(_fit_sample(sample, family))
        except ValueError as error:
            failures[family.__name__] = str(error)
    if not fits:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in failures.items())
        raise ValueError(f"no family could be fitted. {reasons}")
    # Rounding must not decide between two forms of one law, such as Lomax and GPD.
    least = min(fit.aic for fit in fits)
    fits.sort(key=lambda fit: round(fit.aic - least, 4))
    fits[0]._with_diagnostics().warned()
    return SeverityRanking(tuple(fits), failures)


def _families(given: Any) -> list[type]:
    if given is None:
        return list(LIKELIHOODS)
    if isinstance(given, str | type):
        given = [given]
    if not isinstance(given, Iterable):
        raise TypeError(f"families must be a list of families, got {_checks.shown(given)}")
    chosen = [named_family(f"families[{k}]", each, LIKELIHOODS) for k, each in enumerate(given)]
    if not chosen:
        raise ValueError("families must hold at least one family, got none")
    return list(dict.fromkeys(chosen))
