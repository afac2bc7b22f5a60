"""The choices within a model that the sampler of dependent lines must be told of.

It steers losses and the normals behind a copula. A part of a mixture, a block of an ordinal sum and
a scenario are none of those, and a rare one can hold most of a far tail. So each becomes a regime:
a model of its own, with its probability.
"""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.depth import Depths
from .._copulas.base import Copula
from .._copulas.families import Independence
from .._copulas.patchwork import Mixture, OrdinalSum
from .._distributions.base import Distribution
from .._distributions.margins import DEPTHS, margin_of
from .estimated_law import Estimated

_MOST_PIECES = 64
_THINNEST = 1e-280  # A block this thin is beyond what the paths hold.
_FEW_ROWS = 16  # So many scenarios are a regime each.
_FIRST_ROWS, _GROWTH = 4, 3  # Of more, so many are. Then groups grow by this factor.


class Window(NamedTuple):
    """An interval of the levels from 0 to 1, and the lengths on each side of it."""

    below: float = 0.0
    width: float = 1.0
    above: float = 0.0

    def part(self, inner: Window) -> Window:
        below, width, above = (self.width * length for length in inner)
        return Window(self.below + below, width, self.above + above)


WHOLE = Window()


class Piece(NamedTuple):
    """With this probability, every level lies in the window, and there follows the copula."""

    probability: float
    copula: Copula
    window: Window

    def lines(
        self, laws: Sequence[Distribution], depth: float
    ) -> tuple[list[_core.Quantiles], _core.VectorSampler]:
        """The quantiles of these laws within the window, and the sampler of their levels."""
        vector = _core.copula_vector(self.copula._native, len(laws))
        return quantiles(laws, depth, self.window), vector


def quantiles(
    laws: Iterable[Distribution], depth: float, window: Window = WHOLE
) -> list[_core.Quantiles]:
    """Of each law, given that its level lies in the window."""

    @cache
    def of(X: Distribution) -> _core.Quantiles:
        if isinstance(X, Estimated):
            return X.quantiles(window)
        margin = margin_of(X, Depths(DEPTHS[0], depth))
        return margin.quantiles if window == WHOLE else _core.Quantiles(margin.core.within(*window))

    return [of(X) for X in laws]


def quantiles_at(X: Distribution, tails: Floats) -> Floats:
    """As the sampler draws them."""
    return quantiles([X], DEPTHS[-1])[0].at(tails)


def pieces_of(copula: Copula | None, dimension: int = 2) -> list[Piece]:
    """Take apart its mixtures and ordinal sums. One with too many pieces stays whole."""
    return _split(Independence() if copula is None or dimension == 1 else copula)


def without_windows(copula: Copula | None, pieces: list[Piece]) -> list[Piece]:
    """Its pieces, or the whole if it has an ordinal sum: for laws that vary from path to path."""
    if copula is None or all(piece.window == WHOLE for piece in pieces):
        return pieces
    return [Piece(1.0, copula, WHOLE)]


def groups_of_rows(rows: Floats, sizes: Floats) -> list[Floats]:
    """Scenarios of weights, for losses of these sizes. The worst rows get the smallest groups."""
    cuts = list(range(1, len(rows) if len(rows) <= _FEW_ROWS else _FIRST_ROWS + 1))
    while cuts and (cut := cuts[-1] * _GROWTH) < len(rows):
        cuts.append(cut)
    with np.errstate(over="ignore"):
        order = np.argsort(-(rows * sizes).sum(axis=1), kind="stable")
    return np.split(rows[order], cuts)


def _split(copula: Copula) -> list[Piece]:
    whole = [Piece(1.0, copula, WHOLE)]
    if isinstance(copula, Mixture):
        shares, windows = copula.weights.tolist(), [WHOLE] * len(copula.parts)
    elif isinstance(copula, OrdinalSum):
        shares = copula.widths.tolist()
        sides = [0.0, *copula.breaks.tolist()], shares, [*copula.tail_breaks.tolist(), 0.0]
        windows = list(map(Window, *sides))
    else:  # Any copula may stay whole: its `_rarest_choice` tells what is then not steered.
        return whole
    found: dict[tuple[Copula, Window], float] = collections.defaultdict(float)
    for part, share, window in zip(copula.parts, shares, windows, strict=True):
        for probability, each, inner in _split(part):
            if share * probability > _THINNEST:
                found[each, window.part(inner)] += share * probability
        if len(found) > _MOST_PIECES:
            return whole
    return [Piece(probability, *place) for place, probability in found.items()]
