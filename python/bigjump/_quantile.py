"""VaR and expected shortfall by simulation.

VaR is where the estimated tail crosses 1 - level. A rough search finds the place, then rounds of
paths on ever narrower grids close in on it. The error is where the tail's own confidence band
crosses (Woodruff, 1952), so no density is needed and atoms are found exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from . import _core
from ._checks import Floats
from ._job import METHODS, Figure, Job, Reading
from ._tail import second_opinion

_GRID_POINTS = 9
_SURE = 4.0  # Standard errors; the next grid spans this band.
_MOST_ROUNDS = 200
_PROBE_PATHS = 1024
_LARGEST = 1e300

# Streams of random numbers. The tail probability uses 0 and 1, and probes go on from the last.
_VAR_STREAM, _ES_STREAM, _FIRST_PROBE_STREAM = 2, 3, 4


def var_figure(job: Job, level: float) -> Figure:
    law = job.distribution._law
    if law is not None and job.method == "auto":
        value = job.distribution.ppf(level)
        return Figure(
            value, 0.0 if math.isinf(value) else abs(value) * job.distribution._relative_error
        )
    if job.model.low == job.model.high:
        return Figure(job.model.low, 0.0)
    return _close_in(job, 1 - level, *_locate(job, 1 - level))


def es_figure(job: Job, level: float) -> Figure:
    """ES = VaR + E[(S - VaR)+] / (1 - level), which holds at atoms too.

    That expression is least at the true VaR (Rockafellar and Uryasev, 2002), so an error in the
    VaR enters only at second order.
    """
    index, tail = job.distribution._indices.upper, 1 - level
    if index <= 1:
        return Figure(math.inf, 0.0)
    var = var_figure(job, level)
    if var.value >= job.model.high or math.isinf(var.stderr):
        return var
    simulation = job.tune(var.value, integrated=True, stream=_ES_STREAM)

    def error_of(reading: Reading) -> float:
        return reading.stderr / max(abs(tail * var.value + reading.value), 1e-300)

    (reading,), (problem,), paths = job.converge(simulation, error_of)
    method, excess = METHODS[simulation.method], reading.value / tail
    if method == "crude" and index <= 2:
        problem = problem or (
            "the loss has no variance, so crude simulation understates the error of ES; use method='auto'"
        )
    # The bias is about stderr^2 / 2 times the hazard rate, here taken as twice 1 / mean excess.
    bias = var.stderr * min(var.stderr / excess, 1) if excess > 0 else var.stderr
    stderr = math.hypot(reading.stderr / tail, bias)
    if not job.samples and not problem and stderr > 1.05 * job.rtol * abs(var.value + excess):
        problem = job.shortfall(stderr / max(abs(var.value + excess), 1e-300))
    if var.problem and not var.problem.startswith("max_samples"):
        problem = problem or var.problem
    return Figure(min(var.value + excess, job.model.high), stderr, paths, method, problem)


def _locate(job: Job, tail: float) -> tuple[float, float]:
    """A point near the quantile, and about how near."""
    size = 512 if job.model.terms < 1e4 else 128
    draws = np.sort(
        np.nan_to_num(_core.draw(job.model, size, job.seed, job.threads)).clip(-_LARGEST, _LARGEST)
    )
    centre = float(draws[size // 2])
    spread = float(draws[size * 9 // 10] - centre or np.ptp(draws) or abs(centre) or 1)
    rank = int(size * (1 - tail))
    if rank < size - 8 and draws[rank] < job.model.high:
        near = draws[[max(rank - 4, 0), rank + 4]]
        return float(draws[rank]), float(np.ptp(near)) or spread / 8

    def point(z: float) -> float:
        x = centre + spread * math.sinh(min(z, 700))
        return max(min(x, _LARGEST, math.nextafter(job.model.high, -math.inf)), job.model.low)

    paths = min(
        max(_PROBE_PATHS, int(30 / tail) if job.method == "crude" else 0),
        max(job.budget, _PROBE_PATHS),
    )
    # The tail is above its target at `below` and under it at `above`; each is (z, log ratio).
    below, above, z = (0.0, math.log(0.5 / tail)), None, 2.0
    for probe in range(_MOST_ROUNDS):
        simulation = job.tune(point(z), stream=_FIRST_PROBE_STREAM + probe, budget=2 * _PROBE_PATHS)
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
            share = (
                below[1] / (below[1] - above[1]) if above[1] > -math.inf and probe % 3 != 2 else 0.5
            )
            z = below[0] + (above[0] - below[0]) * min(max(share, 0.1), 0.9)
    return point(z), spread / 8


class _Curve(NamedTuple):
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

    def roughness(self) -> float:
        """The error of interpolating linearly at the crossing; a share of a cell at a jump."""
        k = self.cell(0)
        if k in (0, self.grid.size):
            return 0.0
        bend = np.abs(np.diff(self.excess, 2))[max(k - 2, 0) : k].max()
        fall = self.excess[k - 1] - self.excess[k]
        return float((self.grid[k] - self.grid[k - 1]) * min(bend / fall / 4, 0.5))


def _read_curve(
    job: Job, simulation: _core.Simulation, grid: Floats, tail: float, paths: int
) -> tuple[_Curve, list[Reading]]:
    inside = grid[grid < job.model.high].tolist() or [float(grid[0])]
    simulation.restart(inside, len(inside) // 2)
    readings = job.advance(simulation, paths)
    values, errors = np.zeros((2, grid.size))
    values[: len(inside)] = [reading.value for reading in readings]
    errors[: len(inside)] = [reading.stderr if reading.value else 0 for reading in readings]
    return _Curve(grid, values / tail - 1, errors / tail), readings


def _plainest(low: float, high: float) -> float:
    """The number in the interval with the fewest decimal digits."""
    candidates = [0.0, *(float(f"{(low + high) / 2:.{digits}e}") for digits in range(17))]
    return next(x for x in candidates if low <= x <= high)


def _close_in(job: Job, tail: float, start: float, width: float) -> Figure:
    model = job.model
    simulation = job.tune(start, stream=_VAR_STREAM)
    method, paths = METHODS[simulation.method], job.first_paths(simulation)
    if method == "crude":
        paths = min(max(paths, int(50 / min(tail, 1 - tail + 1e-17))), job.budget)
    left, right, widenings = start - width, start + width, 0
    for _ in range(_MOST_ROUNDS):
        left, right = max(left, model.low, -_LARGEST), min(right, model.high, _LARGEST)
        curve, readings = _read_curve(
            job, simulation, np.linspace(left, right, _GRID_POINTS), tail, paths
        )
        if left == model.low and curve.cell(_SURE) == 0:
            return Figure(left, 0.0, paths, method)
        open_left, open_right = (
            curve.cell(-2) == 0 and left > model.low,
            curve.cell(2) == _GRID_POINTS,
        )
        if open_left or open_right:
            widenings += 1
            if widenings % 12 == 0:
                if paths == job.budget:
                    break
                paths = job.more_paths(paths, math.inf)
            span = right - left
            left, right = left - span * open_left, right + span * open_right
            continue

        value = curve.crossing(0)
        noise = max(curve.crossing(2) - value, value - curve.crossing(-2)) / 2
        first, last = max(curve.cell(-_SURE) - 1, 0), min(curve.cell(_SURE), _GRID_POINTS - 1)
        left, right = float(curve.grid[first]), float(curve.grid[max(last, first + 1)])
        if right - left <= max(1e-10 * abs(value), 1e-18 * width * (left < 0 < right)):
            span = right - left
            value = right if right == model.high else _plainest(left - span / 8, right + span / 8)
            return Figure(value, span, paths, method)
        if curve.roughness() > noise / 2 and last - first <= 4:
            continue

        stderr = math.hypot(noise, curve.roughness())
        error = stderr / max(abs(value), 1e-300)
        k = min(max(curve.cell(0) - 1, 0), len(readings) - 1)
        doubt = readings[k].doubt()
        if paths < job.budget and (job.samples or doubt or error > job.rtol):
            paths = job.more_paths(paths, math.inf if job.samples or doubt else error / job.rtol)
            continue
        problem = doubt or second_opinion(job, simulation, float(curve.grid[k]), readings[k])
        if not problem and not job.samples and error > job.rtol:
            problem = job.shortfall(error)
        return Figure(value, stderr, paths, method, problem)
    return Figure(start, math.inf, paths, method, "the paths were too few to bracket the quantile")
