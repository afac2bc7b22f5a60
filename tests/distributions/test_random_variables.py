"""scipy's random variables, against the same laws in their frozen form."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bigjump as bj

if not hasattr(stats, "make_distribution"):
    pytest.skip("scipy has random variables from 1.15", allow_module_level=True)

LOMAX = stats.make_distribution(stats.lomax)(c=3)
UNIT = stats.Uniform(a=0, b=1)
from_116 = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="came with scipy 1.16")


@pytest.mark.parametrize(
    ("X", "frozen", "is_native"),
    [
        (stats.Normal(), stats.norm(), True),
        (3 - 2 * stats.Normal(mu=1, sigma=2), stats.norm(1, 4), True),
        (stats.Uniform(a=2, b=5), stats.uniform(2, 3), True),
        (LOMAX * 10 + 1, stats.lomax(3, 1, 10), True),
        (stats.truncate(LOMAX + 1, 1, 50), stats.truncpareto(3, 50), True),
        (stats.truncate(stats.Normal(), 1), stats.truncnorm(1, np.inf), True),
        (stats.exp(2 * stats.Normal() + 1), stats.lognorm(2, scale=math.e), True),
        (stats.abs(stats.Normal(mu=1, sigma=1)), stats.foldnorm(1), True),
        (stats.Mixture([UNIT, UNIT + 1]), stats.uniform(0, 2), True),
        (stats.make_distribution(stats.invgauss)(mu=2), stats.invgauss(2), False),
        (stats.Normal() ** 2, stats.chi2(1), False),
        (stats.log(LOMAX + 1), stats.expon(scale=1 / 3), False),
        (stats.order_statistic(LOMAX, r=1, n=2), stats.lomax(6), False),
    ],
)
def test_the_same_law(X, frozen, is_native):
    ours, x = bj.Sum(X, 1), frozen.isf([0.99, 0.4, 1e-3, 1e-6])
    assert ("table of scipy" not in repr(ours)) == is_native
    assert_allclose(ours.sf(x), frozen.sf(x), rtol=1e-9)
    assert_allclose([ours.mean(), ours.var()], frozen.stats(), rtol=1e-9)


def test_wherever_a_law_is_taken():
    assert bj.value_at_risk(LOMAX, 0.99) == pytest.approx(0.01 ** (-1 / 3) - 1)
    assert bj.Lomax(3) + LOMAX == bj.Lomax(3) + bj.Lomax(3)
    assert bj.Spliced(stats.Normal(), LOMAX, 1, 0.1) == bj.Spliced(bj.Normal(), bj.Lomax(3), 1, 0.1)
    assert bj.estimate_tail(LOMAX, 9, seed=1).value == pytest.approx(1e-3, rel=0.01)


@from_116
def test_discrete_ones_and_those_of_a_users_class():
    class Squares:
        __make_distribution_version__ = "1.16.0"
        parameters = {"c": (0, np.inf)}  # noqa: RUF012
        support = (0, np.inf)

        def pdf(self, x, *, c):
            return c * (1 + x) ** (-c - 1)

    assert bj.Binomial(5, 0.2) == bj.Compound(stats.Binomial(n=5, p=0.2), LOMAX).N
    assert bj.Poisson(4) == bj.Compound(stats.make_distribution(stats.poisson)(mu=4), LOMAX).N
    assert bj.Sum(stats.make_distribution(Squares)(c=2), 1).sf(1e9 - 1) * 1e18 == pytest.approx(1)


def test_bad_parameters():
    with pytest.raises(ValueError, match="X must be one law, with a number for each parameter"):
        bj.Sum(stats.Normal(mu=[0, 1], sigma=1), 2)
    with pytest.raises(ValueError, match="X must have parameters that scipy allows"):
        bj.Sum(stats.Normal(mu=0, sigma=-1), 2)
    with pytest.raises(TypeError, match="must be a distribution"):
        bj.Sum(stats.Normal, 2)
