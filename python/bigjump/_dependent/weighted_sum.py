"""Randomly weighted sums."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from .. import _core
from .._cached import cached_property
from .._copulas.base import Copula
from .._distributions.base import Distribution, TailIndices
from .._distributions.margins import as_margins
from .._distributions.operators import as_distribution
from .._labels import check_order, columns
from .._names import Names, distinct, follows, joined, names_in, order_of
from .._sampling.target import Regimes
from .base import MOST_LINES, DependentModel, checked_copula, is_independence, names_for
from .regimes import pieces_of
from .weights import RandomWeights, Weights, as_weights, is_fixed, product_indices, times, weighted


class WeightedSum(DependentModel):
    """The sum of weights times losses. The weights are not negative, and say nothing of the losses.

    Parameters
    ----------
    severity : distribution, or a list or mapping with one for each term
        Losses may be negative.
    weights : list, mapping, `RandomWeights`, `Discounts`, 2-D array or data frame
        A list holds numbers or independent distributions. The rows of an array are equally likely
        scenarios of all the weights. The terms take their names from a mapping or a data frame, and
        whatever else has labels is matched with them.
    copula : Copula, optional
        Of the losses.

    Examples
    --------
    >>> claims = WeightedSum(bj.Pareto(2), bj.Discounts(bj.Uniform(0.9, 1), 10))
    >>> f"{bj.estimate_tail(claims, 1e10, seed=1).value:.1e}"
    '6.0e-20'
    """

    severity: tuple[Distribution, ...]
    weights: Weights
    copula: Copula | None
    _has_counts = False

    def __init__(self, severity: Any, weights: Any, copula: Copula | None = None) -> None:
        is_list = isinstance(severity, Iterable)
        laws = as_margins(severity, "severity", MOST_LINES) if is_list else None
        if (names := _given_names(severity, weights)) is None:
            found = check_order(severity=severity, weights=columns(weights), copula=copula)
            vars(self).update(_labels=found)
            names = _adopted_names(severity, weights, copula)
        elif laws and (order := order_of("severity", severity, names)):
            laws = tuple(laws[k] for k in order)
        if names and laws and len(laws) != len(names):
            raise ValueError(
                f"severity must have {len(names)} entries, as weights has, got {len(laws)}"
            )
        checked = as_weights(weights, None if laws is None else len(laws), names)
        size = len(checked._drawn)
        laws = laws or (as_distribution("severity", severity),) * size
        if len(laws) != size:
            raise ValueError(f"severity must have {size} entries, as weights has, got {len(laws)}")
        copula = checked_copula("copula", copula, size, names)
        arguments = {"severity": joined(names, laws), "weights": checked, "copula": copula}
        self._keep(arguments, severity=laws, names=names)

    @cached_property
    def margins(self) -> tuple[Distribution, ...]:
        """The law of each weighted loss alone."""
        known: dict[tuple[Distribution, Distribution], Distribution] = {}
        pairs = zip(self.weights._laws, self.severity, strict=True)
        return tuple(known.setdefault(pair, weighted(*pair)) for pair in pairs)

    def _has_fixed_weights(self) -> bool:
        return all(map(is_fixed, self.weights._drawn))

    def _line_ranges(self) -> list[tuple[float, float]]:
        ranges = []
        for (low, high, _), X in zip(self.weights._summaries(), self.severity, strict=True):
            ends = [times(w, x) for w in (low, high) for x in (X._model.low, X._model.high)]
            ranges.append((min(ends), max(ends)))
        return ranges

    def _line_indices(self) -> list[TailIndices]:
        pairs = zip(self.weights._summaries(), self.severity, strict=True)
        return [product_indices(index, high, X) for (_, high, index), X in pairs]

    def _line_means(self) -> list[float]:
        return list(map(times, self.weights._means(), (X.mean() for X in self.severity)))

    @property
    def _term_count(self) -> float:
        return 2 * len(self.severity)

    def _is_independent(self) -> bool:
        return is_independence(self.copula, len(self.severity)) and self.weights._are_independent()

    def _copulas(self) -> list[Copula | None]:
        return [self.copula, self.weights._arguments.get("copula")]

    def _lines(self, depth: float, running: bool) -> Regimes:
        weightings, regimes = self.weights._regimes(self.severity, depth), []
        for piece in pieces_of(self.copula, len(self.severity)):
            losses = piece.lines(self.severity, depth)
            for chance, weights, vector in weightings:
                model = _core.weighted_model(
                    *losses, weights, vector, self.weights._compounded, running
                )
                regimes.append((piece.probability * chance, model))
        return regimes


def _given_names(severity: Any, weights: Any) -> Names | None:
    if isinstance(weights, Mapping) and not isinstance(severity, Mapping):
        return distinct("weights", weights)
    return names_in(severity) or (weights.names if isinstance(weights, RandomWeights) else None)


def _adopted_names(severity: Any, weights: Any, copula: Any) -> Names | None:
    """The labels of a series or of a frame's columns, if nothing else has others."""
    names = names_for(severity, copula) or names_for(weights, copula, -1)
    if names is None or not (follows(severity, names) and follows(weights, names, -1)):
        return None
    tie = weights.copula if isinstance(weights, RandomWeights) else None
    return names if tie is None or tie._follows(names) else None
