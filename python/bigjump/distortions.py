"""Distortions for `bigjump.distortion_risk`.

Each is an immutable function of a tail probability, and takes a number or an array.
"""

import dataclasses as _dataclasses
import math as _math
from typing import ClassVar as _ClassVar

import numpy as _np

from . import _checks
from ._checks import Floats as _Floats
from ._distributions.distortion import Distortion as _Distortion
from ._distributions.distortion import Side as _Side
from ._distributions.distortion import has_no_mean as _has_no_mean
from ._warnings import Diagnosed as _Diagnosed

__all__ = ["DualPower", "ProportionalHazard", "Wang"]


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
