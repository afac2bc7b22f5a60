"""The chance that a running sum ever passes a threshold."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._distributions.composites import Compound, Sum
from .._sampling.estimate import Estimate, warned
from .._sampling.settings import Options, settings_of
from .._sampling.tail import tail_estimate
from .._sampling.target import Regimes
from .base import MOST_LINES, DependentModel, LinesTarget
from .cells import Cells
from .portfolio import Portfolio, as_model

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _RunningMaximum(LinesTarget):
    """The greatest partial sum of a model's terms."""

    def __init__(self, model: DependentModel) -> None:
        super().__init__(model)
        if model._has_counts:  # The empty sum counts.
            self.low, self.high = 0, math.inf
        else:
            self.low, self.high = map(float, np.cumsum(model._line_ranges(), axis=0).max(axis=0))

    def sampler(self, threshold: float) -> Regimes:
        return self.model._regimes(threshold, running=True)


def insolvency(model: Any, x: ArrayLike, **options: Unpack[Options]) -> Estimate:
    """Estimate the probability that some partial sum of the model's terms exceeds x.

    Parameters
    ----------
    model : DependentModel or distribution
        Its terms are taken in their order: those of a `WeightedSum`, the lines of a `Portfolio`,
        the parts of a chain of ``+``, the copies in a `Sum`, or the losses of a `Compound` or of
        `Cells`. Where their number is random, the empty sum counts too.
    x : float or array
        The thresholds, such as the capital.
    **options
        rtol, samples, max_samples, method, seed, rng, threads, executor and progress, as in
        `estimate_tail`.

    Returns
    -------
    Estimate
        The probabilities, in the shape of `x`.

    Examples
    --------
    >>> net = bj.WeightedSum(bj.Lomax(2) - 1.5, bj.Discounts(bj.LogNormal(-0.03, 0.1), 20))
    >>> f"{insolvency(net, 1000, seed=1).value:.1e}"
    '1.3e-05'
    """
    if isinstance(model, Sum) and 0 < model.n <= MOST_LINES:
        model = Portfolio([model.X] * model.n)
    joint = Cells([model]) if isinstance(model, Sum | Compound) else as_model("model", model)
    only_rises = all(low >= 0 for low, _ in joint._line_ranges())
    target = joint._target() if only_rises else joint._sampled_as(_RunningMaximum)
    return warned(tail_estimate(target, x, settings_of("insolvency", options)))
