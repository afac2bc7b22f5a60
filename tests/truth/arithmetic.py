"""The precision of the true values, and the two sums that all of them rest on."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import mpmath
import numpy as np

mp = mpmath.mp.clone()  # Others in the process keep their own precision.
mp.dps = 64

Number = Any  # One of mpmath's, real or complex.

TOLERANCE = 1e-13
_FIXED_BITS = 210
_MOST_NODES = 2500


class Unreachable(ArithmeticError):
    """The method does not apply here, or cannot show that it has converged."""


class Figure(NamedTuple):
    value: Number
    doubt: Number  # Absolute.


class Line(NamedTuple):
    """The points ``start + k * step`` for k below `size`, and the digits wanted at them."""

    start: Number
    step: Number
    size: int
    digits: float

    def points(self) -> list[Number]:
        return [self.start + k * self.step for k in range(self.size)]

    def scaled(self, factor: Number) -> "Line":
        return self._replace(start=self.start * factor, step=self.step * factor)


def exponential_sums(firsts: Sequence[Number], places: Sequence[Number], line: Line) -> list:
    """The sum of ``first * exp(-k * step * place)`` for each k of the line.

    No term may grow with k. Fixed point makes this thirty times as fast as mpmath's floats.
    """
    if line.size == 1:
        return [mp.fsum(firsts)]
    shift = _FIXED_BITS - max(mp.mag(first) for first in firsts)
    real, imag = _fixed(firsts, shift)
    cos, sin = _fixed([mp.exp(-line.step * place) for place in places], _FIXED_BITS)
    sums = []
    for _ in range(line.size):
        sums.append(mp.mpc(mp.ldexp(real.sum(), -shift), mp.ldexp(imag.sum(), -shift)))
        real, imag = real * cos - imag * sin, real * sin + imag * cos
        real, imag = real >> _FIXED_BITS, imag >> _FIXED_BITS
    return sums


def _fixed(numbers: Sequence[Number], shift: int) -> tuple[np.ndarray, np.ndarray]:
    real = [int(mp.ldexp(number.real, shift)) for number in numbers]
    imag = [int(mp.ldexp(number.imag, shift)) for number in numbers]
    return np.array(real, dtype=object), np.array(imag, dtype=object)


def trapezoid(f: Callable[[Number], Number], low: float, high: float, step: float) -> Figure:
    """The integral of an f that dies out at both ends, by halving the step until it settles."""
    width = mp.mpf(step)
    values = [f(low + k * width) for k in range(int((high - low) / step) + 2)]
    total, start = width * mp.fsum(values), mp.mpf(low)
    while len(values) < _MOST_NODES:
        floor = min(abs(total) / width, max(map(abs, values))) * TOLERANCE * 1e-5
        alive = [k for k, value in enumerate(values) if abs(value) > floor]
        if not alive:
            break
        first, last = max(alive[0] - 1, 0), alive[-1] + 1
        start, values = start + first * width, values[first : last + 1]
        middles = [f(start + (k + 0.5) * width) for k in range(len(values) - 1)]
        values = [v for pair in zip(values, middles, strict=False) for v in pair] + values[-1:]
        width /= 2
        previous, total = total, width * mp.fsum(values)
        doubt = abs(total - previous) + abs(values[0]) + abs(values[-1])
        if doubt < TOLERANCE * abs(total):
            return Figure(total, doubt)
    raise Unreachable("the quadrature does not settle")
