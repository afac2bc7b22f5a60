"""Laws of a single loss: their parameters and moments. Their tails are in cpp/laws/severities."""

import math

from .. import _checks, _core
from .._checks import finite, positive
from .base import Distribution, TailIndices

# The incomplete gamma and beta functions lose digits below this range, and are slow above it.
_SHAPES = 1e-6, 1e9


def _exp(x: float) -> float:
    return math.exp(x) if x < 709.78 else math.inf


def _log_gamma(x: float) -> float:
    return math.lgamma(x) if x < 1e305 else math.inf


def _log_gamma_ratio(x: float, step: float) -> float:
    """Of gamma(x - step) to gamma(x). Where the two logarithms would cancel, by Stirling."""
    if (low := x - step) < 1000:
        return math.lgamma(low) - _log_gamma(x)
    return (low - 0.5) * math.log1p(-step / x) + step * (1 - math.log(x)) + step / x / low / 12


class _Family(Distribution):
    """A family that the core knows by this name, with its parameters in this order."""

    def _define_family(
        self,
        name: str,
        upper_index: float = math.inf,
        lower_index: float = math.inf,
        **parameters: float,
    ) -> None:
        law = _core.severity(name, list(parameters.values()))
        self._define(parameters, law, TailIndices(lower_index, upper_index))


class _PositiveFamily(_Family):
    """A family with a formula for log E[(X / scale)^order]."""

    def _log_moment(self, order: int) -> float:
        raise NotImplementedError

    def _log_scale(self) -> float:
        return math.log(self._arguments.get("scale", 1))

    def _finite_mean(self) -> float:
        return _exp(self._log_scale() + self._log_moment(1))

    def _finite_var(self) -> float:
        second = self._log_moment(2)
        excess = second - 2 * self._log_moment(1)
        if excess < 1e-5:  # The difference has lost its digits; quadrature keeps them.
            return super()._finite_var()
        return _exp(2 * self._log_scale() + second + math.log(-math.expm1(-excess)))


class Pareto(_Family):
    """Pareto's first kind: ``sf(x) = (minimum / x) ** alpha`` from `minimum` up.

    Examples
    --------
    >>> Pareto(2, minimum=10).sf(100)
    0.01
    """

    alpha: float
    minimum: float

    def __init__(self, alpha: float, minimum: float = 1) -> None:
        alpha = positive("alpha", alpha)
        self._define_family("Pareto", alpha, alpha=alpha, minimum=positive("minimum", minimum))

    def _finite_mean(self) -> float:
        return self.minimum * (self.alpha / (self.alpha - 1))

    def _finite_var(self) -> float:
        return Lomax(self.alpha, self.minimum).var()


class Lomax(_Family):
    """Pareto's second kind: ``sf(x) = (1 + x / scale) ** -alpha``."""

    alpha: float
    scale: float

    def __init__(self, alpha: float, scale: float = 1) -> None:
        alpha = positive("alpha", alpha)
        self._define_family("Lomax", alpha, alpha=alpha, scale=positive("scale", scale))

    def _finite_mean(self) -> float:
        return self.scale / (self.alpha - 1)

    def _finite_var(self) -> float:
        return self.mean() * self.mean() * (self.alpha / (self.alpha - 2))


class GPD(_Family):
    """The generalised Pareto law: ``sf(x) = (1 + xi * (x - loc) / scale) ** (-1 / xi)``.

    It is exponential at ``xi = 0``, and ends at ``loc - scale / xi`` for negative `xi`.
    """

    xi: float
    scale: float
    loc: float

    def __init__(self, xi: float, scale: float = 1, loc: float = 0) -> None:
        xi = finite("xi", xi)
        index = 1 / xi if xi > 0 else math.inf
        self._define_family(
            "GPD", index, xi=xi, scale=positive("scale", scale), loc=finite("loc", loc)
        )

    def _finite_mean(self) -> float:
        return self.loc + self.scale / (1 - self.xi)

    def _finite_var(self) -> float:
        excess = self.scale / (1 - self.xi)
        return excess * excess / (1 - 2 * self.xi)


class LogNormal(_Family):
    """The law of ``exp(mu + sigma * Z)`` for a standard normal Z."""

    mu: float
    sigma: float

    def __init__(self, mu: float = 0, sigma: float = 1) -> None:
        self._define_family(
            "LogNormal", mu=_checks.within("mu", mu, -700, 700), sigma=positive("sigma", sigma)
        )

    def _finite_mean(self) -> float:
        return _exp(self.mu + self.sigma * self.sigma / 2)

    def _finite_var(self) -> float:
        square = self.sigma * self.sigma
        return _exp(2 * (self.mu + square)) * -math.expm1(-square)


class Weibull(_PositiveFamily):
    """``sf(x) = exp(-(x / scale) ** shape)``, which is heavy-tailed for a shape below 1."""

    shape: float
    scale: float

    def __init__(self, shape: float, scale: float = 1) -> None:
        self._define_family(
            "Weibull", shape=positive("shape", shape), scale=positive("scale", scale)
        )

    def _log_moment(self, order: int) -> float:
        return _log_gamma(1 + order / self.shape)


class Burr(_PositiveFamily):
    """Burr's type XII: ``sf(x) = (1 + (x / scale) ** c) ** -k``."""

    c: float
    k: float
    scale: float

    def __init__(self, c: float, k: float, scale: float = 1) -> None:
        c, k = positive("c", c), positive("k", k)
        self._define_family("Burr", c * k, c=c, k=k, scale=positive("scale", scale))

    def _log_moment(self, order: int) -> float:
        power = order / self.c
        return _log_gamma_ratio(self.k, power) + _log_gamma(1 + power)


class LogGamma(_PositiveFamily):
    """The law of ``exp(G)`` for a gamma G with this shape and rate. It starts at 1."""

    shape: float
    rate: float

    def __init__(self, shape: float, rate: float) -> None:
        shape, rate = _checks.within("shape", shape, *_SHAPES), positive("rate", rate)
        self._define_family("LogGamma", rate, shape=shape, rate=rate)

    def _log_moment(self, order: int) -> float:
        return -self.shape * math.log1p(-order / self.rate)


class Frechet(_PositiveFamily):
    """``cdf(x) = exp(-(x / scale) ** -alpha)``"""

    alpha: float
    scale: float

    def __init__(self, alpha: float, scale: float = 1) -> None:
        alpha = positive("alpha", alpha)
        self._define_family("Frechet", alpha, alpha=alpha, scale=positive("scale", scale))

    def _log_moment(self, order: int) -> float:
        return math.lgamma(1 - order / self.alpha)


class Levy(_Family):
    """The stable law of index 1/2: ``sf(x) = erf(sqrt(scale / (2 * x)))``."""

    scale: float

    def __init__(self, scale: float = 1) -> None:
        self._define_family("Levy", 0.5, scale=positive("scale", scale))


class StudentT(_Family):
    """Student's t with `df` degrees of freedom, on the whole line. It is Cauchy's at 1."""

    df: float

    def __init__(self, df: float) -> None:
        df = _checks.within("df", df, *_SHAPES)
        self._define_family("StudentT", df, df, df=df)

    def _finite_mean(self) -> float:
        return 0.0

    def _finite_var(self) -> float:
        return self.df / (self.df - 2)


class Gamma(_Family):
    """The gamma law, with mean ``shape * scale``."""

    shape: float
    scale: float

    def __init__(self, shape: float, scale: float = 1) -> None:
        shape = _checks.within("shape", shape, *_SHAPES)
        self._define_family("Gamma", shape=shape, scale=positive("scale", scale))

    def _finite_mean(self) -> float:
        return self.shape * self.scale

    def _finite_var(self) -> float:
        return self.shape * self.scale * self.scale


class Exponential(_Family):
    """``sf(x) = exp(-x / scale)``"""

    scale: float

    def __init__(self, scale: float = 1) -> None:
        self._define_family("Exponential", scale=positive("scale", scale))

    def _finite_mean(self) -> float:
        return self.scale

    def _finite_var(self) -> float:
        return self.scale * self.scale


class Uniform(_Family):
    """Uniform between `low` and `high`."""

    low: float
    high: float

    def __init__(self, low: float, high: float) -> None:
        low, high = finite("low", low), finite("high", high)
        if not low < high:
            raise ValueError(f"low must be less than high, got low={low} and high={high}")
        finite("high - low", high - low)
        self._define_family("Uniform", low=low, high=high)

    def _finite_mean(self) -> float:
        return self.low / 2 + self.high / 2

    def _finite_var(self) -> float:
        return (self.high - self.low) * (self.high - self.low) / 12
