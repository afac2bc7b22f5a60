"""The atoms of a discrete total, listed one by one: all of them, or else the heaviest.

The last addition is never carried out. The law reads the tails of a sum off its two lists, which
reaches the square of the number of atoms that one list can hold.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ... import _core
from .atoms import NO_ATOMS, Atoms, gathered, single_atom
from .tree import Addition, Choice, Draw, Node, RandomSum, is_constant, not_discrete, poisson_draws

_MOST_SUMS = 400_000  # In one addition that is carried out.
_ALL_SUMS = 3_000_000
_WORK_OF_A_CALL = 1_000
# Reading a tail takes a step for each atom of the shorter list, so it is capped unless complete.
_SHORTER_LIST = 5_000
_FEW_ATOMS = 16

Pair = tuple[Atoms, Atoms]


def enumerated(tree: Node, depth: float, magnitude: float) -> tuple[list[Pair], bool]:
    """Pairs of lists whose sums make up a part of the law, and whether the rest is negligible.

    Atoms lighter than exp(-depth) count as negligible.
    """
    listing = _Listing(depth, magnitude)
    pairs = [pair for pair in listing.pairs(tree) if pair[0].values.size and pair[1].values.size]
    if not listing.complete:
        pairs = [(_heaviest(one, _SHORTER_LIST), other) for one, other in map(_by_size, pairs)]
    return pairs, listing.complete


def heavy_atoms(tree: Node, depth: float, magnitude: float) -> Atoms:
    """A part of the law, in one short list."""
    return _heaviest(_Listing(depth, magnitude, _ALL_SUMS // 10).atoms(tree), _SHORTER_LIST)


def _by_size(pair: Pair) -> Pair:
    return pair if pair[0].values.size <= pair[1].values.size else (pair[1], pair[0])


def _heaviest(atoms: Atoms, most: int) -> Atoms:
    if atoms.values.size <= most:
        return atoms
    return atoms.kept(np.sort(np.argpartition(-atoms.log_masses, most)[:most]))


class _Listing:
    def __init__(self, depth: float, magnitude: float, work: int = _ALL_SUMS) -> None:
        self._depth, self._magnitude = depth, magnitude
        self._work = work
        self.complete = True

    def pairs(self, node: Node) -> list[Pair]:
        match node:
            case Draw():
                return [(single_atom(0.0), node.atoms)]
            case Choice():
                return [
                    (first.weighted(math.log(weight)), second)
                    for part, weight in zip(node.parts, node.weights, strict=True)
                    for first, second in self.pairs(part)
                ]
            case Addition():
                return self._sum(_independent_parts(node))
            case RandomSum():
                parts = _independent_parts(node)
                return self._random_sum(node) if len(parts) == 1 else self._sum(parts)
            case _:
                not_discrete(node)

    def _sum(self, parts: Sequence[Node]) -> list[Pair]:
        varying = [part for part in parts if not is_constant(part)]
        if len(varying) == 1:
            shift = sum(part.generating.low for part in parts if part is not varying[0])
            return [(first.shifted(shift), second) for first, second in self.pairs(varying[0])]
        halves = [single_atom(0.0), single_atom(0.0)]
        for atoms in sorted(map(self.atoms, parts), key=lambda atoms: -atoms.values.size):
            shorter = int(halves[1].values.size < halves[0].values.size)
            halves[shorter] = self._added(halves[shorter], atoms)
        return [(halves[0], halves[1])]

    def atoms(self, node: Node) -> Atoms:
        return self._gathered([self._added(*pair) for pair in self.pairs(node)])

    def _gathered(self, lists: Sequence[Atoms]) -> Atoms:
        return gathered([NO_ATOMS, *lists], self._magnitude)

    def _affordable(self, one: Atoms, other: Atoms) -> bool:
        return one.values.size * other.values.size <= min(_MOST_SUMS, self._work)

    def _added(self, one: Atoms, other: Atoms) -> Atoms:
        """The sums, or those of the heaviest atoms if there are too many."""
        one, other = _by_size((one, other))
        if one.values.size > 1 and not self._affordable(one, other):
            self.complete = False
            most = max(min(_MOST_SUMS, self._work), _SHORTER_LIST)
            one = _heaviest(one, max(most // other.values.size, 1))
        self._work -= one.values.size * other.values.size + _WORK_OF_A_CALL
        log_masses = np.add.outer(one.log_masses, other.log_masses).ravel()
        sums = Atoms(np.add.outer(one.values, other.values).ravel(), log_masses)
        return self._gathered([sums.kept(log_masses > -self._depth)])

    def _random_sum(self, node: RandomSum) -> list[Pair]:
        count, term = _without_zeros(node.count, self.atoms(node.part))
        try:
            counts = Atoms(*count.atoms(self._depth))
        except ValueError:  # It has too many values to list.
            self.complete = False
            return []
        if term.values.size == 1:
            multiples = Atoms(counts.values * abs(term.values[0]), counts.log_masses)
            multiples.log_masses[:] += counts.values * term.log_masses[0]
            return [(single_atom(0.0), multiples if term.values[0] >= 0 else -multiples)]

        # With the sums of up to j terms listed, each of up to 2 j terms is a pair of those.
        powers, held = [single_atom(0.0), term], 0
        while 2 * (len(powers) - 1) < counts.values[-1] and held < _MOST_SUMS:
            if not self._affordable(powers[-1], term):
                break
            powers.append(self._added(powers[-1], term))
            held += powers[-1].values.size
        top = len(powers) - 1
        self.complete &= bool(counts.values[-1] <= 2 * top)
        counts = counts.kept(counts.values <= 2 * top)
        fewer: list[Atoms] = []
        more: list[Atoms] = []
        for k, log_mass in zip(counts.values.astype(int), counts.log_masses, strict=True):
            lists, power = (fewer, powers[k]) if k < top else (more, powers[k - top])
            if k >= top and not self.complete:
                listed = sum(atoms.values.size for atoms in more)
                if listed + power.values.size > _SHORTER_LIST and listed > 0:
                    break
            lists.append(power.kept(power.log_masses + log_mass > -self._depth).weighted(log_mass))
        return [(single_atom(0.0), self._gathered(fewer)), (self._gathered(more), powers[top])]


def _independent_parts(node: Node) -> list[Node]:
    """In a Poisson sum of a few atoms, the counts of each are independent."""
    if isinstance(node, Addition):
        return [one for part in node.parts for one in _independent_parts(part)]
    if not (poisson := poisson_draws(node)):
        return [node]
    values, log_masses = poisson[1].atoms
    rates = poisson[0] * np.exp(log_masses)
    if values.size > _FEW_ATOMS or np.count_nonzero(values) < 2 or not rates.all():
        return [node]
    return [
        RandomSum(_core.poisson_count(rate), Draw(single_atom(value)))
        for value, rate in zip(values, rates, strict=True)
        if value != 0
    ]


def _without_zeros(count: _core.Count, term: Atoms) -> tuple[_core.Count, Atoms]:
    """Count only the terms that are not 0, if many are, as under a deductible.

    Only Panjer's counts are thinned by a change of parameter. Others would cost more than it saves.
    """
    zero = term.values == 0
    log_zero = term.kept(zero).log_total()
    if not count.in_panjer_class or not math.log(0.01) < log_zero < 0 or zero.all():
        return count, term
    others = term.kept(~zero)
    complete = abs(term.log_total()) < 1e-12
    share = math.exp(others.log_total()) if complete else -math.expm1(log_zero)
    return count.thinned(min(share, 1)), others.weighted(-math.log(share))
