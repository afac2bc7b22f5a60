"""A total of lines as a distribution."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, cast

from .. import _core
from .._cached import cached_property
from .._convolution.dependent_lattice import DependentLattice
from .._convolution.dependent_parts import NESTED_EFFORT, SINGLE_EFFORT, Effort, register
from .._convolution.net_lattice import Lattice
from .._convolution.tail_curves import Curves
from .._distributions import doubts
from .._distributions.base import HAS_DEPENDENT, Distribution
from .._distributions.doubts import Doubt
from .._distributions.tail_form import Kind, TailForm, form_of_sum, tail_form
from .._events.largest_loss import largest_loss
from .totals import LINE_DEPTHS, core_total, has_nested_integrals, inexact_reason

if TYPE_CHECKING:
    from .base import DependentModel


class TotalOfLines(Distribution):
    """If the lines are independent it hands all to their plain sum. Nothing is worked out early."""

    @property
    @abstractmethod
    def _exact(self) -> Distribution | None:
        """That sum."""

    @property
    @abstractmethod
    def _range(self) -> tuple[float, float]: ...

    @property
    @abstractmethod
    def _term_count(self) -> float:
        """The mean number of draws in a path."""

    @property
    @abstractmethod
    def _has_counts(self) -> bool:
        """Whether the number of losses is random."""

    @property
    @abstractmethod
    def _drawn_model(self) -> _core.Model:
        """One term, which draws the total line by line."""

    @abstractmethod
    def _line_laws(self) -> tuple[Distribution, ...]: ...

    def _tabled_parts(self) -> Iterable[tuple[float, Distribution]]:
        """The laws that the exact method reads, each with its mean number of draws."""
        return ((1.0, X) for X in self._line_laws())

    @property
    def _plain(self) -> Distribution:
        return self._exact._plain if self._exact else self

    def _children(self) -> Sequence[Distribution]:
        return (self._exact,) if self._exact else self._line_laws()

    @cached_property
    def _law(self) -> _core.Law | None:
        return self._exact._law if self._exact else None

    @cached_property
    def _traits(self) -> int:
        return self._exact._traits if self._exact else HAS_DEPENDENT

    @cached_property
    def _depth(self) -> int:
        return 1 + max(part._depth for part in self._children())

    @cached_property
    def _size(self) -> int:
        return self._exact._size if self._exact else 1

    @cached_property
    def _relative_error(self) -> float:
        return max(part._relative_error for part in self._children())

    @cached_property
    def _model(self) -> _core.Model:
        if self._exact:
            return self._exact._model
        has_atoms = any(X._model.has_atoms for X in self._line_laws())
        reason = inexact_reason(cast("DependentModel", self))
        node = _core.dependent_model(*self._range, self._term_count, has_atoms, reason)
        return register(node, self)

    def _sampled_model(self) -> _core.Model:
        return self._exact._sampled_model() if self._exact else super()._sampled_model()

    @cached_property
    def _total(self) -> _core.DependentTotal:
        return core_total(cast("DependentModel", self))

    @cached_property
    def _effort(self) -> Effort:
        return (
            NESTED_EFFORT if has_nested_integrals(cast("DependentModel", self)) else SINGLE_EFFORT
        )

    @cached_property
    def _total_table(self) -> _core.TotalTable:
        return _core.TotalTable(self._total, *self._indices, self._effort.tolerance)

    @cached_property
    def _curves(self) -> Curves:
        return self._exact._curves if self._exact else super()._curves

    @cached_property
    def _lattice(self) -> Lattice | None:
        if self._exact:
            return self._exact._lattice
        if self._model.inexact_reason:
            return None
        return DependentLattice.of_total(self._model, self._total, self._indices.upper > 1)

    def _inherited_doubts(self) -> Iterable[Doubt]:
        if self._exact:
            yield from self._exact._doubts
            return
        for number, X in self._tabled_parts():
            for doubt in doubts.with_table(X, LINE_DEPTHS) if number else ():
                yield doubt.moved(1, math.nan).weighted(math.log(number))

    def _tail_form(self, upper: bool) -> TailForm:
        """The heaviest line gives the shape. The copula leaves the scale unknown."""
        if self._exact:
            return tail_form(self._exact, upper)
        if self._indices[upper] < math.inf or self._has_counts:
            return TailForm.from_index(self._indices[upper])
        form = form_of_sum([tail_form(X, upper) for X in self._line_laws()], many=True)
        may_cancel = math.isinf(self._range[not upper]) and form.kind > Kind.LIGHT
        return TailForm(Kind.UNKNOWN) if may_cancel else form._replace(log_scale=math.nan)

    def _finite_var(self) -> float:
        if self._exact:
            return self._exact.var()
        if reason := self._model.inexact_reason:
            raise TypeError(
                f"the variance cannot be worked out exactly, since {reason}; rvs gives draws"
            )
        return super()._finite_var()

    def _largest_loss(self) -> Distribution | None:
        return largest_loss(self._exact) if self._exact else None
