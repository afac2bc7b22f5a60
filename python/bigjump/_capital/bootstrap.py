"""How far the VaR and ES of a fitted year could be from those of the true one."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped, assert_never
from .._distributions.base import Distribution
from .._distributions.composites import Compound, Mixture
from .._distributions.counts import NegativeBinomial, Poisson
from .._distributions.empirical import Empirical
from .._distributions.severities import GPD
from .._fitting.annual_loss import AnnualLoss
from .._fitting.counts import FittableCount, diagnosed_counts
from .._fitting.sample import Points
from .._fitting.tail import gpd_of_excesses
from .._measures.exact import var_and_es
from .._result import amount, percent, table_lines
from .._tables import Table, TabularResult, flat_columns
from .._warnings import Diagnosed

MOST_RESAMPLES = 100_000

_RESAMPLE_RTOL = 1e-4  # The report prints four digits.


@dataclass(frozen=True, eq=False, repr=False)
class CapitalBootstrap(TabularResult):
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

    def _table(self) -> Table:
        columns = flat_columns(self, "var", "var_low", "var_high", "es", "es_low", "es_high")
        return Table(flat_columns(self, "level"), columns, self._notes())

    def _notes(self) -> list[str]:
        """The first is its heading."""
        lines = [
            f"Uncertainty of the fit: {percent(self.confidence)} intervals from "
            f"{self.resamples:,} bootstrap resamples (seed {self.seed})"
        ]
        if self.infinite:
            lines.append(f"In {self.infinite:,} resamples xi is 1 or more, so ES is infinite.")
        if self.failed:
            lines.append(f"{self.failed:,} resamples gave no figure, and count against both ends.")
        return lines

    def __repr__(self) -> str:
        rows = [["Level", "VaR", "from", "to", "ES", "from", "to"]]
        columns = self.var, self.var_low, self.var_high, self.es, self.es_low, self.es_high
        for level, *figures in zip(*map(np.ravel, (self.level, *columns)), strict=True):
            rows.append([percent(level), *(amount(figure, 4) for figure in figures)])
        heading, *remarks = self._notes()
        return "\n".join([heading, *table_lines(rows), *remarks])


def bootstrap_capital(
    model: AnnualLoss,
    level: ArrayLike,
    *,
    resamples: int = 200,
    confidence: float = 0.95,
    seed: Any = None,
    rng: Any = None,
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
    seed, rng : int, SeedSequence or numpy generator, optional
        Two names for the seed. By default a fresh one, which the result records.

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
    resamples, seed = (
        _checks.whole("resamples", resamples, 1, MOST_RESAMPLES),
        _checks.seed(seed, rng),
    )
    fitted = var_and_es(model, given.ravel()).warned()
    return diagnosed_bootstrap(model, given, fitted, resamples, confidence, seed).warned()


def diagnosed_bootstrap(
    model: AnnualLoss, levels: Floats, fitted: Floats, resamples: int, confidence: float, seed: int
) -> Diagnosed[CapitalBootstrap]:
    """`fitted` has the model's own VaR and ES, a row of each."""
    figures, infinite = _resampled_figures(model, levels.ravel(), resamples, seed)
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
    model: AnnualLoss, levels: Floats, resamples: int, seed: int
) -> tuple[Floats, int]:
    """Rows of VaR and ES for each resample, NaN where it failed, and how many have no mean."""
    body, generator = _body(model), np.random.default_rng(seed)
    figures, infinite = np.full((resamples, 2, levels.size), np.nan), 0
    for k in range(resamples):
        try:
            year, xi = _resample(model, *body, generator)
            infinite += xi >= 1
            found = var_and_es(year, levels, _RESAMPLE_RTOL)
        except (ValueError, OverflowError):
            continue
        if not found.diagnostics:
            figures[k] = found.value
    return figures, infinite


def _body(model: AnnualLoss) -> tuple[Floats, Floats]:
    """The sizes up to the threshold, and their shares. Thousands of distinct sizes are binned."""
    sizes, repeats = np.unique(model._arguments["body"], return_counts=True)
    unit = model.threshold or 1
    sizes, binned = Points(sizes / unit, repeats.astype(np.float64)).binned()
    return sizes * unit, binned / binned.sum()


def _resample(
    model: AnnualLoss, sizes: Floats, shares: Floats, generator: np.random.Generator
) -> tuple[Distribution, float]:
    """A year's total, refitted to losses drawn from the model, and its xi."""
    frequency, count = _resampled_count(cast(FittableCount, model._count), model.years, generator)
    observed = model._arguments["body"].size + model.exceedances
    exceedances = generator.binomial(count, model.exceedances / observed)
    below = count - exceedances
    body = Empirical(sizes, generator.multinomial(below, shares)) if below else None
    tail = _resampled_tail(model.tail, exceedances, generator)
    loss = tail if body is None else Mixture([body, tail], [below / count, exceedances / count])
    return Compound(frequency, loss), tail.xi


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
