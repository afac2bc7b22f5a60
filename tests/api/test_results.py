"""Every result prints readably and converts to a dict that JSON takes."""

import json

import pytest

import bigjump as bj

X, Y = bj.Lomax(2), bj.LogNormal(0, 1)
BOOK = bj.Portfolio([X, Y], bj.copulas.Gaussian(0.5))
QUICK = {"rtol": 0.05, "seed": 1}

# For each class, how to get one and some of the keys of its dict.
RESULTS = {
    bj.Estimate: (lambda: bj.estimate_tail(X + Y, [[9, 99]], **QUICK), "value stderr seed"),
    bj.Allocation: (lambda: bj.allocate(BOOK, bj.measures.ES(0.9), **QUICK), "contributions"),
    bj.SystemicRisk: (lambda: bj.systemic_risk(BOOK, 9, **QUICK), "total capital"),
    bj.CellCapital: (
        lambda: bj.Cells([bj.Compound(bj.Poisson(2), X)] * 2).capital(0.99),
        "cells diversification",
    ),
    bj.Comparison: (lambda: bj.compare_asymptotics(bj.Sum(X, 2), [9, 99]), "x true ratio"),
    bj.KestenConstant: (lambda: bj.kesten_constant(X, 0.5), "value log_value n"),
    bj.Sensitivities: (lambda: bj.sensitivities(X, bj.measures.ES(0.9)), "names elasticities"),
    bj.TailProfile: (lambda: bj.tail_profile(X), "classes moment_index"),
    bj.TailBounds: (lambda: bj.sum_bounds([X, Y], [9, 99]), "lower upper"),
    bj.VarBounds: (lambda: bj.var_bounds([X] * 3, 0.99), "best worst_range"),
    bj.RiskBounds: (lambda: bj.es_bounds([X, Y], 0.9), "best worst"),
    bj.DifferenceLimits: (lambda: bj.difference_limits(X, X), "matters angular_measure"),
    bj.OptimalShuffle: (
        lambda: bj.optimal_shuffle(X, Y, bj.payoffs.Threshold(5), cells=20),
        "bracket copula",
    ),
    bj.OptimalPositions: (
        lambda: bj.minimize_adjusted_es([[1, 0], [0, 2], [3, 1]], 0.5, 2),
        "value positions",
    ),
    bj.SolvencyRisk: (
        lambda: bj.solvency_risk(bj.RiskProcess(bj.Exponential(), 2, rate=1), 5, 1, 0.1, 2),
        "value ruin",
    ),
    bj.Programme: (lambda: bj.cede(X, bj.treaties.StopLoss(1, 3)), "treaties gross ceded net"),
    bj.QuotaShare: (
        lambda: bj.quota_share(bj.EllipticalWalk(bj.Weibull(0.5), [[1, 0], [0, 2]]), [1, 1]),
        "retentions rate_gain",
    ),
}


@pytest.mark.parametrize("kind", RESULTS, ids=lambda kind: kind.__name__)
def test_dict_and_text(kind):
    make, keys = RESULTS[kind]
    result = make()
    assert isinstance(result, kind)
    figures = result.to_dict()
    assert json.loads(json.dumps(figures)).keys() == figures.keys() >= set(keys.split())
    assert not any(key.startswith("_") for key in figures)
    assert "np." not in str(result) + repr(figures)
    assert " object at " not in str(result)


def test_a_result_within_a_result():
    result = bj.allocate([[1, 0], [0, 2], [1, 2], [7, 3]], bj.measures.ES(0.5))
    assert result.to_dict()["contributions"]["value"] == [4, 2.5]  # The mean of the worst two.
    rows = [line.split()[:2] for line in str(result).splitlines()[:4]]
    assert rows == [["line", "contribution"], ["0", "4"], ["1", "2.5"], ["Total", "6.5"]]
