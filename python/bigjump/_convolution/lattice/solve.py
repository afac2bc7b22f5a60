"""Choosing among direct sums, transforms and enumeration for a discrete total."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._cached import cached_property
from ..._checks import Floats
from ..depth import Depths
from .atoms import EPSILON, Atoms, single_atom
from .characteristic import Spectrum, Term
from .enumeration import Pair, enumerated, heavy_atoms
from .panjer import DEEPEST, MOST_CELLS, direct_atoms
from .span import Frame, in_units
from .tilted_fft import (
    BEYOND_WINDOW,
    LEAST_DEPTH,
    Cover,
    Piece,
    Transform,
    Window,
    best_piece,
    fast_size,
    planned,
    table_rows,
    window_above,
    window_below,
)
from .tree import Addition, Draw, Node, RandomSum, capped, floor_of, largest_value, nodes

_TARGET = 1e-9
_TOLERANCE, _ROUGH_TOLERANCE = 1e-10, 1e-7
_UNDERFLOW = 746.0
# Whatever is dropped on the way is this much deeper than what was asked for.
MARGIN = 36.0
_TRUSTED_MARGIN = 5.0

# In multiplications. The first is about what one transform costs.
_QUICK_WORK, _FAIR_WORK, _MOST_WORK = 8e6, 2e9, 1.5e10
_QUICK_CELLS, _FEW_CELLS = 10_000, 50_000
_SMOOTH_SIZES = 512, 4096, 32768
_LATTICE_SIZE = 2**19
_WIDEST_TERM = 200_000
_ROUGH_LOSS = 14.0
_NARROWEST, _WIDEST = 0.02, 3.0  # Of a capped window, over its distance from the floor.
_FINE_START, _ROUGH_START, _FARTHEST_START = 5.0, 10.0, 100.0  # Two depths, and deviations.


class Solution(NamedTuple):
    law: _core.Law
    error: Callable[[Floats], Floats]
    exact: bool
    worst: float  # The largest error within the depths.
    atoms: Atoms | None = None  # If all are listed, and each mass is as accurate as the tails.
    slow: bool = False  # Whether each point of `law` takes a long sum.

    def atoms_within(self, depths: Depths) -> Atoms:
        return (self.atoms or Atoms(*self.law.atoms(max(depths)))).trimmed(depths)


def on_support(errors: Floats | float, law: _core.Law, x: Floats) -> Floats:
    """Outside the support the tails are certain."""
    return np.where((x < law.low) | (x >= law.high), 0.0, errors)


def relative_error(log_errors: Floats, law: _core.Law, x: Floats) -> Floats:
    """Of the smaller tail."""
    with np.errstate(over="ignore", invalid="ignore"):
        errors = np.exp(log_errors - log_smaller_tail(law, x))
    return on_support(np.where(errors < 0.5, errors, math.inf), law, x)


def log_smaller_tail(law: _core.Law, x: Floats) -> Floats:
    upper = law.logsf(x, 1)
    lower = upper > -math.log(2)
    upper[lower] = law.logcdf(x[lower], 1)
    return upper


class Problem:
    """A total in normal form, whose true support lies between `low` and `high`."""

    def __init__(
        self, tree: Node, low: float, high: float, depths: Depths, refined: bool = False
    ) -> None:
        self.tree, self.frame = in_units(tree)
        self.depths, self._refined = depths, refined
        # The lattice's own values are rounded better than sums of the ends of the terms.
        ends = self.frame.value(np.array([self.tree.generating.low, self.tree.generating.high]))
        near = np.isclose(ends, [low, high], rtol=1e-13, atol=1e-13 * self.frame.magnitude)
        self._low, self._high = min(low, float(ends[0])), float(ends[1]) if near[1] else high
        self._spectrum = Spectrum(self.tree, self.frame.whole)
        self._magnitude = 0.0 if self.frame.whole else self.frame.magnitude
        self._depth_of_atoms = max(depths) + MARGIN + math.log(self.tree.terms)
        # The more terms, the more rounding, and so the less a window may lose.
        loss = min(max(11.5 - math.log1p(math.sqrt(self.tree.terms)), 4), 10)
        self._loss = loss - refined - (max(depths) > _UNDERFLOW / 2)
        # Beyond the doubles it is the logarithm of a tail whose relative error counts.
        self._target = _TARGET * max(max(depths) / _UNDERFLOW, 1)

    @cached_property
    def windows(self) -> list[Window]:
        return self.plan()

    def plan(self, spare: float = 0) -> list[Window]:
        return planned(self.tree, self.frame.whole, self.depths, self._loss, spare)

    @cached_property
    def on_coarse_lattice(self) -> bool:
        """Whether the terms are whole numbers, other than by being observed to many digits."""
        return self.frame.whole and largest_value(self.tree) <= _WIDEST_TERM

    @property
    def cells(self) -> float:
        """How many points of the lattice lie within the depths."""
        if not self.frame.whole:
            return math.inf
        return self.windows[-1].end - self.windows[0].start if self.windows else 0

    def smooth_piece(self, window: Window, with_density: bool = False) -> Piece | None:
        # Sums within sums have structure on more scales than the search for ripples covers.
        nested = any(
            isinstance(node, RandomSum)
            and not (node.count.in_panjer_class and isinstance(node.part, Draw))
            for node in nodes(self.tree)
        )
        for size in _SMOOTH_SIZES[2 * nested :]:
            size = size * 3 // 2 if self._refined else size
            if self.frame.whole and window.period < 4 * size:
                break
            transform = Transform(self._spectrum, window, size, on_lattice=False)
            if piece := transform.smooth(_TOLERANCE, with_density):
                return piece
        return None

    def solved(self, smoothed: bool = False) -> Solution:
        """If `smoothed`, the law is quick to read, and right only in the areas under its tails."""
        if isinstance(self.tree, Draw):
            return self._listed([(single_atom(0.0), self.tree.atoms)], self.depths)
        within_reach = max(self.depths) <= DEEPEST
        if self.cells < _QUICK_CELLS and within_reach and (direct := self._direct(_QUICK_WORK)):
            return direct
        if sharp := self._sharp():
            return sharp
        if direct := self._direct(_FAIR_WORK):
            return direct
        pairs, complete = enumerated(self.tree, self._depth_of_atoms, self._magnitude)
        solution = self._listed(pairs, self.depths) if complete else self._stepwise(pairs, smoothed)
        if smoothed and solution.slow:
            atoms = Atoms(*solution.law.atoms(self._depth_of_atoms)).normalised()
            law = _core.discrete_law(
                Frame(), self._low, self._high, [_core.PairSums(single_atom(0.0), atoms)], []
            )
            return Solution(law, solution.error, False, solution.worst)
        return (solution.worst > self._target and self._direct(_MOST_WORK)) or solution

    def heavy_atoms(self) -> Atoms:
        """All the atoms if they are few enough, and else some of the heaviest."""
        if self.cells < _FEW_CELLS and (solution := self.solved()).exact:
            return solution.atoms_within(self.depths)
        atoms = heavy_atoms(self.tree, max(self.depths), self._magnitude)
        return Atoms(self.frame.value(atoms.values), atoms.log_masses)

    def _direct(self, work: float) -> Solution | None:
        if self.cells > MOST_CELLS:
            return None
        depths = Depths(*(min(depth, DEEPEST) for depth in self.depths))
        atoms = direct_atoms(self.tree, depths.deeper(MARGIN + math.log(self.tree.terms)), work)
        return self._listed([(single_atom(0.0), atoms)], depths) if atoms else None

    def _sharp(self) -> Solution | None:
        """By the planned windows, if each is smooth or small and all meet the target."""
        cover = self._cover([])
        for window in self.windows:
            piece = self.smooth_piece(window) or self._exact_piece(self._spectrum, window, cover)
            if piece:
                cover.add_whole(piece)
            if not piece or cover.worst > self._target:
                return None
        return self._tabled(cover, []) if cover.pieces else None

    def _exact_piece(self, spectrum: Spectrum, window: Window, cover: Cover) -> Piece | None:
        if not self.frame.whole or window.period > _LATTICE_SIZE or cover.crowded:
            return None
        size = fast_size(window.period * (1.1 if self._refined else 1))
        return Transform(spectrum, window, size, on_lattice=True).exact()

    def _stepwise(self, pairs: Sequence[Pair], smoothed: bool) -> Solution:
        """One window at a time. Rough ones are smoothed, all but the atoms of the `pairs`."""
        sums = [_core.PairSums(*pair) for pair in pairs]
        removed = [
            Term(sum(a.log_total() for a in pair), Addition([Draw(a.normalised()) for a in pair]))
            for pair in pairs
        ]
        cover, total, whole = self._cover(sums), self.tree.generating, self.frame.whole
        tolerance = self._target / 2 if self.on_coarse_lattice else _ROUGH_TOLERANCE
        start = self._start()
        finer = 1.25 if self._refined else 1

        def attempts(tree: Node, window: Window) -> Iterator[Piece]:
            if piece := self._exact_piece(Spectrum(tree, whole), window, cover):
                yield piece
                return
            spectrum = Spectrum(tree, whole, removed if tree is self.tree else ())
            for size in cover.sizes(window):
                size = fast_size(min(size, window.period / 2 + 64 if whole else size) * finer)
                yield best_piece(spectrum, window, size, smoothed)

        for sign, depth, end in zip((-1, 1), self.depths, (total.low, total.high), strict=True):
            x, log_tail = start, 0.0 if sign < 0 else cover.log_upper_tail()
            while sign * (end - x) > 0 and log_tail > -max(depth, LEAST_DEPTH):
                tree, window = self._next_window(sign, x, log_tail)
                if cover.pieces and not cover.admits(window):
                    break
                x, log_tail = cover.add(attempts(tree, window), tolerance)
        return self._tabled(cover, sums)

    def _start(self) -> float:
        """As far up as the complement of the lower tail is accurate, for it is finest there."""
        total, whole = self.tree.generating, self.frame.whole
        depth = _FINE_START if self.on_coarse_lattice else _ROUGH_START
        _, mean, variance = total.cumulants(0)
        top = min(
            total.reach(1, depth),
            mean + _FARTHEST_START * math.sqrt(variance),
            mean / 4 + total.high * 3 / 4,
        )
        window = window_below(total, math.floor(top) + 1 if whole else top, total.low, depth, whole)
        coarse = Transform(self._spectrum, window, _SMOOTH_SIZES[1], on_lattice=False).filtered()
        law = _core.discrete_law(Frame(), -math.inf, math.inf, [], table_rows([coarse]))
        points = np.linspace(min(mean, top), top, 64)
        start = float(points[max(int(np.count_nonzero(law.logsf(points, 1) > -depth)) - 1, 0)])
        return math.floor(start) + 1 if whole else start

    def _next_window(self, sign: int, x: float, log_tail: float) -> tuple[Node, Window]:
        """A heavy tail lies far below Chernoff's bound, unless the terms are capped near x."""
        tree, whole, total = self.tree, self.frame.whole, self.tree.generating
        if sign < 0:
            return tree, window_below(total, x, total.low, self.depths.lower, whole)
        allowed = self._loss if self.on_coarse_lattice else _ROUGH_LOSS
        depth, floor = self.depths.upper, floor_of(tree)
        end = max(total.reach(1, max(depth, LEAST_DEPTH) + 1), x + whole)
        window, loss = window_above(total, x, end, log_tail, allowed, depth, whole)
        if self.on_coarse_lattice and _WIDEST * (x - floor) < largest_value(tree):
            loss = math.inf  # It would be large inside the window, if not at x.
        width = _WIDEST - 1
        while whole and loss > allowed and width > _NARROWEST and floor > -math.inf:
            limit = min(x + math.ceil(width * max(x - floor, 1)), end)
            cap = math.ceil(limit + BEYOND_WINDOW * (limit - x) - floor)
            if cap < largest_value(self.tree):
                tree = capped(self.tree, cap)
                window, loss = window_above(
                    tree.generating, x, limit, log_tail, allowed, depth, whole
                )
            width *= 0.7
        return tree, window

    def _cover(self, sums: Sequence[_core.PairSums]) -> Cover:
        frame = Frame(whole=self.frame.whole, magnitude=self._magnitude)

        def law_of(pieces: list[Piece]) -> _core.Law:
            return _core.discrete_law(frame, -math.inf, math.inf, sums, table_rows(pieces))

        noisiest = self._target if self.on_coarse_lattice else _ROUGH_TOLERANCE
        return Cover(law_of, self.depths, self.frame.whole, noisiest)

    def _is_inside(self, x: Floats) -> NDArray[np.bool_]:
        top = self._high
        if math.isfinite(top):
            top -= _core.SUM_TIE_WIDTH * (abs(top) + self.frame.magnitude)
        return (x >= self._low) & (x < top)

    def _listed(self, pairs: Sequence[Pair], depths: Depths) -> Solution:
        sums = [_core.PairSums(*pair) for pair in pairs]
        law = _core.discrete_law(self.frame, self._low, self._high, sums, [])
        # Each mass is known by its rounded logarithm, and a far tail is a product of many.
        deepest = max(depths) + MARGIN
        worst = EPSILON * (8 * deepest + 16 * math.sqrt(self.tree.terms * deepest))

        def error(x: Floats) -> Floats:
            lower, upper = depths.deeper(_TRUSTED_MARGIN)
            beyond = np.maximum(-lower - law.logcdf(x, 1), -upper - law.logsf(x, 1))
            errors = worst * np.exp(np.clip(beyond, 0, MARGIN))
            return np.where(self._is_inside(x), np.where(errors < 0.5, errors, math.inf), 0.0)

        exact = sum(a.values.size * b.values.size for a, b in pairs) <= _core.MOST_TRUE_ATOMS
        atoms = None
        if len(pairs) == 1 and pairs[0][0].values.tolist() == [0.0]:
            atoms = Atoms(self.frame.value(pairs[0][1].values), pairs[0][1].log_masses)
        return Solution(law, error, exact, worst, atoms, slow=atoms is None)

    def _tabled(self, cover: Cover, sums: Sequence[_core.PairSums]) -> Solution:
        frame = self.frame
        law = _core.discrete_law(frame, self._low, self._high, sums, table_rows(cover.pieces))

        def error(x: Floats) -> Floats:
            with np.errstate(over="ignore"):
                positions = (x * frame.divisor - frame.offset) / frame.stride + 1e-3 * frame.whole
            errors = relative_error(cover.log_errors(positions), law, x)
            return np.where(self._is_inside(x), errors, 0.0)

        exact = cover.worst <= self._target and self.cells <= _core.MOST_TRUE_ATOMS
        return Solution(
            law, error, exact, cover.worst, slow=any(piece.partial for piece in cover.pieces)
        )
