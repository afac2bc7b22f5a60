"""Risk measures as objects, for `bigjump.allocate` and `bigjump.systemic_risk`.

Each is an immutable function of a distribution or an array of scenarios. So is `Distorted`, which
those calls put round a bare distortion themselves.
"""

import dataclasses as _dataclasses
from collections.abc import Callable as _Callable
from typing import Any as _Any

from . import _checks
from ._measures import risk_measures as _risk_measures
from ._measures.exact import density_bounds as _density_bounds
from ._measures.user_distortion import as_distortion as _as_distortion

__all__ = ["ES", "AdjustedES", "Distorted", "VaR"]


@_dataclasses.dataclass(frozen=True)
class _AtLevel:
    level: float

    def __post_init__(self) -> None:
        level = _checks.real("level", self.level)
        _checks.probabilities("level", level, ends_allowed=False)
        vars(self).update(level=level)


class VaR(_AtLevel):
    """`bigjump.value_at_risk` at `level`.

    Parameters
    ----------
    level : float
        In (0, 1): 0.995 for 99.5%.

    Examples
    --------
    >>> VaR(0.75)([1, 2, 3, 10])
    3.0
    """

    def __call__(self, X: _Any) -> float:
        """Return the value at risk of a loss.

        Parameters
        ----------
        X : Distribution, frozen scipy law, or array of equally likely scenarios
            The loss.

        Returns
        -------
        float
            In the units of the loss.
        """
        return float(_risk_measures.value_at_risk(X, self.level))


class ES(_AtLevel):
    """`bigjump.expected_shortfall` at `level`.

    Parameters
    ----------
    level : float
        In (0, 1): 0.995 for 99.5%.

    Examples
    --------
    >>> ES(0.5)([1, 2, 3, 10])
    6.5
    """

    def __call__(self, X: _Any) -> float:
        """Return the expected shortfall of a loss.

        Parameters
        ----------
        X : Distribution, frozen scipy law, or array of equally likely scenarios
            The loss.

        Returns
        -------
        float
            In the units of the loss.
        """
        return float(_risk_measures.expected_shortfall(X, self.level))


@_dataclasses.dataclass(frozen=True)
class AdjustedES:
    """`bigjump.adjusted_es` with these bounds on the density: ``1 / b <= dQ/dP <= 1 / a``.

    Parameters
    ----------
    a : float
        In (0, 1].
    b : float
        From 1 to inf.

    Examples
    --------
    >>> AdjustedES(0.4, 2)([1, 2, 3, 10])
    7.0
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        vars(self).update(a=_checks.real("a", self.a), b=_checks.real("b", self.b))
        _density_bounds(self.a, self.b)

    def __call__(self, X: _Any) -> float:
        """Return the adjusted expected shortfall of a loss.

        Parameters
        ----------
        X : Distribution, frozen scipy law, or array of equally likely scenarios
            The loss.

        Returns
        -------
        float
            In the units of the loss.
        """
        return float(_risk_measures.adjusted_es(X, self.a, self.b))


@_dataclasses.dataclass(frozen=True)
class Distorted:
    """`bigjump.distortion_risk` with the distortion `g`.

    Parameters
    ----------
    g : callable
        One of `bigjump.distortions`, or any function that rises from g(0) = 0 to g(1) = 1.

    Examples
    --------
    >>> round(Distorted(bj.distortions.DualPower(2))([0, 4]), 9)
    3.0
    """

    g: _Callable[[_Any], _Any]

    def __post_init__(self) -> None:
        _as_distortion(self.g)

    def __call__(self, X: _Any) -> float:
        """Return the distortion risk measure of a loss.

        Parameters
        ----------
        X : Distribution, frozen scipy law, or array of equally likely scenarios
            The loss.

        Returns
        -------
        float
            In the units of the loss.
        """
        return _risk_measures.distortion_risk(X, self.g)
