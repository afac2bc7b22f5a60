"""Names reach results and messages, and labelled inputs are matched with them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bigjump as bj
from bigjump import copulas
from bigjump.treaties import ExcessOfLoss, Proportional

NAMES = "fire", "motor", "marine"
OTHER = ["marine", "fire", "motor"]  # Not its own inverse.
SDS = np.array([1.0, 2, 5])
LINES = {name: bj.Normal(0, sd) for name, sd in zip(NAMES, SDS, strict=True)}
LOADINGS = pd.Series([0.3, 0.6, 0.9], NAMES)
MATRIX = pd.DataFrame(np.outer(LOADINGS, LOADINGS) + np.diag(1 - LOADINGS**2), NAMES, NAMES)
SHUFFLED = MATRIX.loc[OTHER, OTHER]
ES = bj.measures.ES(0.99)
CLAIMS = bj.Compound(bj.Poisson(2), bj.Exponential())
LAYERS = {"1st": ExcessOfLoss(1, 1), "2nd": ExcessOfLoss(2, 2)}
SCENARIOS = pd.DataFrame({"b": [1, 0, 1, 7], "a": [0, 2, 2, 3]})


def cell(rate):
    return bj.Poisson(rate), bj.Exponential()


LABELLED = {
    "frame": lambda: copulas.Gaussian(SHUFFLED),
    "columns in another order": lambda: copulas.Gaussian(MATRIX.loc[OTHER, list(NAMES[::-1])]),
    "columns alone": lambda: copulas.Gaussian(SHUFFLED.reset_index(drop=True)),
    "names": lambda: copulas.Gaussian(SHUFFLED.to_numpy(), names=OTHER),
    "series": lambda: copulas.Gaussian.from_loadings(LOADINGS[OTHER]),
    "mapping": lambda: copulas.Gaussian.from_loadings(dict(LOADINGS[OTHER])),
    "kendall": lambda: copulas.Gaussian.from_kendall(np.arcsin(SHUFFLED) * 2 / np.pi),
    "nearest": lambda: copulas.Gaussian(copulas.nearest_correlation(SHUFFLED)),
    "mixture": lambda: copulas.Mixture(
        [copulas.Gaussian(SHUFFLED), copulas.Gaussian(MATRIX.iloc[::-1, ::-1])], [0.5, 0.5]
    ).survival(),
    "ordinal sum": lambda: copulas.OrdinalSum([], [copulas.Gaussian(SHUFFLED)]),
}


@pytest.mark.parametrize("way", LABELLED)
def test_a_copula_is_matched_by_label(way):
    book = bj.Portfolio(LINES, pickle.loads(pickle.dumps(LABELLED[way]())))
    expected = np.arcsin(MATRIX.to_numpy()) * 2 / np.pi
    for part in getattr(book.copula, "parts", [book.copula]):
        assert part.names == NAMES
        assert part.kendall_tau() == pytest.approx(expected, rel=1e-7)


def test_contributions_under_a_matched_matrix():
    """For normal lines, a contribution is cov(line, total) / sd(total) times the normal ES."""
    shares = bj.allocate(bj.Portfolio(LINES, copulas.Gaussian(SHUFFLED)), ES)
    covariances = SDS * (MATRIX.to_numpy() @ SDS)
    expected = covariances / covariances.sum() ** 0.5 * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01
    assert [shares[name].value for name in NAMES] == pytest.approx(expected, rel=1e-5)
    assert shares.to_dict()["names"] == list(NAMES)
    assert "fire" in shares
    assert "Fire" not in shares
    with pytest.raises(KeyError, match="'Fire' is not among 'fire', 'motor', 'marine'"):
        shares["Fire"]
    with pytest.raises(TypeError, match="not iterable"):
        list(shares)


def test_lines_without_names_and_frames_without_labels_go_by_position():
    for lines, matrix in (list(LINES.values()), SHUFFLED), (LINES, pd.DataFrame(SHUFFLED.values)):
        book = bj.Portfolio(lines, copulas.Gaussian(matrix))
        assert (book.copula.correlation == SHUFFLED.to_numpy()).all()
    assert bj.Portfolio(list(LINES.values()), copulas.Gaussian(SHUFFLED)).names is None
    assert copulas.Gaussian(SHUFFLED) == copulas.Gaussian(SHUFFLED.to_numpy())


def test_numbers_from_zero_are_labels_if_they_are_the_names():
    lines = dict(zip([2, 0, 1], LINES.values(), strict=True))
    book = bj.Portfolio(lines, copulas.Gaussian(pd.DataFrame(MATRIX.to_numpy())))
    assert (book.copula.correlation == SHUFFLED.to_numpy()).all()


def test_a_fitted_copula_keeps_its_columns():
    data = pd.DataFrame(copulas.Gaussian(SHUFFLED).rvs(200, seed=1), columns=OTHER)
    expected = np.sin(np.pi / 2 * data[list(NAMES)].corr("kendall").to_numpy())
    for given in data, dict(data):
        book = bj.Portfolio(LINES, copulas.fit(given, "gaussian"))
        assert book.copula.correlation == pytest.approx(expected)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["fire", "motor"], "lacks 'marine'$"),
        ([*NAMES, "life"], "has 'life' besides$"),
        (["fire", "motor", "Marine"], "lacks 'marine' and has 'Marine' besides"),
        ([*NAMES, "fire"], "repeats 'fire'$"),
    ],
)
def test_labels_that_do_not_match(labels, words):
    copula = copulas.Student(pd.DataFrame(np.eye(len(labels)), labels, labels), 4)
    values = pd.Series(1.0, labels)
    for call in (
        lambda: bj.Portfolio(LINES, copula),
        lambda: bj.Cells(dict.fromkeys(NAMES, cell(1)), copula),
        lambda: bj.WeightedSum(LINES, values),
        lambda: bj.WeightedSum(LINES, values.to_frame().T),
        lambda: bj.systemic_risk(LINES, values),
        lambda: bj.quota_share(bj.EllipticalWalk(bj.Weibull(0.5), dict(LOADINGS)), values),
    ):
        with pytest.raises(ValueError, match=words):
            call()


@pytest.mark.parametrize(
    "weights",
    [
        LOADINGS[OTHER],
        dict(LOADINGS[OTHER]),
        LOADINGS[OTHER].to_frame().T,
        bj.RandomWeights(LOADINGS[OTHER]),
        bj.RandomWeights(dict(LOADINGS[OTHER])),
    ],
)
def test_weights_are_matched_by_label(weights):
    losses = {"fire": bj.Exponential(1), "motor": bj.Exponential(10), "marine": bj.Exponential(100)}
    assert bj.WeightedSum(losses, weights).mean() == pytest.approx(0.3 + 6 + 90)


def test_reordered_weights_take_their_copula_along():
    margins = dict.fromkeys(OTHER, bj.Uniform(0, 1))
    weights = bj.RandomWeights(margins, copulas.Gaussian(SHUFFLED.to_numpy()))
    assert (bj.WeightedSum(LINES, weights).weights.copula.correlation == MATRIX.to_numpy()).all()
    shuffle = copulas.Shuffle([0.1, 0.4], [2, 3, 1], [True, False, False])
    pair = bj.RandomWeights({"b": bj.Uniform(0, 1), "a": bj.Uniform(0, 2)}, shuffle)
    swapped = bj.WeightedSum({"a": bj.Lomax(3), "b": bj.Lomax(4)}, pair).weights.copula
    points = np.random.default_rng(1).random((200, 2))
    assert swapped.cdf(points) == pytest.approx(shuffle.cdf(points[:, ::-1]), abs=1e-14)


def test_pandas_labels_become_names_unless_they_conflict():
    series = pd.Series(LINES)
    assert bj.Portfolio(series, copulas.Gaussian(MATRIX)).names == NAMES
    assert bj.Cells(pd.Series({"a": CLAIMS, "b": CLAIMS})).names == ("a", "b")
    assert bj.WeightedSum(bj.Lomax(3), SCENARIOS).names == ("b", "a")
    with pytest.warns(bj.AccuracyWarning, match="by position"):
        assert bj.Portfolio(series, copulas.Gaussian(SHUFFLED)).names is None


MODELS = {
    "portfolio": lambda a, b: bj.Portfolio({a: CLAIMS, b: CLAIMS}),
    "weighted": lambda a, b: bj.WeightedSum(CLAIMS, {a: 1, b: 1}),
    "cells": lambda a, b: bj.Cells({a: cell(1), b: cell(1)}),
    "rows": lambda a, b: bj.Cells([{a: cell(1), b: cell(1)}] * 2),
    "steps": lambda a, b: bj.cede(CLAIMS, {a: Proportional(0.1), b: Proportional(0.1)}),
    "tower": lambda a, b: bj.cede(CLAIMS, [{a: Proportional(0.1), b: Proportional(0.1)}]).net,
}


@pytest.mark.parametrize("kind", MODELS)
def test_names_are_part_of_a_model(kind):
    model = MODELS[kind]("x", 7)
    copy = pickle.loads(pickle.dumps(model))
    assert len({model, copy, MODELS[kind](np.str_("x"), "7")}) == 1
    assert model not in (MODELS[kind](7, "x"), MODELS[kind]("y", 7))
    assert "x'" in repr(copy)
    assert MODELS[kind]("", ("a", 1)) == MODELS[kind]("", "a / 1")
    with pytest.raises(ValueError, match="differ as text, got '7' more than once"):
        MODELS[kind]("7", 7)


def test_a_matrix_of_cells():
    rows = {"A": {"x": cell(1), "y": cell(2)}, "B": {"y": cell(4), "x": cell(3)}}
    bank = bj.Cells(rows)
    assert bank.names == ("A / x", "A / y", "B / x", "B / y")
    assert [[each.count.mean() for each in row] for row in bank.cells] == [[1, 2], [3, 4]]
    capital = bank.capital([0.9, 0.99])
    own = bj.value_at_risk(bj.Compound(*cell(3)), [0.9, 0.99])
    assert capital["B", "x"].value == pytest.approx(own)
    assert capital.to_frame().loc["B / x", ["VaR 90%", "VaR 99%"]].tolist() == pytest.approx(own)
    with pytest.raises(KeyError, match="may be any of 'A / x', 'B / x'"):
        capital["x"]
    ragged = bj.Cells({**rows, "C": {"z": cell(3)}}).capital(0.9)
    assert (ragged.cells.value.shape, ragged["z"].value) == ((5,), pytest.approx(own[0]))


def test_the_leaves_of_a_tree_and_its_simulation():
    unnamed = bj.Portfolio([bj.Normal(), bj.Normal()])
    tree = bj.Portfolio({"EU": bj.Portfolio(LINES), "US": unnamed, "Asia": bj.Normal()})
    shares = bj.allocate(tree, ES, leaves=True, rtol=1e-3)
    assert shares.names == ("EU / fire", "EU / motor", "EU / marine", "US / 0", "US / 1", "Asia")
    assert shares["marine"].value / shares.total.value == pytest.approx(25 / 33, abs=2e-3)
    assert bj.allocate(tree, ES, rtol=1e-3).names == ("EU", "US", "Asia")

    def nested(lines):
        inner = bj.Portfolio(lines, copulas.Gaussian(-0.2))
        return bj.Portfolio({"EU": inner, "US": bj.Normal()}, copulas.Clayton(1))

    named, plain = nested(LINES), nested(list(LINES.values()))
    tails = [bj.estimate_tail(each, 5, samples=1000, seed=1).value for each in (named, plain)]
    assert 0 < tails[0] == tails[1]
    with pytest.raises(TypeError, match="within 'EU' the copula .* has no common factor"):
        named.sf(1)


def test_systemic_risk_by_name():
    """A Lomax(2) line has a mean excess of 1 + c over c, and a stop loss of 1 / (1 + c)."""
    lines = dict.fromkeys([1, 0], bj.Lomax(2))
    risk = bj.systemic_risk(lines, pd.Series({0: 9, 1: 4}), trigger="0")
    assert (risk[0].value, risk[1].value) == pytest.approx((10, 0.2))
    with pytest.raises(ValueError, match="1 is both"):
        bj.systemic_risk(lines, 9, trigger=1)


def test_scenarios_keep_their_columns():
    for given in SCENARIOS, SCENARIOS.to_dict("list"):
        shares = bj.allocate(given, bj.measures.ES(0.5))
        assert (shares["b"].value, shares["a"].value) == (4, 2.5)  # The mean of the worst two.
        best = bj.minimize_adjusted_es(given, 0.25, np.inf, bounds={"a": (0, 0.6), "b": (0, 1)})
        assert (best["a"], best["b"]) == pytest.approx((0.6, 0.4))


def test_a_walk_and_its_quota_share():
    walk = bj.EllipticalWalk(bj.Weibull(0.5), {"a": 1, "b": 2, "c": 4})
    walk = pickle.loads(pickle.dumps(walk))
    deal = bj.quota_share(walk, {"c": 8, "a": 1, "b": 2})
    assert (deal["b"], deal["c"], deal.premium) == pytest.approx((0.5, 0.25, 7))
    assert walk.rate({"c": 16, "a": 0, "b": 0}) == pytest.approx(2)
    assert bj.fit_walk(pd.DataFrame(walk.rvs(50, seed=1), columns=OTHER)).names == tuple(OTHER)


def test_treaties():
    programme = bj.cede(bj.Pareto(2), {"Cat": LAYERS, "Quota": Proportional(0.2)})
    assert programme.names == ("Cat / 1st", "Cat / 2nd", "Quota")
    assert programme.steps == (tuple(LAYERS.values()), (Proportional(0.2),))
    means = [0.5, 0.25, 0.2 * 1.25]  # A layer from a to b has the mean 1 / a - 1 / b.
    assert [programme[name].mean for name in ("1st", "2nd", "Quota")] == pytest.approx(means)
    frame = programme.table(0.99).to_frame()
    assert list(frame.index) == [*programme.names, "gross", "ceded", "net"]
    assert frame["mean"].tolist() == pytest.approx([*means, 2, 1, 1])
    assert frame["VaR 99%"]["net"] == pytest.approx(0.8 * 7)
    assert "Cat / 2nd" in str(programme)
    assert programme.to_dict()["treaties"][2]["name"] == "Quota"
    assert pickle.loads(pickle.dumps(programme["2nd"])).name == "Cat / 2nd"
    assert bj.cede(CLAIMS, [Proportional(0.1), LAYERS]).names == ("0", "1st", "2nd")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bj.Portfolio({"a": CLAIMS, "b": 3}), r"lines\['b'\] must be"),
        (lambda: bj.Portfolio({}), "at least one"),
        (lambda: bj.Cells({"A": {"x": (bj.Poisson(1), 3)}}), r"severity of cells\['A'\]\['x'\]"),
        (lambda: bj.Cells({"A": {"x": cell(1)}, "B": cell(1)}), r"as cells\['B'\]"),
        (
            lambda: bj.Cells({"x": (bj.Geometric(0.5), CLAIMS)}, frequency_factor=2),
            "for 'x'; use count_copula",
        ),
        (lambda: bj.WeightedSum(LINES, dict(-LOADINGS)), r"weights\['fire'\] must not be negative"),
        (lambda: bj.WeightedSum([CLAIMS] * 2, dict(LOADINGS)), "severity must have 3 entries"),
        (lambda: bj.cede(CLAIMS, {"Cat": {"1st": 3}}), r"steps\['Cat'\]\['1st'\] must be"),
        (lambda: bj.cede(CLAIMS, [LAYERS, LAYERS]), "'1st', '2nd' more than once; name the steps"),
        (lambda: bj.systemic_risk(LINES, 1e3, "motor"), "leave line 'motor' a chance"),
        (lambda: bj.systemic_risk(LINES, 1, "life"), "'life' is not among"),
        (lambda: bj.systemic_risk(CLAIMS + CLAIMS, {"a": 1}), "only if the lines have names"),
        (lambda: bj.var_bounds({"a": CLAIMS, "b": None}, 0.9), r"margins\['b'\]"),
        (lambda: bj.allocate(SCENARIOS.assign(c=np.nan), ES), r"portfolio\['c'\] must hold"),
        (lambda: bj.allocate({"a": [1, 2], "b": [1]}, ES), r"portfolio\['b'\] must be a list"),
        (lambda: copulas.Gaussian.from_loadings({"a": 0.1, "b": 2}), "got 2.0 for 'b'"),
        (lambda: copulas.Gaussian(MATRIX.where(np.tri(3) > 0, 0)), r"at \['fire', 'motor'\]"),
        (lambda: copulas.Gaussian(np.eye(3), names=["a"]), "names must have 3 entries, got 1"),
        (lambda: copulas.Gaussian(0.5, names=["a", "b"]), "only with a matrix"),
    ],
)
def test_errors(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


def test_warnings():
    inner = bj.Portfolio([bj.Lomax(2)] * 2, copulas.Gaussian(0.5))
    book = bj.Portfolio({"EU": inner})
    with pytest.warns(bj.AccuracyWarning) as caught:
        capital = book.capital(0.99, method="crude", rtol=1e-4, max_samples=2000, seed=1)
    assert len(caught) == 1
    assert "Not converged" in str(capital)
    assert [flag.place[:4] for flag in capital.diversification._flags][-1] == "'EU'"
    steps = {"Low": ExcessOfLoss(0, 1, annual_limit=1), "High": ExcessOfLoss(0, 1)}
    with pytest.warns(bj.AccuracyWarning, match="mean for 'High' is simulated"):
        assert bj.cede(CLAIMS, steps)["High"].mean > 0
