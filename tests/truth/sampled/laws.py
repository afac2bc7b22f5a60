"""Laws whose tail can be had point by point, from scipy's special functions."""

from functools import cache

import numpy as np
from scipy import interpolate, special, stats

_TAILS = {
    "Pareto": lambda t, alpha, least: (least / np.maximum(t, least)) ** alpha,
    "Lomax": lambda t, alpha, scale: (1 + t / scale) ** -alpha,
    "Burr": lambda t, c, k, scale: (1 + (t / scale) ** c) ** -k,
    "LogNormal": lambda t, mu, sigma: special.ndtr((mu - np.log(t)) / sigma),
    "Weibull": lambda t, shape, scale: np.exp(-((t / scale) ** shape)),
    "Gamma": lambda t, shape, scale: special.gammaincc(shape, t / scale),
    "Uniform": lambda t, low, high: np.clip((high - t) / (high - low), 0, 1),
    "Normal": lambda t, mean, sd: special.ndtr((mean - t) / sd),
}
_INVERSE_TAILS = {
    "Lomax": lambda p, alpha, scale: scale * np.expm1(-np.log(p) / alpha),
    "LogNormal": lambda p, mu, sigma: np.exp(mu - sigma * special.ndtri(p)),
    "Weibull": lambda p, shape, scale: scale * (-np.log(p)) ** (1 / shape),
    "Gamma": lambda p, shape, scale: scale * special.gammainccinv(shape, p),
    "Uniform": lambda p, low, high: high - p * (high - low),
}
_COUNTS = {"Poisson": stats.poisson, "Binomial": stats.binom, "NegativeBinomial": stats.nbinom}
DISCRETE = (*_COUNTS, "Empirical")
_NEGLIGIBLE = 1e-27
_AMOUNTS = np.geomspace(1e-9, 1e22, 1500)


@cache
def atoms(law):
    """The values of a discrete law, in order, and their probabilities."""
    name, *arguments = law
    if name == "Empirical":
        values, weights = map(np.array, arguments)
        return values.astype(float), weights / weights.sum()
    masses = _COUNTS[name].pmf(np.arange(3000), *arguments)
    size = np.flatnonzero(masses > _NEGLIGIBLE)[-1] + 1
    return np.arange(float(size)), masses[:size]


def beyond(masses):
    """The probability above each atom."""
    return np.append(np.cumsum(masses[:0:-1])[::-1], 0)


def is_pointwise(law):
    match law:
        case ("Layer" | "Truncate", part, _, _):
            return is_pointwise(part)
        case ("Mixture", parts, _):
            return all(map(is_pointwise, parts))
        case ("Product", (factor, *_), (part, *_)):
            return factor in _INVERSE_TAILS and part in _TAILS
    return law[0] in (*_TAILS, *DISCRETE, "Comonotonic")


def sf(law, t):
    """P(X > t), for t >= 0."""
    match law:
        case ("Layer", part, attachment, limit):
            return sf(part, attachment + t) * (t < limit)
        case ("Truncate", part, low, high):
            first = sf(part, np.array(low)) if low else 1
            last = sf(part, np.array(high))
            return (sf(part, np.clip(t, low, high)) - last) / (first - last)
        case ("Mixture", parts, weights):
            return sum(weight * sf(part, t) for part, weight in zip(parts, weights, strict=True))
        case ("Compound", count, ("Gamma", shape, scale)):
            numbers, masses = atoms(count)
            return special.gammaincc(shape * numbers[1:], t[..., None] / scale) @ masses[1:]
        case ("Product", factor, part):
            return _read(_product(factor, part), t)
        case ("Comonotonic", lines):
            return _read(_comonotonic(lines), t)
        case (name, *_) if name in DISCRETE:
            values, masses = atoms(law)
            return np.append(1, beyond(masses))[np.searchsorted(values, t, side="right")]
    return _TAILS[law[0]](t, *law[1:])


def breaks(law):
    """Where the tail or its slope jumps."""
    match law:
        case ("Layer", part, attachment, limit):
            return np.append(breaks(part) - attachment, limit)
        case ("Truncate", part, low, high):
            return np.append(breaks(part), [low, high])
        case ("Mixture", parts, _):
            return np.concatenate([breaks(part) for part in parts])
        case ("Pareto", _, *ends) | ("Uniform", *ends):
            return np.array(ends, float)
    return atoms(law)[0] if law[0] in DISCRETE else np.empty(0)


def _read(spline, t):
    return np.exp(np.minimum(spline(np.clip(np.log(t), spline.x[0], spline.x[-1])), 0))


@cache
def _product(factor, part):
    """The log tail against log t, by the trapezoidal rule over the factor's normal score."""
    scores = np.arange(-7, 12, 1 / 32)  # Far out, a narrow part is a steep step in a heavy factor.
    values = _INVERSE_TAILS[factor[0]](special.ndtr(-scores), *factor[1:])
    weights = special.softmax(-(scores**2) / 2)
    tail = sf(part, _AMOUNTS[:, None] / values) @ weights
    kept = tail > 1e-60
    return interpolate.CubicSpline(np.log(_AMOUNTS[kept]), np.log(tail[kept]))


@cache
def _comonotonic(lines):
    """The same for a sum of continuous comonotone lines, whose quantiles add."""
    tail = special.ndtr(-np.arange(-5, 16, 0.02))
    total = sum(_INVERSE_TAILS[name](tail, *arguments) for name, *arguments in lines)
    return interpolate.CubicSpline(np.log(total), np.log(tail))
