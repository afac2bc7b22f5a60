"""A year of very many losses, in a form that is quick to simulate."""

import math

import numpy as np

from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.composites import Compound, Mixture
from .._distributions.counts import Poisson
from .._distributions.empirical import Empirical
from .._distributions.severities import GPD
from .._fitting.annual_loss import AnnualLoss

# A path takes time in proportion to its terms, so these bound the time of a check.
_KEPT_RATE = 1000
_POOLED_RATE = 1000


def pooled(model: AnnualLoss) -> Distribution:
    """The largest losses as they are, and fewer steps, up or down, in place of the others.

    The count must be Poisson, which makes the small losses a total of their own. The steps and a
    shift keep its first three cumulants, so that a quantile moves by under 1e-5. One gamma term
    would do that too, but the importance sampler needs far more paths for it.
    """
    if model.rate <= _KEPT_RATE + _POOLED_RATE:
        return model
    sizes, rates, tail, tail_rate = _with_short_tail(model)
    small = tail_rate + np.cumsum(rates[::-1])[::-1] > _KEPT_RATE
    unit = sizes[small].max() or 1
    first, second, third = (np.sum(rates[small] * (sizes[small] / unit) ** k) for k in (1, 2, 3))
    step = max(math.sqrt(second / _POOLED_RATE), third / second) if third else 1
    both, net = second / step**2, third / step**3
    sizes = np.r_[sizes[~small], step * unit, -step * unit]
    rates = np.r_[rates[~small], (both + net) / 2, max(both - net, 0) / 2]
    rate, loss = tail_rate + rates.sum(), tail
    if rates.any():
        loss = Mixture([Empirical(sizes, rates), tail], [rates.sum() / rate, tail_rate / rate])
    return Compound(Poisson(rate), loss) + float((first - step * net) * unit)


def _with_short_tail(model: AnnualLoss) -> tuple[Floats, Floats, Distribution, float]:
    """Sizes in order, and the tail, with their rates. A frequent tail is cut to its far end.

    The nodes of a Gauss-Legendre rule stand for the part that is cut off.
    """
    sizes, tail = np.sort(model._arguments["body"]), model.tail
    rates, tail_rate = np.full(sizes.size, 1 / model.years), model.exceedances / model.years
    if tail_rate <= _KEPT_RATE:
        return sizes, rates, tail, tail_rate
    depth = math.log(tail_rate / _KEPT_RATE)
    nodes, weights = np.polynomial.legendre.leggauss(64)
    tails = np.exp(-depth * (nodes + 1) / 2)
    far = GPD(tail.xi, tail.scale * math.exp(tail.xi * depth), tail.isf(math.exp(-depth)))
    rates = np.r_[rates, tail_rate * tails * weights * depth / 2]
    return np.r_[sizes, tail.isf(tails)], rates, far, _KEPT_RATE
