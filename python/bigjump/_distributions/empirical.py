"""The law of a list of values."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._cached import cached_property
from .._checks import Floats, Shaped
from .._labels import check_order
from .base import LIGHT_TAILS, Distribution
from .tail_form import Kind, TailForm


class Empirical(Distribution):
    """A draw from `values`, in proportion to `weights` if they are given.

    Parameters
    ----------
    values : array_like
        Finite numbers in a row. They may repeat.
    weights : array_like, optional
        One for each value, none negative. They need not add up to 1.

    Examples
    --------
    >>> Empirical([1, 2, 2, 7]).sf([1, 2])
    array([0.75, 0.25])
    """

    values: Floats
    _law: _core.Law
    weights: Floats | None
    _atoms: Floats
    _totals: Floats  # Of the weights at each atom.

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        given = _checks.vector("values", values)
        if weights is None:
            atoms, totals = _core.merge_ties(np.sort(given), None)
        else:
            check_order(values=values, weights=weights)
            weights = _checks.weights("weights", weights, given.size, add_to_one=False)
            order = given.argsort()
            atoms, totals = _core.merge_ties(given[order], weights[order])
        self._define(
            {"values": given, "weights": weights}, _core.empirical(atoms, totals), LIGHT_TAILS
        )
        vars(self).update(_atoms=atoms, _totals=totals)

    @cached_property
    def _masses(self) -> Floats:
        return self._totals / float(self._totals.sum())

    def pmf(self, x: ArrayLike) -> Shaped:
        """Return P(X = x).

        Parameters
        ----------
        x : float or array_like
            Points, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `x`. It is 0 away from the values.
        """
        points = _checks.array("x", x)
        first = np.searchsorted(self._atoms, _core.settled(self._law, points, False))
        last = np.searchsorted(self._atoms, _core.settled(self._law, points, True), side="right")
        masses = np.zeros(points.shape)
        for k in range(int(np.max(last - first, initial=0))):  # Seldom do several atoms tie.
            masses += np.where(first + k < last, self._masses.take(first + k, mode="clip"), 0)
        return _checks.shaped(masses)

    def pdf(self, x: ArrayLike) -> Shaped:
        """Return P(X = x), as `pmf` does.

        Parameters
        ----------
        x : float or array_like
            Points, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `x`. It is 0 away from the values.
        """
        return self.pmf(x)

    def logpdf(self, x: ArrayLike) -> Shaped:
        """Return log P(X = x), the logarithm of `pmf`.

        Parameters
        ----------
        x : float or array_like
            Points, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `x`. It is -inf where there is no probability.
        """
        with np.errstate(divide="ignore"):
            return _checks.shaped(np.log(self.pmf(x)))

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.BOUNDED)

    def _finite_mean(self) -> float:
        return float(np.sum(self._masses * self._atoms))

    def _finite_var(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.sum(self._masses * (self._atoms - self.mean()) ** 2))
