"""A discrete scipy law, listed atom by atom."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._warnings import muted, warn_accuracy
from . import series
from .base import Distribution, TailIndices
from .doubts import BEST_ACCURACY, Cause, Doubt
from .empirical import Empirical
from .formulas import Formulas
from .operators import Affine, Layer, Truncation
from .power_laws import GPD
from .series import Moments, MomentsOf
from .tail_form import Kind, TailForm

_MOST_ATOMS = 2**21  # On each side of the peak.
_MOST_HEAVY_ATOMS = 2**17  # More would take a power tail hardly any deeper.
_FAR_OCTAVES = 5  # Past the list. Farther out, scipy's differences of log-gammas lose their digits.
_STEPS_IN_OCTAVE = 256
_WRONG_MASS = 1e-6
_NOTICED_MASS = 1e-20  # A smaller rest is warned of only by a figure that reaches it.
_UNDERFLOWING = 1e-290
_ROUNDED = 1e-12  # A difference of cdfs has few digits below this.


class Rest(NamedTuple):
    """The atoms beyond a cut. What is infinite has some finite stand-in."""

    cut: float
    mass: float
    mean: float
    var: float
    tail_index: float

    def spread(self) -> Distribution:
        """A generalised Pareto law from the cut, with this mean and tail index."""
        sign, xi = math.copysign(1, self.mean - self.cut), 1 / self.tail_index
        start = self.cut + sign / 2
        return sign * GPD(xi, abs(self.mean - start) * (1 - xi)) + start


class Endless(Empirical):
    """The list of a law that runs from `low` to `high`, as far as its masses are doubles."""

    low: float
    high: float

    def __init__(
        self, values: Floats, weights: Floats, low: float | None = None, high: float = math.inf
    ) -> None:
        super().__init__(values, weights)
        self._keep({**self._arguments, "low": self._law.low if low is None else low, "high": high})

    def _support(self) -> tuple[float, float]:
        return self.low, self.high

    def __repr__(self) -> str:
        return repr(Empirical(self.values, self.weights))


class CutOff(Distribution):
    """Atoms, and beyond each cut the rest of the tail, gathered at its mean.

    The moments and the tail indices are those of the whole law.
    """

    name: str
    values: Floats
    masses: Floats
    rests: tuple[Rest, ...]
    _law: _core.Law

    def __init__(self, name: str, values: Floats, masses: Floats, rests: tuple[Rest, ...]) -> None:
        atoms, weights, indices, doubts = [values], [masses], [math.inf, math.inf], []
        for rest in rests:
            upper, whole = rest.mean > rest.cut, math.floor(rest.mean)
            atoms.append(np.array([whole, whole + 1.0]))
            weights.append(rest.mass * np.array([whole + 1 - rest.mean, rest.mean - whole]))
            indices[upper] = rest.tail_index
            start = rest.cut + (1 if upper else -1)
            doubts.append(Doubt(upper, Cause.LUMPED, math.log(rest.mass), 1.0, start))
        law = Empirical(np.concatenate(atoms), np.concatenate(weights))._law
        assert law is not None
        arguments = {"name": name, "values": values, "masses": masses, "rests": rests}
        self._define(arguments, law, TailIndices(*indices))
        vars(self).update(_relative_error=BEST_ACCURACY, _doubts=tuple(doubts))

    def _tail_form(self, upper: bool) -> TailForm:
        index = self._indices.upper if upper else self._indices.lower
        return TailForm.from_index(index) if index < math.inf else TailForm(Kind.LIGHT)

    def _finite_mean(self) -> float:
        return float(self.masses @ self.values) + sum(rest.mass * rest.mean for rest in self.rests)

    def _finite_var(self) -> float:
        mean = self.mean()
        rests = sum(rest.mass * (rest.var + (rest.mean - mean) ** 2) for rest in self.rests)
        return float(self.masses @ (self.values - mean) ** 2) + rests

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        parts = [(float(self.masses.sum()), of(Empirical(self.values, self.masses), order))]
        return series.mixed(parts + [(rest.mass, of(rest.spread(), order)) for rest in self.rests])

    def _support(self) -> tuple[float, float]:
        ends = [self._law.low, self._law.high]
        for upper in (rest.mean > rest.cut for rest in self.rests):
            ends[upper] = math.inf if upper else -math.inf
        return ends[0], ends[1]

    def __repr__(self) -> str:
        return f"<table of scipy's {self.name}>"


def has_no_end(X: Distribution) -> bool:
    """Whether its upper end is only that of the list of a scipy law."""
    if isinstance(X, CutOff):
        return any(rest.mean > rest.cut for rest in X.rests)
    is_capped = isinstance(X, Affine) and X.scale <= 0
    is_capped |= isinstance(X, Layer) and X.limit < math.inf
    is_capped |= isinstance(X, Truncation) and X.high < math.inf
    if isinstance(X, Endless):
        return X.high == math.inf
    return not is_capped and any(map(has_no_end, X._children()))


def listed(name: str, law: Formulas) -> Distribution:
    if not (law.log_pdf or law.has_tails):
        raise ValueError(f"scipy's {law.name} must define a pmf, a cdf or an sf, got none")
    with np.errstate(all="ignore"), muted():
        peak = _peak(law)
        (below, lower), (above, upper) = (_side(law, peak, sign) for sign in (-1, 1))
        values = np.r_[below[::-1], peak, above]
        masses = _masses(law, values)
    rests = tuple(rest for rest in (lower, upper) if rest)
    left_out = 1 - masses.sum() - sum(rest.mass for rest in rests if rest.tail_index < math.inf)
    if not abs(left_out) < _WRONG_MASS:
        raise law.refusal(
            f"{name} must have nearly all its probability on {values.size:,} whole numbers, "
            f"got scipy's {law.name} with {left_out:.2g} beyond them"
        )
    for rest in (rest for rest in rests if rest.mass > _NOTICED_MASS):
        warn_accuracy(
            f"scipy's {law.name} is cut off at {rest.cut:.0f}, and the probability of "
            f"{rest.mass:.1g} beyond is gathered at one place; its moments and tail index are kept"
        )
    if rests:
        return CutOff(law.name, values, masses, rests)
    first, last = np.flatnonzero(masses)[[0, -1]]
    low = law.low if masses[first] < _UNDERFLOWING or law.low == -math.inf else values[first]
    high = law.high if masses[last] < _UNDERFLOWING or law.high == math.inf else values[last]
    if law.is_standard and (low < values[first] or high > values[last]):
        return Endless(values, masses, float(low), float(high))
    return Empirical(values, masses)


def _masses(law: Formulas, k: Floats) -> Floats:
    if law.log_pdf:
        return np.nan_to_num(np.exp(law.log_pdf(k)), posinf=0)
    above, before = law.tail(True, k), np.where(k > law.low, law.tail(True, k - 1), 1)
    return np.nan_to_num(before - above).clip(0)


def _peak(law: Formulas) -> float:
    """A whole number with about the greatest mass."""
    distances = np.r_[0, 2.0 ** np.arange(0, 52, 0.25)]
    origin = min(max(0, law.low), law.high)
    k = np.unique(np.round(origin + np.r_[-distances, distances]).clip(law.low, law.high))
    if (_masses(law, near := k[np.abs(k - origin) < 64]) > 1e-3).any():
        return float(near[np.argmax(_masses(law, near))])
    if law.ppf:
        k = np.unique(np.r_[k, np.nan_to_num(law.ppf(np.array([0.5])), nan=origin)])
    while True:
        logs = law.log_pdf(k) if law.log_pdf else _masses(law, k)
        top = int(np.argmax(np.where(np.isfinite(logs), logs, -math.inf)))
        near = k[max(top - 1, 0) : top + 2]
        if near[-1] - near[0] <= 2:
            return float(k[top])
        k = np.unique(np.r_[k[top], np.round(np.linspace(near[0], near[-1], 33))])


def _side(law: Formulas, peak: float, sign: int) -> tuple[Floats, Rest | None]:
    """The values on one side of the peak until their masses underflow, and what is left."""
    room, size = (law.high - peak if sign > 0 else peak - law.low), 64
    is_rounded = not (law.log_pdf or law.sf)
    while size < room:
        is_gapless = law.is_standard or size >= _MOST_HEAVY_ATOMS
        masses = _masses(law, peak + sign * np.arange(size - 7, size + 1.0))
        if is_rounded and masses.max() < _ROUNDED and math.isinf(room):
            break
        if is_gapless and not masses.any():
            return peak + sign * np.arange(1, size + 1.0), None
        is_heavy = size == _MOST_HEAVY_ATOMS and _index(law, peak, sign, size) < math.inf
        if size == _MOST_ATOMS or (is_heavy and room > _MOST_ATOMS):
            break
        size *= 2
    else:
        return peak + sign * np.arange(1, room + 1.0), None
    far = size / 2 if is_rounded else min(size * 2**_FAR_OCTAVES, room)
    rest = _rest(law, peak, sign, size, room, far)
    return peak + sign * np.arange(1, size + 1.0), rest if rest.mass > 0 else None


def _index(law: Formulas, peak: float, sign: int, distance: float) -> float:
    """The tail index, from the slopes of the log masses over the octaves up to this distance.

    In a power tail they approach their limit like 1 / distance, which Richardson's rule removes.
    The error that is left is taken off, so that no moment comes out finite by mistake.
    """
    k: Floats = peak + sign * np.round(distance * np.exp2(np.arange(-4.0, 1)))
    logs = law.log_pdf(k) if law.log_pdf else np.log(_masses(law, k))
    slopes = -np.diff(logs) / np.diff(np.log(np.abs(k)))
    before, last = np.diff(slopes)[-2:]
    if not np.isfinite(slopes).all() or last > max(0.75 * before, 1e-4):
        return math.inf
    if last < min(0.75 * before, -1e-4):  # As slowly as under a power of the logarithm.
        return max(float(slopes[-1] + last * math.log2(distance)) - 1, 1e-6)
    limits = 2 * slopes[1:] - slopes[:-1]
    error = abs(limits[-1] - limits[-2])
    digits = 6 if error < 1e-7 else math.floor(-math.log10(4 * error))
    nearest = round(float(limits[-1]), min(digits, 6))
    return max((nearest if digits >= 4 else float(limits[-1]) - 2 * error) - 1, 1e-6)


def _rest(law: Formulas, peak: float, sign: int, size: int, room: float, far: float) -> Rest:
    """The masses are read on a geometric grid, and taken to be a power between its points."""
    index = _index(law, peak, sign, far) if math.isinf(room) else math.inf
    last = max(far, size + 1) if index < math.inf else min(room, 2.0**52)
    steps = math.ceil(_STEPS_IN_OCTAVE * math.log2(last / size)) + 1
    distances = np.unique(np.round(np.geomspace(size, last, steps)))
    masses, moments = _masses(law, peak + sign * distances), []
    # Beyond the grid, the slope's excess over its limit falls like 1 / distance.
    near = max(distances.size - _STEPS_IN_OCTAVE, 0)
    span, growth = math.log(last / distances[near]), last / distances[near] - 1
    excess = (np.log(masses[near] / masses[-1]) - (index + 1) * span) / growth
    for order in range(3):
        heights = masses * distances ** (order + 1)
        rises = np.diff(np.log(heights))
        means = heights[:-1] * np.where(np.abs(rises) > 1e-12, np.expm1(rises) / rises, 1)
        area = np.nansum(means * np.diff(np.log(distances))) - heights[0] / size / 2
        if 0 < (power := index - order) < math.inf:
            area += heights[-1] / power * np.exp(-excess / (power + 1))
        moments.append(float(area))
    if not (mass := moments[0]) > 0:
        return Rest(0, 0, 0, 0, index)
    mean = max(moments[1] / mass, size + 1)
    return Rest(peak + sign * size, mass, peak + sign * mean, moments[2] / mass - mean**2, index)
