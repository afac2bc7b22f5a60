"""Products, layers and truncations inside a model, against formulas and sums in numpy."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import bigjump as bj
from bigjump import _core
from bigjump._sampling.distribution_target import as_target
from bigjump._sampling.settings import checked_settings
from bigjump._sampling.simulation import Setup
from tests.truth.reference import assert_within_errors

E = bj.Exponential()
K = np.arange(400)
LOSSES = np.random.default_rng(1).pareto(1.5, 300) + 1  # Synthetic.
SMALL_LOSSES = LOSSES[LOSSES < 30]


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-9, limit=200)[0]


@pytest.mark.parametrize(
    ("count", "law"),
    [
        (bj.Poisson(2), stats.poisson(2)),
        (bj.NegativeBinomial(3, 0.6), stats.nbinom(3, 0.6)),
        (bj.Binomial(40, 0.05), stats.binom(40, 0.05)),
    ],
    ids=["poisson", "negative binomial", "binomial"],
)
def test_a_bernoulli_times_a_count(count, law):
    model, level = bj.Binomial(1, 0.3) * count, 1 - 1e-6
    assert_within_errors(bj.estimate_tail(model, 10, seed=1), 0.3 * law.sf(10))
    var = law.isf(1e-6 / 0.3)
    assert bj.estimate_var(model, level, seed=1).value == var
    es = var + 0.3 * law.sf(K[int(var) :]).sum() / (1 - level)
    assert_within_errors(bj.estimate_es(model, level, seed=1), es)


def test_es_at_a_level_on_a_flat_stretch():
    """The VaR is 8 or 9, as no run can tell, and either gives the same ES."""
    masses = stats.poisson.pmf(K, 2) * 0.7 + stats.poisson.pmf(K, 3) * 0.3
    model = bj.Binomial(1, 0.3) * bj.Poisson(1) + bj.Poisson(2)
    tail = masses[9:].sum()
    estimate = bj.estimate_es(model, 1 - tail, max_samples=200_000, rtol=0.005, seed=1)
    assert_within_errors(estimate, K[9:] @ masses[9:] / tail)


def truncated_gamma_plus_exponential(x):
    """Gamma(4) given that it exceeds 3, plus an exponential."""
    beyond = stats.gamma.sf(x, 4) + math.exp(-x) * (x**4 - 3**4) / 24
    return beyond / stats.gamma.sf(3, 4)


def layers_in_a_compound(x):
    """Each layer of Gamma(2) over 5 is 0, or a mixture of Gamma(1) and Gamma(2)."""
    rate = 3 * math.exp(-5)
    shapes = K[:60, None] + 2 * K[:60]
    pmf = stats.poisson.pmf(K[:60, None], 5 * rate) * stats.poisson.pmf(K[:60], rate)
    return np.sum(pmf * special.gammaincc(np.maximum(shapes, 1), x) * (shapes > 0))


def weighted_losses_plus_exponential(x):
    """A uniform weight on [0.5, 1.5], where x is beyond every weighted loss."""
    scale = 100
    growth = np.exp(1.5 * LOSSES / scale) - np.exp(0.5 * LOSSES / scale)
    return math.exp(-x / scale) * np.mean(growth * scale / LOSSES)


def weighted_total_plus_exponential(x):
    """The same weight on a year of ten small losses, where x is far beyond their total."""
    scale = 100
    growth = quad(lambda w: math.exp(10 * np.mean(np.expm1(w * SMALL_LOSSES / scale))), 0.5, 1.5)
    return math.exp(-x / scale) * growth


TRUNCATED = bj.Sum(E, 4).truncate(3)
CASES = {
    "a scaled truncation": (2 * TRUNCATED + 1, 61, stats.gamma.sf(30, 4) / stats.gamma.sf(3, 4)),
    "a mirrored truncation": (
        -bj.Sum(E, 4).truncate(high=3),
        -0.01,
        stats.gamma.cdf(0.01, 4) / stats.gamma.cdf(3, 4),
    ),
    "a truncation mirrored twice": (-(-TRUNCATED - E), 45, truncated_gamma_plus_exponential(45)),
    "a truncation in a sum": (TRUNCATED + E, 45, truncated_gamma_plus_exponential(45)),
    "past the first tables": (TRUNCATED + E, 400, truncated_gamma_plus_exponential(400)),
    "just under a truncation": (
        bj.Sum(E, 4).truncate(high=8),
        8 - 1e-6,
        quad(stats.gamma(4).pdf, 8 - 1e-6, 8) / stats.gamma.cdf(8, 4),
    ),
    "a truncation from above in a sum": (
        bj.Sum(E, 4).truncate(high=8) + E,
        400,
        math.exp(-400) * 8**4 / 24 / stats.gamma.cdf(8, 4),
    ),
    "a truncation that drops only the empty year": (
        bj.Compound(bj.Poisson(2), E).truncate(0) + E,
        30,
        stats.poisson.pmf(K[1:], 2) @ stats.gamma.sf(30, K[1:] + 1) / -math.expm1(-2),
    ),
    "layers in a compound": (
        bj.Compound(bj.Poisson(3), bj.Sum(E, 2).layer(5)),
        30,
        layers_in_a_compound(30),
    ),
    "two layers at their limits": (
        bj.Sum(bj.Sum(E, 2).layer(20, 0.1), 2),
        0.2 - 1e-12,
        stats.gamma.sf(20.1, 2) ** 2,
    ),
    "a layer at its limit is not above it": (
        bj.Sum(E, 2).layer(1, 0.1) + bj.Empirical([0.2, 0.25]),
        0.3,
        stats.gamma.sf(1.05, 2) / 2,
    ),
    "a product of two sums": (
        bj.Sum(E, 2) * bj.Sum(E, 3),
        400,
        quad(lambda w: stats.gamma.pdf(w, 2) * stats.gamma.sf(400 / w, 3), 2, 200),
    ),
    "a product of two counts": (
        bj.Poisson(3) * bj.Poisson(20),
        600,
        np.sum(stats.poisson.pmf(K[1:], 3) * stats.poisson.sf(600 // K[1:], 20)),
    ),
    # The sum of two products of standard normals is a Laplace variable.
    "two-sided factors": (bj.Sum(bj.Normal() * bj.Normal(), 2), 30, math.exp(-30) / 2),
    "a weight on observed losses": (
        bj.Uniform(0.5, 1.5) * bj.Empirical(LOSSES) + bj.Exponential(100),
        2000,
        weighted_losses_plus_exponential(2000),
    ),
    "a weight on a total of observed losses": (
        bj.Uniform(0.5, 1.5) * bj.Compound(bj.Poisson(10), bj.Empirical(SMALL_LOSSES))
        + bj.Exponential(100),
        1500,
        weighted_total_plus_exponential(1500),
    ),
    "a factor whose terms cancel to 0": (
        (bj.Binomial(40, 0.5) - bj.Binomial(40, 0.5)) * bj.Normal(),
        0,
        (1 - stats.binom.pmf(40, 80, 0.5)) / 2,
    ),
    "a factor of both signs times a count": (
        (bj.Poisson(1) - bj.Poisson(2)) * bj.Poisson(3),
        12,
        stats.skellam.pmf(K[1:99], 1, 2) @ stats.poisson.sf(12 // K[1:99], 3),
    ),
    "the net of atoms that rounding has moved": (
        bj.Sum(1 - 0.3 * bj.Binomial(4, 0.5), 3).net_of(1, 1),
        1,
        stats.binom.cdf(3, 12, 0.5),
    ),
    "gains that are all small": (-bj.Sum(bj.Levy(), 4), -0.25, stats.levy.cdf(0.25 / 16)),
}


@pytest.mark.parametrize("name", CASES)
def test_tails(name):
    model, x, truth = CASES[name]
    assert_within_errors(bj.estimate_tail(model, x, rtol=0.003, seed=2), truth)


@pytest.mark.parametrize("seed", range(3))
def test_small_multiples_that_reach_the_event_only_in_numbers(seed):
    """N claims of which M are large total N + 3 M, and that is multiplied by 0 to 3."""
    total = bj.Compound(bj.Binomial(4, 0.15), bj.Empirical([1, 4], [0.96, 0.04]))
    factor, n, m = np.ogrid[:4, :5, :5]
    pmf = stats.binom.pmf
    masses = pmf(factor, 3, 0.07) * pmf(n, 4, 0.15) * pmf(m, n, 0.04)
    estimate = bj.estimate_tail(total * bj.Binomial(3, 0.07), 5.5, rtol=0.02, seed=seed)
    assert_within_errors(estimate, masses[factor * (n + 3 * m) > 5.5].sum())


def test_a_gain_may_outrank_a_larger_loss():
    """Within a band of sizes, terms are ranked by their own tails."""
    sizes = np.array([0.5, 1, 1.5, 2, 3, 4])
    loss = bj.Mixture([bj.Empirical([size]) for size in sizes], [1 / 6] * 6)
    model = bj.Mixture([loss - bj.LogNormal(0, 0.5), E.layer(1, 2)], [0.2, 0.8])
    truth = 0.2 * stats.lognorm.cdf(sizes, 0.5).mean() + 0.8 * math.exp(-1)
    assert_within_errors(bj.estimate_tail(model, 0, rtol=0.003, method="importance", seed=1), truth)


def test_gains_whose_tilted_chance_underflows():
    """Against convolution."""
    small = (bj.Gamma(2) * bj.Lomax(3)).truncate(high=2)
    model = small - bj.Compound(bj.Poisson(0.5), bj.Pareto(2.5)) + bj.Poisson(2)
    estimate = bj.estimate_tail(model, 6.28, rtol=0.01, max_samples=200_000, seed=1)
    assert_within_errors(estimate, model.sf(6.28))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_term_that_must_lie_at_the_very_end_of_its_band(sign):
    """Some of the thresholds leave an atom just short of a level between two bands."""
    sizes, x = np.array([0.1, 0.2, 0.7]), np.linspace(-0.3, 0.69, 400) + (sign > 0) * 1.3
    model = bj.Mixture([bj.Empirical([size]) for size in sizes], [1 / 3] * 3) + sign * 0.3 * E
    truth = (stats.expon.sf if sign > 0 else stats.expon.cdf)(sign * (x[:, None] - sizes) / 0.3)
    estimate = bj.estimate_tail(model, x, rtol=0.01, method="importance", seed=1)
    assert np.all(np.abs(estimate.value - truth.mean(axis=1)) <= 5 * estimate.stderr + 1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_heavy_branch_beside_a_long_count(seed):
    """Against convolution. Near its pole the count makes light terms look far likelier to pay."""
    branches = [
        bj.Sum(bj.LogNormal(0.1, 2), 7) - bj.Gamma(2),
        bj.Uniform(0, 1) - bj.Compound(bj.NegativeBinomial(1, 0.87), bj.LogNormal(0.6, 0.8)),
        bj.Sum(bj.LogNormal(0.83, 0.48), 7) - bj.Weibull(1.5, 1.5),
        bj.Compound(bj.NegativeBinomial(2.5, 0.85), bj.Weibull(1.44, 1.84)),
    ]
    model = bj.Mixture(branches, [0.00013, 0.02, 0.97907, 0.0008])
    assert_within_errors(bj.estimate_tail(model, 36.5, rtol=0.02, seed=seed), model.sf(36.5))


@pytest.mark.parametrize("seed", range(3))
def test_capped_terms_that_pay_only_under_the_larger_weights(seed):
    """Against convolution."""
    model = bj.Compound(bj.Poisson(1.5), bj.Binomial(4, 0.5) * E.layer(1, 2)) * bj.Gamma(0.5)
    assert_within_errors(bj.estimate_tail(model, 8, rtol=0.01, seed=seed), model.sf(8))


def test_the_plain_estimator_takes_a_truncation_of_the_whole():
    estimate = bj.estimate_tail(TRUNCATED, 12, method="asmussen-kroese", seed=1)
    assert_within_errors(estimate, stats.gamma.sf(12, 4) / stats.gamma.sf(3, 4))


def test_crude_simulation_needs_no_table(monkeypatch):
    monkeypatch.delattr(_core, "OddsCurve")
    crude = bj.estimate_tail(TRUNCATED + E, 9, samples=50_000, method="crude", seed=0)
    assert_within_errors(crude, truncated_gamma_plus_exponential(9))


@pytest.mark.parametrize("index", [1.05, 1.5])
def test_es_of_a_heavy_product(index):
    """A Pareto times a uniform has the tail x^-index / (index + 1) from 1 on."""
    model = bj.Mixture([bj.Pareto(index) * bj.Uniform(0, 1), bj.Uniform(0, 1)], [0.5, 0.5])
    var = (2e-7 * (index + 1)) ** (-1 / index)
    assert_within_errors(bj.estimate_es(model, 1 - 1e-7, seed=1), var * index / (index - 1))


def test_a_result_owes_nothing_to_other_points():
    model = TRUNCATED + E
    together = bj.estimate_tail(model, [9, 400], seed=1).value
    assert together.tolist() == [bj.estimate_tail(model, x, seed=1).value for x in (9, 400)]


def test_a_worker_rebuilds_the_same_tables():
    settings = checked_settings()
    target = as_target(TRUNCATED + E).suited_to(settings)
    setup = Setup(target, 9, False, settings.method, 1000, 1, 0)
    own, copy = setup, pickle.loads(pickle.dumps(setup))
    assert np.array_equal(own.first_draws(own.build(1)), copy.first_draws(copy.build(2)))


def test_tables_that_cannot_meet_rtol_warn_at_once():
    model = bj.Uniform(0.5, 1.5) * bj.Empirical(LOSSES[:20]) - bj.Binomial(1, 0.5)
    with pytest.warns(bj.AccuracyWarning, match="tables of the model's parts"):
        estimate = bj.estimate_tail(model.truncate(2), 3, rtol=1e-13, seed=1)
    assert estimate.samples < 1e5


def test_the_plain_estimator_takes_a_tabulated_term():
    X, values = bj.Lomax(2), np.linspace(1, 2, 20)
    found = bj.estimate_tail(bj.Empirical(values) * X + X, 300, method="asmussen-kroese", seed=1)
    assert_within_errors(found, np.mean([(value * X + X).sf(300) for value in values]))
