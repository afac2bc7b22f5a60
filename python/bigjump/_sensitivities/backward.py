"""All the derivatives of a total of independent parts, by the core's backward pass.

The core learns what a parameter does by comparing two small models: the part that holds it, with
the parameter moved a little to each side. No figure is worked out for them.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.spline import Figures
from .._dependent.allocated import Measure, NamedMeasure, parsed_measure
from .._dependent.cells import Cells
from .._dependent.portfolio import Portfolio
from .._dependent.weights import weighted
from .._distributions.base import FORMULA_ERROR, Distribution
from .._distributions.composites import Compound
from .._distributions.distortion import Side
from .._distributions.operators import Addition, Affine, Layer
from .._measures import exact
from .parameters import Parameter

_RTOL = 2e-6
_SMALL = 1e-3  # Of the figure. A smaller effect is judged as if it were this large.
# Of a parameter's scale. They balance a difference's rounding against its curvature.
_STEP, _ONE_SIDED_STEP = 4e-6, 5e-8
_ONE_SIDED_ERROR = 30 * _ONE_SIDED_STEP

_Change: TypeAlias = tuple[tuple[int, ...], int, _core.Model, _core.Model, float, bool]


def backward(
    model: Distribution, measure: NamedMeasure, value: float, parameters: Sequence[Parameter]
) -> Figures:
    found = np.full((2, len(parameters)), [[np.nan], [np.inf]])
    # One term needs no lattice, and a table's own noise would swamp so small a difference.
    if model._law is not None or model._model.has_dependent:
        return Figures(*found)
    places = _Places()
    changes = {k: change for k, each in enumerate(parameters) if (change := places.change_of(each))}
    if changes:
        rows = _by_core(model, parsed_measure(measure), value, [c for c, _ in changes.values()])
        rows[1] += np.abs(rows[0]) * [_ONE_SIDED_ERROR * c[-1] for c, _ in changes.values()]
        rows[1, np.isnan(rows[1])] = np.inf
        found[:, list(changes)] = rows / [scale for _, scale in changes.values()]
    return Figures(*found)


def _by_core(model: Distribution, measure: Measure, value: float, changes: list[_Change]) -> Floats:
    given = model._model, changes, _RTOL, _SMALL * abs(value)
    if measure.g is not None:
        return _core.distortion_derivatives(*given, partial(measure.g._distort, Side.UPPER), value)
    level = 0.9 if measure.floor == 1 else measure.level  # Any will do for the mean alone.
    x, error = exact.with_errors("var", model, level, None).value
    if measure.is_var:
        return _core.quantile_derivatives(*given, 1 - level, x, error)
    return _core.shortfall_derivatives(*given, 1 - level, x, error, measure.floor)


class _Place(NamedTuple):
    """Where `parts[depth]` of a parameter stands among the sums of the core's model."""

    depth: int
    path: tuple[int, ...]  # The layers that hold it, each by its place in the sum before.
    first: int  # Its own place in the last.
    factors: tuple[float, ...]  # That it is scaled by, from the outside in.


class _Places:
    def __init__(self) -> None:
        self._starts: dict[int, list[int]] = {}

    def change_of(self, parameter: Parameter) -> tuple[_Change, float] | None:
        """With the unit that the core's derivative will be in."""
        place = self._place_of(parameter)
        if parameter.parts[-1]._relative_error > FORMULA_ERROR:
            return None
        value, scale = parameter.value, parameter.scale
        central, side = _STEP * scale, _ONE_SIDED_STEP * scale
        for low, high in (
            (value - central, value + central),
            (value, value + side),
            (value - side, value),
        ):
            with suppress(ValueError):
                below, above = _moved(parameter, low, place), _moved(parameter, high, place)
                width = (high - low) / scale
                return (place.path, place.first, below, above, width, value in (low, high)), scale
        return None

    def _place_of(self, parameter: Parameter) -> _Place:
        """The smallest part that is a run of whole summands."""
        path: tuple[int, ...] = ()
        factors: tuple[float, ...] = ()
        first = 0
        for depth, (part, (_, position)) in enumerate(
            zip(parameter.parts[:-1], parameter.slots, strict=True)
        ):
            if part._law is not None:
                return _Place(depth, path, first, factors)
            if isinstance(part, Addition):
                first += self._start(part, part.parts, position)
            elif isinstance(part, Portfolio):
                first += self._start(part, part.margins, position)
            elif isinstance(part, Affine) and part.scale > 0:
                factors += (part.scale,)
            elif isinstance(part, Layer):
                path, first = (*path, first), 0
            else:
                if cells := _plain_cells(parameter, depth):
                    first += self._start(cells, cells.margins, position)
                return _Place(depth, path, first, factors)
        return _Place(len(parameter.slots), path, first, factors)

    def _start(self, total: Distribution, lines: Sequence[Distribution], position: int) -> int:
        """A line that is itself a sum takes a place for each of its summands."""
        if id(total) not in self._starts:
            models = (line._model for line in lines)
            sizes = (len(m.parts) if m.operation == _core.Operation.ADD else 1 for m in models)
            self._starts[id(total)] = list(accumulate(sizes, initial=0))
        return self._starts[id(total)][position]


def _plain_cells(parameter: Parameter, depth: int) -> Cells | None:
    """That part, if the next is in one of its cells and each of those is a plain compound."""
    cells = parameter.parts[depth]
    if not isinstance(cells, Cells) or depth == len(parameter.slots):
        return None
    return cells if cells.frequency_factor is cells.severity_factor is None else None


def _moved(parameter: Parameter, value: float, place: _Place) -> _core.Model:
    if cells := _plain_cells(parameter, place.depth):
        field, position = parameter.slots[place.depth]
        cell = cells._flat[position]._replace(**{field: parameter.moved(value, place.depth + 1)})
        model = Compound(cell.count, weighted(cell.weight, cell.severity))._model
    else:
        model = parameter.moved(value, place.depth)._model
    for factor in reversed(place.factors):
        model = _core.scaled_model(model, factor)
    return model
