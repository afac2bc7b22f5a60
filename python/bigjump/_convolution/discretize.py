"""Mean-preserving discretisation of a non-negative law, and sums of such terms.

Each value is shared between its two neighbours on an even lattice, which keeps the mean and adds a
little variance. Then P(X > j steps) is the mean of the survival function over the jth cell.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import NamedTuple, TypeVar

import numpy as np

from .._checks import Floats
from .lattice.atoms import Complexes

_Sum = TypeVar("_Sum")

_PADDING = 4
_DAMPING = 22.0  # Over the padded lattice: what wraps around is exp(-22) of what it lands on.


class Lattice(NamedTuple):
    """`tails[j]` is the chance that a term is above j steps."""

    tails: Floats
    spread: float  # The variance that sharing added, in squared steps.


# Each kind of term, with its number of copies.
Terms = list[tuple[Lattice, int]]


def lattice_of(sf: Callable[[Floats], Floats], knots: Floats, step: float, size: int) -> Lattice:
    """By Gauss's rule between the sorted, non-negative `knots`, which must include every atom."""
    knots = knots[: np.searchsorted(knots, size * step)] / step
    edges = np.sort(np.concatenate([np.arange(size + 1.0), knots[knots < size]]))
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    cells = np.minimum(edges[:-1].astype(np.intp), size - 1)
    nodes = middles + np.array([[-0.5], [0.5]]) / math.sqrt(3) * widths
    areas = sf(nodes * step) * (widths / 2)
    # E[t (1 - t)] for the fraction t of a step, integrated by parts.
    spread = float(np.sum(areas * (1 - 2 * (nodes - cells))))
    tails = np.bincount(cells, areas.sum(axis=0), size).astype(np.float64, copy=False)
    return Lattice(tails, spread)


def lattice_of_atoms(steps: Floats, masses: Floats, size: int) -> Lattice:
    """Atoms at so many steps. The rest of the probability lies beyond the lattice."""
    steps = np.minimum(steps, size)
    cells = steps.astype(np.intp)
    upper = masses * (steps - cells)
    shared = np.bincount(np.append(cells, cells + 1), np.append(masses - upper, upper), size)
    return Lattice(1 - np.cumsum(shared[:size], dtype=np.float64), 0.0)


def by_doubling(term: _Sum, copies: int, add: Callable[[_Sum, _Sum], _Sum]) -> _Sum:
    """The sum of one or more copies."""
    total = term
    for bit in f"{copies:b}"[1:]:
        total = add(total, total)
        total = add(total, term) if bit == "1" else total
    return total


def direct_tails(terms: Terms) -> Floats:
    def add(left: Floats, right: Floats) -> Floats:
        masses = np.concatenate([[1 - left[0]], left[:-1] - left[1:]])
        return left + np.convolve(masses, right)[: left.size]

    with np.errstate(under="ignore"):
        return reduce(add, (by_doubling(lattice.tails, copies, add) for lattice, copies in terms))


def fft_tails(terms: Terms) -> Floats:
    """With generating functions in z, tails add as A + B - (1 - z) A B."""
    size = terms[0][0].tails.size
    damping, slope = _fft_factors(size)

    def add(left: Complexes, right: Complexes) -> Complexes:
        return left + right - slope * left * right

    spectra = [(np.fft.rfft(term.tails * damping, _PADDING * size), n) for term, n in terms]
    total = reduce(add, (by_doubling(spectrum, copies, add) for spectrum, copies in spectra))
    return np.asarray(np.fft.irfft(total)[:size] / damping)


@lru_cache(2)
def _fft_factors(size: int) -> tuple[Floats, Complexes]:
    length = _PADDING * size
    log_z = -(_DAMPING + 2j * math.pi * np.arange(length // 2 + 1)) / length
    return np.exp(-_DAMPING / length * np.arange(size)), -np.expm1(log_z)


def sharpened(tails: Floats, terms: Terms) -> Floats:
    """Take out the variance that the lattice added, by the heat equation run backward.

    The stride is a small share of the sum's width, but many steps: so atoms do not overshoot.
    """
    variance = sum(lattice.spread * copies for lattice, copies in terms) + 1 / 12
    stride = math.ceil(tails.size / (100 * math.sqrt(sum(copies for _, copies in terms))))
    bend = tails[2 * stride :] - 2 * tails[stride:-stride] + tails[: -2 * stride]
    return np.asarray(tails - np.pad(bend, stride) * (variance / (2 * stride * stride)))
