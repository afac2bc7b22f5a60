"""Derivatives by extrapolated differences of the figure, and where there is none.

With the steps h in geometric progression, the quotients above and below are

    U(h) = (f(t + h) - f(t)) / h,    D(h) = (f(t) - f(t - h)) / h.

Each is a series in h. Their mean is a series in h^2, and their half gap one in odd powers whose
limit is 0 unless f has a kink. All four are taken to h = 0 by Richardson's extrapolation.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._distributions.base import Distribution
from .figure import Inexact
from .parameters import Parameter

# Of one step to the next. It is irrational, so that the treads of a staircase cannot line up.
_RATIO = math.e
# As shares of the parameter's scale.
_FIRST_STEP, _FINE_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.03, 1e-4, 0.7, 1e-9
_ROUNDING = 1e-12  # A shorter step, as a share of the parameter, is lost in it.
_MOST_POINTS = 5  # Of one extrapolation.
_ALL, _EVEN, _ODD = (0, 1, 2, 3, 4), (0, 2, 4, 6, 8), (0, 1, 3, 5, 7)
_CLEAR = 5  # So many errors make a gap that is not chance.


class Slope(NamedTuple):
    """A derivative, or NaN. The note says why there is none, or that it is from one side."""

    value: float
    error: float
    note: str = ""


class _Limit(NamedTuple):
    """A series of quotients, extrapolated from a run of its steps."""

    value: float = math.nan
    truncation: float = math.inf
    noise: float = 0.0

    @property
    def error(self) -> float:
        return self.truncation + self.noise


_Series = list[Inexact]  # Quotients, from the longest step to the shortest.


class _Ladder:
    """The quotients on both sides. NaN stands for a step that leaves the parameter's range."""

    def __init__(
        self, parameter: Parameter, figure: Callable[[Distribution], Inexact], centre: Inexact
    ) -> None:
        self._parameter, self._figure, self._centre = parameter, figure, centre
        self.steps: list[float] = []
        self.above: _Series = []
        self.below: _Series = []

    def add(self, step: float) -> None:
        place = sum(each > step for each in self.steps)
        self.steps.insert(place, step)
        self.above.insert(place, self._quotient(step))
        self.below.insert(place, self._quotient(-step))

    def _quotient(self, step: float) -> Inexact:
        start = self._parameter.value
        try:
            moved = self._parameter.moved(start + step)
            is_exact = not moved._model.inexact_reason
            value, error = self._figure(moved) if is_exact else (math.nan, math.nan)
        except (ValueError, OverflowError):
            value = error = math.nan
        if not math.isfinite(value + error):
            return Inexact(math.nan, math.nan)
        step = start + step - start
        rise, noise = value - self._centre.value, error + self._centre.error
        return Inexact(rise / step, noise / abs(step))

    def open_sides(self) -> dict[str, _Series]:
        sides = {"above": self.above, "below": self.below}
        return {name: side for name, side in sides.items() if not math.isnan(side[-1].value)}

    def central(self) -> list[_Limit]:
        """What the gap leaves unexplained counts as an error."""
        means, gaps = [], []
        for step, up, down in zip(self.steps, self.above, self.below, strict=True):
            noise = (up.error + down.error) / 2
            means.append(Inexact((up.value + down.value) / 2, noise - self._centre.error / step))
            gaps.append(Inexact((up.value - down.value) / 2, noise))
        return [
            mean._replace(truncation=mean.truncation + max(abs(gap.value) - gap.noise, 0))
            for mean, gap in zip(_limits(means, _EVEN), _limits(gaps, _ODD), strict=True)
        ]


@functools.cache
def _weights(powers: tuple[int, ...]) -> tuple[float, ...]:
    """Those that take the quotients of a run of steps to the limit, if these are their powers."""
    steps: Floats = _RATIO ** -np.arange(len(powers), dtype=float)
    return tuple(np.linalg.inv(steps[:, None] ** np.array(powers))[0].tolist())


def _limits(series: _Series, powers: tuple[int, ...]) -> list[_Limit]:
    """From each run of steps, in the order of their ends.

    The truncation is what the shortest step changes. That bounds the error even if the series
    has other powers, as where the second derivative jumps.
    """
    found = []
    for end in range(2, len(series) + 1):
        for count in range(2, min(end, _MOST_POINTS) + 1):
            values, errors = zip(*series[end - count : end], strict=True)
            weights, earlier = _weights(powers[:count]), _weights(powers[: count - 1])
            # From the last quotient, so that equal quotients have exactly that limit.
            value, before = (
                values[-1] + sum(w * (v - values[-1]) for w, v in zip(row, values, strict=False))
                for row in (weights, earlier)
            )
            noise = sum(abs(w) * error for w, error in zip(weights, errors, strict=True))
            found.append(_Limit(value, abs(value - before), noise))
    return found


def _best(limits: list[_Limit]) -> _Limit:
    """Long steps can pass over what short ones see, so a limit must agree with the later ones."""
    limits, best = [each for each in limits if math.isfinite(each.error)], _Limit()
    for k, each in enumerate(limits):
        if each.error < best.error:
            miss = max(abs(each.value - later.value) - later.error for later in limits[k:])
            if miss > each.error:
                each = each._replace(truncation=miss)
            best = each if each.error < best.error else best
    return best


def _between(up: _Limit, down: _Limit) -> _Limit:
    """It is no farther from either than its error."""
    if not math.isfinite(gap := abs(up.value - down.value)):
        return _Limit()
    truncation, noise = max(up.truncation, down.truncation), max(up.noise, down.noise)
    return _Limit((up.value + down.value) / 2, truncation + gap / 2, noise)


def _runs_away(side: _Series) -> bool:
    """Whether the last quotients move one way, ever faster and by far more than their noise."""
    values, errors = np.array(side[-4:]).T
    moves = np.diff(values) * np.sign(values[-1] - values[0])
    return bool(
        moves.size == 3 and (moves > _CLEAR * errors[1:]).all() and (np.diff(moves) > 0).all()
    )


def slope(
    parameter: Parameter,
    figure: Callable[[Distribution], Inexact],
    centre: Inexact,
    allowed: Callable[[float], float],
) -> Slope:
    """`centre` is the figure of the model itself, and `allowed` the error owed on a derivative."""
    scale, size = parameter.scale, abs(parameter.value)
    longest, shortest = _LONGEST_STEP * max(scale, size), _SHORTEST_STEP * scale + _ROUNDING * size
    step = _FIRST_STEP * scale
    # A discrete total's figure has a kink at each atom, so steps are as short as its error allows.
    if parameter.parts[0]._model.discrete and allowed(0):
        step = min(step, max(_CLEAR * centre.error / allowed(0), _FINE_STEP * scale))
    step = max(step, 10 * shortest)
    ladder = _Ladder(parameter, figure, centre)
    ladder.add(step)
    ladder.add(step / _RATIO)
    while True:
        sides = ladder.open_sides()
        limits = {name: _best(_limits(side, _ALL)) for name, side in sides.items()}
        if len(sides) == 2:
            candidates = _best(ladder.central()), _between(*limits.values())
            best = min(candidates, key=lambda each: each.error)
        else:
            best = next(iter(limits.values()), _Limit())
        if all(each.error <= allowed(each.value) for each in limits.values() or [best]):
            break
        if best.error <= allowed(best.value):
            break
        longer, shorter = ladder.steps[0] * _RATIO, ladder.steps[-1] / _RATIO
        has_room = longer <= longest and not any(math.isnan(s[0].value) for s in sides.values())
        noise = max((side[-1].error for side in sides.values()), default=0)
        if has_room and best.noise > max(best.truncation, allowed(best.value) / 2):
            ladder.add(longer)
        elif shorter >= shortest and noise < best.error:
            ladder.add(shorter)
        else:
            break
    found = _verdict(best, limits, sides, allowed)
    # A layer takes a negative attachment, but one of 0 stands for no deductible at all.
    if math.isnan(found.value) and (parameter.key, size) == ("attachment", 0) and "above" in sides:
        above = limits["above"]
        return _verdict(above, {"above": above}, {"above": sides["above"]}, allowed)
    return found


def _verdict(
    best: _Limit,
    limits: dict[str, _Limit],
    sides: dict[str, _Series],
    allowed: Callable[[float], float],
) -> Slope:
    if not math.isfinite(best.error):
        return _none("no model close by has a finite and exact figure")
    met = {name: each for name, each in limits.items() if each.error <= allowed(each.value)}
    if not best.error <= allowed(best.value):
        for name, side in sides.items():
            if _runs_away(side):
                return _none(f"the figure jumps, or is infinitely steep, just {name} this value")
        if len(sides) == 2:
            up, down = limits.values()
            if abs(up.value - down.value) > _CLEAR * (up.error + down.error):
                slopes = f"{_text(down)} below and {_text(up)} above"
                return _none(f"the figure has a kink, with slopes of {slopes}")
        if len(met) == 1:  # On the other side the quotients settle too slowly to tell.
            limits = met
    if len(limits) == 2:
        return Slope(best.value, best.error)
    ((name, limit),) = limits.items()
    return Slope(limit.value, limit.error, f"the derivative from {name} only")


def _text(limit: _Limit) -> str:
    """With the digits that its error leaves."""
    if abs(limit.value) <= limit.error:
        return "0"
    digits = math.log10(abs(limit.value) / max(limit.error, 1e-6 * abs(limit.value)))
    return f"{float(f'{limit.value:.{max(round(digits), 1)}g}'):g}"


def _none(reason: str) -> Slope:
    return Slope(math.nan, math.inf, f"no derivative, since {reason}")
