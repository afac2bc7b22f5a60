"""A total in normal form: single draws, and sums, choices and random sums of them.

Every node has its `parts`, a mean number of `terms`, its cumulant function `generating`, and
`deviations`, which is phi - 1 for the characteristic function phi of its tilted law.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NoReturn, TypeAlias

import numpy as np

from ... import _core
from ..._checks import assert_never
from ..._core import CountFamily
from .atoms import Atoms, Complexes, Probe, gathered, single_atom
from .capped_term import CappedTerm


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
        functions = [part.generating for part in parts]
        self.generating: _core.Generating = _core.generating_choice(functions, self.weights)

    def deviations(self, tilt: float, probe: Probe) -> Complexes:
        logs = np.log(self.weights) + [part.generating.cumulants(tilt)[0] for part in self.parts]
        shares = np.exp(logs - logs.max())
        shares /= shares.sum()
        total = shares[0] * self.parts[0].deviations(tilt, probe)
        for share, part in zip(shares[1:], self.parts[1:], strict=True):
            total += share * part.deviations(tilt, probe)
        return np.asarray(total)


class RandomSum:
    generating: _core.GeneratingRandomSum

    def __init__(self, count: _core.Count, part: Node) -> None:
        self.count = count
        self.part: Node = part
        self.parts: tuple[Node, ...] = (part,)
        self.terms: float = max(count.mean, 1) * part.terms
        self.generating = _core.GeneratingRandomSum(count, part.generating)

    @property
    def fixed(self) -> bool:
        return self.count.low == self.count.high

    def deviations(self, tilt: float, probe: Probe) -> Complexes:
        return self.generating.compose(tilt, self.part.deviations(tilt, probe))


Node: TypeAlias = Draw | CappedTerm | Addition | Choice | RandomSum


def not_discrete(node: CappedTerm) -> NoReturn:
    """Ends a `match` over the discrete nodes. As with `assert_never`, mypy names any it lacks."""
    raise AssertionError("this method takes only totals whose terms are all discrete")


def nodes(tree: Node) -> Iterator[Node]:
    yield tree
    for part in tree.parts:
        yield from nodes(part)


def largest_value(tree: Node) -> float:
    draws = (node.generating for node in nodes(tree) if isinstance(node, Draw))
    return max(max(-draw.low, draw.high) for draw in draws)


def floor_of(node: Node) -> float:
    """No set of the draws in a total adds up to less."""
    match node:
        case Draw() | CappedTerm():
            return min(node.generating.low, 0)
        case Addition():
            return sum(map(floor_of, node.parts))
        case Choice():
            return min(map(floor_of, node.parts))
        case RandomSum():
            floor = floor_of(node.part)
            return floor and floor * node.count.high
        case _:
            assert_never(node)


def capped(node: Node, cap: float) -> Node:
    """With every draw held to at most `cap`."""
    match node:
        case Draw():
            below = node.atoms.values < cap
            if below.all():
                return node
            values, log_masses = node.atoms.kept(below)
            rest = node.atoms.kept(~below).log_total()
            return Draw(Atoms(np.append(values, cap), np.append(log_masses, rest)))
        case Addition():
            return Addition([capped(part, cap) for part in node.parts])
        case Choice():
            return Choice([capped(part, cap) for part in node.parts], node.weights)
        case RandomSum():
            return RandomSum(node.count, capped(node.part, cap))
        case _:
            not_discrete(node)


def poisson_draws(node: Node) -> tuple[float, Draw] | None:
    """The rate and the term, if the node is a Poisson sum of single draws."""
    if isinstance(node, RandomSum) and node.count.family is CountFamily.POISSON:
        return (node.count.mean, node.part) if isinstance(node.part, Draw) else None
    return None


def is_constant(node: Node) -> bool:
    return node.generating.low == node.generating.high


def shifted(node: Node, shift: float) -> Node:
    if shift == 0:
        return node
    if isinstance(node, Draw):
        return Draw(node.atoms.shifted(shift))
    return Addition([node, Draw(single_atom(shift))])


def added(parts: Sequence[Node], shift: float = 0.0) -> Node:
    """The sum. Poisson sums of draws become one, so that a single transform serves them all."""
    kept: list[Node] = []
    rates, draws = [], []
    for part in (one for p in parts for one in (p.parts if isinstance(p, Addition) else [p])):
        if is_constant(part):
            shift += part.generating.low
        elif poisson := poisson_draws(part):
            rates.append(poisson[0])
            draws.append(poisson[1])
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
    if is_constant(part) and (part.generating.low == 0 or count.low == count.high):
        return Draw(single_atom(part.generating.low * count.low))
    return RandomSum(count, part)
