"""Gaussian and Student copulas whose correlation matrix is singular."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import bigjump as bj
from bigjump.copulas import Gaussian, Mixture, Student

TWINS = [[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]]
OPPOSED = [[1, -1, 0.5], [-1, 1, -0.5], [0.5, -0.5, 1]]


def of_loadings(loadings):
    unit = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
    return unit @ unit.T


def on_a_circle(angles):
    return np.cos(np.subtract.outer(angles, angles))


def copula(matrix, df):
    return Gaussian(matrix) if df == math.inf else Student(matrix, df)


BOTH = pytest.mark.parametrize("df", [math.inf, 3])


@BOTH
def test_twins_and_opposites_reduce_to_a_pair(df):
    pair = copula(0.5, df)
    for u in [0.3, 0.8, 0.6], [1e-30, 1e-20, 1e-25]:
        assert copula(TWINS, df).cdf(u) == pytest.approx(pair.cdf([u[0], u[2]]), rel=1e-9, abs=0)
    between = pair.cdf([0.7, 0.6]) - pair.cdf([0.2, 0.6])
    assert copula(OPPOSED, df).cdf([0.7, 0.8, 0.6]) == pytest.approx(between, rel=1e-9)
    assert copula(OPPOSED, df).cdf([0.3, 0.6, 0.6]) == 0


@BOTH
@pytest.mark.parametrize("angles", [[0, 1, 0.4], [0, 2, 0.5, 1, 1.7], [0, 2.1, 4.2]])
def test_of_rank_two_the_quadrant_is_an_arc(angles, df):
    arc = max(math.pi - np.ptp(angles), 0) / (2 * math.pi)
    found = copula(on_a_circle(angles), df).sf([0.5] * len(angles))
    assert found == pytest.approx(arc, rel=1e-9, abs=0)


def test_a_small_triangle_far_from_the_centre():
    """Three scores that add up to 0, each above its limit."""
    limits = np.array([6, -3, -3.001])
    matrix = 1.5 * np.eye(3) - 0.5
    density = stats.multivariate_normal(cov=matrix[:2, :2]).pdf
    true = integrate.dblquad(lambda y, x: density([x, y]), 6, 6.001, -3, lambda x: 3.001 - x)[0]
    found = Gaussian(matrix).sf(stats.norm.sf(limits), tails=True)
    assert found == pytest.approx(true, rel=1e-8, abs=0)


@pytest.mark.parametrize("pairs", [3, 5])
@pytest.mark.parametrize(("low", "high"), [(0.2, 0.9), (1e-12, 3e-12), (0.5, 0.5), (0.6, 0.4)])
def test_independent_pairs_of_opposites(pairs, low, high):
    found = Gaussian(np.kron(np.eye(pairs), [[1, -1], [-1, 1]])).cdf([high, 1 - low] * pairs)
    assert found == pytest.approx(max(high - (1 - (1 - low)), 0) ** pairs, rel=1e-6, abs=0)


@pytest.mark.parametrize("limit", [1, 12])
def test_a_sum_that_is_rarer_than_its_terms(limit):
    """The terms' own limits hardly bind."""
    matrix = of_loadings(np.vstack([np.eye(4), np.ones(4)]))
    found = Gaussian(matrix).sf([1 - 1e-12] * 4 + [stats.norm.sf(limit)], tails=True)
    assert found == pytest.approx(stats.norm.sf(limit), rel=1e-5, abs=0)


@pytest.mark.parametrize(("size", "rank", "df"), [(5, 3, math.inf), (4, 2, 4), (9, 4, math.inf)])
def test_probabilities_and_draws_match_numpys_draws(size, rank, df):
    generator, paths = np.random.default_rng(size), 100_000
    loadings = generator.normal(0.3, 1, (size, rank))
    scores = generator.normal(size=(paths, rank)) @ loadings.T / np.linalg.norm(loadings, axis=1)
    if df < math.inf:
        scores /= np.sqrt(generator.chisquare(df, (paths, 1)) / df)
    u, singular = generator.uniform(0.6, 0.95, size), copula(of_loadings(loadings), df)
    found = singular.cdf(u)
    limits = (stats.norm if df == math.inf else stats.t(df)).ppf(u)
    for inside in scores <= limits, singular.rvs(paths, seed=1) <= u:
        assert abs(inside.all(axis=1).mean() - found) < 4 * math.sqrt(found * (1 - found) / paths)


def test_a_sample_correlation_from_fewer_periods_than_lines():
    matrix = np.corrcoef(np.random.default_rng(1).normal(size=(60, 20)))
    scores = stats.norm.ppf(Gaussian(matrix).rvs(4000, seed=1))
    assert np.abs(np.corrcoef(scores.T) - matrix).max() < 5 / math.sqrt(4000)
    assert np.linalg.matrix_rank(scores, tol=1e-5) == 19


@BOTH
def test_conditional_laws(df):
    twins, pair = copula(TWINS, df), copula(0.5, df).conditional_cdf([0.9, 0.4])
    assert twins.conditional_cdf([0.9, 0.9, 0.4]) == pytest.approx(pair, rel=1e-12)
    mixed = Mixture([twins, bj.copulas.Independence()], [0.5, 0.5])
    assert mixed.conditional_cdf([[0.9, 0.9, 0.4], [0.9, 0.8, 0.4]]) == pytest.approx([pair, 0.4])
    with pytest.raises(ValueError, match="can take"):
        twins.conditional_cdf([0.9, 0.8, 0.4])
    last = copula(np.flip(TWINS), df)
    assert last.conditional_cdf([[0.4, 0.9, v] for v in (0.89, 0.9, 0.91)]).tolist() == [0, 1, 1]
    assert twins.kendall_tau()[0] == pytest.approx([1, 1, 1 / 3])


@BOTH
@pytest.mark.parametrize("alone", [False, True])
def test_twin_lines_are_one_line_of_twice_the_size(df, alone):
    X, twins = bj.Lomax(2), copula(TWINS, df)
    book = bj.Portfolio([X] * 3, Mixture([twins], [1]) if alone else twins)
    found = bj.estimate_tail(book, 1e4, rtol=0.01, seed=1)
    assert abs(found.value - bj.sum_tail(2 * X, X, 1e4, copula(0.5, df))) < 4 * found.stderr


@pytest.mark.parametrize("matrix", [TWINS, OPPOSED, on_a_circle([0, 1, 2.5])])
def test_normal_lines(matrix):
    sizes = np.array([1, 2, 3.0])
    book = bj.Portfolio([bj.Normal(0, size) for size in sizes], Gaussian(matrix))
    spread = math.sqrt(sizes @ matrix @ sizes)
    found = bj.estimate_tail(book, 6 * spread, rtol=0.01, seed=1)
    assert abs(found.value - stats.norm.sf(6)) < 4 * found.stderr
    shares = bj.allocate(
        book, bj.measures.ES(0.99), rtol=0.01, method="importance", seed=1
    ).contributions
    true = sizes * (matrix @ sizes) / spread * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    assert (np.abs(shares.value - true) < 4 * shares.stderr).all()


@BOTH
def test_systemic_risk_of_twin_lines(df):
    X = bj.LogNormal()
    found, true = (
        bj.systemic_risk(
            bj.Portfolio(lines, copula(matrix, df)), capital, rtol=0.02, method="importance", seed=1
        ).total
        for lines, matrix, capital in [([X] * 3, TWINS, 10), ([2 * X, X], 0.5, [20, 10])]
    )
    assert abs(found.value - true.value) < 4 * math.hypot(found.stderr, true.stderr)


def test_a_matrix_that_is_nearly_valid_is_refused():
    with pytest.raises(ValueError, match="semi-definite, got a least eigenvalue of -"):
        Student([[1, 1, 0.5], [1, 1, 0.501], [0.5, 0.501, 1]], 4)


@BOTH
@pytest.mark.parametrize("size", [3, 4, 6, 50])
def test_one_number_at_its_least_makes_the_scores_add_up_to_zero(size, df):
    score, least = bj.StudentT(df) if df < math.inf else bj.Normal(), copula(-1 / (size - 1), df)
    scores = score.ppf(least.rvs(100, size, seed=1))
    assert np.abs(scores.sum(axis=1)).max() < 1e-9
    with pytest.raises(ValueError, match=f"2 to {size} dimensions"):
        least.rvs(1, size + 1)
    points = scores[0] + np.outer([-1e-10, 1e-10], np.arange(size) == size - 1)
    assert least.conditional_cdf(score.cdf(points)).tolist() == [0, 1]


def test_three_lines_with_a_correlation_of_minus_a_half():
    """X + Y + 2 Z is Z, if the three add up to zero."""
    book = bj.Portfolio([bj.Normal(), bj.Normal(), bj.Normal(0, 2)], Gaussian(-0.5))
    estimate = bj.estimate_tail(book, 5, samples=20_000, seed=1, threads=1)
    assert abs(estimate.value - stats.norm.sf(5)) < 4 * estimate.stderr < stats.norm.sf(5) / 2
    assert Gaussian(-0.5).cdf([0.49] * 3) == 0
    # Two are below their medians on a sixth of the circle.
    assert Gaussian(-0.5).cdf([0.5, 0.5, 1 - 1e-15]) == pytest.approx(1 / 6, rel=1e-9)
