"""Layers, truncations, mixtures and products of discrete totals that are already worked out.

Where the parts' atoms are known they are moved, which keeps the result exact. Otherwise the
operation acts on the parts' laws.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ... import _core
from ..._checks import Floats
from ..depth import Depths
from .atoms import Atoms, gathered
from .solve import Problem, Solution, log_smaller_tail, on_support, relative_error
from .tree import Draw

SPARE_DEPTH = 25.0  # The parts go this much deeper, so that what they leave out is negligible.
_DEEPEST_WINDOW = 3000.0
_MOST_PRODUCTS = 500_000


def inheriting(solution: Solution, error: float, exact: bool) -> Solution:
    """With the error of the atoms that it was made from."""
    if error == 0:
        return solution
    return solution._replace(
        error=lambda x: solution.error(x) + on_support(error, solution.law, x),
        exact=solution.exact and exact,
        worst=solution.worst + error,
    )


def _true_atoms(solution: Solution, depths: Depths) -> Atoms | None:
    if solution.atoms or not solution.exact:
        return solution.atoms
    return Atoms(*solution.law.atoms(max(depths) + SPARE_DEPTH))


def _of_atoms(atoms: Atoms, low: float, high: float, depths: Depths, error: float) -> Solution:
    problem = Problem(Draw(atoms.normalised()), low, high, depths)
    return inheriting(problem.solved(), error, exact=True)


def _slack(atoms: Atoms, end: float) -> float:
    """How far from `end` an atom may lie and still be at it, given where the atoms came from."""
    if math.isinf(end):
        return 0.0
    cancelled = -atoms.values[0] if atoms.values[0] < 0 < atoms.values[-1] else 0.0
    return _core.SUM_TIE_WIDTH * (abs(end) + float(cancelled))


def log_absolute_error(part: Solution, x: Floats, depths: Depths) -> Floats:
    """Beyond its `depths` a part may be all wrong, but is too small to matter."""
    upper, lower = part.law.logsf(x, 1), part.law.logcdf(x, 1)
    floor = -np.where(upper < lower, depths.upper, depths.lower)
    tail, error = np.minimum(upper, lower), part.error(x)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((tail < floor) & (error > 1), floor, np.log(error) + tail)


def shifted(part: Solution, shift: float, depths: Depths) -> Solution:
    if part.atoms:
        values = part.atoms.values + shift
        values[np.abs(values) <= _core.SUM_TIE_WIDTH * abs(shift)] = 0
        low, high = part.law.low + shift, part.law.high + shift
        return _of_atoms(Atoms(values, part.atoms.log_masses), low, high, depths, part.worst)
    law = _core.affine(part.law, 1, shift)
    return part._replace(law=law, error=lambda x: part.error(x - shift))


def clamped(part: Solution, window: tuple[float, float], depths: Depths) -> Solution:
    law = _core.clamped(part.law, *window)
    if atoms := _true_atoms(part, depths):
        values = np.clip(atoms.values, *window)
        for end in window:
            values[np.abs(values - end) <= _slack(atoms, end)] = end
        held = gathered([Atoms(values, atoms.log_masses)])
        return _of_atoms(held, law.low, law.high, depths, part.worst)
    return Solution(law, lambda x: on_support(part.error(x), law, x), False, part.worst)


def mixed(parts: Sequence[Solution], weights: Sequence[float], depths: Depths) -> Solution:
    law = _core.mixture([part.law for part in parts], weights)
    worst = max(part.worst for part in parts)
    lists, room = [], _core.MOST_TRUE_ATOMS
    for part, weight in zip(parts, weights, strict=True):
        if room > 0 and (atoms := _true_atoms(part, depths)):
            lists.append(atoms.weighted(math.log(weight)))
            room -= atoms.values.size
    if len(lists) == len(parts):
        return _of_atoms(gathered(lists), law.low, law.high, depths, worst)

    def error(x: Floats) -> Floats:
        logs = [
            log_absolute_error(part, x, depths.deeper(SPARE_DEPTH)) + math.log(weight)
            for part, weight in zip(parts, weights, strict=True)
        ]
        return relative_error(np.logaddexp.reduce(logs), law, x)

    return Solution(law, error, False, worst)


def deep_enough(
    solve: Callable[[Depths], Solution], window: tuple[float, float], depths: Depths
) -> tuple[Solution, Depths]:
    """A part that is to be truncated, and its depths. The rarer the window, the deeper it goes."""
    rarity = 2.0
    while True:
        deeper = depths.deeper(SPARE_DEPTH + rarity)
        part = solve(deeper)
        log_share = _log_share(part, window)
        if log_share >= -rarity:
            return part, deeper
        if rarity > _DEEPEST_WINDOW:
            raise ValueError(
                f"low and high must enclose some probability, got ({window[0]}, {window[1]}]"
            )
        rarity = 2 - log_share if log_share > -min(deeper) else 4 * min(deeper)


def truncated(
    part: Solution, window: tuple[float, float], depths: Depths, deeper: Depths
) -> Solution:
    """The part is right out to `deeper`, and the result out to `depths`."""
    ends = np.array(window)
    if part.atoms:
        kept = _inside(part.atoms, window)
        # Where the part is known out to an end, the support stops at the last atom before it.
        bounds = np.clip(ends, part.law.low, part.law.high)
        known = np.isfinite(bounds) & (log_smaller_tail(part.law, bounds) > -math.inf)
        low, high = np.where(known, kept.values[[0, -1]], bounds).tolist()
        return _of_atoms(kept, low, high, depths, part.worst)

    law, log_share = _core.truncated(part.law, *window), _log_share(part, window)
    at_ends = log_absolute_error(part, ends, deeper)

    def error(x: Floats) -> Floats:
        at_end = np.where(law.logsf(x, 1) < math.log(0.5), at_ends[1], at_ends[0])
        own = np.logaddexp(log_absolute_error(part, x, deeper), at_end)
        scale = np.logaddexp(*at_ends) + log_smaller_tail(law, x)
        return relative_error(np.logaddexp(own, scale) - log_share, law, x)

    levels = np.array([1e-3, 0.5, 1 - 1e-3])
    worst = max(part.worst, float(error(law.ppf(levels, 1)).max()))
    return Solution(law, error, part.exact and worst < 1e-9, worst)


def _inside(atoms: Atoms, window: tuple[float, float]) -> Atoms:
    low, high = (end + _slack(atoms, end) for end in window)
    return atoms.kept((atoms.values > low) & (atoms.values <= high))


def _log_share(part: Solution, window: tuple[float, float]) -> float:
    if part.atoms:
        return _inside(part.atoms, window).log_total()
    return part.law.log_probability_between(*window)


def multiplied(left: Atoms, right: Atoms) -> tuple[Atoms, float]:
    """The atoms of a product, and the relative error of its tails if they had to be merged."""
    error = 0.0
    if left.values.size * right.values.size > _MOST_PRODUCTS:
        left, right = sorted((left, right), key=lambda atoms: atoms.values.size)
        left, left_error = _coarsened(left, math.isqrt(_MOST_PRODUCTS))
        right, right_error = _coarsened(right, _MOST_PRODUCTS // left.values.size)
        error = left_error + right_error
    values = np.multiply.outer(left.values, right.values).ravel() + 0.0
    log_masses = np.add.outer(left.log_masses, right.log_masses).ravel()
    return gathered([Atoms(values, log_masses)]), error


def _coarsened(atoms: Atoms, most: int) -> tuple[Atoms, float]:
    """Merge neighbours so that neither tail changes by more than the share that is returned."""
    if atoms.values.size <= most:
        return atoms, 0.0
    below, above = atoms.log_tails()
    log_odds = below - above
    width = float(log_odds[-1] - log_odds[0]) / (most - 1)
    starts = np.flatnonzero(np.diff(np.floor(log_odds / width), prepend=-math.inf))
    log_masses = np.logaddexp.reduceat(atoms.log_masses, starts)
    shares = np.exp(atoms.log_masses - np.repeat(log_masses, np.diff(starts, append=below.size)))
    return Atoms(np.add.reduceat(shares * atoms.values, starts), log_masses), math.expm1(width)
