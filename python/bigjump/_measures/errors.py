"""The relative errors of a VaR and an ES, from the error of the tail."""

import numpy as np

from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.distortion import Side
from .._distributions.tail_integrals import DistributionTails
from .risk_measures import shortfall

_EPSILON = float(np.finfo(np.float64).eps)
_TAIL_SHARES = 4.0 ** -np.arange(10)


def var_error(law: Distribution, level: float) -> float:
    """How far the VaR moves when the tail is off by its error. Inside an atom, it stays."""
    var = law.ppf(level)
    if np.isinf(var):
        return 0.0
    margin = min(max(law.error(var), 4 * _EPSILON), 0.5)
    moved = law.isf(np.minimum((1 - level) * np.array([1 - margin, 1 + margin]), 1))
    return relative_error(float(np.abs(moved - var).max()), var)


def es_error(law: Distribution, level: float) -> float:
    """The tail's error, weighted by the area it bears on. The VaR's enters at second order."""
    tails, worst = DistributionTails(law), 1 - level
    es = shortfall(tails, np.array([law.ppf(level)]), np.array([level]), np.array([worst]))
    if np.isinf(es.values[0]):
        return float(es.errors[0])
    x: Floats = law.isf(worst * _TAIL_SHARES)
    start = np.maximum(x, tails.centre)
    areas = tails.beyond(Side.UPPER, start, np.full(x.shape, abs(x[0]) * worst)).values
    areas = areas + (start - x)  # At most this much more lies below the centre.
    errors = law.error(x)
    stretches = -np.diff(areas, append=0.0) * np.maximum(errors, np.append(errors[1:], 0.0))
    return relative_error(float(stretches.sum() / worst + es.errors[0]), float(es.values[0]))


def relative_error(error: float, figure: float) -> float:
    return 0.0 if error == 0 else error / abs(figure) if figure else np.inf
