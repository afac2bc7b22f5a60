"""Speed and memory of ruin and of walks, on one thread: python bench/ruin.py [--peers]"""

import functools
import math
import sys

import numpy as np
from scipy.special import ndtr

import bigjump as bj
from baselines import numpy_ruin, numpy_walk, peers
from harness import best_times, milliseconds, peak, print_header, print_row

TARGET = 1e-8
GRIDS = [(1.6, 18), (2, 20), (2.5, 22)]  # The top over the largest capital, and the damping.


def lognormal_ladder(x):
    z = (np.log(x) + 1.62) / 1.8
    return ndtr(1.8 - z) - x * ndtr(-z)


def memory():
    """It must come first, because the peak never falls."""
    print_header("Peak memory", "After", "MB more")
    walk = bj.EllipticalWalk(bj.Weibull(0.5), [1, 2, 3])
    process = bj.RiskProcess(bj.Lomax(2), 1.1, waits=bj.Gamma(2, 0.5))

    def run(steps, paths):
        bj.estimate_tail(walk.norm(steps), 300 * steps**0.5, samples=paths, seed=1)
        bj.estimate_ruin(process, 1e6, steps, samples=paths, seed=1)

    run(100, 10_000)
    first = peak()
    for steps, paths in (100, 1_000_000), (10_000, 10_000):
        run(steps, paths)
        print_row(f"{paths:,} paths of {steps:,} steps", f"{peak() - first:.1f}")


def cheapest(method, ladder_tail, load, u, truth):
    """The smallest grid that meets the target, or else the largest tried."""
    for power in range(14, 23):
        calls = [
            lambda top=top, tilt=tilt, size=2**power: method(
                ladder_tail, load, u, top * u[-1], size, tilt
            )
            for top, tilt in GRIDS
        ]
        errors = [np.abs(call() / truth - 1).max() for call in calls]
        if min(errors) <= TARGET:
            break
    return power, calls[np.argmin(errors)]


def by_aggregate(severity, load, u, truth):
    """The error and the seconds of the best of seven steps."""
    rivals = []
    for k in range(-6, 1):
        (capitals, ruin), seconds = peers.run(
            peers.aggregate_ruin, severity, load, 2.0**k, 20, rounds=2
        )
        rivals.append((np.abs(np.interp(u, capitals, ruin) / truth - 1).max(), seconds))
    return min(rivals)


def for_ever():
    for claims, premium, ladder_tail, u, severity in [
        (
            bj.Lomax(2),
            1.1,
            lambda x: 1 / (1 + x),
            np.linspace(1, 1000, 1000),
            {"sev_name": "lomax", "sev_a": 2, "sev_scale": 1},
        ),
        (
            bj.LogNormal(-1.62, 1.8),
            1.25,
            lognormal_ladder,
            np.geomspace(1, 1e4, 1000),
            {"sev_name": "lognorm", "sev_a": 1.8, "sev_scale": math.exp(-1.62)},
        ),
    ]:
        print_header(f"For ever, {claims}", "Method", "Off by", "ms", "Time over bigjump's")
        calls = {"bigjump": lambda X=claims, c=premium, u=u: bj.RiskProcess(X, c).ruin(u)}
        truth, load = calls["bigjump"](), 1 / premium
        for method in numpy_ruin.for_ever, numpy_ruin.extrapolated:
            power, call = cheapest(method, ladder_tail, load, u, truth)
            calls[f"numpy {method.__name__}, 2^{power}"] = call
        twice = best_times([call for call in calls.values() for _ in range(2)], 4)
        times = np.minimum(twice[::2], twice[1::2])
        for (name, call), seconds in zip(calls.items(), times, strict=True):
            error = np.abs(call() / truth - 1).max()
            print_row(name, f"{error:.0e}", milliseconds(seconds), f"{seconds / times[0]:.2g}x")
        if "--peers" in sys.argv:
            error, seconds = by_aggregate(severity, load, u, truth)
            print_row(
                "aggregate, 2^20",
                f"{error:.0e}",
                milliseconds(seconds),
                f"{seconds / times[0]:.2g}x",
            )


def within_a_horizon():
    print_header("Within 100 claims, to 0.1% at 1e-4", "Method", "ms", "Crude numpy over that")
    paths = 2**18

    def process():
        return bj.RiskProcess(bj.Lomax(2), 1.1)

    u = process().capital(1e-4, 100)
    assert abs(numpy_ruin.crude_within(2, 1.1, 10, 100, paths) / process().ruin(10, 100) - 1) < 0.01
    calls = {
        "ruin": lambda: process().ruin(u, 100),
        "ruin, 1,000 capitals": lambda: process().ruin(np.linspace(0, u, 1000), 100),
        "estimate_ruin": lambda: bj.estimate_ruin(process(), u, 100, seed=1),
    }
    *times, crude = best_times(
        [*calls.values(), lambda: numpy_ruin.crude_within(2, 1.1, u, 100, paths)], 2
    )
    for name, seconds in zip(calls, times, strict=True):
        print_row(name, milliseconds(seconds), f"{crude * 1e10 / paths / seconds:,.0f}x")


def tabled_claims():
    print_header("Capital for 0.5%, loaded by half", "Claims", "A year, ms", "For ever, ms")
    random = np.random.default_rng(1)
    for name, values, weights, rate in [
        ("three round sizes, 1.6 a year", [35_000, 49_000, 560_000], [0.61, 0.21, 0.038], 1.6),
        ("ten sizes, 5 a year", random.lognormal(10, 1, 10), None, 5),
        ("200 synthetic losses, 20 a year", random.lognormal(10, 1.5, 200), None, 20),
        ("2,000 synthetic losses, 200 a year", 1 + random.pareto(1.4, 2000), None, 200),
    ]:

        def capital(horizon, values=values, weights=weights, rate=rate):
            claims = bj.Empirical(values, weights)
            return bj.RiskProcess(claims, 1.5 * rate * claims.mean(), rate).capital(0.005, horizon)

        times = best_times([functools.partial(capital, horizon) for horizon in (1, math.inf)], 3)
        print_row(name, *map(milliseconds, times))


def walks():
    print_header("A walk of 100 steps in 3 lines", "Radius", "bigjump, ns a step", "numpy", "Ratio")
    axes, paths = np.array([1.0, 2, 3]), 2**19
    for beta, x, tilted in (0.4, 1e5, False), (0.5, 5e4, False), (0.8, 1500, True):
        figure = bj.EllipticalWalk(bj.Weibull(beta), axes).norm(100)
        theta = tilted * beta * (x / 3) ** (beta - 1)
        calls = [lambda f=figure, x=x: bj.estimate_tail(f, x, samples=paths, seed=1).value]
        calls += [
            lambda own=(beta, axes, 100, x, theta, paths, chunk): numpy_walk.norm_tail(*own)
            for chunk in (2**12, 2**13, 2**14)
        ]
        assert abs(calls[0]() / calls[1]() - 1) < 0.02
        own, *others = np.array(best_times(calls, 3)) / paths / 100 * 1e9
        name = f"Weibull({beta}){', tilted' * tilted}, at {calls[0]():.0e}"
        print_row(name, f"{own:.1f}", f"{min(others):.1f}", f"{min(others) / own:.2g}x")


if __name__ == "__main__":
    bj.set_threads(1)
    memory()
    for_ever()
    within_a_horizon()
    tabled_claims()
    walks()
