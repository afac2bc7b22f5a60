"""Every type that a file may name, with its keys and their defaults.

These are the format, so nothing here may be renamed or taken away, and no default may change. They
are spelled out so that no change to a class can alter them.
"""

from collections.abc import Callable, Collection
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, copulas
from .._copulas import patchwork
from .._copulas.survival import Survival
from .._dependent.base import MOST_LINES
from .._dependent.cells import Cells
from .._dependent.portfolio import Portfolio
from .._dependent.weighted_sum import WeightedSum
from .._dependent.weights import Discounts, RandomWeights, ScenarioWeights, Weights
from .._distributions import composites, counts, operators, severities
from .._distributions.base import MOST_PARTS, Distribution
from .._distributions.empirical import Empirical
from .._distributions.histogram import Histogram
from .._distributions.listed import CutOff, Endless, Rest
from .._distributions.mbbefd import MBBEFD
from .._distributions.net import Net
from .._distributions.piecewise_pareto import PiecewisePareto
from .._distributions.tabulated import Tabulated
from .._events.event_table import EventLoss, EventTable
from .._events.maximum import Maximum
from .._events.rows import checked_rows
from .._fitting.annual_loss import AnnualLoss
from .._fitting.base import Fitted
from .._fitting.counts import FittedCount
from .._fitting.severity import FittedSeverity, SeverityRanking
from .._fitting.tail import FittedGPD
from .._ruin.process import RiskProcess
from .._treaties.outcome import Outcome
from .._treaties.programme import Programme
from .._treaties.terms import ExcessOfLoss, Proportional, StopLoss
from .._treaties.treaty_result import TreatyResult
from .._walks.walk import EllipticalWalk
from . import fits, tables
from .parts import CELLS, COPULA, CORRELATION, LAW, STEPS, WEIGHT
from .values import (
    FLAG,
    MATRIX,
    NUMBER,
    NUMBERS,
    TEXT,
    WHOLE,
    Kind,
    choice,
    instance,
    listing,
    record,
)


class Form(NamedTuple):
    name: str
    fields: dict[str, Kind]
    build: Callable[..., Any]  # From the values of the fields, in order.
    take: Callable[[Any], Collection[Any]]  # Those values, from an object.
    when: Callable[[Any], bool]  # Whether an object takes this form, if its class has several.


FORMS: dict[str, Form] = {}
FORMS_OF_CLASS: dict[type | None, list[Form]] = {}


def form_of(value: object) -> Form | None:
    """A subclass has none, since it may be another law."""
    kind = value._kind if isinstance(value, Fitted) else type(value)
    return next((form for form in FORMS_OF_CLASS.get(kind, ()) if form.when(value)), None)


def _add(
    name: str,
    kind: Any,
    /,
    *,
    build: Callable[..., Any] | None = None,
    take: Callable[[Any], Collection[Any]] = lambda x: x._arguments.values(),
    when: Callable[[Any], bool] = lambda _: True,
    **fields: Kind,
) -> None:
    """A form with no class is only read. It spares a person a calculation."""
    FORMS[name] = Form(name, fields, build or kind, take, when)
    FORMS_OF_CLASS.setdefault(kind, []).append(FORMS[name])


def _arguments(*names: str) -> Callable[[Any], list[Any]]:
    """For a class that keeps some of them only if they were given."""
    return lambda x: [x._arguments.get(name) for name in names]


_ZERO, _ONE, _INFINITY = NUMBER.optional(0.0), NUMBER.optional(1.0), NUMBER.optional(inf)
_NAMES = listing(TEXT).optional()
_LAWS = listing(LAW, MOST_PARTS)

# Severities and counts

_add("Pareto", severities.Pareto, alpha=NUMBER, minimum=_ONE)
_add("Lomax", severities.Lomax, alpha=NUMBER, scale=_ONE)
_add("GPD", severities.GPD, xi=NUMBER, scale=_ONE, loc=_ZERO)
_add("LogNormal", severities.LogNormal, mu=_ZERO, sigma=_ONE)
_add("Weibull", severities.Weibull, shape=NUMBER, scale=_ONE)
_add("Burr", severities.Burr, c=NUMBER, k=NUMBER, scale=_ONE)
_add("LogGamma", severities.LogGamma, shape=NUMBER, rate=NUMBER)
_add("Frechet", severities.Frechet, alpha=NUMBER, scale=_ONE)
_add("Levy", severities.Levy, scale=_ONE)
_add("StudentT", severities.StudentT, df=NUMBER)
_add("Normal", severities.Normal, mean=_ZERO, sd=_ONE)
_add("Gamma", severities.Gamma, shape=NUMBER, scale=_ONE)
_add("Exponential", severities.Exponential, scale=_ONE)
_add("Beta", severities.Beta, a=NUMBER, b=NUMBER, scale=_ONE)
_add("Uniform", severities.Uniform, low=NUMBER, high=NUMBER)
_add("MBBEFD", MBBEFD, b=NUMBER, g=NUMBER, scale=_ONE)
_add("MBBEFD.swiss_re", None, build=MBBEFD.swiss_re, c=NUMBER, scale=_ONE)
_add("PiecewisePareto", PiecewisePareto, thresholds=NUMBERS, alphas=NUMBERS)
_add("Empirical", Empirical, values=NUMBERS, weights=NUMBERS.optional())
_add("Poisson", counts.Poisson, mean=NUMBER)
_add("NegativeBinomial", counts.NegativeBinomial, n=NUMBER, p=NUMBER)
_add("Geometric", counts.Geometric, p=NUMBER)
_add("Binomial", counts.Binomial, n=WHOLE, p=NUMBER)
_add("Counts", counts.Counts, pmf=NUMBERS)

# Laws built from others


def _linear(X: Distribution, scale: float, shift: float) -> Distribution:
    """The operators would merge it with another, and round."""
    return operators.Affine(X._plain, scale, shift)


def _added(parts: tuple[Distribution, ...]) -> Distribution:
    if len(parts) < 2:
        raise ValueError(f"parts must hold at least two distributions, got {len(parts)}")
    return operators.Addition([X._plain for X in parts])


_add("Sum", composites.Sum, X=LAW, n=WHOLE)
_add("Compound", composites.Compound, N=LAW, X=LAW)
_add("Maximum", Maximum, N=LAW, X=LAW)
_add("Mixture", composites.Mixture, parts=_LAWS, weights=NUMBERS)
_add("Spliced", composites.Spliced, body=LAW, tail=LAW, threshold=NUMBER, tail_weight=NUMBER)
_add("linear", operators.Affine, build=_linear, X=LAW, scale=_ONE, shift=_ZERO)
_add("add", operators.Addition, build=_added, parts=_LAWS)
_add("multiply", operators.Product, build=Distribution.__mul__, left=LAW, right=LAW)
_add("layer", operators.Layer, build=Distribution.layer, X=LAW, attachment=_ZERO, limit=_INFINITY)
_add("net_of", Net, build=Distribution.net_of, X=LAW, attachment=_ZERO, limit=_INFINITY)
_add(
    "truncate",
    operators.Truncation,
    build=Distribution.truncate,
    X=LAW,
    low=NUMBER.optional(-inf),
    high=_INFINITY,
)

_EVENTS: dict[str, Any] = {
    "rates": NUMBERS,
    "means": NUMBERS,
    "sds": NUMBERS.optional(),
    "exposures": NUMBERS.optional(),
}
_add("EventTable", EventTable, **_EVENTS)
_add("event_loss", EventLoss, build=lambda *rows: EventLoss(*checked_rows(*rows)), **_EVENTS)

# Tables

_add(
    "density_table",
    Tabulated,
    build=tables.density_table,
    take=lambda X: (X.name, *X.axis, *X._panels, X.is_from_tails, X.missing),
    source=TEXT,
    low=NUMBER,
    high=NUMBER,
    centre=NUMBER,
    scale=NUMBER,
    edges=NUMBERS,
    log_density=MATRIX,
    errors=NUMBERS,
    decays=NUMBERS,
    drifts=NUMBERS,
    from_tails=FLAG,
    missing=NUMBER,
)
_add("histogram", Histogram, build=tables.histogram, edges=NUMBERS, masses=NUMBERS)
_add(
    "endless_table",
    Endless,
    build=tables.endless_table,
    values=NUMBERS,
    masses=NUMBERS,
    low=NUMBER,
    high=NUMBER,
)
_add(
    "cut_table",
    CutOff,
    build=tables.cut_table,
    source=TEXT,
    values=NUMBERS,
    masses=NUMBERS,
    tails=listing(record(Rest, cut=NUMBER, mass=NUMBER, mean=NUMBER, var=NUMBER, index=NUMBER), 2),
)

# Copulas

_add("copulas.Independence", copulas.Independence)
_add("copulas.Comonotone", copulas.Comonotone)
_add("copulas.Countermonotone", copulas.Countermonotone)
_add("copulas.Clayton", copulas.Clayton, theta=NUMBER)
_add("copulas.Gumbel", copulas.Gumbel, theta=NUMBER)
_add("copulas.Frank", copulas.Frank, theta=NUMBER)
_add("copulas.FGM", copulas.FGM, theta=NUMBER)
_add("copulas.survival", Survival, build=copulas.Copula.survival, copula=COPULA)


def _add_elliptical(name: str, kind: Any, build: Callable[..., Any], **fields: Kind) -> None:
    first = next(iter(fields))
    every: dict[str, Any] = {**fields, "names": _NAMES}
    _add(
        name,
        kind,
        build=build,
        take=_arguments(*every),
        when=lambda C: first in C._arguments,
        **every,
    )


_add_elliptical("copulas.Gaussian", copulas.Gaussian, copulas.Gaussian, correlation=CORRELATION)
_add_elliptical(
    "copulas.Student", copulas.Student, copulas.Student, correlation=CORRELATION, df=NUMBER
)
_add_elliptical(
    "copulas.Gaussian.from_loadings",
    copulas.Gaussian,
    copulas.Gaussian.from_loadings,
    loadings=NUMBERS,
)
_add_elliptical(
    "copulas.Student.from_loadings",
    copulas.Student,
    copulas.Student.from_loadings,
    loadings=NUMBERS,
    df=NUMBER,
)

_COPULAS = listing(COPULA, patchwork._MOST_PATCHES)
_FLIPS = listing(FLAG)._replace(write=np.array).optional()

_add("copulas.Mixture", copulas.Mixture, parts=_COPULAS, weights=NUMBERS)
_add("copulas.Shuffle", None, build=copulas.Shuffle, breaks=NUMBERS, order=NUMBERS, flipped=_FLIPS)
_add(
    "copulas.Shuffle.from_widths",
    copulas.Shuffle,
    build=copulas.Shuffle.from_widths,
    widths=NUMBERS,
    order=NUMBERS,
    flipped=_FLIPS,
)
_add("copulas.OrdinalSum", None, build=copulas.OrdinalSum, breaks=NUMBERS, parts=_COPULAS)
_add(
    "copulas.OrdinalSum.from_widths",
    copulas.OrdinalSum,
    build=lambda *values: patchwork._rebuilt(copulas.OrdinalSum, *values),
    widths=NUMBERS,
    parts=_COPULAS,
    endless=choice({"no": 0, "upper": 1, "lower": -1}).optional(0),
)

# Dependent models

_LINES = listing(LAW, MOST_LINES, named=True)
_TIE = COPULA.optional()

_add("Portfolio", Portfolio, lines=_LINES, copula=_TIE)
_add(
    "Cells",
    Cells,
    cells=CELLS,
    count_copula=_TIE,
    copula=_TIE,
    frequency_factor=WEIGHT.optional(),
    severity_factor=WEIGHT.optional(),
)
_add(
    "WeightedSum",
    WeightedSum,
    severity=_LINES,
    weights=instance(Weights, "RandomWeights, Discounts or scenario_weights"),
    copula=_TIE,
)
_add("RandomWeights", RandomWeights, margins=listing(WEIGHT, MOST_LINES, named=True), copula=_TIE)
_add("Discounts", Discounts, factors=listing(WEIGHT, MOST_LINES))
_add("scenario_weights", ScenarioWeights, rows=MATRIX)

# Reinsurance


class ProgrammeOf(NamedTuple):
    """Stands for the programme of an outcome or of a treaty's result, which they do not keep."""

    part: Outcome | TreatyResult


def identity(value: Any) -> int:
    """Objects that have the same one are written once."""
    if isinstance(value, ProgrammeOf):
        return id(value.part._cession)
    return id(value._cession if isinstance(value, Programme) else value)


def _treaty(programme: Programme, place: int) -> TreatyResult:
    return programme.treaties[_checks.whole("treaty", place, 0, len(programme.treaties) - 1)]


_PROGRAMME = instance(Programme, "an object of type cede")

_add(
    "treaties.ExcessOfLoss",
    ExcessOfLoss,
    attachment=NUMBER,
    limit=NUMBER,
    annual_deductible=_ZERO,
    annual_limit=_INFINITY,
    reinstatements=NUMBERS.optional(),
    share=_ONE,
    premium=NUMBER.optional(),
)
_add("treaties.Proportional", Proportional, share=NUMBER)
_add("treaties.StopLoss", StopLoss, attachment=NUMBER, limit=_INFINITY, share=_ONE)
_add("cede", Programme, model=LAW, steps=STEPS)
FORMS_OF_CLASS[ProgrammeOf] = [
    FORMS["cede"]._replace(take=lambda x: _arguments("model", "steps")(x.part))
]
_add(
    "net",
    Outcome,
    build=attrgetter("net"),
    take=lambda X: [ProgrammeOf(X)],
    when=lambda X: X.part == "net",
    programme=_PROGRAMME,
)
_add(
    "ceded",
    Outcome,
    build=lambda whole, place: (whole if place is None else _treaty(whole, place)).ceded,
    take=lambda X: [ProgrammeOf(X), None if X.part == "ceded" else X.part],
    programme=_PROGRAMME,
    treaty=WHOLE.optional(),
)
_add(
    "TreatyResult",
    TreatyResult,
    build=_treaty,
    take=lambda x: [ProgrammeOf(x), x._place],
    programme=_PROGRAMME,
    treaty=WHOLE,
)

# Fits

_FIT: dict[str, Any] = {
    "law": LAW,
    "covariance_factor": MATRIX.optional(),
    "log_likelihood": NUMBER,
    "observations": WHOLE,
    "doubts": listing(TEXT).optional(()),
}
_add("FittedCount", FittedCount, build=fits.fitted_count, take=fits.shared_figures, **_FIT)
_add(
    "FittedSeverity",
    FittedSeverity,
    build=fits.fitted_severity,
    take=lambda fit: (*fits.shared_figures(fit), fit.tail_distance, fit.truncated_share),
    **_FIT,
    tail_distance=NUMBER,
    truncated_share=_ZERO,
)
_add(
    "FittedGPD",
    FittedGPD,
    build=fits.fitted_gpd,
    xi=NUMBER,
    scale=NUMBER,
    threshold=NUMBER,
    exceedances=WHOLE,
)
_add(
    "AnnualLoss",
    AnnualLoss,
    build=fits.annual_loss,
    take=_arguments("body", "tail", "years", "count"),
    body=NUMBERS,
    tail=instance(FittedGPD, "an object of type FittedGPD"),
    years=NUMBER,
    count=instance(counts.Count, "a count").optional(),
)
_add(
    "SeverityRanking",
    SeverityRanking,
    build=fits.ranking,
    take=lambda x: (x.fits, list(x.failures.items())),
    fits=listing(instance(FittedSeverity, "an object of type FittedSeverity"), MOST_PARTS),
    failures=listing(record(lambda *pair: pair, family=TEXT, reason=TEXT), MOST_PARTS).optional(()),
)

# Processes

_add(
    "RiskProcess",
    RiskProcess,
    claims=LAW,
    premium=NUMBER,
    rate=NUMBER.optional(),
    waits=LAW.optional(),
)
_add(
    "EllipticalWalk",
    EllipticalWalk,
    take=_arguments("radius", "shape", "directions", "names"),
    radius=LAW,
    shape=MATRIX,
    directions=MATRIX.optional(),
    names=_NAMES,
)
