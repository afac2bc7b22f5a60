"""The tail of a total under treaties, past the point where rounding ends the spline lattice's.

Annual terms change a total by a bounded amount. So far out its tail is that of a plain sum, moved
by a shift that tends to a constant: P(X > x) = P(plain > x + d(x)), with d(x) = a + b / x + ...
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats, assert_never
from .._core import Operation
from .depth import Depths
from .dispatch import needs_spline
from .table import Table, make_table

# The errors of the lattice at which the continuation may take over, if it is not much worse.
_JOINT_ERRORS = 3e-8, 3e-7, 3e-6, 1e-4, 3e-2
_WORSE = 10
_SCANNED_TAILS = np.geomspace(1e-18, 0.5, 120)
_BEFORE_ATOM = 1e-9
_FIT_SHARES = np.array([1, 1 / 2, 1 / 4])


class Plain(NamedTuple):
    """A model without treaties. The total exceeds it by between `least` and `most`."""

    model: _core.Model
    least: float = 0.0
    most: float = 0.0
    last_term: float = 0.0  # No treaty's terms reach further than this past the total's start.


def plain_form(model: _core.Model) -> Plain:
    """Each treaty keeps its last slope throughout. A jagged term is left out."""
    if not needs_spline(model):
        return Plain(model)
    if model.operation is Operation.TERM:
        low, high = min(model.low, 0), max(model.high, 0)
        return Plain(_core.scaled_model(model, 0), low, high, high - low)
    if model.operation is Operation.TOWER:
        edges, maps = model.slices
        least, most = np.sum([_offsets(line) for line in maps], axis=0)
        last_term = edges[-1] + sum(line.knots[-1] for line in maps)
        return Plain(model.at_slopes([line.slopes[-1] for line in maps]), least, most, last_term)
    parts, leasts, mosts, last_terms = zip(*map(plain_form, model.parts), strict=True)
    least, most = min(*leasts, 0), max(*mosts, 0)
    match model.operation:
        case Operation.MAP:
            slope, (lower, upper) = model.polyline.slopes[-1], _offsets(model.polyline)
            scaled, last_term = _core.scaled_model(parts[0], slope), model.polyline.knots[-1]
            least, most = lower + (slope and slope * least), upper + (slope and slope * most)
            return Plain(scaled, least, most, last_term + last_terms[0])
        case Operation.ADD:
            least, most = sum(leasts), sum(mosts)
        case Operation.MIXTURE | Operation.CLAMP:
            pass
        case Operation.COMPOUND:
            least, most = least and least * model.count.high, most and most * model.count.high
        case Operation.PRODUCT | Operation.TRUNCATE:
            least, most = -math.inf, math.inf
        case Operation.TERM | Operation.TOWER | Operation.SIMULATED | Operation.DEPENDENT:
            raise AssertionError("it has no parts with treaties")
        case unknown:
            assert_never(unknown)
    return Plain(model.with_parts(parts), least, most, sum(last_terms))


def _offsets(line: _core.Polyline) -> tuple[float, float]:
    """The least and the most by which it exceeds the line through 0 with its last slope."""
    gaps = np.array(line.heights) - line.slopes[-1] * np.array(line.knots)
    return float(gaps.min()), float(gaps.max())


class FarTail:
    """Past `joint`, the tail follows that of `law`."""

    def __init__(self, model: _core.Model, near: _core.SplineTable, depths: Depths) -> None:
        self._near, self._plain = near, plain_form(model)
        self._table: Table | None = None
        self.shift = self.bend = 0.0
        self._misfit = math.inf  # How far the shift may be off, beyond what the bounds say.
        if self._plain.model.high == math.inf:
            self._table = make_table(self._plain.model, Depths(3.0, max(depths.upper, 28.0)))
        for allowed in _JOINT_ERRORS if self._table else _JOINT_ERRORS[-1:]:
            self.joint = self._last_point_within(allowed, model.high)
            self.law = self._fitted(self._table.law) if self._table else self._exponential()
            if self.error(np.array([2 * self.joint - near.low]))[0] <= _WORSE * allowed:
                break

    def _relative_errors(self, x: Floats, for_areas: bool) -> Floats:
        with np.errstate(divide="ignore"):
            return self._near.errors(x, for_areas) / self._near.tails(x)

    def _last_point_within(self, allowed: float, high: float) -> float:
        """The errors for areas pass over the kinks, and show where rounding sets in."""
        near = self._near
        quantiles = near.quantiles(_SCANNED_TAILS)
        x = quantiles - _BEFORE_ATOM * (quantiles - near.low)
        errors = self._relative_errors(x, True)
        first = int(np.argmax(errors <= max(allowed, errors.min())))
        # A bounded total may be known right up to its last atom.
        return (
            high if high - x[first] < 2 * _BEFORE_ATOM * (x[first] - near.low) else float(x[first])
        )

    def _fitted(self, law: _core.Law) -> _core.Law:
        """The shift is read at three points. The third shows what the fit to two leaves out."""
        low, plain = self._near.low, self._plain
        x = low + (self.joint - low) * _FIT_SHARES
        shifts = np.clip(law.isf(self._near.tails(x), 1) - x, -plain.most, -plain.least)
        self.shift, self.bend, self._misfit = float(shifts[0]), 0.0, math.inf
        if x[2] - low >= plain.last_term and abs(shifts[0] - shifts[1]) < (x[0] - low) / 2:
            self.bend = float(shifts[0] - shifts[1])
            self._misfit = abs(shifts[2] - shifts[0] + 3 * self.bend)
        return law

    def _exponential(self) -> _core.Law:
        """For a bounded total, of which nothing more is known."""
        length = self.joint - self._near.low
        before, at = self._near.tails(self.joint - length * np.array([0.25, 0]))
        scale = length / 4 / max(math.log(before / at), 1) if at > 0 else length
        return _core.log_linear_law(self.joint + np.array([0, scale]), np.array([0.0, -1.0]))

    def error(self, x: Floats) -> Floats:
        """Relative, at points past the joint."""
        if self._table is None:
            return np.full(x.shape, math.inf)
        law, low = self._table.law, self._near.low
        way = 1 - (self.joint - low) / (x - low)
        moved, at_joint = x + self.shift + self.bend * way, np.array([self.joint])
        with np.errstate(invalid="ignore"):
            doubt = np.where(way > 0, self._misfit * way, 0)
            lowest = np.maximum(moved - doubt, x - self._plain.most)
            highest = np.minimum(moved + doubt, x - self._plain.least)
            gaps = [np.abs(law.logsf(end, 1) - law.logsf(moved, 1)) for end in (lowest, highest)]
        factor = np.log(self._near.tails(at_joint)) - law.logsf(at_joint + self.shift, 1)
        own = self._table.target / 4 if self._table.is_sound else self._table.error(moved)
        errors = np.maximum(*gaps) + own + np.abs(factor) + self._relative_errors(at_joint, False)
        return np.nan_to_num(errors, nan=math.inf, posinf=math.inf)
