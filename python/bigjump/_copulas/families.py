"""The copulas with no parameter or one."""

from __future__ import annotations

import numpy as np

from .. import _checks, _core
from .base import MOST_DIMENSIONS, Copula, parameter_for
from .support import Block, Support

_LARGEST_THETA = 1e4
_LARGEST_FRANK = 700.0
_NEGLIGIBLE = 1e-18  # A smaller theta changes no probability, and its frailty is lost in rounding.


class Independence(Copula):
    """The risks say nothing about each other."""

    def __init__(self) -> None:
        self._define({}, _core.independence())

    def _add_support(self, support: Support, block: Block) -> None:
        support.squares.append(block)


class Comonotone(Copula):
    """All risks are at the same quantile."""

    def __init__(self) -> None:
        self._define({}, _core.comonotone())

    def _add_support(self, support: Support, block: Block) -> None:
        support.segments.append(block.placed(np.array([[[1.0, 1.0], [0.0, 0.0]]])))


class Countermonotone(Copula):
    """Two risks are at opposite quantiles."""

    def __init__(self) -> None:
        self._define({}, _core.countermonotone(), 2)

    def _add_support(self, support: Support, block: Block) -> None:
        support.segments.append(block.placed(np.array([[[1.0, 0.0], [0.0, 1.0]]])))


class Clayton(Copula):
    """The Archimedean copula with lower tail dependence.

    `theta` is 0 for independence. A negative one, down to -1, is for two risks only.

    Examples
    --------
    >>> Clayton.from_kendall(0.5)
    Clayton(theta=2.0)
    """

    theta: float

    def __init__(self, theta: float) -> None:
        theta = _checks.within("theta", theta, -1, _LARGEST_THETA)
        core = _core.independence() if abs(theta) < _NEGLIGIBLE else _core.clayton(theta)
        if theta == -1:
            core = _core.countermonotone()
        self._define({"theta": theta}, core, 2 if theta < 0 else MOST_DIMENSIONS)

    @classmethod
    def from_kendall(cls, tau: float) -> Clayton:
        """Return the one with this Kendall's tau."""
        tau = _checks.within("tau", tau, -1, 1 - 2 / _LARGEST_THETA)
        return cls(2 * tau / (1 - tau))

    @classmethod
    def from_spearman(cls, rho: float) -> Clayton:
        """Return the one with this Spearman's rho."""
        return cls(parameter_for("rho", rho, lambda t: cls(t).spearman_rho(), -1, _LARGEST_THETA))


class Gumbel(Copula):
    """The Archimedean copula with upper tail dependence. `theta` is 1 for independence.

    Examples
    --------
    >>> round(Gumbel(2).tail_dependence().upper, 6)
    0.585786
    """

    theta: float

    def __init__(self, theta: float) -> None:
        theta = _checks.within("theta", theta, 1, _LARGEST_THETA)
        self._define({"theta": theta}, _core.independence() if theta == 1 else _core.gumbel(theta))

    @classmethod
    def from_kendall(cls, tau: float) -> Gumbel:
        """Return the one with this Kendall's tau."""
        tau = _checks.within("tau", tau, 0, 1 - 1 / _LARGEST_THETA)
        return cls(min(1 / (1 - tau), _LARGEST_THETA))

    @classmethod
    def from_spearman(cls, rho: float) -> Gumbel:
        """Return the one with this Spearman's rho."""
        return cls(parameter_for("rho", rho, lambda t: cls(t).spearman_rho(), 1, _LARGEST_THETA))


class Frank(Copula):
    """The Archimedean copula with no tail dependence.

    `theta` is 0 for independence. A negative one is for two risks only.
    """

    theta: float

    def __init__(self, theta: float) -> None:
        theta = _checks.within("theta", theta, -_LARGEST_FRANK, _LARGEST_FRANK)
        core = _core.independence() if abs(theta) < _NEGLIGIBLE else _core.frank(theta)
        self._define({"theta": theta}, core, 2 if theta < 0 else MOST_DIMENSIONS)

    @classmethod
    def from_kendall(cls, tau: float) -> Frank:
        """Return the one with this Kendall's tau."""
        ends = -_LARGEST_FRANK, _LARGEST_FRANK
        return cls(parameter_for("tau", tau, lambda t: cls(t).kendall_tau(), *ends))

    @classmethod
    def from_spearman(cls, rho: float) -> Frank:
        """Return the one with this Spearman's rho."""
        ends = -_LARGEST_FRANK, _LARGEST_FRANK
        return cls(parameter_for("rho", rho, lambda t: cls(t).spearman_rho(), *ends))


class FGM(Copula):
    """The copula of Farlie, Gumbel and Morgenstern, with the same `theta` for every pair.

    `theta` lies in [-1, 1] for two risks. For d of them the density stays positive only from
    ``-2 / (d * (d - 1))`` to ``1 / (d // 2)``.
    """

    theta: float

    def __init__(self, theta: float) -> None:
        theta = _checks.within("theta", theta, -1, 1)
        room = (1 + 1e-15) / max(abs(theta), _NEGLIGIBLE)
        most = 2 * (room // 1) + 1 if theta >= 0 else (1 + (1 + 8 * room) ** 0.5) / 2
        self._define({"theta": theta}, _core.fgm(theta), most)

    @classmethod
    def from_kendall(cls, tau: float) -> FGM:
        """Return the one with this Kendall's tau."""
        return cls(_checks.within("tau", tau, -2 / 9, 2 / 9) / (2 / 9))

    @classmethod
    def from_spearman(cls, rho: float) -> FGM:
        """Return the one with this Spearman's rho."""
        return cls(3 * _checks.within("rho", rho, -1 / 3, 1 / 3))
