"""How often 95% intervals hold the exact figures of dependent lines: python bench/joint_coverage.py

Each section takes under a minute. Name one to run it alone.
"""

import sys
import warnings

import numpy as np

import bigjump as bj
from harness import print_header, print_row

TEN = [bj.LogNormal(0.1 * k, 0.6 + 0.1 * k) for k in range(10)]
COPULAS = None, bj.copulas.Gaussian(0.4), bj.copulas.Gumbel(1.3)


def heavy(rng):
    if rng.random() < 0.5:
        return bj.LogNormal(rng.uniform(0, 2), rng.uniform(1, 2))
    return bj.Lomax(rng.uniform(0.8, 4), rng.uniform(2, 20))


def light(rng):
    shape, size = rng.uniform([1, 0.5], [8, 5])
    return [bj.Gamma(shape, size), bj.Normal(10, size), bj.Exponential(scale=size)][rng.integers(3)]


def smooth(rng):
    return heavy(rng) if rng.random() < 0.4 else light(rng)


def lattice(rng):
    return round(np.exp(rng.uniform(1, 4.5))) * bj.Poisson(np.exp(rng.uniform(-4, 1.5)))


def capped(rng):
    X = smooth(rng)
    return X.layer(0, X.isf(10 ** rng.uniform(-3, -1)))


def catastrophe(rng):
    least, chance = rng.uniform(20, 60), 10 ** rng.uniform(-3, -1.5)
    parts = bj.Gamma(2), bj.Uniform(least, least * rng.uniform(1.05, 2))
    return bj.Mixture(parts, [1 - chance, chance])


def covers(found, truth):
    """An entry for each figure, or none if the estimate warned."""
    low, high = found.interval()
    slack = 1e-6 * np.abs(truth).sum()
    return np.ravel((low - slack <= truth) & (truth <= high + slack))[
        : None if found.converged else 0
    ]


def cell(runs):
    warned = sum(not run.size for run in runs)
    return f"{100 * np.concatenate(runs).mean():.1f}" + (f" ({warned} warn)" if warned else "")


def contributions(models=70):
    columns = "Lines", "200 scenarios in the tail", "30,000 paths", "To 0.5%"
    print_header("Contributions to VaR", *columns)
    for name, makers in {
        "heavy": (heavy, heavy, smooth),
        "light": (light, light, light),
        "lattice": (lattice, smooth),
        "capped": (capped, smooth),
        "catastrophe": (catastrophe, smooth),
    }.items():
        runs = []
        for seed in range(models):
            rng = np.random.default_rng(seed)
            book = bj.Portfolio([make(rng) for make in makers], COPULAS[seed % 3])
            measure = bj.measures.VaR(rng.choice([0.95, 0.99, 0.995, 0.999]))
            truth = bj.allocate(book, measure, method="exact").contributions.value
            options = {"method": "importance", "seed": seed}
            scenarios = book.rvs(round(200 / (1 - measure.level)), seed=seed, lines=True)
            found = [
                bj.allocate(scenarios, measure),
                bj.allocate(book, measure, samples=30_000, **options),
                bj.allocate(book, measure, rtol=5e-3, max_samples=500_000, **options),
            ]
            runs.append([covers(each.contributions, truth) for each in found])
        print_row(name, *map(cell, zip(*runs, strict=True)))


def conditional(seeds=200):
    """The method takes a matrix of one-factor form as it takes any other."""
    print_header("The conditional method at 99.5%", "Model", "Tail", "VaR", "ES")
    mixed = bj.copulas.Gaussian.from_loadings(np.resize([0.7, -0.5, 0.4], 10))
    compounds = [bj.Compound(bj.Poisson(rate), bj.LogNormal(0, 1.2)) for rate in (1, 5, 20)]
    for name, book in {
        "ten lognormals, correlations of either sign": bj.Portfolio(TEN, mixed),
        "five Lomax(1.5)": bj.Portfolio([bj.Lomax(1.5)] * 5, bj.copulas.Gaussian(0.1)),
        "three compound lines": bj.Portfolio(compounds, bj.copulas.Gaussian(0.5)),
        "three lognormals, Student": bj.Portfolio(TEN[4:7], bj.copulas.Student(0.4, 4)),
    }.items():
        var, es = bj.value_at_risk(book, 0.995), bj.expected_shortfall(book, 0.995)
        figures = (
            (bj.estimate_tail, var, 0.005),
            (bj.estimate_var, 0.995, var),
            (bj.estimate_es, 0.995, es),
        )
        options = {"method": "conditional", "rtol": 3e-3}
        cells = [
            cell([covers(estimate(book, point, seed=s, **options), truth) for s in range(seeds)])
            for estimate, point, truth in figures
        ]
        print_row(name, *cells)


if __name__ == "__main__":
    bj.set_threads(1)
    warnings.simplefilter("ignore", bj.AccuracyWarning)
    for section in contributions, conditional:
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
