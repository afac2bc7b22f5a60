"""How far each kind of parameter must move to change a law by order one."""

import math
from typing import Any

import numpy as np

from .._distributions.base import Distribution
from .._distributions.counts import Poisson
from .._distributions.severities import GPD, LogNormal, Normal, Uniform

_CHANCES = "p", "tail_weight", "weights"
_CORRELATIONS = "correlation", "loadings"
_POINTS = "shift", "attachment", "low", "high", "threshold", "annual_deductible"
_UPPER_QUARTILE, _MEDIAN = 0.25, 0.5


def scale_of(owner: Any, key: str, value: float, holder: Distribution) -> float:
    """Of the argument `key` of `owner`, which is the distribution `holder` or a part of it."""
    if isinstance(owner, LogNormal):
        return min(owner.sigma, 1.0) if key == "mu" else value
    if isinstance(owner, Poisson):
        return min(value, math.sqrt(value)) or 1.0
    if isinstance(owner, Normal):
        return owner.sd
    if isinstance(owner, Uniform):
        return owner.high - owner.low
    if isinstance(owner, GPD):
        return max(abs(value), 0.5) if key == "xi" else owner.scale
    if key in _CHANCES:
        return min(value, 1 - value) or 1.0
    if key in _CORRELATIONS:
        return 1 - abs(value) or 1.0
    if key == "theta":
        return max(abs(value), 1.0)
    if key == "shift" or (key in _POINTS and value == 0):
        return (
            _spread(getattr(owner, "base", getattr(holder, "model", holder))) or abs(value) or 1.0
        )
    return abs(value) or 1.0


def _spread(law: Distribution) -> float:
    """A typical distance between its values above the lowest, which may be a heavy atom."""
    low = law._model.low
    above = float(law._read("sf", low, [])) if low > -math.inf else 1.0
    if above == 0:
        return 0.0
    high, middle = law._read("isf", above * np.array([_UPPER_QUARTILE, _MEDIAN]), []).tolist()
    return float(high - middle or (high - low if low > -math.inf else 0))
