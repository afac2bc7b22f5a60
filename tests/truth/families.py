"""The severity families in mpmath.

Near s = 0 a Laplace transform is ``sum(moment(n) * (-s)**n / n!) + singular(s)``, as the residues
of its Mellin-Barnes integral show. Moments that do not exist are continued analytically.
"""

import bisect
import math
from functools import cache

from .arithmetic import Number, Unreachable, mp

# Keeps a tail index off the whole numbers, where the two series have poles that cancel.
_NUDGE = 1 + mp.pi * mp.mpf("1e-24")
_NEGLIGIBLE = mp.mpf("1e-45")
# Few enough that neighbouring points share one, and close enough that little cancels.
_ORDERS = [k * k / 64 for k in range(9, 800)]


class Family:
    low, high = mp.zero, mp.inf
    shift = mp.zero  # The loss is the variable described here, plus this.
    scale = mp.one  # The least scale on which the density has weight.
    sector = mp.pi / 2  # Within this angle of the axis the density is analytic and decays.
    whole_transform = None  # A formula, if there is a quick one.

    def pdf(self, y: Number) -> Number:
        raise NotImplementedError

    def sf(self, y: Number) -> Number:
        raise NotImplementedError

    def moment(self, order: Number) -> Number:
        raise Unreachable("no moments")

    def singular(self, s: Number) -> Number:
        return 0

    def tail(self, y: Number) -> Number:
        return mp.one if y <= self.low else mp.zero if y >= self.high else self.sf(y)


class Pareto(Family):
    def __init__(self, alpha, minimum, shift=0):
        self.alpha, self.low, self.scale, self.shift = alpha * _NUDGE, minimum, minimum, shift
        self._residue = self.alpha * mp.gamma(-self.alpha)

    def pdf(self, y):
        return self.alpha * self.sf(y) / y

    def sf(self, y):
        return (self.low / y) ** self.alpha

    def moment(self, order):
        return self.alpha * self.low**order / (self.alpha - order)

    def singular(self, s):
        return self._residue * (s * self.low) ** self.alpha


class BoundedPareto(Family):
    def __init__(self, xi, scale, loc):
        self.power, self.high, self.shift = -1 / xi, -scale / xi, loc

    def pdf(self, y):
        return self.power / self.high * abs(1 - y / self.high) ** (self.power - 1)

    def sf(self, y):
        return (1 - y / self.high) ** self.power


class Uniform(Family):
    def __init__(self, low, high):
        self.low, self.high = low, high

    def pdf(self, y):
        return 1 / (self.high - self.low)

    def sf(self, y):
        return (self.high - y) / (self.high - self.low)

    def whole_transform(self, s):
        return -mp.exp(-s * self.low) * mp.expm1(s * (self.low - self.high)) / s * self.pdf(0)


class Gamma(Family):
    def __init__(self, shape, scale):
        self.shape, self.scale, self._log_gamma = shape, scale, mp.loggamma(shape)
        self.sector = min(mp.pi / 2, 4 / mp.sqrt(shape))

    def pdf(self, y):
        return mp.exp(self.shape * mp.log(y / self.scale) - y / self.scale - self._log_gamma) / y

    def sf(self, y):
        if y > self.scale * (3 * self.shape + 1e4):
            return mp.zero  # Below exp(-5000).
        return mp.gammainc(self.shape, y / self.scale, regularized=True)

    def moment(self, order):
        return self.scale**order * mp.rf(self.shape, order)

    def whole_transform(self, s):
        if s.real * self.scale <= -1:
            raise Unreachable("past the pole")
        return (1 + s * self.scale) ** -self.shape


class Levy(Family):
    def __init__(self, scale):
        self.scale = scale

    def pdf(self, y):
        return mp.sqrt(self.scale / (2 * mp.pi * y)) * mp.exp(-self.scale / (2 * y)) / y

    def sf(self, y):
        return mp.erf(mp.sqrt(self.scale / (2 * y)))

    def whole_transform(self, s):
        return mp.exp(-mp.sqrt(2 * self.scale * s))


class StudentT(Family):
    """Its transform is that of the upper imaginary axis, continued."""

    low = -mp.inf

    def __init__(self, df):
        self.df = df

    def sf(self, y):
        half = mp.betainc(self.df / 2, 0.5, 0, self.df / (self.df + y * y), regularized=True) / 2
        return half if y > 0 else 1 - half

    def whole_transform(self, s):
        order, z = self.df * _NUDGE / 2, mp.sqrt(self.df) * s / mp.j
        if abs(z) > 10:
            return 2 * mp.besselk(order, z) * (z / 2) ** order / mp.gamma(order)
        odd = mp.gamma(-order) / mp.gamma(order) * (z / 2) ** (2 * order)
        return mp.hyp0f1(1 - order, z * z / 4) + odd * mp.hyp0f1(1 + order, z * z / 4)


class _PowerSeriesTail(Family):
    """For large y / unit, sf is the sum over j of ``coefficient * (y / unit) ** -power``."""

    unit: Number

    def _term(self, j: int) -> tuple[Number, Number]:
        raise NotImplementedError

    @cache  # noqa: B019
    def _residue(self, j):
        coefficient, power = self._term(j)
        return -coefficient * mp.gamma(1 - power), power

    def singular(self, s):
        total, log = 0, mp.log(s * self.unit)
        for j in range(200):
            residue, power = self._residue(j)
            term = residue * mp.exp(power * log)
            total += term
            if abs(term) < _NEGLIGIBLE * abs(total):
                return total
        raise Unreachable("the series is too long")


class Burr(_PowerSeriesTail):
    def __init__(self, c, k, scale):
        self.c, self.k, self.unit, self.scale = c * _NUDGE, k, scale, scale / 4
        self.sector = min(mp.pi / 2, mp.pi / c)

    def pdf(self, y):
        power = (y / self.unit) ** self.c
        return self.c * self.k * power / y * (1 + power) ** (-self.k - 1)

    def sf(self, y):
        return (1 + (y / self.unit) ** self.c) ** -self.k

    def moment(self, order):
        return self.unit**order * self.k * mp.beta(self.k - order / self.c, 1 + order / self.c)

    def _term(self, j):
        return mp.binomial(-self.k, j), self.c * (self.k + j)


class Frechet(_PowerSeriesTail):
    def __init__(self, alpha, scale):
        self.alpha, self.unit, self.scale = alpha * _NUDGE, scale, scale / 200 ** (1 / alpha)
        self.sector = mp.pi / (2 * max(alpha, 1))

    def pdf(self, y):
        power = (self.unit / y) ** self.alpha
        return self.alpha * power / y * mp.exp(-power)

    def sf(self, y):
        return -mp.expm1(-((self.unit / y) ** self.alpha))

    def moment(self, order):
        return self.unit**order * mp.gamma(1 - order / self.alpha)

    def _term(self, j):
        return (-1) ** j / mp.factorial(j + 1), self.alpha * (j + 1)


class LogGamma(Family):
    low = mp.one

    def __init__(self, shape, rate):
        self.shape, self.rate = shape, rate * (1 + mp.mpf("1e-17"))
        self._log = Gamma(shape, 1 / self.rate)

    def pdf(self, y):
        return self._log.pdf(mp.log(y)) / y if y != 1 else mp.zero

    def sf(self, y):
        return self._log.sf(mp.log(y))

    def moment(self, order):
        return (1 - order / self.rate) ** -self.shape

    def singular(self, s):
        """The residue of a pole of the second order."""
        if self.shape != 2:
            raise Unreachable("a branch point")
        rate = self.rate
        return rate**2 * mp.gamma(-rate) * s**rate * (mp.digamma(-rate) - mp.log(s))


class _AllMoments(Family):
    """The series of moments diverges, and beyond all its orders lies a jump across the cut."""

    def log_moment(self, order: Number) -> Number:
        raise NotImplementedError

    def moment(self, order):
        return mp.exp(self.log_moment(order))

    @cache  # noqa: B019
    def _log_weight(self, order, imaginary=0):
        u = mp.mpc(order, imaginary)
        return self.log_moment(u) - mp.loggamma(1 + u)

    def singular(self, s):
        """Mellin's inversion of ``moment(u) / u!``, on a vertical line near its saddle point."""
        if s.imag or s.real > 0:
            return 0
        log = mp.log(-s.real)

        def height(order):
            return self._log_weight(order).real + order * log

        rung = bisect.bisect(
            range(len(_ORDERS) - 1), 0, key=lambda k: height(_ORDERS[k + 1]) - height(_ORDERS[k])
        )
        if rung == len(_ORDERS) - 1:
            return 0  # Below exp(-2000).
        order = _ORDERS[rung]
        weights = [self._log_weight(order + k).real for k in (0, 1, 2)]
        curvature = float(weights[0] - 2 * weights[1] + weights[2])
        if rung == 0 or curvature <= 0:
            raise Unreachable("no saddle point")
        step = min(0.45 / math.sqrt(curvature), order / 8)
        wave, turn = mp.exp(order * log), mp.expj(step * log)
        total = first = self._weight(order, step, 0) * wave / 2
        for k in range(1, 400):
            wave *= turn
            term = self._weight(order, step, k) * wave
            total += term
            if abs(term) < 1e-18 * abs(total.real) > 1e-21 * abs(first):
                return mp.mpc(0, -step * total.real)
        raise Unreachable("the jump does not settle")

    @cache  # noqa: B019
    def _weight(self, order, step, k):
        return mp.exp(self._log_weight(order, k * mp.mpf(step)))


class LogNormal(_AllMoments):
    def __init__(self, mu, sigma):
        self.mu, self.sigma, self.scale = mu, sigma, mp.exp(mu - 5 * sigma)
        self.sector = min(mp.pi / 2, 3 * sigma)
        self._height = 1 / (sigma * mp.sqrt(2 * mp.pi))

    def pdf(self, y):
        z = (mp.log(y) - self.mu) / self.sigma
        return self._height * mp.exp(-z * z / 2) / y

    def sf(self, y):
        return mp.ncdf((self.mu - mp.log(y)) / self.sigma)

    def log_moment(self, order):
        return order * self.mu + (order * self.sigma) ** 2 / 2


class Weibull(_AllMoments):
    def __init__(self, shape, scale):
        self.shape, self.unit, self.scale = shape, scale, scale / 4 ** (1 / shape)
        if shape > 1:
            self.high = scale * 1500 ** (1 / shape)  # Leaves out exp(-1500), and allows tilting.

    def pdf(self, y):
        power = (y / self.unit) ** self.shape
        return self.shape * power / y * mp.exp(-power)

    def sf(self, y):
        return mp.exp(-((y / self.unit) ** self.shape))

    def log_moment(self, order):
        return order * mp.log(self.unit) + mp.loggamma(1 + order / self.shape)


def _gpd(xi, scale, loc):
    return Pareto(1 / xi, scale / xi, loc - scale / xi) if xi > 0 else BoundedPareto(xi, scale, loc)


FAMILIES = {
    "Burr": Burr,
    "Exponential": lambda scale: Gamma(mp.one, scale),
    "Frechet": Frechet,
    "GPD": _gpd,
    "Gamma": Gamma,
    "Levy": Levy,
    "LogGamma": LogGamma,
    "LogNormal": LogNormal,
    "Lomax": lambda alpha, scale: Pareto(alpha, scale, -scale),
    "Pareto": Pareto,
    "StudentT": StudentT,
    "Uniform": Uniform,
    "Weibull": Weibull,
}


def family(model: tuple) -> Family:
    return FAMILIES[model[0]](*map(mp.mpf, model[1:]))
