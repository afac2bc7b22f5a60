"""From a file of losses to yearly VaR and ES, with their checks and their uncertainty."""

from collections.abc import Callable
from pathlib import Path

from .. import _checks
from .._checks import Floats
from .._distributions.base import Distribution
from .._fitting.annual_loss import AnnualLoss, diagnosed_annual_loss
from .._fitting.counts import dispersion_test, yearly_counts
from .._io.read_losses import Losses
from .._measures.exact import es_error, relative_error, var_and_es, var_error
from .._sampling.estimate import Estimate
from .._sampling.estimators import estimate_es, estimate_var
from .._text_table import amount, percent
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
    var = _checked("VaR", model, levels, figures[0], var_error, estimate_var, seed).into(
        diagnostics
    )
    es = _checked("ES", model, levels, figures[1], es_error, estimate_es, seed).into(diagnostics)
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
    name: str,
    model: AnnualLoss,
    levels: list[float],
    values: Floats,
    error_at: Callable[[Distribution, float], float],
    estimate: Callable[..., Estimate],
    seed: int,
) -> Diagnosed[list[CheckedFigure]]:
    """Each figure with its error, and with the same figure by simulation."""
    total: Distribution = model
    shift, rtol = 0.0, _CHECK_RTOL
    if model.rate > MOST_SIMULATED_RATE:
        total, shift = Surrogate.of(model).pooled()
        rtol /= max(1 - shift / values.max(), 0.02)  # The same share of the whole.
    diagnostics: list[str] = []
    check, figures = estimate(total, levels, rtol=rtol, seed=seed), []
    for k, level in enumerate(levels):
        simulated = float(check.value[k] + shift)
        stderr = relative_error(float(check.stderr[k]), simulated)
        figure = CheckedFigure(float(values[k]), error_at(model, level), simulated, stderr)
        figures.append(figure)
        if not figure.agrees():
            diagnostics.append(
                f"the two engines disagree on the {percent(level)} {name}: convolution "
                f"gives {amount(figure.value)} and simulation {figure.check_text()}"
            )
    return Diagnosed(figures, diagnostics)
