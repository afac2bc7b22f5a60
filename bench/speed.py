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
import warnings
from concurrent.futures import ThreadPoolExecutor

import bigjump as bj
from baselines import numpy_estimator
from bigjump import _core
from harness import best_times, peak, print_header, print_row

SEVERITIES = {
    "Lomax(1.5)": bj.Lomax(1.5),
    "lognormal(0, 2)": bj.LogNormal(0, 2),
    "Weibull(0.4)": bj.Weibull(0.4),
}
CHUNKS = [2**14, 2**15, 2**16, 2**17]
NUMPY_AVX512 = "X86_V4 AVX512_ICL AVX512_SPR AVX512F AVX512CD AVX512_SKX AVX512_CLX AVX512_CNL"


def totals(severity, terms):
    return {
        f"{terms} terms": bj.Sum(severity, terms),
        f"Poisson({terms})": bj.Compound(bj.Poisson(terms), severity),
    }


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
    for name, severity in {**SEVERITIES, "Weibull(0.45)": bj.Weibull(0.45)}.items():
        for count, model in totals(severity, 100).items():
            x = threshold(model, 1e-4)
            calls = [ours(model, x, paths, "asmussen-kroese"), *theirs(model, x, paths)]
            check_agreement(calls[0](), *calls[1]())
            own, *others = (seconds / paths / 100 * 1e9 for seconds in best_times(calls, 9))
            print_row(name, count, f"{min(others):.1f}", f"{own:.2f}", f"{min(others) / own:.1f}x")


def equal_error():
    """Time goes as 1 / error^2, so each side's time times its variance is compared."""
    probabilities = [1e-3, 1e-4, 1e-5, 1e-6]
    print_header(
        "Time to equal error, `auto` on one thread",
        "Severity",
        "Count",
        *(f"{p:.0e}" for p in probabilities),
    )
    ratios = []
    for name, severity in SEVERITIES.items():
        for terms in (10, 100):
            paths = 10_000_000 // terms
            for count, model in totals(severity, terms).items():
                for probability in probabilities:
                    x = threshold(model, probability)
                    calls = [ours(model, x, paths), *theirs(model, x, paths)[1:3]]
                    estimate, (value, stderr) = calls[0](), calls[1]()
                    check_agreement(estimate, value, stderr)
                    own, *others = best_times(calls, 2)
                    ratios.append(min(others) * stderr**2 / (own * estimate.stderr**2))
                print_row(name, count, *(f"{float(f'{r:.2g}'):,.0f}x" for r in ratios[-4:]))
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):,.0f}x, least {min(ratios):,.1f}x.")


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
    part.__name__: part for part in (memory, same_estimator, equal_error, two_threads, small_calls)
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
