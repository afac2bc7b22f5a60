"""The standard error of a figure from those of the fitted parts: the delta method."""

import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._distributions.composites import Spliced
from .._distributions.empirical import Empirical
from .._fitting.annual_loss import AnnualLoss
from .._fitting.base import Fitted
from .._fitting.tail import FittedGPD
from .parameters import Parameter


class _Loading(NamedTuple):
    """An estimate's error, as these multiples of the independent standard errors of its source."""

    source: Hashable
    multiples: Floats


def _loading(parameter: Parameter) -> _Loading | None:
    """None unless it was estimated. Equal fits are one source, even as copies or when loaded."""
    owner, key = parameter.owner, parameter.key
    if isinstance(owner, Fitted):
        factor, source = owner._solution.factor, (owner, owner.log_likelihood)
        if factor is None:
            return _Loading(source, np.array([math.inf]))
        return _Loading(source, factor[list(owner.parameters).index(key)])
    if isinstance(owner, FittedGPD):
        return _Loading(owner, _gpd_factor(owner)[["xi", "scale"].index(key)])
    if key == "tail_weight" and isinstance(owner, Spliced) and (losses := _losses_behind(owner)):
        variance = parameter.value * (1 - parameter.value) / losses
        return _Loading((owner.tail, key), np.array([math.sqrt(variance)]))
    year = parameter.parts[-2] if len(parameter.parts) > 1 else None
    if isinstance(year, AnnualLoss) and owner is year.N:
        return _Loading((year.tail, key), np.array([math.sqrt(year.rate / year.years)]))
    return None


def _gpd_factor(fit: FittedGPD) -> Floats:
    """Of the covariance (1 + xi) / n * [[1 + xi, -scale], [-scale, 2 scale^2]] (Smith, 1987)."""
    if fit.xi_stderr == math.inf:
        return np.full((2, 2), math.inf)
    rows = [[1 + fit.xi, 0], [-fit.scale, fit.scale * math.sqrt(1 + 2 * fit.xi)]]
    return np.asarray(np.array(rows) / math.sqrt(fit.exceedances))


def _losses_behind(splice: Spliced) -> int:
    """How many were observed, if the tail's weight is its share of them, and else 0."""
    if not (isinstance(splice.body, Empirical) and isinstance(splice.tail, FittedGPD)):
        return 0
    losses: int = splice.body.values.size + splice.tail.exceedances
    return losses if math.isclose(splice.tail.exceedances / losses, splice.tail_weight) else 0


def standard_error(
    parameters: Sequence[Parameter], derivatives: Mapping[str, float]
) -> tuple[float | None, list[str]]:
    """With the names of the estimates. It is None unless there are some, each with a derivative."""
    loadings = {each.name: found for each in parameters if (found := _loading(each))}
    if not loadings or not loadings.keys() <= derivatives.keys():
        return None, []
    effects: dict[Hashable, Floats] = {}
    for name, (source, multiples) in loadings.items():
        if np.isfinite(multiples).all():
            effects[source] = effects.get(source, 0) + derivatives[name] * multiples
        elif derivatives[name]:
            return math.inf, list(loadings)
    return math.hypot(*itertools.chain(*effects.values())), list(loadings)
