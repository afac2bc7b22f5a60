"""How a tail falls far out, worked out from how the distribution was built."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable
from typing import NamedTuple

from . import severities as families
from .base import Distribution
from .composites import _Choice, _RandomSum
from .counts import Count
from .operators import Addition, Affine, Layer, Product, Truncation
from .tabulated import Tabulated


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
    if math.isfinite(X._model.high if upper else X._model.low):
        return TailForm(Kind.BOUNDED)
    form = _of_family(X) or _of_composite(X, upper)
    if form is not None:
        return form
    index = X._indices.upper if upper else X._indices.lower
    return (
        TailForm(Kind.POWER, index, math.nan, math.nan)
        if index < math.inf
        else TailForm(Kind.UNKNOWN)
    )


def _of_family(X: Distribution) -> TailForm | None:
    index = X._indices.upper
    match X:
        case families.Pareto():
            return TailForm(Kind.POWER, index, math.log(X.minimum))
        case families.Lomax() | families.Burr() | families.Frechet():
            return TailForm(Kind.POWER, index, math.log(X.scale))
        case families.GPD() if X.xi > 0:
            return TailForm(Kind.POWER, index, math.log(X.scale) - math.log(X.xi))
        case families.Levy():
            return TailForm(Kind.POWER, index, math.log(2 * X.scale / math.pi))
        case families.LogGamma():
            log_factor = (X.shape - 1) * math.log(X.rate) - math.lgamma(X.shape)
            return TailForm(Kind.POWER, index, log_factor / index, X.shape - 1)
        case families.StudentT():
            ratio = math.lgamma((index + 1) / 2) - math.lgamma(index / 2) - math.log(math.pi) / 2
            return TailForm(Kind.POWER, index, (ratio + (index / 2 - 1) * math.log(index)) / index)
        case families.LogNormal():
            return TailForm(Kind.LOGNORMAL, X.sigma, X.mu)
        case families.Weibull():
            return TailForm(Kind.WEIBULL, X.shape, math.log(X.scale))
        case families.Gamma() | families.Exponential() | families.GPD():
            return TailForm(Kind.WEIBULL, 1, math.log(X.scale))
        case Count():
            return TailForm(Kind.LIGHT)
    return None


def _of_composite(X: Distribution, upper: bool) -> TailForm | None:
    match X:
        case Tabulated() if not _keeps_its_index(X, upper):
            return TailForm(Kind.UNKNOWN)
        case Affine():
            base = tail_form(X.base, upper == (X.scale > 0))
            return base._replace(log_scale=base.log_scale + math.log(abs(X.scale)))
        case Layer():
            return tail_form(X.base, upper)
        case Truncation():
            mass = X.base.sf(X.low) - X.base.sf(X.high) if upper else X.base.cdf(X.high)
            return tail_form(X.base, upper).weighted(1 / mass if mass > 0 else math.nan)
        case _Choice():
            return _heaviest(tail_form(part, upper).weighted(w) for w, part in X._chosen)
        case Addition():
            return _of_sum([tail_form(part, upper) for part in X.parts])
        case Product() if upper and min(X.left._model.low, X.right._model.low) >= 0:
            return _of_product(X.left, X.right) or _of_product(X.right, X.left)
        case _RandomSum():
            return _of_sum([tail_form(X._severity, upper).weighted(X._count.mean())], many=True)
    return None


def _keeps_its_index(X: Distribution, upper: bool) -> bool:
    """A table ends in a power whatever its law, so this compares two stretches before the end."""
    points = (X.isf if upper else X.ppf)([1e-50, 1e-100, 1e-200]) - X.ppf(0.5)
    near, far = math.log(points[1] / points[0]), math.log(points[2] / points[1])
    return not far < 1.8 * near


def _of_product(X: Distribution, W: Distribution) -> TailForm | None:
    """Where X has the heavier tail. Breiman's lemma covers a power."""
    x, w = tail_form(X), tail_form(W)
    if x.kind is Kind.POWER:
        lighter = w.kind is not Kind.POWER or w.shape > x.shape
        return x._replace(log_scale=math.nan) if lighter else None
    if w.kind is Kind.BOUNDED:
        return x._replace(log_scale=x.log_scale + math.log(W._model.high))
    if x.kind is w.kind is Kind.LOGNORMAL:
        return TailForm(x.kind, math.hypot(x.shape, w.shape), x.log_scale + w.log_scale)
    if x.kind is Kind.LOGNORMAL and w.kind < x.kind:
        return x._replace(log_scale=math.nan)
    if x.kind is w.kind is Kind.WEIBULL:
        return TailForm(x.kind, 1 / (1 / x.shape + 1 / w.shape))
    return None


def _of_sum(forms: list[TailForm], many: bool = False) -> TailForm:
    """One big jump makes a heavy tail. Light terms add up to a light one, of another shape."""
    heaviest = _heaviest(forms)
    alone = not many and sum(form.kind is not Kind.BOUNDED for form in forms) == 1
    if alone or heaviest.is_subexponential or heaviest.kind is Kind.UNKNOWN:
        return heaviest
    return TailForm(Kind.LIGHT)


def _heaviest(given: Iterable[TailForm]) -> TailForm:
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
