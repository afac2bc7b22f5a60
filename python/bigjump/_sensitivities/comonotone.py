"""Every measure of comonotone lines is the sum of their own, and so is its derivative."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from .._convolution.spline import Figures
from .._dependent.allocated import NamedMeasure
from .._dependent.portfolio import Portfolio
from .._distributions.base import Distribution
from .._warnings import muted
from .motions import factors_of
from .parameters import Parameter


def line_by_line(
    derivatives: Callable[..., Any],
    model: Distribution,
    measure: NamedMeasure,
    parameters: Sequence[Parameter],
) -> Figures:
    """`derivatives` takes each line. Where that has a note, the total's differences decide."""
    values, errors = np.full(len(parameters), math.nan), np.full(len(parameters), math.inf)
    if not isinstance(model, Portfolio) or model._exact:
        return Figures(values, errors)
    if [part.family for _, part in factors_of(model)] != ["comonotone"]:
        return Figures(values, errors)
    in_lines = [k for k, each in enumerate(parameters) if each.slots]
    for (_, place), group in groupby(in_lines, lambda k: parameters[k].slots[0]):
        line, own = model.lines[place], list(group)
        with muted():  # The total's figure has warned.
            value = measure(line)
        if math.isfinite(value):
            inner = [_within_line(parameters[k]) for k in own]
            found = derivatives(line, measure, value, inner, is_patient=True)
            values[own], errors[own] = found.values, found.errors
            errors[[k for k, note in zip(own, found.notes, strict=True) if note]] = math.inf
    return Figures(values, errors)


def _within_line(parameter: Parameter) -> Parameter:
    return parameter._replace(
        parts=parameter.parts[1:], puts=parameter.puts[1:], slots=parameter.slots[1:]
    )
