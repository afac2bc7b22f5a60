"""The ratios a_n of a law with many atoms, whose sums have too many kinks for a mesh.

The line is cut into bands, each with a lattice to suit it. Short lattices and positive sums survey
them all, at any depth. The bands that may hold the supremum are then worked out on a long one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.discretize import (
    Lattice,
    Terms,
    direct_tails,
    fft_tails,
    lattice_of,
    lattice_of_atoms,
    sharpened,
)
from .._convolution.table import ROUGH_TARGET
from .ratios import Peak, Powers, WeightVector
from .tail import FARTHEST, Tail

_TERMS_TRIED = 24
_FEW_SUMS = 350
_LOG_LIGHT_ATOM = -14.0  # Lighter atoms cost the mesh little.

_BAND = 4.0  # The ratio of its ends.
_OVERHANG = 1.03  # Of a lattice, past the end of its band.
_DEEPEST = 600.0
_SETTLED = 1e-7  # A pair ratio so close to 2 leaves nothing to find farther on.
_SURVEY_SIZE = 512
_DIRECT_SIZE = 4096
_FFT_SIZE = 2**15
_SURVEY_ERROR = 0.02  # By which it may fall short. It spreads the terms, so it mostly errs upward.
_WELL_BELOW = 0.1
_END_RATIO = 2**0.25  # Between the ends to which a survey may shorten a band.
_MOST_UNITS = 2**17
_OFFSET = 1e-11  # From a point to an atom, relative: more than rounding, yet negligible.
_FFT_RANGE = 1e-5  # Of a tail, below which the FFT's noise would show.
_WORK = 3.0  # Of one pass over a long lattice.


def powers_of(tail: Tail) -> Powers:
    values, log_masses = _core.atoms_of(tail.measure)
    atoms = values[(log_masses > _LOG_LIGHT_ATOM) & (values > 0)]
    return Powers(tail) if atoms.size < 2 else AtomPowers(tail, _mesh_terms(atoms))


def _mesh_terms(atoms: Floats) -> float:
    """How many terms the mesh can take. Atoms that keep to few sums, as 1, 2, 3 do, set no end."""
    sums, steps = np.zeros(1), np.append(0, atoms / atoms[-1])
    for n in range(_TERMS_TRIED):
        sums = np.sort(np.add.outer(sums, steps).ravel())
        sums = sums[np.diff(sums, prepend=-1) > 1e-12]
        if sums.size > _FEW_SUMS:
            return n
    return math.inf


class _BandPeak(NamedTuple):
    """The highest point of a band, with the error that a finer lattice would not show."""

    log: float
    x: float
    hidden_error: float = 0.0


class AtomPowers(Powers):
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
        self._values, log_masses = _core.atoms_of(tail.measure)
        self._masses = np.exp(log_masses)
        # Rounded losses are a whole number of units apart, and so are their sums.
        unit, divisor = _core.common_step(self._values - self._values[0], 1e-14 * self._values[-1])
        self._unit = unit / divisor
        lattice = partial(lattice_of, lambda x: np.exp(tail.logsf(x)), tail.grid)
        self._short, self._long = lru_cache(4 * count)(lattice), lru_cache(8)(lattice)
        self._denominator = lru_cache(8)(self._termwise)

    def weighted(self, vector: WeightVector) -> float:
        return self._search(vector).log - math.log(vector.large)

    def least_accurate(self, peaks: list[Peak]) -> list[Peak]:
        """The sums of few terms have the heaviest atoms, and those of many the widest steps."""
        first = int(min(max(self._mesh_terms, 1), len(peaks) - 1))
        return sorted({*peaks[first : first + 2], peaks[-1]})

    def _highest(self, n: int) -> tuple[float, float]:
        if n <= self._mesh_terms:
            return super()._highest(n)
        top = self._search(WeightVector(n))
        return top.x, top.log

    def _error(self, peak: Peak, rtol: float | None) -> tuple[float, float]:
        """The finer run's step is under half as long, and so is its error, even at an atom."""
        if peak.n <= self._mesh_terms:
            return super()._error(peak, rtol)
        finer = self._refined(WeightVector(peak.n), 1.1 * peak.x, fineness=4)
        return 2 * abs(finer.log - peak.log) + finer.hidden_error, rtol or ROUGH_TARGET

    def _search(self, vector: WeightVector) -> _BandPeak:
        surveyed = [self._survey(vector, end) for end in self._ends if end <= _BAND * self._end]
        self.work += len(surveyed) / 4
        best = _BandPeak(limit := math.log(vector.large), math.inf)
        for log, end in sorted(surveyed, reverse=True):
            # Where the ratio has all but reached its limit, the survey is as close to it.
            if log + min(_SURVEY_ERROR, max(log - limit, 0)) <= best.log:
                break
            best = max(best, self._refined(vector, end))
        return best

    def _survey(self, vector: WeightVector, end: float) -> tuple[float, float]:
        """The top of a band, roughly, and an end that cuts off what is well below it."""
        tails = direct_tails(_terms(self._short, vector, end, _SURVEY_SIZE))
        points, below = self._termwise(end, _SURVEY_SIZE, vector.small / vector.large, vector.gap)
        logs = _log_at(points, tails, end) - below
        last = points[logs >= logs.max() - _WELL_BELOW].max()
        # Ends are whole powers of the ratio apart, so that the next n can use the same lattice.
        shrinks = max(math.floor(math.log(end / last, _END_RATIO) - 0.1), 0)
        return float(logs.max()), end / _END_RATIO**shrinks

    def _refined(self, vector: WeightVector, end: float, fineness: int = 1) -> _BandPeak:
        self.work += _WORK
        terms = _terms(self._long, vector, end, fineness * _FFT_SIZE)
        tails = fft_tails(terms)
        if tails[-1] < _FFT_RANGE * tails[0]:
            terms = _terms(self._long, vector, end, fineness * _DIRECT_SIZE)
            tails = direct_tails(terms)
        elif end < _MOST_UNITS * self._unit and not vector.small:
            return self._on_own_lattice(terms, tails, end)
        points, below = self._denominator(end, tails.size, vector.small / vector.large, vector.gap)
        logs = _log_at(points, sharpened(tails, terms), end) - below
        x = float(points[logs.argmax()])
        return _BandPeak(float(logs.max()), x, self._hidden_error(vector.large, x, tails, end))

    def _on_own_lattice(self, terms: Terms, tails: Floats, end: float) -> _BandPeak:
        """The sums of rounded losses alone are taken off the lattice, and put on their own."""
        n, step, origin = terms[0][1], end * _OVERHANG / tails.size, self._values[0]
        spread = fft_tails([(lattice_of_atoms(self._values / step, self._masses, tails.size), n)])
        others = sharpened(tails - spread, terms)
        count = 2 ** math.ceil(math.log2(end * _OVERHANG / self._unit + 2))
        units = np.round((self._values - origin) / self._unit)
        exact = np.append(1, fft_tails([(lattice_of_atoms(units, self._masses, count), n)]))

        points, below = self._denominator(end, tails.size, 0.0, 0.0)
        edges = _within(end, (n * origin + self._unit * np.arange(count)) * (1 - 2 * _OFFSET))
        points, below = np.append(points, edges), np.append(below, self.tail.logsf(edges))
        passed = np.floor((points * (1 + _OFFSET) - n * origin) / self._unit + 1).clip(0, count)
        top = np.interp(points / step - 0.5, np.arange(tails.size), others)
        logs = np.log(top + exact[passed.astype(np.intp)]) - below
        return _BandPeak(float(logs.max()), float(points[logs.argmax()]))

    def _hidden_error(self, n: int, x: float, tails: Floats, end: float) -> float:
        """Half of what the lattice hides: an atom of the sum at x, or a jump between two units."""
        width = (2 * math.sqrt(n) + 1) * end * _OVERHANG / tails.size
        first, middle, last = -np.diff(_log_at(x + width * np.array([-3, -1, 1, 3]), tails, end))
        share = self._masses.sum() ** n / math.exp(_log_at(np.array(x), tails, end))
        jump = middle * min(self._unit / (2 * width), 1) * min(share, 1)
        atom = middle - (first + last) / 2 if x in self._values else 0
        return float(abs(atom) + jump) / 2

    def _termwise(self, end: float, size: int, odds: float, gap: float) -> tuple[Floats, Floats]:
        """The points of a band, and there the log of sf(x) + odds * sf(x exp(gap)).

        The knots are among them, for the ratio jumps up at each atom of the term.
        """
        centres = (np.arange(size) + 0.5) * (end * _OVERHANG / size)
        points = _within(end, np.append(centres, self.tail.knots))
        logs = self.tail.logsf(points)
        if odds:
            logs = np.logaddexp(logs, math.log(odds) + self.tail.logsf(points * math.exp(gap)))
        return points, logs


def _terms(
    lattice: Callable[[float, int], Lattice], vector: WeightVector, end: float, size: int
) -> Terms:
    """A smaller term on a lattice is the term itself on a wider one."""
    terms = [(lattice(end * _OVERHANG / size, size), vector.large)]
    if vector.small:
        wider = min(end * math.exp(vector.gap), FARTHEST)
        terms.append((lattice(wider * _OVERHANG / size, size), vector.small))
    return terms


def _within(end: float, points: Floats) -> Floats:
    """Bands overlap a little, so that no peak falls between two."""
    return points[(points >= end / _BAND / 1.01) & (points <= 1.01 * end)]


def _log_at(points: Floats, tails: Floats, end: float) -> Floats:
    cells = points * (tails.size / (end * _OVERHANG)) - 0.5
    return np.asarray(np.interp(cells, np.arange(tails.size), np.log(np.maximum(tails, 1e-320))))
