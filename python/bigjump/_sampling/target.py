"""What the engine samples: all that it knows of a total, a maximum, a reserve or a walk."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .. import _core
from .._checks import Floats
from .._distributions.base import Distribution
from .diagnostics import SecondJump, Unseen
from .flags import Flag, Problem
from .settings import Method
from .workers import Workers

if TYPE_CHECKING:
    from .simulation import Setup, Simulation

Regimes: TypeAlias = list[tuple[float, _core.JointModel]]  # Each with its probability.


class Target(ABC):
    """A real random variable. It must pickle, for the workers of an executor.

    A subclass sets the range, and says how the core samples it. The rest is optional: it tells the
    engine where that sampler cannot be trusted.
    """

    low: float
    high: float
    terms: float  # The mean number of draws in a path, which sets the default budget.
    tail_index = math.inf
    relative_error: float  # Of the tables that the paths are drawn from.

    cost_of_term = 1  # In draws of one independent loss.
    least_es_index = 1.0  # With a lower tail index, much of the ES lies beyond the paths.
    may_be_erratic = False  # True if nothing bounds the weights of the proposal.

    @abstractmethod
    def sampler(self, threshold: float) -> _core.Model | Regimes | _core.Tuned:
        """What the core simulates, for the event that this threshold is exceeded."""

    @abstractmethod
    def draws(self, size: int, seed: int, threads: int) -> Floats:
        """Plain draws, from which the search for a quantile starts."""

    @abstractmethod
    def check_method(self, method: Method) -> None:
        """Raise if the sampler has no such method."""

    @abstractmethod
    def depth_flag(self, log_tail: float) -> Flag | None:
        """Whether a tail this small, but not 0, is beyond the sampler's tables."""

    def start(self, setup: Setup, threads: int, workers: Workers | None) -> Simulation:
        return setup.start(threads, workers)

    def exact_quantile(self, level: float) -> float | None:
        return None

    def threshold_flag(self, x: float) -> Flag | None:
        """Whether importance sampling fails at this threshold."""
        return None

    def unseen(self, x: float, integrated: bool = False) -> Unseen | None:
        """The ways to the event that importance sampling may miss."""
        return None

    def rarest_choice(self) -> float:
        """The chance of the rarest way for lines to move together that no proposal steers."""
        return 1.0

    def rejects_draws(self, threads: int) -> bool:
        """Whether a noticeable share of draws is rejected and made again.

        Proposals tuned for a rare event seldom make a draw that is rejected, so the paths that
        reach the event on a later try go unseen, and the estimate is low without showing it.
        """
        return False


class JointTarget(Target):
    """A function of several losses, which the core draws from tables of their quantiles."""

    relative_error = 1e-9
    cost_of_term = 3
    least_es_index = 1.02  # The tables end at tails of 1e-286.
    may_be_erratic = True

    def __getstate__(self) -> dict[str, Any]:
        """What is cached holds objects of the core, which do not pickle."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def check_method(self, method: Method) -> None:
        if method is Method.ASMUSSEN_KROESE:
            raise ValueError(
                "method must be 'auto', 'importance' or 'crude' for dependent lines, "
                "got 'asmussen-kroese'"
            )

    def depth_flag(self, log_tail: float) -> Flag | None:
        least = self.least_log_tail()
        return Problem.TOO_RARE.flag(least=math.exp(least)) if log_tail < least else None

    def unseen(self, x: float, integrated: bool = False) -> Unseen | None:
        with np.errstate(over="ignore", invalid="ignore"):  # What overflows gives None.
            return self._second_jump.unseen(x, integrated)

    def least_log_tail(self) -> float:
        """Below it the paths may miss or misplace the event."""
        return math.log(1e-270)

    def second_jump(self) -> SecondJump:
        """Of the losses that can reach the event in pairs, which the proposal seldom draws."""
        return SecondJump([])

    @cached_property
    def _second_jump(self) -> SecondJump:
        return self.second_jump()


class SampledModel:
    """A model that the estimators take, although it is not a distribution."""

    @property
    def _exact(self) -> Distribution | None:
        """Its law, if convolution can work that out."""
        return None

    def _target(self) -> Target:
        raise NotImplementedError
