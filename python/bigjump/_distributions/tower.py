"""The total of a year's claims under layers with annual terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from .. import _core
from .._cached import cached_property
from .._convolution.spline import SplineLattice
from .base import HAS_LAYER, Composite, Distribution, JumpSource
from .composites import Compound
from .count_table import MOST_VALUES, table_of
from .counting import counting
from .counts import Count
from .mapped import mapped
from .operators import Addition, heaviest
from .tail_form import TailForm, tail_form

Line: TypeAlias = tuple[Sequence[float], Sequence[float]]  # The knots and slopes of a polyline.


class TowerTotal(Composite):
    """The sum, over slices of the claims' axis, of a polyline of the year's total in each.

    `streams` lists independent counts, each with a severity that has a formula and is never
    negative. Slice j starts at ``edges[j]``, and goes through ``maps[j]``.
    """

    streams: tuple[tuple[Distribution, Distribution], ...]
    edges: tuple[float, ...]
    maps: tuple[Line, ...]
    _traits = HAS_LAYER
    _lines: list[Distribution]  # The gross totals.

    def __init__(
        self,
        streams: Sequence[tuple[Distribution, Distribution]],
        edges: Sequence[float],
        maps: Sequence[Line],
    ) -> None:
        streams, edges = tuple((N, X) for N, X in streams), tuple(edges)
        maps = tuple((tuple(knots), tuple(slopes)) for knots, slopes in maps)
        laws = [(core_count(N), X._law) for N, X in streams if X._law]
        assert len(laws) == len(streams)
        model = _core.tower_model(laws, edges, [_core.Polyline(*line) for line in maps])
        lines = [Compound(N, X) for N, X in streams]
        vars(self).update(_lines=lines, streams=streams, edges=edges, maps=maps)
        # An open top slice keeps the claims' tail. That is quicker to see than a count's.
        if maps[-1][1][-1] > 0 and all(isinstance(N, Count) for N, _ in streams):
            indices = heaviest(line._indices for line in lines)
        else:
            indices = heaviest(line._indices for line in self._far_lines())
        self._define({"streams": streams, "edges": edges, "maps": maps}, model, indices)

    @cached_property
    def is_affordable(self) -> bool:
        """Whether the chain is short enough to be worked out."""
        lattice = self._lattice
        return isinstance(lattice, SplineLattice) and lattice.total.low() > -math.inf

    def _children(self) -> Sequence[Distribution]:
        return self._lines

    def _far_lines(self) -> list[Distribution]:
        """Their sum differs from the total by a bounded amount."""
        slopes = [slopes[-1] for _, slopes in self.maps]
        return [Compound(N, mapped(X, self.edges, slopes)) for N, X in self.streams]

    def _tail_form(self, upper: bool) -> TailForm:
        return tail_form(Addition(self._far_lines()), upper)

    def _support(self) -> tuple[float, float]:
        """The core has only the table of a count that may have no end."""
        is_endless = Addition(self._far_lines())._support()[1] == math.inf
        return self._model.low, math.inf if is_endless else self._model.high

    def _jump_sources(self) -> list[JumpSource]:
        return []


def core_count(N: Distribution) -> _core.Count:
    """Any count as one law of the core, if need be by a table."""
    if isinstance(N, Count):
        return N._law
    model = counting(N).model
    if model.operation is _core.Operation.COMPOUND and not model.parts[0].parts:
        return model.count
    table = table_of(N)
    if table.values[-1] > MOST_VALUES:
        raise ValueError(f"a count under annual terms may reach {MOST_VALUES:,}, got {N!r}")
    pmf = np.bincount(table.values.astype(np.int64), table.masses)
    return _core.table_count(pmf / pmf.sum())
