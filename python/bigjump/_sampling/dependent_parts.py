"""A distribution with totals of dependent lines inside it, as a target."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from .. import _core
from .._cached import cached_property
from .._convolution.dependent_parts import with_draws, with_tables
from .._distributions import doubts
from .._distributions.base import Composite, Distribution, JumpSource
from .._distributions.doubts import Doubt
from .._distributions.tail_form import TailForm, tail_form
from .distribution_target import DistributionTarget, as_target
from .settings import METHOD_NAMES, Method, Settings
from .simulation import Setup, Simulation
from .target import SampledModel, Target
from .workers import Workers


def target_with_totals(law: Distribution) -> Target:
    """Without a table, it is sampled as a tree of lines if it can be written as one."""
    if not law._model.inexact_reason:
        return DependentPartsTarget(law)
    total = law
    while not (isinstance(total, SampledModel) and total._plain is total):
        total = next(part for part in total._children() if part._holds_dependent)
    return total._target_around(law) or DependentPartsTarget(law)


class DependentPartsTarget(DistributionTarget):
    """Crude paths draw each such total line by line. Other methods need its table."""

    def check_method(self, method: Method) -> None:
        reason = self._law._model.inexact_reason
        if reason and method in (Method.IMPORTANCE, Method.ASMUSSEN_KROESE):
            raise ValueError(
                f"method must be 'auto' or 'crude' for this model, since {reason}, "
                f"got {METHOD_NAMES[method]!r}"
            )
        if method is Method.CONDITIONAL:
            super().check_method(method)

    def suited_to(self, settings: Settings) -> Target:
        if settings.method is Method.CRUDE or self._law._model.inexact_reason:
            return self
        return as_target(_OnTables(self._law)).suited_to(settings)

    @cached_property
    def _drawn(self) -> _core.Model:
        return with_draws(self._law._sampled_model())

    def sampler(self, threshold: float) -> _core.Model:
        return self._drawn

    def start(self, setup: Setup, threads: int, workers: Workers | None) -> Simulation:
        return replace(setup, method=Method.CRUDE).start(threads, workers)

    def table_error(self, log_tail: float, x: float, integrated: bool) -> float:
        return 0.0


class _OnTables(Composite):
    """The same law, with its table in place of each dependent total."""

    base: Distribution

    def __init__(self, base: Distribution) -> None:
        self._define({"base": base}, with_tables(base._sampled_model()), base._indices)
        vars(self).update(_relative_error=max(self._relative_error, doubts.TABLE_TARGET))

    def _children(self) -> Sequence[Distribution]:
        return (self.base,)

    def _inherited_doubts(self) -> Iterable[Doubt]:
        return doubts.of_term(self.base)

    def _tail_form(self, upper: bool) -> TailForm:
        return tail_form(self.base, upper)

    def _jump_sources(self) -> list[JumpSource]:
        return []
