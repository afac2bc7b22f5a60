"""The positions of least adjusted expected shortfall, by linear programming.

The measure is a maximum over Q, so its minimum over positions x is the saddle point of E_Q[L x].
The program solved is the one in Q. It has a row for each position, where the one in x has a row
for each scenario, and x comes back as its multipliers.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._labels import check_order, columns
from .._linprog import linprog
from .._names import Names, aligned, as_table, check_columns, names_of, whose
from .._tables import ResultByName, Table
from .._warnings import warn_accuracy
from .exact import adjusted_es, density_bounds

_TARGET = 1e-7
_HIGHS_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_SOLVED, _INFEASIBLE = 0, 2  # Statuses of scipy's linprog.
_NO_LIMIT = 1e20  # What HiGHS reads as infinite. Its older versions fail on far larger costs.


@dataclass(frozen=True, eq=False, repr=False)
class OptimalPositions(ResultByName):
    """The result of `minimize_adjusted_es`.

    Attributes
    ----------
    value : float
        The least adjusted ES.
    positions : ndarray
        Positions that attain it, one for each column of the scenarios.
    measure : ndarray
        The worst-case probability of each scenario. Under it the mean loss of `positions` is
        `value`, and no allowed positions have a lower one.
    names : tuple of str, or None
        Of the columns, if they have any. ``result[name]`` is one's position.

    Examples
    --------
    >>> bj.minimize_adjusted_es([[3, 0], [0, 1]], a=0.5, b=4).positions.round(9)
    array([0.25, 0.75])
    """

    value: float
    positions: Floats
    measure: Floats
    names: Names | None = None

    def _row_at(self, place: int) -> float:
        return float(self.positions[place])

    def _table(self) -> Table:
        lines = {"line": self._row_labels(self.positions.size)}
        return Table(lines, {"position": self.positions}, [f"Least adjusted ES {self.value:.7g}"])


class _Limits(NamedTuple):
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

    def in_units_of(self, unit: float) -> "_Limits":
        low, high, b_ub, b_eq = (x / unit for x in (self.low, self.high, self.b_ub, self.b_eq))
        return _Limits(low, high, self.A_ub, b_ub, self.A_eq, b_eq)

    def violation(self, x: Floats) -> float:
        """The most by which a constraint is broken, as a share of the positions' size."""
        misses = np.append(self.A_ub @ x - self.b_ub, np.abs(self.A_eq @ x - self.b_eq))
        return float(misses.max(initial=0) / max(np.abs(x).max(), 1))


def minimize_adjusted_es(
    scenarios: ArrayLike | Mapping[Any, ArrayLike],
    a: float,
    b: float,
    *,
    weights: ArrayLike | None = None,
    bounds: Any = (0, None),
    total: float | None = 1.0,
    A_ub: Any = None,
    b_ub: ArrayLike | None = None,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
) -> OptimalPositions:
    """Find the positions x that minimise ``adjusted_es(scenarios @ x, a, b)``.

    Parameters
    ----------
    scenarios : array of shape (scenarios, positions)
        The loss on one unit of each position, in each scenario. Gains are negative. A data frame,
        or a mapping of columns, gives the positions names.
    a, b : float
        As in `adjusted_es`. With ``b=inf`` this minimises the ES at the level ``1 - a``.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.
    bounds : pair, or list or mapping of pairs
        The least and the greatest value of every position, or of each. None is no bound.
    total : float or None
        What the positions add up to. None leaves that free.
    A_ub, b_ub, A_eq, b_eq : array, optional
        Further constraints, ``A_ub @ x <= b_ub`` and ``A_eq @ x == b_eq``. The matrices may be
        sparse, and one row may be a mapping.

    Returns
    -------
    OptimalPositions
        The least adjusted ES, the positions that attain it, and the worst-case measure.

    Raises
    ------
    ValueError
        If no positions meet the constraints, or the risk can be lowered without end.

    Examples
    --------
    >>> best = minimize_adjusted_es([[3, 0], [0, 1]], a=0.5, b=4)
    >>> round(best.value, 9), best.positions.round(9), best.measure.round(9)
    (0.75, array([0.25, 0.75]), array([0.25, 0.75]))
    """
    check_columns("scenarios", scenarios)
    losses, names = _loss_table(as_table("scenarios", scenarios)), names_of(scenarios, -1)
    a, b = map(float, density_bounds(_checks.real("a", a), _checks.real("b", b)))
    check_order(scenarios=scenarios, weights=weights)

    def in_order(name: str, given: Any, axis: int) -> Any:
        is_by_name = isinstance(given, Mapping) or isinstance(scenarios, Mapping)
        return aligned(name, given, names, axis) if is_by_name else given

    bounds = in_order("bounds", bounds, 0)
    A_ub, A_eq = in_order("A_ub", A_ub, -1), in_order("A_eq", A_eq, -1)
    by_asset = bounds if getattr(bounds, "ndim", 0) == 2 else None
    check_order(
        scenarios=columns(scenarios), bounds=by_asset, A_ub=columns(A_ub), A_eq=columns(A_eq)
    )
    count, size = losses.shape
    shares = np.ones(count)
    if weights is not None:
        shares = _checks.weights("weights", weights, count, add_to_one=False)
        shares = shares / shares.max()
    shares = shares / shares.sum()
    limits = _limits(size, _bounds(bounds, size, names), total, A_ub, b_ub, A_eq, b_eq)

    # The solver's tolerances are absolute, so it gets losses and positions of about 1.
    loss_unit, unit = float(np.sum(shares @ np.abs(losses) / size)) or 1.0, limits.unit()
    limits = limits.in_units_of(unit)
    _check_feasible(limits)
    saddle = _solve(losses / loss_unit, shares, a, b, limits)

    positions = np.clip(saddle.positions, limits.low, limits.high)
    value = adjusted_es(losses @ positions, a, b, shares).warned()
    gross = float(saddle.measure @ np.abs(losses) @ np.abs(positions)) or loss_unit
    miss = max(abs(value - saddle.value * loss_unit) / gross, limits.violation(positions))
    if miss > _TARGET:
        warn_accuracy(
            f"the positions are optimal and within their constraints only to {miss:.0e}; "
            "give the columns of scenarios like scales"
        )
    return OptimalPositions(value * unit, positions * unit + 0.0, saddle.measure, names)


def _loss_table(scenarios: ArrayLike) -> Floats:
    losses = _checks.array("scenarios", scenarios)
    if losses.ndim != 2 or losses.size == 0:
        raise ValueError(
            "scenarios must have a row for each scenario and a column for each position, "
            f"got shape {losses.shape}"
        )
    if np.isinf(losses).any():
        raise ValueError(f"scenarios must be finite, got {losses[np.isinf(losses)][0]}")
    return losses


def _limits(
    size: int,
    bounds: tuple[Floats, Floats],
    total: float | None,
    A_ub: Any,
    b_ub: Any,
    A_eq: Any,
    b_eq: Any,
) -> _Limits:
    from scipy import sparse

    equal, targets = _constraints("eq", A_eq, b_eq, size)
    if total is not None:
        equal = sparse.vstack([equal, sparse.csr_matrix(np.ones((1, size)))], format="csr")
        targets = np.append(targets, _checks.finite("total", total))
    at_most = _constraints("ub", A_ub, b_ub, size)
    return _Limits(*bounds, *at_most, equal, targets)


def _bounds(bounds: Any, size: int, names: Names | None) -> tuple[Floats, Floats]:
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
        k = int(np.argmax(empty))
        raise ValueError(
            f"bounds must have low <= high and allow a finite position, got ({low[k]}, {high[k]})"
            + whose(names if pairs.ndim == 2 else None, k)
        )
    return low, high


def _constraints(kind: str, matrix: Any, ends: Any, size: int) -> tuple[Any, Floats]:
    from scipy import sparse

    name, ends_name = f"A_{kind}", f"b_{kind}"
    if matrix is None and ends is None:
        return sparse.csr_matrix((0, size)), np.zeros(0)
    if matrix is None or ends is None:
        given = name if ends is None else ends_name
        raise ValueError(f"{name} and {ends_name} must be given together, got only {given}")
    check_order(**{name: matrix, ends_name: ends})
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


def _check_feasible(limits: _Limits) -> None:
    bounds = np.column_stack([limits.low, limits.high])
    constraints = {name: getattr(limits, name) for name in ("A_ub", "b_ub", "A_eq", "b_eq")}
    result = linprog(np.zeros(len(bounds)), _HIGHS_OPTIONS, bounds=bounds, **constraints)
    if result.status == _INFEASIBLE:
        raise ValueError(
            "the problem is infeasible: no positions meet bounds, total and the constraints "
            "together; unless bounds and total are given, positions are 0 or more and add up to 1"
        )


def _solve(losses: Floats, shares: Floats, a: float, b: float, limits: _Limits) -> OptimalPositions:
    """The unknowns are Q, times the number of scenarios, and a multiplier for each limit."""
    from scipy import sparse

    count, size = losses.shape
    has_low, has_high = np.isfinite(limits.low), np.isfinite(limits.high)
    identity = sparse.identity(size, format="csr")
    # Every limit as a row of ``rows @ x <= ends``, with the equalities last.
    rows = sparse.vstack([-identity[has_low], identity[has_high], limits.A_ub, limits.A_eq])
    ends = np.concatenate([-limits.low[has_low], limits.high[has_high], limits.b_ub, limits.b_eq])
    matrix = sparse.bmat(
        [[sparse.csr_matrix(losses.T), rows.T], [sparse.csr_matrix(np.ones((1, count))), None]]
    )
    free = np.arange(ends.size) >= ends.size - limits.b_eq.size
    may_bind = ends < _NO_LIMIT
    floors, caps = shares / b, np.minimum(shares, a) / a
    least = np.append(count * floors, np.where(free, -math.inf, 0.0))
    most = np.append(count * caps, np.where(may_bind, math.inf, 0.0))
    result = linprog(
        np.append(np.zeros(count), np.where(may_bind, ends, 0.0)),
        A_eq=matrix.tocsc(),
        b_eq=np.append(np.zeros(size), count),
        bounds=np.column_stack([least, most]),
        options={**_HIGHS_OPTIONS, "presolve": False},  # It finds nothing in a dense table.
    )
    if result.status == _INFEASIBLE:
        raise ValueError(
            "the problem is unbounded: some mix of positions has a negative adjusted ES and may "
            "grow without end; limit it with bounds, total or a constraint"
        )
    if result.status != _SOLVED:
        raise RuntimeError(f"the linear program could not be solved: {result.message}")
    measure = np.clip(result.x[:count] / count, floors, caps)
    return OptimalPositions(-result.fun / count, result.eqlin.marginals[:size], measure)
