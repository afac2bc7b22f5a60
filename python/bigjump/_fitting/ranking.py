"""Families of severities, ranked by how well they fit."""

import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from .._result import Result
from .._text_table import table_lines
from .base import named_family
from .likelihoods import LIKELIHOODS
from .sample import checked_sample
from .severity import FittedSeverity, fit_sample


@dataclass(frozen=True, eq=False, repr=False)
class SeverityRanking(Result):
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

    def __repr__(self) -> str:
        rows = [["Family", "AIC", "over best", "tail distance", "Parameters"]]
        for fit in self.fits:
            rows.append(
                [
                    fit.family + "*" * bool(fit.doubts),
                    f"{fit.aic:.1f}",
                    f"{fit.aic - self.fits[0].aic:.1f}",
                    f"{fit.tail_distance:.2f}",
                    ", ".join(f"{name} {value:.4g}" for name, value in fit.parameters.items()),
                ]
            )
        notes = [f"* {fit.family}: {doubt}" for fit in self.fits for doubt in fit.doubts]
        notes += [f"{name} was not fitted: {reason}" for name, reason in self.failures.items()]
        return "\n".join([*table_lines(rows, left=(0, 4)), *notes])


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
            fits.append(fit_sample(sample, family))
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
