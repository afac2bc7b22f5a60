"""Telling rows of totals from losses.

A label is not enough: a loss may be total, and a claimant may be called Total. The row must also
lack a date, or add up, or close the table.
"""

import functools
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .amounts import Formula

_TOTALS = {
    "total", "totals", "subtotal", "subtotals", "sub-total", "sum", "summe", "gesamt", "insgesamt",
    "gesamtsumme", "zwischensumme", "ergebnis", "gesamtergebnis", "totaux", "sous-total", "somme",
    "totale", "subtotale", "somma", "totales", "suma", "soma", "totaal", "subtotaal", "eindtotaal",
    "totalt", "summa", "ialt", "alt", "yhteensä", "razem", "celkem", "összesen", "toplam", "итого",
    "всего", "合計", "合计", "小計", "小计", "总计", "総計", "합계",
}  # fmt: skip
_STATISTICS = {
    "average", "mean", "median", "count", "maximum", "minimum", "max", "min", "mittelwert",
    "anzahl", "moyenne",
}  # fmt: skip
_QUALIFIERS = {"grand", "sub", "general", "général", "generale", "geral", "i", "losses", "amount"}
# These are names and common words too, so that closing the table proves nothing.
_WEAK = {"max", "min", "alt", "soma"}

# For a quick look at the words of every row.
LABEL_WORDS = frozenset(word + end for word in _TOTALS | _STATISTICS for end in ("", ":"))

_COLUMN_SUM = re.compile(r"=(SUM\(|SUBTOTAL\(\d+,)\$?([A-Z]+)\$?\d+:\$?\2\$?\d+\)", re.IGNORECASE)
_LONGEST_LABEL = 60
_MOST_WORDS = 5
_TOLERANCE = 1e-4  # Relative: a total is often rounded apart from its terms.


class Label(NamedTuple):
    word: str
    is_bare: bool  # "Total 2020:" is, and "Total Energies" is not.


class Suspect(NamedTuple):
    """A row with a label, or with no date."""

    label: Label | None
    is_dated: bool | None  # None in a table without dates.
    leads: bool  # The label is the first thing in the row.


def total_label(cells: list[str]) -> Label | None:
    texts = (cell for cell in cells if len(cell) <= _LONGEST_LABEL and cell.strip("0123456789.,-"))
    return max(filter(None, map(_label, texts)), key=lambda label: label.is_bare, default=None)


@functools.lru_cache(maxsize=2**12, typed=True)
def _label(cell: str) -> Label | None:
    if isinstance(cell, Formula):
        return Label("sum", True) if _COLUMN_SUM.fullmatch(cell) else None
    words = [word.strip(":.*=-()") for word in cell.lower().split()]
    words = [word for word in words if any(map(str.isalpha, word)) and word not in _QUALIFIERS]
    if len(words) == 1 and (words[0] in _TOTALS or words[0] in _STATISTICS):
        return Label(words[0], True)
    ends = words[:1] + words[-1:] if len(words) <= _MOST_WORDS else []
    return next((Label(word, False) for word in ends if word in _TOTALS), None)


def find_totals(values: Floats, suspects: dict[int, Suspect]) -> tuple[list[int], list[int]]:
    """The positions of totals, and of rows that look like one but count as losses.

    A suspect whose value is NaN is already known to be no loss.
    """
    terms = np.nan_to_num(values)
    terms[list(suspects)] = 0
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.concatenate([[0], np.cumsum(terms)]).tolist() if suspects else []
    groups: dict[Label | None, list[int]] = defaultdict(list)
    for k, suspect in suspects.items():
        groups[suspect.label].append(k)
    closing = values.size
    while closing - 1 in suspects:
        closing -= 1

    totals, doubtful = [], []
    edges = [-1, *suspects, values.size]
    runs = {k: (edges[i] + 1, edges[i + 2]) for i, k in enumerate(suspects)}
    for label, group in groups.items():
        counts = {k: _terms_summed(float(values[k]), k, *runs[k], sums) for k in group}
        # Among many rows of one label, a few will add up by chance.
        add_up = max(counts.values()) > 1 and 2 * sum(map(bool, counts.values())) > len(group)
        for k in group:
            is_dated = suspects[k].is_dated
            is_large = runs[k][0] < k and values[k] >= terms[runs[k][0] : k].max()
            if label is None:
                is_total = counts[k] > 1 or (add_up and counts[k] > 0)
            elif is_dated is False:
                is_total = label.is_bare or is_large or counts[k] > 0 or np.isnan(values[k])
            else:
                closes = label.is_bare and label.word not in _WEAK and group[0] >= closing > 0
                closes = closes and (suspects[k].leads or is_large)
                is_total = add_up or (not is_dated and (closes or np.isnan(values[k])))
            if is_total:
                totals.append(k)
            elif label and (is_large or k == 0) and (label.is_bare or not is_dated):
                doubtful.append(k)
    return sorted(totals), sorted(doubtful)


def _terms_summed(value: float, k: int, start: int, end: int, sums: list[float]) -> int:
    """How many rows add up to row k: those just above or below it, or all above or below."""
    spans = [(start, k), (k + 1, end), (0, k), (k + 1, len(sums) - 1)]
    return max((b - a for a, b in spans if _agree(value, sums[b] - sums[a])), default=0)


def _agree(value: float, total: float) -> bool:
    return abs(value - total) < _TOLERANCE * value


def ends_in_its_sum(values: Floats) -> bool:
    """Whether the last value is the sum of the others, and they are too many for chance."""
    with np.errstate(over="ignore", invalid="ignore"):
        others = values[:-1]
        return (others > 0).sum() >= 3 and _agree(float(values[-1]), float(np.nansum(others)))
