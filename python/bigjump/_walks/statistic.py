"""A figure of a walk's end, as the sampling engine takes it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import _checks, _core
from .._cached import cached_property
from .._checks import Floats, Shaped
from .._convolution.depth import Depths
from .._dependent.regimes import quantiles
from .._distributions.base import Distribution
from .._distributions.margins import DEPTHS
from .._distributions.operators import typical_size
from .._runtime import get_threads
from .._sampling.estimate import Flag, Problem
from .._sampling.target import SampledModel, Target
from .directions import Directions, Gauge, Kind, half_spaces

_MOST_STEPS = 10_000_000
_MOST_CANDIDATES = 256
_MOST_BISECTIONS = 6
_LAST_SHARE = 1e-3  # Of a bounded range. No tilt is steep enough there.


class WalkFigure(SampledModel):
    """A figure of where a walk is after some steps: a model for the `estimate_` calls."""

    def __init__(self, statistic: Statistic) -> None:
        self._statistic = statistic

    def __repr__(self) -> str:
        kind, n = self._statistic.gauge.kind, self._statistic.terms
        return f"<the {kind.name.lower()} of a walk after {n} steps>"

    def _target(self) -> Statistic:
        return self._statistic

    def rvs(self, size: Any = None, seed: Any = None, *, rng: Any = None) -> Shaped:
        """Return draws of the figure.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default it is one number.
        seed, rng : int, SeedSequence or numpy generator, optional
            Two names for the seed. By default, a fresh one.

        Returns
        -------
        float or ndarray
        """
        shape = _checks.shape_of_draws(size)
        draws = self._statistic.draws(math.prod(shape), _checks.seed(seed, rng), get_threads())
        return _checks.shaped(draws.reshape(shape))


class Statistic(Target):
    """The gauge of the sum of n steps."""

    def __init__(
        self, radius: Distribution, shape: Floats, directions: Floats | None, n: int, gauge: Gauge
    ) -> None:
        self.terms = self._n = _checks.whole("n", n, 1, _MOST_STEPS)
        self._radius, self._shape, self.gauge = radius, shape, gauge
        self._rows = None if directions is None else directions @ shape.T
        if len(shape) == 1 and self._rows is None:
            self._rows = np.array([shape[0], -shape[0]])
        self._start = -self._n * mean_step(radius, shape, directions)
        self.tail_index, self.high = radius._indices.upper, self._highest()
        self.low = -math.inf if gauge.kind is Kind.PROJECTION and self.high else 0

    def _highest(self) -> float:
        """No path gets further, though none may get as far."""
        gauge = self.gauge
        if self._rows is None:
            longest = gauge.greatest(self._shape)
            return self._n * longest * self._radius._model.high if longest else 0.0
        gauge = Gauge(Kind.LENGTH) if gauge.kind is Kind.CONE else gauge
        longest = float(gauge.of(self._rows).max())
        radius = self._radius._model.high if longest > 0 else self._radius._model.low
        return self._n * longest * radius + float(gauge.of(self._start))

    def threshold_flag(self, x: float) -> Flag | None:
        radius = self._radius._model
        thins_out = radius.high < math.inf and not radius.has_atoms
        if self._n > 1 and x > (1 - _LAST_SHARE) * self.high and thins_out:
            return Problem.NEAR_GREATEST_VALUE.flag(high=self.high)
        return None

    @cached_property
    def _walk(self) -> _core.Walk:
        return _core.Walk(
            self._radius._resolved(Depths(28, 746)),
            quantiles([self._radius], DEPTHS[-1])[0],
            self.tail_index,
            self._n,
            self._shape if self._rows is None else self._rows,
            self._rows is not None,
            self._start,
            self.gauge.kind,
            self.gauge.axis,
            math.cos(self.gauge.angle),
        )

    def sampler(self, threshold: float) -> _core.Tuned:
        if threshold < 0:
            return self._walk.plain()
        typical = typical_size(self._radius) * float(np.abs(self._shape).max())
        threshold = min(max(threshold, 1e-3 * typical), 1e300)
        if self._rows is not None:
            ways = half_spaces(self.gauge, self._rows, threshold)
            return self._walk.toward(threshold, ways, get_threads())
        plan, proposal = self._plan(threshold / self.gauge.greatest(self._shape))
        # Candidates for the direction are cheap beside a long path.
        worth = math.sqrt(proposal.variance * self._n / (2 * len(self._shape) + 4))
        candidates = 0 if proposal.is_constant else min(math.ceil(worth + 0.01), _MOST_CANDIDATES)
        return plan.tuned(proposal.parts, candidates, proposal.greatest, proposal.log_share)

    def _plan(self, least: float) -> tuple[_core.LengthPlan, Directions]:
        """Tilts the length to where the likely directions need it, if its tail steepens by then."""

        def planned(log: float) -> tuple[_core.LengthPlan, Directions]:
            plan = _core.LengthPlan(self._walk, least * math.exp(log))
            return plan, Directions(self.gauge, self._shape, plan.steepness)

        plan, proposal = planned(0)
        low, high = 0.0, -proposal.log_typical
        high = min(
            high, math.log(self._n * self._radius._model.high / least), math.log(1e300 / least)
        )
        further = _core.LengthPlan(self._walk, least * math.exp(high)).steepness if high > 0 else 0
        if high * (further - plan.steepness) < 1:
            return plan, proposal
        for _ in range(_MOST_BISECTIONS):
            plan, proposal = planned(middle := (low + high) / 2)
            low, high = (middle, high) if -proposal.log_typical > middle else (low, middle)
            if (high - low) * plan.steepness < 2:
                break
        return plan, proposal

    def draws(self, size: int, seed: int, threads: int) -> Floats:
        return self._walk.draws(size, seed, threads)


def mean_step(radius: Distribution, shape: Floats, directions: Floats | None) -> Floats:
    if directions is None or np.abs(mean := directions.mean(axis=0)).max() < 1e-14:
        return np.zeros(len(shape))
    if radius.mean() == math.inf:
        raise ValueError(
            f"directions must average to 0 if the radius has no mean, got {_checks.shown(mean)}; "
            "add their opposites"
        )
    _checks.finite("the mean of radius times shape", radius.mean() * float(np.abs(shape).sum()))
    return np.asarray(radius.mean() * shape @ mean)
