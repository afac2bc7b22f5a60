"""The warning for a law that is set against its own layer. Any other warning fails a test."""

import pickle
import re

import pytest
from scipy import stats

import bigjump as bj

X, Y, N = bj.Pareto(2.5), bj.LogNormal(), bj.Poisson(28)
LAYER, YEAR, OTHER = X.layer(2, 100), bj.Compound(N, X), bj.Compound(bj.Poisson(3), Y)
CEDED = bj.Compound(N, LAYER)
NET, NET_YEAR = "X.net_of(2, 100),", "Compound(N, X.net_of(2, 100))"
MANY = [bj.Lomax(3, scale) for scale in range(1, 200)]

MISTAKES = {
    "plain": (lambda: X - LAYER, NET),
    "built apart": (lambda: bj.Pareto(2.5) - bj.Pareto(2.5).layer(2, 100), NET),
    "scipy": (lambda: stats.pareto(2.5) - LAYER, NET),
    "added": (lambda: X + (-1) * LAYER, NET),
    "layer first": (lambda: sum([-LAYER, Y, X]), NET),
    "profit": (lambda: 10 - X + LAYER, NET),
    "shares": (lambda: 0.7 * X + 1 - 0.6 * (0.7 * X).layer(2, 100), NET),
    "default": (lambda: X - bj.Binomial(1, 0.99) * LAYER, NET),
    "inflated": (lambda: Y * X - Y * LAYER, NET),
    "tower": (lambda: X - (LAYER + X.layer(102)), "use X.net_of("),
    "second layer": (lambda: X.net_of(102) - LAYER, NET),
    "two layers": (lambda: X.layer(0, 200) - LAYER, NET),
    "the net": (lambda: X - X.net_of(2, 100), "use X.layer(2, 100)"),
    "each loss": (lambda: YEAR - CEDED, NET_YEAR),
    "fixed number": (lambda: bj.Sum(X, 5) - bj.Sum(LAYER, 5), NET_YEAR),
    "the total": (lambda: YEAR - YEAR.layer(2, 100), NET),
    "cells": (lambda: YEAR + OTHER - CEDED, NET_YEAR),
    "total of cells": (lambda: (YEAR + OTHER) - (YEAR + OTHER).layer(2, 100), NET),
    "difference": (lambda: (X - Y) - (X - Y).layer(2, 100), NET),
    "long chain": (lambda: sum(MANY, X - Y.layer(1)) - LAYER, NET),
}
HONEST = {
    "two losses": lambda: X - X,
    "two layers alike": lambda: LAYER - LAYER,
    "two books alike": lambda: (X + LAYER) - (X + LAYER),
    "another law": lambda: Y - LAYER,
    "like hashes": lambda: bj.Normal(-1) - bj.Normal(-2).layer(0),
    "another count": lambda: YEAR - bj.Compound(bj.Poisson(5), LAYER),
    "one more loss": lambda: YEAR - LAYER,
    "policies": lambda: 50 - X - LAYER - X.layer(102),
    "said to be independent": lambda: X - bj.Sum(LAYER, 1),
    "a queue": lambda: ((X - X).layer() + X - X).layer(),
    "no share": lambda: X - Y - 0 * LAYER,
    "inside the library": lambda: bj.Portfolio([X, -LAYER])._plain,
}


@pytest.mark.parametrize("name", MISTAKES)
def test_it_names_the_right_call(name):
    build, call = MISTAKES[name]
    with pytest.warns(bj.AccuracyWarning, match=re.escape(call)) as caught:
        model = build()
    assert [warning.filename for warning in caught] == [__file__]
    assert pickle.loads(pickle.dumps(model)) == model
    assert 2 * model + bj.Gamma(2)


@pytest.mark.parametrize("name", HONEST)
def test_no_false_alarm(name):
    HONEST[name]()


def test_the_operands_stay_independent():
    with pytest.warns(bj.AccuracyWarning):
        model = X - LAYER
    assert model.var() == pytest.approx(X.var() + LAYER.var())


def test_a_sum_does_not_learn_from_what_is_built_on_it():
    start = Y - LAYER
    assert start + bj.Gamma(2)
    assert start - bj.Gamma(2).layer(1)
