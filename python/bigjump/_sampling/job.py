"""One call's settings, and sampling until they are met."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _core
from .._checks import Floats
from .._dependent.base import JointTotal
from .._distributions.base import Distribution
from .._distributions.operators import Truncation, as_distribution
from .._runtime import resolve_threads
from .conditioning import ConditionedSimulation
from .diagnostics import SecondJump, Unseen
from .progress import Progress
from .simulation import Setup, Simulation
from .workers import Workers

METHODS = ("auto", "crude", "asmussen-kroese", "importance")  # In the core's order.

_MOST_PATHS = 10**15
_DEFAULT_WORK = 5e9  # In terms drawn: some tens of seconds of one core.
_TUNING_BUDGET = 20_000
_UNRELIABLE_ERROR = 0.3
_RARE_CHOICE = 0.01  # The pilots see a commoner one, and learn where it matters.
_PATHS_PER_SIGHTING = 2000  # A choice shows only with a push of the right size.
ERRATIC = "no good proposal was found, so the estimate may be too low by more than its error"


class Purpose(IntEnum):
    """What a simulation is for."""

    TAIL = 0
    SECOND_OPINION = 1
    PROBE = 2
    QUANTILE = 3
    SHORTFALL = 4


class Reading(NamedTuple):
    """What the paths so far say of one threshold."""

    log_value: float
    relative_error: float
    largest_share: float  # Of the variance, that is owed to one path.

    @property
    def value(self) -> float:
        return math.exp(min(self.log_value, 709))

    @property
    def stderr(self) -> float:
        return self.value * self.relative_error if self.relative_error < math.inf else math.inf

    def doubted_by(self, error: float) -> Reading:
        if not (error > 0 and self.value > 0):
            return self
        return self._replace(relative_error=math.hypot(self.relative_error, error / self.value))

    def is_erratic(self, paths: int, unseen: Unseen | None = None) -> bool:
        """Weights this uneven have a tail that the paths have not shown."""
        most = 100 if unseen and unseen.is_chief else 1000
        return self.relative_error > 0.02 and self.relative_error**2 * paths > most

    def doubt(self) -> str | None:
        """Why the error cannot be trusted, if so."""
        if self.log_value == -math.inf:
            return "no path reached the event"
        if not self.relative_error < _UNRELIABLE_ERROR:
            return "a handful of paths carry the estimate, so its error cannot be trusted"
        return None


@dataclass
class Figure:
    """One finished estimate. `problem` says why it did not converge."""

    value: float
    stderr: float
    samples: int = 0
    method: str | None = None
    problem: str | None = None
    log_value: float | None = None


def _as_total(model: Any) -> Distribution | JointTotal:
    """Independent lines go to the sampler of sums, unless random weights would slow it."""
    if not isinstance(model, JointTotal):
        return as_distribution("model", model)
    return model._exact if model._has_fixed_weights() and model._exact is not None else model


class Job:
    """The checked arguments of one call."""

    def __init__(
        self,
        model: Any,
        rtol: float,
        samples: int | None,
        max_samples: int | None,
        method: str,
        seed: Any,
        threads: int | None,
        executor: Any,
        progress: bool | None,
    ) -> None:
        self.distribution: Distribution | JointTotal = _as_total(model)
        total = self.distribution
        self.model = total._extent if isinstance(total, JointTotal) else total._sampled_model()
        self.rtol = _checks.positive("rtol", rtol, most=1)
        self.samples = (
            None if samples is None else _checks.whole("samples", samples, 2, _MOST_PATHS)
        )
        if max_samples is not None:
            self.budget = _checks.whole("max_samples", max_samples, self.samples or 2, _MOST_PATHS)
        else:
            work = _DEFAULT_WORK / (3 if isinstance(total, JointTotal) else 1)
            self.budget = max(int(work / (self.model.terms + 15)), 4096)
        self.budget = self.samples or self.budget
        if not isinstance(method, str) or method not in METHODS:
            allowed = ", ".join(map(repr, METHODS))
            raise ValueError(f"method must be one of {allowed}, got {_checks.shown(method)}")
        if method == "asmussen-kroese" and isinstance(total, JointTotal):
            raise ValueError(
                "method must be 'auto', 'importance' or 'crude' for dependent lines, "
                "got 'asmussen-kroese'"
            )
        self.method = method
        self.seed = _checks.seed(seed)
        self.threads = resolve_threads(threads)
        each = 1 if threads is None else self.threads  # The executor fills the other cores.
        self.workers = None if executor is None else Workers(executor, each)
        if progress is not None and not isinstance(progress, bool):
            raise TypeError(f"progress must be True, False or None, got {_checks.shown(progress)}")
        self.progress = Progress(progress)
        self._second_jump: SecondJump | None = None
        self._rarest = 1.0
        if isinstance(total, JointTotal) and method != "crude":
            self._rarest = total._rarest_choice()

    def tune(
        self,
        threshold: float,
        integrated: bool = False,
        purpose: Purpose = Purpose.TAIL,
        index: int = 0,
        budget: int | None = None,
        method: str | None = None,
    ) -> Simulation:
        """Start a simulation. Each purpose and index has its own random numbers."""
        budget = budget or self.samples or min(self.budget, _TUNING_BUDGET)
        code = METHODS.index(method or self.method)

        is_brief = purpose in (Purpose.PROBE, Purpose.SECOND_OPINION)

        def start(
            total: Distribution | JointTotal,
            x: float,
            integrated: bool,
            part: int = 0,
            cap: float = math.inf,
        ) -> Simulation:
            key = purpose + (part << 8) + (index << 16)
            setup = Setup(total, x, integrated, code, budget, self.seed, key, cap)
            return setup.start(self.threads, None if is_brief else self.workers)

        law = self.distribution
        if isinstance(law, Truncation) and law._law is None and METHODS[code] != "crude":
            return ConditionedSimulation(start, law, threshold, integrated)
        return start(law, threshold, integrated)

    def draw(self, size: int) -> Floats:
        if isinstance(self.distribution, JointTotal):
            return self.distribution._draws(size, self.seed, self.threads)[:, 1]
        return _core.draw(self.distribution._model, size, self.seed, self.threads)

    def is_joint(self) -> bool:
        return isinstance(self.distribution, JointTotal)

    def advance(self, simulation: Simulation, paths: int) -> list[Reading]:
        self.progress.plan(paths)
        rows = simulation.advance(paths, self.threads, self.progress.update)
        floor = self.distribution._relative_error  # That of the terms' own tails.
        return [Reading(log, math.hypot(error, floor), share) for log, error, share in rows]

    def unseen(self, simulation: Simulation, x: float, integrated: bool = False) -> Unseen | None:
        """What the paths may miss at x, if their sampler has a blind spot."""
        total = self.distribution
        if not isinstance(total, JointTotal) or METHODS[simulation.method] != "importance":
            return None
        return self.unseen_in(total, x, integrated)

    def unseen_in(self, total: JointTotal, x: float, integrated: bool = False) -> Unseen | None:
        with np.errstate(over="ignore", invalid="ignore"):  # What overflows gives None.
            self._second_jump = self._second_jump or total._second_jump()
            return self._second_jump.unseen(x, integrated)

    def rejects_draws(self) -> bool:
        """Whether a truncated sum inside the model turns away a noticeable share of its draws.

        Proposals tuned for a rare event seldom make a draw that is turned away, so the paths that
        reach the event on a later try go unseen, and the estimate is low without showing it.
        """
        for law in self.distribution._rejections:
            if law is not self.distribution:
                draws = _core.draw(law.base._model, 1024, 0, self.threads)
                if ((draws <= law.low) | (draws > law.high)).any():
                    return True
        return False

    def first_paths(self, simulation: Simulation) -> int:
        """Enough paths for an error that can be believed."""
        wanted = 4096 if self.model.terms < 1e4 else 1024
        return self.at_least(max(wanted, 16 * simulation.fewest_paths))

    def at_least(self, paths: int) -> int:
        """So many, or more if a rare choice needs them and the budget allows it."""
        needed = self._paths_for_rarest()
        return min(max(paths, math.ceil(needed)) if needed <= self.budget else paths, self.budget)

    def unseen_choice(self) -> str | None:
        """Why the budget is too small for the copula, if it is."""
        if (needed := self._paths_for_rarest()) <= self.budget:
            return None
        return (
            f"the copula ties the lines together with a chance of only {self._rarest:.1g}, which "
            f"takes {needed:.1g} paths to see, so the estimate may be too low; allow that many"
        )

    def _paths_for_rarest(self) -> float:
        return _PATHS_PER_SIGHTING / max(self._rarest, 1e-300) if self._rarest < _RARE_CHOICE else 0

    def more_paths(self, paths: int, excess: float) -> int:
        """The total to try next, when the error is `excess` times what is wanted."""
        growth = min(max(1.15 * excess * excess, 1.3), 8)
        return min(math.ceil(paths * growth), self.budget)

    def shortfall(self, reached: float) -> str:
        return (
            f"max_samples={self.budget:,} ran out at a relative error of {reached:.2g}, "
            f"short of rtol={self.rtol:g}"
        )

    def converge(
        self,
        simulation: Simulation,
        error_of: Callable[[Reading], float],
        unseen: Unseen | None = None,
    ) -> tuple[list[Reading], list[str | None], int]:
        """Sample until `error_of` each reading is within rtol, or for the fixed number of paths.

        What is `unseen` counts as error. Returns the readings, what is wrong with each, and the
        number of paths.
        """

        def advance(more: int) -> list[Reading]:
            missed = unseen.after(paths) if unseen else 0.0
            return [reading.doubted_by(missed) for reading in self.advance(simulation, more)]

        paths = self.samples or self.first_paths(simulation)
        readings = advance(paths)
        while paths < self.budget:
            excess = max(self._excess(reading, error_of(reading)) for reading in readings)
            if excess <= 1:
                break
            done, paths = paths, self.more_paths(paths, excess)
            if paths - done < simulation.fewest_paths:
                paths = done
                break
            readings = advance(paths - done)
        problems = [reading.doubt() for reading in readings]
        for k, reading in enumerate(readings):
            if self.is_joint() and self.method != "crude" and reading.is_erratic(paths, unseen):
                problems[k] = problems[k] or ERRATIC
            if not self.samples and not problems[k] and error_of(reading) > self.rtol:
                problems[k] = self.shortfall(error_of(reading))
        return readings, problems, paths

    def _excess(self, reading: Reading, error: float) -> float:
        if reading.doubt():
            return math.inf
        # An error that rests on one path may be far too small, so it must clear rtol with room.
        return error / self.rtol * (4 if reading.largest_share > 0.25 else 1)
