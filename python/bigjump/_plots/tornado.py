"""The tornado plot of a figure's elasticities."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import _checks
from .._sensitivities.result import Sensitivities
from .axes import GUIDE, axes, check_axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 200
_INCHES_A_BAR, _MARGIN_INCHES = 0.25, 1.2
_RAISES, _LOWERS = "C3", "C0"


def tornado(sensitivities: Sensitivities, top: int = 15, *, ax: Axes | None = None) -> Axes:
    """Draw a bar for each elasticity, with the largest at the top.

    Parameters
    ----------
    sensitivities : Sensitivities
        From `bigjump.sensitivities`. A parameter without a derivative is listed last, with no bar.
    top : int, default 15
        The most parameters to show, up to 200.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        With one bar for each parameter shown.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> found = bj.sensitivities(bj.Pareto(2), bj.measures.VaR(0.99))
    >>> ax = tornado(found, ax=Figure().subplots())
    >>> [round(float(bar.get_width()), 2) for bar in ax.patches]
    [-2.3, 1.0]
    """
    check_axes(ax)
    if not isinstance(sensitivities, Sensitivities):
        raise TypeError(
            "sensitivities must be what bigjump.sensitivities returns, "
            f"got {_checks.shown(sensitivities)}"
        )
    places = sensitivities._ranks()[: _checks.whole("top", top, 1, _MOST_BARS)].tolist()
    elasticities, count = sensitivities.elasticities[places], len(sensitivities.names)
    if np.isnan(elasticities).all():
        raise ValueError(
            f"sensitivities must have some elasticity to draw, got none for {count} parameters "
            f"and a figure of {sensitivities.value:g}"
        )

    is_new, ax = ax is None, axes(ax)
    if is_new:
        ax.figure.set_figheight(_MARGIN_INCHES + _INCHES_A_BAR * max(len(places), 5))  # type: ignore[union-attr]
    rows, widths = np.arange(len(places)), np.nan_to_num(elasticities)
    bars = ax.barh(rows, widths, color=np.where(widths > 0, _RAISES, _LOWERS).tolist())
    figures = ["none" if np.isnan(each) else f"{round(each, 6) + 0:.3g}" for each in elasticities]
    ax.bar_label(bars, figures, padding=3, fontsize="small")
    ax.set_yticks(rows, [literal(sensitivities.names[k]) for k in places], usetex=False)
    ax.set_ylim(len(places) - 0.4, -0.6)
    ax.use_sticky_edges = False
    ax.margins(x=0.15)
    ax.axvline(0, **GUIDE)
    ax.grid(True, axis="x", alpha=0.25)
    ax.set_axisbelow(True)
    ax.set_xlabel("Elasticity: % change for 1% in the parameter", usetex=False)
    shown = f"; the first {len(places)} of {count:,}" if len(places) < count else ""
    title = f"{literal(sensitivities.measure)} of {sensitivities.value:,.6g}{shown}"
    ax.set_title(title, fontsize="medium", usetex=False)
    return ax
