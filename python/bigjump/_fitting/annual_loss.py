"""The model of a year's total loss, fitted to observed losses."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.composites import Compound, Spliced
from .._distributions.counts import Count, Poisson
from .._distributions.empirical import Empirical
from .._io.read_losses import Losses
from .._result import Result
from .._warnings import Diagnosed
from .counts import count_family, diagnosed_counts
from .tail import FEWEST_EXCEEDANCES, FittedGPD, diagnosed_gpd

THRESHOLD_RULE = "the highest loss with at least n^(2/3) of the n losses above it"


class AnnualLoss(Result, Compound):
    """A year's total: a random number of losses, as observed up to a threshold and GPD above.

    Attributes
    ----------
    years : float
        How long the losses were observed for.
    rate : float
        The mean number of losses in a year.
    N : Poisson or FittedCount
        The number of losses in a year.
    tail : FittedGPD
        The law of a loss above the threshold.
    threshold, exceedances, xi, scale
        Those of `tail`.

    Examples
    --------
    >>> year = bj.fit_annual_loss(bj.Lomax(2).rvs(1000, seed=1), years=10)
    >>> year.N
    Poisson(mean=100.0)
    """

    _derived = "years", "rate", "threshold", "exceedances", "xi", "scale", "N"

    years: float
    rate: float
    tail: FittedGPD
    threshold: float
    exceedances: int
    xi: float
    scale: float

    def __init__(
        self, body: Floats, tail: FittedGPD, years: float, count: Count | None = None
    ) -> None:
        observed = body.size + tail.exceedances
        severity: Distribution = tail
        if body.size:
            severity = Spliced(Empirical(body), tail, tail.threshold, tail.exceedances / observed)
        rate = _checks.positive("the yearly rate, losses / years,", observed / years, most=1e9)
        super().__init__(Poisson(rate) if count is None else count, severity)
        arguments = {"body": body, "tail": tail, "years": years}
        vars(self).update(
            tail._arguments,
            years=years,
            rate=rate,
            tail=tail,
            _arguments=arguments if count is None else {**arguments, "count": count},
        )


def fit_annual_loss(
    losses: ArrayLike,
    years: float,
    threshold: float | None = None,
    *,
    count: type | str = "poisson",
) -> AnnualLoss:
    """Fit the law of a year's total to all the losses of so many `years`.

    Parameters
    ----------
    losses : array or Losses
        Every loss of the period. None may be negative.
    years : float
        How long the losses were observed for. It need not be whole.
    threshold : float, optional
        Where the GPD takes over. By default, the highest loss with at least ``n ** (2 / 3)`` of
        the n losses above it, and at least ten.
    count : class or str
        The family of the yearly count, as in `fit_counts`. Any but Poisson is fitted to the
        `yearly_counts`, so it needs `Losses` whose dates span the `years`.

    Returns
    -------
    AnnualLoss
        A compound distribution, with the fitted figures as attributes.

    Examples
    --------
    >>> model = fit_annual_loss(bj.Lomax(2).rvs(1000, seed=1), years=10)
    >>> model.rate, model.exceedances
    (100.0, 100)
    """
    return diagnosed_annual_loss(losses, years, threshold, count).warned()


def diagnosed_annual_loss(
    losses: ArrayLike, years: float, threshold: float | None, count: type | str
) -> Diagnosed[AnnualLoss]:
    values, years = _checks.vector("losses", losses), _checks.positive("years", years)
    if values.min() < 0:
        raise ValueError(f"losses must not be negative, got {values.min():g}")
    diagnostics: list[str] = []
    threshold = _choose_threshold(values) if threshold is None else threshold
    tail = diagnosed_gpd(values, threshold).into(diagnostics)
    if tail.threshold < 0:
        raise ValueError(f"threshold must not be negative, got {tail.threshold:g}")
    number = None  # Poisson, at the observed rate.
    if count_family("count", count) is not Poisson:
        _check_dates(losses, years)
        number = diagnosed_counts(losses, count).into(diagnostics)
    return Diagnosed(AnnualLoss(values[values <= tail.threshold], tail, years, number), diagnostics)


def _check_dates(losses: ArrayLike, years: float) -> None:
    if not isinstance(losses, Losses) or losses.years is None:
        raise ValueError(
            "a count other than Poisson is fitted year by year, so losses must come from "
            f"read_losses with dates, got {_checks.shown(losses)}"
        )
    if losses.years != years:
        raise ValueError(
            f"years must be the {losses.years} calendar years of the dates for a count other "
            f"than Poisson, got {years:g}"
        )


def _choose_threshold(values: Floats) -> float:
    wanted = max(int(np.ceil(values.size ** (2 / 3) - 1e-9)), FEWEST_EXCEEDANCES)
    ordered = np.sort(values)
    below = ordered[ordered < ordered[-min(wanted, values.size)]]
    if below.size == 0:
        raise ValueError(
            f"to choose a threshold, some loss must have {wanted} others above it, "
            f"got {values.size} losses of {np.unique(values).size} distinct sizes"
        )
    return float(below[-1])
