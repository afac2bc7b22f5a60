"""The exact risk measures, each with its diagnostics, and the errors of VaR and ES.

Nothing here warns. The public calls of the same names, in `risk_measures`, describe the arguments.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped
from .._distributions.base import Distribution
from .._distributions.distortion import Side
from .._distributions.empirical import Empirical
from .._distributions.operators import as_distribution
from .._distributions.tail_integrals import EPSILON, Areas, DistributionTails
from .._warnings import Diagnosed
from .scenarios import ScenarioTails
from .user_distortion import as_distortion

_Tails: TypeAlias = DistributionTails | ScenarioTails

_TAIL_SHARES = 4.0 ** -np.arange(10)  # Of the tail beyond the VaR, where its error is read.
_NOTHING = Areas(np.zeros(1), np.zeros(1))


def value_at_risk(X: Any, level: ArrayLike, weights: Any = None) -> Diagnosed[Shaped]:
    tails = _tails(X, weights)
    levels = _checks.probabilities("level", level, ends_allowed=False)
    return Diagnosed(_checks.shaped(tails.quantile(Side.LOWER, levels)), tails.diagnostics)


def expected_shortfall(X: Any, level: ArrayLike, weights: Any = None) -> Diagnosed[Shaped]:
    tails = _tails(X, weights)
    levels = _checks.probabilities("level", level, ends_allowed=False)
    flat = levels.ravel()
    values = _shortfall(tails, tails.quantile(Side.LOWER, flat), flat, 1 - flat).values
    return Diagnosed(_checks.shaped(values.reshape(levels.shape)), tails.diagnostics)


def var_and_es(law: Distribution, levels: Floats) -> Diagnosed[Floats]:
    """A row of VaR and a row of ES."""
    var, es = value_at_risk(law, levels), expected_shortfall(law, levels)
    return Diagnosed(np.array([var.value, es.value]), [*var.diagnostics, *es.diagnostics])


def stop_loss(X: Any, retention: ArrayLike, weights: Any = None) -> Diagnosed[Shaped]:
    tails, retentions = _tails(X, weights), _checks.array("retention", retention)
    values = np.where(retentions > 0, 0.0, math.inf)
    if (finite := np.isfinite(retentions)).any():
        x = retentions[finite]
        gap = np.maximum(tails.centre - x, 0)
        above = tails.beyond(Side.UPPER, np.maximum(x, tails.centre), gap)
        below = tails.within(Side.LOWER, np.minimum(x, tails.centre)) if gap.any() else _NOTHING
        values[finite] = above.values + (gap - below.values)
        tails.check("the stop-loss premium", above.errors + below.errors, values[finite])
    return Diagnosed(_checks.shaped(values), tails.diagnostics)


def limited_expected_value(X: Any, limit: ArrayLike, weights: Any = None) -> Diagnosed[Shaped]:
    tails, limits = _tails(X, weights), _checks.array("limit", limit)
    values = np.full(limits.shape, -math.inf)
    if (unlimited := limits == math.inf).any():
        values[unlimited] = tails.mean()
    if (finite := np.isfinite(limits)).any():
        x = limits[finite]
        start = np.minimum(x, tails.centre)
        below = tails.beyond(Side.LOWER, start, np.abs(start))
        above = tails.within(Side.UPPER, np.maximum(x, tails.centre))
        values[finite] = start - below.values + above.values
        sizes = np.abs(start) + below.values + above.values
        tails.check("the limited expected value", above.errors + below.errors, sizes)
    return Diagnosed(_checks.shaped(values), tails.diagnostics)


def adjusted_es(X: Any, a: ArrayLike, b: ArrayLike, weights: Any = None) -> Diagnosed[Shaped]:
    tails = _tails(X, weights)
    a, b = density_bounds(a, b)
    floor = 1 / b  # The share of Q that is spread as P is.
    loaded = (a < 1) & (b > 1)
    values = np.zeros(a.shape)
    if (spread := ~loaded | (floor > 0)).any():
        values[spread] = np.where(loaded, floor, 1)[spread] * tails.mean()
    if loaded.any():
        a, floor = a[loaded], floor[loaded]
        level, worst = (1 - a) / (1 - a * floor), a * (1 - floor) / (1 - a * floor)
        # The smaller of the two probabilities is the exact one.
        var, high = np.empty(a.shape), worst < level
        var[high] = tails.quantile(Side.UPPER, worst[high])
        var[~high] = tails.quantile(Side.LOWER, level[~high])
        values[loaded] += (1 - floor) * _shortfall(tails, var, level, worst).values
    return Diagnosed(_checks.shaped(values), tails.diagnostics)


def distortion_risk(X: Any, g: Callable[[Any], Any], weights: Any = None) -> Diagnosed[float]:
    tails, distortion = _tails(X, weights), as_distortion(g)
    if isinstance(X, Empirical):  # Counting gives exact fractions, on which g may have its steps.
        tails = ScenarioTails(X.values, X.weights)
    side, tail = distortion._median_tail()
    centre = float(np.clip(tails.quantile(side, np.array(tail)), -1e300, 1e300))
    above = tails.whole(Side.UPPER, centre, distortion)
    below = _NOTHING if np.isinf(above.values[0]) else tails.whole(Side.LOWER, centre, distortion)
    sizes = abs(centre) + above.values + below.values
    tails.check("the distortion risk measure", above.errors + below.errors, sizes)
    return Diagnosed(float(centre + above.values[0] - below.values[0]), tails.diagnostics)


def var_error(law: Distribution, level: float) -> float:
    """Relative: how far the VaR moves when the tail is off by its error. In an atom, it stays."""
    tails = DistributionTails(law)
    var = float(tails.evaluate("ppf", level))
    if math.isinf(var):
        return 0.0
    margin = min(max(float(tails.evaluate("error", var)), 4 * EPSILON), 0.5)
    moved = tails.evaluate("isf", np.minimum((1 - level) * np.array([1 - margin, 1 + margin]), 1))
    return relative_error(float(np.abs(moved - var).max()), var)


def es_error(law: Distribution, level: float) -> float:
    """Relative: the tail's error, weighted by its area. The VaR's enters at second order."""
    tails, levels, worst = DistributionTails(law), np.array([level]), 1 - level
    es = _shortfall(tails, tails.evaluate("ppf", levels), levels, 1 - levels)
    if np.isinf(es.values[0]):
        return float(es.errors[0])
    x = tails.evaluate("isf", worst * _TAIL_SHARES)
    start = np.maximum(x, tails.centre)
    areas = tails.beyond(Side.UPPER, start, np.full(x.shape, abs(x[0]) * worst)).values
    areas = areas + (start - x)  # At most this much more lies below the centre.
    errors = tails.evaluate("error", x)
    segments = -np.diff(areas, append=0.0) * np.maximum(errors, np.append(errors[1:], 0.0))
    return relative_error(float(segments.sum() / worst + es.errors[0]), float(es.values[0]))


def relative_error(error: float, figure: float) -> float:
    return 0.0 if error == 0 else error / abs(figure) if figure else np.inf


def _shortfall(tails: _Tails, var: Floats, level: Floats, worst: Floats) -> Areas:
    """ES = VaR + E[(X - VaR)+] / worst, with worst = 1 - level (Rockafellar and Uryasev, 2002)."""
    if var.size == 0:
        return Areas(var, var)
    start = np.maximum(var, tails.centre)
    above = tails.beyond(Side.UPPER, start, np.abs(start) * worst)
    excess, gross, errors = above.values.copy(), above.values.copy(), above.errors.copy()
    # Below the centre that sum would cancel, so what lies between the two is taken off instead.
    if (low := var < start).any():
        inner = np.maximum(var[low], -np.finfo(np.float64).max)
        below = tails.within(Side.LOWER, inner)
        excess[low] += level[low] * (tails.centre - inner) - below.values
        gross[low] += below.values
        errors[low] += below.errors
    with np.errstate(over="ignore"):
        tails.check("the expected shortfall", errors / worst, np.abs(start) + gross / worst)
        return Areas(start + excess / worst, errors / worst)


def density_bounds(a: ArrayLike, b: ArrayLike) -> tuple[Floats, Floats]:
    """The parameters of the adjusted ES, checked and broadcast."""
    a, b = _checks.array("a", a), _checks.array("b", b)
    if (bad := (a <= 0) | (a > 1)).any():
        raise ValueError(f"a must lie in (0, 1], got {a[bad][0]:.12g}")
    if (bad := b < 1).any():
        raise ValueError(f"b must lie in [1, inf], got {b[bad][0]:.12g}")
    return _checks.broadcast("a and b", a, b)


def _tails(X: Any, weights: ArrayLike | None) -> _Tails:
    if _checks.is_law(X) or hasattr(type(X), "margins"):
        if weights is not None:
            raise TypeError(f"weights go only with an array of scenarios, got them with {X!r}")
        return DistributionTails(as_distribution("X", X))
    if not hasattr(X, "__len__") or isinstance(X, str | type):
        raise TypeError(
            "X must be a distribution, a frozen scipy law or an array of scenarios, "
            f"got {_checks.shown(X)}"
        )
    values = _checks.vector("X", X)
    if weights is not None:
        weights = _checks.weights("weights", weights, values.size, add_to_one=False)
    _checks.finite("the range of X", float(values.max()) - float(values.min()))
    return ScenarioTails(values, weights)
