"""Paths of dependent lines, added into bins of their totals, in this process or on workers."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._sampling.job import Job
from .._sampling.workers import SharedSampler
from .base import Total

_TERMS_PER_UNIT = 1e5  # About a millisecond's worth.


class BinnedSetup(NamedTuple):
    """What settles the sampler. `plain` is the share of its paths that are not tilted."""

    total: Total
    threshold: float
    integrated: bool
    plain: float
    seed: int

    def build(self, threads: int) -> _core.JointSampler:
        joint = self.total.sampler(self.threshold)
        return _core.JointSampler(
            joint, self.threshold, self.integrated, self.plain, self.seed, threads
        )

    def first_draws(self, sampler: _core.JointSampler) -> Floats:
        return sampler.outcomes(64, False, self.seed, 1)


class BinnedSampler:
    def __init__(self, setup: BinnedSetup, job: Job) -> None:
        self._settings, self._terms = job.settings, job.target.terms
        self._own, workers = setup.build(job.settings.threads), job.settings.workers
        self._shared = SharedSampler(workers, setup, self._own) if workers else None

    def pilot(self, paths: int) -> Floats:
        """A row for each path: its weight and its total."""
        return self._own.outcomes(paths, False, self._settings.seed, self._settings.threads)

    def tabulate(self, groups: int, paths_each: int, edges: Floats, attempt: int) -> Floats:
        """By group and bin: the sum of the weights, and then of each weighted line."""
        draw = functools.partial(_tables, paths_each, edges, self._settings.seed, attempt)

        def locally(first: int, last: int) -> Floats:
            return draw(self._own, first, last, self._settings.threads)

        if self._shared is None:
            return locally(0, groups)
        work = groups * paths_each * self._terms / _TERMS_PER_UNIT
        return np.concatenate(self._shared.spread(draw, groups, work, locally))


def _tables(
    paths_each: int,
    edges: Floats,
    seed: int,
    attempt: int,
    sampler: _core.JointSampler,
    first: int,
    last: int,
    threads: int,
) -> Floats:
    return sampler.tabulate(first, last, paths_each, edges, seed, attempt, threads)
