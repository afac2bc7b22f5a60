"""Plots of dependence: a tail's range over all copulas, and where a copula puts its mass."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._bounds.optimal_shuffle import OptimalShuffle
from .._bounds.pair_tail import difference_tail, sum_tail
from .._bounds.tail import difference_bounds, sum_bounds
from .._checks import Floats
from .._copulas.base import Copula, as_copula
from .._copulas.families import Independence
from .._copulas.support import Block, Support
from .._dependent.portfolio import Portfolio
from .._distributions.base import Distribution
from .._distributions.margins import named_margins
from .._names import Names, names_in
from .axes import GUIDE, LARGEST, axes, check_axes, finish, literal, log_scale, positive
from .sample import legend_name, log_points
from .tail import Curve, curve_of_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PAIR_POINTS, _MANY_POINTS = 120, 20
_FIRST_TAIL, _LAST_TAIL = 0.75, 1e-5
_RTOL = 5e-3  # Of a threshold: finer than a line.

_DRAWS = 3000
_MOST_COLOURS = 8
_MOST_VERTICES = 200_000
_DEEPEST_TAIL = 1e-8


def dependence_band(
    margins: Iterable[Any],
    x: ArrayLike | None = None,
    *,
    difference: bool = False,
    copulas: Copula | Iterable[Copula] | None = None,
    seed: Any = 0,
    rng: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the range of P(sum > x) over all copulas, and the tail under some of them.

    Parameters
    ----------
    margins : list or mapping of two or more distributions
        One for each risk.
    x : array, optional
        Positive thresholds. By default they span the margins' tails down to 1e-5.
    difference : bool, default False
        Whether to draw P(X - Y > x) for two margins instead.
    copulas : copula, or list or mapping of them, optional
        Each gets a curve, which a mapping names. The default is independence.
    seed, rng : int, SeedSequence or numpy generator, default 0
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
    (names, laws), difference = named_margins(margins), _checks.flag("difference", difference)
    if len(laws) < 2 or (difference and len(laws) > 2):
        wanted = "two distributions for a difference" if difference else "two or more distributions"
        raise ValueError(f"margins must hold {wanted}, got {len(laws)}")
    chosen, seed = (
        _copulas(copulas, len(laws), names_in(margins)),
        _checks.seed(seed, rng, default=0),
    )
    x = _thresholds(laws, difference) if x is None else log_points("x", x)
    if difference:
        bounds = difference_bounds(laws[0], laws[1], x)
    else:
        bounds = sum_bounds(laws, x, rtol=_RTOL)
    lower, upper = bounds.lower, bounds.upper
    if not upper[0] > 0:
        raise ValueError(f"x must have a point that can be exceeded, got none from {x[0]:g} on")
    curves = [_curve(laws, x, difference, copula, seed) for _, copula in chosen]

    ax = axes(ax)
    log_scale(ax, "xy")
    ax.fill_between(x, lower, upper, color="0.5", alpha=0.2, linewidth=0, label="Any copula")
    for bound in (lower, upper):
        ax.plot(x, positive(bound), marker="_" if x.size == 1 else "", **GUIDE)
    for (label, copula), curve in zip(chosen, curves, strict=True):
        curve.draw(ax, legend_name(copula, label))
    total = "X - Y" if difference else "sum"
    if names:
        total = literal((" - " if difference else " + ").join(names))
    return finish(ax, "x", f"P({total} > x)", "lower left")


def _copulas(copulas: Any, dimension: int, names: Names | None) -> list[tuple[Any, Copula]]:
    """Each with its label, if it has one, and matched with the names of the margins."""
    given = Independence() if copulas is None else copulas
    listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    labelled = given.items() if isinstance(given, Mapping) else ((None, each) for each in listed)
    chosen = []
    for label, each in labelled:
        copula = as_copula("each of copulas", each)
        copula = copula._aligned("each of copulas", names) if names else copula
        copula._check_dimension("margins", dimension)
        chosen.append((label, copula))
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


def shuffle(
    copula: Copula | OptimalShuffle, *, tails: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the support of a copula of two risks, or of the result of `optimal_shuffle`.

    The pieces of a shuffle are lines, and an independent block is shaded. Any other family is shown
    by random points. Each part of a mixture has its own colour, if there are at most eight.

    Parameters
    ----------
    copula : copula or OptimalShuffle
        It must allow two dimensions.
    tails : bool, default False
        Whether to draw 1 - u on logarithmic axes, down to 1e-8 at most. It shows the thin pieces
        at the top, which decide a heavy-tailed payoff.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes
        Pass them to the next plot to overlay it.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> shuffle(bj.copulas.Shuffle([0.25], [2, 1]), ax=Figure().subplots()).get_xlabel()
    'Level of X'
    """
    check_axes(ax)
    copula = as_copula("copula", copula.copula if isinstance(copula, OptimalShuffle) else copula)
    if 2 not in copula._dimensions:
        raise ValueError(f"copula must be for two risks, got one for {copula._dimensions[0]}")
    tails = _checks.flag("tails", tails)
    whole = Support()
    copula._add_support(whole, Block(0, 1))
    supports = whole.flattened()
    if len(supports) > _MOST_COLOURS:
        supports = [_merged(supports)]

    ax = axes(ax)
    # The parts of a mixture often coincide, so each is thinner than the one beneath it.
    for support, width in zip(supports, np.linspace(1.5, 4, len(supports))[::-1], strict=True):
        _draw(ax, support, tails, width)
    ax.set_box_aspect(1)
    if not tails:
        ax.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
        return finish(ax, "Level of X", "Level of Y", "best")
    limits = 1.1, max(min(map(_least_break, supports)) / 30, _DEEPEST_TAIL)
    log_scale(ax, "xy")
    ax.set(xlim=limits, ylim=limits)
    return finish(ax, "Tail probability of X", "Tail probability of Y", "best")


def _merged(supports: list[Support]) -> Support:
    whole = Support()
    for support in supports:
        whole.segments += support.segments
        whole.squares += support.squares
        whole.clouds += support.clouds
    return whole


def _least_break(support: Support) -> float:
    blocks = support.squares + [block for block, _ in support.clouds]
    ends = np.concatenate([[0.03], np.ravel(blocks), *map(np.ravel, support.segments)])
    return float(ends[ends > 0].min())


def _draw(ax: Axes, support: Support, tails: bool, linewidth: float) -> None:
    from matplotlib.collections import PolyCollection

    def on_axes(points: Floats) -> Floats:
        return np.maximum(points, _DEEPEST_TAIL / 1e3) if tails else 1 - points

    # One line with gaps draws far faster than a line for each piece.
    segments = np.concatenate([np.empty((0, 2, 2)), *support.segments])
    paths = _bent(segments) if tails else segments
    gaps = np.full((len(paths), 1, 2), np.nan)
    x, y = on_axes(np.concatenate([paths, gaps], axis=1).reshape(-1, 2)).T
    label = None if support.weight is None else f"Weight {support.weight:.3g}"
    (line,) = ax.plot(x, y, linewidth=linewidth, solid_capstyle="round", snap=False, label=label)
    colour = line.get_color()
    if support.squares:
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        squares = [on_axes(block.placed(corners)) for block in support.squares]
        ax.add_collection(PolyCollection(squares, color=colour, alpha=0.3, linewidth=0))
    if support.clouds:
        size = max(_DRAWS // len(support.clouds), 1)
        draws = [
            block.placed(part.rvs(size, 2, seed, tails=True))
            for seed, (block, part) in enumerate(support.clouds)
        ]
        x, y = on_axes(np.concatenate(draws)).T
        ax.plot(x, y, ".", markersize=2, alpha=0.5, color=colour)


def _bent(segments: Floats) -> Floats:
    """Points along each piece, crowded at its ends, where logarithmic axes bend it most."""
    steps = min(_MOST_VERTICES // (2 * len(segments) + 1), 200)
    near = np.append(0, np.geomspace(_DEEPEST_TAIL / 10, 0.5, steps))[:, None]
    start, end = segments[:, :1], segments[:, 1:]
    return np.concatenate([start + near * (end - start), end + near[::-1] * (start - end)], axis=1)
