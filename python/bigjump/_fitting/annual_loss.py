"""The model of a year's total loss, fitted to observed losses."""

from collections.abc import Iterator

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
from .counts import count_family, diagnosed_counts, positive_counts
from .tail import FEWEST_EXCEEDANCES, FittedGPD, TailFit, tail_fit

THRESHOLD_RULE = "the highest loss with at least n^(2/3) of the n positive losses above it"

_UNDISTORTED = 0.25  # In standard errors of xi.
# Where heaps distort the fit, ranks from these multiples of the exceedances are tried in turn.
_STEP = 2 ** (1 / 6)
_OTHER_SHARES: Floats = _STEP ** np.r_[0:12, -1:-7:-1]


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
        the n positive losses above it, and at least ten. If heaps of rounded losses distort the
        fit there, a point nearby that lies midway between two sizes.
    count : class or str
        The family of the yearly count, as in `fit_counts`. Any but Poisson is fitted to the
        `yearly_counts` of the positive losses, so it needs `Losses` whose dates span the `years`.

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
    ordered, years = ordered_losses(losses), _checks.positive("years", years)
    fit = _default_fit(ordered) if threshold is None else tail_fit(ordered, threshold)
    diagnostics: list[str] = []
    tail = fit.diagnosed().into(diagnostics)
    return Diagnosed(year_with_tail(losses, years, tail, count).into(diagnostics), diagnostics)


def ordered_losses(losses: ArrayLike) -> Floats:
    ordered = np.sort(_checks.vector("losses", losses))
    if ordered[0] < 0:
        raise ValueError(f"losses must not be negative, got {ordered[0]:g}")
    return ordered


def year_with_tail(
    losses: ArrayLike, years: float, tail: FittedGPD, count: type | str
) -> Diagnosed[AnnualLoss]:
    if tail.threshold < 0:
        raise ValueError(f"threshold must not be negative, got {tail.threshold:g}")
    values = _checks.vector("losses", losses)
    body = values[values <= tail.threshold]
    if count_family("count", count) is Poisson:  # At the observed rate, where zeros change nothing.
        return Diagnosed(AnnualLoss(body, tail, years))
    number = diagnosed_counts(positive_counts(_dated(losses, years)), count)
    return Diagnosed(AnnualLoss(body[body > 0], tail, years, number.value), number.diagnostics)


def _dated(losses: ArrayLike, years: float) -> Losses:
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
    return losses


def _default_fit(ordered: Floats) -> TailFit:
    """At the threshold of the rule, or else at the nearest that heaps do not distort."""
    fit = tail_fit(ordered, rule_threshold(ordered))
    fits, exceedances = [fit], fit.law.exceedances
    for threshold in _midpoints(ordered, exceedances):
        if abs(fits[-1].distortion) <= _UNDISTORTED and not fits[-1].doubts:
            break
        fits.append(tail_fit(ordered, threshold))
    return min(fits, key=lambda fit: (bool(fit.doubts), abs(fit.distortion)))


def rule_threshold(ordered: Floats) -> float:
    positive = ordered[ordered > 0]
    wanted = max(int(np.ceil(positive.size ** (2 / 3) - 1e-9)), FEWEST_EXCEEDANCES)
    below = ordered[ordered < ordered[-min(wanted, ordered.size)]]
    if below.size == 0:
        raise ValueError(
            f"to choose a threshold, some loss must have {wanted} others above it, "
            f"got {ordered.size} losses of {np.unique(ordered).size} distinct sizes"
        )
    return float(below[-1])


def _midpoints(ordered: Floats, exceedances: int) -> Iterator[float]:
    """Of the widest gap between positive sizes, in each stretch of ranks that has a gap."""
    falling = ordered[ordered > 0][::-1]
    for count in exceedances * _OTHER_SHARES:
        first = max(round(count), FEWEST_EXCEEDANCES)
        sizes = falling[first - 1 : round(count * _STEP) + 1]
        if sizes.size > 1:
            widest = int(np.argmin(np.diff(sizes)))
            high, low = sizes[widest : widest + 2].tolist()
            if (middle := low + (high - low) / 2) < high < falling[0]:
                yield middle
