"""A bank's matrix of operational-risk cells."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .. import _checks, _core
from .._cached import cached_property
from .._copulas.base import Copula, as_copula
from .._distributions.base import Distribution
from .._distributions.composites import Compound, _RandomSum
from .._distributions.counting import as_count
from .._distributions.operators import as_distribution
from .._labels import check_order
from .._sampling.target import Regimes
from .base import MOST_LINES, DependentModel, checked_copula, checked_size, is_independence
from .capital import WithCapital
from .regimes import pieces_of, quantiles
from .weights import as_weight, is_fixed, weighted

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
        a number, or a distribution from which each loss draws its own.
    count_copula : Copula, optional
        Of the counts, row after row.
    copula : Copula, optional
        Of all the severities in all the cells, so it must hold in any dimension: Gaussian or
        Student with one correlation of 0 or more, Clayton, Gumbel or Frank with positive
        dependence, or comonotone.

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
    _flat: tuple[Cell, ...]
    _shape: tuple[int, ...]
    _has_counts = True

    def __init__(
        self, cells: Iterable[Any], count_copula: Copula | None = None, copula: Copula | None = None
    ) -> None:
        check_order(cells=cells, count_copula=count_copula)
        nested, flat, shape = _parsed(cells)
        count_copula = checked_copula("count_copula", count_copula, len(flat))
        if copula is not None and not _extends(as_copula("copula", copula)):
            raise ValueError(
                "copula must hold for any number of severities, as Gaussian(0.3), Student(0.3, 4), "
                f"Clayton(1), Gumbel(1.5), Frank(2) and Comonotone() do, got {copula!r}"
            )
        if (terms := sum(cell.count.mean() for cell in flat)) > _MOST_TERMS:
            raise ValueError(f"cells may have {_MOST_TERMS:g} losses on average, got {terms:.10g}")
        arguments = {"cells": nested, "count_copula": count_copula, "copula": copula}
        self._keep(arguments, _flat=flat, _shape=shape)

    @cached_property
    def _terms(self) -> tuple[Distribution, ...]:
        """The law of one discounted loss of each cell."""
        return tuple(weighted(cell.weight, cell.severity) for cell in self._flat)

    @cached_property
    def _compounds(self) -> tuple[Distribution, ...]:
        return tuple(
            Compound(c.count, term) for c, term in zip(self._flat, self._terms, strict=True)
        )

    @property
    def margins(self) -> tuple[Distribution, ...]:
        """The law of each cell alone, row after row. The severities must be independent."""
        if not is_independence(self.copula):
            raise ValueError(f"margins needs independent severities, got copula={self.copula!r}")
        return self._compounds

    def _lines_alone(self) -> tuple[Sequence[DependentModel], tuple[int, ...]]:
        alone = {cell: Cells([cell], None, self.copula) for cell in set(self._flat)}
        return [alone[cell] for cell in self._flat], self._shape

    def _line_laws(self) -> tuple[Distribution, ...]:
        return self._compounds

    @cached_property
    def _term_count(self) -> float:
        return sum(2 + cell.count.mean() for cell in self._flat)

    def _is_independent(self) -> bool:
        return is_independence(self.count_copula, len(self._flat)) and is_independence(self.copula)

    def _has_fixed_weights(self) -> bool:
        return all(is_fixed(cell.weight) for cell in self._flat)

    def _copulas(self) -> list[Copula | None]:
        return [self.copula, self.count_copula]

    def _lines(self, depth: float, running: bool) -> Regimes:
        counts, severities, weights = zip(*self._flat, strict=True)
        losses = quantiles(severities, depth), quantiles(weights, depth)
        factor = (
            None if self.copula is None or is_independence(self.copula) else self.copula._native
        )
        regimes = []
        for piece in pieces_of(self.count_copula, len(counts)):
            own, vector = piece.lines(counts, depth)
            if not all(count.is_discrete for count in own):
                raise ValueError(
                    "each count of dependent cells may spread over 4 million values, got more"
                )
            model = _core.cell_model(own, vector, *losses, factor, running)
            regimes.append((piece.probability, model))
        return regimes

    def __repr__(self) -> str:
        size = " x ".join(map(str, self._shape))
        return f"Cells(<{size} cells>, count_copula={self.count_copula!r}, copula={self.copula!r})"


def _extends(copula: Copula) -> bool:
    return len(copula._dimensions) > 1 and _core.has_common_factor(copula._native)


def _is_cell(given: Any) -> bool:
    """As against a row of them. A compound sum may be a cell, or the count of one."""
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


def _parsed(cells: Any) -> tuple[tuple[Any, ...], tuple[Cell, ...], tuple[int, ...]]:
    """The cells as they were nested, the same in one row, and their shape."""
    given = _checks.listed("cells", cells, "cells", MOST_LINES)
    checked_size("cells", len(given))
    if _is_cell(given[0]):
        flat = tuple(_cell(f"cells[{k}]", each) for k, each in enumerate(given))
        return flat, flat, (len(flat),)
    if len(lengths := {len(row) if isinstance(row, Sequence) else 1 for row in given}) > 1:
        raise ValueError(f"cells must have rows of one length, got {sorted(lengths)}")
    shape = len(given), len(given[0])
    checked_size("cells", math.prod(shape))
    rows = tuple(
        tuple(_cell(f"cells[{i}][{j}]", c) for j, c in enumerate(row))
        for i, row in enumerate(given)
    )
    return rows, tuple(itertools.chain(*rows)), shape
