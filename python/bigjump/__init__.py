"""Tail probability, VaR and expected shortfall of heavy-tailed totals.

>>> import bigjump as bj
>>> loss = bj.Compound(bj.Poisson(100), bj.LogNormal(0, 2))
>>> f"{bj.estimate_tail(loss, 1e12, seed=1).value:.6e}"
'1.027461e-41'
"""

from . import copulas, distortions, measures, payoffs, plot, treaties
from ._asymptotics.approximations import (
    Comparison,
    asymptotic_tail,
    asymptotic_var,
    compare_asymptotics,
)
from ._asymptotics.profile import TailProfile, tail_profile
from ._bounds.limits import (
    AngularMeasure,
    DifferenceLimits,
    difference_limits,
    extremal_angular_measure,
)
from ._bounds.optimal_shuffle import OptimalShuffle, optimal_shuffle
from ._bounds.pair_tail import difference_tail, sum_tail
from ._bounds.tail import TailBounds, difference_bounds, sum_bounds
from ._bounds.var_es import RiskBounds, VarBounds, es_bounds, var_bounds
from ._capital.bootstrap import CapitalBootstrap, bootstrap_capital
from ._capital.thresholds import ThresholdTable, capital_by_threshold
from ._dependent.allocated import Allocation
from ._dependent.allocation import allocate
from ._dependent.base import DependentModel
from ._dependent.capital import CellCapital
from ._dependent.cells import Cells
from ._dependent.insolvency import insolvency
from ._dependent.portfolio import Portfolio
from ._dependent.systemic import SystemicRisk, systemic_risk
from ._dependent.weighted_sum import WeightedSum
from ._dependent.weights import Discounts, RandomWeights
from ._distributions.base import Distribution
from ._distributions.composites import Compound, Mixture, Spliced, Sum
from ._distributions.counts import Binomial, Counts, Geometric, NegativeBinomial, Poisson
from ._distributions.empirical import Empirical
from ._distributions.mbbefd import MBBEFD
from ._distributions.piecewise_pareto import PiecewisePareto
from ._distributions.severities import (
    GPD,
    Beta,
    Burr,
    Exponential,
    Frechet,
    Gamma,
    Levy,
    LogGamma,
    LogNormal,
    Lomax,
    Normal,
    Pareto,
    StudentT,
    Uniform,
    Weibull,
)
from ._events.event_table import EventTable
from ._events.exceedance import ExceedanceTable, exceedance_table
from ._events.maximum import Maximum
from ._events.read_events import read_events
from ._fitting.annual_loss import AnnualLoss, fit_annual_loss
from ._fitting.counts import FittedCount, fit_counts, yearly_counts
from ._fitting.severity import FittedSeverity, SeverityRanking, fit_severity, rank_severities
from ._fitting.tail import FittedGPD, HillEstimate, fit_gpd, hill
from ._io.read_losses import Losses, read_losses
from ._kesten.bound import kesten_bound
from ._kesten.constant import KestenConstant, kesten_constant, kesten_ratios
from ._measures.positions import OptimalPositions, minimize_adjusted_es
from ._measures.risk_measures import (
    adjusted_es,
    distortion_risk,
    expected_shortfall,
    limited_expected_value,
    risk_table,
    stop_loss,
    value_at_risk,
)
from ._measures.risk_table import RiskTable
from ._ruin.asymptotics import asymptotic_ruin, asymptotic_ruin_bracket
from ._ruin.estimate import estimate_ruin
from ._ruin.process import RiskProcess
from ._ruin.solvency import SolvencyRisk, solvency_risk
from ._runtime import get_threads, instruction_set, set_threads
from ._sampling.estimate import Estimate
from ._sampling.estimators import estimate_es, estimate_tail, estimate_var
from ._treaties.programme import Programme, cede
from ._treaties.table import ProgrammeTable
from ._treaties.treaty_result import TreatyResult
from ._version import __version__
from ._walks.fit import fit_walk
from ._walks.quota_share import QuotaShare, quota_share
from ._walks.walk import EllipticalWalk
from ._warnings import AccuracyWarning

__all__ = [
    "GPD",
    "MBBEFD",
    "AccuracyWarning",
    "Allocation",
    "AngularMeasure",
    "AnnualLoss",
    "Beta",
    "Binomial",
    "Burr",
    "CapitalBootstrap",
    "CellCapital",
    "Cells",
    "Comparison",
    "Compound",
    "Counts",
    "DependentModel",
    "DifferenceLimits",
    "Discounts",
    "Distribution",
    "EllipticalWalk",
    "Empirical",
    "Estimate",
    "EventTable",
    "ExceedanceTable",
    "Exponential",
    "FittedCount",
    "FittedGPD",
    "FittedSeverity",
    "Frechet",
    "Gamma",
    "Geometric",
    "HillEstimate",
    "KestenConstant",
    "Levy",
    "LogGamma",
    "LogNormal",
    "Lomax",
    "Losses",
    "Maximum",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "OptimalPositions",
    "OptimalShuffle",
    "Pareto",
    "PiecewisePareto",
    "Poisson",
    "Portfolio",
    "Programme",
    "ProgrammeTable",
    "QuotaShare",
    "RandomWeights",
    "RiskBounds",
    "RiskProcess",
    "RiskTable",
    "SeverityRanking",
    "SolvencyRisk",
    "Spliced",
    "StudentT",
    "Sum",
    "SystemicRisk",
    "TailBounds",
    "TailProfile",
    "ThresholdTable",
    "TreatyResult",
    "Uniform",
    "VarBounds",
    "Weibull",
    "WeightedSum",
    "__version__",
    "adjusted_es",
    "allocate",
    "asymptotic_ruin",
    "asymptotic_ruin_bracket",
    "asymptotic_tail",
    "asymptotic_var",
    "bootstrap_capital",
    "capital_by_threshold",
    "cede",
    "compare_asymptotics",
    "copulas",
    "difference_bounds",
    "difference_limits",
    "difference_tail",
    "distortion_risk",
    "distortions",
    "es_bounds",
    "estimate_es",
    "estimate_ruin",
    "estimate_tail",
    "estimate_var",
    "exceedance_table",
    "expected_shortfall",
    "extremal_angular_measure",
    "fit_annual_loss",
    "fit_counts",
    "fit_gpd",
    "fit_severity",
    "fit_walk",
    "get_threads",
    "hill",
    "insolvency",
    "instruction_set",
    "kesten_bound",
    "kesten_constant",
    "kesten_ratios",
    "limited_expected_value",
    "measures",
    "minimize_adjusted_es",
    "optimal_shuffle",
    "payoffs",
    "plot",
    "quota_share",
    "rank_severities",
    "read_events",
    "read_losses",
    "risk_table",
    "set_threads",
    "solvency_risk",
    "stop_loss",
    "sum_bounds",
    "sum_tail",
    "systemic_risk",
    "tail_profile",
    "treaties",
    "value_at_risk",
    "var_bounds",
    "yearly_counts",
]
