"""Closing in on a quantile.

It is where the estimated tail crosses 1 - level. Rounds of paths on ever narrower grids find the
place. The error is where the tail's own confidence band crosses (Woodruff, 1952), so no density is
needed and atoms are found exactly, or in a long run to within rtol.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .estimate import Flag, Problem
from .job import Figure, Job, Purpose, Reading
from .settings import Method
from .simulation import Simulation
from .tail import cross_check
from .unseen import Unseen

_GRID_POINTS = 9
_SURE = 4.0  # Standard errors; the next grid spans this band.
_MOST_ROUNDS = 200
_LONG_RUN = 100_000  # Paths.
_WIDENINGS_PER_BUDGET = 12
_MOST_RECENTRINGS = 3
_MOST_PROBES = 200
_PROBE_PATHS = 1024
_LARGEST = 1e300
_PINNED = 1e-10  # An atom is found to this share of itself.


class _TailCurve(NamedTuple):
    """The estimated tail on an even grid, as a multiple of 1 - level, less one."""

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

    def nearest(self, value: float, stderr: float) -> tuple[float, float]:
        """ES's formula is convex in the VaR, so its bias is at most slope times distance."""
        biases = (np.abs(self.excess) + self.stderr) * (np.abs(self.grid - value) + 2 * stderr)
        return float(self.grid[biases.argmin()]), float(biases.min())


class QuantileSearch:
    """For the x whose tail probability is `tail`."""

    def __init__(self, job: Job, tail: float) -> None:
        self.job, self.tail = job, tail
        self.start, self.first_width = _locate(job, tail)
        self.left, self.right = self.start - self.first_width, self.start + self.first_width
        self.tunings = self.widenings = self.paths = 0
        self.unseen: Unseen | None = None  # Of the present simulation.
        self.simulation = self._tune(self.start)
        if self.simulation.method is Method.CRUDE:
            self.paths = min(max(self.paths, int(50 / min(tail, 1 - tail + 1e-17))), job.budget)

    def run(self) -> Figure:
        target = self.job.target
        if figure := self._at_upper_end():
            return figure
        for _ in range(_MOST_ROUNDS):
            ends = max(self.left, target.low, -_LARGEST), min(self.right, target.high, _LARGEST)
            self.left, self.right = ends
            grid = np.linspace(*ends, _GRID_POINTS)
            curve, readings = self._read(grid)
            if self.left == target.low and curve.cell(_SURE) == 0:
                if self._is_lower_end():
                    return self._figure(target.low, 0.0)
                break
            # A flat stretch at an end of the grid may go on for any length.
            left, right = np.where(np.diff(curve.excess)[[0, -1]] == 0, _SURE, 2)
            open_left = curve.cell(-left) == 0 and self.left > target.low
            open_right = curve.cell(right) == _GRID_POINTS
            if open_left or open_right:
                if not self._widen(open_left, open_right):
                    break
            elif figure := self._narrow(curve, readings):
                return figure
        return self._figure(self.start, math.inf, Problem.NO_BRACKET.flag())

    def _figure(self, value: float, stderr: float, flag: Flag | None = None) -> Figure:
        return Figure(value, stderr, self.paths, self.simulation.method, flag)

    def _tune(self, x: float) -> Simulation:
        """Paths tuned for one place say little about another, so this follows the search."""
        target = self.job.target
        self.tuned_for = max(min(x, math.nextafter(target.high, -math.inf)), target.low)
        simulation = self.job.tune(self.tuned_for, purpose=Purpose.QUANTILE, index=self.tunings)
        self.tunings, self.unseen = self.tunings + 1, None
        self.paths = max(self.paths, self.job.first_paths(simulation))
        return simulation

    def _read(self, grid: Floats) -> tuple[_TailCurve, list[Reading]]:
        inside = grid[grid < self.job.target.high].tolist() or [float(grid[0])]
        self.simulation.restart(inside, len(inside) // 2)
        readings = self.job.advance(self.simulation, self.paths)
        values, errors = np.zeros((2, grid.size))
        values[: len(inside)] = [reading.value for reading in readings]
        errors[: len(inside)] = [reading.stderr if reading.value else 0 for reading in readings]
        return _TailCurve(grid, values / self.tail - 1, errors / self.tail), readings

    def _at_upper_end(self) -> Figure | None:
        """The end of an exhausted cover is an atom, which grids take a dozen rounds to find."""
        high = self.job.target.high
        if math.isinf(high) or self.start < high - (hair := _PINNED * abs(high)):
            return None
        curve, _ = self._read(np.array([high - hair]))
        return self._figure(high, hair) if curve.cell(-_SURE) else None

    def _is_lower_end(self) -> bool:
        (reading,) = self.job.advance(self._tune(self.job.target.low), self.paths)
        return reading.value <= self.tail + 2 * reading.stderr

    def _widen(self, to_left: bool, to_right: bool) -> bool:
        """Returns False if it is no use."""
        self.widenings += 1
        if self.widenings % _WIDENINGS_PER_BUDGET == 0:
            if self.paths == self.job.budget:
                return False
            self.paths = self.job.more_paths(self.paths, math.inf)
        span = max(self.right - self.left, 8 * math.ulp(self.right))
        self.left, self.right = self.left - span * to_left, self.right + span * to_right
        self.simulation = self._tune(self.left / 2 + self.right / 2)
        return True

    def _narrow(self, curve: _TailCurve, readings: list[Reading]) -> Figure | None:
        """Sets up the next round, unless this one gives the answer."""
        job, value = self.job, curve.crossing(0)
        first, last = max(curve.cell(-_SURE) - 1, 0), min(curve.cell(_SURE), _GRID_POINTS - 1)
        self.left, self.right = curve.grid[[first, max(last, first + 1)]].tolist()
        # A proposal may leave out bounded terms that cannot reach the point it was tuned for.
        if self.simulation.method is Method.IMPORTANCE and self.tuned_for > self.right:
            self.simulation = self._tune(self.left)
            return None
        span = self.right - self.left
        if span <= max(
            _PINNED * abs(value), 1e-18 * self.first_width * (self.left < 0 <= self.right)
        ):
            atom = _plainest(self.left - span / 8, self.right + span / 8)
            return self._figure(self.right if self.right == job.target.high else atom, span)

        off_centre = not -0.7 < np.interp(self.tuned_for, curve.grid, curve.excess) < 3
        # An atom is always off centre, hence the limit, which a start on the wrong scale escapes.
        wrong_scale = not self.left < 0 <= self.right and abs(self.tuned_for - value) > abs(value)
        if off_centre and (wrong_scale or self.tunings - self.widenings <= _MOST_RECENTRINGS):
            self.simulation = self._tune(value)
            return None
        # A flat stretch may lie just outside the usual band. Five errors must still reach across.
        noise = max(
            max(curve.crossing(band) - value, value - curve.crossing(-band)) / errors
            for band, errors in ((2, 2), (_SURE, 5))
        )
        roughness = max(curve.roughness(errors) for errors in (-2, 0, 2))
        # Pinning an atom down takes a dozen more rounds, which a long run spares once rtol is met.
        is_long = self.paths >= _LONG_RUN and not job.settings.samples
        is_enough = is_long and span <= job.settings.rtol * abs(value)
        if roughness > noise / 2 and last - first <= 4 and not is_enough:
            return None

        stderr = math.hypot(noise, roughness)
        cell_width = curve.grid[1] - curve.grid[0]
        if curve.roughness(0) > 0.2 * cell_width:  # An atom, somewhere in the cell.
            value = _plainest(*curve.grid[curve.cell(0) - 1 :][:2].tolist())
            stderr = noise + 2 * roughness
        k = min(max(curve.cell(0) - 1, 0), len(readings) - 1)
        self.unseen = self.unseen or job.unseen(self.simulation, value)
        missed = self.unseen.after(self.paths) if self.unseen else 0.0
        if readings[k].stderr > 0:
            stderr = math.hypot(stderr, noise * missed / readings[k].stderr)
        error = stderr / max(abs(value), 1e-300)
        flag, rtol = readings[k].flag(), job.settings.rtol
        use_budget = job.settings.samples or flag
        is_short = error > rtol and not readings[k].is_settled
        if self.paths < job.budget and (use_budget or is_short):
            self.paths = job.more_paths(self.paths, math.inf if use_budget else error / rtol)
            return None
        if self.unseen and error > rtol:
            both = math.hypot(readings[k].stderr, missed)
            flag = flag or self.unseen.flag(self.paths, readings[k].value, both, rtol)
        flag = flag or cross_check(job, self.simulation, float(curve.grid[k]), readings[k])
        flag = flag or job.law_flag(readings[k], error) or job.tolerance_flag(error)
        return replace(self._figure(value, stderr, flag), nearest=curve.nearest(value, stderr))


def _locate(job: Job, tail: float) -> tuple[float, float]:
    """A point near the quantile, and about how near, from a few paths at each point tried."""
    size = 512 if job.target.terms < 1e4 else 128
    lines = job.target.lines if job.settings.method is Method.CONDITIONAL else None
    draws = (lines or job.target).draws(size, job.settings.seed, job.settings.threads)
    draws = np.sort(np.nan_to_num(draws).clip(-_LARGEST, _LARGEST))
    centre = float(draws[size // 2])
    spread = float(draws[size * 9 // 10] - centre or np.ptp(draws) or abs(centre) or 1)
    rank = int(size * (1 - tail))
    if rank < size - 8 and draws[rank] < job.target.high:
        near = draws[[max(rank - 4, 0), rank + 4]]
        return float(draws[rank]), float(np.ptp(near)) or spread / 8

    def point(z: float) -> float:
        x = centre + spread * math.sinh(min(z, 700))
        return max(min(x, _LARGEST, math.nextafter(job.target.high, -math.inf)), job.target.low)

    paths = min(
        max(_PROBE_PATHS, int(30 / tail) if job.settings.method is Method.CRUDE else 0),
        max(job.budget, _PROBE_PATHS),
    )
    # The tail is too large at `below` and too small at `above`; each is (z, log ratio).
    below, above, z = (0.0, math.log(0.5 / tail)), None, 2.0
    for probe in range(_MOST_PROBES):
        simulation = job.tune(point(z), purpose=Purpose.PROBE, index=probe, budget=2 * _PROBE_PATHS)
        (reading,) = job.advance(simulation, max(paths, simulation.fewest_paths))
        miss = reading.log_value - math.log(tail)
        last = above if miss > 0 and above and above[1] > -math.inf else below
        if abs(miss) < min(0.15 + reading.relative_error, 0.7) and last[1] != miss:
            return point(z), abs((point(z) - point(last[0])) / (last[1] - miss)) / 2 or spread / 8
        previous = below
        below, above = ((z, miss), above) if miss > 0 else (below, (z, miss))
        if above is None:
            if point(z) == point(z + 1):
                break
            slope = max((previous[1] - miss) / (z - previous[0]), 1e-3)
            z += min(max(miss / slope, 0.05), z)
        elif above[0] - below[0] < 1e-3 * above[0] or above[0] < 1e-12:
            return point(above[0]), point(above[0]) - point(below[0]) or spread / 8
        else:
            interpolates = below[1] > above[1] > -math.inf and probe % 3 != 2
            share = below[1] / (below[1] - above[1]) if interpolates else 0.5
            z = below[0] + (above[0] - below[0]) * min(max(share, 0.1), 0.9)
    return point(z), spread / 8


def _plainest(low: float, high: float) -> float:
    """The number in the interval with the fewest decimal digits."""
    candidates = [0.0, *(float(f"{(low + high) / 2:.{digits}e}") for digits in range(17))]
    return next(x for x in candidates if low <= x <= high)
