"""The ends of a total's support, which the copula may keep within the sums of the lines' ends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._copulas.base import Copula
from .._copulas.corners import reaches_corner
from .._distributions.base import Distribution

if TYPE_CHECKING:
    from .base import DependentModel

# Of a tail probability. Nearer to 1 it has too few digits.
_LOG_ODDS = np.r_[np.linspace(-690, -24, 30), np.linspace(-23, 23, 231)]
_HALVINGS, _ZOOMS = 50, 7
_LONE = 1e-300, 1 - 1e-10


def ends_of(model: DependentModel) -> tuple[float, float]:
    # A line's range is that of its law in the core, unless a weight or a factor changes it.
    lines = zip(model._line_laws(), model._line_ranges(), strict=True)
    ranges = [X._support() if (X._model.low, X._model.high) == own else own for X, own in lines]
    low, high = map(sum, zip(*ranges, strict=True))
    return _end(model, False, low, high), _end(model, True, high, low)


def _end(model: DependentModel, upper: bool, bound: float, other: float) -> float:
    size, copulas = len(model._line_laws()), model._copulas()
    if all(reaches_corner(copula, size, upper) for copula in copulas):
        return bound
    if math.isinf(bound) and math.isfinite(other):
        return bound
    if not (reason := model._model.inexact_reason):
        # The core knows the ends under a copula that lies on lines, as far as the doubles go.
        end = model._total.high if upper else model._total.low
        is_known = end != model._range[upper]
        if size == 2 and not model._has_counts and (copula := copulas[0]):
            if _has_lone_extreme(model.margins, copula, upper):
                return bound
            return end if is_known else _end_of_pair(model.margins, copula, upper, bound)
        if math.isfinite(bound) and (is_known or (not upper and model.cdf(bound) > 0)):
            return end if is_known else bound
    reason = reason or "the copula keeps the lines from being all at their ends"
    raise TypeError(f"the support cannot be worked out exactly, since {reason}; rvs gives draws")


def _has_mass(copula: Copula, upper: bool, tails: Floats) -> NDArray[np.bool_]:
    """Between the corner and each pair of tail probabilities."""
    return np.asarray((copula.sf(tails, tails=True) if upper else copula.cdf(tails)) > 0)


def _has_lone_extreme(lines: Sequence[Distribution], copula: Copula, upper: bool) -> bool:
    """Whether one line can run off to infinity while the other stays in its body."""
    is_endless = [math.isinf(X._support()[upper]) for X in lines]
    return bool((is_endless & _has_mass(copula, upper, np.array([_LONE, _LONE[::-1]]))).any())


def _end_of_pair(lines: Sequence[Distribution], copula: Copula, upper: bool, bound: float) -> float:
    """The extreme of the total along the curve where the mass toward the corner comes to 0."""

    def tail(log_odds: Floats) -> Floats:
        return np.asarray(1 / (1 + np.exp(-log_odds)))

    def totals(first: Floats) -> Floats:
        empty, filled = (np.full(first.shape, end) for end in _LOG_ODDS[[0, -1]])
        for _ in range(_HALVINGS):
            middle = (empty + filled) / 2
            has_mass = _has_mass(copula, upper, tail(np.c_[first, middle]))
            empty, filled = np.where(has_mass, [empty, middle], [middle, filled])
        pairs = zip(lines, (first, filled), strict=True)
        found = (-1 if upper else 1) * sum(
            X._read("isf" if upper else "ppf", tail(z), []) for X, z in pairs
        )
        return np.where(filled == _LOG_ODDS[-1], math.nan, found)

    places = _LOG_ODDS
    values = totals(places)
    known = np.flatnonzero(~np.isnan(values))
    if math.isinf(bound) and (not known.size or np.nanargmin(values) in known[[0, -1]]):
        return bound
    for _ in range(_ZOOMS):
        best = int(np.nanargmin(values))
        places = np.linspace(places[max(best - 1, 0)], places[min(best + 1, places.size - 1)], 33)
        values = totals(places)
    return float(np.nanmin(values)) * (-1 if upper else 1)
