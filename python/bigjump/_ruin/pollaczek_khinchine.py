"""Ruin for ever, by the formula of Pollaczek and Khinchine.

The most by which claims ever outrun the premium is a geometric sum of ladder heights.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.depth import Depths
from .._distributions.base import Distribution, TailIndices
from .._distributions.composites import Compound, Mixture
from .._distributions.counts import Count, Counts, Geometric
from .._distributions.empirical import Empirical
from .._distributions.tail_form import Kind, TailForm, tail_form
from .._measures.exact import stop_loss

_FEW_KINKS = 8
_SMALL_CHANCE = 1e-4
_FEWEST_POINTS, _MOST_POINTS = 2**14, 2**18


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
        self._ladder, self._load, self._count = Ladder(claims), load, records(load)
        self.sampled = Compound(self._count, self._ladder)
        kinks = [claims._model.low, *claims._resolved(Depths(28, 28)).breakpoints()]
        if claims._law is None and not claims._model.has_atoms:
            kinks = kinks[:1]  # The rest are the edges of a table.
        kinks = [x for x in sorted(set(kinks)) if 0 < x < claims._model.high]
        self._lattices: list[_Lattice] = []
        if claims._model.has_atoms and len(kinks) > _FEW_KINKS:
            light = tail_form(claims).kind < Kind.WEIBULL
            top = claims.isf(1e-290) if light else min(kinks[-1], claims.isf(1e-12))
            step = min(top / _FEWEST_POINTS, max(claims.mean() / 1024, top / _MOST_POINTS))
            step = 2.0 ** math.floor(math.log2(step))
            self._lattices = [_Lattice(self._ladder, load, top, k * step, light) for k in (1, 2)]
            self.step, self.law = step, self._lattices[0].law
        else:
            self.step, self.law = 0.0, Compound(self._count, self._in_pieces(kinks[:_FEW_KINKS]))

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
        if not self._lattices:
            return self.law._read("sf", u, diagnostics), np.zeros(u.shape)
        return _extrapolated(*(lattice.tail(u, diagnostics) for lattice in self._lattices))

    def deficit(self, u: Floats, diagnostics: list[str]) -> tuple[Floats, Floats]:
        """E[deficit; ruin].

        After ruin the maximum starts afresh, so its excess over u is the deficit plus a new one.
        """
        if (mean := self.sampled.mean()) == math.inf:
            return np.full(u.shape, math.inf), np.zeros(u.shape)
        if not self._lattices:
            excess = np.asarray(stop_loss(self.law, u).into(diagnostics))
            return excess - mean * self.law._read("sf", u, diagnostics), 1e-10 * excess
        return _extrapolated(*(lattice.deficit(u, diagnostics) for lattice in self._lattices))


def _extrapolated(fine: Floats, coarse: Floats) -> tuple[Floats, Floats]:
    """Richardson's step. Capitals between the points keep it from removing all of the error."""
    return fine + (fine - coarse) / 3, np.abs(fine - coarse) / 3


class _Lattice:
    """Each point up to `top` takes the mass of the heights in the cell around it."""

    def __init__(self, ladder: Ladder, load: float, top: float, step: float, ends: bool) -> None:
        points = step * np.arange(math.ceil(top / step) + 1)
        tails = ladder.sf(np.append(0, points + step / 2))
        heights: Distribution = Empirical(points, np.maximum(-np.diff(tails), 0))
        if tails[-1] > 0 and not ends:
            beyond = ladder.truncate(points[-1] + step / 2)
            heights = Mixture([heights, beyond], [1 - tails[-1], tails[-1]])
        self._ladder, self._load, self._step, self._heights = ladder, load, step, heights
        self.law = Compound(records(load), heights)

    def tail(self, u: Floats, diagnostics: list[str]) -> Floats:
        """The lattice's tail is right between its points. A single height is known exactly."""
        below = self._step * (np.floor(u / self._step - 0.5) + 0.5)
        ends = np.array([np.maximum(below, 0), below + self._step])
        single = self._load * (1 - self._load)
        rest = self.law._read("sf", ends, diagnostics) - single * self._heights.sf(ends)
        rest[0] = np.where(below < 0, self._load**2, rest[0])
        share = (u - ends[0]) / np.maximum(ends[1] - ends[0], 1e-300)
        return np.asarray(rest[0] + share * (rest[1] - rest[0]) + single * self._ladder.sf(u))

    def deficit(self, u: Floats, diagnostics: list[str]) -> Floats:
        excess = stop_loss(self.law, u).into(diagnostics)
        return np.asarray(excess - self.law.mean() * self.tail(u, diagnostics))
