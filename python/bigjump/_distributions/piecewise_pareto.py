"""A Pareto tail whose index changes. Its tails and quantiles are in cpp/laws/severities."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import Floats
from .._labels import check_order
from .severity import WithLogMoments, log_exprel
from .tail_form import Kind, TailForm

_MOST_THRESHOLDS = 1000


class PiecewisePareto(WithLogMoments):
    """From each threshold t to the next, ``sf(x) = sf(t) * (t / x) ** alpha``, with its own alpha.

    Parameters
    ----------
    thresholds : array_like
        Up to 1,000 positive amounts, which increase. No loss is below the first.
    alphas : array_like
        The index above each threshold. One of 0 means that no loss ends between its threshold and
        the next. The last is the tail index, and must be positive.

    Examples
    --------
    >>> loss = PiecewisePareto([1000, 2000], [1, 2])
    >>> loss.sf([2000, 4000]), round(loss.mean(), 2)
    (array([0.5  , 0.125]), 2693.15)
    """

    thresholds: Floats
    alphas: Floats
    _scipy: ClassVar = {}

    def __init__(self, thresholds: ArrayLike, alphas: ArrayLike) -> None:
        check_order(thresholds=thresholds, alphas=alphas)
        if (count := math.prod(_checks.shape("thresholds", thresholds))) > _MOST_THRESHOLDS:
            raise ValueError(f"thresholds may hold {_MOST_THRESHOLDS:,} amounts, got {count:,}")
        starts = _checks.vector("thresholds", thresholds)
        if starts.min() <= 0:
            raise ValueError(f"thresholds must be positive, got {starts.min():.12g}")
        if (fallen := np.flatnonzero(np.diff(starts) <= 0)).size:
            before, after = starts[fallen[0] : fallen[0] + 2]
            raise ValueError(f"thresholds must increase, got {after:.12g} after {before:.12g}")
        indices = _checks.weights("alphas", alphas, count, add_to_one=False)
        if indices[-1] == 0:
            raise ValueError("the last of the alphas is the tail index and must be positive, got 0")
        law = _core.piecewise_pareto(starts, indices)
        self._keep({"thresholds": starts, "alphas": indices}, _law=law)

    def _tail_form(self, upper: bool) -> TailForm:
        last, alpha = float(self.thresholds[-1]), float(self.alphas[-1])
        return TailForm(Kind.POWER, alpha, math.log(last) + self.logsf(last) / alpha)

    def _log_moment(self, order: int) -> float:
        """Of X over its least value: 1, plus the integral of sf against x ** order."""
        first = np.searchsorted(self.thresholds, self._law.low)
        starts, powers = self.thresholds[first:], order - self.alphas[first:]
        widths = _log_ratio(starts[1:], starts[:-1])
        log_heights = order * _log_ratio(starts, starts[0]) + self.logsf(starts)
        with np.errstate(over="ignore", divide="ignore"):
            inner = np.log(widths) + log_exprel(powers[:-1] * widths)
        log_areas = math.log(order) + log_heights + np.append(inner, -math.log(-powers[-1]))
        return float(np.logaddexp.reduce(log_areas, initial=0))

    def _log_scale(self) -> float:
        return math.log(self._law.low)


def _log_ratio(larger: Floats, smaller: Floats) -> Floats:
    """It keeps its digits where the two are close, and does not overflow where they are not."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.logaddexp(0, np.log(larger - smaller) - np.log(smaller)))
