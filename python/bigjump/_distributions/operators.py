"""The distributions that operators, `layer` and `truncate` return."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from .. import _checks, _core
from .._cached import cached_property
from .._convolution.net_lattice import Lattice
from .._convolution.support import ends_of
from .._lazy import LazyModule
from . import doubts, series
from .base import (
    HAS_LAYER,
    HAS_NEGATION,
    LIGHT_TAILS,
    Composite,
    Distribution,
    JumpSource,
    TailIndices,
)
from .doubts import Doubt
from .series import Moments, MomentsOf
from .tail_form import TailForm, form_of_product, form_of_sum, tail_form

if TYPE_CHECKING:
    from . import own_layer
else:  # It knows every kind of node, and so imports this module.
    own_layer = LazyModule(".own_layer", __package__)

_DEEPEST_GROUPS = 8  # How deep ``X + Y + 1 + Z + 2 ...`` nests before it is flattened.
_LONGEST_PRINTED = 100


def as_distribution(name: str, value: Any) -> Distribution:
    """Accept one of ours, or convert a frozen scipy law."""
    if isinstance(value, Distribution):
        return value._plain
    from .from_scipy import from_scipy

    return from_scipy(name, value)


def heaviest(indices: Iterable[TailIndices]) -> TailIndices:
    lower = upper = math.inf
    for each in indices:
        lower = each.lower if each.lower < lower else lower
        upper = each.upper if each.upper < upper else upper
    return TailIndices(lower, upper)


def ends_of_product(left: Iterable[float], right: Sequence[float]) -> tuple[float, float]:
    corners = [x * y if x and y else 0.0 for x in left for y in right]
    return min(corners), max(corners)


def _scaled_indices(indices: TailIndices, low: float, high: float) -> TailIndices:
    """After multiplying by a light factor that lies between `low` and `high`."""
    kept = indices if high > 0 else LIGHT_TAILS
    return heaviest([kept, TailIndices(indices.upper, indices.lower)]) if low < 0 else kept


def add(left: Distribution, right: Any) -> Distribution:
    if not isinstance(right, Distribution) and _checks.is_number(right):
        return _affine(left, 1.0, _checks.finite("a constant added to a distribution", right))
    right = as_distribution("what is added to a distribution", right)
    (left, first), (right, second) = _without_constant(left), _without_constant(right)
    total = Addition((left, right), chained=True)
    if total._traits & HAS_LAYER and total._traits & HAS_NEGATION:
        own_layer.check_sum(total, left, right)
    return _affine(total, 1.0, first + second)


def _without_constant(X: Distribution) -> tuple[Distribution, float]:
    """``X + Y + 1`` stays one part of what it is added to, and so one line of an allocation.

    In a long chain that would nest without end, so there the constant is moved to the back.
    """
    if isinstance(X, Affine) and X._is_shifted_sum and X._depth > _DEEPEST_GROUPS:
        return X.base, X.shift
    return X, 0.0


def subtract(left: Distribution, right: Any) -> Distribution:
    if _checks.is_number(right):
        return add(left, -_checks.finite("a constant subtracted from a distribution", right))
    return add(left, -as_distribution("what is subtracted from a distribution", right))


def multiply(left: Distribution, right: Any) -> Distribution:
    if _checks.is_number(right):
        return _affine(left, _checks.finite("a factor of a distribution", right), 0.0)
    return Product(left, as_distribution("a factor of a distribution", right))


def _affine(base: Distribution, scale: float, shift: float) -> Distribution:
    if isinstance(base, Affine) and not _hides_rounding(base, scale * base.shift, shift):
        return _affine(base.base, scale * base.scale, scale * base.shift + shift)
    return base if (scale, shift) == (1, 0) else Affine(base, scale, shift)


def _hides_rounding(base: Affine, first: float, second: float) -> bool:
    """Whether two shifts must stay apart, as in ``X + 1000.1 - 1000``, for ties to allow for it."""
    cancels = _core.cancelled_in(first, second) > abs(first + second)
    return cancels and not isinstance(base.base, Affine) and base._model.has_atoms


class _Transform(Composite):
    """A function of one distribution, or that distribution given an event."""

    base: Distribution

    def _children(self) -> Sequence[Distribution]:
        return (self.base,)


class Summation(Composite):
    """A sum of independent terms, in a fixed or a random number."""


class Affine(_Transform):
    """``scale * base + shift``"""

    scale: float
    shift: float

    def __init__(self, base: Distribution, scale: float, shift: float) -> None:
        scale, shift = _checks.finite("the scale", scale), _checks.finite("the shift", shift)
        arguments = {"base": base, "scale": scale, "shift": shift}
        indices = _scaled_indices(base._indices, scale, scale)
        if scale < 0:
            vars(self).update(_traits=HAS_NEGATION)
        if base._law is not None:
            self._define(arguments, _core.affine(base._law, scale, shift), indices)
        else:  # The rest is left until it is needed, as in an `Addition`.
            self._keep(arguments, _law=None, _indices=indices)
            self._summarize([base])

    @property
    def _is_shifted_sum(self) -> bool:
        return self.scale == 1 and isinstance(self.base, Addition)

    @cached_property
    def _model(self) -> _core.Model:
        if self._law is not None:
            return _core.law_model(self._law)
        return _core.add_model([_core.scaled_model(self.base._model, self.scale)], self.shift)

    @cached_property
    def _lattice(self) -> Lattice | None:
        if self.scale <= 0:
            return super()._lattice
        return self.base._lattice and self.base._lattice.moved(self.scale, self.shift)

    def _inherited_doubts(self) -> Iterable[Doubt]:
        return (doubt.moved(self.scale, self.shift) for doubt in self.base._doubts if self.scale)

    def _tail_form(self, upper: bool) -> TailForm:
        return tail_form(self.base, upper == (self.scale > 0)).scaled(abs(self.scale))

    def _jump_sources(self) -> list[JumpSource]:
        return [JumpSource(self.base, 1, (), self.scale, self.shift)] if self.scale > 0 else []

    def _finite_mean(self) -> float:
        return self.shift + (self.scale * self.base.mean() if self.scale else 0)

    def _finite_var(self) -> float:
        return self.scale * self.scale * self.base.var() if self.scale else 0.0

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        return series.moved(of(self.base, order), self.scale, self.shift)

    def _support(self) -> tuple[float, float]:
        low, high = ends_of_product([self.scale], self.base._support())
        return low + self.shift, high + self.shift

    def __repr__(self) -> str:
        scaled = f"{self.scale!r} * {self.base!r}" if self.scale != 1 else repr(self.base)
        return f"({scaled} + {self.shift!r})" if self.shift else f"({scaled})"


class Addition(Summation):
    """The sum of independent parts. A chain of ``+`` makes one of these, not a nest of them.

    Each ``+`` only links its operands, so that a chain takes time in proportion to its length.
    The parts are listed when they are first needed.
    """

    _law = None
    _links: tuple[Any, ...]  # Each is a part, or the links of another sum.

    def __init__(self, parts: Sequence[Distribution], chained: bool = False) -> None:
        """If `chained`, a part that is itself a sum gives way to its own parts."""
        self._summarize(parts, Addition if chained else ())
        links = [part._links if chained and isinstance(part, Addition) else part for part in parts]
        self.__dict__.update(_links=tuple(links), _indices=heaviest([X._indices for X in parts]))

    @cached_property
    def parts(self) -> tuple[Distribution, ...]:
        found: list[Distribution] = []
        left: list[Any] = [self._links]
        while left:
            if isinstance(link := left.pop(), Distribution):
                found.append(link)
            else:
                left.extend(reversed(link))
        return tuple(found)

    @cached_property
    def _arguments(self) -> dict[str, Any]:
        return {"parts": self.parts}

    @cached_property
    def _model(self) -> _core.Model:
        return _core.add_model([part._model for part in self.parts], 0)

    def _children(self) -> Sequence[Distribution]:
        return self.parts

    def _inherited_doubts(self) -> Iterable[Doubt]:
        for part in self.parts:
            least, most = self._model.low - part._model.low, self._model.high - part._model.high
            yield from (
                doubt.moved(1, least if doubt.upper else most) for doubt in doubts.of_term(part)
            )

    def _tail_form(self, upper: bool) -> TailForm:
        return form_of_sum([tail_form(part, upper) for part in self.parts])

    def _jump_sources(self) -> list[JumpSource]:
        counts = Counter(self.parts).items()
        return [JumpSource(X, n, [(k - (Y is X), Y) for Y, k in counts]) for X, n in counts]

    def _finite_mean(self) -> float:
        return sum(part.mean() for part in self.parts)

    def _finite_var(self) -> float:
        return sum(part.var() for part in self.parts)

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        return functools.reduce(series.added, (of(part, order) for part in self.parts))

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(part._support() for part in self.parts), strict=True)
        return sum(lows), sum(highs)

    def __repr__(self) -> str:
        if (count := len(self.parts)) > _LONGEST_PRINTED:
            return f"({self.parts[0]!r} + <{count - 2:,} more> + {self.parts[-1]!r})"
        return f"({' + '.join(map(repr, self.parts))})"


class Product(Composite):
    """The product of two independent parts."""

    left: Distribution
    right: Distribution

    def __init__(self, left: Distribution, right: Distribution) -> None:
        indices = heaviest(
            _scaled_indices(one._indices, other._model.low, other._model.high)
            for one, other in [(left, right), (right, left)]
        )
        model = _core.product_model(left._model, right._model)
        self._define({"left": left, "right": right}, model, indices)

    def _children(self) -> Sequence[Distribution]:
        return self.left, self.right

    def _inherited_doubts(self) -> Iterable[Doubt]:
        for one, other in (self.left, self.right), (self.right, self.left):
            signs = [1] * (other._model.high > 0) + [-1] * (other._model.low < 0)
            yield from (
                doubt.moved(sign, math.nan) for doubt in doubts.of_term(one) for sign in signs
            )

    def _tail_form(self, upper: bool) -> TailForm:
        form = None
        if upper and min(self.left._model.low, self.right._model.low) >= 0:
            form = form_of_product(self.left, self.right) or form_of_product(self.right, self.left)
        return form or TailForm.from_index(self._indices.upper if upper else self._indices.lower)

    def _jump_sources(self) -> list[JumpSource]:
        """A light, non-negative factor of a sum multiplies each of its terms."""
        for factor, total in (self.left, self.right), (self.right, self.left):
            bounded = factor._model.high < math.inf
            light = bounded or factor._indices.upper > total._indices.upper + 1
            if isinstance(total, Summation) and factor._model.low >= 0 and light:
                return [JumpSource(total, factor=factor)]
        return []

    def _is_zero(self) -> bool:
        return self._model.low == self._model.high == 0

    def _finite_mean(self) -> float:
        return 0.0 if self._is_zero() else self.left.mean() * self.right.mean()

    def _finite_var(self) -> float:
        if self._is_zero():
            return 0.0
        left_mean, right_mean = self.left.mean(), self.right.mean()
        left_var, right_var = self.left.var(), self.right.var()
        spreads = left_var * right_mean * right_mean + right_var * left_mean * left_mean
        return left_var * right_var + spreads

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        return series.multiplied(of(self.left, order), of(self.right, order))

    def _support(self) -> tuple[float, float]:
        return ends_of_product(self.left._support(), self.right._support())

    def __repr__(self) -> str:
        return f"({self.left!r} * {self.right!r})"


def checked_layer(attachment: float, limit: float) -> tuple[float, float]:
    attachment, limit = _checks.finite("attachment", attachment), _checks.real("limit", limit)
    if limit <= 0:
        raise ValueError(f"limit must be positive, got {limit}")
    return attachment, limit


class Layer(_Transform):
    """``min(max(base - attachment, 0), limit)``"""

    attachment: float
    limit: float
    _traits = HAS_LAYER

    def __init__(self, base: Distribution, attachment: float, limit: float) -> None:
        attachment, limit = checked_layer(attachment, limit)
        core: _core.Law | _core.Model
        if base._law is not None:
            core = _core.clamped(_core.affine(base._law, 1, -attachment), 0, limit)
        else:
            core = _core.clamp_model(_core.add_model([base._model], -attachment), 0, limit)
        indices = TailIndices(upper=base._indices.upper) if limit == math.inf else LIGHT_TAILS
        self._define({"base": base, "attachment": attachment, "limit": limit}, core, indices)

    @cached_property
    def _lattice(self) -> Lattice | None:
        whole = self.base._lattice
        return whole and whole.moved(1, -self.attachment).clamped(0, self.limit)

    def _inherited_doubts(self) -> Iterable[Doubt]:
        kept = doubts.within(self.base, self.attachment, self.attachment + self.limit)
        return (doubt.moved(1, -self.attachment) for doubt in kept)

    def _tail_form(self, upper: bool) -> TailForm:
        return tail_form(self.base, upper)

    def _jump_sources(self) -> list[JumpSource]:
        return []

    def _support(self) -> tuple[float, float]:
        low, high = (min(max(x - self.attachment, 0), self.limit) for x in self.base._support())
        return low, high

    def __repr__(self) -> str:
        return f"{self.base!r}.layer({self.attachment!r}, {self.limit!r})"


_LOG_LEAST_WINDOW = -11_000  # Farther out, the logarithm of a tail leaves it fewer than 12 digits.


def has_mass(base: Distribution, low: float, high: float) -> bool:
    """Whether ``low < base <= high`` can happen. For a sum, only its range is looked at."""
    low, high = base._settled(low, high)
    if base._law is not None:
        return base._law.log_probability_between(low, high) > _LOG_LEAST_WINDOW
    return low < base._model.high and high >= base._model.low


class Truncation(_Transform):
    """`base` given ``low < base <= high``."""

    low: float
    high: float

    def __init__(self, base: Distribution, low: float, high: float) -> None:
        low, high = _checks.real("low", low), _checks.real("high", high)
        if not low < high:
            raise ValueError(f"low must be less than high, got low={low} and high={high}")
        if not has_mass(base, low, high):
            raise ValueError(
                f"low and high must enclose some probability, got ({low}, {high}] for {base!r}"
            )
        core: _core.Law | _core.Model
        if base._law is not None:
            core = _core.truncated(base._law, *base._settled(low, high))
        else:
            core = _core.truncate_model(base._model, *base._settled(low, high))
        indices = TailIndices(
            base._indices.lower if low == -math.inf else math.inf,
            base._indices.upper if high == math.inf else math.inf,
        )
        self._define({"base": base, "low": low, "high": high}, core, indices)

    def _inherited_doubts(self) -> Iterable[Doubt]:
        return doubts.given(self.base, self.low, self.high)

    def _tail_form(self, upper: bool) -> TailForm:
        base = self.base
        mass = base.sf(self.low) - base.sf(self.high) if upper else base.cdf(self.high)
        return tail_form(base, upper).weighted(1 / mass if mass > 0 else math.nan)

    def _jump_sources(self) -> list[JumpSource]:
        return []

    def _support(self) -> tuple[float, float]:
        """A cut may fall in a gap, and the end is then the far side of that gap."""
        low, high = self.base._support()
        first, last = ends_of(self._model)
        is_cut = self.low >= self.base._model.low, self.high < self.base._model.high
        return (
            max(first, low) if is_cut[0] else max(low, self.low),
            min(last, high) if is_cut[1] else min(high, self.high),
        )

    def __repr__(self) -> str:
        return f"{self.base!r}.truncate({self.low!r}, {self.high!r})"


def as_size(name: str, value: Any) -> Distribution:
    law = as_distribution(name, value)
    if law._model.low < 0 or law._model.high <= 0:
        raise ValueError(f"{name} must not be negative, nor always 0, got {law!r}")
    return law


def typical_size(X: Distribution) -> float:
    """The median of the positive part."""
    return float(X.isf(X.sf(0) / 2))
