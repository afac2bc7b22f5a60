"""Areas under the two tails of a distribution, from tables that are just deep enough."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._convolution.depth import Depths
from .._convolution.table import ROUGH_TARGET
from .._warnings import warn_accuracy
from .base import Distribution
from .distortion import Distortion, Side
from .far_tail import SHARES, far_area
from .provenance import has_mean_formula, has_quick_mean, known_depth

_DEPTHS = 28.0, 120.0, 745.0, 1500.0, 6000.0
_BODY = 3.0
_NEGLIGIBLE = 1e-10  # The share of a figure that may lie beyond a table's depth.
_OVERREACH = 42.0  # How far the shallowest table is read when the mean can vouch for the result.
_VOUCHED = 2e-9  # The share of a figure by which that table may then miss the mean.
_TARGET = 1e-8  # An estimated error above this share of a figure is warned of.
_MOST_HALVINGS = 100_000
_FEW_HALVINGS = 500  # A body of fine steps takes more, and a deeper table is then the quicker way.
_ROUNDING = 1e-14
_UNDERFLOW = 1e-300
_FARTHEST_CENTRE = 1e300
_FAR, _FAR_TAIL = 1e290, 1e-300  # From the nearer of these a power tail is continued.
_BODY_TAILS: Floats = np.logspace(-3, -24, 8)  # The first such quantile but 0 is the unit.
_FEWEST_E_FOLDS = 60  # Between the body and there, for the body to have no say.


class Areas(NamedTuple):
    values: Floats
    errors: Floats  # Absolute. They leave out the error of the tail itself.


def _missed(errors: Floats, sizes: Floats, tolerance: float) -> NDArray[np.bool_]:
    return np.asarray(np.isinf(errors) | ~(errors <= tolerance * sizes + _UNDERFLOW))


def warn_if_inexact(figure: str, errors: Floats, sizes: Floats, rough: bool) -> None:
    if (missed := _missed(errors, sizes, ROUGH_TARGET if rough else _TARGET)).any():
        with np.errstate(all="ignore"):
            worst = np.max(errors[missed] / sizes[missed])
        amount = f"{worst:.0e} of its size" if worst < 1 else "any amount"
        warn_accuracy(
            f"{figure} may be off by {amount}: the tail cannot be followed far or finely enough"
        )


class DistributionTails:
    """The lower tail is integrated below `centre` and the upper above it, so nothing cancels."""

    def __init__(self, law: Distribution) -> None:
        self.law = law

    @functools.cached_property
    def centre(self) -> float:
        return _clipped(self.law.ppf(0.5) if self.law._law else self.law._curves.rough_median())

    @property
    def rough(self) -> bool:
        """Whether the tail is itself owed only the accuracy of a total with kinks or atoms."""
        return self.law._law is None and self.law._curves.is_rough()

    def mean(self) -> float:
        return self.law.mean()

    def quantile(self, side: Side, tails: Floats) -> Floats:
        return np.asarray(self.law._evaluate("isf" if side is Side.UPPER else "ppf", tails))

    def within(self, side: Side, x: Floats) -> Areas:
        """From the centre out to each finite x."""
        points, places = self._outward(side, x)
        areas = self._integrate(side, np.append(self.centre, points), from_centre=True)
        return Areas(areas.values[places], areas.errors[places])

    def beyond(self, side: Side, x: Floats, sizes: Floats) -> Areas:
        """From each x outward. It need only be exact beside `sizes`, which it will be added to."""
        if self._index(side) <= 1:
            return Areas(np.where(np.isinf(x), 0.0, math.inf), np.zeros(x.shape))
        points, places = self._outward(side, x)
        least = np.full(points.shape, math.inf)
        np.minimum.at(least, places, sizes)
        areas = self._vouched_by_mean(points, least) if side is Side.UPPER else None
        if areas is None:
            areas = self._to_the_end(side, points, False, least)
            if _missed(areas.errors, areas.values + least, _NEGLIGIBLE).any():
                areas = self._mend_by_mean(side, points, areas)
        return Areas(areas.values[places], areas.errors[places])

    def whole(self, side: Side, centre: float, g: Distortion | None, order: int = 1) -> Areas:
        """Of the distorted tail, against ``d|x - centre| ** order``, from `centre` outward."""
        end, index = self._end(side), self._index(side)
        if math.isinf(end) and (g._diverges(side, index) if g else index <= order):
            return Areas(np.array([math.inf]), np.zeros(1))
        centre = _clipped(centre)
        sizes = np.array([abs(centre) if g else 0.0])
        return self._to_the_end(side, np.array([centre]), True, sizes, g, order)

    def _index(self, side: Side) -> float:
        return self.law._indices.upper if side is Side.UPPER else self.law._indices.lower

    def _end(self, side: Side) -> float:
        return self.law._model.high if side is Side.UPPER else self.law._model.low

    def _outward(self, side: Side, x: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """The distinct points in order from the centre, and where each x is among them."""
        positions = np.minimum(side * x, side * self._end(side))
        distinct, places = np.unique(positions, return_inverse=True)
        return side * distinct, places

    def _to_the_end(
        self,
        side: Side,
        points: Floats,
        from_centre: bool,
        sizes: Floats,
        g: Distortion | None = None,
        order: int = 1,
    ) -> Areas:
        """From each point. If the tail outruns the quadrature, its index gives the rest."""
        how = from_centre, sizes, g, order
        areas = self._integrate(side, np.append(points, self._end(side)), *how)
        settled = ~_missed(areas.errors, areas.values + sizes, _NEGLIGIBLE)
        if settled.all() or math.isinf(self._index(side)) or known_depth(self.law) < math.inf:
            return areas
        far = min(side * float(self.quantile(side, np.array(_FAR_TAIL))), _FAR)
        body = np.maximum(side * self.quantile(side, _BODY_TAILS), abs(self.centre))
        unit = float(body[np.argmax(body > 0)])
        nearest = max(abs(points[0]) if from_centre else 0, unit) * math.exp(_FEWEST_E_FOLDS)
        if not (far > side * points[-1] and far > nearest > 0):
            return areas
        near = self._integrate(side, np.append(points, side * far), *how)
        rest, error = self._far_area(side, unit, far, g, order)
        return _better(Areas(near.values + rest, near.errors + error), areas)

    def _far_area(
        self, side: Side, unit: float, far: float, g: Distortion | None, order: int
    ) -> tuple[float, float]:
        def distort(logs: Floats) -> tuple[Floats, Floats]:
            sf = np.exp(logs) if side is Side.UPPER else -np.expm1(logs)
            return g._distort(side, logs, sf) if g else (logs, np.zeros(logs.shape))

        depths = Depths(_BODY, -math.log(_FAR_TAIL))
        law = self.law._resolved(depths if side is Side.UPPER else depths.mirrored())
        farthest = math.log(far) - math.log(unit)
        x = side * np.exp(math.log(unit) + farthest * SHARES)
        logs = law.logsf(x, 1) if side is Side.UPPER else law.logcdf(x, 1)
        return far_area(farthest, logs, self._index(side), math.log(unit), order, distort)

    def _integrate(
        self,
        side: Side,
        points: Floats,
        from_centre: bool = False,
        sizes: Floats | float = 0.0,
        g: Distortion | None = None,
        order: int = 1,
    ) -> Areas:
        """From the first point to each later one, or else from each point to the last."""
        if points[0] == points[-1]:
            return Areas(np.zeros(points.size - 1), np.zeros(points.size - 1))
        centre = float(points[0]) if from_centre else self.centre
        distort = functools.partial(g._distort, side) if g else None
        upper = side is Side.UPPER
        for depth in _DEPTHS if self.law._law is None else [known_depth(self.law)]:
            # A distortion may magnify the other tail too, where this one is near 1.
            depths = Depths(_DEPTHS[0] if g else _BODY, depth)
            law = self.law._law or self.law._resolved(depths if upper else depths.mirrored())
            parts = np.array(
                _core.tail_areas(law, upper, depth, centre, points, order, distort, _MOST_HALVINGS)
            )
            with np.errstate(over="ignore"):
                if depth == _DEPTHS[0]:  # A part too rare to show in this table may yet be vast.
                    bounds = _height(side, depth, g) * np.abs(points[1:] - centre) ** order
                    parts[2] = np.where(parts[2] > 0, bounds, 0)
                sums = parts.cumsum(1) if from_centre else parts[:, ::-1].cumsum(1)[:, ::-1]
            values, errors, unresolved = sums
            if not _missed(unresolved, values + sizes, _NEGLIGIBLE).any():
                break
        self._check_table(side, depths, points, from_centre, values, sizes, g, order)
        return Areas(values, errors + unresolved)

    def _check_table(
        self,
        side: Side,
        depths: Depths,
        points: Floats,
        from_centre: bool,
        values: Floats,
        sizes: Floats | float,
        g: Distortion | None = None,
        order: int = 1,
    ) -> None:
        """Of the areas that `_integrate` describes."""
        if self.law._law is not None:
            return
        upper, outward = side is Side.UPPER, side * points
        parts = self.law._curves.doubtful_stretches(upper, depths if upper else depths.mirrored())
        if parts is None or not parts.errors.max(initial=0) > parts.target:
            return
        logs = parts.log_tails
        if g:
            logs = g._distort(side, logs, np.exp(logs) if upper else -np.expm1(logs))[0]
        starts, ends = (outward[0], outward[1:]) if from_centre else (outward[:-1], outward[-1])
        with np.errstate(all="ignore"):
            distances = np.abs(parts.edges[1:] - outward[0])
            logs = logs + np.log(np.diff(parts.edges) * distances ** (order - 1))
            weights = np.nan_to_num(np.exp(logs - logs.max()))
            shares = np.nan_to_num(values / (values + sizes))
        starts, ends = np.broadcast_arrays(starts, ends)
        parts.check(weights, starts, ends, shares)

    def _vouched_by_mean(self, points: Floats, sizes: Floats) -> Areas | None:
        """Upper areas from the table that gave the VaR, if its whole area comes to the mean."""
        low, high = self.law._model.low, self.law._model.high
        if self.law._law is not None or math.isinf(low) or not has_quick_mean(self.law):
            return None
        depths, cuts = Depths(_BODY, _DEPTHS[0]), np.r_[low, points, high]
        law = self.law._resolved(depths)
        values, errors, _ = _core.tail_areas(
            law, True, _OVERREACH, low, cuts, 1, None, _FEW_HALVINGS
        )
        with np.errstate(over="ignore", invalid="ignore"):
            values, errors = values[::-1].cumsum()[::-1], errors[::-1].cumsum()[::-1]
            doubt = abs(self.mean() - low - values[0]) + _ROUNDING * (abs(low) + values[0])
        areas = Areas(values[1:], errors[1:] + doubt)
        if _missed(areas.errors, areas.values + sizes, _VOUCHED).any():
            return None
        self._check_table(Side.UPPER, depths, cuts[1:], False, areas.values, sizes)
        return areas

    def _mend_by_mean(self, side: Side, points: Floats, areas: Areas) -> Areas:
        """Where much of the mean lies out of reach, it is what the rest leaves of the mean."""
        if min(self.law._indices) <= 1 or not has_mean_formula(self.law):
            return areas
        other, inner = self.whole(Side(-side), self.centre, None), self.within(side, points)
        offset = side * (self.mean() - self.centre)
        with np.errstate(invalid="ignore"):
            values = offset + other.values - inner.values
            cancelled = abs(self.mean()) + other.values + inner.values
            errors = other.errors + inner.errors + self.law.error(self.centre) * cancelled
        return _better(Areas(values, errors), areas)


def _better(new: Areas, old: Areas) -> Areas:
    better = new.errors < np.nan_to_num(old.errors, nan=math.inf, posinf=math.inf)
    return Areas(np.where(better, new.values, old.values), np.where(better, new.errors, old.errors))


def _height(side: Side, depth: float, g: Distortion | None) -> float:
    """Of the curve, where the tail is exp(-depth). It is never 0, so that it can multiply inf."""
    tail = math.exp(-depth)
    sf = np.array([tail if side is Side.UPPER else 1 - tail])
    return math.exp(g._distort(side, np.array([-depth]), sf)[0][0]) + _UNDERFLOW if g else tail


def _clipped(centre: float) -> float:
    return min(max(centre, -_FARTHEST_CENTRE), _FARTHEST_CENTRE)
