"""Ruin by importance sampling."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from numpy.typing import ArrayLike

from .._sampling.estimate import Estimate, exact_estimate, stacked
from .._sampling.estimators import estimate_tail, job_with
from .._warnings import warn_accuracy
from .process import RiskProcess, as_process, capitals_and_horizons
from .tilt import Lead, is_light

_TILTING = "auto", "importance"


def estimate_ruin(
    process: RiskProcess, capital: ArrayLike, horizon: ArrayLike = math.inf, **options: Any
) -> Estimate:
    """Estimate the probability of ruin by the horizon, for any law of the waits.

    Claims and waits are tilted until they ruin. With heavy claims and no horizon, it samples the
    record lows of the reserve, so the work does not grow with the capital. Unless the arrivals are
    Poisson, the law of those records is found numerically, and its error is counted in `stderr`.

    `options` are the keywords of `estimate_tail`.

    Examples
    --------
    >>> process = bj.RiskProcess(bj.Lomax(2), premium=1.1, waits=bj.Gamma(2, 0.5))
    >>> found = estimate_ruin(process, 1e6, horizon=[100, float("inf")], rtol=0.005, seed=1)
    >>> [f"{value:.1e}" for value in found.value]
    ['1.0e-10', '1.0e-05']
    """
    u, horizons = capitals_and_horizons(capital, horizon)
    process = as_process(process)
    job = job_with(process.claims, options)
    options = options | {"seed": job.seed}

    def one(u: float, horizon: float) -> Estimate:
        if u < 0 or u == math.inf or process._is_safe(u, horizon):
            return exact_estimate(float(u < 0), job.seed)
        if horizon == math.inf and process.ruin_is_certain():
            return exact_estimate(1.0, job.seed)
        crude = job.method == "crude"
        if horizon < math.inf or (job.method in _TILTING and is_light(process.claims, 0)):
            lead = Lead(process, u, horizon, crude)
            if lead.is_out_of_range():
                warn_accuracy(
                    f"at capital={u:.16g}, ruin is rarer than 1e-270 or needs claims above 1e290, "
                    "which the paths do not reach"
                )
                return dataclasses.replace(exact_estimate(0.0, job.seed), converged=False)
            if not lead.is_too_long():
                return estimate_tail(lead, u, **options)
            if horizon < math.inf:
                raise ValueError(
                    f"horizon must be inf, or hold at most 1,000,000 claims, got {horizon:g}"
                )
        if process._is_poisson:
            return estimate_tail(process._maximum.sampled, u, **options)
        return _by_renewal(process, u, job.rtol, options)

    found = [one(*pair) for pair in zip(u.ravel().tolist(), horizons.ravel().tolist(), strict=True)]
    if not found:
        return exact_estimate(u, job.seed)
    whole = stacked(found, u.shape, job.seed) if u.ndim else found[0]
    return dataclasses.replace(whole, _range=(0, 1))


def _by_renewal(process: RiskProcess, u: float, rtol: float, options: dict[str, Any]) -> Estimate:
    solution = process._renewal.solve(u, rtol / 20)
    if solution.maximum is None:
        raise ValueError(
            f"horizon must be finite for {process!r}: ruin for ever is too near to certain, or to "
            "impossible, to be worked out"
        )
    tighter: dict[str, Any] = options | {"rtol": 0.9 * rtol}
    found = estimate_tail(solution.maximum, u, **tighter)
    # In a light tail the rough figure is too high, and its logarithm errs in proportion.
    bias = solution.bias * max(1.0, found.log_value / min(solution.log_ruin, -1.0))
    stderr = math.hypot(found.stderr, found.value * math.expm1(min(bias, 10)))
    trusted = bias <= max(rtol, found.stderr / found.value if found.value else 0)
    if not trusted:
        warn_accuracy(
            f"at capital={u:.16g}, the law of the reserve's record lows leaves a relative error of "
            f"{bias:.2g}, which is counted in stderr"
        )
    return dataclasses.replace(found, stderr=stderr, converged=found.converged and trusted)
