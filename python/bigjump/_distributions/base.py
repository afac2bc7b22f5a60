"""The interface that every distribution shares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import Shaped
from .._convolution.depth import Depths
from .._convolution.tail_curves import Curves
from .._immutable import Immutable
from .._runtime import get_threads

_DEEPEST_NESTING = 100
MOST_PARTS = 100_000
_MOST_TERMS = 1e9


class TailIndices(NamedTuple):
    """On each side, the moments of lower order than the index exist and the others do not."""

    lower: float = math.inf
    upper: float = math.inf


class Distribution(Immutable):
    """A law of one loss or of a total. It is immutable and can be pickled.

    Methods take a number or an array and keep its shape. ``X + Y``, ``X - Y`` and ``X * Y`` are
    new distributions whose operands are independent, so ``X + X`` is not ``2 * X``.

    Sums and products of random terms are worked out by convolution when first asked, and later
    calls read the same table. A figure that may miss its target comes with an `AccuracyWarning`.
    """

    __array_ufunc__ = None  # Makes numpy's numbers defer to the operators here.

    _plural = "distributions"
    _law: _core.Law | None  # None if the tails have no formula.
    _model: _core.Model
    _indices: TailIndices
    _relative_error: float
    _rejections: tuple[_operations.Truncation, ...]  # The truncated sums and products within.
    _depth: int
    _size: int

    def _define(
        self,
        arguments: dict[str, Any],
        core: _core.Law | _core.Model,
        indices: TailIndices,
        parts: Sequence[Distribution] = (),
    ) -> None:
        """Set the whole state. The arguments, in order, must rebuild the distribution."""
        depth = 1 + max((part._depth for part in parts), default=0)
        size = 1 + sum(part._size for part in parts)
        self._summarize(indices, parts, depth, size)
        self._keep(
            arguments,
            _law=core if isinstance(core, _core.Law) else None,
            _model=_core.law_model(core) if isinstance(core, _core.Law) else core,
            _rejections=tuple(each for part in parts for each in part._rejections),
        )

    def _summarize(
        self, indices: TailIndices, parts: Sequence[Distribution], depth: int, size: int
    ) -> None:
        """Set that part of the state whose cost does not grow with the size of the parts."""
        if depth > _DEEPEST_NESTING:
            raise ValueError(f"distributions may nest {_DEEPEST_NESTING} deep, got {depth}")
        if size > MOST_PARTS:
            raise ValueError(
                f"a model may have {MOST_PARTS:,} parts, got {size:,}; use Sum for like terms"
            )
        error = max((part._relative_error for part in parts), default=1e-12)
        vars(self).update(_indices=indices, _relative_error=error, _depth=depth, _size=size)

    @cached_property
    def _curves(self) -> Curves:
        return Curves(self._model, self._relative_error)

    def _resolved(self, depths: Depths) -> _core.Law:
        """A law whose two tails are right as far out as `depths`."""
        return self._curves.resolved(depths) if self._law is None else self._law

    def _evaluate(self, method: str, points: _checks.Floats) -> Shaped:
        if self._law is None:
            return _checks.shaped(getattr(self._curves, method)(points))
        return _checks.shaped(getattr(self._law, method)(points, get_threads()))

    def _sampled_model(self) -> _core.Model:
        if not self._model.terms <= _MOST_TERMS:
            raise ValueError(
                f"a model may have {_MOST_TERMS:g} terms in a draw on average, "
                f"got {self._model.terms:.10g}"
            )
        return self._model

    def sf(self, x: ArrayLike) -> Shaped:
        """Return P(X > x)."""
        return self._evaluate("sf", _checks.array("x", x))

    def logsf(self, x: ArrayLike) -> Shaped:
        """Return log P(X > x), which goes on where `sf` underflows."""
        return self._evaluate("logsf", _checks.array("x", x))

    def cdf(self, x: ArrayLike) -> Shaped:
        """Return P(X <= x)."""
        return self._evaluate("cdf", _checks.array("x", x))

    def pdf(self, x: ArrayLike) -> Shaped:
        """Return the density of the continuous part. Atoms add nothing to it."""
        return self._evaluate("pdf", _checks.array("x", x))

    def ppf(self, q: ArrayLike) -> Shaped:
        """Return the least x with P(X <= x) >= q, and the lower end of the support at q = 0."""
        return self._evaluate("ppf", _checks.probabilities("q", q, ends_allowed=True))

    def isf(self, q: ArrayLike) -> Shaped:
        """Return the least x with P(X > x) <= q, and the lower end of the support at q = 1."""
        return self._evaluate("isf", _checks.probabilities("q", q, ends_allowed=True))

    def error(self, x: ArrayLike) -> Shaped:
        """Return the estimated relative error of ``sf(x)``."""
        if self._law is None:
            return self._evaluate("error", _checks.array("x", x))
        return _checks.shaped(np.full(_checks.array("x", x).shape, self._relative_error))

    def mean(self) -> float:
        """Return the mean: inf if there is none, or -inf if only the lower tail is too heavy."""
        if self._indices.upper <= 1:
            return math.inf
        if self._indices.lower <= 1:
            return -math.inf
        if math.isnan(mean := self._finite_mean()):
            raise OverflowError(
                "the means of the model's terms overflow the range of floating point"
            )
        return mean

    def var(self) -> float:
        """Return the variance, or inf if there is none."""
        if min(self._indices) <= 2:
            return math.inf
        var = self._finite_var()
        return math.inf if math.isnan(var) else var  # Only an overflow makes a NaN.

    def _finite_mean(self) -> float:
        return self._mean_by_areas if self._law is None else self._moments[0]

    @cached_property
    def _mean_by_areas(self) -> float:
        from .moments import law_mean

        return law_mean(self)

    def _finite_var(self) -> float:
        return self._moments[1]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        if self._law is not None:
            return self._law.moments()
        from .moments import law_moments

        return law_moments(self)

    def rvs(
        self, size: int | Sequence[int] | None = None, seed: Any = None, *, random_state: Any = None
    ) -> Shaped:
        """Return independent draws: one float, or an array of shape `size`.

        `seed` is an integer or a numpy generator. `random_state` is scipy's name for it.
        """
        shape, key = _checks.shape_of_draws(size), _checks.seed(seed, random_state)
        draws = _core.draw(self._sampled_model(), math.prod(shape), key, get_threads())
        if np.isnan(draws).any():
            raise OverflowError("the model's terms overflow the range of floating point")
        return _checks.shaped(draws.reshape(shape))

    def layer(self, attachment: float = 0, limit: float = math.inf) -> Distribution:
        """Return the law of ``min(max(X - attachment, 0), limit)``."""
        return _operations.Layer(self, attachment, limit)

    def truncate(self, low: float = -math.inf, high: float = math.inf) -> Distribution:
        """Return the law of X given ``low < X <= high``."""
        return _operations.Truncation(self, low, high)

    def __add__(self, other: Any) -> Distribution:
        return _operations.add(self, other)

    def __radd__(self, other: Any) -> Distribution:
        return _operations.add(self, other)

    def __sub__(self, other: Any) -> Distribution:
        return _operations.subtract(self, other)

    def __rsub__(self, other: Any) -> Distribution:
        return _operations.add(-self, other)

    def __mul__(self, other: Any) -> Distribution:
        return _operations.multiply(self, other)

    def __rmul__(self, other: Any) -> Distribution:
        return _operations.multiply(self, other)

    def __truediv__(self, divisor: float) -> Distribution:
        if (divisor := _checks.finite("divisor", divisor)) == 0:
            raise ZeroDivisionError("divisor must not be 0")
        return self * _checks.finite("1 / divisor", 1 / divisor)

    def __neg__(self) -> Distribution:
        return self * -1


# Last, because the results of the operators are themselves distributions.
from . import operators as _operations  # noqa: E402
