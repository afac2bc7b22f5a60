"""Losses by return period: of the year's largest loss, and of its total."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped
from .._distributions.operators import as_distribution
from .._distributions.tail_integrals import DistributionTails
from .._measures.exact import figures_with_errors
from .._measures.risk_table import error_text
from .._result import table_lines
from .._tables import Table, TabularResult, flat_columns
from .._warnings import Diagnosed
from .largest_loss import largest_loss

_CURVES = {"oep": "OEP", "oep_tvar": "OEP TVaR", "aep": "AEP", "aep_tvar": "AEP TVaR"}
_NO_OEP = "No OEP: annual terms, stop losses and dependent lines leave no law of a single loss"


@dataclass(frozen=True, eq=False)
class ExceedanceTable(TabularResult):
    """What `exceedance_table` returns. It prints as a table, with a row for each return period.

    Attributes
    ----------
    return_periods : float or ndarray
        Those that were asked for, in years. The figures and their errors have the same shape.
    mean : float
        The mean of the year's total: the average annual loss.
    oep, oep_tvar : float or ndarray
        The VaR and the expected shortfall of the year's largest single loss, at 1 - 1/T. They
        are nan for what is ceded or kept under annual terms, where a loss has no size of its own,
        and for dependent lines.
    aep, aep_tvar : float or ndarray
        The same of the year's total.
    oep_error, oep_tvar_error, aep_error, aep_tvar_error : float or ndarray
        Their estimated relative errors, which lean to the high side. A VaR on an atom has none.

    Examples
    --------
    >>> bj.exceedance_table(bj.EventTable([0.5, 0.02], [10, 100]), 100).oep
    100.0
    """

    return_periods: Shaped
    mean: float
    oep: Shaped
    oep_tvar: Shaped
    aep: Shaped
    aep_tvar: Shaped
    oep_error: Shaped
    oep_tvar_error: Shaped
    aep_error: Shaped
    aep_tvar_error: Shaped

    def _table(self) -> Table:
        columns = flat_columns(self, *(name + end for name in _CURVES for end in ("", "_error")))
        return Table({"return_period": np.ravel(self.return_periods)}, columns, self._notes())

    def _notes(self) -> list[str]:
        remarks = [_NO_OEP] if np.isnan(self.oep).any() else []
        return [f"Average annual loss {_loss_text(self.mean)}", *remarks]

    def __str__(self) -> str:
        columns = [["Years", *(f"{period:,.12g}" for period in np.ravel(self.return_periods))]]
        has_oep = not np.isnan(self.oep).any()
        for name, title in _CURVES.items():
            if name.startswith("oep") and not has_oep:
                continue
            columns.append([title, *map(_loss_text, np.ravel(getattr(self, name)))])
            columns.append(["error", *map(error_text, np.ravel(getattr(self, f"{name}_error")))])
        lines = table_lines(zip(*columns, strict=True))
        return "\n".join([*lines, *self._notes()])


def _loss_text(loss: float) -> str:
    return f"{loss:,.0f}" if 1e6 <= abs(loss) < 1e15 else f"{loss:,.7g}"


def exceedance_table(
    model: Any, return_periods: ArrayLike, rtol: float | None = None
) -> ExceedanceTable:
    """Return the T-year losses of a model, by occurrence (OEP) and in aggregate (AEP).

    The T-year loss is the value at risk at 1 - 1/T, and its TVaR is the expected shortfall there.

    Parameters
    ----------
    model : Distribution
        A year's total that is made of single losses: an `EventTable`, a `Compound`, a fitted annual
        loss, or a sum, multiple or mixture of those. A dependent model gives the AEP alone.
    return_periods : float or array_like
        In years, each more than 1.
    rtol : float, optional
        The relative error owed on each figure, as in `value_at_risk`.

    Returns
    -------
    ExceedanceTable
        The four figures at each return period, with their errors.

    Examples
    --------
    >>> table = exceedance_table(bj.EventTable([0.5, 0.02], [10, 100]), [10, 100, 1000])
    >>> table.oep, table.aep
    (array([ 10., 100., 100.]), array([ 20., 100., 120.]))
    """
    return diagnosed_exceedance(model, return_periods, rtol).warned()


def diagnosed_exceedance(
    model: Any, return_periods: ArrayLike, rtol: float | None = None
) -> Diagnosed[ExceedanceTable]:
    total, rtol = as_distribution("model", model), _checks.figure_rtol(rtol)
    periods = _checked_periods(return_periods)
    years = periods.ravel()
    levels = np.array([(years - 1) / years, 1 / years])
    figures: list[Floats] = []
    errors: list[Floats] = []
    diagnostics: list[str] = []
    for name, law in ("OEP", largest_loss(total)), ("AEP", total):
        if law is None:
            found = list(np.full((4, years.size), np.nan))
        else:
            found = figures_with_errors(tails := DistributionTails(law, rtol), levels)
            diagnostics += (f"in the {name}, {message}" for message in tails.diagnostics)
        figures += found[:2]
        errors += found[2:]
    if total._model.low >= 0:  # Where the two all but meet, their errors could swap them.
        figures[2:] = np.fmax(figures[2:], figures[:2])
    asked, *rest = (
        _checks.shaped(row.reshape(periods.shape)) for row in (years, *figures, *errors)
    )
    return Diagnosed(ExceedanceTable(asked, total.mean(), *rest), diagnostics)


def _checked_periods(return_periods: ArrayLike) -> Floats:
    periods = _checks.array("return_periods", return_periods).copy()
    if (bad := (periods <= 1) | np.isinf(periods)).any():
        first = periods[bad][0]
        hint = f"; for a chance of {first:.6g} a year pass {1 / first:.6g}" if 0 < first < 1 else ""
        raise ValueError(
            f"return_periods must be finite and more than 1 year, got {first:.12g}{hint}"
        )
    return periods
