"""How far into its tails a law is worked out."""

from __future__ import annotations

from typing import NamedTuple


class Depths(NamedTuple):
    """P(X <= x) counts down to exp(-lower), and P(X > x) down to exp(-upper)."""

    lower: float
    upper: float

    def deeper(self, extra: float) -> Depths:
        return Depths(self.lower + extra, self.upper + extra)

    def mirrored(self) -> Depths:
        return Depths(self.upper, self.lower)
