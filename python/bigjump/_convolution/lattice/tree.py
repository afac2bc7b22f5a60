"""A discrete total in normal form: draws from atoms, and sums, choices and random sums of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._checks import Floats
from ..depth import Depths

ROUNDING = 4 * float(np.finfo(np.float64).eps)  # Values this close, relatively, are one atom.

Complexes: TypeAlias = NDArray[np.complex128]


class Probe(Protocol):
    """Gives phi - 1 of a tilted draw at some frequencies."""

    step: float  # Of the grid that they belong to, or 0.
    frequencies: Floats

    def __call__(self, draw: _core.GeneratingDraw, tilt: float) -> Complexes: ...


class Node(Protocol):
    @property
    def parts(self) -> tuple[Node, ...]: ...

    @property
    def terms(self) -> float: ...

    @property
    def generating(self) -> _core.Generating: ...

    def deviations(self, tilt: float, probe: Probe) -> Complexes:
        """phi - 1 of the tilted law."""


class Atoms(NamedTuple):
    """The values never decrease."""

    values: Floats
    log_masses: Floats

    def __neg__(self) -> Atoms:
        return Atoms(0.0 - self.values[::-1], self.log_masses[::-1])

    def kept(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> Atoms:
        return Atoms(self.values[which], self.log_masses[which])

    def weighted(self, log_weight: float) -> Atoms:
        return Atoms(self.values, self.log_masses + log_weight)

    def log_total(self) -> float:
        largest = float(self.log_masses.max(initial=-math.inf))
        if largest == -math.inf:
            return largest
        return largest + math.log(np.exp(self.log_masses - largest).sum())

    def normalised(self) -> Atoms:
        return self.weighted(-self.log_total())

    def trimmed(self, depths: Depths) -> Atoms:
        """Without the tails beyond `depths`."""
        if self.log_masses[0] > -depths.lower and self.log_masses[-1] > -depths.upper:
            return self
        below = np.logaddexp.accumulate(self.log_masses)
        above = np.logaddexp.accumulate(self.log_masses[::-1])[::-1]
        return self.kept((below > -depths.lower) & (above > -depths.upper))


def single_atom(value: float) -> Atoms:
    return Atoms(np.array([value]), np.zeros(1))


def gathered(lists: Sequence[Atoms], magnitude: float = 0.0) -> Atoms:
    """Sort the atoms of all the lists, and join those that differ only by rounding.

    `magnitude` is the size of the terms that cancelled in them, if any did.
    """
    values = np.concatenate([atoms.values for atoms in lists])
    order = np.argsort(values)
    values = values[order]
    log_masses = np.concatenate([atoms.log_masses for atoms in lists])[order]
    apart = np.diff(values) > ROUNDING * (np.abs(values[1:]) + magnitude)
    if apart.all():
        return Atoms(values, log_masses)
    starts = np.flatnonzero(np.concatenate([[True], apart]))
    return Atoms(values[starts], np.logaddexp.reduceat(log_masses, starts))


class Draw:
    """One draw from atoms whose masses add up to 1."""

    parts: tuple[Node, ...] = ()
    terms = 1.0

    def __init__(self, atoms: Atoms) -> None:
        self.atoms = atoms
        self.generating = _core.GeneratingDraw(atoms)

    def deviations(self, tilt: float, probe: Probe) -> Complexes:
        return probe(self.generating, tilt)


class Addition:
    def __init__(self, parts: Sequence[Node]) -> None:
        self.parts: tuple[Node, ...] = tuple(parts)
        self.terms: float = sum(part.terms for part in parts)
        self.generating: _core.Generating = _core.generating_sum([p.generating for p in parts])

    def deviations(self, tilt: float, probe: Probe) -> Complexes:
        total = self.parts[0].deviations(tilt, probe)
        for part in self.parts[1:]:
            own = part.deviations(tilt, probe)
            own *= total + 1
            total += own
        return total


class Choice:
    def __init__(self, parts: Sequence[Node], weights: Sequence[float]) -> None:
        self.parts: tuple[Node, ...] = tuple(parts)
        self.weights = [weight / math.fsum(weights) for weight in weights]
        self.terms: float = max(part.terms for part in parts)
        self.generating: _core.Generating = _core.generating_choice(
            [part.generating for part in parts], self.weights
        )

    def deviations(self, tilt: float, probe: Probe) -> Complexes:
        logs = np.log(self.weights) + [part.generating.cumulants(tilt)[0] for part in self.parts]
        shares = np.exp(logs - logs.max())
        shares /= shares.sum()
        total = shares[0] * self.parts[0].deviations(tilt, probe)
        for share, part in zip(shares[1:], self.parts[1:], strict=True):
            total += share * part.deviations(tilt, probe)
        return np.asarray(total)


class RandomSum:
    def __init__(self, count: _core.Count, part: Node) -> None:
        self.count = count
        self.part: Node = part
        self.parts: tuple[Node, ...] = (part,)
        self.terms: float = max(count.mean, 1) * part.terms
        self.generating: _core.GeneratingRandomSum = _core.GeneratingRandomSum(
            count, part.generating
        )

    @property
    def fixed(self) -> bool:
        return self.count.low == self.count.high

    def deviations(self, tilt: float, probe: Probe) -> Complexes:
        return self.generating.compose(tilt, self.part.deviations(tilt, probe))


def nodes(tree: Node) -> Iterator[Node]:
    yield tree
    for part in tree.parts:
        yield from nodes(part)


def largest_value(tree: Node) -> float:
    draws = (node.generating for node in nodes(tree) if isinstance(node, Draw))
    return max(max(-draw.low, draw.high) for draw in draws)


def floor_of(node: Node) -> float:
    """No set of the draws in a total adds up to less."""
    if isinstance(node, Draw):
        return min(node.generating.low, 0)
    floors = [floor_of(part) for part in node.parts]
    if isinstance(node, RandomSum):
        return floors[0] and floors[0] * node.count.high
    return min(floors) if isinstance(node, Choice) else sum(floors)


def capped(node: Node, cap: float) -> Node:
    """With every draw held to at most `cap`."""
    if isinstance(node, Draw):
        below = node.atoms.values < cap
        if below.all():
            return node
        values, log_masses = node.atoms.kept(below)
        rest = node.atoms.kept(~below).log_total()
        return Draw(Atoms(np.append(values, cap), np.append(log_masses, rest)))
    parts = [capped(part, cap) for part in node.parts]
    if isinstance(node, RandomSum):
        return RandomSum(node.count, parts[0])
    return Choice(parts, node.weights) if isinstance(node, Choice) else Addition(parts)


def _is_constant(node: Node) -> bool:
    return node.generating.low == node.generating.high


def shifted(node: Node, shift: float) -> Node:
    if shift == 0:
        return node
    if isinstance(node, Draw):
        return Draw(Atoms(node.atoms.values + shift, node.atoms.log_masses))
    return Addition([node, Draw(single_atom(shift))])


def added(parts: Sequence[Node], shift: float = 0.0) -> Node:
    """The sum. Poisson sums of draws become one, so that a single transform serves them all."""
    kept: list[Node] = []
    rates, draws = [], []
    for part in (one for p in parts for one in (p.parts if isinstance(p, Addition) else [p])):
        if _is_constant(part):
            shift += part.generating.low
        elif (
            isinstance(part, RandomSum)
            and part.count.family == "poisson"
            and isinstance(part.part, Draw)
        ):
            rates.append(part.count.mean)
            draws.append(part.part)
        else:
            kept.append(part)
    if rates:
        kept.append(RandomSum(_core.poisson_count(math.fsum(rates)), chosen(draws, rates)))
    if not kept:
        return Draw(single_atom(shift))
    if len(kept) == 1:
        return shifted(kept[0], shift)
    return Addition([*kept, Draw(single_atom(shift))] if shift else kept)


def chosen(parts: Sequence[Node], weights: Sequence[float]) -> Node:
    """The mixture, with all its plain draws as one."""
    if len(parts) == 1:
        return parts[0]
    pairs = [(part, weight) for part, weight in zip(parts, weights, strict=True) if weight > 0]
    draws = [(part.atoms, weight) for part, weight in pairs if isinstance(part, Draw)]
    others: list[tuple[Node, float]] = [pair for pair in pairs if not isinstance(pair[0], Draw)]
    if draws:
        share = math.fsum(weight for _, weight in draws)
        atoms = gathered([atoms.weighted(math.log(weight / share)) for atoms, weight in draws])
        others.append((Draw(atoms), share))
    if len(others) == 1:
        return others[0][0]
    return Choice([part for part, _ in others], [weight for _, weight in others])


def summed(count: _core.Count, part: Node) -> Node:
    if _is_constant(part) and (part.generating.low == 0 or count.low == count.high):
        return Draw(single_atom(part.generating.low * count.low))
    return RandomSum(count, part)
