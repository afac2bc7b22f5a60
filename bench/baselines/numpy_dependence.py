"""The searches of the dependence engine, as fast as we can write them in numpy and scipy."""

import numpy as np
from scipy import optimize, special

import bigjump as bj

GOLDEN = (5**0.5 - 1) / 2


def isf(X, tails):
    if isinstance(X, bj.Lomax):
        return X.scale * np.expm1(np.log(tails) / -X.alpha)
    if isinstance(X, bj.LogNormal):
        return np.exp(X.mu - X.sigma * special.ndtri(tails))
    return np.minimum(isf(X.base, tails), X.limit)


def sf(X, x):
    if isinstance(X, bj.Lomax):
        return np.exp(-X.alpha * np.log1p(x / X.scale))
    return special.ndtr((X.mu - np.log(x)) / X.sigma)


def cdf(X, x):
    if isinstance(X, bj.Lomax):
        return -np.expm1(-X.alpha * np.log1p(x / X.scale))
    return special.ndtr((np.log(x) - X.mu) / X.sigma)


def quantile_table(margins, level, points):
    """A row of points + 1 edges for each margin. The last is at the middle of its cell."""
    tails = (1 - level) * np.maximum(np.arange(points, -1, -1), 0.5) / points
    return np.array([isf(X, tails) for X in margins])


def least_sum(columns, rtol):
    rng = np.random.default_rng(0)
    table, falling = rng.permuted(columns, axis=1), np.ascontiguousarray(columns[:, ::-1])
    total, least = table.sum(axis=0), -np.inf
    while total.min() - least > rtol * total.min():
        least = total.min()
        for own, values in zip(table, falling, strict=True):
            total -= own
            own[np.argsort(total)] = values
            total += own
    return total.min()


def worst_var_range(margins, level, points):
    edges = quantile_table(margins, level, points)
    return least_sum(edges[:, :-1], 1e-5), least_sum(edges[:, 1:], 1e-5)


def difference_bounds(X, Y, u, grid, steps):
    """A grid finds each peak, and golden sections in log y close in on it."""
    y = np.geomspace(1e-6, isf(Y, 1e-26), grid)
    logs, above, below = np.log(y), sf(Y, y), cdf(Y, y)
    lower, upper = np.empty(u.size), np.empty(u.size)

    def peak(f, place):
        a, b = logs[np.maximum(place - 1, 0)], logs[np.minimum(place + 1, y.size - 1)]
        x = a + GOLDEN * (b - a)
        value = f(np.exp(x))
        for _ in range(steps):
            other = a + b - x
            found = f(np.exp(other))
            better = found > value
            x, lost = np.where(better, other, x), np.where(better, x, other)
            a, b = np.where(lost < x, lost, a), np.where(lost < x, b, lost)
            value = np.maximum(found, value)
        return value

    for start in range(0, u.size, 2500):
        own, part = u[start : start + 2500], slice(start, start + 2500)
        tails = sf(X, own[:, None] + y)
        best = peak(lambda y, u=own: sf(X, u + y) - sf(Y, y), (tails - above).argmax(axis=1))
        lower[part] = np.maximum(best, 0)
        best = peak(lambda y, u=own: -sf(X, u + y) - cdf(Y, y), (tails + below).argmin(axis=1))
        upper[part] = np.minimum(-best, sf(X, own))
    return lower, upper


def assignment_bracket(X, Y, payoff, cells, maximize):
    """For a bounded payoff of the sum, which is least and greatest at opposite corners."""
    tails = np.maximum(np.arange(cells, -1, -1), 1e-200) / cells
    x, y = isf(X, tails), isf(Y, tails)
    corners = payoff(x[:, None], y)
    ends = corners[:-1, :-1], corners[1:, 1:]
    return [costs[optimize.linear_sum_assignment(costs, maximize)].mean() for costs in ends]
