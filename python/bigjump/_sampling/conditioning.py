"""Simulating a truncated sum through the tails of the sum itself."""

import math
from collections.abc import Callable, Sequence

from .._distributions.operators import Truncation
from .simulation import Row, Simulation


class ConditionedSimulation:
    """Acts as a `Simulation` of S given low < S <= high.

    Its tail is (sf(x) - sf(high)) / (sf(low) - sf(high)), from three independent simulations of S.
    Drawing by rejection would waste the tuning for a rare x on draws that are thrown away.
    """

    def __init__(
        self,
        start: Callable[..., Simulation],
        law: Truncation,
        threshold: float,
        integrated: bool,
    ) -> None:
        base = law.base._model
        self._high, self._integrated, self._thresholds = law.high, integrated, [threshold]
        self._main = start(law.base, threshold, integrated, 0, cap=law.high)
        self._at_low = (
            start(law.base, law.low, False, 1) if base.low <= law.low > -math.inf else None
        )
        self._at_high = start(law.base, law.high, False, 2) if law.high < base.high else None
        self.method = self._main.method
        self.fewest_paths = max(
            run.fewest_paths for run in (self._main, self._at_low, self._at_high) if run
        )

    def restart(self, thresholds: Sequence[float], focus: int) -> None:
        self._thresholds = list(thresholds)
        self._main.restart(thresholds, focus)

    def advance(
        self, paths: int, threads: int, progress: Callable[[int], None] | None
    ) -> list[Row]:
        rows = self._main.advance(paths, threads, progress)
        low = self._at_low.advance(paths, threads, None)[0] if self._at_low else (0.0, 0.0, 0.0)
        high = (
            self._at_high.advance(paths, threads, None)[0]
            if self._at_high
            else (-math.inf, 0.0, 0.0)
        )
        return [
            self._conditioned(x, row, low, high)
            for x, row in zip(self._thresholds, rows, strict=True)
        ]

    def _conditioned(self, x: float, main: Row, low: Row, high: Row) -> Row:
        log_cut = high[0] + (math.log(self._high - x) if self._integrated and self._at_high else 0)
        if not (log_cut < main[0] and high[0] < low[0]):
            return -math.inf, math.inf, 1.0
        # The shares of the numerator and the denominator that taking off sf(high) leaves.
        top, bottom = -math.expm1(log_cut - main[0]), -math.expm1(high[0] - low[0])
        from_high = high[1] * (1 / top - 1 / bottom) if high[0] > -math.inf else 0
        error = math.hypot(main[1] / top, low[1] / bottom, from_high)
        return main[0] - low[0] + math.log(top / bottom), error, max(main[2], low[2], high[2])
