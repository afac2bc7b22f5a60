"""The rival of the convolution engine: a Poisson sum of lognormal losses by numpy's FFT."""

import math

import numpy as np
from scipy.special import ndtr

TILT = 20.0  # Over the whole grid. It damps what wraps around by exp(-20).


def lattice(sigma, step, size):
    """Masses at 0, step, 2 step, ... that keep the mean: second differences of the stop-loss."""
    x = np.arange(size + 1.0)
    x *= step
    with np.errstate(divide="ignore"):
        z = np.log(x)
    z *= -1 / sigma
    x *= ndtr(z)
    z += sigma
    stop_loss = ndtr(z, out=z)
    stop_loss *= math.exp(sigma**2 / 2)
    stop_loss -= x
    above = np.diff(stop_loss)
    above *= -1 / step
    return -np.diff(above, prepend=1.0)


def distribution(rate, sigma, top, size, tilt=TILT):
    """The step, and P(S <= (k + 1/2) step) for each k."""
    step = top / size
    damping = np.exp(np.arange(size) * (-tilt / size))
    masses = lattice(sigma, step, size)
    masses *= damping
    spectrum = np.fft.rfft(masses)
    spectrum -= 1
    spectrum *= rate
    total = np.fft.irfft(np.exp(spectrum, out=spectrum), size)
    total /= damping
    return step, np.cumsum(total, out=total)


def value_at_risk(rate, sigma, level, top, size):
    step, cdf = distribution(rate, sigma, top, size)
    k = np.searchsorted(cdf[: 3 * size // 4], level)
    return step * (k - 0.5 + (level - cdf[k - 1]) / (cdf[k] - cdf[k - 1]))


def extrapolated_value_at_risk(rate, sigma, level, top, size):
    """Richardson's step from a grid of half the size, since the error goes as step^2."""
    fine, coarse = (value_at_risk(rate, sigma, level, top, n) for n in (size, size // 2))
    return fine + (fine - coarse) / 3


def tail(rate, sigma, x, top, size, tilt=TILT):
    step, cdf = distribution(rate, sigma, top, size, tilt)
    return 1 - np.interp(x / step - 0.5, np.arange(size), cdf)
