"""The table of a count that no identity reduces to the families."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.depth import Depths
from .base import Distribution
from .empirical import Empirical

MOST_VALUES = 2**20
DEPTH = 700.0  # The probability of what lies beyond is still a double with all its digits.

_MOST_HEAVY_VALUES = 2**17  # More would take a power tail hardly any deeper.
_LEAST_DEPTH = math.log(1e6)
_TIERS = 28.0, 120.0, 746.0
_ROUNDING = 8 * float(np.finfo(float).eps)
_WORST_ERROR = 1e-9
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


def _are_whole(x: Floats | float) -> np.typing.NDArray[np.bool_]:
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
                f"must have nearly all its probability on {most:,} whole numbers in a row, and "
                f"has {math.exp(-depth):.2g} beyond them"
            )
    values, log_masses = law.atoms(depth + 1)
    kept = values < last + 0.5
    values, masses = _merged(values[kept], np.exp(log_masses[kept]))
    if (last := values[-1]) > high - 0.5:
        return CountTable(values, masses, math.inf if values[0] < low + 0.5 else depth)
    # The mean excess is that of a tail which falls on as it ends, geometrically or as a power.
    step = math.ceil((last - values[0] + 1) / 100)
    rate = (log_tail(last - step) - log_tail(last)) / step * max(1 - 1 / index, 0.1)
    rest = max(math.exp(log_tail(last)), math.exp(-DEPTH))
    return CountTable(values, masses, depth, rest, 1 / math.expm1(min(rate, _STEEPEST)))
