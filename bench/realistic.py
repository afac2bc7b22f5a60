"""VaR and ES of realistic models, beside a numpy lattice: python bench/realistic.py

The models are seeded and synthetic. Every time includes building the model, and nothing is kept
from one run to the next. The output is Markdown, in the form of docs/benchmarks.md.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import gmean

import bigjump as bj
from baselines import numpy_lattice
from harness import best_times, milliseconds, peak, print_header, print_row, times

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.truth.realistic import models

PICTURE = Path(__file__).parents[1] / "docs" / "realistic.png"
LEVEL, VAR_RTOL, ES_RTOL = 0.995, 1e-4, 1e-6
BEYOND_NUMPY = {"infinite_mean", "credit", "large_count", "net_result", "random_weight"}


class Timing(NamedTuple):
    name: str
    default: float
    warned: bool
    given: float  # At the tolerances above.
    numpy: float  # nan if it cannot state the model.
    numpy_missed: bool

    @property
    def kind(self):
        return self.name.split("-")[0]

    @property
    def gain(self):
        return self.numpy / self.given


def figures(code, var_rtol=None, es_rtol=None):
    loss = models.build(code, bj)
    var = bj.value_at_risk(loss, LEVEL, rtol=var_rtol)
    return var, bj.expected_shortfall(loss, LEVEL, rtol=es_rtol)


def by_numpy(code):
    return numpy_lattice.var_and_es(models.build(code, numpy_lattice), LEVEL, ES_RTOL)


def first_run(code):
    """The default figures, and whether they came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bj.AccuracyWarning)
        return figures(code), bool(caught)


def measure(name, code, first, rounds):
    (expected, warned), theirs = first, []
    calls = [lambda: figures(code), lambda: figures(code, VAR_RTOL, ES_RTOL)]
    if name.split("-")[0] not in BEYOND_NUMPY:
        calls.append(lambda: theirs.append(by_numpy(code)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bj.AccuracyWarning)
        default, given, rival, *_ = *best_times(calls, rounds, time.process_time), np.nan
    # bigjump's default figures may themselves be off by 1e-6.
    close = np.isclose(theirs[0] if theirs else expected, expected, [VAR_RTOL, 2 * ES_RTOL], 0)
    return Timing(name, default, warned, given, rival, not close.all())


def show_row(title, timings):
    defaults = [each.default for each in timings]
    cells = [title, milliseconds(np.median(defaults)), milliseconds(max(defaults))]
    raced = [each for each in timings if each.kind not in BEYOND_NUMPY]
    if not raced:
        return print_row(*cells, *[""] * 4)
    medians = np.median([(each.given, each.numpy) for each in raced], axis=0)
    gains = [each.gain for each in raced]
    print_row(*cells, *map(milliseconds, medians), times(gmean(gains)), times(min(gains)))


def show(timings, megabytes):
    columns = "Default: median, ms", "Worst", "With `rtol`: median, ms", "numpy's", "Gain", "Least"
    print_header("VaR and ES of realistic models", "Kind", *columns)
    for kind in dict.fromkeys(each.kind for each in timings):
        show_row(kind.replace("_", " "), [each for each in timings if each.kind == kind])
    show_row("all", timings)
    raced = [each for each in timings if each.kind not in BEYOND_NUMPY]
    lost, warned = [x for x in raced if x.gain < 1], [x for x in timings if x.warned]
    print_header("In all", "Measure", "Result")
    print_row("Models on which the default calls warn", f"{len(warned)} of {len(timings)}")
    print_row("Models on which numpy is quicker", f"{len(lost)} of {len(raced)}")
    missed = sum(each.numpy_missed for each in raced)
    print_row("Models on which numpy misses a tolerance", f"{missed} of {len(raced)}")
    print_row("Peak memory above the import", f"{megabytes:.0f} MB")
    slowest = sorted(timings, key=lambda each: -each.default)[:5]
    print("\nWarned:", *(each.name for each in warned))
    print("Lost:", *(f"{each.name} ({times(each.gain)})" for each in lost))
    print("Slowest:", *(f"{each.name} ({milliseconds(each.default)} ms)" for each in slowest))


def second_thread(seed):
    print_header("A second thread", "Lines", "One thread, ms", "Two", "Gain")
    for size in 10, 100, 1000:
        rows = np.random.default_rng(seed).uniform([0.5, 8, 1], [50, 12, 2.2], (size, 3))

        def on(threads, rows=rows):
            bj.set_threads(threads)
            lines = (bj.Compound(bj.Poisson(n), bj.LogNormal(mu, sd)) for n, mu, sd in rows)
            return bj.risk_table(sum(lines), LEVEL)

        one, two = best_times([lambda: on(1), lambda: on(2)], 5)
        print_row(f"{size:,}", milliseconds(one), milliseconds(two), times(one / two))


def draw(timings):
    import matplotlib.pyplot as plt

    raced = [each for each in timings if each.kind not in BEYOND_NUMPY]
    theirs, ours = 1e3 * np.transpose([(each.numpy, each.given) for each in raced])
    figure, axes = plt.subplots(figsize=(7.5, 4.3), layout="constrained")
    axes.loglog(theirs, ours, ".", alpha=0.7, label="a model")
    ends = np.array([theirs.min() / 1.5, theirs.max() * 1.5])
    low, high = ours.min() / 1.5, ours.max() * 3
    lines = (1, "-", "equal time"), (10, "--", "bigjump 10x as quick"), (100, ":", "100x")
    for gain, style, label in lines:
        axes.plot(ends, ends / gain, style, color="gray", linewidth=0.9, label=label)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter("{x:g}")
    axes.set(
        xlim=ends,
        ylim=(low, high),
        xlabel="numpy lattice, ms",
        ylabel="bigjump, ms",
        title=f"99.5% VaR and ES of {len(raced)} synthetic models, on one core",
    )
    axes.grid(alpha=0.3)
    figure.savefig(PICTURE, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help=f"any of {', '.join(models.KINDS)} (default: all)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--models", type=int, default=8, help="how many of each kind")
    parser.add_argument("--rounds", type=int, default=3, help="each time is the best of so many")
    parser.add_argument("--plot", action="store_true", help=f"draw docs/{PICTURE.name}")
    options = parser.parse_args()
    if unknown := set(options.kinds) - set(models.KINDS):
        parser.error(f"the kinds must be among {', '.join(models.KINDS)}, got {sorted(unknown)}")
    names = models.names(options.seed, options.models, options.kinds or models.KINDS)
    bj.set_threads(1)
    codes = [compile(models.expression(name), name, "eval") for name in names]
    imported = peak()
    firsts = list(map(first_run, codes))  # Before numpy's turn, because the peak never falls.
    megabytes = peak() - imported
    timings = [measure(*each, options.rounds) for each in zip(names, codes, firsts, strict=True)]
    show(timings, megabytes)
    if not options.kinds:
        second_thread(options.seed)
    if options.plot:
        draw(timings)


if __name__ == "__main__":
    main()
