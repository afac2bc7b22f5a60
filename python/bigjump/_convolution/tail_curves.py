"""The tails, density and quantiles of a model that has no formula for them.

A table that reaches farther into a tail costs more. So tables come in tiers, each built on first
use, and a point is read from the first that covers it. Earlier calls never change a result.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._cached import cached_property
from .._checks import Floats, assert_never
from .._runtime import get_threads
from .._warnings import Diagnosed
from .depth import Depths
from .quantiles import Quantiles
from .support import gaps_of, last_atom_of
from .table import ROUGH_TARGET, Table, make_table

_UNDERFLOW = 746.0
_TIERS = (28.0, 120.0, _UNDERFLOW, 6e3, 6e4, 1e6, 1e8, 1e11, 1e14)
_BODY = 3.0  # The depth of the lower tail, in a table that is built for the upper one.
_LAST_DIGITS = 1e-13
_LOG_LEAST = math.log(1e-300)
_SHARES_OF_DEPTH = np.linspace(0, 1, 49) ** 2
# A density is good to about 1e-11 of the smaller tail over the law's spread.
_LOG_FAINT = math.log(1e-11 / ROUGH_TARGET)
_FOOT, _TIERS_OF_FOOT = 1e-4, 5  # The share of that tail that may lie between x and the atom.
_FIRST_DEPTH, _LAST_DEPTH = 0.1, 690.0

Quantity = Literal["sf", "logsf", "cdf", "pdf", "logpdf", "ppf", "isf", "error"]
DENSITIES = "pdf", "logpdf"
_Reader = Callable[[Table, Floats], Floats]


class Segments(NamedTuple):
    """A tail, cut at its quantiles. The `edges` rise outward, so a lower tail's are negated."""

    edges: Floats
    log_tails: Floats  # In the middle of each segment, as are the errors.
    errors: Floats
    target: float

    def worst_error(self, weights: Floats, starts: Floats, ends: Floats, shares: Floats) -> float:
        """Of the areas from `starts` to `ends`, each of which is a share of some figure.

        An area's error is the mean of its segments' errors, by the `weights`: their rough areas.
        """
        first = np.maximum(np.searchsorted(self.edges, starts, side="right") - 1, 0)
        last = np.minimum(np.searchsorted(self.edges, ends), weights.size)
        pairs, places = np.unique(first * self.edges.size + last, return_inverse=True)
        means = np.zeros(pairs.size)
        for k, pair in enumerate(pairs):
            span = slice(*divmod(pair, self.edges.size))
            if (total := weights[span].sum()) > 0:
                means[k] = weights[span] @ self.errors[span] / total
        return float(np.max(means[places] * shares))


def _segments_of(table: Table, upper: bool, depth: float, is_continued: bool) -> Segments:
    """They end at the depth, unless the table knows the errors of what it continues beyond."""
    law, sign, depth = table.law, 1 if upper else -1, min(depth, _LAST_DEPTH)
    depths = _FIRST_DEPTH + (depth - _FIRST_DEPTH) * _SHARES_OF_DEPTH
    tails = np.exp(-np.append(depths, np.geomspace(depth, _LAST_DEPTH, 32 * is_continued)[1:]))
    edges = np.unique(sign * (law.isf if upper else law.ppf)(tails, 1))
    edges = edges[np.isfinite(edges)]
    middles = sign * (edges[:-1] / 2 + edges[1:] / 2)
    log_tails = (law.logsf if upper else law.logcdf)(middles, 1)
    return Segments(edges, log_tails, np.fmin(table.error(middles), 1), table.target)


class Curves:
    def __init__(self, model: _core.Model, term_error: float) -> None:
        self._model = model
        self._term_error = term_error  # Of the laws at the leaves.
        self._tables: dict[Depths, Table] = {}
        self._reaches: dict[tuple[bool, float], float] = {}
        self._segments: dict[tuple[bool, Depths], Segments] = {}

    @cached_property
    def ties(self) -> _core.TotalTies:
        return _core.TotalTies(self._model)

    def settled(self, quantity: Quantity, x: Floats) -> Floats:
        """The arguments of this method. Those that are points of a tail pass the atoms they tie."""
        return x if quantity in (*DENSITIES, "ppf", "isf") else self.ties.settled(x)

    def evaluate(self, quantity: Quantity, x: Floats) -> Diagnosed[Floats]:
        """What the `Distribution` method of this name returns."""
        diagnostics: list[str] = []
        x = self.settled(quantity, x)
        match quantity:
            case "sf":
                values = self._survival(x, False, _UNDERFLOW, diagnostics)
            case "logsf":
                values = self._survival(x, True, _TIERS[-1], diagnostics)
            case "cdf":
                values = self._cdf(x, diagnostics)
            case "pdf":
                values = self._density(x, _reader("pdf"), _UNDERFLOW, diagnostics)
            case "logpdf":
                values = self._log_density(x.ravel(), diagnostics).reshape(x.shape)
            case "ppf" | "isf":
                values = self.quantiles(x, quantity == "isf", diagnostics).values
            case "error":
                values = self._error(x, diagnostics)
            case _:
                assert_never(quantity)
        return Diagnosed(values, diagnostics)

    def _cdf(self, x: Floats, diagnostics: list[str]) -> Floats:
        def complement(table: Table, points: Floats) -> Floats:
            logs = table.read(points, in_logs=True)
            result = 0.0 - np.expm1(logs)
            if not table.is_sound:
                shares = np.minimum(np.exp(logs) / np.maximum(result, _LAST_DIGITS), 1)
                errors = np.minimum(table.error(points), 1) * shares
                diagnostics.extend(self._misses(table, points, np.zeros(points.shape), errors))
            return result

        upper = x >= self._reach(False, _BODY)
        result = np.empty(x.shape)
        result[upper] = self._read(x[upper], True, complement, diagnostics, _TIERS[0], check=False)
        result[~upper] = self._read(x[~upper], False, _reader("cdf"), diagnostics)
        return result

    def _density(
        self, x: Floats, reader: _Reader, deepest: float, diagnostics: list[str]
    ) -> Floats:
        upper = x >= self._reach(False, _BODY)
        result = np.empty(x.shape)
        for side in (True, False):
            result[upper == side] = self._read(x[upper == side], side, reader, diagnostics, deepest)
        return result

    def _log_density(self, x: Floats, diagnostics: list[str]) -> Floats:
        """A table resolves the density only as far as that shows in the tails.

        So it is lost where it fades beside an atom at the lower end, which a deeper table mends,
        and in a valley between two peaks, which none does.
        """
        if self._model.discrete:
            return np.full(x.shape, -math.inf)
        logs = self._density(x, _reader("logpdf"), _TIERS[-1], diagnostics)
        law, low = self._table(True, _TIERS[0]).law, self._model.low
        first, median, third = law.ppf(np.array([0.25, 0.5, 0.75]), 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            tails = _log_smaller_tail(law, x)
            is_faint = logs + np.log(np.abs(x - median) + third - first) < tails + _LOG_FAINT
            is_faint &= (x > low) & (x < self._model.high) & (tails > -_TIERS[0])
            if not is_faint.any():
                return logs
            starts, ends = self._gaps
            in_gap = np.searchsorted(starts, x, side="right") > np.searchsorted(ends, x)
            logs[is_faint & in_gap] = -math.inf
            is_faint &= ~in_gap
            is_at_foot = np.abs(tails - _log_smaller_tail(law, np.array(low))) < _FOOT
        for depth in _TIERS[:_TIERS_OF_FOOT]:
            if (left := np.flatnonzero(is_faint & is_at_foot)).size:
                logs[left] = self._table(False, depth).law.logpdf(x[left], get_threads())
                is_faint[left] = logs[left] + np.log(x[left] - low) < -depth
        if is_faint.any():
            diagnostics.append(
                f"the density at x={x[is_faint][0]:g} is too small beside the probability on "
                "either side for the table to resolve it, so its logarithm may be off by any amount"
            )
        return logs

    def _error(self, x: Floats, diagnostics: list[str]) -> Floats:
        def relative(table: Table, points: Floats) -> Floats:
            error = table.error(points)
            logs = table.read(points, in_logs=True)
            diagnostics.extend(self._misses(table, points, logs, error))
            error = np.expm1(np.minimum(error, 700)) + self._term_error
            certain = (points < self._model.low) | (points >= self._model.high)
            return np.where(certain, 0, np.where(logs < -_TIERS[-1], math.inf, error))

        return self._read(x, True, relative, diagnostics, _TIERS[-1], check=False)

    def resolved(self, depths: Depths) -> _core.Law:
        """A law with the right areas under its two tails, as far out as `depths`."""
        return self.table_for(depths).for_areas.law

    def table_for(self, depths: Depths) -> Table:
        """A table whose two tails are right at every point, as far out as `depths`."""
        return self._table_at(_rounded_up(depths))

    def rough_median(self) -> float:
        """A point in the body. Its accuracy is not checked."""
        return float(self._table(True, _TIERS[0]).law.ppf(np.array([0.5]), 1)[0])

    def is_rough(self) -> bool:
        if self._model.has_treaty or self._model.has_dependent:
            return True
        return self._model.has_atoms and self._table(True, _TIERS[0]).target == ROUGH_TARGET

    def error_segments(self, upper: bool, depths: Depths) -> Segments | None:
        """The errors along one tail of `resolved`, unless its table is sound."""
        depths = _rounded_up(depths)
        key, table = (upper, depths), self._table_at(depths).for_areas
        if key not in self._segments and not table.is_sound:
            self._segments[key] = _segments_of(
                table, upper, depths[upper], self._model.has_dependent
            )
        return self._segments.get(key)

    def _table(self, upper: bool, depth: float) -> Table:
        if upper or depth == _BODY:
            return self._table_at(Depths(_BODY, max(depth, _TIERS[0])))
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

    def _survival(self, x: Floats, in_logs: bool, deepest: float, diagnostics: list[str]) -> Floats:
        """In one pass over the points, if no table needs a check."""
        laws: list[_core.Law] = []
        joints: list[float] = []
        top = x.max(initial=-math.inf)
        for depth in _TIERS if -math.inf < top < self._model.high else ():
            if not (table := self._table(True, depth)).is_sound:
                break
            laws.append(table.law)
            if top < (reach := self._reach(True, depth)) or depth == deepest == _UNDERFLOW:
                return _core.read_curves(laws, joints, x, in_logs, get_threads())
            joints.append(reach)
        return self._read(x, True, lambda table, at: table.read(at, in_logs), diagnostics, deepest)

    def _read(
        self,
        x: Floats,
        upper: bool,
        reader: _Reader,
        diagnostics: list[str],
        deepest: float = _UNDERFLOW,
        check: bool = True,
    ) -> Floats:
        """Apply `reader` to each point and the first table that covers it.

        Without `check`, it is for `reader` to compare the errors with the target.
        """
        points, result = x.ravel(), np.empty(x.size)
        places: NDArray[np.intp] | None = None  # Of the points that are left, if not all.
        for depth in _TIERS if upper else (_BODY, *_TIERS):
            if not points.size:
                break
            table, reach = self._table(upper, depth), self._reach(upper, depth)
            beyond = points >= reach if upper else points < reach
            if beyond.any():
                beyond &= self._may_be_positive(points, upper)
            if upper and depth == _UNDERFLOW < deepest and self._model.discrete and beyond.any():
                beyond &= points < self._last_atom
            if check and not table.is_sound:
                # Where a dependent total's table passes the last depth, it is only continued.
                seen = points if depth == deepest and self._model.has_dependent else points[~beyond]
                logs = table.read(seen, True) if upper else table.law.logcdf(seen, get_threads())
                diagnostics += self._misses(table, seen, logs, table.error(seen))
            if depth == deepest > _UNDERFLOW and beyond.any():
                diagnostics.append(
                    f"the tail at x={points[beyond][0]:g} is below exp(-{deepest:g}), "
                    "and is only extrapolated"
                )
            if depth == deepest or not beyond.any():
                if places is None:
                    return reader(table, points).reshape(x.shape)
                result[places] = reader(table, points)
                break
            here, later = np.flatnonzero(~beyond), np.flatnonzero(beyond)
            result[here if places is None else places[here]] = reader(table, points[here])
            places, points = later if places is None else places[later], points[later]
        return result.reshape(x.shape)

    def _may_be_positive(self, x: Floats, upper: bool) -> NDArray[np.bool_]:
        if upper:
            return x < self._model.high
        low = self._model.low
        return x >= low if self._model.has_atoms and low > -math.inf else x > low

    def quantiles(self, q: Floats, are_upper: bool, diagnostics: list[str]) -> Quantiles:
        """At probabilities of the upper tail, or of the lower."""
        lower, upper = (1 - q, q) if are_upper else (q, 1 - q)
        with np.errstate(divide="ignore"):
            depths = -np.log(np.minimum(lower, upper))
        tiers = np.where(np.isinf(depths), 0, np.searchsorted(_TIERS, depths))
        choices = np.where((lower < upper) & (depths > _BODY), -1 - tiers, tiers)
        result = Quantiles.empty(q.shape)
        for choice in set(choices.ravel().tolist()):
            chosen = choices == choice
            table = self._table(choice >= 0, _TIERS[max(choice, -1 - choice)])
            found, errors = table.quantiles(q[chosen], are_upper)
            self._check_gaps(found, table.target)
            if errors is not None:
                diagnostics += self._quantile_misses(table, found.values, -depths[chosen], errors)
            diagnostics += found.misses(table.target)
            result.put(chosen, found)
        result.values[np.abs(result.values) <= self.ties.reach] = 0
        return result

    def _check_gaps(self, found: Quantiles, target: float) -> None:
        """Unless an atom starts a flat stretch, only the model can tell where that starts."""
        if self._model.discrete:
            return
        with np.errstate(invalid="ignore"):
            is_long = found.fars - found.nears > target * np.abs(found.values)
        is_atom = found.at_near_end & (found.values == found.nears)
        if (places := np.flatnonzero(is_long & ~is_atom)).size:
            found.move_to_gaps(places, *self._gaps, self.ties.reach)

    @cached_property
    def _gaps(self) -> tuple[Floats, Floats]:
        return gaps_of(self._model)

    @cached_property
    def _last_atom(self) -> float:
        return last_atom_of(self._model)

    def _quantile_misses(self, table: Table, x: Floats, logs: Floats, errors: Floats) -> list[str]:
        """Where the tail is steep, an error in it hardly moves the quantile."""
        with np.errstate(all="ignore"):
            steepness = np.abs(x) * np.exp(np.log(table.law.pdf(x, 1)) - logs)
            harmless = (
                errors < (table.target if self._model.has_dependent else _LAST_DIGITS) * steepness
            )
        return self._misses(table, x, logs, np.where(harmless, 0, errors))

    def _misses(self, table: Table, x: Floats, logs: Floats, errors: Floats) -> list[str]:
        """The worst miss of the target, if any. Below 1e-300 the target is on the logarithm."""
        # Where the tail is 0 its logarithm would allow any error, even an infinite one.
        is_deep = (logs < _LOG_LEAST - 1) & (errors < math.inf)
        allowed = table.target * np.where(is_deep, -logs, 1)
        missed = (errors > allowed) & (x >= self._model.low) & (x < self._model.high)
        if not missed.any():
            return []
        worst = np.argmax(np.where(missed, errors / allowed, 0))
        return [
            f"the tail at x={x[worst]:g} may be off by {errors[worst]:.1g} relative, which misses "
            f"the target of {table.target:g}; see error(x), and estimate_tail for a second opinion"
        ]


def _log_smaller_tail(law: _core.Law, x: Floats) -> Floats:
    return np.minimum(law.logsf(x, get_threads()), law.logcdf(x, get_threads()))


def _reader(method: Literal["cdf", "pdf", "logpdf"]) -> _Reader:
    return lambda table, points: getattr(table.law, method)(points, get_threads())


def _rounded_up(depths: Depths) -> Depths:
    lower, upper = (
        _BODY if depth <= _BODY else _TIERS[min(bisect.bisect_left(_TIERS, depth), len(_TIERS) - 1)]
        for depth in depths
    )
    return Depths(lower, _TIERS[0] if lower == upper == _BODY else upper)
