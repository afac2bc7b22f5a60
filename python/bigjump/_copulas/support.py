"""Where the copula of a pair puts its mass. Coordinates are 1 - u, to keep a far tail's digits."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._checks import Floats


class Block(NamedTuple):
    """A square on the diagonal, `above` short of the upper corner."""

    above: float
    width: float

    def placed(self, points: Any) -> Any:
        """Coordinates within the block, as coordinates of the unit square."""
        return self.above + self.width * points


@dataclass
class Support:
    """The support of a copula, or of the part of a mixture that has this `weight`."""

    weight: float | None = None
    segments: list[Floats] = field(default_factory=list)  # Of shape (pieces, 2 ends, 2 axes).
    squares: list[Block] = field(default_factory=list)  # With a uniform density.
    clouds: list[tuple[Block, Any]] = field(default_factory=list)  # With a copula's own density.
    parts: list[Support] = field(default_factory=list)  # Of the mixtures within it.

    def flattened(self) -> list[Support]:
        """Itself and all its parts, without those that hold no mass of their own."""
        own = [self] if self.segments or self.squares or self.clouds else []
        return own + [each for part in self.parts for each in part.flattened()]
