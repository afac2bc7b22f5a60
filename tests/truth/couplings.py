"""Optima over all joint laws of small discrete risks, by one dense linear program."""

import numpy as np
from scipy.optimize import linprog


def least(masses, costs):
    axes = np.indices(costs.shape).reshape(costs.ndim, -1)
    rows = [axis == k for axis, own in zip(axes, masses, strict=True) for k in range(len(own))]
    return linprog(costs.ravel(), A_eq=np.array(rows, float), b_eq=np.concatenate(masses)).fun


def greatest(masses, costs):
    return -least(masses, -1.0 * costs)


def random_atoms(rng, count, top=12):
    """Whole values, and their probabilities."""
    values = [np.sort(rng.choice(top, rng.integers(1, 6), replace=False)) for _ in range(count)]
    weights = [rng.integers(1, 5, each.size) for each in values]
    return values, [each / each.sum() for each in weights]
