"""VaR, ES, stop-loss, limited mean and adjusted ES, against closed forms and exact arithmetic."""

import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize, stats

import bigjump as bj
from bigjump._distributions.tail_integrals import law_moments
from bigjump._measures import exact
from tests.distributions.scipy_laws import copy_of


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def upper_gamma(shape, x):
    return mp.gammainc(shape, x, mp.inf, regularized=True)


def lomax_excess(alpha, scale=1):
    return lambda d: (scale + d) / (mp.mpf(alpha) - 1) * (1 + d / scale) ** -mp.mpf(alpha)


def lognormal_excess(mu, sigma):
    def excess(d):
        z = (mu - mp.log(d)) / sigma
        return mp.exp(mu + mp.mpf(sigma) ** 2 / 2) * mp.ncdf(z + sigma) - d * mp.ncdf(z)

    return excess


def gamma_excess(shape):
    return lambda d: shape * upper_gamma(mp.mpf(shape) + 1, d) - d * upper_gamma(shape, d)


def loggamma_excess(shape, rate):
    def excess(d):
        t, r = mp.log(d), mp.mpf(rate)
        partial_mean = (r / (r - 1)) ** shape * upper_gamma(shape, (r - 1) * t)
        return partial_mean - d * upper_gamma(shape, r * t)

    return excess


def student_excess(df):
    def excess(d):
        n = mp.mpf(df)
        density = (1 + d * d / n) ** (-(n + 1) / 2) / (mp.sqrt(n) * mp.beta(n / 2, 0.5))
        tail = mp.betainc(n / 2, 0.5, 0, n / (n + d * d), regularized=True) / 2
        return (n + d * d) / (n - 1) * density - d * (tail if d > 0 else 1 - tail)

    return excess


# Each law with its E[(X - d)+].
EXCESS = {
    "lomax": (bj.Lomax(2.5), lomax_excess(2.5)),
    "lomax-in-billions": (bj.Lomax(1.5, 1e9), lomax_excess(1.5, 1e9)),
    "lomax-mean-past-1e100": (bj.Lomax(1.01), lomax_excess(1.01)),
    "lomax-mean-past-1e4000": (bj.Lomax(1.0001), lomax_excess(1.0001)),
    "lognormal": (bj.LogNormal(0, 2), lognormal_excess(0, 2)),
    "lognormal-wide": (bj.LogNormal(-50, 12), lognormal_excess(-50, 12)),
    "lognormal-narrow": (bj.LogNormal(3, 0.01), lognormal_excess(3, 0.01)),
    "gamma-steep": (bj.Gamma(0.1), gamma_excess(0.1)),
    "gamma": (bj.Gamma(50), gamma_excess(50)),
    "weibull": (bj.Weibull(0.25), lambda d: 24 * upper_gamma(4, d**0.25)),
    "loggamma": (bj.LogGamma(2, 1.01), loggamma_excess(2, 1.01)),
    "loggamma-mean-past-1e4000": (bj.LogGamma(3, 1.0002), loggamma_excess(3, 1.0002)),
    "student": (bj.StudentT(3), student_excess(3)),
    "student-heavy": (bj.StudentT(1.02), student_excess(1.02)),
}


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(40):
        yield


@pytest.mark.parametrize("name", EXCESS)
def test_stop_loss_from_the_body_to_the_far_tail(name):
    law, excess = EXCESS[name]
    points = law.isf([0.999, 0.7, 0.5, 0.01, 1e-9, 1e-60, 1e-250])
    expected = [float(excess(mp.mpf(d))) for d in points]
    assert bj.stop_loss(law, points) == close(expected)
    assert [bj.stop_loss(law, d) for d in points] == close(expected)


@pytest.mark.parametrize("name", EXCESS)
def test_expected_shortfall(name):
    law, excess = EXCESS[name]
    levels = [1e-6, 0.3, 0.5, 0.995, 1 - 1e-15]
    pairs = zip(map(mp.mpf, law.ppf(levels)), map(mp.mpf, levels), strict=True)
    expected = [float(var + excess(var) / (1 - level)) for var, level in pairs]
    assert bj.expected_shortfall(law, levels) == close(expected, rel=1e-9)


@pytest.mark.parametrize("name", EXCESS)
def test_limited_expected_value(name):
    law, excess = EXCESS[name]
    centred = law.ppf(0) < 0  # Then gains cancel losses, and a far limit leaves only rounding.
    points = law.isf([0.9, 0.4, 1e-3] if centred else [0.9, 0.4, 1e-3, 1e-100])
    with mp.workdps(120):
        mean = 0 if centred else law.ppf(0) + excess(law.ppf(0) + mp.mpf(10) ** -110)
        expected = [float(mean - excess(mp.mpf(d))) for d in points]
    assert bj.limited_expected_value(law, points) == close(expected)


def test_value_at_risk():
    assert bj.value_at_risk(bj.Pareto(0.5, 3), 0.75) == close(48)
    assert bj.value_at_risk(bj.Poisson(744), 0.999) == 830
    assert bj.value_at_risk(copy_of(stats.norm)(1, 2), 0.975) == close(1 + 2 * 1.959963984540054)


def test_scipy_laws():
    z = stats.norm.ppf(0.99)
    assert bj.expected_shortfall(copy_of(stats.norm)(1, 2), 0.99) == close(
        1 + 200 * stats.norm.pdf(z)
    )
    assert bj.stop_loss(stats.lomax(2), 9) == close(0.1)
    assert bj.stop_loss(stats.invgamma(1.02), 0) == close(50, rel=1e-9)


def test_no_mean():
    for law in [bj.Lomax(1), bj.Levy(), bj.StudentT(1), bj.Burr(2, 0.25)]:
        assert bj.expected_shortfall(law, [0.1, 0.99]).tolist() == [math.inf] * 2
        assert bj.stop_loss(law, [-5, 1e300, math.inf]).tolist() == [math.inf, math.inf, 0]
        assert bj.adjusted_es(law, 0.1, [1, 2, math.inf]).tolist() == [math.inf] * 3
    assert bj.limited_expected_value(bj.Lomax(1), 1e300) == close(300 * math.log(10))
    assert bj.limited_expected_value(bj.Lomax(1), math.inf) == math.inf


def test_only_the_lower_tail_has_no_mean():
    gain = -bj.Pareto(0.5)  # Its quantile function is -1 / p^2.
    levels = np.array([1e-12, 0.2, 0.9])
    assert bj.expected_shortfall(gain, levels) == close(-1 / levels)
    assert bj.stop_loss(gain, -1e6) == close(999**2)
    assert bj.limited_expected_value(gain, 0) == -math.inf
    assert bj.adjusted_es(gain, 0.1, [2, math.inf]) == close([-math.inf, -1 / 0.9])


def test_mirrored_law_with_an_atom_keeps_its_far_tail():
    gain = -bj.Lomax(1.01).layer(1)
    assert bj.limited_expected_value(gain, 0) == close(-float(lomax_excess(1.01)(1)))


def test_atoms_of_a_layer():
    claim = bj.Lomax(2).layer(1, 8)  # 0 with probability 3/4, and 8 with probability 1/100.
    assert bj.expected_shortfall(claim, [0.6, 0.96, 0.99, 0.999]) == close([1, 5.5, 8, 8])
    assert bj.stop_loss(claim, [-1, 0, 3, 8, 9]) == close([1.4, 0.4, 0.1, 0, 0])
    assert bj.limited_expected_value(claim, [-1, 0, 3, 9]) == close([-1, 0, 0.3, 0.4])


def test_a_rare_part_far_from_the_rest():
    law = bj.Mixture([bj.Exponential(), bj.LogNormal(100, 0.1)], [1, 1e-40])
    assert bj.stop_loss(law, 2) == close(math.exp(-2) + 1e-40 * math.exp(100.005))


def test_near_the_end_of_the_support():
    assert bj.stop_loss(bj.Uniform(0, 1), 1 - 2.0**-20) == close(2.0**-41)
    assert bj.stop_loss(bj.GPD(-2), 0.25) == close(0.5**1.5 / 3)
    assert bj.stop_loss(-bj.Exponential(), -1e-100) == close(5e-201)


@pytest.mark.parametrize(("mean", "retention"), [(0.01, 0), (3, 2.5), (3, 150), (1e4, 10_300)])
def test_stop_loss_of_a_count(mean, retention):
    def at_least(k):
        return mp.gammainc(k, 0, mean, regularized=True) if k else 1

    k = math.floor(retention)
    expected = float(mean * at_least(k) - retention * at_least(k + 1))
    assert bj.stop_loss(bj.Poisson(mean), retention) == close(expected)


def test_many_atoms_beside_a_tail():
    body = np.random.default_rng(1).uniform(0, 10, 5000)
    law = bj.Spliced(bj.Empirical(body), bj.Pareto(2, 10), 10, 0.05)
    expected = [0.95 * np.maximum(body - d, 0).mean() + 0.05 * (20 - d) for d in (1, 8)]
    assert bj.stop_loss(law, [1, 8]) == close(expected)


def test_a_layer_whose_mean_lies_past_1e4000():
    found = bj.stop_loss(bj.LogGamma(3, 1.0002).layer(1), 10)
    assert found == close(float(loggamma_excess(3, 1.0002)(11)))


def test_a_mean_out_of_reach_is_finite_and_warned_of():
    with pytest.warns(bj.AccuracyWarning, match="mean may be off"):
        found = bj.LogGamma(3, 1.00001).layer(1).mean()
    assert found == pytest.approx((1.00001 / 0.00001) ** 3, rel=2e-5, abs=0)


def test_a_tail_out_of_reach_is_warned_of():
    with pytest.warns(bj.AccuracyWarning, match="expected shortfall may be off"):
        bj.expected_shortfall(bj.LogGamma(3, 1.000001).layer(1), 0.99)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("expected_shortfall", [0.99]),
        ("stop_loss", [10]),
        ("adjusted_es", [0.01, math.inf]),
        ("distortion_risk", [bj.distortions.DualPower(2)]),
    ],
)
def test_an_inner_form_returns_what_the_public_call_warns_of(name, arguments):
    law = bj.LogGamma(3, 1.000001).layer(1)
    found = getattr(exact, name)(law, *arguments)  # The suite would fail on a warning here.
    with pytest.warns(bj.AccuracyWarning) as caught:
        assert getattr(bj, name)(law, *arguments) == found.value
    assert [str(each.message) for each in caught] == list(found.diagnostics)
    assert {each.filename for each in caught} == {__file__}


def test_moments_by_quadrature():
    assert law_moments(bj.Lomax(2.01)) == close((1 / 1.01, 2.01 / 1.01**2 / (2.01 - 2)))
    assert law_moments(bj.StudentT(5) + 1e6) == close((1e6, 5 / 3))
    assert law_moments(bj.Binomial(10, 0.3)) == close((3, 2.1))
    assert law_moments(-bj.Lomax(1.5)) == close((-2, math.inf))
    assert bj.LogGamma(2, 1.01).layer(5).mean() == close(float(loggamma_excess(2, 1.01)(5)))


SCENARIOS = st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 4)), min_size=1, max_size=12)


@given(SCENARIOS.filter(lambda rows: any(w for _, w in rows)), st.integers(1, 19))
def test_scenarios_in_exact_arithmetic(rows, twentieths):
    values, weights = zip(*rows, strict=True)
    repeated = sorted(x for x, w in rows for _ in range(20 * w))
    cut, retention = len(repeated) * twentieths // 20, Fraction(twentieths - 10) * 9 / 8

    def mean(terms):
        return float(Fraction(sum(terms), len(terms)))

    expected = [
        repeated[cut - 1],
        mean(repeated[cut:]),
        mean([max(x - retention, 0) for x in repeated]),
        mean([min(x, retention) for x in repeated]),
    ]
    for loss, options in [
        (repeated[::-1], {}),
        (values, {"weights": weights}),
        (bj.Empirical(values, weights), {}),
    ]:
        figures = [
            bj.value_at_risk(loss, twentieths / 20, **options),
            bj.expected_shortfall(loss, twentieths / 20, **options),
            bj.stop_loss(loss, float(retention), **options),
            bj.limited_expected_value(loss, float(retention), **options),
        ]
        # Gains and losses may cancel to nothing, so the figures are moved clear of zero.
        assert np.add(figures, 20) == close(np.add(expected, 20), rel=1e-14)


@pytest.mark.parametrize("weights", [None, [0.001] * 1000, [1e306] * 1000])
def test_a_level_on_a_step_stops_there(weights):
    ranks = np.arange(1, 1000)
    assert np.array_equal(bj.value_at_risk(range(1, 1001), ranks / 1000, weights=weights), ranks)


def test_scenarios_of_tiny_weight():
    values, weights = [-1e30, 1, 2, 1e30], [1e-25, 0.5, 0.5, 1e-40]
    assert bj.stop_loss(values, 3, weights=weights) == close(1e-10)
    assert bj.expected_shortfall(values, 5e-26, weights=weights) == close(1.5 - 5e4)


@pytest.mark.parametrize("a", [0.003, 0.1, 0.9, 1])
@pytest.mark.parametrize("b", [1, 1.2, 4, math.inf])
def test_adjusted_es_solves_its_linear_program(a, b):
    random = np.random.default_rng(2)
    losses, chances = random.standard_t(2, 60) + 3, random.dirichlet(np.ones(60))
    bounds = np.column_stack([chances / b, chances / a])
    best = optimize.linprog(-losses, A_eq=np.ones((1, 60)), b_eq=[1], bounds=bounds)
    assert bj.adjusted_es(losses, a, b, weights=chances) == close(-best.fun)
    assert bj.adjusted_es(bj.Empirical(losses, chances), a, b) == close(-best.fun)


def test_adjusted_es_keeps_a_tiny_fraction():
    worst = 0.75 / (1e30 - 0.25)
    assert bj.adjusted_es(bj.Pareto(2), 1e-30, 4) == close(0.5 + 1.5 / math.sqrt(worst))


MEASURES = [bj.value_at_risk, bj.expected_shortfall, bj.stop_loss, bj.limited_expected_value]


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("loss", [bj.Lomax(3), [0.1, 0.7, 0.3, 2]])
def test_shapes_and_order_are_kept(measure, loss):
    points = [[0.9, 0.1, 0.9], [0.5, 0.99, 0.2]]
    singly = [[measure(loss, point) for point in row] for row in points]
    assert type(singly[0][0]) is float
    assert measure(loss, points) == close(np.array(singly))
    assert measure(loss, np.zeros((0, 2))).shape == (0, 2)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: bj.value_at_risk(bj.Lomax(2), 99.9), ValueError, "for 99.9% pass 0.999"),
        (lambda: bj.expected_shortfall([1, 2], 1), ValueError, r"level must lie in \(0, 1\)"),
        (lambda: bj.stop_loss([1, 2], math.nan), ValueError, "retention must hold numbers"),
        (lambda: bj.limited_expected_value([1], "2"), TypeError, "limit must be a number"),
        (lambda: bj.value_at_risk([], 0.5), ValueError, "X must be a non-empty"),
        (lambda: bj.value_at_risk([[1, 2]], 0.5), ValueError, r"got shape \(1, 2\)"),
        (lambda: bj.value_at_risk([1, math.nan], 0.5), ValueError, "X must hold numbers"),
        (lambda: bj.value_at_risk([1, math.inf], 0.5), ValueError, "X must be finite"),
        (lambda: bj.value_at_risk(0.99, [1, 2]), TypeError, "X must be a distribution"),
        (lambda: bj.value_at_risk(stats.lomax, 0.5), TypeError, "X must be a distribution"),
        (lambda: bj.value_at_risk([1, 2], 0.5, weights=[1]), ValueError, "must have 2 entries"),
        (lambda: bj.stop_loss([1, 2], 0, weights=[1, -1]), ValueError, "must not be negative"),
        (lambda: bj.stop_loss(bj.Lomax(2), 0, weights=[1]), TypeError, "only with an array"),
        (lambda: bj.adjusted_es([1], 0, 2), ValueError, r"a must lie in \(0, 1\], got 0"),
        (lambda: bj.adjusted_es([1], 0.1, 0.5), ValueError, r"b must lie in \[1, inf\], got 0.5"),
        (lambda: bj.adjusted_es([1], [0.1] * 2, [2] * 3), ValueError, "shapes that broadcast"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
