"""Ruin within a horizon for a few claim sizes, by listing every total. It uses no lattice."""

import numpy as np
from scipy import stats


def ruin_within(values, chances, count, income, capitals, most=40):
    """Seal's formula, with Takacs's for survival from 0. Paths have up to `most` claims."""
    top = max(capitals) + income
    totals, masses, beyond = [np.zeros(1)], [np.ones(1)], [0.0]
    for _ in range(most):
        sums = np.add.outer(totals[-1], values).ravel()
        each = np.outer(masses[-1], chances).ravel()
        beyond.append(beyond[-1] + each[sums > top].sum())
        sums, each = sums[sums <= top], each[sums <= top]
        _, first, group = np.unique((sums / top).round(12), return_index=True, return_inverse=True)
        totals.append(sums[first])
        masses.append(np.bincount(group, each, first.size))
    n = np.repeat(np.arange(most + 1), [own.size for own in totals])
    x, mass = np.concatenate(totals), np.concatenate(masses)

    def lasting(y):
        found = np.zeros(y.size)
        for k in range(most + 1):
            below = np.searchsorted(totals[k], y)
            chance, mean = (np.r_[0, np.cumsum(masses[k] * totals[k] ** i)][below] for i in (0, 1))
            found += stats.poisson.pmf(k, count * y / income) * (chance - mean / y)
        return found

    def ruin(u):
        above, back = x >= u + income, (x > u) & (x < u + income)
        at_end = stats.poisson.pmf(np.arange(most + 1), count)
        passing = stats.poisson.pmf(n[back], count * (x[back] - u) / income)
        last = (mass[back] * passing) @ lasting(u + income - x[back])
        return at_end @ beyond + at_end[n[above]] @ mass[above] + last

    return np.array([ruin(u) for u in capitals])
