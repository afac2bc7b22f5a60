"""The table of a count that no identity reduces to the families."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._checks import Floats
from .._convolution.depth import Depths
from .base import Distribution
from .empirical import Empirical

MOST_VALUES = 2**20
DEPTH = 706.0  # The probability of what lies beyond is still a double with all its digits.

_MOST_HEAVY_VALUES = 2**17  # More would take a power tail hardly any deeper.
_LEAST_DEPTH = math.log(1e6)
_TIERS = 28.0, 120.0, 746.0
_ROUNDING = 8 * float(np.finfo(float).eps)
_WORST_ERROR = 1e-9
_LEAST_SHARE = 1e-12
_PROBES = 256
_STEEPEST = 30.0  # A geometric law that falls faster would round to a constant.


class NoTableError(ValueError):
    """Its message says what the law does, as in "takes the value 0.5"."""


class CountTable(NamedTuple):
    """The values of a count up to some last one, and what is known of those beyond."""

    values: Floats
    masses: Floats
    depth: float = math.inf  # The values hold both tails down to exp(-depth).
    rest: float = 0.0  # The probability beyond the last value.
    excess: float = 0.0  # Roughly, how far those values lie beyond the next one, on average.
    error: float = 0.0  # Relative.


def is_whole(x: Floats | float) -> bool:
    """Up to rounding, as after ``30 * (0.1 * N)``."""
    return bool(np.all(_are_whole(x)))


def _are_whole(x: Floats | float) -> NDArray[np.bool_]:
    return np.asarray(np.abs(x - np.round(x)) <= _ROUNDING * np.abs(x))


def table_of(N: Distribution) -> CountTable:
    """For a discrete law that is never negative."""
    if isinstance(N, Empirical):
        return CountTable(*_merged(N._atoms, N._masses))
    if N._law is not None:
        return _listed(N, N._law, DEPTH)
    found = _convolved(N, _TIERS[0])
    for depth in _TIERS[1:]:
        try:
            if found.depth < math.inf:
                found = _convolved(N, depth)
        except ValueError:  # So far out, there are too many atoms to keep apart.
            break
    return found


def _convolved(N: Distribution, depth: float) -> CountTable:
    table = N._curves.table_for(Depths(depth, depth))
    listed = _listed(N, table.law, min(depth, DEPTH))
    error = float(table.error(listed.values[:: 1 + listed.values.size // _PROBES]).max())
    if not error < _WORST_ERROR:
        raise NoTableError("has too many values for convolution to keep them apart")
    return listed._replace(error=error)


def _merged(values: Floats, masses: Floats) -> tuple[Floats, Floats]:
    values, masses = values[masses > 0], masses[masses > 0]
    if not (whole := _are_whole(values)).all():
        raise NoTableError(f"takes the value {values[~whole][np.argmax(masses[~whole])]:.15g}")
    values, places = np.unique(np.round(values), return_inverse=True)
    return values, np.bincount(places, masses).astype(np.float64)


def _listed(N: Distribution, law: _core.Law, depth: float) -> CountTable:
    low, high, index = N._model.low, N._model.high, N._indices.upper
    most = MOST_VALUES if index == math.inf else _MOST_HEAVY_VALUES

    def log_tail(k: float) -> float:
        return float(law.logsf(np.array(k + 0.5), 1))

    first, last = (float(end(np.array(math.exp(-depth)), 1)) for end in (law.ppf, law.isf))
    if last - first >= most:
        last = round(first) + most - 1
        if (depth := -log_tail(last)) < _LEAST_DEPTH:
            raise NoTableError(
                f"has {math.exp(-depth):.2g} of its probability beyond a table of {most:,} values"
            )
    try:
        values, log_masses = law.atoms(depth + 1)
    except ValueError:  # It is a narrow part of a count that is too wide to list.
        values, masses = _by_differences(law, first, last)
    else:
        kept = values < last + 0.5
        values, masses = _merged(values[kept], np.exp(log_masses[kept]))
    if (last := values[-1]) > high - 0.5:
        return CountTable(values, masses, math.inf if values[0] < low + 0.5 else depth)
    rest = max(math.exp(log_tail(last)), math.exp(-DEPTH))
    if 1 < index < math.inf and rest * last > _LEAST_SHARE * (mean := N.mean()):
        return CountTable(values, masses, depth, rest, (mean - masses @ values) / rest - last - 1)
    # Otherwise the rest has no share in the mean, and falls on as the table ends.
    step = math.ceil((last - values[0] + 1) / 100)
    rate = min((log_tail(last - step) - log_tail(last)) / step, _STEEPEST)
    return CountTable(values, masses, depth, rest, 1 / math.expm1(rate))


def _by_differences(law: _core.Law, first: float, last: float) -> tuple[Floats, Floats]:
    """Of the smaller tail. Their rounding errors cancel again in the table's own tails."""
    levels = (np.arange(_PROBES) + 0.5) / _PROBES
    _merged(law.ppf(levels, 1), np.ones(_PROBES))  # Raises unless these quantiles are whole.
    values = np.arange(round(first), round(last) + 1.0)
    edges = np.append(values[0] - 0.5, values + 0.5)
    above = law.sf(edges, 1)
    masses = -np.diff(above)
    if lower := int(np.count_nonzero(above[1:] > 0.5)):
        masses[:lower] = np.diff(law.cdf(edges[: lower + 1], 1))
    return _merged(values, masses)
