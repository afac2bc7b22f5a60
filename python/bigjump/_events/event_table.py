"""A catastrophe model's event loss table, as the law of a year's total."""

from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._checks import Floats
from .._convolution.table import ROUGH_TARGET
from .._distributions.base import LIGHT_TAILS, Distribution
from .._distributions.composites import Compound
from .._distributions.counts import Poisson
from .._distributions.series import Moments, MomentsOf, moved
from .._distributions.tail_form import Kind, TailForm
from .._runtime import get_threads
from .._warnings import warn_accuracy
from .rows import Rows, beta_shapes, checked_rows, has_beta


class EventLoss(Distribution):
    """The loss of one event, chosen in proportion to the rates. The columns have been checked."""

    rates: Floats
    means: Floats
    sds: Floats | None
    exposures: Floats | None

    def __init__(
        self, rates: Floats, means: Floats, sds: Floats | None, exposures: Floats | None
    ) -> None:
        rows = Rows(rates, means, sds, exposures)
        law, error = _law_of(rows)
        self._define(rows._asdict(), law, LIGHT_TAILS)
        vars(self).update(_relative_error=max(self._relative_error, error))

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.BOUNDED)

    def _average(self, values: Floats) -> float:
        occurs = self.rates > 0
        return float(np.sum(self.rates[occurs] / self.rates.sum() * values[occurs]))

    def _finite_mean(self) -> float:
        return self._average(self.means)

    def _finite_var(self) -> float:
        with np.errstate(over="ignore"):
            within = 0 if self.sds is None else self.sds**2
            return self._average((self.means - self.mean()) ** 2 + within)

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments | None:
        """From the beta laws' own. A narrow law's central moments would cancel."""
        if self.sds is None or self.exposures is None or self.var() < (self.mean() / 10) ** 2:
            return None
        unit = self._model.high
        ratios, spread = self.means / unit, has_beta(self.means, self.sds) & (self.rates > 0)
        a, b = beta_shapes(self.means[spread], self.sds[spread], self.exposures[spread])
        powers, moments = (self.rates > 0) * 1.0, [Decimal(1)]
        for k in range(order):
            ratios[spread] = self.exposures[spread] / unit * (a + k) / (a + b + k)
            moments.append(Decimal(self._average(powers := powers * ratios)))
        return moved(moments, unit)


def _law_of(rows: Rows) -> tuple[_core.Law, float]:
    """With its relative error."""
    rates, means, sds, exposures = rows
    if not rates.any():
        return _points(np.zeros(1), np.ones(1)), 0
    weights = rates / rates.sum()
    if (
        sds is None
        or exposures is None
        or not (spread := has_beta(means, sds) & (weights > 0)).any()
    ):
        return _points(means, rates), 0
    shares = [float(weights[~spread].sum()), float(weights[spread].sum())]
    shapes = beta_shapes(means[spread], sds[spread], exposures[spread])
    betas, error = _core.beta_mixture(
        weights[spread] / shares[1], means[spread], exposures[spread], *shapes, get_threads()
    )
    if shares[0] == 0:
        return betas, error
    return _core.mixture([_points(means[~spread], rates[~spread]), betas], shares), error


def _points(losses: Floats, rates: Floats) -> _core.Law:
    order = losses.argsort()
    return _core.empirical(*_core.merge_ties(losses[order], rates[order]))


class EventTable(Compound):
    """A year's total loss from a table of events, each of which recurs at its own Poisson rate.

    An event with an sd has secondary uncertainty: its loss follows the beta law from 0 to its
    exposure that has this mean and sd, drawn anew at each occurrence. Any other event loses its
    mean. The table is a `Compound`, whose ``N`` counts a year's events and whose ``X`` is the loss
    of one.

    Parameters
    ----------
    rates : array_like
        How often each event occurs in a year, on average. None is negative.
    means : array_like
        The mean loss of each event.
    sds : array_like, optional
        The standard deviation of each loss: 0, or less than ``sqrt(mean * (exposure - mean))``.
        If a table has an independent and a correlated sd, pass their sum.
    exposures : array_like, optional
        The most that each event can lose. They are needed with `sds`.

    Examples
    --------
    >>> year = EventTable([0.1, 0.02], [500, 2000], sds=[300, 1000], exposures=[5000, 8000])
    >>> round(year.mean(), 9), round(bj.value_at_risk(year, 0.99))
    (90.0, 1950)
    """

    rates: Floats
    means: Floats
    sds: Floats | None
    exposures: Floats | None

    def __init__(
        self,
        rates: ArrayLike,
        means: ArrayLike,
        sds: ArrayLike | None = None,
        exposures: ArrayLike | None = None,
    ) -> None:
        rows = checked_rows(rates, means, sds, exposures)
        count, loss = Poisson(float(rows.rates.sum())), EventLoss(*rows)
        self._define_sum(rows._asdict(), count, loss)
        vars(self).update(N=count, X=loss)
        if loss._relative_error > ROUGH_TARGET:
            warn_accuracy(
                "the table has so many poles or narrow peaks that its figures may be off by "
                f"{loss._relative_error:.0e} of their size; an sd of 0 makes an event a point loss"
            )
