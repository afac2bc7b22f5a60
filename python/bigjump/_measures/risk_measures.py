"""Risk measures of a distribution or of a list of scenarios."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._checks import Shaped
from . import exact
from .risk_table import RiskTable


def value_at_risk(
    X: Any, level: ArrayLike, *, weights: ArrayLike | None = None, rtol: float | None = None
) -> Shaped:
    """Return the value at risk: the least x with P(X <= x) >= level.

    Parameters
    ----------
    X : Distribution, frozen scipy law, or array of scenarios
        The loss. Between scenarios nothing is interpolated.
    level : float or array
        In (0, 1): 0.995 for 99.5%.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.
    rtol : float, optional
        The relative error that the figure may have. By default that is 1e-6, or less for a smooth
        law. A looser one is quicker.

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
    return exact.value_at_risk(X, level, weights, rtol).warned()


def expected_shortfall(
    X: Any, level: ArrayLike, *, weights: ArrayLike | None = None, rtol: float | None = None
) -> Shaped:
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
    rtol : float, optional
        The relative error that the figure may have. By default that is 1e-6, or less for a smooth
        law. A looser one is quicker.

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
    return exact.expected_shortfall(X, level, weights, rtol).warned()


def risk_table(
    X: Any, level: ArrayLike, *, weights: ArrayLike | None = None, rtol: float | None = None
) -> RiskTable:
    """Return the value at risk and the expected shortfall, each with its error, and the mean.

    Parameters
    ----------
    X : Distribution, frozen scipy law, or array of scenarios
        The loss.
    level : float or array
        In (0, 1): 0.995 for 99.5%.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.
    rtol : float, optional
        The relative error that the figure may have. By default that is 1e-6, or less for a smooth
        law. A looser one is quicker.

    Returns
    -------
    RiskTable
        Its figures are those of `value_at_risk` and `expected_shortfall`, in the shape of `level`.

    Examples
    --------
    >>> claims = bj.Compound(bj.Poisson(0.1), bj.Lomax(2, 100).layer(0, 250))
    >>> table = risk_table(claims, [0.99, 0.995])
    >>> table.var.round(3), table.es.round(3), bool(table.es_error.max() < 1e-6)
    (array([220.518, 250.   ]), array([253.837, 262.601]), True)
    """
    return exact.risk_table(X, level, rtol, weights).warned()


def stop_loss(
    X: Any, retention: ArrayLike, *, weights: ArrayLike | None = None, rtol: float | None = None
) -> Shaped:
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
    rtol : float, optional
        The relative error that the figure may have. By default that is 1e-6, or less for a smooth
        law. A looser one is quicker.

    Returns
    -------
    float or ndarray
        In the units of the loss and the shape of `retention`.

    Examples
    --------
    >>> f"{stop_loss(bj.Pareto(3), 1e20):.9e}"
    '5.000000000e-41'
    """
    return exact.stop_loss(X, retention, weights, rtol).warned()


def limited_expected_value(
    X: Any, limit: ArrayLike, *, weights: ArrayLike | None = None, rtol: float | None = None
) -> Shaped:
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
    rtol : float, optional
        The relative error that the figure may have. By default that is 1e-6, or less for a smooth
        law. A looser one is quicker.

    Returns
    -------
    float or ndarray
        In the units of the loss and the shape of `limit`.

    Examples
    --------
    >>> round(limited_expected_value(bj.Lomax(0.5), 99), 9)
    18.0
    """
    return exact.limited_expected_value(X, limit, weights, rtol).warned()


def adjusted_es(
    X: Any,
    a: ArrayLike,
    b: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    rtol: float | None = None,
) -> Shaped:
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
    rtol : float, optional
        The relative error that the figure may have. By default that is 1e-6, or less for a smooth
        law. A looser one is quicker.

    Returns
    -------
    float or ndarray
        In the units of the loss and the shape to which `a` and `b` broadcast.

    Examples
    --------
    >>> adjusted_es([1, 2, 3, 10], a=0.4, b=2)
    7.0
    """
    return exact.adjusted_es(X, a, b, weights, rtol).warned()


def distortion_risk(
    X: Any, g: Callable[[Any], Any], *, weights: ArrayLike | None = None, rtol: float | None = None
) -> float:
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
    rtol : float, optional
        The relative error that the figure may have. By default that is 1e-6, or less for a smooth
        law. A looser one is quicker.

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
    return exact.distortion_risk(X, g, weights, rtol).warned()
