"""From a file of losses to yearly VaR and ES, with their checks and their uncertainty."""

from pathlib import Path

from .. import _checks
from .._checks import Floats
from .._fitting.annual_loss import AnnualLoss, diagnosed_annual_loss
from .._fitting.counts import dispersion_test, yearly_counts
from .._io.read_losses import Losses
from .._measures.exact import es_error, relative_error, var_and_es, var_error
from .._result import amount, percent
from .._sampling.distribution_target import as_target
from .._sampling.estimate import diagnosed
from .._sampling.settings import checked_settings
from .._sampling.var_es import es_estimate, var_estimate
from .._warnings import Diagnosed
from .bootstrap import MOST_RESAMPLES, diagnosed_bootstrap
from .report import CheckedFigure, Report
from .surrogate import MOST_SIMULATED_RATE, Surrogate
from .thresholds import table_around

_CHECK_RTOL = 2e-4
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
    _checks.seed(seed)
    _checks.whole("resamples", resamples, 0, MOST_RESAMPLES)
    years = losses.years if years is None else years
    if years is None:
        raise ValueError(f"{path} has no column of dates; pass --years or --date-column")
    diagnostics: list[str] = []
    model = diagnosed_annual_loss(losses, years, threshold, "poisson").into(diagnostics)
    figures = var_and_es(model, points).into(diagnostics)
    var, es = _checked(model, levels, figures, seed).into(diagnostics)
    table = table_around(losses, model, points, figures, "poisson").into(diagnostics)
    bootstrap = dispersion = None
    if resamples:
        found = diagnosed_bootstrap(model, points, figures, resamples, _CONFIDENCE, seed)
        bootstrap = found.into(diagnostics)
    if losses.years == years > 1:  # Else the dates do not give the counts of the years observed.
        dispersion = dispersion_test(yearly_counts(losses))
    fit = Path(path).name, losses, model, threshold is None
    return Report(*fit, levels, var, es, seed, table.rows, bootstrap, dispersion, diagnostics)


def _checked(
    model: AnnualLoss, levels: list[float], figures: Floats, seed: int
) -> Diagnosed[list[list[CheckedFigure]]]:
    """Each VaR and each ES with its error, and with the same figure by simulation."""
    is_pooled = model.rate > MOST_SIMULATED_RATE
    total, shift = Surrogate.of(model).pooled() if is_pooled else (model, 0.0)
    measures = ("VaR", var_error, var_estimate), ("ES", es_error, es_estimate)
    rows: list[list[CheckedFigure]] = [[], []]
    diagnostics: list[str] = []
    for (name, error_at, estimate), values, row in zip(measures, figures, rows, strict=True):
        # The shift has no error, so the simulated share of a figure may have a larger one.
        share = max(1 - shift / values.max(), 0.02) if is_pooled else 1
        settings = checked_settings(rtol=_CHECK_RTOL / share, seed=seed)
        check = diagnosed(estimate(as_target(total), levels, settings)).into(diagnostics)
        for k, level in enumerate(levels):
            simulated = float(check.value[k] + shift)
            stderr = relative_error(float(check.stderr[k]), simulated)
            row.append(CheckedFigure(float(values[k]), error_at(model, level), simulated, stderr))
            if not row[k].agrees():
                diagnostics.append(
                    f"the two engines disagree on the {percent(level)} {name}: convolution "
                    f"gives {amount(row[k].value)} and simulation {row[k].check_text()}"
                )
    return Diagnosed(rows, diagnostics)
