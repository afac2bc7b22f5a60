"""The law behind exposure curves. Its tails and quantiles are in cpp/laws/severities."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Shaped
from .severity import Severity, log_exprel
from .tail_form import Kind, TailForm

_GREATEST_C = 50  # Not far above it, b and g leave the range of floating point.


class MBBEFD(Severity):
    """Bernegger's (1997) law of a loss to one risk, with an atom at the total loss `scale`.

    At ``z = x / scale`` below 1, ``sf(x) = (1 - b) / ((g - 1) * b ** (1 - z) + 1 - g * b)``, or
    the limit of that at ``b = 1``. With ``b = 0`` or ``g = 1``, every loss is total.

    Parameters
    ----------
    b : float
        The shape, at least 0. The larger it is, the smaller the partial losses are.
    g : float
        At least 1. A loss is total with probability ``1 / g``.
    scale : float, default 1
        The total loss: the sum insured, or the maximum possible loss. Positive.

    Examples
    --------
    >>> loss = MBBEFD(0.04, 5, scale=1000)
    >>> round(loss.mean(), 3), round(loss.sf(600), 4), loss.ppf(0.9)
    (600.0, 0.5043, 1000.0)
    """

    b: float
    g: float
    scale: float
    _scipy: ClassVar = {}

    def __init__(self, b: float, g: float, scale: float = 1) -> None:
        b = _checks.within("b", _checks.finite("b", b), 0, math.inf)
        g = _checks.within("g", _checks.finite("g", g), 1, math.inf)
        self._define_family("MBBEFD", b=b, g=g, scale=_checks.positive("scale", scale))

    @classmethod
    def swiss_re(cls, c: float, scale: float = 1) -> MBBEFD:
        """Return the law with ``b = exp(3.1 - 0.15 c (1 + c))`` and ``g = exp(c (0.78 + 0.12 c))``.

        Parameters
        ----------
        c : float
            In [0, 50]. The Swiss Re curves Y1 to Y4 are close to 1.5, 2, 3 and 4, and the Lloyd's
            curve for industrial risks to 5. At 0 every loss is total.
        scale : float, default 1
            The total loss, positive.

        Returns
        -------
        MBBEFD
            The law of one loss.

        Examples
        --------
        >>> round(MBBEFD.swiss_re(3).mean(), 4)
        0.0872
        """
        c = _checks.within("c", c, 0, _GREATEST_C)
        return cls(math.exp(3.1 - 0.15 * c * (1 + c)), math.exp(c * (0.78 + 0.12 * c)), scale)

    def exposure_curve(self, retention: ArrayLike) -> Shaped:
        """Return ``E[min(X, retention)] / E[X]``: the share of the expected loss that is retained.

        Parameters
        ----------
        retention : float or array_like
            At least 0, in units of the loss. So it is a share of the total loss only if `scale`
            is 1. From `scale` up the curve is 1.

        Returns
        -------
        float or ndarray
            In the shape of `retention`.

        Examples
        --------
        >>> MBBEFD.swiss_re(4, scale=3500).exposure_curve([350, 1750, 3500]).round(4)
        array([0.5537, 0.8614, 1.    ])
        """
        retention = _checks.array("retention", retention)
        if (retention < 0).any():
            raise ValueError(f"retention must not be negative, got {retention.min():.12g}")
        z = np.minimum(retention, self.scale) / self.scale
        if self._is_always_total:
            return _checks.shaped(z)
        # The curve is log(1 - v + g b v) / log(g b), with v = (b^z - 1) / (b - 1).
        log_b, log_gb = self._logs
        with np.errstate(divide="ignore"):
            log_v = np.log(z) + log_exprel(z * log_b) - log_exprel(log_b)
            log_rest = np.log1p(-z) + log_exprel((z - 1) * log_b) - log_exprel(-log_b)
        if log_gb == 0:
            curve = np.exp(log_v)
        elif log_gb > 1:
            curve = np.logaddexp(0, log_v + log_gb + math.log1p(-math.exp(-log_gb))) / log_gb
        else:
            step = np.exp(log_v) * math.expm1(log_gb)
            direct = np.log1p(np.maximum(step, -0.5))
            curve = np.where(step > -0.5, direct, np.logaddexp(log_rest, log_v + log_gb)) / log_gb
        return _checks.shaped(np.where(z < 1, np.minimum(curve, 1), 1))

    @property
    def _is_always_total(self) -> bool:
        return self.b == 0 or self.g == 1

    @property
    def _logs(self) -> tuple[float, float]:
        """Of b and of g b."""
        return math.log(self.b), math.log(self.g) + math.log(self.b)

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.BOUNDED)

    def _finite_mean(self) -> float:
        """(b - 1) / log(b) * log(g b) / (g b - 1), of the scale."""
        if self._is_always_total:
            return self.scale
        log_b, log_gb = self._logs
        return self.scale * math.exp(log_exprel(log_b) - log_exprel(log_gb))
