"""Speed and memory of the sampling engine, beside numpy: python bench/speed.py

Each wide instruction set that the processor has is measured in a process of its own, with numpy
held to the same one. The output is Markdown. It takes about five minutes for each.
"""

import argparse
import math
import os
import statistics
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import bigjump as bj
from baselines import numpy_estimator
from bigjump import _core
from harness import best_times, milliseconds, peak, print_header, print_row, times

SEVERITIES = {
    "Lomax(1.5)": lambda: bj.Lomax(1.5),
    "lognormal(0, 2)": lambda: bj.LogNormal(0, 2),
    "Weibull(0.4)": lambda: bj.Weibull(0.4),
}
RTOL = 2e-4
SEEDS = range(1, 6)
CHUNKS = [2**14, 2**15, 2**16, 2**17]
NUMPY_AVX512 = "X86_V4 AVX512_ICL AVX512_SPR AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL"


def builders(severity, terms):
    return {
        f"{terms} terms": lambda: bj.Sum(severity(), terms),
        f"Poisson({terms})": lambda: bj.Compound(bj.Poisson(terms), severity()),
    }


def totals(severity, terms):
    return {count: build() for count, build in builders(severity, terms).items()}


def threshold(model, probability):
    return bj.estimate_var(model, 1 - probability, seed=1).value


def ours(model, x, paths, method="auto", threads=1):
    return lambda: bj.estimate_tail(model, x, samples=paths, method=method, threads=threads, seed=1)


def theirs(model, x, paths):
    return [lambda chunk=chunk: numpy_estimator.tail(model, x, paths, chunk) for chunk in CHUNKS]


def check_agreement(estimate, value, stderr):
    """Plain Asmussen-Kroese understates its error, hence the slack."""
    if abs(estimate.value - value) > 6 * math.hypot(estimate.stderr, stderr) + 0.01 * value:
        raise SystemExit(f"numpy gave {value} +/- {stderr}, and bigjump {estimate}")


def same_estimator():
    print_header(
        "Same estimator, one thread", "Severity", "Count", "numpy, ns a term", "bigjump", "Ratio"
    )
    paths = 100_000
    for name, severity in {**SEVERITIES, "Weibull(0.45)": lambda: bj.Weibull(0.45)}.items():
        for count, model in totals(severity, 100).items():
            x = threshold(model, 1e-4)
            calls = [ours(model, x, paths, "asmussen-kroese"), *theirs(model, x, paths)]
            check_agreement(calls[0](), *calls[1]())
            best = best_times(calls, 9, time.thread_time)
            own, *others = (seconds / paths / 100 * 1e9 for seconds in best)
            print_row(name, count, f"{min(others):.1f}", f"{own:.2f}", f"{min(others) / own:.1f}x")


def numpy_paths(model, x, trial_paths):
    """The paths that numpy needs for RTOL. A trial tends to miss the rare ones that hold much of
    the variance, so the median of five is on the low side."""
    trials = [numpy_estimator.tail(model, x, trial_paths, CHUNKS[-1], seed) for seed in SEEDS]
    check_agreement(bj.estimate_tail(model, x, seed=1), *trials[0])
    excess = statistics.median(stderr / value / RTOL for value, stderr in trials)
    return math.ceil(trial_paths * excess**2)


def times_to_tolerance(build, terms, probability):
    """Of numpy, which is told how many paths it needs, and of a whole call on a new model."""
    model, most = build(), 10_000_000 // terms
    x = threshold(model, probability)
    needed = numpy_paths(model, x, most)
    timed = min(needed, most)  # A longer run takes time in proportion.
    own = [
        lambda seed=seed: bj.estimate_tail(build(), x, rtol=RTOL, threads=1, seed=seed)
        for seed in SEEDS
    ]
    rounds = min(3 * most // timed, 30)
    best = best_times([*own, *theirs(model, x, timed)], rounds, time.thread_time)
    return min(best[len(own) :]) * needed / timed, statistics.mean(best[: len(own)])


def to_tolerance():
    probabilities = [1e-3, 1e-4, 1e-5, 1e-6]
    print_header(
        f"Milliseconds to a relative error of {RTOL:.0e}: numpy / `auto` on one thread",
        "Severity",
        "Count",
        *(f"{p:.0e}" for p in probabilities),
    )
    pairs = []
    for name, severity in SEVERITIES.items():
        for terms in (10, 100):
            for count, total in builders(severity, terms).items():
                row = [times_to_tolerance(total, terms, p) for p in probabilities]
                cells = (f"{milliseconds(a)} / {milliseconds(b)} = {times(a / b)}" for a, b in row)
                print_row(name, count, *cells)
                pairs += row
    print_header("Their ratios", "Where numpy needs", "Cases", "Geometric mean", "Least")
    for least in (0, 1e-3, 1e-2):
        ratios = [other / own for other, own in pairs if other >= least]
        where = f"{milliseconds(least)} ms or more" if least else "any time"
        print_row(where, len(ratios), times(statistics.geometric_mean(ratios)), times(min(ratios)))


def two_threads():
    """Two separate calls at once show what the machine itself allows."""
    print_header("Two threads against one, `auto`", "Severity", "Count", "Ratio", "Separate calls")
    with ThreadPoolExecutor(2) as pool:
        for name, severity in SEVERITIES.items():
            for count, model in totals(severity, 100).items():
                x = threshold(model, 1e-4)
                alone, shared = (ours(model, x, 400_000, threads=k) for k in (1, 2))

                def separate(call=alone):
                    for future in [pool.submit(call), pool.submit(call)]:
                        future.result()

                one, two, both = best_times([alone, shared, separate], 15)
                print_row(name, count, f"{one / two:.2f}x", f"{2 * one / both:.2f}x")


def memory():
    """It must come first, because the peak never falls."""
    print_header("Peak memory above import, Poisson(10) lognormal", "Paths", "MB")
    imported = peak()
    for paths in (10**4, 10**6, 10**8):
        ours(bj.Compound(bj.Poisson(10), bj.LogNormal(0, 2)), 1e4, paths, threads=2)()
        print_row(f"{paths:,}", f"{peak() - imported:.1f}")


def small_calls():
    print_header(
        "Small calls, 10 Lomax(1.5) terms at 1e-4", "Call", "numpy, microseconds", "bigjump"
    )
    model = bj.Sum(bj.Lomax(1.5), 10)
    x = threshold(model, 1e-4)
    for paths, method in [
        (100, "asmussen-kroese"),
        (100, "auto"),
        (1000, "auto"),
        (10_000, "auto"),
    ]:
        calls = ours(model, x, paths, method), theirs(model, x, paths)[0]
        own, other = (best_times([call], 2000)[0] for call in calls)  # Each in a loop of its own.
        print_row(f"{paths:,} paths, `{method}`", f"{other * 1e6:.0f}", f"{own * 1e6:.0f}")
    (own,) = best_times([lambda: bj.estimate_tail(model, x, threads=1, seed=1)], 100)
    print_row("default tolerance, `auto`", "", f"{own * 1e6:.0f}")


PARTS = {
    part.__name__: part for part in (memory, same_estimator, to_tolerance, two_threads, small_calls)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)} (default: all)")
    parts = parser.parse_args().parts or PARTS
    if "BIGJUMP_ISA" in os.environ:
        warnings.simplefilter("ignore", bj.AccuracyWarning)
        print(f"\n## {bj.instruction_set()}")
        for name in parts:
            PARTS[name]()
        return
    available = _core.available_instruction_sets()
    for name in available[1:] or available:
        environment = {**os.environ, "BIGJUMP_ISA": name, "OPENBLAS_NUM_THREADS": "1"}
        if name != available[-1]:
            environment["NPY_DISABLE_CPU_FEATURES"] = NUMPY_AVX512
        subprocess.run([sys.executable, *sys.argv], env=environment, check=True)


if __name__ == "__main__":
    main()
