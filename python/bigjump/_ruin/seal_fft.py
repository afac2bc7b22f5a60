"""Seal's formula for claims with many atoms, on ever finer lattices.

Each claim is shared between its two neighbours on the lattice, which keeps its mean. The sum over
the last upcrossing is then a correlation, and one transform gives it at every capital.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._checks import Floats
from .._convolution.depth import Depths
from .._distributions.operators import typical_size
from .claim_counts import last_count, strided_counts

if TYPE_CHECKING:
    from .seal import Seal

_TOLERANCE = 5e-7
_FIRST_POINTS, _MOST_POINTS = 2**10, 2**19
_MOST_CLAIMS = 20_000
_MOST_WORK = 2**24  # Points times powers.
_PADDING, _DAMPING = 2.5, 25.0  # What wraps around a transform is cut by exp(-_DAMPING).
_GAUSS = 0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3)


def on_lattices(seal: Seal, u: Floats, deficit_at_end: Floats | None) -> tuple[Floats, Floats]:
    """The probability of ruin, or E[deficit; ruin] given its part at the horizon, with errors."""
    if seal.count > _MOST_CLAIMS:
        raise ValueError(
            f"horizon may hold {_MOST_CLAIMS:,} claims that have atoms, got {seal.count:g}; "
            "use estimate_ruin"
        )
    values, errors = np.zeros(u.shape), np.zeros(u.shape)
    pending = u < seal.claims.isf(1e-320) * last_count(seal.count, 746)  # The rest underflow.
    known = np.zeros(u.shape) if deficit_at_end is None else deficit_at_end
    while pending.any():
        own = u[pending]
        found, error, noise = _extrapolated(seal, own, known[pending], deficit_at_end is not None)
        values[pending], errors[pending] = found, error + noise
        # The rest would gain from a lattice, and a tilt, of their own.
        served = (2 * own + seal.income >= own.max()) & (noise <= np.maximum(error, 1e-8 * found))
        pending[pending] = ~(served | (error + noise <= _TOLERANCE * found) | (own == own.max()))
    return values, errors


def _extrapolated(
    seal: Seal, u: Floats, known: Floats, deficit: bool
) -> tuple[Floats, Floats, Floats]:
    top = u.max() + seal.income
    step = 2.0 ** math.floor(math.log2(top / max(_FIRST_POINTS, min(seal.count, 2**14))))
    found: list[Floats] = []
    while True:
        lattice = _Lattice(seal, step, top)
        values, noise, coarseness = lattice.at(u, deficit)
        found.append(known + values)
        if len(found) >= 3:
            first, last = found[-2] - found[-3], found[-1] - found[-2]
            best = found[-1] + last / 3
            error = np.abs(4 * last - first) / 3 + np.abs(last) / 100 + coarseness
            size = lattice.masses.size
            spent = 2 * size > _MOST_POINTS or size * lattice.counts.size > _MOST_WORK
            wanted = 2 * u + seal.income >= u.max()
            if spent or (error <= np.maximum(_TOLERANCE * best, 4 * noise))[wanted].all():
                return np.maximum(best, 0), error, noise
        step /= 2


class _Lattice:
    """Its last point holds all larger claims too, which ruin just as surely."""

    def __init__(self, seal: Seal, step: float, top: float) -> None:
        self._seal, self._step, self._reach = seal, step, int(seal.income / step)
        tails = self._mean_tails(int(top / step) + 2)
        self.masses = np.maximum(-np.diff(tails, prepend=1, append=0), 0)
        self._tilt = self._best_tilt()
        tilted = seal.count * self._tilted(self.masses, self._tilt).sum()
        self.counts, self._weights = strided_counts(seal.claims, last_count(tilted, 32))

    def _mean_tails(self, cells: int) -> Floats:
        """Over each cell: by Gauss's rule, mended at the atoms."""
        law = self._seal.claims._resolved(Depths(30, 746))
        tails = law.sf(self._step * (np.arange(cells) + _GAUSS), 1).mean(axis=0)
        values, log_masses = law.atoms(746)
        inside = values < cells * self._step
        shares, places = np.modf(values[inside] / self._step)
        missed = np.exp(log_masses[inside]) * (shares - (shares > _GAUSS).mean(axis=0))
        return np.asarray(tails + np.bincount(places.astype(int), missed, cells))

    @staticmethod
    def _tilted(values: Floats, tilt: float) -> Floats:
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(values, 0)) + tilt * np.arange(values.size)
        return np.asarray(np.exp(np.minimum(logs, 600)))

    def _best_tilt(self) -> float:
        """It gives the least bound on ruin at the top: Lundberg's, or Chernoff's at the horizon."""
        points, count = np.arange(self.masses.size), self._seal.count
        low, high = math.log(1e-3 / points.size), math.log(700)
        for _ in range(24):
            tilt = math.exp(middle := (low + high) / 2)
            tilted = self._tilted(self.masses, tilt)
            falls = count * (tilted.sum() - 1) < tilt * self._reach
            falls |= count * (tilted @ points) < points.size
            # Below the least double there is nothing left to resolve.
            bound = max(count * (tilted.sum() - 1) - tilt * self._reach, 0)
            falls &= bound - tilt * (points.size - self._reach) > -800
            low, high = (middle, high) if falls else (low, middle)
        return math.exp(low)

    def _log_poisson(self, n: float, means: Floats) -> Floats:
        return np.asarray(n * np.log(np.maximum(means, 1e-308)) - means - math.lgamma(n + 1))

    def _from_zero(self, deficit: bool) -> Floats:
        """For each last upcrossing: the chance of lasting from it, or the deficit that follows."""
        from scipy import fft

        seal, step, size = self._seal, self._step, self._reach + 1
        rest = seal.income - self._reach * step
        incomes = np.maximum(rest + step * np.arange(size), 1e-300)
        means = seal.count * (incomes / seal.income)
        length = fft.next_fast_len(int(_PADDING * size) + 1, real=True)
        damping = np.exp(-_DAMPING / length * np.arange(size))
        logs = np.log(fft.rfft(self.masses[:size] * damping, length) + 1e-300)
        lasting, reserves = np.exp(-means), np.exp(-means) * incomes
        for n, weight in zip(self.counts, self._weights, strict=True):
            own = slice(*np.searchsorted(means, n + np.array([-8, 8]) * math.sqrt(n) + [0, 25]))
            if own.start == own.stop:
                continue
            below = np.cumsum(fft.irfft(_powers(logs, n), length)[:size] / damping)
            first = step * (np.cumsum(below) - below)
            factors = weight * np.exp(self._log_poisson(n, means[own])) / incomes[own]
            lasting[own] += factors * (first + rest * below)[own]
            if deficit:
                gains = step * (2 * first + step * below)
                second = np.cumsum(gains) - gains + rest * (2 * first + rest * below)
                reserves[own] += factors * second[own]
        if not deficit:
            return np.asarray(lasting[::-1])
        lasted = np.cumsum(np.diff(means, prepend=0) * (lasting + np.append(1, lasting[:-1])) / 2)
        return np.asarray((reserves + self._drift() * lasted)[::-1])

    def _drift(self) -> float:
        return self._seal.claims.mean() - self._seal.income / self._seal.count

    def at(self, u: Floats, deficit: bool) -> tuple[Floats, Floats, Floats]:
        """The figures, their rounding noise, and the error of a step that is too wide."""
        from scipy import fft, special

        seal, size, reach = self._seal, self.masses.size, self._reach
        length = fft.next_fast_len(int(_PADDING * size), real=True)
        tilt = self._tilt - _DAMPING / length
        tilt = tilt if abs(tilt) > 1 / length else -1 / length
        transform = fft.rfft(self._tilted(self.masses, tilt), length)
        log_mass = math.log(transform[0].real)
        logs = np.log(transform + 1e-300) - log_mass
        places = np.append(np.arange(reach + 1), reach)  # The last stands for the horizon.
        means = seal.count * np.append(places[:-1] * self._step / seal.income, 1)
        log_scale = float(np.max(means * math.expm1(log_mass) - tilt * places))
        after = np.append(self._from_zero(deficit), 0 if deficit else 1)
        within, beyond, whole = np.zeros_like(logs), np.zeros_like(logs), 0.0
        for n, weight in zip(self.counts, self._weights, strict=True):
            shifts = n * log_mass - tilt * places - log_scale
            factors = after * np.exp(self._log_poisson(n, means) + shifts)
            if deficit:
                dwelt = np.log(np.maximum(special.gammainc(n + 1, means), 1e-308))
                dwelt = np.where(dwelt > -700, np.exp(np.minimum(dwelt + shifts, 600)), 0)
                factors = -factors - self._drift() * dwelt
            factors[0], powers = 0, weight * _powers(logs, n)
            within += powers * fft.rfft(factors[:-1], length).conj()
            beyond += powers * factors[-1]
            whole += weight * factors[-1] * math.exp(-n * log_mass)
        # The transform of a tail is that of the masses, less 1, over z - 1.
        beyond = (beyond - whole) / np.expm1(tilt - 2j * math.pi / length * np.arange(logs.size))
        parts = fft.irfft([within, beyond], length)
        shares, places = np.modf(u / self._step)
        ends = places.astype(int) + np.array([[0], [1]])
        scales = np.exp(np.minimum(log_scale - tilt * ends, 600))
        left, right = (parts[0, ends] + parts[1, ends + reach]) * scales
        noise = 3e-15 * np.abs(parts).max() * scales[0]
        # Halving a step shows nothing while it is wider than the premium, or than a claim.
        claim = min(typical_size(seal.claims) / self._step, 1e9)
        coarseness = np.abs(right - left) * (1 / (1 + reach) ** 3 + 1 / (1 + claim) ** 6)
        return left + shares * (right - left), noise, coarseness


def _powers(logs: Floats, n: float) -> Floats:
    powers, alive = np.zeros_like(logs), logs.real > -50 / n
    powers[alive] = np.exp(n * logs[alive])
    return powers
