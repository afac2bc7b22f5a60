"""How a tail falls far out, and what sums, mixtures and products make of that."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from .base import Distribution


class Kind(enum.IntEnum):
    """From the lightest. A `LIGHT` tail is below some exponential, and no more is known."""

    BOUNDED = 0
    LIGHT = 1
    WEIBULL = 2
    LOGNORMAL = 3
    UNKNOWN = 4  # But lighter than any power.
    POWER = 5


class TailForm(NamedTuple):
    """With z = x / exp(log_scale), the tail is like one of these. What is not known is nan.

    POWER       z**-shape * log(x)**log_power, to a factor of 1
    LOGNORMAL   exp(-log(z)**2 / (2 * shape**2)), in its logarithm
    WEIBULL     exp(-z**shape), in its logarithm
    """

    kind: Kind
    shape: float = math.nan
    log_scale: float = math.nan
    log_power: float = 0.0

    @staticmethod
    def from_index(index: float) -> TailForm:
        """Where only the tail index is known."""
        if index < math.inf:
            return TailForm(Kind.POWER, index, math.nan, math.nan)
        return TailForm(Kind.UNKNOWN)

    @property
    def tail_index(self) -> float:
        return self.shape if self.kind is Kind.POWER else math.inf

    def scaled(self, factor: float) -> TailForm:
        return self._replace(log_scale=self.log_scale + math.log(factor))

    def weighted(self, weight: float) -> TailForm:
        if self.kind is not Kind.POWER:
            return self
        return self._replace(log_scale=self.log_scale + math.log(weight) / self.shape)

    @property
    def is_subexponential(self) -> bool:
        if self.kind is Kind.WEIBULL:
            return self.shape < 1
        return self.kind in (Kind.LOGNORMAL, Kind.POWER)


def tail_form(X: Distribution, upper: bool = True) -> TailForm:
    """A list of atoms that was cut off has an end, but keeps the index of its law."""
    if math.isfinite(X._model.high if upper else X._model.low) and X._indices[upper] == math.inf:
        return TailForm(Kind.BOUNDED)
    return X._tail_form(upper)


def form_of_product(X: Distribution, W: Distribution) -> TailForm | None:
    """Where X has the heavier tail. Breiman's lemma covers a power."""
    x, w = tail_form(X), tail_form(W)
    if x.kind is Kind.POWER:
        lighter = w.kind is not Kind.POWER or w.shape > x.shape
        return x._replace(log_scale=math.nan) if lighter else None
    if w.kind is Kind.BOUNDED:
        return x.scaled(W._model.high)
    if x.kind is w.kind is Kind.LOGNORMAL:
        return TailForm(x.kind, math.hypot(x.shape, w.shape), x.log_scale + w.log_scale)
    if x.kind is Kind.LOGNORMAL and w.kind < x.kind:
        return x._replace(log_scale=math.nan)
    if x.kind is w.kind is Kind.WEIBULL:
        return TailForm(x.kind, 1 / (1 / x.shape + 1 / w.shape))
    return None


def form_of_sum(forms: list[TailForm], many: bool = False) -> TailForm:
    """One big jump makes a heavy tail. Light terms add up to a light one, of another shape."""
    heaviest = form_of_mixture(forms)
    alone = not many and sum(form.kind is not Kind.BOUNDED for form in forms) == 1
    if alone or heaviest.is_subexponential or heaviest.kind is Kind.UNKNOWN:
        return heaviest
    return TailForm(Kind.LIGHT)


def form_of_mixture(given: Iterable[TailForm]) -> TailForm:
    """The form of the sum of these tails, each of which already carries its weight."""
    forms = list(given)
    kind = max(form.kind for form in forms)
    rivals = [form for form in forms if form.kind is kind]
    if kind in (Kind.BOUNDED, Kind.LIGHT, Kind.UNKNOWN):
        return rivals[0]
    shape = (max if kind is Kind.LOGNORMAL else min)(form.shape for form in rivals)
    rivals = [form for form in rivals if form.shape == shape]
    if kind is not Kind.POWER:
        hidden = kind is Kind.WEIBULL and shape >= 1 and any(f.kind is Kind.LIGHT for f in forms)
        return TailForm(Kind.LIGHT) if hidden else max(rivals, key=lambda form: form.log_scale)
    if any(math.isnan(form.log_power) for form in rivals):
        return TailForm(kind, shape, math.nan, math.nan)
    log_power = max(form.log_power for form in rivals)
    scales = [form.log_scale for form in rivals if form.log_power == log_power]
    if any(map(math.isnan, scales)):
        return TailForm(kind, shape, math.nan, log_power)
    total = sum(math.exp(shape * (scale - max(scales))) for scale in scales)
    return TailForm(kind, shape, max(scales), log_power).weighted(total)
