"""The SIMD kernels of the instruction set in use, against mpmath and scipy."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bigjump as bj
from bigjump._core import apply_kernel

RANDOM = np.random.default_rng(1)
TINY = np.geomspace(5e-324, 1, 301)


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("exp", np.linspace(-708, 709.7, 1001)),
        ("expm1", np.r_[np.linspace(-40, 709.7, 501), TINY[30:], -TINY[30:]]),
        ("log", np.r_[TINY, RANDOM.uniform(0.5, 2, 500), 1.7e308]),
        ("log1p", np.r_[TINY[30:], -TINY[30:-1], 1e300]),
    ],
)
def test_elementary_functions(name, points):
    with mp.workdps(40):
        expected = [float(getattr(mp, name)(x)) for x in points]
    assert_allclose(apply_kernel(name, points), expected, rtol=1e-15, atol=0)


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_special_values_are_those_of_numpy(name):
    points = np.array([-np.inf, -1e300, -800, -1, 0, np.inf, np.nan, 800 if "exp" in name else -2])
    with np.errstate(all="ignore"):
        assert_allclose(apply_kernel(name, points), getattr(np, name)(points), rtol=1e-15, atol=0)


def test_normal_quantile():
    u = np.r_[np.geomspace(1e-307, 0.49, 2000), 1 - np.geomspace(1e-16, 0.49, 200)]
    assert_allclose(apply_kernel("normal_isf", u), -special.ndtri(u), rtol=5e-14, atol=0)


def test_normal_log_tail():
    z = np.r_[np.linspace(-8, 40, 999), 1e5, 1e150, np.inf, -np.inf]
    assert_allclose(apply_kernel("normal_logsf", z), special.log_ndtr(-z), rtol=5e-14, atol=0)


@pytest.mark.parametrize("name", ["exp", "log", "normal_isf"])
def test_a_value_does_not_depend_on_its_neighbours(name):
    points = np.r_[
        RANDOM.random(66), 1e-310 if name == "log" else 1e-9, 800 if name == "exp" else 0.5
    ]
    alone = [apply_kernel(name, points[k : k + 1])[0] for k in range(points.size)]
    assert_array_equal(apply_kernel(name, points[::-1])[::-1], alone)


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (bj.Uniform(0, 1), stats.uniform()),
        (bj.Exponential(2), stats.expon(scale=2)),
        (bj.Lomax(1.5, 3), stats.lomax(1.5, scale=3)),
        (bj.GPD(-0.3, 2, 1), stats.genpareto(-0.3, 1, 2)),
        (bj.GPD(1e-12), stats.expon()),
        (bj.GPD(20), stats.genpareto(20)),
        (bj.LogNormal(1, 2), stats.lognorm(2, scale=np.e)),
        (bj.Weibull(0.4, 2), stats.weibull_min(0.4, scale=2)),
        (bj.Weibull(0.25), stats.weibull_min(0.25)),
        (bj.Weibull(0.7, 2), stats.weibull_min(0.7, scale=2)),
        (bj.Gamma(0.4, 2), stats.gamma(0.4, scale=2)),
        (bj.StudentT(3), stats.t(3)),
    ],
    ids=lambda law: repr(law) if isinstance(law, bj.Distribution) else "",
)
def test_variates_have_their_law(law, peer):
    assert stats.kstest(law.rvs(300_001, seed=5), peer.cdf).pvalue > 1e-4


def test_variates_are_independent_across_lanes_rows_and_batches():
    normals = np.log(bj.LogNormal().rvs(2**20, seed=6))
    for values in (normals, normals**2):
        for lag in (1, 4, 8, 16, 256, 512):
            assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 4.5 / 2**10


@pytest.mark.parametrize("size", [1, 7, 33, 600])
def test_piecewise_chebyshev_tables_in_blocks_of_any_size(size):
    tails = np.random.default_rng(size).permutation(np.geomspace(0.99, 1e-200, size))
    found = bj.Gamma(2.5)._law.block_isf(tails)
    assert_allclose(found, special.gammainccinv(2.5, tails), rtol=1e-11, atol=0)
