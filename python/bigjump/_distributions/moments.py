"""The mean and variance of a law that has no formula for them.

These are the bodies of the public `Distribution.mean` and `Distribution.var`, and so they warn.
"""

import math

from .._warnings import Diagnosed
from .base import Distribution
from .distortion import Side
from .tail_integrals import DistributionTails


def _moment(tails: DistributionTails, order: int) -> float:
    """E[(X - centre) ** order]"""
    upper = tails.whole(Side.UPPER, tails.centre, None, order)
    lower = tails.whole(Side.LOWER, tails.centre, None, order)
    sizes = upper.values + lower.values + (abs(tails.centre) if order == 1 else 0)
    tails.check("the mean" if order == 1 else "the variance", upper.errors + lower.errors, sizes)
    above, below = float(upper.values[0]), float(lower.values[0])
    return above if math.isinf(above) else above + (-1) ** order * below


def law_mean(law: Distribution) -> float:
    """The mean by quadrature. It needs shallower tables than `law_moments` does."""
    tails = DistributionTails(law)
    return Diagnosed(tails.centre + _moment(tails, 1), tails.diagnostics).warned()


def law_moments(law: Distribution) -> tuple[float, float]:
    """The mean and the variance by quadrature, each infinite if the law has none."""
    tails = DistributionTails(law)
    offset, square = _moment(tails, 1), _moment(tails, 2)
    variance = square if math.isinf(square) else square - offset * offset
    return Diagnosed((tails.centre + offset, variance), tails.diagnostics).warned()
