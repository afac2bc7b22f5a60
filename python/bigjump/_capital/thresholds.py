"""How capital moves with the threshold."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._fitting.annual_loss import AnnualLoss, fit_annual_loss
from .._fitting.tail import FEWEST_EXCEEDANCES
from .._result import Result
from .._text_table import amount, percent, table_lines
from .._warnings import AccuracyWarning, warn_accuracy
from .surrogate import FINE_BANDS, Sketch, convolved

_MOST_THRESHOLDS = 1000
_SMOOTH_GAP = 1e-3
_SIMULATION_RTOL = 5e-4


@dataclass(frozen=True)
class ThresholdRow(Result):
    """The fit at one threshold. `var` and `es` have a figure for each level."""

    threshold: float
    exceedances: int
    xi: float
    var: list[float]
    es: list[float]


@dataclass(frozen=True, repr=False)
class ThresholdTable(Result):
    """Capital at several thresholds, from the lowest. Index it for a row, or print it.

    Attributes
    ----------
    levels : list of float
    rows : list
        Each has `threshold`, `exceedances` and `xi`, and lists `var` and `es` by level.
    """

    levels: list[float]
    rows: list[ThresholdRow]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[ThresholdRow]:
        return iter(self.rows)

    def __getitem__(self, index: Any) -> Any:
        return self.rows[index]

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
    """Refit the year at several thresholds, and give its VaR and ES at each, to about 1e-3.

    Parameters
    ----------
    losses, years, threshold, count
        As in `fit_annual_loss`. Beside that threshold come round ones that leave about a quarter,
        half, twice and four times as many exceedances.
    level : float or array
    thresholds : array, optional
        Use exactly these instead.

    Examples
    --------
    >>> losses = bj.Lomax(2).rvs(2000, seed=1)
    >>> [row.threshold for row in capital_by_threshold(losses, 10, 0.995, thresholds=[2, 4])]
    [2.0, 4.0]
    """
    levels = _checks.probabilities("level", level, ends_allowed=False).ravel()
    if thresholds is None:
        model = fit_annual_loss(losses, years, threshold, count=count)
        return table_around(losses, model, levels, threshold_row(model, levels), count)
    if threshold is not None:
        raise TypeError("pass threshold or thresholds, not both")
    chosen = np.unique(_checks.vector("thresholds", thresholds))
    _checks.whole("the number of thresholds", chosen.size, 1, _MOST_THRESHOLDS)
    models = (fit_annual_loss(losses, years, each, count=count) for each in chosen.tolist())
    return ThresholdTable(levels.tolist(), [threshold_row(model, levels) for model in models])


def table_around(
    losses: ArrayLike, model: AnnualLoss, levels: Floats, own: ThresholdRow, count: type | str
) -> ThresholdTable:
    """`own` is the row of `model`, which was fitted to these losses."""
    rows = [own]
    for threshold in _round_thresholds(
        np.sort(_checks.vector("losses", losses)), model.exceedances
    ):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # The row shows a capped tail's xi.
            other = fit_annual_loss(losses, model.years, threshold, count=count)
        rows.append(threshold_row(other, levels))
    return ThresholdTable(levels.tolist(), sorted(rows, key=lambda row: row.threshold))


def threshold_row(model: AnnualLoss, levels: Floats, figures: Floats | None = None) -> ThresholdRow:
    if figures is None:
        figures = _figures(model, levels)
    var, es = figures.tolist()
    return ThresholdRow(model.threshold, model.exceedances, model.xi, var, es)


def _figures(model: AnnualLoss, levels: Floats) -> Floats:
    """Observed losses can be slow to convolve. A smooth body serves if its shape hardly counts."""
    sketch = Sketch.of(model)
    rough, fine = (convolved(sketch.smoothed(bands), levels) for bands in (1, FINE_BANDS))
    if (
        rough is not None
        and fine is not None
        and np.all(fine > model.threshold)
        and np.allclose(rough, fine, rtol=_SMOOTH_GAP, atol=0)
    ):
        return fine
    figures = sketch.simulated(levels, _SIMULATION_RTOL, seed=0)
    if np.isnan(figures).any():
        warn_accuracy(f"at the threshold {model.threshold:g} a figure is out of reach, and is nan")
    return figures


def _round_thresholds(ordered: Floats, exceedances: int) -> Iterator[float]:
    """Each is the roundest that leaves within a factor of sqrt(2) of the exceedances it aims at."""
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
