"""Figures whose plain formulas would leave the range of a double, or cancel in one.

They need no extended precision, so they also hold in a build with BIGJUMP_NARROW.
"""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import bigjump as bj


def close(truth, rel=1e-12):
    return pytest.approx(float(truth), rel=rel, abs=0)


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(50):
        yield


@pytest.mark.parametrize(
    ("law", "x", "truth"),
    [
        (bj.StudentT(1), 1e160, lambda x: mp.atan(1 / x) / mp.pi),
        (bj.Lomax(0.5, 1e-30), 1e300, lambda x: (1 + x / 1e-30) ** -0.5),
        (bj.Lomax(0.5, 1e308), 1e308, lambda x: 1 / mp.sqrt(2)),
        (bj.Burr(3, 0.1, 1e-30), 1e300, lambda x: (1 + (x / 1e-30) ** 3) ** -0.1),
        (bj.Frechet(0.5, 1e-30), 1e300, lambda x: -mp.expm1(-((x / 1e-30) ** -0.5))),
        (bj.Levy(1e-30), 1e300, lambda x: mp.erf(mp.sqrt(1e-30 / x / 2))),
        (bj.Weibull(0.005, 1e-30), 1e300, lambda x: mp.exp(-((x / 1e-30) ** 0.005))),
        (bj.Gamma(1e-3, 1e30), 1e-300, lambda x: 1 - (x / 1e30) ** 1e-3 / mp.factorial(1e-3)),
        (bj.Gamma(1e-6), 0.5, lambda x: mp.gammainc(1e-6, x, regularized=True)),
        (bj.Beta(1e-3, 1, 1e30), 1e-300, lambda x: 1 - (x / 1e30) ** 1e-3),
        (bj.Beta(1e-6, 3), 0.1, lambda x: mp.betainc(1e-6, 3, x, 1, regularized=True)),
        (bj.Normal().truncate(40), 41, lambda x: mp.ncdf(-x) / mp.ncdf(-40)),
        (bj.Weibull(9).truncate(0, 1e-40), 9e-41, lambda x: 1 - (x / 1e-40) ** 9),
    ],
    ids=lambda each: "" if callable(each) else repr(each),
)
def test_a_tail_and_its_quantile(law, x, truth):
    tail = truth(mp.mpf(x))
    assert law.sf(x) == close(tail)
    assert truth(mp.mpf(law.isf(float(tail)))) == close(tail, 1e-11)


def test_a_multiple_of_a_law_past_the_doubles():
    assert (1e-30 * bj.Lomax(0.5)).sf(1e300) == close(1e-165)
    assert (1e30 * bj.Beta(0.01, 1)).cdf(1e-300) == close(10**-3.3)
    assert (1e30 * bj.Beta(0.01, 1)).pdf(1e-300) == close(10**-3.3 * 1e298)


def test_counts_far_out_and_with_vast_means():
    assert bj.Geometric(0.1).logsf(1e200) == close(1e200 * math.log1p(-0.1))
    n, p, k = 10**9, mp.mpf(0.3), 300_400_000
    first = mp.binomial(n, k + 1) * p ** (k + 1) * (1 - p) ** (n - k - 1)
    later = np.arange(k + 1, k + 40_000)
    ratios = np.cumprod((n - later) / (later + 1) * float(p / (1 - p)))
    assert bj.Binomial(n, 0.3).sf(k) == close(first * (1 + ratios.sum()))


def test_many_equal_weights_make_round_probabilities():
    values, weights = np.arange(1.0, 1e6 + 1), np.full(10**6, 0.1)
    law = bj.Empirical(values, weights)
    assert law.cdf([1e5, 3e5]).tolist() == [0.1, 0.3]
    assert law.ppf([0.1, 0.3, 0.99]).tolist() == [1e5, 3e5, 99e4]
    assert bj.value_at_risk(values, [0.1, 0.3, 0.99], weights=weights).tolist() == [1e5, 3e5, 99e4]


def test_a_moment_that_comes_from_losses_past_the_doubles():
    """Most of E[X^2] comes from near exp(mu + 2 sigma^2), and an attachment of 1 takes none."""
    assert bj.LogNormal(-600, 28).layer(1).var() == close(mp.exp(2 * -600 + 2 * 28**2), 1e-9)


def test_the_largest_loss_has_its_mean_past_the_doubles():
    """Two losses are too rare to count, and one has the mean (1 - 1 / 1.01)^-2."""
    largest = bj.Maximum(bj.Poisson(1e-12), bj.LogGamma(2, 1.01))
    assert largest.mean() == close(1e-12 * 101**2, 1e-9)


@pytest.mark.parametrize("df", [0.25, 1, 4])
def test_a_student_copula_where_its_scores_overflow(df):
    """So far out it has reached its limits, which are Student tails with df + 1 degrees."""
    copula, tails = bj.copulas.Student(0.5, df), [1e-300, 1e-300]
    given = special.stdtr(df + 1, -math.sqrt((df + 1) / 3))
    assert copula.conditional_sf(tails, tails=True) == close(given, 1e-10)
    assert copula.sf(tails, tails=True) == close(2 * given * 1e-300, 1e-10)


def test_archimedean_copulas_at_the_ends_of_their_ranges():
    tails = [1e-300, 1e-300]
    assert bj.copulas.Frank(100).conditional_sf(tails, tails=True) == close(1e-298, 1e-10)
    assert bj.copulas.Frank(-700).cdf([0.9, 0.9]) == close(0.8, 1e-10)
    assert bj.copulas.Clayton(1e-200).cdf([1e-200, 1 - 1e-9]) == close(1e-200 * (1 - 1e-9), 1e-10)
    ratio = (mp.mpf(1e-300) / 1.0001e-300) ** 10_000
    found = bj.copulas.Clayton(1e4).conditional_cdf([1e-300, 1.0001e-300])
    assert found == close((1 + ratio) ** -mp.mpf("1.0001"), 1e-10)
    theta = 1 + 1e-9
    limit = 2 - 2 ** (1 / mp.mpf(theta))
    assert bj.copulas.Gumbel(theta).sf([1e-200] * 2, tails=True) == close(limit * 1e-200, 1e-10)


def test_a_dependent_total_whose_mean_lies_partly_past_the_doubles():
    """Comonotone lines add their shortfalls."""
    lines = [bj.Pareto(1.01), bj.Pareto(3)]
    truth = sum(a / (a - 1) * 0.01 ** (-1 / a) for a in (1.01, 3))
    total = bj.Portfolio(lines, bj.copulas.Comonotone())
    assert bj.expected_shortfall(total, 0.99) == close(truth, 1e-6)
