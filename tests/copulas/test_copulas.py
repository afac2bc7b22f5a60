"""Copulas against their textbook formulas in many digits, and against their own draws."""

import itertools
import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import bigjump as bj
from bigjump.copulas import (
    FGM,
    Clayton,
    Comonotone,
    Countermonotone,
    Frank,
    Gaussian,
    Gumbel,
    Independence,
    Mixture,
    OrdinalSum,
    Shuffle,
    Student,
)

MATRIX = np.array([[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]])
NESTED = Mixture(
    [
        OrdinalSum([0.3, 0.8], [Clayton(2), Shuffle([0.4], [2, 1]), Gaussian(-0.5)]),
        Shuffle([0.2, 0.5], [3, 1, 2], [True, False, False]),
        Gumbel(3),
    ],
    [0.5, 0.3, 0.2],
)
PAIRS = [
    *(Independence(), Comonotone(), Countermonotone(), Gaussian(0.7), Gaussian(-0.95)),
    *(Student(0.5, 4), Student(-0.3, 0.5), Clayton(1.2), Clayton(-0.4), Clayton(50)),
    *(Gumbel(1.5), Gumbel(30), Frank(5), Frank(-8), Frank(300), FGM(1), FGM(-0.6), NESTED),
    OrdinalSum.alternating(bj.Pareto(1)),
]
MANY = [
    *((c, 3) for c in (Gaussian(MATRIX), Student(MATRIX, 3), Gaussian(-0.4), FGM(0.9))),
    *((c, 5) for c in (Gaussian(0.4), Student(0.4, 5), Clayton(2), Gumbel(2), Frank(6))),
    (Gaussian(-0.2), 4),
    (Mixture([OrdinalSum([0.5], [Gumbel(2), Comonotone()]), Independence()], [0.6, 0.4]), 3),
]


def test_every_family_is_among_the_pairs():
    """So that a new one meets all the tests that go through them."""
    tested = {type(copula).__name__ for copula in [*PAIRS, *NESTED.parts]}
    classes = {name for name in bj.copulas.__all__ if name[0].isupper()}
    assert tested == classes - {"Copula", "TailDependence"}


def textbook_cdf(copula, u):
    t = mp.mpf(copula.theta)
    if isinstance(copula, Clayton):
        return max(sum(x**-t for x in u) - len(u) + 1, mp.mpf(0)) ** (-1 / t)
    if isinstance(copula, Gumbel):
        return mp.exp(-(sum((-mp.log(x)) ** t for x in u) ** (1 / t)))
    if isinstance(copula, Frank):
        return -mp.log1p(mp.fprod(mp.expm1(-t * x) for x in u) / mp.expm1(-t) ** (len(u) - 1)) / t
    pairs = sum((1 - x) * (1 - y) for x, y in itertools.combinations(u, 2))
    return mp.fprod(u) * (1 + t * pairs)


def textbook_sf(copula, u):
    return sum(
        (-1) ** sum(chosen) * textbook_cdf(copula, list(np.where(chosen, u, mp.mpf(1))))
        for chosen in itertools.product([False, True], repeat=len(u))
    )


FORMULAS = [
    *itertools.product([Clayton(0.01), Clayton(1.2), Clayton(40), FGM(0.4)], [2, 3, 5]),
    *itertools.product([Gumbel(1.01), Gumbel(2), Gumbel(25), Frank(0.1), Frank(30)], [2, 3, 5]),
    *((c, 2) for c in (Clayton(-0.5), Frank(-7), FGM(-1), FGM(1))),
]
POINTS = [
    [0.3, 0.6, 0.5, 0.8, 0.1],
    [1e-30, 3e-30, 2e-31, 1e-30, 1e-29],
    [1e-9, 0.5, 0.01, 0.9, 0.2],
]


@pytest.mark.parametrize(("copula", "dimension"), FORMULAS, ids=str)
@pytest.mark.parametrize("tails", [False, True])
def test_orthants_match_the_formula(copula, dimension, tails):
    with mp.workdps(260):
        for point in POINTS:
            u = [1 - mp.mpf(x) if tails else mp.mpf(x) for x in point[:dimension]]
            for method, formula in [(copula.cdf, textbook_cdf), (copula.sf, textbook_sf)]:
                found = method(point[:dimension], tails=tails)
                assert found == pytest.approx(float(formula(copula, u)), rel=1e-9, abs=1e-250)


@pytest.mark.parametrize(("copula", "dimension"), [f for f in FORMULAS if f[1] < 5], ids=str)
def test_conditional_is_a_ratio_of_derivatives(copula, dimension):
    with mp.workdps(700):
        for point in POINTS:
            *given, last = [1 - mp.mpf(x) for x in point[:dimension]]

            def slope(v, given=given):
                step = mp.mpf(10) ** -180
                corners = itertools.product([0, 1], repeat=len(given))
                return sum(
                    (-1) ** sum(c) * textbook_cdf(copula, [*(given - step * np.array(c)), v])
                    for c in corners
                )

            below = slope(last) / slope(mp.mpf(1))
            found = [
                f(point[:dimension], tails=True)
                for f in (copula.conditional_cdf, copula.conditional_sf)
            ]
            assert found == pytest.approx([float(below), float(1 - below)], rel=1e-9, abs=1e-200)


@pytest.mark.parametrize("correlation", [-0.8, 0.0, 0.5, 0.999])
@pytest.mark.parametrize("df", [math.inf, 1, 4.5])
@pytest.mark.parametrize("tails", [(0.3, 0.6), (1e-6, 1e-4), (1e-30, 2e-30)])
def test_elliptical_pairs_match_the_integral_over_the_correlation(correlation, df, tails):
    """Plackett's identity, from a correlation of -1, where these tails never meet."""
    margin = stats.norm() if df == math.inf else stats.t(df)
    scores = margin.isf(tails)
    x, y = scores + (margin.sf(scores) - tails) / margin.pdf(scores)  # Older scipy has 8 digits.

    def slope(angle):
        form = (x * x + y * y - 2 * x * y * math.sin(angle)) / math.cos(angle) ** 2
        return math.exp(-form / 2) if df == math.inf else (1 + form / df) ** (-df / 2)

    exact = integrate.quad(slope, -math.pi / 2, math.asin(correlation), epsabs=0, epsrel=1e-12)[0]
    copula = Gaussian(correlation) if df == math.inf else Student(correlation, df)
    assert copula.sf(tails, tails=True) == pytest.approx(exact / math.tau, rel=2e-9, abs=0)
    assert copula.cdf(tails) == pytest.approx(exact / math.tau, rel=2e-9, abs=0)


@pytest.mark.parametrize("make", [Gaussian, lambda matrix: Student(matrix, 3)])
def test_elliptical_orthants_at_the_median(make):
    three = 1 / 8 + np.arcsin(MATRIX[np.triu_indices(3, 1)]).sum() / (4 * math.pi)
    assert make(MATRIX).cdf([0.5] * 3) == pytest.approx(three, rel=1e-9)
    assert make(0.5).sf([0.5] * 20) == pytest.approx(1 / 21, rel=1e-9)


@pytest.mark.parametrize("make", [Gaussian, lambda matrix: Student(matrix, 3)])
def test_quasi_random_orthants_match_the_one_factor_quadrature(make):
    matrix = np.full((5, 5), 0.4) + 0.6 * np.eye(5)
    matrix[0, 1] = matrix[1, 0] = 0.4 + 1e-12
    tails = [1e-30, 1e-28, 1e-25, 1e-30, 1e-20]
    exact = make(0.4).sf(tails, tails=True)
    assert make(matrix).sf(tails, tails=True) == pytest.approx(exact, rel=1e-3, abs=0)


@pytest.mark.parametrize(("copula", "dimension"), [*((c, 2) for c in PAIRS), *MANY], ids=str)
def test_draws_follow_the_cdf(copula, dimension):
    size = 200_000
    draws = copula.rvs(size, dimension, seed=1)
    assert draws.shape == (size, dimension)
    assert all(stats.kstest(column, "uniform").pvalue > 1e-4 for column in draws.T)
    for u in np.random.default_rng(2).uniform(0.05, 0.95, (4, dimension)):
        for exact, hits in [(copula.cdf(u), draws <= u), (copula.sf(u), draws > u)]:
            stderr = math.sqrt(exact * (1 - exact) / size)
            assert abs(hits.all(axis=1).mean() - exact) <= 4.5 * stderr + 1 / size


@pytest.mark.parametrize(("copula", "dimension"), MANY[:-1], ids=str)
def test_the_conditional_law_of_a_draw_is_uniform(copula, dimension):
    levels = copula.conditional_cdf(copula.rvs(5000, dimension, seed=3))
    assert stats.kstest(levels, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("copula", PAIRS, ids=str)
def test_conditional_is_the_slope_of_the_cdf(copula):
    u, step = np.random.default_rng(4).uniform(0.05, 0.95, (20, 2)), np.array([1e-6, 0])
    slopes = (copula.cdf(u + step) - copula.cdf(u - step)) / 2e-6
    assert copula.conditional_cdf(u) == pytest.approx(slopes, abs=2e-5)


@pytest.mark.parametrize("copula", PAIRS, ids=str)
def test_rank_correlations_match_draws(copula):
    batches = copula.rvs((20, 10_000), seed=5)
    for exact, measure in [
        (copula.spearman_rho(), stats.spearmanr),
        (copula.kendall_tau(), stats.kendalltau),
    ]:
        found = [measure(*batch.T).statistic for batch in batches]
        assert abs(np.mean(found) - exact) <= 4.5 * stats.sem(found) + 1e-4


def test_rank_correlations_in_closed_form():
    assert Clayton(1).spearman_rho() == pytest.approx(4 * math.pi**2 - 39, rel=1e-9)
    assert Student(0.5, 1e9).spearman_rho() == pytest.approx(
        6 / math.pi * math.asin(0.25), rel=1e-8
    )
    half = Mixture([Comonotone(), Independence()], [0.5, 0.5])
    assert half.kendall_tau() == pytest.approx(0.5 * 2.5 / 3, rel=1e-9)
    assert Shuffle([0.3], [2, 1]).kendall_tau() == pytest.approx((1 - 2 * 0.3) ** 2, rel=1e-12)
    assert Gaussian(MATRIX).kendall_tau() == pytest.approx(2 / math.pi * np.arcsin(MATRIX))


@pytest.mark.parametrize("family", [Gaussian, Student, Clayton, Gumbel, Frank, FGM])
@pytest.mark.parametrize("value", [0, 0.2, -0.15, 0.95])
def test_built_from_a_rank_correlation(family, value):
    extra = [3] if family is Student else []
    if (family is Gumbel and value < 0) or (family is FGM and value > 0.5):
        with pytest.raises(ValueError, match="rho must lie in"):
            family.from_spearman(value)
        return
    assert family.from_spearman(value, *extra).spearman_rho() == pytest.approx(value, abs=1e-9)
    assert family.from_kendall(value, *extra).kendall_tau() == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("copula", [c for c in PAIRS[:-1] if c != Gumbel(30)], ids=str)
def test_tail_dependence_is_the_limit(copula):
    p = [1e-100, 1e-100]
    limits = copula.cdf(p) / p[0], copula.sf(p, tails=True) / p[0]
    assert copula.tail_dependence() == pytest.approx(limits, abs=1e-9)


def test_the_endless_sum_has_no_upper_tail_dependence():
    assert math.isnan(Mixture([PAIRS[-1], Gumbel(2)], [0.5, 0.5]).tail_dependence().upper)


def test_breaks_keep_their_digits_in_the_tail():
    copula = OrdinalSum([1e-30], [Comonotone(), Independence()], tails=True)
    assert copula.sf([5e-31, 2e-31], tails=True) == pytest.approx(1e-31, rel=1e-14, abs=0)
    swapped = Shuffle([3e-30, 1e-30], [1, 3, 2], tails=True)
    assert swapped.sf([2.5e-30, 1e-30], tails=True) == pytest.approx(5e-31, rel=1e-14, abs=0)


def test_a_shuffle_is_written_in_several_ways():
    ways = Shuffle([0.25], [2, 1]), Shuffle([0, 0.25, 1], [1, 0]), Shuffle(0.75, [2, 1], tails=True)
    assert set(ways) == {Shuffle.from_widths([0.25, 0.75], (2, 1))}
    assert Shuffle([0, 0.25], [3, 1, 2]).cdf([0.8, 0.1]) == pytest.approx(0.05)


@pytest.mark.parametrize("copula", [*PAIRS, Student(MATRIX, 3)], ids=str)
def test_pickles_and_repeats(copula):
    copy = pickle.loads(pickle.dumps(copula))
    assert copy == copula
    assert hash(copy) == hash(copula)
    draws = copula.rvs(100_000, seed=1, tails=True)
    bj.set_threads(1)
    try:
        assert np.array_equal(copy.rvs(100_000, seed=1, tails=True), draws)
    finally:
        bj.set_threads(None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gumbel(0.5), "theta must lie in"),
        (lambda: Student(0.5, 0), "df must lie in"),
        (lambda: Gaussian([[1, 0.5], [0.4, 1]]), "symmetric"),
        (lambda: Gaussian([[2, 0.5], [0.5, 1]]), "entries in"),
        (lambda: Gaussian([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]), "positive definite"),
        (lambda: Gaussian(-0.51).rvs(1, 3), "must have 2 dimensions"),
        (lambda: Gaussian(MATRIX).cdf([0.5, 0.5]), "must have 3 dimensions"),
        (lambda: FGM(1).cdf([0.5] * 4), "from 2 to 3 dimensions"),
        (lambda: Clayton(-0.5).sf([0.5] * 3), "must have 2 dimensions"),
        (lambda: Independence().cdf(0.5), "dimensions"),
        (lambda: Independence().cdf([0.5, 1.5]), "u must lie in"),
        (lambda: Comonotone().conditional_cdf([0.1, 0.2, 0.3]), "can take"),
        (lambda: Gumbel(2).conditional_cdf([0, 0.2]), "given coordinates"),
        (lambda: Shuffle([0.6, 0.3], [1, 2, 3]), "breaks must rise"),
        (lambda: Shuffle([0.5], [1, 2, 3]), "2 points between 3 pieces"),
        (lambda: Shuffle([0.5], [1, 1]), "order must hold each"),
        (lambda: OrdinalSum([0.5], [Gaussian(MATRIX), Countermonotone()]), "share a dimension"),
        (lambda: OrdinalSum.alternating(bj.Uniform(0, 1)), "no upper end"),
        (lambda: Mixture([Independence], [1]), "call it first"),
        (lambda: Mixture([Independence()], [0.5]), "add up to 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
