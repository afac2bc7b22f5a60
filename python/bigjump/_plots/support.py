"""The plot of where a copula puts its mass."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import _checks
from .._bounds.optimal_shuffle import OptimalShuffle
from .._checks import Floats
from .._copulas.base import Copula, as_copula
from .._copulas.families import Comonotone, Countermonotone, Independence
from .._copulas.patchwork import Mixture, OrdinalSum, Shuffle
from .axes import axes, check_axes, finish, log_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 3000
_MOST_COLOURS = 8
_MOST_VERTICES = 200_000
_DEEPEST_TAIL = 1e-8


class _Block(NamedTuple):
    """A square on the diagonal, measured from the top so that far tails keep their digits."""

    above: float
    width: float


@dataclass
class _Support:
    """What is drawn in one colour. All coordinates are 1 - u."""

    weight: float | None
    segments: list[Floats] = field(default_factory=list)  # Of shape (pieces, 2 ends, 2 axes).
    squares: list[_Block] = field(default_factory=list)
    clouds: list[tuple[_Block, Copula]] = field(default_factory=list)


def shuffle(
    copula: Copula | OptimalShuffle, *, tails: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the support of a copula of two risks, or of the result of `optimal_shuffle`.

    The pieces of a shuffle are lines, and an independent block is shaded. Any other family is shown
    by random points. Each part of a mixture has its own colour, if there are at most eight.

    Parameters
    ----------
    copula : copula or OptimalShuffle
    tails : bool
        Whether to draw 1 - u on logarithmic axes, down to 1e-8 at most. It shows the thin pieces
        at the top, which decide a heavy-tailed payoff.
    ax : matplotlib Axes, optional
    """
    check_axes(ax)
    copula = as_copula("copula", copula.copula if isinstance(copula, OptimalShuffle) else copula)
    if 2 not in copula._dimensions:
        raise ValueError(f"copula must be for two risks, got one for {copula._dimensions[0]}")
    tails = _checks.flag("tails", tails)
    supports = [_Support(None)]
    _collect(copula, _Block(0, 1), supports[0], supports)
    supports = [each for each in supports if each.segments or each.squares or each.clouds]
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


def _collect(copula: Copula, block: _Block, into: _Support, supports: list[_Support]) -> None:
    if isinstance(copula, Mixture):
        for part, weight in zip(copula.parts, copula.weights.tolist(), strict=True):
            if weight > 0:
                supports.append(_Support(weight * (into.weight or 1)))
                _collect(part, block, supports[-1], supports)
    elif isinstance(copula, OrdinalSum):
        for part, above, width in zip(
            copula.parts, _above(copula.widths), copula.widths, strict=True
        ):
            if width > 0:
                inner = _Block(block.above + block.width * above, block.width * width)
                _collect(part, inner, into, supports)
    elif isinstance(copula, Shuffle):
        into.segments.append(block.above + block.width * _pieces(copula))
    elif isinstance(copula, Comonotone | Countermonotone):
        ends = [[1, 1], [0, 0]] if isinstance(copula, Comonotone) else [[1, 0], [0, 1]]
        into.segments.append(block.above + block.width * np.array([ends], float))
    elif isinstance(copula, Independence):
        into.squares.append(block)
    else:
        into.clouds.append((block, copula))


def _above(widths: Floats) -> Floats:
    return np.append(np.cumsum(widths[:0:-1])[::-1], 0)


def _pieces(copula: Shuffle) -> Floats:
    order = np.array(copula.order) - 1
    widths, flipped = copula.widths[order], np.array(copula.flipped)[order]
    first, second = _above(widths), _above(copula.widths)[order]
    starts = np.stack([first + widths, second + widths * ~flipped], axis=-1)
    ends = np.stack([first, second + widths * flipped], axis=-1)
    return np.stack([starts[widths > 0], ends[widths > 0]], axis=1)


def _merged(supports: list[_Support]) -> _Support:
    whole = _Support(None)
    for support in supports:
        whole.segments += support.segments
        whole.squares += support.squares
        whole.clouds += support.clouds
    return whole


def _least_break(support: _Support) -> float:
    blocks = support.squares + [block for block, _ in support.clouds]
    ends = np.concatenate([[0.03], np.ravel(blocks), *map(np.ravel, support.segments)])
    return float(ends[ends > 0].min())


def _draw(ax: Axes, support: _Support, tails: bool, linewidth: float) -> None:
    from matplotlib.collections import PolyCollection

    def placed(points: Floats) -> Floats:
        return np.maximum(points, _DEEPEST_TAIL / 1e3) if tails else 1 - points

    # One line with gaps draws far faster than a line for each piece.
    segments = np.concatenate([np.empty((0, 2, 2)), *support.segments])
    paths = _bent(segments) if tails else segments
    gaps = np.full((len(paths), 1, 2), np.nan)
    x, y = placed(np.concatenate([paths, gaps], axis=1).reshape(-1, 2)).T
    label = None if support.weight is None else f"Weight {support.weight:.3g}"
    (line,) = ax.plot(x, y, linewidth=linewidth, solid_capstyle="round", snap=False, label=label)
    colour = line.get_color()
    if support.squares:
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        squares = [placed(above + width * corners) for above, width in support.squares]
        ax.add_collection(PolyCollection(squares, color=colour, alpha=0.3, linewidth=0))
    if support.clouds:
        size = max(_DRAWS // len(support.clouds), 1)
        draws = [
            block.above + block.width * part.rvs(size, 2, seed, tails=True)
            for seed, (block, part) in enumerate(support.clouds)
        ]
        x, y = placed(np.concatenate(draws)).T
        ax.plot(x, y, ".", markersize=2, alpha=0.5, color=colour)


def _bent(segments: Floats) -> Floats:
    """Points along each piece, crowded at its ends, where logarithmic axes bend it most."""
    steps = min(_MOST_VERTICES // (2 * len(segments) + 1), 200)
    near = np.append(0, np.geomspace(_DEEPEST_TAIL / 10, 0.5, steps))[:, None]
    start, end = segments[:, :1], segments[:, 1:]
    return np.concatenate([start + near * (end - start), end + near[::-1] * (start - end)], axis=1)
