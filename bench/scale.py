"""Time and peak memory at the usual size and at ten times it: python bench/scale.py

The losses and the cells are synthetic. Each case runs on one thread, in a process of its own, and
its memory is the peak above that of the imports. The output is Markdown.
"""

import argparse
import contextlib
import io
import multiprocessing
import pathlib
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scipy.optimize  # noqa: F401 - The fits load it, and that is not to be timed.

import bigjump as bj
from bigjump import *  # noqa: F403 - Nor is the loading of our own packages.
from bigjump import _cli
from harness import peak, print_header, print_row
from joint import parameters

YEARS, LEVEL, PATHS = 10, 0.999, 20_000
LOSSES, CELLS = 100_000, 56


def losses(size):
    return np.round(1000 * bj.Burr(2, 0.9).rvs(size, seed=1) + 0.01, 2)


def write_losses(path, size):
    days = np.datetime64("2010-01-01") + np.linspace(0, 365 * YEARS, size).astype(int)
    with open(path, "w") as file:
        file.write("date,loss\n")
        file.writelines(f"{day},{loss:.2f}\n" for day, loss in zip(days, losses(size), strict=True))


def cells(size):
    return [(bj.Poisson(rate), bj.LogNormal(mu, sigma)) for rate, mu, sigma in parameters(size).T]


def margins(size):
    return [severity for _, severity in cells(size)]


def var_and_es(model):
    return bj.value_at_risk(model, LEVEL), bj.expected_shortfall(model, LEVEL)


def command(path):
    with contextlib.redirect_stdout(io.StringIO()):
        if status := _cli.main(["capital", str(path), "--seed", "1"]):
            raise SystemExit(status)


def simulated_var(model):
    return bj.estimate_var(model, LEVEL, samples=PATHS, seed=1)


# By name: the usual size, what is made of the size beforehand, and the call that is timed on it.
# None stands for a file of that many losses.
CASES = {
    "losses: read_losses": (LOSSES, None, bj.read_losses),
    "losses: fit_annual_loss": (LOSSES, losses, lambda values: bj.fit_annual_loss(values, YEARS)),
    "losses: VaR and ES of the fit": (
        LOSSES,
        lambda size: bj.fit_annual_loss(losses(size), YEARS),
        var_and_es,
    ),
    "losses: bigjump capital": (LOSSES, None, command),
    "cells: exact VaR and ES": (CELLS, cells, lambda given: var_and_es(bj.Cells(given))),
    "cells: exact VaR, negative binomial counts": (
        CELLS,
        lambda size: [(bj.NegativeBinomial(N.mean(), 0.5), X) for N, X in cells(size)],
        lambda given: bj.value_at_risk(bj.Cells(given), LEVEL),
    ),
    "cells: exact capital of each": (CELLS, cells, lambda given: bj.Cells(given).capital(LEVEL)),
    "cells: simulated VaR": (CELLS, cells, lambda given: simulated_var(bj.Cells(given))),
    "cells: simulated VaR, Gumbel counts": (
        CELLS,
        cells,
        lambda given: simulated_var(bj.Cells(given, bj.copulas.Gumbel(2))),
    ),
    "margins: simulated VaR, Student copula": (
        CELLS,
        margins,
        lambda given: simulated_var(bj.Portfolio(given, bj.copulas.Student(0.3, 4))),
    ),
    "margins: worst VaR": (CELLS, margins, lambda given: bj.var_bounds(given, LEVEL).worst),
    "margins: best VaR": (CELLS, margins, lambda given: bj.var_bounds(given, LEVEL).best),
}


def measure(name, size, path):
    _, prepare, call = CASES[name]
    bj.set_threads(1)
    before = peak()
    given = prepare(size) if prepare else path
    start = time.process_time()
    call(given)
    return time.process_time() - start, peak() - before


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def compare(name, folder):
    usual, prepare, _ = CASES[name]
    found = []
    for size in usual, 10 * usual:
        path = folder / f"{size}.csv"
        if prepare is None and not path.exists():
            apart(write_losses, path, size)  # A child would inherit this process's peak.
        found.append(apart(measure, name, size, path))
    (short, little), (long, much) = found
    times = f"{short:.2f}", f"{long:.2f}", f"{long / short:.1f}"
    print_row(f"{usual:,} {name}", *times, f"{little:.0f}", f"{much:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="words in the names of cases to run")
    only = parser.parse_args().only
    columns = "Seconds", "At ten times", "Ratio", "MB", "At ten times"
    print_header("The usual size, and ten times it", "Case", *columns)
    with tempfile.TemporaryDirectory() as folder:
        for name in CASES:
            if only in name:
                compare(name, pathlib.Path(folder))
