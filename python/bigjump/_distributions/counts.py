"""Laws of the number of losses. Their formulas, moments included, are in cpp/laws/counts."""

from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import Floats, Shaped
from .._core import CountFamily
from .._labels import check_numbered
from .._runtime import get_threads
from . import series
from .base import LIGHT_TAILS, Distribution
from .series import Moments, MomentsOf
from .tail_form import Kind, TailForm

LARGEST_COUNT = 10**9


class Count(Distribution):
    """A law on 0, 1, 2, ..., such as the number of losses in a year.

    Examples
    --------
    >>> isinstance(bj.Poisson(3), Count)
    True
    """

    _law: _core.Count

    def _tail_form(self, upper: bool) -> TailForm:
        if self._law.log_pgf_radius > 0:
            return TailForm(Kind.LIGHT)
        return TailForm.from_index(self._indices.upper)

    def _finite_mean(self) -> float:
        return self._law.mean

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments | None:
        """From the factorial moments, which are the derivatives of E[z^N] at 1."""
        law = self._law
        match law.family:
            case CountFamily.POISSON:
                step = Decimal(0)
            case CountFamily.NEGATIVE_BINOMIAL:
                step = 1 / Decimal(law.n)
            case CountFamily.BINOMIAL:
                step = -1 / Decimal(law.n)
            case CountFamily.TABLE:
                return None
            case unknown:
                _checks.assert_never(unknown)
        # A binomial's mean is not rounded, for its variance is the small difference from n.
        mean = Decimal(law.n) * Decimal(law.p) if step < 0 else Decimal(law.mean)
        factorial = series.by_ratios(order, lambda k: mean * (1 + step * (k - 1)))
        return series.composed(factorial, [series.ONE] * order)

    def _stop_loss(self, x: Floats) -> tuple[Floats, Floats]:
        """E[(N - x)+] and its error. E[N; N > x] is the mean times a tail of the size-biased N."""
        law, x = self._law, np.minimum(x, np.finfo(float).max)
        gross = law.mean * law.others().sf(x - 1, 1)
        return gross - x * law.sf(x, 1), self._relative_error * gross

    def pmf(self, x: ArrayLike) -> Shaped:
        """Return P(N = x).

        Parameters
        ----------
        x : float or array

        Returns
        -------
        float or ndarray
            Of the shape of `x`. It is 0 where x is not a whole number.

        Examples
        --------
        >>> bj.Binomial(2, 0.5).pmf([0, 1, 1.5])
        array([0.25, 0.5 , 0.  ])
        """
        return _checks.shaped(self._law.pmf(_checks.array("x", x), get_threads()))

    def pdf(self, x: ArrayLike) -> Shaped:
        """Return P(N = x), as `pmf` does.

        Parameters
        ----------
        x : float or array

        Returns
        -------
        float or ndarray
            Of the shape of `x`.
        """
        return self.pmf(x)

    def logpdf(self, x: ArrayLike) -> Shaped:
        """Return log P(N = x), which goes on where `pmf` underflows.

        Parameters
        ----------
        x : float or array_like
            Points, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `x`. It is -inf where there is no probability.
        """
        return _checks.shaped(self._law.logpmf(_checks.array("x", x), get_threads()))


class Thinned(Count):
    """How many of `count` losses are left if each is kept with probability `share`."""

    def __init__(self, count: Count, share: float) -> None:
        self._define({"count": count, "share": share}, count._law.thinned(share), LIGHT_TAILS)


def _success_chance(p: float, n: float) -> float:
    p = _checks.positive("p", p, most=1)
    if n * (1 - p) / p > LARGEST_COUNT or p < 1 / LARGEST_COUNT:
        raise ValueError(
            f"p must be at least {max(n / (n + LARGEST_COUNT), 1 / LARGEST_COUNT):.3g}, "
            f"so that the count stays near or below {LARGEST_COUNT:g}, got {p}"
        )
    return p


class Poisson(Count):
    """The Poisson count.

    Parameters
    ----------
    mean : float
        The expected number, from 0 to 1e9.

    Examples
    --------
    >>> Poisson(744).ppf(0.999)
    830.0
    """

    def __init__(self, mean: float) -> None:
        mean = _checks.within("mean", mean, 0, LARGEST_COUNT)
        self._define({"mean": mean}, _core.poisson_count(mean), LIGHT_TAILS)


class NegativeBinomial(Count):
    """The number of failures before the n-th success, as in scipy.

    Its mean is n (1 - p) / p, which may be at most 1e9, and its variance is the mean over p.

    Parameters
    ----------
    n : float
        Positive, and at most 1e9. It need not be whole.
    p : float
        The probability of a success, from 1e-9 to 1.

    Examples
    --------
    >>> N = NegativeBinomial(2.5, 0.25)
    >>> N.mean(), N.var()
    (7.5, 30.0)
    """

    n: float
    p: float

    def __init__(self, n: float, p: float) -> None:
        n = _checks.positive("n", n, most=LARGEST_COUNT)
        p = _success_chance(p, n)
        self._define({"n": n, "p": p}, _core.negative_binomial_count(n, p), LIGHT_TAILS)


class Geometric(Count):
    """The number of failures before the first success. It starts at 0, and scipy's at 1.

    Parameters
    ----------
    p : float
        The probability of a success, from 1e-9 to 1. The mean is (1 - p) / p.

    Examples
    --------
    >>> Geometric(0.25).mean()
    3.0
    """

    p: float

    def __init__(self, p: float) -> None:
        p = _success_chance(p, 1)
        self._define({"p": p}, _core.negative_binomial_count(1, p), LIGHT_TAILS)


class Binomial(Count):
    """The number of successes in independent trials.

    Parameters
    ----------
    n : int
        The number of trials, from 0 to 1e9.
    p : float
        The probability of a success, in [0, 1].

    Examples
    --------
    >>> Binomial(100, 0.02).ppf(0.999)
    7.0
    """

    n: int
    p: float

    def __init__(self, n: int, p: float) -> None:
        n, p = _checks.whole("n", n, 0, LARGEST_COUNT), _checks.within("p", p, 0, 1)
        self._define({"n": n, "p": p}, _core.binomial_count(n, p), LIGHT_TAILS)


class Counts(Count):
    """The count with a given table of probabilities.

    Parameters
    ----------
    pmf : array
        ``pmf[k]`` is P(N = k). The entries are not negative, and add up to 1.

    Examples
    --------
    >>> Counts([0.5, 0.25, 0.25]).mean()
    0.75
    """

    def __init__(self, pmf: ArrayLike) -> None:
        table = _checks.weights("pmf", pmf, None, add_to_one=True)
        check_numbered("pmf", pmf)
        self._define({"pmf": table}, _core.table_count(table), LIGHT_TAILS)
