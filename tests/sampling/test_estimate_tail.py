"""Tail probabilities, within 4.5 standard errors of values known from elsewhere."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import bigjump as bj
from tests.truth.reference import TAILS, assert_within_errors, build

LOMAX_SUM = bj.Sum(bj.Lomax(1.5), 10)
METHODS = ["auto", "importance", "asmussen-kroese", "crude"]


@pytest.mark.parametrize("name", TAILS)
def test_reference_points_to_one_percent(name):
    case = TAILS[name]
    model = build(case["model"])
    effort = {"samples": 200} if name == "levy-million" else {"rtol": 0.01}
    for x, truth in zip(case["x"], case["sf"], strict=True):
        estimate = bj.estimate_tail(model, x, seed=1, **effort)
        assert_within_errors(estimate, truth)
        assert estimate.samples < 3e6
        assert estimate.stderr <= effort.get("rtol", 0.1) * estimate.value


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize(
    "name",
    [
        "lomax-infinite-mean",
        "weibull-binomial",
        "lognormal-negative-binomial",
        "three-cells",
        "fixed-weights",
        "mixture-two-scales",
        "policy-limit",
        "whole-numbers-744",
        "cauchy-two-sided",
        "common-discount",
    ],
)
def test_every_method_on_common_events(name, method):
    case = TAILS[name]
    for x, truth in zip(case["x"], case["sf"], strict=True):
        if truth > 0.01:
            estimate = bj.estimate_tail(
                build(case["model"]), x, samples=30_000, method=method, seed=2
            )
            assert_within_errors(estimate, truth)
            assert (estimate.method, estimate.samples) == (method, 30_000)


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("lomax-sum-10", 2),
        ("weibull-sum-10", 2),
        ("policy-limit", 3),
        ("fixed-weights", 1),
        ("cauchy-two-sided", 3),
        ("common-discount", 1),
    ],
)
def test_intervals_cover(name, point):
    """A true rate of 95% falls below 90% of 200 seeds about one time in a thousand."""
    case = TAILS[name]
    model, x, truth = build(case["model"]), case["x"][point], case["sf"][point]
    intervals = [
        bj.estimate_tail(model, x, samples=20_000, seed=seed).interval() for seed in range(200)
    ]
    assert sum(low <= truth <= high for low, high in intervals) >= 180


def nested_poisson_tail(outer, inner, x):
    """Exponential terms: given their number, the total is gamma."""
    clusters, terms = np.arange(1, 200)[:, None], np.arange(1, 600)
    pmf = np.sum(
        stats.poisson.pmf(clusters, outer) * stats.poisson.pmf(terms, inner * clusters), axis=0
    )
    return np.sum(pmf * stats.gamma.sf(x, terms))


def mixed_erlang_tail(count, x):
    """Each of the terms is one exponential or, with chance 0.1, the sum of five."""
    n, long = np.arange(1, 300)[:, None], np.arange(300)
    return np.sum(count.pmf(n) * stats.binom.pmf(long, n, 0.1) * stats.gamma.sf(x, n + 4 * long))


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-10)[0]


EXPONENTIAL, CAUCHY = bj.Exponential(), bj.StudentT(1)
CLOSED_FORMS = {
    "nested compound": (
        bj.Compound(bj.Poisson(2), bj.Compound(bj.Poisson(3), EXPONENTIAL)),
        150,
        nested_poisson_tail(2, 3, 150),
    ),
    "mixture of sums": (
        bj.Compound(
            bj.NegativeBinomial(3, 0.5),
            bj.Mixture([EXPONENTIAL, bj.Sum(EXPONENTIAL, 5)], [0.9, 0.1]),
        ),
        120,
        mixed_erlang_tail(stats.nbinom(3, 0.5), 120),
    ),
    "geometric sum": (bj.Compound(bj.Geometric(0.2), EXPONENTIAL), 200, 0.8 * math.exp(-40)),
    "many light terms": (bj.Sum(EXPONENTIAL, 1000), 1800, stats.gamma.sf(1800, 1000)),
    "shifted terms": (
        bj.Compound(bj.Counts([0, 0, 0, 1]), EXPONENTIAL + 1e6) - 7,
        3e6 + 43,
        stats.gamma.sf(50, 3),
    ),
    "difference": (bj.Exponential(2) - bj.Exponential(3), 100, 0.4 * math.exp(-50)),
    "lower tail": (-bj.Sum(EXPONENTIAL, 20), -2, stats.gamma.cdf(2, 20)),
    "no terms": (-bj.Compound(bj.Poisson(3), bj.Pareto(1)), -0.5, math.exp(-3)),
    "near the top": (bj.Sum(bj.Uniform(0, 1), 10), 9.9, 0.1**10 / math.factorial(10)),
    "all at the limit": (bj.Sum(bj.Empirical([0, 1], [0.99, 0.01]), 30), 29, 1e-60),
    "twenty unlike lines": (
        sum(k * k * bj.Levy() for k in range(1, 21)),
        1e9,
        stats.levy.sf(1e9 / 210**2),
    ),
    "unlike two-sided": (CAUCHY - 3 * CAUCHY + 5, 1e6, math.atan(4 / (1e6 - 5)) / math.pi),
    "layer of a sum": (
        2 * bj.Sum(bj.Levy(), 3).layer(1e8, 1e9) + 1,
        1e9 + 1,
        stats.levy.sf(6e8 / 9),
    ),
    "unbounded factor": (
        bj.LogNormal(0, 0.6) * bj.LogNormal(1, 0.8),
        1e6,
        stats.norm.sf(math.log(1e6) - 1),
    ),
    "factor on a light sum": (
        bj.Uniform(0.5, 1) * bj.Sum(EXPONENTIAL, 5),
        90,
        quad(lambda w: 2 * stats.gamma.sf(90 / w, 5), 0.5, 1),
    ),
    "heavy factor": (bj.Pareto(2) * bj.Sum(bj.Uniform(0, 1), 3), 1e9, 2.5e-18),
    "products within a sum": (
        bj.Sum(bj.Empirical([-1, 1]) * EXPONENTIAL, 2),
        40,
        10.5 * math.exp(-40),
    ),
    "layers within a sum": (
        bj.Sum(bj.Sum(bj.Levy(), 2).layer(), 3),
        1e40,
        special.erf(math.sqrt(18e-40)),
    ),
    "rare count": (
        bj.Compound(bj.Poisson(1e-3), bj.Levy()),
        0.5,
        np.sum(stats.poisson.pmf([1, 2, 3, 4], 1e-3) * stats.levy.sf(0.5, scale=[1, 4, 9, 16])),
    ),
    "layer of a two-sided term": (bj.Sum(CAUCHY.layer(-1, 5), 2), 0, 15 / 16),
    # By Laplace inversion. A large count and one big jump both matter here.
    "two ways to the event": (
        bj.Gamma(14.7, 2.19)
        + bj.Compound(bj.NegativeBinomial(2.62, 0.0284), bj.Weibull(0.5, 0.847)),
        4900,
        1.476036707e-30,
    ),
    "either of two products": (
        sum(k * bj.Empirical([-1, 1]) * CAUCHY for k in (1, 0.02)),
        1e9,
        math.atan(1.02e-9) / math.pi,
    ),
    "truncation within a sum": (
        bj.Sum(EXPONENTIAL, 2).truncate(0.001, math.inf) + EXPONENTIAL,
        9,
        stats.gamma.sf(9, 3) / stats.gamma.sf(0.001, 2),
    ),
    # The product is lognormal(0, 1); by Laplace inversion.
    "both factors large": (
        bj.Compound(bj.Poisson(5), bj.LogNormal(0, 0.6) * bj.LogNormal(0, 0.8)),
        500,
        1.435191268e-09,
    ),
    "light layers within a sum": (
        bj.Sum(bj.Sum(EXPONENTIAL, 2).layer(), 2),
        50,
        stats.gamma.sf(50, 4),
    ),
    "window on a sum": (bj.Sum(bj.Levy(), 2).truncate(1e10, 1e12), 1e11, (0.1**0.5 - 0.1) / 0.9),
    "truncated sum": (
        bj.Sum(EXPONENTIAL, 4).truncate(3, math.inf),
        50,
        stats.gamma.sf(50, 4) / stats.gamma.sf(3, 4),
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    model, x, truth = CLOSED_FORMS[name]
    assert_within_errors(bj.estimate_tail(model, x, rtol=0.01, max_samples=10**7, seed=4), truth)


@pytest.mark.parametrize("unit", [1e-200, 1e-9, 1e12, 1e200])
def test_units_do_not_matter(unit):
    case = TAILS["weibull-sum-10"]
    estimate = bj.estimate_tail(
        unit * build(case["model"]), unit * case["x"][2], samples=20_000, seed=1
    )
    assert_within_errors(estimate, case["sf"][2])
    assert estimate.stderr < 1e-3 * estimate.value


@pytest.mark.parametrize("method", METHODS)
def test_a_sum_of_atoms_does_not_exceed_what_it_equals(method):
    model = bj.Sum(bj.Empirical([0.1, 0.2]), 2)  # In doubles, 0.1 + 0.2 > 0.3.
    assert_within_errors(bj.estimate_tail(model, 0.3, samples=20_000, method=method, seed=1), 0.25)


def test_log_value_goes_on_where_the_value_underflows():
    estimate = bj.estimate_tail(bj.Sum(bj.Lomax(2), 10), 1e200, seed=1)
    assert estimate.value == 0
    assert estimate.log_value == pytest.approx(math.log(10) - 400 * math.log(10), abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_many_thresholds_keep_their_shape(method):
    x = np.array([[400.0, -1.0], [np.inf, 100.0]])
    estimate = bj.estimate_tail(bj.Sum(bj.Levy(), 5), x, rtol=0.01, method=method, seed=1)
    low, high = estimate.interval(1 - 1e-5)
    truth = stats.levy.sf(x / 25)
    assert np.all((low <= truth) & (truth <= high))
    assert np.all(estimate.stderr <= 0.01 * estimate.value)
    assert estimate.log_value.shape == (2, 2)


def test_certain_answers_are_exact():
    estimate = bj.estimate_tail(bj.Sum(bj.Uniform(1, 2), 3), [2.9, 6])
    assert (estimate.value.tolist(), estimate.stderr.tolist()) == ([1, 0], [0, 0])
    assert (estimate.method, estimate.samples, estimate.converged) == ("exact", 0, True)


def test_running_out_of_budget_warns():
    with pytest.warns(bj.AccuracyWarning, match="max_samples=5,000 ran out") as caught:
        estimate = bj.estimate_tail(LOMAX_SUM, 30, rtol=1e-6, max_samples=5000, seed=1)
    assert (estimate.converged, estimate.samples, caught[0].filename) == (False, 5000, __file__)


def test_crude_with_no_hit_warns_and_bounds_the_answer():
    with pytest.warns(bj.AccuracyWarning, match="no path reached"):
        estimate = bj.estimate_tail(LOMAX_SUM, 1e9, samples=1000, method="crude", seed=1)
    assert not estimate.converged
    assert estimate.interval() == (0, pytest.approx(3 / 1000, rel=0.01))


@pytest.mark.parametrize(
    ("name", "point"), [("gamma-light-tail", 2), ("policy-limit", 4), ("weibull-sum-1000", 2)]
)
def test_plain_asmussen_kroese_does_not_fail_in_silence(name, point):
    case = TAILS[name]
    with pytest.warns(bj.AccuracyWarning):
        bj.estimate_tail(
            build(case["model"]), case["x"][point], samples=2000, method="asmussen-kroese", seed=1
        )


@pytest.mark.parametrize("samples", [2, 3, 17, 100, 999, 1001])
def test_very_few_samples(samples):
    case = TAILS["three-cells"]
    estimate = bj.estimate_tail(bj.Sum(bj.Lomax(1.5), 10), 1e30, samples=samples, seed=1)
    assert (estimate.value, estimate.samples) == (pytest.approx(1e-44, rel=1e-9, abs=0), samples)
    estimate = bj.estimate_tail(
        build(case["model"]), case["x"][3], samples=max(samples, 17), seed=1
    )
    assert estimate.value == pytest.approx(case["sf"][3], rel=0.1, abs=0)


def test_the_reported_seed_repeats_the_run():
    first = bj.estimate_tail(LOMAX_SUM, 100)
    assert bj.estimate_tail(LOMAX_SUM, 100, seed=first.seed).value == first.value
    assert bj.estimate_tail(LOMAX_SUM, 100).value != first.value


def test_atoms_that_cancel_do_not_exceed_zero():
    model = bj.Sum(bj.Empirical([0.1, -0.3]), 4)
    assert_within_errors(bj.estimate_tail(model, 0, samples=20_000, seed=1), 1 / 16)


def misses(model, x, seeds, **options):
    """In standard errors, from convolution; and the most paths that a run took."""
    truth = model.sf(x)
    runs = [bj.estimate_tail(model, x, seed=seed, threads=1, **options) for seed in range(seeds)]
    return np.array([(r.value - truth) / r.stderr for r in runs]), max(r.samples for r in runs)


@pytest.mark.parametrize(
    ("model", "x", "most_paths"),
    [
        (LOMAX_SUM, 2000, 2000),
        (bj.Compound(bj.Poisson(10), bj.LogNormal(0, 2)), 14_000, 2000),
        (bj.Sum(bj.Weibull(0.4), 10), 490, 20_000),  # The coarse plan needs 25,000.
    ],
)
def test_short_runs_and_fine_plans_cover(model, x, most_paths):
    z, paths = misses(model, x, 400, rtol=2e-4)
    assert paths < most_paths
    assert np.mean(np.abs(z) < 1.96) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / z.size)
    assert abs(z.mean()) < 4.5 / math.sqrt(z.size)


@pytest.mark.parametrize(
    ("model", "x"),
    [
        (bj.Compound(bj.Empirical([2, 8], [0.999866, 0.000134]), bj.Pareto(6.73)), 18.86),
        (bj.Compound(bj.Empirical([2, 54], [0.99985, 0.00015]), bj.Pareto(1.58)), 308),
        (
            bj.Sum(bj.Mixture([bj.Empirical([1]), bj.Pareto(7)], [0.996, 0.004]), 3)
            + bj.Pareto(1.13).layer(1.06, 213),
            218.546,
        ),
        (
            bj.Sum(bj.Mixture([bj.Empirical([1]), bj.LogNormal(0, 0.017)], [0.9997, 3e-4]), 12),
            12.0164,
        ),
    ],
    ids=["rare count", "rare long count", "step at the edge of a band", "rare part beside an atom"],
)
def test_a_rare_path_among_like_ones_is_not_missed(model, x):
    assert np.abs(misses(model, x, 60)[0]).max() < 4.5


def test_a_fine_plan_has_the_same_bits_on_any_threads():
    model = bj.Sum(bj.Weibull(0.4), 100)
    one, three = (bj.estimate_tail(model, 1400, seed=1, threads=k) for k in (1, 3))
    assert (one.value, one.stderr, one.samples) == (three.value, three.stderr, three.samples)
