"""Systemic risk, and Euler contributions."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump import copulas, distortions, measures
from tests.truth.reference import DATA, assert_within_errors, build

CASES = json.loads((DATA / "systemic.json").read_text())
MATRIX = np.array([[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]])
SCALES = np.array([1, 2, 0.5])
MEASURES = [
    *(measures.VaR(0.995), measures.VaR(0.4), measures.ES(0.99), measures.ES(1 - 1e-10)),
    *(measures.AdjustedES(0.05, 3), measures.Distorted(distortions.Wang(1))),
    measures.Distorted(distortions.ProportionalHazard(0.6)),
]


@pytest.mark.parametrize("case", CASES, ids=["common", "rare"])
def test_reference_contributions(case):
    book = bj.Portfolio(build(case["lines"]), copulas.Gaussian(case["correlation"]))
    risk = bj.systemic_risk(
        book, case["capital"], case["trigger"], rtol=5e-3, method="importance", seed=1
    )
    assert risk.trigger_probability == pytest.approx(case["trigger_probability"], rel=1e-11, abs=0)
    assert [each.value for each in risk.contributions] == pytest.approx(
        case["contributions"], rel=1e-9
    )
    assert risk.total.converged
    assert (
        0
        < sum(case["contributions"]) - risk.total.value
        < sum(case["capital"][1:]) + 4.5 * risk.total.stderr
    )


@pytest.mark.parametrize("tail", [1e-2, 1e-20])
@pytest.mark.parametrize(
    "lines",
    [[bj.Lomax(1.5), bj.Lomax(1.3), bj.Weibull(0.5)], [bj.LogNormal(0, 1)] * 8],
    ids=["heavy", "many"],
)
def test_the_total_under_independence_is_a_stop_loss(lines, tail):
    capital = [lines[0].isf(tail)] + [X.isf(0.005) for X in lines[1:]]
    exact = bj.stop_loss(lines[0].truncate(capital[0]) + sum(lines[1:]), sum(capital))
    assert_within_errors(
        bj.systemic_risk(
            bj.Portfolio(lines), capital, rtol=0.01, method="importance", seed=1
        ).total,
        exact,
    )


@pytest.mark.parametrize(
    "copula",
    [
        copulas.Student(MATRIX, 4),
        copulas.Gaussian(0.4),
        copulas.Gumbel(1.5),
        copulas.Clayton(2),
        copulas.FGM(0.5),
        copulas.OrdinalSum([0.93], [copulas.Frank(3), copulas.Comonotone()]),
    ],
    ids=lambda copula: type(copula).__name__,
)
def test_systemic_risk_matches_plain_draws(copula):
    lines = [bj.LogNormal(0, 0.8), bj.Gamma(2), bj.Weibull(0.8)]
    risk = bj.systemic_risk(
        bj.Portfolio(lines, copula),
        measures.VaR(0.9),
        trigger=1,
        rtol=3e-3,
        method="importance",
        seed=1,
    )
    tails = copula.rvs(150_000, 3, seed=2, tails=True)
    tails = tails[tails[:, 1] < 0.1]
    gaps = (
        np.column_stack([X.isf(column) for X, column in zip(lines, tails.T, strict=True)])
        - risk.capital
    )
    for found, drawn in zip(
        [risk.total, *risk.contributions], np.maximum([gaps.sum(axis=1), *gaps.T], 0), strict=True
    ):
        assert abs(found.value - drawn.mean()) <= 4.5 * math.hypot(found.stderr, stats.sem(drawn))


def test_a_contribution_with_no_mean():
    book = bj.Portfolio([bj.LogNormal(0, 1), bj.Lomax(0.9), bj.Pareto(1)], copulas.Gaussian(0.3))
    risk = bj.systemic_risk(book, 50)
    assert [math.isinf(each.value) for each in (risk.total, *risk.contributions)] == [
        True,
        False,
        True,
        True,
    ]


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_elliptical_contributions_follow_the_covariances(measure):
    """Each line's share of the total's excess over its mean is its beta."""
    X, means = bj.StudentT(5), np.array([3, 1, 2])
    book = bj.Portfolio(
        [s * X + m for s, m in zip(SCALES, means, strict=True)], copulas.Student(MATRIX, 5)
    )
    variance = SCALES @ MATRIX @ SCALES
    exact = means + SCALES * (MATRIX @ SCALES) / variance * measure(math.sqrt(variance) * X)
    found = bj.allocate(book, measure, rtol=3e-3, method="importance", seed=1)
    assert found.contributions.value.sum() == pytest.approx(found.total.value, rel=1e-12)
    assert (np.abs(found.contributions.value - exact) <= 4.5 * found.contributions.stderr).all()
    assert_within_errors(found.total, exact.sum())


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_comonotone_lines_each_get_their_own_measure(measure):
    lines = [bj.Lomax(2.5), bj.LogNormal(0, 1), bj.Gamma(3)]
    found = bj.allocate(
        bj.Portfolio(lines, copulas.Comonotone()), measure, rtol=3e-3, method="importance", seed=1
    )
    errors = np.abs(found.contributions.value - [measure(X) for X in lines])
    assert (errors <= 4.5 * found.contributions.stderr + 1e-4 * found.total.value).all()


def test_cells_of_one_severity_share_by_their_rates():
    rates, X = np.array([1, 2, 5]), bj.Lomax(2.5)
    found = bj.allocate(
        bj.Cells([(bj.Poisson(r), X) for r in rates]),
        measures.ES(0.99),
        rtol=3e-3,
        method="importance",
        seed=1,
    )
    exact = rates / 8 * bj.expected_shortfall(bj.Compound(bj.Poisson(8), X), 0.99)
    assert (np.abs(found.contributions.value - exact) <= 4.5 * found.contributions.stderr).all()


def test_var_at_an_atom():
    found = bj.allocate(
        bj.Poisson(1) + bj.Poisson(3), measures.VaR(0.99), rtol=3e-3, method="importance", seed=1
    )
    assert found.total.value == pytest.approx(9, rel=1e-9)
    assert abs(found.contributions.value[0] - 9 / 4) <= 4.5 * found.contributions.stderr[0]


def lattice_share(rate, step, density, x):
    """The mean of step * Poisson(rate), given that an independent rest brings the total to x."""
    counts = np.arange(80)
    weights = stats.poisson(rate).pmf(counts) * density(x - step * counts)
    return step * counts @ weights / weights.sum()


def lattice_level(rate, step, rest, x):
    counts = np.arange(80)
    return stats.poisson(rate).pmf(counts) @ rest.cdf(x - step * counts)


@pytest.mark.parametrize("x", [197, 199.9, 200.3, 201])
def test_var_beside_a_jump_in_the_contributions(x):
    """At 200 a second large loss becomes possible, and its line's share goes from 26 to 182."""
    rest, book = stats.lomax(2, scale=10), bj.Portfolio([100 * bj.Poisson(0.05), bj.Lomax(2, 10)])
    measure = measures.VaR(lattice_level(0.05, 100, rest, x))
    exact = lattice_share(0.05, 100, rest.pdf, x)
    for found in (
        bj.allocate(book, measure, samples=300_000, seed=1),
        bj.allocate(book.rvs(50_000, seed=1, lines=True), measure),
    ):
        assert abs(found.contributions.value[0] - exact) <= 3 * found.contributions.stderr[0]
        assert found.contributions.value.sum() == pytest.approx(found.total.value, rel=1e-12)


def test_var_converges_beside_a_jump_and_warns_on_it():
    rest, book = stats.expon(scale=5), bj.Portfolio([10 * bj.Poisson(1), bj.Exponential(scale=5)])
    beside, on = (measures.VaR(lattice_level(1, 10, rest, x)) for x in (39.7, 40))
    found = bj.allocate(book, beside, rtol=5e-3, method="importance", seed=1).contributions
    assert abs(found.value[0] - lattice_share(1, 10, rest.pdf, 39.7)) <= 4.5 * found.stderr[0]
    with pytest.warns(bj.AccuracyWarning, match="ran out"):
        bj.allocate(book, on, rtol=5e-3, max_samples=300_000, method="importance", seed=1)


@pytest.mark.parametrize(("rate", "step", "mean", "level"), [(8.5, 4, 2, 0.95), (4, 22, 160, 0.92)])
def test_var_on_a_fine_lattice_is_one_of_its_points(rate, step, mean, level):
    rest, book = stats.poisson(mean), step * bj.Poisson(rate) + bj.Poisson(mean)
    var = next(x for x in range(1000) if lattice_level(rate, step, rest, x) >= level)
    found = bj.allocate(book, measures.VaR(level), method="importance", seed=1)
    assert found.total.value == pytest.approx(var, rel=1e-9)
    exact = lattice_share(rate, step, rest.pmf, var)
    assert abs(found.contributions.value[0] - exact) <= 4.5 * found.contributions.stderr[0]


@pytest.mark.parametrize("unit", [1, 0.1, 1e-7 / 3])
def test_var_of_discrete_scenarios_is_their_quantile(unit):
    rng = np.random.default_rng(1)
    for _ in range(30):
        counts = rng.poisson(rng.uniform(1, 8), (rng.integers(200, 2000), 3)) * [1, 1, -1]
        counts, level = counts[np.argsort(counts[:, 0])], rng.uniform(0.3, 0.8)
        var = np.quantile(counts.sum(axis=1), level, method="inverted_cdf")
        exact = counts[counts.sum(axis=1) == var].mean(axis=0)
        found = bj.allocate(unit * counts, measures.VaR(level))
        assert found.total.value / unit == pytest.approx(var, abs=1e-12)
        assert found.contributions.value / unit == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("unit", [0.1, 1e-7 / 3])
@pytest.mark.parametrize("level", [0.9, 0.97, 0.995, 0.999])
def test_rounding_does_not_split_an_atom(unit, level):
    """Given their sum, Poisson counts share it in the ratio of their means."""
    book = bj.Portfolio([unit * bj.Poisson(3), unit * bj.Poisson(9)])
    found = bj.allocate(book, measures.VaR(level), samples=200_000, seed=1).contributions
    assert abs(found.value[0] - unit * stats.poisson(12).ppf(level) / 4) <= 4.5 * found.stderr[0]


def test_close_totals_are_not_chained_into_one():
    own = np.random.default_rng(1).normal(size=20_000)
    found = bj.allocate(np.column_stack([np.full(own.size, 1e12), own]), measures.ES(0.9))
    assert found.contributions.value[1] == pytest.approx(np.sort(own)[-2000:].mean(), rel=1e-3)


def test_a_line_that_is_the_same_throughout_the_window_keeps_an_error():
    rest, book = stats.lognorm(1), bj.Portfolio([30 * bj.Poisson(0.1), bj.LogNormal(0, 1)])
    table = book.rvs(20_000, seed=1, lines=True)
    table = table[table[:, 1] < 30]  # A sample can miss the 0.03% where the second line is alone.
    found = bj.allocate(table, measures.VaR(lattice_level(0.1, 30, rest, 31))).contributions
    assert found.value[0] == pytest.approx(30, rel=1e-12)
    assert abs(30 - lattice_share(0.1, 30, rest.pdf, 31)) <= 3 * found.stderr[0]


def test_only_a_line_without_a_mean_gets_inf():
    book = bj.Portfolio([bj.Lomax(0.8), bj.Exponential()], copulas.Comonotone())
    found = bj.allocate(book, measures.ES(0.99), rtol=0.01, method="importance", seed=1)
    assert found.total.value == found.contributions.value[0] == math.inf
    assert found.contributions.value[1] == pytest.approx(
        1 + math.log(100), abs=4.5 * found.contributions.stderr[1]
    )


@pytest.mark.parametrize("measure", [*MEASURES[:3], *MEASURES[4:], np.sqrt], ids=str)
@pytest.mark.parametrize("weighted", [False, True])
def test_scenario_contributions_are_derivatives(measure, weighted):
    rng = np.random.default_rng(0)
    table, weights = rng.lognormal(0, 1, (4000, 3)), rng.integers(0, 4, 4000) if weighted else None
    of = measures.Distorted(measure) if measure is np.sqrt else measure
    rows = table if weights is None else np.repeat(table, weights, axis=0)
    found = bj.allocate(table, measure, weights=weights)
    assert found.total.value == pytest.approx(of(rows.sum(axis=1)), rel=1e-9)
    if not isinstance(measure, measures.VaR):
        slopes = [(of(rows @ (1 + 1e-7 * e)) - of(rows @ (1 - 1e-7 * e))) / 2e-7 for e in np.eye(3)]
        assert found.contributions.value == pytest.approx(slopes, rel=1e-5)


@pytest.mark.parametrize("measure", [measures.VaR(0.95), measures.ES(0.95)], ids=str)
def test_the_errors_of_scenarios_are_those_of_a_sample(measure):
    exact = (MATRIX.sum(axis=0) / math.sqrt(MATRIX.sum()) * measure(stats.norm()))[0]
    tables = np.random.default_rng(1).multivariate_normal(np.zeros(3), MATRIX, (150, 4000))
    found = [bj.allocate(table, measure).contributions for table in tables]
    assert 0.75 < np.std([(each.value[0] - exact) / each.stderr[0] for each in found]) < 1.25


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda book: bj.systemic_risk(book, [1, 2, 3]), "must have 2 entries"),
        (lambda book: bj.systemic_risk(book, 1, trigger=2), "trigger must"),
        (lambda book: bj.systemic_risk(book, 1e200), "chance of distress"),
        (lambda book: bj.systemic_risk(book, 5, tolerance=1), "keywords must"),
        (lambda book: bj.allocate(book, "es"), "measure must"),
        (lambda book: bj.allocate(book, measures.ES(99)), "for 99% pass"),
        (lambda book: bj.allocate([1, 2, 3], measures.ES(0.9)), "a row for each scenario"),
        (lambda book: bj.allocate(book, measures.ES(0.9), weights=[1]), "only with an array"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(bj.Portfolio([bj.Lomax(2)] * 2, copulas.Gumbel(2)))


def test_a_line_deep_in_distress():
    X = bj.Weibull(0.6)
    own = X.isf(1e-12)
    found = bj.systemic_risk(
        bj.Portfolio([X] * 10), own, rtol=0.01, max_samples=1e6, method="importance", seed=1
    ).total
    assert_within_errors(found, bj.stop_loss(X.truncate(low=own) + bj.Sum(X, 9), 10 * own))
