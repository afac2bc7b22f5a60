"""Any law on 0, 1, 2, ... as the number of terms of a sum.

A count is written as a model whose terms are all 1. Putting a severity in their place gives the
compound sum. So a compound under a sum, mixture, multiple or compound of counts is a sum, mixture
or compound of compounds, which every engine takes as it is. Any other count is tabulated.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _core
from .._core import CountFamily, Operation
from .._warnings import warn_accuracy
from .base import Distribution
from .count_table import DEPTH, MOST_VALUES, CountTable, NoTableError, is_whole, table_of
from .counts import LARGEST_COUNT, Count
from .doubts import Cause, Doubt
from .operators import Addition, Affine, Layer, Product, Truncation, as_distribution

_ONE = _core.law_model(_core.binomial_count(1, 1))
_FEW_VALUES = 32  # So many may be a branch each of a mixture.
_MANY_NODES = 64  # A count with more is quicker as one table.
_SAFE_DEPTH = 58.0  # A table this deep gives a tail of 1e-16 to nine digits.
_WIDEST_SAMPLED = 2**25
_NEGLIGIBLE = np.array(1e-20)


class Counting(NamedTuple):
    """A count, as a sum of ones. Its tails are the count's own down to exp(-depth)."""

    model: _core.Model
    depth: float = math.inf
    error: float = 0.0  # Relative.

    @property
    def is_cut_short(self) -> bool:
        """Whether what its tables leave out may show in an ordinary figure."""
        return self.depth < _SAFE_DEPTH

    def sum_of(self, term: _core.Model) -> _core.Model:
        """The sum of so many independent copies."""
        return _substituted(self.model, term)

    def cumulants(self, log_z: float) -> tuple[float, float, float]:
        """log E[z^N], and the mean and variance under the weights z^N. All inf if it diverges."""
        return _cumulants(self.model, log_z)


def as_count(name: str, value: Any) -> Distribution:
    """Accept any law on 0, 1, 2, ..., for which `counting` then works."""
    if isinstance(value, Count):
        return value
    wanted = f"{name} must be a count such as Poisson(10), on 0, 1, 2, ..."
    if _checks.is_number(value):
        raise TypeError(f"{wanted}, got {_checks.shown(value)}; for a fixed number use Sum(X, n)")
    law = as_distribution(name, value)
    if not law._model.discrete:
        raise TypeError(f"{wanted}, got {law!r}, which is not discrete")
    try:
        found = counting(law)
    except NoTableError as reason:
        raise ValueError(f"{wanted}, got {law!r}, which {reason}") from None
    if found.is_cut_short:
        warn_accuracy(
            f"{name} is cut off where its tail is {math.exp(-found.depth):.1g}, and only "
            "extrapolated from there, so the total's probabilities may be off by as much; its "
            "mean and variance are not affected"
        )
    return law


def counting(N: Distribution) -> Counting:
    """Worked out once for each law."""
    known = vars(N)
    if "_counting" not in known:
        known["_counting"] = _counting(N)
    return known["_counting"]  # type: ignore[no-any-return]


def doubts_of_count(N: Distribution) -> tuple[Doubt, ...]:
    """Its own, and the ends of its table, unless a list of its own ends there already."""
    if isinstance(N, Count) or (found := counting(N)).depth == math.inf:
        return N._doubts
    if any(doubt.log_mass > -found.depth - 1 for doubt in N._doubts if doubt.share >= 1):
        return N._doubts
    sides = [True] + [False] * (found.model.low > N._model.low)
    return *N._doubts, *(Doubt(upper, Cause.COUNT, -found.depth, 1) for upper in sides)


def check_spread(model: _core.Model) -> None:
    """Refuse what the estimators would, before a pilot run spends minutes on it."""
    if model.operation is Operation.COMPOUND and (count := model.count).high > _WIDEST_SAMPLED:
        spread = float(count.isf(_NEGLIGIBLE, 1) - count.ppf(_NEGLIGIBLE, 1))
        if spread > _WIDEST_SAMPLED:
            raise ValueError(
                "a count is spread over more than 33 million values, too many to sample"
            )
    for part in model.parts:
        check_spread(part)


def _counting(N: Distribution) -> Counting:
    if isinstance(N, Count):
        return Counting(_core.compound_model(N._law, _ONE))
    if not N._model.discrete:
        raise NoTableError("is not discrete")
    if N._model.low < 0:
        raise NoTableError("can be negative")
    exact = None
    with contextlib.suppress(NoTableError):  # The whole may be a count where a part is not.
        exact = _by_identity(N)
    if exact is None:
        return _tabulated(table_of(N), N._model.high)
    if _nodes(exact.model) > _MANY_NODES:
        with contextlib.suppress(ValueError):
            if (table := table_of(N)).depth >= DEPTH:
                return _tabulated(table, N._model.high)
    return exact


def _by_identity(N: Distribution) -> Counting | None:
    from .composites import _Choice, _RandomSum

    match N:
        case Affine() if _is_number_of_terms(N.scale) and _is_number_of_terms(N.shift):
            base = counting(N.base) if N.scale else Counting(_ONE)
            return base._replace(model=_plus(_times(N.scale, base), N.shift))
        case Addition():
            parts = [counting(part) for part in N.parts]
            return _joined(_core.add_model([part.model for part in parts], 0), parts)
        case _Choice():
            parts, shares = [counting(part) for _, part in N._chosen], [w for w, _ in N._chosen]
            return _joined(_core.mixture_model([part.model for part in parts], shares), parts)
        case _RandomSum():
            outer, inner = counting(N._count), counting(N._severity)
            copies = max(outer.cumulants(0)[1], 1)
            inner = Counting(inner.model, inner.depth - math.log(copies), inner.error * copies)
            return _joined(outer.sum_of(inner.model), [outer, inner])
        case Product():
            return _product(N.left, N.right) or _product(N.right, N.left)
        case Truncation() if N.high >= N.base._model.high:
            return _truncated(N.base, N.low)
        case Layer() if N.attachment == 0 <= N.base._model.low and N.limit >= N.base._model.high:
            return counting(N.base)
    return None


def _product(factor: Distribution, other: Distribution) -> Counting | None:
    """A mixture over the values of a factor that has few."""
    if not 0 <= factor._model.low <= factor._model.high < _FEW_VALUES:
        return None
    table, base = table_of(factor), counting(other)
    if table.rest:
        return None
    model = _core.mixture_model([_times(k, base) for k in table.values], table.masses.tolist())
    return _joined(model, [base, Counting(_ONE, table.depth, table.error)])


def _truncated(base: Distribution, low: float) -> Counting | None:
    if low < base._model.low:
        return counting(base)
    if not (isinstance(base, Count) and base._law.in_panjer_class):
        return None
    if base._law.family is CountFamily.NEGATIVE_BINOMIAL and base._law.n == 1:  # It has no memory.
        return Counting(_plus(counting(base).model, math.floor(low) + 1))
    if low < 1:
        return Counting(_core.compound_model(_core.zero_truncated_count(base._law), _ONE))
    return None


def _tabulated(table: CountTable, high: float) -> Counting:
    values, masses = table.values, table.masses
    if (last := values[-1]) > LARGEST_COUNT:
        raise NoTableError(f"reaches {last:.10g}, beyond the limit of {LARGEST_COUNT:g}")
    # A table takes room from 0 up, so one that lies far out is moved there.
    start = values[0] if last >= MOST_VALUES else 0
    if last - start <= MOST_VALUES:
        pmf = np.bincount((values - start).astype(np.int64), masses).astype(np.float64)
        model = _plus(_core.compound_model(_core.table_count(pmf), _ONE), start)
    elif values.size <= _FEW_VALUES:
        model = _core.mixture_model([_fixed(k) for k in values], masses.tolist())
    else:
        raise NoTableError(f"is spread over more than {MOST_VALUES:,} values")
    if table.rest:  # The stand-in keeps the count's range, and nearly its mean.
        if (room := round(min(high - last - 1, 2 * LARGEST_COUNT))) > LARGEST_COUNT:
            beyond = _core.negative_binomial_count(1, 1 / (1 + table.excess))
        else:
            beyond = _core.binomial_count(room, min(table.excess / max(room, 1), 1))
        rest = _plus(_core.compound_model(beyond, _ONE), last + 1)
        model = _core.mixture_model([model, rest], [1 - table.rest, table.rest])
    return Counting(model, table.depth, table.error)


def _is_number_of_terms(x: float) -> bool:
    return 0 <= x <= LARGEST_COUNT and is_whole(x)


def _fixed(n: float) -> _core.Model:
    return _core.compound_model(_core.binomial_count(round(n), 1), _ONE)


def _plus(model: _core.Model, n: float) -> _core.Model:
    if model.high == 0:
        return _fixed(n)
    return _core.add_model([model, _fixed(n)], 0) if n else model


def _times(n: float, count: Counting) -> _core.Model:
    return count.sum_of(_fixed(n)) if n else _fixed(0)


def _joined(model: _core.Model, parts: Sequence[Counting]) -> Counting:
    return Counting(model, min(part.depth for part in parts), sum(part.error for part in parts))


def _nodes(model: _core.Model) -> int:
    return 1 + sum(map(_nodes, model.parts))


def _substituted(model: _core.Model, term: _core.Model) -> _core.Model:
    if model.operation is Operation.TERM:
        return term if model.high else model
    return model.with_parts([_substituted(part, term) for part in model.parts])


def _cumulants(model: _core.Model, log_z: float) -> tuple[float, float, float]:
    if model.operation is Operation.TERM:
        return model.high * log_z, model.high, 0.0
    logs, means, variances = np.transpose([_cumulants(part, log_z) for part in model.parts])
    if logs.max() == math.inf:
        return math.inf, math.inf, math.inf
    if model.operation is Operation.ADD:
        return float(logs.sum()), float(means.sum()), float(variances.sum())
    if model.operation is Operation.COMPOUND:
        if (log := model.count.log_pgf(logs[0])) == math.inf:
            return math.inf, math.inf, math.inf
        mean, variance = model.count.exponentially_tilted(logs[0]).moments()
        return log, float(mean * means[0]), float(mean * variances[0] + variance * means[0] ** 2)
    log = float(np.logaddexp.reduce(logs := logs + np.log(model.weights)))
    mean = float((shares := np.exp(logs - log)) @ means)
    return log, mean, float(shares @ (variances + (means - mean) ** 2))
