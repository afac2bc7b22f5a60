"""The tails that the engines read a block at a time, against scipy and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bigjump as bj

TAILS = np.r_[1 - np.geomspace(1e-12, 0.5, 40), np.geomspace(0.5, 1e-15, 200)]


@pytest.mark.parametrize(
    ("law", "theirs"),
    [
        (bj.Gamma(0.3, 7), stats.gamma(0.3, scale=7)),
        (bj.Gamma(2.5), stats.gamma(2.5)),
        (bj.Gamma(1000), stats.gamma(1000)),
        (bj.Beta(0.5, 30), stats.beta(0.5, 30)),
        (bj.Beta(40, 25), stats.beta(40, 25)),
        (bj.StudentT(3), stats.t(3)),
        (-bj.StudentT(3), stats.t(3)),
        (-bj.Normal(3, 2), stats.norm(-3, 2)),
    ],
    ids=lambda law: repr(law) if isinstance(law, bj.Distribution) else "",
)
def test_against_scipy(law, theirs):
    x = theirs.isf(TAILS)
    assert_allclose(np.exp(law._law.block_logsf(x)), theirs.sf(x), rtol=2e-13, atol=0)


def test_beyond_every_stretch_of_the_table():
    """With a shape of 2, sf(x) = (1 + x) exp(-x)."""
    x = np.geomspace(1, 1e5, 300)
    assert_allclose(bj.Gamma(2)._law.block_logsf(x), np.log1p(x) - x, rtol=1e-13, atol=0)


def test_a_value_does_not_depend_on_what_was_read_before():
    x = np.geomspace(1e-100, 900, 200)
    law = bj.Gamma(2.5)._law
    one_by_one = [law.block_logsf(x[k : k + 1])[0] for k in reversed(range(x.size))]
    assert_array_equal(one_by_one[::-1], bj.Gamma(2.5)._law.block_logsf(x))


def test_a_mixture():
    law = bj.Mixture([bj.Exponential(), bj.Uniform(1, 2), bj.Exponential(2)], [0.5, 0.25, 0.25])
    x = np.array([0.5, 1.5, 40, 4000])
    scaled = 0.5 * np.exp(-x / 2) + 0.25 + [0.25 * np.exp(0.25), 0.125 * np.exp(0.75), 0, 0]
    assert_allclose(law._law.block_logsf(x), np.log(scaled) - x / 2, rtol=1e-14, atol=0)
    assert law._law.block_logsf(np.array([-1, np.inf])) == [0, -np.inf]
