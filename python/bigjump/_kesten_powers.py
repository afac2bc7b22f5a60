"""The convolution powers of a non-negative law, and how far their tails exceed its own."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from . import _core
from ._checks import Floats
from ._convolution import Convolution
from ._depths import Depths
from ._distribution import Distribution
from ._kesten_peaks import Ratio, between, from_here_on, grid_over, highest, with_peaks
from ._runtime import get_threads
from ._warnings import warn_accuracy

TARGET = 1e-7
MOST_TERMS = 2**30
FARTHEST = 1e300  # The tables end a little farther on, and are less exact there.

_BODY = 3.0
_LEAST_NOISE = 1e-10
_ROUNDING = 16 * float(np.finfo(float).eps)
_SURE_TERMS = 1000  # Up to here, the errors of sound convolutions cannot add up to the target.


class Peak(NamedTuple):
    """The log of a_n, the supremum of P(S_n > x) / sf(x), and where it lies."""

    log: float
    n: int
    x: float


class Powers:
    """The sums S_n of copies of `X`, right wherever sf(x) is above exp(-depth).

    Attributes
    ----------
    knots : ndarray
        Where the pieces of sf meet.
    grid : ndarray
        Sorted points that resolve sf, as far as it is trusted.
    depths : ndarray
        -log sf on the grid.
    noise : float
        The error to allow in the log of a ratio of tails.
    work : int
        The knots of all the curves so far: a measure of time that is the same on every machine.
    """

    def __init__(self, X: Distribution, depth: float, refined: bool = False) -> None:
        self.X, self.depth, self.threads, self.work = X, depth, get_threads(), 0
        depths = Depths(_BODY, depth).deeper(math.log(MOST_TERMS))
        self.precision = _core.Precision(depths.lower, depths.upper, refined)
        convolution = Convolution(refined)
        self._measures = {1: convolution.measure(X._model, depths)}
        self._term_error = convolution.error
        self._curve = self.curve(self._measures[1])
        self.knots = self._curve.breakpoints()
        self.grid = np.unique(grid_over(self.knots, self._end()))
        self.depths = -self.logsf(self.grid)
        self.noise = _LEAST_NOISE + _ROUNDING * float(self.depths[-1])

    def _end(self) -> float:
        points = np.unique(grid_over(self.knots, FARTHEST))
        for _ in range(3):
            inside = max(np.count_nonzero(self.logsf(points) >= -self.depth), 1)
            end = float(points[inside - 1])
            if inside == points.size:
                break
            ends = points[inside - 1 : inside + 1]
            points = between(ends[:1], ends[1:], np.linspace(0, 1, 33))[0]
        return end

    def measure(self, n: int) -> _core.Measure:
        """Splitting off the lowest bit makes each step of a bisection a single convolution."""
        if n not in self._measures:
            part = min(n & -n, n // 2)
            self._measures[n] = self.convolved(self.measure(n - part), self.measure(part))
        return self._measures[n]

    def forget(self, n: int) -> None:
        """Free a sum, unless it is a power of two."""
        if n & (n - 1):
            self._measures.pop(n, None)

    def convolved(self, left: _core.Measure, right: _core.Measure) -> _core.Measure:
        return _core.convolved(left, right, self.precision, self.threads)

    def curve(self, measure: _core.Measure) -> _core.Law:
        return measure.curve(0, math.inf, self.threads)

    def logsf(self, x: Floats, curve: _core.Law | None = None) -> Floats:
        """Of X, or of another curve."""
        return _core.read_curve(curve or self._curve, x, True, self.threads)

    def grid_with(self, *knots: Floats) -> Floats:
        """The grid, made fine enough for other curves too."""
        others = np.concatenate(knots)
        self.work += others.size
        return np.unique(np.append(self.grid, grid_over(others, self.grid[-1])))

    def place(self, depth: float | Floats) -> Floats:
        """Roughly the x at which -log sf(x) is `depth`."""
        return np.asarray(np.exp(np.interp(depth, self.depths, np.log(self.grid))))

    def ratio(self, n: int) -> tuple[Ratio, Floats]:
        """P(S_n > x) / sf(x), and a grid that resolves it."""
        curve = self.curve(self.measure(n))
        return lambda x: (self.logsf(x, curve), self.logsf(x)), self.grid_with(curve.breakpoints())

    def peak(self, n: int) -> Peak:
        """The ratio tends to n or more, so a peak that is no higher lies at infinity."""
        if n > 1:
            log, x = highest(*self.ratio(n))
            if log > math.log(n) + _LEAST_NOISE - _ROUNDING * float(self.logsf(np.array(x))):
                return Peak(log, n, x)
        return Peak(math.log(n), n, math.inf)

    def envelope(self, ratio: Ratio, grid: Floats, limit: float) -> tuple[Floats, Floats]:
        """Points T, and the log of the supremum of a ratio over x >= T.

        `limit` is what the ratio tends to if X is subexponential, as a power tail is known to be.
        """
        points, logs = with_peaks(ratio, grid, highest_only=False)
        order = np.argsort(points)
        farther = math.log(limit)
        if self.X._indices.upper > 0.5:
            farther = max(farther, self.beyond(ratio))
        return points[order], np.maximum(from_here_on(logs[order]), farther)

    def beyond(self, ratio: Ratio) -> float:
        """The log of the most that a ratio reaches past the grid, going by its last three octaves.

        Rises that shrink are continued as a geometric series, and doubled for safety.
        """
        top, bottom = ratio(self.place(self.depths[-1] * np.array([0.25, 0.5, 1])))
        first, second, last = (top - bottom).tolist()
        before, rise = second - first, last - second
        if rise <= self.noise:
            return float(last)
        return float(last + 2 * rise * rise / (before - rise)) if rise < 0.9 * before else math.inf

    def check(self, peak: Peak) -> None:
        """Warn if the peak may miss the target. In any doubt, a finer run on other meshes tells."""
        if peak.x == math.inf:
            return
        if -self.logsf(np.array(peak.x)) > 0.99 * self.depths[-1]:
            warn_accuracy(
                f"the ratio of tails for n={peak.n} still rises at x={peak.x:g}, "
                "the farthest that can be reached, so its supremum may be higher"
            )
            return
        measure = self.measure(peak.n)
        error = self.X._relative_error
        doubt = max(measure.residual, measure.lost + self._term_error)
        if peak.n > _SURE_TERMS or measure.rough or doubt * peak.n > TARGET:
            twin = Powers(self.X, self.depth, refined=True)
            error += 4 * abs(twin.peak(peak.n).log - peak.log) + twin.measure(peak.n).lost
        if not error <= TARGET * max(1, peak.log / 700):  # Past the doubles, it is on the log.
            warn_accuracy(
                f"the ratio of tails for n={peak.n} may be off by {error:.1g} relative, "
                f"which misses the target of {TARGET:g}"
            )
