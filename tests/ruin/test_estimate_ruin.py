import math

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from tests.ruin.test_ruin import CASES
from tests.truth import ruin as ruin_truth
from tests.truth.reference import assert_within_errors, build


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['claims']}-{case['horizon']}")
def test_reference_values(case):
    process = bj.RiskProcess(build(case["claims"]), case["premium"], case["rate"])
    for u, truth in zip(case["capital"], case["ruin"], strict=True):
        found = bj.estimate_ruin(process, u, float(case["horizon"]), rtol=0.01, seed=1)
        assert_within_errors(found, truth)


@pytest.mark.parametrize(
    ("waits", "premium"),
    [
        (stats.gamma(0.3), 5),
        (stats.uniform(1, 1), 1),
        (stats.lognorm(2), 0.2),
        (stats.lomax(0.6), 0.3),
    ],
    ids=["gamma", "uniform", "lognormal", "no mean"],
)
def test_exponential_claims_under_any_waits(waits, premium):
    process = bj.RiskProcess(bj.Exponential(), premium, waits=waits)
    for u in 0, 30:
        truth = ruin_truth.exponential_claims_for_ever(u, premium, waits)
        assert_within_errors(bj.estimate_ruin(process, u, rtol=0.003, seed=1), truth)
        # Light claims do not need the ladder heights, but have a formula to check them by.
        solution = process._renewal.solve(u, 1e-4)
        assert solution.bias < 1e-3
        ladders = bj.estimate_tail(solution.maximum, u, rtol=0.005, seed=1)
        assert_within_errors(ladders, truth)
        if u == 0:
            assert abs(solution.log_ruin - math.log(truth)) < solution.bias


@pytest.mark.parametrize(("alpha", "premium"), [(2.5, 0.75), (1.3, 5)])
def test_heavy_claims_under_erlang_waits(alpha, premium):
    process, samples = bj.RiskProcess(bj.Lomax(alpha), premium, waits=bj.Gamma(2, 0.5)), []
    for u in 3, 300, 1e6, 1e9:
        found = bj.estimate_ruin(process, u, rtol=0.002, seed=2)
        assert_within_errors(found, ruin_truth.erlang_waits_for_ever(u, alpha, premium))
        samples.append(found.samples)
    assert samples[-1] <= samples[0]


@pytest.mark.parametrize(
    ("claims", "waits", "premium", "horizon", "steps"),
    [
        (stats.lomax(1.5), stats.weibull_min(0.7), 2, 10, 50),
        (stats.gamma(2), stats.lognorm(1), 1, 10, 40),
        (stats.poisson(2), stats.randint(1, 3), 1, 8, 9),
        (stats.pareto(1.5), stats.levy(), 0.3, math.inf, 150),
    ],
    ids=["heavy", "light", "ties", "no mean"],
)
def test_against_crude_paths(claims, waits, premium, horizon, steps):
    ruined = ruin_truth.crude(claims, waits, premium, 5, horizon, steps) > 0
    process = bj.RiskProcess(claims, premium, waits=waits)
    for method in "auto", "crude":
        found = bj.estimate_ruin(process, 5, horizon, rtol=0.005, seed=1, method=method)
        assert abs(found.value - ruined.mean()) < 4 * math.hypot(found.stderr, stats.sem(ruined))


@pytest.mark.parametrize(
    ("claims", "premium", "horizon", "truth"),
    [
        (bj.Weibull(0.8), 1.3, 30, 1e-40),
        (bj.Weibull(0.5), 2.4, 30, 1e-9),
        (bj.Pareto(0.5), 10, 10, 1e-20),
        (bj.Lomax(6), 0.3, 300, 1e-9),
        (bj.LogNormal(0, 0.5), 1.5, 30, 1e-14),
        (bj.LogNormal(0, 2), 700, 30, 1e-3),
        (bj.Lomax(2).layer(0, 300), 1.2, 20, 1e-20),
    ],
    ids=repr,
)
def test_heavy_claims_against_seal(claims, premium, horizon, truth):
    """They are ruined by one big claim, early or late, by many middling ones, or by both."""
    process = bj.RiskProcess(claims, premium)
    u = process.capital(truth, horizon)
    assert_within_errors(bj.estimate_ruin(process, u, horizon, rtol=0.01, seed=1), truth)


def test_a_simple_walk_keeps_its_ties():
    """The gambler's ruin: steps of 1 or -1, and ruin on passing the capital."""
    process = bj.RiskProcess(bj.Empirical([0, 2], [0.7, 0.3]), 1, waits=bj.Empirical([1]))
    for u in 0, 3, 3.5, 100:
        assert_within_errors(bj.estimate_ruin(process, u, seed=1), (3 / 7) ** (int(u) + 1))


def test_jumps_that_the_mesh_blurs_are_warned_of():
    claims = bj.Mixture([bj.Empirical([0, 2], [0.7, 0.3]), bj.Lomax(3)], [1 - 1e-6, 1e-6])
    with pytest.warns(bj.AccuracyWarning, match="record lows"):
        found = bj.estimate_ruin(bj.RiskProcess(claims, 1, waits=bj.Empirical([1])), 3, seed=1)
    assert not found.converged
    assert abs(found.value - (3 / 7) ** 4) < 2 * found.stderr


def test_bounded_claims_far_out_and_a_short_horizon():
    process = bj.RiskProcess(bj.Empirical([1, 2, 5]), 1, 0.3)
    truth = ruin_truth.whole_claims_within([1, 2, 5], 0.3, 90, 12)
    assert_within_errors(bj.estimate_ruin(process, 90, 12, rtol=0.01, seed=1), truth)
    found = bj.estimate_ruin(process, 1.5, 1e-7, rtol=0.01, seed=1)
    assert_within_errors(found, 0.3e-7 * 2 / 3)


@pytest.mark.parametrize(
    ("claims", "u", "horizon"),
    [
        (bj.Lomax(1.5), 1e5, 10),
        (bj.Gamma(2), 60, 10),
        (bj.Weibull(0.5), 900, math.inf),
    ],
    ids=["heavy", "light", "for ever"],
)
def test_intervals_cover(claims, u, horizon):
    process = bj.RiskProcess(claims, 3)
    truth, hits = process.ruin(u, horizon), 0
    for seed in range(60):
        low, high = bj.estimate_ruin(process, u, horizon, samples=5000, seed=seed).interval()
        hits += low <= truth <= high
    assert hits >= 52  # Fewer has a chance of 0.3% at a coverage of 95%.


def test_plain_cases():
    process = bj.RiskProcess(bj.Uniform(0, 1), 1, waits=bj.Uniform(1, 2))
    assert bj.estimate_ruin(process, [-1, 0], [[1], [math.inf]]).value.tolist() == [[1, 0], [1, 0]]
    assert bj.estimate_ruin(bj.RiskProcess(bj.Lomax(2), 1, waits=bj.Gamma(0.9)), 1e9).value == 1
    assert bj.estimate_ruin(bj.RiskProcess(bj.Lomax(2), 1, waits=bj.Uniform(1, 2)), 0, 1).value == 0
    assert bj.estimate_ruin(process, []).value.shape == (0,)
    process = bj.RiskProcess(bj.Gamma(2), 3)
    one, two = (bj.estimate_ruin(process, 9, 50, rtol=0.01, seed=4, threads=n) for n in (1, 2))
    assert one.value == two.value


def test_ruin_beyond_the_range_is_warned_of():
    for horizon in 10, math.inf:
        with pytest.warns(bj.AccuracyWarning, match="rarer than"):
            found = bj.estimate_ruin(bj.RiskProcess(bj.Exponential(), 2), 1e300, horizon)
        assert (found.value, found.converged) == (0, False)


def test_the_finite_mean_formula():
    process = bj.RiskProcess(bj.Lomax(3), 2, waits=bj.Gamma(2))
    u = np.array([10, 1e6])
    assert bj.asymptotic_ruin(process, u) == pytest.approx((1 + u) ** -2 / 2 / 3.5, rel=1e-9, abs=0)
    assert bj.asymptotic_ruin(process, [-1, math.inf]).tolist() == [1, 0]
    with pytest.warns(bj.AccuracyWarning, match="light tail"):
        bj.asymptotic_ruin(bj.RiskProcess(bj.Exponential(), 2), 10)


@pytest.mark.parametrize(
    ("claims", "waits", "last"),
    [
        (bj.Pareto(0.9), bj.Pareto(0.5), 0.003),
        (bj.Lomax(2), bj.Lomax(0.7), 0.005),
        (bj.Lomax(1.5), bj.Lomax(1), 0.03),
        (bj.LogNormal(0, 2), bj.Levy(), 0.04),
    ],
    ids=repr,
)
def test_the_estimate_approaches_the_infinite_mean_formula(claims, waits, last):
    process, u = bj.RiskProcess(claims, 2, waits=waits), [10, 1e16]
    found = bj.estimate_ruin(process, u, rtol=0.05, seed=1)
    near, far = np.abs(found.value / bj.asymptotic_ruin(process, u) - 1)
    assert far < last + 2 * found.stderr[1] / found.value[1] < near


def test_the_infinite_mean_formula_and_its_bracket():
    process, u = bj.RiskProcess(bj.Pareto(0.9), 1, waits=bj.Pareto(0.5)), 1e8
    size = u**0.1 / (2 * math.sqrt(u) - 1)
    truth = size * math.gamma(0.4) / math.gamma(0.9) / math.gamma(1.5)
    assert bj.asymptotic_ruin(process, u) == pytest.approx(truth, rel=1e-9)
    assert bj.asymptotic_ruin_bracket(process, u) == pytest.approx((truth, truth), rel=1e-9)
    low, high = bj.asymptotic_ruin_bracket(process, u, claim_indices=(0.7, 1))
    assert low == pytest.approx(size * math.gamma(0.5) / math.gamma(1.5), rel=1e-9)
    assert truth < high < 1
    assert bj.asymptotic_ruin_bracket(process, u, wait_indices=(0.5, 0.95))[1] == 1
    with pytest.raises(ValueError, match="wait_indices must be .* the law's own"):
        bj.asymptotic_ruin_bracket(bj.RiskProcess(bj.Lomax(2), 2), u)


@pytest.mark.parametrize(
    ("claims", "waits", "certain"),
    [
        (bj.Lomax(2), bj.Gamma(1), True),
        (bj.Lomax(2), bj.Gamma(1.01), False),
        (bj.Lomax(1), bj.Gamma(99), True),
        (bj.Lomax(1.01), bj.Lomax(1), False),
        (bj.Lomax(0.5), bj.Lomax(0.6), True),
        (bj.Lomax(0.6), bj.Lomax(0.5), False),
        (bj.Lomax(0.5), 1e6 * bj.Lomax(0.5), True),
        # Erickson's integral is then that of 1 / (x log(x)^(shape - 1)), or of one more logarithm.
        (bj.Lomax(0.5), bj.LogGamma(2, 0.5), True),
        (bj.Lomax(0.5), bj.LogGamma(2.5, 0.5), False),
        (bj.Lomax(1), bj.Lomax(1), True),
        (bj.Lomax(1), bj.LogGamma(1.5, 1), False),
    ],
    ids=repr,
)
def test_ericksons_test(claims, waits, certain):
    process = bj.RiskProcess(claims, 1, waits=waits)
    assert process.ruin_is_certain() is certain
    if certain:
        assert bj.asymptotic_ruin(process, 1e9) == 1
