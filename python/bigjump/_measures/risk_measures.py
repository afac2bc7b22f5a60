"""Risk measures of a distribution or of a list of scenarios."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._checks import Shaped
from . import exact


def value_at_risk(X: Any, level: ArrayLike, *, weights: ArrayLike | None = None) -> Shaped:
    """Return the value at risk: the least x with P(X <= x) >= level.

    Parameters
    ----------
    X : Distribution, frozen scipy law, or array of scenarios
        The loss. Between scenarios nothing is interpolated.
    level : float or array
        In (0, 1): 0.995 for 99.5%.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.

    Returns
    -------
    float or ndarray
        In the units of the loss and the shape of `level`.

    Examples
    --------
    >>> round(value_at_risk(bj.Pareto(2), 0.99), 9)
    10.0
    >>> value_at_risk([1, 2, 3, 10], [0.5, 0.9])
    array([ 2., 10.])
    """
    return exact.value_at_risk(X, level, weights).warned()


def expected_shortfall(X: Any, level: ArrayLike, *, weights: ArrayLike | None = None) -> Shaped:
    """Return the expected shortfall: the average VaR over all levels above `level`.

    It is inf if the upper tail has no mean. An atom at the VaR counts with the share of it that
    lies above `level`.

    Parameters
    ----------
    X : Distribution, frozen scipy law, or array of scenarios
        The loss.
    level : float or array
        In (0, 1): 0.995 for 99.5%.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.

    Returns
    -------
    float or ndarray
        In the units of the loss and the shape of `level`.

    Examples
    --------
    >>> round(expected_shortfall(bj.Pareto(2), 0.99), 9)
    20.0
    >>> expected_shortfall([1, 2, 3, 10], 0.5)
    6.5
    """
    return exact.expected_shortfall(X, level, weights).warned()


def stop_loss(X: Any, retention: ArrayLike, *, weights: ArrayLike | None = None) -> Shaped:
    """Return the stop-loss premium ``E[max(X - retention, 0)]``.

    It keeps its relative accuracy however far out the retention is, and is inf if the upper tail
    has no mean.

    Parameters
    ----------
    X : Distribution, frozen scipy law, or array of scenarios
        The loss.
    retention : float or array
        In the units of the loss. It may be negative or infinite.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.

    Returns
    -------
    float or ndarray
        In the units of the loss and the shape of `retention`.

    Examples
    --------
    >>> f"{stop_loss(bj.Pareto(3), 1e20):.9e}"
    '5.000000000e-41'
    """
    return exact.stop_loss(X, retention, weights).warned()


def limited_expected_value(X: Any, limit: ArrayLike, *, weights: ArrayLike | None = None) -> Shaped:
    """Return ``E[min(X, limit)]``.

    It is -inf if the lower tail has no mean.

    Parameters
    ----------
    X : Distribution, frozen scipy law, or array of scenarios
        The loss.
    limit : float or array
        In the units of the loss. At inf the result is the mean.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.

    Returns
    -------
    float or ndarray
        In the units of the loss and the shape of `limit`.

    Examples
    --------
    >>> round(limited_expected_value(bj.Lomax(0.5), 99), 9)
    18.0
    """
    return exact.limited_expected_value(X, limit, weights).warned()


def adjusted_es(X: Any, a: ArrayLike, b: ArrayLike, *, weights: ArrayLike | None = None) -> Shaped:
    """Return the largest mean of X under any measure Q with ``1 / b <= dQ/dP <= 1 / a``.

    This is the adjusted expected shortfall of Konstantinides and Kountzakis. It equals
    ``E[X] / b + (1 - 1 / b) * ES``, with ES taken over the worst fraction
    ``(1 - 1 / b) / (1 / a - 1 / b)`` of outcomes.

    Parameters
    ----------
    X : Distribution, frozen scipy law, or array of scenarios
        The loss.
    a : float or array
        In (0, 1]. At 1 the result is the mean.
    b : float or array
        From 1, which gives the mean, to inf, which gives the ES at the level ``1 - a``.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.

    Returns
    -------
    float or ndarray
        In the units of the loss and the shape to which `a` and `b` broadcast.

    Examples
    --------
    >>> adjusted_es([1, 2, 3, 10], a=0.4, b=2)
    7.0
    """
    return exact.adjusted_es(X, a, b, weights).warned()


def distortion_risk(X: Any, g: Callable[[Any], Any], *, weights: ArrayLike | None = None) -> float:
    """Return the mean of the law whose survival function is ``g(P(X > x))``.

    It is inf if the distorted upper tail has no mean, and otherwise -inf if the lower has none.

    Parameters
    ----------
    X : Distribution, frozen scipy law, or array of scenarios
        The loss.
    g : callable
        One of `bigjump.distortions`, or any function that rises from g(0) = 0 to g(1) = 1. It may
        have steps, and may take arrays or only floats.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.

    Returns
    -------
    float
        In the units of the loss.

    Examples
    --------
    >>> round(distortion_risk(bj.Lomax(3), bj.distortions.ProportionalHazard(0.5)), 9)
    2.0
    >>> round(distortion_risk(bj.Pareto(2), lambda u: min(u / 0.01, 1)), 9)  # The 99% ES.
    20.0
    """
    return exact.distortion_risk(X, g, weights).warned()
