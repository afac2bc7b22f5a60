"""Normal and Beta at both ends of their supports, and through each engine."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bigjump as bj
from tests.truth.reference import assert_within_errors

TAILS = np.r_[0.4, np.geomspace(0.1, 1e-300, 13)]
SHAPES = [(0.05, 0.05), (0.05, 1e4), (500, 0.05), (0.7, 30), (2.5, 1), (2000, 1e4), (3, 1e9)]


def beta_cdf(x, a, b):
    """DLMF 8.17.8, a series of positive terms. mpmath's betainc gives up on large shapes."""
    x, a, b = map(mp.mpf, (x, a, b))
    if x > (a + 1) / (a + b + 2):
        return 1 - beta_cdf(1 - x, b, a)
    series = mp.hyp2f1(a + b, 1, a + 1, x, maxterms=10**6)
    return x**a * (1 - x) ** b / (a * mp.beta(a, b)) * series


def test_scipys_laws_become_the_families():
    assert bj.Normal(0, 2) + 3 == bj.Sum(stats.norm(3, 2), 2).X
    assert bj.Beta(0.5, 3, 4) + 1 == bj.Sum(stats.beta(0.5, 3, loc=1, scale=4), 2).X
    assert (bj.Normal(3, 2).mean(), bj.Normal(3, 2).sd) == (3, 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bj.Normal(0, 0), "sd must be positive"),
        (lambda: bj.Normal(math.inf), "mean must lie in"),
        (lambda: bj.Normal(1e17, 1), "sd must be at least"),
        (lambda: bj.Beta(0, 1), "a must lie in"),
        (lambda: bj.Beta(1, 1e10), "b must lie in"),
        (lambda: bj.Beta(1, 1, -2), "scale must be positive"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_the_normals_lower_tail():
    law = bj.Normal(5, 3)
    x = law.ppf(TAILS)
    with mp.workdps(40):
        truth = [float(mp.ncdf((mp.mpf(point) - 5) / 3)) for point in x]
    assert_allclose([law.cdf(x), TAILS], [truth, truth], rtol=1e-12, atol=0)
    assert_allclose((-law)._law.block_isf(TAILS), -x, rtol=1e-12, atol=0)


@pytest.mark.parametrize(("a", "b"), SHAPES)
def test_the_betas_lower_tail(a, b):
    law = bj.Beta(a, b)
    tails = TAILS[(law.ppf(TAILS) > 1e-300) & (law.ppf(TAILS) < 1 - 1e-9)]
    x = law.ppf(tails)
    with mp.workdps(40):
        truth = np.array([beta_cdf(point, a, b) for point in x], float)
    assert_allclose(law.cdf(x), truth, rtol=1e-12, atol=0)
    assert (np.abs(truth - tails) <= 1e-12 * x * law.pdf(x)).all()
    assert_allclose((-law)._law.block_isf(tails), -x, rtol=1e-10, atol=0)
    assert_allclose(law._law.block_logsf(x), np.log1p(-truth), rtol=1e-10, atol=0)


@pytest.mark.parametrize("b", [0.05, 1, 7.5, 1e4, 1e9])
def test_the_betas_upper_tail(b):
    """With a = 2, sf(x) = (1 - x)^b (1 + b x)."""
    law = bj.Beta(2, b, scale=3)
    x = np.minimum(law.isf(TAILS), np.nextafter(3, 0))
    with mp.workdps(40):
        truth = [float((1 - t) ** b * (1 + b * t)) for t in (mp.mpf(point) / 3 for point in x)]
    assert_allclose(law.sf(x), truth, rtol=1e-12, atol=0)
    assert_allclose(np.exp(law._law.block_logsf(x)), truth, rtol=1e-10, atol=0)


def test_the_betas_density_at_its_ends():
    assert bj.Beta(1, 3, 2).pdf([0, 2]).tolist() == [1.5, 0]
    assert bj.Beta(0.5, 1, 2).pdf([0, 2]).tolist() == [math.inf, 0.25]


def test_sums_of_normals_far_out_on_both_sides():
    total = bj.Sum(bj.Normal(1, 2), 4) + bj.Normal(-7, 3)
    z = np.array([0.5, 3, 10, 25, 37])
    assert_allclose(total.sf(-3 + 5 * z), special.ndtr(-z), rtol=1e-9, atol=0)
    assert_allclose(total.cdf(-3 - 5 * z), special.ndtr(-z), rtol=1e-9, atol=0)
    assert_within_errors(bj.estimate_tail(total, 47, rtol=0.01, seed=1), special.ndtr(-10))


@pytest.mark.parametrize(("a", "b"), [(0.05, 0.3), (0.5, 0.5), (3, 0.05)])
def test_a_sum_of_betas_just_below_its_top(a, b):
    """Each falls short of 1 by less than d with probability d^b / (b B(a, b)), to first order."""
    gap = 2.0**-40
    truth = (gap**b * math.gamma(b) / special.beta(a, b)) ** 2 / math.gamma(2 * b + 1)
    assert bj.Sum(bj.Beta(a, b), 2).sf(2 - gap) == pytest.approx(truth, rel=1e-6, abs=0)


def test_draws_that_round_to_the_top_are_still_ranked():
    """A sixth of them do. The shortfalls from 1 are Beta(b, 1), whose sum has a closed form."""
    truth = math.gamma(1.05) ** 2 / math.gamma(1.1) * 0.5**0.1
    total = bj.Sum(bj.Beta(1, 0.05), 2)
    found = bj.estimate_tail(total, 1.5, method="asmussen-kroese", samples=100_000, seed=1)
    assert_within_errors(found, truth)


@pytest.mark.parametrize(
    "X", [bj.Beta(0.01, 1, 0.1) + 1, bj.Beta(1, 0.01, 0.1) + 1, bj.LogNormal(0, 1e-17)], ids=repr
)
def test_draws_that_crowd_onto_one_double_are_ranked(X):
    """Each loss lies in [1, 1.1], so the total passes 2.5 just when there are three or more."""
    total = bj.Compound(bj.Poisson(2), X)
    found = bj.estimate_tail(total, 2.5, method="asmussen-kroese", samples=100_000, seed=1)
    assert_within_errors(found, 1 - 5 * math.exp(-2))


def test_a_scipy_beta_past_the_familys_shapes_is_tabulated():
    law = stats.beta(2, 1e10)
    assert bj.value_at_risk(law, 0.9) == pytest.approx(law.ppf(0.9), rel=1e-9, abs=0)


def test_a_product_of_betas_is_a_beta():
    x = np.array([1e-100, 1e-6, 0.01, 0.3, 0.99])
    product = bj.Beta(0.05, 2) * bj.Beta(2.05, 4)
    assert_allclose(product.sf(x), stats.beta.sf(x, 0.05, 6), rtol=1e-8, atol=0)


@pytest.mark.parametrize("a", [0.05, 0.7, 2])
def test_a_compound_of_betas_below_the_scale(a):
    """With b = 1, n losses add up to at most x <= 1 with probability (a! x^a)^n / (n a)!."""
    n, x = np.arange(200), np.array([[1e-30], [1e-3], [0.5], [1]])
    logs = n * (special.gammaln(a + 1) + a * np.log(x)) - special.gammaln(n * a + 1)
    truth = np.exp(logs) @ stats.poisson.pmf(n, 3)
    assert_allclose(bj.Compound(bj.Poisson(3), bj.Beta(a, 1)).cdf(x[:, 0]), truth, rtol=1e-6)


@pytest.mark.parametrize(("a", "b"), [(0.05, 1e4), (0.7, 30), (9, 0.8), (1e4, 1e4)])
def test_the_two_engines_agree_on_a_compound_of_betas(a, b):
    total = bj.Compound(bj.Poisson(2), bj.Beta(a, b, scale=1e6))
    x = 1.01 * total.isf(1e-4)
    assert_within_errors(bj.estimate_tail(total, x, rtol=0.01, seed=1), total.sf(x))


@pytest.mark.parametrize(("a", "b"), SHAPES)
def test_the_betas_expected_shortfall(a, b):
    """Size-biasing a beta law adds 1 to a."""
    law, q = bj.Beta(a, b), special.betaincinv(a, b, 0.6)
    truth = q + (law.mean() * stats.beta.sf(q, a + 1, b) - q * stats.beta.sf(q, a, b)) / 0.4
    assert bj.expected_shortfall(law, 0.6) == pytest.approx(truth, rel=1e-9, abs=0)


def test_normals_under_a_gaussian_copula_add_up_to_a_normal():
    book = bj.Portfolio(
        [bj.Normal(1, 2), bj.Normal(-3, 1), bj.Normal(0, 3)], bj.copulas.Gaussian(0.5)
    )
    for z in 2, 8:  # The variance is 14 + 11.
        found = bj.estimate_tail(book, -2 + 5 * z, rtol=0.01, seed=1)
        assert_within_errors(found, special.ndtr(-z))
    shortfall = -2 + 5 * stats.norm.pdf(special.ndtri(0.99)) / 0.01
    assert_within_errors(bj.estimate_es(book, 0.99, rtol=0.005, seed=1), shortfall)


def test_bounds():
    """With two like margins whose density falls, the worst VaR at p is 2 ppf((1 + p) / 2)."""
    for law, peer in (bj.Normal(1, 2), stats.norm(1, 2)), (bj.Beta(0.5, 9), stats.beta(0.5, 9)):
        assert bj.var_bounds([law, law], 0.99).worst == pytest.approx(2 * peer.ppf(0.995), rel=1e-9)
