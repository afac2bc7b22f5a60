"""A tree with an estimated law in the place of each total below its top.

A copula ties the ranks of its lines, so it needs their quantiles. Those of such a total come from
a histogram of its own paths, and so on from the leaves up. Each group of a part's paths is drawn
on the same group's estimates of the parts below, so the groups are independent trees.

The estimators do so even where a total has an exact table, and thus owe nothing to convolution.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._distributions.base import Distribution
from .._distributions.composites import _RandomSum
from .._distributions.mapped import Mapped
from .._distributions.net import Net
from .._distributions.operators import Addition, Affine, Layer, Product
from .._sampling.estimate import Flag
from . import histograms
from .base import DependentModel, Total
from .cells import Cells
from .estimated_law import Estimated, Histogram
from .euler import GROUPS
from .portfolio import Portfolio
from .weighted_sum import WeightedSum
from .weights import Weights

FEWEST_PATHS = 800 * GROUPS

_PATH_OVERHEAD = 15  # In terms.
_Function = Affine | Layer | Mapped | Net  # Of one law, and monotone.
_Built = TypeVar("_Built", bound=Distribution | Weights)


class Effort(NamedTuple):
    """For plain draws, exact totals keep their tables, and a tier's paths fall with its chance."""

    tiers: int
    paths: int
    for_draws: bool = False

    def by_tier(self) -> list[int]:
        shares = (histograms.TIER**k if self.for_draws else 1 for k in range(1, self.tiers + 1))
        return [max(int(self.paths * share), FEWEST_PATHS) for share in shares]


class _Part(NamedTuple):
    estimated: Estimated
    groups: list[Distribution]


class Estimates:
    """`model` is the tree that can be sampled. Equal parts share one estimate."""

    def __init__(self, tree: DependentModel, effort: Effort, seed: int, threads: int) -> None:
        self.effort, self._threads = effort, threads
        self.cost = 0.0  # In terms, of one more path in every tier.
        self.unreached = 0.0  # The probability that lies beyond the histograms.
        self.rarest_choice, self.least_log_tail = 1.0, -math.inf
        self.is_plain = False  # Whether some part has only plain draws.
        self.flags: list[Flag] = []
        self._parts: dict[tuple[Distribution, bool], _Part] = {}
        self._seeds = (
            int(np.random.SeedSequence([seed, k]).generate_state(1, np.uint64)[0])
            for k in itertools.count()
        )
        self.model = self._sampled(tree)

    def follow(self, group: int | None) -> None:
        """Have the samplers draw on one group's estimates, or again on those of all."""
        for estimated, groups in self._parts.values():
            estimated.follow(estimated.law if group is None else groups[group])

    def _sampled(self, model: DependentModel) -> DependentModel:
        return _rebuilt(model, lambda X: self._part(X).estimated if self._takes(X) else X)

    def _takes(self, X: Distribution) -> bool:
        if X._model.inexact_reason:
            return True
        return X._holds_dependent and not self.effort.for_draws and bool(steered_model(X))

    def _part(self, X: Distribution, is_negated: bool = False) -> _Part:
        """The lower tail is steered too if the law is negated, or has gains without end."""
        key = X, (both_tails := is_negated or X._model.low == -math.inf)
        if key not in self._parts:
            if isinstance(X, _Function):
                base = self._part(X.base, is_negated or (isinstance(X, Affine) and X.scale < 0))
                others = tuple(X._arguments.values())[1:]
                laws: list[Distribution] = [
                    type(X)(law, *others) for law in (base.estimated.law, *base.groups)
                ]
                has_atoms = base.estimated.has_atoms or not isinstance(X, Affine)
            else:
                model = _as_lines(X)
                found = self._steered(model, both_tails) if model else self._plain(X)
                laws, has_atoms = list(found.curves(X)), bool(found.masses[:, 1::2].any())
                self.unreached += found.masses[:, -1].mean()
            self._parts[key] = _Part(Estimated(laws[0], has_atoms), laws[1:])
        return self._parts[key]

    def _plain(self, X: Distribution) -> Histogram:
        found = histograms.of_draws(X, self.effort.paths, self._seeds)
        self.cost += X._model.terms + _PATH_OVERHEAD
        self.is_plain = True
        self.unreached += (found.cuts[-1] < X._model.high) / self.effort.paths
        return found

    def _steered(self, model: DependentModel, both_tails: bool) -> Histogram:
        upper, tiers = self._paths(model), self.effort.by_tier()
        found = histograms.body(upper, self.effort.paths, both_tails)
        found = histograms.with_tiers(upper, found, tiers)
        if both_tails:  # The lower one seldom matters as much.
            tiers = [max(paths // 4, FEWEST_PATHS) for paths in tiers]
            found = histograms.with_tiers(self._paths(_negated(model)), found.negated(), tiers)
            found = found.negated()
        self.cost += (upper.total.terms + _PATH_OVERHEAD) * (1 + self.effort.tiers)
        self.rarest_choice = min(self.rarest_choice, upper.total.rarest_choice())
        self.least_log_tail = max(self.least_log_tail, upper.total.least_log_tail())
        tails = np.cumsum(found.masses.mean(axis=0)[::-1])[::-2]
        last = found.cuts[: np.count_nonzero(tails[1:] > histograms.TIER**self.effort.tiers) + 1]
        self.flags += filter(None, [upper.total.threshold_flag(last[-1])])
        return found

    def _paths(self, model: DependentModel) -> histograms.Paths:
        follow = self.follow if model._is_tree else None
        return histograms.Paths(Total(self._sampled(model)), follow, self._seeds, self._threads)


def _rebuilt(model: _Built, swap: Callable[[Distribution], Distribution]) -> _Built:
    """With each distribution among its arguments swapped."""

    def swapped(value: Any) -> Any:
        if isinstance(value, Distribution):
            return swap(value)
        if isinstance(value, Weights):
            return _rebuilt(value, swap)
        if isinstance(value, dict):
            return {name: swapped(part) for name, part in value.items()}
        return tuple(map(swapped, value)) if isinstance(value, tuple) else value

    build: Callable[..., _Built] = type(model)
    return build(*map(swapped, model._arguments.values()))


def steered_model(X: Distribution) -> DependentModel | None:
    """The same law as a model whose paths can be steered, if it is one."""
    if isinstance(X, _Function):
        return steered_model(X.base) and Portfolio([X])
    return _as_lines(X)


def _as_lines(X: Distribution) -> DependentModel | None:
    match X:
        case DependentModel():
            return X
        case Addition():
            return Portfolio(X.parts)
        case _RandomSum():
            return Cells([X])
        case Product():
            for weight, loss in (X.left, X.right), (X.right, X.left):
                if weight._model.low >= 0:
                    return WeightedSum([loss], [weight])
    return None


def _negated(model: DependentModel) -> DependentModel:
    tie = model._copulas()[0]
    copula = None if tie is None else tie.survival()
    if isinstance(model, Cells):
        cells = [(count, -severity, weight) for count, severity, weight in model._flat]
        factors = model.frequency_factor, model.severity_factor
        return Cells(cells, model.count_copula, copula, *factors)
    if isinstance(model, WeightedSum):
        return WeightedSum([-X for X in model.severity], model.weights, copula)
    return Portfolio([-X for X in model.margins], copula)
