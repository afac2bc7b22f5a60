"""The interface that every distribution shares."""

from __future__ import annotations

import math
from abc import ABCMeta, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _checks, _core
from .._cached import cached_property
from .._checks import Floats, Shaped
from .._convolution.dependent_parts import is_function_of_total, with_draws, with_tables
from .._convolution.depth import Depths
from .._convolution.net_lattice import Lattice
from .._convolution.spline import SplineLattice
from .._convolution.table import ROUGH_TARGET
from .._convolution.tail_curves import Curves, Quantity
from .._immutable import Immutable
from .._lazy import LazyModule
from .._runtime import get_threads
from .._warnings import Diagnosed
from . import doubts
from .doubts import Doubt
from .pointwise import Pointwise
from .summaries import Summaries
from .tail_form import TailForm

if TYPE_CHECKING:
    from .margins import Margin
    from .series import Moments, MomentsOf

DEEPEST_NESTING = 100
MOST_PARTS = 100_000
_MOST_TERMS = 1e9
FORMULA_ERROR = 1e-12

# What a model holds somewhere, as bits. It takes the first two to set a law against its own layer.
HAS_LAYER, HAS_NEGATION, HAS_CUT_COUNT, HAS_DEPENDENT = 1, 2, 4, 8


class TailIndices(NamedTuple):
    """On each side, the moments of lower order than the index exist and the others do not."""

    lower: float = math.inf
    upper: float = math.inf


LIGHT_TAILS = TailIndices()


if TYPE_CHECKING:
    from . import operators as _operators
else:  # Their results are distributions, so their module imports this one.
    _operators = LazyModule(".operators", __package__)


class Distribution(Pointwise, Summaries, Immutable):
    """A law of one loss or of a total. It is immutable and can be pickled.

    Methods take a number or an array and keep its shape. ``X + Y``, ``X - Y`` and ``X * Y`` are
    new distributions whose operands are independent, so ``X + X`` is not ``2 * X``. For that
    reason ``X - X.layer(a, l)`` warns: what a layer leaves of a loss is ``X.net_of(a, l)``.

    Sums and products of random terms are worked out by convolution when first asked, and later
    calls read the same table. A figure that may miss its target comes with an `AccuracyWarning`.

    Examples
    --------
    >>> claim = bj.Lomax(2, scale=10).layer(attachment=10, limit=80)
    >>> round(claim.mean(), 9), round((claim + claim).sf(0), 9)
    (4.0, 0.4375)
    """

    __array_ufunc__ = None  # Makes numpy's numbers defer to the operators here.

    _plural = "distributions"
    _law: _core.Law | None  # None if the tails have no formula.
    _indices: TailIndices
    _relative_error = FORMULA_ERROR
    _depth = 1
    _size = 1
    _traits = 0

    def _define(
        self, arguments: dict[str, Any], core: _core.Law | _core.Model, indices: TailIndices
    ) -> None:
        """Set the whole state. The arguments, in order, must rebuild the distribution."""
        if type(core) is _core.Model:
            self._keep(arguments, _law=None, _model=core, _indices=indices)
        else:
            self._keep(arguments, _law=core, _indices=indices)
        if parts := self._children():
            self._summarize(parts)

    def _summarize(self, parts: Sequence[Distribution], merged: type | tuple[()] = ()) -> None:
        """Set that part of the state whose cost does not grow with the size of the parts.

        A part of the class `merged` adds no level and no node of its own.
        """
        depth, size, error, traits = 1, 1, FORMULA_ERROR, self._traits
        for part in parts:
            is_kept = not isinstance(part, merged)
            size += part._size - 1 + is_kept
            traits |= part._traits
            if part._depth + is_kept > depth:
                depth = part._depth + is_kept
            if part._relative_error > error:
                error = part._relative_error
        if depth > DEEPEST_NESTING:
            raise ValueError(f"distributions may nest {DEEPEST_NESTING} deep, got {depth}")
        if size > MOST_PARTS:
            raise ValueError(
                f"a model may have {MOST_PARTS:,} parts, got {size:,}; use Sum for like terms"
            )
        self.__dict__.update(_relative_error=error, _depth=depth, _size=size, _traits=traits)

    @cached_property
    def _model(self) -> _core.Model:
        """A law that is only scaled, layered or used as a count never needs its own."""
        assert self._law is not None
        return _core.law_model(self._law)

    @property
    def _plain(self) -> Distribution:
        """Itself, or the sum that a model of independent lines stands for."""
        return self

    def _children(self) -> Sequence[Distribution]:
        """The distributions that this one is built from."""
        return ()

    @abstractmethod
    def _tail_form(self, upper: bool) -> TailForm:
        """On a side where the support has no end. Callers use `tail_form`, which sees to that."""
        raise NotImplementedError

    @property
    def _integrates_mean(self) -> bool:
        return type(self)._finite_mean is Distribution._finite_mean

    @property
    def _holds_dependent(self) -> bool:
        return bool(self._traits & HAS_DEPENDENT)

    def _has_mean_formula(self) -> bool:
        """Whether the mean owes nothing to the quadrature of a power tail."""
        if self._integrates_mean and min(self._indices) < math.inf:
            return False
        return all(child._has_mean_formula() for child in self._children())

    def _has_quick_mean(self) -> bool:
        """Whether the mean needs no table of a sum."""
        if self._integrates_mean and self._law is None:
            return False
        return all(child._has_quick_mean() for child in self._children())

    @cached_property
    def _doubts(self) -> tuple[Doubt, ...]:
        """What the tables of the laws within it leave uncertain."""
        has_table = (
            self._traits & (HAS_CUT_COUNT | HAS_DEPENDENT) or self._relative_error > FORMULA_ERROR
        )
        return doubts.merged(self._inherited_doubts()) if has_table else ()

    def _inherited_doubts(self) -> Iterable[Doubt]:
        """This suits any law that rises with each child, and draws it at most once."""
        own = self._holds_dependent and is_function_of_total(self._model)
        found = (part._doubts if own else doubts.of_term(part) for part in self._children())
        return (doubt.moved(1, math.nan) for each in found for doubt in each)

    @cached_property
    def _margins(self) -> dict[Depths, Margin]:
        """The cache of `margin_of`."""
        return {}

    @cached_property
    def _curves(self) -> Curves:
        return Curves(self._model, self._relative_error)

    @cached_property
    def _lattice(self) -> Lattice | None:
        """For single figures of a total. A formula needs none."""
        if self._law is not None:
            return None
        if not (model := self._model).has_dependent:
            return SplineLattice.of(model)
        if model.inexact_reason or is_function_of_total(model):
            return None
        lattice = SplineLattice.of(with_tables(model))
        return lattice and lattice._replace(target=ROUGH_TARGET)

    def _resolved(self, depths: Depths) -> _core.Law:
        """A law whose two tails are right as far out as `depths`."""
        return self._curves.resolved(depths) if self._law is None else self._law

    def _evaluate(self, method: Quantity, points: Floats) -> Shaped:
        if self._law is None or self._relative_error > FORMULA_ERROR or method == "error":
            diagnostics: list[str] = []
            values = self._read(method, points, diagnostics)
            return _checks.shaped(Diagnosed(values, diagnostics).warned())
        return _checks.shaped(getattr(self._law, method)(points, get_threads()))

    def _read(self, quantity: Quantity, x: Floats | float, diagnostics: list[str]) -> Floats:
        """What the method of this name returns. What it would warn of joins the list."""
        x = np.asarray(x)
        values = self._computed(quantity, x, diagnostics)
        return doubts.counted(self, quantity, x, values, diagnostics) if self._doubts else values

    def _computed(self, quantity: Quantity, x: Floats, diagnostics: list[str]) -> Floats:
        """The same, as if each table of a scipy law were that law."""
        if not (self._lattice and self._lattice.serves(quantity, x.size)):
            return self._tabled(quantity, x, diagnostics)
        points = self._curves.settled(quantity, x.ravel())
        values = self._lattice.evaluate(quantity, points, self._relative_error, diagnostics)
        values = values.reshape(x.shape)
        if (left := np.isnan(values)).any():
            values[left] = self._tabled(quantity, x[left], diagnostics)
        return values

    def _tabled(self, quantity: Quantity, x: Floats | float, diagnostics: list[str]) -> Floats:
        """The same by the formula, or by a table of the whole tail."""
        if self._law is None:
            return self._curves.evaluate(quantity, np.asarray(x)).into(diagnostics)
        x = np.asarray(x)
        if quantity == "error":
            return np.full(x.shape, self._relative_error)
        return np.asarray(getattr(self._law, quantity)(x, get_threads()))

    def _settled(self, *points: float) -> list[float]:
        """Each point, moved to or past the atoms that are within rounding of it."""
        x = np.array(points, np.float64)
        found = (
            self._curves.ties.settled(x) if self._law is None else _core.settled(self._law, x, True)
        )
        return [float(each) for each in found]

    def _sampled_model(self) -> _core.Model:
        if not self._model.terms <= _MOST_TERMS:
            raise ValueError(
                f"a model may have {_MOST_TERMS:g} terms in a draw on average, "
                f"got {self._model.terms:.10g}"
            )
        return self._model

    def _finite_mean(self) -> float:
        return self._mean_by_areas

    @cached_property
    def _mean_by_areas(self) -> float:
        # The core gives up on a tail that barely has a mean, where `law_mean` says what it misses.
        if self._law is not None and math.isfinite(mean := self._law.expectation()):
            return mean
        from .tail_integrals import law_mean

        return law_mean(self)

    def _finite_var(self) -> float:
        return self._moments[1]

    @cached_property
    def _moments(self) -> tuple[float, float]:
        if self._law is not None:
            return self._law.moments()
        from .tail_integrals import law_moments

        return law_moments(self)

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments | None:
        """Up to an order that exists, if a formula gives them. `of` gives those of a part."""
        return None

    def _has_sure_index(self, index: float) -> bool:
        """False if this tail index is that of a table, whose law may have a greater one."""
        return all(part._has_sure_index(index) for part in self._children())

    def _support(self) -> tuple[float, float]:
        """The ends of the core's model, which may be only bounds where it has parts."""
        return self._model.low, self._model.high

    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        seed: Any = None,
        *,
        rng: Any = None,
        random_state: Any = None,
    ) -> Shaped:
        """Return independent draws.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default there is one draw.
        seed, rng, random_state : int, SeedSequence or numpy generator, optional
            Three names for the seed, which gives the same draws on any number of threads.

        Returns
        -------
        float or ndarray
            A float if `size` is None.
        """
        shape, key = _checks.shape_of_draws(size), _checks.seed(seed, rng, random_state)
        draws = _core.draw(with_draws(self._sampled_model()), math.prod(shape), key, get_threads())
        if np.isnan(draws).any():
            raise OverflowError("the model's terms overflow the range of floating point")
        return _checks.shaped(draws.reshape(shape))

    def layer(self, attachment: float = 0, limit: float = math.inf) -> Distribution:
        """Return the law of ``min(max(X - attachment, 0), limit)``.

        Parameters
        ----------
        attachment : float, default 0
            Where the layer starts.
        limit : float, default inf
            Its width, positive.

        Returns
        -------
        Distribution
            What the layer pays, counting the losses that leave it at 0.
        """
        return _operators.Layer(self._plain, attachment, limit)

    def net_of(self, attachment: float = 0, limit: float = math.inf) -> Distribution:
        """Return the law of ``X - min(max(X - attachment, 0), limit)``: what a layer leaves.

        Both terms are of one loss. ``X - X.layer(attachment, limit)`` is another law, in which
        the layer is that of a second, independent loss.

        Parameters
        ----------
        attachment : float, default 0
            Where the layer starts.
        limit : float, default inf
            Its width, positive. With no limit the result is ``min(X, attachment)``.

        Returns
        -------
        Distribution
            The retained loss. Every loss that ends inside the layer leaves `attachment`.

        Examples
        --------
        >>> net = bj.Pareto(2).net_of(attachment=2, limit=6)
        >>> round(net.mean(), 9), round(net.sf(4), 9)
        (1.625, 0.01)
        """
        from .net import Net

        net = Net(self._plain, attachment, limit)
        return Diagnosed(net, net._diagnostics).warned()

    def truncate(self, low: float = -math.inf, high: float = math.inf) -> Distribution:
        """Return the law of X given ``low < X <= high``.

        Parameters
        ----------
        low, high : float, default -inf and inf
            They must enclose some probability.

        Returns
        -------
        Distribution
            The conditional law, in the same units.
        """
        return _operators.Truncation(self._plain, low, high)

    def __add__(self, other: Any) -> Distribution:
        return _operators.add(self._plain, other)

    def __radd__(self, other: Any) -> Distribution:
        return _operators.add(self._plain, other)

    def __sub__(self, other: Any) -> Distribution:
        return _operators.subtract(self._plain, other)

    def __rsub__(self, other: Any) -> Distribution:
        return _operators.add(-self, other)

    def __mul__(self, other: Any) -> Distribution:
        return _operators.multiply(self._plain, other)

    def __rmul__(self, other: Any) -> Distribution:
        return _operators.multiply(self._plain, other)

    def __truediv__(self, divisor: float) -> Distribution:
        if (divisor := _checks.finite("divisor", divisor)) == 0:
            raise ZeroDivisionError("divisor must not be 0")
        return self * _checks.finite("1 / divisor", 1 / divisor)

    def __neg__(self) -> Distribution:
        return self * -1


class JumpSource(NamedTuple):
    """A composite as ``factor * (part + others) + shift``, where `part` holds the big jump.

    `number` is the mean number of such parts, and `others` lists (mean number, law).
    """

    part: Distribution
    number: float = 1
    others: Sequence[tuple[float, Distribution]] = ()
    factor: float | Distribution = 1
    shift: float = 0


class Abstract(ABCMeta):
    """Refuses to build an incomplete class, and keeps the speed of a plain `isinstance`."""

    __instancecheck__ = type.__instancecheck__


class Composite(Distribution, metaclass=Abstract):
    """A distribution that is built from others."""

    @abstractmethod
    def _children(self) -> Sequence[Distribution]: ...

    @abstractmethod
    def _tail_form(self, upper: bool) -> TailForm: ...

    @abstractmethod
    def _jump_sources(self) -> list[JumpSource]:
        """Where one big jump can come from. Empty if the whole counts as a single term."""
