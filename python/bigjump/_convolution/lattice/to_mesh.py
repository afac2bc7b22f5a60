"""A discrete total in the form in which it is added to a continuous law."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._checks import Floats
from ..depth import Depths
from .atoms import NO_ATOMS, Atoms
from .solve import Problem, Solution
from .tilted_fft import Piece

MOST_ATOMS = 100_000
SUMMAND_MARGIN = 21.0  # What lies this much beyond a depth does not count within it.
_ORDER = 12  # Of the interpolation that the density is sampled for.
_MIDPOINT_ERROR = 5.6e-5  # Its error, over the difference of that order.
_DIFFERENCE = np.array([(-1) ** k * math.comb(_ORDER, k) for k in range(_ORDER + 1)], np.float64)
_INTERPOLATION_TOLERANCE = 1e-11
_DENSITY_TOLERANCE = 1e-8
_FEWEST_POINTS, _MOST_POINTS = 128, 100_000


class Summand(NamedTuple):
    """Atoms, plus a density whose logarithm is given at start, start + step, ...

    `error` is the relative error of the tails of its sum with a continuous law. Steps of the
    total's own tails may have been smoothed away or merged, which changes those by up to
    `step_error`. That counts against an atom of the other law.
    """

    error: float
    step_error: float = 0.0
    atoms: Atoms = NO_ATOMS
    start: float = 0.0
    step: float = 1.0
    log_density: Floats = np.empty(0)


def smooth_summand(problem: Problem) -> Summand | None:
    """None unless the total is smooth all the way out to its depths."""
    pieces = []
    for window in problem.plan(spare=SUMMAND_MARGIN):
        piece = problem.smooth_piece(window, with_density=True)
        if piece is None or not piece.density_error < _DENSITY_TOLERANCE:
            return None
        pieces.append(piece)
    if not pieces:
        return None
    start, end = pieces[0].window.start, pieces[-1].window.end
    points = _FEWEST_POINTS * len(pieces) // 2
    error = max(piece.density_error for piece in pieces)
    roughness = math.inf
    while True:
        positions, step = np.linspace(start, end, points, retstep=True)
        log_density = _log_density(pieces, positions)
        if not np.isfinite(log_density).all():
            return None
        last = roughness
        roughness = _MIDPOINT_ERROR * np.abs(np.convolve(log_density, _DIFFERENCE, "valid")).max()
        # What halving the step does not cure is rounding, which `error` has counted.
        if roughness < _INTERPOLATION_TOLERANCE or last / 8 < roughness < _DENSITY_TOLERANCE:
            break
        points *= 2
        if points > _MOST_POINTS:
            return None
    frame = problem.frame
    log_density -= math.log(frame.step)
    steepest = max(abs(piece.window.tilt) for piece in pieces) if frame.whole else 0.0
    error += steepest**2 / 12
    spacing = float(step) * frame.step
    return Summand(error, steepest, NO_ATOMS, frame.value(start), spacing, log_density)


def _log_density(pieces: Sequence[Piece], positions: Floats) -> Floats:
    joints = np.searchsorted(positions, [piece.window.start for piece in pieces[1:]]).tolist()
    ranges = zip(pieces, [0, *joints], [*joints, positions.size], strict=True)
    return np.concatenate([p.density.log_at(positions[i:j]) for p, i, j in ranges if p.density])


def listed_atoms(solution: Solution, depths: Depths, most: int) -> tuple[Atoms, float]:
    """At most `most` atoms, and the width of the cells they were merged in, or 0."""
    atoms = solution.atoms_within(depths)
    if atoms.values.size <= most and (solution.exact or solution.atoms):
        return atoms, 0.0
    width = float(atoms.values[-1] - atoms.values[0]) / most
    return Atoms(*_core.merged_atoms(atoms, most)), width


def steepness(atoms: Atoms) -> float:
    """How fast the logarithm of either tail falls, at most, over a hundredth of the range."""
    edges, step = np.linspace(atoms.values[0], atoms.values[-1], 101, retstep=True)
    places = np.searchsorted(atoms.values, edges[1:-1])
    below, above = atoms.log_tails()
    return float(max(np.diff(below[places - 1]).max(), -np.diff(above[places]).min()) / step)


def atomic_summand(solution: Solution, depths: Depths, most: int) -> Summand:
    atoms, width = listed_atoms(solution, depths, most)
    if width == 0:
        return Summand(solution.worst, atoms=atoms)
    step_error = width * steepness(atoms)
    # Errors from smoothing average out against a continuous law, as those from merging do.
    error = min(solution.worst, _DENSITY_TOLERANCE) + step_error**2 / 4
    return Summand(error, step_error + solution.worst, atoms)
