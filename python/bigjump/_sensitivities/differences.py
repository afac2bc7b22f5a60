"""Extrapolated differences of the figure itself."""

from collections.abc import Callable, Sequence

import numpy as np

from .._convolution.spline import Figures
from .._distributions.base import Distribution
from .parameters import Parameter


def differences(
    model: Distribution,
    measure: Callable[[Distribution], float],
    value: float,
    parameters: Sequence[Parameter],
) -> Figures:
    def slope(each: Parameter, step: float) -> float:
        up, down = (measure(each.moved(each.value + h)) for h in (step, -step))
        return (up - down) / (2 * step)

    wide, narrow = (np.array([slope(p, h * p.scale) for p in parameters]) for h in (2e-3, 1e-3))
    return Figures(narrow + (narrow - wide) / 3, np.abs(narrow - wide) / 3)
