"""How often 95% intervals hold the true value: python bench/interval_coverage.py

Every reference point of tests/data is run with 400 seeds of 20,000 paths, or to a tolerance. The
output is Markdown. Models with over 2,000 terms a path take hours, and are left out unless named.
"""

import argparse
import statistics
import sys
import warnings
from pathlib import Path

import bigjump as bj

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.truth.reference import RISK, TAILS, build

PATHS = 20_000
TRUTH_ERROR = 1e-11


def coverage(estimate, model, point, truth, seeds, effort):
    """The share of intervals that cover, and the median relative standard error."""
    runs = [estimate(model, point, seed=seed, **effort) for seed in range(seeds)]
    slack = TRUTH_ERROR * truth
    covered = sum(
        low - slack <= truth <= high + slack for low, high in (r.interval() for r in runs)
    )
    return covered / seeds, statistics.median(run.stderr / truth for run in runs)


def print_row(name, places, results):
    shares, errors = zip(*results, strict=True)
    cells = [
        name,
        places,
        ", ".join(f"{100 * share:.1f}" for share in shares),
        f"{max(errors):.0e}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="models to run (default: all the quick ones)")
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--rtol", type=float, help="stop at this error, not at 20,000 paths")
    options = parser.parse_args()
    effort = {"rtol": options.rtol} if options.rtol else {"samples": PATHS}
    warnings.simplefilter("error", bj.AccuracyWarning)

    def wanted(case):
        if options.names:
            return case["name"] in options.names
        return build(case["model"])._model.terms <= 2000

    print("| Model | Points | Coverage at each, % | Largest relative error |\n|---|---|---|---|")
    for case in filter(wanted, TAILS.values()):
        model, points = build(case["model"]), zip(case["x"], case["sf"], strict=True)
        results = [
            coverage(bj.estimate_tail, model, x, sf, options.seeds, effort) for x, sf in points
        ]
        print_row(case["name"], f"{case['sf'][0]:.2g} to {case['sf'][-1]:.0e}", results)
    for case in filter(wanted, RISK):
        if case["level"] == 0.999 and build(case["model"])._model.terms <= 100:
            figures = {"VaR": (bj.estimate_var, case["var"]), "ES": (bj.estimate_es, case["es"])}
            finite = {name: figure for name, figure in figures.items() if figure[1] != "inf"}
            model = build(case["model"])
            results = [
                coverage(estimate, model, 0.999, truth, options.seeds, effort)
                for estimate, truth in finite.values()
            ]
            print_row(case["name"], f"99.9% {' and '.join(finite)}", results)


if __name__ == "__main__":
    main()
