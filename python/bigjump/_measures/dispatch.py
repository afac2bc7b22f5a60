"""Which method answers a risk measure. Each figure takes the first that brings it within tolerance.

| Loss | Method |
|---|---|
| scenarios | sums |
| a law with a formula | quadrature of its tails |
| a total, for up to `MOST_FIGURES` figures | the spline lattice |
| a total of dependent lines, for a few figures | segments of its tail |
| a total, otherwise | quadrature of a table: see `make_table` |
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._convolution.net_lattice import Lattice
from .._convolution.spline import MOST_FIGURES, NEAR_MISS, Figures
from .._distributions import doubts
from .._distributions.base import Distribution
from .._distributions.distortion import Distortion, Side
from .._distributions.tail_integrals import DistributionTails
from . import from_tails
from .from_tails import AnyTails


class Measure(NamedTuple):
    """Each function takes the arguments of the figures, along the last axis of an array."""

    name: str
    on_lattice: Callable[[Lattice, Floats, float | None], Figures]
    from_tails: Callable[[AnyTails, Floats], Floats]
    # The relative errors that the tables of scipy's laws leave in these figures.
    doubts: Callable[[Distribution, Floats, Floats], Floats]
    errors: Callable[[AnyTails, Floats, Floats], Floats] | None = None


VALUE_AT_RISK = Measure(
    "the value at risk",
    lambda lattice, levels, rtol: lattice.quantiles(levels[1], rtol),
    from_tails.value_at_risk,
    doubts.in_value_at_risk,
    from_tails.var_errors,
)
EXPECTED_SHORTFALL = Measure(
    "the expected shortfall",
    lambda lattice, levels, rtol: lattice.shortfalls(levels[1], rtol),
    from_tails.expected_shortfall,
    doubts.in_shortfall,
    from_tails.es_errors,
)
STOP_LOSS = Measure(
    "the stop-loss premium",
    lambda lattice, retentions, rtol: lattice.stop_losses(retentions, rtol),
    from_tails.stop_loss,
    doubts.in_stop_loss,
)
LIMITED_MEAN = Measure(
    "the limited expected value",
    lambda lattice, limits, rtol: lattice.limited_means(limits, rtol),
    from_tails.limited_expected_value,
    doubts.in_limited_mean,
)


def distorted_mean(g: Distortion) -> Measure:
    """It has one figure, and no argument. The distorted upper tail must have a mean."""
    return Measure(
        "the distortion risk measure",
        lambda lattice, _, rtol: lattice.distorted_mean(partial(g._distort, Side.UPPER), rtol),
        lambda tails, _: from_tails.distortion_risk(tails, g),
        lambda X, *_: doubts.in_distorted_mean(X, g),
    )


def answer(measure: Measure, tails: AnyTails, x: Floats, with_errors: bool = False) -> Figures:
    """Its diagnostics join those of the `tails`. The errors are right only if asked for."""
    values, errors = _by_best_method(measure, tails, x, with_errors)
    if isinstance(tails, DistributionTails) and tails.law._doubts:
        shares = np.where(np.isfinite(values), measure.doubts(tails.law, x, values), 0)
        if (worst := shares.max(initial=0)) > (tails.rtol or doubts.TABLE_TARGET):
            tails.diagnostics.append(doubts.message(measure.name, worst))
        with np.errstate(invalid="ignore"):
            errors = errors + np.nan_to_num(shares * np.abs(values), posinf=np.inf)
    return Figures(values, errors)


def _by_best_method(measure: Measure, tails: AnyTails, x: Floats, with_errors: bool) -> Figures:
    count = x.shape[-1]
    if isinstance(tails, DistributionTails) and count <= MOST_FIGURES and tails.law._lattice:
        values, errors = measure.on_lattice(tails.law._lattice, x, tails.rtol)
        # The error of the terms' own tails is beyond any method's help.
        own = tails.law._relative_error
        allowed = tails.rtol or tails.law._lattice.target + own
        sizes = np.abs(values)
        errors = errors + own * sizes * (errors > 0)
        if (met := errors <= allowed * sizes).all():
            return Figures(values, errors)
        if tails.law._lattice.is_last_resort and (errors <= NEAR_MISS * sizes).all():
            tails.check(measure.name, errors, sizes)
            return Figures(values, errors)
    else:
        values, errors, met = np.zeros(count), np.full(count, np.inf), np.zeros(count, bool)
    if met.all():
        return Figures(values, errors)

    known, left = len(tails.diagnostics), ~met
    found = measure.from_tails(tails, x[..., left])
    if len(tails.diagnostics) > known and (errors < tails.worst_miss * np.abs(values))[left].all():
        del tails.diagnostics[known:]  # Both miss, and the lattice by less.
        tails.check(measure.name, errors, np.abs(values))
        return Figures(values, errors)
    if with_errors and measure.errors:
        # Beside a peak a table's tail has a large error, which the lattice shows the figure lacks.
        with np.errstate(invalid="ignore"):
            by_lattice = errors[left] + np.abs(found - values[left])
        errors[left] = np.fmin(measure.errors(tails, x[..., left], found), by_lattice)
    values[left] = found
    return Figures(values, errors)
