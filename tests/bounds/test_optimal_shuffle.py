"""The least and the greatest expected payoff, against brute force, scipy and closed forms."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

import bigjump as bj
from bigjump import copulas, payoffs
from tests.truth.couplings import greatest, least, random_atoms
from tests.truth.reference import label

X, Y = bj.Lomax(2), bj.LogNormal(0, 1)
UNIT = bj.Uniform(0, 1)
NATIVE = [
    kind(*terms, on)
    for kind, terms in [(payoffs.Threshold, [5]), (payoffs.Layer, [2, 6]), (payoffs.StopLoss, [4])]
    for on in ("difference", "sum")
]
both_ways = pytest.mark.parametrize("maximize", [False, True])


def wavy(x, y):
    return np.sin(3 * x * y) + (x - y > 0.25)


def encloses(found, truth):
    return found.bracket[0] - 1e-12 * abs(truth) <= truth <= found.bracket[1] + 1e-12 * abs(truth)


def width(found):
    return found.bracket[1] - found.bracket[0]


@both_ways
def test_matches_every_permutation_of_few_cells(maximize):
    x, y = np.random.default_rng(0).uniform(0, 2, (2, 6))
    means = [wavy(x, np.array(order)).mean() for order in itertools.permutations(y)]
    found = bj.optimal_shuffle(bj.Empirical(x), bj.Empirical(y), wavy, maximize=maximize)
    assert [found.value, *found.bracket] == pytest.approx(
        [(max if maximize else min)(means)] * 3, abs=1e-9
    )
    assert not any(found.copula.flipped)


@both_ways
@pytest.mark.parametrize("payoff", [*NATIVE, wavy], ids=label)
@pytest.mark.parametrize("method", ["auto", "cells"])
def test_matches_scipys_assignment(payoff, maximize, method):
    x, y = np.random.default_rng(1).lognormal(0.5, 1, (2, 150))
    costs = payoff(x[:, None], y)
    best = costs[optimize.linear_sum_assignment(costs, maximize)].mean()
    found = bj.optimal_shuffle(
        bj.Empirical(x), bj.Empirical(y), payoff, maximize=maximize, method=method
    )
    assert [found.value, *found.bracket] == pytest.approx([best] * 3, abs=1e-9)


@both_ways
@pytest.mark.parametrize("seed", range(10))
def test_unequal_atoms_match_a_linear_program(seed, maximize):
    (a, b), masses = random_atoms(np.random.default_rng(seed), 2)
    margins = bj.Empirical(a, masses[0]), bj.Empirical(b, masses[1])
    for payoff in [*NATIVE, wavy]:
        best = (greatest if maximize else least)(masses, payoff(a[:, None], b))
        assert bj.optimal_shuffle(*margins, payoff, maximize=maximize).value == pytest.approx(
            best, abs=1e-9
        )


@both_ways
@pytest.mark.parametrize("payoff", NATIVE, ids=label)
def test_cells_close_in_on_the_exact_optimum(payoff, maximize):
    exact = bj.optimal_shuffle(X, Y, payoff, maximize=maximize)
    assert exact.cells == 0
    assert width(exact) <= 1e-9 * exact.value
    coarse, fine = (
        bj.optimal_shuffle(X, Y, payoff, maximize=maximize, method="cells", cells=n)
        for n in (100, 800)
    )
    own = bj.optimal_shuffle(X, Y, lambda x, y: payoff(x, y), maximize=maximize, cells=300)
    assert all(encloses(found, exact.value) for found in (coarse, fine, own))
    assert width(fine) <= min(width(coarse) / 4, 0.03 * exact.value) + 1e-9 * exact.value


def test_closed_forms():
    worst = bj.optimal_shuffle(X, X, payoffs.StopLoss(1e20, "sum"), maximize=True)
    assert worst.value == pytest.approx(4e-20, rel=1e-9, abs=0)
    heavy = bj.optimal_shuffle(bj.Pareto(1.05), bj.Pareto(1.05, 0.5), payoffs.StopLoss(0))
    assert heavy.value == pytest.approx(10.5, rel=1e-9)
    far = bj.optimal_shuffle(
        bj.Pareto(1), bj.Pareto(1, 0.5), payoffs.Threshold(1e20), method="cells"
    )
    assert encloses(far, (1.5 - math.sqrt(2)) * 1e-20)
    assert width(far) < 0.02 * far.value
    for maximize, product in [(True, math.e**2), (False, 1)]:
        found = bj.optimal_shuffle(Y, Y, lambda x, y: x * y, maximize=maximize)
        assert found.value == pytest.approx(product, rel=1e-3)
        assert encloses(found, product)


def test_a_payoff_with_no_mean():
    heavy = bj.Pareto(0.9)
    assert bj.optimal_shuffle(heavy, Y, payoffs.StopLoss(5)).bracket == (math.inf, math.inf)
    assert bj.optimal_shuffle(bj.Pareto(1), Y, payoffs.StopLoss(5, "sum")).value == math.inf
    assert bj.optimal_shuffle(heavy, heavy, payoffs.StopLoss(5)).value == 0
    assert (
        bj.optimal_shuffle(heavy, heavy, lambda x, y: x + y, maximize=True, cells=100).value
        == math.inf
    )


@both_ways
@pytest.mark.parametrize("rho", [-1, -0.9999999, -0.5, 0.3, 0.95, 1])
def test_a_known_rho_fixes_the_mean_product_of_uniforms(rho, maximize):
    found = bj.optimal_shuffle(UNIT, UNIT, np.multiply, spearman=rho, maximize=maximize, cells=100)
    assert found.value == pytest.approx((rho + 3) / 12, rel=1e-9)
    assert found.copula.spearman_rho() == pytest.approx(rho, abs=1e-12)


@pytest.mark.parametrize("rho", [-0.6, 0, 0.7])
def test_a_known_rho_matches_the_bound_on_a_copula(rho):
    """The least C(1/2, 1/2) = m has rho = 1 - 12 (1/2 - m)**3: the middle is reflected."""
    found = bj.optimal_shuffle(
        UNIT, UNIT, lambda x, y: (x < 0.5) & (y < 0.5), spearman=rho, cells=400
    )
    least_mass = max(0.5 - ((1 - rho) / 12) ** (1 / 3), 0)
    assert found.bracket[0] - 1e-9 <= least_mass <= found.bracket[1] + 1e-9
    assert width(found) < 0.02
    assert isinstance(found.copula, copulas.Mixture)
    assert all(isinstance(part, copulas.Shuffle) for part in found.copula.parts)


@both_ways
@pytest.mark.parametrize("on", ["difference", "sum"])
def test_a_known_rho_matches_a_linear_program(on, maximize):
    size, rho, payoff = 50, 0.8, payoffs.Layer(0.2 if on == "difference" else 1.2, 0.3, on)
    middles, eye = (np.arange(size) + 0.5) / size, np.eye(size)
    rows = [
        *np.repeat(eye, size, 1),
        *np.tile(eye, size),
        12 * np.outer(middles - 0.5, middles - 0.5).ravel(),
    ]
    sign = -1 if maximize else 1
    costs = sign * payoff(middles[:, None], middles).ravel()
    best = sign * optimize.linprog(costs, A_eq=rows, b_eq=[*[1 / size] * (2 * size), rho]).fun
    found = bj.optimal_shuffle(UNIT, UNIT, payoff, spearman=rho, maximize=maximize, cells=300)
    assert found.value == pytest.approx(best, abs=5e-4)
    assert found.copula.spearman_rho() == pytest.approx(rho, abs=1e-12)


@both_ways
@pytest.mark.parametrize(
    "payoff",
    [NATIVE[0], NATIVE[3], lambda x, y: np.minimum(x * y, 30)],
    ids=["threshold", "layer", "own"],
)
def test_a_trusted_body(payoff, maximize):
    body, level = copulas.Clayton(2), 0.9
    found = bj.optimal_shuffle(
        X, Y, payoff, maximize=maximize, body=body, body_level=level, cells=200
    )
    assert found.copula.parts[0] == body
    levels = found.copula.rvs(400_000, seed=1)
    paid = payoff(X.ppf(levels[:, 0]), Y.ppf(levels[:, 1]))
    assert abs(paid.mean() - found.value) <= 4.5 * stats.sem(paid)
    tails = level + (1 - level) * (np.arange(300) + 0.5) / 300
    costs = payoff(X.ppf(tails)[:, None], Y.ppf(tails))
    in_tail = (1 - level) * costs[optimize.linear_sum_assignment(costs, maximize)].mean()
    in_body = paid * (levels[:, 0] <= level)
    assert abs(in_body.mean() + in_tail - found.value) <= 4.5 * stats.sem(in_body) + 2e-3 * max(
        1, found.value
    )


def test_a_trusted_body_with_a_known_rho():
    found = bj.optimal_shuffle(
        UNIT, UNIT, np.multiply, body=copulas.Gaussian(0.5), body_level=0.5, spearman=0.85, cells=50
    )
    assert found.copula.spearman_rho() == pytest.approx(0.85, abs=1e-12)
    assert found.value == pytest.approx(3.85 / 12, rel=1e-8)


def test_compound_margins():
    loss = bj.Compound(bj.Poisson(3), bj.LogNormal(0, 1))
    found = bj.optimal_shuffle(loss, loss, payoffs.StopLoss(40, "sum"), maximize=True)
    assert found.value == pytest.approx(2 * bj.stop_loss(loss, 20), rel=1e-8)


@pytest.mark.parametrize(
    ("payoff", "options", "message"),
    [
        ("layer", {}, "payoff must be one of"),
        (lambda x, y: x[:1], {}, "a number for each pair"),
        (lambda x, y: np.log(x - y), {}, "payoff must be finite"),
        (lambda x, y: 1 // 0, {}, "by zero"),
        (wavy, {"cells": 10**6}, "cells must be"),
        (wavy, {"spearman": 1.5}, "spearman must lie"),
        (wavy, {"body": copulas.Gumbel(2)}, "go together"),
        (wavy, {"body": copulas.Gumbel(2), "body_level": 95}, "for 95% pass"),
        (wavy, {"body": copulas.Gumbel(2), "body_level": 0.9, "spearman": 0}, "with this body"),
        (wavy, {"maximize": "yes"}, "maximize must be"),
        (wavy, {"method": "fast"}, "method must be"),
    ],
)
def test_bad_input(payoff, options, message):
    with pytest.raises((ValueError, TypeError, ZeroDivisionError), match=message):
        bj.optimal_shuffle(X, Y, payoff, **options)
