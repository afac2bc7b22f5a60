"""Events that come about in several ways, on lines so faintly tied that convolution is exact.

One correlation gives a common factor, and so bounded weights. A matrix leaves only splitting.
"""

import numpy as np
import pytest

import bigjump as bj
from bigjump import copulas, measures
from tests.truth.reference import assert_within_errors

FAINT = copulas.Gaussian(1e-12)
CATASTROPHE = bj.Mixture([bj.Gamma(2), bj.Uniform(40, 60)], [1 - 1e-5, 1e-5])
RARE_CELLS = [
    *[(bj.Poisson(5), bj.LogNormal(0.5, 0.4))] * 2,
    (bj.Binomial(1, 1e-3), bj.Uniform(30, 40)),
    (bj.Poisson(3e-6), bj.Uniform(45, 80)),
    (bj.Poisson(1e-3), bj.LogNormal(3.3, 0.15)),
]


def faint_matrix(n):
    entries = 1e-12 * np.cos(np.outer(np.arange(n), np.arange(n)))
    np.fill_diagonal(entries, 1)
    return copulas.Gaussian(entries)


def check(model, exact, tail):
    x = 1.0001 * exact.isf(tail)
    found = bj.estimate_tail(model, x, rtol=0.02, max_samples=2_000_000, seed=1)
    assert_within_errors(found, exact.sf(x))


@pytest.mark.parametrize("copula", [FAINT, faint_matrix(30)], ids=["factor", "matrix"])
@pytest.mark.parametrize("X", [bj.Weibull(0.6), bj.Weibull(0.8), bj.LogNormal(0, 0.6)], ids=repr)
def test_several_large_losses_share_the_event(X, copula):
    check(bj.Portfolio([X] * 30, copula), bj.Sum(X, 30), 1e-12)


@pytest.mark.parametrize("shape", [0.62, 0.82])
def test_weighted_and_unlike_losses_just_heavier_than_exponential(shape):
    X, weight = bj.Weibull(shape), bj.Uniform(0.8, 1)
    check(bj.WeightedSum(X, [weight] * 24, FAINT), bj.Sum(weight * X, 24), 1e-22)
    cells = bj.Cells([(bj.Poisson(8), X, weight)] * 3, FAINT)
    check(cells, bj.Compound(bj.Poisson(24), weight * X), 1e-22)
    unlike = [X * (1 + k / 500) for k in range(24)]
    check(bj.Portfolio(unlike, FAINT), sum(unlike[1:], unlike[0]), 1e-22)


@pytest.mark.parametrize("tail", [1e-7, 1e-15])
def test_rare_cells_that_strike_together(tail):
    first, *others = (bj.Compound(*cell) for cell in RARE_CELLS)
    check(bj.Cells(RARE_CELLS, FAINT), sum(others, first), tail)


@pytest.mark.parametrize("copula", [FAINT, faint_matrix(20)], ids=["factor", "matrix"])
def test_many_capped_lines_pay_in_full(copula):
    X = bj.Lomax(1.2).layer(0, 100)
    check(bj.Portfolio([X] * 20, copula), bj.Sum(X, 20), 1e-15)


def test_var_shortfall_and_distress_see_the_same_ways():
    X, level = bj.Weibull(0.75), 1 - 1e-13
    book, exact, own = bj.Portfolio([X] * 30, FAINT), bj.Sum(X, 30), X.isf(1e-3)
    keywords = {"samples": 40_000, "seed": 1}
    assert_within_errors(bj.estimate_var(book, level, **keywords), bj.value_at_risk(exact, level))
    shortfall = bj.allocate(book, measures.ES(level), **keywords).total
    assert_within_errors(shortfall, bj.expected_shortfall(exact, level))
    distressed = X.truncate(low=own) + bj.Sum(X, 29)
    x = distressed.isf(1e-12)
    excess = bj.systemic_risk(book, [own] + [(x - own) / 29] * 29, rtol=0.03, seed=1).total
    assert_within_errors(excess, bj.stop_loss(distressed, x))


def test_splitting_warns_of_the_ways_that_the_paths_miss():
    lines = [bj.Gamma(3)] * 6 + [CATASTROPHE] * 3
    exact = bj.Gamma(18) + bj.Sum(CATASTROPHE, 3)
    book, x = bj.Portfolio(lines, faint_matrix(9)), exact.isf(1e-15)
    check(bj.Portfolio(lines, FAINT), exact, 1e-15)
    with pytest.warns(bj.AccuracyWarning) as caught:
        runs = [bj.estimate_tail(book, x, samples=30_000, seed=seed) for seed in range(8)]
    assert any("multilevel splitting" in str(each.message) for each in caught)
    for found in runs:
        assert not found.converged or abs(found.value - 1e-15) < 4.5 * found.stderr


@pytest.mark.parametrize("copula", [FAINT, faint_matrix(30)], ids=["factor", "matrix"])
def test_the_same_bits_on_any_threads(copula):
    book = bj.Portfolio([bj.Weibull(0.7)] * 30, copula)
    one, three = (bj.estimate_tail(book, 170, rtol=0.03, seed=2, threads=n) for n in (1, 3))
    assert (one.value, one.stderr) == (three.value, three.stderr)
