"""scipy's histogram: a mixture of uniform laws."""

import numpy as np

from .. import _core
from .._checks import Floats
from .base import LIGHT_TAILS, Distribution
from .tail_form import Kind, TailForm


class Histogram(Distribution):
    """Uniform between each pair of `edges`, which increase, with these probabilities."""

    edges: Floats
    masses: Floats

    def __init__(self, edges: Floats, masses: Floats) -> None:
        first, last = np.flatnonzero(masses)[[0, -1]]
        edges, masses = edges[first : last + 2], masses[first : last + 1]
        # Neighbours of one height, as in a run of empty bins, have no edge between them.
        # Merging rounds the heights, so it goes on until a copy would merge no more.
        while not (steps := np.diff(masses / np.diff(edges)) != 0).all():
            starts = np.flatnonzero(np.r_[True, steps])
            edges, masses = np.r_[edges[starts], edges[-1]], np.add.reduceat(masses, starts)
        law = _core.histogram(edges, masses)
        self._define({"edges": edges, "masses": masses}, law, LIGHT_TAILS)

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.BOUNDED)

    def _finite_mean(self) -> float:
        return float(np.average(self.edges[:-1] + self.edges[1:], weights=self.masses) / 2)

    def _finite_var(self) -> float:
        offsets = (self.edges[:-1] + self.edges[1:]) / 2 - self.mean()
        return float(np.average(offsets**2 + np.diff(self.edges) ** 2 / 12, weights=self.masses))
