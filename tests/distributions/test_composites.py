"""Distributions built from others, against closed forms."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bigjump as bj

LOMAX, EXPONENTIAL = bj.Lomax(1.5), bj.Exponential()


def test_layer():
    layer = bj.Lomax(0.5).layer(3, 12)
    assert_allclose(layer.sf([-1, 0, 5, 12]), [1, 0.5, 1 / 3, 0], rtol=1e-15)
    assert_allclose(layer.ppf([0.3, 2 / 3, 0.9]), [0, 5, 12], rtol=1e-14)
    assert layer.mean() == pytest.approx(2 * (4 - 2), rel=1e-12)
    assert layer.var() == pytest.approx(4 / 3 * (64 - 8) - 16 * (4 - 2) - 16, rel=1e-12)


def test_an_unlimited_layer_has_the_moments_of_its_tail():
    assert bj.Lomax(1.01).layer(9).mean() == pytest.approx(10**-0.01 / 0.01, rel=1e-10)
    assert bj.Lomax(0.9).layer(9).mean() == LOMAX.layer(9).var() == math.inf


def test_truncation_far_in_the_tail():
    beyond = EXPONENTIAL.truncate(2000, math.inf)  # Memoryless, and past the range of a double.
    assert beyond.sf(2003) == pytest.approx(math.exp(-3), rel=1e-12)
    assert_allclose([beyond.mean(), beyond.var(), beyond.isf(0.5)], [2001, 1, 2000 + math.log(2)])


def test_truncation_matches_scipy():
    ours, peer = bj.Pareto(0.7).truncate(0, 50), stats.truncpareto(0.7, 50)
    x = np.array([1.5, 10, 49])
    for method in ("sf", "cdf", "pdf"):
        assert_allclose(getattr(ours, method)(x), getattr(peer, method)(x), rtol=1e-12)
    assert_allclose([ours.mean(), ours.var()], peer.stats(), rtol=1e-11)


def test_truncation_is_open_below_and_closed_above():
    kept = bj.Empirical([1, 2, 3, 4]).truncate(1, 3)
    assert (kept.ppf(0), kept.ppf(1), kept.mean()) == (2, 3, pytest.approx(2.5))
    assert set((-bj.Empirical([1, 2, 3, 4])).truncate(-4, -2).rvs(100, seed=1)) == {-3, -2}


def test_mixture_quantile_stops_at_the_start_of_a_gap():
    for weight in (0.5, 0.1, 0.7):
        gapped = bj.Mixture([bj.Uniform(0, 1), bj.Uniform(2, 3)], [weight, 1 - weight])
        assert gapped.ppf(weight) == pytest.approx(1, rel=1e-12)


def test_splice():
    spliced = bj.Spliced(bj.Uniform(0, 20), bj.Pareto(2), 10, 0.1)
    assert_allclose(spliced.sf([5, 10, 1e100]), [0.55, 0.1, 1e-199], rtol=1e-12)
    assert spliced.mean() == pytest.approx(0.9 * 5 + 0.1 * 20, rel=1e-11)


def test_a_spliced_tail_leaves_out_the_years_with_no_loss():
    total = bj.Compound(bj.Poisson(2), bj.Gamma(2))
    law = bj.Spliced(-bj.Exponential(), total, threshold=0, tail_weight=0.5)
    assert law.sf(0) == pytest.approx(0.5)
    assert law.mean() == pytest.approx((4 / -math.expm1(-2) - 1) / 2)


@pytest.mark.parametrize("cut", [1.5, 1.999])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_total_that_is_truncated_in_a_gap_ends_before_it(sign, cut):
    layer = bj.Exponential().layer(1, 2)
    total = sign * (layer + bj.Empirical([-1, 2]))
    kept = total.truncate(high=cut) if sign > 0 else total.truncate(-cut)
    assert sign * kept.mean() == pytest.approx(math.exp(-1) - math.exp(-3) - 1)
    assert kept.sf(0) == pytest.approx(math.exp(-2) if sign > 0 else 1 - math.exp(-2))


def test_atoms_survive_scaling_and_reflection():
    law = bj.Empirical([1, 2, 3])
    for scale, shift in [(0.1, 0), (0.1, 0.7), (-0.3, 1e6), (-1, 0)]:
        moved = scale * law + shift
        assert_allclose(moved.cdf(moved.ppf([0.2, 1 / 3, 0.5, 0.9])), [1 / 3, 1 / 3, 2 / 3, 1])


def test_moments_of_sums_and_products():
    compound = bj.Compound(bj.NegativeBinomial(2, 0.5), bj.Gamma(3))
    assert (compound.mean(), compound.var()) == (6, 2 * 3 + 4 * 9)
    difference = 2 * bj.Sum(EXPONENTIAL, 4) - EXPONENTIAL + 1
    assert (difference.mean(), difference.var()) == (8, 17)
    product, same = bj.LogNormal(0, 0.3) * bj.LogNormal(1, 0.4), bj.LogNormal(1, 0.5)
    assert_allclose([product.mean(), product.var()], [same.mean(), same.var()], rtol=1e-13)


def test_infinite_moments_carry_through():
    wild = bj.Levy()
    for law in (wild + 1, bj.Sum(wild, 3), bj.Uniform(-1, 1) * wild, bj.Sum(wild, 2).layer(5)):
        assert law.mean() == law.var() == math.inf
    assert (EXPONENTIAL - wild).mean() == -math.inf
    for law in (0 * wild, bj.Sum(wild, 0), bj.Compound(bj.Poisson(0), wild)):
        assert law.mean() == law.var() == 0
    assert bj.Mixture([wild, EXPONENTIAL], [0, 1]).mean() == 1


def test_numpy_numbers_are_operands():
    assert np.float64(2) * LOMAX == LOMAX * 2 == LOMAX / 0.5
    assert (np.int64(3) - EXPONENTIAL).sf(2) == pytest.approx(1 - math.exp(-1))


def test_a_long_chain_of_additions_is_not_nesting():
    total = sum(bj.Exponential(k) for k in range(1, 301))
    assert pickle.loads(pickle.dumps(total)).mean() == 300 * 301 / 2


def test_distributions_are_immutable():
    with pytest.raises(AttributeError, match="immutable"):
        LOMAX.alpha = 2


LEAVES = st.sampled_from(
    [
        EXPONENTIAL,
        bj.Uniform(-1, 2),
        bj.Gamma(2),
        bj.Empirical([0, 1, 5]),
        bj.StudentT(30),
        bj.Lomax(9).layer(0.1, 2),
    ]
)
COUNTS = st.sampled_from(
    [bj.Poisson(2), bj.Geometric(0.5), bj.Binomial(3, 0.6), bj.Counts([0.5, 0, 0.5])]
)


def combine(parts):
    return st.one_of(
        st.builds(bj.Sum, parts, st.integers(1, 3)),
        st.builds(bj.Compound, COUNTS, parts),
        st.builds(lambda a, b: a - b, parts, parts),
        st.builds(lambda a: 1.5 * a + 1, parts),
        st.builds(lambda a: bj.Uniform(0.5, 1) * a, parts),
        st.builds(lambda a, b: bj.Mixture([a, b], [0.3, 0.7]), parts, parts),
    )


NESTED = st.recursive(LEAVES, combine, max_leaves=5)


@given(NESTED)
def test_draws_of_any_nesting_have_its_mean(law):
    draws = pickle.loads(pickle.dumps(law)).rvs(20_000, seed=1)
    assert abs(draws.mean() - law.mean()) < 4.5 * math.sqrt(law.var() / draws.size)


@given(NESTED)
def test_importance_sampling_of_any_nesting_agrees_with_its_draws(law):
    x = law.mean() + 1.01 * math.sqrt(law.var())
    share = np.mean(law.rvs(100_000, seed=2) > x)
    estimate = bj.estimate_tail(law, x, samples=10_000, method="importance", seed=3)
    assert abs(estimate.value - share) <= 4.5 * math.hypot(estimate.stderr, math.sqrt(share / 1e5))


@given(NESTED)
def test_convolution_of_any_nesting_agrees_with_its_draws(law):
    x = law.mean() + math.sqrt(law.var()) * np.array([-0.51, 0.01, 1.01])
    share = np.mean(law.rvs(100_000, seed=2)[:, None] > x, axis=0)
    tail = law.sf(x)
    assert np.all(np.abs(tail - share) <= 4.5 * np.sqrt(tail * (1 - tail) / 1e5) + 1e-12)
    assert law.cdf(x) == pytest.approx(1 - tail, abs=1e-7)


def test_the_mean_of_a_layer_is_that_of_its_pieces():
    """E[min(X, u)] is s (1 - exp(-u / s)) for an exponential, and a plain sum for a sample."""
    scales, weights = np.array([1, 30, 1000]), np.array([0.7, 0.2, 0.1])
    mixed = bj.Mixture(map(bj.Exponential, scales), weights)
    truth = weights @ (scales * (np.exp(-5 / scales) - np.exp(-205 / scales)))
    assert mixed.layer(5, 200).mean() == pytest.approx(truth, rel=1e-13, abs=0)
    values = np.random.default_rng(1).lognormal(0, 1, 500).round(1)
    spliced = bj.Spliced(bj.Empirical(values), bj.GPD(0, 2, loc=3), 3, 0.1)
    truth = 0.9 * np.maximum(values[values <= 3] - 1, 0).mean() + 0.1 * (4 - 2 * math.exp(-4))
    assert spliced.layer(1, 10).mean() == pytest.approx(truth, rel=1e-13, abs=0)
    # Too many atoms to list: the sum of sf(k) = (1 - p)^(k + 1) for k below 3.
    truth = sum((1 - 1e-8) ** k for k in (1, 2, 3))
    assert bj.Geometric(1e-8).layer(0, 3).mean() == pytest.approx(truth, rel=1e-12, abs=0)


def test_a_sample_merges_its_ties_and_drops_what_has_no_weight():
    law = bj.Empirical([5, 1, 5, 0, 2, 9], [1e308, 1e308, 1e308, 0, 1e308, 0])
    assert law.ppf([0, 1]).tolist() == [1, 5]
    assert law.pmf([0, 1, 2, 5, 9]).tolist() == [0, 0.25, 0.25, 0.5, 0]
