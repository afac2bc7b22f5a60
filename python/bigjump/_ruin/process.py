"""An insurer's reserve: capital, plus premium, less claims."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._cached import cached_property
from .._checks import Floats, Shaped
from .._distributions.base import Distribution
from .._distributions.operators import as_size
from .._distributions.severities import Exponential
from .._distributions.tail_form import tail_form
from .._immutable import Immutable
from .._labels import check_order
from .._sampling.estimate import as_flags, once
from .pollaczek_khinchine import Maximum
from .seal import Seal
from .wiener_hopf import Renewal

_TARGET = 1e-6
_LEAST_LOADING = 1e-9
_GRID = 33


class RiskProcess(Immutable):
    """Claims arrive one at a time, and the premium comes in steadily.

    Parameters
    ----------
    claims : distribution
        Of one claim, which is not negative.
    premium : float
        For a unit of time.
    rate : float, optional
        Of Poisson arrivals. It is 1 unless `waits` is given.
    waits : distribution, optional
        Of the independent times between claims, for `estimate_ruin` and `asymptotic_ruin`.

    Examples
    --------
    >>> process = RiskProcess(bj.Lomax(2), premium=1.1, rate=1)
    >>> process.ruin([10, 100]).round(8), round(process.ruin(10, horizon=100), 6)
    (array([0.62712795, 0.16485914]), 0.382021)
    """

    _plural = "processes"
    claims: Distribution
    premium: float
    rate: float | None
    waits: Distribution | None

    def __init__(
        self, claims: Any, premium: float, rate: float | None = None, waits: Any = None
    ) -> None:
        if rate is not None and waits is not None:
            raise TypeError("pass rate or waits, not both")
        if waits is None:
            rate = 1.0 if rate is None else _checks.positive("rate", rate)
            _checks.finite("the mean wait, 1 / rate,", 1 / rate)
        else:
            waits = as_size("waits", waits)
        premium = _checks.within("premium", _checks.finite("premium", premium), 0, math.inf)
        self._keep(
            {
                "claims": as_size("claims", claims),
                "premium": premium,
                "rate": rate,
                "waits": waits,
            }
        )

    @cached_property
    def _waits(self) -> Distribution:
        return Exponential(1 / (self.rate or 1)) if self.waits is None else self.waits

    @property
    def _is_poisson(self) -> bool:
        return isinstance(self._waits, Exponential)

    @cached_property
    def _rate(self) -> float:
        if not self._is_poisson:
            raise ValueError(
                f"this needs Poisson arrivals, got waits={self.waits!r}; use estimate_ruin"
            )
        return self.rate or 1 / self._waits.mean()

    @cached_property
    def _maximum(self) -> Maximum:
        """Where ruin is not certain."""
        outgo = self._rate * self.claims.mean()
        if outgo > self.premium * (1 - _LEAST_LOADING):
            raise ValueError(
                f"premium must not exceed the mean of {outgo:g} by less than {_LEAST_LOADING:g} of "
                f"itself, got {self.premium!r}"
            )
        return Maximum(self.claims, max(outgo / self.premium, 1e-320))

    @cached_property
    def _renewal(self) -> Renewal:
        return Renewal(self.claims - self.premium * self._waits)

    def _is_safe(self, capital: float, horizon: float) -> bool:
        """Whether the worst claims at the shortest waits do not ruin."""
        wait, claim = self._waits._model.low, self.claims._model.high
        if horizon == 0 or (horizon <= wait and self._waits.cdf(horizon) == 0):
            return True
        loss = claim - self.premium * wait
        return loss <= 0 or (wait > 0 and loss * np.floor(horizon / wait * (1 + 1e-12)) <= capital)

    def ruin_is_certain(self) -> bool:
        """Return whether every capital is ruined in the end.

        It is so unless the premium between two claims has a greater mean than a claim. If neither
        has a mean, the test of Erickson (1973) compares their tails.

        Returns
        -------
        bool
        """
        if self.premium == 0 or self._is_safe(0, math.inf):
            return self.premium == 0
        outgo, income = self.claims.mean(), self.premium * self._waits.mean()
        if min(outgo, income) < math.inf:
            return outgo >= income * (1 - 1e-15)
        claims, waits = tail_form(self.claims), tail_form(self._waits)
        if claims.shape != waits.shape and not math.isnan(claims.shape + waits.shape):
            return claims.shape < waits.shape
        if math.isnan(gap := claims.log_power - waits.log_power + claims.shape - waits.shape):
            raise ValueError(f"the tails of claims and waits are too alike to compare in {self!r}")
        return gap >= (0 if waits.shape == 1 else -1)

    def ruin(self, capital: ArrayLike, horizon: ArrayLike = math.inf) -> Shaped:
        """Return the probability that the reserve falls below 0 by the horizon.

        It is good to 1e-8 relative for ever, and to 1e-6 within a horizon or for claims with many
        atoms. The arrivals must be Poisson.

        Parameters
        ----------
        capital : float or array
            The reserve at the start. One below 0 is ruined at once.
        horizon : float or array
            In the time unit of the premium. By default, for ever.

        Returns
        -------
        float or ndarray
            The probabilities, in the shape to which `capital` and `horizon` broadcast.
        """
        u, horizons = capitals_and_horizons(capital, horizon)
        values, diagnostics = np.where(u < 0, 1.0, 0.0), list[str]()
        for time in np.unique(horizons[horizons > 0]).tolist():
            if (chosen := (horizons == time) & (u >= 0) & (u < math.inf)).any():
                values[chosen] = self._ruin(u[chosen], time, diagnostics)
        return once(_checks.shaped(values), as_flags(diagnostics)).warned()

    def capital(self, probability: ArrayLike, horizon: float = math.inf) -> Shaped:
        """Return the least capital whose probability of ruin is at most this.

        The arrivals must be Poisson.

        Parameters
        ----------
        probability : float or array
            In (0, 1), such as 0.005.
        horizon : float
            In the time unit of the premium. By default, for ever.

        Returns
        -------
        float or ndarray
            In the shape of `probability`. It is inf if no capital is enough.
        """
        wanted = _checks.probabilities("probability", probability, ends_allowed=False)
        horizon = _checks.within("horizon", horizon, 0, math.inf)
        if horizon == 0 or (horizon == math.inf and self._is_lost()):
            return _checks.shaped(np.full(wanted.shape, horizon))
        diagnostics: list[str] = []
        if horizon == math.inf and not self._maximum.lattice:
            found = self._maximum.law._read("isf", wanted, diagnostics)
        else:
            each = [self._capital(p, horizon, diagnostics) for p in wanted.flat]
            found = np.reshape(each, wanted.shape)
        return once(_checks.shaped(found), as_flags(diagnostics)).warned()

    def deficit(self, capital: ArrayLike, horizon: float = math.inf) -> Shaped:
        """Return the mean of how far the reserve falls below 0, given ruin by the horizon.

        The arrivals must be Poisson.

        Parameters
        ----------
        capital : float or array
            The reserve at the start, finite and not negative.
        horizon : float
            In the time unit of the premium. By default, for ever.

        Returns
        -------
        float or ndarray
            In the shape of `capital`. It is inf if the claims have no mean, and nan where the
            probability of ruin is too small for a double.
        """
        diagnostics: list[str] = []
        found = self._deficit(capital, horizon, diagnostics)
        return once(_checks.shaped(found), as_flags(diagnostics)).warned()

    def _deficit(self, capital: ArrayLike, horizon: float, diagnostics: list[str]) -> Floats:
        u = _checks.array("capital", capital)
        horizon = _checks.within("horizon", horizon, 1e-290, math.inf)
        if not ((u >= 0) & (u < math.inf)).all():
            raise ValueError(
                f"capital must be finite and not negative, got {_checks.shown(capital)}"
            )
        if self.claims.mean() == math.inf or not u.size:
            return np.full(u.shape, math.inf)
        if horizon == math.inf and self._is_lost():
            raise ValueError("horizon must be finite for the deficit of a certain ruin, got inf")
        means, errors = self._solver(horizon).deficit(u.ravel(), diagnostics)
        diagnostics += _missed("the deficit", means, errors)
        ruin = self._ruin(u.ravel(), horizon, diagnostics)
        return np.where(ruin > 1e-300, means / np.maximum(ruin, 1e-300), math.nan).reshape(u.shape)

    def _is_lost(self) -> bool:
        return self._rate * self.claims.mean() >= self.premium * (1 - 1e-15)

    def _seal(self, horizon: float) -> Seal:
        """The last one is kept, with its tables."""
        last: Seal | None = vars(self).get("_last_seal")
        if last is None or last.horizon != horizon:
            last = vars(self)["_last_seal"] = Seal(self.claims, self._rate, self.premium, horizon)
        return last

    def _solver(self, horizon: float) -> Maximum | Seal:
        return self._maximum if horizon == math.inf else self._seal(horizon)

    def _ruin(self, u: Floats, horizon: float, diagnostics: list[str]) -> Floats:
        if horizon == math.inf and self._is_lost():
            return np.ones(u.shape)
        values, errors = self._solver(horizon).ruin(u, diagnostics)
        diagnostics += _missed("the probability of ruin", values, errors)
        return np.clip(values, 0, 1)

    def _capital(self, probability: float, horizon: float, diagnostics: list[str]) -> float:
        solver = self._solver(horizon)
        if (horizon == math.inf or self._seal(horizon).has_income) and solver.lattice:
            capital, ruin = solver.lattice.capital(probability)
            diagnostics += _missed("the probability of ruin", *ruin)
            return capital
        # Many capitals cost little more than one, so this lays ever finer grids.
        high = float(self._seal(horizon).total._read("isf", probability, diagnostics))
        low = max(high - self.premium * horizon, 0)
        while high < math.inf and high - low > 1e-9 * high:
            u = np.linspace(low, high, _GRID)
            values = solver.ruin(u, diagnostics)[0]
            logs = np.log(np.maximum(values, 1e-308) / probability)
            if (k := int(np.count_nonzero(logs > 0))) in (0, u.size):
                high = u[min(k, u.size - 1)]
                break
            low, high = u[k - 1 : k + 1]
            if logs[k - 1] - logs[k] < 1e-3:
                high = low + (high - low) * logs[k - 1] / (logs[k - 1] - logs[k])
                break
        if 0 <= high < math.inf:  # Only the error at the answer counts.
            self._ruin(np.array([high]), horizon, diagnostics)
        return float(high)


def _missed(name: str, values: Floats, errors: Floats) -> list[str]:
    """A diagnostic for the first figure that misses the target."""
    return [
        f"{name} may be off by {errors[k] / max(values[k], 1e-308):.1g} of itself, which "
        f"misses {_TARGET:g}"
        for k in np.flatnonzero(~(errors <= _TARGET * values + 1e-300))[:1]
    ]


def capitals_and_horizons(capital: ArrayLike, horizon: ArrayLike) -> tuple[Floats, Floats]:
    check_order(capital=capital, horizon=horizon)
    u, horizons = _checks.array("capital", capital), _checks.array("horizon", horizon)
    if (horizons < 0).any():
        raise ValueError(f"horizon must not be negative, got {horizons.min()}")
    return _checks.broadcast("capital and horizon", u, horizons)


def as_process(value: Any) -> RiskProcess:
    if not isinstance(value, RiskProcess):
        raise TypeError(f"process must be a RiskProcess, got {_checks.shown(value)}")
    return value
