"""Conditional Monte Carlo on Sobol points: its figures, its errors, and calibration with it."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

import bigjump as bj
from bigjump import copulas
from tests.truth.reference import assert_within_errors

MATRIX = np.array([[1, 0.6, -0.4], [0.6, 1, 0.3], [-0.4, 0.3, 1]])
SINGULAR = np.array([[1, 0.6, 0.8], [0.6, 1, 0], [0.8, 0, 1]])
SCALES = np.array([1, 2, 0.5])
THREE = [bj.LogNormal(1, 0.8), bj.LogNormal(0.5, 1.3), bj.Gamma(6, 2)]
TEN = [bj.LogNormal(0.1 * k, 0.6 + 0.1 * k) for k in range(10)]
CONDITIONAL = {"method": "conditional", "seed": 1}


def elliptical(matrix, df):
    """Lines of the copula's own law, and the law of their total, which is of that kind too."""
    X = bj.StudentT(df) if df else bj.Normal()
    scales = np.resize(SCALES, len(matrix))
    copula = copulas.Student(matrix, df) if df else copulas.Gaussian(matrix)
    total = (stats.t(df) if df else stats.norm()), math.sqrt(scales @ matrix @ scales)
    return bj.Portfolio([scale * X for scale in scales], copula), *total


def figures(law, scale, level):
    var = scale * law.ppf(level)
    return var, scale * law.expect(lb=var / scale) / (1 - level)


@pytest.mark.parametrize(
    ("matrix", "df", "level"),
    [
        (MATRIX, None, 0.995),
        (MATRIX, None, 0.2),
        (MATRIX, 2.5, 0.99999),
        (SINGULAR, 4, 0.99),
        ((-0.5) ** np.abs(np.subtract.outer(range(40), range(40))), None, 0.995),
    ],
    ids=["normal", "low", "student", "singular", "alternating"],
)
def test_elliptical_totals(matrix, df, level):
    book, law, scale = elliptical(matrix, df)
    var, es = figures(law, scale, level)
    options = {"samples": 10_000, **CONDITIONAL}
    assert_within_errors(bj.estimate_tail(book, var, **options), 1 - level)
    assert_within_errors(bj.estimate_var(book, level, **options), var)
    assert_within_errors(bj.estimate_es(book, level, **options), es)


@pytest.mark.parametrize(
    ("lines", "copula", "level", "var", "es"),
    [
        (TEN, None, 0.995, 179.108177, 282.8087556),
        (TEN, copulas.Gaussian(0.3), 0.995, 223.5450004, 339.1388433),
        (THREE, copulas.Student(0.4, 4), 0.99, 64.54530689, 93.64368844),
        (THREE, copulas.Clayton(1.5).survival(), 0.999, 153.0090622, 213.4551978),
        (
            [bj.Compound(bj.Poisson(20), bj.LogNormal(0, 1)), bj.LogNormal(2, 1), bj.Gamma(20, 1)],
            *(copulas.Gumbel(2), 0.995, 200.5793664, 255.7103246),
        ),
    ],
    ids=["independent", "gaussian", "student", "survival", "gumbel"],
)
def test_factor_models(lines, copula, level, var, es):
    """The true values are from numpy: a convolution on a lattice at each node of the factor."""
    book = bj.Portfolio(lines, copula)
    assert_within_errors(bj.estimate_var(book, level, **CONDITIONAL), var)
    assert_within_errors(bj.estimate_es(book, level, **CONDITIONAL), es)


def test_the_es_of_lines_without_a_variance():
    """Comonotone lines add their ES, and that of a Pareto law is its VaR times a / (a - 1)."""
    book = bj.Portfolio([bj.Pareto(1.1), bj.Pareto(1.5)], copulas.Gaussian(1))
    exact = sum(100 ** (1 / a) * a / (a - 1) for a in (1.1, 1.5))
    assert_within_errors(bj.estimate_es(book, 0.99, rtol=1e-4, **CONDITIONAL), exact)


def test_a_total_of_atoms():
    """Three losses of 0.1, which each come with the chance 0.05, against normal orthants."""
    book = bj.Portfolio(
        [0.1 * bj.Binomial(1, 0.05)] * 3, copulas.Gaussian(SINGULAR / 2 + np.eye(3) / 2)
    )
    both = [
        stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf([stats.norm.ppf(0.05)] * 2)
        for r in (0.3, 0.4, 0)
    ]
    two, three = (bj.estimate_tail(book, x, rtol=5e-3, **CONDITIONAL) for x in (0.1, 0.2))
    error = math.hypot(two.stderr, 2 * three.stderr)
    assert abs(two.value + 2 * three.value - sum(both)) <= 4.5 * error
    assert bj.estimate_var(book, 0.995, **CONDITIONAL).value == pytest.approx(0.2, rel=1e-9)


def test_intervals_cover():
    """The threshold is the VaR of `test_factor_models`."""
    book, x = bj.Portfolio(TEN, copulas.Gaussian(0.3)), 223.5450004
    runs = [bj.estimate_tail(book, x, rtol=0.01, seed=seed) for seed in range(150)]
    assert {run.method for run in runs} == {"conditional"}
    assert 0.7 < np.sqrt(np.mean([((run.value - 0.005) / run.stderr) ** 2 for run in runs])) < 1.15


def test_the_rare_joint_jumps_of_a_faint_tie_are_seen():
    """The true tail is from the exact engine."""
    lines = [bj.LogNormal(0.4, 0.5)] * 7 + [bj.Lomax(3, 2.2)] * 4
    book = bj.Portfolio(lines, copulas.Gumbel(1.001))
    exact = book.sf(130)
    for seed in range(5):
        found = bj.estimate_tail(book, 130, samples=4096, method="conditional", seed=seed)
        assert_within_errors(found, exact)


def test_auto_takes_it_only_where_it_is_better():
    book = bj.Portfolio(
        TEN, copulas.Gaussian(0.5 ** np.abs(np.subtract.outer(range(10), range(10))))
    )
    found = bj.estimate_var(book, 0.995, rtol=2e-4, seed=1)
    assert (found.method, found.converged) == ("conditional", True)
    assert found.samples < 300_000  # Crude simulation needs 500 million.
    assert bj.estimate_tail(book, 1e5, rtol=0.05, seed=1).method == "importance"


def test_it_warns_of_an_event_too_rare_for_it():
    with pytest.warns(bj.AccuracyWarning, match="rarer than"):
        bj.estimate_tail(bj.Portfolio(TEN, copulas.Gaussian(0.3)), 1e5, rtol=0.1, **CONDITIONAL)


def test_the_es_of_lines_that_are_heavy_on_both_sides_is_left_to_importance_sampling():
    book, law, scale = elliptical(MATRIX, 1.5)
    with pytest.warns(bj.AccuracyWarning, match="heavy gains"):
        bj.estimate_es(book, 0.99, samples=4096, **CONDITIONAL)
    var = law.isf(0.01)  # The mean of a Student tail is (df + var^2) / (df - 1) times its density.
    exact = scale * (1.5 + var**2) / 0.5 * law.pdf(var) / 0.01
    assert_within_errors(bj.estimate_es(book, 0.99, rtol=0.01, seed=1), exact)


@pytest.mark.parametrize("rho", [0, 0.5])
def test_a_line_that_is_an_exact_total(rho):
    pair = bj.Portfolio([bj.Normal(0, 3), bj.Normal(0, 5)], copulas.Gaussian(0.5))  # Its sd is 7.
    book = bj.Portfolio([pair, bj.Normal(0, 8)], copulas.Gaussian(rho))
    exact = math.sqrt(49 + 64 + 112 * rho) * stats.norm.isf(0.01)
    found = bj.estimate_var(book, 0.99, **CONDITIONAL)
    assert abs(found.value - exact) <= 4.5 * found.stderr + 1e-6 * exact  # The pair's own error.


@pytest.mark.parametrize("samples", [2, 33, 1001])
def test_any_number_of_paths(samples):
    """Under a correlation of 1 nothing is left to draw."""
    book = bj.Portfolio([bj.Exponential(), bj.Exponential()], copulas.Gaussian(1))
    found = bj.estimate_tail(book, 10, samples=samples, **CONDITIONAL)
    assert (found.value, found.samples) == (pytest.approx(math.exp(-5), rel=1e-6), samples)


@pytest.mark.parametrize(
    "model",
    [
        bj.Lomax(2),
        bj.Portfolio(THREE, copulas.Frank(2)),
        bj.Portfolio(THREE, copulas.Gaussian(-0.5)),
        bj.Cells([(bj.Poisson(2), bj.Lomax(2))] * 2, copulas.Gaussian(0.3)),
    ],
    ids=["law", "frank", "opposed", "cells"],
)
def test_models_that_it_refuses(model):
    with pytest.raises(ValueError, match="got 'conditional'"):
        bj.estimate_tail(model, 30, **CONDITIONAL)


def matrix_with(rho):
    return [[1, rho, 0.2], [rho, 1, -0.1], [0.2, -0.1, 1]]


def compound(rate):
    return bj.Compound(bj.Poisson(rate), bj.LogNormal(0, 1))


CALIBRATED = {  # The model, a start, the true parameter, and its bounds.
    "correlation": (lambda r: (THREE, copulas.Gaussian(matrix_with(r))), 0.1, 0.6, (-0.9, 0.9)),
    "from independence": (lambda r: (THREE, copulas.Gaussian(r)), 0, 0.6, (-0.4, 0.9)),
    "df": (lambda df: (THREE, copulas.Student(MATRIX, df)), 6, 3, (1, 50)),
    "theta": (lambda theta: (THREE, copulas.Gumbel(theta)), 1.1, 1.5, (1, 9)),
    "rate": (lambda m: ([*THREE[:2], compound(m)], copulas.Gaussian(MATRIX)), 5, 12, (1, 30)),
}
FIGURES = [(bj.estimate_tail, 60), (bj.estimate_var, 0.995), (bj.estimate_es, 0.995)]


@pytest.mark.parametrize(
    ("name", "figure"), list(zip(CALIBRATED, itertools.cycle(FIGURES))), ids=list(CALIBRATED)
)
def test_least_squares_finds_the_parameter(name, figure):
    """The goal is the other sampler's figure, and the root gets the error of both."""
    (parts, start, true, bounds), (estimate, point) = CALIBRATED[name], figure
    book = bj.Portfolio(*parts(true))
    goal = estimate(book, point, samples=200_000, method="importance", seed=2)

    def found(parameter):
        return estimate(bj.Portfolio(*parts(parameter)), point, samples=4096, **CONDITIONAL)

    fit = optimize.least_squares(lambda p: found(p[0]).value / goal.value - 1, start, bounds=bounds)
    error = math.hypot(goal.stderr, found(true).stderr) / goal.value / abs(fit.jac[0, 0])
    assert abs(fit.x[0] - true) <= 4.5 * error < 0.3 * true
