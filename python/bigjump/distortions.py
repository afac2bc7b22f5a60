"""Distortions for `bigjump.distortion_risk`, and their calibration to a premium.

Each is an immutable function of a tail probability, and takes a number or an array.
"""

import dataclasses as _dataclasses
import math as _math
from collections.abc import Callable as _Callable
from typing import Any as _Any, ClassVar as _ClassVar, TypeVar as _TypeVar, cast as _cast

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike

from . import _checks
from ._checks import Floats as _Floats
from ._distributions.distortion import (
    Distortion as _Distortion,
    Side as _Side,
    has_no_mean as _has_no_mean,
)
from ._measures import calibration as _calibration
from ._measures.exact import tails_to_distort as _tails_to_distort
from ._warnings import Diagnosed as _Diagnosed

__all__ = ["ConstantCostOfCapital", "DualPower", "ProportionalHazard", "TVaR", "Wang", "calibrate"]

_Member = _TypeVar("_Member", bound=_Distortion)


@_dataclasses.dataclass(frozen=True)
class Wang(_Distortion):
    """Wang's (2000) transform: ``g(u) = Phi(Phi^-1(u) + shift)``, Phi being the normal cdf.

    Parameters
    ----------
    shift : float
        A positive one loads the risk. It moves a normal loss up by so many standard deviations.

    Examples
    --------
    >>> round(Wang(1)(0.5), 6)
    0.841345
    """

    shift: float

    def __post_init__(self) -> None:
        vars(self).update(shift=_checks.finite("shift", self.shift))

    def _log_tail(self, side: _Side, log_tails: _Floats) -> _Floats:
        from scipy import special

        scores = special.ndtri_exp(log_tails)
        logs = _np.asarray(special.log_ndtr(scores + side * self.shift))
        # Far out the score has only twelve digits. Its error cancels in this difference.
        far = (scores < -2 * abs(self.shift) - 10) & (scores > -1e100)
        logs[far] += log_tails[far] - special.log_ndtr(scores[far])
        return logs

    def _divergence(self, side: _Side, index: float) -> _Diagnosed[bool]:
        # A shift away from a tail of index 1 thins it by just enough to give it a mean.
        return _Diagnosed(index < 1 if side * self.shift < 0 else index <= 1)


@_dataclasses.dataclass(frozen=True)
class _PowerDistortion(_Distortion):
    """Raises one of the two tails to a power. Far out, the other only changes by a factor."""

    power: float
    _raised_tail: _ClassVar[_Side]

    def __post_init__(self) -> None:
        vars(self).update(power=_checks.positive("power", self.power))

    def _log_tail(self, side: _Side, logs: _Floats) -> _Floats:
        return self.power * logs if side is self._raised_tail else _log_dual(logs, self.power)

    def _divergence(self, side: _Side, index: float) -> _Diagnosed[bool]:
        return _Diagnosed(_has_no_mean(index, self.power if side is self._raised_tail else 1.0))


@_dataclasses.dataclass(frozen=True)
class ProportionalHazard(_PowerDistortion):
    """The proportional hazard transform of Wang (1995): ``g(u) = u ** power``.

    Parameters
    ----------
    power : float
        Positive. Below 1 it loads the risk. It is the reciprocal of Wang's index rho.

    Examples
    --------
    >>> ProportionalHazard(0.5)(0.25)
    0.5
    """

    _raised_tail = _Side.UPPER


@_dataclasses.dataclass(frozen=True)
class DualPower(_PowerDistortion):
    """The dual power transform: ``g(u) = 1 - (1 - u) ** power``.

    Parameters
    ----------
    power : float
        Positive. Above 1 it loads the risk. A whole one gives the mean of the largest of so many
        independent losses.

    Examples
    --------
    >>> DualPower(2)(0.5)
    0.75
    """

    _raised_tail = _Side.LOWER


@_dataclasses.dataclass(frozen=True)
class TVaR(_Distortion):
    """The distortion of the expected shortfall: ``g(u) = min(u / (1 - level), 1)``.

    Parameters
    ----------
    level : float
        In [0, 1). At 0 it gives the mean.

    Examples
    --------
    >>> TVaR(0.5)(0.25)
    0.5
    """

    level: float

    def __post_init__(self) -> None:
        if not 0 <= (level := _checks.real("level", self.level)) < 1:
            hint = f"; for {level:.12g}% pass {level / 100:.12g}" if 1 < level < 100 else ""
            raise ValueError(f"level must lie in [0, 1), got {level:.12g}{hint}")
        vars(self).update(level=level)

    def _log_tail(self, side: _Side, logs: _Floats) -> _Floats:
        if side is _Side.LOWER and self.level > 0:
            logs = _np.log(_np.maximum(_np.exp(logs) - self.level, 0))
        return _np.minimum(logs - _math.log1p(-self.level), 0)

    def _divergence(self, side: _Side, index: float) -> _Diagnosed[bool]:
        return _Diagnosed(index <= 1 and (side is _Side.UPPER or self.level == 0))

    def _as_shortfalls(self) -> dict[float, float]:
        return {self.level: 1.0}


@_dataclasses.dataclass(frozen=True)
class ConstantCostOfCapital(_Distortion):
    """``g(u) = (u + rate) / (1 + rate)`` for u > 0, as in Mildenhall and Major (2022).

    The premium is ``(mean + rate * greatest loss) / (1 + rate)``: the assets cover every loss, and
    what the premium leaves of them earns `rate`. So it is inf unless the loss is capped.

    Parameters
    ----------
    rate : float
        The return on capital, at least 0: 0.1 for 10%.

    Examples
    --------
    >>> bj.distortion_risk([0, 0, 0, 100], ConstantCostOfCapital(0.25))
    40.0
    """

    rate: float

    def __post_init__(self) -> None:
        rate = _checks.finite("rate", self.rate)
        vars(self).update(rate=_checks.within("rate", rate, 0, _math.inf))

    def _log_tail(self, side: _Side, logs: _Floats) -> _Floats:
        if side is _Side.LOWER:
            return _np.where(logs < 0, logs - _math.log1p(self.rate), 0)
        raised = _np.logaddexp(logs, _np.log(self.rate)) - _np.logaddexp(0, _np.log(self.rate))
        return _np.where(logs > -_math.inf, raised, logs)

    def _divergence(self, side: _Side, index: float) -> _Diagnosed[bool]:
        return _Diagnosed(index <= 1 or (side is _Side.UPPER and self.rate > 0))

    def _as_shortfalls(self) -> dict[float, float]:
        discount = 1 / (1 + self.rate)
        return {0: discount, 1: self.rate * discount} if self.rate else {0: 1.0}


# Each family's parameter at a load, and the loads between which that is a valid float.
_LOADS: dict[type, tuple[_Callable[[float], float], float, float]] = {
    ProportionalHazard: (lambda load: _math.exp(-load), -690, 690),
    Wang: (_math.sinh, -300, 300),
    DualPower: (_math.exp, -690, 690),
    TVaR: (lambda load: -_math.expm1(-load), 0, 36),
    ConstantCostOfCapital: (_math.expm1, 0, 690),
}


def calibrate(
    X: _Any,
    premium: float,
    family: type[_Member],
    *,
    weights: _ArrayLike | None = None,
    rtol: float | None = None,
) -> _Member:
    """Return the distortion g of a family for which ``distortion_risk(X, g)`` is `premium`.

    If the family cannot give that premium, the `ValueError` says which it can.

    Parameters
    ----------
    X : Distribution, frozen scipy law, or array of scenarios
        The loss. If only the assets can be paid, pass ``X.layer(0, assets)``.
    premium : float
        Between the least and the greatest loss. `TVaR` and `ConstantCostOfCapital` need at least
        the mean.
    family : class
        `ProportionalHazard`, `Wang`, `DualPower`, `TVaR` or `ConstantCostOfCapital`.
    weights : array, optional
        The scenarios' probabilities, or any multiple of them. By default they are equal.
    rtol : float, optional
        The relative error that the premium of g may have, as in `bigjump.distortion_risk`.

    Returns
    -------
    distortion
        An instance of `family`.

    Examples
    --------
    >>> round(calibrate(bj.Lomax(3), 2.0, ProportionalHazard).power, 9)
    0.5
    >>> round(calibrate([1, 2, 3, 10], 6.5, TVaR).level, 9)
    0.5
    """
    if not (isinstance(family, type) and family in _LOADS):
        names = ", ".join(each.__name__ for each in _LOADS)
        raise TypeError(f"family must be one of the classes {names}, got {_checks.shown(family)}")
    tails, premium = _tails_to_distort(X, weights, rtol), _checks.finite("premium", premium)
    parameter, least, most = _LOADS[family]
    make = _cast(_Callable[[float], _Member], family)
    members = _calibration.Family(family.__name__, lambda load: make(parameter(load)), least, most)
    return _cast(_Member, _calibration.Calibration(tails, premium, members).solved().warned())


def _log_complement(logs: _Floats) -> _Floats:
    """log(1 - exp(logs)), as in Maechler (2012)."""
    return _np.where(logs > -0.7, _np.log(-_np.expm1(logs)), _np.log1p(-_np.exp(logs)))


def _log_dual(logs: _Floats, power: float) -> _Floats:
    """log(1 - (1 - p) ** power) from log p. It goes on linearly where p underflows."""
    direct = _log_complement(power * _log_complement(logs))
    # Where u is tiny, (1 - u) ** power is exp(-power * u).
    product = logs + _math.log(power)
    far = _np.where(product < -40, product, _log_complement(-_np.exp(product)))
    return _np.where(logs < -40, far, direct)
