"""The plot of a programme's gross, ceded and net totals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._sampling.estimate import once
from .._treaties.estimates import is_exact, rough_var
from .._treaties.programme import Programme
from .._treaties.text import terms_text
from .axes import axes, band, check_axes, literal, log_scale
from .return_periods import drawable, finish_periods, legend_prefix
from .sample import log_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIRST_PERIOD, _LAST_PERIOD, _LONGEST_PERIOD = 2, 1000, 1e15  # Years.
_POINTS, _SIMULATED_POINTS = 150, 20
_MOST_TREATIES = 7  # With the three totals, they take all of matplotlib's colours.


def programme(
    programme: Programme,
    return_periods: ArrayLike | None = None,
    *,
    treaties: bool | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the gross, ceded and net T-year totals against T.

    Parameters
    ----------
    programme : Programme
        From `cede`. A total that is not exact is simulated from a fixed seed to about 1%, and has
        dots and its 95% interval.
    return_periods : array, optional
        In years, each more than 1. By default from 2 to 1,000.
    treaties : bool, optional
        Whether to draw each treaty's recoveries too, dashed. By default they are drawn if they have
        names, and are at most seven.
    label : str, optional
        The programme's name in the legend.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        Pass them to the next plot to overlay it.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> covered = bj.cede(bj.Pareto(2), bj.treaties.StopLoss(4, 5))
    >>> ax = programme(covered, [25, 100], ax=Figure().subplots())
    >>> [(line.get_label(), line.get_ydata().round().tolist()) for line in ax.lines]
    [('Gross', [5.0, 10.0]), ('Ceded', [1.0, 5.0]), ('Net', [4.0, 5.0])]
    """
    check_axes(ax)
    if not isinstance(programme, Programme):
        raise TypeError(f"programme must be what cede returns, got {_checks.shown(programme)}")
    given = None if return_periods is None else log_points("return_periods", return_periods)
    if given is not None and not 1 < given[0] <= given[-1] <= _LONGEST_PERIOD:
        raise ValueError(
            f"return_periods must be more than 1 year and at most {_LONGEST_PERIOD:g}, "
            f"got {given[0] if given[0] <= 1 else given[-1]:.12g}"
        )
    if treaties is None:
        treaties = 0 < len(programme.names or ()) <= _MOST_TREATIES
    totals = [("Gross", programme.gross), ("Ceded", programme.ceded), ("Net", programme.net)]
    each = programme.treaties if _checks.flag("treaties", treaties) else ()
    own = [(literal(t.name or terms_text(t.treaty)), t.ceded) for t in each]
    curves = []
    for title, X in totals + own:
        count = _POINTS if is_exact(X) else _SIMULATED_POINTS
        years = np.geomspace(_FIRST_PERIOD, _LAST_PERIOD, count) if given is None else given
        curves.append((title, years, rough_var(X, 1 - 1 / years)))
    flags = [flag for _, _, found in curves[: len(totals)] for flag in found._flags]
    for title, _, found in curves[len(totals) :]:
        flags += (flag.of(title) for flag in found._flags)
    once(None, flags).warned()

    ax = axes(ax)
    log_scale(ax, "x")
    for k, (title, years, found) in enumerate(curves):
        style: dict[str, Any] = {"marker": "."} if years.size <= _SIMULATED_POINTS else {}
        style |= {"linestyle": "--", "linewidth": 1} if k >= len(totals) else {}
        losses, low, high = map(drawable, (found.value, *found.interval()))
        (line,) = ax.plot(years, losses, label=legend_prefix(label) + title, **style)
        band(ax, line, low, high)
    return finish_periods(ax, "The year's total")
