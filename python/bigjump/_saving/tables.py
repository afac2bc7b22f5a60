"""The tables that stand for laws given as code. The core trusts them, so they are checked here."""

import math

import numpy as np

from .. import _checks
from .._checks import Floats
from .._distributions.formulas import Formulas
from .._distributions.histogram import Histogram
from .._distributions.listed import CutOff, Endless, Rest
from .._distributions.tabulated import Axis, Tabulated
from .._distributions.tabulation import check_table

_NODES = 12
_FARTHEST_EDGE = 1500  # The doubles end before this, on any axis.
_LOG_DENSITIES = -1e100, 700
_WRONG_DENSITY = 1e-3
_WRONG_MASSES = 1e-5


def density_table(
    source: str,
    low: float,
    high: float,
    centre: float,
    scale: float,
    edges: Floats,
    log_density: Floats,
    errors: Floats,
    decays: Floats,
    drifts: Floats,
    from_tails: bool,
    missing: float,
) -> Tabulated:
    if not low < high or (math.isfinite(low) and math.isfinite(high) and math.isinf(high - low)):
        raise ValueError(f"high - low must be positive and fit in a float, got {low} and {high}")
    axis = Axis(low, high, _checks.finite("centre", centre), _checks.positive("scale", scale))
    panels = _checked_edges(edges, _FARTHEST_EDGE)
    _check("log_density", log_density, (panels, _NODES), *_LOG_DENSITIES)
    _check("errors", errors, (panels,), 0, 1e100)
    _check("decays", decays, (2,), 1e-100, math.inf)
    _check("drifts", drifts, (2,), -1e100, 1e100)
    missing = _checks.within("missing", missing, 0, _WRONG_DENSITY)
    ends = tuple(decays.tolist()), tuple(drifts.tolist())
    table = Tabulated(source, axis, edges, log_density, errors, *ends, from_tails, missing)
    if not abs(table._mass - 1) < _WRONG_DENSITY:
        raise ValueError(f"the density must integrate to 1, got {table._mass:.6g}")
    check_table(table, Formulas(source, low, high).title)
    return table


def histogram(edges: Floats, masses: Floats) -> Histogram:
    masses = _checks.weights("masses", masses, _checked_edges(edges, 8e307), add_to_one=True)
    with np.errstate(over="ignore"):
        return Histogram(edges, masses)


def endless_table(values: Floats, masses: Floats, low: float, high: float) -> Endless:
    table = Endless(values, _checks.weights("masses", masses, values.size, False), low, high)
    _checks.within("low", low, -math.inf, table._law.low)
    _checks.within("high", high, table._law.high, math.inf)
    return table


def cut_table(source: str, values: Floats, masses: Floats, tails: tuple[Rest, ...]) -> CutOff:
    _check("values", values, values.shape, -(2.0**53), 2.0**53)
    masses = _checks.weights("masses", masses, values.size, add_to_one=False)
    _check("masses", masses, values.shape, 0, 1)
    for k, tail in enumerate(tails):
        _checks.positive(f"tails[{k}].mass", tail.mass, most=1)
        _checks.finite(f"tails[{k}].var", tail.var)
        _checks.within(f"tails[{k}].mean", tail.mean, -1e100, 1e100)
        _checks.within(f"tails[{k}].index", tail.tail_index, 1e-100, math.inf)
        if tail.cut != (end := values.max() if tail.mean > tail.cut else values.min()):
            raise ValueError(
                f"tails[{k}].cut must be {end}, the last of the values on the side of its mean, "
                f"got {tail.cut}"
            )
    if len({tail.mean > tail.cut for tail in tails}) < len(tails):
        raise ValueError("tails must lie on different sides, got two on one")
    if abs((total := masses.sum() + sum(tail.mass for tail in tails)) - 1) > _WRONG_MASSES:
        raise ValueError(f"masses must add up to 1 with those of the tails, got {total:.12g}")
    return CutOff(source, values, masses, tails)


def _checked_edges(edges: Floats, farthest: float) -> int:
    """Return the number of intervals between them."""
    if edges.size < 2:
        raise ValueError(f"edges must have at least 2 entries, got {edges.size}")
    _check("edges", edges, edges.shape, -farthest, farthest)
    for k in np.flatnonzero(edges[1:] <= edges[:-1])[:1]:
        raise ValueError(f"edges must increase, got {edges[k + 1]} after {edges[k]} at [{k + 1}]")
    return edges.size - 1


def _check(name: str, values: Floats, shape: tuple[int, ...], low: float, high: float) -> None:
    if values.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, got {values.shape}")
    for place in np.argwhere((values < low) | (values > high))[:1].tolist():
        _checks.within(name + "".join(f"[{k}]" for k in place), values[tuple(place)], low, high)
