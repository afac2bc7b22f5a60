"""The model of a year's total loss, fitted to observed losses."""

import numpy as np
from numpy.typing import ArrayLike

from . import _checks
from ._checks import Floats
from ._composites import Compound, Spliced
from ._counts import Poisson
from ._distribution import Distribution
from ._empirical import Empirical
from ._gpd_fit import FEWEST_EXCEEDANCES, FittedGPD, fit_gpd

THRESHOLD_RULE = "the highest loss with at least n^(2/3) of the n losses above it"


class AnnualLoss(Compound):
    """A year's total: a Poisson number of losses, as observed up to a threshold and GPD above.

    Attributes
    ----------
    years : float
        How long the losses were observed for.
    rate : float
        The mean number of losses in a year.
    tail : FittedGPD
        Its `threshold`, `exceedances`, `xi` and `scale` are attributes here too.
    """

    years: float
    rate: float
    tail: FittedGPD
    threshold: float
    exceedances: int
    xi: float
    scale: float

    def __init__(self, body: Floats, tail: FittedGPD, years: float) -> None:
        count = body.size + tail.exceedances
        severity: Distribution = tail
        if body.size:
            severity = Spliced(Empirical(body), tail, tail.threshold, tail.exceedances / count)
        rate = _checks.positive("the yearly rate, losses / years,", count / years, most=1e9)
        super().__init__(Poisson(rate), severity)
        vars(self).update(
            tail._arguments,
            years=years,
            rate=rate,
            tail=tail,
            _arguments={"body": body, "tail": tail, "years": years},
        )


def fit_annual_loss(losses: ArrayLike, years: float, threshold: float | None = None) -> AnnualLoss:
    """Fit the law of a year's total to all the losses of so many `years`.

    Parameters
    ----------
    losses : array or Losses
    years : float
    threshold : float, optional
        Where the GPD takes over. By default, the highest loss with at least ``n ** (2 / 3)`` of
        the n losses above it, and at least ten.

    Examples
    --------
    >>> model = fit_annual_loss(bj.Lomax(2).rvs(1000, seed=1), years=10)
    >>> model.rate, model.exceedances
    (100.0, 100)
    """
    values, years = _checks.vector("losses", losses), _checks.positive("years", years)
    if values.min() < 0:
        raise ValueError(f"losses must not be negative, got {values.min():g}")
    tail = fit_gpd(values, _choose_threshold(values) if threshold is None else threshold)
    if tail.threshold < 0:
        raise ValueError(f"threshold must not be negative, got {tail.threshold:g}")
    return AnnualLoss(values[values <= tail.threshold], tail, years)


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
