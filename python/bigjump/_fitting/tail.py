"""Fitting a tail: a generalised Pareto law by maximum likelihood, and Hill's estimator."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _core
from .._checks import Floats, Shaped
from .._distributions.severities import GPD
from .._result import Result
from .._tables import Table, TabularResult, flat_columns
from .._warnings import Diagnosed, warn_accuracy
from .heaps import excess_ranges, ranges_of
from .sample import Points

FEWEST_EXCEEDANCES = 10

# Heaps are allowed for once they move xi by this many standard errors. Short of that, the fit is
# that of the losses as they stand.
_MATERIAL = 0.5
_SETTLED, _MOST_ROUNDS = 0.01, 100  # Of the fit to ranges; the first is in standard errors too.
_FEWEST_RANGES = 3  # To tell xi from the scale.
_MISFIT = 1.1  # Exact losses from a GPD pass this about once in a hundred fits, or less.

_BLOCK = 8192  # Terms. Larger arrays take fresh pages, which cost more than the logarithms.
_FINER_GRID = np.linspace(0, 1, 9)
_NARROWEST = 2e-4  # Over this width a parabola places the peak to about 1e-9.


class FittedGPD(Result, GPD):
    """The fitted law of a loss, given that it exceeds the threshold.

    Attributes
    ----------
    xi : float
        The shape, from -1 up. The mean is infinite from 1.
    scale : float
        In the units of the losses.
    threshold : float
        Where the law starts. Also called `loc`.
    exceedances : int
        How many losses were above the threshold.
    xi_stderr : float
        The large-sample standard error of `xi`; inf at or below -1/2.

    Examples
    --------
    >>> bj.fit_gpd(bj.Pareto(2).rvs(500, seed=1), threshold=1).exceedances
    500
    """

    _derived = "xi", "scale", "threshold", "exceedances", "xi_stderr"

    threshold: float
    exceedances: int

    def __init__(self, xi: float, scale: float, threshold: float, exceedances: int) -> None:
        super().__init__(xi, scale, threshold)
        arguments = {"xi": xi, "scale": scale, "threshold": threshold, "exceedances": exceedances}
        vars(self).update(arguments, _arguments=arguments)

    @property
    def xi_stderr(self) -> float:
        """The large-sample standard error of `xi` (Smith, 1987); inf at or below -1/2."""
        return (1 + self.xi) / math.sqrt(self.exceedances) if self.xi > -0.5 else math.inf


def fit_gpd(losses: ArrayLike, threshold: float) -> FittedGPD:
    """Fit a GPD to the losses above `threshold`, by maximum likelihood.

    Where heaps of rounded losses would distort the fit, each heap stands for the range that it was
    rounded from. It warns if they are heaped just over the threshold, or if the losses look capped,
    with `xi` at or below -1/2.

    Parameters
    ----------
    losses : array or Losses
        All the losses, or only the large ones.
    threshold : float
        In the units of the losses. At least ten must lie above it.

    Returns
    -------
    FittedGPD
        The law of a loss that exceeds the threshold.

    Examples
    --------
    >>> losses = bj.GPD(0.5, 7, loc=10).rvs(100_000, seed=1)
    >>> round(fit_gpd(losses, 10).xi, 1)
    0.5
    """
    return diagnosed_gpd(losses, threshold).warned()


class TailFit(NamedTuple):
    law: FittedGPD
    distortion: float  # How far heaps move the xi of the losses as they stand, in standard errors.
    doubts: list[str]  # About heaps.

    def diagnosed(self) -> Diagnosed[FittedGPD]:
        xi, threshold = self.law.xi, self.law.threshold
        capped = (
            f"the fitted xi is {xi:.2f}: the losses above {threshold:g} look capped, "
            "and the fit allows almost nothing above the largest"
        )
        return Diagnosed(self.law, self.doubts + [capped] * (xi <= -0.5))


def diagnosed_gpd(losses: ArrayLike, threshold: float) -> Diagnosed[FittedGPD]:
    return tail_fit(np.sort(_checks.vector("losses", losses)), threshold).diagnosed()


def tail_fit(ordered: Floats, threshold: float) -> TailFit:
    threshold = _checks.finite("threshold", threshold)
    above = ordered[np.searchsorted(ordered, threshold, side="right") :]
    if above.size < FEWEST_EXCEEDANCES:
        raise ValueError(
            f"threshold must leave at least {FEWEST_EXCEEDANCES} losses above it, got "
            f"{threshold:g}, which leaves {above.size} of {ordered.size}"
        )
    if above[0] == above[-1]:
        raise ValueError(f"losses above the threshold must differ, got only {above[0]:g}")
    plain = FittedGPD(*gpd_of_excesses(above - threshold), threshold, above.size)
    ranges = excess_ranges(ordered, threshold)
    if ranges.are_exact():
        return TailFit(plain, 0.0, [])

    # The EM algorithm for grouped data, with quantiles in place of expectations.
    spread = ranges.spread()
    xi, scale = gpd_of_excesses(spread[spread > 0])
    for _ in range(_MOST_ROUNDS):
        spread = ranges.spread_as_gpd(xi, scale)
        last, (xi, scale) = xi, gpd_of_excesses(spread[spread > 0])
        stderr = max(1 + xi, 0.5) / math.sqrt(above.size)
        if abs(xi - last) <= _SETTLED * stderr:
            break
    distortion = (plain.xi - xi) / stderr
    doubts = []
    sizes, counts = np.unique(above, return_counts=True)
    if sizes.size <= _FEWEST_RANGES or counts[0] > 0.8 * above.size:
        doubts.append(
            f"the {above.size:,} losses above {threshold:.10g} are heaped on {sizes.size:,} sizes, "
            f"with {counts[0]:,} on the lowest, so they say little about xi"
        )
    elif distortion > _MATERIAL:
        doubts.append(
            f"losses are heaped just over the threshold {threshold:.10g}: as they stand xi is "
            f"{plain.xi:.2f}, so they were spread over the ranges that they seem rounded from, "
            f"which gives {xi:.2f}; a threshold farther below a heap is safer"
        )
    elif ranges.largest_heap() > math.sqrt(above.size) and _misfit(spread, xi, scale) > _MISFIT:
        doubts.append(
            f"the losses above {threshold:.10g} are heaped on round amounts, and do not follow a "
            "GPD even when spread over the ranges that they seem rounded from, so xi may be off by "
            "several standard errors; a higher threshold is safer"
        )
    # Rounding moved some losses across the threshold. This keeps the far tail where it was fitted.
    scale *= (np.count_nonzero(spread > 0) / above.size) ** xi
    law = FittedGPD(xi, scale, threshold, above.size) if abs(distortion) > _MATERIAL else plain
    return TailFit(law, distortion, doubts)


def _misfit(spread: Floats, xi: float, scale: float) -> float:
    """Kolmogorov's statistic of the positive excesses, times the root of their number."""
    levels = GPD(xi, scale).cdf(np.sort(spread[spread > 0]))
    ranks = np.arange(levels.size) + 0.5
    return float(np.abs(levels * levels.size - ranks).max() / math.sqrt(levels.size))


def gpd_of_excesses(excesses: Floats) -> tuple[float, float]:
    """The most likely xi and scale.

    Given the ratio xi / scale, the best xi is a mean of logarithms (Grimshaw, 1993), which leaves
    one variable, log(1 + ratio). The likelihood can have several peaks along it, so a wide grid
    comes first, and finer ones close in on its best point. Importing scipy's search would take
    longer than all the refits of a bootstrap.
    """
    largest = float(excesses.max())
    shares = excesses / largest
    logs, weights = Points(np.log(np.sort(shares)), np.ones(shares.size)).binned()
    binned, weights = np.exp(logs), weights / shares.size
    grid = np.sinh(np.linspace(math.asinh(-30), math.asinh(min(10 - logs[0], 700)), 120))
    while True:
        xi, scale = _profile(grid, binned, weights)
        costs = np.log(scale) + xi
        best = int(np.argmin(costs))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
        if high - low < _NARROWEST:
            break
        grid = low + (high - low) * _FINER_GRID
    peak = grid[best : best + 1]
    if 0 < best < grid.size - 1:  # The vertex of a parabola.
        left, right = costs[best - 1] - costs[best], costs[best + 1] - costs[best]
        peak = peak + (high - low) / 4 * (left - right) / (left + right)
    xi, scale = _profile(peak, shares, np.full(shares.size, 1 / shares.size))
    return float(xi[0]), float(scale[0]) * largest


def _profile(positions: Floats, shares: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The best xi and scale at each log(1 + xi / scale), for excesses of at most 1."""
    ratios = np.expm1(positions)
    ratios[ratios == 0] = 1e-100  # The exponential law, as a limit.
    rows, means = max(_BLOCK // shares.size, 1), []
    for start in range(0, ratios.size, rows):
        terms = _core.apply_kernel("log1p", np.outer(ratios[start : start + rows], shares).ravel())
        means.append(np.einsum("ij,j", terms.reshape(-1, shares.size), weights))
    xi = np.maximum(np.concatenate(means), -1.0)  # Below that the likelihood has no maximum.
    return xi, xi / ratios


@dataclass(frozen=True, eq=False, repr=False)
class HillEstimate(TabularResult):
    """The tail index from the `k` largest losses. Each field has the shape of `k`.

    Attributes
    ----------
    k : int or ndarray
        How many of the largest losses were used.
    threshold : float or ndarray
        The loss that comes next after the `k` largest.
    alpha : float or ndarray
        The index in ``sf(x) ~ x ** -alpha``. It is inf where the `k` largest equal the threshold.
    xi : float or ndarray
        ``1 / alpha``, the shape of a GPD with this tail.
    stderr : float or ndarray
        Of `alpha`. It leaves out the bias, which grows with `k`.

    Examples
    --------
    >>> bj.hill([1, 2, 4, 8], k=2).threshold
    2.0
    """

    k: Shaped
    threshold: Shaped
    alpha: Shaped
    xi: Shaped
    stderr: Shaped

    def _table(self) -> Table:
        columns = flat_columns(self, "threshold", "alpha", "stderr", "xi")
        return Table(flat_columns(self, "k"), columns)

    def __repr__(self) -> str:
        if np.ndim(self.k):
            return f"<Hill estimates at {self.k.size:,} values of k>"
        return (
            f"<Hill estimate: alpha {self.alpha:.4g} +/- {self.stderr:.2g} "
            f"from the {self.k:,} largest losses, above {self.threshold:.6g}>"
        )


def hill(losses: ArrayLike, k: ArrayLike | None = None) -> HillEstimate:
    """Estimate the index of a Pareto-like tail from the `k` largest losses (Hill, 1975).

    Where heaps of rounded losses would distort it, they are first spread over their ranges.

    Parameters
    ----------
    losses : array or Losses
        Zeros are allowed, but cannot be the threshold.
    k : int or array, optional
        How many of the largest losses to use. By default, every number from 1 to one less than
        the number of positive losses.

    Returns
    -------
    HillEstimate
        The index and its standard error, in the shape of `k`.

    Examples
    --------
    >>> round(hill(bj.Pareto(2).rvs(10_000, seed=1), 2500).alpha, 1)
    2.0
    """
    values = _checks.vector("losses", losses)
    if values.min() < 0:
        raise ValueError(f"losses must not be negative, got {values.min():g}")
    ordered = np.sort(values[values > 0])[::-1]
    if ordered.size < 2:
        raise ValueError(f"losses must have at least 2 positive entries, got {ordered.size}")
    every = np.arange(1, ordered.size)
    ranks = every if k is None else _ranks(k, every.size)
    xi = _mean_log_excesses(ordered)[ranks - 1]
    if not (ranges := ranges_of(ordered[::-1], 0)).are_exact():
        unrounded = _mean_log_excesses(np.sort(ranges.spread())[::-1])[ranks - 1]
        is_distorted = np.abs(xi - unrounded) * np.sqrt(ranks) > _MATERIAL * unrounded
        xi = np.where(is_distorted & (xi > 0) & (ranks >= FEWEST_EXCEEDANCES), unrounded, xi)
    with np.errstate(divide="ignore"):
        alpha = 1 / xi
    if k is not None and np.any(xi == 0):
        warn_accuracy(
            f"the {np.sum(ordered == ordered[0])} largest losses all equal {ordered[0]:g}, "
            "so alpha is infinite; if that is a limit, use fit_severity with censored"
        )
    figures = ordered[ranks], alpha, xi, alpha / np.sqrt(ranks)
    return HillEstimate(ranks if ranks.ndim else int(ranks), *map(_checks.shaped, figures))


def _mean_log_excesses(falling: Floats) -> Floats:
    """For each k. A sum of spacings has no cancellation, so ties give exactly 0."""
    every = np.arange(1, falling.size)
    return np.asarray(np.cumsum(every * np.abs(np.diff(np.log(falling)))) / every)


def _ranks(k: ArrayLike, most: int) -> NDArray[Any]:
    given = _checks.array("k", k)
    bad = given[(given < 1) | (given > most) | (given != np.floor(given))]
    if bad.size:
        raise ValueError(
            f"k must be a whole number from 1 to {most:,}, one less than the number of "
            f"positive losses, got {bad[0]:.12g}"
        )
    return given.astype(np.int64)
