"""The interface that every copula shares."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import Floats, Shaped
from .._immutable import Immutable
from .._labels import check_order, columns
from .._names import Names, follows
from .._runtime import get_threads
from .._warnings import warn_accuracy
from .one_factor import FactorParts, OneFactor
from .support import Block, Support

MOST_DIMENSIONS = 10_000
_ORTHANT_TARGET = 1e-3


class TailDependence(NamedTuple):
    """The limits of P(V <= p | U <= p) and of P(V > 1 - p | U > 1 - p) as p falls to 0.

    Attributes
    ----------
    lower, upper : float or ndarray
        In [0, 1], or nan where there is no limit. For a correlation matrix, one for each pair.

    Examples
    --------
    >>> bj.copulas.Clayton(1).tail_dependence()
    TailDependence(lower=0.5, upper=0.0)
    """

    lower: Shaped
    upper: Shaped


class Copula(Immutable):
    """A joint law with uniform margins. It is immutable and can be pickled.

    A point `u` has its coordinates along the last axis, so an array of shape (n, d) is n points
    in d dimensions. With ``tails=True`` each coordinate is given as ``1 - u``: 1e-30 then stands
    for a level that no float can hold.

    Examples
    --------
    >>> bj.copulas.Independence().cdf([[0.5, 0.5], [0.1, 0.5]])
    array([0.25, 0.05])
    """

    _plural = "copulas"
    _native: _core.Copula
    _dimensions: range
    _rarest_choice: float
    _patches = 1  # How many unnested copulas it is made of.
    _depth = 1  # Of its nesting.
    _has_matrix = False  # Whether the measures of its pairs come as matrices, even of two rows.

    def _define(
        self,
        arguments: dict[str, Any],
        core: _core.Copula,
        most_dimensions: float = MOST_DIMENSIONS,
        least_dimensions: int = 2,
        *,
        rarest_choice: float,
        **state: Any,
    ) -> None:
        """Every copula calls this once.

        `rarest_choice` is the probability, given that one coordinate is large, of the rarest draw
        that ties the others to it, such as a light part of a mixture. It is 1 if there is none.
        Importance sampling does not steer such a draw, and so needs enough paths to meet it.
        """
        dimensions = range(least_dimensions, int(min(most_dimensions, MOST_DIMENSIONS)) + 1)
        state.update(_native=core, _dimensions=dimensions, _rarest_choice=rarest_choice)
        self._keep(arguments, **state)

    def _check_dimension(self, name: str, dimension: int) -> None:
        if dimension not in self._dimensions:
            least, most = self._dimensions[0], self._dimensions[-1]
            allowed = f"{least}" if least == most else f"from 2 to {most:,}"
            raise ValueError(f"{name} must have {allowed} dimensions for {self!r}, got {dimension}")

    def cdf(self, u: ArrayLike, *, tails: bool = False) -> Shaped:
        """Return P(U <= u in every coordinate).

        Parameters
        ----------
        u : array of shape (..., d)
            Points of the unit cube.
        tails : bool, default False
            Whether `u` holds ``1 - u``, which keeps the digits of a far upper tail.

        Returns
        -------
        float or ndarray of shape (...)
            Good to about 1e-10 relative. A Gaussian or Student copula in four or more dimensions,
            with a matrix or a negative correlation, aims at 1e-6 and warns if it misses 1e-3.
        """
        return self._orthant(u, tails, upper=False)

    def sf(self, u: ArrayLike, *, tails: bool = False) -> Shaped:
        """Return the joint survival function: P(U > u in every coordinate).

        Parameters
        ----------
        u : array of shape (..., d)
            Points of the unit cube.
        tails : bool, default False
            Whether `u` holds ``1 - u``, which keeps the digits of a far upper tail.

        Returns
        -------
        float or ndarray of shape (...)
            Good to about 1e-10 relative. A Gaussian or Student copula in four or more dimensions,
            with a matrix or a negative correlation, aims at 1e-6 and warns if it misses 1e-3.
        """
        return self._orthant(u, tails, upper=True)

    def conditional_cdf(self, u: ArrayLike, *, tails: bool = False) -> Shaped:
        """Return the cdf of the last coordinate, given that the others are as in `u`.

        Parameters
        ----------
        u : array of shape (..., d)
            Points of the unit cube. All coordinates but the last lie strictly inside (0, 1).
        tails : bool, default False
            Whether `u` holds ``1 - u``, which keeps the digits of a far upper tail.

        Returns
        -------
        float or ndarray of shape (...)
            P(U_d <= u_d | U_j = u_j for j < d).
        """
        return self._conditional(u, tails, upper=False)

    def conditional_sf(self, u: ArrayLike, *, tails: bool = False) -> Shaped:
        """Return the upper tail of the last coordinate, given that the others are as in `u`.

        Parameters
        ----------
        u : array of shape (..., d)
            Points of the unit cube. All coordinates but the last lie strictly inside (0, 1).
        tails : bool, default False
            Whether `u` holds ``1 - u``, which keeps the digits of a far upper tail.

        Returns
        -------
        float or ndarray of shape (...)
            P(U_d > u_d | U_j = u_j for j < d).
        """
        return self._conditional(u, tails, upper=True)

    def rvs(
        self,
        size: int | Sequence[int] | None = None,
        dimension: int | None = None,
        seed: Any = None,
        *,
        tails: bool = False,
        rng: Any = None,
        random_state: Any = None,
    ) -> Floats:
        """Return independent points.

        Parameters
        ----------
        size : int or tuple of int, optional
            How many points. By default, one.
        dimension : int, optional
            By default 2, or the size of a correlation matrix.
        seed : int, SeedSequence or numpy generator, optional
            By default, a fresh one.
        tails : bool, default False
            Whether to return the same draws as ``1 - u``, ready for a margin's `isf`.
        rng, random_state : int, SeedSequence or numpy generator, optional
            scipy's names for `seed`.

        Returns
        -------
        ndarray of shape ``(*size, dimension)``
            Strictly inside the unit cube.
        """
        if dimension is None:
            dimension = self._dimensions[0]
        dimension = _checks.whole("dimension", dimension, 2, MOST_DIMENSIONS)
        self._check_dimension("a draw", dimension)
        shape, key = _checks.shape_of_draws(size, dimension), _checks.seed(seed, rng, random_state)
        tails = _checks.flag("tails", tails)
        rows = self._native.draw(math.prod(shape), dimension, tails, key, get_threads())
        return rows.reshape(*shape, dimension)

    def spearman_rho(self) -> Shaped:
        """Return Spearman's rho of a pair, or a matrix of them if pairs differ.

        Returns
        -------
        float or ndarray
            In [-1, 1]. It has the shape (d, d) for a copula with a correlation matrix.
        """
        return self._of_pairs(_core.Copula.spearman)

    def kendall_tau(self) -> Shaped:
        """Return Kendall's tau of a pair, or a matrix of them if pairs differ.

        Returns
        -------
        float or ndarray
            In [-1, 1]. It has the shape (d, d) for a copula with a correlation matrix.
        """
        return self._of_pairs(_core.Copula.kendall)

    def tail_dependence(self) -> TailDependence:
        """Return the lower and upper coefficients of a pair, or matrices if pairs differ.

        Returns
        -------
        TailDependence
            With `lower` and `upper`, each in [0, 1].
        """

        def coefficient(upper: bool) -> Shaped:
            endless = self._is_endless(upper)
            return self._of_pairs(lambda core: math.nan if endless else core.tail_dependence(upper))

        return TailDependence(coefficient(False), coefficient(True))

    def survival(self) -> Copula:
        """Return the survival copula: the law of 1 - U, which swaps the two tails.

        Returns
        -------
        Copula
            Its own survival copula is this one. A radially symmetric copula returns itself.

        Examples
        --------
        >>> bj.copulas.Clayton(1).survival().tail_dependence()
        TailDependence(lower=0.0, upper=0.5)
        """
        return self._survival()

    def _survival(self) -> Copula:
        """Whatever is not radially symmetric overrides this."""
        return self

    def _aligned(self, argument: str, names: Names) -> Copula:
        """For lines of these names. Whatever has no labels is paired with them by position."""
        return self

    def _follows(self, names: Names) -> bool:
        """Whether any labels that it has are these, in this order."""
        return follows(self, names)

    def _permuted(self, order: Sequence[int]) -> Copula:
        """The law of its coordinates in this order. Whatever is not exchangeable overrides this."""
        return self

    def _near_tail_dependence(self) -> str:
        """The name of a part whose joint upper tail is heavier than independence by a power."""
        return ""

    def _factor_parts(self, dimension: int) -> FactorParts | None:
        """It as a mixture of distinct one-factor copulas, with positive weights, if it is one."""
        found = self._factored(dimension)
        return None if isinstance(found, str) else found

    def _why_no_factor(self, dimension: int) -> str:
        """A clause of an error message, which is empty if it has `_factor_parts`."""
        found = self._factored(dimension)
        return found if isinstance(found, str) else ""

    def _factored(self, dimension: int) -> FactorParts | str:
        if dimension == 1 or self._native is _core.independence():
            return [(1.0, OneFactor("independence"))]
        return self._own_factors(dimension)

    def _own_factors(self, dimension: int) -> FactorParts | str:
        """Its parts or why it has none, unless it is plainly independence."""
        return f"the copula {self!r} has no common factor"

    def _is_endless(self, upper: bool) -> bool:
        """Whether it stands for blocks that go on for ever toward this corner."""
        return False

    def _add_support(self, support: Support, block: Block) -> None:
        """Add where it puts its mass within `block`. Its own draws show that for any copula."""
        support.clouds.append((block, self))

    def _pair(self, i: int, j: int) -> Copula:
        """The copula of two different coordinates."""
        return self

    def _of_pairs(self, measure: Callable[[_core.Copula], float]) -> Shaped:
        size = self._dimensions[0]
        if size == 2 and not self._has_matrix:
            return measure(self._native)
        known: dict[Copula, float] = {}
        matrix = np.ones((size, size))
        for i, j in zip(*np.triu_indices(size, 1), strict=True):
            if (pair := self._pair(int(i), int(j))) not in known:
                known[pair] = measure(pair._native)
            matrix[i, j] = matrix[j, i] = known[pair]
        return matrix

    def _rows(self, u: ArrayLike) -> tuple[Floats, tuple[int, ...]]:
        self._check_dimension("u", (_checks.shape("u", u) or (1,))[-1])
        check_order(copula=self, u=columns(u))
        points = _checks.probabilities("u", u, ends_allowed=True)
        return points.reshape(-1, points.shape[-1]), points.shape[:-1]

    def _orthant(self, u: ArrayLike, tails: bool, upper: bool) -> Shaped:
        rows, shape = self._rows(u)
        values, errors = self._native.orthant(
            rows, _checks.flag("tails", tails), upper, get_threads()
        )
        if (missed := ~(errors <= _ORTHANT_TARGET * values)).any():
            worst = np.flatnonzero(missed)[0]
            warn_accuracy(
                f"the joint probability {values[worst]:.6g} may be off by {errors[worst]:.1g}, "
                f"which misses the target of {_ORTHANT_TARGET:g} relative"
            )
        return _checks.shaped(values.reshape(shape))

    def _conditional(self, u: ArrayLike, tails: bool, upper: bool) -> Shaped:
        rows, shape = self._rows(u)
        _checks.probabilities("the given coordinates of u", rows[:, :-1], ends_allowed=False)
        values, _ = self._native.conditional(
            rows, _checks.flag("tails", tails), upper, get_threads()
        )
        if np.isnan(values).any():
            given = rows[np.isnan(values)][0, :-1].tolist()
            raise ValueError(
                f"the given coordinates of u must be values that {self!r} can take, "
                f"got {_checks.shown(given)}"
            )
        return _checks.shaped(values.reshape(shape))


def as_copula(name: str, value: Any) -> Copula:
    if not isinstance(value, Copula):
        hint = "; call it first" if isinstance(value, type) and issubclass(value, Copula) else ""
        raise TypeError(f"{name} must be one of bigjump.copulas, got {_checks.shown(value)}{hint}")
    return value


def parameter_for(
    name: str, value: Any, measure: Callable[[float], float], low: float, high: float
) -> float:
    """The parameter in [low, high] at which an increasing rank correlation has this value."""
    from scipy.optimize import brentq

    wanted = _checks.real(name, value)
    least, most = measure(low), measure(high)
    if not least <= wanted <= most:
        raise ValueError(f"{name} must lie in [{least:.9g}, {most:.9g}], got {wanted}")
    if wanted == 0 and low <= 0:
        return 0.0

    def parameter(position: float) -> float:
        return min(max(math.sinh(position), low), high)

    ends = math.asinh(low) - 1e-9, math.asinh(high) + 1e-9
    return parameter(brentq(lambda x: measure(parameter(x)) - wanted, *ends, xtol=1e-14))
