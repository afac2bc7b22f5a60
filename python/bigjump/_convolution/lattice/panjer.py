"""A total on whole numbers by sums of positive terms, which keep the digits of every mass."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import _core
from ..._checks import Floats
from ..._core import CountFamily
from ..depth import Depths
from .atoms import Atoms
from .tree import Addition, Choice, Draw, Node, RandomSum, not_discrete

Reals: TypeAlias = NDArray[np.floating[Any]]

# Masses add up to this, so that doubles serve far below their own range. Its square is one too.
_SCALE, _DEEPEST_IN_DOUBLES = 2.0**500, 900.0
_WIDEST = _core.real_type().type  # Extended on some processors, and a double on the others.
_RANGE_OF_DOUBLES, _RANGE_OF_WIDEST = (-float(np.log(np.finfo(t).tiny)) for t in (float, _WIDEST))
_SUBNORMAL = 36.0  # So much deeper, a probability is still within a rounding of its value.
DEEPEST = max(0.9 * _RANGE_OF_WIDEST, _DEEPEST_IN_DOUBLES - 60)  # It leaves room for a margin.
MOST_CELLS = 500_000
_MOST_TERMS_IN_DOUBLES = 1e5
# Work is counted in multiplications of doubles.
_WORK_OF_A_CALL, _WORK_OF_A_CELL, _WORK_OF_EXTENDED = 100_000, 50, 8


class _Cells(NamedTuple):
    first: int
    masses: Reals

    def __neg__(self) -> _Cells:
        return _Cells(1 - self.first - self.masses.size, self.masses[::-1])


class _TooCostlyError(Exception):
    pass


def direct_atoms(tree: Node, depths: Depths, work: float) -> Atoms | None:
    """The atoms out to `depths`, or None if they take more than `work` multiplications."""
    try:
        first, masses = _Summation(depths, work, tree.terms).cells(tree)
    except _TooCostlyError:
        return None
    places = np.flatnonzero(masses)
    return Atoms(places.astype(np.float64) + first, _logs(masses[places]))


def _logs(masses: Reals) -> Floats:
    fractions, exponents = np.frexp(masses)
    logs = np.log(2 * fractions) + (exponents - math.frexp(_SCALE)[1]) * np.log(
        masses.dtype.type(2)
    )
    return np.asarray(logs, np.float64)


class _Summation:
    """Every operation is increasing in its parts, so each may drop its tails beyond the depths."""

    def __init__(self, depths: Depths, work: float, terms: float) -> None:
        extended = max(depths) > _DEEPEST_IN_DOUBLES or terms > _MOST_TERMS_IN_DOUBLES
        self._depths, self._work = depths, work
        self._type: type[np.floating[Any]] = _WIDEST if extended else np.float64
        self._zero = _Cells(0, np.full(1, _SCALE, self._type))

    def cells(self, node: Node) -> _Cells:
        match node:
            case Draw():
                return self._dense(node.atoms)
            case Addition():
                return self._trimmed(reduce(self._added, map(self.cells, node.parts)))
            case Choice():
                weighted = zip(map(self.cells, node.parts), node.weights, strict=True)
                return self._trimmed(self._mixture(weighted))
            case RandomSum():
                return self._random_sum(node.count, self.cells(node.part))
            case _:
                not_discrete(node)

    def _spend(self, cells: float, work: float, kind: type | None = None) -> None:
        price = 1 if (kind or self._type) is np.float64 else _WORK_OF_EXTENDED
        self._work -= price * (work + _WORK_OF_A_CELL * cells) + _WORK_OF_A_CALL
        if not (cells <= MOST_CELLS and self._work >= 0):
            raise _TooCostlyError

    def _masses(self, logs: ArrayLike) -> Reals:
        roots = np.exp(np.asarray(logs, self._type) / 2)
        return np.asarray(_SCALE * roots * roots)

    def _dense(self, atoms: Atoms) -> _Cells:
        places = atoms.values - atoms.values[0]
        self._spend(places[-1], 0)
        masses = np.zeros(int(places[-1]) + 1, self._type)
        np.add.at(masses, places.astype(np.intp), self._masses(atoms.log_masses))
        return _Cells(int(atoms.values[0]), masses / (masses.sum() / _SCALE))

    def _trimmed(self, cells: _Cells) -> _Cells:
        masses = cells.masses / (cells.masses.sum() / _SCALE)
        lower, upper = self._masses(np.negative(self._depths))
        first = int(np.searchsorted(np.cumsum(masses), lower))
        end = masses.size - int(np.searchsorted(np.cumsum(masses[::-1]), upper))
        return _Cells(cells.first + first, masses[first:end])

    def _power(self, term: _Cells, copies: int) -> _Cells:
        """The sum of one or more copies, by doubling."""
        total = term
        for bit in f"{copies:b}"[1:]:
            total = self._added(total, total)
            total = self._added(total, term) if bit == "1" else total
        return total

    def _added(self, one: _Cells, other: _Cells) -> _Cells:
        orders = (one.masses, other.masses), (other.masses, one.masses)
        costs = [np.count_nonzero(sparse) * dense.size for sparse, dense in orders]
        self._spend(one.masses.size + other.masses.size, float(min(costs)))
        sparse, dense = orders[int(costs[1] < costs[0])]
        return self._trimmed(_Cells(one.first + other.first, _core.convolve_masses(sparse, dense)))

    def _mixture(self, parts: Iterable[tuple[_Cells, Any]]) -> _Cells:
        """The masses come out multiplied by the sum of the weights."""
        scaled = (_Cells(part.first, self._type(weight) * part.masses) for part, weight in parts)
        return reduce(self._superposed, scaled)

    def _superposed(self, one: _Cells, other: _Cells) -> _Cells:
        first = min(one.first, other.first)
        size = max(one.first + one.masses.size, other.first + other.masses.size) - first
        self._spend(size, 0)
        masses = np.zeros(size, self._type)
        for cells in one, other:
            masses[cells.first - first :][: cells.masses.size] += cells.masses
        return _Cells(first, masses)

    def _random_sum(self, count: _core.Count, part: _Cells) -> _Cells:
        """The series serves any count. The other ways are quicker where they apply."""
        if count.family is CountFamily.BINOMIAL:  # Its recursion has terms of both signs.
            chance = self._type(count.p)
            if chance < 1:
                part = self._mixture([(part, chance), (self._zero, 1 - chance)])
            return self._power(part, int(count.n))
        if count.in_panjer_class and part.first >= 0:
            return self._trimmed(self._panjer(count, part, self._depths.upper))
        if count.in_panjer_class and part.first + part.masses.size <= 1:
            return self._trimmed(-self._panjer(count, -part, self._depths.lower))
        if count.family is not CountFamily.POISSON:
            return self._trimmed(self._mixture(self._series(count, part)))
        # The gains and the losses of a Poisson sum are independent.
        gains = _Cells(0, part.masses[-part.first :].copy())
        losses = -_Cells(part.first, part.masses[: 1 - part.first].copy())
        gains.masses[0] = _SCALE - gains.masses[1:].sum()
        losses.masses[0] = _SCALE - losses.masses[1:].sum()
        return self._added(self._random_sum(count, gains), self._random_sum(count, -losses))

    def _panjer(self, count: _core.Count, part: _Cells, depth: float) -> _Cells:
        self._spend(part.first + part.masses.size, 0)
        severity = np.concatenate([np.zeros(part.first, self._type), part.masses])
        places = np.flatnonzero(severity > 0)
        draw = Draw(Atoms(places.astype(np.float64), _logs(severity[places])))
        size = RandomSum(count, draw).generating.reach(1, depth) + 2
        # The recursion takes the probabilities themselves, so the least must be in range.
        needed = min(-draw.atoms.log_masses.min(), max(self._depths) - _SUBNORMAL)
        if needed > _RANGE_OF_WIDEST:
            raise _TooCostlyError
        kind = self._type if needed < _RANGE_OF_DOUBLES else _WIDEST
        sums = 1 if count.family is CountFamily.POISSON else 2  # The second is for a > 0.
        self._spend(size, size * places.size * sums, kind)
        masses = _core.panjer_masses(count, severity.astype(kind) / _SCALE, int(size))
        return _Cells(0, (masses / (masses.sum() / _SCALE)).astype(self._type, copy=False))

    def _series(self, count: _core.Count, part: _Cells) -> Iterator[tuple[_Cells, Any]]:
        """The sum of each number of terms, with the probability of that number."""
        if count.high == math.inf and count.mean * _WORK_OF_A_CALL > self._work / 100:
            raise _TooCostlyError
        power, reached = self._zero, 0
        for k, log_mass in zip(*count.atoms(max(self._depths)), strict=True):
            if k > reached:
                power = self._added(power, self._power(part, int(k) - reached))
            yield power, self._masses(log_mass)
            reached = int(k)
