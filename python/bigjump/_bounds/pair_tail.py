"""The tail of a difference or a sum of two risks, under a known copula."""

from typing import Any

from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import Floats, Shaped
from .._copulas.base import Copula, as_copula
from .._distributions.margins import Pair
from .._runtime import get_threads


def difference_tail(X: Any, Y: Any, u: ArrayLike, copula: Copula) -> Shaped:
    """Return P(X - Y > u) when the two risks have this copula.

    It is deterministic, and good to 1e-9 relative for every copula, singular ones included.

    Parameters
    ----------
    X, Y : Distribution or frozen scipy law
        The two margins.
    u : float or array
        The thresholds.
    copula : Copula
        Of X and Y, in that order.

    Returns
    -------
    float or ndarray
        With the shape of `u`.

    Examples
    --------
    >>> round(difference_tail(bj.Pareto(1), bj.Pareto(1, 0.5), 10, bj.copulas.Comonotone()), 12)
    0.05
    """
    return _tail(Pair(X, Y, is_sum=False), _checks.array("u", u), copula)


def sum_tail(X: Any, Y: Any, x: ArrayLike, copula: Copula) -> Shaped:
    """Return P(X + Y > x) when the two risks have this copula, as `difference_tail` does.

    Parameters
    ----------
    X, Y : Distribution or frozen scipy law
        The two margins.
    x : float or array
        The thresholds.
    copula : Copula
        Of X and Y, in that order.

    Returns
    -------
    float or ndarray
        With the shape of `x`.

    Examples
    --------
    >>> round(sum_tail(bj.Lomax(0.9), bj.Lomax(1.8), 100, bj.copulas.Clayton(1.2)), 10)
    0.0163096011
    """
    return _tail(Pair(X, Y, is_sum=True), _checks.array("x", x), copula)


def _tail(pair: Pair, thresholds: Floats, copula: Copula) -> Shaped:
    as_copula("copula", copula)._check_dimension("a pair of risks", 2)

    def solve(x: _core.Margin, y: _core.Margin, u: Floats) -> tuple[Floats, Floats]:
        return _core.pair_tails(x, y, copula._native, pair.is_sum, u, get_threads())

    return _checks.shaped(pair.probabilities("the tail", thresholds, solve).warned())
