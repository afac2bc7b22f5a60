"""VaR and ES, within 4.5 standard errors of values known from elsewhere."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import bigjump as bj
from tests.truth.reference import RISK, assert_within_errors, build

GAMMA_SUM = bj.Sum(bj.Exponential(), 5)


def gamma_es(level):
    return 5 * stats.gamma.sf(stats.gamma.isf(1 - level, 5), 6) / (1 - level)


@pytest.mark.parametrize("case", RISK, ids=lambda case: f"{case['name']}-{case['level']}")
def test_reference_values(case):
    model = build(case["model"])
    var, es = (
        estimate(model, case["level"], seed=1) for estimate in (bj.estimate_var, bj.estimate_es)
    )
    assert_within_errors(var, case["var"])
    assert var.stderr <= 1e-3 * var.value
    if case["es"] == "inf":
        assert (es.value, es.interval(), es.converged) == (math.inf, (math.inf, math.inf), True)
    else:
        assert_within_errors(es, case["es"])
        assert es.stderr <= 1e-3 * es.value


@pytest.mark.parametrize("method", ["auto", "importance", "asmussen-kroese", "crude"])
@pytest.mark.parametrize("level", [0.05, 0.5, 0.99])
def test_every_method(method, level):
    options = {"samples": 50_000, "method": method, "seed": 2}
    assert_within_errors(bj.estimate_var(GAMMA_SUM, level, **options), stats.gamma.ppf(level, 5))
    assert_within_errors(bj.estimate_es(GAMMA_SUM, level, **options), gamma_es(level))


def test_extreme_levels():
    level = 1 - 2.0**-45
    assert_within_errors(bj.estimate_es(GAMMA_SUM, level, seed=1), gamma_es(level))
    assert_within_errors(
        bj.estimate_var(bj.Sum(bj.Levy(), 4), level, seed=1), 32 / math.pi * 2.0**90
    )


@pytest.mark.parametrize(("estimate", "key"), [(bj.estimate_var, "var"), (bj.estimate_es, "es")])
def test_intervals_cover(estimate, key):
    """A true rate of 95% falls below 90% of 200 seeds about one time in a thousand."""
    case = next(case for case in RISK if case["name"] == "lomax-finite-mean")
    model = build(case["model"])
    intervals = [
        estimate(model, case["level"], samples=5000, seed=seed).interval() for seed in range(200)
    ]
    assert sum(low <= case[key] <= high for low, high in intervals) >= 180


def test_var_on_whole_numbers_is_the_atom():
    model = bj.Compound(bj.Poisson(744), bj.Empirical([1]))
    assert bj.estimate_var(model, 0.999, rtol=1e-6, seed=1).value == stats.poisson.ppf(0.999, 744)


def test_es_at_an_atom():
    count, level = stats.poisson(3), 0.95
    var, k = count.ppf(level), np.arange(100)
    truth = var + np.sum(count.pmf(k) * np.maximum(k - var, 0)) / (1 - level)
    assert_within_errors(
        bj.estimate_es(bj.Compound(count, bj.Empirical([1])), level, seed=1), truth
    )


def test_atoms_at_the_ends():
    rare = bj.Compound(bj.Poisson(1e-3), bj.Lomax(2, 1e6))
    assert (
        bj.estimate_var(rare, 0.99, seed=1).value == bj.estimate_var(-rare, 0.5, seed=1).value == 0
    )
    assert_within_errors(bj.estimate_es(rare, 0.99, seed=1), rare.mean() / 0.01)
    capped = bj.Sum(bj.Levy(), 2).layer(0, 100 / 3)
    assert (
        bj.estimate_var(capped, 0.9, seed=1).value
        == bj.estimate_es(capped, 0.9, seed=1).value
        == 100 / 3
    )


def test_es_of_a_layer_on_a_loss_with_no_mean():
    total = stats.levy(scale=4)
    var = total.isf(0.01)
    truth = var - 10 + integrate.quad(total.sf, var, 1e6 + 10, epsrel=1e-12)[0] / 0.01
    assert_within_errors(bj.estimate_es(bj.Sum(bj.Levy(), 2).layer(10, 1e6), 0.99, seed=1), truth)


def test_es_of_a_loss_that_barely_has_a_mean():
    assert_within_errors(bj.estimate_es(bj.Pareto(1.01), 0.99), 101 * 100 ** (1 / 1.01))


@pytest.mark.parametrize("level", [0.2, 0.999])
def test_es_of_a_difference(level):
    var = stats.laplace.ppf(level)
    truth = var + (math.exp(-abs(var)) / 2 - min(var, 0)) / (1 - level)
    assert_within_errors(bj.estimate_es(bj.Exponential() - bj.Exponential(), level, seed=1), truth)


def test_es_of_products_and_of_layers_within_a_sum():
    z = stats.norm.ppf(0.999)
    product = bj.LogNormal(0, 0.6) * bj.LogNormal(0, 0.8)
    assert_within_errors(
        bj.estimate_es(product, 0.999, seed=1), math.exp(0.5) * stats.norm.sf(z - 1) / 0.001
    )
    layered = bj.Sum(bj.Exponential(), 2).layer() + bj.Sum(bj.Exponential(), 3)
    assert_within_errors(bj.estimate_es(layered, 0.999, seed=1), gamma_es(0.999))


def test_levels_keep_their_shape():
    levels = np.array([[0.9], [0.99]])
    estimate = bj.estimate_var(GAMMA_SUM, levels, seed=1)
    assert np.all(np.abs(estimate.value - stats.gamma.ppf(levels, 5)) < 4.5 * estimate.stderr)
    assert estimate.value.shape == (2, 1)


@pytest.mark.parametrize("estimate", [bj.estimate_var, bj.estimate_es])
def test_running_out_of_budget_warns(estimate):
    with pytest.warns(bj.AccuracyWarning, match="ran out"):
        assert not estimate(GAMMA_SUM, 0.99, rtol=1e-7, max_samples=5000, seed=1).converged


def test_crude_says_when_it_cannot_be_trusted():
    with pytest.warns(bj.AccuracyWarning, match="no variance"):
        bj.estimate_es(bj.Sum(bj.Lomax(1.5), 2), 0.9, samples=10_000, method="crude", seed=1)
    with pytest.warns(bj.AccuracyWarning):
        bj.estimate_var(GAMMA_SUM, 1 - 1e-9, samples=10_000, method="crude", seed=1)


def test_var_just_under_the_top_of_the_support():
    model = bj.Compound(bj.Binomial(1, 0.25), bj.Sum(bj.Uniform(1, 2), 3))
    truth = 6 - (24 * 2.0**-30) ** (1 / 3)
    assert_within_errors(bj.estimate_var(model, 1 - 2.0**-30, samples=20_000, seed=1), truth)


def test_a_truncated_sum():
    model, total = GAMMA_SUM.truncate(4, 12), stats.gamma(5)
    var = total.isf(total.sf(12) + 0.1 * (total.sf(4) - total.sf(12)))
    assert_within_errors(bj.estimate_var(model, 0.9, seed=1), var)
    assert_within_errors(
        bj.estimate_es(model, 0.9, seed=1), total.expect(lb=var, ub=12, conditional=True)
    )


@pytest.mark.parametrize("unit", [1e-60, 1e-30, 1, 1e30])
def test_var_of_a_rare_count_in_any_unit(unit):
    """The true value is by Laplace inversion."""
    model = bj.Compound(bj.Poisson(1e-5), bj.Lomax(2, unit))
    assert_within_errors(bj.estimate_var(model, 1 - 1e-8, seed=1), 30.622787798878765 * unit)
