"""A distribution as a target, and the conditioning of one that is truncated."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from .. import _core
from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.counting import check_spread
from .._distributions.operators import Truncation, as_distribution
from .settings import Method
from .simulation import Row, Setup, Simulation
from .target import SampledModel, Target
from .workers import Workers

# The samplers follow each term to a tail of 1e-290, so two terms beyond that are not seen.
_LOG_RAREST = 2 * math.log(1e-290)


def as_target(model: Any) -> Target:
    """Of a model that the user passed."""
    if isinstance(model, SampledModel):
        return model._target()
    return DistributionTarget(as_distribution("model", model))


class DistributionTarget(Target):
    """A law of independent terms, whose paths are cut off at `cap`."""

    is_independent, cost_of_term, least_es_index = True, 1, 1.0

    def __init__(self, law: Distribution, cap: float = math.inf) -> None:
        self._law, self._cap, model = law, cap, law._sampled_model()
        self.low, self.high, self.terms = model.low, model.high, model.terms
        self.tail_index, self.relative_error = law._indices.upper, law._relative_error

    def sampler(self, threshold: float) -> _core.Model:
        model = self._law._model
        return _core.clamp_model(model, -math.inf, self._cap) if self._cap < math.inf else model

    def draws(self, size: int, seed: int, threads: int) -> Floats:
        check_spread(self._law._model)
        return _core.draw(self._law._model, size, seed, threads)

    def least_log_tail(self) -> float:
        return _LOG_RAREST if self._law._law is None else -math.inf

    def start(self, setup: Setup, threads: int, workers: Workers | None) -> Simulation:
        law = self._law
        if isinstance(law, Truncation) and law._law is None and setup.method is not Method.CRUDE:
            return _ConditionedSimulation(law, setup, threads, workers)
        return setup.start(threads, workers)

    def exact_quantile(self, level: float) -> float | None:
        return None if self._law._law is None else self._law.ppf(level)

    def rejects_draws(self, threads: int) -> bool:
        for inner in self._law._rejections:
            if inner is not self._law:
                draws = _core.draw(inner.base._model, 1024, 0, threads)
                if ((draws <= inner.low) | (draws > inner.high)).any():
                    return True
        return False


class _ConditionedSimulation:
    """Acts as a `Simulation` of S given low < S <= high.

    Its tail is (sf(x) - sf(high)) / (sf(low) - sf(high)), from three independent simulations of S.
    Drawing by rejection would waste the tuning for a rare x on draws that are thrown away.
    """

    def __init__(
        self, law: Truncation, setup: Setup, threads: int, workers: Workers | None
    ) -> None:
        base = DistributionTarget(law.base)

        def tail_at(x: float, part: int) -> Simulation:
            stream = setup.stream + (part << 8)
            tail = replace(setup, target=base, threshold=x, integrated=False, stream=stream)
            return tail.start(threads, workers)

        self._high, self._integrated = law.high, setup.integrated
        self._thresholds = [setup.threshold]
        capped = DistributionTarget(law.base, cap=law.high)
        self._main = replace(setup, target=capped).start(threads, workers)
        self._at_low = tail_at(law.low, 1) if base.low <= law.low > -math.inf else None
        self._at_high = tail_at(law.high, 2) if law.high < base.high else None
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
