"""How far the VaR and ES of a fitted year could be from those of the true one."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped, assert_never
from .._distributions.counts import NegativeBinomial, Poisson
from .._distributions.severities import GPD
from .._fitting.annual_loss import AnnualLoss
from .._fitting.counts import FittableCount, diagnosed_counts
from .._fitting.tail import gpd_of_excesses
from .._measures.exact import var_and_es
from .._result import Result, amount, percent, table_lines
from .._warnings import Diagnosed
from .surrogate import FINE_BANDS, Surrogate, convolved

MOST_RESAMPLES = 100_000

# A smoothed body is used if its figures are this close to the fitted ones. They are then scaled by
# the ratio of the two, so the error that is left is of second order.
_SMOOTH_GAP = 0.02
_SIMULATION_RTOL = 3e-3


@dataclass(frozen=True, eq=False, repr=False)
class CapitalBootstrap(Result):
    """VaR and ES, with confidence intervals for the uncertainty of the fit.

    Attributes
    ----------
    level, var, es : float or ndarray
        The levels, and the figures of the fitted model at them.
    var_low, var_high, es_low, es_high : float or ndarray
        The ends of the intervals, in the shape of `level`.
    confidence : float
        Of each interval.
    resamples : int
        How many were drawn.
    infinite : int
        How many resamples had no mean, and so an infinite ES.
    failed : int
        How many gave no figure. Each counts as 0 for a lower end and as inf for an upper.
    seed : int
        Passing it again gives the same intervals.

    Examples
    --------
    >>> model = bj.fit_annual_loss(bj.Lomax(2).rvs(1000, seed=1), years=10)
    >>> result = bj.bootstrap_capital(model, 0.995, resamples=9, confidence=0.8, seed=1)
    >>> result.es_low < result.es_high, result.failed
    (True, 0)
    """

    level: Shaped
    var: Shaped
    es: Shaped
    var_low: Shaped
    var_high: Shaped
    es_low: Shaped
    es_high: Shaped
    confidence: float
    resamples: int
    infinite: int
    failed: int
    seed: int

    def __repr__(self) -> str:
        rows = [["Level", "VaR", "from", "to", "ES", "from", "to"]]
        columns = self.var, self.var_low, self.var_high, self.es, self.es_low, self.es_high
        for level, *figures in zip(*map(np.ravel, (self.level, *columns)), strict=True):
            rows.append([percent(level), *(amount(figure, 4) for figure in figures)])
        lines = [
            f"Uncertainty of the fit: {percent(self.confidence)} intervals from "
            f"{self.resamples:,} bootstrap resamples (seed {self.seed})",
            *table_lines(rows),
        ]
        if self.infinite:
            lines.append(f"In {self.infinite:,} resamples xi is 1 or more, so ES is infinite.")
        if self.failed:
            lines.append(f"{self.failed:,} resamples gave no figure, and count against both ends.")
        return "\n".join(lines)


def bootstrap_capital(
    model: AnnualLoss,
    level: ArrayLike,
    *,
    resamples: int = 200,
    confidence: float = 0.95,
    seed: Any = None,
) -> CapitalBootstrap:
    """Find confidence intervals for the VaR and ES of a fitted year, by a bootstrap.

    Each resample draws the years again from `model` (their counts, body and tail) and refits them
    at the same threshold. So the intervals take the threshold and the form of the model as right.
    Each refitted tail is mirrored about the fitted one, which undoes the bias of xi.

    Parameters
    ----------
    model : AnnualLoss
        From `fit_annual_loss`.
    level : float or array
        In (0, 1): 0.995 for 99.5%.
    resamples : int
        Up to 100,000. Fewer than ``2 / (1 - confidence) - 1`` are too few, and warn.
    confidence : float
        Of each interval, in (0, 1).
    seed : int or numpy generator, optional
        By default a fresh one, which the result records.

    Returns
    -------
    CapitalBootstrap
        The fitted figures and the ends of their intervals, in the shape of `level`.

    Examples
    --------
    >>> model = bj.fit_annual_loss(bj.Lomax(2).rvs(1000, seed=1), years=10)
    >>> result = bootstrap_capital(model, 0.995, resamples=40, seed=1)
    >>> result.var_low < result.var < result.var_high
    True
    """
    if not isinstance(model, AnnualLoss):
        raise TypeError(f"model must come from fit_annual_loss, got {_checks.shown(model)}")
    given = _checks.probabilities("level", level, ends_allowed=False)
    confidence = _checks.real("confidence", confidence)
    _checks.probabilities("confidence", confidence, ends_allowed=False)
    resamples, seed = _checks.whole("resamples", resamples, 1, MOST_RESAMPLES), _checks.seed(seed)
    fitted = var_and_es(model, given.ravel()).warned()
    return diagnosed_bootstrap(model, given, fitted, resamples, confidence, seed).warned()


def diagnosed_bootstrap(
    model: AnnualLoss, levels: Floats, fitted: Floats, resamples: int, confidence: float, seed: int
) -> Diagnosed[CapitalBootstrap]:
    """`fitted` has the model's own VaR and ES, a row of each."""
    figures, infinite = _resampled_figures(model, levels.ravel(), fitted, resamples, seed)
    missing, diagnostics = np.isnan(figures), []
    failed = int(missing.any(axis=(1, 2)).sum())
    if failed:
        diagnostics.append(
            f"{failed:,} of {resamples:,} bootstrap resamples gave no figure; they count against "
            "both ends of the intervals"
        )
    # Order statistics, as nothing can be interpolated towards inf (Davison and Hinkley, 1997).
    rank = math.floor((resamples + 1) * (1 - confidence) / 2 + 1e-9)
    if rank == 0:
        diagnostics.append(
            f"{resamples} resamples are too few for {percent(confidence)} intervals, which come "
            f"out too narrow; take at least {math.ceil(2 / (1 - confidence) - 1 - 1e-9):,}"
        )
    low = np.sort(np.where(missing, 0, figures), axis=0)[max(rank, 1) - 1]
    high = np.sort(np.where(missing, math.inf, figures), axis=0)[-max(rank, 1)]
    rows = levels.copy(), *fitted, low[0], high[0], low[1], high[1]
    fields: list[Any] = [_checks.shaped(row.reshape(levels.shape)) for row in rows]
    fields += [confidence, resamples, infinite, failed, seed]
    return Diagnosed(CapitalBootstrap(*fields), diagnostics)


def _resampled_figures(
    model: AnnualLoss, levels: Floats, fitted: Floats, resamples: int, seed: int
) -> tuple[Floats, int]:
    """Rows of VaR and ES for each resample, NaN where it failed, and how many have no mean."""
    surrogate, generator = Surrogate.of(model), np.random.default_rng(seed)
    bands, correction = _smoothing(surrogate, levels, fitted)
    figures, infinite = np.full((resamples, *fitted.shape), np.nan), 0
    for k in range(resamples):
        try:
            drawn = _resample(surrogate, model.years, generator)
            infinite += drawn.tail.xi >= 1
            if bands and (rows := convolved(drawn.smoothed(bands), levels)) is not None:
                figures[k] = correction * rows
            else:
                figures[k] = drawn.simulated(levels, _SIMULATION_RTOL, _checks.seed(generator))
        except (ValueError, OverflowError):
            continue
    return figures, infinite


def _smoothing(surrogate: Surrogate, levels: Floats, fitted: Floats) -> tuple[int, Floats]:
    """The bands of a smoothed body that is close enough, or 0, and the factors to correct it."""
    if np.all(fitted > surrogate.tail.loc):  # A lower VaR rests on single observed losses.
        for bands in (1, FINE_BANDS):
            if (smooth := convolved(surrogate.smoothed(bands), levels)) is not None:
                with np.errstate(all="ignore"):
                    ratios = np.where(smooth == fitted, 1.0, fitted / smooth)
                if np.all(np.abs(ratios - 1) <= _SMOOTH_GAP):
                    return bands, ratios
    return 0, np.ones_like(fitted)


def _resample(fitted: Surrogate, years: float, generator: np.random.Generator) -> Surrogate:
    frequency, count = _resampled_count(fitted.frequency, years, generator)
    weight = fitted.repeats.sum()
    exceedances = generator.binomial(count, fitted.exceedances / (fitted.exceedances + weight))
    repeats = fitted.repeats
    if weight:
        repeats = generator.multinomial(count - exceedances, repeats / weight).astype(np.float64)
    tail = _resampled_tail(fitted.tail, exceedances, generator)
    return Surrogate(frequency, fitted.sizes, repeats, tail, exceedances)


def _resampled_tail(fitted: GPD, exceedances: int, generator: np.random.Generator) -> GPD:
    """The tail from which the fit would be as far off as a refit is from the fit.

    This is the basic bootstrap, in xi and log(scale). A fitted xi runs low and a refitted one
    lower again, so the refits themselves would put the upper end of capital too low.
    """
    if exceedances < 2:
        raise ValueError(f"a GPD needs 2 exceedances, got {exceedances}")
    excesses = GPD(fitted.xi).rvs(exceedances, generator)
    xi, scale = gpd_of_excesses(_checks.vector("excesses", excesses))
    return GPD(max(2 * fitted.xi - xi, -1), fitted.scale / scale, fitted.loc)


def _resampled_count(
    frequency: FittableCount, years: float, generator: np.random.Generator
) -> tuple[FittableCount, int]:
    """The refitted count of a year, and the number of losses in all the years."""
    match frequency:
        case Poisson():
            count = int(generator.poisson(frequency.mean() * years))
            return Poisson(count / years), count
        case NegativeBinomial():
            counts = generator.negative_binomial(frequency.n, frequency.p, round(years))
            family = NegativeBinomial if counts.var() > counts.mean() else Poisson
            return cast(FittableCount, diagnosed_counts(counts, family).value), int(counts.sum())
        case _:
            assert_never(frequency)
