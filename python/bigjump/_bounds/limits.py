"""Whether dependence matters for P(X - Y > u) as u grows.

The results are those of Albrecher, Asmussen and Kortschak, and the limits of the two sharp bounds.
"""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from .. import _checks
from .._checks import exp_or_inf
from .._distributions.base import Distribution
from .._distributions.operators import as_distribution
from .._distributions.tail_form import Kind, TailForm, tail_form
from .._result import ListedResult
from .tail import difference_bounds

_GRID = 400
_LAST_DEPTH = 660.0


@dataclasses.dataclass(frozen=True)
class AngularMeasure(ListedResult):
    """The extreme-value dependence that makes P(X - Y > u) least, where Y is like c * X.

    Attributes
    ----------
    points, masses : tuple of float
        A point is X's share of X + Y / c when that is large. 1/2 alone is comonotonicity.
    ratio : float
        The limit of P(X - Y > u) / P(X > u) under it.
    stretch : float
        P(X - Y > u) is like P(X > stretch * u).

    Examples
    --------
    >>> extremal_angular_measure(1, 0.25).ratio
    0.75
    """

    points: tuple[float, ...]
    masses: tuple[float, ...]
    ratio: float
    stretch: float


def extremal_angular_measure(alpha: float, c: float) -> AngularMeasure:
    """Return the angular measure with the least P(X - Y > u) as u grows.

    Copulas that are not of extreme-value type go lower still: see `difference_limits`.

    Parameters
    ----------
    alpha : float
        The tail index, up to 1000. inf stands for Gumbel's domain of attraction.
    c : float
        In (0, 1). The tail of Y is that of ``c * X``.

    Returns
    -------
    AngularMeasure
        Its masses give ``point**alpha`` and ``(1 - point)**alpha`` integrals of 1. In Gumbel's
        domain those powers are 1.

    Examples
    --------
    >>> extremal_angular_measure(2, 0.5)
    AngularMeasure(points=(0.5,), masses=(4.0,), ratio=0.25, stretch=2.0)
    """
    if (alpha := _checks.real("alpha", alpha)) != math.inf:
        _checks.positive("alpha", alpha, most=1000)
    c = _checks.real("c", c)
    if not 0 < c < 1:
        raise ValueError(f"c must lie in (0, 1), got {c}")
    if alpha >= 1:
        mass = 2.0**alpha if alpha < math.inf else 2.0
        return AngularMeasure((0.5,), (mass,), (1 - c) ** alpha, 1 / (1 - c))
    ratio = -math.expm1(alpha * math.log(c))
    stretch = exp_or_inf(-math.log(ratio) / alpha)
    return AngularMeasure((c / (1 + c), 1.0), ((1 + c) ** alpha, ratio), ratio, stretch)


@dataclasses.dataclass(frozen=True)
class DifferenceLimits(ListedResult):
    """The verdict of `difference_limits`.

    Attributes
    ----------
    matters : bool or None
        False if P(X - Y > u) / P(X > u) tends to 1 under every copula. None if no result applies.
    reason : str
        The result that applies, in words.
    lower, upper : float
        The limits of the two bounds over P(X > u), or nan where they are not known.
    angular_measure : AngularMeasure or None
        Where Y's tail is that of c * X for a c below 1.

    Examples
    --------
    >>> difference_limits(bj.Lomax(2), bj.Exponential()).reason
    'X varies regularly, and Y has a lighter tail'
    """

    matters: bool | None
    reason: str
    lower: float
    upper: float
    angular_measure: AngularMeasure | None
    _margins: tuple[Distribution, Distribution] = dataclasses.field(repr=False)

    def within(self, ratio: float) -> float:
        """Return the u from which the upper bound is at most `ratio` times the lower.

        It looks at 400 thresholds from the median of X to its tail of 1e-286, and refines the last
        that fails.

        Parameters
        ----------
        ratio : float
            Above 1, such as 1.01.

        Returns
        -------
        float
            inf if the last threshold of all fails, and the median of X if none does.
        """
        if not (ratio := _checks.finite("ratio", ratio)) > 1:
            raise ValueError(f"ratio must be above 1, got {ratio}")
        X, Y = self._margins
        u = X.isf(np.exp(-np.geomspace(math.log(2), _LAST_DEPTH, _GRID)))
        u = u[u < min(X._model.high, 1e280)]
        for step in range(9):
            bounds = difference_bounds(X, Y, u)
            failing = np.flatnonzero(bounds.upper > ratio * bounds.lower)
            if step == 0 and (not u.size or u.size - 1 in failing):
                return math.inf
            if not failing.size or failing[-1] == u.size - 1:
                break
            u = np.linspace(u[failing[-1]], u[failing[-1] + 1], 17)
        return float(u[-1] if step else u[0])


def difference_limits(X: Any, Y: Any) -> DifferenceLimits:
    """Return whether the copula matters for P(X - Y > u) as u grows, and why.

    Parameters
    ----------
    X, Y : Distribution or frozen scipy law
        The two margins. The form of each tail is read from how it was built.

    Returns
    -------
    DifferenceLimits
        The verdict, and the limits of the two bounds over P(X > u).

    Examples
    --------
    >>> difference_limits(bj.Weibull(0.4), bj.Exponential()).matters
    False
    >>> difference_limits(bj.Weibull(0.6), bj.Exponential()).matters
    True
    """
    X, Y = as_distribution("X", X), as_distribution("Y", Y)
    own, other = tail_form(X), tail_form(Y)
    lower, reason = _limit(own, other, -1)
    upper, other_reason = _limit(own, tail_form(Y, upper=False), 1)
    matters = True if lower < 1 or upper > 1 else False if lower == upper == 1 else None
    if lower == 1 and upper != 1:
        reason = other_reason.replace("Y", "-Y")
    measure = None
    alike = own._replace(log_scale=0) == other._replace(log_scale=0) and own.shape <= 1000
    if alike and 0 < (c := exp_or_inf(other.log_scale - own.log_scale)) < 1:
        measure = extremal_angular_measure(own.shape if own.kind is Kind.POWER else math.inf, c)
    return DifferenceLimits(matters, reason, lower, upper, measure, (X, Y))


def _limit(x: TailForm, y: TailForm, sign: int) -> tuple[float, str]:
    """Of the lower bound for a `sign` of -1. For 1 it is the upper, and `y` is the form of -Y.

    It is 1 if Y passes some distance, over which the tail of X hardly falls, more rarely than X
    passes u.
    """
    swamped = exp_or_inf(sign * math.inf)
    if not x.is_subexponential:
        known = "is not" if x.kind is not Kind.UNKNOWN else "is not known to be"
        return math.nan, f"no result applies: X {known} long-tailed"
    if y.kind is Kind.BOUNDED:
        return 1.0, "X is long-tailed, and Y is bounded"
    if x.kind is Kind.POWER and (y.kind is not Kind.POWER or y.shape > x.shape):
        return 1.0, "X varies regularly, and Y has a lighter tail"
    if y.kind is Kind.UNKNOWN:
        return math.nan, "no result applies: the form of the tail of Y is not known"
    if y.kind > x.kind or (x.kind is Kind.POWER and y.shape < x.shape):
        return swamped, "Y has a heavier tail than X"
    if x.kind is Kind.POWER:
        return _limit_of_powers(x, y, sign)
    if x.kind is Kind.LOGNORMAL:
        if y.kind < x.kind or y.shape < x.shape:
            return 1.0, "X has a lognormal tail, and Y a smaller sigma or a lighter kind of tail"
        return swamped, "X and Y have lognormal tails, and the sigma of Y is no smaller"
    boundary = x.shape / (1 - x.shape)
    shape = 1.0 if y.kind is Kind.LIGHT else y.shape
    rule = f"against a Weibull tail of shape {x.shape:g}, Y needs a shape above {boundary:g}"
    if math.isclose(shape, boundary, rel_tol=1e-14) and y.kind is Kind.WEIBULL:
        return exp_or_inf(
            sign * x.shape * exp_or_inf(y.log_scale - x.log_scale)
        ), f"{rule}; it has just that"
    if shape > boundary:
        return 1.0, f"{rule}; it has one"
    if y.kind is Kind.LIGHT:
        return math.nan, f"no result applies: {rule}, and a light tail alone does not settle it"
    return swamped, f"{rule}; it has {shape:g}"


def _limit_of_powers(x: TailForm, y: TailForm, sign: int) -> tuple[float, str]:
    if y.log_power < x.log_power:
        return 1.0, "X varies regularly, and Y is lighter by a power of the logarithm"
    if y.log_power > x.log_power:
        return exp_or_inf(sign * math.inf), "Y is heavier than X by a power of the logarithm"
    if math.isnan(log_c := y.log_scale - x.log_scale + y.log_power - x.log_power):
        return math.nan, "no result applies: the tails share an index, and their ratio is not known"
    base = max(1 + sign * exp_or_inf(log_c * x.shape / (x.shape + 1)), 0)
    limit = exp_or_inf((x.shape + 1) * math.log(base)) if base else 0.0
    return limit, f"X varies regularly, and Y has the tail of {exp_or_inf(log_c):.6g} * X"
