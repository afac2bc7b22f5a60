"""A distribution as a target."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._distributions import doubts
from .._distributions.base import Distribution
from .._distributions.counting import check_spread
from .._distributions.operators import as_distribution
from .settings import Method, Settings
from .simulation import Row, Setup, Simulation
from .tabulated_sum import TabulatedSum
from .target import SampledModel, Target
from .workers import Workers

# The samplers follow each term to a tail of 1e-290, so two terms beyond that are not seen.
_LOG_RAREST = 2 * math.log(1e-290)
_DEPTHS = 32.0, 56.0, 140.0, 720.0  # Of the tables. A deeper one takes longer.
_NEGLIGIBLE = 0.02  # Of rtol.
_PROBE_PATHS = 512


def as_target(model: Any) -> Target:
    """Of a model that the user passed."""
    if isinstance(model, SampledModel):
        return model._target()
    law = as_distribution("model", model)
    if law._sampled_model().has_dependent:
        from .dependent_parts import target_with_totals  # It is made of the targets here.

        return target_with_totals(law)
    return (_ProgrammeTarget if law._sampled_model().has_programme else DistributionTarget)(law)


class DistributionTarget(Target):
    """A law of independent terms."""

    is_independent, cost_of_term, least_es_index = True, 1, 1.0

    def __init__(self, law: Distribution) -> None:
        self._law, model = law, law._sampled_model()
        self.low, self.high, self.terms = model.low, model.high, model.terms
        self.tail_index, self.relative_error = law._indices.upper, law._relative_error

    def suited_to(self, settings: Settings) -> Target:
        if settings.method is Method.CRUDE or _core.is_sampled_as_sum(self._law._model):
            return self
        return _NestedTarget(self._law, settings.rtol)

    def sampler(self, threshold: float) -> _core.Model:
        return self._law._model

    def draws(self, size: int, seed: int, threads: int) -> Floats:
        check_spread(model := self.sampler(self.low))
        return _core.draw(model, size, seed, threads)

    def least_log_tail(self) -> float:
        return _LOG_RAREST if self._law._law is None else -math.inf

    def settled(self, x: float) -> float:
        return max(x, *self._law._settled(x))

    def table_error(self, log_tail: float, x: float, integrated: bool) -> float:
        errors = doubts.area_errors if integrated else doubts.tail_errors
        law = self._law
        return float(errors(law, True, np.array(log_tail), np.array(x))) if law._doubts else 0.0

    def exact_quantile(self, level: float) -> float | None:
        return None if self._law._law is None else float(self._law._tabled("ppf", level, []))


class _ProgrammeTarget(DistributionTarget):
    """A law that holds a programme, whose claims are followed through it under fitted tilts."""

    is_independent, cost_of_term, least_es_index = False, 3, 1.02

    def check_method(self, method: Method) -> None:
        if method is not Method.ASMUSSEN_KROESE:  # That forces one claim.
            super().check_method(method)

    def suited_to(self, settings: Settings) -> Target:
        return self

    def sampler(self, threshold: float) -> _core.Model:
        return self._law._sampled_model()

    def least_log_tail(self) -> float:
        return Target.least_log_tail(self)

    def exact_quantile(self, level: float) -> float | None:
        return None


class _NestedTarget(DistributionTarget):
    """A law with products, layers or truncations inside it, sampled as a sum.

    Each simulation takes the first tables that are deep enough for its own figure.
    """

    def __init__(self, law: Distribution, rtol: float, tier: int = 0) -> None:
        super().__init__(law)
        self._rtol, self._tier = rtol, tier
        self.terms = self._sum.model.terms

    @cached_property
    def _sum(self) -> TabulatedSum:
        return TabulatedSum(self._law._model, _DEPTHS[self._tier], self._rtol)

    @cached_property
    def _deeper(self) -> _NestedTarget:
        return _NestedTarget(self._law, self._rtol, self._tier + 1)

    def sampler(self, threshold: float) -> _core.Model:
        return self._sum.model

    def least_log_tail(self) -> float:
        return math.log(1e-290) if self._sum.has_tables else _LOG_RAREST

    def start(self, setup: Setup, threads: int, workers: Workers | None) -> Simulation:
        if self._sum.has_tables and self._tier + 1 < len(_DEPTHS):
            probe = replace(setup, method=Method.IMPORTANCE, budget=999, stream=setup.stream + 256)
            run = probe.start(threads, None)
            ((log_value, _, _),) = run.advance(max(_PROBE_PATHS, run.fewest_paths), threads, None)
            figure = log_value, setup.integrated
            # The first tier takes the quickest way to each table, and the others the most exact.
            is_rough = self._tier == 0 and self._sum.error(*figure) > 0.7 * self._rtol
            if is_rough or self._sum.cut_off(*figure) > _NEGLIGIBLE * self._rtol:
                return self._deeper.start(replace(setup, target=self._deeper), threads, workers)
        return _OnTables(setup.start(threads, workers), self._sum, setup.integrated)

    def law_error(self, simulation: Simulation, log_value: float) -> float:
        assert isinstance(simulation, _OnTables)
        return self.relative_error + simulation.table_error(log_value)


class _OnTables:
    """A simulation that knows the tables it draws from."""

    def __init__(self, own: Simulation, tables: TabulatedSum, integrated: bool) -> None:
        self._own, self._tables, self._integrated = own, tables, integrated
        self.short_run = own.short_run
        self.method, self.fewest_paths = own.method, own.fewest_paths
        self.needs_check, self.ways = own.needs_check, own.ways

    def restart(self, thresholds: Sequence[float], focus: int) -> None:
        self._own.restart(thresholds, focus)

    def advance(
        self, paths: int, threads: int, progress: Callable[[int], None] | None
    ) -> list[Row]:
        return self._own.advance(paths, threads, progress)

    def table_error(self, log_value: float) -> float:
        figure = log_value, self._integrated
        return self._tables.error(*figure) + self._tables.cut_off(*figure)
