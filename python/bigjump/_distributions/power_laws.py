"""The families with a power tail. Their tails and quantiles are in cpp/laws/severities."""

import math
from decimal import Decimal
from typing import ClassVar

from .. import _checks
from .._checks import finite, positive
from .series import Moments, MomentsOf, by_ratios, moved, symmetric
from .severity import SHAPES, Severity, WithLogMoments, log_gamma
from .tail_form import Kind, TailForm


def _log_gamma_ratio(x: float, step: float) -> float:
    """Of gamma(x - step) to gamma(x). Where the two logarithms would cancel, by Stirling."""
    if (low := x - step) < 1000:
        return math.lgamma(low) - log_gamma(x)
    return (low - 0.5) * math.log1p(-step / x) + step * (1 - math.log(x)) + step / x / low / 12


class Pareto(Severity):
    """Pareto's first kind: ``sf(x) = (minimum / x) ** alpha`` from `minimum` up.

    Parameters
    ----------
    alpha : float
        The tail index, positive. Moments of this order and above are infinite.
    minimum : float, default 1
        The least loss, positive.

    Examples
    --------
    >>> Pareto(2, minimum=10).sf(100)
    0.01
    """

    alpha: float
    minimum: float
    _scipy: ClassVar = {"pareto": lambda b, loc, scale: Pareto(b, scale) + loc}

    def __init__(self, alpha: float, minimum: float = 1) -> None:
        alpha, minimum = positive("alpha", alpha), positive("minimum", minimum)
        self._define_family("Pareto", alpha=alpha, minimum=minimum)

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.POWER, self.alpha, math.log(self.minimum))

    def _finite_mean(self) -> float:
        return self.minimum * (self.alpha / (self.alpha - 1))

    def _finite_var(self) -> float:
        return Lomax(self.alpha, self.minimum).var()

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        alpha, minimum = Decimal(self.alpha), Decimal(self.minimum)
        return by_ratios(order, lambda k: minimum * (alpha - k + 1) / (alpha - k))


class Lomax(Severity):
    """Pareto's second kind: ``sf(x) = (1 + x / scale) ** -alpha``.

    Parameters
    ----------
    alpha : float
        The tail index, positive. Moments of this order and above are infinite.
    scale : float, default 1
        Positive, in units of the loss.

    Examples
    --------
    >>> Lomax(3, scale=10).mean()
    5.0
    """

    alpha: float
    scale: float
    _scipy: ClassVar = {"lomax": lambda c, loc, scale: Lomax(c, scale) + loc}

    def __init__(self, alpha: float, scale: float = 1) -> None:
        self._define_family("Lomax", alpha=positive("alpha", alpha), scale=positive("scale", scale))

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.POWER, self.alpha, math.log(self.scale))

    def _finite_mean(self) -> float:
        return self.scale / (self.alpha - 1)

    def _finite_var(self) -> float:
        return self.mean() * self.mean() * (self.alpha / (self.alpha - 2))

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        alpha, scale = Decimal(self.alpha), Decimal(self.scale)
        return by_ratios(order, lambda k: scale * k / (alpha - k))


class GPD(Severity):
    """The generalised Pareto law: ``sf(x) = (1 + xi * (x - loc) / scale) ** (-1 / xi)``.

    It is exponential at ``xi = 0``, and ends at ``loc - scale / xi`` for negative `xi`.

    Parameters
    ----------
    xi : float
        The shape. If it is positive, the tail index is ``1 / xi``.
    scale : float, default 1
        Positive, in units of the loss.
    loc : float, default 0
        The least loss, such as the threshold of a fit.

    Examples
    --------
    >>> GPD(0.5, scale=7, loc=10).mean()
    24.0
    """

    xi: float
    scale: float
    loc: float
    _scipy: ClassVar = {"genpareto": lambda c, loc, scale: GPD(c, scale) + loc}

    def __init__(self, xi: float, scale: float = 1, loc: float = 0) -> None:
        xi, scale, loc = finite("xi", xi), positive("scale", scale), finite("loc", loc)
        self._define_family("GPD", xi=xi, scale=scale, loc=loc)

    def _tail_form(self, upper: bool) -> TailForm:
        if self.xi > 0:
            return TailForm(Kind.POWER, 1 / self.xi, math.log(self.scale) - math.log(self.xi))
        return TailForm(Kind.WEIBULL, 1, math.log(self.scale))

    def _finite_mean(self) -> float:
        return self.loc + self.scale / (1 - self.xi)

    def _finite_var(self) -> float:
        excess = self.scale / (1 - self.xi)
        return excess * excess / (1 - 2 * self.xi)

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        return moved(
            by_ratios(order, lambda k: k / (1 - k * Decimal(self.xi))), self.scale, self.loc
        )


class Burr(WithLogMoments):
    """Burr's type XII: ``sf(x) = (1 + (x / scale) ** c) ** -k``.

    Parameters
    ----------
    c, k : float
        Positive shapes. The tail index is ``c * k``.
    scale : float, default 1
        Positive, in units of the loss.

    Examples
    --------
    >>> round(Burr(2, 1).sf(3), 12)
    0.1
    """

    c: float
    k: float
    scale: float
    _scipy: ClassVar = {
        "burr12": lambda c, d, loc, scale: Burr(c, d, scale) + loc,
        "fisk": lambda c, loc, scale: Burr(c, 1, scale) + loc,
    }

    def __init__(self, c: float, k: float, scale: float = 1) -> None:
        c, k = positive("c", c), positive("k", k)
        self._define_family("Burr", c=c, k=k, scale=positive("scale", scale))

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.POWER, self.c * self.k, math.log(self.scale))

    def _log_moment(self, order: int) -> float:
        power = order / self.c
        return _log_gamma_ratio(self.k, power) + log_gamma(1 + power)


class LogGamma(WithLogMoments):
    """The law of ``exp(G)`` for a gamma G with this shape and rate. It starts at 1.

    Parameters
    ----------
    shape : float
        In [1e-6, 1e9].
    rate : float
        Positive. It is the tail index.

    Examples
    --------
    >>> round(LogGamma(2, 3).mean(), 12)
    2.25
    """

    shape: float
    rate: float
    _scipy: ClassVar = {}

    def __init__(self, shape: float, rate: float) -> None:
        shape, rate = _checks.within("shape", shape, *SHAPES), positive("rate", rate)
        self._define_family("LogGamma", shape=shape, rate=rate)

    def _tail_form(self, upper: bool) -> TailForm:
        log_factor = (self.shape - 1) * math.log(self.rate) - math.lgamma(self.shape)
        return TailForm(Kind.POWER, self.rate, log_factor / self.rate, self.shape - 1)

    def _log_moment(self, order: int) -> float:
        return -self.shape * math.log1p(-order / self.rate)

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        shape, rate = Decimal(self.shape), Decimal(self.rate)
        return [(rate / (rate - k)) ** shape for k in range(order + 1)]


class Frechet(WithLogMoments):
    """``cdf(x) = exp(-(x / scale) ** -alpha)``

    Parameters
    ----------
    alpha : float
        The tail index, positive. Moments of this order and above are infinite.
    scale : float, default 1
        Positive, in units of the loss.

    Examples
    --------
    >>> round(Frechet(2).cdf(1), 4)
    0.3679
    """

    alpha: float
    scale: float
    _scipy: ClassVar = {"invweibull": lambda c, loc, scale: Frechet(c, scale) + loc}

    def __init__(self, alpha: float, scale: float = 1) -> None:
        alpha, scale = positive("alpha", alpha), positive("scale", scale)
        self._define_family("Frechet", alpha=alpha, scale=scale)

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.POWER, self.alpha, math.log(self.scale))

    def _log_moment(self, order: int) -> float:
        return math.lgamma(1 - order / self.alpha)


class Levy(Severity):
    """The stable law of index 1/2: ``sf(x) = erf(sqrt(scale / (2 * x)))``.

    Parameters
    ----------
    scale : float, default 1
        Positive, in units of the loss.

    Examples
    --------
    >>> round(Levy().sf(1), 4), Levy().mean()
    (0.6827, inf)
    """

    scale: float
    _scipy: ClassVar = {"levy": lambda loc, scale: Levy(scale) + loc}

    def __init__(self, scale: float = 1) -> None:
        self._define_family("Levy", scale=positive("scale", scale))

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.POWER, 0.5, math.log(2 * self.scale / math.pi))

    def _finite_mean(self) -> float:
        return math.inf


class StudentT(Severity):
    """Student's t with `df` degrees of freedom, on the whole line. It is Cauchy's at 1.

    Parameters
    ----------
    df : float
        In [1e-6, 1e9]. It is the index of both tails.

    Examples
    --------
    >>> StudentT(4).var()
    2.0
    """

    df: float
    _scipy: ClassVar = {
        "t": lambda df, loc, scale: scale * StudentT(df) + loc,
        "cauchy": lambda loc, scale: scale * StudentT(1) + loc,
    }

    def __init__(self, df: float) -> None:
        self._define_family("StudentT", df=_checks.within("df", df, *SHAPES))

    def _tail_form(self, upper: bool) -> TailForm:
        df = self.df
        ratio = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(math.pi) / 2
        return TailForm(Kind.POWER, df, (ratio + (df / 2 - 1) * math.log(df)) / df)

    def _finite_mean(self) -> float:
        return 0.0

    def _finite_var(self) -> float:
        return self.df / (self.df - 2)

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        df = Decimal(self.df)
        return symmetric(order, lambda k: df * (k - 1) / (df - k))
