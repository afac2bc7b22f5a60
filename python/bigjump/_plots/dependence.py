"""The plot of a tail's range over all copulas."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._bounds.pair_tail import difference_tail, sum_tail
from .._bounds.tail import difference_bounds, sum_bounds
from .._checks import Floats
from .._copulas.base import Copula, as_copula
from .._copulas.families import Independence
from .._dependent.portfolio import Portfolio
from .._distributions.base import Distribution
from .._distributions.margins import as_margins
from .axes import GUIDE, LARGEST, axes, check_axes, finish, log_scale, positive
from .sample import legend_name, log_points
from .tail import Curve, curve_of_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PAIR_POINTS, _MANY_POINTS = 120, 20
_FIRST_TAIL, _LAST_TAIL = 0.75, 1e-5
_RTOL = 5e-3  # Of a threshold: finer than a line.


def dependence_band(
    margins: Iterable[Any],
    x: ArrayLike | None = None,
    *,
    difference: bool = False,
    copulas: Copula | Iterable[Copula] | None = None,
    seed: Any = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the range of P(sum > x) over all copulas, and the tail under some of them.

    Parameters
    ----------
    margins : list of two or more distributions
        One for each risk.
    x : array, optional
        Positive thresholds. By default they span the margins' tails down to 1e-5.
    difference : bool, default False
        Whether to draw P(X - Y > x) for two margins instead.
    copulas : copula or list of them, optional
        Each gets a curve. The default is independence.
    seed : int or numpy generator, default 0
        For three or more dependent risks, which are simulated as in `tail`.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        Pass them to the next plot to overlay it.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = dependence_band([bj.Lomax(2)] * 2, [10, 100], ax=Figure().subplots())
    >>> ax.get_ylabel()
    'P(sum > x)'
    """
    check_axes(ax)
    laws, difference = as_margins(margins), _checks.flag("difference", difference)
    if len(laws) < 2 or (difference and len(laws) > 2):
        wanted = "two distributions for a difference" if difference else "two or more distributions"
        raise ValueError(f"margins must hold {wanted}, got {len(laws)}")
    chosen, seed = _copulas(copulas, len(laws)), _checks.seed(seed)
    x = _thresholds(laws, difference) if x is None else log_points("x", x)
    if difference:
        bounds = difference_bounds(laws[0], laws[1], x)
    else:
        bounds = sum_bounds(laws, x, rtol=_RTOL)
    lower, upper = bounds.lower, bounds.upper
    if not upper[0] > 0:
        raise ValueError(f"x must have a point that can be exceeded, got none from {x[0]:g} on")
    curves = [_curve(laws, x, difference, copula, seed) for copula in chosen]

    ax = axes(ax)
    log_scale(ax, "xy")
    ax.fill_between(x, lower, upper, color="0.5", alpha=0.2, linewidth=0, label="Any copula")
    for bound in (lower, upper):
        ax.plot(x, positive(bound), marker="_" if x.size == 1 else "", **GUIDE)
    for copula, curve in zip(chosen, curves, strict=True):
        curve.draw(ax, legend_name(copula, None))
    return finish(ax, "x", "P(X - Y > x)" if difference else "P(sum > x)", "lower left")


def _copulas(copulas: Any, dimension: int) -> list[Copula]:
    given = Independence() if copulas is None else copulas
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    chosen = [as_copula("each of copulas", copula) for copula in listed]
    for copula in chosen:
        copula._check_dimension("margins", dimension)
    return chosen


def _thresholds(laws: tuple[Distribution, ...], difference: bool) -> Floats:
    """From below the usual total, to where no copula leaves more than a few times the last tail."""
    terms = (laws[0], -laws[1]) if difference else laws
    tails = [_FIRST_TAIL, 0.5, _LAST_TAIL]
    quantiles = np.clip([term.isf(tails) for term in terms], -LARGEST, LARGEST)
    first, _, last = np.minimum(quantiles.sum(axis=0), LARGEST)
    if not last > 0:
        raise ValueError(f"the total must pass 0 with a probability of {_LAST_TAIL:g}, or pass x")
    if not first > 0:
        first = min(np.abs(quantiles[:, 1]).max() / 4, last / 100) or last / 1e4
    return np.geomspace(
        min(first, last / 2), last, _PAIR_POINTS if len(laws) == 2 else _MANY_POINTS
    )


def _curve(
    laws: tuple[Distribution, ...], x: Floats, difference: bool, copula: Copula, seed: int
) -> Curve:
    if len(laws) > 2:
        return curve_of_model(Portfolio(laws, copula), x, seed)
    values = (difference_tail if difference else sum_tail)(laws[0], laws[1], x, copula)
    return Curve(x, values, values, values, {"marker": "."} if x.size == 1 else {})
