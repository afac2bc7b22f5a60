"""What the paths of a learned proposal may not have seen, by a bound or by splitting."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .estimate import Flag, Problem

_SAFETY = 2.0  # A short splitting run is right only to about this factor.
_SLIGHT = 0.02


class Unseen(NamedTuple):
    """Ways to the event, from the one with the heaviest paths down.

    Each adds its mass to the figure. Its chance is that a path takes it or a way before it.
    """

    masses: Floats
    chances: Floats
    is_doubtful: bool  # Under a tight bound they only add to the error.

    def after(self, paths: int) -> float:
        """What so many paths may have missed."""
        missed = float(np.sum(self.masses * np.exp(-float(paths) * self.chances)))
        return math.inf if math.isnan(missed) else _SAFETY * missed  # nan would pass every test.

    def flag(self, paths: int, value: float, stderr: float, rtol: float) -> Flag | None:
        """Whether the check, rough as it is, sets most of an error that matters.

        Even a good proposal leaves a short run's last few paths to chance.
        """
        missed = self.after(paths)
        if not self.is_doubtful or missed <= max(
            max(_SLIGHT, rtol, 2 / paths**0.5) * value, 0.8 * stderr
        ):
            return None
        return Problem.UNSEEN_WAYS.flag(missed=missed / (missed + _SAFETY * value))
