"""Cheap approximations of a year's total, for figures needed often or only to a few digits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.composites import Compound, Mixture
from .._distributions.counts import Poisson, Thinned
from .._distributions.empirical import Empirical
from .._distributions.severities import GPD, Gamma
from .._fitting.annual_loss import AnnualLoss
from .._fitting.counts import FittableCount
from .._fitting.sample import Points
from .._measures.exact import expected_shortfall, value_at_risk
from .._sampling.distribution_target import as_target
from .._sampling.settings import checked_settings
from .._sampling.var_es import es_estimate, var_estimate

MOST_SIMULATED_RATE = 10_000  # A path takes time in proportion to its losses.

FINE_BANDS = 3  # Of a smoothed body. More would need a finer mesh.

_KEPT_RATE = 1000  # Of the largest losses, which stay as they are when the rest are pooled.
_POOLED_RATE = 1000
_LARGEST_GAMMA_SHAPE = 100.0
_WORST_STDERR = 0.02


class Surrogate(NamedTuple):
    """A loss is one of `sizes`, or from the tail, in proportion to `repeats` and `exceedances`."""

    frequency: FittableCount
    sizes: Floats
    repeats: Floats
    tail: GPD
    exceedances: float

    @classmethod
    def of(cls, model: AnnualLoss) -> Surrogate:
        """Thousands of distinct sizes are binned."""
        sizes, repeats = np.unique(model._arguments["body"], return_counts=True)
        unit = model.threshold or 1
        sizes, binned = Points(sizes / unit, repeats.astype(np.float64)).binned()
        count = cast(FittableCount, model._count)
        return cls(count, sizes * unit, binned, model.tail, model.exceedances)

    def total(self) -> Distribution:
        weight = self.repeats.sum()
        body = [(Empirical(self.sizes, self.repeats), weight)] if weight else []
        return Compound(self.frequency, self._severity(body))

    def smoothed(self, bands: int) -> Distribution:
        """Each band of sizes becomes a gamma with its mean and variance. Zeros are not counted."""
        places = np.minimum(np.ceil(bands * self.sizes / (self.tail.loc or 1)), bands)
        body = []
        for band in range(1, bands + 1):
            sizes, repeats = self.sizes[places == band], self.repeats[places == band]
            if repeats.any():
                mean = float(np.average(sizes, weights=repeats))
                spread = float(np.average((sizes / mean - 1) ** 2, weights=repeats))
                shape = 1 / max(spread, 1 / _LARGEST_GAMMA_SHAPE)
                body.append((Gamma(shape, mean / shape), repeats.sum()))
        zeros = self.repeats[places == 0].sum() / (self.repeats.sum() + self.exceedances)
        return Compound(Thinned(self.frequency, 1 - zeros), self._severity(body))

    def pooled(self) -> tuple[Distribution, float]:
        """A total of some thousands of losses, and what to add to it to stand for this one.

        Under a Poisson count the small losses are a total of their own. Fewer steps, up or down,
        take its place, with the same first three cumulants. That moves a quantile by under 1e-5.
        """
        rate = self.frequency.mean()
        if rate <= MOST_SIMULATED_RATE or not isinstance(self.frequency, Poisson):
            return self.total(), 0.0
        sizes, rates, tail, tail_rate = self._with_short_tail()
        small = tail_rate + np.cumsum(rates[::-1])[::-1] > _KEPT_RATE
        unit = sizes[small].max(initial=0) or 1
        first, second, third = (rates[small] @ (sizes[small] / unit) ** k for k in (1, 2, 3))
        steps, step_rates, shift = [], [], 0.0
        if third > 0:
            step = max((second / _POOLED_RATE) ** 0.5, third / second)
            both, net = second / step**2, third / step**3
            steps, step_rates = [step * unit, -step * unit], [both + net, max(both - net, 0)]
            shift = float((first - step * net) * unit)
        sizes, rates = np.r_[sizes[~small], steps], np.r_[rates[~small], np.divide(step_rates, 2)]
        pooled = Surrogate(Poisson(rates.sum() + tail_rate), sizes, rates, tail, tail_rate)
        return pooled.total(), shift

    def _with_short_tail(self) -> tuple[Floats, Floats, GPD, float]:
        """Sizes in order, and the tail, with their rates. A frequent tail is cut to its far end.

        The nodes of a Gauss-Legendre rule stand for the part that is cut off.
        """
        scale = self.frequency.mean() / (self.repeats.sum() + self.exceedances)
        rates, tail_rate, tail = scale * self.repeats, scale * self.exceedances, self.tail
        if tail_rate <= _KEPT_RATE:
            return self.sizes, rates, tail, tail_rate
        depth = np.log(tail_rate / _KEPT_RATE)
        nodes, weights = np.polynomial.legendre.leggauss(64)
        tails = np.exp(-depth * (nodes + 1) / 2)
        rest = GPD(tail.xi, tail.scale * np.exp(tail.xi * depth), tail.isf(np.exp(-depth)))
        rates = np.r_[rates, tail_rate * tails * weights * depth / 2]
        return np.r_[self.sizes, tail.isf(tails)], rates, rest, _KEPT_RATE

    def _severity(self, body: Sequence[tuple[Distribution, float]]) -> Distribution:
        """From the parts of the body, each with its weight."""
        parts, weights = zip(*body, (self.tail, self.exceedances), strict=True)
        return Mixture(parts, np.divide(weights, sum(weights))) if body else self.tail

    def simulated(self, levels: Floats, rtol: float, seed: int) -> Floats:
        """Rows of VaR and ES. A figure whose standard error stays too large is NaN."""
        total, shift = self.pooled()
        settings = checked_settings(rtol=rtol, seed=seed, progress=False)
        found = [each(as_target(total), levels, settings) for each in (var_estimate, es_estimate)]
        values = np.array([each.value for each in found]) + shift
        errors = np.array([each.stderr for each in found])
        allowed = _WORST_STDERR * np.maximum(values, self.tail.loc)
        return np.where(errors <= allowed, values, np.nan)


def convolved(total: Distribution, levels: Floats) -> Floats | None:
    """Rows of VaR and ES, or None if either has a diagnostic."""
    if (var := value_at_risk(total, levels)).diagnostics:
        return None
    es = expected_shortfall(total, levels)
    return None if es.diagnostics else np.array([var.value, es.value])
