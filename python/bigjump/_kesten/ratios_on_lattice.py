"""The ratios a_n of a law with many atoms, whose sums have too many kinks for a mesh."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.table import ROUGH_TARGET
from .ratios import Peak, Powers, WeightVector
from .tail import Tail

_TERMS_TRIED = 24
_FEW_SUMS = 350
_LOG_LIGHT_ATOM = -14.0  # Lighter atoms cost the mesh little.
_DEEPEST = 600.0
_SETTLED = 1e-7  # A pair ratio so close to 2 leaves nothing to find farther on.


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
        values = _core.atoms_of(tail.measure)[0]
        # Rounded losses are a whole number of units apart, and so are their sums.
        unit, divisor = _core.common_step(values - values[0], 1e-14 * values[-1])
        self._bands = _core.BandSearch(tail.curve, unit / divisor, first, last)

    def weighted(self, vector: WeightVector) -> float:
        return self._search(vector)[1] - math.log(vector.large)

    def least_accurate(self, peaks: list[Peak]) -> list[Peak]:
        """The sums of few terms have the heaviest atoms, and those of many the widest steps."""
        first = int(min(max(self._mesh_terms, 1), len(peaks) - 1))
        return sorted({*peaks[first : first + 2], peaks[-1]})

    def _highest(self, n: int) -> tuple[float, float]:
        if n <= self._mesh_terms:
            return super()._highest(n)
        return self._search(WeightVector(n))

    def _error(self, peak: Peak, rtol: float | None) -> tuple[float, float]:
        """The finer run's step is under half as long, and so is its error, even at an atom."""
        if peak.n <= self._mesh_terms:
            return super()._error(peak, rtol)
        log, hidden_error = self._bands.finer(peak.n, 1.1 * peak.x)
        return 2 * abs(log - peak.log) + hidden_error, rtol or ROUGH_TARGET

    def _search(self, vector: WeightVector) -> tuple[float, float]:
        x, log, work = self._bands.highest(*vector, self._end)
        self.work += work
        return x, log
