"""A tree of dependent totals, as a target.

The error that the estimates of its parts leave in a figure is the spread of that figure over the
groups' own estimates, all on the same paths. They are drawn again, deeper or with more paths, until
that error leaves room within the tolerance.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._runtime import get_threads
from .._sampling.estimate import Flag, Problem
from .._sampling.job import PATHS_PER_SIGHTING, RARE_CHOICE, Purpose
from .._sampling.settings import Settings
from .._sampling.simulation import Setup, Simulation
from .._sampling.target import Regimes, Target
from .._sampling.workers import Workers
from .base import DependentModel, LinesTarget
from .estimates import FEWEST_PATHS, Effort, Estimates
from .euler import GROUPS
from .histograms import TIER

_RAREST = 1e-20
_FIRST_TIERS = 2
_PATHS_FOR_DRAWS = 2**20
_DEFAULT_WORK = 1.5e9  # In terms drawn: some tens of seconds of one core.
_COMPARED_PATHS = 4096
_RAMP = 0.1  # The event's indicator is smoothed over this share of it, or of its complement.
_LEAST_COMPLEMENT = 0.05
_LEAST_LEVERAGE = 0.25  # A figure near 0, or on an atom, would ask for any number of paths.
_ERROR_MARGIN = 1.07  # For errors from so few groups, and for stopping when they look small.
_ENOUGH, _AIM = 0.7, 0.55  # The share of the tolerance that the estimates may take, and aim at.
_MOST_GROWTH = 100


class TreeTarget(LinesTarget):
    """`kind` makes the target of a model whose parts all have quantiles."""

    def __init__(self, model: DependentModel, kind: type[LinesTarget]) -> None:
        super().__init__(model)
        self.kind, own = kind, kind(model)
        self.low, self.high = own.low, own.high

    def suited_to(self, settings: Settings) -> Target:
        return EstimatingTarget(self, settings)

    def _for_draws(self, paths: int, seed: int, threads: int) -> LinesTarget:
        effort = Effort(tiers_for(1 / paths), paths, for_draws=True)
        return self.kind(Estimates(self.model, effort, seed, threads).model)

    @cached_property
    def _unseeded(self) -> LinesTarget:
        return self._for_draws(_PATHS_FOR_DRAWS, 0, get_threads())

    def sampler(self, threshold: float) -> Regimes:
        return self._unseeded.sampler(threshold)

    def outcomes(self, size: int, seed: int, threads: int, lines: bool = False) -> Floats:
        """The histograms have so many paths that their error is half that of the draws."""
        own = self._for_draws(max(4 * size, 4 * FEWEST_PATHS), seed, threads)
        return own.outcomes(size, seed, threads, lines)

    def terms_at(self, threshold: float) -> float:
        return self.terms


class _Assessment(NamedTuple):
    """Of a tail or a stop-loss. The `leverage` is its relative change for one of the figure."""

    probability: float
    error: float
    leverage: float


class EstimatingTarget(TreeTarget):
    """For one call. Its estimates only ever grow finer, and serve the simulation started last."""

    def __init__(self, tree: TreeTarget, settings: Settings) -> None:
        super().__init__(tree.model, tree.kind)
        self._settings, self._error = settings, 0.0
        self._draw_again(Effort(_FIRST_TIERS, FEWEST_PATHS))

    def _draw_again(self, effort: Effort) -> None:
        self.estimates = Estimates(self.model, effort, self._settings.seed, self._settings.threads)
        self.sampled = self.kind(self.estimates.model)

    def sampler(self, threshold: float) -> Regimes:
        return self.sampled.sampler(threshold)

    def draws(self, size: int, seed: int, threads: int) -> Floats:
        return self.sampled.draws(size, seed, threads)

    def start(self, setup: Setup, threads: int, workers: Workers | None) -> Simulation:
        purpose = Purpose(setup.stream & 0xFFFF)
        self._error = 0.0 if purpose is Purpose.PROBE else self.settle(setup.threshold, purpose)
        return replace(setup, target=self.sampled).start(threads, workers)

    def law_error(self, simulation: Simulation, log_value: float) -> float:
        return self.relative_error + self._error

    def least_log_tail(self) -> float:
        return max(math.log(_RAREST), self.estimates.least_log_tail, super().least_log_tail())

    def terms_at(self, threshold: float) -> float:
        return self.sampled.terms_at(threshold)

    def threshold_flag(self, x: float) -> Flag | None:
        if (needed := self._paths_for_rare_choice()) > self.estimates.effort.paths:
            return Problem.RARE_DEPENDENCE.flag(chance=self.estimates.rarest_choice, paths=needed)
        return next(iter(self.estimates.flags), self.sampled.threshold_flag(x))

    def _paths_for_rare_choice(self) -> float:
        chance = self.estimates.rarest_choice
        return PATHS_PER_SIGHTING / max(chance, 1e-300) if chance < RARE_CHOICE else 0

    def most_paths(self) -> int:
        """In a tier."""
        settings = self._settings
        most = settings.max_samples or int(_DEFAULT_WORK / max(self.estimates.cost, 1))
        return max(16 * settings.samples if settings.samples else most, FEWEST_PATHS)

    def settle(self, threshold: float, purpose: Purpose) -> float:
        """Make the estimates fit for a figure there. Returns the relative error that they leave."""
        settings = self._settings
        while True:
            found, (tiers, paths, _) = self._assessed(threshold, purpose), self.estimates.effort
            wanted = tiers_for(found.probability or TIER ** (2 * tiers))
            if wanted > tiers:
                self._draw_again(Effort(wanted, FEWEST_PATHS))
                continue
            goal = settings.samples**-0.5 if settings.samples else settings.rtol * found.leverage
            most, growth = self.most_paths(), (found.error / (_AIM * goal)) ** 2
            needed = paths * growth if found.error > _ENOUGH * goal else 0
            if (for_choice := self._paths_for_rare_choice()) <= most:
                needed = max(needed, for_choice)
            is_hopeless = needed > _MOST_GROWTH * most and paths > FEWEST_PATHS
            if needed <= paths or paths >= most or is_hopeless:
                return min(found.error, 1)
            self._draw_again(Effort(tiers, math.ceil(min(needed, _MOST_GROWTH * paths, most))))

    def _assessed(self, x: float, purpose: Purpose) -> _Assessment:
        seed, threads = self._settings.seed, self._settings.threads
        integrated = purpose is Purpose.SHORTFALL
        sampler = _core.JointSampler(self.sampler(x), x, integrated, 0, seed, threads)

        def excesses(group: int | None) -> tuple[Floats, Floats]:
            self.estimates.follow(group)
            weights, totals = sampler.outcomes(_COMPARED_PATHS, False, seed, threads).T
            excess = totals - x - _core.SUM_TIE_WIDTH * abs(x)
            return weights / _COMPARED_PATHS, excess.clip(0, 1e300)

        weights, excess = excesses(None)
        probability = float(weights @ (excess > 0))
        if not probability > 0 or tiers_for(probability) > self.estimates.effort.tiers:
            return _Assessment(probability, 0, 1)
        groups = [excesses(group) for group in range(GROUPS)]
        self.estimates.follow(None)
        order = np.argsort(excess, kind="stable")
        passed = np.cumsum((weights * (excess > 0))[order])
        side = min(probability, max(1 - probability, _LEAST_COMPLEMENT))
        ramp = float(excess[order][np.searchsorted(passed, _RAMP * side)])
        cap = math.inf if integrated else ramp
        whole = float(weights @ np.minimum(excess, cap))
        figures = [own @ np.minimum(over, cap) / whole for own, over in groups]
        error = _ERROR_MARGIN * float(np.std(figures, ddof=1)) / GROUPS**0.5
        error = math.hypot(error, min(self.estimates.unreached / probability, 1e100))
        if integrated:
            if self.estimates.is_plain and self.tail_index <= 2:  # Their spread is too small.
                error = 1
            leverage = max(abs(x * probability + whole) / whole, _LEAST_LEVERAGE)
        elif purpose is Purpose.QUANTILE:
            least = min(_LEAST_LEVERAGE, self.tail_index)
            leverage = max(_RAMP * abs(x) / ramp, least) * side / probability
        else:
            leverage = 1
        return _Assessment(probability, error, leverage)


def tiers_for(probability: float) -> int:
    """The last starts about there, and goes on for some decades."""
    return max(round(math.log(max(probability, _RAREST)) / math.log(TIER) + 0.2), _FIRST_TIERS)
