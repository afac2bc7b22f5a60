"""Plots that help to choose a threshold and to judge a fit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.operators import Truncation, as_distribution
from .._fitting import tail as _tail
from .._fitting.sample import checked_sample
from .._fitting.severity import FittedSeverity
from .._labels import check_order
from .._measures.risk_measures import stop_loss
from .._result import amount
from .axes import DOTS, GUIDE, LARGEST, axes, band, check_axes, compact, finish, log_scale
from .sample import CONFIDENCE_ENDS, NORMAL_95, checked_losses, is_sample, legend_name, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_EXCESSES = 3
_POINTS = 100
_STEADY_RANK = 10  # Hill's estimates from fewer losses are too wild to set the axis by.


def mean_excess(
    X: Any, u: ArrayLike | None = None, *, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw E[X - u | X > u] against u. It is a straight line where the tail is a GPD.

    Parameters
    ----------
    X : distribution, or array of losses
        Losses have a band of 1.96 standard errors, which is too narrow if they have no variance.
    u : array, optional
        The thresholds. By default, each loss with three or more above it, or a distribution's
        quantiles from 1% to 99.9%.
    label : str, optional
        The name in the legend.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        Pass them to the next plot to overlay it.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = mean_excess(bj.Lomax(3), [1, 3], ax=Figure().subplots())
    >>> ax.lines[0].get_ydata().round(6)
    array([1., 2.])
    """
    check_axes(ax)
    points = None if u is None else np.unique(checked_losses("u", np.ravel(_checks.array("u", u))))
    if is_sample(X):
        points, means, stderr = _observed_excess(np.sort(checked_losses("losses", X)), points)
        ax = axes(ax)
        (line,) = ax.plot(points, means, label=legend_name(X, label), **DOTS)
        band(ax, line, np.maximum(means - NORMAL_95 * stderr, 0), means + NORMAL_95 * stderr)
    else:
        law = as_distribution("X", X)
        points, means = _excess_of_law(law, points)
        ax = axes(ax)
        marker = "." if points.size == 1 else ""
        ax.plot(points, means, marker=marker, label=legend_name(law, label))
    ax.update_datalim([(points[0], 0)])  # Or rounding would fill the axis of a flat line.
    ax.autoscale_view()
    return finish(ax, "Threshold", "Mean excess", "best")


def _excess_of_law(law: Distribution, u: Floats | None) -> tuple[Floats, Floats]:
    if law._indices.upper <= 1:
        raise ValueError(f"X must have a mean, or its mean excess is infinite, got {law!r}")
    if u is None:
        first, last = np.clip(law.isf([0.99, 0.001]), -LARGEST, LARGEST)
        u = np.linspace(first if first < last else last - max(abs(last), 1), last, _POINTS)
    tails = law.sf(u)
    if not tails[0] > 0:
        raise ValueError(f"u must have a point that X can exceed, got none from {u[0]:g} on")
    return u[tails > 0], stop_loss(law, u[tails > 0]) / tails[tails > 0]


def _observed_excess(ordered: Floats, u: Floats | None) -> tuple[Floats, Floats, Floats]:
    """The thresholds, their mean excesses, and the standard errors of those."""
    n = ordered.size
    if u is None:
        u = np.unique(ordered[ordered < ordered[-min(_FEWEST_EXCESSES, n)]])
        if u.size == 0:
            raise ValueError(
                f"losses must have one with {_FEWEST_EXCESSES} others above it, got {n} losses "
                f"of {np.unique(ordered).size} distinct sizes"
            )
        u = u[thinned(u.size)]
    elif not u[0] < ordered[-1]:
        raise ValueError(f"u must have a point below the largest loss, {ordered[-1]:g}")
    u = u[u < ordered[-1]]

    # Welford's recurrence from the largest loss down, written on the gaps: no term is negative.
    falling, k = ordered[::-1], np.arange(1, n + 1)
    unit = float(falling[0] - falling[-1]) or 1.0
    sums = np.append(0, np.cumsum(k[:-1] * (-np.diff(falling) / unit)))  # Over the k-th largest.
    squares = np.cumsum(sums**2 / np.maximum(k * (k - 1.0), 1))
    above = n - np.searchsorted(ordered, u, side="right")
    means = unit * (sums[above - 1] / above) + (falling[above - 1] - u)
    pairs = np.where(above > 1, above * (above - 1.0), np.nan)
    return u, means, unit * np.sqrt(squares[above - 1] / pairs)


def hill(losses: ArrayLike, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw Hill's estimate of the tail index against the number of largest losses that it uses.

    A flat part shows a power tail. The band is 1.96 standard errors, and the upper edge of
    the axes gives the threshold.

    Parameters
    ----------
    losses : array or Losses
        Two or more must be positive, and differ.
    label : str, optional
        The name in the legend.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        Pass them to the next plot to overlay it.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> hill(bj.Pareto(2).rvs(500, seed=1), ax=Figure().subplots()).get_ylabel()
    'Tail index, alpha'
    """
    check_axes(ax)
    found = _tail.hill(losses)
    usable = np.flatnonzero(np.isfinite(found.alpha))  # Not while the largest losses are tied.
    if usable.size == 0:
        raise ValueError("losses must have two positive sizes that differ, got only one")
    shown = usable[usable.size - 1 - thinned(usable.size)[::-1]]
    k, alpha, margin = found.k[shown], found.alpha[shown], NORMAL_95 * found.stderr[shown]

    ax = axes(ax)
    is_alone = not ax.lines
    log_scale(ax, "x")
    marker = "." if k.size <= _STEADY_RANK else ""
    (line,) = ax.plot(k, alpha, marker=marker, label=legend_name(losses, label))
    band(ax, line, np.maximum(alpha - margin, 0), alpha + margin)
    steady = np.geomspace(min(_STEADY_RANK, k[-1]), k[-1], _POINTS)
    top = 1.3 * np.quantile(np.interp(steady, k, alpha + margin), 0.9)
    ax.set_ylim(0, top if is_alone else max(top, ax.get_ylim()[1]))
    _mark_thresholds(ax, found.k, found.threshold, is_alone)
    return finish(ax, "Largest losses used", "Tail index, alpha", "lower left")


def _mark_thresholds(ax: Axes, k: Any, thresholds: Floats, is_alone: bool) -> None:
    """One sample's thresholds would mislead about another's, so a second plot removes them."""
    for child in [child for child in ax.child_axes if child.get_gid() == "thresholds"]:
        child.remove()
    if is_alone:
        ranks = 10 ** np.arange(math.floor(math.log10(k[-1])) + 1)
        places = np.unique(np.searchsorted(k, ranks))
        same = (np.asanyarray, np.asanyarray)  # Unlike matplotlib's default, these can be pickled.
        edge = ax.secondary_xaxis("top", functions=same, gid="thresholds", xlabel="Threshold")
        edge.set_ticks(k[places], [compact(size, 3) for size in thresholds[places]])
        edge.tick_params(which="minor", top=False, labeltop=False)


def qq(
    losses: ArrayLike,
    law: Any,
    *,
    truncation: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the ordered losses against the quantiles of a law. Dots above the line outrun the law.

    The k-th largest of n losses meets the quantile whose tail is k / (n + 1). If the law is right,
    each dot lies in the band with a probability of 95%. The axes are logarithmic if they can be.

    Parameters
    ----------
    losses : array or Losses
        In any order.
    law : distribution
        A `FittedGPD` or a truncated law meets only the losses in its range, and the legend says
        how many those are.
    truncation : float or array, optional
        The size from which losses were recorded, as in `fit_severity`. It is required for a law
        that was fitted with one.
    censored : array of bool, optional
        The losses that are known only to be this large or larger. They get no dot, and move the
        others as in the estimate of Kaplan and Meier (1958). There is then no band, nor is there
        for unequal truncation.
    label : str, optional
        The name in the legend.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        Pass them to the next plot to overlay it.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = qq([1, 2, 5], bj.Pareto(1), ax=Figure().subplots())
    >>> ax.lines[0].get_xdata().round(2)
    array([1.33, 2.  , 4.  ])
    """
    from scipy.special import betaincinv

    check_axes(ax)
    values, law = checked_losses("losses", losses), as_distribution("law", law)
    check_order(losses=losses, truncation=truncation, censored=censored)
    entries, is_open = _recording(values, law, truncation, censored)
    low, high = _range_of(law)
    inside = (values > low) & (values <= high)
    if not (inside & ~is_open).any():
        raise ValueError(
            f"losses must have an uncensored entry in the law's range ({low:g}, {high:g}], got none"
        )
    name = legend_name(losses, label)
    if not inside.all():
        ends = {"above": low, "up to": high}
        span = " and ".join(
            f"{word} {amount(end)}" for word, end in ends.items() if math.isfinite(end)
        )
        name += f": the {inside.sum():,} of {values.size:,} {span}"
    values, entries, is_open = values[inside], np.maximum(entries[inside], low), is_open[inside]
    recorded = law.sf(entries.min())
    if not recorded > 0:
        raise ValueError(
            f"truncation must be a size that the law can exceed, got {entries.min():g}"
        )

    sizes, tails = _product_limit(values, entries, is_open)
    shown = thinned(sizes.size)
    sizes, quantiles = sizes[shown], law.isf(recorded * tails[shown])
    if not np.abs(quantiles).max() <= LARGEST:
        raise ValueError(f"law must have quantiles below {LARGEST:g} to be drawn, got {law!r}")
    limits = []
    if not is_open.any() and entries.min() == entries.max():
        shares = [betaincinv(values.size - shown, shown + 1, end) for end in CONFIDENCE_ENDS[::-1]]
        limits = [np.clip(law.isf(recorded * share), -LARGEST, LARGEST) for share in shares]

    ax = axes(ax)
    if min(sizes[0], quantiles[0]) > 0:
        log_scale(ax, "xy")
    (line,) = ax.plot(quantiles, sizes, label=name, **DOTS)
    ax.plot(quantiles[[0, -1]], quantiles[[0, -1]], **GUIDE)
    if limits:
        band(ax, line, *limits)
    return finish(ax, "Quantile of the law", "Observed loss", "upper left")


def _range_of(law: Distribution) -> tuple[float, float]:
    if isinstance(law, Truncation):
        return max(law.low, _range_of(law.base)[0]), min(law.high, _range_of(law.base)[1])
    return (law.threshold if isinstance(law, _tail.FittedGPD) else -math.inf), math.inf


def _recording(
    losses: Floats, law: Distribution, truncation: ArrayLike | None, censored: ArrayLike | None
) -> tuple[Floats, NDArray[np.bool_]]:
    """From what size each loss would have been recorded, and whether it is censored."""
    if truncation is None and isinstance(law, FittedSeverity) and law.truncated_share > 0:
        raise ValueError(
            "truncation must be given for a law that was fitted with one; "
            "pass the same, or 0 if these losses have none"
        )
    if truncation is None and censored is None:
        return np.full(losses.size, -math.inf), np.zeros(losses.size, bool)
    sample = checked_sample(losses, truncation, censored)
    return np.where(sample.truncation > 0, sample.truncation, -math.inf), sample.censored


def _product_limit(
    values: Floats, entries: Floats, is_open: NDArray[np.bool_]
) -> tuple[Floats, Floats]:
    """The uncensored losses in order, and the tail at each.

    With r losses at risk, each takes the factor r / (r + 1), so that the last tail is not 0.
    """
    order = np.lexsort((is_open, values)) if is_open.any() else np.argsort(values)
    ordered, is_seen = values[order], ~is_open[order]
    at_risk = np.searchsorted(np.sort(entries), ordered, side="right") - np.arange(values.size)
    return ordered[is_seen], np.cumprod(at_risk[is_seen] / (at_risk[is_seen] + 1))
