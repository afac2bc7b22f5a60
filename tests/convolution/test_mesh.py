"""Tails, densities and quantiles of sums and products, against closed forms and inversions."""

import math
import pickle
import warnings

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from tests.truth.reference import TAILS, assert_within_errors, build

EXPONENTIAL = bj.Exponential()
PROBABILITIES = np.array([0.5, 0.1, 1e-3, 1e-11, 1e-14, 1e-50, 1e-100, 1e-300])


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("case", TAILS.values(), ids=TAILS)
def test_reference_tails_and_their_stated_errors(case):
    loss = build(case["model"])
    actual = np.abs(loss.sf(case["x"]) / case["sf"] - 1)
    stated = loss.error(case["x"])
    assert np.all(actual <= (1e-6 if case["kind"] == "rough" else 1e-9))
    assert np.all(actual <= stated + 1e-11)  # The true values are good to 1e-11.
    assert np.all((stated <= 1e-10) | (stated <= 1000 * (actual + 1e-11)))


def negative_binomial_case(n, p):
    """n runs of failures, each ended by a success, are n exponential losses of mean 1 / p."""
    return bj.Compound(bj.NegativeBinomial(n, p), EXPONENTIAL) + bj.Gamma(n), bj.Gamma(n, 1 / p)


IDENTITIES = {
    "two exponentials": (bj.Sum(EXPONENTIAL, 2), bj.Gamma(2)),
    "large units": (bj.Sum(bj.Exponential(1e9), 1000), bj.Gamma(1000, 1e9)),
    "a million in small units": (bj.Sum(bj.Gamma(0.3, 1e-8), 10**6), bj.Gamma(3e5, 1e-8)),
    "a hundred unlike terms": (sum(bj.Gamma(k / 10) for k in range(1, 101)), bj.Gamma(505)),
    "poles": (bj.Sum(bj.Gamma(0.2), 7), bj.Gamma(1.4)),
    "poles away from 0": (bj.LogGamma(0.2, 2) * bj.LogGamma(2.3, 2), bj.LogGamma(2.5, 2)),
    "narrow": (bj.Sum(bj.Gamma(1e4), 3), bj.Gamma(3e4)),
    "far from 0": (bj.Sum(EXPONENTIAL + 1e6, 10), bj.Gamma(10) + 1e7),
    "scales far apart": (bj.Levy() + bj.Levy(1e-18), bj.Levy((1 + 1e-9) ** 2)),
    "two-sided": (bj.StudentT(1) - 5 * bj.StudentT(1), 6 * bj.StudentT(1)),
    "negated": (-bj.Sum(bj.Levy(), 2), -bj.Levy(4)),
    "geometric": negative_binomial_case(1, 0.01),
    "geometric of a million": negative_binomial_case(1, 1e-6),
    "negative binomial": negative_binomial_case(2.5, 0.05),
    "whole negative binomial": negative_binomial_case(7, 0.3),
    "nearly Poisson": negative_binomial_case(1234.5, 0.9),
    "lognormal product": (bj.LogNormal(0, 1) * bj.LogNormal(1, 2), bj.LogNormal(1, 5**0.5)),
    "Pareto product": (bj.Pareto(2) * bj.Pareto(2), bj.LogGamma(2, 2)),
    "random weight": (bj.Uniform(0, 1) * bj.Gamma(2), EXPONENTIAL),
    "rare truncation": (bj.Sum(EXPONENTIAL, 3).truncate(500), bj.Gamma(3).truncate(500)),
    "aggregate deductible": (bj.Sum(EXPONENTIAL, 3).layer(2), bj.Gamma(3).layer(2)),
}


@pytest.mark.parametrize(("built", "known"), IDENTITIES.values(), ids=IDENTITIES)
def test_a_total_that_is_a_known_law(built, known):
    upper, lower = known.isf(PROBABILITIES), known.ppf(PROBABILITIES[:4])
    upper, lower = (x[(np.abs(x) < 1e300) & (np.abs(x) > 0)] for x in (upper, lower))
    assert built.sf(upper) == close(known.sf(upper))
    assert np.all(np.abs(built.sf(upper) / known.sf(upper) - 1) <= built.error(upper))
    assert built.cdf(lower) == close(known.cdf(lower))
    assert built.pdf(upper[:6]) == close(known.pdf(upper[:6]), rel=1e-8)
    assert built.isf(known.sf(upper)) == close(upper + 0, rel=1e-8)
    assert built.ppf(known.cdf(lower)) == close(lower, rel=1e-8)


def irwin_hall_tail(n, x):
    """Of n uniform terms on (0, 1). The alternating sum needs many digits."""
    with mp.workdps(30 + n):
        rest = min(n - mp.mpf(x), n)
        terms = ((-1) ** k * mp.binomial(n, k) * (rest - k) ** n for k in range(int(mp.ceil(rest))))
        return mp.fsum(terms) / mp.factorial(n)


@pytest.mark.parametrize("n", [2, 3, 6, 12, 200])
@pytest.mark.parametrize(("low", "width"), [(0, 1), (1, 0.1)])
def test_sums_of_uniform_terms_keep_every_kink(n, low, width):
    total = bj.Sum(bj.Uniform(low, low + width), n)
    places = n * np.array([0.1, 0.34, 0.5, 0.67, 0.83, 0.93, 0.97])
    truth = [float(irwin_hall_tail(n, place)) for place in places]
    assert total.sf(n * low + width * places) == close(truth)


def poisson_mixture(rate, tail_of_sum, most):
    masses = (mp.exp(-rate) * mp.mpf(rate) ** k / mp.factorial(k) for k in range(1, most))
    return float(mp.fsum(mass * tail_of_sum(k) for k, mass in enumerate(masses, 1)))


@pytest.mark.parametrize("x", [0.5, 1.5, 2, 7.3, 20, 45])
def test_poisson_sum_of_uniform_terms(x):
    loss = bj.Compound(bj.Poisson(5), bj.Uniform(1, 2))
    assert loss.sf(x) == close(poisson_mixture(5, lambda k: irwin_hall_tail(k, x - k), 90))


@pytest.mark.parametrize(("rate", "x"), [(10, [0.99, 5.02, 10.5, 31]), (2000, [2000.5, 2400])])
def test_narrow_terms_make_a_comb(rate, x):
    shape, counts = 400, np.arange(1, 3000)
    truth = stats.gamma.sf(np.array(x)[:, None], counts * shape, scale=1 / shape)
    loss = bj.Compound(bj.Poisson(rate), bj.Gamma(shape, 1 / shape))
    assert loss.sf(x) == close(truth @ stats.poisson.pmf(counts, rate))


def capped_exponential_tail(n, limit, x):
    """Inverts the transform (1 + s exp(-limit (1 + s)))^n / (1 + s)^n term by term."""
    with mp.workdps(60):
        cdf = 0
        for j in range(min(n, int(x // limit)) + 1):
            rest = mp.mpf(x) - j * limit
            for i in range(j + 1):  # s^j = (1 + s - 1)^j
                gamma = mp.gammainc(n - i, 0, rest, regularized=True) if i < n else 1
                ways = mp.binomial(n, j) * mp.binomial(j, i) * (-1) ** (j - i)
                cdf += ways * mp.exp(-limit * j) * gamma
        return 1 - cdf


@pytest.mark.parametrize("x", [0, 1, 2, 3.999, 4, 11])
def test_policy_limits_leave_atoms(x):
    claim = EXPONENTIAL.layer(0, 2)
    assert bj.Sum(claim, 6).sf(x) == close(float(capped_exponential_tail(6, 2, x)))
    truth = poisson_mixture(1.5, lambda k: capped_exponential_tail(k, 2, x), 30)
    assert bj.Compound(bj.Poisson(1.5), claim).sf(x) == close(truth)


def test_quantiles_stop_at_atoms():
    loss = bj.Compound(bj.Poisson(0.5), EXPONENTIAL.layer(0, 2))
    assert loss.ppf([0, 0.3, math.exp(-0.5) - 1e-9]).tolist() == [0, 0, 0]
    atom = 0.5 * math.exp(-2.5)
    assert loss.isf(loss.sf(2) + atom / 2) == 2
    assert loss.cdf(2) - loss.cdf(2 - 1e-13) == close(atom)


@pytest.mark.parametrize(
    "count", [bj.Binomial(40, 0.25), bj.Counts([0.1, 0.2, 0, 0.3, 0.4]), stats.randint(5, 60)]
)
def test_bounded_counts(count):
    x, counts = np.array([0.01, 3, 40, 600]), np.arange(1, 60)
    truth = stats.gamma.sf(x[:, None], counts) @ count.pmf(counts)
    assert bj.Compound(count, EXPONENTIAL).sf(x) == close(truth)


@pytest.mark.parametrize("rate", [1e-4, 1, 1e6])
def test_poisson_counts_of_any_size(rate):
    """k Levy terms are one of k^2 times the scale."""
    counts = np.arange(max(1, int(rate - 1e4)), int(rate + 1e4))
    masses = np.cumprod(rate / counts)
    masses = masses / masses.sum() * -math.expm1(-rate)
    x = max(rate, 1) ** 2 * np.array([1, 1e3, 1e100])
    truth = stats.levy.sf(x[:, None], scale=counts**2.0) @ masses
    assert bj.Compound(bj.Poisson(rate), bj.Levy()).sf(x) == close(truth)


def test_nested_geometric_counts_are_one():
    """Both counts start at 1, and a geometric sum of exponential losses is exponential."""
    inner = bj.Compound(bj.Geometric(0.2), EXPONENTIAL) + EXPONENTIAL
    outer = bj.Compound(bj.Geometric(0.1), inner) + inner
    assert outer.sf([1, 100, 5000]) == close(np.exp(-np.array([1, 100, 5000]) / 50))


def test_difference_of_exponentials_is_laplace():
    x = np.array([1e-9, 1, 50, 600])
    difference = EXPONENTIAL - EXPONENTIAL
    assert difference.sf(x) == close(np.exp(-x) / 2)
    assert difference.cdf(-x) == close(np.exp(-x) / 2)


def test_tails_keep_their_digits_at_the_ends_of_a_truncation():
    window = bj.Sum(EXPONENTIAL, 2).truncate(50, 60)
    with mp.workdps(40):

        def share(low, high):
            return float(mp.gammainc(2, low, high) / mp.gammainc(2, 50, 60))

        assert window.sf(60 - 1e-9) == close(share(60 - 1e-9, 60))
        assert window.cdf(50 + 1e-9) == close(share(50, 50 + 1e-9))


@pytest.mark.parametrize("x", [1e3, 1e6])
def test_logsf_goes_past_underflow(x):
    assert bj.Sum(EXPONENTIAL, 3).logsf(x) == close(math.log(1 + x + x * x / 2) - x, rel=1e-12)
    built, known = negative_binomial_case(2.5, 0.3)
    assert built.logsf(x) == close(known.logsf(x), rel=1e-12)
    assert bj.Sum(EXPONENTIAL, 3).sf(x) == 0


def test_a_tail_past_every_table_warns():
    with pytest.warns(bj.AccuracyWarning, match="extrapolated"):
        bj.Sum(EXPONENTIAL, 3).logsf(1e30)


@pytest.mark.parametrize(
    "loss",
    [
        bj.Compound(bj.Poisson(1e4), bj.Pareto(1.2).layer(0, 1000)),
        bj.Compound(bj.Poisson(30), bj.LogGamma(0.5, 2)),
        bj.Uniform(0.5, 1) * bj.Compound(bj.Poisson(5), bj.Pareto(1.5)),
        bj.Compound(bj.Poisson(50), bj.LogNormal(0, 2)) - bj.Compound(bj.Poisson(40), bj.Lomax(2)),
        sum(bj.Compound(bj.Poisson(k), bj.Pareto(1.5 + k / 9, 1 + k / 7)) for k in range(1, 12)),
        sum(bj.LogNormal(k / 10, 1 + k / 100) for k in range(100)),
    ],
    ids=["limit", "pole", "discount", "difference", "cells", "hundred"],
)
def test_the_two_engines_agree(loss):
    x = loss.isf(1e-5)
    assert loss.error(x) < 1e-8
    assert_within_errors(bj.estimate_tail(loss, x, rtol=0.02, seed=1), loss.sf(x))


def test_a_missed_target_warns_and_the_error_says_so():
    """The ends of the terms are rounded, which moves a tail this close to the end of their sum."""
    total, x = bj.Sum(bj.Uniform(0, 0.1), 3), 0.3 - 1e-13
    with mp.workdps(40):
        truth = float(((3 * mp.mpf(0.1) - x) / mp.mpf(0.1)) ** 3 / 6)
    with pytest.warns(bj.AccuracyWarning, match="misses the target"):
        value = total.sf(x)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bj.AccuracyWarning)
        assert 1e-6 < abs(value / truth - 1) <= total.error(x)


def test_shapes_and_ends():
    loss = bj.Compound(bj.Poisson(2), bj.Lomax(2))
    assert isinstance(loss.sf(1), float)
    for method in (loss.sf, loss.logsf, loss.cdf, loss.pdf, loss.ppf, loss.isf, loss.error):
        assert method(np.full((2, 3), 0.5)).shape == (2, 3)
        assert method([]).shape == (0,)
    assert loss.sf([-math.inf, -1, math.inf]).tolist() == [1, 1, 0]
    assert loss.cdf([-math.inf, -1, math.inf]).tolist() == [0, 0, 1]
    assert loss.pdf([-math.inf, -1, math.inf]).tolist() == [0, 0, 0]
    assert loss.cdf(0) == close(math.exp(-2))
    assert loss.ppf([0, 1]).tolist() == loss.isf([1, 0]).tolist() == [0, math.inf]


def test_a_result_depends_on_neither_earlier_calls_nor_threads():
    def fresh():
        return bj.Compound(bj.NegativeBinomial(2, 0.3), bj.Lomax(1.5).layer(1, 20))

    x, threads = [3, 50, 900], bj.get_threads()
    try:
        bj.set_threads(1)
        alone = [fresh().sf(each) for each in x]
        bj.set_threads(3)
        used = fresh()
        used.cdf(1e-3)
        assert used.sf(x[::-1])[::-1].tolist() == alone
    finally:
        bj.set_threads(threads)
    assert pickle.loads(pickle.dumps(used)).sf(3) == alone[0]


def test_policy_limits_under_a_long_negative_binomial_count():
    """Transforms answer for the whole, and the mesh for its two halves."""
    claim = bj.Lomax(1.2).layer(0, 20)
    loss, half = (bj.Compound(bj.NegativeBinomial(n, 0.25), claim) for n in (30, 15))
    x = loss.isf([0.5, 1e-3, 1e-10])
    assert loss.sf(x) == close((half + half).sf(x), rel=1e-7)


def test_a_random_weight_on_many_limited_losses():
    loss = bj.Compound(bj.NegativeBinomial(12, 0.03), bj.Weibull(0.3).layer(0, 7))
    weighted = bj.Uniform(0.5, 1) * loss
    x, (nodes, weights) = weighted.isf([0.9, 1e-3, 1e-10]), np.polynomial.legendre.leggauss(60)
    expected = loss.sf(x[:, None] / (0.75 + nodes / 4)) @ weights / 2
    assert np.all(np.abs(weighted.sf(x) / expected - 1) <= weighted.error(x))
    assert weighted.error(x).max() < 1e-6


def test_points_from_several_tables_at_once():
    x = np.random.default_rng(1).permutation(np.linspace(-1, 700, 3000)).reshape(50, 60)
    assert bj.Sum(EXPONENTIAL, 3).sf(x) == close(stats.gamma.sf(x, 3))
