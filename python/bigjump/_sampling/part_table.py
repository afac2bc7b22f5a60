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
from .._convolution.table import make_table
from .._core import Operation

_BODY = 3.0  # The lower tail of a term needs only absolute accuracy, which this depth gives.
_POINTS_PER_DEPTH = 8
_EPSILON = float(np.finfo(float).eps)
_PRODUCT_TOLERANCE = 1e-6, 1e-5  # The work grows as its inverse.

_Error: TypeAlias = Callable[[Floats], Floats]  # Of the logarithm of the smaller tail, at each x.


class PartTable(NamedTuple):
    """The relative `errors` of the survival function, at points where it is exp(`log_tails`)."""

    curve: _core.OddsCurve
    law: _core.Law
    points: Floats
    log_tails: Floats
    errors: Floats

    def error_in(self, log_tails: Floats) -> Floats:
        """Of tails that rest on this one. A rarer point counts only by its share of them."""
        commoner = np.maximum.accumulate(self.errors)
        rarer = np.maximum.accumulate((self.errors * np.exp(self.log_tails))[::-1])[::-1]
        worst = np.maximum(commoner, rarer * np.exp(-self.log_tails))
        errors: Floats = np.interp(-log_tails, -self.log_tails, worst)
        return errors


def tabulated(model: _core.Model, depth: float, copies: float, tolerance: float) -> PartTable:
    """For a term that is drawn `copies` times, down to a tail of exp(-depth)."""
    return _tabulated(model, Depths(_BODY + math.log1p(copies), depth), tolerance)


def _tabulated(model: _core.Model, depths: Depths, tolerance: float) -> PartTable:
    if _is_lumpy_product(model):
        least, usual = _PRODUCT_TOLERANCE
        tolerance = max(min(4 * tolerance, usual), least)
    exact, error = _worked_out(model, depths, tolerance)
    lower = min(depths.lower - math.log(tolerance), max(depths))
    curve = _core.OddsCurve(exact, tolerance, lower, depths.upper)
    law = curve.law()
    odds = np.arange(-_BODY, min(depths.upper, 700), 1 / _POINTS_PER_DEPTH)
    points = np.array(law.block_isf(1 / (1 + np.exp(odds))))
    log_tails = -np.logaddexp(0, odds)
    with np.errstate(all="ignore"):  # Where the tail is steep, the rounding of x shows in it.
        steps = np.diff(points, append=math.inf)
        rounding = np.where(steps > 0, _EPSILON * np.abs(points) / steps / _POINTS_PER_DEPTH, 0)
    unique, places = np.unique(points, return_inverse=True)
    errors = np.fmin(error(unique), 1)[places] * np.exp(np.minimum(odds, 0))
    errors += curve.misses()[np.maximum(odds, 0).astype(int)] + rounding
    return PartTable(curve, law, points, log_tails, errors)


def _is_lumpy(model: _core.Model) -> bool:
    return model.discrete or has_many_atoms(model) or any(map(_is_lumpy, _factors(model)))


def _factors(model: _core.Model) -> list[_core.Model]:
    """Of a product, which may lie under shifts and layers."""
    while model.operation is Operation.CLAMP or _is_shift(model):
        model = model.parts[0]
    return model.parts if model.operation is Operation.PRODUCT else []


def _is_shift(model: _core.Model) -> bool:
    return model.operation is Operation.ADD and len(model.parts) == 1


def _is_lumpy_product(model: _core.Model) -> bool:
    """A mesh would follow the kink that each atom leaves, and can take minutes."""
    return any(map(_is_lumpy, _factors(model)))


def _worked_out(model: _core.Model, depths: Depths, tolerance: float) -> tuple[_core.Law, _Error]:
    if model.operation is Operation.TERM:
        return _core.affine(model.law, model.sign, 0), np.zeros_like
    if not _is_lumpy_product(model):
        table = make_table(model, depths)
        return table.law, (
            lambda x: np.full_like(x, table.target / 4)
        ) if table.is_sound else table.error
    if model.operation is Operation.PRODUCT:
        return _lumpy_product(model, depths, tolerance)
    law, error = _worked_out(model.parts[0], depths, tolerance)
    if _is_shift(model):
        return _core.affine(law, 1, model.shift), lambda x: error(x - model.shift)
    return _core.clamped(law, *model.window), error


def _lumpy_product(
    model: _core.Model, depths: Depths, tolerance: float
) -> tuple[_core.Law, _Error]:
    """Its error is that of its factors, and the gap to a run with cells twice as wide."""
    if any(part.low < 0 for part in model.parts):
        depths = Depths(max(depths), max(depths))
    parts = sorted(model.parts, key=lambda part: (not _is_lumpy(part), part.discrete))
    lumpy, other = (_tabulated(part, depths, tolerance) for part in parts)
    fine, coarse = (_core.product_law(lumpy.curve, other.curve, width) for width in (1, 2))

    def error(x: Floats) -> Floats:
        own, check = fine.logsf(x, 1), coarse.logsf(x, 1)
        with np.errstate(invalid="ignore"):
            found: Floats = np.where(own == check, 0, np.abs(own - check)) / 2
        return found + lumpy.error_in(own) + other.error_in(own)

    return fine, error
