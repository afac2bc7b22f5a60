"""The rivals of the ruin calls, for Poisson arrivals at a rate of 1."""

import numpy as np
from scipy import fft, ndimage


def on_a_grid(ladder_tail, load, top, size, tilt):
    """Pollaczek and Khinchine's formula on rounded heights, at (k + 1/2) top / size."""
    damping = np.exp(np.arange(size) * (-tilt / size))
    tails = ladder_tail((np.arange(size) + 0.5) * (top / size))
    spectra = fft.rfft([-np.diff(tails, prepend=1.0) * damping, tails * damping])
    return fft.irfft(load * spectra[1] / (1 - load * spectra[0]), size) / damping


def for_ever(ladder_tail, load, u, top, size, tilt):
    """Read off one grid by a cubic spline in the logarithm."""
    places = u * (size / top) - 0.5
    grid = on_a_grid(ladder_tail, load, top, size, tilt)[: int(places.max()) + 30]
    return np.exp(ndimage.map_coordinates(np.log(np.abs(grid)), [places], mode="nearest"))


def extrapolated(ladder_tail, load, u, top, size, tilt):
    """Richardson's step from a grid of half the size, since the error goes as step^2."""
    fine, coarse = (for_ever(ladder_tail, load, u, top, n, tilt) for n in (size, size // 2))
    return fine + (fine - coarse) / 3


def crude_within(alpha, premium, u, horizon, paths, chunk=2**13):
    """For Lomax claims, a step at a time over the paths that are still going."""
    random, ruined = np.random.default_rng(1), 0
    for _ in range(paths // chunk):
        times, reserves = np.zeros(chunk), np.full(chunk, float(u))
        while times.size:
            waits, claims = random.standard_exponential((2, times.size))
            claims *= 1 / alpha
            times += waits
            reserves += premium * waits - np.expm1(claims, out=claims)
            if times.max() > horizon or reserves.min() < 0:
                going = times <= horizon
                ruined += np.count_nonzero(going & (reserves < 0))
                going &= reserves >= 0
                times, reserves = times[going], reserves[going]
    return ruined / paths
