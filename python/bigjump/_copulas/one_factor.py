"""Copulas whose coordinates are independent given one common factor."""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np

from .._checks import Floats

ROUNDING = 1e-12  # Of the entries of a correlation matrix.
_NEARLY_ONE = 1 - 1e-15


class OneFactor(NamedTuple):
    """A one-factor copula. Line i of an elliptical one has the correlation l_i l_j with line j."""

    family: Literal["independence", "comonotone", "elliptical", "clayton", "gumbel", "frank"]
    parameter: float = 0.0  # theta, or the degrees of freedom, which are inf for Gaussian.
    loadings: tuple[float, ...] = ()  # If elliptical, one in [-1, 1] for each line.
    is_survival: bool = False  # Only ever for Clayton, Gumbel and Frank.


FactorParts = list[tuple[float, OneFactor]]


def elliptical_factor(loadings: Floats, df: float) -> OneFactor:
    """Under its plainest name, and with most loadings positive."""
    if np.count_nonzero(loadings) < 2:
        if df == math.inf:
            return OneFactor("independence")
        loadings = np.zeros_like(loadings)
    if np.sign(loadings).sum() < 0:
        loadings = 0.0 - loadings
    if (loadings == 1).all():
        return OneFactor("comonotone")
    return OneFactor("elliptical", df, tuple(loadings.tolist()))


def loadings_of(correlation: Floats) -> Floats | None:
    """Loadings in [-1, 1] whose products are the correlations, or None if there are none.

    Three correlated lines fix them up to a sign (Spearman, 1904). Two share theirs equally.
    """
    size = len(correlation)
    pairs = correlation - np.eye(size)
    a, b = np.unravel_index(np.abs(pairs).argmax(), pairs.shape)
    largest = pairs[a, b]
    if largest >= 0 and np.count_nonzero(pairs == largest) >= size * (size - 1):
        return np.full(size, math.sqrt(largest))
    links = np.abs(pairs[a]) + np.abs(pairs[b])
    links[[a, b]] = 0
    c = links.argmax()
    square = abs(largest)
    if links[c] > ROUNDING and pairs[b, c] != 0:
        square = min(max(largest * pairs[a, c] / pairs[b, c], largest**2), 1)
    if square == 0:
        return None
    loadings: Floats = pairs[a] / math.sqrt(square)
    loadings[a] = math.sqrt(square)
    loadings = np.where(np.abs(loadings) > _NEARLY_ONE, np.sign(loadings), loadings)
    misfit = np.outer(loadings, loadings) - pairs
    np.fill_diagonal(misfit, 0)
    return loadings if np.abs(misfit).max() <= ROUNDING else None
