"""The characteristic function of a tilted discrete total, on a grid and at its far peaks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._cached import cached_property
from ..._checks import Floats
from .atoms import EPSILON, Complexes, Probe
from .tree import Draw, Node, RandomSum, nodes

_SCANNED_DRAWS = 6
_SCAN_BINS, _SCAN_PADDING = 512, 4
_FEW_ATOMS, _FEW_ATOMS_BINS = 32, 8192
_LEAST_PEAK = 0.25  # Lower peaks of a draw are like the noise that the grid's own band shows.
_LEAST_RIPPLE = 1e-14
_MOST_PEAKS, _SAME_PEAK = 12, 1e-9


def _turns(fractions: Floats) -> Complexes:
    """exp(-2 pi i f) - 1"""
    turns = np.empty(fractions.size, np.complex128)
    turns.real = -2 * np.sin(np.pi * fractions) ** 2
    turns.imag = -np.sin(2 * np.pi * fractions)
    return turns


class Grid:
    """`size` points a `step` apart, and the lowest `count` frequencies of their transform."""

    def __init__(self, size: int, step: float, count: int) -> None:
        self.size, self.step, self.count = size, step, count
        self.differences = _turns(np.arange(count) / size)
        self.frequencies = np.arange(count, dtype=np.float64) * (2 * math.pi / (size * step))

    def __call__(self, draw: _core.GeneratingDraw, tilt: float) -> Complexes:
        tails, centre = draw.spread_tails(tilt, self.step, self.size)
        deviations = np.fft.rfft(tails)[: self.count]
        deviations *= self.differences
        if centre % self.size:
            half = self.size // 2
            places = (np.arange(self.count) * (centre % self.size) + half) % self.size - half
            turns = _turns(places / self.size)
            turns *= deviations + 1
            deviations += turns
        return deviations


class _Peaks:
    step = 0.0

    def __init__(self, frequencies: Floats) -> None:
        self.frequencies = frequencies

    def __call__(self, draw: _core.GeneratingDraw, tilt: float) -> Complexes:
        return draw.deviations(tilt, self.frequencies)


class Term(NamedTuple):
    log_weight: float
    node: Node


class Spectrum:
    """Of a total, less some `removed` parts of it. It is smooth beyond `rough_end`."""

    def __init__(
        self, tree: Node, whole: bool, removed: Sequence[Term] = (), rough_end: float = math.inf
    ) -> None:
        self.tree, self.whole, self.removed, self.rough_end = tree, whole, removed, rough_end
        self._peaks: dict[float, list[tuple[Draw, Floats, Floats]]] = {}

    def at(self, tilt: float, log_scale: float, probe: Probe) -> Complexes:
        """E[exp((tilt - i t) S)] / exp(log_scale), where that is the total's own E[exp(tilt S)]."""
        phi = self.tree.deviations(tilt, probe)
        phi += 1
        for log_weight, node in self.removed:
            log_share = log_weight + node.generating.cumulants(tilt)[0] - log_scale
            if log_share > math.log(EPSILON) - 10:
                phi -= math.exp(log_share) * (node.deviations(tilt, probe) + 1)
        return phi

    def ripple(self, tilt: float, log_scale: float, band: float, far: float) -> tuple[float, float]:
        """The sum of |phi(t)| / t over the peaks beyond `band`, and its part that is `far` from 0.

        Losses that are mostly round sums, or close to one size, give the total a fine periodic
        structure. A grid too coarse for it shows no sign of it, so it has to be looked for.
        Mass at x enters a second difference of phi with the weight (x / far)^2.
        """
        sublattices = [t for step in self._heaped_steps for t in _harmonics(step, band)]
        sublattices += self._beats
        found = sublattices + self._near_lattices(tilt, band)
        frequencies = np.array(sorted(t for t in found if t > band * 0.5), np.float64)
        frequencies = frequencies[np.diff(frequencies, prepend=0) > _SAME_PEAK * frequencies]
        if self.whole:
            frequencies = frequencies[frequencies < 1.5 * math.pi]
        if not frequencies.size:
            return 0.0, 0.0
        sizes = np.abs(phi := self.at(tilt, log_scale, _Peaks(frequencies)))
        seen = sizes > _LEAST_RIPPLE
        anywhere = float(np.sum(sizes[seen] / frequencies[seen]))
        if anywhere < _LEAST_RIPPLE or not self._discrete:  # A continuous term gives no phase.
            return anywhere, anywhere
        frequencies = frequencies[seen]
        sides = sum(self.at(tilt, log_scale, _Peaks(frequencies + d)) for d in (-1 / far, 1 / far))
        return anywhere, 2 * float(np.sum(np.abs(sides - 2 * phi[seen]) / frequencies))

    @cached_property
    def _discrete(self) -> bool:
        return all(node.parts or isinstance(node, Draw) for node in nodes(self.tree))

    @cached_property
    def _draws(self) -> list[Draw]:
        draws = [node for node in nodes(self.tree) if isinstance(node, Draw)]
        if len(draws) > _SCANNED_DRAWS:
            draws.sort(key=lambda draw: -draw.generating.cumulants(0)[2])
        return [draw for draw in draws[:_SCANNED_DRAWS] if draw.atoms.values.size > 1]

    @cached_property
    def _heaped_steps(self) -> set[float]:
        steps = {step for draw in self._draws for step in draw.generating.heaped_steps()}
        return {step for step in steps if step > 1 or not self.whole}

    @cached_property
    def _beats(self) -> set[float]:
        """The harmonics of a heap's lattice that come nearest to those of the atoms off it."""
        beats: set[float] = set()
        for step in self._heaped_steps:
            values = np.concatenate([draw.atoms.values for draw in self._draws]) / step
            others = values[np.abs(values - np.round(values)) > _SAME_PEAK]
            if others.size < 2:
                continue
            numerator, denominator = _core.common_step(
                others, _core.SUM_TIE_WIDTH * np.abs(others).max()
            )
            ratio = Fraction(numerator / denominator)
            harmonics = {ratio.limit_denominator(2**k).denominator for k in range(20)}
            beats |= {2 * math.pi * harmonic / step for harmonic in harmonics}
        return beats

    def _near_lattices(self, tilt: float, band: float) -> list[float]:
        found: list[float] = []
        for node in nodes(self.tree):
            if isinstance(node, RandomSum) and not node.fixed:
                _, mean, variance = node.part.generating.cumulants(tilt)
                if mean != 0:
                    found += [t for t in _harmonics(abs(mean), band) if t * t * variance < 8]
        if tilt not in self._peaks:
            self._peaks[tilt] = [(draw, *self._scan(draw, tilt)) for draw in self._draws]
        for draw, frequencies, heights in self._peaks[tilt]:
            beyond = frequencies > band
            if beyond.any():
                frequencies, heights = frequencies[beyond], heights[beyond]
                highest = np.argsort(-heights)[:_MOST_PEAKS]
                chosen = np.union1d(frequencies[highest], frequencies[:_MOST_PEAKS])
                found += draw.generating.sharpened_peaks(tilt, chosen)
        return found

    def _scan(self, draw: Draw, tilt: float) -> tuple[Floats, Floats]:
        """Roughly where |phi| of a draw has high peaks, and how high they are."""
        bins = _FEW_ATOMS_BINS if draw.atoms.values.size <= _FEW_ATOMS else _SCAN_BINS
        if self.whole:
            bins = min(bins, 2 ** math.ceil(math.log2(8 + 4 * np.ptp(draw.atoms.values))))
        step, masses = draw.generating.histogram(tilt, bins)
        size = bins * _SCAN_PADDING
        heights = np.abs(np.fft.rfft(masses, size)[: size // 4])
        middle = heights[1:-1]
        peaks = np.flatnonzero(
            (middle > _LEAST_PEAK) & (middle > heights[:-2]) & (middle >= heights[2:])
        )
        if step == 0:
            return np.empty(0), np.empty(0)
        frequencies = (peaks + 1).astype(np.float64) * (2 * math.pi / (size * step))
        inside = frequencies < (1.1 * math.pi if self.whole else math.inf)
        return frequencies[inside], middle[peaks][inside]


def _harmonics(period: float, band: float) -> list[float]:
    """The first two beyond `band`."""
    first = math.floor(band * period / (2 * math.pi)) + 1
    return [2 * math.pi * k / period for k in (first, first + 1)]
