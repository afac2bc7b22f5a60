"""The chance that a running sum ever passes a threshold."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .._distributions.composites import Compound, Sum
from .._sampling.estimate import Estimate
from .._sampling.estimators import estimate_tail
from .base import MOST_LINES, RunningMaximum
from .cells import Cells
from .portfolio import Portfolio, as_model


def insolvency(model: Any, x: ArrayLike, **options: Any) -> Estimate:
    """Estimate the probability that some partial sum of the model's terms exceeds x.

    Terms are taken in their order: those of a `WeightedSum`, the lines of a `Portfolio`, the parts
    of a chain of ``+``, the copies in a `Sum`, or the losses of a `Compound` or of `Cells`. Where
    their number is random, the empty sum counts too. `options` are the keywords of `estimate_tail`.

    Examples
    --------
    >>> net = bj.WeightedSum(bj.Lomax(2) - 1.5, bj.Discounts(bj.LogNormal(-0.03, 0.1), 20))
    >>> f"{insolvency(net, 1000, seed=1).value:.1e}"
    '1.3e-05'
    """
    if isinstance(model, Sum) and 0 < model.n <= MOST_LINES:
        model = Portfolio([model.X] * model.n)
    joint = Cells([model]) if isinstance(model, Sum | Compound) else as_model("model", model)
    if all(low >= 0 for low, _ in joint._line_ranges()):
        return estimate_tail(joint, x, **options)
    return estimate_tail(RunningMaximum(joint, from_zero=isinstance(joint, Cells)), x, **options)
