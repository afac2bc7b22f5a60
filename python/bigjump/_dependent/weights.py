"""The weights of a weighted sum."""

from __future__ import annotations

import itertools
import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._cached import cached_property
from .._checks import Floats
from .._copulas.base import Copula
from .._distributions.base import Distribution, TailIndices
from .._distributions.empirical import Empirical
from .._distributions.operators import as_distribution
from .._distributions.severities import LogNormal
from .._immutable import Immutable
from .._labels import check_order
from .._names import Names, aligned, called, joined, names_in, order_of, split
from .base import MOST_LINES, checked_copula, checked_size, is_independence
from .regimes import groups_of_rows, pieces_of, quantiles

Laws: TypeAlias = tuple[Distribution, ...]
# Its probability, the quantiles of what is drawn, and the sampler of their ranks.
_Regime: TypeAlias = tuple[float, list[_core.Quantiles], _core.VectorSampler]

_MOST_SCENARIO_ENTRIES = 20_000_000


def as_weight(name: str, weight: Any) -> Distribution:
    """A number is a law with one value."""
    if _checks.is_number(weight):
        weight = Empirical([_checks.finite(name, weight)])
    law = as_distribution(name, weight)
    if law._model.low < 0:
        raise ValueError(f"{name} must not be negative, got values from {law._model.low:g}")
    return law


def is_fixed(weight: Distribution) -> bool:
    return weight._model.low == weight._model.high


def weighted(weight: Distribution, X: Distribution) -> Distribution:
    """The law of their product, in closed form if there is one."""
    if is_fixed(weight) or is_fixed(X):
        return weight._model.low * X if is_fixed(weight) else X._model.low * weight
    if isinstance(weight, LogNormal) and isinstance(X, LogNormal):
        return LogNormal(weight.mu + X.mu, math.hypot(weight.sigma, X.sigma))
    return weight * X


def _as_weights(name: str, given: Any) -> tuple[Distribution, ...]:
    what = "numbers or distributions"
    if isinstance(given, set | frozenset):  # It has no order.
        raise TypeError(f"{name} must be a list of {what}, got {_checks.shown(given)}")
    names, given = split(name, given, what, MOST_LINES)
    checked_size(name, len(given))
    known: dict[int, Distribution] = {}
    for k, each in enumerate(given):
        if id(each) not in known:
            known[id(each)] = as_weight(f"{name}[{called(names, k)}]", each)
    return tuple(known[id(each)] for each in given)


class Weights(Immutable):
    """Non-negative weights, independent of the losses."""

    _plural = "weights"
    _compounded = False  # True if the weights are the running products of what is drawn.
    _drawn: tuple[Distribution, ...]  # The laws of what is drawn: the weights, or their factors.

    @property
    def _laws(self) -> tuple[Distribution, ...]:
        return self._drawn

    @abstractmethod
    def _regimes(self, losses: Laws, depth: float) -> list[_Regime]:
        """How the core draws them, for these losses and from tables this deep."""

    def _aligned(self, names: Names) -> Weights:
        """For terms of these names."""
        return self

    def _are_independent(self) -> bool:
        return all(map(is_fixed, self._drawn))

    def _summaries(self) -> list[tuple[float, float, float]]:
        """Of each weight: its least and greatest values, and its tail index."""
        return [(w._model.low, w._model.high, w._indices.upper) for w in self._drawn]

    def _means(self) -> list[float]:
        return [law.mean() for law in self._drawn]


class RandomWeights(Weights):
    """Weights of a `WeightedSum` whose ranks follow a copula.

    Parameters
    ----------
    margins : list of distributions or numbers, or mapping from the names of the terms
        The law of each weight, which is not negative. A number is a fixed weight.
    copula : Copula, optional
        With a dimension for each weight. By default the weights are independent.

    Examples
    --------
    >>> weights = RandomWeights([bj.Uniform(0, 1)] * 2, bj.copulas.Gaussian(0.5))
    >>> bj.WeightedSum(bj.Exponential(), weights).mean()
    1.0
    """

    margins: tuple[Distribution, ...]
    copula: Copula | None
    names: Names | None

    def __init__(self, margins: Iterable[Any], copula: Copula | None = None) -> None:
        if not isinstance(margins, Mapping):
            vars(self).update(_labels=check_order(margins=margins, copula=copula))
        laws, names = _as_weights("margins", margins), names_in(margins)
        copula = checked_copula("copula", copula, len(laws), names)
        arguments = {"margins": joined(names, laws), "copula": copula}
        self._keep(arguments, margins=laws, names=names, _drawn=laws)

    def _aligned(self, names: Names) -> Weights:
        if (order := order_of("weights", self, names)) is None:
            copula = self.copula and self.copula._aligned("the copula of weights", names)
            return self if copula is self.copula else RandomWeights(self.margins, copula)
        if order == sorted(order):
            return self
        margins = joined(names, (self.margins[k] for k in order))
        return RandomWeights(margins, self.copula and self.copula._permuted(order))

    def _regimes(self, losses: Laws, depth: float) -> list[_Regime]:
        return _under(self.copula, self.margins, depth)

    def _are_independent(self) -> bool:
        return is_independence(self.copula, len(self.margins)) or super()._are_independent()


class Discounts(Weights):
    """Running products of independent discount factors: weight k is Y_1 * ... * Y_k.

    Parameters
    ----------
    factors : distribution, number, or a list of them
        The law of each period's factor, which is not negative. With `n`, one law for all periods.
    n : int, optional
        The number of periods, up to 5,000.

    Examples
    --------
    >>> bj.WeightedSum(bj.Exponential(), Discounts(0.5, 3)).mean()
    0.875
    """

    _compounded = True
    factors: tuple[Distribution, ...]

    def __init__(self, factors: Any, n: int | None = None) -> None:
        if n is not None:
            factors = [as_weight("factors", factors)] * _checks.whole("n", n, 1, MOST_LINES)
        elif _checks.is_number(factors) or _checks.is_law(factors):
            raise TypeError(
                f"factors must be a list unless n is given, got {_checks.shown(factors)}"
            )
        elif isinstance(factors, Mapping):
            raise TypeError(
                f"factors must be a list, in the order of the periods, got {_checks.shown(factors)}"
            )
        laws = _as_weights("factors", factors)
        self._keep({"factors": laws}, _drawn=laws)
        if any(low == math.inf for low, _, _ in self._summaries()):
            raise ValueError("factors must have a product that fits in a float, got a larger one")

    @cached_property
    def _laws(self) -> tuple[Distribution, ...]:
        return tuple(itertools.accumulate(self.factors, weighted))

    def _regimes(self, losses: Laws, depth: float) -> list[_Regime]:
        return _under(None, self.factors, depth)

    def _summaries(self) -> list[tuple[float, float, float]]:
        def compound(a: tuple[float, ...], b: tuple[float, ...]) -> tuple[float, float, float]:
            return a[0] * b[0], times(a[1], b[1]), min(a[2], b[2])

        return list(itertools.accumulate(super()._summaries(), compound))

    def _means(self) -> list[float]:
        return list(itertools.accumulate(super()._means(), times))


class ScenarioWeights(Weights):
    """Equally likely rows."""

    rows: Floats

    def __init__(self, rows: ArrayLike) -> None:
        shape = _checks.shape("weights", rows)
        if len(shape) != 2:
            raise ValueError(f"weights must have one or two axes, got shape {shape}")
        _checks.whole("the size of weights", shape[0] * shape[1], 1, _MOST_SCENARIO_ENTRIES)
        checked_size("a row of weights", shape[1])
        table = _checks.array("weights", rows).copy()
        table.flags.writeable = False
        self._keep({"rows": table}, _drawn=_columns(table))

    def _identity(self) -> tuple[Any, ...]:
        return *super()._identity(), self.rows.shape

    def _regimes(self, losses: Laws, depth: float) -> list[_Regime]:
        large = {X: min(max(float(X.isf(0.01)), 0.0), 1e300) for X in set(losses)}
        return [
            (len(rows) / len(self.rows), quantiles(_columns(rows), depth), _rank_vector(rows))
            for rows in groups_of_rows(self.rows, np.array([large[X] for X in losses]))
        ]


def _under(copula: Copula | None, laws: Laws, depth: float) -> list[_Regime]:
    return [
        (piece.probability, *piece.lines(laws, depth)) for piece in pieces_of(copula, len(laws))
    ]


def _columns(rows: Floats) -> Laws:
    return tuple(as_weight("weights", Empirical(_checks.vector("weights", c))) for c in rows.T)


def _rank_vector(rows: Floats) -> _core.VectorSampler:
    return _core.scenario_vector(np.argsort(np.argsort(-rows, 0, "stable"), 0, "stable"))


def times(a: float, b: float) -> float:
    """With 0 times inf as 0."""
    return a * b if a and b else 0.0


def product_indices(index: float, high: float, X: Distribution) -> TailIndices:
    """Of X times a weight with this tail index and this greatest value."""
    if high == 0:
        return TailIndices()
    lower = min(index, X._indices.lower) if X._model.low < 0 else math.inf
    return TailIndices(lower, min(index, X._indices.upper) if X._model.high > 0 else math.inf)


def as_weights(given: Any, size: int | None, names: Names | None) -> Weights:
    """In the order of the names, if there are any."""
    if isinstance(given, Weights):
        return given._aligned(names) if names else given
    ordered = aligned("weights", given, names, -1)
    if names and ordered is not given and getattr(ordered, "ndim", 1) == 1:
        return RandomWeights(_as_weights("weights", joined(names, ordered)))
    given = ordered
    if _checks.is_law(given) or _checks.is_number(given):
        if size is None:
            raise TypeError(
                "weights must be a list with one entry for each term, or else severity must, "
                f"got {_checks.shown(given)}"
            )
        return RandomWeights([as_weight("weights", given)] * size)
    rows = given.to_numpy() if hasattr(given, "to_numpy") else given
    is_list = isinstance(rows, list | tuple) or (isinstance(rows, np.ndarray) and rows.ndim > 0)
    if is_list and len(rows) and (isinstance(rows[0], list | tuple) or getattr(rows[0], "ndim", 0)):
        return ScenarioWeights(rows)
    return RandomWeights(_as_weights("weights", given))
