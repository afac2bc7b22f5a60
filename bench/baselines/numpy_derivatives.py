"""The derivatives of the VaR of Poisson lognormal cells in numpy, by formulas made for that model.

Each loss goes on a lattice that keeps its mean, and one damped FFT gives the law of the total. The
derivative of its tail is then a product of a matrix with that law. Two lattices are extrapolated.
"""

import numpy as np
from scipy import fft, special

DAMPING = 20


def on_lattice(rates, mus, sigmas, level, top, size):
    step = top / size
    x = step * np.arange(1, size + 1)
    mu, sigma = mus[:, None], sigmas[:, None]
    z = (np.log(x) - mu) / sigma
    below = np.exp(mu + sigma**2 / 2) * special.ndtr(z - sigma)  # E[Y; Y <= x]
    limited = below + x * special.ndtr(-z)
    by_sigma = sigma * below - x * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    damping = np.exp(-DAMPING / (2 * size) * np.arange(size))
    tail = np.diff(rates @ limited, prepend=0) / step
    jumps = -np.diff(tail, prepend=0)
    masses = fft.irfft(np.exp(fft.rfft(jumps * damping, 2 * size)))[:size] / damping
    tails = 1 - np.cumsum(masses)

    # The tail at index k is that of the total at k + 1/2 steps. Cubics read it between them.
    k = int(np.searchsorted(-tails, level - 1))
    near = np.arange(k - 2, k + 2)
    place = np.polyval(np.polyfit(tails[near] - (1 - level), near - k, 3), 0)
    powers = np.linalg.inv(np.vander(near - k, increasing=True))
    weights = place ** np.arange(4) @ powers
    density = -np.arange(1, 4) * place ** np.arange(3) @ powers[1:] @ tails[near] / step
    rest = np.zeros(size + 1)
    for index, weight in zip(near, weights, strict=True):
        rest[: index + 1] += weight * masses[index::-1]
    influence = -np.diff(rest) / (step * density)
    rows = limited @ influence, rates * (below @ influence), rates * (by_sigma @ influence)
    return np.column_stack(rows).ravel()


def var_derivatives(rates, mus, sigmas, level, top, size):
    """In each cell's rate, mu and sigma. The lattice has `size` points up to `top`."""
    fine, coarse = (on_lattice(rates, mus, sigmas, level, top, n) for n in (size, size // 2))
    return fine + (fine - coarse) / 3
