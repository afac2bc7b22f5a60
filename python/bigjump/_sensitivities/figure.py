"""A risk measure with its error, worked out closely enough to take differences of it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._convolution.dispatch import has_lumpy_term
from .._convolution.spline import NEAR_MISS
from .._convolution.table import ROUGH_TARGET
from .._dependent.allocated import Measure
from .._distributions.base import Distribution
from .._distributions.distortion import Distortion, Side
from .._distributions.tail_integrals import EPSILON, DistributionTails
from .._measures import dispatch, exact

_CLOSE, _CLOSER = 1e-9, 1e-11
# Under annual terms, few listed losses a year take a hundred times as long for two more digits.
_CLOSE_IF_LUMPY, _FEW_TERMS = 1e-7, 75
_EASY, _EASY_IF_ROUGH = 30, 3  # Multiples of the least error that an engine has reached.


class Inexact(NamedTuple):
    value: float
    error: float  # Absolute.


class Gauge:
    """It works out the figures of like models, and eases its tolerance once one has missed it.

    The last digits that an engine can give take nearly all of its time.
    """

    def __init__(self, measure: Measure, rtol: float) -> None:
        self.measure, self.rtol = measure, rtol

    def __call__(self, law: Distribution) -> Inexact:
        found = _figure(law, self.measure, self.rtol)
        if found.value and (least := found.error / abs(found.value)) > 2 * self.rtol:
            eased = min(_EASY * least, max(ROUGH_TARGET, _EASY_IF_ROUGH * least))
            self.rtol = min(eased, NEAR_MISS)
        return found


def gauges(model: Distribution, measure: Measure) -> Iterator[tuple[Gauge, Inexact]]:
    """With the model's own figure: a close one, and then a closer if the engines can give it."""
    core = model._model
    is_lumpy = core.has_treaty and core.terms < _FEW_TERMS and has_lumpy_term(core)
    close = Gauge(measure, _CLOSE_IF_LUMPY if is_lumpy else _CLOSE)
    yield close, close(model)
    if close.rtol == _CLOSE and not core.discrete:
        closer = Gauge(measure, _CLOSER)
        centre = closer(model)
        if centre.error <= _CLOSE / 10 * abs(centre.value):
            yield Gauge(measure, _CLOSER), centre


def _figure(law: Distribution, measure: Measure, rtol: float) -> Inexact:
    """The error is that which varies as a parameter moves. It may well miss `rtol`."""
    if not (shortfalls := measure.shortfalls()) and measure.g is not None:
        return _distorted(law, measure.g, rtol)
    value = error = 0.0
    for level, weight in shortfalls.items():
        if weight:
            part = _at_level(law, level, measure.is_var, rtol)
            value += weight * part.value
            error += weight * (part.error + 4 * EPSILON * abs(part.value))
    return Inexact(value, error)


def _at_level(law: Distribution, level: float, is_var: bool, rtol: float) -> Inexact:
    """An ES at the level 0 is the mean, and at 1 the greatest loss."""
    tails = DistributionTails(law)
    if not (is_var or tails.has_upper_mean()):
        return Inexact(math.inf, 0)
    if level == 1:
        return Inexact(tails.extreme(Side.UPPER), 0)
    if level == 0:
        return _mean(tails, rtol)
    kind = dispatch.VALUE_AT_RISK if is_var else dispatch.EXPECTED_SHORTFALL
    return _answer(kind, tails, np.array([[level], [1 - level]]), rtol)


def _mean(tails: DistributionTails, rtol: float) -> Inexact:
    law = tails.law
    if law._has_quick_mean() or (low := law._model.low) == -math.inf:
        mean = tails.mean()
        return Inexact(mean, abs(mean) * (_CLOSER if law._has_quick_mean() else tails.target()))
    excess = _answer(dispatch.STOP_LOSS, tails, np.array([low]), rtol)
    return Inexact(low + excess.value, excess.error)


def _answer(kind: dispatch.Measure, tails: DistributionTails, x: Floats, rtol: float) -> Inexact:
    if lattice := tails.law._lattice:  # A table would take far longer to do a little better.
        (value,), (error,) = kind.on_lattice(lattice, x, rtol)
        enough = NEAR_MISS if lattice.is_last_resort else max(rtol, lattice.target)
        if error <= enough * abs(value):
            return Inexact(float(value), float(error))
    (value,), (error,) = dispatch.answer(kind, tails, x, with_errors=True)
    if kind.errors is None:
        error = max(tails.target(), tails.worst_miss) * abs(value)
    return Inexact(float(value), float(error))


def _distorted(law: Distribution, g: Distortion, rtol: float) -> Inexact:
    tails = DistributionTails(law, rtol)
    value = exact.distorted(tails, g).value
    return Inexact(value, max(rtol, tails.worst_miss) * abs(value))
