"""A plain function as a distortion.

It takes doubles, so it shows nothing below 1e-300 or within 1e-16 of 1, and one written like
``1 - (1 - u) ** 2`` is noise below 1e-16 too. A heavy tail can have much of its mean out there. So
each end is probed for where the function still has digits, and goes on from there as a power.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks import Floats
from .._distributions.distortion import Distortion, Side, has_no_mean
from .._warnings import Diagnosed

_SLACK = 1e-12  # How far rounding may take g from being a distortion.
_ROUNDING = 2.0**-53  # Of a number just below 1.
_HALVINGS = 2.0 ** -np.arange(1.0, 1001)
_CLEAR_OF_ROUNDING = 2.0**-32
_CLEAR_OF_UNDERFLOW = 1e-290
_GRID = np.concatenate([_HALVINGS[:9:-1], np.arange(1, 1024) / 1024, 1 - _HALVINGS[10:53]])


class _End(NamedTuple):
    """Below the tail probability `floor`, the distorted tail is taken to be a power of it."""

    noisy: bool  # Whether arguments and values are only good to _ROUNDING, absolutely.
    floor: float = 0.0
    height: float = 0.0
    power: float = math.inf
    power_error: float = 0.0


class UserDistortion(Distortion):
    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._takes_arrays = _takes_arrays(function)
        values = self._evaluate(_GRID)
        self._at_zero, self._at_one = self._end_value(0, values[0]), self._end_value(1, values[-1])
        _check_increasing(values)
        upper = values[np.searchsorted(_GRID, _HALVINGS)] - self._at_zero
        lower = self._at_one - values[np.searchsorted(_GRID, 1 - _HALVINGS[:53])]
        self._ends = {
            Side.UPPER: _fit_end(upper, noisy=_cancels(upper)),
            Side.LOWER: _fit_end(lower, noisy=True),
        }

    def _evaluate(self, u: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if self._takes_arrays:
                given = self._function(u.copy())
            else:
                given = [self._function(each) for each in u.tolist()]
        values = np.asarray(given)
        if values.shape != u.shape or values.dtype.kind not in "biuf":
            raise TypeError(f"g must return one number for each u, got {_checks.shown(given)}")
        values = values.astype(np.float64)
        valid = (values >= -_SLACK) & (values <= 1 + _SLACK)
        if not valid.all():
            k = np.argmin(valid)
            raise ValueError(f"g must have values in [0, 1], got g({u[k]:.17g}) = {values[k]:.12g}")
        return values

    def _end_value(self, end: int, beside: float) -> float:
        """g(0) or g(1). A formula that fails there, as u log u does, is judged by its limit."""
        try:
            with np.errstate(all="ignore"):
                point = np.array([end], float) if self._takes_arrays else float(end)
                value = float(np.ravel(self._function(point))[0])
        except (ArithmeticError, ValueError):
            value = math.nan
        if math.isnan(value) and abs(beside - end) < 1e-3:
            return float(end)
        if not abs(value - end) <= _SLACK:
            raise ValueError(f"g must have g(0) = 0 and g(1) = 1, got g({end}) = {value:.15g}")
        return value

    def _distort(self, side: Side, log_tails: Floats, sf: Floats) -> tuple[Floats, Floats]:
        end, tails = self._ends[side], np.exp(log_tails)
        inside = (sf > 0) & (sf < 1) & (tails >= end.floor)
        values = np.where(sf < 0.5, self._at_zero, self._at_one)
        if inside.any():
            values[inside] = self._evaluate(sf[inside])
        heights = values - self._at_zero if side is Side.UPPER else self._at_one - values
        logs, errors = np.full(sf.shape, -math.inf), np.zeros(sf.shape)
        positive = heights > 0
        logs[positive] = np.log(heights[positive])
        if end.noisy:
            least = np.minimum(tails, heights)[positive]
            errors[positive] = _ROUNDING / np.maximum(least, _ROUNDING)
        beyond = (tails < end.floor) & (log_tails > -math.inf)
        if beyond.any():
            fall = math.log(end.floor) - log_tails[beyond]
            with np.errstate(over="ignore"):
                logs[beyond] = math.log(end.height) - end.power * fall
            noise = _ROUNDING / min(end.floor, end.height) if end.noisy else 0
            errors[beyond] = noise + end.power_error * np.minimum(fall, 1e100)
        return logs, errors

    def _divergence(self, side: Side, index: float) -> Diagnosed[bool]:
        end = self._ends[side]
        diverges = has_no_mean(index, end.power)
        if not diverges or has_no_mean(index, end.power + 4 * end.power_error):
            return Diagnosed(diverges)
        diagnostic = (
            f"the distorted {side.name.lower()} tail seems to have no mean, but that turns on "
            f"g at tail probabilities below {end.floor:.0e}, where it cannot be read"
        )
        return Diagnosed(True, [diagnostic])


def as_distortion(g: Any) -> Distortion:
    if isinstance(g, Distortion):
        return g
    if isinstance(g, type) or not callable(g):
        raise TypeError(
            "g must be a distortion, such as distortions.Wang(0.5), or a function of a tail "
            f"probability, got {g.__name__ if isinstance(g, type) else _checks.shown(g)}"
        )
    return UserDistortion(g)


def _takes_arrays(function: Callable[[Any], Any]) -> bool:
    try:
        with np.errstate(all="ignore"):
            return bool(np.shape(function(np.array([0.25, 0.5, 0.75]))) == (3,))
    except Exception:  # If the cause is not the array, it comes up again with a float.
        return False


def _check_increasing(values: Floats) -> None:
    peaks = np.maximum.accumulate(values)
    if (fallen := np.flatnonzero(values < peaks - _SLACK)).size:
        after = fallen[0]
        before = np.argmax(values[:after])
        raise ValueError(
            f"g must never decrease, got g({_GRID[before]:.12g}) = {values[before]:.12g} "
            f"and g({_GRID[after]:.12g}) = {values[after]:.12g}"
        )


def _cancels(heights: Floats) -> bool:
    """Whether these values of g at _HALVINGS come of a subtraction from 1."""
    vanished = np.flatnonzero(heights <= 0)
    if vanished.size and vanished[0] > 8 and 1e-18 < heights[vanished[0] - 1] < 1e-14:
        return True
    # Otherwise the sign is a steady fall that breaks just where 1 - u becomes 1.
    if not 0 < heights[44] < heights[36]:
        return False
    window = heights[44:62]
    return bool(window.min() <= 0 or np.abs(np.diff(np.log2(window), 2)).max() > 0.05)


def _fit_end(heights: Floats, noisy: bool) -> _End:
    """From the distorted tail at _HALVINGS."""
    least = _CLEAR_OF_ROUNDING if noisy else _CLEAR_OF_UNDERFLOW
    clear = heights >= least
    if noisy:
        clear &= _HALVINGS[: heights.size] >= least
    last = int(np.count_nonzero(clear)) - 1
    if last < 2 or heights[min(last + 1, heights.size - 1)] <= 0:
        return _End(noisy)  # It vanishes, as the distortion of a VaR does.
    step = max(last // 8, 1)
    earlier, power = np.log2(heights[[last - 2 * step, last - step]] / heights[[last - step, last]])
    earlier, power = earlier / step, max(power / step, 0.0)
    error = abs(power - earlier)
    # A smooth g has a whole power, which is far better known than it can be measured.
    if noisy and power > 0.5 and abs(power - round(power)) < 1e-5:
        power, error = round(power), 0.0
    return _End(noisy, float(_HALVINGS[last]), float(heights[last]), float(power), float(error))
