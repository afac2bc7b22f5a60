"""Check the estimators on random nested and dependent models whose true figures are known.

    python bench/sampling_sweep.py [--models 1000] [--first-seed 0] [--cache DIR] [NAME ...]

Each model's tail is estimated where it is about 1e-3, 1e-7 and 1e-15. One model in five has its VaR
and ES estimated too. Each miss beyond 4 standard errors, warning and slow call is printed with the
call that repeats it, and then a table by kind. The exit status is 1 if a call raised an exception,
or missed by more than 5 standard errors with no warning.

The group "exact" has dependent models and trees that convolution works out too. It runs only when
named, and sets the two engines against each other at 1e-2, 1e-5 and 1e-8.

With --crude, each model's true tail at about 0.03 is set against crude simulation.
"""

import argparse
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from harness import print_header, print_row

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.truth.sampled import exact_models, models
from tests.truth.sampled.figures import ordinary_tail, true_figures
from tests.truth.sampled.trial import MAX_SAMPLES, RTOL, Trial, trial, trials_against_exact

CRUDE_SAMPLES = 100_000
SHOWN_SCORE = 4
SHOWN_SECONDS = 5
KINDS = models.KINDS | exact_models.KINDS
GROUPS = models.GROUPS | {"exact": list(exact_models.KINDS)}


def trials_of(name: str, options: argparse.Namespace) -> list[Trial]:
    keywords = {"rtol": options.rtol, "max_samples": options.max_samples}
    if name.partition("-")[0] in exact_models.KINDS:
        return trials_against_exact(exact_models.case(name), **keywords)
    case = models.case(name)
    if options.crude:
        return [trial(case, ordinary_tail(case), method="crude", samples=CRUDE_SAMPLES)]
    return [trial(case, truth, **keywords) for truth in true_figures(case, options.cache)]


def show_row(kind: str, trials: list[Trial]) -> None:
    unwarned = [each for each in trials if not each.trouble]
    print_row(
        *(kind, len({each.name for each in trials}), len(trials)),
        f"{100 * sum(each.is_covered for each in trials) / len(trials):.1f}",
        f"{statistics.fmean(each.score for each in unwarned) if unwarned else 0:.2f}",
        f"{max((abs(each.score) for each in unwarned), default=0):.1f}",
        sum(each.is_failure for each in trials),
        f"{100 * (1 - len(unwarned) / len(trials)):.1f}",
        sum(each.is_loosely_known for each in trials),
        f"{sum(each.seconds for each in trials):.1f}",
    )


def show_table(trials: list[Trial], title: str) -> None:
    heads = "Kind", "Models", "Figures", "Coverage, %", "Mean z", "Worst z", "Failures"
    print_header(title, *heads, "Warned, %", "Loosely known", "Time, s")
    groups = {kind: [t for t in trials if t.name.startswith(f"{kind}-")] for kind in KINDS}
    groups["VaR and ES of all kinds"] = [t for t in trials if t.truth.figure != "tail"]
    for kind, group in (groups | {"all": trials}).items():
        if group:
            show_row(kind, group)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "names",
        nargs="*",
        help="kinds, 'nested', 'dependent', 'exact', or models such as rare_cells-7",
    )
    parser.add_argument("--models", type=int, default=1000, help="how many, over all the kinds")
    parser.add_argument("--first-seed", type=int, default=0, help="where each kind's seeds start")
    parser.add_argument("--rtol", type=float, default=RTOL)
    parser.add_argument("--max-samples", type=int, default=MAX_SAMPLES)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--cache", type=Path, help="a directory in which to keep the true values")
    parser.add_argument("--crude", action="store_true", help="check the true values instead")
    options = parser.parse_args()
    kinds, names = [], []
    for name in options.names or models.KINDS:
        kind, _, seed = name.partition("-")
        if name in GROUPS or name in KINDS:
            kinds += GROUPS.get(name, [name])
        elif kind in KINDS and seed.isdigit():
            names.append(name)
        else:
            parser.error(f"the kind must be one of {', '.join(KINDS)}, got {name!r}")
    if kinds:
        names += models.names(options.models, kinds, options.first_seed)
    trials = []
    with ProcessPoolExecutor(options.processes) as pool:
        spread = pool.map if options.processes > 1 else map
        for found in spread(partial(trials_of, options=options), names):
            trials += found
            for each in found:
                if each.trouble or abs(each.score) > SHOWN_SCORE or each.seconds > SHOWN_SECONDS:
                    print(each, flush=True)
    show_table(trials, "Crude simulation" if options.crude else f"At rtol={options.rtol}")
    return any(each.is_failure for each in trials)


if __name__ == "__main__":
    sys.exit(main())
