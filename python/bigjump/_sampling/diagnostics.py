"""What the sampler of dependent lines may not have seen.

Its proposal forces one loss to be large, and shifts the others to complete it. That covers only a
few lines with fixed weights. Otherwise it seldom draws a smaller loss that a second one completes,
which matters far out, for tails between a power and an exponential. The losses are taken here as
independent: where dependence matters, the tail dwarfs what is missed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.depth import Depths
from .._distributions.base import Distribution
from .._distributions.margins import DEPTHS
from .._distributions.tail_form import Kind, tail_form

_USUAL_CHANCE, _LEAST_CHANCE = 0.5, 0.01  # That a forced draw is of the right size.
_SAFETY = 2.0  # For the paths with a third loss.
_COMMON = 0.1  # A second loss with this chance is always seen.
_SECOND_SIZES = np.geomspace(1e-3, 0.5, 64)  # As shares of the way from the mean to the threshold.
_MOST_WEIGHTS = 64
_TINY = 1e-305


class Term(NamedTuple):
    """Losses of one law, times a weight that is sketched by a few values."""

    law: Distribution
    weights: Floats
    numbers: Floats  # Of the losses with each weight, on average.
    is_counted: bool = False  # Their number is random, and is taken as Poisson.


class Unseen(NamedTuple):
    """Ways to the event: what each adds to the figure, and the chance that a path takes it."""

    masses: Floats
    chances: Floats
    dominates: bool  # They outweigh one loss alone, and then the masses are too small.

    def after(self, paths: int) -> float:
        return _SAFETY * float(np.sum(self.masses * np.exp(-paths * self.chances)))


class SecondJump:
    """For a total of these terms, or with `running` for the greatest of its partial sums."""

    def __init__(self, terms: list[Term], running: bool = False) -> None:
        laws = {term.law for term in terms}
        self._heavy: dict[Distribution, _core.Law] = {
            X: X._resolved(Depths(DEPTHS[0], DEPTHS[-1]))
            for X in laws
            if (form := tail_form(X)).is_subexponential and form.kind is not Kind.POWER
        }
        self._groups: dict[Distribution, list[tuple[Term, float]]] = {}
        self._mean = self._variance = 0.0
        if not self._heavy or any(min(X._indices) <= 1 for X in laws):
            return
        self._means = {X: X.mean() for X in laws}
        sums = np.cumsum([self._means[t.law] * (t.weights @ t.numbers) for t in terms])
        peaks = np.maximum.accumulate(sums[::-1])[::-1] if running else np.full(len(sums), sums[-1])
        self._mean = float(peaks[0])
        variances = {X: X.var() for X in self._heavy}
        for term, lag in zip(terms, self._mean - peaks, strict=True):
            if (X := term.law) in self._heavy:
                self._groups.setdefault(X, []).append((term, lag))
                each = variances[X] + term.is_counted * self._means[X] * self._means[X]
                self._variance += each * float(term.weights**2 @ term.numbers)

    def unseen(self, x: float, integrated: bool = False) -> Unseen | None:
        """Of P(total > x), or with `integrated` of the mean of the excess over x."""
        room = x - self._mean
        if not (self._groups and 0 < room < math.inf):
            return None
        from scipy.special import ndtr

        edges = room * _SECOND_SIZES
        sizes = np.sqrt(edges[1:]) * np.sqrt(edges[:-1])
        points = np.concatenate([edges, [room], room - sizes])
        above = np.array([self._number_above(X, room, points) for X in self._groups])  # By law.
        seconds, without_rest, with_rest = np.split(above, [edges.size, edges.size + 1], axis=1)
        alone, completed = without_rest.sum() + _TINY, with_rest.sum(axis=0) + _TINY
        by_one = self._companions(seconds)
        by_many = np.broadcast_to(ndtr(-edges / math.sqrt(self._variance + _TINY)), by_one.shape)
        rests = np.array([by_one, by_many])  # The rest is large by one loss, or as a normal total.
        mass = -np.diff(rests) * (with_rest - without_rest) * (rests[..., :-1] < _COMMON)
        chance = rests[..., :-1] * np.maximum(_USUAL_CHANCE * alone / completed, _LEAST_CHANCE)
        dominates = bool(mass.sum() > alone)
        if integrated and (fall := math.log(completed[0] / alone)) > 0:
            mass *= sizes[0] / fall  # The mean excess is about 1 / hazard rate.
        return Unseen(mass, chance, dominates) if np.isfinite(mass).all() else None

    def _companions(self, numbers: Floats) -> Floats:
        """For a loss of each law, the numbers of other losses. A law's only loss is left out."""
        has_several = np.array([_has_several(group) for group in self._groups.values()])
        others: Floats = numbers * has_several[:, None]
        others[1:] += np.cumsum(numbers[:-1], axis=0)
        others[:-1] += np.cumsum(numbers[:0:-1], axis=0)[::-1]
        return others

    def _number_above(self, X: Distribution, room: float, sizes: Floats) -> Floats:
        """The mean number of losses of this law that exceed their mean by each size."""

        def tail(excess: Floats | float, weights: Floats) -> Floats:
            return self._heavy[X].sf(excess / weights + self._means[X], 1)

        group = self._groups[X]
        weights, numbers, lags = np.hstack(
            [(term.weights, term.numbers, np.full_like(term.weights, lag)) for term, lag in group]
        )
        kept = (weights > 0) & (weights < math.inf) & (numbers > 0)
        weights, numbers, lags = weights[kept], numbers[kept], lags[kept]
        if lags.any():  # A loss that comes after the mean has fallen counts for less.
            numbers *= (tail(room + lags, weights) + _TINY) / (tail(room, weights) + _TINY)
        if weights.size > _MOST_WEIGHTS:
            weights, numbers = _pooled(weights, numbers)
        return np.asarray(tail(sizes[:, None], weights) @ numbers)


def _has_several(group: list[tuple[Term, float]]) -> bool:
    return len(group) > 1 or group[0][0].is_counted or bool(group[0][0].numbers.sum() > 1.5)


def _pooled(weights: Floats, numbers: Floats) -> tuple[Floats, Floats]:
    """Fewer weights. The bins are finest at the top, where the tail comes from."""
    drops = np.sqrt(np.log(weights.max()) - np.log(weights))
    bins = (drops * (_MOST_WEIGHTS / (drops.max() + _TINY))).astype(int)
    totals, sums = np.bincount(bins, numbers), np.bincount(bins, numbers * weights)
    return sums[sums > 0] / totals[sums > 0], totals[sums > 0].astype(float)
