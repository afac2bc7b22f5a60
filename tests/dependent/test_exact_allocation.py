"""Euler contributions, capital and systemic risk, where the total is exact."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import bigjump as bj
from bigjump import copulas, distortions, measures
from tests.truth.reference import DATA, build, label

FACTOR = {case["name"]: case for case in json.loads((DATA / "factor.json").read_text())}
LOADINGS, SDS, MEANS = np.array([0.8, 0.5, -0.3]), np.array([1, 2, 0.5]), np.array([3, -1, 2])
MATRIX = np.outer(LOADINGS, LOADINGS) + np.diag(1 - LOADINGS**2)


def glued(u):
    """It has a kink and a jump, as GlueVaR has."""
    return 0.6 * np.minimum(u / 0.013, 1) + 0.4 * (u > 0.047)


MEASURES = [
    *(measures.VaR(0.995), measures.VaR(0.3), measures.ES(0.99), measures.ES(0.2)),
    *(measures.AdjustedES(0.05, 3), measures.Distorted(distortions.Wang(0.7))),
    *(measures.Distorted(distortions.DualPower(3)), measures.Distorted(glued)),
]


def assert_exact(found, truth, slack=1e-9):
    """The errors meet the target, and cover the truth but for the `slack` that it has itself."""
    shares, size = found.contributions, np.abs(truth).sum()
    assert (shares.method, shares.samples, shares.converged) == ("exact", 0, True)
    assert shares.value.sum() == pytest.approx(found.total.value, rel=1e-12)
    assert (
        np.abs(shares.value - truth) <= np.minimum(shares.stderr, 1e-6 * size) + slack * size
    ).all()


def enumerated(rows, masses, measure):
    """Each total's weight in the measure is shared by the outcomes that give it."""
    totals = rows.sum(axis=1)
    match measure:
        case measures.VaR(level=level):
            g = lambda u: float(u > 1 - level + 1e-12)  # noqa: E731
        case measures.ES(level=level):
            g = lambda u: min(u / (1 - level), 1)  # noqa: E731
        case measures.AdjustedES(a=a, b=b):
            g = lambda u: min(u / a, 1 - (1 - u) / b)  # noqa: E731
        case _:
            g = measure.g
    shares = np.zeros(rows.shape[1])
    for total in np.unique(totals[masses > 0]):
        at, above = totals == total, masses[totals > total].sum()
        weight = g(min(above + masses[at].sum(), 1)) - g(above)
        shares += weight * np.average(rows[at], axis=0, weights=masses[at])
    return shares


def joined(copula, first, second):
    """The masses of each pair of values, from those of the values in rising order."""
    ends = [np.minimum(np.cumsum([0, *masses]), 1) for masses in (first, second)]
    corners = copula.cdf(np.stack(np.meshgrid(*ends, indexing="ij"), axis=-1))
    return np.diff(np.diff(corners, axis=0), axis=1)


def model_of(lines, copula):
    laws = [model_of(*X[1:]) if X[0] == "Portfolio" else build(X) for X in lines]
    name, *parameters = copula
    family = getattr(copulas, name.removeprefix("Survival"))(*parameters)
    return bj.Portfolio(laws, family.survival() if name.startswith("Survival") else family)


@pytest.mark.parametrize("name", FACTOR)
def test_reference_contributions(name):
    case = FACTOR[name]
    book = model_of(case["lines"], case["copula"])
    for key, measure in ("var", measures.VaR), ("es", measures.ES):
        found = bj.allocate(book, measure(case["level"]))
        assert_exact(found, case[f"{key}_contributions"], case["good_to"])


@pytest.mark.parametrize("measure", [*MEASURES, measures.ES(1 - 1e-8)], ids=label)
def test_normal_lines_share_by_their_covariances(measure):
    book = bj.Portfolio(map(bj.Normal, MEANS, SDS), copulas.Gaussian.from_loadings(LOADINGS))
    betas = SDS * (MATRIX @ SDS) / math.sqrt(SDS @ MATRIX @ SDS)
    assert_exact(bj.allocate(book, measure), MEANS + betas * measure(bj.Normal()))


@pytest.mark.parametrize("measure", MEASURES, ids=label)
def test_a_chain_of_gamma_laws_shares_by_their_shapes(measure):
    shapes = np.array([0.5, 2, 7.5])
    found = bj.allocate(bj.Gamma(0.5, 3) + bj.Gamma(2, 3) + bj.Gamma(7.5, 3), measure)
    assert_exact(found, shapes / 10 * measure(bj.Gamma(10, 3)))


@pytest.mark.parametrize("measure", [MEASURES[k] for k in (0, 2, 4, 5)], ids=label)
def test_cells_of_one_severity_share_by_their_rates(measure):
    rates, X = np.array([0.1, 0.2, 0.5]), bj.Lomax(2.5).layer(0, 4)
    found = bj.allocate(bj.Cells([(bj.Poisson(rate), X) for rate in rates]), measure)
    assert_exact(found, rates / 0.8 * measure(bj.Compound(bj.Poisson(0.8), X)), 1e-7)


@pytest.mark.parametrize(
    "copula", [copulas.Independence(), copulas.Clayton(2), copulas.FGM(-1)], ids=label
)
@pytest.mark.parametrize("measure", [*MEASURES, measures.VaR(0.98)], ids=label)
def test_discrete_lines_match_an_enumeration(copula, measure):
    values, masses = (
        [[-1, 0, 2, 30], [0, 2, 3, 31]],
        [[0.2, 0.5, 0.28, 0.02], [0.6, 0.2, 0.19, 0.01]],
    )
    book = bj.Portfolio(map(bj.Empirical, values, masses), copula)
    rows = np.array(list(itertools.product(*values)), float)
    truth = enumerated(rows, joined(copula, *masses).ravel(), measure)
    assert_exact(bj.allocate(book, measure), truth)


@pytest.mark.parametrize(
    ("family", "premiums"),
    [
        (distortions.ConstantCostOfCapital, [5.0, 28.8636]),
        (distortions.ProportionalHazard, [4.8989, 28.9648]),
        (distortions.Wang, [4.9954, 28.8682]),
        (distortions.DualPower, [5.1691, 28.6945]),
        (distortions.TVaR, [5.5922, 28.2715]),
    ],
)
def test_the_discrete_case_of_mildenhall_and_major(family, premiums):
    """Pricing Insurance Risk (2022), as the aggregate package works it out: a 10% return on 100."""
    book = bj.Empirical([0, 8, 10], [0.5, 0.25, 0.25]) + bj.Empirical([0, 1, 90], [0.5, 0.25, 0.25])
    found = bj.allocate(book, distortions.calibrate(book, (27.25 + 10) / 1.1, family))
    assert found.contributions.method == "exact"
    assert found.contributions.value == pytest.approx(premiums, abs=5e-5)


@pytest.mark.parametrize("x", [197, 199.9, 200.3])
def test_var_beside_a_jump_in_the_contributions(x):
    counts, rest = np.arange(3), stats.lomax(2, scale=10)
    chances = stats.poisson(0.05).pmf(counts)
    share = np.average(100 * counts, weights=chances * rest.pdf(x - 100 * counts))
    measure = measures.VaR(chances @ rest.cdf(x - 100 * counts))
    assert_exact(bj.allocate(100 * bj.Poisson(0.05) + bj.Lomax(2, 10), measure), [share, x - share])


def test_a_line_beside_one_without_a_mean():
    X, Y = stats.lomax(0.8), stats.gamma(2, scale=20)
    book = bj.Lomax(0.8) + bj.Gamma(2, 20)
    x = 300

    def mean_of(f):
        return integrate.quad(lambda y: Y.pdf(y) * f(y), 0, x, epsabs=0, epsrel=1e-11)[0]

    tail = mean_of(lambda y: X.sf(x - y)) + Y.sf(x)
    at = mean_of(lambda y: y * X.pdf(x - y)) / mean_of(lambda y: X.pdf(x - y))
    assert_exact(bj.allocate(book, measures.VaR(1 - tail)), [x - at, at])
    beyond = mean_of(lambda y: y * X.sf(x - y)) + 40 * stats.gamma(3, scale=20).sf(x)
    found = bj.allocate(book, measures.ES(1 - tail))
    assert found.total.value == found.contributions.value[0] == math.inf
    assert found.contributions.value[1] == pytest.approx(beyond / tail, rel=1e-6)


@pytest.mark.parametrize(
    ("index", "g"),
    [(0.8, distortions.ProportionalHazard(2)), (3, distortions.ProportionalHazard(0.5))],
    ids=["no-mean", "far-tail"],
)
def test_comonotone_power_tails_each_get_their_own_measure(index, g):
    lines = [bj.Lomax(index), bj.Lomax(index + 1, 5)]
    found = bj.allocate(bj.Portfolio(lines, copulas.Comonotone()), g)
    assert_exact(found, [1 / (index * g.power - 1), 5 / ((index + 1) * g.power - 1)])


def test_a_distortion_that_reaches_past_the_segments():
    """A Poisson sum is shared by its rates, also in the 2% of the figure that lies past 1e-10."""
    X, g = bj.Lomax(3), distortions.ProportionalHazard(0.5)
    found = bj.allocate(bj.Compound(bj.Poisson(1), X) + bj.Compound(bj.Poisson(3), X), g, rtol=1e-4)
    truth = np.array([0.25, 0.75]) * bj.distortion_risk(bj.Compound(bj.Poisson(4), X), g)
    assert found.contributions.method == "exact"
    assert (np.abs(found.contributions.value - truth) <= found.contributions.stderr).all()


def test_the_leaves_of_a_normal_tree():
    """A leaf is its subtotal times a beta, plus a residual that the assumption leaves out."""
    measure = measures.VaR(0.995)
    pair = bj.Portfolio([bj.Normal(1, 3), bj.Normal(2, 4)], copulas.Gaussian(0.5))  # Variance 37.
    tree = bj.Portfolio([bj.Normal(5, 2), pair], copulas.Gaussian(0.25))
    shared = 0.25 * 2 * math.sqrt(37)
    loads = np.array([4 + shared, 37 + shared]) / math.sqrt(41 + 2 * shared) * measure(bj.Normal())
    truth = [5 + loads[0], 1 + 15 / 37 * loads[1], 2 + 22 / 37 * loads[1]]
    assert_exact(bj.allocate(tree, measure, leaves=True), truth)


@pytest.mark.parametrize("measure", [measures.VaR(0.9), *MEASURES[2:6]], ids=label)
def test_the_leaves_of_a_discrete_tree(measure):
    values, masses = [0, 1, 2], np.array([[0.5, 0.3, 0.2], [0.7, 0.2, 0.1], [0.6, 0.1, 0.3]])
    laws, inner, outer = (
        [bj.Empirical(values, row) for row in masses],
        copulas.Gumbel(2),
        copulas.Frank(4),
    )
    tree = bj.Portfolio([bj.Portfolio(laws[:2], inner), laws[2]], outer)
    rows = np.array(list(itertools.product(values, repeat=3)))
    pairs, sums = joined(inner, *masses[:2]), np.add.outer(values, values)
    subtotal = np.bincount(sums.ravel(), pairs.ravel())
    chances = (pairs / subtotal[sums])[..., None] * joined(outer, subtotal, masses[2])[sums]
    assert_exact(
        bj.allocate(tree, measure, leaves=True), enumerated(rows, chances.ravel(), measure)
    )


def test_heavy_leaves_keep_their_means_beyond_the_table():
    """Independent leaves are lines, and 1% of their ES lies past a tail of 1e-9."""
    lines, measure = [bj.Lomax(1.3), bj.Lomax(1.5, 3), bj.Gamma(4)], measures.ES(0.99)
    tree = bj.Portfolio([bj.Portfolio(lines[:2]), lines[2]])
    flat = bj.allocate(bj.Portfolio(lines), measure).contributions.value
    assert_exact(bj.allocate(tree, measure, leaves=True), flat, 1e-7)


def test_leaves_three_deep():
    """Given their sum, Poisson counts share it in the ratio of their means."""
    inner = bj.Portfolio([bj.Poisson(1), bj.Poisson(2)])
    tree = bj.Portfolio([bj.Poisson(3), bj.Portfolio([inner, bj.Poisson(4)])])
    found = bj.allocate(tree, measures.VaR(0.99), leaves=True)
    assert_exact(found, np.array([0.3, 0.1, 0.2, 0.4]) * stats.poisson(10).ppf(0.99))
    with pytest.raises(ValueError, match="leaves must be False for a tree that is simulated"):
        bj.allocate(tree, measures.VaR(0.99), leaves=True, samples=1000)


def test_compound_lines_of_observed_losses_beside_a_plain_one():
    X, measure = bj.Empirical(np.random.default_rng(1).lognormal(0, 1.3, 200)), measures.ES(0.99)
    book = bj.Compound(bj.Poisson(4), X) + bj.Compound(bj.Poisson(12), X) + bj.Empirical([7])
    whole = measure(bj.Compound(bj.Poisson(16), X))
    assert_exact(bj.allocate(book, measure), [whole / 4, whole * 3 / 4, 7], 1e-7)


def test_var_on_a_jump_in_the_contributions_covers_both_sides():
    """Just below 1 the first line is 0, and just above it is 1 half of the time."""
    book = bj.Binomial(1, 0.5) + bj.Uniform(0, 2)
    with pytest.warns(bj.AccuracyWarning, match="a contribution may be off by"):
        found = bj.allocate(book, measures.VaR(0.25), method="exact").contributions
    assert (np.abs(found.value[0] - [0, 0.5]) <= 1.001 * found.stderr[0]).all()


def test_the_distortion_of_a_var():
    found = bj.allocate(bj.Gamma(1) + bj.Gamma(2) + bj.Gamma(7), lambda u: float(u > 0.01))
    assert_exact(found, np.array([0.1, 0.2, 0.7]) * stats.gamma(10).isf(0.01))


def test_a_subtotal_with_an_atom_at_its_least_value():
    tree = bj.Portfolio([bj.Portfolio([bj.Empirical([1]), bj.Empirical([2])]), bj.Exponential()])
    assert_exact(bj.allocate(tree, measures.ES(0.9), leaves=True), [1, 2, 1 + math.log(10)])


def test_var_at_the_least_value():
    book = bj.Compound(bj.Poisson(0.01), bj.Lomax(2)) + bj.Poisson(0.01) + bj.Empirical([3])
    assert_exact(bj.allocate(book, measures.VaR(0.9)), [0, 0, 3])


def test_the_choice_of_method():
    lines, measure = [bj.Gamma(2), bj.Gamma(3), bj.Gamma(4), bj.Gamma(5)], measures.ES(0.9)
    book = bj.Portfolio(lines, copulas.Gaussian(0.3))
    exact = bj.allocate(book, measure, method="exact", seed=7)
    assert (exact.total.value, exact.total.seed) == (bj.expected_shortfall(book, 0.9), 7)
    for keywords in {"samples": 20_000}, {"method": "importance", "rtol": 0.01}:
        drawn = bj.allocate(book, measure, seed=1, **keywords).contributions
        assert drawn.method == "importance"
        assert (np.abs(drawn.value - exact.contributions.value) <= 4.5 * drawn.stderr).all()

    blocks = bj.Portfolio(lines, copulas.Gaussian(np.kron(np.eye(2), [[1, 0.5], [0.5, 1]])))
    assert bj.allocate(blocks, measure, rtol=0.02, seed=1).total.method == "importance"
    with pytest.raises(ValueError, match="must be 'auto' or 'importance' for this model, since"):
        bj.allocate(blocks, measure, method="exact")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "fft"}, "method must be one of 'auto', 'exact', 'importance', got 'fft'"),
        ({"method": "exact", "samples": 100}, "samples must be None"),
        ({"leaves": "yes"}, "leaves must"),
        ({"rtol": 0}, "rtol must"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bj.allocate(bj.Gamma(2) + bj.Gamma(3), measures.ES(0.9), **keywords)


def test_a_target_that_is_missed_warns():
    with pytest.warns(bj.AccuracyWarning, match="may be off by"):
        found = bj.allocate(bj.Gamma(2) + bj.Gamma(3), measures.ES(0.9), rtol=1e-12)
    assert not found.contributions.converged


def test_the_capital_of_normal_lines():
    book = bj.Portfolio(map(bj.Normal, MEANS, SDS), copulas.Gaussian.from_loadings(LOADINGS))
    scores = stats.norm.ppf([0.99, 0.995])
    cells, total = MEANS + np.outer(scores, SDS), 4 + scores * math.sqrt(SDS @ MATRIX @ SDS)
    found = book.capital([0.99, 0.995])
    assert found.total.method == found.diversification.method == "exact"
    assert found.cells.value == pytest.approx(cells, rel=1e-12)
    assert (np.abs(found.total.value - total) <= found.total.stderr).all()
    assert found.diversification.value == pytest.approx(1 - total / cells.sum(axis=1), abs=1e-6)
    assert book.capital(0.99, samples=10_000, seed=1).total.samples >= 10_000


@pytest.mark.parametrize(
    "lines",
    [
        [bj.Lomax(1.5), bj.Lomax(1.3), bj.Weibull(0.5)],
        [bj.Poisson(3), bj.Poisson(5)],
        [bj.Compound(bj.Poisson(4), bj.LogNormal(0, 1)), bj.LogNormal(0, 1), bj.Gamma(3)],
    ],
    ids=["heavy", "discrete", "compound"],
)
def test_the_systemic_risk_of_independent_lines_is_a_stop_loss(lines):
    capital = [X.isf(0.01) for X in lines]
    distressed = lines[0].truncate(capital[0] + 0.5 * isinstance(lines[0], bj.Poisson))
    found = bj.systemic_risk(bj.Portfolio(lines), capital).total
    assert found.method == "exact"
    assert found.value == pytest.approx(
        bj.stop_loss(distressed + sum(lines[1:]), sum(capital)), rel=1e-6
    )


@pytest.mark.parametrize("size", [2, 3])
def test_the_systemic_risk_of_normal_lines(size):
    """Given the trigger's score the total is normal, which leaves one integral."""
    sds, matrix = SDS[:size], MATRIX[:size, :size]
    book = bj.Portfolio(map(bj.Normal, MEANS, sds), copulas.Gaussian(matrix))
    slope = matrix[1] @ sds
    spread = math.sqrt(sds @ matrix @ sds - slope**2)

    def excess(z):
        gap = (slope * z - 2 * sds.sum()) / spread
        return stats.norm.pdf(z) * spread * (gap * stats.norm.cdf(gap) + stats.norm.pdf(gap))

    truth = integrate.quad(excess, 2, 12, epsabs=0, epsrel=1e-11)[0] / stats.norm.sf(2)
    found = bj.systemic_risk(book, MEANS[:size] + 2 * sds, trigger=1).total
    assert found.method == "exact"
    assert abs(found.value - truth) <= found.stderr <= 1e-6 * truth
