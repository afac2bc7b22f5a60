"""Which method works out the total of a dependent model, or what stands in the way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from .. import _core
from .._convolution.depth import Depths
from .._copulas.base import Copula
from .._copulas.families import Independence
from .._copulas.one_factor import OneFactor
from .._distributions.base import Distribution
from .._distributions.composites import Compound
from .._distributions.counts import Count, Poisson
from .._distributions.margins import DEPTHS
from .._distributions.tower import core_count
from .._names import Names
from .._runtime import get_threads
from . import count_pairs

if TYPE_CHECKING:
    from .base import DependentModel
    from .cells import Cells

Leaves = Sequence[_core.LeafMeans | None]

LINE_DEPTHS = Depths(DEPTHS[0], DEPTHS[1])  # Of the table of a line that has no formula.

_WORTH_THREADS = 16
# Each value of a count is a term of a series at every node of the factor.
_MOST_TIED_VALUES, _MOST_VALUES, _RARE = 200_000, 4_000_000, np.array(1e-12)


def inexact_reason(model: DependentModel) -> str:
    """A clause of an error message, or nothing if the total can be worked out."""
    from .cells import Cells
    from .weighted_sum import WeightedSum

    if isinstance(model, Cells):
        return _reason_of_cells(model)
    if isinstance(model, WeightedSum) and not (
        model._is_independent() or model._has_fixed_weights()
    ):
        return "its weights are random, and they or its losses depend on each other"
    lines, copula = model.margins, _copula_of(model)
    reason = "" if len(lines) == 2 else copula._why_no_factor(len(lines))
    return reason or _reason_of_parts(lines, model.names)


def core_total(model: DependentModel, leaves: Leaves | None = None) -> _core.DependentTotal:
    """Of a model that is exact. `leaves` says how each line divides, or has None for one leaf."""
    from .cells import Cells

    if isinstance(model, Cells) and not _has_gains(model):
        total, factor = _total_of_cells(model), model.severity_factor
        return total if factor is None else _core.scaled_total(total, factor._resolved(LINE_DEPTHS))
    if leaves is None and model._is_independent() and _are_cells(model.margins):
        return _total_of_sums(model.margins)
    laws = _laws_of(model.margins)
    leaves = leaves or [None] * len(laws)
    copula = _copula_of(model)
    parts = copula._factor_parts(len(laws)) or []
    totals = [(weight, _total_of_lines(laws, leaves, part)) for weight, part in parts]
    if len(laws) == 2:
        return _core.pair_total(laws, leaves, copula._native, _mixed(totals) if totals else None)
    return _mixed(totals)


def has_nested_integrals(model: DependentModel) -> bool:
    """Whether an exact total integrates over two factors or more, which makes a segment slow."""
    from .cells import Cells
    from .shared_factors import is_random

    if isinstance(model, Cells):
        copula, size = model.count_copula or Independence(), len(model._flat)
        shared = sum(map(is_random, (model.frequency_factor, model.severity_factor)))
        # Each draw of a severity factor reads the total anew.
        shared += is_random(model.severity_factor)
    elif (size := len(model.margins)) == 2:
        return False
    else:
        copula, shared = _copula_of(model), 0
    return any(shared + _factor_count(part) > 1 for _, part in copula._factor_parts(size) or ())


def _factor_count(part: OneFactor) -> int:
    if part.family in ("independence", "comonotone"):
        return 0
    return 2 if part.family == "elliptical" and part.parameter < math.inf else 1


def _laws_of(lines: Sequence[Distribution]) -> list[_core.Law]:
    """The table of one compound line is too quick to share among threads, so each takes its own."""
    tabled = [X for X in dict.fromkeys(lines) if X._law is None and not X._model.has_dependent]
    known: dict[Distribution, _core.Law] = {}
    if len(tabled) >= _WORTH_THREADS and get_threads() > 1:
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(get_threads())
        try:
            known = dict(zip(tabled, pool.map(_law_of, tabled), strict=True))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)  # So that Ctrl-C does not wait.
    for X in lines:
        if X not in known:
            known[X] = _law_of(X)
    return [known[X] for X in lines]


def _law_of(X: Distribution) -> _core.Law:
    return X._resolved(LINE_DEPTHS)


def _has_gains(cells: Cells) -> bool:
    return any(X._model.low < 0 for X in cells._terms)


def _copula_of(model: DependentModel) -> Copula:
    return model._copulas()[0] or Independence()


def _reason_of_parts(parts: Sequence[Distribution], names: Names | None = None) -> str:
    for k, X in enumerate(parts):
        if reason := X._model.inexact_reason:
            return reason if names is None else f"within {names[k]!r} {reason}"
    return ""


def _reason_of_cells(cells: Cells) -> str:
    from .base import is_independence

    if not is_independence(cells.copula):
        return "a copula ties its severities"
    copula, size = cells.count_copula or Independence(), len(cells._flat)
    if _has_gains(cells) and not cells._is_independent():
        return "its cells depend on each other, and a loss may be negative"
    is_tied = not is_independence(copula, size)
    counts = [cell.count for cell in cells._flat if is_tied or not isinstance(cell.count, Poisson)]
    most = _MOST_TIED_VALUES if is_tied else _MOST_VALUES
    if sum(N._law.isf(_RARE, 1) - N._law.ppf(_RARE, 1) for N in counts if N._law) > most:
        return f"its counts spread over more than {most:,} values"
    parts = copula._factor_parts(size) or []
    if cells.frequency_factor is not None and any(part.family == "comonotone" for _, part in parts):
        return "its counts are comonotone under a frequency factor"
    factors = [X for X in (cells.frequency_factor, cells.severity_factor) if X is not None]
    reason = copula._why_no_factor(size)
    if reason and size == 2 and cells.frequency_factor is None:
        pairs = count_pairs.pairs_of([core_count(cell.count) for cell in cells._flat])
        reason = "" if pairs <= count_pairs.MOST_PAIRS else f"{reason}, and its counts are large"
    return reason or _reason_of_parts(cells._terms, cells.names) or _reason_of_parts(factors)


def _total_of_lines(laws: list[_core.Law], leaves: Leaves, part: OneFactor) -> _core.DependentTotal:
    if part.family == "comonotone" or len(laws) == 1:
        return _core.comonotone_total(laws, leaves)
    return _core.factor_total(laws, leaves, _core_factor(part, len(laws)))


def _is_cell(X: Distribution) -> TypeGuard[Compound]:
    """Whether the lattice can take the line claim by claim."""
    return isinstance(X, Compound) and X._law is None and isinstance(X._count, Count)


def _are_cells(lines: Sequence[Distribution]) -> bool:
    """Any other line is then a cell with one claim."""
    return any(map(_is_cell, lines)) and all(X._model.low >= 0 for X in lines)


def _total_of_sums(lines: Sequence[Distribution]) -> _core.DependentTotal:
    """No copula ranks independent lines, so a compound one needs no table, which may be slow."""
    counts = [core_count(X._count) if _is_cell(X) else _core.binomial_count(1, 1) for X in lines]
    laws = _laws_of([X._severity if _is_cell(X) else X for X in lines])
    return _independent_cells(counts, laws)


def _independent_cells(counts: list[_core.Count], claims: list[_core.Law]) -> _core.DependentTotal:
    return _core.cell_total(
        counts, claims, _core_factor(OneFactor("independence"), len(counts)), None
    )


def _total_of_cells(cells: Cells) -> _core.DependentTotal:
    size = len(cells._flat)
    counts = [core_count(cell.count) for cell in cells._flat]
    claims = _laws_of(cells._terms)
    shared = cells.frequency_factor
    frequency = None if shared is None else shared._resolved(LINE_DEPTHS)
    copula = cells.count_copula or Independence()
    if (parts := copula._factor_parts(size)) is None:
        pairs = count_pairs.independent_parts(counts, copula)
        return _mixed([(weight, _independent_cells(own, claims)) for weight, own in pairs])
    return _mixed(
        [
            (weight, _core.cell_total(counts, claims, _core_factor(part, size), frequency))
            for weight, part in parts
        ]
    )


def _core_factor(part: OneFactor, size: int) -> tuple[str, float, Sequence[float], bool]:
    """Independent and comonotone lines are Gaussian, with loadings of 0 and of 1."""
    if part.family in ("independence", "comonotone"):
        return "elliptical", math.inf, [float(part.family == "comonotone")] * size, False
    return part.family, part.parameter, part.loadings, part.is_survival


def _mixed(parts: list[tuple[float, _core.DependentTotal]]) -> _core.DependentTotal:
    return _core.mixed_total(*zip(*parts, strict=True))
