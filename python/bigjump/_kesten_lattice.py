"""The ratios a_n of a law with many atoms, whose sums have too many kinks for a mesh.

Each term is shared between its two neighbours on an even lattice, which keeps its mean. The line is
cut into bands, each with a step to suit it. Short lattices and positive sums survey them all, at
any depth. The bands that may hold the supremum are then worked out on a long one, by FFT.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._checks import Floats
from ._kesten_powers import Peak, Powers, Vector
from ._kesten_tail import Tail
from ._table import ROUGH_TARGET

_Sum = TypeVar("_Sum")

_TERMS_TRIED = 24
_FEW_SUMS = 350
_LOG_SLIGHT = -14.0  # Lighter atoms cost the mesh little.

_BAND = 4.0  # The ratio of its ends.
_OVERHANG = 1.03  # Of a lattice, past the end of its band.
_DEEPEST = 600.0
_SETTLED = 1e-7  # A pair ratio so close to 2 leaves nothing to find farther on.
_SURVEY_SIZE = 512
_DIRECT_SIZE = 4096
_FFT_SIZE = 2**15
_SURVEY_ERROR = 0.02  # By which it may fall short. It spreads the terms, so it mostly errs upward.
_PADDING = 4
_DAMPING = 22.0  # Over the padded lattice: what wraps around is exp(-22) of what it lands on.
_FFT_RANGE = 1e-5  # Of a tail, below which the FFT's noise would show.
_WORK = 3.0  # Of one pass over a long lattice.


def powers_of(tail: Tail) -> Powers:
    values, log_masses = _core.atoms_of(tail.measure)
    atoms = values[(log_masses > _LOG_SLIGHT) & (values > 0)]
    return Powers(tail) if atoms.size < 2 else LatticePowers(tail, _mesh_terms(atoms))


def _mesh_terms(atoms: Floats) -> float:
    """How many terms the mesh can take. Atoms that keep to few sums, as 1, 2, 3 do, set no end."""
    sums, steps = np.zeros(1), np.append(0, atoms / atoms[-1])
    for n in range(_TERMS_TRIED):
        sums = np.sort(np.add.outer(sums, steps).ravel())
        sums = sums[np.diff(sums, prepend=-1) > 1e-12]
        if sums.size > _FEW_SUMS:
            return n
    return math.inf


class _Lattice(NamedTuple):
    """A term on the multiples of `step`. `tails[j]` is the chance that it is above the jth."""

    step: float
    tails: Floats
    spread: float  # The variance that sharing added, in squared steps.


class LatticePowers(Powers):
    """The sums of up to `mesh_terms` terms stay on the mesh, which steps around each atom."""

    def __init__(self, tail: Tail, mesh_terms: float) -> None:
        super().__init__(tail)
        self._mesh_terms = mesh_terms
        self.deepest = min(self.deepest, _DEEPEST)
        points, logs = tail.pair_envelope
        settled = points[logs <= math.log(2) + _SETTLED]
        last = min([float(tail.place(self.deepest)), *settled[:1].tolist()])
        # The ratio starts below n (1 - sf(0) / 2), and so stays below n until sf has fallen as far.
        depth = tail.depths[0] + max(math.exp(-tail.depths[0]) / 2, _SETTLED)
        first = float(tail.grid[max(int(np.searchsorted(tail.depths, depth)) - 1, 0)])
        count = max(math.ceil(math.log(last / first, _BAND)), 1)
        self._ends = [last / _BAND**k for k in reversed(range(count))]
        self._short = lru_cache(4 * count)(self._lattice)
        self._long = lru_cache(8)(self._lattice)
        self._denominator = lru_cache(8)(self._singly)

    def weighted(self, vector: Vector) -> float:
        return self._search(vector)[1] - math.log(vector.large)

    def doubtful(self, peaks: list[Peak]) -> list[Peak]:
        """The sums of few terms have the heaviest atoms, and those of many the widest steps."""
        first = int(min(max(self._mesh_terms, 1), len(peaks) - 1))
        return sorted({*peaks[first : first + 2], peaks[-1]})

    def _highest(self, n: int) -> tuple[float, float]:
        return super()._highest(n) if n <= self._mesh_terms else self._search(Vector(n))

    def _error(self, peak: Peak) -> tuple[float, float]:
        """The twin's step is under half as long, and so is its error, even at an atom."""
        if peak.n <= self._mesh_terms:
            return super()._error(peak)
        _, log = self._refined(Vector(peak.n), 1.1 * peak.x, fineness=4)
        return 2 * abs(log - peak.log), ROUGH_TARGET

    def _search(self, vector: Vector) -> tuple[float, float]:
        surveyed = []
        for end in self._ends:
            if end > _BAND * self._end:
                break
            tails = _direct_tails(self._terms(self._short, vector, end, _SURVEY_SIZE))
            surveyed.append((self._top(vector, end, tails)[1], end))
        self.work += len(surveyed) / 4
        best = math.inf, math.log(vector.large)
        for log, end in sorted(surveyed, reverse=True):
            # Where the ratio has all but reached its limit, the survey is as close to it.
            excess = log - math.log(vector.large)
            if log + min(_SURVEY_ERROR, max(excess, 0)) <= best[1]:
                break
            best = max(best, self._refined(vector, end), key=lambda found: found[1])
        return best

    def _refined(self, vector: Vector, end: float, fineness: int = 1) -> tuple[float, float]:
        self.work += _WORK
        terms = self._terms(self._long, vector, end, fineness * _FFT_SIZE)
        tails = _fft_tails(terms)
        if tails[-1] < _FFT_RANGE * tails[0]:
            terms = self._terms(self._long, vector, end, fineness * _DIRECT_SIZE)
            tails = _direct_tails(terms)
        return self._top(vector, end, _sharpened(tails, terms))

    def _terms(
        self, lattice: Callable[[float, int], _Lattice], vector: Vector, end: float, size: int
    ) -> list[tuple[_Lattice, int]]:
        """A smaller term on a lattice is the term itself on a wider one."""
        terms = [(lattice(end, size), vector.large)]
        if vector.small:
            terms.append((lattice(min(end * math.exp(vector.gap), 1e305), size), vector.small))
        return terms

    def _lattice(self, end: float, size: int) -> _Lattice:
        """`tails[j]` is the mean of sf over the jth cell, by Gauss's rule between its knots."""
        step = end * _OVERHANG / size
        knots = self.tail.grid[: np.searchsorted(self.tail.grid, size * step)] / step
        edges = np.sort(np.concatenate([np.arange(size + 1.0), knots[knots < size]]))
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        cells = np.minimum(edges[:-1].astype(np.intp), size - 1)
        nodes = middles + np.array([[-0.5], [0.5]]) / math.sqrt(3) * widths
        areas = np.exp(self.tail.logsf(nodes * step)) * (widths / 2)
        # E[t (1 - t)] for the fraction t of a step, integrated by parts.
        spread = float(np.sum(areas * (1 - 2 * (nodes - cells))))
        tails = np.bincount(cells, areas.sum(axis=0), size).astype(np.float64, copy=False)
        return _Lattice(step, tails, spread)

    def _singly(self, end: float, size: int, odds: float, gap: float) -> tuple[Floats, Floats]:
        """The points of a band, and there the log of sf(x) + odds * sf(x exp(gap))."""
        centres = (np.arange(size) + 0.5) * (end * _OVERHANG / size)
        points = np.concatenate([centres, self.tail.knots])
        points = points[(points >= end / _BAND / 1.01) & (points <= 1.01 * end)]
        logs = self.tail.logsf(points)
        if odds:
            logs = np.logaddexp(logs, math.log(odds) + self.tail.logsf(points * math.exp(gap)))
        return points, logs

    def _top(self, vector: Vector, end: float, tails: Floats) -> tuple[float, float]:
        """The knots are among the points, for the ratio jumps up at each atom of the term."""
        read = self._singly if tails.size == _SURVEY_SIZE else self._denominator
        points, below = read(end, tails.size, vector.small / vector.large, vector.gap)
        cells = points * (tails.size / (end * _OVERHANG)) - 0.5
        logs = np.interp(cells, np.arange(tails.size), np.log(np.maximum(tails, 1e-320))) - below
        best = logs.argmax()
        return float(points[best]), float(logs[best])


def _total(terms: list[tuple[_Sum, int]], add: Callable[[_Sum, _Sum], _Sum]) -> _Sum:
    """So many copies of each, by doubling."""
    totals = []
    for term, copies in terms:
        total = term
        for bit in f"{copies:b}"[1:]:
            total = add(total, total)
            total = add(total, term) if bit == "1" else total
        totals.append(total)
    return totals[0] if len(totals) == 1 else add(*totals)


def _direct_tails(terms: list[tuple[_Lattice, int]]) -> Floats:
    def add(left: Floats, right: Floats) -> Floats:
        masses = np.concatenate([[1 - left[0]], left[:-1] - left[1:]])
        return left + np.convolve(masses, right)[: left.size]

    with np.errstate(under="ignore"):
        return _total([(lattice.tails, copies) for lattice, copies in terms], add)


def _fft_tails(terms: list[tuple[_Lattice, int]]) -> Floats:
    """With generating functions in z, tails add as A + B - (1 - z) A B."""
    size = terms[0][0].tails.size
    damping, slope = _fft_factors(size)
    spectra = [(np.fft.rfft(term.tails * damping, _PADDING * size), n) for term, n in terms]
    total = _total(spectra, lambda left, right: left + right - slope * left * right)
    return np.asarray(np.fft.irfft(total)[:size] / damping)


@lru_cache(1)
def _fft_factors(size: int) -> tuple[Floats, NDArray[np.complex128]]:
    length = _PADDING * size
    log_z = -(_DAMPING + 2j * math.pi * np.arange(length // 2 + 1)) / length
    return np.exp(-_DAMPING / length * np.arange(size)), -np.expm1(log_z)


def _sharpened(tails: Floats, terms: list[tuple[_Lattice, int]]) -> Floats:
    """Take out the variance that the lattice added, by the heat equation run backward.

    The stride is a small share of the sum's width, but many steps: so atoms do not overshoot.
    """
    variance = sum(lattice.spread * copies for lattice, copies in terms) + 1 / 12
    stride = math.ceil(tails.size / (100 * math.sqrt(sum(copies for _, copies in terms))))
    bend = tails[2 * stride :] - 2 * tails[stride:-stride] + tails[: -2 * stride]
    return np.asarray(tails - np.pad(bend, stride) * (variance / (2 * stride * stride)))
