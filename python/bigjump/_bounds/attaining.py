"""The shuffles that attain the bounds for two risks.

Each pairs a top share of X, as large as the bound, with the same share low down in Y. At the best
point of the line X - Y just touches the threshold, where a rounding error of 1e-16 would move the
tail by its square root. So the share is nudged to the safe side.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._copulas.patchwork import Shuffle
from .._warnings import Diagnosed

_NUDGES = 1e-14, 1e-13, 1e-12, 1e-11, 1e-10
_TARGET = 1e-9


def oriented(widths: Sequence[float], order: Sequence[int], is_sum: bool) -> Shuffle:
    """From the layout of a straight shuffle for X and Y, or for X and -Y. `order` is from 0."""
    if not is_sum:
        return Shuffle.from_widths(widths, order)
    size = len(order)
    return Shuffle.from_widths(widths[::-1], size - 1 - np.array(order), np.ones(size, bool))


class Attainment:
    def __init__(self, x: _core.Margin, y: _core.Margin, is_sum: bool, u: float, upper: bool):
        self._x, self._y, self._is_sum, self._u, self._upper = x, y, is_sum, u, upper
        self.bound, self._levels, self._size = _core.pair_bound_point(self._x, self._y, upper, u)

    def shuffle(self, pieces: int) -> Diagnosed[Shuffle]:
        end = self._comonotone_end() if pieces == 3 else None
        tried = []
        for nudge in _NUDGES:
            copula = self._nudged(nudge, end)
            if (miss := abs(self._tail(copula, self._u) - self.bound)) <= _TARGET / 2 * self.bound:
                return Diagnosed(copula)
            tried.append((miss, nudge, copula))
        miss, _, copula = min(tried)
        message = (
            f"the shuffle misses its bound, {self.bound:.6g}, by {miss:.1g}: "
            "the margins agree to more digits than they have"
        )
        is_off = miss > max(_TARGET * self.bound, 1e-15 * (self.bound == 0), 1e-305)
        return Diagnosed(copula, [message] if is_off else [])

    def is_attained(self) -> bool:
        """If not, X - Y piles up on the threshold as the shuffles close in on the bound."""
        if self.bound == 0 or not np.isfinite(self._u):
            return True
        size = self._size if np.isfinite(self._size) else abs(self._u) + self._x.spread
        higher = self._u + 1e-12 * size
        return self._tail(self._nudged(_NUDGES[0], None), higher) > (1 - 1e-3) * self.bound

    def _tail(self, copula: Shuffle, u: float) -> float:
        arguments = self._x, self._y, copula._native, self._is_sum, np.array([u]), 1
        return float(_core.pair_tails(*arguments)[0][0])

    def _comonotone_end(self) -> tuple[float, float]:
        """The levels that may stay comonotone: those below all events, or those above all others.

        This is the point where they end, as both of its tails.
        """
        edges = _core.comonotone_edges(self._x, self._y, self._u)
        if self._upper:
            return edges[-2] if edges and edges[-1][1] < 1e-12 * self.bound else (1.0, 0.0)
        return edges[0] if edges else (1.0, 0.0)

    def _nudged(self, nudge: float, end: tuple[float, float] | None) -> Shuffle:
        step = nudge * (self.bound if self._upper else max(self._levels, self.bound))
        share = min(max(self.bound + (-step if self._upper else step), 0), 1)
        if end is None:
            return oriented([share, 1 - share], [1, 0], self._is_sum)
        below, above = end
        if self._upper:
            top = min(above * (1 - nudge), share)
            return oriented([share - top, 1 - share, top], [1, 0, 2], self._is_sum)
        if above < share:
            below, above = 1 - share, share
        return oriented([below, share, above - share], [0, 2, 1], self._is_sum)
