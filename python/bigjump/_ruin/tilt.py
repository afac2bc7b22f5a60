"""What is sampled for ruin, under the tilts that the core plans."""

from __future__ import annotations

import math
from functools import cached_property

from .. import _core
from .._checks import Floats
from .._convolution.depth import Depths
from .._distributions.base import Distribution
from .._distributions.margins import DEPTHS, margin_of
from .._distributions.tail_form import Kind, tail_form
from .._sampling.target import Target
from .process import RiskProcess

_MOST_STEPS = 1_000_000
_DEPTHS = Depths(DEPTHS[0], DEPTHS[-1])


class Lead(Target):
    """The greatest lead of claims over premium, as a model for one threshold: the capital."""

    def __init__(self, process: RiskProcess, capital: float, horizon: float, crude: bool) -> None:
        self._laws = process.claims, process._waits
        self._settings = process.premium, capital, horizon
        if crude:
            self._scheme = _core.RuinScheme.CRUDE
        elif is_light(process.claims, 2 * capital * (horizon < math.inf)):
            self._scheme = _core.RuinScheme.LIGHT_CLAIMS
        else:
            self._scheme = _core.RuinScheme.HEAVY_CLAIMS
        self.low, self.high, self.terms = -math.inf, math.inf, 2 * self._plan.steps

    @cached_property
    def _plan(self) -> _core.RuinPlan:
        claims, waits = (X._resolved(_DEPTHS) for X in self._laws)
        return _core.RuinPlan(claims, waits, *self._settings, self._scheme)

    def is_too_long(self) -> bool:
        return self._plan.steps > _MOST_STEPS

    def is_out_of_range(self) -> bool:
        return self._plan.log_bound < self.least_log_tail()

    def sampler(self, threshold: float) -> _core.Tuned:
        return self._plan.tuned(*(margin_of(X, _DEPTHS).quantiles for X in self._laws))

    def draws(self, size: int, seed: int, threads: int) -> Floats:
        raise NotImplementedError("a path stops at ruin, so only the tail at the capital is known")


def is_light(claims: Distribution, reach: float) -> bool:
    """A limit far beyond `reach`, and beyond the usual claim, leaves the claims heavy."""
    form = tail_form(claims)
    if form.kind is Kind.BOUNDED:
        return bool(claims._model.high <= reach + 100 * claims.mean())
    return not form.is_subexponential and form.kind is not Kind.UNKNOWN
