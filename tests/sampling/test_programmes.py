"""Treaty programmes, simulated claim by claim."""

import itertools
import math
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump.treaties import ExcessOfLoss, Proportional, StopLoss
from tests.truth.sampled.programmes import trials

RTOL = 5e-3
YEAR = bj.Compound(bj.Poisson(4), bj.Lomax(1.6))
FIRST = ExcessOfLoss(2, 6, annual_deductible=3, annual_limit=9)
PAID = ExcessOfLoss(3, 10, reinstatements=[0.5, 1], share=0.8, premium=2)
ORDERED = bj.cede(YEAR, [FIRST, PAID, StopLoss(30, 20)])

# None of these nets has an exact form.
STEPS = {
    "per loss after annual terms": [[FIRST], [PAID], [Proportional(0.25)]],
    "per loss after a stop loss": [[StopLoss(6, 8, 0.5)], [PAID]],
    "overlap": [[FIRST, ExcessOfLoss(5, 3, 1, 4, share=0.5)], [StopLoss(12, 5)]],
    "premiums pass a per-loss cover": [[PAID], [Proportional(0.5)], [ExcessOfLoss(0.1, 1, 0, 2)]],
    "premiums meet a stop loss": [[PAID], [StopLoss(5, 4)], [ExcessOfLoss(1, 2)]],
}


def assert_near(found, true, error=0.0):
    assert found.converged
    assert abs(found.value - true) <= 4 * math.hypot(found.stderr, error)


def by_hand(steps, claims):
    """The net and each treaty's recoveries, for rows of claims in the order of their occurrence."""

    def layer(x, start, width):
        return np.clip(x - start, 0, width)

    def each(totals):
        return np.diff(totals, axis=1, prepend=0)

    # A claim, then the reinstatement premium that it brings.
    amounts, recoveries = np.repeat(np.array(claims, float), 2, axis=1), []
    is_claim = np.arange(amounts.shape[1]) % 2 == 0
    amounts *= is_claim
    for tower in steps:
        left = amounts.copy()
        for treaty in tower:
            if isinstance(treaty, Proportional):
                paid = amounts
            elif isinstance(treaty, StopLoss):
                paid = each(layer(amounts.cumsum(1), treaty.attachment, treaty.limit))
            else:
                subject = layer(amounts * is_claim, treaty.attachment, treaty.limit).cumsum(1)
                used = layer(subject, treaty.annual_deductible, treaty.annual_limit)
                paid = each(used)
                for k, rate in enumerate(treaty.reinstatements or ()):
                    due = rate * treaty.premium * each(layer(used / treaty.limit, k, 1))
                    left += np.roll(due, 1, axis=1)
            left -= treaty.share * paid
            recoveries.append(treaty.share * paid.sum(1))
        amounts = left
    return amounts.sum(1), recoveries


def outcomes(model, steps, claims):
    programme, (net, recoveries) = bj.cede(model, steps), by_hand(steps, claims)
    yield from [(programme.net, net), (programme.ceded, sum(recoveries))]
    yield from zip((treaty.ceded for treaty in programme.treaties), recoveries, strict=True)


@pytest.mark.parametrize("steps", STEPS.values(), ids=STEPS)
def test_draws_follow_every_order_of_two_lines_claims(steps):
    def line(size, number):
        return bj.Compound(bj.Binomial(number, 1), bj.Empirical([size]))

    model, size = line(4.5, 2) + line(14, 1) + line(7, 1) + line(0.5, 1), 20_000
    for law, values in outcomes(model, steps, list(itertools.permutations([4.5, 4.5, 14, 7, 0.5]))):
        drawn, listed = (Counter(np.round(x, 9).tolist()) for x in (law.rvs(size, seed=1), values))
        assert drawn.keys() == listed.keys()
        for value, ways in listed.items():
            p = ways / len(values)
            assert abs(drawn[value] - size * p) <= 4.5 * math.sqrt(size * p * (1 - p))


@pytest.mark.parametrize("steps", STEPS.values(), ids=STEPS)
def test_estimates_agree_with_plain_numpy(steps):
    rng, years, most = np.random.default_rng(1), 40_000, 16
    sizes = [rng.pareto(1.6, (years, most)) * 2, rng.gamma(2, 1.5, (years, most))]
    counts = [rng.poisson(2, (years, 1)), rng.binomial(3, 0.5, (years, 1))]
    lines = [x * (np.arange(most) < n) for x, n in zip(sizes, counts, strict=True)]
    model = bj.Compound(bj.Poisson(2), bj.Lomax(1.6, 2))
    model += bj.Compound(bj.Binomial(3, 0.5), bj.Gamma(2, 1.5))
    for law, values in outcomes(model, steps, rng.permuted(np.hstack(lines), axis=1)):
        x = 0.987 * np.quantile(values, 0.97)
        p = np.mean(values > x)
        found = bj.estimate_tail(law, x, rtol=0.01, seed=1, method="importance")
        assert_near(found, p, math.sqrt(p * (1 - p) / years))


def test_far_tail_of_a_full_layer_is_that_of_its_count():
    ceded = bj.cede(
        bj.Compound(bj.Poisson(2), bj.Empirical([1, 50])), ExcessOfLoss(10, 5, 10)
    ).ceded
    assert_near(bj.estimate_tail(ceded, 100, rtol=0.01, seed=1), stats.poisson(1).sf(22))


def test_far_tail_of_light_claims_is_a_gamma_mixture():
    net = bj.cede(bj.Compound(bj.Poisson(5), bj.Gamma(2)), StopLoss(15, 10)).net
    n = np.arange(1, 200)
    true = stats.poisson(5).pmf(n) @ stats.gamma(2 * n).sf(90)
    assert_near(bj.estimate_tail(net, 80, rtol=0.01, seed=1), true)


def test_a_huge_claim_leaves_its_retention_to_the_digit():
    year = bj.Compound(bj.Binomial(3, 1), bj.Pareto(0.1, 1e20))
    assert set(bj.cede(year, ExcessOfLoss(10, math.inf, 7)).net.rvs(100, seed=1)) == {37}


@pytest.mark.parametrize(
    ("model", "copies"),
    [
        (ORDERED.net, 1),
        (ORDERED.net + YEAR, 2),
        (ORDERED.ceded + bj.cede(YEAR, FIRST).net, 1),
        (bj.Compound(bj.Poisson(3), ORDERED.net), 3),
        (bj.Mixture([ORDERED.net, bj.Gamma(2)], [0.1, 0.9]), 0.1),
        (2 * ORDERED.net - YEAR, 2**1.6),
        (-ORDERED.net * bj.Uniform(-1, 1), 1 / 5.2),
        (bj.Portfolio([ORDERED.net, YEAR]), 2),
    ],
)
def test_far_tails_are_those_of_one_big_claim(model, copies):
    assert_near(bj.estimate_tail(model, 1e15, rtol=RTOL, seed=1), copies * 4 * 1e15**-1.6)


def test_exact_outcomes_are_tabulated_terms_of_a_sum():
    model = bj.cede(YEAR, FIRST).net + bj.cede(YEAR, [StopLoss(10, 20), Proportional(0.5)]).net
    assert_near(bj.estimate_tail(model, 300, seed=1), model.sf(300), 1e-6 * model.sf(300))
    assert abs(np.mean(model.rvs(10**5, seed=1) > 20) / model.sf(20) - 1) < 4 / math.sqrt(
        1e5 * model.sf(20)
    )


@pytest.mark.parametrize("index", [1.05, 1.5])
def test_shortfall_without_a_variance(index):
    net = bj.cede(bj.Compound(bj.Poisson(10), bj.Lomax(index)), FIRST).net
    assert_near(bj.estimate_es(net, 0.995, rtol=RTOL, seed=1), bj.expected_shortfall(net, 0.995))
    with pytest.warns(bj.AccuracyWarning, match="no variance"):
        bj.estimate_es(net, 0.995, samples=20_000, seed=1, method="crude")


def test_quantiles_at_atoms():
    year = bj.Compound(bj.Poisson(0.5), bj.Lomax(1.5))
    ceded = bj.cede(year, ExcessOfLoss(10, 20, annual_limit=40)).ceded
    # One claim fills the layer with a chance of 2.9e-3, and two with one of 4.2e-6.
    found = bj.estimate_var(ceded, [0.5, 0.998, 1 - 1e-7], seed=1)
    assert found.converged
    assert found.value.tolist() == [0, 20, 40]


def test_many_small_claims_vie_with_three_large_ones():
    year = bj.Compound(bj.NegativeBinomial(5, 0.3), bj.Lomax(1.3).layer(0, 500))
    net = bj.cede(year, ExcessOfLoss(5, 495, annual_limit=990)).net
    for seed in range(4):
        found = bj.estimate_tail(net, 90, samples=50_000, seed=seed)
        assert_near(found, net.sf(90))
        assert found.stderr < 0.025 * found.value


def test_count_with_a_heavy_table():
    n = np.arange(1, 501)
    pmf = n**-4.0 / np.sum(n**-4.0)
    net = bj.cede(bj.Compound(bj.Empirical(n, pmf), bj.Gamma(2)), ExcessOfLoss(1e3, 1)).net
    assert_near(bj.estimate_tail(net, 150, rtol=0.02, seed=1), pmf @ stats.gamma(2 * n).sf(150))


@pytest.mark.parametrize("method", ["importance", "asmussen-kroese", "crude"])
def test_every_method(method):
    net = bj.cede(YEAR, FIRST).net
    found = bj.estimate_var(net, 0.99, rtol=0.01, seed=1, method=method)
    assert found.method == method
    assert_near(found, bj.value_at_risk(net, 0.99))


def test_one_forced_claim_warns_of_light_tails():
    net = bj.cede(bj.Compound(bj.Poisson(50), bj.Gamma(2)), FIRST).net
    with pytest.warns(bj.AccuracyWarning):
        bj.estimate_tail(net, 200, samples=20_000, seed=1, method="asmussen-kroese")


def test_a_truncation_is_drawn_plainly_and_warns_far_out():
    with pytest.warns(bj.AccuracyWarning, match="no path"):
        found = bj.estimate_tail(ORDERED.net.truncate(5), 1e10, samples=5000, seed=1)
    assert found.method == "crude"


def test_bounds_over_copulas_refuse_a_line_without_quantiles():
    with pytest.raises(TypeError, match="Empirical"):
        _ = bj.var_bounds([ORDERED.net, YEAR], 0.99).worst


def test_threads_and_pickling_keep_the_bits():
    def results(law, threads):
        found = bj.estimate_tail(law, 500, samples=30_000, seed=1, threads=threads)
        return found.value, found.stderr, law.rvs(2000, seed=1).tolist()

    assert results(ORDERED.net, 1) == results(pickle.loads(pickle.dumps(ORDERED.net)), 3)


def test_quick_part_of_the_sweep():
    found = [trial for seed in range(5) for trial in trials(seed, rtol=0.01, max_samples=300_000)]
    trusted = [trial for trial in found if trial.converged]
    assert len(trusted) >= 8
    assert not [trial for trial in trusted if abs(trial.errors_off) > 4]
