"""Risk measures of a distribution or of a list of scenarios."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped
from .._distributions.distortion import Side
from .._distributions.empirical import Empirical
from .._distributions.operators import as_distribution
from .._distributions.tail_integrals import Areas, DistributionTails, warn_if_inexact
from .scenarios import ScenarioTails, scenario_tails
from .user_distortion import as_distortion

Tails: TypeAlias = DistributionTails | ScenarioTails


def value_at_risk(X: Any, level: ArrayLike, *, weights: ArrayLike | None = None) -> Shaped:
    """Return the value at risk: the least x with P(X <= x) >= level.

    Parameters
    ----------
    X : Distribution, frozen scipy law, or array of scenarios
        The loss. Between scenarios nothing is interpolated.
    level : float or array
        In (0, 1).
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.

    Examples
    --------
    >>> round(value_at_risk(bj.Pareto(2), 0.99), 9)
    10.0
    >>> value_at_risk([1, 2, 3, 10], [0.5, 0.9])
    array([ 2., 10.])
    """
    tails = _tails(X, weights)
    levels = _checks.probabilities("level", level, ends_allowed=False)
    return _checks.shaped(tails.quantile(Side.LOWER, levels))


def expected_shortfall(X: Any, level: ArrayLike, *, weights: ArrayLike | None = None) -> Shaped:
    """Return the expected shortfall: the average VaR over all levels above `level`.

    It is inf if the upper tail has no mean. An atom at the VaR counts with the share of it that
    lies above `level`. The arguments are those of `value_at_risk`.

    Examples
    --------
    >>> round(expected_shortfall(bj.Pareto(2), 0.99), 9)
    20.0
    >>> expected_shortfall([1, 2, 3, 10], 0.5)
    6.5
    """
    tails = _tails(X, weights)
    levels = _checks.probabilities("level", level, ends_allowed=False)
    flat = levels.ravel()
    values = shortfall(tails, tails.quantile(Side.LOWER, flat), flat, 1 - flat).values
    return _checks.shaped(values.reshape(levels.shape))


def stop_loss(X: Any, retention: ArrayLike, *, weights: ArrayLike | None = None) -> Shaped:
    """Return the stop-loss premium ``E[max(X - retention, 0)]``.

    It keeps its relative accuracy however far out the retention is, and is inf if the upper tail
    has no mean. `X` and `weights` are as in `value_at_risk`.

    Examples
    --------
    >>> f"{stop_loss(bj.Pareto(3), 1e20):.9e}"
    '5.000000000e-41'
    """
    tails, retentions = _tails(X, weights), _checks.array("retention", retention)
    values = np.where(retentions > 0, 0.0, math.inf)
    if (finite := np.isfinite(retentions)).any():
        x = retentions[finite]
        gap = np.maximum(tails.centre - x, 0)
        above = tails.beyond(Side.UPPER, np.maximum(x, tails.centre), gap)
        below = tails.within(Side.LOWER, np.minimum(x, tails.centre)) if gap.any() else _NOTHING
        values[finite] = above.values + (gap - below.values)
        warn_if_inexact(
            "the stop-loss premium", above.errors + below.errors, values[finite], tails.rough
        )
    return _checks.shaped(values)


def limited_expected_value(X: Any, limit: ArrayLike, *, weights: ArrayLike | None = None) -> Shaped:
    """Return ``E[min(X, limit)]``.

    It is -inf if the lower tail has no mean. `X` and `weights` are as in `value_at_risk`.

    Examples
    --------
    >>> round(limited_expected_value(bj.Lomax(0.5), 99), 9)
    18.0
    """
    tails, limits = _tails(X, weights), _checks.array("limit", limit)
    values = np.full(limits.shape, -math.inf)
    if (unlimited := limits == math.inf).any():
        values[unlimited] = tails.mean()
    if (finite := np.isfinite(limits)).any():
        x = limits[finite]
        start = np.minimum(x, tails.centre)
        below = tails.beyond(Side.LOWER, start, np.abs(start))
        above = tails.within(Side.UPPER, np.maximum(x, tails.centre))
        values[finite] = start - below.values + above.values
        sizes = np.abs(start) + below.values + above.values
        warn_if_inexact(
            "the limited expected value", above.errors + below.errors, sizes, tails.rough
        )
    return _checks.shaped(values)


def adjusted_es(X: Any, a: ArrayLike, b: ArrayLike, *, weights: ArrayLike | None = None) -> Shaped:
    """Return the largest mean of X under any measure Q with ``1 / b <= dQ/dP <= 1 / a``.

    This is the adjusted expected shortfall of Konstantinides and Kountzakis. It equals
    ``E[X] / b + (1 - 1 / b) * ES``, with ES taken over the worst fraction
    ``(1 - 1 / b) / (1 / a - 1 / b)`` of outcomes.

    Parameters
    ----------
    X, weights
        As in `value_at_risk`.
    a : float or array
        In (0, 1]. At 1 the result is the mean.
    b : float or array
        From 1, which gives the mean, to inf, which gives the ES at the level ``1 - a``.

    Examples
    --------
    >>> adjusted_es([1, 2, 3, 10], a=0.4, b=2)
    7.0
    """
    tails = _tails(X, weights)
    a, b = density_bounds(a, b)
    floor = 1 / b  # The share of Q that is spread as P is.
    loaded = (a < 1) & (b > 1)
    values = np.zeros(a.shape)
    if (spread := ~loaded | (floor > 0)).any():
        values[spread] = np.where(loaded, floor, 1)[spread] * tails.mean()
    if loaded.any():
        a, floor = a[loaded], floor[loaded]
        level, worst = (1 - a) / (1 - a * floor), a * (1 - floor) / (1 - a * floor)
        # The smaller of the two probabilities is the exact one.
        var, high = np.empty(a.shape), worst < level
        var[high] = tails.quantile(Side.UPPER, worst[high])
        var[~high] = tails.quantile(Side.LOWER, level[~high])
        values[loaded] += (1 - floor) * shortfall(tails, var, level, worst).values
    return _checks.shaped(values)


def distortion_risk(X: Any, g: Callable[[Any], Any], *, weights: ArrayLike | None = None) -> float:
    """Return the mean of the law whose survival function is ``g(P(X > x))``.

    It is inf if the distorted upper tail has no mean, and otherwise -inf if the lower has none.

    Parameters
    ----------
    X, weights
        As in `value_at_risk`.
    g : callable
        One of `bigjump.distortions`, or any function that rises from g(0) = 0 to g(1) = 1. It may
        have steps, and may take arrays or only floats.

    Examples
    --------
    >>> round(distortion_risk(bj.Lomax(3), bj.distortions.ProportionalHazard(0.5)), 9)
    2.0
    >>> round(distortion_risk(bj.Pareto(2), lambda u: min(u / 0.01, 1)), 9)  # The 99% ES.
    20.0
    """
    tails, distortion = _tails(X, weights), as_distortion(g)
    if isinstance(X, Empirical):  # Counting gives a step of g the very fractions it may sit on.
        tails = ScenarioTails(X.values, X.weights)
    side, tail = distortion._median_tail()
    centre = float(np.clip(tails.quantile(side, np.array(tail)), -1e300, 1e300))
    above = tails.whole(Side.UPPER, centre, distortion)
    below = _NOTHING if np.isinf(above.values[0]) else tails.whole(Side.LOWER, centre, distortion)
    sizes = abs(centre) + above.values + below.values
    warn_if_inexact("the distortion risk measure", above.errors + below.errors, sizes, tails.rough)
    return float(centre + above.values[0] - below.values[0])


_NOTHING = Areas(np.zeros(1), np.zeros(1))


def shortfall(tails: Tails, var: Floats, level: Floats, worst: Floats) -> Areas:
    """ES = VaR + E[(X - VaR)+] / worst, with worst = 1 - level (Rockafellar and Uryasev, 2002)."""
    if var.size == 0:
        return Areas(var, var)
    start = np.maximum(var, tails.centre)
    above = tails.beyond(Side.UPPER, start, np.abs(start) * worst)
    excess, gross, errors = above.values.copy(), above.values.copy(), above.errors.copy()
    # Below the centre that sum would cancel, so what lies between the two is taken off instead.
    if (low := var < start).any():
        inner = np.maximum(var[low], -np.finfo(np.float64).max)
        below = tails.within(Side.LOWER, inner)
        excess[low] += level[low] * (tails.centre - inner) - below.values
        gross[low] += below.values
        errors[low] += below.errors
    with np.errstate(over="ignore"):
        warn_if_inexact(
            "the expected shortfall", errors / worst, np.abs(start) + gross / worst, tails.rough
        )
        return Areas(start + excess / worst, errors / worst)


def density_bounds(a: ArrayLike, b: ArrayLike) -> tuple[Floats, Floats]:
    """The parameters of the adjusted ES, checked and broadcast."""
    a, b = _checks.array("a", a), _checks.array("b", b)
    if (bad := (a <= 0) | (a > 1)).any():
        raise ValueError(f"a must lie in (0, 1], got {a[bad][0]:.12g}")
    if (bad := b < 1).any():
        raise ValueError(f"b must lie in [1, inf], got {b[bad][0]:.12g}")
    return _checks.broadcast("a and b", a, b)


def _tails(X: Any, weights: ArrayLike | None) -> Tails:
    if not _checks.is_law(X) and not hasattr(type(X), "margins"):
        if not hasattr(X, "__len__") or isinstance(X, str | type):
            raise TypeError(
                "X must be a distribution, a frozen scipy law or an array of scenarios, "
                f"got {_checks.shown(X)}"
            )
        return scenario_tails(X, weights)
    if weights is not None:
        raise TypeError(f"weights go only with an array of scenarios, got them with {X!r}")
    return DistributionTails(as_distribution("X", X))
