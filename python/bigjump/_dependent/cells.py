"""A bank's matrix of operational-risk cells."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from .. import _checks, _core
from .._cached import cached_property
from .._copulas.base import Copula, as_copula
from .._distributions.base import Distribution, TailIndices
from .._distributions.composites import Compound, _RandomSum
from .._distributions.counting import as_count
from .._distributions.counts import Poisson
from .._distributions.margins import DEPTHS
from .._distributions.operators import as_distribution, heaviest
from .._labels import check_order, labels
from .._names import (
    Names,
    called,
    distinct,
    joined,
    keys_of,
    listing,
    names_in,
    parts_of,
    split,
    whose,
)
from .._sampling.estimate import Flag, Problem
from .._sampling.target import Regimes
from .base import (
    MOST_LINES,
    DependentModel,
    checked_copula,
    checked_size,
    is_independence,
    names_for,
)
from .capital import WithCapital
from .frequency_reach import FrequencyReach, Reach
from .regimes import pieces_of, quantiles, without_windows
from .shared_factors import (
    as_factor,
    check_frequency_factor,
    is_random,
    mean_of,
    mixed_count,
    scaled_range,
    under_frequency,
    under_severity,
)
from .weights import as_weight, is_fixed, times, weighted

_MOST_TERMS = 1e7


class Cell(NamedTuple):
    count: Distribution  # type: ignore[assignment]
    severity: Distribution
    weight: Distribution


class Cells(WithCapital):
    """The total of cells that each have a random number of discounted losses.

    Parameters
    ----------
    cells : list, or list of equally long lists
        A cell is ``(count, severity)``, ``(count, severity, weight)`` or a `Compound`. A weight is
        a number, or a distribution from which each loss draws its own. A mapping in place of a list
        names its entries, and the cell "Fraud" of the row "Retail" is called "Retail / Fraud".
        Rows that are mappings may have different cells.
    count_copula : Copula, optional
        Of the counts, row after row. If both it and the cells have names, they are matched by
        those.
    copula : Copula, optional
        Of all the severities in all the cells, so it must hold in any dimension: Gaussian or
        Student with one correlation of 0 or more, Clayton, Gumbel or Frank with positive
        dependence, or comonotone.
    frequency_factor : distribution or number, optional
        One draw a year multiplies the mean of every count, which must be Poisson. It is not
        negative, and has a finite mean. With `count_copula` too, that ties the counts given the
        factor.
    severity_factor : distribution or number, optional
        One draw a year multiplies every loss. It is not negative. The two factors are independent
        of each other and of the rest.

    Examples
    --------
    >>> bank = Cells([(bj.Poisson(20), bj.LogNormal(0, 2)), (bj.Poisson(5), bj.Lomax(1.5), 0.97)])
    >>> capital = bank.capital(0.999)
    >>> capital.cells.value.round(1), round(capital.total.value, 1), capital.total.method
    (array([2554.9,  292.2]), 2611.9, 'exact')
    """

    cells: tuple[Any, ...]
    count_copula: Copula | None
    copula: Copula | None
    frequency_factor: Distribution | None
    severity_factor: Distribution | None
    _flat: tuple[Cell, ...]
    _shape: tuple[int, ...]
    _has_counts = True

    def __init__(
        self,
        cells: Iterable[Any],
        count_copula: Copula | None = None,
        copula: Copula | None = None,
        frequency_factor: Any = None,
        severity_factor: Any = None,
    ) -> None:
        if labels(cells).axes:
            vars(self).update(_labels=check_order(cells=cells, count_copula=count_copula))
        kept, shape = _parsed(cells, count_copula)
        nested, flat, names = _flattened(kept)
        count_copula = checked_copula("count_copula", count_copula, len(flat), names)
        if copula is not None and not _extends(as_copula("copula", copula)):
            raise ValueError(
                "copula must hold for any number of severities, as Gaussian(0.3), Student(0.3, 4), "
                f"Clayton(1), Gumbel(1.5), Frank(2) and Comonotone() do, got {copula!r}"
            )
        frequency = as_factor("frequency_factor", frequency_factor)
        if frequency is not None:
            check_frequency_factor(frequency, [cell.count for cell in flat], names)
        if (terms := mean_of(frequency) * sum(cell.count.mean() for cell in flat)) > _MOST_TERMS:
            raise ValueError(f"cells may have {_MOST_TERMS:g} losses on average, got {terms:.10g}")
        arguments = {
            "cells": kept,
            "count_copula": count_copula,
            "copula": copula,
            "frequency_factor": frequency,
            "severity_factor": as_factor("severity_factor", severity_factor),
        }
        self._keep(arguments, cells=nested, names=names, _flat=flat, _shape=shape)

    @cached_property
    def _terms(self) -> tuple[Distribution, ...]:
        """The law of one discounted loss of each cell, without the severity factor."""
        return tuple(weighted(cell.weight, cell.severity) for cell in self._flat)

    @cached_property
    def _compounds(self) -> tuple[Distribution, ...]:
        """The law of each cell, without either factor."""
        return tuple(
            Compound(c.count, term) for c, term in zip(self._flat, self._terms, strict=True)
        )

    @property
    def margins(self) -> tuple[Distribution, ...]:
        """The law of each cell alone, with its factors, row after row.

        The severities must be independent.
        """
        if not is_independence(self.copula):
            raise ValueError(f"margins needs independent severities, got copula={self.copula!r}")
        return self._own_laws

    @cached_property
    def _own_laws(self) -> tuple[Distribution, ...]:
        def law(cell: Cell, term: Distribution) -> Distribution:
            count = mixed_count(cell.count, self.frequency_factor)
            if count is None:
                return self._alone(cell)
            total = Compound(count, term)
            return total if self.severity_factor is None else weighted(self.severity_factor, total)

        known = {
            c: law(c, term) for c, term in dict(zip(self._flat, self._terms, strict=True)).items()
        }
        return tuple(known[cell] for cell in self._flat)

    def _alone(self, cell: Cell) -> Cells:
        """One of its cells, with the ties that hold within it."""
        return Cells([cell], None, self.copula, self.frequency_factor, self.severity_factor)

    def _has_random_factors(self) -> bool:
        return is_random(self.frequency_factor) or is_random(self.severity_factor)

    def _lines_alone(self) -> tuple[Sequence[DependentModel], tuple[int, ...]]:
        alone = {cell: self._alone(cell) for cell in set(self._flat)}
        return [alone[cell] for cell in self._flat], self._shape

    def _line_laws(self) -> tuple[Distribution, ...]:
        """Without the factors, whose effect the methods below add."""
        return self._compounds

    def _tabled_parts(self) -> Iterable[tuple[float, Distribution]]:
        factor = mean_of(self.frequency_factor)
        for cell, term in zip(self._flat, self._terms, strict=True):
            yield from ((factor * cell.count.mean(), term), (1.0, cell.count))
        yield from ((1.0, X) for X in (self.frequency_factor, self.severity_factor) if X)

    def _is_void(self) -> bool:
        """Whether a factor of 0 leaves no loss."""
        factors = self.frequency_factor, self.severity_factor
        return any(factor is not None and factor._model.high == 0 for factor in factors)

    def _line_ranges(self) -> list[tuple[float, float]]:
        if self._is_void():
            return [(0, 0)] * len(self._flat)
        factor = self.severity_factor
        return [scaled_range(factor, X._model.low, X._model.high) for X in self._compounds]

    def _indices_of(self, places: Sequence[int], ends: tuple[float, float]) -> TailIndices:
        """Of the total of these cells, which has this range."""
        if self._is_void():
            return TailIndices()
        own = heaviest([self._compounds[j]._indices for j in places])
        terms = [(self._flat[j].count.mean(), self._terms[j]) for j in places]
        own = under_frequency(self.frequency_factor, own, terms)
        return under_severity(self.severity_factor, own, ends)

    def _line_indices(self) -> list[TailIndices]:
        return [self._indices_of([j], ends) for j, ends in enumerate(self._line_ranges())]

    @cached_property
    def _indices(self) -> TailIndices:
        return self._indices_of(range(len(self._flat)), self._range)

    def _line_means(self) -> list[float]:
        factor = times(mean_of(self.frequency_factor), mean_of(self.severity_factor))
        return [times(factor, X.mean()) for X in self._compounds]

    @cached_property
    def _term_count(self) -> float:
        factor = mean_of(self.frequency_factor)
        return sum(2 + factor * cell.count.mean() for cell in self._flat)

    def _is_independent(self) -> bool:
        has_free_counts = is_independence(self.count_copula, len(self._flat))
        return has_free_counts and is_independence(self.copula) and not self._has_random_factors()

    def _has_fixed_weights(self) -> bool:
        return all(is_fixed(cell.weight) for cell in self._flat)

    def _copulas(self) -> list[Copula | None]:
        return [self.copula, self.count_copula]

    @cached_property
    def _frequency_reach(self) -> FrequencyReach | None:
        if self.frequency_factor is None or is_fixed(self.frequency_factor) or self._is_void():
            return None
        cells = [(count.mean(), severity, weight) for count, severity, weight in self._flat]
        return FrequencyReach(cells, self.frequency_factor, self.severity_factor)

    def _terms_at(self, threshold: float) -> float:
        if (reach := self._frequency_reach) is None:
            return self._term_count
        return max(self._term_count, reach.rate * reach.at(threshold).usual)

    def _threshold_flag(self, threshold: float) -> Flag | None:
        if (reach := self._frequency_reach) is None or (found := reach.at(threshold)).is_enough:
            return None
        return Problem.MANY_LOSSES.flag(losses=reach.rate * found.most)

    def _regimes(self, threshold: float, running: bool) -> Regimes:
        if self._frequency_reach is None:
            return super()._regimes(threshold, running)
        key = self._frequency_reach.at(threshold), running
        if key not in self._known_regimes:
            self._known_regimes[key] = self._lines(DEPTHS[-1], running, key[0])
        return self._known_regimes[key]

    def _lines(self, depth: float, running: bool, reach: Reach | None = None) -> Regimes:
        counts, severities, weights = zip(*self._flat, strict=True)
        factor = (
            None if self.copula is None or is_independence(self.copula) else self.copula._native
        )
        pieces, frequency, inflation = pieces_of(self.count_copula, len(counts)), None, None
        if self.frequency_factor is not None:
            rates = [count.mean() for count in counts]
            usual = reach.usual if reach else self.frequency_factor.mean()
            counts = tuple(Poisson(rate * usual) for rate in rates)
            if reach:
                (law,) = quantiles([self.frequency_factor], depth)
                frequency = _core.Frequency(law, rates, reach.usual, reach.most)
                pieces = without_windows(self.count_copula, pieces)
        if self.severity_factor is not None:
            if is_fixed(self.severity_factor):
                weights = tuple(weighted(self.severity_factor, weight) for weight in weights)
            else:
                (inflation,) = quantiles([self.severity_factor], depth)
        losses = quantiles(severities, depth), quantiles(weights, depth)
        regimes = []
        for piece in pieces:
            own, vector = piece.lines(counts, depth)
            for k in (k for k, count in enumerate(own) if not count.is_discrete):
                raise ValueError(
                    "each count of dependent cells may spread over 4 million values, got more"
                    + whose(self.names, k)
                )
            model = _core.cell_model(own, vector, *losses, factor, running, frequency, inflation)
            regimes.append((piece.probability, model))
        return regimes

    def __repr__(self) -> str:
        size = " x ".join(map(str, self._shape))
        shown = [
            f"{name}={value!r}"
            for name, value in self._arguments.items()
            if name.endswith("copula") or (name.endswith("factor") and value is not None)
        ]
        names = f": {listing(self.names)}" if self.names else ""
        return f"Cells(<{size} cells{names}>, {', '.join(shown)})"


def _extends(copula: Copula) -> bool:
    return len(copula._dimensions) > 1 and _core.has_common_factor(copula._native)


def _is_cell(given: Any) -> bool:
    """As against a row of them. A compound sum may be a cell, or the count of one."""
    if isinstance(given, Mapping):
        return False
    if not (isinstance(given, Sequence) and len(given)):
        return True
    if isinstance(given[0], _RandomSum) and given[0]._model.discrete:
        return not all(isinstance(each, Sequence | _RandomSum) for each in given)
    return not isinstance(given[0], Sequence | _RandomSum)


def _cell(name: str, given: Any) -> Cell:
    if isinstance(given, _RandomSum):
        given = given._count, given._severity
    if not isinstance(given, Sequence) or len(given) not in (2, 3):
        raise TypeError(
            f"{name} must be (count, severity), (count, severity, weight) or a Compound, "
            f"got {_checks.shown(given)}"
        )
    return Cell(
        as_count(f"the count of {name}", given[0]),
        as_distribution(f"the severity of {name}", given[1]),
        as_weight(f"the weight of {name}", given[2] if len(given) == 3 else 1),
    )


def _parsed(cells: Any, count_copula: Any) -> tuple[Any, tuple[int, ...]]:
    """The cells as they were nested and named, and their shape."""
    names, given = split("cells", cells, "cells", MOST_LINES)
    checked_size("cells", len(given))
    if _is_cell(given[0]):
        return _row("cells", joined(names_for(cells, count_copula), given)), (len(given),)
    keys = [f"cells[{called(names, i)}]" for i in range(len(given))]
    for key, row in zip(keys, given, strict=True):
        if _is_cell(row):
            raise ValueError(
                f"cells must have rows of one length, or no rows, got {_checks.shown(row)} as {key}"
            )
    lengths = {len(row) for row in given}
    if len(lengths) > 1 and not all(isinstance(row, Mapping) for row in given):
        raise ValueError(f"cells must have rows of one length, got {sorted(lengths)}")
    size = checked_size("cells", sum(map(len, given)))
    rows = list(map(_row, keys, given))
    first = keys_of(rows[0])
    if any(set(keys_of(row)) != set(first) for row in rows):
        return joined(names, rows), (size,)
    rows = [{key: row[key] for key in first} if isinstance(row, dict) else row for row in rows]
    return joined(names, rows), (len(rows), len(first))


def _row(name: str, given: Any) -> Any:
    names, cells = split(name, given, "cells", MOST_LINES)
    checked_size(name, len(cells))
    return joined(names, (_cell(f"{name}[{called(names, k)}]", c) for k, c in enumerate(cells)))


def _flattened(kept: Any) -> tuple[tuple[Any, ...], tuple[Cell, ...], Names | None]:
    """The cells as they were nested, the same in one row, and their names."""
    entries = parts_of(kept)
    if isinstance(entries[0], Cell):
        return entries, entries, names_in(kept)
    rows = tuple(map(parts_of, entries))
    paths = ((i, j) for i, row in zip(keys_of(kept), entries, strict=True) for j in keys_of(row))
    is_named = any(isinstance(each, dict) for each in (kept, *entries))
    return rows, tuple(itertools.chain(*rows)), distinct("cells", paths) if is_named else None
