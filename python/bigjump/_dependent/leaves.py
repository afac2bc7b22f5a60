"""The parts among which a total is shared: its lines, or the leaves of its tree."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from .. import _core
from .._names import Names, as_name
from .allocated import Measure
from .base import DependentModel
from .portfolio import Portfolio
from .totals import LINE_DEPTHS, core_total

_DISTORTED_TAIL = 1e-3  # A distortion may weigh tails this much thinner than its median.

_Fact = TypeVar("_Fact")


class Parts(NamedTuple):
    """The lines of a model. If `are_leaves`, each subtotal gives way to its own, depth first."""

    model: DependentModel
    are_leaves: bool

    def subtotals(self) -> list[Parts | None]:
        """For each line, its own parts if it is split."""
        if not (self.are_leaves and isinstance(self.model, Portfolio)):
            return [None] * len(self.model._line_indices())
        return [Parts(X, True) if isinstance(X, DependentModel) else None for X in self.model.lines]

    def each(self, of_lines: Callable[[DependentModel], Sequence[_Fact]]) -> list[_Fact]:
        """A fact about each part, from a function that gives it for the lines of a model."""
        facts = []
        for fact, inner in zip(of_lines(self.model), self.subtotals(), strict=True):
            facts += [fact] if inner is None else inner.each(of_lines)
        return facts

    def names(self) -> Names | None:
        """A leaf's is its path. Where only some have names, any other step of it is a place."""
        paths = list(self._paths())
        is_named = any(isinstance(step, str) for path in paths for step in path)
        return tuple(map(as_name, paths)) if is_named else None

    def _paths(self) -> Iterator[tuple[str | int, ...]]:
        for k, inner in enumerate(self.subtotals()):
            own = self.model.names[k] if self.model.names else k
            yield from [(own,)] if inner is None else ((own, *path) for path in inner._paths())

    def core(self, measure: Measure, rtol: float) -> _core.DependentTotal:
        """With a leaf for each part, good to `rtol` for this measure."""
        is_distorted = measure.g is not None and not measure.g._as_shortfalls()
        tail = measure.tail * (_DISTORTED_TAIL if is_distorted else 1)
        subtotals = self.subtotals()
        known = {
            inner: _core.subtotal_leaves(
                inner.core(measure, rtol),
                inner.model._resolved(LINE_DEPTHS),
                tail,
                rtol,
                is_distorted,
            )
            for inner in set(subtotals)
            if inner is not None
        }
        if not known:
            return self.model._total
        return core_total(self.model, [None if each is None else known[each] for each in subtotals])

    def columns(self) -> Iterator[bool]:
        """Whether each leaf of the `core` is a part. After a subtotal's parts comes their error."""
        for inner in self.subtotals():
            if inner is not None:
                yield from inner.columns()
            yield inner is None
