"""One-factor copulas from loadings, against the same from their matrices, by other methods."""

import math
import pickle

import numpy as np
import pytest

import bigjump as bj
from bigjump.copulas import Gaussian, Student

from .test_one_factor import matrix_of

LOADINGS = [[0.5, 0.8, -0.4], [0.999, 0, 0.3], [1, 0.6, -1], [0.7, 0.7, 0.7], [0.9, -0.95]]


def both(loadings, df):
    if df == math.inf:
        return Gaussian.from_loadings(loadings), Gaussian(matrix_of(loadings))
    return Student.from_loadings(loadings, df), Student(matrix_of(loadings), df)


@pytest.mark.parametrize("df", [math.inf, 3])
@pytest.mark.parametrize("loadings", LOADINGS, ids=str)
def test_it_is_the_copula_of_its_matrix(loadings, df):
    own, full = both(loadings, df)
    u = np.array([[0.3, 0.6, 0.8], [1e-9, 1e-7, 0.5], [1e-4, 2e-4, 1e-5]])[:, : len(loadings)]
    for name in "cdf", "sf", "conditional_cdf":
        assert getattr(own, name)(u) == pytest.approx(getattr(full, name)(u), rel=1e-8, abs=0)
    assert np.array_equal(own.correlation, full.correlation)
    assert np.array_equal(own.kendall_tau(), full.kendall_tau())
    assert np.array_equal(own.tail_dependence(), full.tail_dependence())
    assert pickle.loads(pickle.dumps(own)) == own == eval(repr(own))
    size, p = 50_000, full.cdf(u[0])
    found = (own.rvs(size, seed=1) <= u[0]).all(axis=1).mean()
    assert abs(found - p) < 4 * math.sqrt(p / size)


@pytest.mark.parametrize("df", [math.inf, 3])
@pytest.mark.parametrize("loadings", [[0.5, 0.8, -0.4, 0.3], [1, 0.6, 0, 0.9]], ids=str)
def test_the_sampler_takes_it(loadings, df):
    lines = [bj.LogNormal(0, 1)] * 4
    own, full = (
        bj.estimate_tail(bj.Portfolio(lines, copula), 500, samples=40_000, seed=seed)
        for seed, copula in enumerate(both(loadings, df))
    )
    assert abs(own.value - full.value) < 4 * math.hypot(own.stderr, full.stderr) < 0.1 * full.value


def test_many_lines_need_no_matrix():
    """With equal loadings of sqrt(1/2), d normals are all negative with the chance 1 / (d + 1)."""
    loadings = np.tile([math.sqrt(0.5), 0], 2500)
    copula = Gaussian.from_loadings(loadings)
    assert copula.cdf(np.tile([0.5, 1], 2500)) == pytest.approx(1 / 2501, rel=1e-9)
    assert copula.rvs(10, seed=1).shape == (10, 5000)
    assert copula._factor_parts(5000)[0][1].loadings == tuple(loadings)
    assert "correlation" not in vars(copula)


@pytest.mark.parametrize(
    ("loadings", "message"),
    [([0.5, -1.5], r"\[-1, 1\], got -1.5"), ([0.5], "length"), (np.eye(2), "list of numbers")],
)
def test_bad_loadings(loadings, message):
    with pytest.raises(ValueError, match=message):
        Gaussian.from_loadings(loadings)
