"""The plot of where a copula puts its mass."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import _checks
from .._bounds.optimal_shuffle import OptimalShuffle
from .._checks import Floats
from .._copulas.base import Copula, as_copula
from .._copulas.support import Block, Support
from .axes import axes, check_axes, finish, log_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 3000
_MOST_COLOURS = 8
_MOST_VERTICES = 200_000
_DEEPEST_TAIL = 1e-8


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
