"""Copulas whose coordinates are independent given a common factor.

The Archimedean ones follow Marshall and Olkin: P(U <= u | V) = exp(-V generator(u)).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats

_BELOW_ONE = 1 - 2.0**-53
_LEGENDRE = np.polynomial.legendre.leggauss(160)


class Factor(NamedTuple):
    """`axes` are evenly spaced, and `density` and `given` take one column of nodes for each.

    `given(tails, loading, *nodes)` is a line's tail given the factor, with a row for each node.
    """

    axes: tuple[np.ndarray, ...]
    density: Callable
    given: Callable
    is_discrete: bool = False


def factor(copula) -> Factor:
    match copula:
        case None | ("Independence",):
            return Factor((np.arange(2.0),), lambda k: 1 - k, lambda tails, *_: tails[None], True)
        case ("Gaussian", tuple(loadings)):
            return _matrix(len(loadings[0]))
        case ("Gaussian", correlation):
            return _gaussian(correlation)
        case ("Student", correlation, df):
            return _student(correlation, df)
        case ("Clayton", theta):
            return _clayton(theta)
        case ("Gumbel", theta):
            return _gumbel(theta)
        case ("Frank", theta):
            return _frank(theta)
    raise ValueError(f"copula must have a common factor, got {copula}")


def _above(scores, loading, z):
    return special.ndtr((loading * z - scores) / math.sqrt(1 - loading**2))


def _gaussian(correlation):
    def given(tails, _, z):
        return _above(-special.ndtri(tails), math.sqrt(correlation), z)

    return Factor((np.arange(-7, 11.0, 0.75),), stats.norm.pdf, given)


def _matrix(factors):
    def given(tails, loadings, *normals):
        loading = math.hypot(*loadings)
        z = sum(own / loading * normal for own, normal in zip(loadings, normals, strict=True))
        return _above(-special.ndtri(tails), loading, z)

    axes = np.arange(-7, 11.0, 0.75), np.arange(-10, 10.5)
    return Factor(axes[:factors], lambda *normals: math.prod(map(stats.norm.pdf, normals)), given)


def _log_gamma(shape, lowest):
    """The axis and density of log(G / shape), for a gamma variable G, down to exp(-lowest)."""
    spread = math.sqrt(2 * lowest / shape)
    low, high = -lowest / shape - spread, math.log1p(spread + 60 / shape + 8 / math.sqrt(shape))
    axis = np.arange(low, high, min(1, 1 / math.sqrt(shape)))
    return axis, lambda t: stats.loggamma.pdf(t + math.log(shape), shape)


def _student(correlation, df):
    def given(tails, _, z, t):
        scores = -special.stdtrit(df, np.clip(tails, 1e-50, _BELOW_ONE))
        return _above(np.exp(t / 2) * scores, math.sqrt(correlation), z) * (tails > 0)

    axis, density = _log_gamma(df / 2, 48)
    return Factor((np.arange(-6, 9.0), axis), lambda z, t: stats.norm.pdf(z) * density(t), given)


def _archimedean(frailty, generator):
    def given(tails, _, node):
        with np.errstate(divide="ignore"):
            return -np.expm1(-frailty(node) * generator(tails))

    return given


def _clayton(theta):
    axis, density = _log_gamma(1 / theta, 20)
    given = _archimedean(lambda t: np.exp(t) / theta, lambda p: np.expm1(-theta * np.log1p(-p)))
    return Factor((axis,), density, given)


def _frank(theta):
    def generator(p):
        return -np.log1p(-np.minimum(np.expm1(theta * p) / np.expm1(theta), 1))

    ratio = -math.expm1(-theta)
    axis = np.arange(1, 10 - 45 / math.log(ratio))
    return Factor(
        (axis,), lambda k: ratio**k / (k * theta), _archimedean(lambda k: k, generator), True
    )


def _gumbel(theta):
    """By Kanter, log V = (theta - 1) (log A(angle) - log E), for a uniform angle and exponential E.

    The core of log V is only theta - 1 wide, so the axis is stretched there.
    """
    alpha, width = 1 / theta, theta - 1

    def log_a(logit):
        angle = np.pi * special.expit(logit)
        sines = alpha * np.log(np.sin(alpha * angle))
        sines += (1 - alpha) * np.log(np.sin((1 - alpha) * angle))
        return (sines - np.log(np.sin(np.pi * special.expit(-np.abs(logit))))) / (1 - alpha)

    def logit_at(y):
        low, high = np.full_like(y, -18), np.full_like(y, 100)
        for _ in range(32):
            middle = (low + high) / 2
            is_short = log_a(middle) < y
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return low

    least = float(log_a(np.array(-18.0)))

    def log_frailty(u):
        return width * (least + u) + np.log1p(width * np.exp(u))

    def density(u):
        y = log_frailty(u) / width
        low, high = logit_at(np.array([y - 20 * theta, y + 4]))
        logits = low + (high - low) * (1 + _LEGENDRE[0]) / 2
        log_e = log_a(logits) - y
        integrand = np.exp(log_e - np.exp(log_e)) * special.expit(logits) * special.expit(-logits)
        slope = 1 + 1 / (width + np.exp(-u))
        return (integrand @ _LEGENDRE[1])[:, None] * (high - low) / 2 * slope

    given = _archimedean(lambda u: np.exp(log_frailty(u)), lambda p: (-np.log1p(-p)) ** theta)
    return Factor((np.arange(-4, 52 - math.log(width), 0.75),), density, given)
