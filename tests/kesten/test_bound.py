"""Kesten's bound on the tail of a model. The constant in it is from data/kesten.json."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from tests.truth.reference import DATA, label

CASES = json.loads((DATA / "kesten.json").read_text())
LOMAX = bj.Lomax(2)
COUNTS = [
    (bj.Poisson(6), stats.poisson(6)),
    (bj.Poisson(0.01), stats.poisson(0.01)),
    (bj.NegativeBinomial(3, 0.4), stats.nbinom(3, 0.4)),
    (bj.Binomial(20, 0.3), stats.binom(20, 0.3)),
    (bj.Binomial(20, 0.001), stats.binom(20, 0.001)),
    (bj.Geometric(0.3), stats.geom(0.3, loc=-1)),
    (bj.Geometric(0.9), stats.geom(0.9, loc=-1)),
    (bj.Counts([0.9, 0, 0.1]), stats.rv_discrete(values=([0, 2], [0.9, 0.1]))),
]
POINTS = np.append([-1, 0], np.geomspace(1e-3, 1e12, 61))


@pytest.mark.parametrize(("count", "peer"), COUNTS, ids=label)
def test_bound_of_a_compound_sum(count, peer):
    model, n = bj.Compound(count, LOMAX), np.arange(600)
    grown = peer.pmf(n) * 1.1**n
    factor = CASES[0]["value"] * min(grown.sum(), grown @ n)
    bound = bj.kesten_bound(model, POINTS, 0.1)
    assert bound[1:] == pytest.approx(factor / (1 + POINTS[1:]) ** 2, rel=1e-8, abs=0)
    assert np.all(bound >= model.sf(POINTS))


def test_the_bound_touches_the_tail():
    case = CASES[0]
    model = bj.Sum(LOMAX, case["n"])
    assert 1 <= bj.kesten_bound(model, case["x"], 0.1) / model.sf(case["x"]) < 1 + 1e-7


POISSON = bj.Compound(bj.Poisson(3), LOMAX)


@pytest.mark.parametrize(
    "model",
    [
        LOMAX,
        bj.Sum(LOMAX, 0),
        bj.Sum(bj.StudentT(3), 5),
        bj.Sum(bj.Pareto(1.2), 7),
        bj.Compound(bj.Poisson(2), POISSON),
        3 * POISSON + 10,
        (POISSON - 10) + (bj.Sum(LOMAX, 2) + 1),
        bj.Uniform(0.5, 2) * POISSON,
        bj.Compound(bj.Poisson(3), bj.Uniform(0.5, 2) * LOMAX),
        LOMAX + 0.5 * LOMAX + 4 * bj.Compound(bj.Geometric(0.5), LOMAX),
        POISSON + bj.Compound(bj.Poisson(5), bj.Gamma(2)),
        POISSON + bj.Sum(bj.LogNormal(0, 1), 4) + bj.Compound(bj.Binomial(5, 0.5), bj.Lomax(1.5)),
        POISSON + bj.Compound(bj.Binomial(5, 0.5), bj.Gamma(2)) + bj.Uniform(0, 9),
        POISSON - bj.Sum(LOMAX, 2),
    ],
    ids=label,
)
def test_the_bound_lies_above_the_tail(model):
    bound, tail = bj.kesten_bound(model, POINTS, 0.3), model.sf(POINTS)
    assert np.all(bound >= tail)
    assert bound[-1] <= 1e3 * tail[-1]


def test_the_bound_keeps_the_shape_of_x():
    assert isinstance(bj.kesten_bound(POISSON, 5, 0.5), float)
    assert bj.kesten_bound(POISSON, [[-math.inf, math.inf]], 0.5)[0, 1] == 0


def test_no_bound():
    with pytest.raises(ValueError, match=r"epsilon must be below 0\.25 "):
        bj.kesten_bound(bj.Compound(bj.Geometric(0.2), LOMAX), 10, 0.3)
    with pytest.raises(ValueError, match="no Kesten constant"):
        bj.kesten_bound(bj.Sum(bj.Gamma(2), 3), 10, 0.3)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: bj.kesten_bound(POISSON, math.nan, 0.1), ValueError, "x must"),
        (lambda: bj.kesten_bound(POISSON, 1, -0.1), ValueError, "epsilon must be positive"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
