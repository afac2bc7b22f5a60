"""Ruin for ever, by the formula of Pollaczek and Khinchine.

The most by which claims ever outrun the premium is a geometric sum of ladder heights.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._convolution.depth import Depths
from .._distributions.base import Distribution, TailIndices
from .._distributions.composites import Compound, Mixture
from .._distributions.counts import Count, Counts, Geometric
from .._distributions.tail_form import TailForm
from .._measures.exact import stop_loss

_FEW_KINKS = 8
_SMALL_CHANCE = 1e-4


class Ladder(Distribution):
    """The law with the density ``claims.sf(x) / claims.mean()``."""

    claims: Distribution

    def __init__(self, claims: Distribution) -> None:
        law = _core.ladder_law(claims._resolved(Depths(28, 746)), claims.mean())
        self._define({"claims": claims}, law, TailIndices(upper=claims._indices.upper - 1))
        vars(self).update(_relative_error=max(claims._relative_error, 1e-11))

    def _children(self) -> tuple[Distribution, ...]:
        return (self.claims,)

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm.from_index(self._indices.upper)

    def _finite_mean(self) -> float:
        return (self.claims.var() / self.claims.mean() + self.claims.mean()) / 2


def records(chance: float) -> Count:
    """How many there are, if each has this chance of being followed. 1 less it may lose digits."""
    if chance > _SMALL_CHANCE:
        return Geometric(1 - chance)
    return Counts((1 - chance) * chance ** np.arange(1 + math.ceil(-700 / math.log(chance))))


class Maximum:
    """Its law, for a `load`, the mean of the claims in a unit of time over the premium, below 1.

    Methods return figures and their errors. What convolution misses joins `diagnostics`.
    """

    def __init__(self, claims: Distribution, load: float) -> None:
        self._ladder, self._count = Ladder(claims), records(load)
        self.sampled = Compound(self._count, self._ladder)
        kinks = [claims._model.low, *claims._resolved(Depths(28, 28)).breakpoints()]
        if claims._law is None and not claims._model.has_atoms:
            kinks = kinks[:1]  # The rest are the edges of a table.
        kinks = [x for x in sorted(set(kinks)) if 0 < x < claims._model.high]
        self._kinks = kinks[:_FEW_KINKS]
        self.lattice: _core.LatticeRuin | None = None
        if claims._model.has_atoms and len(kinks) > _FEW_KINKS:
            law, ladder = (X._resolved(Depths(28, 746)) for X in (claims, self._ladder))
            self.lattice = _core.LatticeRuin.for_ever(law, ladder, load, claims.mean())

    @cached_property
    def law(self) -> Distribution:
        return Compound(self._count, self._in_pieces(self._kinks))

    def _in_pieces(self, kinks: list[float]) -> Distribution:
        """Convolution follows the kinks of a mixture's parts into their sums."""
        edges, ladder = [0, *kinks, math.inf], self._ladder
        masses = -np.diff(ladder.sf(edges))
        parts = [
            ladder.truncate(*ends)
            for ends, mass in zip(itertools.pairwise(edges), masses, strict=True)
            if mass > 0
        ]
        return Mixture(parts, masses[masses > 0]) if len(parts) > 1 else ladder

    def ruin(self, u: Floats, diagnostics: list[str]) -> tuple[Floats, Floats]:
        if self.lattice:
            return self.lattice.ruin(u)
        return self.law._read("sf", u, diagnostics), np.zeros(u.shape)

    def deficit(self, u: Floats, diagnostics: list[str]) -> tuple[Floats, Floats]:
        """E[deficit; ruin].

        After ruin the maximum starts afresh, so its excess over u is the deficit plus a new one.
        """
        if (mean := self.sampled.mean()) == math.inf:
            return np.full(u.shape, math.inf), np.zeros(u.shape)
        if self.lattice:
            mean_square = 2 * self._ladder.mean() * self._ladder.claims.mean()
            return self.lattice.deficit(u, np.zeros(u.shape), mean_square)
        excess = np.asarray(stop_loss(self.law, u).into(diagnostics))
        return excess - mean * self.law._read("sf", u, diagnostics), 1e-10 * excess
