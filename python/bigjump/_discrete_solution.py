"""Choosing among direct sums, transforms and enumeration for a discrete total."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import _core
from ._checks import Floats
from ._depths import Depths
from ._discrete_direct import DEEPEST, MOST_CELLS, direct_atoms
from ._discrete_enumeration import Pair, enumerated, heavy_atoms
from ._discrete_spectrum import Spectrum, Term
from ._discrete_tree import ROUNDING, Addition, Atoms, Draw, Node, RandomSum, nodes, single_atom
from ._discrete_units import in_units
from ._discrete_windows import Piece, Transform, Window, fast_size, planned

_EPSILON = float(np.finfo(np.float64).eps)
_TARGET = 1e-9
_TOLERANCE = 1e-10
_UNDERFLOW = 746.0
# Whatever is dropped on the way is this much deeper than what was asked for.
MARGIN = 36.0
_TRUSTED_MARGIN = 5.0

# In multiplications. The first is about what one transform costs.
_QUICK_WORK, _MOST_WORK = 8e6, 4e9
_QUICK_CELLS, _FEW_CELLS = 10_000, 50_000
_SMOOTH_SIZES = 512, 4096, 32768
_FIRST_ROUGH_SIZE, _ROUGH_SIZE, _LATTICE_SIZE = 2**14, 2**18, 2**19
_MOST_POINTS = 1_500_000  # In all the tables of a law.


class Solution(NamedTuple):
    law: _core.Law
    error: Callable[[Floats], Floats]
    exact: bool
    worst: float  # The largest error within the depths.
    atoms: Atoms | None = None  # If all are listed, and each mass is as accurate as the tails.


@dataclass(frozen=True)
class _Steps:
    """An error that is constant between edges, and 0 outside the support."""

    edges: Floats
    errors: Floats
    low: float
    high: float

    def __call__(self, x: Floats) -> Floats:
        errors = self.errors[np.searchsorted(self.edges, x, side="right")]
        return np.where((x < self.low) | (x >= self.high), 0.0, errors)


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
        # The more terms, the more rounding, and so the less a window may lose.
        loss = min(max(11.5 - math.log1p(math.sqrt(self.tree.terms)), 4), 10)
        self._loss = loss - refined
        # Beyond the doubles it is the logarithm of a tail whose relative error counts.
        self._target = _TARGET * max(max(depths) / _UNDERFLOW, 1)
        self._sharp: dict[Window, Piece | None] = {}

    @cached_property
    def windows(self) -> list[Window]:
        return self.plan(self._loss)

    def plan(
        self, loss: float | None = None, spare: float = 0, rough: bool = False
    ) -> list[Window]:
        return planned(self.tree, self.frame.whole, self.depths, loss or self._loss, spare, rough)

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
            and (node.count.family == "table" or not isinstance(node.part, Draw))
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

    def solved(self) -> Solution:
        if isinstance(self.tree, Draw):
            return self._listed([(single_atom(0.0), self.tree.atoms)], self.depths)
        within_reach = max(self.depths) <= DEEPEST
        if self.cells < _QUICK_CELLS and within_reach and (direct := self._direct(_QUICK_WORK)):
            return direct
        pieces = self._sharp_pieces(self.windows)
        sharp = self._tabled(pieces) if pieces and all(pieces) else None
        # A lumpy tail lies far below Chernoff's bound, which leaves less accuracy to lose.
        for loss in self._loss * 0.6, self._loss * 0.2:
            if sharp and sharp.worst > self._target / 2:
                narrow = self._sharp_pieces(self.plan(loss))
                if narrow and all(narrow):
                    sharp = min(sharp, self._tabled(narrow), key=lambda solution: solution.worst)
        if sharp and sharp.worst <= self._target:
            return sharp
        if direct := self._direct(_MOST_WORK):
            return direct
        depth = max(self.depths) + MARGIN + math.log(self.tree.terms)
        pairs, complete = enumerated(
            self.tree, depth, 0 if self.frame.whole else self.frame.magnitude
        )
        if complete:
            return self._listed(pairs, self.depths)
        return sharp or self._tabled(self._rough_pieces(pairs), pairs)

    def heavy_atoms(self) -> Atoms:
        """All the atoms if they are few enough, and else some of the heaviest."""
        if self.cells < _FEW_CELLS and (solution := self.solved()).exact:
            return (solution.atoms or Atoms(*solution.law.atoms(max(self.depths)))).trimmed(
                self.depths
            )
        atoms = heavy_atoms(
            self.tree, max(self.depths), 0 if self.frame.whole else self.frame.magnitude
        )
        return Atoms(self.frame.value(atoms.values), atoms.log_masses)

    def _direct(self, work: float) -> Solution | None:
        if self.cells > MOST_CELLS:
            return None
        depths = Depths(*(min(depth, DEEPEST) for depth in self.depths))
        atoms = direct_atoms(self.tree, depths.deeper(MARGIN + math.log(self.tree.terms)), work)
        return self._listed([(single_atom(0.0), atoms)], depths) if atoms else None

    def _sharp_pieces(self, windows: Sequence[Window]) -> list[Piece | None]:
        """For each window, a piece that is not smoothed, if there is one. The body comes first."""
        pieces: list[Piece | None] = [None] * len(windows)
        room = float(_MOST_POINTS)
        for k in sorted(range(len(windows)), key=lambda k: abs(windows[k].tilt)):
            window = windows[k]
            if window not in self._sharp:
                self._sharp[window] = self.smooth_piece(window) or self._exact_piece(window, room)
            pieces[k] = piece = self._sharp[window]
            room -= piece.size if piece else 0
        return pieces

    def _exact_piece(self, window: Window, room: float) -> Piece | None:
        if (
            not self.frame.whole
            or window.period > _LATTICE_SIZE
            or window.end - window.start > room
        ):
            return None
        size = fast_size(window.period * (1.1 if self._refined else 1))
        return Transform(self._spectrum, window, size, on_lattice=True).exact()

    def _rough_pieces(self, pairs: Sequence[Pair]) -> list[Piece]:
        """Windows that have no sharp piece are smoothed, all but the atoms of the `pairs`."""
        windows = self.plan(rough=True)
        self._sharp = {window: self._sharp[window] for window in windows if window in self._sharp}
        pieces = self._sharp_pieces(windows)
        removed = [
            Term(sum(a.log_total() for a in pair), Addition([Draw(a.normalised()) for a in pair]))
            for pair in pairs
        ]
        spectrum = Spectrum(self.tree, self.frame.whole, removed)
        missing = sum(piece is None for piece in pieces)
        most = max(min(_ROUGH_SIZE, _MOST_POINTS / max(missing, 1)), _SMOOTH_SIZES[1])
        return [
            piece or self._filtered_piece(spectrum, window, most)
            for window, piece in zip(windows, pieces, strict=True)
        ]

    def _filtered_piece(self, spectrum: Spectrum, window: Window, most: float) -> Piece:
        if self.frame.whole:
            most = max(min(most, window.period / 2), _SMOOTH_SIZES[0])
        for size in sorted({min(_FIRST_ROUGH_SIZE, most), most}):
            finer = fast_size(size * (1.25 if self._refined else 1))
            piece = Transform(spectrum, window, finer, on_lattice=False).filtered()
            if piece.worst < _TARGET:
                break
        return piece

    def _law(self, pairs: Sequence[Pair], pieces: Sequence[Piece] = ()) -> _core.Law:
        rows = [(p.window.start, p.window.end, p.table, p.partial) for p in pieces]
        return _core.discrete_law(self.frame, self._low, self._high, pairs, rows)

    def _steps(self, edges: Floats, errors: Floats) -> _Steps:
        top = self._high
        if math.isfinite(top):
            top -= 4 * ROUNDING * (abs(top) + self.frame.magnitude)
        return _Steps(edges, np.concatenate([[math.inf], errors, [math.inf]]), self._low, top)

    def _listed(self, pairs: Sequence[Pair], depths: Depths) -> Solution:
        law = self._law(pairs)
        edges = np.array(_core.range_within(law, *depths.deeper(_TRUSTED_MARGIN)))
        # Each mass is known by its rounded logarithm, and a far tail is a product of many.
        deepest = max(depths) + MARGIN
        error = _EPSILON * (8 * deepest + 16 * math.sqrt(self.tree.terms * deepest))
        steps = self._steps(edges, np.array([error]))
        exact = sum(a.values.size * b.values.size for a, b in pairs) <= _core.MOST_TRUE_ATOMS
        atoms = None
        if len(pairs) == 1 and pairs[0][0].values.tolist() == [0.0]:
            atoms = Atoms(self.frame.value(pairs[0][1].values), pairs[0][1].log_masses)
        return Solution(law, steps, exact, error, atoms)

    def _tabled(self, found: Sequence[Piece | None], pairs: Sequence[Pair] = ()) -> Solution:
        pieces = [piece for piece in found if piece]
        law = self._law(pairs, pieces)
        starts = np.concatenate([piece.edges[:-1] for piece in pieces])
        ends = np.concatenate([piece.edges[1:] for piece in pieces])
        log_errors = np.concatenate([piece.log_errors for piece in pieces])
        kept = starts < ends
        starts, ends, log_errors = starts[kept], ends[kept], log_errors[kept]
        lasts = ends - 1 if self.frame.whole else ends - 1e-3 * (ends - starts)
        lower = law.logcdf(self.frame.value(starts), 1)
        upper = law.logsf(self.frame.value(lasts), 1)
        shares = np.exp(np.minimum(log_errors - np.minimum(lower, upper), 0))
        errors = np.where(shares < 0.5, shares / (1 - np.minimum(shares, 0.5)), math.inf)
        within = (lower > -self.depths.lower) & (upper > -self.depths.upper)
        worst = max(float(errors.max(where=within, initial=0)), 0.0)
        if not pairs:
            worst = max(worst, *(piece.worst for piece in pieces))
        edges = self.frame.value(np.append(starts, ends[-1]) - (1e-3 if self.frame.whole else 0))
        steps = self._steps(edges, errors)
        return Solution(
            law, steps, worst <= self._target and self.cells <= _core.MOST_TRUE_ATOMS, worst
        )
