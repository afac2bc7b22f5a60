"""Heaps of equal losses, and the ranges that they were rounded from.

A likelihood reads a heap as a spike of density. One that lies just over a threshold makes a tail
look far heavier than it is, and the empty range below the first heap makes it look lighter.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats

# A crowd is told by counting losses in windows of the excess, each this many times as far out as
# the last. A GPD gives one peak of those counts, and a crowd gives a valley before it.
_WINDOW = 30
_VALLEY = 2.4  # Its depth in the roots of the counts, whose differences have an error of 0.7.
_STRAYS = 3  # The first heap holds more than this many times the losses before it.
_ALONE = 0.9  # With this share of the losses from it to its range's end, all there are rounded.
_ALIKE = 4  # A heap lies on a grid if it holds at most this many times as much as a neighbour.
_LEVELS = 4  # Heights of heaps are compared in steps, so many to a doubling.
_PEER = 5  # A heap's peer is at most so many steps lower.


class Ranges(NamedTuple):
    """Where each loss may have lain before rounding. The two ends are equal for an exact one."""

    lows: Floats
    highs: Floats
    places: Floats  # In (0, 1), and evenly spaced within a heap.

    def are_exact(self) -> bool:
        return bool((self.lows == self.highs).all())

    def spread(self) -> Floats:
        """The losses, with each heap laid evenly over its range."""
        return self.lows + (self.highs - self.lows) * self.places

    def spread_as_gpd(self, xi: float, scale: float) -> Floats:
        """The same for excesses, with each heap laid out as this GPD has it."""
        # A range may begin where the GPD, carried on below 0, has its pole.
        widths, local = self.highs - self.lows, np.maximum(scale + xi * self.lows, 0)
        with np.errstate(all="ignore"):
            masses = -np.expm1(-np.log1p(xi * widths / local) / xi)
            spread = self.lows + local / xi * np.expm1(-xi * np.log1p(-self.places * masses))
        return np.where(np.isfinite(spread), spread, self.lows if xi > 0 else self.spread())

    def largest_heap(self) -> float:
        """The first loss of a heap of n has the place 1 / 2n."""
        return float(0.5 / self.places[self.lows < self.highs].min(initial=np.inf))


def _steps_to_peers(sizes: Floats, counts: NDArray[np.intp]) -> Floats:
    """Down and up from each heap to the next that is about as high, past whatever lies between.

    A height is a share of the losses from there up, which falls more slowly than their number.
    A grid passes through 0, so a step that is longer than the size is none, and is given as inf.
    """
    steps, heaps = np.full((2, sizes.size), np.inf), np.flatnonzero(counts > 1)
    heights = np.round(_LEVELS * np.log2(counts / np.cumsum(counts[::-1])[::-1]))[heaps]
    for height in np.unique(heights):
        peers = np.r_[-np.inf, sizes[heaps[heights >= height - _PEER]], np.inf]
        own = heaps[heights == height]
        place = np.searchsorted(peers, sizes[own])
        steps[:, own] = sizes[own] - peers[place - 1], peers[place + 1] - sizes[own]
    return np.where(steps <= 1.001 * np.abs(sizes), steps, np.inf)


def ranges_of(ordered: Floats, above: float) -> Ranges:
    """On a grid, a heap reaches halfway to its neighbours, or else to its peers.

    A lone heap reaches past as many losses on each side as it holds. A heap of the largest losses
    is a limit, and keeps its place. So does one up to `above`, unless its grid goes on past there.
    """
    if not (ordered[1:] == ordered[:-1]).any():
        return Ranges(ordered, ordered, np.full(ordered.size, 0.5))
    sizes, starts, counts = np.unique(ordered, return_index=True, return_counts=True)
    steps = _steps_to_peers(sizes, counts)
    reaches_above = sizes + np.nan_to_num(steps[1], posinf=0) > above
    k = np.flatnonzero(((counts > 1) & reaches_above)[:-1])
    size, count, start, end = sizes[k], counts[k], starts[k], starts[k + 1]
    previous = np.maximum(k - 1, 0)
    gap_down, gap_up = size - sizes[previous], sizes[k + 1] - size
    grid_step = np.minimum(
        np.where((k > 0) & (_ALIKE * counts[previous] >= count), gap_down, np.inf),
        np.where(_ALIKE * counts[k + 1] >= np.minimum(count, ordered.size - end), gap_up, np.inf),
    )
    grid_step = np.where(grid_step < np.inf, grid_step, steps[:, k].min(axis=0))
    up = ordered[end + np.minimum(count, (ordered.size - end + 1) // 2) - 1] - size
    down = np.where(start >= count, size - ordered[np.maximum(start - count, 0)], up)
    reach = np.minimum(up, down)
    reach -= np.minimum(reach, np.maximum(gap_down, gap_up)) / 2
    reach = np.where(grid_step < np.inf, grid_step / 2, reach)
    below = np.maximum(reach, gap_down / 2)
    lows, highs = sizes.copy(), sizes.copy()
    lows[k] -= np.where(size > 0, np.minimum(below, size / 2), below)
    highs[k] += np.maximum(reach, gap_up / 2)
    places = (np.arange(ordered.size) - np.repeat(starts, counts) + 0.5) / np.repeat(counts, counts)
    return Ranges(np.repeat(lows, counts), np.repeat(highs, counts), places)


def _with_crowd_merged(ordered: Floats, start: float) -> Floats:
    """Losses that crowd just over `start` are one heap, though fees may have set them apart."""
    first = int(np.searchsorted(ordered, start, side="right"))
    excesses = ordered[first:] - start
    counts = np.arange(1, excesses.size + 1)
    before = counts - np.searchsorted(excesses, excesses / _WINDOW, side="right")
    reached = np.searchsorted(excesses / _WINDOW, excesses, side="right")
    later = np.append(np.maximum.accumulate((reached - counts + 1)[::-1])[::-1], 0)[reached]
    depths = np.sqrt(np.minimum(before, later)) - np.sqrt(reached - counts)
    if not (valleys := np.flatnonzero(depths >= _VALLEY)).size:
        return ordered
    count = int(valleys[np.argmax((np.sqrt(before) - np.sqrt(reached - counts))[valleys])]) + 1
    merged = ordered.copy()
    merged[first : first + count] = ordered[first + count // 2]
    return merged


def excess_ranges(ordered: Floats, threshold: float) -> Ranges:
    """Of the excesses over a threshold, before rounding. A range may begin below 0.

    If all losses are rounded, a threshold between two points of the grid selects the same ones
    wherever it lies. So they are measured from where that selection starts, at the foot of the
    first heap's range. Among exact losses the threshold stands, and cuts the ranges that it meets.
    """
    if threshold >= 0:  # A zero is no loss, and so no point of a grid.
        ordered = ordered[np.searchsorted(ordered, 0, side="right") :]
    first = int(np.searchsorted(ordered, threshold, side="right"))
    ordered = _with_crowd_merged(ordered, threshold)
    (lows, highs, places), start = ranges_of(ordered, threshold), threshold
    # The first loss of a heap of n has the place 1 / 2n. A few strays may come before it.
    leading = 0.5 / places[first:] > _STRAYS * np.arange(ordered.size - first) + 1
    if (heads := first + np.flatnonzero(leading & (lows < highs)[first:])).size:
        head = heads[0]
        if 0.5 / places[head] >= _ALONE * (np.searchsorted(ordered, highs[head]) - head):
            start = min(lows[head], threshold + (ordered[head] - lows[head]))
    kept = highs > start
    return Ranges(lows[kept] - start, highs[kept] - start, places[kept])
