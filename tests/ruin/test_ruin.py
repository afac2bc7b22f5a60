import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump import _core
from tests.ruin.enumerated import ruin_within
from tests.truth import ruin as ruin_truth
from tests.truth.reference import DATA, build

CASES = json.loads((DATA / "ruin.json").read_text())


def close(truth, rel):
    return pytest.approx(truth, rel=rel, abs=0)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['claims']}-{case['horizon']}")
def test_reference_values(case):
    """By Laplace inversion in multiple precision."""
    process = bj.RiskProcess(build(case["claims"]), case["premium"], case["rate"])
    assert process.ruin(case["capital"], float(case["horizon"])) == close(case["ruin"], 1e-8)


def test_thorin_and_wikstad():
    """ASTIN Bulletin 7(2), 1973. Their rows with no capital are low by up to 6e-5."""
    table = {
        0.9: [0.97908, 0.99976, 0.57207],
        0.95: [0.96398, 0.99695, 0.18715],
        1: [0.9436, 0.9821, 0.02749],
        1.05: [0.91852, 0.94939, 0.00186],
        1.1: [0.88997, 0.90882, 7e-05],
    }
    for premium, row in table.items():
        found = bj.RiskProcess(bj.Exponential(), premium).ruin([0, 0, 100], [100, 1000, 1000])
        assert (np.abs(found - row) < [7e-5, 7e-5, 6e-6]).all()


def test_goffard_loisel_and_pommeret():
    """Table 1 of their 2015 preprint, whose capitals are rounded too."""
    found = bj.RiskProcess(bj.Gamma(2), 5).ruin([0.654427, 2.18027, 5.33268, 8.62459, 14.892])
    assert found == close([0.320477, 0.173092, 0.043754, 0.0102304, 0.000642014], 2e-5)


@pytest.mark.parametrize(
    ("load", "u", "horizon"),
    [(0.8, 3, 0.01), (0.8, 0, 7), (1.2, 20, 80), (0.97, 150, 5000), (1.01, 100, 5000)],
)
def test_exponential_claims_within_a_horizon(load, u, horizon):
    process = bj.RiskProcess(bj.Exponential(), 1, load)
    assert process.ruin(u, horizon) == close(ruin_truth.exponential_within(u, horizon, load), 1e-7)
    if horizon < 100:
        assert process.deficit(u, horizon) == close(1, 1e-7)


@pytest.mark.parametrize(("values", "rate"), [([1], 0.9), ([1, 2, 5], 0.3), ([0, 1, 3, 3], 0.7)])
def test_whole_claims_within_a_horizon(values, rate):
    capitals = [0, 4, 90]
    truth = [ruin_truth.whole_claims_within(values, rate, u, 12) for u in capitals]
    assert bj.RiskProcess(bj.Empirical(values), 1, rate).ruin(capitals, 12) == close(truth, 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_tabled_claims_within_their_stated_error(seed):
    """Half of the tables are round, so that the capitals fall on the kinks."""
    random, digits = np.random.default_rng(seed), 1 if seed % 2 else 15
    values, chances = (0.1 + random.lognormal(size=3)).round(digits), random.dirichlet([1, 1, 1])
    count = 10 ** random.uniform(-2, 0.5)
    income = round(0.1 + 1.3 * count * (values @ chances), digits)
    u = np.append(random.uniform(0, 2 * values.max(), 3).round(digits), [0, values[0]])
    process = bj.RiskProcess(bj.Empirical(values, chances), income, count)
    truth = ruin_within(values, chances, count, income, u)
    found, errors = process._seal(1).ruin(u, [])
    assert (np.abs(found - truth) <= errors + 1e-13 * truth).all()
    assert (errors <= 1e-6 * truth).all()
    wanted = truth[:1] / 2
    capital = process.capital(wanted, 1)
    assert ruin_within(values, chances, count, income, capital) == close(wanted, 1e-6)


def test_a_capital_that_round_claims_add_up_to():
    values, u = np.array([1, 2.5, 7.1234567]), [0, 3, 9]
    truth = ruin_within(values, np.ones(3) / 3, 1, 0.01, u)
    assert bj.RiskProcess(bj.Empirical(values), 0.01).ruin(u, 1) == close(truth, 1e-6)


def test_capital_for_round_claims():
    values, chances = np.array([35_000, 49_000, 560_000]), np.array([0.61, 0.21, 0.038]) / 0.858
    premium, wanted = 1.5 * 1.6 * (values @ chances), [0.3, 0.005, 1e-12]
    process = bj.RiskProcess(bj.Empirical(values, chances), premium, rate=1.6)
    capitals = process.capital(wanted, horizon=1)
    assert ruin_within(values, chances, 1.6, premium, capitals) == close(wanted, 1e-6)
    assert process.capital(0.9, horizon=1) == 0


def test_whole_claims_for_ever():
    capitals = [0, 0.5, 3, 7.7, 60]
    truth = [ruin_truth.unit_claims_for_ever(u, 0.75) for u in capitals]
    assert bj.RiskProcess(bj.Empirical([1]), 1, 0.75).ruin(capitals) == close(truth, 1e-8)
    for values in [1, 2, 5], list(range(1, 13)):
        rate, capitals = 0.4 / np.mean(values), [0, 1, 4, 11, 40]
        truth = [ruin_truth.whole_claims_within(values, rate, u, 400) for u in capitals]
        assert bj.RiskProcess(bj.Empirical(values), 1, rate).ruin(capitals) == close(truth, 1e-6)


@pytest.mark.parametrize(
    ("claims", "premium", "horizon"),
    [
        (bj.Pareto(2.5), 2, 8),
        (bj.Pareto(0.5), 10, 10),
        (bj.Uniform(1, 2), 1.2, 8),
        (bj.LogNormal(0, 0.01), 1.1, 10),
        (bj.Lomax(1.5).layer(1, 10), 1.5, 20),
        (bj.Gamma(0.3) + 1, 1.5, 1.5),
    ],
    ids=repr,
)
def test_the_mesh_agrees_with_a_lattice(claims, premium, horizon):
    """The two share the formula and no code. The claims have kinks, teeth, an atom or a pole."""
    process, u = bj.RiskProcess(claims, premium), np.array([0, 0.5, 2.3])
    seal = process._seal(horizon)
    lattice = _core.LatticeRuin.within(claims._law, seal.count, seal.income)
    ruin = lattice.ruin(u)[0]
    assert process.ruin(u, horizon) == close(ruin, 1e-6)
    if claims.mean() < math.inf:
        at_end = bj.stop_loss(seal.total, u + seal.income)
        deficits = lattice.deficit(u, at_end, claims.mean())[0]
        assert process.deficit(u, horizon) == close(deficits / ruin, 2e-6)


@pytest.mark.parametrize(
    ("claims", "premium", "far"),
    [
        (bj.Exponential(), 1.25, 3000),
        (bj.Lomax(2.02), 2, 1e4),
        (bj.Lomax(3), 1e9, 1e99),
        (bj.Lomax(1.2), 6, 1e30),
        (bj.Empirical([1.234567, math.e]), 3, 100),
    ],
    ids=repr,
)
def test_convolution_agrees_with_a_lattice_for_ever(claims, premium, far):
    process, u = bj.RiskProcess(claims, premium), np.array([0, 1.234567, 30, far])
    ladder, mean = process._maximum._ladder._law, claims.mean()
    lattice = _core.LatticeRuin.for_ever(claims._law, ladder, mean / premium, mean)
    ruin = lattice.ruin(u)[0]
    assert process.ruin(u) == close(ruin, 1e-6)
    if claims.var() < math.inf:
        deficits = lattice.deficit(u[:3], np.zeros(3), claims.var() + mean**2)[0]
        assert process.deficit(u[:3]) == close(deficits / ruin[:3], 1e-6)


def test_deficit_of_observed_claims_for_ever():
    """With no capital it is one ladder height, whose mean is E[X^2] / (2 E[X])."""
    values = np.random.default_rng(1).lognormal(size=200)
    process = bj.RiskProcess(bj.Empirical(values), 1.2 * values.mean())
    assert process.deficit(0) == close((values**2).mean() / values.mean() / 2, 1e-6)


@pytest.mark.parametrize("claims", [stats.lognorm(0.8), stats.randint(1, 6)], ids=["mesh", "atoms"])
def test_deficit_against_crude_paths(claims):
    deficits = ruin_truth.crude(claims, stats.expon(), 2, 3, 5, steps=25)
    deficits = deficits[deficits > 0]
    assert abs(bj.RiskProcess(claims, 2).deficit(3, 5) - deficits.mean()) < 4 * stats.sem(deficits)


def test_deficit_for_ever():
    assert bj.RiskProcess(bj.Exponential(3), 4).deficit([0, 10, 200]) == close([3, 3, 3], 1e-7)
    # With no capital it is one ladder height, whose mean is E[X^2] / (2 E[X]).
    assert bj.RiskProcess(bj.Lomax(3), 1).deficit(0) == close(1, 1e-7)
    assert bj.RiskProcess(bj.Lomax(2), 2).deficit(5) == math.inf
    assert bj.RiskProcess(bj.Lomax(0.8), 2).deficit(5, horizon=1) == math.inf


def test_the_far_tail_within_a_horizon_is_one_claim():
    process = bj.RiskProcess(bj.Lomax(3), 2, rate=4)
    assert process.ruin([1e15, 1e90], 5) == close([20e-45, 20e-270], 1e-8)


def test_a_premium_that_dwarfs_the_claims():
    """Ruin then needs a claim at once, and its chance is that of one ladder height."""
    process = bj.RiskProcess(bj.Lomax(2), 1e12)
    for horizon in 1, math.inf:
        assert process.ruin([0, 1], horizon) == close([1e-12, 0.5e-12], 1e-8)
    with pytest.warns(bj.AccuracyWarning, match="off by (0.[1-9]|[1-9] )"):
        bj.RiskProcess(bj.Empirical([1, 2, 3]), 1e7).ruin(1, 1)
    assert bj.RiskProcess(bj.Empirical([1, 2, 3]), 3).ruin([1e9, 1e300], 1).tolist() == [0, 0]


def test_capital_inverts_ruin():
    wanted = np.array([0.3, 0.005, 1e-12])
    exact = -np.log(wanted / 0.8) / 0.2
    assert bj.RiskProcess(bj.Exponential(), 1.25).capital(wanted) == close(exact, 1e-8)
    for claims, horizon in (bj.Lomax(0.8), 10), (bj.Gamma(2), 30), (bj.Poisson(2), math.inf):
        process = bj.RiskProcess(claims, 2.5)
        assert process.ruin(process.capital(wanted, horizon), horizon) == close(wanted, 1e-6)
    assert bj.RiskProcess(bj.Exponential(), 10).capital(0.5, 3) == 0
    assert bj.RiskProcess(bj.Exponential(), 1).capital(0.5) == math.inf


def test_plain_cases():
    process = bj.RiskProcess(bj.Lomax(2), 1)
    assert process.ruin([0, 1e300]).tolist() == [1, 1]
    assert bj.RiskProcess(bj.Lomax(0.9), 1e9).ruin(1e9) == 1
    assert process.ruin([-1, math.inf, 1], [1, 1, 0]).tolist() == [1, 0, 0]
    assert process.ruin(np.ones((2, 1)), [1, 2, 3]).shape == (2, 3)
    assert process.ruin([], 1).shape == (0,)
    idle = bj.RiskProcess(bj.Exponential(), 0, 2)
    assert idle.ruin(0, 1) == close(-math.expm1(-2), 1e-9)
    assert idle.deficit(1, 1) == close(1, 1e-6)
    assert pickle.loads(pickle.dumps(process)) == process
    spaced = bj.RiskProcess(bj.Exponential(), 1, waits=bj.Exponential(2))
    assert spaced.ruin(4) == close(0.5 * math.exp(-2), 1e-9)


def test_solvency_risk():
    process, a, b = bj.RiskProcess(bj.Exponential(), 1, rate=0.8), 0.05, 2
    risk = bj.solvency_risk(process, 5, 10, a, b)
    # The total is a Poisson mixture of gamma laws, whose stop-loss premium has a closed form.
    n, worst = np.arange(1, 80), (1 - 1 / b) / (1 / a - 1 / b)
    var = bj.Compound(bj.Poisson(8), bj.Exponential()).isf(worst)
    excess = stats.poisson.pmf(n, 8) @ (
        n * stats.gamma.sf(var, n + 1) - var * stats.gamma.sf(var, n)
    )
    shortfall = 8 / b + (1 - 1 / b) * (var + excess / worst) - 15
    ruin = ruin_truth.exponential_within(5, 10, 0.8)
    assert [risk.adjusted_es, risk.ruin, risk.deficit] == close([shortfall, ruin, 1], 1e-7)
    assert risk.value == close(shortfall * (1 - ruin) + ruin, 1e-6)
    assert risk.printed == math.inf
    assert bj.solvency_risk(bj.RiskProcess(bj.Lomax(0.9), 9), [1, 2], 1, a, b).value[1] == math.inf


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bj.RiskProcess(bj.StudentT(3), 1), "claims must not be negative"),
        (lambda: bj.RiskProcess(bj.Lomax(2), -1), "premium must lie in"),
        (lambda: bj.RiskProcess(bj.Lomax(2), 1, 0), "rate must be positive"),
        (lambda: bj.RiskProcess(bj.Lomax(2), 1, 1, bj.Gamma(2)), "not both"),
        (lambda: bj.RiskProcess(bj.Lomax(2), 1, waits=bj.Gamma(2)).ruin(1), "use estimate_ruin"),
        (lambda: bj.RiskProcess(bj.Lomax(2), 1, waits=bj.Gamma(2)).capital(0.1), "Poisson"),
        (lambda: bj.RiskProcess(bj.Lomax(2), 2).ruin(1, -1), "horizon must not be negative"),
        (lambda: bj.RiskProcess(bj.Lomax(2), 2).ruin(1, 1e9), "1,000,000 claims"),
        (lambda: bj.RiskProcess(bj.Empirical([1]), 2).ruin(1, 1e5), "vary as little"),
        (lambda: bj.RiskProcess(bj.Empirical([1, 3]), 3).ruin(1, 1e6), "atoms"),
        (
            lambda: bj.RiskProcess(bj.Lomax(2), 2).ruin([1, 2], [1, 2, 3]),
            "capital and horizon must have shapes that broadcast",
        ),
        (lambda: bj.RiskProcess(bj.Lomax(2), 2).ruin(math.nan), "capital must hold numbers"),
        (lambda: bj.RiskProcess(bj.Lomax(2), 2).capital(1.5), "probability must lie in"),
        (lambda: bj.RiskProcess(bj.Lomax(3), 0.1).deficit(1), "certain ruin"),
        (lambda: bj.solvency_risk(bj.Lomax(2), 1, 1, 0.1, 2), "must be a RiskProcess"),
        (lambda: bj.estimate_ruin(bj.RiskProcess(bj.Lomax(2), 2), 1, 1e9), "1,000,000 claims"),
        (lambda: bj.estimate_ruin(bj.RiskProcess(bj.Lomax(2), 2), 1, tol=1), "keywords must be"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
