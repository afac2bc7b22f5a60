"""Tabulating a continuous law from its tails alone.

The log-odds log(cdf / sf) is fitted by polynomials along the axis, and their slopes give the
density. Each panel is scaled to its exact mass, and is halved until it also gives the tail at its
nodes. A tail is monotone and is read at both ends of a panel, so no gap or spike can hide.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from .._checks import Floats
from .formulas import Formulas
from .tabulated import Axis, Tabulated

_EPSILON = float(np.finfo(np.float64).eps)
LOG_ZERO = -2000.0
_LEAST_TAIL = 1e-300
# A tail is followed until it is so many times its own rounding. A power is better continued from
# where its slope still has digits.
_FEWEST_STEPS, _FEWEST_STEPS_OF_POWER = 1e3, 1e6
_POWER_DRIFT = 0.05
_TOLERANCE = 2e-12
_WORST_NOISE = 1e-7
_GREATEST_FALL, _GREATEST_ROUNDED_FALL = 20.0, 2.0
_GREATEST_JUMP = 1e-6
_MOST_PANELS = 100_000
NO_JOINTS = np.zeros(0)

# A panel is read at Lobatto's points, and the core takes its log density at Chebyshev's.
_READ = -np.cos(np.linspace(0, np.pi, 17))
_NODES = chebyshev.chebpts1(12)
_SERIES = np.linalg.inv(chebyshev.chebvander(_READ, 16))
_VALUES = (chebyshev.chebvander(_NODES, 16) @ _SERIES).T
_SLOPES = (chebyshev.chebvander(_NODES, 15) @ chebyshev.chebder(_SERIES)).T
_GAUSS, _WEIGHTS = legendre.leggauss(8)


def _interpolation(points: Floats) -> Floats:
    known, wanted = (chebyshev.chebvander(x, 11).T for x in (_NODES, points))
    return np.asarray(np.linalg.solve(known, wanted), dtype=np.float64)


_TO_ENDS = _interpolation(np.array([-1.0, 1.0]))
_TO_GAUSS = _interpolation((_READ[:-1, None] + np.outer(np.diff(_READ), 1 + _GAUSS) / 2).ravel())


class _End(NamedTuple):
    bound: float  # Of the support.
    least: float  # The last value of the tail before 0, which is about 1e-16 if it is 1 - cdf.


class _Fits(NamedTuple):
    log_density: Floats
    misses: Floats  # The greatest relative error of the tail at a node.
    allowed: Floats
    noises: Floats  # What the rounding of the tail explains of a miss.
    worst_noises: Floats  # What may be noise, if halving does not cure it.


def least_double(reached: Callable[[Floats], NDArray[np.bool_]], low: float, high: float) -> float:
    """The first double above `low` at which `reached` holds, or else `high`."""
    ranks = [int(np.float64(abs(x)).view(np.int64)) * (1 if x > 0 else -1) for x in (low, high)]
    while True:
        points = [ranks[0] + (ranks[1] - ranks[0]) * k // 64 for k in range(65)]
        x = np.abs(points).astype(np.int64).view(np.float64) * np.sign(points)
        if ranks[1] - ranks[0] <= 1:
            return float(x[-1])
        first = int(np.argmax(np.r_[False, reached(x[1:-1]), True]))
        ranks = points[first - 1 : first + 1]


def tabulate_tails(
    law: Formulas, joints: Floats = NO_JOINTS, roundings: tuple[float, float] | None = None
) -> Tabulated:
    """Panels meet at the `joints`. `roundings` are the absolute errors of the tails, if known."""
    first, median, third = (_quantile(law, level) for level in (0.25, 0.5, 0.75))
    if not -1e300 < first < median < third < 1e300:
        raise law.refusal(
            f"{law.title} must have distinct quartiles, got {first}, {median}, {third}"
        )
    lower, upper = (_end(law, side, median, third - first) for side in (False, True))
    scale = min(median - lower.bound, upper.bound - median)
    axis = Axis(lower.bound, upper.bound, median, scale if scale < math.inf else third - first)
    middle = float(axis.positions(np.array(median)))
    roundings = roundings or (lower.least, upper.least)
    ends = [
        _last_position(law, axis, side, middle, roundings[side], end.least)
        for side, end in [(False, lower), (True, upper)]
    ]
    start = [middle + np.sinh(np.linspace(0, math.asinh(end - middle), 16)[:-1]) for end in ends]
    inner = np.clip(axis.positions(np.clip(joints, axis.low, axis.high)), ends[0], ends[1])
    edges, log_density, noises = _refined(
        law, axis, np.unique(np.r_[start[0], start[1], ends, inner]), middle, roundings
    )
    decays, drifts = zip(
        *(
            _decay(law, axis, side, middle, ends[side], log_density[-side] @ _TO_ENDS[:, int(side)])
            for side in (False, True)
        ),
        strict=True,
    )
    return Tabulated(law.name, axis, edges, log_density, noises, decays, drifts, True)


def _quantile(law: Formulas, level: float) -> float:
    def reached(x: Floats) -> NDArray[np.bool_]:
        below = law.tail(False, x)
        return np.where(np.isnan(below), x > 1, below >= level)  # It overflows only far out.

    return least_double(reached, max(law.low, -1e300), min(law.high, 1e300))


def _end(law: Formulas, upper: bool, median: float, spread: float) -> _End:
    """A tail comes to 0 by rounding, or at a true end, to which it falls far more abruptly."""
    sign, bound = (1, law.high) if upper else (-1, law.low)
    axis = Axis(law.low, law.high, median, spread)
    farthest = sign * float(axis.values(np.array(axis.reach(upper))))
    zero = least_double(lambda y: ~(law.tail(upper, sign * y) > 0), sign * median, farthest)
    distance = zero - sign * median
    step = min(distance, sign * bound - zero) / 1000
    points = sign * np.array([math.nextafter(zero, -math.inf), zero - step])
    last, inward = law.tail(upper, points).tolist()
    if zero == farthest:
        is_stuck = last == inward < 1e-12
        return _End(bound, last if is_stuck else 0.0)
    if last > _GREATEST_JUMP:
        raise _jump(law, sign * zero, last)
    if inward > max(1e3 * last, 1e-200):
        # The true end is hidden by rounding, a little way out. It is likely to be a round number.
        clear = least_double(lambda y: ~(law.tail(upper, sign * y) > 1e3 * last), zero - step, zero)
        digits = range(
            -math.ceil(math.log10(abs(zero) + distance)), 14 - math.floor(math.log10(distance))
        )
        ends = [round(zero, each) for each in digits]
        bound = sign * next(
            (x for x in ends if 0 <= x - zero < min(zero - clear, step) / 2), ends[-1]
        )
    return _End(bound, last)


def _last_position(
    law: Formulas, axis: Axis, upper: bool, middle: float, rounding: float, last: float
) -> float:
    sign = 1 if upper else -1

    def position_of(steps: float) -> float:
        least = max(min(steps * rounding, 1e-3), 2 * last, _LEAST_TAIL)
        return sign * least_double(
            lambda z: ~(law.tail(upper, axis.values(sign * z)) > least),
            sign * middle,
            sign * axis.reach(upper),
        )

    end = position_of(_FEWEST_STEPS_OF_POWER)
    _, decay, drift = _last_fall(law, axis, upper, middle, end)
    return position_of(_FEWEST_STEPS) if abs(drift) > _POWER_DRIFT * decay else end


def _last_fall(
    law: Formulas, axis: Axis, upper: bool, middle: float, end: float
) -> tuple[float, float, float]:
    """The log tail at `end`, the rate at which it fell up to there, and how fast that grew."""
    step = min(1.0, abs(end - middle) / 4)
    logs = np.log(law.tail(upper, axis.values(end - (1 if upper else -1) * step * np.arange(3))))
    outer, inner = np.diff(logs) / step
    return float(logs[0]), float(outer), float((outer - inner) / step)


def _refined(
    law: Formulas, axis: Axis, edges: Floats, middle: float, roundings: tuple[float, float]
) -> tuple[Floats, Floats, Floats]:
    """The edges, log densities and noises of panels that fit."""
    starts, ends = edges[:-1], edges[1:]
    before = np.zeros(0)  # The misses of the panels that were halved in the last round.
    kept: list[tuple[Floats, Floats, Floats]] = []
    while starts.size:
        if starts.size + sum(part[0].size for part in kept) > _MOST_PANELS:
            raise law.refusal(f"the tails of {law.title} are too rough to tabulate")
        fits = _fit(law, axis, starts, ends, middle, roundings)
        is_done = fits.misses <= fits.allowed
        if before.size:  # A kink spoils one half of a panel, and noise spoils both.
            halves = fits.misses.reshape(2, -1)
            is_stuck = np.tile((halves > before / 4).all(axis=0), 2)
            is_done |= is_stuck & (fits.misses < fits.worst_noises)
        noises = 2 * np.maximum(fits.misses, fits.noises)
        kept.append((starts[is_done], fits.log_density[is_done], noises[is_done]))
        starts, ends, before = starts[~is_done], ends[~is_done], fits.misses[~is_done]
        middles = (starts + ends) / 2
        starts, ends = np.r_[starts, middles], np.r_[middles, ends]
    starts, log_density, noises = (np.concatenate(parts) for parts in zip(*kept, strict=True))
    order = np.argsort(starts)
    return np.r_[starts[order], edges[-1]], log_density[order], noises[order]


def _fit(
    law: Formulas,
    axis: Axis,
    starts: Floats,
    ends: Floats,
    middle: float,
    roundings: tuple[float, float],
) -> _Fits:
    widths, is_upper = (ends - starts)[:, None], starts >= middle
    z = starts[:, None] + widths * (1 + _READ) / 2
    z[:, -1] = ends
    x, tails = axis.values(z), np.empty(z.shape)
    for upper in (False, True):
        tails[is_upper == upper] = law.tail(upper, x[is_upper == upper])
    signs = np.where(is_upper, -1, 1)[:, None]
    odds = signs * (np.log(tails) - np.log1p(-tails))
    masses = signs * (tails[:, -1:] - tails[:, :1])
    rises, least = odds[:, -1] - odds[:, 0], tails.min(axis=1)
    noises = np.where(is_upper, roundings[1], roundings[0]) / least
    worst_noises = np.maximum(1e3 * noises, np.clip(4 * _EPSILON / least, _WORST_NOISE, 0.1))
    steps = np.maximum(_GREATEST_JUMP, worst_noises)
    if (bad := ~(rises >= -steps)).any():
        raise law.refusal(f"the cdf of {law.title} must rise, and does not near {x[bad][0, 0]:g}")

    slopes, fitted = (odds - odds[:, :1]) @ _SLOPES, odds @ _VALUES
    logs = np.log(slopes) - np.logaddexp(0, fitted) - np.logaddexp(0, -fitted)
    logs -= logs.max(axis=1, keepdims=True)
    logs[~(logs.min(axis=1) > -_GREATEST_FALL)] = 0  # A flat density must do, or be halved.
    parts = np.exp(logs @ _TO_GAUSS).reshape(-1, 16, _GAUSS.size) @ _WEIGHTS * np.diff(_READ) / 4
    totals = parts.sum(axis=1, keepdims=True)
    parts *= np.maximum(masses, 0) / totals
    from_below = tails[:, :1] + parts.cumsum(axis=1)
    from_above = tails[:, -1:] + parts[:, ::-1].cumsum(axis=1)[:, ::-1]
    ratios = np.where(is_upper[:, None], from_above / tails[:, :-1], from_below / tails[:, 1:])
    misses = np.nan_to_num(np.abs(ratios - 1).max(axis=1), nan=math.inf)
    misses[(noises > _TOLERANCE) & (rises > _GREATEST_ROUNDED_FALL)] = math.inf
    logs = np.where(masses > 0, logs + np.log(masses) - np.log(totals * widths), LOG_ZERO)

    # The share of a panel's width by which rounding can move a node.
    blur = _EPSILON * np.maximum(
        np.abs(x).max(axis=1) / (x[:, -1] - x[:, 0]), np.abs(z).max(axis=1).clip(1) / widths[:, 0]
    )
    if (jumps := (blur > 0.01) & (rises > steps)).any():
        raise _jump(law, x[jumps][0, -1], masses[jumps][0, 0])
    allowed = _TOLERANCE * np.maximum(1, -np.log(least) / 30) + 8 * (noises + blur * np.abs(rises))
    return _Fits(logs, misses, np.where(blur > 0.01, math.inf, allowed), noises, worst_noises)


def _decay(
    law: Formulas, axis: Axis, upper: bool, middle: float, end: float, log_density: float
) -> tuple[float, float]:
    """The rate that gives the right mass beyond the table, and its drift, noise included."""
    log_tail, fall, drift = _last_fall(law, axis, upper, middle, end)
    if fall < 1e-3 and log_tail > math.log(_GREATEST_JUMP) and math.isfinite(axis[:2][upper]):
        raise _jump(law, axis[:2][upper], math.exp(log_tail))
    decay = math.exp(log_density - log_tail)
    return decay, math.copysign(abs(drift) + abs(decay - fall), drift)


def _jump(law: Formulas, x: float, mass: float) -> ValueError:
    return law.refusal(
        f"{law.title} must be continuous, got a jump of {mass:.3g} in its cdf at {x:.6g}; "
        "for a law with atoms use Mixture, layer or Empirical"
    )
