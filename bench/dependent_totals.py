"""Exact totals of dependent lines: python bench/dependent_totals.py

Each time includes the building of the model and of its lines' tables. The models are synthetic.
"""

import itertools
import warnings
from functools import partial

import numpy as np
from scipy import special

import bigjump as bj
from baselines import numpy_factor
from bigjump import copulas
from harness import best_times, milliseconds, print_header, print_row, times

LEVEL, CELLS_LEVEL = 0.995, 0.999
MUS, SIGMAS = np.linspace(0, 0.9, 10), np.linspace(0.6, 1.5, 10)
CORRELATION, SPAN = 0.3, 512.0


def ten_lines(copula):
    return bj.Portfolio(map(bj.LogNormal, MUS, SIGMAS), copula)


def cells_of(count):
    rng = np.random.default_rng(count)
    rates, mus, sigmas = rng.uniform([1, 0, 1], [30, 2, 2], (count, 3)).T
    return list(zip(map(bj.Poisson, rates), map(bj.LogNormal, mus, sigmas), strict=True))


def tied_totals(count, copula):
    return bj.Portfolio(itertools.starmap(bj.Compound, cells_of(count)), copula)


def tied_counts(count, copula):
    return bj.Cells(cells_of(count), copula)


def in_numpy(size, nodes):
    def tails_at(x):
        return special.ndtr((MUS[:, None] - np.log(x)) / SIGMAS[:, None])

    return numpy_factor.value_at_risk(tails_at, CORRELATION, LEVEL, SPAN, size, nodes)


def against_numpy():
    columns = "numpy's points", "Nodes", "Its error", "numpy, ms", "bigjump, ms", "Gain"
    print_header("Ten lognormal lines under Gaussian(0.3): the VaR to 1e-6", *columns)

    def own(rtol=1e-6):
        return bj.value_at_risk(ten_lines(copulas.Gaussian(CORRELATION)), LEVEL, rtol=rtol)

    true = own(1e-9)
    assert abs(own() / true - 1) < 1e-6
    settings = itertools.product([2**k for k in range(8, 13)], (17, 21, 25, 33))
    enough = [each for each in settings if abs(in_numpy(*each) / true - 1) < 1e-6]
    for size, nodes in (4096, 33), min(enough, key=np.prod):
        theirs, ours = best_times([partial(in_numpy, size, nodes), own], 7)
        error = f"{abs(in_numpy(size, nodes) / true - 1):.0e}"
        shown = milliseconds(theirs), milliseconds(ours), times(theirs / ours)
        print_row(f"{size:,} and {2 * size:,}", nodes, error, *shown)


def many_cells():
    columns = "The copula ties", "Copula", "56 cells, ms", "560, ms", "Ratio", "Two threads"
    print_header("Compound cells: the VaR to 1e-4", *columns)
    kinds = ("the totals", tied_totals), ("the counts", tied_counts)
    families = copulas.Gaussian(0.3), copulas.Student(0.3, 4)
    for (name, build), copula in itertools.product(kinds, families):

        def var(count, threads, build=build, copula=copula):
            bj.set_threads(threads)
            return bj.value_at_risk(build(count, copula), CELLS_LEVEL, rtol=1e-4)

        rounds = 5 if isinstance(copula, copulas.Gaussian) else 2
        one, two = best_times([partial(var, 56, 1), partial(var, 56, 2)], rounds)
        (many,) = best_times([partial(var, 560, 1)], rounds // 2)
        shown = milliseconds(one), milliseconds(many), times(many / one), times(one / two)
        print_row(name, repr(copula), *shown)


def observed_lines():
    losses = bj.Lomax(1.5).rvs((3, 1000), seed=1).round(4)
    return bj.Portfolio(map(bj.Empirical, losses), copulas.Gumbel(1.5))


def limited_lines():
    claims = [bj.Lomax(1.3).layer(1, limit) for limit in (20, 35, 100)]
    return bj.Portfolio([bj.Compound(bj.Poisson(2), X) for X in claims], copulas.Gaussian(0.4))


def tree():
    lines = list(map(bj.LogNormal, MUS, SIGMAS))
    entities = [bj.Portfolio(lines[k::3], copulas.Gumbel(1.5)) for k in range(3)]
    return bj.Portfolio(entities, copulas.Gaussian(0.25))


MODELS = {
    "ten independent lines": partial(ten_lines, None),
    "ten lines, Gaussian(0.3)": partial(ten_lines, copulas.Gaussian(0.3)),
    "ten lines, Gumbel(2)": partial(ten_lines, copulas.Gumbel(2)),
    "ten lines, Student(0.3, 4)": partial(ten_lines, copulas.Student(0.3, 4)),
    "56 cells, Gaussian totals": partial(tied_totals, 56, copulas.Gaussian(0.3)),
    "56 cells, Gaussian counts": partial(tied_counts, 56, copulas.Gaussian(0.3)),
    "three limited compound lines": limited_lines,
    "three lines of 1,000 listed losses": observed_lines,
    "a tree of three entities": tree,
}


def contributions():
    columns = "Model", "VaR, ms", "With contributions", "ES, ms", "With contributions"
    print_header("To 1e-6 at 99.5%", *columns)
    for name, build in MODELS.items():
        row = []
        for measure in bj.measures.VaR(LEVEL), bj.measures.ES(LEVEL):
            calls = [
                lambda f=f, build=build: f(build())
                for f in (measure, partial(bj.allocate, measure=measure))
            ]
            total, shared = best_times(calls, 3)
            row += [milliseconds(total), times(shared / total)]
        print_row(name, *row)


if __name__ == "__main__":
    warnings.simplefilter("error", bj.AccuracyWarning)
    bj.set_threads(1)
    against_numpy()
    contributions()
    many_cells()
