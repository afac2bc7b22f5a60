"""The report of ``bigjump risk``: as text and as JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import _checks
from ._checks import Floats, Shaped
from ._distributions.base import Distribution
from ._measures import exact
from ._measures.risk_table import RiskTable, error_text
from ._result import json_text
from ._sampling.estimate import Estimate, diagnosed
from ._saving.reader import loaded
from ._treaties import estimates
from ._treaties.programme import Programme
from ._treaties.treaty_result import TreatyResult
from ._warnings import Diagnosed

_NOTE = (
    "The errors are relative, and are those of the calculation: they leave out the uncertainty\n"
    "of the model."
)


class _Figures(NamedTuple):
    table: RiskTable
    mean_error: float = 0.0  # Of a mean that is simulated.
    reason: str = ""  # Why they are simulated, if they are.

    def as_dict(self) -> dict[str, Any]:
        """The keys are public, so they are listed here and not taken from the table."""
        names = "level", "mean", "var", "es", "var_error", "es_error"
        figures = {name: getattr(self.table, name) for name in names}
        return {**figures, "mean_error": self.mean_error, "simulated": bool(self.reason)}

    def as_text(self) -> str:
        text = str(self.table)
        if self.mean_error:
            text += f", with an error of {error_text(self.mean_error)}"
        if self.reason:
            text += f"\nThese are simulated, with standard errors, since {self.reason}."
        return text


@dataclass(frozen=True)
class RiskReport:
    file: str
    type: str
    figures: dict[str, _Figures]  # Of the gross, ceded and net loss, or of one loss under "".

    def as_json(self, warnings: Sequence[str]) -> str:
        tables = {name: each.as_dict() for name, each in self.figures.items()}
        return json_text(
            {"file": self.file, "type": self.type, **tables.get("", tables), "warnings": warnings}
        )

    def as_text(self) -> str:
        blocks = (
            f"{name.title()}\n{each.as_text()}".lstrip("\n") for name, each in self.figures.items()
        )
        return "\n\n".join([f"File   {self.file}\nModel  {self.type}", *blocks, _NOTE])


def risk_report(file: str, levels: Sequence[float]) -> Diagnosed[RiskReport]:
    checked = _checks.probabilities("level", levels, ends_allowed=False)
    model, kind = loaded(file)
    if isinstance(model, Programme):
        losses = {"gross": model.gross, "ceded": model.ceded, "net": model.net}
    elif isinstance(model, Distribution | TreatyResult):
        losses = {"": model.ceded if isinstance(model, TreatyResult) else model}
    else:
        raise ValueError(
            f"{file}: model must be a distribution or a programme, got one of type {kind}"
        )
    figures, diagnostics = {}, []
    for name, X in losses.items():
        try:
            found = _figures(X, checked)
        except TypeError as error:  # Neither engine takes this model.
            raise ValueError(f"{file}: {error}") from None
        figures[name] = found.value
        diagnostics += [f"{name}: {each}" if name else each for each in found.diagnostics]
    return Diagnosed(RiskReport(file, kind, figures), diagnostics)


def _figures(X: Distribution, levels: Floats) -> Diagnosed[_Figures]:
    diagnostics: list[str] = []
    if estimates.is_exact(X):
        return Diagnosed(_Figures(exact.risk_table(X, levels).into(diagnostics)), diagnostics)
    found = estimates.mean(X, 0), *estimates.var_and_es(X, levels)
    mean, var, es = (diagnosed(each).into(diagnostics) for each in found)
    table = RiskTable(levels, mean.value, var.value, es.value, _relative(var), _relative(es))
    mean_error = _relative(mean) if mean.samples else 0.0
    return Diagnosed(_Figures(table, mean_error, X._model.inexact_reason), diagnostics)


def _relative(estimate: Estimate) -> Shaped:
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.divide(estimate.stderr, np.abs(estimate.value))
    return _checks.shaped(np.where((estimate.stderr == 0) | np.isinf(estimate.value), 0.0, shares))
