"""Payoffs of two risks that `bigjump.optimal_shuffle` works out natively.

Each is an immutable function of x and y, and is `on` their "difference", x - y, or their "sum".
"""

import abc as _abc
import dataclasses as _dataclasses
import math as _math

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike

from . import _checks, _labels

__all__ = ["Layer", "StopLoss", "Threshold"]


class _Payoff(_abc.ABC):
    on: str

    @_abc.abstractmethod
    def _terms(self) -> tuple[bool, float, float]:
        """Whether it is a threshold or else a layer, the attachment, and the limit."""

    def _check(self, **numbers: float) -> None:
        _checks.choice("on", self.on, ("difference", "sum"))
        vars(self).update(numbers)

    def __call__(self, x: _ArrayLike, y: _ArrayLike) -> _checks.Shaped:
        """Return what it pays.

        Parameters
        ----------
        x, y : float or array
            The outcomes of the two risks, in shapes that broadcast.

        Returns
        -------
        float or ndarray
            With the shape that they broadcast to.
        """
        is_threshold, attachment, limit = self._terms()
        sign = 1 if self.on == "sum" else -1
        _labels.check_order(x=x, y=y)
        x, y = _checks.broadcast("x and y", _checks.array("x", x), _checks.array("y", y))
        with _np.errstate(over="ignore", invalid="ignore"):
            excess = x + sign * y - attachment
        if _np.isnan(excess).any():
            raise ValueError(f"x and y must have a {self.on}, got infinities that cancel")
        return _checks.shaped(
            _np.asarray(excess > 0 if is_threshold else excess.clip(0, limit), float)
        )


@_dataclasses.dataclass(frozen=True)
class Threshold(_Payoff):
    """Pays 1 above `threshold`, so its mean is a tail probability.

    Parameters
    ----------
    threshold : float
        Finite. Nothing is paid at the threshold itself.
    on : {"difference", "sum"}, default "difference"
        Whether it is a function of x - y or of x + y.

    Examples
    --------
    >>> Threshold(1)([2, 3], 1)
    array([0., 1.])
    """

    threshold: float
    on: str = "difference"

    def __post_init__(self) -> None:
        self._check(threshold=_checks.finite("threshold", self.threshold))

    def _terms(self) -> tuple[bool, float, float]:
        return True, self.threshold, _math.inf


@_dataclasses.dataclass(frozen=True)
class Layer(_Payoff):
    """Pays the excess over `attachment`, up to `limit`.

    Parameters
    ----------
    attachment : float
        Finite.
    limit : float
        The most that it pays: positive, and possibly inf.
    on : {"difference", "sum"}, default "difference"
        Whether it is a function of x - y or of x + y.

    Examples
    --------
    >>> Layer(10, 5, on="sum")([4, 8, 20], 4)
    array([0., 2., 5.])
    """

    attachment: float
    limit: float
    on: str = "difference"

    def __post_init__(self) -> None:
        if (limit := _checks.real("limit", self.limit)) <= 0:
            raise ValueError(f"limit must be positive, got {limit}")
        self._check(attachment=_checks.finite("attachment", self.attachment), limit=limit)

    def _terms(self) -> tuple[bool, float, float]:
        return False, self.attachment, self.limit


@_dataclasses.dataclass(frozen=True)
class StopLoss(_Payoff):
    """Pays all of the excess over `retention`.

    Parameters
    ----------
    retention : float
        Finite.
    on : {"difference", "sum"}, default "difference"
        Whether it is a function of x - y or of x + y.

    Examples
    --------
    >>> StopLoss(10, on="sum")(8, 7)
    5.0
    """

    retention: float
    on: str = "difference"

    def __post_init__(self) -> None:
        self._check(retention=_checks.finite("retention", self.retention))

    def _terms(self) -> tuple[bool, float, float]:
        return False, self.retention, _math.inf
