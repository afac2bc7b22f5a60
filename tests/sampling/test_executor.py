"""Any executor gives the bits of one thread."""

import math
import multiprocessing
import os
import pickle
import signal
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from scipy import stats

import bigjump as bj

KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # On Windows, that cannot be caught either.
X = bj.Lomax(1.5)
YEAR = bj.Compound(bj.Poisson(10), X)
BOOK = bj.Portfolio([X, bj.LogNormal(0, 1), YEAR], bj.copulas.Gumbel(1.5))
CELLS = bj.Cells([YEAR, bj.Compound(bj.Poisson(3), bj.LogNormal(0, 2))], bj.copulas.Gaussian(0.4))
NET = bj.WeightedSum(bj.Lomax(2) - 1.5, bj.Discounts(bj.LogNormal(-0.03, 0.1), 10))
POISSON = bj.RiskProcess(bj.Lomax(2), premium=1.2, rate=1)
RENEWAL = bj.RiskProcess(bj.Lomax(2), premium=1.2, waits=bj.Gamma(2, 0.5))
WALK = bj.EllipticalWalk(bj.Weibull(0.5), [[1, 0], [0.5, 2]])
OBSERVED = bj.Spliced(bj.Empirical(X.rvs(500, seed=1)), bj.GPD(0.5, 7, 10), 10, 0.03)
REINSURED = bj.cede(YEAR, [bj.treaties.StopLoss(20, 30), bj.treaties.ExcessOfLoss(5, 20)]).net

CALLS = {
    "tail": lambda **o: bj.estimate_tail(YEAR, [50, 1e9], **o),
    "crude": lambda **o: bj.estimate_tail(YEAR, [20, 30, 50], method="crude", **o),
    "var": lambda **o: bj.estimate_var(bj.Compound(bj.Poisson(20), OBSERVED), 0.999, **o),
    "es": lambda **o: bj.estimate_es(YEAR, 0.999, **o),
    "fitted": lambda **o: bj.estimate_tail(X * X + bj.Sum(X, 3).layer(1, 500), 1e3, **o),
    "truncated": lambda **o: bj.estimate_tail(YEAR.truncate(5, 1e4), 500, **o),
    "programme": lambda **o: bj.estimate_tail(REINSURED, 500, **o),
    "scipy": lambda **o: bj.estimate_tail(bj.Sum(stats.invgauss(2), 5), 80, **o),
    "portfolio": lambda **o: bj.estimate_tail(BOOK, 1e5, **o),
    "conditional": lambda **o: bj.estimate_es(BOOK, 0.99, method="conditional", **o),
    "cells": lambda **o: CELLS.capital(0.99, method="importance", **o),
    "insolvency": lambda **o: bj.insolvency(NET, 100, **o),
    "systemic": lambda **o: bj.systemic_risk(BOOK, 50, method="importance", **o),
    "allocation": lambda **o: bj.allocate(BOOK, bj.measures.ES(0.99), method="importance", **o),
    "ruin for ever": lambda **o: bj.estimate_ruin(POISSON, 1e3, **o),
    "renewal ruin": lambda **o: bj.estimate_ruin(RENEWAL, 1e3, [10, math.inf], **o),
    "walk": lambda **o: bj.estimate_tail(WALK.norm(10), 500, **o),
}


class Watched(Executor):
    """Counts the tasks, and calls `meanwhile` with the number of each once it is submitted."""

    def __init__(self, inner, meanwhile=lambda number, future: None):
        self.inner, self.meanwhile, self.futures = inner, meanwhile, []

    def submit(self, *task):
        self.futures.append(self.inner.submit(*task))
        self.meanwhile(len(self.futures), self.futures[-1])
        return self.futures[-1]


def spawned(workers):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))


def long_run(**options):
    return bj.estimate_tail(YEAR, 1e3, samples=30_000_000, seed=3, **options).to_dict()


@pytest.fixture(scope="module")
def long_truth():
    return long_run(threads=1)


@pytest.fixture(scope="module")
def pool():
    with spawned(2) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        yield client


@pytest.fixture(params=["pool", "client"])
def executor(request):
    chosen = request.getfixturevalue(request.param)
    return Watched(chosen if request.param == "pool" else chosen.get_executor())


@pytest.mark.parametrize("name", CALLS)
def test_same_bits_as_one_thread(name, executor):
    options = {"seed": 5, "rtol": 0.01}
    found = CALLS[name](executor=executor, **options)
    assert executor.futures
    assert found.to_dict() == CALLS[name](threads=1, **options).to_dict()


def test_tasks_are_large_and_results_small(pool, long_truth):
    watched = Watched(pool)
    assert long_run(executor=watched) == long_truth
    assert 10 < len(watched.futures) < 100
    assert max(len(pickle.dumps(future.result())) for future in watched.futures) < 20_000


def test_an_allocation_in_several_tasks(pool):
    watched = Watched(pool)
    options = {"samples": 2_000_000, "seed": 1}
    found = CALLS["allocation"](executor=watched, **options)
    assert len(watched.futures) > 1
    assert found.to_dict() == CALLS["allocation"](threads=1, **options).to_dict()


def test_threads_that_share_a_sampler(long_truth):
    with ThreadPoolExecutor(3) as threads:
        assert long_run(executor=threads) == long_truth


def test_a_killed_dask_worker_changes_nothing(client, long_truth):
    victim = min(client.run(os.getpid).values())

    def kill(number, future):
        if number == 8:
            watched.futures[0].result()
            os.kill(victim, KILL)

    watched = Watched(client.get_executor(), kill)
    assert long_run(executor=watched) == long_truth
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()
    assert long_run(executor=client) == long_truth


def test_a_killed_pool_is_finished_here(long_truth):
    with spawned(1) as pool:
        victim = pool.submit(os.getpid).result()

        def kill(number, future):
            if number == 3:
                future.result()
                os.kill(victim, KILL)

        with pytest.warns(RuntimeWarning, match="the executor broke"):
            assert long_run(executor=Watched(pool, kill)) == long_truth


@pytest.mark.skipif(bj.instruction_set() == "baseline", reason="needs two instruction sets")
def test_a_worker_with_other_bits_is_not_used(long_truth, monkeypatch):
    monkeypatch.setenv("BIGJUMP_ISA", "baseline")
    with spawned(1) as pool, pytest.warns(RuntimeWarning, match="does not draw the same paths"):
        assert long_run(executor=pool) == long_truth


def test_an_error_of_the_executor_reaches_the_caller():
    with ThreadPoolExecutor(1) as closed:
        pass
    with pytest.raises(RuntimeError, match="after shutdown"):
        bj.estimate_tail(YEAR, 100, executor=closed)
    with pytest.raises(TypeError, match="executor must be a concurrent.futures executor.* got 4"):
        bj.estimate_tail(YEAR, 100, executor=4)
