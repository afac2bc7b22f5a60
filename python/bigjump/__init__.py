"""Tail probability, VaR and expected shortfall of heavy-tailed totals.

>>> import bigjump as bj
>>> loss = bj.Compound(bj.Poisson(100), bj.LogNormal(0, 2))
>>> f"{bj.estimate_tail(loss, 1e12, seed=1).value:.6e}"
'1.027461e-41'
"""

from . import distortions
from ._annual_loss import AnnualLoss, fit_annual_loss
from ._composites import Compound, Mixture, Spliced, Sum
from ._counts import Binomial, Counts, Geometric, NegativeBinomial, Poisson
from ._distribution import Distribution
from ._empirical import Empirical
from ._estimate import Estimate
from ._estimators import estimate_es, estimate_tail, estimate_var
from ._gpd_fit import FittedGPD, fit_gpd
from ._kesten import KestenConstant, kesten_constant, kesten_ratios
from ._kesten_bound import kesten_bound
from ._positions import OptimalPositions, minimize_adjusted_es
from ._reading import Losses, read_losses
from ._risk_measures import (
    adjusted_es,
    distortion_risk,
    expected_shortfall,
    limited_expected_value,
    stop_loss,
    value_at_risk,
)
from ._runtime import get_threads, instruction_set, set_threads
from ._severities import (
    GPD,
    Burr,
    Exponential,
    Frechet,
    Gamma,
    Levy,
    LogGamma,
    LogNormal,
    Lomax,
    Pareto,
    StudentT,
    Uniform,
    Weibull,
)
from ._version import __version__
from ._warnings import AccuracyWarning

__all__ = [
    "GPD",
    "AccuracyWarning",
    "AnnualLoss",
    "Binomial",
    "Burr",
    "Compound",
    "Counts",
    "Distribution",
    "Empirical",
    "Estimate",
    "Exponential",
    "FittedGPD",
    "Frechet",
    "Gamma",
    "Geometric",
    "KestenConstant",
    "Levy",
    "LogGamma",
    "LogNormal",
    "Lomax",
    "Losses",
    "Mixture",
    "NegativeBinomial",
    "OptimalPositions",
    "Pareto",
    "Poisson",
    "Spliced",
    "StudentT",
    "Sum",
    "Uniform",
    "Weibull",
    "__version__",
    "adjusted_es",
    "distortion_risk",
    "distortions",
    "estimate_es",
    "estimate_tail",
    "estimate_var",
    "expected_shortfall",
    "fit_annual_loss",
    "fit_gpd",
    "get_threads",
    "instruction_set",
    "kesten_bound",
    "kesten_constant",
    "kesten_ratios",
    "limited_expected_value",
    "minimize_adjusted_es",
    "read_losses",
    "set_threads",
    "stop_loss",
    "value_at_risk",
]
