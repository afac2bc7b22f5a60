"""A total of many atoms and of continuous terms, such as observed losses with a fitted tail.

Below x the law does not change when every term is capped a little beyond x, and a capped total
has a tilted transform. So the line is covered by windows, each with caps of its own. Where the
total is rough, the parts with no continuous term or only one are taken out and added back exactly.
Far out, one big jump beside the rest gives the tail, once the windows show that it does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import _core
from ._checks import Floats
from ._depths import Depths
from ._discrete_expansion import all_discrete, signed_law, singled_out, with_pure_terms
from ._discrete_outer import SPARE_DEPTH, log_absolute_error, relative_error
from ._discrete_quadrature import Continuous, Panels
from ._discrete_solution import MARGIN, Problem, Solution
from ._discrete_spectrum import Spectrum, Term
from ._discrete_tree import (
    Addition,
    Atoms,
    Draw,
    Node,
    added,
    chosen,
    largest_value,
    single_atom,
    summed,
)
from ._discrete_windows import Piece, Transform, Window

_TOLERANCE, _ROUGH_TOLERANCE = 1e-8, 2e-7
_SIZES = 2**12, 2**13, 2**14, 2**15, 2**16, 2**17, 2**18
_PLAIN_SIZE = 2**14  # Beyond it, taking the rough parts out is worth its cost.
FIRST_TIER = 7.0  # The first window reaches this depth, just past the 99.9% quantile.
_FIRST_DEPTH = FIRST_TIER + 0.5
# Logs of how far the scale of a window's rounding may exceed Chernoff's bound, and its tail.
_DOWNWARD_LOSS, _UPWARD_LOSSES, _OUTER_LOSS, _HEAVY_LOSS = 6.0, (4.0, -1.0), 10.0, 13.0
_LEAST_POINTS = 400  # In a window.
_LEAST_RATIO, _WIDEST_RATIO = 1.01, 3.0  # Of the ends of an upper window, as seen from the body.
_BEYOND_WINDOW = 0.3  # The gap up to the caps, as a share of the window.
_GROUPS = 48  # Of the blocks of a window, to judge it by.
_MOST_WINDOWS, _MOST_POINTS = 250, 1_500_000
_MOST_SINGLED, _SHIFT_DEPTH = 8, 20.0
_BIG_JUMP_DEPTH = 15.0
_FARTHEST, _NARROWEST = 1e300, 1e-10
_LEAST_ERROR = 2e-12

Copies = tuple[Atoms, _core.Law]


class _Known(NamedTuple):
    """The total's discrete part, and parts with one continuous term."""

    log_weight: float
    discrete: Solution | None
    tree: Node | None
    singles: list[tuple[Atoms, _core.Model]]

    @property
    def copies(self) -> list[Copies]:
        copies = [(atoms, signed_law(term)) for atoms, term in self.singles]
        if self.discrete:
            copies.insert(0, (single_atom(0.0).weighted(self.log_weight), self.discrete.law))
        return copies


class _Capped:
    """The parts of a model in normal form, with a cap on each continuous term."""

    def __init__(
        self, terms: dict[_core.Model, Continuous], discrete: Callable[[_core.Model], Node]
    ) -> None:
        self.terms, self._discrete = terms, discrete
        self._trees: dict[_core.Model, Node] = dict(terms)

    def tree(self, model: _core.Model) -> Node:
        if model not in self._trees:
            self._trees[model] = self._discrete(model) if model.discrete else self._joined(model)
        return self._trees[model]

    def _joined(self, model: _core.Model) -> Node:
        parts = [self.tree(part) for part in model.parts]
        if model.operation == "add":
            return added(parts, model.shift)
        if model.operation == "mixture":
            return chosen(parts, model.weights)
        return summed(model.count, parts[0])


class MixedProblem:
    """`discrete_tree` and `discrete_problem` take the discrete parts, to some depths."""

    def __init__(
        self,
        model: _core.Model,
        depths: Depths,
        discrete_tree: Callable[[_core.Model, Depths], Node],
        discrete_problem: Callable[[_core.Model, Depths], Problem],
    ) -> None:
        self._low, self._high = model.low, model.high
        self._model, self._depths = with_pure_terms(model), depths
        self._discrete_tree, self._discrete_problem = discrete_tree, discrete_problem
        self._deeper = depths.deeper(MARGIN + math.log1p(model.terms))
        self._discrete_trees: dict[_core.Model, Node] = {}
        self._singled = list(singled_out(self._model))
        self._panels = {
            one.term: Panels(signed_law(one.term), self._deeper) for one in self._singled
        }
        self._pieces: list[Piece] = []
        self._error = 0.0  # Of the quadrature.

    def solved(self) -> Solution:
        start, centre = self._start()
        x, size = start, _SIZES[0]
        while x > self._low and self._has_room(x, self._low):
            capped, window = self._window_below(x)
            if self._pieces and not _is_sound(window):
                break
            x, log_tail, size = self._cover(capped, window, size)
            if log_tail < -self._depths.lower:
                break
        self._pieces.reverse()
        far, far_error = self._upward(start, centre)
        return self._solution(self._pieces, far, far_error)

    def _start(self) -> tuple[float, float]:
        """A point well out in the upper tail, and one in the body. Sets the floors of the rests."""
        caps = dict.fromkeys(self._panels, -math.inf)
        for log_weight, term, _ in self._singled:
            level = math.exp(min(-_FIRST_DEPTH - log_weight, -1))
            cap = float(self._panels[term].law.isf(np.array([level]), 1)[0])
            caps[term] = min(max(caps[term], cap), _FARTHEST)
        capped = self._capped(caps)
        self._floors = dict.fromkeys(self._panels, math.inf)
        for _, term, rest in self._singled:
            floor = capped.tree(rest).generating.reach(-1, self._depths.lower + MARGIN)
            self._floors[term] = min(self._floors[term], floor)
        total = capped.tree(self._model).generating
        centre, start = total.cumulants(0)[1], total.reach(1, _FIRST_DEPTH)
        return min(start, centre / 4 + self._high * 3 / 4), centre

    def _has_room(self, x: float, end: float) -> bool:
        near = math.isfinite(end) and abs(x - end) < 1e-9 * abs(end) + 1e-280
        return not near and abs(x) < _FARTHEST and len(self._pieces) < _MOST_WINDOWS

    def _upward(self, x: float, centre: float) -> tuple[list[Copies], float]:
        """Add the upper windows. Return the tail beyond them, and its error."""
        log_tail = self._log_tails(self._pieces[-1], np.array([x]))[1][0]
        size, ratio, gaps = _SIZES[0], _WIDEST_RATIO, [math.inf]
        while log_tail > -self._depths.upper and self._has_room(x, self._high):
            capped, window, ratio = self._window_above(x, log_tail, centre, ratio)
            if not _is_sound(window):
                break
            x, log_tail, size = self._cover(capped, window, size)
            if log_tail < -_BIG_JUMP_DEPTH and (far := self._big_jump(x)):
                gaps.append(abs(self._log_far(far, x) - log_tail))
                if max(gaps[-2:]) < _TOLERANCE:
                    return far, 2 * max(gaps[-2:])
        # Short of agreement, the big jump only carries the tail on from where the windows end.
        far = self._big_jump(x) or [
            (single_atom(centre), p.law) for p in self._panels.values() if p.law.high == math.inf
        ]
        if not far or not math.isfinite(excess := self._log_far(far, x) - log_tail):
            return [], math.inf
        error = 2 * max(gaps[-2:]) if log_tail > -self._depths.upper else math.inf
        return [(shifts.weighted(-excess), law) for shifts, law in far], error

    def _big_jump(self, x: float) -> list[Copies]:
        """Each unbounded term, plus two atoms that have the first three moments of its rest."""
        capped = self._capped({term: (x - floor) / 4 for term, floor in self._floors.items()})
        if x < 4 * self._largest_bounded_term:
            return []
        far = []
        for log_weight, term, rest in self._singled:
            if self._panels[term].law.high < math.inf:
                continue
            total = capped.tree(rest).generating
            _, mean, variance = total.cumulants(0)
            shifts = single_atom(mean)
            if 0 < variance < math.inf:
                nudge = 0.1 / (x - self._floors[term])
                rise = total.cumulants(nudge)[2] - total.cumulants(-nudge)[2]
                lean = rise / (4 * nudge * variance)
                if not math.isfinite(lean):
                    return []
                long = abs(lean) + math.hypot(lean, math.sqrt(variance))
                offsets = np.array(
                    [-variance / long, long] if lean > 0 else [-long, variance / long]
                )
                shifts = Atoms(mean + offsets, np.log(np.abs(offsets[::-1]))).normalised()
            far.append((shifts.weighted(log_weight), self._panels[term].law))
        return far

    @cached_property
    def _largest_bounded_term(self) -> float:
        highs = [panels.law.high for panels in self._panels.values() if panels.law.high < math.inf]
        return max([0.0, *highs, *map(largest_value, self._discrete_trees.values())])

    def _log_far(self, far: list[Copies], x: float) -> float:
        logs = [law.logsf(x - shifts.values, 1) + shifts.log_masses for shifts, law in far]
        return float(np.logaddexp.reduce(np.concatenate(logs)))

    def _discrete(self, model: _core.Model) -> Node:
        if model not in self._discrete_trees:
            self._discrete_trees[model] = self._discrete_tree(model, self._deeper)
        return self._discrete_trees[model]

    def _capped(self, caps: dict[_core.Model, float]) -> _Capped:
        terms = {term: Continuous(self._panels[term], cap) for term, cap in caps.items()}
        return _Capped(terms, self._discrete)

    def _capped_above(self, top: float, bottom: float) -> _Capped:
        """A total with the same law up to `top`, and for some way beyond."""
        tops = {term: top - floor for term, floor in self._floors.items()}
        lows = {
            term: max(bottom - floor, self._panels[term].law.low)
            for term, floor in self._floors.items()
        }
        return self._capped({t: tops[t] + _BEYOND_WINDOW * max(tops[t] - lows[t], 0) for t in tops})

    def _window_below(self, x: float) -> tuple[_Capped, Window]:
        capped = self._capped_above(x, self._low)
        total = capped.tree(self._model).generating
        tilt, end, period = total.window(-1, x, self._low, _DOWNWARD_LOSS, _OUTER_LOSS)
        if end - self._low < 1e-3 * (x - end):
            end = self._low
        return capped, Window(tilt, end, x, 1.1 * period, self._depths.lower)

    def _window_above(
        self, x: float, log_tail: float, centre: float, ratio: float
    ) -> tuple[_Capped, Window, float]:
        """It ends at most `ratio` times as far from the centre, and the ratio it took is returned.

        A heavy tail lies far below Chernoff's bound except just under the caps. It is better off
        with a gentle tilt, too, under which few terms are at their caps.
        """
        while True:
            limit = min(centre + (x - centre) * ratio, self._high)
            capped = self._capped_above(limit, x)
            total = capped.tree(self._model).generating
            choices = [total.window(1, x, limit, loss, _OUTER_LOSS) for loss in _UPWARD_LOSSES]
            tilt, end, period = max(choices, key=lambda row: row[2] and (row[1] - x) / row[2])
            loss = total.cumulants(tilt)[0] - tilt * x - log_tail
            highest = max(p.law.high + self._floors[term] for term, p in self._panels.items())
            if loss < _HEAVY_LOSS or ratio < _LEAST_RATIO or highest <= limit:
                return capped, Window(tilt, x, end, 1.1 * period, self._depths.upper), ratio
            ratio = 1 + (ratio - 1) * 0.7

    def _cover(self, capped: _Capped, window: Window, size: int) -> tuple[float, float, int]:
        """Cover the inner part of a window. Return its end, the tail there, and the size used."""
        tree, sign = capped.tree(self._model), 1 if window.tilt > 0 else -1
        inner = window.start if sign > 0 else window.end
        size = max(size // 2, int(_LEAST_POINTS * window.period / (window.end - window.start)))
        crowded = sum(piece.size for piece in self._pieces) > _MOST_POINTS
        sizes = [n for n in _SIZES if n >= size and (n <= _PLAIN_SIZE or not crowded)] or [
            _PLAIN_SIZE if crowded else _SIZES[-1]
        ]
        rough = window.start < self._rough_end
        plain = Spectrum(tree, False, rough_end=self._rough_end)
        apart: Spectrum | None = None
        while True:
            size = sizes.pop(0)
            if size > _PLAIN_SIZE and rough:
                apart = apart or Spectrum(tree, False, self._removed(capped), self._rough_end)
            piece = Transform(apart or plain, window, size, on_lattice=False).unfiltered_if_smooth()
            edges, errors, noises = self._judged(piece)
            excess = errors / np.maximum(_ROUGH_TOLERANCE if apart else _TOLERANCE, 10 * noises)
            passed = int(np.argmax(np.append(excess[::sign], math.inf) > 1))
            if passed >= errors.size / 2 or not sizes:
                break
            if len(sizes) > 1 and np.median(excess) > 30:
                del sizes[0]
        if passed < errors.size / 2:
            passed = max(passed, errors.size * 3 // 4 if sign < 0 else errors.size)
        outer = float(edges[::sign][max(passed, 1)])
        window = window._replace(start=min(inner, outer), end=max(inner, outer))
        self._pieces.append(piece._replace(window=window))
        error = sum(math.exp(w) * capped.terms[term].error for w, term, _ in self._singled)
        self._error = max(self._error, error, *(term.error for term in capped.terms.values()))
        return outer, float(self._log_tails(piece, np.array([outer]))[sign > 0][0]), size

    @cached_property
    def _rough_end(self) -> float:
        """Steps and kinks need every continuous term to be near a kink of its own."""
        caps = {}
        for term, panels in self._panels.items():
            points = [panels.median, panels.law.high, *panels.law.breakpoints()]
            caps[term] = max(point for point in points if point < math.inf)
        total = self._capped(caps).tree(self._model).generating
        bounded = all(panels.law.high < math.inf for panels in self._panels.values())
        return math.inf if bounded else total.reach(1, min(self._depths.upper, 30) + 20)

    def _log_tails(self, piece: Piece, x: Floats) -> tuple[Floats, Floats]:
        law = self._law([piece], [], -math.inf, math.inf)
        return law.logcdf(x, 1), law.logsf(x, 1)

    def _judged(self, piece: Piece) -> tuple[Floats, Floats, Floats]:
        """Edges in a piece, and between them its relative error and the share due to rounding."""
        blocks = int(np.count_nonzero(piece.edges[:-1] < piece.edges[-1]))
        starts = np.arange(0, blocks, math.ceil(blocks / _GROUPS))
        edges = np.append(piece.edges[starts], piece.edges[-1])
        lower, upper = self._log_tails(piece, edges)
        tails = np.minimum(
            np.maximum(lower[:-1], -self._depths.lower),
            np.maximum(upper[1:], -self._depths.upper - 1),
        )
        errors, noises = (
            np.exp(np.minimum(np.maximum.reduceat(logs[:blocks], starts) - tails, 0))
            for logs in (piece.log_errors, piece.log_noises)
        )
        return edges, errors, np.minimum(noises, _ROUGH_TOLERANCE / 10)

    @cached_property
    def _known(self) -> _Known:
        least = -max(self._depths) - SPARE_DEPTH
        log_weight, model = all_discrete(self._model)
        discrete, tree = None, None
        if log_weight > least:
            discrete = self._discrete_problem(model, self._depths.deeper(SPARE_DEPTH)).solved()
            tree = self._discrete(model)
        heaviest = sorted(singled_out(self._model, all_discrete), key=lambda one: -one.log_weight)
        singles = []
        for weight, term, rest in heaviest[:_MOST_SINGLED]:
            # Only a bounded term needs its rest to be far out before the total can be.
            upper = self._depths.upper + _SHIFT_DEPTH if term.high < math.inf else _SHIFT_DEPTH
            if weight > least:
                shifts = self._discrete_problem(rest, Depths(_SHIFT_DEPTH, upper)).heavy_atoms()
                singles += [(shifts.weighted(weight), term)] if shifts.values.size else []
        return _Known(log_weight, discrete, tree, singles)

    def _removed(self, capped: _Capped) -> list[Term]:
        known = self._known
        removed = [
            Term(atoms.log_total(), Addition([Draw(atoms.normalised()), capped.terms[term]]))
            for atoms, term in known.singles
        ]
        return [*removed, Term(known.log_weight, known.tree)] if known.tree else removed

    def _law(self, pieces: list[Piece], far: list[Copies], low: float, high: float) -> _core.Law:
        rows = [(p.window.start, p.window.end, p.table, p.partial) for p in pieces]
        known = self._known.copies if any(piece.partial for piece in pieces) else []
        return _core.mixed_law(low, high, rows, known, far)

    def _solution(self, pieces: list[Piece], far: list[Copies], far_error: float) -> Solution:
        law = self._law(pieces, far, self._low, self._high)
        starts, log_errors, partial = [], [], []
        for piece in pieces:
            edges = np.clip(piece.edges, piece.window.start, piece.window.end)
            kept = edges[:-1] < edges[1:]
            starts.append(edges[:-1][kept])
            log_errors.append(piece.log_errors[kept])
            partial.append(np.full(starts[-1].size, piece.partial))
        # Below the first window the tail is known only to be smaller than it is there.
        first, end = np.array([pieces[0].window.start]), pieces[-1].window.end
        edges = np.concatenate(starts)
        logs = np.concatenate([law.logcdf(first, 1), *log_errors])
        lacks = np.concatenate([[False], *partial])
        known = self._known if lacks.any() else None
        depths, own_error = self._depths.deeper(SPARE_DEPTH), 4 * self._error

        def error(x: Floats) -> Floats:
            blocks = np.searchsorted(edges, x, side="right")
            absolute = logs[blocks]
            if known and known.discrete and (added_back := lacks[blocks]).any():
                of_atoms = known.log_weight + log_absolute_error(known.discrete, x, depths)
                absolute = np.where(added_back, np.logaddexp(absolute, of_atoms), absolute)
            errors = relative_error(absolute, law, x)
            if (beyond := x >= end).any():
                errors[beyond] = far_error
                if far_error < 1:
                    errors[beyond] = far_error * self._fading(law, end, x[beyond])
            errors += own_error + _LEAST_ERROR
            return np.where((x < law.low) | (x >= law.high), 0.0, errors)

        return Solution(law, error, exact=False, worst=0.0)

    def _fading(self, law: _core.Law, end: float, x: Floats) -> Floats:
        """How the error of the big jump falls beyond the `end` of the windows.

        A second jump fades as the tail does, the fourth moment of the rest as a power of the
        hazard rate, and the part of its mean that lay beyond the caps as the hazard rate itself.
        """
        points = np.append(end, np.minimum(x, _FARTHEST))
        with np.errstate(invalid="ignore"):
            logs = law.logsf(points, 1)
            hazards = _core.log_densities(law, points) - logs
            tail, hazard = logs[1:] - logs[0], np.fmin(hazards[1:] - hazards[0], 0)
        slow = np.exp(hazard) * (1 - hazard) * math.exp(min(logs[0] + 2 * _BIG_JUMP_DEPTH, 0))
        return np.asarray(np.maximum(np.exp(np.fmax(tail, 3 * hazard)), slow))


def _is_sound(window: Window) -> bool:
    """Next to an end of the support, doubles may not tell a window's points apart."""
    width, size = window.end - window.start, max(abs(window.start), abs(window.end))
    return window.tilt != 0 and _NARROWEST * size < width < window.period < math.inf
