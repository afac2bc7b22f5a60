"""A law as exact atoms, plus all the rest on a fine lattice; and the sums of such laws.

Only what lies below the lattice's top is held. Losses are not negative, so nothing above matters.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from .atoms import NONE, Atoms, merged

_PADDING, _DAMPING = 3, 20  # What wraps around shrinks by exp(-20). Rounding grows by exp(20 / 3).
_MOST_POINTS = 2**20  # Of a lattice that holds every atom exactly.
_MOST_ATOMS = 300_000  # Of an enumeration.
_MOST_TERMS = 12
_NOISE = 1e-18


class Grid(NamedTuple):
    top: float
    size: int

    @property
    def step(self):
        return self.top / self.size

    @property
    def length(self):
        return fft.next_fast_len(_PADDING * self.size, real=True)

    def spread(self, atoms):
        return atoms.spread(self.step, self.size)

    def transform(self, masses):
        if not masses[1:].any():
            return masses[0]
        return fft.rfft(masses * _damping(self.size, self.length), self.length)

    def invert(self, transform):
        if np.ndim(transform) == 0:
            return np.r_[transform, np.zeros(self.size - 1)]
        return fft.irfft(transform, self.length)[: self.size] / _damping(self.size, self.length)

    def exponents(self):
        """The s of each term of a transform, which is the mean of exp(-s X)."""
        turns = np.arange(self.length // 2 + 1)
        return (_DAMPING + 2j * np.pi * turns) / (self.length * self.step)


@functools.lru_cache(2)
def _damping(size, length):
    return np.exp(np.arange(size) * (-_DAMPING / length))


class Split(NamedTuple):
    atoms: Atoms
    rest: np.ndarray
    grain: float = 0.0  # The spacing of the atoms that are in the rest, if they have one.


def add(first: Split, second: Split, grid: Grid, most=_MOST_ATOMS) -> Split:
    few, many = sorted([first, second], key=lambda part: part.atoms.values.size)
    few_atoms, few_rest = _keep(few, math.isqrt(most), grid)
    many_atoms, many_rest = _keep(many, most // max(few_atoms.values.size, 1), grid)
    if few_atoms.values.size <= 2 and not few_rest.any():  # A loan: shifts beat transforms.
        image, rest = grid.spread(few_atoms), np.zeros(grid.size)
        for k in np.flatnonzero(image):
            rest[k:] += image[k] * many_rest[: grid.size - k]
    else:
        a, b = (grid.transform(grid.spread(atoms)) for atoms in (few_atoms, many_atoms))
        r, s = grid.transform(few_rest), grid.transform(many_rest)
        rest = grid.invert(r * (b + s) + a * s)
    grain = max(first.grain, second.grain)
    unlisted = sum(part.atoms.masses.sum() for part in (few, many))
    if unlisted - few_atoms.masses.sum() - many_atoms.masses.sum() > 1e-9:
        grain = max(grain, _grain(merged(few.atoms, many.atoms), grid))
    return Split(few_atoms.convolve(many_atoms, grid.top), rest, grain)


def _keep(part, count, grid):
    heavy, light = part.atoms.heaviest(count)
    return heavy, part.rest + grid.spread(light) if light.values.size else part.rest


def _grain(atoms, grid):
    """A spacing of several steps or more is left out, since the lattice itself shows it."""
    span = atoms.span(1e-9 * grid.top) or 0.0
    return span if span < 4 * grid.step else 0.0


def compound(taylor, term: Split, grid: Grid) -> Split:
    """`taylor(j, z)` is the j-th Taylor coefficient of the count's generating function at z.

    The term's atoms are parted into round ones, which lie on a lattice of their own, and odd ones.
    The totals of any number of round atoms and of up to a few odd ones are listed exactly.
    """
    span, round_, odd = _part(term.atoms, grid.top)
    own = Grid(span * (int(grid.top / span) + 1), int(grid.top / span) + 1)
    places = np.round(round_.values / span).astype(int)
    on_own = own.transform(np.bincount(places, round_.masses, own.size)[: own.size].astype(float))
    listed, power = [], Atoms(np.zeros(1), np.ones(1))
    for j in range(_MOST_TERMS):
        totals = Atoms(span * np.arange(own.size), own.invert(taylor(j, on_own)))
        totals = totals.where(np.abs(totals.masses) > _NOISE)
        if j and power.values.size * odd.values.size * max(totals.values.size, 1) > _MOST_ATOMS:
            break
        power = power.convolve(odd, grid.top) if j else power
        listed.append(totals.convolve(power, grid.top))
        if not odd.values.size:
            break
    if not odd.values.size and not term.rest.any():
        return Split(listed[0], term.rest)
    a, b = (grid.transform(grid.spread(atoms)) for atoms in (round_, odd))
    image = 0
    for j in reversed(range(len(listed))):
        image = image * b + taylor(j, a)
    rest = grid.invert(taylor(0, a + b + grid.transform(term.rest)) - image)
    grain = _grain(term.atoms, grid) if odd.values.size else 0.0
    return Split(merged(*listed), rest, max(term.grain, grain))


def _part(atoms, top):
    """A span, the atoms on its multiples, and the others."""
    if span := atoms.span(top / _MOST_POINTS) if atoms.values.any() else 2 * top:
        return span, atoms, NONE
    span = atoms.heaviest(5)[0].span(top / 2**14)
    if not span or atoms.masses[atoms.on_multiples(span)].sum() < atoms.masses.sum() / 2:
        span = 2 * top
    on = atoms.on_multiples(span)
    return span, atoms.where(on), atoms.where(~on)


class Curve:
    """The tail of a `Split` and the area under it, at any points below the top.

    The rest's tail is taken to be linear between the middles of cells.
    """

    def __init__(self, split: Split, grid: Grid):
        self.atoms, self.grain, self.step = split.atoms, split.grain, grid.step
        self.exact = not split.rest.any()
        values, masses = (np.asarray(each, np.longdouble) for each in split.atoms)
        self._below, self._moment = (np.r_[0, np.cumsum(x)] for x in (masses, masses * values))
        self._rest = np.r_[0, np.cumsum(split.rest, dtype=np.longdouble)]
        self._knots = np.r_[0, np.arange(grid.size) + 0.5] * grid.step
        self._area = np.r_[0, np.cumsum(self._rest[1:]) - self._rest[1:] / 2] * grid.step

    def rest_cdf(self, x):
        """Its value, and its integral from 0."""
        k = np.searchsorted(self._knots[:-1], x, "right") - 1
        gone, low = x - self._knots[k], self._rest[k]
        cdf = low + (self._rest[k + 1] - low) * gone / (self._knots[k + 1] - self._knots[k])
        # The area counts the first mass as at 0, where the lattice has it.
        return cdf, self._area[k] + np.where(k, (low + cdf) / 2, self._rest[1]) * gone

    def sf(self, x):
        k = np.searchsorted(self.atoms.values, x, "right")
        return 1 - self._below[k] - self.rest_cdf(x)[0]

    def limited_mean(self, x):
        k = np.searchsorted(self.atoms.values, x, "right")
        return x * (1 - self._below[k]) + self._moment[k] - self.rest_cdf(x)[1]
