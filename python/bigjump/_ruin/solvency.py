"""The solvency risk measure of Konstantinides and Kountzakis."""

from __future__ import annotations

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Shaped
from .._distributions.composites import Compound
from .._distributions.counts import LARGEST_COUNT, Poisson
from .._measures.exact import adjusted_es
from .._result import ListedResult
from .._sampling.estimate import as_flags, once
from .process import RiskProcess, as_process


@dataclasses.dataclass(frozen=True)
class SolvencyRisk(ListedResult):
    """The result of `solvency_risk`: ``value = adjusted_es * (1 - ruin) + deficit * ruin``.

    Attributes
    ----------
    value : float or ndarray
        The measure, in the units of the claims.
    adjusted_es : float or ndarray
        Of minus the surplus at the horizon. It is negative where there is capital to spare.
    ruin : float or ndarray
        The probability of ruin by the horizon.
    deficit : float or ndarray
        The mean deficit, given ruin. It is nan where ruin is too rare for a double.
    printed : float or ndarray
        The measure as its authors print it, with the greatest possible loss in place of the
        deficit. A Poisson count has no greatest value, so this is inf.

    Examples
    --------
    >>> risk = bj.solvency_risk(bj.RiskProcess(bj.Exponential(), 1.1), [5, 10], 10, a=0.05, b=2)
    >>> risk.deficit.round(4)
    array([1., 1.])
    """

    value: Shaped
    adjusted_es: Shaped
    ruin: Shaped
    deficit: Shaped
    printed: Shaped


def solvency_risk(
    process: RiskProcess, capital: ArrayLike, horizon: float, a: float, b: float
) -> SolvencyRisk:
    """Return the solvency risk measure of the surplus at the horizon, and its parts.

    Parameters
    ----------
    process : RiskProcess
        With Poisson arrivals.
    capital : float or array
        The reserve at the start, finite and not negative.
    horizon : float
        Positive and finite, in the time unit of the premium.
    a, b : float
        As in `adjusted_es`.

    Returns
    -------
    SolvencyRisk
        Each part has the shape of `capital`.

    Examples
    --------
    >>> risk = solvency_risk(bj.RiskProcess(bj.Exponential(), 1.1), 5, horizon=10, a=0.05, b=2)
    >>> round(risk.ruin, 6), round(risk.deficit, 6), risk.printed
    (0.190567, 1.0, inf)
    """
    process, horizon = as_process(process), _checks.positive("horizon", horizon)
    _checks.within("the mean count, rate * horizon,", process._rate * horizon, 0, LARGEST_COUNT)
    u, diagnostics = _checks.array("capital", capital), list[str]()
    claims = Compound(Poisson(process._rate * horizon), process.claims)
    of_claims = adjusted_es(claims, _checks.real("a", a), _checks.real("b", b)).into(diagnostics)
    shortfall = of_claims - u - process.premium * horizon
    deficit = process._deficit(u, horizon, diagnostics)
    ruin = process._ruin(u.ravel(), horizon, diagnostics).reshape(u.shape) if u.size else u
    value = infinite = np.full(u.shape, math.inf)
    if process.claims.mean() < math.inf:
        value = shortfall * (1 - ruin) + np.nan_to_num(deficit) * ruin
    parts = (_checks.shaped(np.array(part)) for part in (value, shortfall, ruin, deficit, infinite))
    return once(SolvencyRisk(*parts), as_flags(diagnostics)).warned()
