"""Models that hold totals of dependent lines.

Such a total is a node that no engine takes, so that a model is built at once. Its table takes its
place for convolution and for importance sampling, and its sampler for plain draws.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .. import _core
from .._checks import Floats
from .._core import Operation
from .._runtime import get_threads
from .depth import Depths
from .dispatch import check_exact
from .table import ROUGH_TARGET, Table, make_table
from .treaty_table import KinkedTable, outer_table

PART_DEPTHS = Depths(28.0, 28.0)  # Of the table of a total that is a term of another.

_SPARE_DEPTHS = Depths(0.0, 9.0)  # For the areas under the upper tail.
_LEAST_DEPTH = 18.0
_BESIDE = -0.1, -0.05, 0.0, 0.05, 0.1  # Shares of the distance to the median or to an end.


class Effort(NamedTuple):
    """The tolerance of a table's segments, and the depths past which it is only continued."""

    tolerance: float
    depths: Depths


# By the number of integrals, one within another, that a segment takes over common factors.
SINGLE_EFFORT, NESTED_EFFORT = Effort(3e-8, Depths(28.0, 50.0)), Effort(2e-7, Depths(21.0, 33.0))


class Source(Protocol):
    @property
    def _effort(self) -> Effort: ...

    @property
    def _total_table(self) -> _core.TotalTable: ...

    @property
    def _drawn_model(self) -> _core.Model: ...


_sources: weakref.WeakValueDictionary[_core.Model, Source] = weakref.WeakValueDictionary()


def register(node: _core.Model, source: Source) -> _core.Model:
    """Whatever holds the node must keep its source alive."""
    _sources[node] = source
    return node


def is_function_of_total(model: _core.Model) -> bool:
    """Whether it is one dependent total, but for monotone maps and truncations."""
    parts, operation = model.parts, model.operation
    if operation is Operation.PRODUCT and parts[0].low == parts[0].high != 0:
        return is_function_of_total(parts[1])
    if operation in (Operation.ADD, Operation.CLAMP, Operation.MAP, Operation.TRUNCATE):
        return len(parts) == 1 and is_function_of_total(parts[0])
    return operation is Operation.DEPENDENT


def with_tables(model: _core.Model) -> _core.Model:
    """The errors of those tables are among the doubts of the distribution."""
    return _replaced(
        model, is_function_of_total, lambda part: _core.law_model(make_table(part, PART_DEPTHS).law)
    )


def with_draws(model: _core.Model) -> _core.Model:
    return _replaced(
        model,
        lambda part: part.operation is Operation.DEPENDENT,
        lambda n: _sources[n]._drawn_model,
    )


def _replaced(
    model: _core.Model,
    is_chosen: Callable[[_core.Model], bool],
    replacement: Callable[[_core.Model], _core.Model],
) -> _core.Model:
    if not model.has_dependent:
        return model
    if is_chosen(model):
        return replacement(model)
    return model.with_parts([_replaced(part, is_chosen, replacement) for part in model.parts])


def dependent_table(model: _core.Model, depths: Depths) -> Table:
    check_exact(model)
    if model.operation is Operation.DEPENDENT:
        return _TotalTable(_sources[model], depths)
    if is_function_of_total(model) and (outer := outer_table(model, depths)):
        return outer
    table = make_table(with_tables(model), depths)
    table.target = ROUGH_TARGET
    return table


class _TotalTable(KinkedTable):
    def __init__(self, source: Source, depths: Depths) -> None:
        lower, upper = np.clip(np.add(depths, _SPARE_DEPTHS), _LEAST_DEPTH, source._effort.depths)
        self._fitted = source._total_table.to_depths(lower, upper, get_threads())
        self._depths = depths
        self.law = self._fitted.law

    def _usual_errors(self, x: Floats) -> Floats:
        """A lattice rounds off a kink, but keeps the area there. The median passes over that."""
        marks = self.law.low, float(self.law.ppf(np.array(0.5), 1)), self.law.high
        distances = np.min([np.abs(x - mark) for mark in marks], axis=0)
        return np.asarray(np.median([self._fitted.errors(x + k * distances) for k in _BESIDE], 0))

    def error(self, x: Floats) -> Floats:
        errors = self._usual_errors(x) if self._is_for_areas else np.asarray(self._fitted.errors(x))
        below = self.law.logcdf(x, 1)
        if self._depths.lower > self._depths.upper:
            return errors
        # Beyond the depth of the lower tail, the error is that of the upper one.
        of_upper = np.exp(below) * np.expm1(np.minimum(errors, -np.maximum(below, -700)))
        return np.where(below < -self._depths.lower, of_upper, errors)
