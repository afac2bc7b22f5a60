"""The law of a part that has no exact table, as simulation estimates it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._distributions.base import Distribution, TailIndices
from .._distributions.tail_form import TailForm

_BEYOND = 1e-3  # A group that saw nothing past a value leaves there this share of the least tail.


class Histogram(NamedTuple):
    """A row of probabilities for each group of paths, of the totals at and between the `cuts`.

    Column 2k + 1 is that of cut k itself, and the even ones are those of the open stretches. What
    lies beyond the outer cuts is taken to lie at the two `ends`.
    """

    cuts: Floats
    masses: Floats
    ends: tuple[float, float]

    def negated(self) -> Histogram:
        return Histogram(0 - self.cuts[::-1], self.masses[:, ::-1], (-self.ends[1], -self.ends[0]))

    def continued(self, outer: Histogram) -> Histogram:
        """With a finer one, whose first cut is the last of this, for what lies above that."""
        inner, beyond = self.masses[:, :-1], outer.masses[:, 2:]
        return Histogram(
            np.append(self.cuts, outer.cuts[1:]),
            np.hstack([inner, beyond]),
            (self.ends[0], outer.ends[1]),
        )

    def curves(self, X: Distribution) -> list[Curve]:
        """Of all the groups together, and then of each. X gives the range and the tail indices."""
        masses = np.vstack([self.masses.mean(axis=0), self.masses])
        lower, upper = np.cumsum(masses, axis=1)[:, :-1], np.cumsum(masses[:, ::-1], 1)[:, -2::-1]
        x = np.concatenate([self.ends[:1], np.repeat(self.cuts, 2), self.ends[1:]])
        least = _BEYOND * masses[0][masses[0] > 0].min()
        odds = np.pad(np.log(lower + least) - np.log(upper + least), ((0, 0), (1, 1)), "edge")
        # Cuts beyond all the paths are dropped, so that no value lies there.
        seen = np.flatnonzero(masses[0])
        kept = slice(seen[0], seen[-1] + 2)
        low, high = X._model.low, X._model.high
        return [Curve(x[kept].clip(low, high), row[kept], low, high, X._indices) for row in odds]


class Curve(Distribution):
    """Its log-odds are linear in x between these points."""

    def __init__(
        self, x: Floats, odds: Floats, low: float, high: float, indices: TailIndices
    ) -> None:
        arguments = {"x": x, "odds": odds, "low": low, "high": high, "indices": indices}
        self._define(arguments, _core.OddsCurve(x, odds, low, high).law(), indices)

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm.from_index(self._indices[upper])


class Estimated(Distribution):
    """A curve, or a function of one, as a part of a model that is sampled.

    It belongs to one call, since `follow` changes what that model's samplers draw.
    """

    law: Distribution
    has_atoms: bool

    def __init__(self, law: Distribution, has_atoms: bool) -> None:
        assert law._law is not None
        self._define({"law": law, "has_atoms": has_atoms}, law._law, law._indices)

    def _tail_form(self, upper: bool) -> TailForm:
        return self.law._tail_form(upper)

    @cached_property
    def _by_window(self) -> dict[tuple[float, float, float], _core.Quantiles]:
        return {}

    def quantiles(self, window: tuple[float, float, float]) -> _core.Quantiles:
        assert self._law is not None
        if window not in self._by_window:
            self._by_window[window] = _core.Quantiles(self._law, *window, self.has_atoms)
        return self._by_window[window]

    def follow(self, law: Distribution) -> None:
        """From now on its samplers draw from this other estimate."""
        assert law._law is not None
        for quantiles in self._by_window.values():
            quantiles.replace(law._law)
