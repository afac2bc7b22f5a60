"""Treaties and their figures as the words and columns of a report."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from .._names import Names
from .._result import percent
from .._sampling.estimate import Estimate
from .._tables import Table
from .terms import ExcessOfLoss, Proportional, StopLoss, Treaty

_DIGITS = 5  # Of the largest amount in a table, which sets the decimals of all.
_FEWEST_DIGITS = 3  # One less for a percentage.
_ON_ATOM = 1e-6  # A relative error below this is not worth a digit.
_COLUMNS = {
    "mean": "Mean",
    "sd": "SD",
    "attachment_probability": "Attach",
    "exhaustion_probability": "Exhaust",
    "pure_premium": "Pure premium",
    "rate_on_line": "Rate on line",
}


def terms_text(treaty: Treaty) -> str:
    """As on a slip: "20 xs 10, AAD 5, reinstated 1 free + 1 @ 100%, 80% placed"."""
    if isinstance(treaty, Proportional):
        return f"Quota share {percent(treaty.share)}"
    words = [f"{_term(treaty.limit)} xs {_term(treaty.attachment)}"]
    if isinstance(treaty, StopLoss):
        words = [f"Stop loss {words[0]}"]
    else:
        words += _annual_terms(treaty)
    return ", ".join([*words, *[f"{100 * treaty.share:.6g}% placed"] * (treaty.share < 1)])


def _annual_terms(treaty: ExcessOfLoss) -> Iterator[str]:
    if treaty.annual_deductible:
        yield f"AAD {_term(treaty.annual_deductible)}"
    if treaty.reinstatements:
        runs = [(len(list(run)), rate) for rate, run in itertools.groupby(treaty.reinstatements)]
        rates = (f"{n} @ {100 * rate:.6g}%" if rate else f"{n} free" for n, rate in runs)
        yield f"reinst. {' + '.join(rates)}"
    elif treaty.annual_limit < math.inf:
        yield f"AAL {_term(treaty.annual_limit)}"


def _term(amount: float) -> str:
    if amount == math.inf:
        return "unlimited"
    for unit, name in (1e9, "bn"), (1e6, "m"):
        if unit <= amount < 1e15:
            return f"{amount / unit:,.6g}{name}"
    return f"{amount:,.6g}"


def decimals_for(amounts: Iterable[float]) -> int:
    """Less than 0 if they are rounded to tens or more."""
    return _decimals(max((abs(x) for x in amounts if math.isfinite(x)), default=0), _DIGITS)


def _decimals(value: float, digits: int) -> int:
    return digits - 1 - math.floor(math.log10(abs(value))) if value else 0


def figure_text(value: float, stderr: float, decimals: int, unit: str = "") -> str:
    """A small figure gets more decimals, and a simulated one its standard error."""
    if not math.isfinite(value):
        return "inf" if value > 0 else "-"
    digits = _FEWEST_DIGITS - bool(unit)
    if value and not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}{unit}" + (f" +/- {stderr:.0e}" if stderr else "")
    if value:
        decimals = max(decimals, _decimals(value, digits))
    if _ON_ATOM * abs(value) < stderr < math.inf:
        decimals = max(decimals, _decimals(stderr, 1))
    text, error = (f"{round(x, decimals):,.{max(decimals, 0)}f}" for x in (value, stderr))
    return f"{text}{unit}" + (f" +/- {error}" if stderr else "")


def estimate_texts(estimate: Estimate, decimals: int) -> list[str]:
    errors = np.ravel(estimate.stderr) * (estimate.samples > 0)
    pairs = zip(np.ravel(estimate.value).tolist(), errors.tolist(), strict=True)
    return [figure_text(value, stderr, decimals) for value, stderr in pairs]


def treaty_table(
    treaties: Sequence[Treaty],
    rows: Sequence[Mapping[str, Estimate]],
    names: Names | None,
    steps: Sequence[int] = (),
) -> Table:
    """`steps` numbers each treaty's step, if that is to be shown."""
    decimals = decimals_for(row[name].value for row in rows for name in ("mean", "sd"))

    def cell(name: str, estimate: Estimate) -> str:
        stderr = estimate.stderr if estimate.samples else 0
        if name in ("mean", "sd", "pure_premium"):
            return figure_text(estimate.value, stderr, decimals)
        return figure_text(100 * estimate.value, 100 * stderr, 2, "%")

    labels = {"Step": steps, "Name": names, "Treaty": list(map(terms_text, treaties))}
    columns = {title: [cell(name, row[name]) for row in rows] for name, title in _COLUMNS.items()}
    return Table({title: column for title, column in labels.items() if column}, columns)
