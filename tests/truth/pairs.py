"""The total of two lines, from the textbook's conditional laws and a fixed, very fine rule."""

import numpy as np
from scipy import special, stats

_NODES, _WEIGHTS = special.roots_legendre(12)


def _score(law, level):
    lower, upper = level
    return np.where(lower < upper, law.ppf(lower), law.isf(upper))


def _minus_log(level):
    with np.errstate(divide="ignore"):
        return np.where(level[0] < 0.5, -np.log(level[0]), -np.log1p(-level[1]))


# Each gives P(V <= v | u) and P(V > v | u). A level is a probability and its complement.
def gaussian(rho):
    def given(u, v):
        z = (_score(stats.norm, v) - rho * _score(stats.norm, u)) / np.sqrt(1 - rho**2)
        return special.ndtr(z), special.ndtr(-z)

    return given


def student(rho, df):
    def given(u, v):
        x, y = _score(stats.t(df), u), _score(stats.t(df), v)
        y = np.where(v[0] == 0, -np.inf, np.where(v[1] == 0, np.inf, y))
        z = (y - rho * x) / np.sqrt((1 - rho**2) * (df + x**2) / (df + 1))
        return special.stdtr(df + 1, z), special.stdtr(df + 1, -z)

    return given


def clayton(theta):
    def given(u, v):
        ratio = np.expm1(theta * _minus_log(v)) * np.exp(-theta * _minus_log(u))
        with np.errstate(divide="ignore"):
            log = -(1 + 1 / theta) * np.log1p(np.maximum(ratio, -1))
        return np.exp(log), -np.expm1(log)

    return given


def gumbel(theta):
    def given(u, v):
        a = _minus_log(u)
        growth = np.log1p((_minus_log(v) / a) ** theta) / theta
        log = -a * np.expm1(growth) - (theta - 1) * growth
        return np.exp(log), -np.expm1(log)

    return given


def fgm(theta):
    def given(u, v):
        tilt = theta * (u[1] - u[0])
        return v[0] * (1 + tilt * v[1]), v[1] * (1 - tilt * v[0])

    return given


def survival(given):
    return lambda u, v: given(u[::-1], v[::-1])[::-1]


def conditioned(X, Y, given, s, upper=True):
    """P(S > s) and E[X; S > s], or the same for S <= s. X and Y are continuous scipy laws."""
    edges = [np.arange(-70, 90, 0.5)]
    for end in Y.support():
        if X.cdf(s - end) > 0 and X.sf(s - end) > 0:
            steps = 0.5 ** np.arange(1, 45)
            edges.append(X.logcdf(s - end) - X.logsf(s - end) + np.r_[-steps, 0, steps])
    others = s - _score(Y, (special.expit(edges[0]), special.expit(-edges[0])))
    edges.append(np.clip(X.logcdf(others) - X.logsf(others), -70, 90))
    cuts = np.unique(np.concatenate(edges))
    half = np.diff(cuts)[:, None] / 2
    odds = (cuts[:-1, None] + half * (1 + _NODES)).ravel()
    u = special.expit(odds), special.expit(-odds)
    x = _score(X, u)
    with np.errstate(over="ignore"):
        chance = given(u, (Y.cdf(s - x), Y.sf(s - x)))[upper]
    terms = (half * _WEIGHTS).ravel() * u[0] * u[1] * chance
    return terms.sum(), terms @ x


def enumerated(x, p, y, q, cdf):
    """Each pair of atoms, and its mass by inclusion and exclusion from the copula's cdf."""
    u, v = (np.r_[0, np.cumsum(masses)[:-1], 1] for masses in (p, q))
    grid = cdf(np.stack(np.meshgrid(u, v, indexing="ij"), axis=-1))
    masses = np.diff(np.diff(grid, axis=0), axis=1)
    first, second = np.meshgrid(x, y, indexing="ij")
    return first.ravel(), second.ravel(), masses.ravel()
