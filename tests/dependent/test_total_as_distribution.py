"""A dependent model is a distribution: its figures, its table, and what is built on it."""

import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import special, stats

import bigjump as bj
from bigjump import copulas, treaties

LEVELS = np.array([1e-8, 0.01, 0.5, 0.995, 1 - 1e-8])
LOMAX, LOGNORMAL = bj.Lomax(2.5), bj.LogNormal(0, 1)
FAINT = copulas.Gaussian(1e-14)  # Independence, by way of the methods for dependent lines.
FULL = copulas.Gaussian([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
SCENARIOS = bj.Empirical([0, 10, 25, 100], [0.9, 0.05, 0.04, 0.01])

THREE = [bj.LogNormal(1, 0.8), bj.LogNormal(0.5, 1.3), bj.Gamma(6, 2)]
TEN = [bj.LogNormal(k / 10, 0.6 + k / 10) for k in range(10)]
BOOK = [bj.Compound(bj.Poisson(20), LOGNORMAL), bj.LogNormal(2, 1), bj.Gamma(20)]
ENTITIES = [
    bj.Portfolio(THREE[:2], copulas.Gumbel(2)),
    bj.Portfolio([bj.LogNormal(2, 0.5), bj.Gamma(8)], copulas.Clayton(1)),
]


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=0)


# From conditioning on the factor in numpy, on lattices that were extrapolated in their step. The
# last number is how far those figures can be trusted.
@pytest.mark.parametrize(
    ("lines", "copula", "level", "var", "es", "good_to"),
    [
        (TEN, copulas.Gaussian(0.3), 0.995, 223.5450004, 339.1388433, 3e-7),
        (BOOK, copulas.Gumbel(2), 0.995, 200.5793664, 255.7103246, 9e-9),
        (THREE, copulas.Student(0.4, 4), 0.99, 64.54530689, 93.64368844, 3e-5),
        (THREE, copulas.Clayton(1.5).survival(), 0.999, 153.0090622, 213.4551978, 5e-6),
        (ENTITIES, copulas.Gaussian(0.25), 0.995, 87.86053952, 125.10926, 3e-6),
    ],
)
def test_var_and_es_match_an_independent_program(lines, copula, level, var, es, good_to):
    table = bj.risk_table(bj.Portfolio(lines, copula), level)
    assert (table.var, table.es) == close((var, es), 1e-6 + good_to)
    assert max(table.var_error, table.es_error) <= 1e-6


def test_the_three_lomax_lines_of_arbenz_embrechts_and_puccetti():
    # Bernoulli 17 (2011), as GEMAct quotes it. Those figures are good to 2e-8.
    book = bj.Portfolio([bj.Lomax(a) for a in (0.9, 1.8, 2.6)], copulas.Clayton(0.4))
    printed = [0.19085930968943, 0.983659549676444, 0.99974870877028, 0.999996018515584]
    assert book.cdf([1, 1e2, 1e4, 1e6]) == pytest.approx(printed, rel=1e-6, abs=2e-8)
    assert book.sf([1e4, 1e6]) == pytest.approx(1 - np.array(printed[2:]), rel=0, abs=2e-8)
    assert book.mean() == book.var() == bj.expected_shortfall(book, 0.9) == math.inf


# Each beside the same law by a formula, or by ordinary convolution.
KNOWN = {
    "three normals": (
        bj.Portfolio([bj.Normal(10, 1)] * 3, copulas.Gaussian(0.5)),
        bj.Normal(30, math.sqrt(6)),
    ),
    "weighted normals": (
        bj.WeightedSum(bj.Normal(5, 1), [1, 2], copulas.Gaussian(-0.5)),
        bj.Normal(15, math.sqrt(3)),
    ),
    "comonotone": (
        bj.Portfolio([LOMAX, 2 * LOMAX, 3 * LOMAX], copulas.Comonotone()),
        bj.Lomax(2.5, 6),
    ),
    "bounded": (bj.Portfolio([bj.Uniform(0, 1)] * 2, FAINT), bj.Sum(bj.Uniform(0, 1), 2)),
    "capped": (bj.Portfolio([LOMAX.layer(0, 5)] * 2, FAINT), bj.Sum(LOMAX.layer(0, 5), 2)),
    "counts": (bj.Portfolio([bj.Poisson(3), bj.Poisson(4)], FAINT), bj.Poisson(7)),
    "mixed Poisson": (
        bj.Cells([(bj.Poisson(2), LOGNORMAL)] * 2, frequency_factor=bj.Gamma(4, 0.25)),
        bj.Compound(stats.nbinom(4, 0.5), LOGNORMAL),
    ),
}
known = pytest.mark.parametrize(("book", "law"), KNOWN.values(), ids=KNOWN)


@known
def test_single_figures(book, law):
    assert isinstance(book, bj.Distribution)
    x = law.ppf(LEVELS)
    assert book.ppf(LEVELS) == close(x)
    assert book.isf(1 - LEVELS[1:]) == close(x[1:])
    assert bj.expected_shortfall(book, LEVELS) == close(bj.expected_shortfall(law, LEVELS))
    assert book.sf(x) == close(law.sf(x))
    assert book.cdf(x) == close(law.cdf(x))
    assert (np.abs(book.sf(x) - law.sf(x)) <= (book.error(x) + 1e-11) * law.sf(x)).all()
    assert bj.stop_loss(book, x[:4]) == close(bj.stop_loss(law, x[:4]))
    assert bj.limited_expected_value(book, x[2:]) == close(bj.limited_expected_value(law, x[2:]))


@known
def test_figures_from_the_table(book, law):
    many, wang = np.geomspace(1e-8, 0.9, 40), bj.distortions.Wang(0.5)
    assert book.var() == close(law.var())
    assert book.isf(many) == close(law.isf(many))
    assert bj.distortion_risk(book, wang) == close(bj.distortion_risk(law, wang))


@known
def test_what_is_built_on_a_model(book, law):
    start, end = law.ppf([0.5, 0.95])
    for build in [
        lambda X: X.layer(start, end - start),
        lambda X: X.net_of(start, end - start),
        lambda X: X.truncate(start),
        lambda X: 100 - X,
        lambda X: 2 * X + LOGNORMAL,
        lambda X: bj.Compound(bj.Poisson(3), X),
        lambda X: bj.Mixture([X, LOMAX], [0.7, 0.3]),
    ]:
        found, true = (bj.risk_table(build(X), [0.7, 0.999]) for X in (book, law))
        assert [found.mean, *found.var, *found.es] == close([true.mean, *true.var, *true.es])


@pytest.mark.parametrize("name", ["three normals", "comonotone"])
def test_densities(name):
    book, law = KNOWN[name]
    x = law.ppf(LEVELS[1:4])
    assert book.pdf(x) == close(law.pdf(x))
    net, true = (2 * X.net_of(x[1], 1) for X in (book, law))
    assert net.pdf(2 * x[[0, 2]]) == close(true.pdf(2 * x[[0, 2]]))


@pytest.mark.parametrize("index", [2.2, 2.5])
def test_a_variance_that_lies_mostly_beyond_the_table(index):
    line = bj.Lomax(index)
    assert bj.Portfolio([line] * 3, copulas.Gaussian(1e-9)).var() == close(3 * line.var())


def test_the_variance_of_lognormal_lines_under_a_gaussian_copula():
    line, covariance = bj.LogNormal(0, 2), math.exp(4) * math.expm1(0.4 * 4)
    book = bj.Portfolio([line] * 3, copulas.Gaussian(0.4))
    assert book.var() == close(3 * line.var() + 6 * covariance)


def test_the_shortfall_of_a_tree_of_very_heavy_lines():
    line, levels = bj.Lomax(1.2), [0.995, 1 - 1e-8]
    tree = bj.Portfolio([bj.Portfolio([line] * 3, FAINT), line], FAINT)
    true = bj.expected_shortfall(bj.Sum(line, 4), levels)
    assert bj.expected_shortfall(tree, levels) == close(true)


def test_the_rounding_of_a_light_subtotal_does_not_count_as_a_heavy_tail():
    (normals, law), levels = KNOWN["three normals"], [0.995, 1 - 1e-7]
    tree = bj.Portfolio([normals, bj.Lomax(1.5)], copulas.Comonotone())
    true = sum(bj.expected_shortfall(X, levels) for X in (law, bj.Lomax(1.5)))
    assert bj.expected_shortfall(tree, levels) == close(true)


def test_a_grid_of_points_from_the_very_start():
    book, x = bj.Portfolio([bj.Gamma(3)] * 3, FAINT), np.linspace(0, 20, 25)
    assert book.cdf(x) == close(bj.Gamma(9).cdf(x))
    assert book.pdf(x) == close(bj.Gamma(9).pdf(x))


def test_a_level_on_a_flat_stretch_gives_its_near_end():
    steps = bj.Empirical(np.sqrt(np.arange(1, 11)))
    levels, sums = np.arange(1, 10) / 10, np.sort(np.add.outer(*[steps.values] * 2), axis=None)
    found = bj.risk_table(bj.Portfolio([steps] * 2, FAINT), levels)
    assert found.var == close(sums[9:90:10], 1e-14)
    assert not found.var_error.any()
    gapped = bj.Mixture([bj.Uniform(0, 1), bj.Uniform(2, 3)], [0.5, 0.5])
    assert bj.Portfolio([gapped] * 2, copulas.Comonotone()).ppf(0.5) == close(2)


def test_a_total_that_is_mostly_one_atom():
    book, law = bj.Portfolio([SCENARIOS - 10] * 2, FAINT), bj.Sum(SCENARIOS - 10, 2)
    assert book.ppf([0.5, 0.81, 0.82, 0.99999]).tolist() == [-20, -20, -10, 180]
    assert book.var() == close(law.var())
    assert (-book).var() == close(law.var())


def test_lines_that_cancel():
    book = bj.Portfolio([bj.Uniform(0, 1)] * 2, copulas.Countermonotone())
    assert book.ppf([0.01, 0.99]) == close([1, 1])
    assert book.var() == bj.Portfolio([bj.Normal()] * 2, copulas.Countermonotone()).var() == 0
    assert (book + LOMAX).sf(3) == close(LOMAX.sf(2))


@pytest.mark.parametrize("name", ["three normals", "counts", "mixed Poisson"])
@pytest.mark.parametrize("build", [lambda X: X, lambda X: X + bj.Uniform(0, 1)])
@pytest.mark.parametrize("tail", [1e-14, 1e-40, 1e-120])
def test_a_far_figure_is_right_or_warns(name, build, tail):
    book, law = map(build, KNOWN[name])
    x = law.isf(tail)
    for figure in lambda X: X.sf(x), lambda X: X.isf(tail), lambda X: bj.stop_loss(X, x):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", bj.AccuracyWarning)
            found = figure(book)
        assert caught or found == close(figure(law))


def test_the_errors_of_a_table_reach_the_parent():
    normals = KNOWN["three normals"][0]
    tree = bj.Portfolio([normals, bj.Normal()], copulas.Comonotone())
    with pytest.warns(bj.AccuracyWarning, match="table can be followed"):
        tree.sf(30 + 9 * (1 + math.sqrt(6)))


def test_a_stop_loss_on_the_total():
    book, law = KNOWN["comonotone"]
    steps = [treaties.Proportional(0.2), treaties.StopLoss(10, 20)]
    found, true = (bj.cede(X, steps) for X in (book, law))
    for part in "ceded", "net":
        own, other = (bj.risk_table(getattr(each, part), 0.99) for each in (found, true))
        assert (own.mean, own.var, own.es) == close((other.mean, other.var, other.es))
    with pytest.raises(TypeError, match="must have independent lines"):
        bj.cede(2 * book, treaties.ExcessOfLoss(1, 2))


def test_return_periods_and_bounds():
    book, law = KNOWN["comonotone"]
    table = bj.exceedance_table(book, [10, 200])
    assert table.aep == close(law.isf([0.1, 0.005]))
    assert np.isnan(table.oep).all()
    found, true = (bj.var_bounds([X, LOGNORMAL], 0.99).worst for X in (book, law))
    assert found == close(true)


def test_nothing_is_worked_out_until_it_is_asked_for(monkeypatch):
    monkeypatch.setattr("bigjump._dependent.law.core_total", pytest.fail)
    book = bj.Portfolio(BOOK, copulas.Gumbel(2))
    built = [book.layer(1, 2), book.net_of(1, 2), book.truncate(3), book * LOMAX, 5 - book]
    tree = bj.Portfolio([*built, bj.Sum(book, 2)], copulas.Clayton(1))
    assert pickle.loads(pickle.dumps(tree)) == tree
    assert (2 * book + 1).mean() == close(2 * sum(X.mean() for X in BOOK) + 1, 1e-14)


def test_no_figure_depends_on_earlier_calls():
    first, second = (bj.Portfolio(THREE, copulas.Gaussian(0.3)) for _ in range(2))
    second.var()
    many = np.linspace(0.01, 0.99, 50)
    assert first.ppf(0.9) == second.ppf(0.9)
    assert (first.ppf(many) == second.ppf(many)).all()


def test_independent_lines_keep_the_ordinary_engines():
    book = bj.Portfolio([LOMAX, LOGNORMAL])
    assert book.sf(1e30) == (LOMAX + LOGNORMAL).sf(1e30)
    assert book.layer(1, 2) == (LOMAX + LOGNORMAL).layer(1, 2)


@pytest.mark.parametrize("method", ["auto", "crude"])
def test_the_estimators_agree_on_a_sum_that_holds_a_model(method):
    total = 2 * bj.Portfolio(THREE, copulas.Gumbel(2)) + LOMAX
    found = bj.estimate_tail(total, 100, rtol=0.01, method=method, seed=1)
    assert abs(found.value - total.sf(100)) < 4 * found.stderr


@pytest.mark.parametrize(
    ("build", "point"),
    [
        (lambda X: X, 4),
        (lambda X: X.layer(1, 10), 3),
        (lambda X: 2 * X + 1, 9),
        (lambda X: bj.cede(X.layer(0), treaties.StopLoss(1, 10)).ceded, 3),
    ],
)
def test_an_inexact_model_names_calls_that_work_on_it(build, point):
    X = build(bj.Portfolio([bj.Normal()] * 3, FULL))
    true = stats.norm.sf(4 / math.sqrt(3.8))
    for call in X.sf, X.ppf, lambda level: bj.expected_shortfall(X, level):
        with pytest.raises(TypeError, match=r"no one-factor form.*use estimate_tail"):
            call(0.9)
    found = bj.estimate_tail(X, point, rtol=0.02, seed=1)
    assert abs(found.value - true) < 4 * found.stderr
    assert abs(np.mean(X.rvs(10**5, seed=1) > point) - true) < 4 * math.sqrt(true / 10**5)


def test_a_tree_may_not_nest_without_end():
    with pytest.raises(ValueError, match="may nest 100 deep"):
        tree = LOMAX
        for _ in range(200):
            tree = bj.Portfolio([tree, LOMAX], FAINT)


def test_the_table_of_a_pair_reaches_an_end_where_rounding_sets_in():
    """The total is symmetric about 21, and Wang's transform and its opposite mirror each other."""
    book = bj.Portfolio([bj.Uniform(10, 11)] * 2, bj.copulas.Gaussian(0.5))
    loaded = bj.distortion_risk(book, bj.distortions.Wang(0.5))
    mirrored = bj.distortion_risk(book, lambda u: special.ndtr(special.ndtri(u) - 0.5))
    assert loaded - 21 == pytest.approx(21 - mirrored, rel=1e-5)
