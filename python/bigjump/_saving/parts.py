"""The kinds of value that hold the parts of a model: laws, weights, cells and steps."""

from typing import Any

from .._copulas.base import Copula
from .._dependent.base import MOST_LINES
from .._dependent.cells import Cell
from .._distributions.base import Distribution
from .._distributions.empirical import Empirical
from .._treaties.steps import _MOST_TREATIES
from .._treaties.terms import Treaty
from .values import MATRIX, NUMBER, Kind, instance, listing, record

LAW = instance(Distribution, "a distribution")
COPULA = instance(Copula, "a copula")


def _written_weight(law: Distribution) -> Any:
    is_number = type(law) is Empirical and law.values.size == 1 and law.weights is None
    return float(law._arguments["values"][0]) if is_number else law


WEIGHT = Kind(
    lambda value, where: (NUMBER if isinstance(value, float) else LAW).read(value, where),
    _written_weight,
    most=1,
)

CORRELATION = Kind(
    lambda value, where: (MATRIX if isinstance(value, list) else NUMBER).read(value, where),
    lambda value: value,
)

_CELL = record(Cell, count=LAW, severity=LAW, weight=WEIGHT.optional(1.0))
_ROW = record(lambda cells: cells, cells=listing(_CELL, named=True))

CELLS = listing(
    Kind(
        lambda value, where: (_ROW if _has(value, "cells") else _CELL).read(value, where),
        lambda value: _CELL.write(value) if isinstance(value, Cell) else _ROW.write([value]),
    ),
    MOST_LINES,
    named=True,
)

_TREATY = instance(Treaty, "a treaty")
_TOWER = record(lambda tower: tower, tower=listing(_TREATY, named=True))


def _written_step(step: Any) -> Any:
    if isinstance(step, tuple) and len(step) == 1:
        return step[0]
    return step if isinstance(step, Treaty) else _TOWER.write([step])


STEPS = listing(
    Kind(
        lambda value, where: (_TOWER if _has(value, "tower") else _TREATY).read(value, where),
        _written_step,
    ),
    _MOST_TREATIES,
    named=True,
)


def _has(value: Any, key: str) -> bool:
    return isinstance(value, dict) and key in value
