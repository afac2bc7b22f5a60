"""Threads that race to use one new model get the bits of one thread. These are small enough for the
thread sanitizer, and between them reach every engine."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import bigjump as bj
from bigjump import copulas

RACERS = 3
RUN = {"samples": 20_000, "seed": 1}
POINTS = np.geomspace(1, 1e6, 40_000)


def year():
    return bj.Compound(bj.Poisson(10), bj.Lomax(1.5))


def lines():
    return [bj.Gamma(3), bj.LogNormal(0, 1), year()]


def process():
    return bj.RiskProcess(bj.Lomax(2), premium=1.2, rate=1)


def on_an_executor(model):
    with ThreadPoolExecutor(2) as pool:
        return bj.estimate_tail(model, 1e3, executor=pool, **RUN).value


# By name: what makes the model, and what is asked of it.
CASES = {
    "convolution": (year, lambda S: S.sf(POINTS)),
    "shortfall": (year, lambda S: bj.expected_shortfall(S, [0.99, 0.999])),
    "whole numbers": (
        lambda: bj.Compound(bj.Poisson(50), bj.Empirical([1, 2, 7])),
        lambda S: S.sf([100, 400]),
    ),
    "kesten": (lambda: bj.Lomax(2), lambda X: bj.kesten_constant(X, 0.5).value),
    "draws": (year, lambda S: S.rvs(20_000, seed=1)),
    "sampling": (year, lambda S: bj.estimate_tail(S, 1e3, **RUN).value),
    "executor": (year, on_an_executor),
    "copula": (lambda: copulas.Student(0.3, 4), lambda C: C.rvs(20_000, seed=1)),
    "portfolio": (
        lambda: bj.Portfolio(lines(), copulas.Gumbel(2)),
        lambda book: bj.estimate_tail(book, 1e3, **RUN).value,
    ),
    "cells": (
        lambda: bj.Cells([year()] * 2, copulas.Gaussian(0.3)),
        lambda bank: bj.estimate_tail(bank, 1e3, **RUN).value,
    ),
    "pair": (lines, lambda X: bj.sum_tail(*X[:2], [5, 50, 500], copulas.Clayton(1))),
    "bounds": (lines, lambda X: bj.difference_bounds(*X[:2], POINTS[::20]).upper),
    "rearrangement": (lines, lambda X: bj.var_bounds(X, 0.99, rtol=0.01).best),
    "ruin": (process, lambda P: [P.ruin([1, 100]), P.ruin([1, 100], 5)]),
    "simulated ruin": (process, lambda P: bj.estimate_ruin(P, 100, **RUN).value),
    "walk": (
        lambda: bj.EllipticalWalk(bj.Weibull(0.5), [1, 2]).norm(5),
        lambda length: bj.estimate_tail(length, 500, **RUN).value,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_threads_that_share_a_model(name):
    make, ask = CASES[name]
    shared, start = make(), threading.Barrier(RACERS)

    def race(_):
        start.wait()
        return ask(shared)

    try:
        bj.set_threads(1)
        alone = ask(make())
        bj.set_threads(3)
        with ThreadPoolExecutor(RACERS) as pool:
            together = list(pool.map(race, range(RACERS)))
    finally:
        bj.set_threads(None)
    assert all(np.array_equal(each, alone) for each in together)
