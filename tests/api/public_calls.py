"""Each public call that takes numbers, with small good arguments, and a way to read its result."""

import dataclasses
import inspect
import math
import operator
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

import bigjump as bj
from bigjump import copulas, distortions, measures, payoffs, treaties
from bigjump._distributions.severities import FAMILIES

X, Y = bj.Lomax(3), bj.LogNormal(0, 1)
TOTAL = bj.Sum(X, 2)
CLAYTON = copulas.Clayton(1)
BOOK = bj.Portfolio([X, Y], CLAYTON)
CELLS = bj.Cells([(bj.Poisson(1), X), (bj.Poisson(2), X)])
PROCESS = bj.RiskProcess(X, 2)
WALK = bj.EllipticalWalk(bj.Weibull(0.5), [1, 2])
BODY = copulas.Independence()

# The numbers are exact in a float16, and whole where they can be, so that any dtype holds them.
POINTS, LEVELS, SHARES = [2.0, 5.0], [0.75, 0.875], [0.25, 0.75]
LOSSES = [float(round(120 / k**0.8)) for k in range(1, 41)]
TABLE = [[1.0, 4.0], [2.0, 1.0], [7.0, 3.0], [3.0, 9.0]]
VECTORS = [[1.0, 4.0], [-2.0, 1.0], [7.0, -3.0], [-3.0, -9.0], [5.0, 2.0], [1.0, -6.0]]
MATRIX = [[1.0, 0.25, 0.5], [0.25, 1.0, 0.0], [0.5, 0.0, 1.0]]
RUN = {"samples": 200, "seed": 1}
OPTIONS = {"rtol": 0.25, "max_samples": 20_000, "seed": 1, "threads": 1}


class Call(NamedTuple):
    function: Callable
    arguments: dict

    def with_(self, name, value):
        return self.function(**self.arguments | {name: value})


CALLS = {}


def add(function, label="", /, **arguments):
    owner = getattr(function, "__self__", None)
    name = function.__name__
    if owner is not None:
        name = f"{(owner if isinstance(owner, type) else type(owner)).__name__}.{name}"
    elif getattr(copulas, name, None) is function or getattr(payoffs, name, None) is function:
        name = f"{'copulas' if hasattr(copulas, name) else 'payoffs'}.{name}"
    CALLS[f"{name} {label}".strip()] = Call(function, arguments)


def add_operator(operation):
    CALLS[f"X {operation.__name__}"] = Call(lambda other: operation(X, other), {"other": 3.0})


# Every parameter of a severity is 3, but for these.
PARAMETERS = {
    bj.Pareto: {"minimum": 2.0},
    bj.Lomax: {"scale": 2.0},
    bj.GPD: {"xi": 0.25, "loc": 1.0},
    bj.LogNormal: {"mu": 1.0},
    bj.Weibull: {"shape": 0.75},
    bj.Uniform: {"low": 1.0, "high": 7.0},
}
for family in FAMILIES:
    threes = dict.fromkeys(inspect.signature(family).parameters, 3.0)
    add(family, **threes | PARAMETERS.get(family, {}))
add(bj.MBBEFD, b=0.25, g=3.0, scale=3.0)
add(bj.MBBEFD.swiss_re, c=3.0, scale=3.0)
add(bj.MBBEFD(0.25, 3, 7).exposure_curve, retention=POINTS)
add(bj.PiecewisePareto, thresholds=[1.0, 3.0], alphas=[1.0, 3.0])
add(bj.Empirical, values=POINTS, weights=[100.0, 120.0])
add(bj.from_survival, sf=X.sf, low=1.0, high=7.0)
add(bj.Gamma(3).moment, order=3.0)
add(bj.Poisson, mean=3.0)
add(bj.NegativeBinomial, n=3.0, p=0.75)
add(bj.Geometric, p=0.75)
add(bj.Binomial, n=3, p=0.75)
add(bj.Counts, pmf=SHARES)
add(bj.Sum, X=X, n=3)
add(bj.Compound, N=bj.Poisson(1), X=X)
add(bj.Maximum, N=bj.Poisson(1), X=X)
add(bj.EventTable, rates=[1.0, 2.0], means=POINTS, sds=[1.0, 2.0], exposures=[8.0, 20.0])
add(bj.exceedance_table, model=bj.Compound(bj.Poisson(1), X), return_periods=POINTS, rtol=0.25)
add(bj.Mixture, parts=[X, Y], weights=SHARES)
add(bj.Spliced, body=Y, tail=X, threshold=3.0, tail_weight=0.25)
for operation in operator.add, operator.sub, operator.mul, operator.truediv:
    add_operator(operation)
for law in X, TOTAL, bj.Poisson(3), bj.Empirical(POINTS):
    for method in law.sf, law.logsf, law.cdf, law.pdf, law.logpdf, law.error:
        add(method, x=POINTS)
    add(law.ppf, q=LEVELS)
    add(law.isf, q=LEVELS)
    add(law.rvs, size=3, seed=1)
    add(law.layer, attachment=1.0, limit=3.0)
    add(law.net_of, attachment=1.0, limit=3.0)
    add(law.truncate, low=1.0, high=7.0)
add(bj.Poisson(3).pmf, x=POINTS)
add(bj.Empirical(POINTS).pmf, x=POINTS)

for label, given in (
    ("of a law", {"X": X}),
    ("of a total", {"X": TOTAL}),
    (
        "of scenarios",
        {"X": [1.0, 9.0, 4.0], "weights": [100.0, 120.0, 90.0]},
    ),
):
    add(bj.value_at_risk, label, **given, level=LEVELS)
    add(bj.expected_shortfall, label, **given, level=LEVELS)
    add(bj.risk_table, label, **given, level=LEVELS, rtol=0.25)
    add(bj.stop_loss, label, **given, retention=POINTS)
    add(bj.limited_expected_value, label, **given, limit=POINTS)
    add(bj.adjusted_es, label, **given, a=SHARES, b=POINTS)
    add(bj.distortion_risk, label, **given, g=distortions.Wang(0.5))
add(measures.VaR, level=0.75)
add(measures.ES, level=0.75)
add(measures.AdjustedES, a=0.25, b=3.0)
add(measures.Distorted, g=distortions.Wang(0.5))
add(measures.ES(0.75).__call__, X=LOSSES)
add(distortions.Wang, shift=1.0)
add(distortions.ProportionalHazard, power=0.75)
add(distortions.DualPower, power=3.0)
add(distortions.TVaR, level=0.75)
add(distortions.ConstantCostOfCapital, rate=0.25)
add(distortions.calibrate, X=X, premium=1.0, family=distortions.ProportionalHazard, rtol=0.25)
add(
    distortions.calibrate,
    "to scenarios",
    X=[1.0, 9.0, 4.0],
    premium=7.0,
    family=distortions.Wang,
    weights=[100.0, 120.0, 90.0],
)
add(distortions.Wang(1).__call__, u=LEVELS)
add(payoffs.Threshold, threshold=3.0, on="sum")
add(payoffs.Layer, attachment=1.0, limit=3.0, on="sum")
add(payoffs.StopLoss, retention=1.0, on="sum")
add(payoffs.StopLoss(1).__call__, x=[7.0, 1.0], y=POINTS)
add(
    bj.minimize_adjusted_es,
    scenarios=TABLE,
    a=0.5,
    b=3.0,
    weights=[1.0, 2.0, 3.0, 4.0],
    bounds=[0.0, 3.0],
    total=3.0,
    A_ub=[[1.0, 2.0]],
    b_ub=[7.0],
    A_eq=[[1.0, 1.0]],
    b_eq=[3.0],
)

add(bj.estimate_tail, model=TOTAL, x=POINTS, **OPTIONS, method="auto", progress=False)
add(bj.estimate_tail, "of lines", model=BOOK, x=POINTS, **RUN)
add(bj.estimate_tail, "of a walk", model=WALK.norm(2), x=POINTS, **RUN)
add(bj.estimate_var, model=TOTAL, level=LEVELS, **OPTIONS)
add(bj.estimate_es, model=TOTAL, level=LEVELS, **OPTIONS)
add(bj.estimate_tail(TOTAL, 5, **RUN).interval, confidence=0.75)

add(bj.asymptotic_tail, model=TOTAL, x=POINTS, order=2)
add(bj.asymptotic_var, model=TOTAL, level=LEVELS, order=2, formula="severity")
add(bj.compare_asymptotics, model=TOTAL, x=POINTS, order=1, epsilon=1.0, seed=1)
add(bj.compare_asymptotics(TOTAL, 5, epsilon=1).within, ratio=3.0)
add(bj.tail_profile, X=LOSSES)
add(bj.tail_profile(X).mean_excess, u=POINTS)
add(bj.kesten_ratios, X=X, n=3)
add(bj.kesten_constant, X=X, epsilon=1.0)
add(bj.kesten_constant, "with weights", X=X, epsilon=1.0, weights=[1.0, 2.0])
add(bj.kesten_constant, "with dependence", X=X, epsilon=1.0, dependence=[2.0, 3.0])
add(bj.kesten_bound, model=TOTAL, x=POINTS, epsilon=1.0)

add(copulas.Gaussian, correlation=0.25)
add(copulas.Gaussian, "of a matrix", correlation=MATRIX)
add(copulas.Student, correlation=0.25, df=3.0)
add(copulas.Student.from_kendall, tau=MATRIX, df=3.0)
add(copulas.Student.from_spearman, rho=0.25, df=3.0)
add(copulas.Gaussian.from_loadings, loadings=SHARES)
add(copulas.Student.from_loadings, loadings=SHARES, df=3.0)
add(copulas.nearest_correlation, matrix=MATRIX)
add(copulas.fit, data=[[1.0, 2.0], [2.0, 1.0], [3.0, 4.0], [4.0, 5.0]], family="gumbel")
add(copulas.Clayton, theta=3.0)
add(copulas.Gumbel, theta=3.0)
add(copulas.Frank, theta=3.0)
add(copulas.FGM, theta=0.75)
for family in copulas.Gaussian, copulas.Clayton, copulas.Gumbel, copulas.Frank, copulas.FGM:
    add(family.from_kendall, tau=0.125)
    add(family.from_spearman, rho=0.125)
add(copulas.Shuffle, breaks=SHARES, order=[3, 1, 2], flipped=[True, False, True], tails=False)
add(copulas.Shuffle.from_widths, widths=SHARES, order=[2, 1])
add(copulas.OrdinalSum, breaks=[0.25], parts=[CLAYTON, BODY], tails=False)
add(copulas.OrdinalSum.from_widths, widths=SHARES, parts=[CLAYTON, BODY])
add(copulas.OrdinalSum.alternating, margin=X, start=3.0, scale=None)
add(copulas.Mixture, parts=[CLAYTON, BODY], weights=SHARES)
for copula in CLAYTON, copulas.Student(0.25, 3), copulas.Shuffle([0.5], [2, 1]):
    for method in copula.cdf, copula.sf, copula.conditional_cdf, copula.conditional_sf:
        add(method, u=[LEVELS, SHARES], tails=False)
    add(copula.rvs, size=3, dimension=2, seed=1, tails=False)

add(bj.difference_bounds, X=X, Y=Y, u=POINTS, pieces=3)
add(bj.sum_bounds, margins=[X, Y], x=POINTS, pieces=3, rtol=0.0625)
add(bj.sum_bounds, "of three", margins=[X, X, Y], x=POINTS, rtol=0.0625)
add(bj.difference_tail, X=X, Y=Y, u=POINTS, copula=CLAYTON)
add(bj.sum_tail, X=X, Y=Y, x=POINTS, copula=CLAYTON)
add(bj.var_bounds, margins=[X, X, Y], level=LEVELS, rtol=0.0625)
add(bj.es_bounds, margins=[X, X, Y], level=LEVELS, rtol=0.0625)
add(bj.var_bounds([X, X, Y], 0.75).worst_arrangement, rows=7)
add(bj.var_bounds([X, X, Y], 0.75).best_arrangement, rows=7)
add(bj.difference_limits, X=X, Y=X / 2)
add(bj.difference_limits(X, Y).within, ratio=3.0)
add(bj.extremal_angular_measure, alpha=0.75, c=0.75)
add(
    bj.optimal_shuffle,
    X=X,
    Y=Y,
    payoff=payoffs.Layer(1, 2),
    maximize=True,
    spearman=0.875,
    body=BODY,
    body_level=0.25,
    cells=7,
    method="cells",
)

add(bj.Portfolio, lines=[X, Y], copula=CLAYTON)
add(bj.WeightedSum, severity=X, weights=POINTS, copula=CLAYTON)
add(bj.WeightedSum, "of scenarios", severity=[X, Y], weights=TABLE)
add(bj.RandomWeights, margins=POINTS, copula=CLAYTON)
add(bj.Discounts, factors=SHARES)
add(bj.Discounts, "alike", factors=0.75, n=3)
add(bj.Cells, cells=[(bj.Poisson(1), X, 3)] * 2, count_copula=CLAYTON, copula=CLAYTON)
add(BOOK.rvs, size=3, seed=1, lines=True)
add(CELLS.sf, x=POINTS)
add(CELLS.capital, level=LEVELS, measure="var", seed=1)
add(bj.systemic_risk, portfolio=BOOK, capital=POINTS, trigger=1, **RUN)
add(bj.allocate, portfolio=BOOK, measure=measures.ES(0.75), **OPTIONS)
add(bj.allocate, "of scenarios", portfolio=TABLE, measure=measures.ES(0.5), weights=[1, 2, 3, 4])
add(bj.insolvency, model=bj.Sum(X - 1, 2), x=POINTS, **RUN)

add(bj.RiskProcess, claims=X, premium=3.0, rate=3.0)
add(bj.RiskProcess, "with waits", claims=X, premium=3.0, waits=bj.Exponential())
add(PROCESS.ruin, capital=POINTS, horizon=[1.0, 1.0])
add(PROCESS.ruin, "for ever", capital=POINTS)
add(PROCESS.capital, probability=[0.0625], horizon=1.0)
add(PROCESS.capital, "for ever", probability=[0.0625])
add(PROCESS.deficit, capital=POINTS, horizon=1.0)
add(bj.estimate_ruin, process=PROCESS, capital=POINTS, horizon=[1.0, 3.0], **RUN)
add(bj.estimate_ruin, "for ever", process=PROCESS, capital=POINTS, **RUN)
add(bj.asymptotic_ruin, process=PROCESS, capital=POINTS)
add(
    bj.asymptotic_ruin_bracket,
    process=PROCESS,
    capital=POINTS,
    claim_indices=[2.0, 3.0],
    wait_indices=[1.0, 1.0],
)
add(bj.solvency_risk, process=PROCESS, capital=POINTS, horizon=1.0, a=0.25, b=3.0)

add(bj.EllipticalWalk, radius=bj.Weibull(0.5), shape=TABLE[:2], directions=TABLE)
add(WALK.norm, n=3)
add(WALK.projection, n=3, normal=POINTS)
add(WALK.cone, n=3, axis=POINTS, angle=1.0)
add(WALK.rate, x=TABLE)
add(WALK.ball_rate, a=POINTS)
add(WALK.half_space_rate, a=POINTS, normal=POINTS)
add(WALK.cone_rate, a=POINTS, axis=POINTS, angle=1.0)
add(WALK.rvs, size=3, seed=1)
add(WALK.norm(2).rvs, size=3, seed=1)
add(bj.fit_walk, vectors=VECTORS, family="weibull", keep_directions=True)
add(bj.quota_share, walk=WALK, premiums=POINTS, budget=3.0, party="cedant")
add(bj.quota_share, "for the reinsurer", walk=WALK, premiums=POINTS, party="reinsurer", c=3.0)
add(bj.quota_share(WALK, POINTS, 3).before, n=3)
add(bj.quota_share(WALK, POINTS, 3).after, n=3)

add(treaties.ExcessOfLoss, attachment=1.0, limit=3.0, annual_deductible=1.0, annual_limit=7.0)
add(
    treaties.ExcessOfLoss,
    "reinstated",
    attachment=1.0,
    limit=3.0,
    reinstatements=SHARES,
    share=0.75,
    premium=1.0,
)
add(treaties.Proportional, share=0.25)
add(treaties.StopLoss, "treaty", attachment=1.0, limit=3.0, share=0.75)
add(bj.cede, model=X, steps=[treaties.ExcessOfLoss(1, 3)])
add(bj.cede(X, treaties.StopLoss(1, 3)).table, level=LEVELS)

add(bj.fit_gpd, losses=LOSSES, threshold=9.0)
add(bj.fit_annual_loss, losses=LOSSES, years=1.0, threshold=9.0)

# These take a tenth of a second or more, and are given fewer cases.
SLOW = {
    "Student.from_spearman",
    "Clayton.from_spearman",
    "allocate",
    "estimate_ruin",
    "kesten_constant with dependence",
    "kesten_constant with weights",
    "sum_bounds of three",
}


def figures(result):
    """The numbers of a result by name. Models and lazy results are put to work to get some."""
    if isinstance(result, Mapping):
        return {
            f"{name}.{inner}".rstrip("."): values
            for name, item in result.items()
            for inner, values in figures(item).items()
        }
    if isinstance(result, tuple | list):
        return figures(dict(enumerate(result)))
    if isinstance(result, float | int | np.generic | np.ndarray) or hasattr(result, "axes"):
        values = np.asarray(result)
        return {"": values} if values.dtype.kind in "biuf" else {}
    return {} if result is None or isinstance(result, str) else figures(_used(result))


def _used(it):
    if isinstance(it, bj.AnnualLoss):
        return [it.rate, it.X]
    if isinstance(it, bj.Distribution) and not isinstance(it, bj.DependentModel):
        return {"sf": it.sf(POINTS), "median": it.ppf(0.5), "mean": it.mean(), "var": it.var()}
    if isinstance(it, treaties.ExcessOfLoss | treaties.Proportional | treaties.StopLoss):
        return [bj.cede(X, it)]
    if isinstance(it, bj.Programme):
        return [it.ceded, it.net, it.treaties]
    if isinstance(it, bj.TreatyResult):
        return [it.attachment_probability, it.exhaustion_probability, it.pure_premium]
    if isinstance(it, bj.RandomWeights | bj.Discounts):
        return [bj.WeightedSum(X, it)]
    if isinstance(it, bj.RiskProcess):
        return [it.ruin(3)]
    if isinstance(it, bj.Estimate):
        return {"value": it.value, "stderr": it.stderr}
    if isinstance(it, bj.TailBounds):
        return [it.lower, it.upper]
    if isinstance(it, bj.RiskBounds):
        return [it.best, it.worst]
    if hasattr(it, "kendall_tau") or hasattr(it, "rvs"):
        return {"draws": it.rvs(3, seed=1)}
    if callable(it):
        (first, *_) = inspect.signature(it).parameters
        if first == "u":
            return [it([0, 0.5, 1]), bj.distortion_risk(X, it)]
        return [it(X) if first == "X" else it(POINTS, 1)]
    names = [field.name for field in dataclasses.fields(it) if not field.name.startswith("_")]
    return {name: getattr(it, name) for name in names}


def is_numeric(value):
    if isinstance(value, list):
        return all(map(is_numeric, value))
    return type(value) in (int, float) and math.isfinite(value)
