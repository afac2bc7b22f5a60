"""The leaves of an exact total at its VaR, and beyond it.

A figure for each leaf is held as a row of values over a row of absolute errors.
"""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._checks import Floats

_BEYOND, _AT, _DENSITY = range(3)  # The fields of a share.
_WIDEST = 0.1  # Of the VaR: how far from it its atom is sought.


class VarPoint:
    """One narrow segment about a VaR, which has the absolute error `error` and the given `tail`."""

    def __init__(
        self,
        total: _core.DependentTotal,
        var: float,
        error: float,
        tail: float,
        rtol: float,
        densities: bool,
        threads: int,
    ) -> None:
        tie = _core.SUM_TIE_WIDTH * abs(var)
        self._reach = reach = tie + 2 * min(error + rtol * abs(var), _WIDEST * abs(var))
        self._segment = segment = total.segment(
            var - reach,
            var + reach,
            rtol=rtol,
            shares=True,
            densities=densities,
            threads=threads,
            floor=tail / 2,
        )
        self._x, self._tail, self._mass = var, tail, 0.0
        atoms, log_masses = segment.atoms()
        for atom, mass in zip(atoms, np.exp(log_masses), strict=True):
            above, doubt = segment.tail(atom)  # A lighter atom cannot be told from its neighbours.
            if doubt < tail - above < mass - doubt or (abs(atom - var) <= tie and doubt < mass):
                self._x, self._mass = atom, mass

    def at(self) -> Floats:
        """E[X | S = VaR]. Unless that is an atom, it needs the densities."""
        if self._mass:
            return _ratios(self._shares_at(self._x)[_AT], self._mass, 0)
        # The means may jump within the error of the VaR, and the density may end there.
        left, right = (self._by_densities(self._x + side * self._reach / 2) for side in (-1, 1))
        if not right[1].max() < abs(self._x) + np.abs(left[0]).max():
            right = left + np.array([[0], [self._reach]])
        both: Floats = (left + right) / 2
        both[1] += np.abs(left[0] - right[0]) / 2
        return both

    def beyond(self) -> Floats:
        """The mean of X in the tail, which takes in as much of an atom at the VaR as fills it."""
        x = self._x
        reached, reached_error = self._segment.tail(x)
        if not self._mass and (density := self._segment.density(x)[0]) > 0:
            x += np.clip((reached - self._tail) / density, -self._reach, self._reach)
            reached, reached_error = self._segment.tail(x)
        shares, missing = self._shares_at(x), self._tail - reached
        values, errors = shares[_BEYOND]
        if self._mass:
            means, mean_errors = _ratios(shares[_AT], self._mass, 0)
        else:  # Next to nothing is missing, so the size of the means is enough.
            means = np.zeros(values.size)
            mean_errors = abs(x) + np.abs(np.nan_to_num(values, posinf=0, neginf=0)) / self._tail
        errors += abs(missing) * mean_errors + reached_error * (np.abs(means) + mean_errors)
        return np.array([(values + missing * means) / self._tail, errors / self._tail])

    def _shares_at(self, x: float) -> Floats:
        return np.array(self._segment.shares(x)).transpose(1, 2, 0)

    def _by_densities(self, x: float) -> Floats:
        return _ratios(self._shares_at(x)[_DENSITY], *self._segment.density(x))


def _ratios(parts: Floats, whole: float, error: float) -> Floats:
    if not 0 < whole < math.inf:
        return np.array([np.zeros(parts.shape[1]), np.full(parts.shape[1], math.inf)])
    ratios = parts[0] / whole
    return np.array([ratios, (parts[1] + np.abs(ratios) * error) / whole])
