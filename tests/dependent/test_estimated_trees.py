"""Trees with a node that has no exact law. Normal lines under Gaussian copulas give the truth."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump._sampling.job import Purpose
from bigjump._sampling.settings import checked_settings
from bigjump.copulas import Comonotone, Countermonotone, Gaussian, OrdinalSum, Student

MATRIX = np.array(
    [[1, 0.6, 0.1, 0.3], [0.6, 1, 0.4, -0.2], [0.1, 0.4, 1, 0.2], [0.3, -0.2, 0.2, 1]]
)
ENTITY = bj.Portfolio([bj.Normal()] * 4, Gaussian(MATRIX))
SD = math.sqrt(MATRIX.sum())
GROUP = bj.Portfolio([ENTITY, bj.Normal(0, 2)], Gaussian(0.5))
GROUP_SD = math.sqrt(SD**2 + 2 * SD + 4)
# A sum of Student lines under the Student copula of the same degrees is a Student law.
HEAVY = bj.Portfolio([bj.StudentT(3)] * 4, Student(MATRIX, 3))
POSITIVE = bj.Portfolio([bj.Lomax(2)] * 4, Gaussian(MATRIX))


def assert_covers(found, true):
    assert np.all(np.abs(found.value - true) < 4 * found.stderr)


@pytest.mark.parametrize("tail", [0.4, 1e-3, 1e-9])
def test_tail(tail):
    assert_covers(bj.estimate_tail(GROUP, GROUP_SD * stats.norm.isf(tail), rtol=0.03, seed=1), tail)


def test_var_and_es():
    z = stats.norm.ppf(0.995)
    assert_covers(bj.estimate_var(GROUP, 0.995, rtol=3e-3, seed=1), GROUP_SD * z)
    true = GROUP_SD * stats.norm.pdf(z) / 0.005
    assert_covers(bj.estimate_es(GROUP, 0.995, rtol=3e-3, seed=1), true)


def test_the_error_of_the_estimated_law_is_in_the_standard_error():
    """Three normals with correlations of 1/2 are all positive with the chance 1/4."""
    coins, scores = bj.Portfolio([bj.Binomial(1, 0.5)] * 3, Gaussian(0.5)), []
    for seed in range(12):
        target = bj.Portfolio([coins] * 2, Comonotone())._target()
        target = target.suited_to(checked_settings(rtol=0.5, seed=seed))
        error = target.settle(5, Purpose.TAIL)
        scores.append((target.estimates.model.lines[0].sf(2.5) / 0.25 - 1) / error)
    low, high = stats.chi2.ppf([0.001, 0.999], len(scores))
    assert low < np.sum(np.square(scores)) < high


def test_three_levels_with_shares():
    middle = bj.Portfolio([0.5 * ENTITY + 1, *[bj.Normal()] * 3], Gaussian(MATRIX))
    sizes = np.array([0.5 * SD, 1, 1, 1])
    sd = math.hypot(math.sqrt(sizes @ MATRIX @ sizes), 1)
    found = bj.estimate_tail(bj.Portfolio([middle, bj.Normal()]), 1 + 4 * sd, rtol=0.05, seed=1)
    assert_covers(found, stats.norm.sf(4))


def test_great_gains_offset_great_losses():
    hedged = bj.Portfolio([HEAVY, 2 * SD * bj.StudentT(3)], Countermonotone())
    assert_covers(bj.estimate_tail(hedged, SD * stats.t.isf(1e-6, 3), rtol=0.1, seed=1), 1e-6)


def test_atoms_of_a_layer_and_of_counts():
    layered = bj.Portfolio(
        [ENTITY.layer(5, 1), bj.Binomial(1, 0.5)], OrdinalSum([0.5], [Gaussian(0)] * 2)
    )
    assert_covers(bj.estimate_tail(layered, 1.999, rtol=0.03, seed=1), stats.norm.sf(5.999 / SD))
    coins = bj.Portfolio([bj.Binomial(1, 0.5)] * 4, Gaussian(MATRIX))
    all_heads = stats.multivariate_normal(cov=MATRIX, seed=1).cdf(np.zeros(4))
    found = bj.estimate_tail(bj.Portfolio([coins] * 2, Comonotone()), 6, rtol=0.02, seed=1)
    assert_covers(found, all_heads)


def test_as_a_loss_of_cells_and_of_a_weighted_sum():
    counts = np.arange(1, 40)
    true = stats.poisson.pmf(counts, 2) @ stats.norm.sf(20 / SD / counts**0.5)
    assert_covers(
        bj.estimate_tail(bj.Cells([(bj.Poisson(2), ENTITY)]), 20, rtol=0.05, seed=1), true
    )
    weighted = bj.WeightedSum(ENTITY, [[1, 1], [3, 4]])
    true = stats.norm.sf(40 / SD / np.array([2**0.5, 5])).mean()
    assert_covers(bj.estimate_tail(weighted, 40, rtol=0.05, seed=1), true)


def test_a_layer_or_a_sum_at_the_top_is_steered():
    layer = bj.estimate_tail(ENTITY.layer(SD, 10 * SD), 4 * SD, rtol=0.05, seed=1)
    assert_covers(layer, stats.norm.sf(5))
    total = bj.estimate_tail(ENTITY + bj.Normal(0, SD), 5 * SD * 2**0.5, rtol=0.05, seed=1)
    assert_covers(total, stats.norm.sf(5))


def test_the_lower_tail_of_a_line_that_is_mostly_nothing():
    rare = bj.Compound(bj.Binomial(1, 0.1), bj.Pareto(2))
    draws = bj.Portfolio([-rare, rare], Countermonotone()).rvs(1000, seed=1, lines=True)
    assert draws[:, 0] == pytest.approx(-draws[:, 1])


def test_a_negated_total_is_followed_to_its_least_values():
    small = bj.Portfolio([bj.Exponential()] * 3, Gaussian(1e-9))
    hedge = bj.Portfolio([-small] * 2, Comonotone())
    assert_covers(bj.estimate_tail(hedge, -2 * stats.gamma.ppf(1e-7, 3), rtol=0.1, seed=1), 1e-7)


def test_a_tail_beyond_plain_draws_is_flagged():
    book = bj.Portfolio(
        [bj.Mixture([POSITIVE, bj.Gamma(1)], [0.5, 0.5]), bj.Lomax(3)], Gaussian(0.5)
    )
    with pytest.warns(bj.AccuracyWarning, match="tables of the model's parts"):
        bj.estimate_tail(book, 1e5, rtol=0.1, max_samples=50_000, seed=1)


def test_insolvency():
    """The second line is minus the first, so the running sum is greatest after the first."""
    book = bj.Portfolio([ENTITY, bj.Normal(0, SD)], Countermonotone())
    assert_covers(bj.insolvency(book, 3 * SD, rtol=0.03, seed=1), stats.norm.sf(3))


def test_allocation():
    true = np.array([SD**2 + SD, 4 + SD]) / GROUP_SD * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    found = bj.allocate(GROUP, bj.measures.ES(0.99), rtol=3e-3, method="importance", seed=1)
    assert_covers(found.contributions, true)


def test_draws():
    size = 20_000
    lines = GROUP.rvs(size, seed=1, lines=True)
    assert stats.kstest(lines[:, 0], stats.norm(0, SD).cdf).pvalue > 1e-3
    assert stats.kstest(lines.sum(axis=1), stats.norm(0, GROUP_SD).cdf).pvalue > 1e-3


def test_threads_and_workers_change_nothing():
    alone = bj.estimate_tail(GROUP, 10, rtol=0.05, seed=1, threads=1)
    with ThreadPoolExecutor(2) as pool:
        shared = bj.estimate_tail(GROUP, 10, rtol=0.05, seed=1, threads=2, executor=pool)
    assert (alone.value, alone.stderr) == (shared.value, shared.stderr)


def test_a_tail_beyond_the_estimates_is_flagged():
    with pytest.warns(bj.AccuracyWarning, match="hold only down to 1e-20"):
        bj.estimate_tail(bj.Portfolio([POSITIVE] * 2, Gaussian(0.5)), 1e12, rtol=0.5, seed=1)
