"""The tails of a discrete total by exponentially tilted transforms, one window at a time.

With K the cumulant function, g(x) = exp(tilt x - K) P(S > x) has the transform
phi(t) / (tilt - i t), where phi is that of the tilted law. Near the tilted mean g is not small, so
the absolute accuracy of the FFT is relative accuracy of the tail. A negative tilt gives P(S <= x).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from . import _core
from ._checks import Floats
from ._depths import Depths
from ._discrete_spectrum import Grid, Spectrum
from ._discrete_tree import Complexes, Node, largest_value

_EPSILON = float(np.finfo(np.float64).eps)
_LEAST_DEPTH = 28.0  # The other tail is the complement of this one.
_ROUGH_LOSS = 3.0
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
_RANDOM_ROUNDING = 10 * _EPSILON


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
    worst: float  # The largest error relative to the table, as far out as the depth.
    density: _core.TiltedTable | None = None
    density_error: float = math.inf


def planned(
    tree: Node, whole: bool, depths: Depths, loss: float, spare: float = 0, rough: bool = False
) -> list[Window]:
    """Windows from the lowest to the highest. Each may lose a factor exp(loss) of accuracy.

    They go on for `spare` beyond the depths. If `rough`, they shrink quickly towards an end of the
    support, where the law has an edge that only a fine grid resolves.
    """
    steepest = _STEEPEST_ON_A_LATTICE if whole else 1 / (_FINEST * largest_value(tree))
    generating, windows = tree.generating, []
    for sign, depth, end in (-1, depths.lower, generating.low), (1, depths.upper, generating.high):
        outer_loss = min(loss, _ROUGH_LOSS) if rough and math.isfinite(end) else loss
        rows = generating.windows(
            sign, max(depth + spare, _LEAST_DEPTH), loss, outer_loss, steepest
        )
        for tilt, inner, outer, period in rows:
            if whole:
                centre = sign * round(rows[0][1])
                inner, outer = (sign * max(math.floor(sign * x), centre) for x in (inner, outer))
            if sign * (outer - inner) > 0:
                room = 1.1 * period + (4 if whole else 0)
                windows.append(Window(tilt, min(inner, outer), max(inner, outer), room, depth))
    return sorted(windows, key=lambda window: window.start)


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
        if on_lattice:
            # The sum of exp(-|tilt| y) over the half-integers y on the tail's side.
            turns = grid.differences
            decay, gap = math.exp(-abs(tilt)), -math.expm1(-abs(tilt))
            if tilt > 0:
                self._kernel = np.add(turns, gap, out=turns)
            else:
                self._kernel = np.add(np.multiply(turns, -decay, out=turns), gap, out=turns)
            np.divide(math.sqrt(decay), self._kernel, out=self._kernel)
        elif spectrum.whole:
            self._kernel = math.copysign(0.5, tilt) / np.sinh((tilt - 1j * self._frequencies) / 2)
        else:
            self._kernel = math.copysign(1, tilt) / (tilt - 1j * self._frequencies)

        # Rounding errs in each term's phase, and the errors of like terms add up.
        span = abs(mean) + math.sqrt(spectrum.tree.terms * variance) * (
            spectrum.tree.generating.low < 0
        )
        self._noise = _EPSILON * np.abs(self._phi) * (2 + span * self._frequencies)
        farthest = max(abs(window.start), abs(window.end)) + span
        self._drift = 2 * _EPSILON * (8 + abs(self._log_scale) + abs(tilt) * farthest)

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
        piece = self._piece(values, noise, rest + ripple, self._even_blocks())
        if not with_density:
            return piece
        density = self._inverse(self._phi)
        noise = self._rounding(np.ones(sizes.size)) + self._bound(sizes)
        error = self._worst(density / abs(self._window.tilt), noise / abs(self._window.tilt))
        if not density[_MARGIN:-_MARGIN].min() > noise / _LARGEST_NOISE:
            return piece
        return piece._replace(density=self._table(density), density_error=max(error, piece.worst))

    def filtered(self) -> Piece:
        """Of the law smoothed over a few points. Smoothing twice as much shows what that costs."""
        transform = self._phi * self._kernel
        relative = np.arange(transform.size) / transform.size
        kept = _filter(relative)
        values = self._inverse(transform * kept)
        detail = np.abs(self._inverse(transform * (kept - _filter(2 * relative)), _BLOCK))
        peaks = np.maximum.reduceat(detail, np.arange(0, detail.size, _BLOCK))
        peaks = np.maximum(np.maximum(peaks[:-2], peaks[2:]), peaks[1:-1])
        errors = _ROUGHNESS_FACTOR * np.repeat(peaks, _BLOCK)[: values.size] + self._ripple(values)
        return self._piece(values, self._rounding(np.abs(self._kernel)), errors, _BLOCK)

    def unfiltered_if_smooth(self) -> Piece:
        return self.smooth(_DIED_OUT, with_density=False) or self.filtered()

    def _bound(self, sizes: Floats) -> float:
        """On the inverse of a transform of these sizes."""
        return 2 * float(sizes.sum()) / (self._size * self._step)

    def _rounding(self, moduli: Floats) -> float:
        """Each frequency also has an error of its own, and those add up at random."""
        random = _RANDOM_ROUNDING * math.sqrt(moduli @ moduli) / (self._size * self._step)
        return self._bound(self._noise * moduli) + random

    def _inverse(self, transform: Complexes, extra: int = 0) -> Floats:
        periodic = np.fft.irfft(transform, self._size)
        first = (self._first - extra) % self._size
        values = periodic.take(np.arange(first, first + self._count + 2 * extra), mode="wrap")
        values /= self._step
        return values

    def _ripple(self, values: Floats) -> Floats | float:
        if self._start >= self._spectrum.rough_end:
            return 0.0
        band = float(self._frequencies[-1]) / 2
        ripple = self._spectrum.ripple(self._window.tilt, self._log_scale, band)
        if ripple == 0:
            return 0.0
        density = np.abs(self._window.tilt * values) + np.abs(np.gradient(values, self._step))
        density[self._start + self._step * np.arange(values.size) > self._spectrum.rough_end] = 0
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
        worst = self._worst(values, errors)
        return Piece(window, table, values.size, partial, edges, log_errors, log_noises, worst)


def _filter(relative: Floats) -> Floats:
    """Flat to high order at 0 and negligible at 1. Its kernel falls off as a Gaussian does."""
    y = _FILTER_EDGE * relative * relative
    series = np.ones_like(y)
    for k in range(_FILTER_ORDER - 1, 0, -1):
        series = 1 + series * y / k
    return np.asarray(series * np.exp(-y))
