"""A programme's figures, as a table for a report."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._checks import Shaped
from .._names import Names
from .._result import percent
from .._sampling.estimate import Estimate, Flag
from .._tables import ResultByName, Table
from .polyline import ROUNDING
from .steps import Given, most_ceded, towers_of
from .text import decimals_for, estimate_texts, treaty_table
from .treaty_result import TreatyResult, figures_table

_TOTALS = "gross", "ceded", "net"


class Figures(NamedTuple):
    mean: Estimate
    var: Estimate
    es: Estimate


@dataclass(frozen=True, eq=False, repr=False)
class ProgrammeTable(ResultByName):
    """What `Programme.table` returns. It prints as a table for a report.

    Attributes
    ----------
    level : float or ndarray
        The levels that were asked for.
    treaties : tuple of TreatyResult
        In the order of the steps.
    gross, ceded, net : named tuple
        Each has an `Estimate` as its ``mean``, and as its ``var`` and ``es`` in the shape of
        `level`. The ``method`` of one that was not simulated is "exact".
    reinstatement_premium : Estimate
        The mean of those that are in the net, which is thus ``gross - ceded`` plus this.
    names : tuple of str, or None
        Of the treaties, if they have any. ``result[name]`` is one's `TreatyResult`.

    Examples
    --------
    >>> table = bj.cede(bj.Pareto(2), bj.treaties.StopLoss(4, 5)).table(0.99)
    >>> round(table.gross.var.value, 9), round(table.net.var.value, 9)
    (10.0, 5.0)
    """

    level: Shaped
    treaties: tuple[TreatyResult, ...]
    gross: Figures
    ceded: Figures
    net: Figures
    reinstatement_premium: Estimate
    _steps: Given
    names: Names | None = None

    def _row_at(self, place: int) -> TreatyResult:
        return self.treaties[place]

    def _named_estimates(self) -> Iterator[tuple[str, Estimate]]:
        for k, each in enumerate(self.treaties):
            treaty = f"treaties[{k}]" if self.names is None else repr(self.names[k])
            yield from ((f"{treaty}.{name}", figure) for name, figure in each._row.items())
        for name in _TOTALS:
            yield from ((f"the {name}", figure) for figure in getattr(self, name))

    def _flags(self) -> list[Flag]:
        named = self._named_estimates()
        return list({f._replace(place=name): None for name, each in named for f in each._flags})

    def __repr__(self) -> str:
        blocks = [table.text() for table in self._blocks()] + ["\n".join(self._notes())]
        return "\n\n".join(filter(None, blocks))

    def _shown_tables(self) -> list[Table]:
        *first, last = self._blocks()
        return [*first, last._replace(notes=list(self._notes()))]

    def _blocks(self) -> Iterator[Table]:
        if self.treaties:
            numbers = [k + 1 for k, tower in enumerate(towers_of(self._steps)) for _ in tower]
            terms = [each.treaty for each in self.treaties]
            rows = [each._row for each in self.treaties]
            yield treaty_table(terms, rows, self.names, numbers if len(terms) > 1 else ())
        decimals = self._decimals()
        columns = {
            name.title(): [
                t for each in getattr(self, name) for t in estimate_texts(each, decimals)
            ]
            for name in _TOTALS
        }
        yield Table({"": ["Mean", *self._measures()]}, columns)

    def _measures(self) -> list[str]:
        return [f"{name} {percent(q)}" for name in ("VaR", "ES") for q in np.ravel(self.level)]

    def _table(self) -> Table:
        """The rows of the treaties, and then one for each total."""
        above = figures_table(self.treaties)
        below: dict[str, list[Any]] = {}
        for name in _TOTALS:
            figures = getattr(self, name)
            values = np.concatenate([np.ravel(each.value) for each in figures])
            errors = np.concatenate([np.ravel(e.stderr) * (e.samples > 0) for e in figures])
            titles = [("mean", "mean_stderr"), *((t, f"{t} stderr") for t in self._measures())]
            row = dict(zip(itertools.chain(*titles), np.ravel([values, errors], "F"), strict=True))
            for title, figure in row.items():
                below.setdefault(title, []).append(figure)
        gaps = [math.nan] * len(self.treaties), [math.nan] * len(_TOTALS)
        columns = {
            title: [*above.columns.get(title, gaps[0]), *below.get(title, gaps[1])]
            for title in {**above.columns, **below}
        }
        return Table({"treaty": [*above.labels["treaty"], *_TOTALS]}, columns)

    def _decimals(self) -> int:
        return decimals_for(x for each in self.gross for x in np.ravel(each.value))

    def _notes(self) -> Iterator[str]:
        if self.reinstatement_premium.value:
            (text,) = estimate_texts(self.reinstatement_premium, self._decimals())
            yield f"The net includes reinstatement premiums, with a mean of {text}."
        for k, tower in enumerate(towers_of(self._steps)):
            step = repr(list(self._steps)[k]) if isinstance(self._steps, dict) else k + 1
            for start, end, _, _, slope in most_ceded(tower).pieces():
                if slope > 1 + ROUNDING:
                    stretch = f"from {start:,.12g} to {end:,.12g}"
                    yield f"Step {step} covers a loss {stretch} for {100 * slope:.6g}%."
        if any(estimate.samples for _, estimate in self._named_estimates()):
            yield "A figure with +/- is simulated, and has its standard error."
