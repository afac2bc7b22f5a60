"""Sums of a narrow term that is now and then a far one, whose corners can hide between nodes."""

import math

import numpy as np
import pytest
from scipy import special, stats

import bigjump as bj

NODES, WEIGHTS = np.polynomial.legendre.leggauss(60)


def uniforms_sf(t, n):
    """Irwin and Hall's formula, from the nearer end."""
    near = np.clip(np.minimum(t, n - t), 0, None)
    tail = sum(
        (-1) ** k * math.comb(n, k) * np.maximum(near - k, 0) ** n for k in range(n // 2 + 1)
    )
    tail /= math.factorial(n)
    return np.where(t > n / 2, tail, 1 - tail)


def gamma_and_uniforms_sf(x, shape, scale, n, length):
    """Of a narrow gamma term plus n uniform ones on (0, length)."""
    if not n:
        return special.gammaincc(shape, x / scale) if shape else 0.0
    if not shape:
        return uniforms_sf(x / length, n)
    steps = scale * (shape + math.sqrt(shape) * np.array([-11, -4, 0, 4, 16]))
    kinks = np.clip(x - length * np.arange(n + 1), steps[0], steps[-1])
    edges = np.union1d(steps, kinks)
    widths = np.diff(edges)[:, None]
    y = edges[:-1, None] + widths * (NODES + 1) / 2
    excess = y / (shape * scale) - 1
    masses = widths * WEIGHTS * np.exp((shape - 1) * np.log1p(excess) - shape * excess)
    return np.sum(masses * uniforms_sf((x - y) / length, n)) / masses.sum()


@pytest.mark.parametrize(
    ("n", "p", "width", "rare", "low", "length", "uniforms"),
    [
        (11, 1, 0.0153, 1.84e-5, 35, 1.75, 1),
        (2, 1, 0.00036, 0.0029, 38.02, 0.837, 1),
        (8, 1, 0.011, 1.7e-8, 43.71, 1.48, 1),
        (7, 1, 0.00014, 5.1e-8, 188.6, 53, 2),
        (9, 1, 0.043, 4.9e-7, 78.95, 1.357, 2),
        (5, 0.6, 0.025, 1.3e-9, 272.5, 90.9, 1),
        (5, 0.6, 0.00073, 1.2e-7, 118.3, 0.645, 1),
        (5, 0.6, 0.0018, 2.2e-6, 11.37, 0.02115, 2),
    ],
)
def test_corners_against_a_binomial_mixture(n, p, width, rare, low, length, uniforms):
    far = bj.Uniform(low, low + length)
    if uniforms == 2:
        far += bj.Uniform(0, length)
    term = bj.Mixture([bj.Gamma(width**-2, width**2), far], [1 - rare, rare])
    points = [
        j * low + k * length + (n - j) + z * width * math.sqrt(n)
        for j in (1, 2)
        for k in (0, j * uniforms)
        for z in (-20, -2, 1)
        if j < n
    ]
    expected = np.zeros(len(points))
    for j in range(min(n, 6) + 1):
        for i in range(n - j + 1):
            chance = stats.binom.pmf(i + j, n, p) * stats.binom.pmf(j, i + j, rare)
            parts = i / width**2, width**2, j * uniforms, length
            if chance:
                expected += [chance * gamma_and_uniforms_sf(x - j * low, *parts) for x in points]
    from_table = bj.Compound(bj.Binomial(n, p), term).sf(np.tile(points, 200))[: len(points)]
    assert from_table == pytest.approx(expected, rel=1e-6, abs=0)


def test_one_point_on_the_slope_of_a_rare_uniform_term():
    """There one far term gives a tail that is linear in the rest, and two always exceed x."""
    rare, sigma, x = 1.84e-5, 0.0153, 46.5132
    term = bj.Mixture([bj.LogNormal(0, sigma), bj.Uniform(35, 36.75)], [1 - rare, rare])
    far = stats.binom(11, rare)
    expected = far.pmf(1) * (36.75 + 10 * math.exp(sigma**2 / 2) - x) / 1.75 + far.sf(1)
    assert bj.Sum(term, 11).sf(x) == pytest.approx(expected, rel=1e-6, abs=0)
