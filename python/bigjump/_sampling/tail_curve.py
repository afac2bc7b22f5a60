"""The estimated tail on a grid near a quantile, and where it crosses its target."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .job import Job, Reading
from .simulation import Simulation


class TailCurve(NamedTuple):
    """The estimated tail on an even grid, as a multiple of its target, less one."""

    grid: Floats
    excess: Floats
    stderr: Floats

    def cell(self, errors: float) -> int:
        """The first point where the curve, raised by so many errors, is at or below zero."""
        reached = np.flatnonzero(self.excess + errors * self.stderr <= 0)
        return int(reached[0]) if reached.size else self.grid.size

    def crossing(self, errors: float) -> float:
        k = self.cell(errors)
        if k in (0, self.grid.size):
            return float(self.grid[min(k, self.grid.size - 1)])
        left, right = (self.excess + errors * self.stderr)[k - 1 : k + 1]
        return float(self.grid[k - 1] + (self.grid[k] - self.grid[k - 1]) * (left / (left - right)))

    def roughness(self, errors: float) -> float:
        """The error of interpolating linearly at a crossing; a share of a cell at a jump."""
        k = self.cell(errors)
        if k in (0, self.grid.size):
            return 0.0
        bend = np.abs(np.diff(self.excess, 2))[max(k - 2, 0) : k].max()
        fall = max(self.excess[k - 1] - self.excess[k], 1e-300)
        return float((self.grid[k] - self.grid[k - 1]) * min(bend, 2 * fall) / fall / 4)


def read_curve(
    job: Job, simulation: Simulation, grid: Floats, tail: float, paths: int
) -> tuple[TailCurve, list[Reading]]:
    inside = grid[grid < job.target.high].tolist() or [float(grid[0])]
    simulation.restart(inside, len(inside) // 2)
    readings = job.advance(simulation, paths)
    values, errors = np.zeros((2, grid.size))
    values[: len(inside)] = [reading.value for reading in readings]
    errors[: len(inside)] = [reading.stderr if reading.value else 0 for reading in readings]
    return TailCurve(grid, values / tail - 1, errors / tail), readings
