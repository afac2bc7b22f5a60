"""Shares of the lines, from 0 to 1, that trade the spectral norm of what is held against its worth.

The norm is below t just when [[t I, M], [M', t I]] is positive definite, so this is a semidefinite
program. scipy has no solver for those, and Newton's method on the log-determinant barrier is short
(Boyd and Vandenberghe, 2004, chapter 11).
"""

from __future__ import annotations

import math

import numpy as np

from .._checks import Floats
from .._warnings import Diagnosed

_GAP = 1e-9
_MOST_STEPS = 200


def least_norm(shape: Floats, worths: Floats, wanted: float) -> Diagnosed[Floats]:
    """The shares worth `wanted` in all that make the norm least."""
    total = worths.sum()
    wanted, worths = min(max(wanted, 0), total) / total, worths / total
    if not 1e-9 < wanted < 1 - 1e-9:
        return Diagnosed(np.full(worths.size, np.clip(wanted, 0, 1)))
    sizes = np.linalg.norm(shape, axis=1)
    levels = np.append(0, np.sort(sizes))
    level = np.interp(wanted, np.minimum(levels[:, None] / sizes, 1) @ worths, levels)
    shares: Floats = np.minimum(level / sizes, 1)
    if is_upright(shape):
        return Diagnosed(shares)
    while worths @ shares <= wanted * (1 + (1 - wanted) / 8) or shares.max() == 1:
        shares = np.minimum(1.5 * shares, 1 - (1 - wanted) / 4)
    shape = shape / np.linalg.norm(shares[:, None] * shape, 2)
    costs = np.append(np.zeros(worths.size), 1)
    return _solved(shape, costs, np.append(worths, 0), wanted, np.append(shares, 2))


def greatest_worth(shape: Floats, worths: Floats, norm: float) -> Diagnosed[Floats]:
    """The shares of greatest worth whose norm is at most this."""
    shares: Floats = np.minimum(norm / np.linalg.norm(shape, axis=1), 1)
    if is_upright(shape):
        return Diagnosed(shares)
    start = np.append(shares / (4 * np.sqrt(worths.size)), 0.5)
    limit = np.append(np.zeros(worths.size), -1)
    return _solved(shape / norm, np.append(-worths / worths.sum(), 0), limit, -1, start)


def correlations(shape: Floats) -> Floats:
    units = shape / np.linalg.norm(shape, axis=1, keepdims=True)
    products = units @ units.T
    return np.where(np.abs(products) > 1e-12, products, 0)


def is_upright(shape: Floats) -> bool:
    """Whether the ellipsoid lies along the axes."""
    return int(np.count_nonzero(correlations(shape))) == len(shape)


def _solved(
    shape: Floats, costs: Floats, limit: Floats, least: float, point: Floats
) -> Diagnosed[Floats]:
    """The least ``costs @ point`` with ``limit @ point >= least``, over the shares and t."""
    barriers, gap = 3 * len(shape) + shape.shape[1] + 1, math.inf
    weight, slack = 1 / abs(costs @ point), float(limit @ point - least)
    while gap > _GAP and (centre := _centred(shape, weight * costs, limit, point, slack)):
        point, slack = centre
        gap, weight = barriers / abs(weight * costs @ point), 4 * weight
    shares = np.where(point[:-1] > 1 - 1e-8, 1, point[:-1])
    message = f"rounding stopped the search, so the shares may be {gap:.1g} short of the best"
    return Diagnosed(shares, [message] if gap > 1000 * _GAP else [])


def _centred(
    shape: Floats, costs: Floats, limit: Floats, point: Floats, slack: float
) -> tuple[Floats, float] | None:
    """The least of the cost plus the barriers, and its slack. None if rounding gets in the way."""
    for _ in range(_MOST_STEPS):
        shares = point[:-1]
        gradient, hessian = _norm_barrier(shape, point)
        gradient += costs + np.append(1 / (1 - shares) - 1 / shares, 0)
        hessian[np.diag_indices(shares.size)] += 1 / shares**2 + 1 / (1 - shares) ** 2
        # The limit has a row of its own, as its tiny slack would swamp the rest.
        system = np.block([[hessian, limit[:, None]], [limit, -(slack**2)]])
        units = np.diag(hessian) ** -0.5
        units = np.append(units, 1 / max(np.abs(limit * units).max(), slack))
        solved = units * np.linalg.solve(
            units[:, None] * system * units, units * np.append(-gradient, slack)
        )
        step, growth = solved[:-1], 1 + slack * solved[-1]
        decrement = np.sqrt(abs(step @ hessian @ step) + growth**2)
        point, slack = point + step / (1 + decrement), slack * (1 + growth / (1 + decrement))
        if not np.linalg.norm(point[:-1, None] * shape, 2) < point[-1] * (1 - 1e-14):
            return None
        if decrement < 0.05:
            return point, slack
    return None


def _norm_barrier(shape: Floats, point: Floats) -> tuple[Floats, Floats]:
    """The gradient and the Hessian of minus the log-determinant."""
    size, held = len(shape), point[:-1, None] * shape
    matrix = np.diag(np.full(sum(shape.shape), point[-1]))
    matrix[:size, size:], matrix[size:, :size] = held, held.T
    inverse = np.linalg.inv(matrix)
    square, mixed = inverse @ inverse, inverse[:size, size:] @ shape.T
    inner = inverse[:size, :size] * (shape @ inverse[size:, size:] @ shape.T) + mixed * mixed.T
    edge = 2 * np.sum(square[:size, size:] * shape, axis=1)
    hessian = np.block([[2 * inner, edge[:, None]], [edge, np.trace(square)]])
    return -np.append(2 * np.diag(mixed), np.trace(inverse)), hessian
