"""Plots of a tail, and of how far the tail of a sum can pass that of one term."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._asymptotics.approximations import asymptotic_tail
from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.operators import as_distribution
from .._kesten import constant as _kesten
from .._kesten.bound import kesten_bound
from .._sampling.estimators import estimate_tail, estimate_var
from .._sampling.target import SampledModel
from .axes import DOTS, GUIDE, LARGEST, axes, band, check_axes, finish, log_scale, positive
from .sample import CONFIDENCE_ENDS, checked_losses, is_sample, legend_name, log_points, thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

# The default range, in shares of the probability of a positive total.
_FIRST_TAIL, _LAST_TAIL = 0.9, 1e-8
_POINTS, _SIMULATED_POINTS = 200, 20
_RTOL = 0.02  # About the width of a line, on an axis of eight decades.


class Curve(NamedTuple):
    """A tail, the band around it, and the keywords of its line."""

    x: Floats
    tail: Floats
    low: Floats
    high: Floats
    style: dict[str, Any]

    def draw(self, ax: Axes, label: str) -> Line2D:
        log_scale(ax, "xy")
        (line,) = ax.plot(self.x, positive(self.tail), label=label, **self.style)
        band(ax, line, self.low, positive(self.high))
        return line


def tail(
    model: Any,
    x: ArrayLike | None = None,
    *,
    asymptotic: int | None = None,
    epsilon: float | None = None,
    label: str | None = None,
    seed: Any = 0,
    rng: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw P(model > x) on logarithmic axes, in a band that shows its error.

    Parameters
    ----------
    model : distribution, dependent model, or array of losses
        The band of a distribution is ``error(x)``, and is seldom wider than the line. A dependent
        model is simulated to 2%, and has its 95% interval. Losses have the 95% interval of Clopper
        and Pearson (1934).
    x : array, optional
        Positive thresholds. By default they follow a model down eight decades of probability, and
        losses each get a dot at the share that is as large or larger.
    asymptotic : 1 or 2, optional
        Add `asymptotic_tail` of this order.
    epsilon : float, optional
        Add `kesten_bound` with this epsilon.
    label : str, optional
        The name in the legend.
    seed, rng : int, SeedSequence or numpy generator, default 0
        For a model that is simulated.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        Pass them to the next plot to overlay it.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = tail(bj.Pareto(2), [10, 100], ax=Figure().subplots())
    >>> ax.lines[0].get_ydata().round(6).tolist()
    [0.01, 0.0001]
    """
    check_axes(ax)
    points, seed = None if x is None else log_points("x", x), _checks.seed(seed, rng, default=0)
    order = None if asymptotic is None else _checks.whole("asymptotic", asymptotic, 1, 2)
    epsilon = None if epsilon is None else _kesten.checked_epsilon(epsilon)
    if not is_sample(model):
        model = model if isinstance(model, SampledModel) else as_distribution("model", model)
        curve = curve_of_model(model, points, seed)
    elif order is None and epsilon is None:
        curve = _observed(checked_losses("losses", model), points)
    else:
        raise TypeError("asymptotic and epsilon are for a model, got observed losses")
    if not (curve.tail > 0).any():
        raise ValueError(
            f"x must have a point with a tail above 0, got none from {curve.x[0]:g} on"
        )
    others = []
    if order is not None:
        approximation = asymptotic_tail(model, curve.x, order)
        others.append((approximation, "--", f"One big jump, order {order}"))
    if epsilon is not None:
        bound = np.minimum(kesten_bound(model, curve.x, epsilon), 1)
        others.append((bound, ":", f"Kesten's bound, epsilon {epsilon:g}"))

    ax = axes(ax)
    line = curve.draw(ax, legend_name(model, label))
    for values, dashes, title in others:
        ax.plot(curve.x, positive(values), dashes, color=line.get_color(), label=title)
    return finish(ax, "x", "P(loss > x)", "lower left")


def curve_of_model(model: Any, x: Floats | None, seed: int) -> Curve:
    is_law = isinstance(model, Distribution) or not isinstance(model, SampledModel)
    law = as_distribution("model", model) if is_law else None
    if law is None or law._model.inexact_reason:
        x = _simulated_thresholds(model, seed) if x is None else x
        found = estimate_tail(model, x, rtol=_RTOL, seed=seed)
        return Curve(x, found.value, *found.interval(), {"marker": "."})
    x = spread_thresholds(law.isf, law.sf(0)) if x is None else x
    return exact_curve(x, law.sf(x), law.error(x))


def exact_curve(x: Floats, values: Floats, errors: Floats) -> Curve:
    """A tail that was not simulated, with its relative errors."""
    margin = values * np.where(values > 0, errors, 0)
    style = {"marker": "."} if x.size <= _SIMULATED_POINTS else {}
    return Curve(x, values, np.maximum(values - margin, 0), np.minimum(values + margin, 1), style)


def spread_thresholds(
    isf: Callable[[Floats], Floats], chance_of_loss: float, last_tail: float = _LAST_TAIL
) -> Floats:
    """Spread along both axes, and on both sides of each large atom, so that steps are upright."""
    shares = np.geomspace(_FIRST_TAIL, last_tail, _POINTS)
    quantiles = np.clip(isf(_chance_of_loss(chance_of_loss) * shares), 1e-300, LARGEST)
    values, repeats = np.unique(quantiles, return_counts=True)
    atoms = values[repeats > 1]
    start = values[0] / 2 if repeats[0] > 1 else values[0]
    even = np.geomspace(start, values[-1], _POINTS)
    return np.unique(np.concatenate([values, atoms * (1 - 1e-9), even]))


def _simulated_thresholds(model: Any, seed: int) -> Floats:
    chance = _chance_of_loss(estimate_tail(model, 0, rtol=_RTOL, seed=seed).value)
    tails = np.maximum(chance * np.array([_FIRST_TAIL, _LAST_TAIL]), 1e-15)
    first, last = np.minimum(estimate_var(model, 1 - tails, rtol=0.1, seed=seed).value, LARGEST)
    if not last > 0:
        raise ValueError(f"model is positive with a probability of only {chance:.2g}; pass x")
    # Near 0 a rough quantile can have the wrong sign.
    first = min(first, last / 2) if first > 0 else last / 1000
    return np.geomspace(first, last, _SIMULATED_POINTS)


def _chance_of_loss(chance: float) -> float:
    if not chance > 0:
        raise ValueError("the total must be positive with some probability, for a logarithmic axis")
    return min(chance, 1)


def _observed(losses: Floats, x: Floats | None) -> Curve:
    from scipy.special import betaincinv

    ordered, n = np.sort(losses), losses.size
    if x is None:
        sizes = np.unique(ordered[ordered > 0])
        if sizes.size == 0:
            raise ValueError(f"losses must have a positive entry, got at most {ordered[-1]:g}")
        x = sizes[thinned(sizes.size)]
        above = n - np.searchsorted(ordered, x, side="left")
    else:
        above = n - np.searchsorted(ordered, x, side="right")
    low = np.where(above > 0, betaincinv(above, n - above + 1, CONFIDENCE_ENDS[0]), 0)
    high = np.where(above < n, betaincinv(above + 1, n - above, CONFIDENCE_ENDS[1]), 1)
    return Curve(x, above / n, low, high, DOTS)


def kesten_ratios(
    X: Any,
    n: int,
    *,
    epsilon: float | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a_1 to a_n, the greatest ratios of P(S_k > x) to P(X > x), above their limit k in x.

    Parameters
    ----------
    X : Distribution or frozen scipy law
        One term, with a heavy tail.
    n : int
        The most terms, from 2.
    epsilon : float, optional
        Add C (1 + epsilon)^k for the sharp constant C, which touches the ratios at one k.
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
    >>> kesten_ratios(bj.Lomax(2), 3, ax=Figure().subplots()).get_xlabel()
    'Terms, n'
    """
    check_axes(ax)
    law, n = as_distribution("X", X), _checks.whole("n", n, 2, _kesten._MOST_RATIOS)
    constant = None if epsilon is None else _kesten.kesten_constant(law, epsilon)
    ratios, k = _kesten.kesten_ratios(law, n), np.arange(1, n + 1)
    if not ratios[1] <= LARGEST:
        raise ValueError(f"X must have a heavy tail, or its ratios are infinite, got {law!r}")

    ax = axes(ax)
    from matplotlib.ticker import MaxNLocator

    log_scale(ax, "y")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    name = legend_name(law, label)
    (line,) = ax.plot(k, positive(ratios), marker="." if n <= 100 else "", label=name)
    if constant is not None and epsilon is not None:
        # Far past the touching point the bound would flatten the ratios, so it leaves the frame.
        logs = constant.log_value + k * np.log1p(epsilon)
        top = max(logs[0], np.log(np.nanmax(positive(ratios)))) + np.log(100)
        bound = positive(np.exp(np.where(logs <= min(top, np.log(LARGEST)), logs, -np.inf)))
        title = f"C (1 + {epsilon:g})^n, touching at n = {constant.n:,}"
        ax.plot(k, bound, ":", color=line.get_color(), label=title)
    limit = "n, the limit as x grows"
    ax.plot(k, k, label=None if limit in ax.get_legend_handles_labels()[1] else limit, **GUIDE)
    return finish(ax, "Terms, n", "Greatest P(sum > x) / P(X > x)", "lower right")
