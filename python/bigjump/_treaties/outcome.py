"""What a programme cedes or leaves, as a distribution."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

from .. import _core
from .._cached import cached_property
from .._convolution.net_lattice import Lattice
from .._convolution.tail_curves import Curves
from .._distributions.base import Composite, Distribution, JumpSource, TailIndices
from .._distributions.doubts import Doubt
from .._distributions.series import Moments, MomentsOf
from .._distributions.tail_form import TailForm, tail_form
from .._events.largest_loss import NoSingleLossesError, largest_loss
from .amounts import Amount, Flows, flows, total
from .claims import ONCE, NoClaimsError, Stream, claims_of, streams_in
from .simulation import claims_model, upper_index
from .slices import NoExactFormError
from .steps import Given, Steps, checked_steps, has_kind, steps_text, towers_of, treaty_names
from .terms import ExcessOfLoss
from .variance import quick_variance
from .year import Year, applied

_VARIANCE_RTOL = 2e-6  # So that the sd meets the target of a lumpy total.

Part: TypeAlias = Literal["net", "ceded"] | int  # A number is the place of a treaty.


class Cession:
    """A model under some steps: the work that its outcomes share.

    Steps on the net of another programme go on from that one's, and so see the same claims.
    """

    model: Distribution
    steps: Steps

    def __init__(self, model: Distribution, given: Given) -> None:
        self.given, self.names = given, treaty_names(given)
        earlier: Steps = ()
        if isinstance(model, Outcome) and model.part == "net":
            earlier = model._cession.steps
            model = model._cession.model
        self.model, self.steps = model, earlier + towers_of(given)
        self.places = range(sum(map(len, earlier)), sum(map(len, self.steps)))
        is_per_loss = any(has_kind(tower, ExcessOfLoss) for tower in self.steps)
        self.year = Year(model, claims_of(model) if is_per_loss else [Stream(ONCE, model)])
        for _, claim in self.year.streams:
            if claim._model.low < 0:
                raise ValueError(
                    f"model must have no negative losses, got {claim!r}; "
                    "X.layer(0) is the part of a law X above 0"
                )

    @cached_property
    def flows(self) -> Flows:
        return flows(self.steps)

    @cached_property
    def drawn(self) -> list[Stream]:
        """A simulation steers the claims better than their total, even if no treaty sees them."""
        with contextlib.suppress(NoClaimsError):
            streams = claims_of(self.model)
            if all(X._model.low >= 0 for _, X in streams):
                return streams
        return self.year.streams

    def figure(self, part: Part) -> Literal["net"] | range:
        """The net, or the places of the treaties whose recoveries are added up."""
        if isinstance(part, int):
            return self.places[part : part + 1]
        return self.places if part == "ceded" else part

    def amount(self, part: Part) -> Amount:
        if isinstance(places := self.figure(part), range):
            return total(self.flows.recoveries[place] for place in places)
        return self.flows.net


class Outcome(Composite):
    """The net, the ceded total, or one treaty's recoveries.

    Exact figures come from its form, if it has one. Draws never do: they follow claims through
    the steps, and so check the form.
    """

    model: Distribution
    steps: Steps
    part: Part
    _cession: Cession
    _amount: Amount
    _form: Distribution | None
    _reason: str  # Why it has no form.

    def __init__(
        self, model: Distribution, steps: Given, part: Part, cession: Cession | None = None
    ) -> None:
        cession = cession or Cession(model, checked_steps(steps))
        amount, form, reason = cession.amount(part), None, ""
        try:
            form = cession.year.law(amount)
        except NoExactFormError as error:
            reason = str(error)
            if cession.names and isinstance(part, int):
                reason = f"within {cession.names[part]!r} {reason}"
        vars(self).update(_cession=cession, _amount=amount, _form=form, _reason=reason, part=part)
        arguments = {"model": model, "steps": cession.given, "part": part}
        if form is None:
            index = upper_index(cession.drawn, cession.steps, cession.figure(part))
            self._define(arguments, self._claims_model, TailIndices(upper=index))
        else:
            self._define(arguments, form._law or form._model, form._indices)
        vars(self).update(steps=towers_of(cession.given))

    @cached_property
    def _claims_model(self) -> _core.Model:
        cession, form = self._cession, self._form
        ends = (form._model.low, form._model.high) if form else (0, math.inf)
        figure = cession.figure(self.part)
        return claims_model(cession.drawn, cession.steps, figure, self._reason, *ends)

    def _sampled_model(self) -> _core.Model:
        self._cession.model._sampled_model()  # It refuses too many claims.
        return self._claims_model

    def _children(self) -> Sequence[Distribution]:
        return (self._form or self._cession.model,)

    @cached_property
    def _lattice(self) -> Lattice | None:
        return self._form._lattice if self._form else None

    @cached_property
    def _curves(self) -> Curves:
        return self._form._curves if self._form else super()._curves

    def _inherited_doubts(self) -> Iterable[Doubt]:
        return self._form._doubts if self._form else super()._inherited_doubts()

    def _tail_form(self, upper: bool) -> TailForm:
        if self._form:
            return tail_form(self._form, upper)
        return TailForm.from_index(self._indices.upper)

    def _jump_sources(self) -> list[JumpSource]:
        return [JumpSource(self._form)] if self._form else []

    def _finite_mean(self) -> float:
        return self._mean_by_linearity

    @cached_property
    def _mean_by_linearity(self) -> float:
        try:
            return self._cession.year.mean(self._amount)
        except NoExactFormError as error:
            raise TypeError(
                f"the mean cannot be worked out exactly, since {error}; "
                "the programme's table() simulates it, and rvs gives draws"
            ) from None

    def _finite_var(self) -> float:
        if reason := self._model.inexact_reason:
            raise TypeError(
                f"the variance cannot be worked out exactly, since {reason}; rvs gives draws"
            )
        assert self._form is not None
        return quick_variance(self._form, _VARIANCE_RTOL) or self._form.var()

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments | None:
        return of(self._form, order) if self._form else None

    def _support(self) -> tuple[float, float]:
        """Without a form the core has only bounds, unless any number of any losses can occur."""
        if self._form:
            return self._form._support()
        is_free = all(
            N._support() == (0, math.inf) and X._support()[1] == math.inf
            for N, X in self._cession.drawn
        )
        if is_free and self._model.high == math.inf:
            return 0.0, math.inf
        raise TypeError(
            f"the support cannot be worked out exactly, since {self._reason}; rvs gives draws"
        )

    def _claims(self) -> list[Stream]:
        if self._amount.terms:
            raise NoClaimsError(self)
        streams = streams_in(self._cession.model)
        return [Stream(N, applied(self._amount.each, X)) for N, X in streams]

    def _largest_loss(self) -> Distribution | None:
        """Under annual terms, one loss's part depends on those before it."""
        if self._form and not self._amount.terms:
            with contextlib.suppress(NoSingleLossesError):
                return largest_loss(self._form)
        return None

    @property
    def _treaty_name(self) -> str | None:
        names = self._cession.names
        return names[self.part] if names and isinstance(self.part, int) else None

    def __repr__(self) -> str:
        call = call_text(self.model, self._cession.given)
        if self._treaty_name is not None:
            return f"{call}[{self._treaty_name!r}].ceded"
        name = self.part if isinstance(self.part, str) else f"treaties[{self.part}].ceded"
        return f"{call}.{name}"


def call_text(model: Distribution, steps: Given) -> str:
    return f"cede({model!r}, {steps_text(steps)})"
