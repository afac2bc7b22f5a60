"""Portfolios, weighted sums and cells, against cases that collapse to something exact."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump import copulas
from tests.truth.reference import assert_within_errors

FAINT = copulas.Gaussian(1e-14)  # Independence, by way of the sampler for dependent lines.
LOMAX, LOGNORMAL = bj.Lomax(2), bj.LogNormal(0, 1)
COPULAS = [
    *(copulas.Gaussian(0.5), copulas.Gaussian(-0.5), copulas.Student(0.3, 4), copulas.Gumbel(1.1)),
    *(
        copulas.Gumbel(2),
        copulas.Clayton(2),
        copulas.Clayton(-0.6),
        copulas.Frank(4),
        copulas.Frank(-3),
    ),
    *(
        copulas.FGM(0.8),
        copulas.Comonotone(),
        copulas.Countermonotone(),
        copulas.Shuffle([0.3], [2, 1]),
    ),
    copulas.Mixture([copulas.Gumbel(3), copulas.Independence()], [0.3, 0.7]),
    copulas.OrdinalSum([0.9], [copulas.Clayton(1), copulas.Gaussian(0.6)]),
]
at_both_depths = pytest.mark.parametrize("tail", [1e-3, 1e-20])


def check_tail(model, exact, tail):
    x = exact.isf(tail)
    assert_within_errors(bj.estimate_tail(model, x, rtol=0.01, seed=1), exact.sf(x))


@pytest.mark.parametrize("copula", COPULAS, ids=lambda copula: repr(copula)[:30])
@pytest.mark.parametrize(
    ("X", "Y", "x"),
    [
        (LOMAX, bj.Pareto(2, 2), [60, 3e10]),
        (LOGNORMAL, bj.LogNormal(0.2, 1), [35, 2e4]),
        (bj.Gamma(2), bj.Exponential(1.2), [12, 60]),
    ],
    ids=["power", "lognormal", "gamma"],
)
def test_two_lines_match_quadrature(X, Y, x, copula):
    found = bj.estimate_tail(bj.Portfolio([X, Y], copula), x, rtol=0.02, seed=1)
    assert found.converged
    assert (np.abs(found.value - bj.sum_tail(X, Y, x, copula)) <= 4.5 * found.stderr).all()


@at_both_depths
@pytest.mark.parametrize(
    "lines",
    [
        [bj.LogNormal(0, sigma) for sigma in np.linspace(0.5, 2, 56)],
        [bj.Weibull(0.5)] * 30,
        [bj.Uniform(0, 1)] * 6,
        [bj.Poisson(3)] * 4,
        [bj.Lomax(1.2).layer(0, 100)] * 20,
        [bj.Compound(bj.Poisson(rate), bj.LogNormal(0, 1.5)) for rate in (0.5, 3, 30)],
        [
            bj.Spliced(bj.Empirical([1, 2, 2, 5]), bj.GPD(0.5, 3, 5), 5, 0.1),
            bj.StudentT(3),
            LOMAX.layer(1, 9),
        ],
    ],
    ids=["unlike", "weibull", "bounded", "whole", "capped", "compound", "mixed"],
)
def test_faint_dependence_matches_convolution(lines, tail):
    check_tail(bj.Portfolio(lines, FAINT), sum(lines), tail)


@at_both_depths
@pytest.mark.parametrize("df", [math.inf, 1, 4])
@pytest.mark.parametrize("equal", [False, True])
def test_elliptical_lines_have_an_elliptical_total(df, equal, tail):
    """Far out, the lines that fall as others rise need their lower tails too."""
    rng = np.random.default_rng(0)
    matrix = (
        np.full((8, 8), 0.3) + 0.7 * np.eye(8) if equal else np.corrcoef(rng.normal(size=(8, 20)))
    )
    correlation, scales = 0.3 if equal else matrix, rng.uniform(1, 3, 8)
    law = stats.norm() if df == math.inf else stats.t(df)
    copula = copulas.Gaussian(correlation) if df == math.inf else copulas.Student(correlation, df)
    model = bj.WeightedSum(law, scales, copula)
    x = law.isf(tail) * math.sqrt(scales @ matrix @ scales)
    assert_within_errors(bj.estimate_tail(model, x, rtol=0.01, seed=1), tail)


@pytest.mark.parametrize("level", [0.3, 0.999, 1 - 1e-12])
def test_comonotone_var_and_es_add_up(level):
    lines = [bj.Lomax(1.5), bj.LogNormal(1, 1.5), bj.Compound(bj.Poisson(4), bj.Weibull(0.5))]
    model = bj.Portfolio(lines, copulas.Comonotone())
    for estimate, exact in [
        (bj.estimate_var, bj.value_at_risk),
        (bj.estimate_es, bj.expected_shortfall),
    ]:
        assert_within_errors(
            estimate(model, level, rtol=3e-3, seed=1), sum(exact(X, level) for X in lines)
        )


@at_both_depths
@pytest.mark.parametrize(
    ("X", "w"),
    [
        (bj.Pareto(2), bj.Uniform(0.5, 1)),
        (LOGNORMAL, bj.LogNormal(0, 0.7)),
        (bj.Exponential(), bj.Pareto(3)),
        (bj.StudentT(3), bj.LogNormal(0, 0.5)),
    ],
    ids=str,
)
def test_weighted_sums_match_convolution(X, w, tail):
    check_tail(bj.WeightedSum(X, [w] * 4), bj.Sum(w * X, 4), tail)
    check_tail(
        bj.WeightedSum(X, bj.RandomWeights([w] * 4, copulas.Comonotone())), w * bj.Sum(X, 4), tail
    )
    check_tail(bj.WeightedSum(X, bj.Discounts(w, 3)), w * (X + w * (X + w * X)), tail)


@at_both_depths
def test_scenario_weights_are_a_mixture(tail):
    rows = np.array([[1, 0.5, 0], [0.2, 0.2, 3], [1, 1, 1], [0, 0.5, 1]])
    exact = bj.Mixture([sum(w * LOGNORMAL for w in row if w) for row in rows], [0.25] * 4)
    check_tail(bj.WeightedSum(LOGNORMAL, rows), exact, tail)


@at_both_depths
@pytest.mark.parametrize(
    ("N", "X"),
    [
        (bj.Poisson(10), bj.LogNormal(0, 2)),
        (bj.NegativeBinomial(3, 0.5), bj.LogNormal(0, 0.4)),
        (bj.Poisson(0.01), bj.Lomax(1.2)),
        (bj.Poisson(3), bj.Lomax(1.2).layer(0, 100)),
    ],
    ids=str,
)
def test_cells_with_one_shared_count(N, X, tail):
    check_tail(
        bj.Cells([(N, X, 0.9)] * 3, copulas.Comonotone()), bj.Compound(N, 0.9 * bj.Sum(X, 3)), tail
    )


@at_both_depths
def test_cells_with_random_weights_or_one_shared_severity(tail):
    weighted = bj.Cells([(bj.Poisson(5), LOGNORMAL, bj.LogNormal(0, 0.7))] * 3, FAINT)
    check_tail(weighted, bj.Compound(bj.Poisson(15), bj.LogNormal(0, math.hypot(1, 0.7))), tail)
    for X in (LOMAX, LOGNORMAL):
        check_tail(
            bj.Cells([(bj.Poisson(2), X)] * 3, None, copulas.Comonotone()), bj.Poisson(6) * X, tail
        )


@at_both_depths
@pytest.mark.parametrize("copula", [COPULAS[k] for k in (0, 2, 4, 5, 7)], ids=str)
def test_two_sure_losses_match_quadrature(copula, tail):
    x = 2 * LOGNORMAL.isf(tail)
    model = bj.Cells([(bj.Binomial(1, 1), LOGNORMAL)] * 2, None, copula)
    assert_within_errors(
        bj.estimate_tail(model, x, rtol=0.01, seed=1), bj.sum_tail(LOGNORMAL, LOGNORMAL, x, copula)
    )


def test_cells_match_plain_numpy():
    rng, size, rates = np.random.default_rng(1), 100_000, np.array([1, 2, 4])
    scores = rng.multivariate_normal(np.zeros(3), 0.6 + 0.4 * np.eye(3), size)
    counts = stats.poisson.ppf(stats.norm.cdf(scores), rates).astype(int).sum(axis=1)
    owners = np.repeat(np.arange(size), counts)
    logs = 0.5 * rng.normal(size=size)[owners] + math.sqrt(0.75) * rng.normal(size=owners.size)
    hits = np.bincount(owners, rng.uniform(0.5, 1, owners.size) * np.exp(logs), size) > 35
    cells = [(bj.Poisson(rate), LOGNORMAL, bj.Uniform(0.5, 1)) for rate in rates]
    model = bj.Cells(cells, copulas.Gaussian(0.6), copulas.Gaussian(0.25))
    for method in ("auto", "crude"):
        found = bj.estimate_tail(model, 35, rtol=0.01, seed=1, method=method)
        assert abs(found.value - hits.mean()) <= 4.5 * math.hypot(found.stderr, stats.sem(hits))
    assert model.mean() == pytest.approx(7 * 0.75 * math.exp(0.5))


def test_capital_of_a_matrix_of_cells():
    rows = [[(bj.Poisson(2 + i), bj.Lomax(2 + j), 0.9) for j in range(3)] for i in range(2)]
    alone = [[bj.Compound(N, w * X) for N, X, w in row] for row in rows]
    capital = bj.Cells(rows).capital([0.99, 0.999])
    assert capital.cells.value.shape == (2, 2, 3)
    assert capital.cells.value[1, 1, 2] == pytest.approx(alone[1][2].ppf(0.999), rel=1e-12)
    assert capital.total.method == "exact"
    assert capital.total.value == pytest.approx(sum(map(sum, alone)).ppf([0.99, 0.999]), rel=1e-9)
    assert bj.value_at_risk(bj.Cells(rows), 0.99) == capital.total.value[0]
    assert capital.diversification.value == pytest.approx(
        1 - capital.total.value / capital.cells.value.sum(axis=(1, 2))
    )

    together = bj.Cells(
        [(bj.Binomial(1, 1), LOMAX), (bj.Binomial(1, 1), LOGNORMAL)], None, copulas.Comonotone()
    )
    benefit = together.capital(0.99, "es", rtol=3e-3, method="importance", seed=1).diversification
    assert abs(benefit.value) <= 4.5 * benefit.stderr < 0.03


def test_insolvency_of_two_terms_matches_its_formula():
    """The greatest partial sum is X1 plus the positive part of X2."""
    X = bj.StudentT(3) - 1
    for tail in (1e-3, 1e-20):
        x = (X + X.layer()).isf(tail)
        assert_within_errors(bj.insolvency(bj.Sum(X, 2), x, rtol=0.01, seed=1), tail)


def test_insolvency_matches_plain_numpy():
    rng = np.random.default_rng(2)
    terms = rng.pareto(2, (200_000, 12)) - 1.3
    weights = np.cumprod(rng.lognormal(-0.03, 0.1, terms.shape), axis=1)
    present = np.arange(12) < rng.binomial(12, 0.5, (len(terms), 1))
    for model, paid in [
        (bj.WeightedSum(LOMAX - 1.3, bj.Discounts(bj.LogNormal(-0.03, 0.1), 12)), terms * weights),
        (bj.Compound(bj.Binomial(12, 0.5), LOMAX - 1.3), terms * present),
    ]:
        hits, found = (
            paid.cumsum(axis=1).max(axis=1) > 8,
            bj.insolvency(model, 8, rtol=5e-3, seed=1),
        )
        assert abs(found.value - hits.mean()) <= 4.5 * math.hypot(found.stderr, stats.sem(hits))


@pytest.mark.parametrize("copula", [copulas.Gaussian(0.5), copulas.Gumbel(2)], ids=str)
def test_intervals_cover(copula):
    model, truth = (
        bj.Portfolio([LOGNORMAL] * 2, copula),
        bj.sum_tail(LOGNORMAL, LOGNORMAL, 2e4, copula),
    )
    ends = np.array(
        [bj.estimate_tail(model, 2e4, rtol=0.02, seed=s).interval() for s in range(200)]
    )
    assert np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1])) >= 0.92


def test_the_same_bits_on_any_threads_and_after_pickling():
    for model in [
        bj.Portfolio([LOMAX, LOGNORMAL, LOMAX], copulas.Student(0.2, 5)),
        bj.WeightedSum(LOMAX, bj.Discounts(bj.Uniform(0.8, 1), 5), copulas.Gumbel(2)),
        bj.WeightedSum(LOMAX, np.eye(3) + 1),
        bj.Cells([[(bj.Poisson(3), LOMAX)] * 2] * 2, copulas.Clayton(1), copulas.Frank(1)),
    ]:
        copy = pickle.loads(pickle.dumps(model))
        assert copy == model
        one, three = (
            bj.estimate_tail(m, 500, samples=60_000, seed=3, threads=n)
            for m, n in [(model, 1), (copy, 3)]
        )
        assert (one.value, one.stderr) == (three.value, three.stderr)
        assert model.rvs(100, seed=1, lines=True).sum(axis=1) == pytest.approx(
            model.rvs(100, seed=1)
        )


def test_no_mean_and_certain_answers():
    model = bj.Portfolio([bj.Lomax(0.9), LOGNORMAL], copulas.Gumbel(2))
    assert bj.estimate_es(model, 0.99).value == model.mean() == math.inf
    assert bj.estimate_tail(model, [-1, math.inf]).value.tolist() == [1, 0]
    assert (
        bj.estimate_es(bj.WeightedSum(LOGNORMAL, bj.Discounts(bj.Pareto(0.8), 3)), 0.9).value
        == math.inf
    )


def test_what_the_sampler_cannot_do_is_not_silent():
    hedged = bj.Portfolio([bj.StudentT(3), 0.5 * bj.StudentT(3)], copulas.Countermonotone())
    with pytest.warns(bj.AccuracyWarning, match="only down to 1e-13"):
        bj.estimate_tail(hedged, 1e7, rtol=0.05, seed=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bj.Portfolio([LOMAX] * 3, copulas.Countermonotone()), "must have 2 dimensions"),
        (lambda: bj.Portfolio([LOMAX, 3]), r"lines\[1\]"),
        (lambda: bj.Portfolio([LOMAX] * 5001), "lines may hold 5,000"),
        (lambda: bj.WeightedSum(LOMAX, [[1, 2], [2, 1]]).sf(1), "use estimate_tail"),
        (
            lambda: bj.value_at_risk(bj.WeightedSum(LOMAX, [[1, 2], [2, 1]]), 0.9),
            "use estimate_tail",
        ),
        (
            lambda: bj.estimate_tail(bj.Portfolio([LOMAX] * 2, FAINT), 9, method="asmussen-kroese"),
            "method must",
        ),
        (lambda: bj.WeightedSum(LOMAX, [1, -1]), r"weights\[1\] must not be negative"),
        (lambda: bj.WeightedSum(LOMAX, bj.Uniform(0, 1)), "one entry for each term"),
        (lambda: bj.WeightedSum([LOMAX] * 2, [1, 1, 1]), "must have 3 entries"),
        (lambda: bj.WeightedSum(LOMAX, [[1, math.nan]]), "numbers only"),
        (lambda: bj.Cells([(3, LOMAX)]), "must be a count"),
        (lambda: bj.Cells([[(bj.Poisson(1), LOMAX)], []]), "rows of one length"),
        (
            lambda: bj.Cells([(bj.Poisson(1), LOMAX)], None, copulas.FGM(0.1)),
            "any number of severities",
        ),
        (lambda: bj.Cells([(bj.Poisson(1), LOMAX)]).capital(0.99, "tvar"), "measure must"),
        (lambda: bj.Cells([(bj.Poisson(1), LOMAX)]).capital(0.99, rtol=-1), "rtol must"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_lines_whose_variance_overflows():
    line = bj.LogNormal(0, 30)
    found = bj.estimate_tail(bj.Portfolio([line] * 3, bj.copulas.Comonotone()), 1e200, seed=1)
    assert abs(found.value - line.sf(1e200 / 3)) < 4 * found.stderr


@pytest.mark.parametrize("rate", [0.3, 7, 45, 700])
def test_cells_on_kernels_with_runs_of_any_length(rate):
    severity = bj.LogNormal(0, 1)
    bank = bj.Cells([(bj.Poisson(rate), severity)] * 2, bj.copulas.Gaussian(1e-12))
    x = bj.Compound(bj.Poisson(2 * rate), severity).isf(1e-3)
    found = bj.estimate_tail(bank, x, samples=20_000, method="importance", seed=1)
    assert abs(found.value - 1e-3) < 4 * found.stderr < 2e-4


def test_var_of_a_loan_book_whose_level_is_close_to_a_step():
    """The tail at the VaR is within 1.1% of 1 - level, so the search needs many paths."""
    rng = np.random.default_rng(5)
    pairs = zip(1e-3 * rng.integers(1, 9, 40), rng.uniform(0.002, 0.03, 40), strict=True)
    loans = [size * bj.Binomial(1, p) for size, p in pairs]
    book = bj.Portfolio(loans, copulas.Gaussian(1e-12))
    found = bj.estimate_var(book, 1 - 1e-4, rtol=0.01, max_samples=1e6, seed=1)
    assert_within_errors(found, bj.value_at_risk(sum(loans[1:], loans[0]), 1 - 1e-4))
