"""Check sf(x) and error(x) of random models, from the body to 1e-300.

    python bench/accuracy_sweep.py [--models 20] [--seed 1] [--cache DIRECTORY] [NAME ...]

True values come from formulas, quadrature and Laplace inversion in mpmath. Where none of these can
show that it has converged, the sampling engine is asked, and failing that the point is unchecked.
Each fault is printed as it is found, then a table by kind of model:

    silent miss   off by more than the target, with no AccuracyWarning
    understated   error(x) is below the true error
    overstated    error(x) is above 1e-10, and more than 1,000 times the true error
    disagrees     more than five standard errors from the sampling engine's estimate
    warned        sf(x) gave an AccuracyWarning
    slow          sf(x) took more than a second of processor time
    stopped       the model's points took more than ten seconds, and the rest were left out
    failed        an exception or a crash

The exit status is 1 if there is a silent miss, an understated error, a disagreement or a failure.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.truth.sweep.models import KINDS, case
from tests.truth.sweep.trial import build
from tests.truth.sweep.verdict import Verdict, judge

LABELS = ("silent miss", "understated", "overstated", "disagrees")
LABELS += ("warned", "slow", "stopped", "failed")
GRAVE = {"silent miss", "understated", "disagrees", "failed"}


def show_faults(verdict: Verdict) -> None:
    if verdict.faults:
        print(f"{verdict.case.name}: {repr(build(verdict.case.model))[:600]}")
    for detail in dict.fromkeys(fault.detail for fault in verdict.faults):
        labels = ", ".join(fault.label for fault in verdict.faults if fault.detail == detail)
        print(f"    {labels}: {detail}", flush=True)


def table_row(title: str, verdicts: list[Verdict]) -> list[object]:
    faults = Counter(fault.label for verdict in verdicts for fault in verdict.faults)
    shares = [error / verdict.case.target for verdict in verdicts for error in verdict.errors]
    scores = [score for verdict in verdicts for score in verdict.scores]
    return [
        *(title, len(verdicts), len(shares), len(scores), sum(v.unchecked for v in verdicts)),
        f"{max(shares):.1g}" if shares else "",
        f"{max(scores):.1f}" if scores else "",
        *(faults[label] for label in LABELS),
        f"{max(verdict.slowest for verdict in verdicts):.2f}",
    ]


def show_table(verdicts: list[Verdict]) -> None:
    heads = ["kind", "models", "exact points", "sampled", "unchecked", "worst error / target"]
    heads += ["worst standard errors", *LABELS, "slowest, s"]
    groups = {kind: [v for v in verdicts if v.case.kind == kind] for kind in KINDS}
    rows = [table_row(kind, group) for kind, group in (groups | {"all": verdicts}).items() if group]
    for row in [heads, ["---"] * len(heads), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="kinds, or single models such as heavy-1-7")
    parser.add_argument("--models", type=int, default=20, help="how many of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cache", type=Path, help="a directory in which to keep the true values")
    options = parser.parse_args()
    kinds = [name for name in options.names or KINDS if name in KINDS]
    names = [name for name in options.names if name not in KINDS]
    names += [f"{kind}-{options.seed}-{k}" for k in range(options.models) for kind in kinds]
    try:
        cases = [case(name) for name in names]
    except ValueError as error:
        parser.error(str(error))
    verdicts = []
    for each in cases:
        verdicts.append(judge(each, cache=options.cache))
        show_faults(verdicts[-1])
    show_table(verdicts)
    return any(fault.label in GRAVE for verdict in verdicts for fault in verdict.faults)


if __name__ == "__main__":
    sys.exit(main())
