"""Point masses at exact places, and their sums."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

_SAME = 2e-13  # Relative. Sums of the same amounts in another order are no further apart.


class Atoms(NamedTuple):
    """The values rise. The masses may add up to less than 1."""

    values: np.ndarray
    masses: np.ndarray

    def where(self, kept):
        return Atoms(self.values[kept], self.masses[kept])

    def below(self, top):
        return self.where(self.values <= top)

    def weighted(self, weight):
        return Atoms(self.values, self.masses * weight)

    def heaviest(self, count):
        """The `count` heaviest, and the others."""
        kept = np.ones(self.values.size, bool)
        if count < kept.size:
            kept[np.argpartition(self.masses, -count)[:-count]] = False
        return self.where(kept), self.where(~kept)

    def convolve(self, other, top):
        values = np.add.outer(self.values, other.values).ravel()
        return merged(Atoms(values, np.outer(self.masses, other.masses).ravel()).below(top))

    def spread(self, step, size):
        """Masses at 0, step, 2 step, ..., with each atom shared so as to keep its mean."""
        places = np.minimum(self.values / step, size)
        low = places.astype(int)
        upper = self.masses * (places - low)
        lower = np.bincount(low, self.masses - upper, size + 2)
        return (lower + np.bincount(low + 1, upper, size + 2))[:size].astype(float)

    def on_multiples(self, span):
        return np.abs(self.values - np.round(self.values / span) * span) <= _SAME * self.values

    def span(self, least):
        """The greatest amount that divides every value, or None if it is below `least`."""
        span = self.values.max(initial=0) or least
        while span >= least:
            strays = self.values[~self.on_multiples(span)]
            if not strays.size:
                return span
            parts = Fraction(strays[0] / span).limit_denominator(int(span / least)).denominator
            if parts == 1:
                break
            span /= parts
        return None


NONE = Atoms(np.zeros(0), np.zeros(0))


def merged(*parts):
    """Sorted, with equal values made one."""
    values, masses = map(np.concatenate, zip(*parts, strict=True))
    if not values.size:
        return NONE
    order = np.argsort(values, kind="stable")
    values, masses = values[order], masses[order]
    first = np.flatnonzero(np.r_[True, np.diff(values) > _SAME * values[1:]])
    return Atoms(values[first], np.add.reduceat(masses, first))
