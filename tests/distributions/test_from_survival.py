"""A law from a function, against the family whose formula the function is."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import bigjump as bj

INF = math.inf
SPLICE = bj.Spliced(bj.LogNormal(), bj.GPD(0.4, 7, loc=10), 10, 0.05)
PATCHY = bj.Mixture([bj.Uniform(0, 1), bj.Empirical([-1, 3, 7]), bj.Pareto(3, 5)], [0.3, 0.3, 0.4])
BENT = bj.PiecewisePareto(np.geomspace(1, 1000, 30), 2.2 + np.arange(30) % 3 / 3)
DATA = np.sort(np.random.default_rng(1).lognormal(size=500))
MEANS = np.array([1.0, 10.0])


def in_place(x):
    x += 1
    return x**-3.0


# The arguments, and the true law.
CASES = {
    "power": ([lambda x: (1 + x / 1e7) ** -2.5], bj.Lomax(2.5, 1e7)),
    "scalar": ([lambda x: math.exp(-math.sqrt(x))], bj.Weibull(0.5)),
    "fails at low": ([lambda x: math.erfc(math.log(x) / 8**0.5) / 2], bj.LogNormal(0, 2)),
    "late start": ([lambda x: 1 if x < 10 else (10 / x) ** 3], bj.Pareto(3, 10)),
    "gentle start": ([bj.LogGamma(2, 3).sf], bj.LogGamma(2, 3)),
    "atom at low": ([lambda x: (2 + x) ** -3.0], bj.Lomax(3).layer(1)),
    "limit": ([lambda x: (1 + x) ** -2.0, 0, 100], bj.Lomax(2).layer(0, 100)),
    "unstated limit": ([lambda x: np.where(x <= 1e5, x**-3.0, 0), 1], bj.Pareto(3).net_of(1e5)),
    "unstated end": ([lambda x: max(1 - x / 3, 0)], bj.Uniform(0, 3)),
    "kink": ([SPLICE.sf], SPLICE),
    "many kinks": ([BENT.sf], BENT),
    "gaps and atoms": ([PATCHY.sf, -INF], PATCHY),
    "overflow": ([lambda x: (1 + x**50) ** -0.05], bj.Burr(50, 0.05)),
    "nan far out": ([lambda x: (1 + x + x * x / 2) * np.exp(-x)], bj.Gamma(3)),
    "raises far out": ([lambda x: 1 / math.exp(x)], bj.Exponential()),
    "whole line": ([lambda x: special.stdtr(4, -x), -INF], bj.StudentT(4)),
    "negative": ([lambda x: -np.expm1(x), -INF, 0], -bj.Exponential()),
    "narrow": ([lambda x: special.ndtr(1e4 - x)], bj.Normal(1e4, 1)),
    "pole": ([lambda x: np.exp(-((x - 1) ** 0.5)), 1], bj.Weibull(0.5) + 1),
    "count": ([lambda x: special.pdtrc(np.floor(x), 30)], bj.Poisson(30)),
    "data": ([lambda x: 1 - np.searchsorted(DATA, x, "right") / 500], bj.Empirical(DATA)),
    "constant": ([lambda x: 0.3, 0, 2], bj.Empirical([0, 2], [0.7, 0.3])),
    "changes its argument": ([in_place], bj.Lomax(3)),
    "sums over its argument": (
        [lambda x: np.mean(np.exp(-x / MEANS))],
        bj.Mixture(map(bj.Exponential, MEANS), [0.5, 0.5]),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_the_law_of_the_function(name):
    arguments, true = CASES[name]
    X = pickle.loads(pickle.dumps(bj.from_survival(*arguments)))
    deepest = -250 if true.isf(0) == INF else -5
    x = true.isf(np.r_[np.linspace(0.99, 0.1, 50), np.logspace(-1, deepest, 100)])
    assert X.sf(x) == pytest.approx(true.sf(x), rel=1e-9, abs=0)
    assert X.ppf([0.21, 0.995]) == pytest.approx(true.ppf([0.21, 0.995]), rel=1e-9)
    assert (X.mean(), X.var()) == pytest.approx((true.mean(), true.var()), rel=1e-9, abs=1e-11)


def test_a_quantile_at_the_level_of_a_flat_stretch_is_its_start():
    X = bj.from_survival(lambda x: np.interp(x, [0, 1, 2, 3, 10], [1, 0.5, 0.1, 0.1, 0]))
    assert (X.ppf(0.9), *X.truncate(2.5).support()) == pytest.approx((2, 3, 10), rel=1e-12)
    X = bj.from_survival(lambda x: np.where(x < 5, np.maximum(1 - 0.95 * x, 0.05), 1.25 / x**2))
    assert bj.value_at_risk(X, 0.95) == pytest.approx(1, rel=1e-12)


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
@pytest.mark.parametrize("is_complement", [False, True])
def test_a_moment_at_the_tail_index_is_infinite(alpha, is_complement):
    true = bj.Lomax(alpha)
    X = bj.from_survival((lambda x: 1 - true.cdf(x)) if is_complement else true.sf)
    assert X.var() == INF and (X.mean() == INF) == (alpha <= 1)


@pytest.mark.parametrize("true", [bj.Lomax(2.5), bj.LogNormal(), bj.Gamma(2), bj.Frechet(3)])
def test_one_minus_a_cdf_knows_where_its_digits_end(true):
    X = bj.from_survival(lambda x: 1 - true.cdf(x))
    near, far = true.isf(np.logspace(-1, -7, 20)), true.isf(np.logspace(-8, -30, 40))
    assert X.sf(near) == pytest.approx(true.sf(near), rel=1e-8, abs=0)
    with pytest.warns(bj.AccuracyWarning, match="survival function"):
        assert np.all(np.abs(X.sf(far) / true.sf(far) - 1) <= X.error(far))


def test_a_staircase_that_runs_out_of_digits():
    with pytest.warns(bj.AccuracyWarning, match="no digits below .* taken to end at"):
        X = bj.from_survival(lambda x: 1 - stats.poisson.cdf(x, 3))
    assert X.mean() == pytest.approx(3, rel=1e-12)


def test_a_noisy_function_says_so():
    def by_quadrature(x):
        return integrate.quad(lambda t: t * math.exp(-t), x, INF)[0]

    with pytest.warns(bj.AccuracyWarning):
        assert bj.from_survival(by_quadrature).mean() == pytest.approx(2, rel=1e-6)


def test_both_engines_take_it():
    X = bj.from_survival(lambda x: 0.8 * (1 + x) ** -1.5, high=1e4)
    total = bj.Compound(bj.Poisson(5), X)
    true = bj.Compound(bj.Poisson(4), bj.Lomax(1.5).layer(0, 1e4))  # The zeros thin the count.
    assert bj.value_at_risk(total, 0.999) == pytest.approx(bj.value_at_risk(true, 0.999), rel=1e-6)
    found = bj.estimate_tail(total, 500, rtol=0.01, seed=1)
    assert abs(found.value - true.sf(500)) < 4 * found.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([lambda x: -np.expm1(-x)], "for a cdf pass"),
        ([lambda x: -np.expm1(-x), 0, 0.5], "for a cdf pass"),
        ([lambda x: x * np.exp(-x)], "must never rise"),
        ([lambda x: (1 - x) ** 2], "must never rise"),
        ([lambda x: np.exp(-x) + 0.01 * (abs(x - 3.1) < 0.2)], "must never rise"),
        ([lambda x: x**-2.0], r"probability .* got sf\(0.81.*low=0"),
        ([lambda x: 1 - x], r"probability .* = -0.14.*high=inf"),
        ([lambda x: -x], "probability"),
        ([lambda x: math.sqrt(1 - x / 2) / 2 + 0.5], "nan.*raised ValueError"),
        ([lambda x: None], "nan.*raised TypeError"),
        ([lambda x: 0.3 + 0.7 * np.exp(-x)], "must tend to 0"),
        ([lambda x: special.ndtr(-x) / 2, -INF], "must tend to 1"),
        ([lambda x: (1 + np.floor(x)) ** -2.0], "10,000 jumps"),
        ([np.exp, 2, 1], "low must be less than high"),
        ([np.exp, 0, 1e305], "high must be infinite or at most"),
    ],
)
def test_what_is_no_survival_function_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        bj.from_survival(*arguments)


def test_a_law_is_not_a_function():
    with pytest.raises(TypeError, match="sf must be a function of x"):
        bj.from_survival(bj.Lomax(2))
