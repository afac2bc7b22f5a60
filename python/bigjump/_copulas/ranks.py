"""What the ranks of two columns say of their copula, and what a copula predicts of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._cached import cached_property
from .._checks import Floats
from .base import Copula

_FEW_TIES = 0.002  # A share of tied pairs of rows that moves Kendall's tau by about as much.
_CUTS = np.sin(np.linspace(0, np.pi / 2, 25)) ** 2  # Of cells, which are narrow in the tails.
_PANELS = 1 / (1 + np.exp(np.linspace(12, -12, 25)))  # Of quadrature, besides the cells' edges.
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


class Column(NamedTuple):
    """Ranks, and their cells: runs of ranks, which never part equal values."""

    label: str
    ranks: NDArray[np.intp]
    cells: NDArray[np.intp]
    edges: Floats  # Of the cells, as levels from 0 to 1.
    is_tied: bool


def ranked(label: str, values: Floats) -> Column:
    """The values must not all be equal."""
    _, ranks, counts = np.unique(values, return_inverse=True, return_counts=True)
    levels = np.append(0, np.cumsum(counts)) / values.size
    places = np.rint(np.interp(_CUTS, levels, np.arange(levels.size))).astype(int)
    # The largest tie gets a cell of its own, so there are two cells even if it holds nearly all.
    largest = counts.argmax() + np.arange(2) if counts.max() > 1 else places
    places = np.union1d(places, largest)
    cells = np.searchsorted(places, ranks, side="right") - 1
    tied = (counts * (counts - 1.0)).sum() / (values.size * (values.size - 1))
    return Column(label, ranks, cells, levels[places], tied > _FEW_TIES)


class RankPair:
    """Two columns.

    Ties hide the order of rows, and bias every usual form of Kendall's tau. So where there are
    many, the tau of the table of cells stands in, both for the data and for a copula.
    """

    def __init__(self, first: Column, second: Column) -> None:
        self._first, self._second = first, second
        self.name = f"columns {first.label} and {second.label}"
        self.is_tied = first.is_tied or second.is_tied
        # A table of two by two holds nothing beyond its tau.
        self.has_shape = max(first.edges.size, second.edges.size) > 3

    @cached_property
    def shares(self) -> Floats:
        """Of the rows, in each cell of the table."""
        shape = self._first.edges.size - 1, self._second.edges.size - 1
        places = np.ravel_multi_index((self._first.cells, self._second.cells), shape)
        return np.bincount(places, minlength=shape[0] * shape[1]).reshape(shape) / places.size

    @cached_property
    def tau(self) -> float:
        from scipy.stats import kendalltau

        if self.is_tied:
            return _tau_of_table(self.shares)
        return float(kendalltau(self._first.ranks, self._second.ranks, method="asymptotic")[0])

    def tau_under(self, copula: Copula) -> float:
        """Of the table."""
        return _tau_of_table(self._chances(copula))

    def log_likelihood(self, copula: Copula) -> float:
        """Of the table, for each row."""
        return float((self.shares * np.log(np.maximum(self._chances(copula), 1e-15))).sum())

    def _chances(self, copula: Copula) -> Floats:
        """Of the cells, by integrating the conditional law, which is far quicker than the cdf."""
        edges = self._first.edges
        panels = np.union1d(edges, _PANELS)
        widths = np.diff(panels)[:, None]
        nodes = panels[:-1, None] + widths * _GAUSS
        points = np.stack(np.broadcast_arrays(nodes[..., None], self._second.edges), axis=-1)
        given = np.diff(copula.conditional_cdf(points)).mean(axis=1)
        return np.add.reduceat(widths * given, np.searchsorted(panels, edges[:-1]))


def _tau_of_table(shares: Floats) -> float:
    """The chance that two rows are concordant, less the chance that they are discordant."""
    earlier = np.cumsum(shares, axis=0) - shares
    through = np.cumsum(earlier, axis=1)
    return float(2 * (shares * (2 * through - earlier - through[:, -1:])).sum())
