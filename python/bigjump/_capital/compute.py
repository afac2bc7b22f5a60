"""From a file of losses to yearly VaR and ES, with their checks and their uncertainty."""

from pathlib import Path

import numpy as np

from .. import _checks
from .._fitting.annual_loss import AnnualLoss, diagnosed_annual_loss
from .._fitting.counts import dispersion_test, positive_counts
from .._io.read_losses import Losses
from .._measures.exact import relative_error, risk_table
from .._measures.risk_table import RiskTable
from .._result import amount, percent
from .._sampling.distribution_target import as_target
from .._sampling.estimate import Problem, once
from .._sampling.job import paths_for
from .._sampling.settings import checked_settings
from .._sampling.var_es import var_and_es_estimates
from .._warnings import Diagnosed
from .bootstrap import MOST_RESAMPLES, diagnosed_bootstrap
from .pooling import pooled
from .report import CheckedFigure, Report
from .thresholds import table_around

_CHECK_RTOL = 2e-4
_CHECK_WORK = 5e7  # In terms drawn for one figure: about half a second of one core.
_CONFIDENCE = 0.95


def capital_report(
    path: str,
    losses: Losses,
    years: float | None,
    threshold: float | None,
    levels: list[float],
    seed: int,
    resamples: int = 200,
) -> Report:
    """It does not warn: the report holds its diagnostics."""
    points = _checks.probabilities("level", levels, ends_allowed=False)
    seed = _checks.seed(seed)
    _checks.whole("resamples", resamples, 0, MOST_RESAMPLES)
    years = losses.years if years is None else years
    if years is None:
        raise ValueError(f"{path} has no column of dates; pass --years or --date-column")
    diagnostics: list[str] = []
    model = diagnosed_annual_loss(losses, years, threshold, "poisson").into(diagnostics)
    risk = risk_table(model, points).into(diagnostics)
    figures = np.array([risk.var, risk.es])
    var, es = _checked(model, levels, risk, seed).into(diagnostics)
    table = table_around(losses, model, points, figures, "poisson").into(diagnostics)
    bootstrap = dispersion = None
    if resamples:
        found = diagnosed_bootstrap(model, points, figures, resamples, _CONFIDENCE, seed)
        bootstrap = found.into(diagnostics)
    if losses.years == years > 1:  # Else the dates do not give the counts of the years observed.
        dispersion = dispersion_test(positive_counts(losses))
    fit = Path(path).name, losses, model, threshold is None
    return Report(*fit, levels, var, es, seed, table.rows, bootstrap, dispersion, diagnostics)


def _checked(
    model: AnnualLoss, levels: list[float], risk: RiskTable, seed: int
) -> Diagnosed[list[list[CheckedFigure]]]:
    """Each VaR and each ES with its error, and with the same figure by simulation."""
    target = as_target(pooled(model))
    paths = paths_for(target, _CHECK_WORK)
    settings = checked_settings(rtol=_CHECK_RTOL, max_samples=paths, seed=seed)
    checks = var_and_es_estimates(target, levels, settings)
    measures = ("VaR", risk.var, risk.var_error), ("ES", risk.es, risk.es_error)
    rows: list[list[CheckedFigure]] = [[], []]
    diagnostics: list[str] = []
    for (name, values, errors), check, row in zip(measures, checks, rows, strict=True):
        # The report states the standard error that was reached, so running out is no fault.
        flags = [flag for flag in check._flags if flag.problem is not Problem.OUT_OF_PATHS]
        once(check, flags).into(diagnostics)
        for k, level in enumerate(levels):
            simulated = float(check.value[k])
            stderr = relative_error(float(check.stderr[k]), simulated)
            row.append(CheckedFigure(float(values[k]), float(errors[k]), simulated, stderr))
            if not row[k].agrees():
                diagnostics.append(
                    f"the two engines disagree on the {percent(level)} {name}: convolution "
                    f"gives {amount(row[k].value)} and simulation {row[k].check_text()}"
                )
    return Diagnosed(rows, diagnostics)
