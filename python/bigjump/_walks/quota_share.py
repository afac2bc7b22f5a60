"""Quota share reinsurance of a walk's lines."""

from __future__ import annotations

import contextlib
import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._names import Names, matched, whose
from .._tables import ResultByName, Table
from .._warnings import Diagnosed
from .directions import Gauge, Kind
from .spectral_shares import correlations, greatest_worth, least_norm
from .statistic import Statistic, WalkFigure
from .walk import EllipticalWalk, as_walk


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class QuotaShare(ResultByName):
    """The result of `quota_share`.

    Attributes
    ----------
    retentions : ndarray
        The share of each line that the ceding company keeps.
    premium : float
        What it pays for the rest.
    risk_before, risk : float
        The longest axis of the walk's ellipsoid, and of the part that the party holds.
    party : str
        "cedant" or "reinsurer": the one whose risk was made least.
    rate_gain : float
        The factor by which the rate of leaving a ball grows. It is 1 for a lognormal radius.
    names : tuple of str, or None
        Of the lines, if they have any. ``result[name]`` is one's retention.

    Examples
    --------
    >>> deal = bj.quota_share(bj.EllipticalWalk(bj.Weibull(0.5), [1, 4]), premiums=[1, 1])
    >>> round(deal.risk_before, 6), round(deal.risk, 6), round(deal.rate_gain, 6)
    (4.0, 1.0, 2.0)
    """

    retentions: Floats
    premium: float
    risk_before: float
    risk: float
    party: str
    _walk: EllipticalWalk
    names: Names | None = None

    _derived = ("rate_gain",)

    def _row_at(self, place: int) -> float:
        return float(self.retentions[place])

    def _table(self) -> Table:
        notes = [
            f"Premium {self.premium:.7g}",
            f"The {self.party}'s risk is {self.risk:.7g}, against {self.risk_before:.7g} for the "
            "whole walk.",
        ]
        with contextlib.suppress(ValueError):  # Not every radius has a rate.
            notes.append(f"Rate gain {self.rate_gain:.7g}")
        lines = {"line": self._row_labels(self.retentions.size)}
        return Table(lines, {"retention": self.retentions}, notes)

    @property
    def rate_gain(self) -> float:
        """The factor by which the rate of leaving a ball grows. It is 1 for a lognormal radius."""
        if self.risk == 0:
            return math.inf
        before, after = self._walk.ball_rate([1, self.risk_before / self.risk])
        return float(after / before)

    def before(self, n: int) -> WalkFigure:
        """Return the model of the whole walk's length after n steps.

        Parameters
        ----------
        n : int
            The number of steps, from 1 to 10,000,000.

        Returns
        -------
        model
            For `estimate_tail`, `estimate_var` and `estimate_es`. It has ``rvs(size, seed)`` too.
        """
        return self._walk.norm(n)

    def after(self, n: int) -> WalkFigure:
        """Return the model of the length, after n steps, of the part that the party holds.

        Parameters
        ----------
        n : int
            The number of steps, from 1 to 10,000,000.

        Returns
        -------
        model
            For `estimate_tail`, `estimate_var` and `estimate_es`. It has ``rvs(size, seed)`` too.
        """
        held = self.retentions if self.party == "cedant" else 1 - self.retentions
        walk = self._walk
        shape = held[:, None] * walk.shape
        return WalkFigure(Statistic(walk.radius, shape, walk.directions, n, Gauge(Kind.LENGTH)))


def quota_share(
    walk: EllipticalWalk,
    premiums: ArrayLike,
    budget: float | None = None,
    *,
    party: str = "cedant",
    c: float | None = None,
) -> QuotaShare:
    """Return the quota share that makes the longest axis of a party's ellipsoid least.

    Parameters
    ----------
    walk : EllipticalWalk
        The lines before reinsurance.
    premiums : array or mapping
        The price of ceding the whole of each line.
    budget : float, optional
        The most that the cedant pays, or the least that the reinsurer collects. Without one, the
        cedant keeps one line whole and pays as little as it can for the least risk (Hägele and
        Lehtomaa, 2021, Theorem 4). That cedes the whole of any line that is correlated with the
        one it keeps, so a tilted ellipsoid calls for a budget.
    party : {"cedant", "reinsurer"}
        The one whose risk is made least.
    c : float, optional
        For the reinsurer, in place of a budget: it collects the most it can at a risk of ``1 / c``.
        For a diagonal shape it then takes ``1 / (c * shape)`` of each line (their Theorem 5).

    Returns
    -------
    QuotaShare
        The shares that the cedant keeps, their price, and the party's risk before and after.

    Examples
    --------
    >>> deal = quota_share(bj.EllipticalWalk(bj.Weibull(0.5), [1, 2, 3]), premiums=[1, 2, 3])
    >>> deal.retentions.round(4), round(deal.premium, 9), round(deal.rate_gain, 4)
    (array([1.    , 0.5   , 0.3333]), 3.0, 1.7321)
    """
    shape = as_walk(walk).shape
    premiums = matched("premiums", premiums, walk=walk)
    prices = _checks.weights("premiums", premiums, len(shape), add_to_one=False)
    if prices.min() <= 0 or prices.max() > 1e300:
        k = int(prices.argmin() if prices.min() <= 0 else prices.argmax())
        raise ValueError(f"premiums must lie in (0, 1e300], got {prices[k]}{whose(walk.names, k)}")
    _checks.choice("party", party, ("cedant", "reinsurer"))
    if party == "reinsurer":
        found = _for_reinsurer(shape, prices, budget, c)
    elif c is not None:
        raise TypeError(f"c is for party='reinsurer' only, got c={_checks.shown(c)}")
    elif budget is None:
        found = _keeping_a_line(shape, prices)
    else:
        found = least_norm(
            shape, prices, prices.sum() - _checks.within("budget", budget, 0, math.inf)
        )
    held = found.warned()
    retentions = held if party == "cedant" else 1 - held
    before, after = (float(np.linalg.norm(each, 2)) for each in (shape, held[:, None] * shape))
    premium = float(prices @ (1 - retentions))
    return QuotaShare(retentions, premium, before, after, party, walk, walk.names)


def _for_reinsurer(
    shape: Floats, prices: Floats, budget: float | None, c: float | None
) -> Diagnosed[Floats]:
    if budget is not None and c is None:
        return least_norm(shape, prices, _checks.within("budget", budget, 0, prices.sum()))
    if budget is not None or c is None:
        raise TypeError(f"the reinsurer needs one of budget and c, got budget={budget} and c={c}")
    return greatest_worth(shape, prices, 1 / _checks.within("c", c, 1e-60, 1e60))


def _keeping_a_line(shape: Floats, prices: Floats) -> Diagnosed[Floats]:
    """The risk is at least the kept line's own, and more if a correlated line is held too."""
    sizes, options = np.linalg.norm(shape, axis=1), []
    diagnostics: list[str] = []
    for kept in np.flatnonzero(sizes <= sizes.min() * (1 + 1e-12)):
        held, free = np.eye(len(shape))[kept], correlations(shape)[kept] == 0
        if free.any():
            held[free] = greatest_worth(shape[free], prices[free], sizes[kept]).into(diagnostics)
        options.append(held)
    return Diagnosed(options[int(np.argmax(options @ prices))], diagnostics[:1])
