"""Fits, rebuilt from their figures without the data."""

import math
from typing import Any, cast

from .. import _checks
from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.counts import NegativeBinomial, Poisson
from .._distributions.severities import GPD
from .._fitting.annual_loss import AnnualLoss
from .._fitting.base import Fitted, named_family
from .._fitting.counts import FittedCount
from .._fitting.likelihoods import LIKELIHOODS
from .._fitting.maximize import Solution
from .._fitting.severity import FittedSeverity, SeverityRanking
from .._fitting.tail import FittedGPD


def shared_figures(fit: Fitted) -> tuple[Any, ...]:
    """Those that `fitted_count` takes, and that `fitted_severity` starts with."""
    law = fit._family(**fit.parameters)
    return law, fit._solution.factor, fit.log_likelihood, fit.observations, fit.doubts


def fitted_count(law: Distribution, *figures: Any) -> Fitted:
    named_family("law", type(law), (Poisson, NegativeBinomial))
    return _fit(FittedCount, law, *figures)


def fitted_severity(law: Distribution, *figures: Any) -> Fitted:
    named_family("law", type(law), LIKELIHOODS)
    *shared, distance, share = figures
    return _fit(
        FittedSeverity,
        law,
        *shared,
        tail_distance=_checks.within("tail_distance", distance, 0, math.inf),
        truncated_share=_checks.within("truncated_share", share, 0, 1),
    )


def _fit(
    kind: Any,
    law: Distribution,
    factor: Floats | None,
    log_likelihood: float,
    observations: int,
    doubts: tuple[str, ...],
    **others: float,
) -> Fitted:
    parameters = dict(law._arguments)
    if isinstance(law, GPD) and parameters.pop("loc") != 0:
        raise ValueError(f"a fitted GPD must have a loc of 0, got {law.loc}")
    if factor is not None and factor.shape != (len(parameters),) * 2:
        raise ValueError(
            f"covariance_factor must have a row and a column for each of {', '.join(parameters)}, "
            f"got the shape {factor.shape}"
        )
    _checks.positive("observations", observations)
    solution = Solution(parameters, factor, log_likelihood, len(parameters))
    figures = {"observations": observations, "doubts": doubts, **others}
    return cast(Fitted, kind._of(type(law), solution, figures))


def fitted_gpd(xi: float, scale: float, threshold: float, exceedances: int) -> FittedGPD:
    _checks.positive("exceedances", exceedances)
    return FittedGPD(xi, scale, _checks.finite("threshold", threshold), exceedances)


def annual_loss(body: Floats, tail: FittedGPD, years: float, count: Any) -> AnnualLoss:
    _checks.within("the threshold of tail", tail.threshold, 0, math.inf)
    for loss in body[(body < 0) | (body > tail.threshold)][:1]:
        raise ValueError(f"body must lie from 0 to the threshold of {tail.threshold}, got {loss}")
    return AnnualLoss(body, tail, _checks.positive("years", years), count)


def ranking(fits: tuple[FittedSeverity, ...], failures: Any) -> SeverityRanking:
    if not fits:
        raise ValueError("fits must hold at least one fit, got none")
    return SeverityRanking(tuple(sorted(fits, key=lambda fit: fit.aic)), dict(failures))
