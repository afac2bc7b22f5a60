"""How capital moves with the threshold."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._fitting.annual_loss import AnnualLoss, diagnosed_annual_loss, ordered_losses, year_with_tail
from .._fitting.tail import FEWEST_EXCEEDANCES, tail_fit
from .._measures.exact import var_and_es
from .._result import Result, amount, percent, table_lines
from .._tables import Table, TabularResult
from .._warnings import Diagnosed

_MOST_THRESHOLDS = 1000
_ROW_RTOL = 1e-5


@dataclass(frozen=True)
class ThresholdRow(Result):
    """The fit at one threshold. `var` and `es` have a figure for each level."""

    threshold: float
    exceedances: int
    xi: float
    var: list[float]
    es: list[float]


@dataclass(frozen=True, repr=False)
class ThresholdTable(TabularResult):
    """Capital at several thresholds, from the lowest. Index it for a row, or print it.

    Attributes
    ----------
    levels : list of float
        Those asked for, in their order.
    rows : list
        Each has `threshold`, `exceedances` and `xi`, and lists `var` and `es` by level.

    Examples
    --------
    >>> table = bj.capital_by_threshold(bj.Lomax(2).rvs(2000, seed=1), 10, 0.995, thresholds=[2])
    >>> len(table), table.levels, table[0].threshold
    (1, [0.995], 2.0)
    """

    levels: list[float]
    rows: list[ThresholdRow]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[ThresholdRow]:
        return iter(self.rows)

    def __getitem__(self, index: Any) -> Any:
        return self.rows[index]

    def _table(self) -> Table:
        rows = self.rows
        columns = {name: [getattr(row, name) for row in rows] for name in ("exceedances", "xi")}
        for name in "VaR", "ES":
            for k, level in enumerate(self.levels):
                columns[f"{name} {percent(level)}"] = [getattr(r, name.lower())[k] for r in rows]
        return Table({"threshold": [row.threshold for row in rows]}, columns)

    def __repr__(self) -> str:
        names = [f"{name} {percent(level)}" for name in ("VaR", "ES") for level in self.levels]
        lines = [["Threshold", "exceedances", "xi", *names]]
        for row in self.rows:
            fit = [amount(row.threshold), f"{row.exceedances:,}", f"{row.xi:.2f}"]
            lines.append(fit + [amount(figure, 4) for figure in row.var + row.es])
        return "\n".join(table_lines(lines))


def capital_by_threshold(
    losses: ArrayLike,
    years: float,
    level: ArrayLike,
    *,
    threshold: float | None = None,
    thresholds: ArrayLike | None = None,
    count: type | str = "poisson",
) -> ThresholdTable:
    """Refit the year at several thresholds, and give its VaR and ES at each, to 1e-5.

    Parameters
    ----------
    losses : array or Losses
        Every loss of the period. None may be negative.
    years : float
        How long the losses were observed for.
    level : float or array
        In (0, 1): 0.995 for 99.5%.
    threshold : float, optional
        As in `fit_annual_loss`. Beside it come round thresholds that leave about a quarter, half,
        twice and four times as many exceedances.
    thresholds : array, optional
        Use exactly these instead, up to 1,000.
    count : class or str
        The family of the yearly count, as in `fit_annual_loss`.

    Returns
    -------
    ThresholdTable
        A row for each threshold, from the lowest.

    Examples
    --------
    >>> losses = bj.Lomax(2).rvs(2000, seed=1)
    >>> [row.threshold for row in capital_by_threshold(losses, 10, 0.995, thresholds=[2, 4])]
    [2.0, 4.0]
    """
    levels = _checks.probabilities("level", level, ends_allowed=False).ravel()
    if thresholds is None:
        model = diagnosed_annual_loss(losses, years, threshold, count).warned()
        return table_around(losses, model, levels, _figures(model, levels).warned(), count).warned()
    if threshold is not None:
        raise TypeError("pass threshold or thresholds, not both")
    chosen = np.unique(_checks.vector("thresholds", thresholds))
    _checks.whole("the number of thresholds", chosen.size, 1, _MOST_THRESHOLDS)
    models = (diagnosed_annual_loss(losses, years, u, count).warned() for u in chosen.tolist())
    rows = [_row(model, _figures(model, levels).warned()) for model in models]
    return ThresholdTable(levels.tolist(), rows)


def table_around(
    losses: ArrayLike, model: AnnualLoss, levels: Floats, figures: Floats, count: type | str
) -> Diagnosed[ThresholdTable]:
    """`figures` are the VaR and ES of `model`, which was fitted to these losses."""
    rows, ordered = [_row(model, figures)], ordered_losses(losses)
    diagnostics: list[str] = []
    for threshold in _round_thresholds(ordered, model.exceedances):
        # A threshold that heaps put in doubt is passed over. A capped tail shows in the row's xi.
        if (fit := tail_fit(ordered, threshold)).doubts:
            continue
        other = year_with_tail(losses, model.years, fit.law, count).value
        rows.append(_row(other, _figures(other, levels).into(diagnostics)))
    rows.sort(key=lambda row: row.threshold)
    return Diagnosed(ThresholdTable(levels.tolist(), rows), diagnostics)


def _row(model: AnnualLoss, figures: Floats) -> ThresholdRow:
    return ThresholdRow(model.threshold, model.exceedances, model.xi, *figures.tolist())


def _figures(model: AnnualLoss, levels: Floats) -> Diagnosed[Floats]:
    found = var_and_es(model, levels, _ROW_RTOL)
    place = f"at the threshold {model.threshold:g}"
    return Diagnosed(found.value, [f"{place}, {each}" for each in found.diagnostics])


def _round_thresholds(ordered: Floats, exceedances: int) -> Iterator[float]:
    """Each is the roundest that leaves within a factor of sqrt(2) of the exceedances it aims at."""
    ordered = ordered[ordered > 0]
    size, taken = ordered.size, {exceedances}
    for factor in (2, 4, 1 / 2, 1 / 4):
        most = min(math.floor(exceedances * factor * math.sqrt(2)), size - 1)
        fewest = max(math.ceil(exceedances * factor / math.sqrt(2)), FEWEST_EXCEEDANCES)
        if fewest > most:
            continue
        threshold = _roundest(float(ordered[-most - 1]), float(ordered[-fewest]))
        above = ordered[np.searchsorted(ordered, threshold, side="right") :]
        if above.size >= FEWEST_EXCEEDANCES and above[0] < above[-1] and above.size not in taken:
            taken.add(above.size)
            yield threshold


def _roundest(low: float, high: float) -> float:
    """In [low, high), or `low` if that is empty. 20 is rounder than 15, and 15 than 16."""
    if low == 0:
        return low
    top = math.floor(math.log10(high))
    for exponent in range(top, top - 12, -1):
        for step in (10, 5):
            scaled = low / float(f"{step}e{exponent - 1}") if exponent > -300 else 0
            candidate = float(f"{step * math.ceil(scaled - 1e-12)}e{exponent - 1}")
            if low <= candidate < high:
                return candidate
    return low
