"""The copulas with no parameter or one."""

from __future__ import annotations

from abc import abstractmethod
from typing import Literal, TypeVar

import numpy as np

from .. import _checks, _core
from .base import MOST_DIMENSIONS, Copula, parameter_for
from .one_factor import FactorParts, OneFactor
from .support import Block, Support
from .survival import Survival

_LARGEST_THETA = 1e4
_NEGLIGIBLE = 1e-18  # A smaller theta changes no probability, and its frailty is lost in rounding.

_Self = TypeVar("_Self", bound="_OneParameter")


class Independence(Copula):
    """Independent risks, in any dimension: C(u) is the product of the coordinates.

    Examples
    --------
    >>> Independence().sf([0.5, 0.5, 0.5])
    0.125
    """

    def __init__(self) -> None:
        self._define({}, _core.independence(), rarest_choice=1)

    def _add_support(self, support: Support, block: Block) -> None:
        support.squares.append(block)


class Comonotone(Copula):
    """All risks are at the same quantile: C(u) is the least coordinate.

    Examples
    --------
    >>> Comonotone().cdf([0.25, 0.5])
    0.25
    """

    def __init__(self) -> None:
        self._define({}, _core.comonotone(), rarest_choice=1)

    def _own_factors(self, dimension: int) -> FactorParts:
        return [(1.0, OneFactor("comonotone"))]

    def _add_support(self, support: Support, block: Block) -> None:
        support.segments.append(block.placed(np.array([[[1.0, 1.0], [0.0, 0.0]]])))


class Countermonotone(Copula):
    """Two risks are at opposite quantiles: C(u, v) = max(u + v - 1, 0).

    Examples
    --------
    >>> Countermonotone().cdf([0.75, 0.5])
    0.25
    """

    def __init__(self) -> None:
        self._define({}, _core.countermonotone(), 2, rarest_choice=1)

    def _add_support(self, support: Support, block: Block) -> None:
        support.segments.append(block.placed(np.array([[[1.0, 0.0], [0.0, 1.0]]])))


class _OneParameter(Copula):
    """A family whose rank correlations both rise with `theta`, over `_range`."""

    theta: float
    _range: tuple[float, float]

    @abstractmethod
    def __init__(self, theta: float) -> None: ...

    @classmethod
    def _range_in(cls, dimension: int) -> tuple[float, float]:
        low, high = cls._range
        return low if dimension == 2 else max(low, 0), high

    @classmethod
    def from_kendall(cls: type[_Self], tau: float) -> _Self:
        """Return the one of this family with this Kendall's tau.

        Parameters
        ----------
        tau : float
            Within what the range of `theta` allows, which an error states.

        Returns
        -------
        Copula
            Its `theta` is found by a root search.
        """
        return cls(parameter_for("tau", tau, lambda t: cls(t).kendall_tau(), *cls._range))

    @classmethod
    def from_spearman(cls: type[_Self], rho: float) -> _Self:
        """Return the one of this family with this Spearman's rho.

        Parameters
        ----------
        rho : float
            Within what the range of `theta` allows, which an error states.

        Returns
        -------
        Copula
            Its `theta` is found by a root search.
        """
        return cls(parameter_for("rho", rho, lambda t: cls(t).spearman_rho(), *cls._range))


class Archimedean(_OneParameter):
    """With a positive `theta` its risks are independent given a frailty."""

    _family: Literal["clayton", "gumbel", "frank"]

    def _survival(self) -> Copula:
        is_extreme = self._native in (_core.independence(), _core.countermonotone())
        is_frank_pair = self._family == "frank" and self.theta < 0
        return self if is_extreme or is_frank_pair else Survival(self)

    def _own_factors(self, dimension: int) -> FactorParts | str:
        if self.theta < 0:
            return super()._own_factors(dimension)
        return [(1.0, OneFactor(self._family, self.theta))]


def _archimedean(family: str, theta: float, independent_at: float) -> _core.Copula:
    is_independent = abs(theta - independent_at) < _NEGLIGIBLE
    return _core.independence() if is_independent else _core.family_copula(family, [theta])


class Clayton(Archimedean):
    """The Archimedean copula with lower tail dependence.

    C(u) = (sum(u_i ** -theta) - d + 1) ** (-1 / theta).

    Parameters
    ----------
    theta : float
        From -1 to 1e4, and 0 for independence. A negative one is for two risks only.

    Examples
    --------
    >>> Clayton.from_kendall(0.5)
    Clayton(theta=2.0)
    """

    _family = "clayton"
    _range = -1, _LARGEST_THETA

    def __init__(self, theta: float) -> None:
        theta = _checks.within("theta", theta, *self._range)
        core = _core.countermonotone() if theta == -1 else _archimedean("Clayton", theta, 0)
        self._define({"theta": theta}, core, 2 if theta < 0 else MOST_DIMENSIONS, rarest_choice=1)

    @classmethod
    def from_kendall(cls, tau: float) -> Clayton:
        """Return the one of this family with this Kendall's tau.

        Parameters
        ----------
        tau : float
            From -1 to 0.9998.

        Returns
        -------
        Clayton
            With ``theta = 2 * tau / (1 - tau)``.
        """
        tau = _checks.within("tau", tau, -1, 1 - 2 / _LARGEST_THETA)
        return cls(2 * tau / (1 - tau))


class Gumbel(Archimedean):
    """The Archimedean copula with upper tail dependence.

    C(u) = exp(-sum((-log(u_i)) ** theta) ** (1 / theta)).

    Parameters
    ----------
    theta : float
        From 1, for independence, to 1e4.

    Examples
    --------
    >>> round(Gumbel(2).tail_dependence().upper, 6)
    0.585786
    """

    _family = "gumbel"
    _range = 1, _LARGEST_THETA

    def __init__(self, theta: float) -> None:
        theta = _checks.within("theta", theta, *self._range)
        # Given one big loss, this is about the chance that the frailty caused it.
        rarest = 1 - 1 / theta if theta > 1 else 1
        self._define({"theta": theta}, _archimedean("Gumbel", theta, 1), rarest_choice=rarest)

    @classmethod
    def from_kendall(cls, tau: float) -> Gumbel:
        """Return the one of this family with this Kendall's tau.

        Parameters
        ----------
        tau : float
            From 0 to 0.9999.

        Returns
        -------
        Gumbel
            With ``theta = 1 / (1 - tau)``.
        """
        tau = _checks.within("tau", tau, 0, 1 - 1 / _LARGEST_THETA)
        return cls(min(1 / (1 - tau), _LARGEST_THETA))


class Frank(Archimedean):
    """The Archimedean copula with no tail dependence.

    C(u) = -log1p(prod(expm1(-theta * u_i)) / expm1(-theta) ** (d - 1)) / theta.

    Parameters
    ----------
    theta : float
        From -700 to 700, and 0 for independence. A negative one is for two risks only.

    Examples
    --------
    >>> round(Frank.from_kendall(0.5).theta, 4)
    5.7363
    """

    _family = "frank"
    _range = -700.0, 700.0

    def __init__(self, theta: float) -> None:
        theta = _checks.within("theta", theta, *self._range)
        most = 2 if theta < 0 else MOST_DIMENSIONS
        self._define({"theta": theta}, _archimedean("Frank", theta, 0), most, rarest_choice=1)


class FGM(_OneParameter):
    """The copula of Farlie, Gumbel and Morgenstern, with the same `theta` for every pair.

    For a pair, C(u, v) = u * v * (1 + theta * (1 - u) * (1 - v)).

    Parameters
    ----------
    theta : float
        In [-1, 1] for two risks. For d of them the density stays positive only from
        ``-2 / (d * (d - 1))`` to ``1 / (d // 2)``.

    Examples
    --------
    >>> FGM(1).cdf([0.5, 0.5])
    0.3125
    """

    _range = -1, 1

    def __init__(self, theta: float) -> None:
        theta = _checks.within("theta", theta, *self._range)
        room = (1 + 1e-15) / max(abs(theta), _NEGLIGIBLE)
        most = 2 * (room // 1) + 1 if theta >= 0 else (1 + (1 + 8 * room) ** 0.5) / 2
        self._define({"theta": theta}, _core.family_copula("FGM", [theta]), most, rarest_choice=1)

    @classmethod
    def _range_in(cls, dimension: int) -> tuple[float, float]:
        return -2 / (dimension * (dimension - 1)), 1 / (dimension // 2)

    @classmethod
    def from_kendall(cls, tau: float) -> FGM:
        """Return the one of this family with this Kendall's tau.

        Parameters
        ----------
        tau : float
            From -2/9 to 2/9.

        Returns
        -------
        FGM
            With ``theta = 9 * tau / 2``.
        """
        return cls(_checks.within("tau", tau, -2 / 9, 2 / 9) / (2 / 9))

    @classmethod
    def from_spearman(cls, rho: float) -> FGM:
        """Return the one of this family with this Spearman's rho.

        Parameters
        ----------
        rho : float
            From -1/3 to 1/3.

        Returns
        -------
        FGM
            With ``theta = 3 * rho``.
        """
        return cls(3 * _checks.within("rho", rho, -1 / 3, 1 / 3))
