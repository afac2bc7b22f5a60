"""A total on whole numbers by sums of positive terms, which keep the digits of every mass."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._core import CountFamily
from ..depth import Depths
from .atoms import Atoms
from .tree import Addition, Choice, Draw, Node, RandomSum, not_discrete

Reals: TypeAlias = NDArray[np.floating[Any]]

# As far as extended precision goes, leaving room for a margin.
DEEPEST = -0.9 * float(np.log(np.finfo(np.longdouble).tiny))
MOST_CELLS = 500_000
_DEEPEST_IN_DOUBLES = 330.0  # The product of two such masses does not underflow.
_SCALE, _DEEPEST_SCALED = 2.0**500, 900.0  # Scaled up, they serve for one operation this far.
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
    return Atoms(places.astype(np.float64) + first, np.log(masses[places]).astype(np.float64))


class _Summation:
    """Every operation is increasing in its parts, so each may drop its tails beyond the depths."""

    def __init__(self, depths: Depths, work: float, terms: float) -> None:
        extended = max(depths) > _DEEPEST_IN_DOUBLES or terms > _MOST_TERMS_IN_DOUBLES
        self._depths, self._work = depths, work
        self._type: type[np.floating[Any]] = np.longdouble if extended else np.float64
        self._in_range = max(depths) < _DEEPEST_SCALED and terms <= _MOST_TERMS_IN_DOUBLES
        self._zero = _Cells(0, np.ones(1, self._type))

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

    def _spend(self, cells: float, work: float, in_doubles: bool = False) -> None:
        price = _WORK_OF_EXTENDED if self._type is np.longdouble else 1
        self._work -= (1 if in_doubles else price) * work + price * _WORK_OF_A_CELL * cells
        self._work -= _WORK_OF_A_CALL
        if not (cells <= MOST_CELLS and self._work >= 0):
            raise _TooCostlyError

    def _dense(self, atoms: Atoms) -> _Cells:
        places = atoms.values - atoms.values[0]
        self._spend(places[-1], 0)
        masses = np.zeros(int(places[-1]) + 1, self._type)
        np.add.at(masses, places.astype(np.intp), np.exp(atoms.log_masses.astype(self._type)))
        return _Cells(int(atoms.values[0]), masses / masses.sum())

    def _trimmed(self, cells: _Cells) -> _Cells:
        masses = cells.masses / cells.masses.sum()
        lower, upper = np.exp(-np.array(self._depths, self._type))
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
        self._spend(one.masses.size + other.masses.size, float(min(costs)), self._in_range)
        sparse, dense = orders[int(costs[1] < costs[0])]
        if self._in_range:
            sparse, dense = ((_SCALE * masses).astype(np.float64) for masses in (sparse, dense))
        masses = _core.convolve_masses(sparse, dense).astype(self._type, copy=False)
        return self._trimmed(_Cells(one.first + other.first, masses))

    def _mixture(self, parts: Iterable[tuple[_Cells, float | np.floating[Any]]]) -> _Cells:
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
        gains.masses[0] = 1 - gains.masses[1:].sum()
        losses.masses[0] = 1 - losses.masses[1:].sum()
        return self._added(self._random_sum(count, gains), self._random_sum(count, -losses))

    def _panjer(self, count: _core.Count, part: _Cells, depth: float) -> _Cells:
        self._spend(part.first + part.masses.size, 0)
        severity = np.concatenate([np.zeros(part.first, self._type), part.masses])
        places = np.flatnonzero(severity > 0)
        draw = Draw(Atoms(places.astype(np.float64), np.log(severity[places]).astype(np.float64)))
        size = RandomSum(count, draw).generating.reach(1, depth) + 2
        in_doubles = self._in_range and severity[places].min() > 1 / _SCALE
        sums = 1 if count.family is CountFamily.POISSON else 2  # The second is for a > 0.
        self._spend(size, size * places.size * sums, in_doubles)
        masses = _core.panjer_masses(
            count, severity.astype(np.float64 if in_doubles else self._type), int(size)
        )
        return _Cells(0, masses.astype(self._type, copy=False))

    def _series(self, count: _core.Count, part: _Cells) -> Iterator[tuple[_Cells, Any]]:
        """The sum of each number of terms, with the probability of that number."""
        if count.high == math.inf and count.mean * _WORK_OF_A_CALL > self._work / 100:
            raise _TooCostlyError
        power, reached = self._zero, 0
        for k, log_mass in zip(*count.atoms(max(self._depths)), strict=True):
            if k > reached:
                power = self._added(power, self._power(part, int(k) - reached))
            yield power, np.exp(self._type(log_mass))
            reached = int(k)
