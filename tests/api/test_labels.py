"""Labelled inputs are paired by position, with a warning if their labels disagree."""

import numpy as np
import pandas as pd
import pytest

import bigjump as bj
from bigjump import copulas

NAMES = ["fire", "motor", "marine"]
LOSSES = pd.Series([1.0, 5, 20], NAMES)
SHARES = pd.Series([0.7, 0.2, 0.1], NAMES)
TABLE = pd.DataFrame([[3.0, 0, 1], [0, 1, 2], [1, 2, 0]], NAMES, NAMES)
LINES = pd.Series([bj.Lomax(3), bj.Lomax(4), bj.Lomax(5)], NAMES)
MATRIX = pd.DataFrame([[1, 0.2, 0.3], [0.2, 1, 0.4], [0.3, 0.4, 1]], NAMES, NAMES)
PAIRS = pd.Series([copulas.Clayton(theta) for theta in (1, 2, 3)], NAMES)
WALK = bj.EllipticalWalk(bj.Weibull(0.5), LOSSES)


def least_risk(**keywords):
    return bj.minimize_adjusted_es(TABLE, 0.5, 4, **keywords)


CALLS = {
    "value_at_risk": lambda s: bj.value_at_risk(LOSSES, 0.5, weights=s),
    "risk_table": lambda s: bj.risk_table(LOSSES, 0.5, weights=s),
    "distortion_risk": lambda s: bj.distortion_risk(LOSSES, np.sqrt, weights=s),
    "adjusted_es": lambda s: bj.adjusted_es([1, 2], s, LOSSES),
    "Empirical": lambda s: bj.Empirical(LOSSES, s),
    "Mixture": lambda s: bj.Mixture(LINES, s),
    "copulas.Mixture": lambda s: copulas.Mixture(PAIRS, s),
    "OrdinalSum": lambda s: copulas.OrdinalSum.from_widths(s, PAIRS),
    "copula": lambda s: copulas.Gaussian(MATRIX).cdf(s),
    "allocate": lambda s: bj.allocate(TABLE, bj.measures.ES(0.5), weights=s),
    "positions": lambda s: least_risk(weights=s),
    "constraints": lambda s: least_risk(A_ub=s, b_ub=1),
    "their ends": lambda s: least_risk(A_ub=TABLE, b_ub=s + 3),
    "bounds": lambda s: least_risk(bounds=pd.DataFrame({"low": s / 9, "high": 1})),
    "truncation": lambda s: bj.fit_severity(LOSSES, "exponential", truncation=s),
    "censored": lambda s: bj.rank_severities(LOSSES, "exponential", censored=s < 0.15),
    "Portfolio": lambda s: bj.Portfolio(LINES[s.index], copulas.Student.from_kendall(MATRIX, 4)),
    "WeightedSum": lambda s: bj.WeightedSum(LINES, s),
    "scenario weights": lambda s: bj.WeightedSum(LINES, TABLE[s.index]),
    "RandomWeights": lambda s: bj.WeightedSum(LINES, bj.RandomWeights(s)),
    "Cells": lambda s: bj.Cells(
        LINES[s.index].map(lambda X: bj.Compound(bj.Poisson(1), X)), copulas.Gaussian(MATRIX)
    ),
    "systemic_risk": lambda s: bj.systemic_risk(bj.Portfolio(LINES), s, rtol=0.1, seed=1),
    "quota_share": lambda s: bj.quota_share(WALK, s),
    "walk": lambda s: WALK.projection(2, s),
    "payoff": lambda s: bj.payoffs.StopLoss(1)(LOSSES, s),
    "ruin": lambda s: bj.RiskProcess(bj.Exponential(), 2).ruin(LOSSES, s + np.inf),
}


@pytest.mark.parametrize("name", CALLS)
def test_another_order_warns_once(name):
    CALLS[name](SHARES)
    with pytest.warns(bj.AccuracyWarning, match="labels in different orders") as caught:
        CALLS[name](SHARES[::-1])
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("first", "second", "warns"),
    [
        ([2, 0, 1], range(3), True),  # Sorted.
        ([2020, 2021, 2022], [2021, 2022, 2023], True),
        (list("aab"), list("aba"), True),
        ([("a", 1), ("a", 2), ("b", 1)], [("b", 1), ("a", 2), ("a", 1)], True),
        (["a", pd.NA, 1], [1, pd.NA, "a"], True),
        ([0, 2, 5], range(3), False),  # Filtered.
        (pd.date_range("2020", periods=3), range(3), False),
        (list("abc"), list("xyz"), False),
        (pd.CategoricalIndex(list("abc")), list("abc"), False),
    ],
)
def test_the_pairing_is_by_position(first, second, warns):
    def measure():
        losses, weights = pd.Series(LOSSES.values, first), pd.Series(SHARES.values, second)
        assert bj.stop_loss(losses, 0, weights=weights) == pytest.approx(3.7)

    if warns:
        with pytest.warns(bj.AccuracyWarning, match="by position"):
            measure()
    else:
        measure()


@pytest.mark.parametrize("observed", [[0, 0, 0, 2, 2, 1], [0, 0, 0, 1, 1, 5], [1, 1, 1, 2, 2, 3]])
def test_a_table_of_counts_whose_labels_are_not_its_positions(observed):
    pmf = pd.Series(observed).value_counts(normalize=True)
    with pytest.warns(bj.AccuracyWarning, match=r"by label use Empirical\(pmf.index, pmf\)"):
        assert bj.Counts(pmf).mean() == pytest.approx(2 / 3)
    total = bj.Compound(bj.Empirical(pmf.index, pmf), bj.Exponential())
    assert total.mean() == pytest.approx(np.mean(observed))
    for index in range(3), NAMES:
        assert bj.Counts(pmf.set_axis(index)) == bj.Counts(pmf.to_numpy())
