"""What all the derivatives of a figure cost: python bench/sensitivities.py

The models are seeded and synthetic. Every time is on one thread, and includes the building of the
model. The output is Markdown, in the form of docs/sensitivities.md.
"""

import time
from functools import partial

import numpy as np

import bigjump as bj
from baselines import numpy_derivatives
from bigjump.measures import ES, Distorted, VaR
from bigjump.treaties import ExcessOfLoss
from harness import best_times, milliseconds, print_header, print_row, times

LEVEL = 0.999


def drawn(count):
    rng = np.random.default_rng(1)
    return rng.uniform(1, 50, count), rng.uniform(8, 11, count), rng.uniform(1, 2.3, count)


def cells(rates, mus, sigmas):
    rows = zip(rates.tolist(), mus.tolist(), sigmas.tolist(), strict=True)
    return [bj.Compound(bj.Poisson(rate), bj.LogNormal(mu, sigma)) for rate, mu, sigma in rows]


def capped(rates, mus, sigmas):
    rows = zip(rates.tolist(), mus.tolist(), sigmas.tolist(), strict=True)
    return sum(
        bj.Compound(bj.NegativeBinomial(4, 4 / (4 + rate)), bj.LogNormal(mu, sigma).layer(5e3, 2e7))
        for rate, mu, sigma in rows
    )


def tied(*given):
    return bj.Cells(cells(*given), count_copula=bj.copulas.Gaussian(0.3))


def ten_lines():
    lines = [bj.LogNormal(k / 10, 0.5 + k / 10) for k in range(10)]
    return bj.Portfolio(lines, bj.copulas.Gaussian(0.3))


def net_of_tower():
    gross = bj.Compound(bj.Poisson(100), bj.LogNormal(0, 2))
    tower = [ExcessOfLoss(100, 400, reinstatements=[0, 1]), ExcessOfLoss(600, 4400, 50)]
    return bj.cede(gross, [tower]).net


def costs():
    few, many = drawn(56), drawn(560)
    cases = [
        ("56 Poisson lognormal cells", lambda: sum(cells(*few)), VaR(LEVEL)),
        ("The same", lambda: sum(cells(*few)), ES(LEVEL)),
        ("The same", lambda: sum(cells(*few)), Distorted(bj.distortions.Wang(0.5))),
        ("560 such cells", lambda: sum(cells(*many)), VaR(LEVEL)),
        ("56 negative binomial cells of layers", lambda: capped(*few), VaR(LEVEL)),
        ("Ten lines under a Gaussian copula", ten_lines, VaR(0.995)),
        ("56 cells, Gaussian copula on counts", lambda: tied(*few), VaR(LEVEL)),
        ("The net of a tower with annual terms", net_of_tower, VaR(0.995)),
    ]
    columns = "Model", "Measure", "Parameters", "The figure (ms)", "Derivatives (ms)", "In figures"
    print_header("All derivatives, beside the figure alone", *columns)
    for name, build, measure in cases:
        calls = [lambda f=f, build=build: f(build()) for f in (measure, partial(slopes, measure))]
        one, every = best_times(calls, 3, time.process_time)
        count = slopes(measure, build()).size
        kind = "Wang" if isinstance(measure, Distorted) else type(measure).__name__
        print_row(
            name, kind, f"{count:,}", milliseconds(one), milliseconds(every), times(every / one)
        )


def slopes(measure, model):
    return bj.sensitivities(model, measure).derivatives


def against_numpy():
    given = drawn(56)
    top = 1.05 * bj.value_at_risk(sum(cells(*given)), LEVEL)
    rival = partial(numpy_derivatives.var_derivatives, *given, LEVEL, top)
    true = rival(2**18)

    def ours():
        return slopes(VaR(LEVEL), sum(cells(*given)))

    def error(found):
        return np.abs(found / true - 1).max()

    size = next(2**k for k in range(8, 18) if error(rival(2**k)) <= 1e-5)
    own, other = best_times([ours, partial(rival, size)], 9, time.process_time)
    print_header(
        "The 168 derivatives of that VaR", "Method", "Error", "Time (ms)", "bigjump's gain"
    )
    print_row("bigjump", f"{error(ours()):.0e}", milliseconds(own), "")
    name = f"numpy, told its window and its {size:,} points"
    print_row(name, f"{error(rival(size)):.0e}", milliseconds(other), times(other / own))


if __name__ == "__main__":
    bj.set_threads(1)
    costs()
    against_numpy()
