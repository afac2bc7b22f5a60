"""How far the tail of a sum of n terms exceeds that of one: the ratio a_n, on the mesh."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._convolution.table import ROUGH_TARGET
from .tail import MOST_TERMS, Part, Tail, noise_at

TARGET = 1e-7

_LOG_HUGE = 700.0
_SPARE_DEPTH = 3.0
_FEW_COPIES = 8
_SURE_TERMS = 1000  # Up to here, the errors of sound convolutions cannot add up to the target.
_SMOOTH_KNOTS = 50  # In the curve of a sum that has no kinks to step around.


class Peak(NamedTuple):
    """The log of a_n, the supremum of P(S_n > x) / sf(x), and where it lies."""

    log: float
    n: int
    x: float


class WeightVector(NamedTuple):
    """`large` weights of 1 and `small` of exp(-gap)."""

    large: int
    small: int = 0
    gap: float = 0.0


def scale_of(log: float) -> float:
    """Past the range of a double, a relative error is that of the logarithm."""
    return max(1.0, log / _LOG_HUGE)


class Powers:
    """The sums S_n of copies of one law.

    Attributes
    ----------
    work : float
        In convolutions of a smooth law: a measure of time that is the same on every machine.
    deepest : float
        How far into the tail of one term the ratios are followed.
    """

    def __init__(self, tail: Tail) -> None:
        self.tail, self.work, self.deepest = tail, 0.0, float(tail.depths[-1])
        self._measures = {1: tail.measure}
        self._depth, self._end, self._copies = tail.depth, tail.end, MOST_TERMS

    def narrow(self, depth: float) -> None:
        """From now on, leave out the x at which sf is well below exp(-depth)."""
        depth += _SPARE_DEPTH
        if depth < self.deepest:
            last = int(np.searchsorted(self.tail.depths, depth))
            self._end = float(self.tail.grid[last])
            self._depth = float(self.tail.depths[last])

    def stop_doubling(self) -> None:
        """Later sums go into few others, so their errors need little room to grow."""
        self._copies = _FEW_COPIES

    def least_accurate(self, peaks: list[Peak]) -> list[Peak]:
        """Those of a_1 to a_n that have the largest errors."""
        return peaks[-1:]

    def peak(self, n: int) -> Peak:
        """The ratio tends to n or more, so a peak that is no higher lies at infinity."""
        if n > 1:
            x, log = self._highest(n)
            if log > math.log(n) + noise_at(self.tail.depth_at(x)):
                return Peak(log, n, x)
        return Peak(math.log(n), n, math.inf)

    def diagnostics(self, peak: Peak, rtol: float | None = None) -> list[str]:
        """How the peak may miss its target, or the constant its `rtol`. Empty if it is sound."""
        if peak.x == math.inf:
            return []
        if self.tail.depth_at(peak.x) > 0.99 * self.deepest:
            return [
                f"the ratio of tails for n={peak.n} still rises at x={peak.x:g}, "
                "the farthest that can be reached, so its supremum may be higher"
            ]
        error, target = self._error(peak, rtol)
        if (error := error + self.tail.error) <= target * scale_of(peak.log):
            return []
        figure = "the Kesten constant" if rtol else f"the ratio of tails for n={peak.n}"
        missed = f"rtol={rtol:g}" if rtol else f"the target of {target:g}"
        return [f"{figure} may be off by {error:.1g} relative, which misses {missed}"]

    def weighted(self, vector: WeightVector) -> float:
        """The log of the supremum of P(sum w_k X_k > x) / sum P(w_k X_k > x)."""
        share, own = math.exp(-vector.gap), self.tail.curve
        smaller = self._measure(vector.small).transformed(share, 0)
        total = self._curve(self.tail.convolved(self._measure(vector.large), smaller))
        termwise = [Part(own, vector.large), Part(own, vector.small, share)]
        return _core.TailRatio([Part(total)], termwise).highest(0, self.tail.end)[1]

    def keep_only(self, wanted: set[int]) -> None:
        """Free the other sums, but for the powers of two."""
        self._measures = {
            n: measure for n, measure in self._measures.items() if n in wanted or not n & (n - 1)
        }

    def _measure(self, n: int) -> _core.Measure:
        """Splitting off the lowest bit makes each step of a bisection a single convolution."""
        if n == 2:
            return self.tail.doubled[0]
        if n not in self._measures:
            part, precision = min(n & -n, n // 2), self.tail.precision_to(self._depth, self._copies)
            self._measures[n] = _core.convolved(
                self._measure(n - part), self._measure(part), precision, self.tail.threads
            )
        return self._measures[n]

    def _curve(self, measure: _core.Measure) -> _core.Law:
        curve = self.tail.curve_of(measure)
        self.work += max(curve.breakpoints().size / _SMOOTH_KNOTS, 1) ** 2
        return curve

    def _highest(self, n: int) -> tuple[float, float]:
        """Where the ratio is greatest within reach, and its log."""
        curve = self.tail.doubled[1] if n == 2 else self._curve(self._measure(n))
        return self.tail.ratio(Part(curve)).highest(0, self._end)

    def _error(self, peak: Peak, rtol: float | None) -> tuple[float, float]:
        """The error of its log, and the target. A refined run measures it unless it is tiny."""
        measure = self._measure(peak.n)
        target = rtol or (ROUGH_TARGET if measure.rough else TARGET)
        estimate = peak.n * max(measure.residual, measure.lost)
        if peak.n <= _SURE_TERMS and estimate <= target and not measure.rough:
            return estimate, target
        refined = Powers(Tail(self.tail.X, self.tail.depth, refined=True))
        return 4 * abs(refined.peak(peak.n).log - peak.log) + refined._measure(peak.n).lost, target
