"""The plot of losses against their return periods."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.operators import as_distribution
from .._distributions.tail_integrals import DistributionTails
from .._events.exceedance import ExceedanceTable, diagnosed_exceedance
from .._warnings import Diagnosed
from .axes import LARGEST, axes, band, check_axes, log_scale
from .return_periods import drawable, finish_periods, legend_prefix
from .sample import log_points, own_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIRST_PERIOD, _LAST_PERIOD = 2, 10_000  # Years.
_FURTHEST = 1e8  # Years. A curve is not drawn on to a dot beyond this, which would be slow.
_POINTS, _MOST_DOTS = 200, 20
_RTOL = 1e-3  # Well within the width of a line.


def exceedance(
    model: Any,
    return_periods: ArrayLike | None = None,
    *,
    tvar: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the T-year loss against T, in aggregate (AEP) and by occurrence (OEP).

    Parameters
    ----------
    model : Distribution
        An `EventTable`, or any other model that `exceedance_table` takes. Each curve lies in a band
        that shows its error, which is seldom wider than the line.
        A model with no OEP has only its AEP.
    return_periods : array, optional
        In years, each more than 1. By default from 2 to 10,000, or further if losses are rare.
    tvar : bool, default False
        Add the TVaR of each curve, dashed.
    label : str, optional
        The model's name in the legend.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        Pass them to the next plot to overlay it.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> year = bj.EventTable([0.5, 0.02], [10, 100])
    >>> ax = exceedance(year, [10, 1000], ax=Figure().subplots())
    >>> [(line.get_label(), line.get_ydata().round().tolist()) for line in ax.lines]
    [('AEP', [20.0, 120.0]), ('OEP', [10.0, 100.0])]
    """
    check_axes(ax)
    law, tvar = as_distribution("model", model), _checks.flag("tvar", tvar)
    if return_periods is None:
        curves = curves_through(law, []).warned()
    else:
        periods = log_points("return_periods", return_periods)
        curves = _curves(law, periods).warned()
    prefix = legend_prefix(own_name(law) if label is None else label)
    return draw_curves(axes(ax), curves, prefix, tvar)


def curves_through(law: Distribution, periods: ArrayLike) -> Diagnosed[ExceedanceTable]:
    """Over the default range, widened to take in these return periods."""
    chance = float(DistributionTails(law).evaluate("sf", 0.0))
    wait = min(1 / chance, LARGEST) if chance > 0 else 1  # Years, for a loss at all.
    ends = [max(_FIRST_PERIOD, wait / 2), max(_LAST_PERIOD, 100 * wait)]
    points = np.append(np.minimum(periods, _FURTHEST), np.minimum(ends, LARGEST))
    spread = np.geomspace(points.min(), points.max(), _POINTS)
    return _curves(law, np.union1d(spread, points))


def _curves(law: Distribution, periods: Floats) -> Diagnosed[ExceedanceTable]:
    """A tail may miss its own, finer target and still give curves that are right to the eye."""
    found = diagnosed_exceedance(law, periods, _RTOL)
    table = found.value
    errors = np.array(
        [table.oep_error, table.oep_tvar_error, table.aep_error, table.aep_tvar_error]
    )
    return found if (errors > _RTOL).any() else Diagnosed(table)


def draw_curves(
    ax: Axes, curves: ExceedanceTable, name: str, tvar: bool, marked: ExceedanceTable | None = None
) -> Axes:
    """The figures of `marked` get a dot each."""
    log_scale(ax, "x")
    years = np.asarray(curves.return_periods)
    for curve in ["aep"] if np.isnan(curves.oep).all() else ["aep", "oep"]:
        style: dict[str, Any] = {"marker": "."} if years.size <= _MOST_DOTS else {}
        for figure, title in [(curve, ""), (f"{curve}_tvar", " TVaR")][: 1 + tvar]:
            losses = drawable(getattr(curves, figure))
            (line,) = ax.plot(years, losses, label=f"{name}{curve.upper()}{title}", **style)
            margin = np.abs(losses) * np.minimum(getattr(curves, f"{figure}_error"), 1)
            band(ax, line, losses - margin, losses + margin)
            if marked is not None:
                dots = (
                    np.minimum(marked.return_periods, LARGEST),
                    drawable(getattr(marked, figure)),
                )
                ax.plot(*dots, ".", color=line.get_color())
            style |= {"color": line.get_color(), "linestyle": "--", "linewidth": 1}
    return finish_periods(ax, "Loss")
