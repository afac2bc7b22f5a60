"""The capital report: from a file of losses to yearly VaR and ES."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from . import _checks
from ._annual_loss import THRESHOLD_RULE, AnnualLoss, fit_annual_loss
from ._estimate import Estimate
from ._estimators import estimate_es, estimate_var
from ._reading import Losses, read_table

_RTOL = 2e-4


@dataclass(frozen=True)
class Report:
    file: str
    losses: Losses
    model: AnnualLoss
    threshold_was_chosen: bool
    levels: list[float]
    var: Estimate
    es: Estimate

    def as_json(self) -> str:
        model = self.model
        fields = {
            "file": self.file,
            "threshold": model.threshold,
            "years": int(model.years) if model.years.is_integer() else model.years,
            "rate": model.rate,
            "exceedances": model.exceedances,
            "xi": model.xi,
            "scale": model.scale,
            "mean": _for_json(model.mean()),
            "levels": self.levels,
            "var": [_for_json(value) for value in self.var.value.tolist()],
            "es": [_for_json(value) for value in self.es.value.tolist()],
            "var_error": [_for_json(error) for error in _relative_errors(self.var)],
            "es_error": [_for_json(error) for error in _relative_errors(self.es)],
        }
        return json.dumps(fields, indent=2, allow_nan=False)

    def as_text(self) -> str:
        return "\n".join([*self._model_lines(), "", *self._table_lines(), "", *self._notes()])

    def _model_lines(self) -> Iterator[str]:
        model = self.model
        rule = f" (chosen as {THRESHOLD_RULE})" if self.threshold_was_chosen else ""
        yield f"File       {self.file}, column {self.losses.column!r}"
        count, below = len(self.losses), len(self.losses) - model.exceedances
        observed = f"{count:,} losses in {model.years:g} years"
        yield f"Count      Poisson, {model.rate:.6g} a year ({observed})"
        yield f"Threshold  {model.threshold:.10g}{rule}"
        yield f"Body       the {below:,} observed losses up to the threshold"
        yield (
            f"Tail       GPD on {model.exceedances:,} exceedances: "
            f"xi {model.xi:.4f} +/- {model.tail.xi_stderr:.2f}, scale {_amount(model.scale)}"
        )
        yield f"Mean       {_amount(model.mean())} a year"

    def _table_lines(self) -> Iterator[str]:
        columns = [["Level", *(f"{100 * level:.12g}%" for level in self.levels)]]
        for name, estimate in [("VaR", self.var), ("ES", self.es)]:
            columns.append([name, *map(_amount, estimate.value)])
            columns.append(["error", *(f"{error:.3%}" for error in _relative_errors(estimate))])
        widths = [max(map(len, column)) for column in columns]
        for row in zip(*columns, strict=True):
            yield "   ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))

    def _notes(self) -> Iterator[str]:
        if math.isinf(self.model.mean()):
            yield "With xi of 1 or more the loss has no mean, so ES is infinite."
        yield f"Errors are standard errors of the simulation (seed {self.var.seed}). They leave out"
        yield "the uncertainty of the fit, which is far larger."


def capital_report(
    path: str,
    column: str | None,
    date_column: str | None,
    years: float | None,
    threshold: float | None,
    levels: list[float],
    seed: int,
) -> Report:
    _checks.probabilities("level", levels, ends_allowed=False)
    losses = read_table(path, column, date_column, with_dates=years is None)
    years = losses.years if years is None else years
    if years is None:
        raise ValueError(f"{path} has no column of dates; pass --years or --date-column")
    model = fit_annual_loss(losses, years, threshold)
    var = estimate_var(model, levels, rtol=_RTOL, seed=seed)
    es = estimate_es(model, levels, rtol=_RTOL, seed=seed)
    return Report(Path(path).name, losses, model, threshold is None, levels, var, es)


def _relative_errors(estimate: Estimate) -> list[float]:
    pairs = zip(estimate.stderr.tolist(), estimate.value.tolist(), strict=True)
    return [
        0.0 if stderr == 0 else stderr / abs(value) if value else math.inf
        for stderr, value in pairs
    ]


def _for_json(value: float) -> float | str:
    """JSON has no infinity."""
    return value if math.isfinite(value) else str(value)


def _amount(value: float) -> str:
    return f"{value:.0f}" if 1e5 <= value < 1e15 else f"{value:.6g}"
