"""Bad input gets an error that names the argument and its value."""

import math
import re

import numpy as np
import pytest
from scipy import stats

import bigjump as bj

X = bj.Lomax(2)
S = bj.Sum(X, 3)


def nest(depth):
    law = X
    for _ in range(depth):
        law = bj.Sum(law, 1)


def double(times):
    law = X
    for _ in range(times):
        law = law * law


VALUE_ERRORS = {
    "alpha must be positive, got -1": lambda: bj.Lomax(-1),
    "scale must be finite, got inf": lambda: bj.Weibull(1, math.inf),
    "sigma must be a number, got nan": lambda: bj.LogNormal(0, math.nan),
    "low must be less than high": lambda: bj.Uniform(2, 2),
    "values must be a non-empty list": lambda: bj.Empirical([]),
    "values must hold numbers only, got nan": lambda: bj.Empirical([1, None]),
    "values must have no masked entries": lambda: bj.Empirical(np.ma.array([1, 2], mask=[0, 1])),
    "weights must not be negative, got -1": lambda: bj.Empirical([1, 2], [2, -1]),
    "weights must have 2 entries, got 1": lambda: bj.Mixture([X, X], [1]),
    "weights must add up to 1, got 0.9": lambda: bj.Mixture([X, X], [0.5, 0.4]),
    "pmf must add up to 1": lambda: bj.Counts([0.5, 0.6]),
    "mean must lie in [0, 1e+09], got -2": lambda: bj.Poisson(-2),
    "p must be positive, got 0": lambda: bj.Geometric(0),
    "n must be a whole number from 0 to 1,000,000,000, got 2.5": lambda: bj.Sum(X, 2.5),
    "limit must be positive, got -1": lambda: X.layer(0, -1),
    "must enclose some probability": lambda: X.truncate(-2, -1),
    "fewer than 1 in 10,000": lambda: S.truncate(1e9, math.inf).rvs(),
    "tail must have some probability above": lambda: bj.Spliced(X, bj.Uniform(0, 1), 2, 0.1),
    "tail_weight must lie in [0, 1], got 5": lambda: bj.Spliced(X, X, 2, 5),
    "parameters that scipy's lomax allows": lambda: bj.Sum(stats.lomax(-1), 2),
    "N must be a count": lambda: bj.Compound(stats.poisson(3, loc=-1), X),
    "may nest 100 deep": lambda: nest(1000),
    "may have 100,000 parts": lambda: double(60),
    "terms in a draw on average, got 1e+12": lambda: bj.Sum(bj.Sum(X, 10**6), 10**6).rvs(),
    "q must lie in [0, 1], got -0.1": lambda: X.ppf([0.5, -0.1]),
    "x must hold numbers only": lambda: bj.estimate_tail(S, math.nan),
    "level must lie in (0, 1), got 99.9; for 99.9% pass 0.999": lambda: bj.estimate_var(S, 99.9),
    "level must lie in (0, 1), got 1": lambda: bj.estimate_es(S, 1),
    "rtol must be positive, got 0": lambda: bj.estimate_tail(S, 9, rtol=0),
    "samples must be a whole number from 2": lambda: bj.estimate_tail(S, 9, samples=0),
    "max_samples must be a whole number from 10": lambda: bj.estimate_tail(
        S, 9, samples=10, max_samples=5
    ),
    "method must be one of 'auto'": lambda: bj.estimate_tail(S, 9, method="fast"),
    "seed must be a whole number from 0": lambda: bj.estimate_tail(S, 9, seed=-1),
    "threads must be a whole number from 1": lambda: bj.set_threads(0),
    "confidence must lie in (0, 1), got 95": lambda: bj.estimate_tail(S, 9).interval(95),
    "years must be positive, got 0": lambda: bj.fit_annual_loss(np.arange(99), 0),
    "losses must not be negative, got -1": lambda: bj.fit_annual_loss(np.arange(-1, 99), 1),
    "got 95, which leaves 3 of 99": lambda: bj.fit_gpd(np.arange(99), 95),
    "must differ, got only 1": lambda: bj.fit_gpd(np.ones(99), 0),
    "to choose a threshold": lambda: bj.fit_annual_loss([1, 2, 3], 1),
}
TYPE_ERRORS = {
    "alpha must be a number, got '2'": lambda: bj.Pareto("2"),
    "x must be a number or an array of numbers, got 'ten'": lambda: X.sf("ten"),
    "got 10; for a fixed number use Sum(X, n)": lambda: bj.Compound(10, X),
    "N must be a count": lambda: bj.Compound(X, bj.Poisson(3)),
    "X must be a distribution": lambda: bj.Sum(stats.lomax, 3),
    "model must be a distribution": lambda: bj.estimate_tail([1, 2], 3),
    "what is added to a distribution": lambda: X + "1",
    "seed must be an integer": lambda: X.rvs(3, seed=0.5),
    "progress must be True, False or None": lambda: bj.estimate_tail(S, 9, progress="yes"),
}


@pytest.mark.parametrize(
    ("kind", "message"),
    [(ValueError, m) for m in VALUE_ERRORS] + [(TypeError, m) for m in TYPE_ERRORS],
)
def test_message(kind, message):
    with pytest.raises(kind, match=re.escape(message)):
        (VALUE_ERRORS if kind is ValueError else TYPE_ERRORS)[message]()
