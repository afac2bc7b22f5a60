"""The tails, density and quantiles of a model that has no formula for them.

A table that reaches farther into a tail costs more. So tables come in tiers, each built on first
use, and a point is read from the first that covers it. Earlier calls never change a result.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._runtime import get_threads
from .._warnings import warn_accuracy
from .area_check import Stretches, stretches_of
from .depth import Depths
from .table import ROUGH_TARGET, Table, extra_tiers, make_table

_UNDERFLOW = 746.0
_TIERS = (28.0, 120.0, _UNDERFLOW, 6e3, 6e4, 1e6, 1e8, 1e11, 1e14)
_BODY = 3.0  # The depth of the lower tail, for those who ask only of the upper one.
_HIGH_LEVELS = 0.0101  # With extra tiers the body is dear, and quantiles above it do without.
_SHOULDER = -math.log1p(-1.01 * _HIGH_LEVELS)  # The depth of the lower tail that they need.
_LAST_DIGITS = 1e-13
_LOG_LEAST = math.log(1e-300)

_Figure = Callable[[Table, Floats], Floats]


class Curves:
    def __init__(self, model: _core.Model, term_error: float) -> None:
        self._model = model
        self._term_error = term_error  # Of the laws at the leaves.
        self._tiers = (*extra_tiers(model), *_TIERS)
        self._tables: dict[Depths, Table] = {}
        self._reaches: dict[tuple[bool, float], float] = {}
        self._stretches: dict[tuple[bool, Depths], Stretches] = {}

    def sf(self, x: Floats) -> Floats:
        return self._survival(x, False, _UNDERFLOW)

    def logsf(self, x: Floats) -> Floats:
        return self._survival(x, True, _TIERS[-1])

    def cdf(self, x: Floats) -> Floats:
        def complement(table: Table, points: Floats) -> Floats:
            logs = table.read(points, in_logs=True)
            result = 0.0 - np.expm1(logs)
            if not table.is_sound:
                shares = np.minimum(np.exp(logs) / np.maximum(result, _LAST_DIGITS), 1)
                self._judge(
                    table,
                    points,
                    np.zeros(points.shape),
                    np.minimum(table.error(points), 1) * shares,
                )
            return result

        def lower_tail(table: Table, points: Floats) -> Floats:
            return table.law.cdf(points, get_threads())

        upper = x >= self._reach(False, _BODY)
        result = np.empty(x.shape)
        result[upper] = self._read(x[upper], True, complement, _TIERS[0], judged=False)
        result[~upper] = self._read(x[~upper], False, lower_tail)
        return result

    def pdf(self, x: Floats) -> Floats:
        def density(table: Table, points: Floats) -> Floats:
            return table.law.pdf(points, get_threads())

        upper = x >= self._reach(False, _BODY)
        result = np.empty(x.shape)
        for side in (True, False):
            result[upper == side] = self._read(x[upper == side], side, density)
        return result

    def error(self, x: Floats) -> Floats:
        def relative(table: Table, points: Floats) -> Floats:
            error = table.error(points)
            logs = table.read(points, in_logs=True)
            self._judge(table, points, logs, error)
            error = np.expm1(np.minimum(error, 700)) + self._term_error
            certain = (points < self._model.low) | (points >= self._model.high)
            return np.where(certain, 0, np.where(logs < -_TIERS[-1], math.inf, error))

        return self._read(x, True, relative, _TIERS[-1], judged=False)

    def ppf(self, q: Floats) -> Floats:
        return self._quantiles("ppf", q, q, 1 - q)

    def isf(self, q: Floats) -> Floats:
        return self._quantiles("isf", q, 1 - q, q)

    def resolved(self, depths: Depths) -> _core.Law:
        """A law with the right areas under its two tails, as far out as `depths`."""
        return self.table_for(depths).for_areas.law

    def table_for(self, depths: Depths) -> Table:
        """One whose two tails are right at every point, as far out as `depths`."""
        return self._table_at(_rounded_up(depths))

    def rough_median(self) -> float:
        """For those who need only a point in the body, and so no warning."""
        return float(self._table(True, _TIERS[0]).law.ppf(np.array([0.5]), 1)[0])

    def is_rough(self) -> bool:
        return self._model.has_atoms and self._table(True, _TIERS[0]).target == ROUGH_TARGET

    def doubtful_stretches(self, upper: bool, depths: Depths) -> Stretches | None:
        """The errors along one tail of `resolved`, unless its table is sound."""
        depths = _rounded_up(depths)
        key, table = (upper, depths), self._table_at(depths).for_areas
        if key not in self._stretches and not table.is_sound:
            self._stretches[key] = stretches_of(table, upper, depths[upper])
        return self._stretches.get(key)

    def _table(self, upper: bool, depth: float) -> Table:
        if upper or depth == _BODY:
            return self._table_at(Depths(_BODY, max(depth, self._tiers[0])))
        return self._table_at(Depths(depth, _BODY))

    def _table_at(self, depths: Depths) -> Table:
        if depths not in self._tables:
            self._tables[depths] = make_table(self._model, depths)
        return self._tables[depths]

    def _reach(self, upper: bool, depth: float) -> float:
        """Where the tail of a tier passes its depth."""
        if (upper, depth) not in self._reaches:
            law = self._table(upper, depth).law
            self._reaches[upper, depth] = _core.range_within(law, depth, depth)[upper]
        return self._reaches[upper, depth]

    def _survival(self, x: Floats, in_logs: bool, deepest: float) -> Floats:
        """In one pass over the points, if no table needs a check."""
        laws: list[_core.Law] = []
        joints: list[float] = []
        top = x.max(initial=-math.inf)
        for depth in self._tiers if -math.inf < top < self._model.high else ():
            if not (table := self._table(True, depth)).is_sound:
                break
            laws.append(table.law)
            if top < (reach := self._reach(True, depth)) or depth == deepest == _UNDERFLOW:
                return _core.read_curves(laws, joints, x, in_logs, get_threads())
            joints.append(reach)
        return self._read(x, True, lambda table, points: table.read(points, in_logs), deepest)

    def _read(
        self,
        x: Floats,
        upper: bool,
        figure: _Figure,
        deepest: float = _UNDERFLOW,
        judged: bool = True,
    ) -> Floats:
        """Apply `figure` to each point and the first table that covers it."""
        points, result = self._snapped(x.ravel()), np.empty(x.size)
        places: NDArray[np.intp] | None = None  # Of the points that are left, if not all.
        for depth in self._tiers if upper else (_BODY, *self._tiers):
            if not points.size:
                break
            table, reach = self._table(upper, depth), self._reach(upper, depth)
            beyond = points >= reach if upper else points < reach
            if beyond.any():
                beyond &= self._may_be_positive(points, upper)
            if judged and not table.is_sound:
                seen = points[~beyond]
                logs = table.read(seen, True) if upper else table.law.logcdf(seen, get_threads())
                self._judge(table, seen, logs, table.error(seen))
            if depth == deepest > _UNDERFLOW and beyond.any():
                warn_accuracy(
                    f"the tail at x={points[beyond][0]:g} is below exp(-{deepest:g}), "
                    "and is only extrapolated"
                )
            if depth == deepest or not beyond.any():
                if places is None:
                    return figure(table, points).reshape(x.shape)
                result[places] = figure(table, points)
                break
            here, later = np.flatnonzero(~beyond), np.flatnonzero(beyond)
            result[here if places is None else places[here]] = figure(table, points[here])
            places, points = later if places is None else places[later], points[later]
        return result.reshape(x.shape)

    def _snapped(self, x: Floats) -> Floats:
        """A point within rounding of an atom counts as at it, even just outside the support."""
        low = self._model.low
        if not self._model.discrete or low == 0 or math.isinf(low):
            return x
        return np.where((x < low) & (x >= low - 4 * math.ulp(low)), low, x)

    def _may_be_positive(self, x: Floats, upper: bool) -> NDArray[np.bool_]:
        if upper:
            return x < self._model.high
        low = self._model.low
        return x >= low if self._model.has_atoms and low > -math.inf else x > low

    def _quantiles(self, method: str, q: Floats, lower: Floats, upper: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            depths = -np.log(np.minimum(lower, upper))
        tiers = np.where(np.isinf(depths), 0, np.searchsorted(self._tiers, depths))
        choices = np.where((lower < upper) & (depths > _BODY), -1 - tiers, tiers)
        high = (choices == 0) & (upper < _HIGH_LEVELS) & (self._tiers != _TIERS)
        groups = {Depths(_SHOULDER, self._tiers[0]): high} if high.any() else {}
        for choice in set(choices[~high].tolist()):
            wanted = Depths(_BODY, self._tiers[max(choice, -1 - choice)])
            groups[wanted if choice >= 0 else wanted.mirrored()] = (choices == choice) & ~high
        result = np.empty(q.shape)
        for wanted, chosen in groups.items():
            table = self._table_at(wanted)
            result[chosen] = points = getattr(table.law, method)(q[chosen], get_threads())
            if not table.is_sound:
                self._judge_quantiles(table, points, -depths[chosen])
        return result

    def _judge_quantiles(self, table: Table, x: Floats, logs: Floats) -> None:
        """Where the tail is steep, an error in it hardly moves the quantile."""
        errors = table.error(x)
        with np.errstate(all="ignore"):
            steepness = np.abs(x) * np.exp(np.log(table.law.pdf(x, 1)) - logs)
            harmless = errors < _LAST_DIGITS * steepness
        self._judge(table, x, logs, np.where(harmless, 0, errors))

    def _judge(self, table: Table, x: Floats, logs: Floats, errors: Floats) -> None:
        """Below 1e-300 the target is on the logarithm."""
        allowed = table.target * np.where(logs < _LOG_LEAST - 1, -logs, 1)
        missed = (errors > allowed) & (x >= self._model.low) & (x < self._model.high)
        if missed.any():
            worst = np.argmax(np.where(missed, errors / allowed, 0))
            warn_accuracy(
                f"the tail at x={x[worst]:g} may be off by {errors[worst]:.1g} relative, "
                f"which misses the target of {table.target:g}; see error(x), "
                "and estimate_tail for a second opinion"
            )


def _rounded_up(depths: Depths) -> Depths:
    lower, upper = (
        _BODY if depth <= _BODY else _TIERS[min(bisect.bisect_left(_TIERS, depth), len(_TIERS) - 1)]
        for depth in depths
    )
    return Depths(lower, _TIERS[0] if lower == upper == _BODY else upper)
