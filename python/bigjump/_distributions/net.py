"""What a layer leaves of a loss."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .. import _core
from .._cached import cached_property
from .._convolution.net_lattice import Lattice, net_lattice
from .base import HAS_LAYER, Composite, Distribution, JumpSource
from .operators import Truncation, checked_layer
from .tail_form import TailForm, tail_form

# Any cut within the layer is exact. A total often has an atom at the attachment, which the rounding
# of its draws would scatter to both sides, so it is cut a little further on, at no round number.
_PAST_ATOM = math.pi * 1e-4


class Net(Composite):
    """``base - min(max(base - attachment, 0), limit)``

    It is a mixture: ``min(base, attachment)`` given that `base` is at most some cut within the
    layer, and ``max(base - limit, attachment)`` given that it is more.
    """

    base: Distribution
    attachment: float
    limit: float
    _traits = HAS_LAYER
    _diagnostics: list[str]  # Of the mixture's weights, which for a total come by convolution.

    def __init__(self, base: Distribution, attachment: float, limit: float) -> None:
        attachment, limit = checked_layer(attachment, limit)
        vars(self).update(_diagnostics=[])
        core: _core.Law | _core.Model
        if base._law is not None:
            core = _net_law(base._law, attachment, limit)
        else:
            core = self._net_model(base, attachment, limit)
        indices = base._indices._replace(upper=math.inf) if limit == math.inf else base._indices
        self._define({"base": base, "attachment": attachment, "limit": limit}, core, indices)

    def _net_model(self, base: Distribution, attachment: float, limit: float) -> _core.Model:
        def capped(model: _core.Model) -> _core.Model:
            return _core.clamp_model(model, -math.inf, attachment)

        def reduced(model: _core.Model) -> _core.Model:
            return _core.clamp_model(_core.add_model([model], -limit), attachment, math.inf)

        if base._model.high - limit <= attachment or limit == math.inf:
            return capped(base._model)
        is_mapped = base._model.has_treaty or base._model.has_dependent
        if is_mapped and min(base._model.low, attachment) >= 0:
            knots, slopes = [0, attachment, attachment + limit], [1, 0, 1]
            start = int(attachment == 0)
            return _core.map_model(base._model, _core.Polyline(knots[start:], slopes[start:]))
        cut = attachment + _PAST_ATOM * min(limit, abs(attachment) or 1)
        below = float(base._read("cdf", cut, self._diagnostics))
        above = float(base._read("sf", cut, self._diagnostics))
        if below == 0 or above == 0:
            return reduced(base._model) if above else capped(base._model)
        kept, ceded = Truncation(base, -math.inf, cut), Truncation(base, cut, math.inf)
        weights = [below / (below + above), above / (below + above)]
        return _core.mixture_model([capped(kept._model), reduced(ceded._model)], weights)

    def _children(self) -> Sequence[Distribution]:
        return (self.base,)

    @cached_property
    def _lattice(self) -> Lattice | None:
        gross = self.base._lattice
        return gross and net_lattice(gross, self.attachment, self.limit)

    def _tail_form(self, upper: bool) -> TailForm:
        return tail_form(self.base, upper)

    def _jump_sources(self) -> list[JumpSource]:
        return []

    def _support(self) -> tuple[float, float]:
        def kept(x: float) -> float:
            beyond = x - self.limit if self.limit < math.inf else -math.inf
            return min(x, max(beyond, self.attachment))

        low, high = self.base._support()
        return kept(low), kept(high)

    def __repr__(self) -> str:
        return f"{self.base!r}.net_of({self.attachment!r}, {self.limit!r})"


def _net_law(law: _core.Law, attachment: float, limit: float) -> _core.Law:
    def reduced(gross: _core.Law) -> _core.Law:
        return _core.clamped(_core.affine(gross, 1, -limit), attachment, math.inf)

    if law.high - limit <= attachment or limit == math.inf:
        return _core.clamped(law, -math.inf, attachment)
    windows = (-math.inf, attachment), (attachment, math.inf)
    below, above = (math.exp(law.log_probability_between(*window)) for window in windows)
    if below == 0 or above == 0:
        return reduced(law) if above else law
    kept, ceded = (_core.truncated(law, *window) for window in windows)
    return _core.mixture([kept, reduced(ceded)], [below, above])
