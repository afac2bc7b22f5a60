"""The best and the worst VaR, ES and tail of a sum of many risks."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import bigjump as bj
from tests.distributions.scipy_laws import copy_of
from tests.truth.couplings import greatest, least, random_atoms
from tests.truth.reference import DATA, build

CASES = [c for c in json.loads((DATA / "bounds.json").read_text()) if c["kind"] == "var"]
LOMAX = bj.Lomax(2)
COMPOUND = bj.Compound(bj.Poisson(10), bj.LogNormal(0, 1.5))
BOOKS = {
    "infinite means": ([bj.Lomax(0.6), bj.Pareto(0.9), LOMAX, bj.Weibull(0.5)], 0.99),
    "compound": ([COMPOUND, 2 * bj.LogNormal(2, 1), COMPOUND, bj.Gamma(3, 20)], 0.99),
    "past the mode": ([bj.LogNormal(0, 0.5), bj.Gamma(4), bj.Weibull(2, 3)], 0.1),
    "capped": ([bj.Lomax(a).layer(1, 20) for a in (1.2, 1.5, 2, 2.5)], 0.95),
    "bounded": ([bj.Uniform(0, 1), bj.Uniform(0, 2), bj.Uniform(1, 5)], 0.9),
    "both tails": ([copy_of(stats.norm)(5, 1), stats.norm(0, 2), bj.StudentT(4)], 0.9),
    "two": ([LOMAX, bj.LogNormal(0, 1)], 0.99),
}


def rearranged(columns, merit):
    """The textbook algorithm, from a random start."""
    table = np.random.default_rng(0).permuted(columns, axis=1)
    for _ in range(12):
        for j, column in enumerate(columns):
            table[j, np.argsort(-np.delete(table, j, 0).sum(axis=0))] = column
    return merit(table.sum(axis=0))


def textbook_range(margins, low, high, merit, size=10_000):
    edges = np.array([X.ppf(np.linspace(low, high, size + 1)) for X in margins]).clip(-1e12, 1e12)
    return rearranged(edges[:, :-1], merit), rearranged(edges[:, 1:], merit)


def overlap(a, b):
    """Twelve sweeps leave the textbook algorithm some millionths short."""
    return a[0] <= b[1] + 1e-5 * abs(b[1]) and b[0] <= a[1] + 1e-5 * abs(a[1])


@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["d"]))
def test_reference_worst_var(case):
    bounds = bj.var_bounds([build(case["margin"])] * case["d"], case["level"])
    assert bounds.worst == pytest.approx(case["worst"], rel=1e-9)
    assert bounds.worst_method == "closed form"
    assert "_best" not in vars(bounds)


@pytest.mark.parametrize("d", [3, 10, 1000])
@pytest.mark.parametrize("tail", [0.9, 2.0**-10, 2.0**-45])
def test_the_formula_for_an_index_of_two(d, tail):
    worst = bj.var_bounds([bj.Pareto(2)] * d, 1 - tail).worst
    assert worst == pytest.approx(2 * math.sqrt(d * (d - 1) / tail), rel=1e-10)


def test_the_table_of_embrechts_puccetti_and_rueschendorf():
    bounds = bj.var_bounds([LOMAX] * 8, [0.99, 0.995, 0.999])
    assert bounds.worst.round(2).tolist() == [141.67, 203.66, 465.29]
    assert bounds.best.round(2).tolist() == [9, 13.14, 30.62]


def test_the_table_of_puccetti_and_rueschendorf():
    x = np.array([10, 15, 20, 25, 30, 1e30])
    bounds = bj.sum_bounds([LOMAX] * 3, x)
    assert bounds.upper[:5] == pytest.approx([0.142, 0.074, 0.04537, 0.0306, 0.02204], rel=1.1e-3)
    assert bounds.upper == pytest.approx(24 / (x + 3) ** 2, rel=1e-9, abs=0)
    assert bounds.lower == pytest.approx((1 + x) ** -2.0, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", BOOKS)
def test_var_agrees_with_the_textbook_algorithm(name):
    margins, level = BOOKS[name]
    bounds = bj.var_bounds(margins, level)
    low, high = textbook_range(margins, level, 1, np.min)
    if name == "capped":  # The textbook algorithm stalls: these outcomes pass its range.
        outcomes = bounds.worst_arrangement(200_000)
        levels = np.linspace(level, 1, len(outcomes), endpoint=False)
        assert np.allclose(np.sort(outcomes.T), [X.ppf(levels) for X in margins], atol=1e-7, rtol=0)
        high = outcomes.sum(axis=1).min()
    assert overlap(bounds.worst_range, (low, high))
    assert overlap(bounds.best_range, textbook_range(margins, 0, level, np.max))
    for low, high in (bounds.worst_range, bounds.best_range):
        assert 0 <= high - low <= 2e-4 * max(abs(high), 1)
    assert bounds.best_limit <= bounds.best <= bounds.worst <= bounds.worst_limit


@pytest.mark.parametrize("name", ["compound", "past the mode", "capped"])
def test_tail_bounds_invert_var_bounds(name):
    margins, level = BOOKS[name]
    var = bj.var_bounds(margins, level)
    assert bj.sum_bounds(margins, var.worst).upper == pytest.approx(1 - level, rel=1e-3)
    assert bj.sum_bounds(margins, var.best).lower == pytest.approx(1 - level, rel=1e-3)


def test_tail_bounds_outside_the_range_of_the_sum():
    bounds = bj.sum_bounds([bj.Uniform(0, 1)] * 3, [-1, 0.6, 1.2, 2.4, 3, math.inf])
    assert bounds.upper == pytest.approx([1, 1, 1, 0.4, 0, 0], abs=1e-9)
    assert bounds.lower == pytest.approx([1, 0.6, 0.2, 0, 0, 0], abs=1e-9)


def test_a_tighter_rtol_narrows_the_range():
    margins, level = BOOKS["past the mode"]
    low, high = bj.var_bounds(margins, level, rtol=1e-5).worst_range
    assert 0 < high - low <= 1e-5 * high


@pytest.mark.parametrize("name", [name for name in BOOKS if name != "infinite means"])
def test_es_agrees_with_the_textbook_algorithm(name):
    margins, level = BOOKS[name]
    size, bounds = 4000, bj.es_bounds(margins, level, rtol=1e-3)
    levels = np.arange(1, size) / size
    areas = [[X.mean(), *((1 - levels) * bj.expected_shortfall(X, levels)), 0] for X in margins]
    found = rearranged(-size * np.diff(areas), lambda sums: bj.expected_shortfall(sums, level))
    assert bounds.best == pytest.approx(found, rel=2e-3)
    assert bounds.worst == pytest.approx(sum(bj.expected_shortfall(X, level) for X in margins))


@pytest.mark.parametrize("level", [0.2, 0.99, 1 - 2.0**-40])
def test_best_es_of_like_margins(level):
    """One risk is at its tail x and the others at level (d - 1) x, until the sum is constant."""
    d, tail = 4, 1 - level
    turn = min(tail / d, 1 / (d * (d - 1)))
    others = integrate.quad(lambda x: (d - 1) * (1 - (d - 1) * x) ** -0.5, 0, turn, epsabs=0)[0]
    total = d * (2 * math.sqrt(turn) + others) + (tail - d * turn) * 2 * math.sqrt(d * (d - 1))
    assert bj.es_bounds([bj.Pareto(2)] * d, level).best == pytest.approx(total / tail, rel=1e-9)


def test_es_without_a_mean():
    bounds = bj.es_bounds(BOOKS["infinite means"][0], 0.99)
    assert bounds.best == bounds.worst == math.inf
    with pytest.raises(ValueError, match="lower tails have means"):
        _ = bj.es_bounds([bj.StudentT(1)] * 3, 0.99).best


@pytest.mark.parametrize("seed", range(12))
def test_few_atoms_match_a_dense_linear_program(seed):
    rng = np.random.default_rng(seed)
    values, masses = random_atoms(rng, 2 + seed % 3, top=20)
    margins = [bj.Empirical(*each) for each in zip(values, masses, strict=True)]
    sums, level = sum(np.ix_(*values)), rng.choice([0.5, 0.75, 0.61])
    var, tail = bj.var_bounds(margins, level), 1 - level + 1e-9
    for extreme, x in [(greatest, var.worst), (least, var.best)]:
        assert extreme(masses, 1.0 * (sums > x)) <= tail < extreme(masses, 1.0 * (sums >= x))
    shortfall = min(
        x + least(masses, np.maximum(sums - x, 0)) / (1 - level) for x in np.unique(sums)
    )
    assert bj.es_bounds(margins, level).best == pytest.approx(shortfall, rel=2e-4)
    tails, event = bj.sum_bounds(margins, var.best), 1.0 * (sums > var.best)
    assert (tails.lower, tails.upper) == pytest.approx(
        (least(masses, event), greatest(masses, event)), abs=1e-9
    )


@pytest.mark.filterwarnings("ignore:.*a few large atoms")
def test_a_level_on_the_edge_of_an_atom():
    """All thirty default together with probability 0.05, which is not more than the tail."""
    assert bj.var_bounds([bj.Binomial(1, 0.05)] * 30, 0.95).worst == 29
    assert bj.var_bounds([bj.Binomial(1, 0.05)] * 30, 0.96).worst == 30


def test_many_large_atoms_are_not_silent():
    losses = np.random.default_rng(3).pareto(1, (6, 1000))
    with pytest.warns(bj.AccuracyWarning, match="may lie as far out"):
        _ = bj.var_bounds([bj.Empirical(each) for each in losses], 0.99).worst


def test_the_arrangement_has_the_margins_in_their_order():
    margins, rows = [LOMAX, bj.Gamma(2), LOMAX, bj.LogNormal(1, 1)], 5000
    bounds = bj.var_bounds(margins, 0.9)
    worst, best = bounds.worst_arrangement(rows), bounds.best_arrangement(rows)
    steps = np.arange(rows) / rows
    for j, X in enumerate(margins):
        assert np.sort(worst[:, j]) == pytest.approx(X.ppf(0.9 + 0.1 * steps), rel=1e-7)
        assert np.sort(best[:, j]) == pytest.approx(X.ppf(0.9 * (steps + 1 / rows)), rel=1e-7)
    assert worst[0].sum() == pytest.approx(bounds.worst, rel=2e-3)
    assert best[-1].sum() == pytest.approx(bounds.best, rel=1e-2)


def test_one_margin():
    bounds = bj.var_bounds([LOMAX], [[0.75, 0.99]])
    assert bounds.best == pytest.approx(np.array([[1, 9]]))
    assert bounds.worst_range[1] == pytest.approx(np.array([[1, 9]]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bj.var_bounds([LOMAX] * 3, 99), "for 99% pass"),
        (lambda: bj.var_bounds([LOMAX, "lomax"], 0.9), r"margins\[1\]"),
        (lambda: bj.var_bounds([LOMAX] * 10_001, 0.9), "10,000"),
        (lambda: bj.es_bounds([LOMAX] * 3, 0.9, rtol=0), "rtol must lie"),
        (lambda: bj.var_bounds([LOMAX] * 3, 0.9).worst_arrangement(10**9), "rows must be"),
        (lambda: bj.var_bounds([bj.Pareto(0.005)] * 3, 0.99).worst, "overflow"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError, OverflowError), match=message):
        call()


KINKED = bj.Mixture([bj.Uniform(0, 3), bj.Exponential(0.1)], [0.9, 0.1])


@pytest.mark.parametrize(
    ("margins", "level", "truth"),
    [
        ([bj.Lomax(2, 100), bj.Uniform(0, 2), bj.Uniform(0, 2)], 0.99, 904),
        ([bj.Exponential(10), *[bj.Exponential().truncate(0, 1)] * 2], 0.9, 10 * np.log(10) + 2),
        ([bj.GPD(-0.5, 50), bj.Uniform(0, 1), KINKED], 0.99, 94),
    ],
)
def test_one_risk_that_bounded_ones_cannot_make_up_for(margins, level, truth):
    """It is then at its VaR, and they at their ends."""
    assert bj.var_bounds(margins, level).worst == pytest.approx(truth, rel=1e-9, abs=0)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
def test_flat_densities_beside_a_falling_one(level):
    """The triangle and the uniform risks can have a constant sum, on any upper part too."""
    margins = [bj.GPD(-0.5, 0.1), bj.Uniform(0, 1), bj.Uniform(2, 3), bj.Uniform(0, 0.9)]
    worst = sum(bj.expected_shortfall(X, level) for X in margins)
    assert bj.var_bounds(margins, level).worst == pytest.approx(worst, rel=1e-9, abs=0)


def test_a_flat_density_takes_up_the_time_that_the_others_leave():
    margins = [bj.Uniform(0, 4), bj.Exponential(0.3), bj.Exponential(0.3)]
    bounds = bj.var_bounds(margins, 0.5)
    attained = bounds.worst_arrangement(rows=50_000).sum(axis=1).min()
    assert attained <= bounds.worst < attained * (1 + 3e-4)
    cells = [X.ppf((np.arange(50_000) + 0.5) / 50_000) for X in margins]
    total = sum(cells)
    for column in cells * 30:
        total -= column
        column[np.argsort(-total)] = np.sort(column)
        total += column
    least = np.sort(total)[500:].mean()
    assert bj.es_bounds(margins, 0.01).best == pytest.approx(least, rel=1e-4, abs=0)


def test_searches_that_end_apart_are_warned_of():
    margins = [2.07 * bj.Poisson(0.11), 0.55 * bj.Poisson(5.4), bj.Pareto(3.5)]
    margins += [bj.GPD(-0.4, 0.66) - bj.Gamma(7, 0.7), bj.Exponential().layer(0, 2)]
    with pytest.warns(bj.AccuracyWarning, match="other starts"):
        _ = bj.var_bounds(margins, 0.999).best


def test_the_limit_is_sharp_for_many_capped_lines():
    """The convolution bound has two valleys here."""
    rng = np.random.default_rng(0)
    lines = [bj.Lomax(*terms) for terms in rng.uniform([1.5, 0.5], [3, 2], (28, 2))]
    lines += [bj.LogNormal(*terms) for terms in rng.uniform([-1, 1], [0, 1.8], (28, 2))]
    bounds = bj.var_bounds([X.layer(0, X.isf(1e-5)) for X in lines], 0.99, rtol=1e-2)
    # By coordinate descent on the bound's formula, in numpy, with 200,000 cells.
    assert bounds.worst_limit == pytest.approx(2012.3558, rel=2e-6)
