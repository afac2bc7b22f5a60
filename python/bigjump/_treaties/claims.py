"""The single losses that make up a model of a year's total."""

from collections.abc import Sequence
from typing import NamedTuple

from .._convolution.depth import Depths
from .._dependent.base import DependentModel
from .._distributions.base import Composite, Distribution, JumpSource
from .._distributions.composites import Compound, Sum, _RandomSum
from .._distributions.counts import Binomial, Poisson
from .._distributions.operators import Addition, Affine
from .._distributions.tail_form import TailForm, tail_form
from .._events.event_table import EventTable

ONCE = Binomial(1, 1)
_ALL_DOUBLES = Depths(746.0, 746.0)


class Stream(NamedTuple):
    """A number of claims of one law, independent of any other stream."""

    number: Distribution
    severity: Distribution


class NoClaimsError(TypeError):
    """A part of a model is a total that does not say what losses make it up."""

    def __init__(self, part: Distribution) -> None:
        super().__init__(part)
        self.part = part

    def __str__(self) -> str:
        if isinstance(self.part, DependentModel):
            return (
                f"for an ExcessOfLoss, model must have independent lines, got {self.part!r} in it; "
                "cede each line by itself and put the nets in the portfolio, give each cell the "
                "severity X.net_of(attachment, limit), or cover the total by a StopLoss"
            )
        return (
            "for an ExcessOfLoss, model must be one loss or be made of claims, as a compound, an "
            f"event table, or a sum or multiple of those is, got {self.part!r} in it; to count a "
            "law X as one loss a year write Sum(X, 1), to keep it out of the cover add it to the "
            "net, and to cover the year's total use a StopLoss"
        )


def claims_of(model: Distribution) -> list[Stream]:
    """A law by itself is one loss. Within a sum it could as well be a total of small ones."""
    return [Stream(ONCE, model)] if _is_one_loss(model) else streams_in(model)


def _is_one_loss(X: Distribution) -> bool:
    if isinstance(X := X._plain, _RandomSum | Addition | DependentModel):
        return False
    return X._law is not None or all(map(_is_one_loss, X._children()))


def streams_in(model: Distribution) -> list[Stream]:
    """As for the largest loss of a year, a term of a compound is one claim however it is built."""
    if hasattr(model := model._plain, "_claims"):
        return model._claims()  # type: ignore[no-any-return]
    match model:
        case Sum() | _RandomSum(_severity=EventTable()):  # Several years or books.
            try:
                inner = streams_in(model._severity)
            except NoClaimsError:
                return [Stream(model._count, model._severity)]
            return [Stream(_repeated(model, number), X) for number, X in inner]
        case _RandomSum():
            return [Stream(model._count, model._severity)]
        case Addition():
            return [stream for part in model.parts for stream in streams_in(part)]
        case Affine() if model.scale >= 0 and model.shift == 0:
            return [Stream(number, model.scale * X) for number, X in streams_in(model.base)]
    raise NoClaimsError(model)


def _repeated(outer: _RandomSum, number: Distribution) -> Distribution:
    if not isinstance(outer, Sum):
        return Compound(outer._count, number)
    return Poisson(outer.n * number.mean()) if isinstance(number, Poisson) else Sum(number, outer.n)


def with_formula(claim: Distribution) -> Distribution | None:
    """A claim that is itself a sum or a product becomes a table, unless that would blur atoms."""
    if claim._law is not None:
        return claim
    if claim._model.inexact_reason or not claim._curves.table_for(_ALL_DOUBLES).is_sound:
        return None
    return None if claim._curves.is_rough() else _TabulatedClaim(claim)


class _TabulatedClaim(Composite):
    base: Distribution

    def __init__(self, base: Distribution) -> None:
        table = base._curves.table_for(_ALL_DOUBLES)
        self._define({"base": base}, table.law, base._indices)

    def _children(self) -> Sequence[Distribution]:
        return (self.base,)

    def _tail_form(self, upper: bool) -> TailForm:
        return tail_form(self.base, upper)

    def _jump_sources(self) -> list[JumpSource]:
        return []
