"""The families of a single loss that have every moment, and the list of all families.

Their tails and quantiles are in cpp/laws/severities.
"""

import inspect
import math
from decimal import Decimal
from typing import ClassVar

from .. import _checks
from .._checks import exp_or_inf, finite, positive

# Older pickles look for these here.
from .power_laws import (
    GPD as GPD,
    Burr as Burr,
    Frechet as Frechet,
    Levy as Levy,
    LogGamma as LogGamma,
    Lomax as Lomax,
    Pareto as Pareto,
    StudentT as StudentT,
)
from .series import Moments, MomentsOf, by_ratios, moved, symmetric
from .severity import SHAPES, Severity, WithLogMoments, log_gamma
from .tail_form import Kind, TailForm


class LogNormal(Severity):
    """The law of ``exp(mu + sigma * Z)`` for a standard normal Z.

    Parameters
    ----------
    mu : float, default 0
        The mean of the logarithm, in [-700, 700].
    sigma : float, default 1
        The standard deviation of the logarithm, positive.

    Examples
    --------
    >>> round(LogNormal(0, 2).ppf(0.999), 1)
    483.2
    """

    mu: float
    sigma: float
    _scipy: ClassVar = {"lognorm": lambda s, loc, scale: LogNormal(math.log(scale), s) + loc}

    def __init__(self, mu: float = 0, sigma: float = 1) -> None:
        mu, sigma = _checks.within("mu", mu, -700, 700), positive("sigma", sigma)
        self._define_family("LogNormal", mu=mu, sigma=sigma)

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.LOGNORMAL, self.sigma, self.mu)

    def _finite_mean(self) -> float:
        return exp_or_inf(self.mu + self.sigma * self.sigma / 2)

    def _finite_var(self) -> float:
        square = self.sigma * self.sigma
        return exp_or_inf(2 * (self.mu + square)) * -math.expm1(-square)

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        mu, square = Decimal(self.mu), Decimal(self.sigma) ** 2
        mean, growth = (mu + square / 2).exp(), square.exp()
        return by_ratios(order, lambda k: mean * growth ** (k - 1))


class Weibull(WithLogMoments):
    """``sf(x) = exp(-(x / scale) ** shape)``, which is heavy-tailed for a shape below 1.

    Parameters
    ----------
    shape : float
        Positive.
    scale : float, default 1
        Positive, in units of the loss.

    Examples
    --------
    >>> round(Weibull(0.5).logsf(1e8), 9)
    -10000.0
    """

    shape: float
    scale: float
    _scipy: ClassVar = {"weibull_min": lambda c, loc, scale: Weibull(c, scale) + loc}

    def __init__(self, shape: float, scale: float = 1) -> None:
        shape, scale = positive("shape", shape), positive("scale", scale)
        self._define_family("Weibull", shape=shape, scale=scale)

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.WEIBULL, self.shape, math.log(self.scale))

    def _log_moment(self, order: int) -> float:
        return log_gamma(1 + order / self.shape)


class Normal(Severity):
    """The normal law, on the whole line.

    Parameters
    ----------
    mean : float, default 0
        At most 1e300 in size. Read it back with the method `mean`.
    sd : float, default 1
        The standard deviation: positive, and from ``1e-12 * abs(mean)`` to 1e300.

    Examples
    --------
    >>> round(Normal(100, sd=15).ppf(0.995), 2)
    138.64
    """

    sd: float
    _scipy: ClassVar = {"norm": lambda loc, scale: Normal(0, scale) + loc}

    def __init__(self, mean: float = 0, sd: float = 1) -> None:
        mean, sd = _checks.within("mean", mean, -1e300, 1e300), positive("sd", sd, most=1e300)
        if sd < 1e-12 * abs(mean):  # Floating point has too few values across such a law.
            raise ValueError(f"sd must be at least 1e-12 * abs(mean), got {sd} and {mean}")
        self._define_family("Normal", mean=mean, sd=sd)

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.WEIBULL, 2, math.log(self.sd) + math.log(2) / 2)

    def _finite_mean(self) -> float:
        return float(self._arguments["mean"])

    def _finite_var(self) -> float:
        return self.sd * self.sd

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        return moved(symmetric(order, lambda k: Decimal(k - 1)), self.sd, self.mean())


class Gamma(Severity):
    """The gamma law, with mean ``shape * scale``.

    Parameters
    ----------
    shape : float
        In [1e-6, 1e9].
    scale : float, default 1
        Positive, in units of the loss.

    Examples
    --------
    >>> Gamma(2, scale=3).var()
    18.0
    """

    shape: float
    scale: float
    _scipy: ClassVar = {
        "gamma": lambda a, loc, scale: Gamma(a, scale) + loc,
        "erlang": lambda a, loc, scale: Gamma(a, scale) + loc,
        "chi2": lambda df, loc, scale: Gamma(df / 2, 2 * scale) + loc,
    }

    def __init__(self, shape: float, scale: float = 1) -> None:
        shape = _checks.within("shape", shape, *SHAPES)
        self._define_family("Gamma", shape=shape, scale=positive("scale", scale))

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.WEIBULL, 1, math.log(self.scale))

    def _finite_mean(self) -> float:
        return self.shape * self.scale

    def _finite_var(self) -> float:
        return self.shape * self.scale * self.scale

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        return moved(by_ratios(order, lambda k: Decimal(self.shape) + k - 1), self.scale)


class Exponential(Severity):
    """``sf(x) = exp(-x / scale)``

    Parameters
    ----------
    scale : float, default 1
        The mean, positive.

    Examples
    --------
    >>> Exponential(2).logsf(5000)
    -2500.0
    """

    scale: float
    _scipy: ClassVar = {"expon": lambda loc, scale: Exponential(scale) + loc}

    def __init__(self, scale: float = 1) -> None:
        self._define_family("Exponential", scale=positive("scale", scale))

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.WEIBULL, 1, math.log(self.scale))

    def _finite_mean(self) -> float:
        return self.scale

    def _finite_var(self) -> float:
        return self.scale * self.scale

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        return moved(by_ratios(order, Decimal), self.scale)


class Beta(Severity):
    """The beta law on [0, scale], with a density like ``x ** (a - 1) * (scale - x) ** (b - 1)``.

    Parameters
    ----------
    a, b : float
        The shapes, each in [1e-6, 1e9]. One below 1 puts a pole at its end of the support.
    scale : float, default 1
        The greatest loss, such as the exposure of a catastrophe event. Positive.

    Examples
    --------
    >>> loss = Beta(0.5, 9.5, scale=2e6)
    >>> loss.mean(), round(loss.sf(1e6), 6)
    (100000.0, 0.000338)
    """

    a: float
    b: float
    scale: float
    _scipy: ClassVar = {
        "beta": lambda a, b, loc, scale: (
            Beta(a, b, scale) + loc if SHAPES[0] <= min(a, b) <= max(a, b) <= SHAPES[1] else None
        )
    }

    def __init__(self, a: float, b: float, scale: float = 1) -> None:
        a, b = _checks.within("a", a, *SHAPES), _checks.within("b", b, *SHAPES)
        self._define_family("Beta", a=a, b=b, scale=positive("scale", scale))

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.BOUNDED)

    def _finite_mean(self) -> float:
        return self.scale * (self.a / (self.a + self.b))

    def _finite_var(self) -> float:
        total = self.a + self.b
        return self.mean() * (self.scale * (self.b / total / (total + 1)))

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        a, b = Decimal(self.a), Decimal(self.b)
        return moved(by_ratios(order, lambda k: (a + k - 1) / (a + b + k - 1)), self.scale)


class Uniform(Severity):
    """Uniform between `low` and `high`.

    Parameters
    ----------
    low, high : float
        The ends of the support, finite and with ``low < high``.

    Examples
    --------
    >>> Uniform(1, 5).ppf(0.25)
    2.0
    """

    low: float
    high: float
    _scipy: ClassVar = {"uniform": lambda loc, scale: Uniform(0, scale) + loc}

    def __init__(self, low: float, high: float) -> None:
        low, high = finite("low", low), finite("high", high)
        if not low < high:
            raise ValueError(f"low must be less than high, got low={low} and high={high}")
        finite("high - low", high - low)
        self._define_family("Uniform", low=low, high=high)

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm(Kind.BOUNDED)

    def _finite_mean(self) -> float:
        return self.low / 2 + self.high / 2

    def _finite_var(self) -> float:
        return (self.high - self.low) * (self.high - self.low) / 12

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        standard = [Decimal(1) / (k + 1) for k in range(order + 1)]
        return moved(standard, Decimal(self.high) - Decimal(self.low), self.low)


FAMILIES: list[type[Severity]] = [
    family
    for family in list(globals().values())
    if isinstance(family, type) and Severity in family.__mro__ and not inspect.isabstract(family)
]
