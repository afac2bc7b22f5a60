"""Areas under the two tails of a distribution, from tables that are just deep enough."""

import copy
import functools
import math
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._convolution.depth import Depths
from .._convolution.quantiles import Quantiles
from .._convolution.table import ROUGH_TARGET
from .._convolution.tail_curves import Quantity
from .._warnings import Diagnosed
from .base import Distribution
from .counts import Count
from .distortion import Distortion, Side
from .listed import has_no_end
from .operators import Affine

EPSILON = float(np.finfo(np.float64).eps)
_DEPTHS = 28.0, 120.0, 745.0, 1500.0, 6000.0
_BODY = 3.0
_NEGLIGIBLE = 1e-10  # The share of a figure that may lie beyond a table's depth.
_OVERREACH = 42.0  # How far the shallowest table is read when the exact mean can check the result.
_MEAN_GAP = 2e-9  # The share of a figure by which that table may then miss the mean.
_TARGET = 1e-8  # An estimated error above this share of a figure gets a diagnostic.
_MOST_HALVINGS = 100_000
_FEW_HALVINGS = 500  # A body of fine steps takes more, and a deeper table is then the quicker way.
_MANY_STEPS = 1000
_ROUNDING = 1e-14
_UNDERFLOW = 1e-300
_GAP = 1e-9  # Relative. A narrower one is rounding.
_FARTHEST_CENTRE = 1e300
_FAR, _FAR_TAIL = 1e290, 1e-300  # From the nearer of these a power tail is continued.
_BODY_TAILS: Floats = np.logspace(-3, -24, 8)  # The first such quantile but 0 is the unit.
_FEWEST_E_FOLDS = 60  # Between the body and there, so that the body no longer matters.
# Where a power tail is read, as shares of the farthest log x. A short series takes the first few.
_SHARES = np.array([1.0, 0.5, 0.75, 0.4, 0.62, 0.88])
_STEP = 1 / 64
_NODES = np.arange(-4, 32, _STEP)
_OFFSETS = np.exp(_NODES - np.exp(-_NODES))
_LOG_WEIGHTS = np.log(_STEP * _OFFSETS * (1 + np.exp(-_NODES)))


_AnyTails = TypeVar("_AnyTails", bound="Tails")


class Areas(NamedTuple):
    values: Floats
    errors: Floats  # Absolute. They leave out the error of the tail itself.


class _Integral(NamedTuple):
    """Of one tail, distorted by `g`, against ``d|x - centre| ** order``, between some points."""

    side: Side
    from_centre: bool  # From the first point to each later one, or else from each to the last.
    g: Distortion | None = None
    order: float = 1

    def distorted(self, log_tails: Floats) -> tuple[Floats, Floats]:
        """The logarithms of the distorted tail, and its relative errors."""
        if self.g is None:
            return log_tails, np.zeros(log_tails.shape)
        sf = np.exp(log_tails) if self.side is Side.UPPER else -np.expm1(log_tails)
        return self.g._distort(self.side, log_tails, sf)

    def height(self, depth: float) -> float:
        """Where the tail is exp(-depth). It is never 0, so that it can multiply inf."""
        return math.exp(self.distorted(np.array([-depth]))[0][0]) + _UNDERFLOW

    def depths(self, own: float, other: float = _BODY) -> Depths:
        return Depths(other, own) if self.side is Side.UPPER else Depths(own, other)


def _missed(errors: Floats, sizes: Floats, tolerance: float) -> NDArray[np.bool_]:
    return np.asarray(np.isinf(errors) | ~(errors <= tolerance * sizes + _UNDERFLOW))


class Tails:
    """The two tails of a loss as one call reads them, with the diagnostics of what it has read."""

    def __init__(self, rtol: float | None = None) -> None:
        self.rtol = rtol
        self.diagnostics: list[str] = []
        self.worst_miss = 0.0  # The largest relative error that a diagnostic tells of.

    def afresh(self: _AnyTails) -> _AnyTails:
        """The same tails with no diagnostics yet, for another figure."""
        fresh = copy.copy(self)
        Tails.__init__(fresh, self.rtol)
        return fresh

    def target(self) -> float:
        return _TARGET

    def has_upper_mean(self, g: Distortion | None = None) -> bool:
        return True

    def is_strict(self) -> bool:
        """Whether the tolerance is so tight that the error of the tail itself counts."""
        return self.rtol is not None and self.rtol < self.target()

    def tail_errors(self, x: Floats) -> Floats | float:
        return 4 * EPSILON

    def check(self, figure: str, errors: Floats, sizes: Floats, x: Floats | None = None) -> None:
        """Add a diagnostic if the absolute `errors` are too large a share of the `sizes`.

        They leave out the error of the tail near `x`, if that is given.
        """
        with np.errstate(all="ignore"):
            if x is not None and self.is_strict():
                errors = errors + self.tail_errors(x) * np.where(np.isinf(sizes), 0, sizes)
            if not (missed := _missed(errors, sizes, self.rtol or self.target())).any():
                return
            worst = float(np.max(errors[missed] / sizes[missed]))
        self.worst_miss = max(self.worst_miss, worst if worst < 1 else 1)
        amount = f"{worst:.0e} of its size" if worst < 1 else "any amount"
        self.diagnostics.append(
            f"{figure} may be off by {amount}: the tail cannot be followed far or finely enough"
        )


class DistributionTails(Tails):
    """The lower tail is integrated below `centre` and the upper above it, so nothing cancels."""

    def __init__(self, law: Distribution, rtol: float | None = None) -> None:
        super().__init__(rtol)
        self.law = law

    @cached_property
    def centre(self) -> float:
        return _clipped(self.law.ppf(0.5) if self.law._law else self.law._curves.rough_median())

    def target(self) -> float:
        """The tail of a total with kinks or atoms has a looser target, and so have its areas."""
        return ROUGH_TARGET if self.law._law is None and self.law._curves.is_rough() else _TARGET

    def has_upper_mean(self, g: Distortion | None = None) -> bool:
        return not self._diverges(Side.UPPER, g, 1)

    def tail_errors(self, x: Floats) -> Floats:
        return self.law._tabled("error", np.maximum(x, self.centre), [])

    def mean(self) -> float:
        """The public mean. That of a layer or truncation of a sum is cached, and warns itself."""
        return self.law.mean()

    def extreme(self, side: Side) -> float:
        """The least or greatest loss. A list of atoms that was cut off still has no end."""
        if math.isinf(end := self._end(side)) or self._index(side) < math.inf:
            return side * math.inf
        if side is Side.UPPER and has_no_end(self.law):
            return math.inf
        quantile: Quantity = "isf" if side is Side.UPPER else "ppf"
        if _is_truncated(self.law._model):  # Its bound may lie between two atoms.
            return float(self.evaluate(quantile, 0.0))
        if (law := self.law._law) is not None:  # Or in a gap of a density.
            last = float(self.evaluate(quantile, _UNDERFLOW))
            beyond = (law.logsf if side is Side.UPPER else law.logcdf)(
                np.array((last + end) / 2), 1
            )
            if beyond == -math.inf and abs(end - last) > _GAP * abs(end):
                return last
        return end

    def evaluate(self, quantity: Quantity, x: Floats | float) -> Floats:
        """What the `Distribution` method of this name returns, by its formula or its table."""
        return self.law._tabled(quantity, x, self.diagnostics)

    def quantile(self, side: Side, tails: Floats) -> Floats:
        return self.quantiles(side, tails).values

    def quantiles(self, side: Side, tails: Floats) -> Quantiles:
        if self.law._law is None:
            return self.law._curves.quantiles(tails, side is Side.UPPER, self.diagnostics)
        found = Quantiles.of(self.law._law, tails, side is Side.UPPER)
        self.diagnostics += found.misses(self.rtol or _TARGET)
        return found

    def within(self, side: Side, x: Floats) -> Areas:
        """From the centre out to each finite x."""
        points, places = self._outward(side, x)
        areas = self._integrate(_Integral(side, True), np.append(self.centre, points), np.zeros(1))
        return Areas(areas.values[places], areas.errors[places])

    def beyond(self, side: Side, x: Floats, sizes: Floats) -> Areas:
        """From each x outward. It need only be exact beside `sizes`, which it will be added to."""
        if self._index(side) <= 1:
            return Areas(np.where(np.isinf(x), 0.0, math.inf), np.zeros(x.shape))
        points, places = self._outward(side, x)
        least = np.full(points.shape, math.inf)
        np.minimum.at(least, places, sizes)
        areas = None
        if side is Side.UPPER:
            areas = self._of_wide_count(points, least) or self._checked_by_mean(points, least)
        if areas is None:
            areas = self._to_the_end(_Integral(side, from_centre=False), points, least)
            if _missed(areas.errors, areas.values + least, _NEGLIGIBLE).any():
                areas = self._subtracted_from_mean(side, points, areas)
        return Areas(areas.values[places], areas.errors[places])

    def _of_wide_count(self, points: Floats, sizes: Floats) -> Areas | None:
        """Quadrature would have to find each of its steps."""
        law, scale, shift = self.law, 1.0, 0.0
        if isinstance(law, Affine) and law.scale > 0:
            scale, shift, law = law.scale, law.shift, law.base
        if not (isinstance(law, Count) and law.var() > _MANY_STEPS**2):
            return None
        areas = Areas(*scale * np.array(law._stop_loss((points - shift) / scale)))
        return None if _missed(areas.errors, areas.values + sizes, _NEGLIGIBLE).any() else areas

    def whole(self, side: Side, centre: float, g: Distortion | None, order: float = 1) -> Areas:
        """Of the distorted tail, against ``d|x - centre| ** order``, from `centre` outward."""
        if self._diverges(side, g, order):
            return Areas(np.array([math.inf]), np.zeros(1))
        centre = _clipped(centre)
        sizes = np.array([abs(centre) if g else 0.0])
        return self._to_the_end(_Integral(side, True, g, order), np.array([centre]), sizes)

    def _diverges(self, side: Side, g: Distortion | None, order: float) -> bool:
        if g and (math.isinf(self._end(side)) or self._index(side) < math.inf):
            return g._divergence(side, self._index(side)).into(self.diagnostics)
        return not g and self._index(side) <= order

    def _index(self, side: Side) -> float:
        return self.law._indices.upper if side is Side.UPPER else self.law._indices.lower

    def _end(self, side: Side) -> float:
        return self.law._model.high if side is Side.UPPER else self.law._model.low

    def _outward(self, side: Side, x: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """The distinct points in order from the centre, and where each x is among them."""
        positions = np.minimum(side * x, side * self._end(side))
        distinct, places = np.unique(positions, return_inverse=True)
        return side * distinct, places

    def _to_the_end(self, integral: _Integral, points: Floats, sizes: Floats) -> Areas:
        """From each point. If the tail outruns the quadrature, its index gives the rest."""
        side, from_centre, _, _ = integral
        areas = self._integrate(integral, np.append(points, self._end(side)), sizes)
        settled = ~_missed(areas.errors, areas.values + sizes, _NEGLIGIBLE)
        if settled.all() or math.isinf(self._index(side)):
            return areas
        far = min(side * float(self.quantile(side, np.array(_FAR_TAIL))), _FAR)
        body = np.maximum(side * self.quantile(side, _BODY_TAILS), abs(self.centre))
        unit = float(body[np.argmax(body > 0)])
        nearest = max(abs(points[0]) if from_centre else 0, unit) * math.exp(_FEWEST_E_FOLDS)
        if not (far > side * points[-1] and far > nearest > 0):
            return areas
        near = self._integrate(integral, np.append(points, side * far), sizes)
        rest, error = self._far_area(integral, unit, far)
        return _better(Areas(near.values + rest, near.errors + error), areas)

    def _far_area(self, integral: _Integral, unit: float, far: float) -> tuple[float, float]:
        """The integral from `far` outward, beyond the range of floating point, and its error.

        With an index barely above 1, most of a mean lies there. The index is known, so only the
        slowly varying factor has to be continued. Among our laws that is a constant, or a power of
        log x times a series in 1 / log x, which is cut where one more term changes the area least.
        """
        side, order, index = integral.side, integral.order, self._index(integral.side)
        law = self.law._resolved(integral.depths(-math.log(_FAR_TAIL)))
        log_unit = math.log(unit)
        farthest = math.log(far) - log_unit
        x = side * np.exp(log_unit + farthest * _SHARES)
        log_tails = law.logsf(x, 1) if side is Side.UPPER else law.logcdf(x, 1)

        factors = log_tails + index * farthest * (_SHARES - 1)
        known, wanted = _basis(_SHARES), _basis(1 + _OFFSETS / farthest)
        log_widths = order * (log_unit + farthest + _OFFSETS) + math.log(order) + _LOG_WEIGHTS
        areas, errors = [], []
        for size in range(1, _SHARES.size + 1):
            coefficients = np.linalg.solve(known[:size, :size], factors[:size] - factors[0])
            continued = log_tails[0] + wanted[:, :size] @ coefficients - index * _OFFSETS
            logs, distortion_errors = integral.distorted(np.minimum(continued, log_tails[0]))
            with np.errstate(over="ignore", under="ignore", invalid="ignore"):
                terms = np.exp(logs + log_widths)
                noise = terms @ (distortion_errors + EPSILON * (farthest + _OFFSETS))
                areas.append(terms.sum())
                errors.append(noise + abs(terms[::2].sum() - terms[1::2].sum()) + terms[-1] / _STEP)
        with np.errstate(invalid="ignore"):
            totals = np.nan_to_num(
                np.abs(np.diff(areas)) + errors[:-1], nan=math.inf, posinf=math.inf
            )
        best = int(np.argmin(totals))
        return float(areas[best]), float(totals[best])

    def _integrate(self, integral: _Integral, points: Floats, sizes: Floats) -> Areas:
        """From the shallowest table that is deep enough, for areas that are added to `sizes`."""
        if points[0] == points[-1]:
            return Areas(np.zeros(points.size - 1), np.zeros(points.size - 1))
        side, from_centre, g, order = integral
        centre = float(points[0]) if from_centre else self.centre
        distort = functools.partial(g._distort, side) if g else None
        upper = side is Side.UPPER
        for depth in _DEPTHS if self.law._law is None else [math.inf]:
            # A distortion may magnify the other tail too, where this one is near 1.
            depths = integral.depths(depth, _DEPTHS[0] if g else _BODY)
            law = self.law._resolved(depths)
            # Dependent lines may offset each other, and leave a constant of a model with no ends.
            cuts = np.clip(points, law.low, law.high) if law.low == law.high else points
            parts = np.array(
                _core.tail_areas(law, upper, depth, centre, cuts, order, distort, _MOST_HALVINGS)
            )
            with np.errstate(over="ignore"):
                if depth == _DEPTHS[0]:  # A part too rare to show in this table may yet be vast.
                    bounds = integral.height(depth) * np.abs(points[1:] - centre) ** order
                    parts[2] = np.where(parts[2] > 0, bounds, 0)
                sums = parts.cumsum(1) if from_centre else parts[:, ::-1].cumsum(1)[:, ::-1]
            values, errors, unresolved = sums
            if not _missed(unresolved, values + sizes, _NEGLIGIBLE).any():
                break
        self._check_table(integral, depths, points, values, sizes)
        return Areas(values, errors + unresolved)

    def _check_table(
        self, integral: _Integral, depths: Depths, points: Floats, values: Floats, sizes: Floats
    ) -> None:
        """Add a diagnostic if the table's own error spoils `values`, the areas of `_integrate`."""
        if self.law._law is not None:
            return
        side, from_centre, _, order = integral
        segments = self.law._curves.error_segments(side is Side.UPPER, depths)
        if segments is None:
            return
        if not segments.errors.max(initial=0) > (target := self.rtol or segments.target):
            return
        logs, outward = integral.distorted(segments.log_tails)[0], side * points
        starts, ends = (outward[0], outward[1:]) if from_centre else (outward[:-1], outward[-1])
        with np.errstate(all="ignore"):
            distances = np.abs(segments.edges[1:] - outward[0])
            logs = logs + np.log(np.diff(segments.edges) * distances ** (order - 1))
            weights = np.nan_to_num(np.exp(logs - logs.max()))
            shares = np.nan_to_num(values / (values + sizes))
        starts, ends = np.broadcast_arrays(starts, ends)
        if (worst := segments.worst_error(weights, starts, ends, shares)) > target:
            self.worst_miss = max(self.worst_miss, worst)
            self.diagnostics.append(
                f"the area under the tail may be off by {worst:.1g} relative, which misses the "
                f"target of {target:g}; see error(x), and estimate_es for a second opinion"
            )

    def _checked_by_mean(self, points: Floats, sizes: Floats) -> Areas | None:
        """Upper areas from the table that gave the VaR, if its whole area comes to the mean."""
        low, high = self.law._model.low, self.law._model.high
        if self.law._law is not None or math.isinf(low) or not self.law._has_quick_mean():
            return None
        depths, cuts = Depths(_BODY, _DEPTHS[0]), np.r_[low, points, high]
        law = self.law._resolved(depths)
        values, errors, _ = _core.tail_areas(
            law, True, _OVERREACH, low, cuts, 1, None, _FEW_HALVINGS
        )
        with np.errstate(over="ignore", invalid="ignore"):
            values, errors = values[::-1].cumsum()[::-1], errors[::-1].cumsum()[::-1]
            gap = abs(self.mean() - low - values[0]) + _ROUNDING * (abs(low) + values[0])
        areas = Areas(values[1:], errors[1:] + gap)
        if _missed(areas.errors, areas.values + sizes, _MEAN_GAP).any():
            return None
        self._check_table(_Integral(Side.UPPER, False), depths, cuts[1:], areas.values, sizes)
        return areas

    def _subtracted_from_mean(self, side: Side, points: Floats, areas: Areas) -> Areas:
        """An area that is out of reach is the exact mean less the areas that are not."""
        if min(self.law._indices) <= 1 or not self.law._has_mean_formula():
            return areas
        other, inner = self.whole(Side(-side), self.centre, None), self.within(side, points)
        offset = side * (self.mean() - self.centre)
        with np.errstate(invalid="ignore"):
            values = offset + other.values - inner.values
            cancelled = abs(self.mean()) + other.values + inner.values
            errors = other.errors + inner.errors + self.evaluate("error", self.centre) * cancelled
        return _better(Areas(values, errors), areas)


def law_mean(law: Distribution) -> float:
    """The mean for the public `Distribution.mean`, so it warns. It needs only shallow tables."""
    if law._lattice:
        (mean,), (error,) = law._lattice.limited_means(np.array([math.inf]), None)
        if error <= law._lattice.target * abs(mean):
            return float(mean)
    tails = DistributionTails(law)
    return Diagnosed(tails.centre + _moment(tails, 1), tails.diagnostics).warned()


def law_moments(law: Distribution) -> tuple[float, float]:
    """Mean and variance for `Distribution.var`, each infinite if the law has none. It warns."""
    tails = DistributionTails(law)
    offset, square = _moment(tails, 1), _moment(tails, 2)
    variance = square if math.isinf(square) else square - offset * offset
    return Diagnosed((tails.centre + offset, variance), tails.diagnostics).warned()


def _moment(tails: DistributionTails, order: int) -> float:
    """E[(X - centre) ** order]"""
    above, below = halves_about(tails, tails.centre, order)
    return above if math.isinf(above) else above + (-1) ** order * below


def halves_about(tails: DistributionTails, centre: float, order: float) -> tuple[float, float]:
    """The parts of E[|X - centre| ** order] that lie above the centre and below it."""
    upper = tails.whole(Side.UPPER, centre, None, order)
    lower = tails.whole(Side.LOWER, centre, None, order)
    sizes = upper.values + lower.values + (abs(centre) if order == 1 else 0)
    names: dict[float, str] = {1: "the mean", 2: "the variance"}
    tails.check(
        names.get(order, f"the moment of order {order:g}"), upper.errors + lower.errors, sizes
    )
    return float(upper.values[0]), float(lower.values[0])


def _is_truncated(model: _core.Model) -> bool:
    return model.operation is _core.Operation.TRUNCATE or any(map(_is_truncated, model.parts))


def _basis(shares: Floats) -> Floats:
    powers = (1 / shares[:, None] - 1) ** np.arange(_SHARES.size - 1)
    return np.insert(powers, 1, np.log(shares), axis=1)


def _better(new: Areas, old: Areas) -> Areas:
    better = new.errors < np.nan_to_num(old.errors, nan=math.inf, posinf=math.inf)
    return Areas(np.where(better, new.values, old.values), np.where(better, new.errors, old.errors))


def _clipped(centre: float) -> float:
    return min(max(centre, -_FARTHEST_CENTRE), _FARTHEST_CENTRE)
