"""Check the tails of random models down to 1e-300, and the figures of realistic ones.

    python bench/accuracy_sweep.py [--realistic] [--models 20] [--seed 1] [--cache DIR] [NAME ...]

By default it checks sf(x) and error(x). True values come from formulas, quadrature and Laplace
inversion in mpmath. Where none of these can show that it has converged, the sampling engine is
asked, and failing that the point is unchecked.

With --realistic it checks VaR, ES, stop-loss, limited and layer means and sf, at levels from 0.9 to
0.9999, by default and with `rtol`. True values come from exact atoms and fine lattices in numpy.

Each fault is printed as it is found, then a table by kind of model:

    silent miss   off by more than the target, with no AccuracyWarning
    understated   the stated error is below the true error
    overstated    error(x) is above 1e-10, and more than 1,000 times the true error
    disagrees     more than five standard errors from the sampling engine's estimate
    off the atom  the true VaR is an atom, and the one given is not that atom; an atom with a
                  probability under 1e-5 is light, and is counted apart
    warned        the call gave an AccuracyWarning
    slow          it took more than a second of processor time, or 0.3 s on a realistic model
    stopped       the model's calls took more than ten seconds, and the rest were left out
    failed        an exception or a crash

The exit status is 1 if there is a silent miss, an understated error, a disagreement, a VaR off an
atom that is not light, or a failure.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

from harness import print_header, print_row

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.truth.realistic import models as realistic_models
from tests.truth.realistic.figures import true_figures
from tests.truth.sweep import realistic
from tests.truth.sweep.models import KINDS, case
from tests.truth.sweep.trial import build
from tests.truth.sweep.verdict import Fault, Verdict, judge

LABELS = ("silent miss", "understated", "overstated", "disagrees")
LABELS += ("warned", "slow", "stopped", "failed")
REALISTIC_LABELS = ("silent miss", "understated", "off the atom", "off a light atom", *LABELS[-4:])
GRAVE = {"silent miss", "understated", "disagrees", "off the atom", "failed"}


def show_faults(name: str, model: str, faults: list[Fault]) -> None:
    if faults:
        print(f"{name}: {model[:600]}")
    for detail in dict.fromkeys(fault.detail for fault in faults):
        labels = ", ".join(fault.label for fault in faults if fault.detail == detail)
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


def sweep_tails(names: list[str], options: argparse.Namespace) -> list[Verdict]:
    verdicts = []
    for name in names:
        verdicts.append(judge(case(name), cache=options.cache))
        show_faults(name, repr(build(case(name).model)), verdicts[-1].faults)
    show_table(verdicts)
    return verdicts


def sweep_figures(names: list[str], options: argparse.Namespace) -> list[realistic.Verdict]:
    verdicts = []
    for name in names:
        model = realistic_models.expression(name)
        truths = [x for x in true_figures(model, options.cache) if x.figure in options.figures]
        verdicts.append(realistic.judge(name, model, truths, (None, *options.rtol)))
        show_faults(name, model, verdicts[-1].faults)
    heads = "Kind", "Figures", "VaRs on atoms", "Loosely known", "Worst error / target"
    print_header("Realistic models", *heads, *REALISTIC_LABELS, "Slowest, s")
    kinds = dict.fromkeys(name.split("-")[0] for name in names)
    groups = {kind: [v for v in verdicts if v.name.startswith(f"{kind}-")] for kind in kinds}
    for kind, group in (groups | {"all": verdicts}).items():
        shares = [share for verdict in group for share in verdict.shares]
        faults = Counter(fault.label for verdict in group for fault in verdict.faults)
        print_row(
            *(kind, len(shares), sum(v.atoms for v in group), sum(v.loose for v in group)),
            f"{max(shares, default=0):.1g}",
            *(faults[label] for label in REALISTIC_LABELS),
            f"{max(verdict.slowest for verdict in group):.2f}",
        )
    return verdicts


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="kinds, or single models such as heavy-1-7")
    parser.add_argument("--models", type=int, default=20, help="how many of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cache", type=Path, help="a directory in which to keep the true values")
    group = parser.add_argument_group("realistic models")
    group.add_argument("--realistic", action="store_true", help="sweep these instead")
    group.add_argument("--figures", nargs="+", choices=realistic.FIGURES, default=realistic.FIGURES)
    group.add_argument("--rtol", nargs="*", type=float, default=realistic.RTOLS[1:])
    options = parser.parse_args()
    known = realistic_models.KINDS if options.realistic else KINDS
    for name in options.names:
        if name.split("-")[0] not in known:
            parser.error(f"the kind must be one of {', '.join(known)}, got {name!r}")
    kinds = [name for name in options.names or known if name in known]
    names = [name for name in options.names if name not in known]
    names += realistic_models.names(options.seed, options.models, kinds)
    verdicts = (sweep_figures if options.realistic else sweep_tails)(names, options)
    return any(fault.label in GRAVE for verdict in verdicts for fault in verdict.faults)


if __name__ == "__main__":
    sys.exit(main())
