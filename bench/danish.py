"""The Danish fire losses, by the whole command and for one VaR: python bench/danish.py FILE

FILE is a CSV copy of the 2,167 losses of 1980 to 1990. For the VaR, both sides start from the
fitted parameters.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import bigjump as bj
from convolution import on_threads, race
from harness import best_times, print_header, print_row

YEARS, LEVEL = 11, 0.999
TILT = 20.0

# What the `bigjump` script does, on so many threads. It ends with its rise in memory.
COMMAND = """
import sys, bigjump, bigjump._cli, harness
imported = harness.peak()
bigjump.set_threads(int(sys.argv.pop(1)))
status = bigjump._cli.main()
print(harness.peak() - imported)
sys.exit(status)
"""


def python(*arguments):
    """The output of a new process."""
    return subprocess.run(
        [sys.executable, "-c", *arguments],
        cwd=Path(__file__).parent,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        check=True,
    ).stdout


def whole_command(file):
    """It must come first, because a child starts with its parent's peak of memory."""
    capital = "capital", os.path.abspath(file)
    runs = {
        "`import numpy, scipy.optimize`": ["import numpy, scipy.optimize"],
        "the command, one thread": [COMMAND, "1", *capital],
        "the command, two threads": [COMMAND, "2", *capital],
        "without resamples, one thread": [COMMAND, "1", *capital, "--resamples", "0"],
    }
    times = best_times([lambda run=run: python(*run) for run in runs.values()], 5)
    print_header("Whole processes", "Process", "Seconds", "Over the import's", "MB above import")
    for (name, run), seconds in zip(runs.items(), times, strict=True):
        memory = f"{float(python(*run).split()[-1]):.0f}" if run[0] is COMMAND else ""
        print_row(name, f"{seconds:.2f}", f"{seconds / times[0]:.2g}x", memory)


def by_bigjump(body, rate, weight, xi, scale, threshold):
    loss = bj.Spliced(bj.Empirical(body), bj.GPD(xi, scale, threshold), threshold, weight)
    return bj.value_at_risk(bj.Compound(bj.Poisson(rate), loss), LEVEL)


def by_numpy(body, rate, weight, xi, scale, threshold, top, size):
    """On a tilted grid. Each loss is shared between two points so as to keep its mean."""
    step = top / size
    excess = np.arange(-1.0, size + 1) * step - threshold
    stop_loss = (1 + xi / scale * np.maximum(excess, 0)) ** (1 - 1 / xi) * (scale / (1 - xi))
    masses = np.diff(stop_loss - np.minimum(excess, 0), 2) * (weight / step)
    shares, places = np.modf(body / step)
    places, each = places.astype(np.intp), (1 - weight) / body.size
    for offset, part in enumerate((1 - shares, shares)):
        counts = np.bincount(places + offset, part)
        masses[: counts.size] += each * counts
    damping = np.exp(np.arange(size) * (-TILT / size))
    spectrum = np.fft.rfft(masses * damping)
    cdf = np.cumsum(np.fft.irfft(np.exp(rate * (spectrum - 1)), size) / damping)
    k = np.searchsorted(cdf[: 3 * size // 4], LEVEL)
    return step * (k - 0.5 + (LEVEL - cdf[k - 1]) / (cdf[k] - cdf[k - 1]))


def compare(losses, threshold):
    tail = bj.fit_gpd(losses, threshold)
    body = losses[losses <= threshold]
    model = body, losses.size / YEARS, 1 - body.size / losses.size, tail.xi, tail.scale, threshold
    top = 2.2 * by_bigjump(*model)  # The rival is told where the answer lies.
    fine, coarse = (by_numpy(*model, top, size) for size in (2**21, 2**20))
    truth = fine + (fine - coarse) / 3
    one, two = on_threads(lambda: by_bigjump(*model))
    calls = {"bigjump, one thread": one, "bigjump, two threads": two}
    for power in (13, 15, 17, 19):
        calls[f"numpy FFT, 2^{power} points"] = lambda size=2**power: by_numpy(*model, top, size)
    race(f"Threshold {threshold}", calls, truth)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    file = parser.parse_args().file
    whole_command(file)
    values = bj.read_losses(file).values
    for threshold in (10, 20):
        compare(values, threshold)
