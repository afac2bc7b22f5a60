"""Speed and memory of the dependence engine, on one thread: python bench/dependence.py

The output is Markdown. With --peers it takes about five minutes, and otherwise one.
"""

import argparse
import itertools
import time

import numpy as np

import bigjump as bj
from baselines import numpy_dependence, peers
from harness import best_times, milliseconds, peak, print_header, print_row

LEVEL, POINTS = 0.99, 100_000


def lines(capped=False):
    rng = np.random.default_rng(0)
    made = [bj.Lomax(*terms) for terms in rng.uniform([1.5, 0.5], [3, 2], (28, 2))]
    made += [bj.LogNormal(*terms) for terms in rng.uniform([-1, 1], [0, 1.8], (28, 2))]
    return [X.layer(0, X.isf(1e-5)) for X in made] if capped else made


def width(ends):
    return abs(ends[1] - ends[0]) / abs(ends[0])


def peer_calls(margins):
    """Calls that each give a range and the seconds that it took."""

    def by_aggregate():
        start = time.perf_counter()
        edges = numpy_dependence.quantile_table(margins, LEVEL, POINTS).T
        tabling = time.perf_counter() - start
        ends, seconds = peers.run(peers.aggregate_worst_var, edges, 0.02)
        return ends, tabling + seconds

    def by_package():
        import rearrangement_algorithm

        start = time.perf_counter()
        quantiles = [
            lambda p, X=X: numpy_dependence.isf(X, np.maximum(1 - p, 5e-8)) for X in margins
        ]
        found = rearrangement_algorithm.bounds_VaR(LEVEL, quantiles, POINTS, 0.02, method="upper")
        return [value for value, _ in found], time.perf_counter() - start

    return {"aggregate": by_aggregate, "rearrangement-algorithm": by_package}


def worst_var(with_peers):
    print_header("Worst VaR of 56 unlike lines", "Lines", "Method", "Range", "ms", "Over bigjump's")
    for name, capped in [("uncapped", False), ("capped", True)]:
        margins = lines(capped)

        def theirs(margins=margins):
            return numpy_dependence.worst_var_range(margins, LEVEL, POINTS)

        def ours(capped=capped, rtol=width(theirs())):  # noqa: B008
            return bj.var_bounds(lines(capped), LEVEL, rtol=rtol).worst_range

        times = best_times([ours, theirs], 3)
        rows = [("bigjump", ours(), times[0]), ("numpy", theirs(), times[1])]
        for peer, call in peer_calls(margins).items() if with_peers and not capped else ():
            rows.append((peer, *call()))
        for method, ends, seconds in rows:
            assert abs(ends[0] / rows[0][1][0] - 1) < 1e-3
            ratio = f"{seconds / times[0]:.3g}x"
            print_row(name, method, f"{width(ends):.1e}", milliseconds(seconds), ratio)


def thresholds():
    print_header("Both bounds at 10,000 thresholds", "Margins", "bigjump, ms", "numpy, ms", "Ratio")
    u = np.geomspace(1, 1e6, 10_000)
    for name, make in {
        "Lomax(2), Lomax(2, 0.5)": lambda: (bj.Lomax(2), bj.Lomax(2, 0.5)),
        "lognormal(0, 1.5), lognormal(0, 1)": lambda: (bj.LogNormal(0, 1.5), bj.LogNormal(0, 1)),
        "Lomax(1.5), lognormal(0, 1)": lambda: (bj.Lomax(1.5), bj.LogNormal(0, 1)),
    }.items():

        def ours(make=make):
            bounds = bj.difference_bounds(*make(), u)
            return bounds.lower, bounds.upper

        # numpy gets the cheapest grid and number of steps that reach 1e-9.
        fit, exact = [], ours()
        for grid in (25, 50, 100, 200, 400):
            for steps in range(12, 40, 2):

                def theirs(make=make, grid=grid, steps=steps):
                    return numpy_dependence.difference_bounds(*make(), u, grid, steps)

                if np.allclose(theirs(), exact, rtol=1e-9, atol=0):
                    fit.append(theirs)
                    break
        own, *others = best_times([ours, *fit], 9)
        print_row(name, milliseconds(own), milliseconds(min(others)), f"{min(others) / own:.3g}x")


def shuffles():
    columns = "Payoff", "scipy's bracket", "ms", "bigjump, ms", "Ratio", "On cells", "ms", "Ratio"
    print_header("Optimal shuffle, to the bracket of 2,000 equal cells", *columns)
    payoffs = {"layer": bj.payoffs.Layer(3, 5, "sum"), "threshold": bj.payoffs.Threshold(6, "sum")}
    for (name, payoff), maximize in itertools.product(payoffs.items(), [False, True]):

        def ours(payoff=payoff, maximize=maximize, **options):
            margins = bj.Lomax(2), bj.LogNormal(0, 1)
            return bj.optimal_shuffle(*margins, payoff, maximize=maximize, **options).bracket

        def theirs(payoff=payoff, maximize=maximize):
            margins = bj.Lomax(2), bj.LogNormal(0, 1)
            return numpy_dependence.assignment_bracket(*margins, payoff, 2000, maximize)

        ends = theirs()
        assert ends[0] <= ours()[0] <= ends[1]
        sizes = (int(40 * 1.2**k) for k in itertools.count())
        cells = next(n for n in sizes if width(ours(method="cells", cells=n)) <= width(ends))
        times = best_times([theirs, ours, lambda n=cells, f=ours: f(method="cells", cells=n)], 2)
        print_row(
            f"{'greatest' if maximize else 'least'} {name}",
            *(f"{width(ends):.1e}", milliseconds(times[0])),
            *(milliseconds(times[1]), f"{times[0] / times[1]:,.0f}x", f"{cells:,}"),
            *(milliseconds(times[2]), f"{times[0] / times[2]:.3g}x"),
        )


def memory():
    """It must come first, because the peak never falls."""
    print_header("A layer on cells", "Cells", "Bracket", "ms", "Peak memory above import, MB")
    imported, layer = peak(), bj.payoffs.Layer(3, 5, "sum")
    for cells in (1000, 4000, 16_000):
        start = time.perf_counter()
        found = bj.optimal_shuffle(
            bj.Lomax(2), bj.LogNormal(0, 1), layer, method="cells", cells=cells
        )
        took = milliseconds(time.perf_counter() - start)
        print_row(f"{cells:,}", f"{width(found.bracket):.1e}", took, f"{peak() - imported:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", action="store_true")
    with_peers = parser.parse_args().peers
    bj.set_threads(1)
    memory()
    thresholds()
    shuffles()
    worst_var(with_peers)
