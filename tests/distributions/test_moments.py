"""Moments, skewness and the like, against scipy, closed forms, mpmath and lists of outcomes."""

import decimal
import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import bigjump as bj
from bigjump import copulas, treaties

INF = math.inf
U, E = bj.Uniform(0, 1), bj.Exponential()


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def skewness_of(m1, m2, m3):
    return float((m3 - 3 * m1 * m2 + 2 * m1**3) / (m2 - m1**2) ** 1.5)


def check(X, raw, rel=1e-10, orders=(1, 2, 3, 4)):
    """`raw(k)` is the true moment."""
    assert [X.moment(k) for k in orders] == close([float(raw(k)) for k in orders], rel)
    assert X.std() == close(float((raw(2) - raw(1) ** 2) ** 0.5), rel)
    assert X.skewness() == pytest.approx(skewness_of(*map(raw, (1, 2, 3))), rel=rel, abs=rel)


PAIRS = [
    (bj.Pareto(4.5, 2), stats.pareto(4.5, scale=2)),
    (bj.Lomax(5, 3), stats.lomax(5, scale=3)),
    (bj.GPD(0.2, 2, 1), stats.genpareto(0.2, 1, 2)),
    (bj.GPD(-0.7, 2, -1), stats.genpareto(-0.7, -1, 2)),
    (bj.LogNormal(1, 0.8), stats.lognorm(0.8, scale=math.e)),
    (bj.Weibull(0.6, 2), stats.weibull_min(0.6, scale=2)),
    (bj.Burr(2, 3, 5), stats.burr12(2, 3, scale=5)),
    (bj.Frechet(6, 2), stats.invweibull(6, scale=2)),
    (bj.StudentT(7), stats.t(7)),
    (bj.Normal(3, 2), stats.norm(3, 2)),
    (bj.Gamma(0.4, 3), stats.gamma(0.4, scale=3)),
    (bj.Exponential(2), stats.expon(scale=2)),
    (bj.Beta(0.5, 3, 4), stats.beta(0.5, 3, scale=4)),
    (bj.Uniform(-1, 4), stats.uniform(-1, 5)),
    (bj.Poisson(3.5), stats.poisson(3.5)),
    (bj.NegativeBinomial(2.5, 0.3), stats.nbinom(2.5, 0.3)),
    (bj.Geometric(0.2), stats.geom(0.2, loc=-1)),
    (bj.Binomial(3, 0.7), stats.binom(3, 0.7)),
    *(
        (bj.Sum(law, 1), law)
        for law in [
            stats.invgauss(0.7),
            stats.gumbel_r(1, 2),
            stats.logser(0.6),
            stats.skellam(2, 5),
            stats.betabinom(9, 2, 3),
            stats.rv_histogram(([1, 0, 3], [1, 2, 3, 4]), density=False)(),
        ]
    ),
]


@pytest.mark.parametrize(("X", "law"), PAIRS, ids=[law.dist.name for _, law in PAIRS])
def test_against_scipy(X, law):
    check(X, law.moment, rel=1e-8)
    assert X.support() == pytest.approx(law.support())
    assert X.median() == pytest.approx(law.median(), rel=1e-9, abs=1e-15)


@pytest.mark.parametrize(
    ("X", "raw"),
    [
        (bj.LogGamma(2.5, 40), lambda k: (1 - k / 40) ** -2.5),
        (bj.Weibull(3000), lambda k: mpmath.gamma(1 + k / 3000)),
        (bj.Frechet(500, 7), lambda k: 7**k * mpmath.gamma(1 - k / 500)),
        (
            bj.PiecewisePareto([1, 2], [0.25, 35]),
            lambda k: (2 ** (k - 0.25) - 1) / (4 * k - 1) + 35 * 2 ** (k - 0.25) / (35 - k),
        ),
        (bj.MBBEFD(1, 2), lambda k: mpmath.quad(lambda x: k * x ** (k - 1) / (1 + x), [0, 1])),
        (E.layer(2), lambda k: mpmath.exp(-2) * mpmath.gamma(k + 1)),
        (E.layer(300, 4), lambda k: mpmath.exp(-300) * k * mpmath.gammainc(k, 0, 4)),
        (E.truncate(1, 3), lambda k: mpmath.gammainc(k + 1, 1, 3) / mpmath.gammainc(1, 1, 3)),
        (E.net_of(2), lambda k: k * mpmath.gammainc(k, 0, 2)),
        (bj.LogNormal(0, 1).truncate(0), lambda k: mpmath.exp(k * k / 2)),
        (bj.Maximum(bj.Binomial(5, 1), U), lambda k: 5 / (5 + k)),
        (bj.Sum(E, 5), lambda k: mpmath.rf(5, k)),
        (
            bj.Sum(E, 5).truncate(high=4),
            lambda k: mpmath.gammainc(5 + k, 0, 4) / mpmath.gammainc(5, 0, 4),
        ),
        (bj.Compound(bj.Geometric(0.25), E), lambda k: 0.75 * 4**k * mpmath.gamma(k + 1)),
        (
            bj.Compound(bj.Geometric(0.25), E).layer(4),
            lambda k: 0.75 / mpmath.e * 4**k * mpmath.gamma(k + 1),
        ),
        (bj.Compound(bj.Counts([0.3, 0.7]), U), lambda k: 0.7 / (k + 1)),
        (U * E, lambda k: mpmath.gamma(k + 1) / (k + 1)),
        (
            bj.Poisson(1).truncate(0),
            lambda k: mpmath.nsum(lambda n: n**k / mpmath.fac(n), [1, INF]) / (mpmath.e - 1),
        ),
        (
            bj.EventTable([1, 3], [2, 5], [4 / 12**0.5, 0], [4, 9]).X,
            lambda k: 4**k / (k + 1) / 4 + 0.75 * 5**k,
        ),
        (bj.from_survival(lambda x: np.exp(-x)), lambda k: mpmath.gamma(k + 1)),
    ],
    ids=lambda each: repr(each)[:50] if isinstance(each, bj.Distribution) else "",
)
def test_whole_high_and_fractional_orders(X, raw):
    with mpmath.workdps(40):
        check(X, lambda k: raw(mpmath.mpf(k)), rel=2e-9, orders=(0.5, 2.7, 3, 7, 30))
    assert X.moment(0) == 1


def random_model(rng, depth):
    """A discrete model, and the probability of each of its outcomes by enumeration."""

    def gathered(pairs):
        found = {}
        for value, mass in pairs:
            found[value] = found.get(value, 0) + mass
        return found

    def combined(operation, left, right):
        pairs = itertools.product(left.items(), right.items())
        return gathered((operation(x, y), p * q) for (x, p), (y, q) in pairs)

    if depth == 0:
        values, masses = rng.choice(np.arange(-3.0, 7), 3, replace=False), rng.dirichlet([2] * 3)
        return bj.Empirical(values, masses), dict(zip(values, masses, strict=True))
    (X, x), (Y, y) = random_model(rng, depth - 1), random_model(rng, depth - 1)
    cut = sorted(x)[len(x) // 2] - 0.25
    match rng.integers(9):
        case 0:
            return X - Y, combined(np.subtract, x, y)
        case 1:
            return X * Y, combined(np.multiply, x, y)
        case 2:
            return 3 - X / 2, {3 - value / 2: mass for value, mass in x.items()}
        case 3:
            pairs = [(v, w * p) for w, law in [(0.3, x), (0.7, y)] for v, p in law.items()]
            return bj.Mixture([X, Y], [0.3, 0.7]), gathered(pairs)
        case 4:
            two = combined(np.add, x, x)
            pairs = [
                (v, w * p)
                for w, law in [(0.25, {0: 1}), (0.5, x), (0.25, two)]
                for v, p in law.items()
            ]
            return bj.Compound(bj.Binomial(2, 0.5), X), gathered(pairs)
        case 5:
            return X.layer(cut, 4), gathered((min(max(v - cut, 0), 4), p) for v, p in x.items())
        case 6:
            kept = ((v - min(max(v - cut, 0), 2), p) for v, p in x.items())
            return X.net_of(cut, 2), gathered(kept)
        case 7:
            kept = {v: p for v, p in x.items() if v > cut - 1}
            return X.truncate(cut - 1), {v: p / sum(kept.values()) for v, p in kept.items()}
    return bj.Maximum(bj.Binomial(2, 1), X), combined(max, x, x)


@pytest.mark.parametrize("seed", range(60))
def test_nested_models_against_their_outcomes(seed):
    X, outcomes = random_model(np.random.default_rng(seed), 1 + seed % 3)
    values, masses = np.array(list(outcomes.items())).T
    assert X.support() == pytest.approx((values.min(), values.max()), rel=1e-12, abs=1e-12)
    for order in 3, 4, 9:
        size = masses @ np.abs(values) ** order
        assert X.moment(order) == pytest.approx(masses @ values**order, abs=1e-9 * size)
    offsets = values - masses @ values
    expected = masses @ offsets**3 / (masses @ offsets**2) ** 1.5
    assert X.skewness() == pytest.approx(expected, abs=1e-8)


SKEWED = bj.Empirical(np.repeat([0, 1, 5], 1000))


@pytest.mark.parametrize(
    ("X", "expected"),
    [
        (bj.Poisson(1e9), 1e9**-0.5),
        (bj.Compound(bj.Poisson(1e6), bj.LogNormal(3, 1)), math.exp(1.5) / 1e3),
        (bj.Sum(bj.Gamma(4) + 1e9, 10**8), 1e-4),
        (bj.Gamma(4) * -1e-200 + 1e200, -1),
        (bj.Mixture([E + 1e15, E + 1e15], [0.1, 0.9]), 2),
        (bj.Binomial(10**9, 1 - 2**-40), -((1e9 * 2**-40) ** -0.5)),
        (bj.LogNormal(0, 1e-9), 3e-9),
        (bj.LogNormal(0, 20), math.exp(600)),
        (bj.Empirical(SKEWED.values + 1e15), stats.skew([0, 1, 5])),
        (bj.Exponential(1e200).layer(1e200), skewness_of(1 / math.e, 2 / math.e, 6 / math.e)),
        (bj.Exponential(1e-200).truncate(1e-200), 2),
        (bj.Lomax(3.01).truncate(5), stats.lomax(3.01).stats("s")),
        (bj.EventTable([0.5], [2], [4 / 12**0.5], [4]), 0.25 / (1 / 3) ** 1.5 / 0.5**0.5),
        (bj.LogNormal(0, 2) - bj.LogNormal(0, 2), 0),
        (bj.Uniform(0.1, 0.7), 0),
    ],
    ids=lambda each: repr(each)[:50],
)
def test_skewness_neither_cancels_nor_overflows(X, expected):
    with decimal.localcontext(decimal.Context(3, traps=[decimal.Inexact, decimal.FloatOperation])):
        found = X.skewness()
    assert found == close(expected, 1e-9)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_standard_deviation_whose_square_is_no_double(scale):
    assert bj.Gamma(4, scale).std() == close(2 * scale)
    assert bj.Exponential(scale).truncate(scale).std() == close(scale)


@pytest.mark.parametrize(
    ("X", "third", "fourth"),
    [
        (bj.Lomax(3), INF, INF),
        (bj.Levy(), INF, INF),
        (bj.StudentT(3), INF, INF),
        (E - bj.Lomax(2.5), -INF, INF),
        (bj.Lomax(4) * bj.Uniform(-1, 1), 0, INF),
        (-bj.Pareto(4), -4, INF),
        (bj.Lomax(0.5) * 0 + 2, 8, 16),
        (bj.Compound(bj.Poisson(0), bj.Levy()), 0, 0),
        (bj.from_survival(lambda x: (1 + x) ** -3.0), INF, INF),
    ],
)
def test_moments_that_do_not_exist(X, third, fourth):
    assert (X.moment(3), X.moment(4)) == (third, fourth)
    assert math.isinf(X.skewness()) == math.isinf(third)
    assert X.skewness() == third or math.isfinite(third)


def test_a_high_moment_of_a_tail_in_small_units():
    assert bj.LogNormal(-10, 1).truncate(0).moment(45) == close(math.exp(45**2 / 2 - 450))
    assert bj.LogNormal().truncate(0).moment(45) == INF


def test_a_constant_has_no_skewness():
    X = U.layer(-5, 2)
    assert (X.std(), X.moment(3), X.support(), X.median()) == (0, 8, (2, 2), 2)
    assert math.isnan(X.skewness())


def test_a_truncated_total_whose_median_is_its_least_atom():
    X = bj.Compound(bj.Poisson(0.3), bj.Empirical([2])).truncate(0.5)
    assert X.mean() == close(0.6 / -math.expm1(-0.3))


def test_a_heavy_count():
    """Terms of mean 0 need only half the count's moments: E[S^4] = 3 E[N^2]."""
    with pytest.warns(bj.AccuracyWarning):
        N = bj.Sum(stats.zipf(4.5), 1)
        total = bj.Compound(N, bj.Normal())
    moments = special.zeta(4.5 - np.arange(4)) / special.zeta(4.5)
    assert N.moment(3) == close(moments[3], 1e-7) and N.moment(4) == INF
    assert total.moment(4) == close(3 * moments[2], 1e-7) and total.moment(8) == INF
    assert N.support() == (1, INF) and total.support() == (-INF, INF)


def test_a_table_that_ends_too_soon_says_so():
    X = bj.from_survival(lambda x: 1 - stats.lognorm.cdf(x, 1))
    with pytest.warns(bj.AccuracyWarning, match="order 6 may be off"):
        bj.Sum(X, 2).moment(6)
    with pytest.warns(bj.AccuracyWarning, match="given as infinite, but may be finite"):
        assert bj.Sum(X, 2).moment(9) == INF


def test_dependent_totals():
    check(bj.Portfolio([E, 2 * E], copulas.Comonotone()), lambda k: 3**k * math.factorial(k), 1e-6)
    check(bj.Portfolio([E, E]), lambda k: math.factorial(k + 1))

    # Under FGM's copula, E[U^i V^j] is that of independence plus theta c(i) c(j).
    def raw(k):
        c = [i / (i + 1) / (i + 2) for i in range(k + 1)]
        terms = (1 / (i + 1) / (k - i + 1) + 0.8 * c[i] * c[k - i] for i in range(k + 1))
        return sum(math.comb(k, i) * term for i, term in enumerate(terms))

    check(bj.Portfolio([U, U], copulas.FGM(0.8)), raw, 1e-6)
    matrix = [[1, 0.5, -0.3], [0.5, 1, 0.4], [-0.3, 0.4, 1]]
    with pytest.raises(TypeError, match="cannot be worked out exactly"):
        bj.Portfolio([E, E, E], copulas.Gaussian(matrix)).skewness()


def test_the_outcomes_of_a_treaty():
    """Two uniform claims. The layer's total t has the density 1 - |1 - t|."""
    cover = treaties.ExcessOfLoss(1, 1, annual_deductible=0.5, annual_limit=1)
    programme = bj.cede(bj.Sum(U + 1, 2), [cover])
    for X, paid in [
        (programme.ceded, lambda t: min(max(t - 0.5, 0), 1)),
        (programme.net, lambda t: 2 + t - min(max(t - 0.5, 0), 1)),
    ]:

        def raw(k, paid=paid):
            return integrate.quad(
                lambda t: paid(t) ** k * (1 - abs(1 - t)), 0, 2, points=[0.5, 1, 1.5]
            )[0]

        check(X, raw, 1e-6)
        assert X.support() == pytest.approx((paid(0), paid(2)))


def test_a_fit_has_the_moments_of_its_family():
    fit = bj.fit_severity(bj.LogNormal(1, 0.5).rvs(200, seed=1), "lognormal")
    check(fit, stats.lognorm(fit.sigma, scale=math.exp(fit.mu)).moment)


@pytest.mark.parametrize(
    ("order", "message"),
    [(-1, "order must"), (101, "order must"), (math.nan, "order must"), (0.5, "must be whole")],
)
def test_bad_orders(order, message):
    with pytest.raises(ValueError, match=message):
        bj.Normal().moment(order)
