"""Closing in on a quantile.

It is where the estimated tail crosses 1 - level. Rounds of paths on ever narrower grids find the
place. The error is where the tail's own confidence band crosses (Woodruff, 1952), so no density is
needed and atoms are found exactly.
"""

import math

import numpy as np

from .flags import Flag, Problem
from .job import Figure, Job, Purpose, Reading
from .quantile_probe import LARGEST, locate
from .settings import Method
from .simulation import Simulation, method_of
from .tail import cross_check
from .tail_curve import TailCurve, read_curve

_GRID_POINTS = 9
_SURE = 4.0  # Standard errors; the next grid spans this band.
_MOST_ROUNDS = 200
_WIDENINGS_PER_BUDGET = 12
_MOST_RECENTRINGS = 3


class QuantileSearch:
    """For the x whose tail probability is `tail`."""

    def __init__(self, job: Job, tail: float) -> None:
        self.job, self.tail = job, tail
        self.start, self.first_width = locate(job, tail)
        self.left, self.right = self.start - self.first_width, self.start + self.first_width
        self.tunings = self.widenings = self.paths = 0
        self.simulation = self._tune(self.start)
        if method_of(self.simulation) is Method.CRUDE:
            self.paths = min(max(self.paths, int(50 / min(tail, 1 - tail + 1e-17))), job.budget)

    def run(self) -> Figure:
        target = self.job.target
        for _ in range(_MOST_ROUNDS):
            ends = max(self.left, target.low, -LARGEST), min(self.right, target.high, LARGEST)
            self.left, self.right = ends
            grid = np.linspace(*ends, _GRID_POINTS)
            curve, readings = read_curve(self.job, self.simulation, grid, self.tail, self.paths)
            if self.left == target.low and curve.cell(_SURE) == 0:
                if self._is_lower_end():
                    return self._figure(target.low, 0.0)
                break
            open_left = curve.cell(-2) == 0 and self.left > target.low
            open_right = curve.cell(2) == _GRID_POINTS
            if open_left or open_right:
                if not self._widen(open_left, open_right):
                    break
            elif figure := self._narrow(curve, readings):
                return figure
        return self._figure(self.start, math.inf, Problem.NO_BRACKET.flag())

    def _figure(self, value: float, stderr: float, flag: Flag | None = None) -> Figure:
        return Figure(value, stderr, self.paths, method_of(self.simulation), flag)

    def _tune(self, x: float) -> Simulation:
        """Paths tuned for one place say little about another, so this follows the search."""
        target = self.job.target
        self.tuned_for = max(min(x, math.nextafter(target.high, -math.inf)), target.low)
        simulation = self.job.tune(self.tuned_for, purpose=Purpose.QUANTILE, index=self.tunings)
        self.tunings += 1
        self.paths = max(self.paths, self.job.first_paths(simulation))
        return simulation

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

    def _narrow(self, curve: TailCurve, readings: list[Reading]) -> Figure | None:
        """Sets up the next round, unless this one gives the answer."""
        job, value = self.job, curve.crossing(0)
        first, last = max(curve.cell(-_SURE) - 1, 0), min(curve.cell(_SURE), _GRID_POINTS - 1)
        self.left, self.right = curve.grid[[first, max(last, first + 1)]].tolist()
        span = self.right - self.left
        if span <= max(
            1e-10 * abs(value), 1e-18 * self.first_width * (self.left < 0 <= self.right)
        ):
            atom = _plainest(self.left - span / 8, self.right + span / 8)
            return self._figure(self.right if self.right == job.target.high else atom, span)

        off_centre = not -0.7 < np.interp(self.tuned_for, curve.grid, curve.excess) < 3
        # An atom is always off centre, hence the limit, which a start on the wrong scale escapes.
        wrong_scale = not self.left < 0 <= self.right and abs(self.tuned_for - value) > abs(value)
        if off_centre and (wrong_scale or self.tunings - self.widenings <= _MOST_RECENTRINGS):
            self.simulation = self._tune(value)
            return None
        noise = max(curve.crossing(2) - value, value - curve.crossing(-2)) / 2
        roughness = max(curve.roughness(errors) for errors in (-2, 0, 2))
        if roughness > noise / 2 and last - first <= 4:
            return None

        stderr = math.hypot(noise, roughness)
        cell_width = curve.grid[1] - curve.grid[0]
        if curve.roughness(0) > 0.2 * cell_width:  # An atom, somewhere in the cell.
            value = _plainest(*curve.grid[curve.cell(0) - 1 :][:2].tolist())
            stderr = noise + 2 * roughness
        k = min(max(curve.cell(0) - 1, 0), len(readings) - 1)
        if (unseen := job.unseen(self.simulation, value)) and readings[k].stderr > 0:
            stderr = math.hypot(stderr, noise * unseen.after(self.paths) / readings[k].stderr)
        error = stderr / max(abs(value), 1e-300)
        flag, rtol = readings[k].flag(), job.settings.rtol
        use_budget = job.settings.samples or flag
        if self.paths < job.budget and (use_budget or error > rtol):
            self.paths = job.more_paths(self.paths, math.inf if use_budget else error / rtol)
            return None
        flag = flag or cross_check(job, self.simulation, float(curve.grid[k]), readings[k])
        return self._figure(value, stderr, flag or job.tolerance_flag(error))


def _plainest(low: float, high: float) -> float:
    """The number in the interval with the fewest decimal digits."""
    candidates = [0.0, *(float(f"{(low + high) / 2:.{digits}e}") for digits in range(17))]
    return next(x for x in candidates if low <= x <= high)
