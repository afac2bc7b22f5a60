"""From a file of losses to yearly VaR and ES, with their checks and their uncertainty."""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .. import _checks
from .._checks import Floats
from .._distributions.base import Distribution
from .._fitting.annual_loss import AnnualLoss, fit_annual_loss
from .._fitting.counts import dispersion_test, yearly_counts
from .._io.read_losses import Losses
from .._measures.errors import es_error, relative_error, var_error
from .._measures.risk_measures import expected_shortfall, value_at_risk
from .._sampling.estimate import Estimate
from .._sampling.estimators import estimate_es, estimate_var
from .._text_table import amount, percent
from .._warnings import AccuracyWarning, warn_accuracy
from .bootstrap import MOST_RESAMPLES, bootstrap_capital
from .report import CheckedFigure, Dispersion, Report
from .surrogate import MOST_SIMULATED_RATE, Sketch
from .thresholds import table_around, threshold_row

__all__ = ["Report", "capital_report"]

_CHECK_RTOL = 2e-4


def capital_report(
    path: str,
    losses: Losses,
    years: float | None,
    threshold: float | None,
    levels: list[float],
    seed: int,
    resamples: int = 200,
) -> Report:
    points = _checks.probabilities("level", levels, ends_allowed=False)
    _checks.seed(seed)
    _checks.whole("resamples", resamples, 0, MOST_RESAMPLES)
    years = losses.years if years is None else years
    if years is None:
        raise ValueError(f"{path} has no column of dates; pass --years or --date-column")
    model = fit_annual_loss(losses, years, threshold)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # The figures themselves will warn.
        var_errors = [var_error(model, level) for level in levels]
        es_errors = [es_error(model, level) for level in levels]
    figures = np.array([value_at_risk(model, levels), expected_shortfall(model, levels)])
    var = _checked("VaR", model, levels, figures[0], var_errors, estimate_var, seed)
    es = _checked("ES", model, levels, figures[1], es_errors, estimate_es, seed)
    return Report(
        Path(path).name,
        losses,
        model,
        threshold is None,
        levels,
        var,
        es,
        seed,
        table_around(losses, model, points, threshold_row(model, points, figures), "poisson").rows,
        bootstrap_capital(model, levels, resamples=resamples, seed=seed) if resamples else None,
        _dispersion(losses, years),
    )


def _checked(
    name: str,
    model: AnnualLoss,
    levels: list[float],
    values: Floats,
    errors: list[float],
    estimate: Callable[..., Estimate],
    seed: int,
) -> list[CheckedFigure]:
    total: Distribution = model
    shift, rtol = 0.0, _CHECK_RTOL
    if model.rate > MOST_SIMULATED_RATE:
        total, shift = Sketch.of(model).pooled()
        rtol /= max(1 - shift / values.max(), 0.02)  # The same share of the whole.
    check = estimate(total, levels, rtol=rtol, seed=seed)
    rows = zip(
        values.tolist(), errors, (check.value + shift).tolist(), check.stderr.tolist(), strict=True
    )
    figures = [
        CheckedFigure(value, error, simulated, relative_error(stderr, simulated))
        for value, error, simulated, stderr in rows
    ]
    for level, figure in zip(levels, figures, strict=True):
        if not figure.agrees():
            warn_accuracy(
                f"the two engines disagree on the {percent(level)} {name}: convolution "
                f"gives {amount(figure.value)} and simulation {figure.check_text()}"
            )
    return figures


def _dispersion(losses: Losses, years: float) -> Dispersion | None:
    """None unless the years are those of the dates, and more than one."""
    if losses.years != years or years == 1:
        return None
    return Dispersion(*dispersion_test(yearly_counts(losses)))
