"""The Gaussian and Student copulas."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._cached import cached_property
from .._checks import Floats, Shaped
from .._labels import check_order, columns, labels
from .._names import Names, called, checked_names, names_of, order_of, whose
from .base import MOST_DIMENSIONS, Copula, parameter_for
from .one_factor import ROUNDING, FactorParts, elliptical_factor, loadings_of

LARGEST_MATRIX = 2000
_DEGREES = 0.25, 1e9

_Self = TypeVar("_Self", bound="_Elliptical")


def square_matrix(name: str, value: Any, wanted: str) -> Floats:
    shape = _checks.shape(name, value)
    if len(shape) != 2 or not 2 <= shape[0] == shape[1] <= LARGEST_MATRIX:
        raise ValueError(
            f"{name} must be {wanted} of 2 to {LARGEST_MATRIX:,} rows, got shape {shape}"
        )
    return _checks.array(name, value)


def check_symmetric(name: str, given: Floats, names: Names | None) -> None:
    for i, j in np.argwhere(np.abs(given - given.T) > ROUNDING)[:1]:
        row, column = called(names, i), called(names, j)
        raise ValueError(
            f"{name} must be symmetric, got {given[i, j]} at [{row}, {column}] "
            f"and {given[j, i]} at [{column}, {row}]"
        )


def matrix_names(matrix: Any) -> Names | None:
    return names_of(matrix) or names_of(matrix, -1)


def squared_up(matrix: Any) -> Any:
    """A data frame with its columns in the order of its rows, if that puts ones on its diagonal."""
    rows, others = names_of(matrix), names_of(matrix, -1)
    if rows and others and rows != others and sorted(set(rows)) == sorted(others) == sorted(rows):
        ordered = matrix.iloc[:, order_of("the matrix", matrix, rows, -1)]
        if (np.abs(square_matrix("the matrix", ordered, "square").diagonal() - 1) < ROUNDING).all():
            return ordered
    return matrix


def like(given: Any, matrix: Shaped, axes: Sequence[Any] = ()) -> Any:
    """If `given` is a data frame, the matrix as one, with these labels or else with its own."""
    return type(given)(matrix, *(axes or given.axes)) if columns(given).axes else matrix


def _correlation(name: str, value: Any) -> float | Floats:
    if _checks.is_number(value):
        return _checks.within(name, value, -1, 1)
    given = square_matrix(name, value, "a number or a square matrix")
    names, (i, j) = matrix_names(value), divmod(int(np.abs(given).argmax()), len(given))
    if abs(given[i, j]) > 1 + ROUNDING:
        pair = f" for {names[i]!r} and {names[j]!r}" if names else ""
        raise ValueError(f"{name} must have entries in [-1, 1], got {given[i, j]}{pair}")
    if (least := given.diagonal().min()) < 1 - ROUNDING:
        line = whose(names, int(given.diagonal().argmin()))
        raise ValueError(f"{name} must have ones on its diagonal, got {least}{line}")
    check_symmetric(name, given, names)
    matrix: Floats = np.clip((given + given.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1)
    matrix.flags.writeable = False
    return matrix


def _entrywise(function: Callable[[float], float], values: float | Floats) -> Shaped:
    """It is called once for each distinct value."""
    distinct, places = np.unique(values, return_inverse=True)
    found = np.array([function(each) for each in distinct.tolist()])
    return _checks.shaped(found[places].reshape(np.shape(values)))


def _converted(name: str, value: Any, convert: Callable[[float], float]) -> Any:
    """The correlations for rank correlations, pair by pair. A data frame keeps its labels."""
    value = squared_up(value)
    given = _correlation(name, value)
    return like(value, _entrywise(lambda each: each if abs(each) == 1 else convert(each), given))


def correlation_for_tau(tau: float) -> float:
    return math.sin(math.pi / 2 * tau)


class _Elliptical(Copula):
    """Its first argument is `correlation`, or `loadings` if it is made from those."""

    names: Names | None

    @cached_property
    def correlation(self) -> float | Floats:
        if "correlation" in self._arguments:
            return self._arguments["correlation"]  # type: ignore[no-any-return]
        matrix: Floats = np.outer(self._arguments["loadings"], self._arguments["loadings"])
        np.fill_diagonal(matrix, 1)
        matrix.flags.writeable = False
        return matrix

    @property
    def _df(self) -> float:
        return float(self._arguments.get("df", math.inf))

    def _define_elliptical(self, given: Any, df: float, names: Any) -> None:
        given = squared_up(given)
        found = check_order(rows=given, columns=columns(given))
        correlation = _correlation("correlation", given)
        if names is not None and isinstance(correlation, float):
            raise ValueError(f"names go only with a matrix, got the one correlation {correlation}")
        names = matrix_names(given) if names is None else checked_names(names, len(given))
        vars(self).update(_labels=found, names=names)
        arguments = _with_df({"correlation": correlation}, df, names)
        if isinstance(correlation, float):
            most = 1 + math.floor((1 + ROUNDING) / max(-correlation, 1 / MOST_DIMENSIONS))
            return self._define(arguments, _equicorrelated(correlation, df), most, rarest_choice=1)
        size, first = len(correlation), float(correlation[0, 1])
        equal = ((correlation == first) | np.eye(size, dtype=bool)).all()
        if equal and (size == 2 or first >= 0):
            core = _equicorrelated(first, df)
        elif (least := np.linalg.eigvalsh(correlation)[0]) < -ROUNDING * size:
            raise ValueError(
                "correlation must be positive definite or semi-definite, got a least eigenvalue "
                f"of {least:.3g}; copulas.nearest_correlation gives the nearest matrix that is"
            )
        else:
            core = _core.elliptical(correlation.tolist(), df)
        self._define(arguments, core, size, size, rarest_choice=1, _has_matrix=True)

    @classmethod
    def _from_loadings(cls: type[_Self], given: Any, df: float, names: Any) -> _Self:
        found, own = labels(given), names_of(given)
        given = list(given.values()) if isinstance(given, Mapping) else given
        size = math.prod(_checks.shape("loadings", given))
        _checks.whole("the length of loadings", size, 2, MOST_DIMENSIONS)
        loadings = _checks.vector("loadings", given)
        names = own if names is None else checked_names(names, size)
        if abs(loadings[k := int(np.abs(loadings).argmax())]) > 1:
            raise ValueError(f"loadings must lie in [-1, 1], got {loadings[k]}{whose(names, k)}")
        is_uncorrelated = np.count_nonzero(loadings) < 2
        if size == 2 or is_uncorrelated or (loadings == loadings[0]).all():
            core = _equicorrelated(float(loadings[0] * loadings[1]), df)
        else:
            core = _core.loaded_elliptical(loadings.tolist(), df)
        copula, arguments = object.__new__(cls), _with_df({"loadings": loadings}, df, names)
        vars(copula).update(_labels=found, names=names)
        copula._define(arguments, core, size, size, rarest_choice=1, _has_matrix=True)
        return copula

    def _aligned(self, argument: str, names: Names) -> Copula:
        order = order_of(argument, self, names)
        return self if order is None or order == sorted(order) else self._permuted(order)

    def _permuted(self, order: Sequence[int]) -> Copula:
        if not self._has_matrix:
            return self
        names = self.names and tuple(self.names[k] for k in order)
        if "loadings" in self._arguments:
            return self._from_loadings(self._arguments["loadings"].take(order), self._df, names)
        matrix = self._arguments["correlation"][np.ix_(order, order)]
        return type(self)(**_with_df({"correlation": matrix}, self._df, names))

    def _own_factors(self, dimension: int) -> FactorParts | str:
        if "loadings" in self._arguments:
            loadings = self._arguments["loadings"]
        elif not isinstance(self.correlation, float):
            if (loadings := loadings_of(self.correlation)) is None:
                return (
                    f"the correlation matrix of the {type(self).__name__} copula has no one-factor "
                    "form, with entries l[i] * l[j] for loadings l in [-1, 1]"
                )
        elif self.correlation < 0 and dimension > 2:
            return f"the copula {self!r} has no common factor for more than two lines"
        else:
            loadings = np.full(dimension, math.sqrt(abs(self.correlation)))
            loadings[-1] = math.copysign(loadings[-1], self.correlation)
        return [(1.0, elliptical_factor(loadings, self._df))]

    def _pair(self, i: int, j: int) -> Copula:
        if "loadings" in self._arguments:
            correlation = self._arguments["loadings"][i] * self._arguments["loadings"][j]
        elif isinstance(self.correlation, float):
            return self
        else:
            correlation = self.correlation[i, j]
        return type(self)(**_with_df({"correlation": correlation}, self._df))

    def _of_pairs(self, measure: Callable[[_core.Copula], float]) -> Shaped:
        return _entrywise(lambda each: measure(_equicorrelated(each, self._df)), self.correlation)

    def __reduce__(self) -> tuple[Any, ...]:
        if "loadings" not in self._arguments:
            return super().__reduce__()
        return type(self).from_loadings, tuple(self._arguments.values())  # type: ignore[attr-defined]

    def __repr__(self) -> str:
        return super().__repr__().replace("(loadings=", ".from_loadings(loadings=")


def _with_df(arguments: dict[str, Any], df: float, names: Names | None = None) -> dict[str, Any]:
    return arguments | ({"df": df} if df < math.inf else {}) | ({"names": names} if names else {})


def _equicorrelated(correlation: float, df: float) -> _core.Copula:
    if abs(correlation) == 1:
        return _core.comonotone() if correlation > 0 else _core.countermonotone()
    if correlation == 0 and df == math.inf:
        return _core.independence()
    return _core.equicorrelated(correlation, df)


class Gaussian(_Elliptical):
    """The copula of a normal vector. It has no tail dependence.

    Parameters
    ----------
    correlation : float or array of shape (d, d)
        A positive semi-definite matrix of up to 2,000 rows, which may be singular, or one number
        that holds for every pair. For d risks that number must be at least ``-1 / (d - 1)``.
    names : list, optional
        Of the matrix's rows. By default they are the labels of a data frame. Lines that have names
        are matched with them.

    Examples
    --------
    >>> round(Gaussian(0.5).cdf([0.5, 0.5]), 12)
    0.333333333333
    """

    def __init__(self, correlation: ArrayLike, names: Iterable[Any] | None = None) -> None:
        self._define_elliptical(correlation, math.inf, names)

    def _near_tail_dependence(self) -> str:
        return "Gaussian"

    @classmethod
    def from_loadings(
        cls, loadings: ArrayLike | Mapping[Any, float], names: Iterable[Any] | None = None
    ) -> Gaussian:
        """Return the one-factor copula, with the correlations ``loadings[i] * loadings[j]``.

        Parameters
        ----------
        loadings : array
            The correlation of each risk with the common factor, in [-1, 1], for up to 10,000.
        names : list, optional
            Of the risks. By default they are the labels of a series, or the keys of a mapping.
            Lines that have names are matched with them.

        Returns
        -------
        Gaussian
            It has the attribute `loadings`, and builds its `correlation` only when that is read.

        Examples
        --------
        >>> Gaussian.from_loadings([0.5, 0.8, -0.2]).correlation[0]
        array([ 1. ,  0.4, -0.1])
        """
        return cls._from_loadings(loadings, math.inf, names)

    @classmethod
    def from_kendall(cls, tau: ArrayLike) -> Gaussian:
        """Return the one with this Kendall's tau, or matrix of them.

        Parameters
        ----------
        tau : float or array of shape (d, d)
            In [-1, 1]. A matrix must convert to a positive semi-definite one.

        Returns
        -------
        Gaussian
            With the correlations ``sin(pi * tau / 2)``.
        """
        return cls(_converted("tau", tau, correlation_for_tau))

    @classmethod
    def from_spearman(cls, rho: ArrayLike) -> Gaussian:
        """Return the one with this Spearman's rho, or matrix of them.

        Parameters
        ----------
        rho : float or array of shape (d, d)
            In [-1, 1]. A matrix must convert to a positive semi-definite one.

        Returns
        -------
        Gaussian
            With the correlations ``2 * sin(pi * rho / 6)``.
        """
        return cls(_converted("rho", rho, lambda each: 2 * math.sin(math.pi / 6 * each)))


class Student(_Elliptical):
    """The copula of a Student vector. Both its tails are dependent, even at a correlation of 0.

    Parameters
    ----------
    correlation : float or array of shape (d, d)
        A positive semi-definite matrix of up to 2,000 rows, which may be singular, or one number
        that holds for every pair. For d risks that number must be at least ``-1 / (d - 1)``.
    df : float
        The degrees of freedom, from 0.25 to 1e9.
    names : list, optional
        Of the matrix's rows. By default they are the labels of a data frame. Lines that have names
        are matched with them.

    Examples
    --------
    >>> round(Student(0.5, df=4).tail_dependence().upper, 6)
    0.25317
    """

    df: float

    def __init__(
        self, correlation: ArrayLike, df: float, names: Iterable[Any] | None = None
    ) -> None:
        self._define_elliptical(correlation, _checks.within("df", df, *_DEGREES), names)

    @classmethod
    def from_loadings(
        cls,
        loadings: ArrayLike | Mapping[Any, float],
        df: float,
        names: Iterable[Any] | None = None,
    ) -> Student:
        """Return the one-factor copula, with the correlations ``loadings[i] * loadings[j]``.

        Parameters
        ----------
        loadings : array
            The correlation of each risk with the common factor, in [-1, 1], for up to 10,000.
        df : float
            The degrees of freedom, from 0.25 to 1e9.
        names : list, optional
            Of the risks. By default they are the labels of a series, or the keys of a mapping.
            Lines that have names are matched with them.

        Returns
        -------
        Student
            It has the attribute `loadings`, and builds its `correlation` only when that is read.

        Examples
        --------
        >>> Student.from_loadings([0.5, 0.8, -0.2], df=4)
        Student.from_loadings(loadings=[0.5, 0.8, -0.2], df=4.0)
        """
        return cls._from_loadings(loadings, _checks.within("df", df, *_DEGREES), names)

    @classmethod
    def from_kendall(cls, tau: ArrayLike, df: float) -> Student:
        """Return the one with this Kendall's tau, or matrix of them.

        Parameters
        ----------
        tau : float or array of shape (d, d)
            In [-1, 1]. A matrix must convert to a positive semi-definite one.
        df : float
            The degrees of freedom, from 0.25 to 1e9.

        Returns
        -------
        Student
            With the correlations ``sin(pi * tau / 2)``.
        """
        return cls(_converted("tau", tau, correlation_for_tau), df)

    @classmethod
    def from_spearman(cls, rho: ArrayLike, df: float) -> Student:
        """Return the one with this Spearman's rho, or matrix of them.

        Parameters
        ----------
        rho : float or array of shape (d, d)
            In [-1, 1]. A matrix must convert to a positive semi-definite one.
        df : float
            The degrees of freedom, from 0.25 to 1e9.

        Returns
        -------
        Student
            Its correlations are found by a root search.
        """

        def convert(each: float) -> float:
            return parameter_for("rho", each, lambda r: cls(r, df).spearman_rho(), -1, 1)

        return cls(_converted("rho", rho, convert), df)
