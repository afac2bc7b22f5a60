"""Events that come about in several ways, on lines so faintly tied that convolution is exact.

A common factor gives bounded weights. A singular matrix has none, and leaves only splitting.
"""

import numpy as np
import pytest

import bigjump as bj
from bigjump import copulas, measures
from tests.truth.reference import assert_within_errors
from tests.truth.sampled.figures import Total
from tests.truth.sampled.models import Case

FAINT = copulas.Gaussian(1e-12)
CATASTROPHE = bj.Mixture([bj.Gamma(2), bj.Uniform(40, 60)], [1 - 1e-5, 1e-5])
RARE_CELLS = [
    *[(bj.Poisson(5), bj.LogNormal(0.5, 0.4))] * 2,
    (bj.Binomial(1, 1e-3), bj.Uniform(30, 40)),
    (bj.Poisson(3e-6), bj.Uniform(45, 80)),
    (bj.Poisson(1e-3), bj.LogNormal(3.3, 0.15)),
]


def twins(lines):
    """Each line in two halves that move as one."""
    matrix = np.kron(np.eye(len(lines)), np.ones((2, 2)))
    return bj.Portfolio([0.5 * line for line in lines for _ in range(2)], copulas.Gaussian(matrix))


def faintly_tied(lines):
    return bj.Portfolio(lines, FAINT)


def check(model, exact, tail):
    x = 1.0001 * exact.isf(tail)
    found = bj.estimate_tail(model, x, rtol=0.02, max_samples=2_000_000, seed=1)
    assert_within_errors(found, exact.sf(x))


@pytest.mark.parametrize("X", [bj.Weibull(0.6), bj.Weibull(0.8), bj.LogNormal(0, 0.6)], ids=repr)
def test_several_large_losses_share_the_event(X):
    check(faintly_tied([X] * 30), bj.Sum(X, 30), 1e-15)
    check(twins([X] * 15), bj.Sum(X, 15), 1e-7)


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


@pytest.mark.parametrize(
    ("X", "n"),
    [(bj.Lomax(1.2).layer(0, 100), 20), (CATASTROPHE, 9)],
    ids=["limits", "catastrophes"],
)
def test_several_lines_pay_in_full(X, n):
    check(faintly_tied([X] * n), bj.Sum(X, n), 1e-15)


def test_var_shortfall_and_distress_see_the_same_ways():
    X, level = bj.Weibull(0.75), 1 - 1e-13
    book, exact, own = bj.Portfolio([X] * 30, FAINT), bj.Sum(X, 30), X.isf(1e-3)
    keywords = {"samples": 40_000, "seed": 1}
    assert_within_errors(bj.estimate_var(book, level, **keywords), bj.value_at_risk(exact, level))
    shortfall = bj.allocate(book, measures.ES(level), **keywords).total
    assert_within_errors(shortfall, bj.expected_shortfall(exact, level))
    distressed = X.truncate(low=own) + bj.Sum(X, 29)
    x = distressed.isf(1e-12)
    excess = bj.systemic_risk(
        book, [own] + [(x - own) / 29] * 29, rtol=0.03, method="importance", seed=1
    ).total
    assert_within_errors(excess, bj.stop_loss(distressed, x))


def test_splitting_warns_of_the_ways_that_the_paths_miss():
    X = bj.Lomax(1.2).layer(0, 100)
    book, exact = twins([X] * 12), bj.Sum(X, 12)
    with pytest.warns(bj.AccuracyWarning) as caught:
        runs = [bj.estimate_tail(book, 640, samples=30_000, seed=seed) for seed in range(6)]
    assert any("multilevel splitting" in str(each.message) for each in caught)
    for found in runs:
        assert not found.converged or abs(found.value - exact.sf(640)) < 4.5 * found.stderr


@pytest.mark.parametrize("book", [faintly_tied, twins])
def test_the_same_bits_on_any_threads(book):
    model = book([bj.Weibull(0.7)] * 15)
    one, three = (bj.estimate_tail(model, 90, rtol=0.03, seed=2, threads=n) for n in (1, 3))
    assert (one.value, one.stderr) == (three.value, three.stderr)


def test_either_of_two_blocks_can_reach_the_event():
    loadings = ((0.23, 0.33), (0.23, -0.33)) * 16
    case = Case(("Portfolio", (("Weibull", 0.63, 1),) * 32, ("Gaussian", loadings)))
    matrix = np.where(np.eye(32), 1, np.inner(loadings, loadings))
    book = bj.Portfolio([bj.Weibull(0.63)] * 32, copulas.Gaussian(matrix))
    found = bj.estimate_tail(book, 640, rtol=0.03, seed=1)
    assert_within_errors(found, Total(case).sf(640, 2)[0])


@pytest.mark.parametrize("df", [None, 5])
def test_tilts_of_the_nearest_factors_leave_no_bias_under_any_matrix(df):
    loadings = np.random.default_rng(3).normal(0.25, 0.2, (8, 4))
    matrix = np.corrcoef(np.hstack([loadings, -loadings, np.eye(8), -np.eye(8)]))
    lines = [bj.Weibull(0.8)] * 6 + [bj.Empirical([0, 20], [0.995, 0.005])] * 2
    book = bj.Portfolio(lines, copulas.Student(matrix, df) if df else copulas.Gaussian(matrix))
    found = bj.estimate_tail(book, 48, samples=200_000, method="importance", seed=1)
    crude = bj.estimate_tail(book, 48, samples=4_000_000, method="crude", seed=1)
    assert abs(found.value - crude.value) < 4 * np.hypot(found.stderr, crude.stderr)


def test_counts_under_a_copula_whose_density_vanishes_in_a_corner():
    """Paths in that corner have no weight. The exact total mixes independent cells."""
    cells = [
        (bj.Poisson(20), bj.LogNormal(0, 1.5)),
        (bj.NegativeBinomial(3, 0.3), bj.Lomax(2.5, 4)),
    ]
    bank = bj.Cells(cells, bj.copulas.Clayton(-0.5))
    found = bj.estimate_var(bank, 0.995, rtol=2e-3, seed=2)
    assert found.stderr <= 2e-3 * found.value
    assert abs(found.value - bj.value_at_risk(bank, 0.995)) <= 4 * found.stderr
