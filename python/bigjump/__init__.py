"""Tail probability, VaR and expected shortfall of heavy-tailed totals.

>>> import bigjump as bj
>>> loss = bj.Compound(bj.Poisson(100), bj.LogNormal(0, 2))
>>> f"{bj.estimate_tail(loss, 1e12, seed=1).value:.6e}"
'1.027461e-41'
"""

from typing import TYPE_CHECKING

from . import _lazy, _runtime  # noqa: F401 - It reads the environment, and guards forks.

# Editors and type checkers read the first list. The second loads each module on first use.
if TYPE_CHECKING:
    from . import (
        copulas as copulas,
        distortions as distortions,
        measures as measures,
        payoffs as payoffs,
        plot as plot,
        treaties as treaties,
    )
    from ._asymptotics.approximations import (
        Comparison as Comparison,
        asymptotic_tail as asymptotic_tail,
        asymptotic_var as asymptotic_var,
        compare_asymptotics as compare_asymptotics,
    )
    from ._asymptotics.profile import TailProfile as TailProfile, tail_profile as tail_profile
    from ._bounds.limits import (
        AngularMeasure as AngularMeasure,
        DifferenceLimits as DifferenceLimits,
        difference_limits as difference_limits,
        extremal_angular_measure as extremal_angular_measure,
    )
    from ._bounds.optimal_shuffle import (
        OptimalShuffle as OptimalShuffle,
        optimal_shuffle as optimal_shuffle,
    )
    from ._bounds.pair_tail import difference_tail as difference_tail, sum_tail as sum_tail
    from ._bounds.tail import (
        TailBounds as TailBounds,
        difference_bounds as difference_bounds,
        sum_bounds as sum_bounds,
    )
    from ._bounds.var_es import (
        RiskBounds as RiskBounds,
        VarBounds as VarBounds,
        es_bounds as es_bounds,
        var_bounds as var_bounds,
    )
    from ._capital.bootstrap import (
        CapitalBootstrap as CapitalBootstrap,
        bootstrap_capital as bootstrap_capital,
    )
    from ._capital.thresholds import (
        ThresholdTable as ThresholdTable,
        capital_by_threshold as capital_by_threshold,
    )
    from ._dependent.allocated import Allocation as Allocation
    from ._dependent.allocation import allocate as allocate
    from ._dependent.base import DependentModel as DependentModel
    from ._dependent.capital import CellCapital as CellCapital
    from ._dependent.cells import Cells as Cells
    from ._dependent.insolvency import insolvency as insolvency
    from ._dependent.portfolio import Portfolio as Portfolio
    from ._dependent.systemic import SystemicRisk as SystemicRisk, systemic_risk as systemic_risk
    from ._dependent.weighted_sum import WeightedSum as WeightedSum
    from ._dependent.weights import Discounts as Discounts, RandomWeights as RandomWeights
    from ._distributions.base import Distribution as Distribution
    from ._distributions.composites import (
        Compound as Compound,
        Mixture as Mixture,
        Spliced as Spliced,
        Sum as Sum,
    )
    from ._distributions.counts import (
        Binomial as Binomial,
        Counts as Counts,
        Geometric as Geometric,
        NegativeBinomial as NegativeBinomial,
        Poisson as Poisson,
    )
    from ._distributions.empirical import Empirical as Empirical
    from ._distributions.mbbefd import MBBEFD as MBBEFD
    from ._distributions.piecewise_pareto import PiecewisePareto as PiecewisePareto
    from ._distributions.power_laws import (
        GPD as GPD,
        Burr as Burr,
        Frechet as Frechet,
        Levy as Levy,
        LogGamma as LogGamma,
        Lomax as Lomax,
        Pareto as Pareto,
        StudentT as StudentT,
    )
    from ._distributions.severities import (
        Beta as Beta,
        Exponential as Exponential,
        Gamma as Gamma,
        LogNormal as LogNormal,
        Normal as Normal,
        Uniform as Uniform,
        Weibull as Weibull,
    )
    from ._distributions.survival import from_survival as from_survival
    from ._events.event_table import EventTable as EventTable
    from ._events.exceedance import (
        ExceedanceTable as ExceedanceTable,
        exceedance_table as exceedance_table,
    )
    from ._events.maximum import Maximum as Maximum
    from ._events.read_events import read_events as read_events
    from ._fitting.annual_loss import AnnualLoss as AnnualLoss, fit_annual_loss as fit_annual_loss
    from ._fitting.counts import (
        FittedCount as FittedCount,
        fit_counts as fit_counts,
        yearly_counts as yearly_counts,
    )
    from ._fitting.severity import (
        FittedSeverity as FittedSeverity,
        SeverityRanking as SeverityRanking,
        fit_severity as fit_severity,
        rank_severities as rank_severities,
    )
    from ._fitting.tail import (
        FittedGPD as FittedGPD,
        HillEstimate as HillEstimate,
        fit_gpd as fit_gpd,
        hill as hill,
    )
    from ._io.read_losses import Losses as Losses, read_losses as read_losses
    from ._kesten.bound import kesten_bound as kesten_bound
    from ._kesten.constant import (
        KestenConstant as KestenConstant,
        kesten_constant as kesten_constant,
        kesten_ratios as kesten_ratios,
    )
    from ._measures.positions import (
        OptimalPositions as OptimalPositions,
        minimize_adjusted_es as minimize_adjusted_es,
    )
    from ._measures.risk_measures import (
        adjusted_es as adjusted_es,
        distortion_risk as distortion_risk,
        expected_shortfall as expected_shortfall,
        limited_expected_value as limited_expected_value,
        risk_table as risk_table,
        stop_loss as stop_loss,
        value_at_risk as value_at_risk,
    )
    from ._measures.risk_table import RiskTable as RiskTable
    from ._ruin.asymptotics import (
        asymptotic_ruin as asymptotic_ruin,
        asymptotic_ruin_bracket as asymptotic_ruin_bracket,
    )
    from ._ruin.estimate import estimate_ruin as estimate_ruin
    from ._ruin.process import RiskProcess as RiskProcess
    from ._ruin.solvency import SolvencyRisk as SolvencyRisk, solvency_risk as solvency_risk
    from ._runtime import (
        get_threads as get_threads,
        instruction_set as instruction_set,
        set_threads as set_threads,
    )
    from ._sampling.estimate import Estimate as Estimate
    from ._sampling.estimators import (
        estimate_es as estimate_es,
        estimate_tail as estimate_tail,
        estimate_var as estimate_var,
    )
    from ._saving.reader import load as load
    from ._saving.writer import save as save
    from ._sensitivities.result import Sensitivities as Sensitivities
    from ._sensitivities.sensitivities import sensitivities as sensitivities
    from ._treaties.programme import Programme as Programme, cede as cede
    from ._treaties.table import ProgrammeTable as ProgrammeTable
    from ._treaties.treaty_result import TreatyResult as TreatyResult
    from ._version import __version__ as __version__
    from ._walks.fit import fit_walk as fit_walk
    from ._walks.quota_share import QuotaShare as QuotaShare, quota_share as quota_share
    from ._walks.walk import EllipticalWalk as EllipticalWalk
    from ._warnings import AccuracyWarning as AccuracyWarning
else:
    __all__, __getattr__, __dir__ = _lazy.exports(
        globals(),
        {
            ".": "copulas distortions measures payoffs plot treaties",
            "._asymptotics.approximations": (
                "Comparison asymptotic_tail asymptotic_var compare_asymptotics"
            ),
            "._asymptotics.profile": "TailProfile tail_profile",
            "._bounds.limits": (
                "AngularMeasure DifferenceLimits difference_limits extremal_angular_measure"
            ),
            "._bounds.optimal_shuffle": "OptimalShuffle optimal_shuffle",
            "._bounds.pair_tail": "difference_tail sum_tail",
            "._bounds.tail": "TailBounds difference_bounds sum_bounds",
            "._bounds.var_es": "RiskBounds VarBounds es_bounds var_bounds",
            "._capital.bootstrap": "CapitalBootstrap bootstrap_capital",
            "._capital.thresholds": "ThresholdTable capital_by_threshold",
            "._dependent.allocated": "Allocation",
            "._dependent.allocation": "allocate",
            "._dependent.base": "DependentModel",
            "._dependent.capital": "CellCapital",
            "._dependent.cells": "Cells",
            "._dependent.insolvency": "insolvency",
            "._dependent.portfolio": "Portfolio",
            "._dependent.systemic": "SystemicRisk systemic_risk",
            "._dependent.weighted_sum": "WeightedSum",
            "._dependent.weights": "Discounts RandomWeights",
            "._distributions.base": "Distribution",
            "._distributions.composites": "Compound Mixture Spliced Sum",
            "._distributions.counts": "Binomial Counts Geometric NegativeBinomial Poisson",
            "._distributions.empirical": "Empirical",
            "._distributions.mbbefd": "MBBEFD",
            "._distributions.piecewise_pareto": "PiecewisePareto",
            "._distributions.power_laws": "GPD Burr Frechet Levy LogGamma Lomax Pareto StudentT",
            "._distributions.severities": "Beta Exponential Gamma LogNormal Normal Uniform Weibull",
            "._distributions.survival": "from_survival",
            "._events.event_table": "EventTable",
            "._events.exceedance": "ExceedanceTable exceedance_table",
            "._events.maximum": "Maximum",
            "._events.read_events": "read_events",
            "._fitting.annual_loss": "AnnualLoss fit_annual_loss",
            "._fitting.counts": "FittedCount fit_counts yearly_counts",
            "._fitting.severity": "FittedSeverity SeverityRanking fit_severity rank_severities",
            "._fitting.tail": "FittedGPD HillEstimate fit_gpd hill",
            "._io.read_losses": "Losses read_losses",
            "._kesten.bound": "kesten_bound",
            "._kesten.constant": "KestenConstant kesten_constant kesten_ratios",
            "._measures.positions": "OptimalPositions minimize_adjusted_es",
            "._measures.risk_measures": (
                "adjusted_es distortion_risk expected_shortfall limited_expected_value risk_table "
                "stop_loss value_at_risk"
            ),
            "._measures.risk_table": "RiskTable",
            "._ruin.asymptotics": "asymptotic_ruin asymptotic_ruin_bracket",
            "._ruin.estimate": "estimate_ruin",
            "._ruin.process": "RiskProcess",
            "._ruin.solvency": "SolvencyRisk solvency_risk",
            "._runtime": "get_threads instruction_set set_threads",
            "._saving.reader": "load",
            "._saving.writer": "save",
            "._sampling.estimate": "Estimate",
            "._sampling.estimators": "estimate_es estimate_tail estimate_var",
            "._sensitivities.result": "Sensitivities",
            "._sensitivities.sensitivities": "sensitivities",
            "._treaties.programme": "Programme cede",
            "._treaties.table": "ProgrammeTable",
            "._treaties.treaty_result": "TreatyResult",
            "._version": "__version__",
            "._walks.fit": "fit_walk",
            "._walks.quota_share": "QuotaShare quota_share",
            "._walks.walk": "EllipticalWalk",
            "._warnings": "AccuracyWarning",
        },
    )

del TYPE_CHECKING
