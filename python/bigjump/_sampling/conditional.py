"""Conditional Monte Carlo on Sobol points, for lines under one copula."""

from __future__ import annotations

import collections
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._convolution.depth import Depths
from .._copulas.base import Copula
from .._copulas.elliptical import LARGEST_MATRIX, Gaussian, Student
from .._copulas.families import Clayton, Gumbel, Independence
from .._copulas.survival import Survival
from .._distributions.base import Distribution
from .._distributions.margins import DEPTHS, margin_of
from .._measures import exact
from .estimate import Flag, Problem, as_flags
from .settings import Method
from .workers import SharedSampler, Workers

_LEAST_TAIL = 5e-7  # No bound or check guards the proposal, so it is trusted only so far.
_AUTO_TAILS = 1e-5, 0.5
_AUTO_LINES = 1000
_AUTO_WORK = 16  # Relative variance times totals read, at which importance sampling is as quick.
_AUTO_OVERHEAD = 0.5  # The relative variance that the first rounds are worth.
_ERROR_MARGIN = 1.1  # For errors from so few scrambles, and for stopping when they look small.
_LEAST_INDEX, _HIGHEST_CAP = 2.5, 100
_ROOT_ERROR = 1e-7
_TERMS_PER_UNIT = 3e4  # About a millisecond's worth.


class Lines:
    """The laws that a total adds up, and their copula."""

    def __init__(self, laws: tuple[Distribution, ...], copula: Copula) -> None:
        self.laws, self.copula = laws, copula

    def __reduce__(self) -> tuple[Any, ...]:
        return Lines, (self.laws, self.copula)

    @cached_property
    def may_gain(self) -> bool:
        """Whether it may beat importance sampling, which multiplies by no matrix for one factor."""
        most = _AUTO_LINES if self.copula._factor_parts(len(self.laws)) is None else _AUTO_LINES / 8
        if len(self.laws) > most or self.core is None:
            return False
        return not all(margin.is_discrete for margin in self._margins())  # Roots are slow at jumps.

    @cached_property
    def core(self) -> _core.NormalLines | None:
        """None unless the method takes them."""
        if any(X._model.inexact_reason for X in self.laws) or not (copula := self._native()):
            return None
        return _core.NormalLines(self._margins(), _core.copula_vector(copula, len(self.laws)))

    def caps(self, threshold: float) -> list[float]:
        assert self.core is not None
        return self.core.caps(threshold)

    def has_wild_excess(self, threshold: float) -> bool:
        """Whether great gains put the caps too high to give heavy losses a variance."""
        is_heavy = min(X._indices.upper for X in self.laws) < _LEAST_INDEX
        return is_heavy and max(self.caps(threshold)) > _HIGHEST_CAP * abs(threshold)

    def draws(self, size: int, seed: int, threads: int) -> Floats:
        """Plain draws, which are smooth in the parameters too."""
        assert self.core is not None
        return self.core.draws(size, seed)

    def _margins(self) -> list[_core.Quantiles]:
        return [margin_of(X, Depths(*DEPTHS[:2])).quantiles for X in self.laws]

    def _native(self) -> _core.Copula | None:
        """Every correlation is taken as a matrix, so that near ones draw near paths."""
        copula, size = self.copula, len(self.laws)
        if size > LARGEST_MATRIX:
            return None
        if isinstance(copula, Gaussian | Student):
            matrix = np.where(np.eye(size), 1, copula.correlation)
            return _core.elliptical(matrix.tolist(), copula._df)
        family = copula.copula if isinstance(copula, Survival) else copula
        # Frank's factor is a count, and so jumps as its parameter moves.
        is_smooth = isinstance(family, Independence | Clayton | Gumbel)
        return copula._native if is_smooth and _core.has_common_factor(copula._native) else None


class ConditionalSetup(NamedTuple):
    """What settles the sampler, down to its bits."""

    lines: Lines
    threshold: float
    seed: int
    stream: int

    def build(self, threads: int) -> _core.ConditionalSampler:
        assert self.lines.core is not None
        return _core.ConditionalSampler(self.lines.core, self.threshold, self.seed, self.stream)

    def first_draws(self, sampler: _core.ConditionalSampler) -> Floats:
        return sampler.sums(0, 1, 0, 256, [self.threshold], False, 1, None)


class ConditionalSimulation:
    """Every restart takes the same points. The error is from the spread of their scrambles."""

    method, short_run, needs_check = Method.CONDITIONAL, 0, False

    def __init__(self, setup: ConditionalSetup, integrated: bool, workers: Workers | None) -> None:
        self._setup, self._integrated, self._workers = setup, integrated, workers
        self._own = setup.build(1)
        self.fewest_paths, self._diagnostics = self._own.replicates, list[str]()
        self.restart([setup.threshold], 0)

    def is_chosen(self, method: Method) -> bool:
        """Whether it was asked for, or its pilot makes it better than importance sampling."""
        tail, variance, totals_read = self._own.pilot
        if method is Method.AUTO:
            is_quick = (variance + _AUTO_OVERHEAD) * totals_read < _AUTO_WORK
            return is_quick and not self.flag() and _AUTO_TAILS[0] < tail < _AUTO_TAILS[1]
        if math.isnan(tail):
            raise ValueError(
                "method must be 'auto', 'importance' or 'crude' for a correlation matrix under "
                "which the lines cannot all rise together, got 'conditional'"
            )
        return True

    def flag(self) -> Flag | None:
        """What its error does not show."""
        if self._own.pilot[0] < _LEAST_TAIL:
            return Problem.TOO_RARE_TO_CONDITION.flag(tail=_LEAST_TAIL)
        if self._integrated and self._setup.lines.has_wild_excess(self._setup.threshold):
            return Problem.HEAVY_GAINS.flag()
        return next(iter(as_flags(self._diagnostics)), None)

    def ways(self, threshold: float, seed: int, threads: int) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def restart(self, thresholds: Sequence[float], focus: int) -> None:
        self._thresholds, self._paths = list(thresholds), 0
        self._sums = np.zeros((self._own.replicates, len(thresholds)))
        self._known = [self._beyond_caps(x) if self._integrated else 0.0 for x in thresholds]

    def advance(
        self, paths: int, threads: int, progress: Callable[[int], None] | None
    ) -> list[tuple[float, float, float]]:
        self._sums += self._drawn(paths, threads, progress)
        self._paths += paths
        replicates = min(self._own.replicates, self._paths)
        counts = (self._paths - 1 - np.arange(replicates)) // self._own.replicates + 1
        means = self._sums[:replicates] / counts[:, None] + self._known
        return [_summary(column) for column in means.T]

    @cached_property
    def _shared(self) -> SharedSampler | None:
        return SharedSampler(self._workers, self._setup, self._own) if self._workers else None

    def _drawn(self, paths: int, threads: int, progress: Callable[[int], None] | None) -> Floats:
        query = self._paths, self._paths + paths, self._thresholds, self._integrated
        replicates = self._own.replicates
        if self._shared is None:
            return self._own.sums(0, replicates, *query, threads, progress)
        sums = self._shared.spread(
            functools.partial(_sums, query),
            pieces=replicates,
            work=paths * len(self._setup.lines.laws) / _TERMS_PER_UNIT,
            locally=lambda first, last: _sums(query, self._own, first, last, threads),
            report=lambda done: progress(paths * done // replicates) if progress else None,
        )
        return np.concatenate(sums)

    def _beyond_caps(self, threshold: float) -> float:
        """The part of a stop-loss premium that the paths leave out."""
        lines = self._setup.lines
        pairs = collections.Counter(zip(lines.laws, lines.caps(threshold), strict=True))
        return sum(
            count * float(exact.stop_loss(X, cap).into(self._diagnostics))
            for (X, cap), count in pairs.items()
        )


def _sums(
    query: tuple[int, int, list[float], bool],
    sampler: _core.ConditionalSampler,
    first: int,
    last: int,
    threads: int,
) -> Floats:
    return sampler.sums(first, last, *query, threads, None)


def _summary(means: Floats) -> tuple[float, float, float]:
    if not (mean := float(means.mean())) > 0:
        return -math.inf, math.inf, 1.0
    squares = (means / mean - 1) ** 2
    error = _ERROR_MARGIN * math.sqrt(squares.mean() / (means.size - 1))
    # One of so few scrambles often has a quarter of their variance, and seldom a half.
    share = float(squares.max() / (squares.sum() or 1)) ** 2
    return math.log(mean), math.hypot(error, _ROOT_ERROR), share
