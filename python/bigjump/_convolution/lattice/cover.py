"""Covering the line with windows, each cut off where its error grows too large."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from ... import _core
from ..._checks import Floats
from ..depth import Depths
from .tilted_fft import Piece, Window

_GROUPS = 48  # Of the blocks of a piece, to judge it by.
_MOST_WINDOWS, _MOST_POINTS = 250, 1_200_000
_LEAST_POINTS = 400  # In a window.
_SIZES = 2**12, 2**13, 2**14, 2**15, 2**16, 2**18
_CROWDED_SIZE = 2**14
_NARROWEST, _FARTHEST = 1e-10, 1e300


class Cover:
    """`law_of` gives the law that some pieces stand for. If `whole`, its atoms are whole numbers.

    Attributes
    ----------
    worst : float
        The largest relative error within the depths.
    """

    def __init__(
        self,
        law_of: Callable[[list[Piece]], _core.Law],
        depths: Depths,
        whole: bool = False,
        noisiest: float = 1e-7,
    ) -> None:
        self.pieces: list[Piece] = []
        self.worst = 0.0
        self._law_of, self._depths, self._whole = law_of, depths, whole
        self._noisiest = noisiest  # A larger error is not put down to rounding.
        self._size = _SIZES[2]

    @property
    def crowded(self) -> bool:
        return sum(piece.size for piece in self.pieces) > _MOST_POINTS

    def admits(self, window: Window) -> bool:
        """Next to an end of the support, doubles may not tell a window's points apart."""
        width, size = window.end - window.start, max(abs(window.start), abs(window.end))
        least = 0 if self._whole else _NARROWEST * size + 1 / _FARTHEST
        is_sound = window.tilt != 0 and least < width < window.period < _FARTHEST
        return is_sound and len(self.pieces) < _MOST_WINDOWS

    def sizes(self, window: Window) -> Iterable[int]:
        """Of transforms to try, from a little below the last one that was needed."""
        needed = _LEAST_POINTS * window.period / (window.end - window.start)
        most = _CROWDED_SIZE if self.crowded else _SIZES[-1]
        least = min(
            max(self._size / 4 if self._size > _SIZES[-2] else self._size / 2, needed), most
        )
        for self._size in (size for size in _SIZES if least <= size <= most):
            yield self._size

    def add(self, attempts: Iterable[Piece], tolerance: float) -> tuple[float, float]:
        """Keep the inner part of the first piece that is good for long enough, or the last.

        Return where it ends, and the log of the tail there.
        """
        for piece in attempts:
            sign = 1 if piece.window.tilt > 0 else -1
            edges, errors, noises = (row[::sign] for row in self._judged(piece))
            allowed = np.clip(10 * noises, tolerance, max(tolerance, self._noisiest))
            passed = int(np.argmax(np.append(errors > allowed, True)))
            if 2 * passed >= errors.size or (passed and self._is_deep(piece, edges[passed])):
                break
        else:
            passed = errors.size if sign > 0 else max(errors.size * 3 // 4, 1)
        start, end = sorted(edges[[0, passed]].tolist())
        piece = piece._replace(window=piece.window._replace(start=start, end=end))
        self.pieces.insert(len(self.pieces) if sign > 0 else 0, piece)
        self.worst = max(self.worst, float(errors[:passed].max()))
        if sign > 0:
            return end, self.log_upper_tail()
        return start, self._log_lower_tail(piece, start)

    def _is_deep(self, piece: Piece, x: float) -> bool:
        """Whether a lower piece has no need to go on beyond x."""
        return piece.window.tilt < 0 and self._log_lower_tail(piece, x) < -self._depths.lower

    def _log_lower_tail(self, piece: Piece, x: float) -> float:
        return float(self._law_of([piece]).logcdf(np.array([x]), 1)[0])

    def add_whole(self, piece: Piece) -> None:
        """Keep all of a piece that lies above the others."""
        self.pieces.append(piece)
        self.worst = max(self.worst, float(self._judged(piece)[1].max()))

    def log_upper_tail(self) -> float:
        """At the end of the last piece."""
        last = np.array([self.pieces[-1].window.end - self._whole])
        return float(self._law_of(self.pieces[-1:]).logsf(last, 1)[0])

    def _judged(self, piece: Piece) -> tuple[Floats, Floats, Floats]:
        """Edges in a piece, and between them its relative error and the share due to rounding."""
        blocks = np.flatnonzero(piece.edges[:-1] < piece.edges[1:])
        starts = np.arange(0, blocks.size, math.ceil(blocks.size / _GROUPS))
        edges = np.append(piece.edges[blocks[starts]], piece.edges[-1])
        law = self._law_of([piece])
        lower = np.maximum(law.logcdf(edges[:-1], 1), -self._depths.lower)
        upper = np.maximum(law.logsf(edges[1:] - self._whole, 1), -self._depths.upper)
        tails = np.minimum(lower, upper)
        errors, noises = (
            np.exp(np.minimum(np.maximum.reduceat(logs[blocks], starts) - tails, 0))
            for logs in (piece.log_errors, piece.log_noises)
        )
        return edges, errors, noises

    def log_errors(self, x: Floats) -> Floats:
        """The absolute errors of the finished cover. Outside it they are as large as the tails."""
        edges, logs = self._blocks
        return logs[np.searchsorted(edges, x, side="right")]

    @cached_property
    def _blocks(self) -> tuple[Floats, Floats]:
        first, last = self.pieces[0], self.pieces[-1]
        starts = [np.clip(p.edges[:-1], p.window.start, p.window.end) for p in self.pieces]
        below = np.array([self._log_lower_tail(first, first.window.start)])
        logs = [
            below,
            *(piece.log_errors for piece in self.pieces),
            np.array([self.log_upper_tail()]),
        ]
        return np.concatenate([*starts, [last.window.end]]), np.concatenate(logs)
