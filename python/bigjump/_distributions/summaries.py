"""The methods of a distribution that sum it up in a number or two."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, cast

from .. import _checks
from .._lazy import LazyModule

if TYPE_CHECKING:
    from . import moments
    from .base import Distribution
else:  # It integrates distributions, and so imports this module.
    moments = LazyModule(".moments", __package__)

_HIGHEST_ORDER = 100
_LEAST_SQUARE = 1e-290  # A smaller one may have lost digits to underflow.


class Summaries:
    @property
    def _whole(self) -> Distribution:
        return cast("Distribution", self)

    def mean(self) -> float:
        """Return the mean.

        Returns
        -------
        float
            inf if there is none, or -inf if only the lower tail is too heavy.
        """
        if self._whole._indices.upper <= 1:
            return math.inf
        if self._whole._indices.lower <= 1:
            return -math.inf
        if math.isnan(mean := self._whole._finite_mean()):
            raise OverflowError(
                "the means of the model's terms overflow the range of floating point"
            )
        return mean

    def var(self) -> float:
        """Return the variance.

        Returns
        -------
        float
            inf if there is none.
        """
        if min(self._whole._indices) <= 2:
            return math.inf
        var = self._whole._finite_var()
        return math.inf if math.isnan(var) else var  # Only an overflow makes a NaN.

    def std(self) -> float:
        """Return the standard deviation.

        Returns
        -------
        float
            inf if there is no variance.
        """
        if _LEAST_SQUARE < (var := self.var()) < math.inf or min(self._whole._indices) <= 2:
            return math.sqrt(var)
        return moments.standard_deviation(self._whole)

    def skewness(self) -> float:
        """Return the third central moment over the cube of the standard deviation.

        Returns
        -------
        float
            inf if there is no third moment, or -inf if only the lower tail is too heavy for one.
            A constant has none either, and gives nan.

        Examples
        --------
        >>> bj.Gamma(16).skewness(), bj.Compound(bj.Poisson(10), bj.Lomax(3)).skewness()
        (0.5, inf)
        """
        return moments.skewness(self._whole)

    def moment(self, order: float) -> float:
        """Return the raw moment ``E[X ** order]``. A central one is that of ``X - X.mean()``.

        Parameters
        ----------
        order : float
            From 0 to 100. It must be whole if the loss can be negative.

        Returns
        -------
        float
            inf if there is none, or -inf if the order is odd and only the lower tail is too heavy.

        Examples
        --------
        >>> bj.Pareto(4).moment(3), bj.Pareto(4).moment(4), round(bj.Pareto(4).moment(1.5), 9)
        (4.0, inf, 1.6)
        """
        order = _checks.within("order", order, 0, _HIGHEST_ORDER)
        if order in (0, 1):
            return self.mean() if order else 1.0
        if order == 2 and (var := self.var()) < math.inf:
            return var + self.mean() * self.mean()
        if order % 1:
            return moments.fractional_moment(self._whole, order)
        return moments.whole_moment(self._whole, int(order))

    def median(self) -> float:
        """Return ``ppf(0.5)``, the least x with P(X <= x) >= 0.5.

        Returns
        -------
        float
            A value that the loss can take, and so never the middle of a gap.
        """
        return float(self._whole.ppf(0.5))

    def support(self) -> tuple[float, float]:
        """Return the ends of the least interval that holds every loss.

        Returns
        -------
        tuple of float
            The lower and the upper end. Either may be infinite.

        Examples
        --------
        >>> total = bj.Compound(bj.Poisson(3), bj.Pareto(2, minimum=5))
        >>> total.support(), total.truncate(0, 100).support()
        ((0.0, inf), (5.0, 100.0))
        """
        low, high = self._whole._support()
        return float(low) + 0.0, float(high) + 0.0  # Never -0.0.
