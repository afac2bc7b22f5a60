"""Areas under the two tails of a list of scenarios. The tails are steps, so the areas are sums."""

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._distributions.distortion import Distortion, Side
from .._distributions.tail_integrals import Areas, Tails


class ScenarioTails(Tails):
    """Acts as the `DistributionTails` of an `Empirical`, for the price of one sort."""

    def __init__(self, values: Floats, weights: Floats | None, rtol: float | None = None) -> None:
        super().__init__(rtol)
        self._weights: Floats | None = None
        if weights is None:
            self._values = np.sort(values)
        else:
            order = np.argsort(values)
            order = order[weights[order] > 0]
            scaled = np.ldexp(weights[order], -np.frexp(weights.max())[1])
            self._values, self._weights = values[order], scaled
        self._steps: dict[Side, Floats] = {}

    def _tail_steps(self, side: Side) -> Floats:
        """The tail between each scenario and the next."""
        if side not in self._steps:
            size = self._values.size
            if self._weights is None:
                rising = np.arange(1.0, size) / size
            else:
                # Rounded once, so that ten weights of 0.1 make the tenths that a level means.
                rising = _core.running_shares(self._weights[::-side])[:-1]
            self._steps[side] = rising[::-side]
        return self._steps[side]

    @cached_property
    def centre(self) -> float:
        return float(self.quantile(Side.UPPER, np.array(0.5)))

    def mean(self) -> float:
        size = self._values.size
        unit = 0.5 ** size.bit_length()
        weights = np.full(size, unit) if self._weights is None else unit * self._weights
        return _core.weighted_mean(self._values, weights)

    def extreme(self, side: Side) -> float:
        return float(self._values[::side][-1])

    def quantile(self, side: Side, tails: Floats) -> Floats:
        """A probability that misses a step only by its rounding counts as on it."""
        slack = side * _core.level_slack(tails)
        own, other = tails + slack, (1 - tails) - slack
        # Near 1, a probability is told from its neighbours by its complement.
        lower, upper = (own, other) if side is Side.LOWER else (other, own)
        places = np.empty(tails.shape, np.intp)
        if (small := lower < upper).any():
            places[small] = np.searchsorted(self._tail_steps(Side.LOWER), lower[small])
        if not small.all():
            rising = self._tail_steps(Side.UPPER)[::-1]
            passed = np.searchsorted(rising, upper[~small], side="right")
            places[~small] = rising.size - passed
        return np.asarray(self._values[places])

    def _outward(self, side: Side, start: float) -> tuple[Floats, Floats]:
        """Positions from `start` outward, and the tail after each. A position is ``side * x``."""
        values, tails = self._values[::side], self._tail_steps(side)[::side]
        if side is Side.UPPER:
            passed = np.searchsorted(self._values, start, side="right")
        else:
            passed = values.size - np.searchsorted(self._values, start)
        return side * np.append(start, values[passed:]), np.append(tails[passed - 1 :], 0.0)

    def within(self, side: Side, x: Floats) -> Areas:
        positions, tails = self._outward(side, self.centre)
        before = np.append(0.0, np.cumsum(np.diff(positions) * tails[:-1]))
        ends = np.minimum(side * x, positions[-1])
        k = np.searchsorted(positions, ends, side="right") - 1
        return Areas(before[k] + tails[k] * (ends - positions[k]), np.zeros(x.shape))

    def beyond(self, side: Side, x: Floats, sizes: Floats) -> Areas:
        starts = np.minimum(side * x, side * self._values[::side][-1])
        positions, tails = self._outward(side, side * float(starts.min()))
        after = np.append(np.cumsum((np.diff(positions) * tails[:-1])[::-1])[::-1], 0.0)
        k = np.searchsorted(positions, starts)
        return Areas(after[k] + tails[k - 1] * (positions[k] - starts), np.zeros(x.shape))

    def whole(self, side: Side, centre: float, g: Distortion) -> Areas:
        widths = np.diff(self._values)
        outward = self._values[1:] > centre if side is Side.UPPER else self._values[:-1] < centre
        kept = outward & (widths > 0)
        with np.errstate(divide="ignore"):
            log_tails = np.log(self._tail_steps(side)[kept])
        logs, errors = g._distort(side, log_tails, self._tail_steps(Side.UPPER)[kept])
        areas = widths[kept] * np.exp(logs)
        return Areas(np.array([areas.sum()]), np.array([np.sum(areas * errors)]))
