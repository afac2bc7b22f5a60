"""The exact risk measures, each with its diagnostics.

Nothing here warns. The public calls of the same names, in `risk_measures`, describe the arguments.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped
from .._convolution.spline import Figures
from .._distributions.base import Distribution
from .._distributions.distortion import Distortion, Side
from .._distributions.empirical import Empirical
from .._distributions.operators import as_distribution
from .._distributions.tail_integrals import DistributionTails
from .._labels import check_order
from .._warnings import Diagnosed
from .dispatch import (
    EXPECTED_SHORTFALL,
    LIMITED_MEAN,
    STOP_LOSS,
    VALUE_AT_RISK,
    answer,
    distorted_mean,
)
from .from_tails import AnyTails
from .risk_table import RiskTable
from .scenarios import ScenarioTails
from .user_distortion import as_distortion


def value_at_risk(
    X: Any, level: ArrayLike, weights: Any = None, rtol: float | None = None
) -> Diagnosed[Shaped]:
    tails, (levels, shape) = _tails(X, weights, rtol), _levels(level)
    values = answer(VALUE_AT_RISK, tails, levels).values
    return Diagnosed(_checks.shaped(values.reshape(shape)), tails.diagnostics)


def expected_shortfall(
    X: Any, level: ArrayLike, weights: Any = None, rtol: float | None = None
) -> Diagnosed[Shaped]:
    tails, (levels, shape) = _tails(X, weights, rtol), _levels(level)
    values = _shortfalls(tails, levels).values
    return Diagnosed(_checks.shaped(values.reshape(shape)), tails.diagnostics)


def var_and_es(law: Distribution, levels: Floats, rtol: float | None = None) -> Diagnosed[Floats]:
    """A row of VaR and a row of ES."""
    tails, (both, _) = _tails(law, None, rtol), _levels(levels)
    rows = answer(VALUE_AT_RISK, tails, both).values, _shortfalls(tails, both).values
    return Diagnosed(np.array(rows), tails.diagnostics)


def with_errors(name: str, X: Any, level: ArrayLike, rtol: float | None) -> Diagnosed[Floats]:
    """The "var" or the "es" in the shape of the levels, over the absolute errors."""
    tails, (levels, shape) = _tails(X, None, rtol), _levels(level)
    figures = partial(answer, VALUE_AT_RISK) if name == "var" else _shortfalls
    rows = np.array(figures(tails, levels, with_errors=True))
    return Diagnosed(rows.reshape(2, *shape), tails.diagnostics)


def risk_table(
    X: Any, level: ArrayLike, rtol: float | None = None, weights: Any = None
) -> Diagnosed[RiskTable]:
    tails, (levels, shape) = _tails(X, weights, rtol), _levels(level)
    rows = levels[0], *figures_with_errors(tails, levels)
    asked, *figures = (_checks.shaped(row.reshape(shape)) for row in rows)
    return Diagnosed(RiskTable(asked, tails.mean(), *figures), tails.diagnostics)


def figures_with_errors(tails: AnyTails, levels: Floats) -> list[Floats]:
    """VaR, ES and the relative error of each, at a row of levels over a row of complements."""
    var = answer(VALUE_AT_RISK, tails, levels, with_errors=True)
    es = _shortfalls(tails, levels, with_errors=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = [
            np.where((own == 0) | np.isinf(values), 0, own / np.maximum(np.abs(values) - own, 0))
            for values, own in (var, es)
        ]
    return [var.values, es.values, *errors]


def stop_loss(
    X: Any, retention: ArrayLike, weights: Any = None, rtol: float | None = None
) -> Diagnosed[Shaped]:
    tails, retentions = _tails(X, weights, rtol), _checks.array("retention", retention)
    values, finite = np.where(retentions == math.inf, 0.0, math.inf), np.isfinite(retentions)
    if tails.has_upper_mean():
        values[finite] = answer(STOP_LOSS, tails, retentions[finite]).values
    return Diagnosed(_checks.shaped(values), tails.diagnostics)


def limited_expected_value(
    X: Any, limit: ArrayLike, weights: Any = None, rtol: float | None = None
) -> Diagnosed[Shaped]:
    tails, limits = _tails(X, weights, rtol), _checks.array("limit", limit)
    values, finite = np.full(limits.shape, -math.inf), np.isfinite(limits)
    if (unlimited := limits == math.inf).any():
        values[unlimited] = tails.mean()
    values[finite] = answer(LIMITED_MEAN, tails, limits[finite]).values
    return Diagnosed(_checks.shaped(values), tails.diagnostics)


def adjusted_es(
    X: Any, a: ArrayLike, b: ArrayLike, weights: Any = None, rtol: float | None = None
) -> Diagnosed[Shaped]:
    tails = _tails(X, weights, rtol)
    a, b = density_bounds(a, b)
    floor = 1 / b  # The share of Q that is spread as P is.
    loaded = (a < 1) & (b > 1)
    values = np.zeros(a.shape)
    if (spread := ~loaded | (floor > 0)).any():
        values[spread] = np.where(loaded, floor, 1)[spread] * tails.mean()
    if loaded.any():
        a, floor = a[loaded], floor[loaded]
        levels = np.array([1 - a, a * (1 - floor)]) / (1 - a * floor)
        values[loaded] += (1 - floor) * _shortfalls(tails, levels).values
    return Diagnosed(_checks.shaped(values), tails.diagnostics)


def distortion_risk(
    X: Any, g: Callable[[Any], Any], weights: Any = None, rtol: float | None = None
) -> Diagnosed[float]:
    return distorted(tails_to_distort(X, weights, rtol), as_distortion(g))


def tails_to_distort(X: Any, weights: Any, rtol: float | None) -> AnyTails:
    tails = _tails(X, weights, rtol)
    # Counting gives exact fractions, on which a distortion may have its steps.
    return ScenarioTails(X.values, X.weights, tails.rtol) if isinstance(X, Empirical) else tails


def distorted(tails: AnyTails, g: Distortion) -> Diagnosed[float]:
    if not tails.has_upper_mean(g):
        value = math.inf
    elif shortfalls := g._as_shortfalls():
        value = sum(weight * _shortfall_at(tails, level) for level, weight in shortfalls.items())
    else:
        (value,), _ = answer(distorted_mean(g), tails, np.zeros(1))
    return Diagnosed(float(value), tails.diagnostics)


def _shortfall_at(tails: AnyTails, level: float) -> float:
    """With its limits at the levels 0 and 1."""
    if level in (0, 1):
        return tails.extreme(Side.UPPER) if level else tails.mean()
    return float(_shortfalls(tails, _levels(level)[0]).values[0])


def _levels(level: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
    """A row of levels over a row of their complements, and the shape that they came in."""
    levels = _checks.probabilities("level", level, ends_allowed=False)
    return np.array([levels.ravel(), 1 - levels.ravel()]), levels.shape


def _shortfalls(tails: AnyTails, levels: Floats, with_errors: bool = False) -> Figures:
    if not tails.has_upper_mean():
        return Figures(np.full(levels.shape[1], math.inf), np.zeros(levels.shape[1]))
    return answer(EXPECTED_SHORTFALL, tails, levels, with_errors)


def relative_error(error: float, figure: float) -> float:
    return 0.0 if error == 0 else error / abs(figure) if figure else np.inf


def density_bounds(a: ArrayLike, b: ArrayLike) -> tuple[Floats, Floats]:
    """The parameters of the adjusted ES, checked and broadcast."""
    check_order(a=a, b=b)
    a, b = _checks.array("a", a), _checks.array("b", b)
    if (bad := (a <= 0) | (a > 1)).any():
        raise ValueError(f"a must lie in (0, 1], got {a[bad][0]:.12g}")
    if (bad := b < 1).any():
        raise ValueError(f"b must lie in [1, inf], got {b[bad][0]:.12g}")
    return _checks.broadcast("a and b", a, b)


def _tails(X: Any, weights: ArrayLike | None, rtol: float | None) -> AnyTails:
    rtol = _checks.figure_rtol(rtol)
    if _checks.is_law(X):
        if weights is not None:
            raise TypeError(f"weights go only with an array of scenarios, got them with {X!r}")
        return DistributionTails(as_distribution("X", X), rtol)
    if not hasattr(X, "__len__") or isinstance(X, str | type):
        raise TypeError(
            "X must be a distribution, a frozen scipy law or an array of scenarios, "
            f"got {_checks.shown(X)}"
        )
    values = _checks.vector("X", X)
    if weights is not None:
        check_order(X=X, weights=weights)
        weights = _checks.weights("weights", weights, values.size, add_to_one=False)
    _checks.finite("the range of X", float(values.max()) - float(values.min()))
    return ScenarioTails(values, weights, rtol)
