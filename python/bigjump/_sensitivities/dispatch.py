"""Which method gives each derivative: the first that brings it within tolerance.

A pass takes the model, the measure, the figure and some parameters. It returns their derivatives
and absolute errors, with an infinite error where it declines. Differences give what is left.
"""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from .._checks import Floats
from .._convolution.spline import Figures
from .._dependent.allocated import NamedMeasure, parsed_measure
from .._distributions.base import Distribution
from ..measures import VaR
from . import dependent
from .backward import backward
from .comonotone import line_by_line
from .differences import slope
from .figure import gauges
from .parameters import Parameter

TARGET = 1e-5
_SMALL = 0.01  # A derivative is judged as if it had at least this elasticity.
# The parameters that take differences, times all the parameters, which measure a figure's cost.
_MOST_WORK, _MOST_DEPENDENT_WORK = 1_000_000, 10_000

Method: TypeAlias = Callable[[Distribution, NamedMeasure, float, Sequence[Parameter]], Figures]


def _comonotone(
    model: Distribution, measure: NamedMeasure, value: float, parameters: Sequence[Parameter]
) -> Figures:
    return line_by_line(derivatives, model, measure, parameters)


METHODS: tuple[Method, ...] = (backward, _comonotone, *dependent.PASSES)


class Derivatives(NamedTuple):
    values: Floats
    errors: Floats
    notes: list[str]
    missed: list[int]  # The places of those that miss the target.


def derivatives(
    model: Distribution,
    measure: NamedMeasure,
    value: float,
    parameters: Sequence[Parameter],
    is_patient: bool,
) -> Derivatives:
    """The figure is finite. Unless `is_patient`, it takes no differences that would be slow."""
    count = len(parameters)
    values, errors, notes = np.full(count, np.nan), np.full(count, np.inf), [""] * count
    left, size = list(range(count)), abs(value)
    for method in METHODS:
        if left:
            found = method(model, measure, value, [parameters[k] for k in left])
            is_better = found.errors < errors[left]
            better = np.array(left)[is_better]
            values[better], errors[better] = found.values[is_better], found.errors[is_better]
            left = _missed(parameters, values, errors, size)
    if not left:
        return Derivatives(values, errors, notes, [])

    most = count if is_patient else _most_differences(model, count)
    # A pass gives the trend of a VaR among fine atoms, where differences would find one tread.
    if len(left) > most or (isinstance(measure, VaR) and model._model.discrete):
        left = [k for k in left if errors[k] == np.inf]
    if len(left) > most:
        raise ValueError(
            f"model has {len(left):,} parameters that need differences, and one of its size may "
            f"have {most:,}; name those that you will wait for, as in "
            f"only=[{parameters[left[0]].name!r}]"
        )
    for gauge, centre in gauges(model, parsed_measure(measure)) if left else ():
        for k in left:
            allowed = partial(_allowed, parameters[k], size)
            own = slope(parameters[k], copy.copy(gauge), centre, allowed)
            if own.error < errors[k] or own.error == np.inf:
                values[k], errors[k], notes[k] = own
        missed = set(_missed(parameters, values, errors, size))
        if not (left := [k for k in left if k in missed and errors[k] < np.inf]):
            break
    # A figure near 0 may be the difference of large parts, whose size the derivatives show.
    effects = np.nan_to_num(np.abs(values) * [_span(each) for each in parameters])
    size = max(size, _SMALL * float(effects.max()))
    return Derivatives(values, errors, notes, _missed(parameters, values, errors, size))


def _most_differences(model: Distribution, count: int) -> int:
    return (_MOST_DEPENDENT_WORK if model._holds_dependent else _MOST_WORK) // count


def _span(parameter: Parameter) -> float:
    return max(parameter.scale, abs(parameter.value))


def _allowed(parameter: Parameter, size: float, derivative: float) -> float:
    """The error owed on a derivative of a figure of this size."""
    return TARGET * max(abs(derivative), _SMALL * size / _span(parameter))


def _missed(
    parameters: Sequence[Parameter], values: Floats, errors: Floats, size: float
) -> list[int]:
    doubtful = np.flatnonzero(~(errors <= TARGET * np.abs(values))).tolist()
    return [k for k in doubtful if not errors[k] <= _allowed(parameters[k], size, values[k])]
