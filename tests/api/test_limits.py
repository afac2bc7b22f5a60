"""Each limit of docs/limits.md lets the last value through and refuses the next, and a vast one.

The cases run in a child process, with caps on its memory and processor time.
"""

import copy
import functools
import json
import math
import operator
import pathlib
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import special

import bigjump as bj
from bigjump import copulas

X, LIGHT = bj.Lomax(3), bj.Exponential()
CLAYTON, FREE = copulas.Clayton(1), copulas.Independence()
WALK = bj.EllipticalWalk(bj.Weibull(0.5), [1, 2])
SPARE_BYTES, PROCESSOR_SECONDS = 2**30, 600


def nested(wrap, core, depth):
    return functools.reduce(lambda inner, _: wrap(inner), range(depth - 1), core)


def copies(item, count):
    return (item for _ in range(count))


def full(value, *shape):
    """It takes no memory, however large."""
    return np.broadcast_to(value, shape)


def blocks_of_a_shuffle(pieces):
    block = copulas.Shuffle.from_widths(full(1e-3, 1000), range(1000))
    parts = [block] * (pieces // 1000) + [FREE] * (pieces % 1000)
    return copulas.Mixture(parts, full(1 / len(parts), len(parts)))


# By name: a call that takes the size, the greatest size, a vast one, and what the refusal says.
LIMITS = {
    "nesting": (
        lambda n: nested(lambda inner: bj.Sum(inner, 1), X, n).sf(1),
        100,
        10**9,
        "may nest 100 deep",
    ),
    "parts": (lambda n: sum(copies(X, n - 1)).mean(), 100_000, None, "may have 100,000 parts"),
    "parts of a mixture": (
        lambda n: bj.Mixture(copies(X, n - 1), full(1 / (n - 1), n - 1)).sf(1),
        100_000,
        10**12,
        "100,000",
    ),
    "mean of a count": (
        lambda n: bj.Poisson(n).sf(n),
        10**9,
        10**30,
        "mean must lie in [0, 1e+09]",
    ),
    "terms of a sum": (lambda n: bj.Sum(LIGHT, n).sf(n), 10**9, 10**30, "to 1,000,000,000"),
    "terms of a path": (
        lambda n: bj.Sum(bj.Sum(X, 1000), n).rvs(0),
        10**6,
        10**9,
        "1e+09 terms in a draw",
    ),
    "gamma shape": (lambda n: bj.Gamma(n).rvs(), 10**9, 10**30, "shape must lie in [1e-06, 1e+09]"),
    "df": (lambda n: bj.StudentT(n).rvs(), 10**9, 10**30, "df must lie in [1e-06, 1e+09]"),
    "dimensions": (lambda n: CLAYTON.rvs(2, n), 10_000, 10**12, "from 2 to 10,000"),
    "rows of a correlation": (
        lambda n: copulas.Gaussian(full(1.0, n, n)).rvs(),
        2000,
        None,
        "2 to 2,000 rows",
    ),
    "pieces": (blocks_of_a_shuffle, 10**6, 10**8, "may have 1,000,000 pieces"),
    "nesting of copulas": (
        lambda n: nested(lambda inner: copulas.Mixture([inner], [1]), CLAYTON, n).rvs(),
        100,
        10**9,
        "may nest 100 deep",
    ),
    "lines": (lambda n: bj.Portfolio(copies(X, n), CLAYTON).rvs(), 5000, 10**12, "hold 5,000"),
    "weighted terms": (
        lambda n: bj.WeightedSum(X, bj.Discounts(bj.Uniform(0, 1), n)).rvs(),
        5000,
        10**12,
        "from 1 to 5,000",
    ),
    "cells": (
        lambda n: bj.Cells(copies((bj.Poisson(1), X), n), CLAYTON).rvs(),
        5000,
        10**12,
        "5,000",
    ),
    "losses of cells": (
        lambda n: bj.Cells([(bj.Poisson(n), X)], copula=CLAYTON).mean(),
        10**7,
        10**9,
        "1e+07 losses",
    ),
    "scenario weights": (
        lambda n: bj.WeightedSum(X, full(1.0, n, 1000)).mean(),
        20_000,
        None,
        "to 20,000,000",
    ),
    "margins": (
        lambda n: bj.var_bounds(copies(X, n), 0.99).worst,
        10_000,
        10**12,
        "may hold 10,000",
    ),
    "cells of a shuffle": (
        lambda n: bj.optimal_shuffle(X, X, bj.payoffs.StopLoss(1), cells=n),
        20_000,
        10**12,
        "from 1 to 20,000",
    ),
    "claims within a horizon": (
        lambda n: bj.RiskProcess(LIGHT, 0).ruin(1, n),
        10**6,
        10**30,
        "1,000,000 claims",
    ),
    "lines of a walk": (
        lambda n: bj.EllipticalWalk(X, full(1.0, n)).rvs(),
        100,
        10**6,
        "1 to 100 lines",
    ),
    "steps": (WALK.norm, 10**7, 10**12, "from 1 to 10,000,000"),
    "directions": (
        lambda n: bj.EllipticalWalk(X, [1, 2], full(1.0, n, 2)).rvs(),
        20_000,
        10**6,
        "1 to 20,000 rows",
    ),
    "threads": (lambda n: bj.estimate_tail(X, 1, threads=n), 1024, 10**9, "from 1 to 1,024"),
}
# Just inside these limits, the work would be too much for a test.
TOO_MANY = "size must come to at most 10,000,000,000 numbers"
REFUSALS = {
    "draws": (lambda: X.rvs(10**11), "size must be a whole number from 0 to 10,000,000,000"),
    "draws in a table": (lambda: X.rvs((10**6, 10**6)), TOO_MANY),
    "draws of a copula": (lambda: CLAYTON.rvs(10**7, 10**4), TOO_MANY),
    "draws of lines": (lambda: bj.Portfolio([X] * 100).rvs(10**9, lines=True), TOO_MANY),
    "draws of steps": (lambda: WALK.rvs(10**10), TOO_MANY),
    "points": (lambda: X.sf(range(10**11)), "x must come to at most 10,000,000,000 numbers"),
    "points that broadcast": (
        lambda: bj.adjusted_es(X, full(0.5, 10**6, 1), full(2, 10**6)),
        "a and b must come to at most",
    ),
    "spread of a sampled count": (
        lambda: bj.estimate_tail(bj.Compound(bj.Geometric(1e-7), X), 1e9),
        "more than 33 million values",
    ),
    "spread of a count as a loss": (
        lambda: (bj.Geometric(1e-7) + X).sf(1),
        "may spread over 4 million values",
    ),
    "draws of a rare window": (lambda: (X + X).truncate(1e3).rvs(), "fewer than 1 in 10,000"),
    "cells under a function": (
        lambda: bj.optimal_shuffle(X, X, np.minimum, cells=4001),
        "from 1 to 4,000",
    ),
    "claims with atoms": (lambda: bj.RiskProcess(X.layer(0, 1), 2).ruin(1, 10**5), "20,000"),
    "rows of an arrangement": (
        lambda: bj.var_bounds([X] * 4, 0.9).worst_arrangement(10**7),
        "from 1 to 8,388,608",
    ),
    "Kesten ratios": (lambda: bj.kesten_ratios(X, 100_001), "from 0 to 100,000"),
}


def outcome(call, *arguments):
    try:
        call(*arguments)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return "done"


def run_with_caps():
    import resource

    bj.set_threads(1)
    pages = int(pathlib.Path("/proc/self/statm").read_text().split()[0])
    resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + SPARE_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (PROCESSOR_SECONDS,) * 2)
    found = {name: outcome(call) for name, (call, _) in REFUSALS.items()}
    for name, (call, most, vast, _) in LIMITS.items():
        found[name] = [outcome(call, size) for size in (most, most + 1, vast) if size]
    found["draws that do not fit"] = outcome(X.rvs, 10**10)
    return found


@pytest.fixture(scope="module")
def outcomes():
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on memory")
    child = subprocess.run([sys.executable, __file__], capture_output=True, text=True, check=False)
    assert child.returncode == 0, child.stderr
    return json.loads(child.stdout)


@pytest.mark.parametrize("name", LIMITS)
def test_limit(outcomes, name):
    inside, *beyond = outcomes[name]
    assert inside == "done"
    for refusal in beyond:
        assert refusal.startswith("ValueError")
        assert LIMITS[name][-1] in refusal


@pytest.mark.parametrize("name", REFUSALS)
def test_refusal(outcomes, name):
    assert outcomes[name].startswith("ValueError")
    assert REFUSALS[name][-1] in outcomes[name]


def test_draws_within_the_limit_that_do_not_fit_in_memory(outcomes):
    assert "MemoryError" in outcomes["draws that do not fit"]


# Each step, with what it adds to the mean and to the variance.
STEPS = {
    "on the right": (lambda total: total + LIGHT, 1, 1),
    "on the left": (lambda total: LIGHT + total, 1, 1),
    "with differences": (lambda total: total - LIGHT, -1, 1),
    "with constants": (lambda total: 3 + total - LIGHT + 0.5, 2.5, 1),
}


@pytest.mark.parametrize("name", STEPS)
def test_a_long_chain_is_not_nesting(name):
    step, mean, var = STEPS[name]
    total = nested(step, LIGHT, 10_001)
    assert (total.mean(), total.var()) == (1 + 10_000 * mean, 1 + 10_000 * var)
    assert abs(total.rvs(seed=1) - total.mean()) < 4.5 * math.sqrt(total.var())
    assert len(repr(total)) < 1000
    twin = pickle.loads(pickle.dumps(total))
    assert twin == total != step(total)
    assert hash(twin) == hash(total)
    assert bj.Compound(bj.Poisson(2), total).mean() == 2 * total.mean()


def test_a_chain_is_put_together_only_once(monkeypatch):
    sizes, add_model = [], bj._core.add_model
    monkeypatch.setattr(
        bj._core,
        "add_model",
        lambda parts, shift: sizes.append(len(parts)) or add_model(parts, shift),
    )
    nested(STEPS["with constants"][0], LIGHT, 1000).rvs()
    assert 1000 <= sum(sizes) < 1100


def test_the_tail_of_a_chain_with_constants():
    total = functools.reduce(operator.add, [LIGHT, 0.25] * 300)
    assert total.sf(500) == pytest.approx(special.gammaincc(300, 425), rel=1e-9, abs=0)


def test_a_sum_with_a_constant_stays_one_line():
    assert bj.Portfolio([X + X + 1, LIGHT]).margins == (X + X + 1 + LIGHT).parts


def test_the_deepest_nesting_prints_pickles_and_compares():
    total = nested(lambda inner: bj.Mixture([inner, X], [0.5, 0.5]), X, 100)
    assert pickle.loads(pickle.dumps(total)) == copy.deepcopy(total) == total
    assert repr(total).count("Mixture") == 99


if __name__ == "__main__":
    print(json.dumps(run_with_caps()))
