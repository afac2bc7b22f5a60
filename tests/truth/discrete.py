"""True tails of discrete and partly discrete totals.

A model is a nested list, as in reference.py.
"""

import math

import mpmath
import numpy as np
from scipy import fft


def count_masses(count, most):
    """P(N = k) for k up to `most`, by the ratios of neighbours."""
    name, *parameters = count
    if name == "Counts":
        return np.array(parameters[0], float)
    k = np.arange(most, dtype=float)
    if name == "Poisson":
        ratios = parameters[0] / (k + 1)
    elif name == "NegativeBinomial":
        ratios = (1 - parameters[1]) * (parameters[0] + k) / (k + 1)
    else:
        ratios = (parameters[1] / (1 - parameters[1]) * (parameters[0] - k) / (k + 1))[
            : parameters[0]
        ]
    masses = np.cumprod(np.append(1.0, ratios))
    return masses / masses.sum()


def whole_masses(spec, size):
    """P(S = k) for k below `size`, by sums of positive terms, for S on 0, 1, 2, ..."""
    name, *parts = spec
    if name == "Empirical":
        masses = np.zeros(max(size, max(parts[0]) + 1))
        np.add.at(masses, parts[0], parts[1] if len(parts) > 1 else 1)
        return (masses / masses.sum())[:size]
    if name == "Mixture":
        return sum(w * whole_masses(part, size) for part, w in zip(*parts, strict=True))
    if name == "Add":
        total = whole_masses(parts[0], size)
        for part in parts[1:]:
            total = _convolved(total, whole_masses(part, size))
        return total
    if name == "Sum":
        return _power(whole_masses(parts[0], size), parts[1])
    count, term = parts[0], whole_masses(parts[1], size)
    if count[0] in ("Poisson", "NegativeBinomial"):
        return _panjer(count, term)
    if count[0] == "Binomial":
        term *= count[2]
        term[0] += 1 - count[2]
        return _power(term, count[1])
    total = np.zeros(size)
    for mass in count[1][::-1]:
        total = _convolved(total, term)
        total[0] += mass
    return total


def _convolved(left, right):
    total = np.zeros(left.size)
    left, right = np.trim_zeros(left, "b"), np.trim_zeros(right, "b")
    if left.size and right.size:
        sums = np.convolve(left, right)[: total.size]
        total[: sums.size] = sums
    return total


def _power(term, n):
    if n == 1:
        return term
    half = _power(term, n // 2)
    return _convolved(_convolved(half, half), term) if n % 2 else _convolved(half, half)


def _panjer(count, term):
    a, b = 0, count[1]
    if count[0] == "NegativeBinomial":
        a = 1 - count[2]
        b = (count[1] - 1) * a
    places = np.flatnonzero(term[1:]) + 1
    masses, top = term[places], places.max(initial=0)
    total = np.zeros(top + term.size)
    # P(S = 0) may underflow, so the masses are held in units of 2^exponent.
    with mpmath.workdps(40):
        start, exponent = mpmath.frexp(_at_zero(count, mpmath.fsum(masses)))
    total[top] = start
    for k in range(1, term.size):
        total[top + k] = (
            ((a + b * places / k) * masses) @ total[top + k - places] / (1 - a * term[0])
        )
        if total[top + k] > 2.0**500:
            total, exponent = np.ldexp(total, -400), exponent + 400
    return np.ldexp(total[top:], exponent)


def _at_zero(count, nonzero):
    if count[0] == "Poisson":
        return mpmath.exp(-count[1] * nonzero)
    return (1 + (1 / mpmath.mpf(count[2]) - 1) * nonzero) ** -count[1]


def _generating(count, z):
    name, *parameters = count
    if name == "Counts":
        return np.polyval(np.array(parameters[0], float)[::-1], z)
    n, p = parameters[0], parameters[1]
    return (1 - p + p * z) ** n if name == "Binomial" else (p / (1 - (1 - p) * z)) ** n


def tails(masses):
    """P(S <= k) and P(S > k). The second is right only well short of the end."""
    return np.cumsum(masses), np.append(np.cumsum(masses[:0:-1])[::-1], 0)


def _limited_mean(spec, x):
    """E[min(X, x)] of a continuous term, or a layer of one."""
    if spec[0] == "Layer":
        _, part, attachment, limit = spec
        start = np.array(attachment)
        return _limited_mean(part, start + np.minimum(x, limit)) - _limited_mean(part, start)
    _, xi, scale, low = spec
    base = np.maximum(1 + xi * np.maximum(x - low, 0) / scale, 0)
    return np.minimum(x, low) + scale / (1 - xi) * (1 - base ** (1 - 1 / xi))


def _transform(spec, step, damping):
    """The generating function less 1, which keeps the digits of a rare total."""
    name, *parts = spec
    if name == "Add":
        return math.prod(1 + _transform(part, step, damping) for part in parts) - 1
    if name == "Sum":
        return (1 + _transform(parts[0], step, damping)) ** parts[1] - 1
    if name == "Compound":
        count, term = parts[0], _transform(parts[1], step, damping)
        if count[0] == "Poisson":
            return np.expm1(count[1] * term)
        return _generating(count, 1 + term) - 1
    if name == "Spliced":
        body, tail = (_transform(part, step, damping) for part in parts[:2])
        return (1 - parts[3]) * body + parts[3] * tail
    if name == "Empirical":
        masses = whole_masses([name, [round(x / step) for x in parts[0]]], damping.size)
        masses[0] -= 1
    else:
        above = np.diff(_limited_mean(spec, np.arange(damping.size + 1) * step)) / step
        masses = -np.diff(above, prepend=0)
    return fft.rfft(masses * damping)


def spliced_tail(spec, spacing, cells, splits=8):
    """Points halfway between the multiples of `spacing`, and P(S > x) there.

    Atoms and kinks must all be at such multiples. Each continuous term is a GPD or a layer of one,
    put on two finer lattices so as to keep its mean. The error is of second order in their step,
    and Richardson's rule takes it out.
    """
    results = []
    for fine in splits, 2 * splits:
        size = 8 * cells * fine
        damping = np.exp(np.arange(size, dtype=float) * -40 / size)
        masses = fft.irfft(_transform(spec, spacing / fine, damping), size) / damping
        masses = masses[: cells * fine]
        results.append((masses / 2 - np.cumsum(masses))[fine // 2 :: fine])
    return (np.arange(cells) + 0.5) * spacing, (4 * results[1] - results[0]) / 3
