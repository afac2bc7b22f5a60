"""What one draw a year, of a factor on every Poisson mean or on every loss, does to a total."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from .._distributions.base import Distribution, TailIndices
from .._distributions.counts import NegativeBinomial, Poisson
from .._distributions.severities import Exponential, Gamma
from .._names import Names, whose
from .weights import as_weight, is_fixed, times

_LEAST_SUCCESS_CHANCE = 1e-9  # That a negative binomial count takes.


def as_factor(name: str, factor: Any) -> Distribution | None:
    return None if factor is None else as_weight(name, factor)


def is_random(factor: Distribution | None) -> bool:
    return factor is not None and not is_fixed(factor)


def mean_of(factor: Distribution | None) -> float:
    return 1.0 if factor is None else factor.mean()


def check_frequency_factor(
    factor: Distribution, counts: Sequence[Distribution], names: Names | None
) -> None:
    for k, count in enumerate(counts):
        if not isinstance(count, Poisson):
            raise ValueError(
                f"frequency_factor scales Poisson means, so every count must be Poisson, got "
                f"{count!r}{whose(names, k)}; use count_copula to tie other counts"
            )
    if factor._indices.upper <= 1:
        raise ValueError(f"frequency_factor must have a finite mean, got {factor!r}")


def mixed_count(count: Distribution, factor: Distribution | None) -> Distribution | None:
    """The Poisson count whose mean the factor scales, if it is of a family that we have."""
    if factor is None or count._model.high == 0:
        return count
    if is_fixed(factor):
        return Poisson(count.mean() * factor._model.low)
    if isinstance(factor, Gamma | Exponential):
        shape = factor.shape if isinstance(factor, Gamma) else 1
        chance = 1 / (1 + count.mean() * factor.scale)
        # Near 1, the rounding of the chance would show in the mean.
        if _LEAST_SUCCESS_CHANCE <= chance <= 1 - 1e-4:
            return NegativeBinomial(shape, chance)
    return None


def under_frequency(
    factor: Distribution | None, indices: TailIndices, terms: Sequence[tuple[float, Distribution]]
) -> TailIndices:
    """Of a Poisson total with these indices, and these mean numbers of each term.

    A great many terms add up to about their number times their mean. If that is 0, their sum grows
    on both sides as the root of their number.
    """
    index = math.inf if factor is None else factor._indices.upper
    terms = [(n, X) for n, X in terms if n > 0 and (X._model.low, X._model.high) != (0, 0)]
    if index == math.inf or not terms:
        return indices
    gains, losses = (
        any(X._model.low < 0 for _, X in terms),
        any(X._model.high > 0 for _, X in terms),
    )
    drift = sum(n * X.mean() for n, X in terms) if gains and losses else losses - gains
    lower, upper = (
        min(own, index if side > 0 else 2 * index if side == 0 else math.inf)
        for own, side in zip(indices, (-drift, drift), strict=True)
    )
    return TailIndices(lower, upper)


def under_severity(
    factor: Distribution | None, indices: TailIndices, ends: tuple[float, float]
) -> TailIndices:
    """Of a total with these indices and this range, after the factor has scaled it."""
    if factor is None:
        return indices
    index, (low, high) = factor._indices.upper, ends
    return TailIndices(
        min(index, indices.lower) if low < 0 else math.inf,
        min(index, indices.upper) if high > 0 else math.inf,
    )


def scaled_range(factor: Distribution | None, low: float, high: float) -> tuple[float, float]:
    if factor is None:
        return low, high
    ends = [times(w, x) for w in (factor._model.low, factor._model.high) for x in (low, high)]
    return min(ends), max(ends)
