"""Fitting the number of losses in a period."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._distributions.counts import LARGEST_COUNT, Count, NegativeBinomial, Poisson
from .._distributions.severities import Gamma
from .._io.read_losses import Losses
from .._warnings import Diagnosed
from .base import Fitted, named_family
from .maximize import Solution

# The families that can be fitted. `_FITTERS` and the bootstrap must each cover them all.
FittableCount: TypeAlias = Poisson | NegativeBinomial

_NEARLY_POISSON = 1e5  # An n of so many means adds a share of 1e-5 to the variance.


class FittedCount(Fitted, Count):
    """A `Poisson` or `NegativeBinomial` with the figures of its fit.

    Attributes
    ----------
    family : str
        "Poisson" or "NegativeBinomial".
    parameters, stderr : dict
        The estimates and their standard errors, by the names of the family's arguments.
    covariance : ndarray
        Of the parameters, in their order.
    log_likelihood, aic : float
        The maximum, and Akaike's criterion, of which the lower is the better.
    observations : int
        How many periods there were.
    doubts : tuple of str
        What `fit_counts` warned of.

    Examples
    --------
    >>> bj.fit_counts([3, 5, 4, 4]).stderr
    {'mean': 1.0}
    """

    def _remarks(self) -> list[str]:
        return [f"{self.observations:,} periods", *super()._remarks()]


def yearly_counts(losses: Losses) -> NDArray[np.int64]:
    """Count the losses in each calendar year from the first to the last. An empty year has 0.

    Parameters
    ----------
    losses : Losses
        From `read_losses`, with a date for every loss.

    Returns
    -------
    ndarray of int
        A count for each year, from the earliest.

    Examples
    --------
    >>> import numpy as np
    >>> dates = np.array(["2020-03-01", "2020-12-31", "2022-01-01"], "datetime64[D]")
    >>> yearly_counts(bj.Losses(np.ones(3), dates, "loss")).tolist()
    [2, 0, 1]
    """
    if not isinstance(losses, Losses):
        raise TypeError(f"losses must come from read_losses, got {_checks.shown(losses)}")
    return np.bincount(_years_from_first(losses)).astype(np.int64)


def positive_counts(losses: Losses) -> NDArray[np.int64]:
    """The same without the zeros, which add nothing to a total and would blur its count."""
    return np.bincount(_years_from_first(losses), np.asarray(losses) > 0).astype(np.int64)


def _years_from_first(losses: Losses) -> NDArray[np.int64]:
    if losses.dates is None or np.isnat(losses.dates).any():
        raise ValueError(f"losses must all have dates to be counted by year, got {losses!r}")
    years = losses.dates.astype("datetime64[Y]").astype(np.int64)
    return np.asarray(years - years.min())


def fit_counts(counts: ArrayLike, family: type | str = "auto") -> FittedCount:
    """Fit a count to the numbers of losses in equal periods, by maximum likelihood.

    Parameters
    ----------
    counts : array or Losses
        One whole number for each period. `Losses` stand for their `yearly_counts`.
    family : class or str
        Poisson or NegativeBinomial, or its name in any case. "auto" takes the lower AIC.

    Returns
    -------
    FittedCount
        A count of the chosen family, with the figures of its fit.

    Examples
    --------
    >>> fit_counts([3, 5, 4, 4]).parameters
    {'mean': 4.0}
    >>> fit_counts([0, 25, 3, 12]).family
    'NegativeBinomial'
    """
    return diagnosed_counts(counts, family).warned()


def diagnosed_counts(counts: ArrayLike, family: type | str) -> Diagnosed[FittedCount]:
    chosen = count_family("family", family)
    values = _checks.vector(
        "counts", yearly_counts(counts) if isinstance(counts, Losses) else counts
    )
    bad = values[(values < 0) | (values > LARGEST_COUNT) | (values != np.floor(values))]
    if bad.size:
        raise ValueError(
            f"counts must be whole numbers from 0 to {LARGEST_COUNT:,}, got {bad[0]:.12g}"
        )
    if chosen is not None:
        return _FITTERS[chosen](values)._with_diagnostics()
    if values.var() <= values.mean():  # The best negative binomial is then its Poisson limit.
        return _poisson(values)._with_diagnostics()
    fits = (fitter(values) for fitter in _FITTERS.values())
    return min(fits, key=lambda fit: fit.aic)._with_diagnostics()


class Dispersion(NamedTuple):
    ratio: float  # The variance of the counts over their mean.
    p_value: float  # The chance that Poisson counts give as high a ratio.


def dispersion_test(counts: NDArray[np.int64]) -> Dispersion:
    index, degrees = float(counts.var(ddof=1) / counts.mean()), counts.size - 1
    chi_squared = Gamma(degrees / 2, 2)
    return Dispersion(index, float(chi_squared.sf(degrees * index)))


def count_family(name: str, given: Any) -> type[FittableCount] | None:
    """None stands for "auto"."""
    if isinstance(given, str) and given.casefold() == "auto":
        return None
    return named_family(name, given, _FITTERS, also="'auto', ")


def _poisson(counts: Floats) -> FittedCount:
    from scipy.special import gammaln, xlogy

    mean = float(counts.mean())
    value = np.sum(xlogy(counts, mean) - mean - gammaln(counts + 1))
    factor = np.array([[math.sqrt(mean / counts.size)]]) if mean else None
    diagnostic = "no period has a loss, so the fit allows none"
    return _fitted(Poisson, Solution({"mean": mean}, factor, float(value), 1), counts, diagnostic)


def _negative_binomial(counts: Floats) -> FittedCount:
    """The best mean is that of the counts, whatever n is, and the two are uncorrelated."""
    from scipy.optimize import brentq
    from scipy.special import betaln, digamma, polygamma

    mean, size = float(counts.mean()), counts.size
    if mean == 0:
        raise ValueError("counts must not all be 0 to fit NegativeBinomial")
    sizes, repeats = np.unique(counts[counts > 0], return_counts=True)

    def score(log_n: float) -> float:
        n = math.exp(log_n)
        return float(repeats @ (digamma(sizes + n) - digamma(n)) - size * math.log1p(mean / n))

    n, information = min(_NEARLY_POISSON * mean, LARGEST_COUNT), 0.0
    if counts.var() > mean and score(math.log(n)) < 0:
        n = math.exp(brentq(score, -40, math.log(n), xtol=1e-13))
        curvature = repeats @ (polygamma(1, n) - polygamma(1, sizes + n))
        information = curvature - size * mean / (n * (n + mean))
    p, factor = n / (n + mean), None
    if information > 0:
        errors = [1 / math.sqrt(information), math.sqrt(mean / (p * size))]
        factor = np.array([[1, 0], [mean, -n] / np.square(n + mean)]) * errors
    value = repeats @ (-np.log(sizes) - betaln(sizes, n) - sizes * math.log1p(n / mean))
    value -= size * n * math.log1p(mean / n)
    diagnostic = "the counts vary no more than Poisson counts do, so n has no finite estimate"
    solution = Solution({"n": n, "p": p}, factor, float(value), 2)
    return _fitted(NegativeBinomial, solution, counts, diagnostic)


def _fitted(family: type, solution: Solution, counts: Floats, at_edge: str) -> FittedCount:
    doubts = (at_edge,) if solution.factor is None else ()
    return FittedCount._of(family, solution, {"observations": counts.size, "doubts": doubts})


_FITTERS: dict[type[FittableCount], Callable[[Floats], FittedCount]] = {
    Poisson: _poisson,
    NegativeBinomial: _negative_binomial,
}
