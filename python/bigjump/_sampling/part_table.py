"""A product, layer or truncation as one law that is quick to draw, with the error of its tail."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.depth import Depths
from .._convolution.dispatch import has_many_atoms
from .._convolution.spline import SplineLattice
from .._convolution.table import SMOOTH_TARGET, make_table
from .._core import Operation
from .._runtime import get_threads

_BODY = 3.0  # The lower tail of a term needs only absolute accuracy, which this depth gives.
_POINTS_PER_DEPTH = 8
_DEEPEST_POINT = 700.0
_HAIR = 1e-8  # Of the range of a bounded law.
_EPSILON = float(np.finfo(float).eps)
# Where atoms or kinks are many, the work grows as the inverse of the tolerance.
_ROUGH_FACTOR, _ROUGH_TOLERANCES = 5, (1e-6, 5e-5)
_SPLINE_TIER = 40.0  # The spline lattice loses its digits in a tail of about exp(-_SPLINE_DEPTH).
_SPLINE_DEPTH, _SPLINE_LOWER_DEPTH, _SPLINE_POINTS_PER_DEPTH = 27, 16, 256
_SPLINE_TOLERANCE = 5e-5
_MOST_KINKS, _POINTS_PER_KINK = 1000, 32

# A law, and the error at each x of the logarithm of its smaller tail.
_WorkedOut: TypeAlias = tuple[_core.Law, Callable[[Floats], Floats]]


class PartTable(NamedTuple):
    """The relative `errors` of the survival function, at points where it is exp(`log_tails`)."""

    curve: _core.OddsCurve
    law: _core.Law
    points: Floats
    log_tails: Floats
    errors: Floats
    end: int | None  # The point from which the tail is unknown, if the table stops short.

    def in_a_sum(self) -> PartTable:
        """Beside other terms, it is all one where within a hair of its upper end a term lies."""
        if (high := self.law.high) == math.inf:
            return self
        at_end = self.points >= high - _HAIR * (high - self.points[0])
        end = None if self.end is None or at_end[self.end] else self.end
        return self._replace(errors=np.where(at_end, 0, self.errors), end=end)

    def error_in(self, log_tails: Floats) -> Floats:
        """Of tails that rest on this one. A rarer point counts only by its share of them."""
        errors = self.errors
        rarer = np.maximum.accumulate((errors * np.exp(self.log_tails))[::-1])[::-1]
        worst = np.maximum(np.maximum.accumulate(errors), rarer * np.exp(-self.log_tails))
        found: Floats = np.interp(-log_tails, -self.log_tails, worst)
        return found


def tabulated(model: _core.Model, depth: float, copies: float, tolerance: float) -> PartTable:
    """For a term that is drawn `copies` times, down to a tail of exp(-depth)."""
    return _tabulated(model, Depths(_BODY + math.log1p(copies), depth), tolerance)


def is_shift(model: _core.Model) -> bool:
    return model.operation is Operation.ADD and len(model.parts) == 1


def _tabulated(model: _core.Model, depths: Depths, tolerance: float) -> PartTable:
    if _is_lumpy(model):
        least, most = _ROUGH_TOLERANCES
        fitted_to = min(max(_ROUGH_FACTOR * tolerance, least), max(most, tolerance))
    else:
        fitted_to = tolerance
    exact, error = _worked_out(model, depths, tolerance, math.inf)
    lower = min(depths.lower - math.log(fitted_to), max(depths))
    curve = _core.OddsCurve(exact, fitted_to, lower, depths.upper)
    law = curve.law()
    odds = np.arange(-_BODY, min(depths.upper, _DEEPEST_POINT), 1 / _POINTS_PER_DEPTH)
    points = np.array(law.block_isf(1 / (1 + np.exp(odds))))
    steps = np.diff(points, append=points[-1])
    steps[steps <= np.spacing(np.abs(points))] = 0  # An atom may span two neighbouring doubles.
    unique, places = np.unique(points + steps / 2, return_inverse=True)
    errors = np.fmin(error(unique), 1)[places] * np.exp(np.minimum(odds, 0))
    errors[points >= model.high] = 0
    end: int | None
    if (unknown := np.flatnonzero((errors > 0.5) & (odds > 0))).size:
        end = int(unknown[0])
    else:
        end = None if points[-1] >= model.high else points.size - 1
    with np.errstate(all="ignore"):  # Where the tail is steep, the rounding of x shows in it.
        errors += np.where(steps > 0, _EPSILON * np.abs(points) / steps / _POINTS_PER_DEPTH, 0)
    errors = _averaged(errors, steps) + curve.misses()[np.maximum(odds, 0).astype(int)]
    return PartTable(curve, law, points, -np.logaddexp(0, odds), errors, end)


def _averaged(errors: Floats, steps: Floats) -> Floats:
    """The errors of the areas under the next e-fold of the tail, since a sum smooths a term."""

    def ahead(values: Floats) -> Floats:
        padded = np.pad(values, (0, _POINTS_PER_DEPTH - 1))
        return np.correlate(padded, np.ones(_POINTS_PER_DEPTH), mode="valid")

    widths = ahead(steps)
    return np.divide(ahead(errors * steps), widths, out=errors.copy(), where=widths > 0)


def _is_lumpy(model: _core.Model) -> bool:
    return has_many_atoms(model) or any(map(_is_lumpy, model.parts))


def _has_lumpy_product(model: _core.Model) -> bool:
    """A mesh would follow the kink that each atom leaves in it, and can take minutes."""
    if model.operation is Operation.PRODUCT:
        return _is_lumpy(model)
    return any(map(_has_lumpy_product, model.parts))


def _worked_out(model: _core.Model, depths: Depths, tolerance: float, top: float) -> _WorkedOut:
    """The law is wanted only up to `top`."""
    if model.operation is Operation.TERM:
        return _core.affine(model.law, model.sign, 0), np.zeros_like
    if model.operation is Operation.PRODUCT and (
        _is_lumpy(model) or any(part.discrete for part in model.parts)
    ):
        return _by_conditioning(model, depths, tolerance)
    if not _is_lumpy(model):
        return _by_table(model, depths)
    is_wrapper = _has_lumpy_product(model) or _slow_total(model, depths) is not None
    if is_shift(model) and is_wrapper:
        law, error = _worked_out(model.parts[0], depths, tolerance, top - model.shift)
        return _core.affine(law, 1, model.shift), lambda x: error(x - model.shift)
    if model.operation is Operation.CLAMP and is_wrapper:
        law, error = _worked_out(model.parts[0], depths, tolerance, min(top, model.high))
        return _core.clamped(law, *model.window), error
    spline = _slow_total(model, depths)
    return (spline and _by_spline(model, spline, top)) or _by_table(model, depths)


def _slow_total(model: _core.Model, depths: Depths) -> _core.SplineFigures | None:
    """Its spline lattice, if that is deep enough and the model has too many atoms to list."""
    lattice = SplineLattice.of(model) if max(depths) < _SPLINE_TIER else None
    is_listed = lattice and model.discrete and lattice.target == SMOOTH_TARGET
    return lattice.total if lattice and not is_listed else None


def _by_table(model: _core.Model, depths: Depths) -> _WorkedOut:
    table = make_table(model, depths)
    if table.is_sound:
        return table.law, lambda x: np.full_like(x, table.target / 4)
    return table.law, table.error


def _by_conditioning(model: _core.Model, depths: Depths, tolerance: float) -> _WorkedOut:
    """A product. Its error is that of its factors, and half the gap to cells twice as wide."""
    if any(part.low < 0 for part in model.parts):
        depths = Depths(max(depths), max(depths))
    parts = sorted(model.parts, key=lambda part: (not _is_lumpy(part), part.discrete))
    first, second = (_tabulated(part, depths, tolerance) for part in parts)
    fine, coarse = (_core.product_law(first.curve, second.curve, width) for width in (1, 2))

    def error(x: Floats) -> Floats:
        log_tails = np.array(fine.block_logsf(x))
        return _gap(fine, coarse, x) / 2 + first.error_in(log_tails) + second.error_in(log_tails)

    return fine, error


def _by_spline(model: _core.Model, spline: _core.SplineFigures, top: float) -> _WorkedOut | None:
    """Each reading takes long, so there are two: between rough quantiles, and then at the kinks."""
    top = min(top, model.high)
    rough = 1 / (1 + np.exp(np.arange(-_SPLINE_LOWER_DEPTH, _SPLINE_DEPTH + 1)))
    knots, _ = spline.quantiles(rough, (-math.inf, math.inf, 0), (0.01, 0.01, get_threads()))
    knots = np.append(knots, [model.low, top if top < model.high else math.nan])
    knots = np.unique(np.clip(knots[np.isfinite(knots)], model.low, top))
    if knots.size < 2:
        return None
    x = _cut(knots[:-1], knots[1:], _SPLINE_POINTS_PER_DEPTH, knots)
    x, odds, errors, misses = _read_spline(spline, x)
    worst = np.argsort(misses[1:-1])[-_MOST_KINKS:] + 1
    if (kinks := worst[misses[worst] > 4 * _SPLINE_TOLERANCE]).size:
        x = _cut(x[kinks - 1], x[kinks + 1], _POINTS_PER_KINK, x)
        x, odds, errors, misses = _read_spline(spline, x)
    if x.size < 2:
        return None
    errors += misses
    errors[-1] = errors[-1] if x[-1] >= top else 1
    law = _core.OddsCurve(x, odds, model.low, model.high).law()
    return law, lambda points: np.interp(points, x, errors)


def _cut(starts: Floats, ends: Floats, pieces: int, kept: Floats) -> Floats:
    return np.union1d(np.linspace(starts, ends, pieces, endpoint=False), kept)


def _read_spline(spline: _core.SplineFigures, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The points with an answer, the log-odds, their errors, and their gaps to the neighbours'."""
    goal = _SPLINE_TOLERANCE, _SPLINE_TOLERANCE, get_threads()
    tails, errors = spline.tails(x, 0.0, False, goal)
    known = errors < tails / 2
    # It has no answer short of the least positive value, where the tail is flat. How far the tail
    # falls over as long a stretch again is counted as error.
    first = int(known.argmax())
    fall = tails[first] - tails[min(2 * first, x.size - 1)]
    tails[:first], errors[:first], known[:first] = tails[first], errors[first] + abs(fall), True
    known = np.logical_and.accumulate(known)
    x, tails, errors = x[known], np.minimum(tails[known], 1 - _EPSILON), errors[known]
    odds = np.maximum.accumulate(np.log((1 - tails) / tails))
    misses = np.zeros(x.size)
    shares = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    misses[1:-1] = np.abs(odds[:-2] + shares * (odds[2:] - odds[:-2]) - odds[1:-1])
    return x, odds, errors / tails, misses * (1 - tails)


def _gap(one: _core.Law, other: _core.Law, x: Floats) -> Floats:
    own, check = np.array(one.block_logsf(x)), np.array(other.block_logsf(x))
    with np.errstate(invalid="ignore"):
        return np.where(own == check, 0, np.abs(own - check))
