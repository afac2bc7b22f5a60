"""Fitting a generalised Pareto tail by maximum likelihood."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._distributions.severities import GPD
from .._result import Result
from .._warnings import Diagnosed

FEWEST_EXCEEDANCES = 10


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

    It warns if the losses look capped, with `xi` at or below -1/2.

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


def diagnosed_gpd(losses: ArrayLike, threshold: float) -> Diagnosed[FittedGPD]:
    values, threshold = _checks.vector("losses", losses), _checks.finite("threshold", threshold)
    excesses = values[values > threshold] - threshold
    if excesses.size < FEWEST_EXCEEDANCES:
        raise ValueError(
            f"threshold must leave at least {FEWEST_EXCEEDANCES} losses above it, got "
            f"{threshold:g}, which leaves {excesses.size} of {values.size}"
        )
    largest = float(excesses.max())
    if excesses.min() == largest:
        raise ValueError(
            f"losses above the threshold must differ, got only {threshold + largest:g}"
        )
    xi, scale = gpd_of_excesses(excesses)
    capped = (
        f"the fitted xi is {xi:.2f}: the losses above {threshold:g} look capped, "
        "and the fit allows almost nothing above the largest"
    )
    return Diagnosed(FittedGPD(xi, scale, threshold, excesses.size), [capped] if xi <= -0.5 else [])


def gpd_of_excesses(excesses: Floats) -> tuple[float, float]:
    """The most likely xi and scale.

    Given the ratio xi / scale, the best xi is a mean of logarithms (Grimshaw, 1993), which leaves
    one variable. The likelihood can have several peaks along it, so a grid comes first.
    """
    from scipy.optimize import minimize_scalar

    largest = float(excesses.max())
    shares = excesses / largest

    def parameters(position: float) -> tuple[float, float]:
        ratio = math.expm1(position)
        if ratio == 0:
            return 0.0, float(shares.mean())
        # Below xi = -1 the likelihood has no maximum.
        xi = max(float(np.log1p(ratio * shares).mean()), -1.0)
        return xi, xi / ratio

    def cost(position: float) -> float:
        xi, scale = parameters(position)
        return math.log(scale) + xi

    farthest = min(10 - math.log(shares.min()), 700)
    grid = np.sinh(np.linspace(math.asinh(-30), math.asinh(farthest), 120))
    best = int(np.argmin([cost(position) for position in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    found = minimize_scalar(cost, bounds=bounds, method="bounded", options={"xatol": 1e-12})
    xi, scale = parameters(found.x)
    return xi, scale * largest
