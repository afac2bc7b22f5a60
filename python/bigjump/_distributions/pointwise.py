"""The methods of a distribution that take points or probabilities."""

from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped
from .._convolution.tail_curves import Quantity


class Pointwise:
    def _evaluate(self, method: Quantity, points: Floats) -> Shaped:
        raise NotImplementedError

    def sf(self, x: ArrayLike) -> Shaped:
        """Return P(X > x).

        Parameters
        ----------
        x : float or array_like
            Points, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `x`.
        """
        return self._evaluate("sf", _checks.array("x", x))

    def logsf(self, x: ArrayLike) -> Shaped:
        """Return log P(X > x), which goes on where `sf` underflows.

        Parameters
        ----------
        x : float or array_like
            Points, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `x`.
        """
        return self._evaluate("logsf", _checks.array("x", x))

    def cdf(self, x: ArrayLike) -> Shaped:
        """Return P(X <= x).

        Parameters
        ----------
        x : float or array_like
            Points, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `x`.
        """
        return self._evaluate("cdf", _checks.array("x", x))

    def pdf(self, x: ArrayLike) -> Shaped:
        """Return the density of the continuous part. Atoms add nothing to it.

        Parameters
        ----------
        x : float or array_like
            Points, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `x`.
        """
        return self._evaluate("pdf", _checks.array("x", x))

    def logpdf(self, x: ArrayLike) -> Shaped:
        """Return the logarithm of `pdf`, which goes on where that underflows.

        Parameters
        ----------
        x : float or array_like
            Points, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `x`. It is -inf where there is no density.
        """
        return self._evaluate("logpdf", _checks.array("x", x))

    def ppf(self, q: ArrayLike) -> Shaped:
        """Return the least x with P(X <= x) >= q, and the lower end of the support at q = 0.

        Parameters
        ----------
        q : float or array_like
            Probabilities in [0, 1].

        Returns
        -------
        float or ndarray
            In the shape of `q`.
        """
        return self._evaluate("ppf", _checks.probabilities("q", q, ends_allowed=True))

    def isf(self, q: ArrayLike) -> Shaped:
        """Return the least x with P(X > x) <= q, and the lower end of the support at q = 1.

        Parameters
        ----------
        q : float or array_like
            Probabilities in [0, 1].

        Returns
        -------
        float or ndarray
            In the shape of `q`.
        """
        return self._evaluate("isf", _checks.probabilities("q", q, ends_allowed=True))

    def error(self, x: ArrayLike) -> Shaped:
        """Return the estimated relative error of ``sf(x)``.

        Parameters
        ----------
        x : float or array_like
            Points, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `x`.
        """
        return self._evaluate("error", _checks.array("x", x))
