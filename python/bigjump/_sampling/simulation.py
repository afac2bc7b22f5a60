"""Starting one simulation of the core, in this process or on workers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from .. import _core
from .._checks import Floats
from .settings import Method
from .target import Target
from .workers import SharedSampler, Workers

# A threshold's log value, its relative error, and the share of the variance owed to one path.
Row: TypeAlias = tuple[float, float, float]


class Simulation(Protocol):
    @property
    def method(self) -> Method: ...

    @property
    def short_run(self) -> int:
        """So few paths should meet rtol with a sound error. It is 0 if the pilot cannot tell."""

    @property
    def fewest_paths(self) -> int: ...

    @property
    def needs_check(self) -> bool:
        """Whether its proposal was learned, and its weights have no close bound."""

    def ways(self, threshold: float, seed: int, threads: int, /) -> tuple[Floats, Floats]:
        """The masses and chances of an `Unseen`. There are none unless it was learned."""

    def restart(self, thresholds: Sequence[float], focus: int, /) -> None: ...

    def advance(
        self, paths: int, threads: int, progress: Callable[[int], None] | None, /
    ) -> list[Row]: ...


@dataclass(slots=True)
class Setup:
    """What settles a simulation, down to its bits."""

    target: Target
    threshold: float
    integrated: bool
    method: Method
    budget: int
    seed: int
    stream: int
    rtol: float = 0.0  # At which the paths will stop, if they will.

    def build(self, threads: int) -> _core.Simulation:
        model = self.target.sampler(self.threshold)
        settings = self.method, self.budget, self.rtol, self.seed, self.stream
        return _core.Simulation(model, self.threshold, self.integrated, *settings, threads)

    def first_draws(self, sampler: _core.Simulation) -> Floats:
        trial = sampler.trial()
        return sampler.draw(trial, 0, sampler.tasks(trial), 1)

    def start(self, threads: int, workers: Workers | None) -> Simulation:
        simulation = self.build(threads)
        return simulation if workers is None else _OnWorkers(workers, self, simulation)


class _OnWorkers:
    """Each round is planned and added up here, and drawn by the workers."""

    def __init__(self, workers: Workers, setup: Setup, own: _core.Simulation) -> None:
        self._own, self._shared = own, SharedSampler(workers, setup, own)
        self.short_run = own.short_run
        self.method, self.fewest_paths = own.method, own.fewest_paths
        self.needs_check, self.ways = own.needs_check, own.ways

    def restart(self, thresholds: Sequence[float], focus: int) -> None:
        self._own.restart(thresholds, focus)

    def advance(
        self, paths: int, threads: int, progress: Callable[[int], None] | None
    ) -> list[Row]:
        plan = self._own.plan(paths)
        tasks = self._own.tasks(plan)
        subtotals = self._shared.spread(
            functools.partial(_draw, plan),
            pieces=tasks,
            work=tasks,
            locally=lambda first, last: self._own.draw(plan, first, last, threads),
            report=lambda done: progress(paths * done // tasks) if progress else None,
        )
        return self._own.absorb(np.concatenate(subtotals))


def _draw(
    plan: _core.Round, simulation: _core.Simulation, first: int, last: int, threads: int
) -> Floats:
    return simulation.draw(plan, first, last, threads)
