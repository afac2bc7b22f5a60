"""The tails of a discrete total by exponentially tilted transforms, one window at a time.

With K the cumulant function, g(x) = exp(tilt x - K) P(S > x) has the transform
phi(t) / (tilt - i t), where phi is that of the tilted law. Near the tilted mean g is not small, so
the absolute accuracy of the FFT is relative accuracy of the tail. A negative tilt gives P(S <= x).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._cached import cached_property
from ..._checks import Floats
from ..depth import Depths
from .atoms import EPSILON, Complexes
from .characteristic import Grid, Spectrum
from .tree import Node, largest_value

LEAST_DEPTH = 28.0  # The other tail is the complement of this one.
BEYOND_WINDOW = 0.3  # The gap up to a cap, as a share of the window.
# Logs of how far the scale of a window's rounding may exceed Chernoff's bound at its ends.
_DOWNWARD_LOSS, _UPWARD_LOSSES, _OUTER_LOSS = 6.0, (4.0, 1.0, -1.0), 10.0
_STEEPEST_ON_A_LATTICE = 700.0
_FINEST = 1e-9  # No window resolves less than this share of the largest term.
_MARGIN = 8  # Points on either side of a table, for its interpolation.
_BLOCK = 32  # Points over which the filter spreads an atom.
_FILTER_ORDER, _FILTER_EDGE = 8, 44.0
# The filter with half the band differs by a sixth of a lone atom, and may miss half of one.
_ROUGHNESS_FACTOR = 5.0
_RIPPLE_FACTOR = 8.0
_DIED_OUT = 1e-12
_LARGEST_NOISE = 1e-8  # Of a density whose logarithm is to be interpolated.
_ROUNDING_FACTOR = 10.0
_GROUPS = 48  # Of the blocks of a piece, to judge it by.
_MOST_WINDOWS, _MOST_POINTS = 250, 1_200_000
_LEAST_POINTS = 400  # In a window.
_SIZES = 2**12, 2**13, 2**14, 2**15, 2**16, 2**18
_CROWDED_SIZE = 2**14
_NARROWEST, _FARTHEST = 1e-10, 1e300


class Window(NamedTuple):
    """It serves the positions from `start` up to `end`."""

    tilt: float
    start: float
    end: float
    period: float
    depth: float


class Piece(NamedTuple):
    window: Window
    table: _core.TiltedTable
    size: int
    partial: bool
    edges: Floats  # Of blocks of positions.
    log_errors: Floats  # The absolute error of the tail in each block.
    log_noises: Floats  # The part of it that is rounding.
    density: _core.TiltedTable | None = None
    density_error: float = math.inf


def table_rows(pieces: Sequence[Piece]) -> list[tuple[float, float, _core.TiltedTable, bool]]:
    return [(piece.window.start, piece.window.end, piece.table, piece.partial) for piece in pieces]


def planned(tree: Node, whole: bool, depths: Depths, loss: float, spare: float) -> list[Window]:
    """Windows from the lowest to the highest, which go on for `spare` beyond the depths.

    Each may lose a factor exp(loss) of accuracy.
    """
    steepest = _STEEPEST_ON_A_LATTICE if whole else 1 / (_FINEST * largest_value(tree))
    windows = []
    for sign, depth in (-1, depths.lower), (1, depths.upper):
        rows = tree.generating.windows(sign, max(depth + spare, LEAST_DEPTH), loss, steepest)
        for tilt, inner, outer, period in rows:
            if whole:
                centre = sign * round(rows[0][1])
                inner, outer = (sign * max(math.floor(sign * x), centre) for x in (inner, outer))
            if sign * (outer - inner) > 0:
                start, end = sorted((inner, outer))
                windows.append(_window(tilt, start, end, period, depth, whole))
    return sorted(windows, key=lambda window: window.start)


def _window(
    tilt: float, start: float, end: float, period: float, depth: float, whole: bool
) -> Window:
    if whole:
        start, end = math.floor(start), math.ceil(end)
    return Window(tilt, start, end, 1.1 * period + 4 * whole, depth)


def window_below(
    total: _core.Generating, x: float, low: float, depth: float, whole: bool
) -> Window:
    tilt, start, period = total.window(-1, x - whole / 2, low, _DOWNWARD_LOSS, _OUTER_LOSS)
    start = low if start - low < 1e-3 * (x - start) else start
    return _window(tilt, start, x, period, depth, whole)


def window_above(
    total: _core.Generating,
    x: float,
    limit: float,
    log_tail: float,
    allowed: float,
    depth: float,
    whole: bool,
) -> tuple[Window, float]:
    """The most economical whose loss at x is `allowed`, or else the one of least loss, and that.

    A heavy tail is better off with a gentle tilt, under which few terms are at their caps.
    """
    choices = []
    for extra in _UPWARD_LOSSES:
        tilt, end, period = total.window(1, x + whole / 2, limit, extra, _OUTER_LOSS)
        loss = total.cumulants(tilt)[0] - tilt * x - log_tail
        cost = period / math.sqrt(end - x) if end > x and period > 0 else math.inf
        choices.append(
            (max(loss, allowed), cost, _window(tilt, x, end, period, depth, whole), loss)
        )
    return min(choices)[2:]


def fast_size(least: float) -> int:
    """A size at which the FFT is quick."""
    power = 1 << max(math.floor(math.log2(least)) - 3, 1)
    return next(power * k for k in (8, 9, 10, 12, 15, 16) if power * k >= least)


class Transform:
    """Of one window, on `size` points. With `on_lattice` they are the lattice's own."""

    def __init__(self, spectrum: Spectrum, window: Window, size: int, on_lattice: bool) -> None:
        self._spectrum, self._window, self._size = spectrum, window, size
        self._step = 1.0 if on_lattice else window.period / size
        # Elsewhere a quarter of the frequencies are used, so that spreading and reading are exact.
        grid = Grid(size, self._step, size // 2 + 1 if on_lattice else size // 4)
        tilt = window.tilt
        self._log_scale, mean, variance = spectrum.tree.generating.cumulants(tilt)
        self._first = math.floor(window.start / self._step) - _MARGIN
        self._count = math.ceil(window.end / self._step) + _MARGIN + 1 - self._first
        self._start = self._first * self._step + (0.5 if on_lattice else 0)
        self._phi = spectrum.at(tilt, self._log_scale, grid)
        self._frequencies = grid.frequencies
        self._ripple_sizes: tuple[float, float] | None = None
        if on_lattice:
            # The sum of exp(-|tilt| y) over the half-integers y on the tail's side.
            turns = grid.differences
            decay, gap = math.exp(-abs(tilt)), -math.expm1(-abs(tilt))
            if tilt <= 0:
                turns *= -decay
            turns += gap
            self._kernel = np.divide(math.sqrt(decay), turns, out=turns)
        elif spectrum.whole:
            self._kernel = math.copysign(0.5, tilt) / np.sinh((tilt - 1j * self._frequencies) / 2)
        else:
            self._kernel = math.copysign(1, tilt) / (tilt - 1j * self._frequencies)

        # Rounding errs in each term's phase, and the errors of like terms add up.
        span = abs(mean) + math.sqrt(spectrum.tree.terms * variance) * (
            spectrum.tree.generating.low < 0
        )
        self._noise = EPSILON * (1 + np.abs(self._phi) * (2 + span * self._frequencies))
        farthest = max(abs(window.start), abs(window.end)) + span
        self._drift = 2 * EPSILON * (8 + abs(self._log_scale) + abs(tilt) * farthest)

    def exact(self) -> Piece:
        """On the lattice's own points, where only rounding errs."""
        noise = self._rounding(np.abs(self._kernel))
        self._phi *= self._kernel
        return self._piece(self._inverse(self._phi), noise, 0.0, self._even_blocks())

    def smooth(self, tolerance: float, with_density: bool) -> Piece | None:
        """None unless the transform has died out, to within `tolerance` or its own noise."""
        moduli, quiet = np.abs(self._kernel), self._size // 16
        sizes = np.abs(self._phi)
        sizes[:quiet] = 0
        noise, rest = self._rounding(moduli), self._bound(sizes * moduli)
        values = self._inverse(self._phi * self._kernel)
        if rest > 4 * noise and not self._worst(values, rest) < tolerance:
            return None
        ripple = self._ripple(values)
        if not self._worst(values, ripple) < tolerance:
            return None
        errors = noise + rest + ripple + self._drift * np.abs(values)
        piece = self._piece(values, noise, rest + ripple, self._even_blocks())
        if not with_density:
            return piece
        density = self._inverse(self._phi)
        noise = self._rounding(np.ones(sizes.size)) + self._bound(sizes)
        error = self._worst(density / abs(self._window.tilt), noise / abs(self._window.tilt))
        if not density[_MARGIN:-_MARGIN].min() > noise / _LARGEST_NOISE:
            return piece
        return piece._replace(
            density=self._table(density), density_error=max(error, self._worst(values, errors))
        )

    def filtered(self, for_areas: bool = False) -> Piece:
        """Of the law smoothed over a few points. Smoothing twice as much shows what that costs.

        With `for_areas` the error is that of the area under the tail, times the tilt.
        """
        transform = self._phi * self._kernel
        relative = np.arange(transform.size) / transform.size
        kept = _filter(relative)
        values = self._inverse(transform * kept)
        ripple, tilt = self._ripple(values), self._window.tilt
        if for_areas:
            transform *= tilt / (tilt - 1j * self._frequencies)
            ripple *= min(2 * abs(tilt) / self._frequencies[-1], 1)
        detail = np.abs(self._inverse(transform * (kept - _filter(2 * relative)), _BLOCK))
        peaks = np.maximum.reduceat(detail, np.arange(0, detail.size, _BLOCK))
        peaks = np.maximum(np.maximum(peaks[:-2], peaks[2:]), peaks[1:-1])
        errors = _ROUGHNESS_FACTOR * np.repeat(peaks, _BLOCK)[: values.size] + ripple
        return self._piece(values, self._rounding(np.abs(self._kernel)), errors, _BLOCK)

    def _bound(self, sizes: Floats) -> float:
        """On the inverse of a transform of these sizes."""
        return 2 * float(sizes.sum()) / (self._size * self._step)

    def _rounding(self, moduli: Floats) -> float:
        """Each frequency has an error of its own, and those add up at random."""
        errors = self._noise * moduli
        return _ROUNDING_FACTOR * math.sqrt(errors @ errors) / (self._size * self._step)

    def _inverse(self, transform: Complexes, extra: int = 0) -> Floats:
        periodic = np.fft.irfft(transform, self._size)
        first = (self._first - extra) % self._size
        values = periodic.take(np.arange(first, first + self._count + 2 * extra), mode="wrap")
        values /= self._step
        return values

    def _ripple(self, values: Floats) -> Floats | float:
        window, spectrum = self._window, self._spectrum
        if self._start >= spectrum.rough_end:
            return 0.0
        farthest = max(abs(window.start), abs(window.end))
        if self._ripple_sizes is None:
            band = float(self._frequencies[-1]) / 2
            self._ripple_sizes = spectrum.ripple(window.tilt, self._log_scale, band, farthest)
        anywhere, far_out = self._ripple_sizes
        if anywhere == 0:
            return 0.0
        positions = self._start + self._step * np.arange(values.size)
        shares = np.maximum(np.abs(positions) / farthest, EPSILON) ** 2
        ripple = np.where(positions > spectrum.rough_end, 0, np.minimum(anywhere, far_out / shares))
        density = np.abs(window.tilt * values) + np.abs(np.gradient(values, self._step))
        return np.asarray(_RIPPLE_FACTOR * ripple * density)

    def _table(self, values: Floats) -> _core.TiltedTable:
        tilt = self._window.tilt
        log_scale = self._log_scale - tilt * self._start
        return _core.TiltedTable(tilt, log_scale, self._start, self._step, values)

    def _worst(self, values: Floats, errors: Floats | float) -> float:
        tilt, depth = self._window.tilt, self._window.depth
        inside = slice(_MARGIN, -_MARGIN - 1)
        positions = self._start + self._step * np.arange(_MARGIN, values.size - _MARGIN - 1)
        floors = np.exp(np.clip(tilt * positions - self._log_scale - depth, -700, 0))
        errors = errors[inside] if isinstance(errors, np.ndarray) else errors
        return float((errors / np.maximum(values[inside], floors)).max())

    def _even_blocks(self) -> int:
        return max(int(min(0.5 / abs(self._window.tilt * self._step), self._count / 16)), 1)

    def _piece(self, values: Floats, noise: float, rest: Floats | float, block: int) -> Piece:
        window = self._window
        noises = noise + self._drift * np.abs(values)
        errors = noises + rest
        starts = np.arange(_MARGIN, values.size - _MARGIN - 1, block)
        edges = np.append((self._first + starts) * self._step, window.end)
        edges = np.clip(np.rint(edges) if self._spectrum.whole else edges, window.start, window.end)
        inner = edges[:-1] if window.tilt > 0 else edges[1:]
        if self._spectrum.whole:
            inner = inner + math.copysign(0.5, window.tilt)
        log_errors, log_noises = (
            np.log(np.maximum.reduceat(sizes[:-_MARGIN], starts))
            + (self._log_scale - window.tilt * inner)
            for sizes in (errors, noises)
        )
        table, partial = self._table(values), bool(self._spectrum.removed)
        return Piece(window, table, values.size, partial, edges, log_errors, log_noises)


def best_piece(spectrum: Spectrum, window: Window, size: int, for_areas: bool) -> Piece:
    """Off the lattice: unfiltered if the transform has died out, and else filtered."""
    transform = Transform(spectrum, window, size, on_lattice=False)
    return transform.smooth(_DIED_OUT, with_density=False) or transform.filtered(for_areas)


def _filter(relative: Floats) -> Floats:
    """Flat to high order at 0 and negligible at 1. Its kernel falls off as a Gaussian does."""
    y = _FILTER_EDGE * relative * relative
    series = np.ones_like(y)
    for k in range(_FILTER_ORDER - 1, 0, -1):
        series = 1 + series * y / k
    return np.asarray(series * np.exp(-y))


class Cover:
    """Covers the line with windows, each cut off where its error grows too large.

    `law_of` gives the law that some pieces stand for. If `whole`, its atoms are whole numbers.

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
        below, above = self._log_lower_tail(first, first.window.start), self.log_upper_tail()
        logs = np.hstack([below, *(piece.log_errors for piece in self.pieces), above])
        return np.hstack([*starts, last.window.end]), logs
