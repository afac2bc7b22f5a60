"""Quantiles of a law by the rule for ties, which `cpp/laws/ties.hpp` states."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._runtime import get_threads


class Quantiles(NamedTuple):
    values: Floats
    # Between these the tail is within its error of the level. They meet where it passes sharply.
    nears: Floats
    fars: Floats
    at_near_end: NDArray[np.bool_]  # Of a flat stretch that the level is on.

    @classmethod
    def of(
        cls,
        law: _core.Law,
        q: Floats,
        upper: bool,
        errors: Floats | float = 0.0,
        known: Floats | None = None,
    ) -> Quantiles:
        """The `errors` are those of the tail. The rule starts from the `known` quantiles."""
        each = np.broadcast_to(errors, q.shape)
        rows = _core.tied_quantiles(law, q, upper, each, known, get_threads())
        values, nears, fars, ends = (row.reshape(q.shape) for row in rows)
        return cls(values, nears, fars, np.asarray(ends > 0))

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Quantiles:
        return cls(np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape, bool))

    @property
    def doubts(self) -> Floats:
        """The length of a stretch that is all but flat at the level, and has no near end."""
        with np.errstate(invalid="ignore"):
            is_sure = self.at_near_end | (self.fars == self.nears)
            return np.where(is_sure, 0, self.fars - self.nears)

    def put(self, places: NDArray[np.bool_], others: Quantiles) -> None:
        for own, other in zip(self, others, strict=True):
            own[places] = other

    def move_to_gaps(
        self, places: NDArray[np.intp], starts: Floats, ends: Floats, reach: float
    ) -> None:
        """Each goes to the longest gap within its stretch. With none, it has no near end.

        Gaps are one if only rounding parts them, of which `reach` is what cancels.
        """
        is_joined = starts[1:] - ends[:-1] <= _core.SUM_TIE_WIDTH * np.abs(starts[1:]) + 2 * reach
        for k in places:
            lengths = np.minimum(ends, self.fars[k]) - np.maximum(starts, self.nears[k])
            if has_gap := lengths.max(initial=0) > 0:
                gap = int(np.argmax(lengths))
                while gap > 0 and is_joined[gap - 1] and lengths[gap - 1] > 0:
                    gap -= 1
                self.values[k] = starts[gap]
            self.at_near_end[k] &= has_gap

    def misses(self, target: float) -> list[str]:
        """The longest doubt, if it is more than this share of its quantile."""
        doubts = np.where(self.doubts > target * np.abs(self.values), self.doubts, 0)
        if not doubts.any():
            return []
        worst = np.argmax(doubts)
        return [
            f"the tail is all but flat from {self.nears.flat[worst]:g} to "
            f"{self.fars.flat[worst]:g}, so the quantile at that level may lie anywhere between"
        ]
