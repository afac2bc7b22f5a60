"""Lists of atoms, and the frequencies at which their characteristic function phi is read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._checks import Floats
from ..depth import Depths

EPSILON = float(np.finfo(np.float64).eps)

Complexes: TypeAlias = NDArray[np.complex128]


class Probe(Protocol):
    """Some frequencies, and a way to find phi - 1 of a tilted draw at them."""

    step: float  # Of the grid that they belong to, or 0.
    frequencies: Floats

    def __call__(self, draw: _core.GeneratingDraw, tilt: float) -> Complexes: ...


class Atoms(NamedTuple):
    """The values never decrease."""

    values: Floats
    log_masses: Floats

    def __neg__(self) -> Atoms:
        return Atoms(0.0 - self.values[::-1], self.log_masses[::-1])

    def kept(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> Atoms:
        return Atoms(self.values[which], self.log_masses[which])

    def shifted(self, shift: float) -> Atoms:
        return Atoms(self.values + shift, self.log_masses)

    def weighted(self, log_weight: float) -> Atoms:
        return Atoms(self.values, self.log_masses + log_weight)

    def log_total(self) -> float:
        largest = float(self.log_masses.max(initial=-math.inf))
        if largest == -math.inf:
            return largest
        return largest + math.log(np.exp(self.log_masses - largest).sum())

    def normalised(self) -> Atoms:
        return self.weighted(-self.log_total())

    def log_tails(self) -> tuple[Floats, Floats]:
        """The logs of P(X <= x) and P(X >= x) at each atom."""
        logs = self.log_masses
        return np.logaddexp.accumulate(logs), np.logaddexp.accumulate(logs[::-1])[::-1]

    def trimmed(self, depths: Depths) -> Atoms:
        """Without the tails beyond `depths`."""
        if self.log_masses[0] > -depths.lower and self.log_masses[-1] > -depths.upper:
            return self
        below, above = self.log_tails()
        return self.kept((below > -depths.lower) & (above > -depths.upper))


NO_ATOMS = Atoms(np.empty(0), np.empty(0))


def single_atom(value: float) -> Atoms:
    return Atoms(np.array([value]), np.zeros(1))


def gathered(lists: Sequence[Atoms], magnitude: float = 0.0) -> Atoms:
    """Sort the atoms of all the lists, and join those that differ only by rounding.

    `magnitude` is the size of the terms that cancelled in them, if any did.
    """
    values = np.concatenate([atoms.values for atoms in lists])
    order = np.argsort(values)
    values = values[order]
    log_masses = np.concatenate([atoms.log_masses for atoms in lists])[order]
    apart = np.diff(values) > _core.TIE_WIDTH * (np.abs(values[1:]) + magnitude)
    if apart.all():
        return Atoms(values, log_masses)
    starts = np.flatnonzero(np.concatenate([[True], apart]))
    return Atoms(values[starts], np.logaddexp.reduceat(log_masses, starts))
