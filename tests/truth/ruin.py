"""Probabilities of ruin from formulas and recursions that the library does not use."""

import math

import mpmath
import numpy as np
from scipy import integrate, optimize, stats


def exponential_within(u, horizon, load):
    """Claims of mean 1 at the rate `load`, and a premium of 1 (Asmussen, 1984)."""
    root = math.sqrt(load)

    def integrand(angle):
        turn, cosine = u * root * math.sin(angle), math.cos(angle)
        size = load * math.exp(horizon * (2 * root * cosine - 1 - load) + u * (root * cosine - 1))
        return size * (math.cos(turn) - math.cos(turn + 2 * angle)) / (1 + load - 2 * root * cosine)

    later = integrate.quad(integrand, 0, math.pi, epsabs=1e-13, limit=500, points=[0.01, 0.1])[0]
    return (load * math.exp(-(1 - load) * u) if load < 1 else 1) - later / math.pi


def whole_claims_within(values, rate, u, horizon):
    """With a premium of 1 and whole numbers, ruin is S(k) >= u + k at some whole time k."""
    size = u + horizon + 600
    claim, power, period = np.bincount(values) / len(values), np.eye(1, size)[0], np.zeros(size)
    for n in range(120):
        period += stats.poisson.pmf(n, rate) * power
        power = np.convolve(power, claim)[:size]
    alive, ruin = np.eye(1, size)[0], 0.0
    for k in range(1, horizon + 1):
        alive = np.convolve(alive, period)[:size]
        ruin += alive[u + k :].sum()
        alive[u + k :] = 0
    return ruin


def unit_claims_for_ever(u, load):
    """Erlang's formula for the M/D/1 queue."""
    with mpmath.workdps(150):
        gaps = [(k - mpmath.mpf(u)) * load for k in range(int(u) + 1)]
        terms = [gap**k / mpmath.factorial(k) * mpmath.exp(-gap) for k, gap in enumerate(gaps)]
        return float(1 - (1 - mpmath.mpf(load)) * sum(terms))


def exponential_claims_for_ever(u, premium, waits):
    """For claims of mean 1 and a scipy law of waits, the maximum is exponential or 0."""

    def transform(s):
        def at_depth(z):
            return math.exp(-s * waits.isf(math.exp(-z)) - z)

        return integrate.quad(at_depth, 0, 60, epsabs=1e-12, limit=200, points=[0.01, 1, 5])[0]

    rate = optimize.brentq(lambda r: transform(premium * r) - 1 + r, 1e-3, 1 - 1e-6, xtol=1e-13)
    return (1 - rate) * math.exp(-rate * u)


def erlang_waits_for_ever(u, alpha, premium):
    """Lomax claims, and Erlang(2) waits of mean 1 (Dickson and Hipp, 1998), inverted by Talbot."""
    with mpmath.workdps(40):
        alpha, b = mpmath.mpf(alpha), 2 / mpmath.mpf(premium)

        def lundberg(s):
            return (b - s) ** 2 - b**2 * alpha * mpmath.exp(s) * mpmath.expint(alpha + 1, s)

        root = mpmath.findroot(lundberg, (b, 2 * b), solver="anderson")
        lasting = (2 * b - b**2 / (alpha - 1)) / root
        return float(mpmath.invertlaplace(lambda s: 1 / s - lasting * (s - root) / lundberg(s), u))


def crude(claims, waits, premium, u, horizon, steps, paths=100_000):
    """The deficit of each path, which is 0 unless it is ruined. The laws are scipy's."""
    random = np.random.default_rng(1)
    times, paid, deficits = np.zeros((3, paths))
    for _ in range(steps):
        times += waits.rvs(paths, random_state=random)
        paid += claims.rvs(paths, random_state=random)
        ruined = (deficits == 0) & (times <= horizon) & (paid > u + premium * times)
        deficits[ruined] = (paid - u - premium * times)[ruined]
    return deficits
