"""What the engine samples: all that it knows of a total, a maximum, a reserve or a walk."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, TypeAlias

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._distributions.base import Distribution
from .conditional import Lines
from .estimate import Flag
from .settings import Method, Settings
from .workers import Workers

if TYPE_CHECKING:
    from .simulation import Setup, Simulation

Regimes: TypeAlias = list[tuple[float, _core.JointModel]]  # Each with its probability.


class Target(ABC):
    """A real random variable. It must pickle, for the workers of an executor.

    A subclass sets the first four attributes, and says how the core samples it. The rest tells
    the engine where that sampler cannot be trusted. The defaults suit one that draws from tables
    of quantiles.
    """

    low: float
    high: float
    terms: float  # The mean number of draws in a path, which sets the default budget.
    tail_index: float  # Moments of this order and higher are infinite.

    relative_error = 1e-9  # Of the tables.
    cost_of_term = 3  # In draws of one independent loss.
    least_es_index = 1.02  # With a lower one, much of the ES is beyond the tables' end at 1e-286.
    is_independent = False  # Then Asmussen-Kroese applies, and the weights are not erratic.
    lines: Lines | None = None  # If it is their total, to which the conditional method may apply.

    @abstractmethod
    def sampler(self, threshold: float) -> _core.Model | Regimes | _core.Tuned:
        """What the core simulates, for the event that this threshold is exceeded."""

    @abstractmethod
    def draws(self, size: int, seed: int, threads: int) -> Floats:
        """Plain draws, from which the search for a quantile starts."""

    def check_method(self, method: Method) -> None:
        if not self.is_independent and method is Method.ASMUSSEN_KROESE:
            raise ValueError(
                "method must be 'auto', 'importance' or 'crude' for dependent lines, "
                "got 'asmussen-kroese'"
            )
        if method is Method.CONDITIONAL and not (self.lines and self.lines.core):
            raise ValueError(
                "method must be 'auto', 'importance' or 'crude' for this model, got 'conditional', "
                "which takes the total of a Portfolio of up to 2,000 lines with exact laws, under "
                "a Gaussian, Student, Gumbel or positive Clayton copula"
            )

    def suited_to(self, settings: Settings) -> Target:
        """Itself, or the same variable in a form that these settings can sample."""
        return self

    def law_error(self, simulation: Simulation, log_value: float) -> float:
        """The relative error of such a figure that is owed to the laws, and not to the paths."""
        return self.relative_error

    def start(self, setup: Setup, threads: int, workers: Workers | None) -> Simulation:
        return setup.start(threads, workers)

    def settled(self, x: float) -> float:
        """The threshold, or an end that it ties with. The core sees to the atoms between."""
        ends = (end for end in (self.low, self.high) if math.isfinite(end))
        return max([x, *(end for end in ends if end - x <= _core.SUM_TIE_WIDTH * abs(end))])

    def exact_quantile(self, level: float) -> float | None:
        return None

    def table_error(self, log_tail: float, x: float, integrated: bool) -> float:
        """What the tables of scipy's laws leave uncertain in the tail at x, or in its area."""
        return 0.0

    def terms_at(self, threshold: float) -> float:
        """The mean number of draws in a path that is steered to this threshold."""
        return self.terms

    def threshold_flag(self, x: float) -> Flag | None:
        """Whether importance sampling fails at this threshold."""
        return None

    def least_log_tail(self) -> float:
        """Below it the paths may miss or misplace the event."""
        return math.log(1e-270)

    def rarest_choice(self) -> float:
        """The chance of the rarest way for lines to move together that no proposal steers."""
        return 1.0

    def __getstate__(self) -> dict[str, Any]:
        """What is cached holds objects of the core, which do not pickle."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }


class SampledModel:
    """A model that has a sampler of its own, which the estimators take."""

    @abstractmethod
    def _target(self) -> Target:
        """What the engine samples for it."""

    def _target_around(self, law: Distribution) -> Target | None:
        """The same for a law that is built from this, if its paths can be steered."""
        return None
