"""The bounds and linear constraints on a set of positions, checked and put in one form."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks import Floats


class Limits(NamedTuple):
    """``low <= x <= high``, ``A_ub @ x <= b_ub`` and ``A_eq @ x == b_eq``.

    The matrices are sparse, and the largest entry of each row is 1 in size.
    """

    low: Floats
    high: Floats
    A_ub: Any
    b_ub: Floats
    A_eq: Any
    b_eq: Floats

    def unit(self) -> float:
        """A power of two near the size that positions must have, or else the least they may."""
        ends = np.concatenate([-self.low, self.high, self.b_ub, -np.abs(self.b_eq)])
        room = ends[(ends > 0) & (ends < math.inf)]
        size = -ends.min() if ends.min() < 0 else room.min() if room.size else 1.0
        return math.ldexp(0.5, math.frexp(size)[1])

    def in_units_of(self, unit: float) -> "Limits":
        low, high, b_ub, b_eq = (x / unit for x in (self.low, self.high, self.b_ub, self.b_eq))
        return Limits(low, high, self.A_ub, b_ub, self.A_eq, b_eq)

    def violation(self, x: Floats) -> float:
        """The most by which a constraint is broken, as a share of the positions' size."""
        misses = np.append(self.A_ub @ x - self.b_ub, np.abs(self.A_eq @ x - self.b_eq))
        return float(misses.max(initial=0) / max(np.abs(x).max(), 1))


def position_limits(
    size: int, bounds: Any, total: float | None, A_ub: Any, b_ub: Any, A_eq: Any, b_eq: Any
) -> Limits:
    from scipy import sparse

    equal, targets = _constraints("A_eq", A_eq, "b_eq", b_eq, size)
    if total is not None:
        equal = sparse.vstack([equal, sparse.csr_matrix(np.ones((1, size)))], format="csr")
        targets = np.append(targets, _checks.finite("total", total))
    at_most = _constraints("A_ub", A_ub, "b_ub", b_ub, size)
    return Limits(*_bounds(bounds, size), *at_most, equal, targets)


def _bounds(bounds: Any, size: int) -> tuple[Floats, Floats]:
    _checks.not_vast("bounds", bounds)
    pairs = np.array(bounds, dtype=object)
    if pairs.shape not in [(2,), (size, 2)]:
        raise ValueError(
            f"bounds must be a pair (low, high) or a list of {size} pairs, with None for no "
            f"bound, got {_checks.shown(bounds)}"
        )
    low, high = (
        np.array([default if end is None else _checks.real("each of bounds", end) for end in ends])
        for ends, default in zip(
            np.broadcast_to(pairs, (size, 2)).T, [-math.inf, math.inf], strict=True
        )
    )
    if (empty := (low > high) | (low == math.inf) | (high == -math.inf)).any():
        k = np.argmax(empty)
        raise ValueError(
            f"bounds must have low <= high and allow a finite position, got ({low[k]}, {high[k]})"
        )
    return low, high


def _constraints(
    name: str, matrix: Any, ends_name: str, ends: Any, size: int
) -> tuple[Any, Floats]:
    from scipy import sparse

    if matrix is None and ends is None:
        return sparse.csr_matrix((0, size)), np.zeros(0)
    if matrix is None or ends is None:
        given = name if ends is None else ends_name
        raise ValueError(f"{name} and {ends_name} must be given together, got only {given}")
    if not sparse.issparse(matrix):
        matrix = np.atleast_2d(_checks.array(name, matrix))
    ends = _checks.vector(ends_name, np.atleast_1d(_checks.array(ends_name, ends)))
    if matrix.shape != (ends.size, size):
        raise ValueError(
            f"{name} must have shape {(ends.size, size)}, a row for each entry of {ends_name} and "
            f"a column for each position, got {matrix.shape}"
        )
    rows = sparse.csr_matrix(matrix, dtype=np.float64)
    if not np.isfinite(rows.data).all():
        raise ValueError(f"{name} must be finite, got {rows.data[~np.isfinite(rows.data)][0]}")
    largest = abs(rows).max(axis=1).toarray().ravel()
    largest[largest == 0] = 1
    with np.errstate(over="ignore"):
        factors, ends = 1 / largest, ends / largest
    if (lost := np.isinf(factors) | np.isinf(ends)).any():
        raise ValueError(
            f"{name} must have rows that {ends_name} can be divided by, got one no larger than "
            f"{largest[lost][0]:g}"
        )
    return sparse.diags(factors) @ rows, ends
