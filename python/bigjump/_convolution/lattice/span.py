"""Finding the lattice of a discrete total, and restating the total in its whole steps."""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from ... import _core
from ..._checks import Floats
from .atoms import Atoms
from .tree import (
    Addition,
    Choice,
    Draw,
    Node,
    RandomSum,
    is_constant,
    largest_value,
    nodes,
    not_discrete,
    shifted,
)

# A value may have been rounded when it was larger, before a deductible was taken off.
_TOLERANCES = _core.TIE_WIDTH, 512 * _core.TIE_WIDTH

_Numbers = TypeVar("_Numbers", float, Floats)


class Frame(NamedTuple):
    """Position k stands for the value (offset + k stride) / divisor."""

    offset: float = 0.0
    stride: float = 1.0
    divisor: float = 1.0
    whole: bool = False  # Whether every atom is at a whole position.
    magnitude: float = 0.0  # The size of the terms that may cancel in a value.

    @property
    def step(self) -> float:
        return self.stride / self.divisor

    def value(self, position: _Numbers) -> _Numbers:
        return (self.offset + position * self.stride) / self.divisor


def in_units(tree: Node) -> tuple[Node, Frame]:
    """The total on whole numbers if it has a lattice, and else as it is."""
    differences: list[Floats] = []
    origin = _anchor(tree, differences)
    numbers = np.concatenate(differences)
    largest = largest_value(tree)
    draws = [node.atoms.values for node in nodes(tree) if isinstance(node, Draw)]
    smallest = min(np.abs(values[values != 0]).min(initial=np.inf) for values in draws)
    cancels = any(values[0] < 0 for values in draws) and any(values[-1] > 0 for values in draws)
    magnitude = largest if cancels else 0.0
    for relative in _TOLERANCES:
        tolerance = relative * max(largest, float(np.abs(numbers).max()))
        stride, divisor = _core.common_step(numbers, tolerance)
        if stride > 0 and smallest > tolerance:
            step = stride / divisor
            return _whole(tree, step, 0.0), _frame(origin, stride, divisor, magnitude)
    return tree, Frame(magnitude=magnitude)


def _frame(origin: float, stride: float, divisor: float, magnitude: float) -> Frame:
    """With whole numbers for all three if there are such, so that an atom is 0.3, not 3 * 0.1."""
    step = stride / divisor
    magnitude = max(magnitude, min(abs(origin), step))
    tolerance = _core.TIE_WIDTH * max(abs(origin), step)
    top, bottom = _core.common_step(np.array([origin, step]), tolerance)
    if top > 0 and stride.is_integer() and top.is_integer():
        offset, whole_stride = (round(x * bottom / top) * top for x in (origin, step))
        if whole_stride * divisor == stride * bottom:
            return Frame(offset, whole_stride, bottom, True, magnitude)
    return Frame(origin * divisor, stride, divisor, True, magnitude)


def _anchor(node: Node, differences: list[Floats]) -> float:
    """A likely value of the node. Any other is that plus multiples of the `differences`."""
    anchors = [_anchor(part, differences) for part in node.parts]
    match node:
        case Draw():
            anchor = float(node.atoms.values[np.argmax(node.atoms.log_masses)])
            differences.append(node.atoms.values - anchor)
            return anchor
        case Addition():
            return sum(anchors)
        case Choice():
            differences.append(np.array(anchors) - anchors[0])
            return anchors[0]
        case RandomSum():
            if node.fixed:
                return node.count.low * anchors[0]
            differences.append(np.array(anchors))
            return 0.0
        case _:
            not_discrete(node)


def _whole(node: Node, step: float, shift: float) -> Node:
    """(node - its anchor) / step + shift"""
    match node:
        case Draw():
            values = np.rint((node.atoms.values - _anchor(node, [])) / step) + shift
            return Draw(Atoms(values, node.atoms.log_masses))
        case Addition():
            parts = [_whole(part, step, 0.0) for part in node.parts if not is_constant(part)]
            return shifted(Addition(parts) if len(parts) > 1 else parts[0], shift)
        case Choice():
            anchors = [_anchor(part, []) for part in node.parts]
            offsets = [round((anchor - anchors[0]) / step) + shift for anchor in anchors]
            parts = [_whole(p, step, offset) for p, offset in zip(node.parts, offsets, strict=True)]
            return Choice(parts, node.weights)
        case RandomSum():
            offset = 0.0 if node.fixed else round(_anchor(node.part, []) / step)
            return shifted(RandomSum(node.count, _whole(node.part, step, offset)), shift)
        case _:
            not_discrete(node)
