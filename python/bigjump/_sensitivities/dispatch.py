"""Which method gives each derivative: the first that brings it within tolerance.

A method takes the model, the measure, the figure and some parameters. It returns their derivatives
and absolute errors, with an infinite error where it declines.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from .._convolution.spline import Figures
from .._distributions.base import Distribution
from ..measures import ES, AdjustedES, Distorted, VaR
from .backward import backward
from .differences import differences
from .parameters import Parameter

TARGET = 1e-5

Measure: TypeAlias = VaR | ES | AdjustedES | Distorted
Method: TypeAlias = Callable[[Distribution, Measure, float, Sequence[Parameter]], Figures]

METHODS: tuple[Method, ...] = (backward, differences)


def derivatives(
    model: Distribution, measure: Measure, value: float, parameters: Sequence[Parameter]
) -> Figures:
    values, errors = np.full(len(parameters), np.nan), np.full(len(parameters), np.inf)
    for method in METHODS:
        left = np.flatnonzero(~(errors <= TARGET * np.abs(values)))
        if left.size:
            found = method(model, measure, value, [parameters[k] for k in left.tolist()])
            is_better = found.errors < errors[left]
            values[left[is_better]] = found.values[is_better]
            errors[left[is_better]] = found.errors[is_better]
    return Figures(values, errors)
