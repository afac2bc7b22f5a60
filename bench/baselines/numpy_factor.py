"""Lines under a one-factor Gaussian copula in numpy: a damped FFT at each node of the factor.

Each line is rounded to the nearest point of a lattice, so a figure's error falls as the square of
the step, and two lattices are extrapolated. The factor is integrated by the trapezoid rule.
"""

import numpy as np
from scipy import fft, special
from scipy.interpolate import CubicSpline

DAMPING = 24.0
FACTOR_RANGE = -7.5, 8.5


def total_masses(tails, correlation, nodes):
    """From a row for each line, of its tails halfway between the points."""
    size = tails.shape[1]
    damp = np.exp(-DAMPING * np.arange(size) / size)
    scores = special.ndtri(tails) / np.sqrt(1 - correlation)
    factor = np.linspace(*FACTOR_RANGE, nodes)
    weights = np.exp(-(factor**2) / 2)
    spectrum = 0
    for z, weight in zip(factor, weights / weights.sum(), strict=True):
        given = special.ndtr(scores + z * np.sqrt(correlation / (1 - correlation)))
        spectrum = spectrum + weight * fft.rfft(-np.diff(given, prepend=1.0) * damp).prod(axis=0)
    return fft.irfft(spectrum) / damp


def value_at_risk(tails_at, correlation, level, span, size, nodes):
    """On `size` points and on twice as many. The VaR must lie in the first half of the span."""
    found = []
    for points in size, 2 * size:
        x = (np.arange(points) + 0.5) * span / points
        cdf = np.cumsum(total_masses(tails_at(x), correlation, nodes)[: points // 2])
        near = slice(*np.searchsorted(cdf, level) + np.array([-4, 4]))
        found.append(CubicSpline(x[near], cdf[near]).solve(level, extrapolate=False)[0])
    return (4 * found[1] - found[0]) / 3
