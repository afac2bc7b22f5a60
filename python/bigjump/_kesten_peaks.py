"""The supremum over x of a ratio of tails, which may have kinks, jumps and several peaks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ._checks import Floats

# Takes points in any shape. Returns the logs of a numerator and a denominator that never rise.
Ratio = Callable[[Floats], tuple[Floats, Floats]]

# Between two knots a log tail is one polynomial that has converged by degree 15.
_STRETCH = np.arange(10) / 10
_ZOOM = np.linspace(0, 1, 49)
_ZOOMS = 3  # Each narrows a bracket 24 times, so the last misses a smooth top by 1e-10 of its drop.
_JUST_BELOW = 1 - 1e-13  # Short of an atom by more than the rounding that the curves forgive.
_APART = 1e-7  # Nearer points may differ by noise alone, and so cannot bracket a peak.
_FLAT = 1e-12


def between(low: Floats, high: Floats, shares: Floats) -> Floats:
    """A row of points for each pair of positive ends, even in log x."""
    points: Floats = low[:, None] * np.exp((np.log(high) - np.log(low))[:, None] * shares)
    return np.minimum(points, high[:, None])


def grid_over(knots: Floats, end: float) -> Floats:
    """Points up to `end` that show every peak of a curve with these knots, in no order."""
    knots = np.append(np.unique(knots[(knots > 0) & (knots < end)]), end)
    first = knots[0] * np.append(_STRETCH[1:], _FLAT)
    inner = between(knots[:-1], knots[1:], _STRETCH).ravel()
    return np.concatenate([first, inner, knots * _JUST_BELOW, [end]])


def with_peaks(ratio: Ratio, grid: Floats, highest_only: bool = True) -> tuple[Floats, Floats]:
    """Return the points of a sorted grid and then its refined peaks, with the log ratio at each.

    With `highest_only`, peaks that cannot reach the best point of the grid are left as they are.
    """
    top, bottom = ratio(grid)
    logs = top - bottom
    padded = np.concatenate([[-np.inf], logs, [-np.inf]])
    peaks = np.flatnonzero((logs >= padded[:-2]) & (logs >= padded[2:]))
    left = np.maximum(np.searchsorted(grid, grid[peaks] * (1 - _APART)) - 1, 0)
    right = np.minimum(np.searchsorted(grid, grid[peaks] * (1 + _APART)), grid.size - 1)
    drop = logs[peaks] - np.minimum(logs[left], logs[right])
    wanted = drop > _FLAT
    if highest_only:
        wanted &= top[left] - bottom[right] > logs.max()
    if not wanted.any():
        return grid, logs
    low, high = grid[left[wanted]], grid[right[wanted]]
    rows = np.arange(low.size)
    for _ in range(_ZOOMS):
        points = between(low, high, _ZOOM)
        top, bottom = ratio(points)
        values = top - bottom
        best = values.argmax(axis=1)
        low = points[rows, np.maximum(best - 1, 0)]
        high = points[rows, np.minimum(best + 1, _ZOOM.size - 1)]
    return np.append(grid, points[rows, best]), np.append(logs, values[rows, best])


def highest(ratio: Ratio, grid: Floats) -> tuple[float, float]:
    """The log of the supremum, and where it lies."""
    points, logs = with_peaks(ratio, grid)
    best = logs.argmax()
    return float(logs[best]), float(points[best])


def from_here_on(values: Floats) -> Floats:
    """The greatest of each value and all after it."""
    return np.maximum.accumulate(values[::-1])[::-1]
