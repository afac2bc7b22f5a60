"""Draws the README's plot of relative error against probability: python bench/error_plot.py

The true tails are Laplace inversions in mpmath. Each rival is given, at each point, the best of
several grids, chosen knowing the true value. It needs the `bench` extra and a few minutes.
"""

import itertools
import math
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from baselines import numpy_fft, peers
from convolution import RATE, SIGMA, annual_loss

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.truth.tails import true_tail

PICTURE = Path(__file__).parents[1] / "docs" / "error.png"
DIGITS = [*range(1, 19), 20, 25, 30, 40, 55, 75, 100, 140, 200, 300]
HOPELESS = 20  # Digits past which the rivals are not asked.


def steps(x, size):
    """Powers of two, for grids that reach from just past x to well past it."""
    least = math.ceil(math.log2(1.05 * x / size))
    return [2.0**k for k in range(least, least + 3)]


def by_numpy(points):
    grids = list(itertools.product((1.5, 3, 6), (0, 2, 5, 10, 20)))
    return [
        [numpy_fft.tail(RATE, SIGMA, x, reach * x, 2**19, tilt) for reach, tilt in grids]
        for x in points
    ]


def by_aggregate(points):
    models = {x: [(RATE, SIGMA, step, 2**16) for step in steps(x, 2**16)] for x in points}
    return peers.run(peers.aggregate_tails, models)[0]


def by_gemact(points):
    settings = list(itertools.product(("massdispersal", "localmoments"), (True, False)))
    models = {
        x: [(RATE, SIGMA, step, 2**16, *each) for step in steps(x, 2**16) for each in settings]
        for x in points
    }
    return peers.run(peers.gemact_tails, models)[0]


def least_error(values, truth):
    """An answer of 0 is off by 1, and none counts as worse."""
    return max(min(1, *(abs(float(value) / truth - 1) for value in values)), 1e-16)


def main():
    loss = annual_loss()
    model = ("Compound", ("Poisson", RATE), ("LogNormal", 0, SIGMA))
    points = [float(f"{loss.isf(10.0**-digits):.6g}") for digits in DIGITS]
    truths = [float(true_tail(model, x, loss.sf(x)).value) for x in points]
    methods = {
        "aggregate, 2$^{16}$ points": by_aggregate,
        "GEMAct, 2$^{16}$ points": by_gemact,
        "numpy FFT, 2$^{19}$ points": by_numpy,
        "bigjump": lambda points: [[loss.sf(x)] for x in points],
    }
    figure, axes = plt.subplots(figsize=(7.5, 4), layout="constrained")
    for name, method in methods.items():
        count = len(DIGITS) if name == "bigjump" else DIGITS.index(HOPELESS) + 1
        errors = list(map(least_error, method(points[:count]), truths))
        print(name, *(f"{error:.0e}" for error in errors))
        axes.loglog(-np.log10(truths[:count]), errors, marker=".", label=name)
    ticks = [1, 3, 7, 14, 30, 100, 300]
    axes.set_xticks(ticks, [f"1e-{digits}" for digits in ticks])
    axes.minorticks_off()
    axes.set(
        xlabel="P(S > x)",
        ylabel="relative error",
        title="Poisson(100) lognormal(0, 2) losses; each rival on its best grid for each x",
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right")
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
