"""Sampling one target until the settings are met."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from .._checks import Floats
from .._distributions.doubts import TABLE_TARGET, message
from .conditional import ConditionalSetup, ConditionalSimulation, Lines
from .estimate import Estimate, Flag, Problem
from .progress import Progress
from .settings import METHOD_NAMES, Method, Settings
from .simulation import Setup, Simulation
from .target import Target
from .unseen import Unseen

_DEFAULT_WORK = 5e9  # In terms drawn: some tens of seconds of one core.
_TUNING_BUDGET = 20_000
_FIRST_PATHS = 4096
_UNRELIABLE_ERROR = 0.3
RARE_CHOICE = 0.01  # The pilots see a commoner one, and fit the proposal to it.
PATHS_PER_SIGHTING = 2000  # A choice shows only on a path whose big loss is of the right size.


class Purpose(IntEnum):
    """What a simulation is for. It selects the stream of random numbers."""

    TAIL = 0
    CROSS_CHECK = 1
    PROBE = 2
    QUANTILE = 3
    SHORTFALL = 4


_BRIEF = Purpose.PROBE, Purpose.CROSS_CHECK  # Not worth sending to workers.


@dataclass(slots=True)
class Reading:
    """What the paths so far say of one threshold."""

    log_value: float
    relative_error: float
    largest_share: float  # Of the variance, that is owed to one path.
    law_error: float = 0.0  # The part of the relative error that no paths reduce.

    @property
    def is_settled(self) -> bool:
        """Whether more paths would hardly lessen the error."""
        return self.relative_error < 1.05 * self.law_error

    @property
    def value(self) -> float:
        return math.exp(min(self.log_value, 709))

    @property
    def stderr(self) -> float:
        return self.value * self.relative_error if self.relative_error < math.inf else math.inf

    def with_error(self, error: float) -> Reading:
        """With this absolute error added to its own."""
        if not (error > 0 and self.value > 0):
            return self
        return replace(self, relative_error=math.hypot(self.relative_error, error / self.value))

    def is_erratic(self, paths: int) -> bool:
        """Weights this uneven have a tail that the paths have not shown."""
        error = 0 if self.is_settled else self.relative_error
        return error > 0.02 and error**2 * paths > 1000

    def flag(self) -> Flag | None:
        """Why the error cannot be trusted, if so."""
        if self.log_value == -math.inf:
            return Problem.NO_PATH.flag()
        is_known = self.is_settled or self.relative_error < _UNRELIABLE_ERROR
        return None if is_known else Problem.FEW_PATHS.flag()


@dataclass(slots=True)
class Figure:
    """The estimate at one threshold or level. It has no method if it is known exactly."""

    value: float
    stderr: float
    samples: int = 0
    method: Method | None = None
    flag: Flag | None = None
    log_value: float | None = None
    # Of a VaR: the point whose tail is nearest 1 - level, and the bias of an ES taken there.
    nearest: tuple[float, float] | None = None

    def logarithm(self) -> float:
        if self.log_value is not None:
            return self.log_value
        return math.log(self.value) if self.value > 0 else math.nan if self.value else -math.inf


def paths_for(target: Target, work: float, threshold: float = -math.inf) -> int:
    """How many paths take as long as drawing `work` terms."""
    return max(int(work / target.cost_of_term / (target.terms_at(threshold) + 15)), 4096)


class Job:
    """The simulations of one target under one call's settings."""

    def __init__(self, target: Target, settings: Settings) -> None:
        target.check_method(settings.method)
        if settings.method is not Method.CONDITIONAL:  # That reads only the target's lines.
            target = target.suited_to(settings)
        self.target, self.settings, self.progress = target, settings, Progress(settings.progress)
        self.budget = settings.samples or settings.max_samples or paths_for(target, _DEFAULT_WORK)
        self._rarest, self._needed = 1.0, 0.0

    def allow_for_rare_choice(self) -> None:
        """Unless its weights are bounded, a sampler needs paths to see what it does not steer."""
        self._rarest = self.target.rarest_choice()
        if self._rarest < RARE_CHOICE:
            self._needed = PATHS_PER_SIGHTING / max(self._rarest, 1e-300)

    def estimate(
        self,
        name: str,
        points: Floats,
        compute: Callable[[Job, list[float]], list[Figure]],
        possible: tuple[float, float],
        at_levels: bool = False,
    ) -> Estimate:
        """The figures at these thresholds or levels, with their flags. It does not warn."""
        flat = points.ravel().tolist()
        try:
            figures = compute(self, flat)
        finally:
            self.progress.close()
        rows, flags, tilted, samples, farthest, method = [], [], [], 0, -math.inf, "exact"
        for x, figure in zip(flat, figures, strict=True):
            rows.append((figure.value, figure.stderr, figure.logarithm()))
            samples, flag = max(samples, figure.samples), figure.flag
            if figure.method and x >= farthest:
                farthest, method = x, METHOD_NAMES[figure.method]
            if figure.method is Method.IMPORTANCE:
                tilted.append(x)
                flag = flag or self.target.threshold_flag(figure.value if at_levels else x)
            if flag:
                flags.append(flag.at(name, x))
        if tilted and not flags and (flag := self.rare_choice_flag()):
            flags = [flag.at(name, x) for x in tilted]
        value, stderr, logs = np.array(rows).T.reshape(3, *points.shape) if points.ndim else rows[0]
        details = samples, method, self.settings.seed, not flags
        return Estimate(value, stderr, logs, *details, possible, tuple(flags))

    def tune(
        self,
        threshold: float,
        integrated: bool = False,
        purpose: Purpose = Purpose.TAIL,
        index: int = 0,
        budget: int | None = None,
        method: Method | None = None,
    ) -> Simulation:
        """Start a simulation. Each purpose and index has its own random numbers."""
        settings = self.settings
        if not (settings.samples or settings.max_samples):
            self.budget = paths_for(self.target, _DEFAULT_WORK, threshold)
        budget = budget or settings.samples or min(self.budget, _TUNING_BUDGET)
        method, stream = method or settings.method, purpose + (index << 16)
        workers = None if purpose in _BRIEF else settings.workers
        if lines := self._lines_to_condition(method):
            recipe = ConditionalSetup(lines, threshold, settings.seed, purpose)
            conditional = ConditionalSimulation(recipe, integrated, workers)
            if conditional.is_chosen(method):
                return conditional
        rtol = settings.rtol if purpose is Purpose.TAIL and not settings.samples else 0.0
        setup = Setup(
            self.target, threshold, integrated, method, budget, settings.seed, stream, rtol
        )
        simulation = self.target.start(setup, settings.threads, workers)
        if simulation.needs_check and purpose not in _BRIEF:
            self.allow_for_rare_choice()
        return simulation

    def _lines_to_condition(self, method: Method) -> Lines | None:
        lines = self.target.lines
        if lines is None or method is not Method.AUTO:
            return lines if method is Method.CONDITIONAL else None
        is_suited = self.budget >= _FIRST_PATHS and not self.target.is_independent
        return lines if is_suited and lines.may_gain else None

    def advance(self, simulation: Simulation, paths: int) -> list[Reading]:
        self.progress.plan(paths)
        rows = simulation.advance(paths, self.settings.threads, self.progress.update)
        readings = []
        for log, error, share in rows:
            floor = self.target.law_error(simulation, log)
            readings.append(Reading(log, math.hypot(error, floor), share, floor))
        return readings

    def with_table_error(
        self, figure: Figure, log_tail: float, x: float, integrated: bool = False
    ) -> Figure:
        """The figure, which rests on a tail of exp(log_tail) at x, with that error counted."""
        if log_tail == -math.inf or not (error := self.target.table_error(log_tail, x, integrated)):
            return figure
        stderr = math.hypot(figure.stderr, error * figure.value) if error < math.inf else error
        is_noticed = error > TABLE_TARGET and not stderr < 1.1 * figure.stderr
        flag = Problem.EXACT_ENGINE.flag(message=message("the estimate", error))
        return replace(figure, stderr=stderr, flag=figure.flag or (flag if is_noticed else None))

    def unseen(self, simulation: Simulation, x: float) -> Unseen | None:
        """The ways to the event at x that these paths may miss."""
        if self.target.is_independent:
            return None
        masses, chances = simulation.ways(x, self.settings.seed, self.settings.threads)
        return Unseen(masses, chances, simulation.needs_check) if masses.size else None

    def first_paths(self, simulation: Simulation) -> int:
        """Enough paths for an error that can be believed."""
        wanted = _FIRST_PATHS if self.target.terms < 1e4 else 1024
        return self.at_least(simulation.short_run or max(wanted, 16 * simulation.fewest_paths))

    def at_least(self, paths: int) -> int:
        """So many, or more if a rare choice needs them and the budget allows it."""
        needed = self._needed
        return min(max(paths, math.ceil(needed)) if needed <= self.budget else paths, self.budget)

    def rare_choice_flag(self) -> Flag | None:
        """Whether the budget is too small for the copula."""
        if self._needed <= self.budget:
            return None
        return Problem.RARE_DEPENDENCE.flag(chance=self._rarest, paths=self._needed)

    def more_paths(self, paths: int, excess: float, largest_share: float = 1.0) -> int:
        """The total to try next, when the error is `excess` times what is wanted.

        It leaves room for the variance's own error, which is at most the root of `largest_share`.
        """
        room = min(0.02 + math.sqrt(largest_share), 0.15)
        growth = min(max((1 + room) * excess * excess, 1 + 2 * room), 8)
        return min(math.ceil(paths * growth), self.budget)

    def tolerance_flag(self, reached: float, slack: float = 1.0) -> Flag | None:
        """Whether this relative error misses rtol, which a fixed number of paths need not meet."""
        rtol = self.settings.rtol
        if self.settings.samples or not reached > slack * rtol:
            return None
        return Problem.OUT_OF_PATHS.flag(budget=self.budget, reached=reached, rtol=rtol)

    def law_flag(self, reading: Reading, reached: float) -> Flag | None:
        """Whether this relative error misses rtol by the fault of the laws."""
        if not (reading.is_settled and reached > self.settings.rtol):
            return None
        return Problem.LAW_ERROR.flag(reached=reached, rtol=self.settings.rtol)

    def converge(
        self,
        simulation: Simulation,
        error_of: Callable[[Reading], float],
        unseen: Unseen | None = None,
    ) -> tuple[list[Reading], list[Flag | None], int]:
        """Sample until `error_of` each reading is within rtol, or for the fixed number of paths.

        What is `unseen` counts as error. Returns the readings, what is wrong with each, and the
        number of paths.
        """

        def advance(more: int) -> list[Reading]:
            found = self.advance(simulation, more)
            return [each.with_error(unseen.after(paths)) for each in found] if unseen else found

        paths = self.settings.samples or self.first_paths(simulation)
        readings = advance(paths)
        while paths < self.budget:
            excess = max(self._excess(reading, error_of(reading)) for reading in readings)
            if excess <= 1 or (unseen and self._is_hopeless(readings[0], unseen)):
                break
            share = max(reading.largest_share for reading in readings)
            least = min(paths + 8 * simulation.fewest_paths, self.budget)
            done, paths = paths, max(self.more_paths(paths, excess, share), least)
            if paths - done < simulation.fewest_paths:
                paths = done
                break
            readings = advance(paths - done)
        may_be_erratic = not (self.target.is_independent or self.settings.method is Method.CRUDE)
        flags = []
        for reading in readings:
            flag = reading.flag()
            if unseen and reading.value > 0:
                flag = unseen.flag(paths, reading.value, reading.stderr, self.settings.rtol) or flag
            if may_be_erratic and reading.is_erratic(paths):
                flag = flag or Problem.ERRATIC_WEIGHTS.flag()
            error = error_of(reading)
            flags.append(flag or self.law_flag(reading, error) or self.tolerance_flag(error))
        return readings, flags, paths

    def _is_hopeless(self, reading: Reading, unseen: Unseen) -> bool:
        """Whether the whole budget would leave most of this error, by what it would not see."""
        least = unseen.after(self.budget)
        return least > 3 * self.settings.rtol * reading.value and 2 * least > reading.stderr

    def _excess(self, reading: Reading, error: float) -> float:
        if reading.flag():
            return math.inf
        if reading.is_settled:
            return 0
        # An error that rests on one path may be far too small, so it must clear rtol with room.
        return error / self.settings.rtol * (4 if reading.largest_share > 0.25 else 1)
