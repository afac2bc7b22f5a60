"""The tails, density and quantiles of a model that has no formula for them.

A table that reaches farther into a tail costs more. So tables come in tiers, each built on first
use, and a point is read from the first that covers it. Earlier calls never change a result.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._checks import Floats
from ._depths import Depths
from ._runtime import get_threads
from ._table import Table, make_table
from ._warnings import warn_accuracy

_UNDERFLOW = 746.0
_TIERS = (28.0, 120.0, _UNDERFLOW, 6e3, 6e4, 1e6, 1e8, 1e11, 1e14)
_BODY = 3.0  # The depth of the lower tail, for those who ask only of the upper one.
_LOG_LEAST = math.log(1e-300)

Mask = NDArray[np.bool_]


class Curves:
    def __init__(self, model: _core.Model, term_error: float) -> None:
        self._model = model
        self._term_error = term_error  # Of the laws at the leaves.
        self._tables: dict[Depths, Table] = {}

    def sf(self, x: Floats) -> Floats:
        return self._read(x, True, lambda _, __, logs: _exp(logs))

    def logsf(self, x: Floats) -> Floats:
        return self._read(x, True, lambda _, __, logs: logs, deepest=_TIERS[-1])

    def cdf(self, x: Floats) -> Floats:
        return self._read(x, False, lambda _, __, logs: _exp(logs))

    def pdf(self, x: Floats) -> Floats:
        def density(table: Table, points: Floats, _: Floats) -> Floats:
            return table.law.pdf(points, get_threads())

        upper = self._table(True, _TIERS[0]).read(x, in_logs=False) < 1 - math.exp(-_BODY)
        result = np.empty(x.shape)
        for side in (True, False):
            result[upper == side] = self._read(x[upper == side], side, density)
        return result

    def error(self, x: Floats) -> Floats:
        def relative(table: Table, points: Floats, logs: Floats) -> Floats:
            error = table.error(points)
            self._judge(table, points, logs, error)
            certain = (points < self._model.low) | (points >= self._model.high)
            return np.where(certain, 0, np.expm1(np.minimum(error, 700)) + self._term_error)

        return self._read(x, True, relative, deepest=_TIERS[-1], judged=False, unreached=math.inf)

    def ppf(self, q: Floats) -> Floats:
        return self._quantiles("ppf", q, q, 1 - q)

    def isf(self, q: Floats) -> Floats:
        return self._quantiles("isf", q, 1 - q, q)

    def resolved(self, depths: Depths) -> _core.Law:
        """A law whose two tails are right as far out as `depths`."""
        lower = _BODY if depths.lower <= _BODY else _tier_for(depths.lower)
        table = self._table_at(Depths(lower, _tier_for(depths.upper)))
        if not table.is_sound:
            tails = np.exp(-np.linspace(1, min(depths.upper, -_LOG_LEAST), 32))
            points = table.law.isf(tails, 1)
            self._judge(table, points, np.log(tails), table.error(points))
        return table.law

    def _table(self, upper: bool, depth: float) -> Table:
        if upper or depth == _BODY:
            return self._table_at(Depths(_BODY, max(depth, _TIERS[0])))
        return self._table_at(Depths(depth, _BODY))

    def _table_at(self, depths: Depths) -> Table:
        if depths not in self._tables:
            self._tables[depths] = make_table(self._model, depths)
        return self._tables[depths]

    def _tiers(self, upper: bool, deepest: float) -> Iterator[float]:
        if not upper:
            yield _BODY
        yield from (depth for depth in _TIERS if depth <= deepest)

    def _read(
        self,
        x: Floats,
        upper: bool,
        figure: Callable[[Table, Floats, Floats], Floats],
        deepest: float = _UNDERFLOW,
        judged: bool = True,
        unreached: float | None = None,
    ) -> Floats:
        """Apply `figure` to each point's table, the point, and the log of its tail."""
        points, result = x.ravel(), np.empty(x.size)
        places: NDArray[np.intp] | slice = slice(None)
        for depth in self._tiers(upper, deepest):
            if not points.size:
                break
            table = self._table(upper, depth)
            logs = table.read(points, True) if upper else table.law.logcdf(points, get_threads())
            beyond = logs < -depth
            if beyond.any():
                beyond &= self._may_be_positive(points, upper)
            if not beyond.any() or depth == deepest == _UNDERFLOW:
                kept: Mask | slice = slice(None)
            else:
                kept = ~beyond
            if judged and not table.is_sound:
                seen = ~beyond
                self._judge(table, points[seen], logs[seen], table.error(points[seen]))
            if isinstance(kept, slice):
                result[places] = figure(table, points, logs)
                break
            indices = np.arange(x.size)[places]
            result[indices[kept]] = figure(table, points[kept], logs[kept])
            places, points = indices[beyond], points[beyond]
            result[places] = logs[beyond] if unreached is None else unreached
        else:
            warn_accuracy(
                f"the tail at x={points[0]:g} is below exp(-{deepest:g}), and is only extrapolated"
            )
        return result.reshape(x.shape)

    def _may_be_positive(self, x: Floats, upper: bool) -> Mask:
        if upper:
            return x < self._model.high
        low = self._model.low
        return (x > low) | ((x == low) & (low > -math.inf))

    def _quantiles(self, method: str, q: Floats, lower: Floats, upper: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            depths = -np.log(np.minimum(lower, upper))
        tiers = np.where(np.isinf(depths), 0, np.searchsorted(_TIERS, depths))
        choices = np.where((lower < upper) & (depths > _BODY), -1 - tiers, tiers)
        result = np.empty(q.shape)
        for choice in set(choices.ravel().tolist()):
            table = self._table(choice >= 0, _TIERS[max(choice, -1 - choice)])
            chosen = choices == choice
            result[chosen] = points = getattr(table.law, method)(q[chosen], get_threads())
            if not table.is_sound:
                self._judge(table, points, -depths[chosen], table.error(points))
        return result

    def _judge(self, table: Table, x: Floats, logs: Floats, errors: Floats) -> None:
        """Below 1e-300 the target is on the logarithm."""
        allowed = table.target * np.maximum(logs / _LOG_LEAST, 1)
        missed = (errors > allowed) & (x >= self._model.low) & (x < self._model.high)
        if missed.any():
            worst = np.argmax(np.where(missed, errors / allowed, 0))
            warn_accuracy(
                f"the tail at x={x[worst]:g} may be off by {errors[worst]:.1g} relative, "
                f"which misses the target of {table.target:g}; see error(x), "
                "and estimate_tail for a second opinion"
            )


def _tier_for(depth: float) -> float:
    return _TIERS[min(bisect.bisect_left(_TIERS, depth), len(_TIERS) - 1)]


def _exp(logs: Floats) -> Floats:
    with np.errstate(under="ignore"):
        return np.exp(logs)
