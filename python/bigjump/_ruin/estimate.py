"""Ruin by importance sampling."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._convolution.depth import Depths
from .._distributions.base import Distribution
from .._distributions.margins import DEPTHS, margin_of
from .._distributions.tail_form import Kind, tail_form
from .._sampling.distribution_target import DistributionTarget
from .._sampling.estimate import Estimate, Problem, as_estimate, exact_estimate, stacked, warned
from .._sampling.settings import Method, Options, Settings, settings_of
from .._sampling.tail import tail_estimate
from .._sampling.target import Target
from .process import RiskProcess, as_process, capitals_and_horizons

if TYPE_CHECKING:
    from typing_extensions import Unpack

_TILTING = Method.AUTO, Method.IMPORTANCE
_MOST_STEPS = 1_000_000
_DEPTHS = Depths(DEPTHS[0], DEPTHS[-1])


def estimate_ruin(
    process: RiskProcess,
    capital: ArrayLike,
    horizon: ArrayLike = math.inf,
    **options: Unpack[Options],
) -> Estimate:
    """Estimate the probability of ruin by the horizon, for any law of the waits.

    Claims and waits are tilted until they ruin. With heavy claims and no horizon, it samples the
    record lows of the reserve, so the work does not grow with the capital. Unless the arrivals are
    Poisson, the law of those records is found numerically, and its error is counted in `stderr`.

    Parameters
    ----------
    process : RiskProcess
        With any law of the waits.
    capital : float or array
        The reserve at the start. One below 0 is ruined at once.
    horizon : float or array
        In the time unit of the premium. By default, for ever.
    **options
        rtol, samples, max_samples, method, seed, rng, threads, executor and progress, as in
        `estimate_tail`. With a finite horizon, `method` cannot be "asmussen-kroese".

    Returns
    -------
    Estimate
        The probabilities, in the shape to which `capital` and `horizon` broadcast.

    Examples
    --------
    >>> process = bj.RiskProcess(bj.Lomax(2), premium=1.1, waits=bj.Gamma(2, 0.5))
    >>> found = estimate_ruin(process, 1e6, horizon=[100, float("inf")], rtol=0.005, seed=1)
    >>> [f"{value:.1e}" for value in found.value]
    ['1.0e-10', '1.0e-05']
    """
    u, horizons = capitals_and_horizons(capital, horizon)
    process, settings = as_process(process), settings_of("estimate_ruin", options)
    pairs = zip(u.ravel().tolist(), horizons.ravel().tolist(), strict=True)
    found = [_ruin_estimate(process, *pair, settings) for pair in pairs]
    if not found:
        return exact_estimate(u, settings.seed)
    whole = stacked(found, u.shape, settings.seed) if u.ndim else found[0]
    return warned(dataclasses.replace(whole, _range=(0, 1)))


def _ruin_estimate(process: RiskProcess, u: float, horizon: float, settings: Settings) -> Estimate:
    if u < 0 or u == math.inf or process._is_safe(u, horizon):
        return exact_estimate(float(u < 0), settings.seed)
    if horizon == math.inf and process.ruin_is_certain():
        return exact_estimate(1.0, settings.seed)
    if horizon < math.inf or (settings.method in _TILTING and is_light(process.claims, 0)):
        lead = Lead(process, u, horizon, settings.method is Method.CRUDE)
        if lead.is_out_of_range():
            flag = Problem.RUIN_TOO_RARE.flag().at("capital", u)
            return as_estimate(0.0, 0.0, 0, "exact", settings.seed, [flag])
        if not lead.is_too_long():
            return tail_estimate(lead, u, settings, "capital")
        if horizon < math.inf:
            raise ValueError(
                f"horizon must be inf, or hold at most 1,000,000 claims, got {horizon:g}"
            )
    if process._is_poisson:
        return tail_estimate(DistributionTarget(process._maximum.sampled), u, settings, "capital")
    return _by_renewal(process, u, settings)


def _by_renewal(process: RiskProcess, u: float, settings: Settings) -> Estimate:
    solution = process._renewal.solve(u, settings.rtol / 20)
    if solution.maximum is None:
        raise ValueError(
            f"horizon must be finite for {process!r}: ruin for ever is too near to certain, or to "
            "impossible, to be worked out"
        )
    tighter = settings._replace(rtol=0.9 * settings.rtol)
    found = tail_estimate(DistributionTarget(solution.maximum), u, tighter, "capital")
    # In a light tail the rough figure is too high, and its logarithm errs in proportion.
    bias = solution.bias * max(1.0, found.log_value / min(solution.log_ruin, -1.0))
    stderr = math.hypot(found.stderr, found.value * math.expm1(min(bias, 10)))
    flags = found._flags
    if not bias <= max(settings.rtol, found.stderr / found.value if found.value else 0):
        flags = (Problem.LADDER_BIAS.flag(bias=bias).at("capital", u), *flags)
    return dataclasses.replace(found, stderr=stderr, converged=not flags, _flags=flags)


class Lead(Target):
    """The greatest lead of claims over premium, as a model for one threshold: the capital."""

    def __init__(self, process: RiskProcess, capital: float, horizon: float, crude: bool) -> None:
        self._laws = process.claims, process._waits
        self._settings = process.premium, capital, horizon
        if crude:
            self._scheme = _core.RuinScheme.CRUDE
        elif is_light(process.claims, 2 * capital * (horizon < math.inf)):
            self._scheme = _core.RuinScheme.LIGHT_CLAIMS
        else:
            self._scheme = _core.RuinScheme.HEAVY_CLAIMS
        self.low, self.high, self.terms = -math.inf, math.inf, 2 * self._plan.steps

    @cached_property
    def _plan(self) -> _core.RuinPlan:
        claims, waits = (X._resolved(_DEPTHS) for X in self._laws)
        return _core.RuinPlan(claims, waits, *self._settings, self._scheme)

    def is_too_long(self) -> bool:
        return self._plan.steps > _MOST_STEPS

    def is_out_of_range(self) -> bool:
        return self._plan.log_bound < self.least_log_tail()

    def sampler(self, threshold: float) -> _core.Tuned:
        return self._plan.tuned(*(margin_of(X, _DEPTHS).quantiles for X in self._laws))

    def draws(self, size: int, seed: int, threads: int) -> Floats:
        raise NotImplementedError("a path stops at ruin, so only the tail at the capital is known")


def is_light(claims: Distribution, reach: float) -> bool:
    """A limit far beyond `reach`, and beyond the usual claim, leaves the claims heavy."""
    form = tail_form(claims)
    if form.kind is Kind.BOUNDED:
        return bool(claims._model.high <= reach + 100 * claims.mean())
    return not form.is_subexponential and form.kind is not Kind.UNKNOWN
