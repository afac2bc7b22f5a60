"""Rare parts of a copula and rare scenarios, against the exact mixture of their totals."""

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump import copulas
from tests.truth.reference import assert_within_errors
from tests.truth.sampled.figures import Total
from tests.truth.sampled.models import Case

APART, TOGETHER = copulas.Independence(), copulas.Comonotone()
LOSSES = [bj.Lomax(5), bj.LogNormal(0, 0.9), bj.Gamma(3)]


def crisis(chance):
    return copulas.Mixture([APART, TOGETHER], [1 - chance, chance])


def check(model, exact, tail):
    found = bj.estimate_tail(model, exact.isf(tail), rtol=0.02, seed=1)
    assert found.converged
    assert_within_errors(found, tail)


@pytest.mark.parametrize("chance", [1e-3, 1e-9])
@pytest.mark.parametrize("X", LOSSES, ids=repr)
def test_a_rare_crisis_that_holds_the_tail(X, chance):
    exact = bj.Mixture([bj.Sum(X, 12), 12 * X], [1 - chance, chance])
    check(bj.Portfolio([X] * 12, crisis(chance)), exact, 1e-12)


def test_var_es_and_allocation_see_the_crisis():
    X, level = bj.Lomax(5), 1 - 1e-8
    book = bj.Portfolio([X] * 12, crisis(1e-4))
    exact = bj.Mixture([bj.Sum(X, 12), 12 * X], [1 - 1e-4, 1e-4])
    var, es = bj.value_at_risk(exact, level), bj.expected_shortfall(exact, level)
    assert_within_errors(bj.estimate_var(book, level, rtol=0.005, seed=1), var)
    assert_within_errors(bj.estimate_es(book, level, rtol=0.005, seed=1), es)
    assert_within_errors(
        bj.allocate(book, bj.measures.ES(level), rtol=0.01, method="importance", seed=1).total, es
    )


def test_a_crisis_of_counts_or_of_weights():
    X, N, W, shares = bj.Gamma(3), bj.Poisson(2), bj.Empirical([0.5, 2], [0.7, 0.3]), [0.9999, 1e-4]
    exact = bj.Mixture([bj.Compound(bj.Poisson(12), X), bj.Compound(N, bj.Sum(X, 6))], shares)
    check(bj.Cells([(N, X)] * 6, crisis(1e-4)), exact, 1e-9)
    exact = bj.Mixture([bj.Sum(W * X, 20), W * bj.Sum(X, 20)], shares)
    check(bj.WeightedSum(X, bj.RandomWeights([W] * 20, crisis(1e-4))), exact, 1e-8)


@pytest.mark.parametrize("lines", [5, 30])
@pytest.mark.parametrize("X", [bj.Lomax(1.5), bj.Gamma(3)], ids=repr)
def test_both_blocks_of_an_ordinal_sum_count(X, lines):
    top = 1e-9
    below, above = X.truncate(high=X.isf(top)), X.truncate(low=X.isf(top))
    for parts, totals in [
        ([APART, TOGETHER], [bj.Sum(below, lines), lines * above]),
        ([TOGETHER, APART], [lines * below, bj.Sum(above, lines)]),
    ]:
        book = bj.Portfolio([X] * lines, copulas.OrdinalSum([top], parts, tails=True))
        check(book, bj.Mixture(totals, [1 - top, top]), 3 * top)


NESTED = copulas.OrdinalSum(
    [0.5, 0.999],
    [copulas.Clayton(2), copulas.Mixture([crisis(0.01), copulas.FGM(-1)], [0.6, 0.4]), crisis(0.2)],
)


@pytest.mark.parametrize(
    "Y", [bj.StudentT(3), bj.Poisson(4), bj.Compound(bj.Poisson(3), bj.Lomax(2))], ids=repr
)
def test_nested_pieces_match_quadrature(Y):
    X, x = bj.LogNormal(0, 1), [0.5, 30, 1e4]
    found = bj.estimate_tail(bj.Portfolio([X, Y], NESTED), x, rtol=0.01, seed=1)
    assert (np.abs(found.value - bj.sum_tail(X, Y, x, NESTED)) <= 4.5 * found.stderr).all()


def test_draws_keep_their_margins_in_any_run_of_rows():
    laws = [bj.StudentT(3), bj.Gamma(2)]
    draws = bj.Portfolio(laws, NESTED).rvs(20_000, seed=1, lines=True)
    for rows in draws, draws[:500]:
        for X, column in zip(laws, rows.T, strict=True):
            assert stats.kstest(column, X.cdf).pvalue > 1e-3


def test_distress_that_spans_two_blocks():
    """With no capital for the second line, the total is the sum of the contributions."""
    book = bj.Portfolio([bj.Lomax(3), bj.LogNormal(0, 1)], NESTED)
    risk = bj.systemic_risk(
        book, [bj.Lomax(3).isf(0.002), 0], rtol=0.005, method="importance", seed=1
    )
    assert_within_errors(risk.total, sum(each.value for each in risk.contributions))


def test_counts_that_are_all_zero_in_one_block():
    N, X = bj.Poisson(0.1), bj.Lomax(2)
    bank = bj.Cells([(N, X)] * 2, copulas.OrdinalSum([0.5], [APART, TOGETHER]))
    check(bank, bj.Compound(N, X + X), 1e-6)


@pytest.mark.parametrize("X", LOSSES, ids=repr)
def test_one_bad_scenario_among_many(X):
    rows = np.ones((1000, 20))
    rows[:500, 0], rows[-1] = 1.6, 1.5
    totals = [1.6 * X + bj.Sum(X, 19), bj.Sum(X, 20), 1.5 * bj.Sum(X, 20)]
    check(bj.WeightedSum(X, rows), bj.Mixture(totals, [0.5, 0.499, 0.001]), 1e-8)


def test_scenarios_that_reach_the_event_in_different_directions():
    X = bj.Gamma(6)
    book = bj.WeightedSum(X, [[2, 0.1, 0.1], [0.1, 1.5, 1.5], [1.3, 1.3, 1.3]])
    totals = [2 * X + 0.1 * bj.Gamma(12), 0.1 * X + 1.5 * bj.Gamma(12), 1.3 * bj.Gamma(18)]
    check(book, bj.Mixture(totals, [1 / 3] * 3), 1e-20)


@pytest.mark.parametrize(("X", "theta"), [(bj.Lomax(12), 1.001), (bj.Weibull(0.6), 1 + 1e-7)])
def test_a_faint_gumbel_copula_shows_its_joint_jumps(X, theta):
    copula, x = copulas.Gumbel(theta), X.isf(1e-20)
    found = bj.estimate_tail(bj.Portfolio([X, X], copula), x, rtol=0.02, seed=1)
    assert_within_errors(found, bj.sum_tail(X, X, x, copula))


def test_a_tie_too_rare_for_the_budget_is_warned_of_where_weights_have_no_bound():
    discounts = bj.Discounts(bj.Uniform(0.9, 1), 2)
    book = bj.WeightedSum(bj.Weibull(0.6), discounts, copulas.Gumbel(1 + 1e-7))
    with pytest.warns(bj.AccuracyWarning, match="chance of only 1e-07"):
        assert not bj.estimate_tail(book, 100, rtol=0.02, seed=1).converged
    with pytest.warns(bj.AccuracyWarning):
        assert not bj.allocate(
            book, bj.measures.ES(0.9999), rtol=0.02, method="importance", seed=1
        ).total.converged


def test_a_short_run_waits_for_the_joint_jumps_of_a_faint_tie():
    """They hold a tenth of this tail, and 4,096 paths often see none."""
    lines = (("LogNormal", 0.409, 0.487),) * 7 + (("Lomax", 3.07, 2.21),) * 4
    truth, _ = Total(Case(("Portfolio", lines, ("Gumbel", 1.00099)))).sf(680, 4)
    lines = [getattr(bj, name)(*parameters) for name, *parameters in lines]
    book = bj.Portfolio(lines, copulas.Gumbel(1.00099))
    runs = [bj.estimate_tail(book, 680, rtol=0.02, seed=seed) for seed in range(150)]
    scores = [(found.value - truth) / found.stderr for found in runs]
    assert np.sqrt(np.mean(np.square(scores))) < 1.2  # 3.5 standard errors above 1.
