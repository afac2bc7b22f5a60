"""Areas under the two tails of a distribution, from tables that are just deep enough."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._checks import Floats
from ._depths import Depths
from ._distortion import Distortion, Side
from ._distribution import Distribution
from ._provenance import has_mean_formula, known_depth
from ._warnings import warn_accuracy

_DEPTHS = 28.0, 120.0, 745.0, 1500.0, 6000.0
_NEGLIGIBLE = 1e-10  # The share of a figure that may lie beyond a table's depth.
_TARGET = 1e-8  # An estimated error above this share of a figure is warned of.
_UNDERFLOW = 1e-300
_FARTHEST_CENTRE = 1e300


class Areas(NamedTuple):
    values: Floats
    errors: Floats  # Absolute. They leave out the error of the tail itself.


def _missed(errors: Floats, sizes: Floats, tolerance: float) -> NDArray[np.bool_]:
    return np.asarray(np.isinf(errors) | ~(errors <= tolerance * sizes + _UNDERFLOW))


def warn_if_inexact(figure: str, errors: Floats, sizes: Floats) -> None:
    if (missed := _missed(errors, sizes, _TARGET)).any():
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
        return _clipped(self.law.ppf(0.5))

    def mean(self) -> float:
        return self.law.mean()

    def quantile(self, side: Side, tails: Floats) -> Floats:
        return np.asarray(self.law.isf(tails) if side is Side.UPPER else self.law.ppf(tails))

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
        areas = self._integrate(side, np.append(points, self._end(side)), sizes=least)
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
        return self._integrate(side, np.array([centre, end]), True, sizes, g, order)

    def _index(self, side: Side) -> float:
        return self.law._indices.upper if side is Side.UPPER else self.law._indices.lower

    def _end(self, side: Side) -> float:
        return self.law._model.high if side is Side.UPPER else self.law._model.low

    def _outward(self, side: Side, x: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """The distinct points in order from the centre, and where each x is among them."""
        positions = np.minimum(side * x, side * self._end(side))
        distinct, places = np.unique(positions, return_inverse=True)
        return side * distinct, places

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
            depths = Depths(_DEPTHS[0], depth)
            law = self.law._law or self.law._resolved(depths if upper else depths.mirrored())
            parts = np.array(_core.tail_areas(law, upper, depth, centre, points, order, distort))
            with np.errstate(over="ignore"):
                sums = parts.cumsum(1) if from_centre else parts[:, ::-1].cumsum(1)[:, ::-1]
            values, errors, unresolved = sums
            if not _missed(unresolved, values + sizes, _NEGLIGIBLE).any():
                break
        return Areas(values, errors + unresolved)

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
        better = errors < areas.errors
        return Areas(np.where(better, values, areas.values), np.where(better, errors, areas.errors))


def _clipped(centre: float) -> float:
    return min(max(centre, -_FARTHEST_CENTRE), _FARTHEST_CENTRE)


def _moment(tails: DistributionTails, order: int) -> float:
    """E[(X - centre) ** order]"""
    upper, lower = (
        tails.whole(side, tails.centre, None, order) for side in (Side.UPPER, Side.LOWER)
    )
    sizes = upper.values + lower.values + (abs(tails.centre) if order == 1 else 0)
    name = "the mean" if order == 1 else "the variance"
    warn_if_inexact(name, upper.errors + lower.errors, sizes)
    above, below = float(upper.values[0]), float(lower.values[0])
    return above if math.isinf(above) else above + (-1) ** order * below


def law_mean(law: Distribution) -> float:
    """The mean by quadrature. It needs shallower tables than `law_moments` does."""
    tails = DistributionTails(law)
    return tails.centre + _moment(tails, 1)


def law_moments(law: Distribution) -> tuple[float, float]:
    """The mean and the variance by quadrature, each infinite if the law has none."""
    tails = DistributionTails(law)
    offset, square = _moment(tails, 1), _moment(tails, 2)
    return tails.centre + offset, square if math.isinf(square) else square - offset * offset
