"""How far the paths follow a shared frequency factor.

A heavy factor can ask for any number of losses in a year. Above some value a path takes the counts
of that value, and scales its losses to keep their mean. That value is put where it does not show:
such paths pass the threshold anyway, or are a negligible part of the event.
"""

from __future__ import annotations

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .._distributions.base import Distribution
from .regimes import quantiles_at

_FEWEST_LOSSES, _MOST_LOSSES, _MOST_PLAIN_LOSSES = 2**12, 2**17, 2**24
_ABOVE_MEAN = 64  # Counts this many times their mean are always within reach.
_NEGLIGIBLE = 1e-5
_SURE = 4  # At this many times the value that reaches the threshold on average, all paths do.
_LEVELS = (np.arange(256) + 0.5) / 256
_TAILS = np.exp(-np.arange(1.0, 660.0))


class Reach(NamedTuple):
    """Values of the factor. Each is a power of 2, so that near thresholds share their models."""

    usual: float  # In the paths that matter.
    most: float
    is_enough: bool = True


class FrequencyReach:
    """For cells of these Poisson means, severities and weights."""

    def __init__(
        self,
        cells: Sequence[tuple[float, Distribution, Distribution]],
        factor: Distribution,
        severity_factor: Distribution | None,
    ) -> None:
        self._mean, self.rate = factor.mean(), max(sum(rate for rate, _, _ in cells), 1e-300)
        self._values = quantiles_at(factor, _TAILS)
        # What the factor's mean owes to each of its values and to those above.
        owed = np.cumsum((np.minimum(self._values, 1e300) * _TAILS)[::-1])[::-1]
        self._size_biased = self._values[np.count_nonzero(owed[:-1] > _NEGLIGIBLE * self._mean)]
        self._inflation = np.ones(_TAILS.size)
        if severity_factor is not None:
            self._inflation = quantiles_at(severity_factor, _TAILS)
        low = 1.0 if severity_factor is None else _low_positive(severity_factor)
        self._drift, self._jumps = 0.0, []
        for (rate, severity, weight), copies in collections.Counter(cells).items():
            size = float(quantiles_at(weight, _LEVELS).mean()) * low
            self._drift += copies * rate * size * float(quantiles_at(severity, _LEVELS).mean())
            self._jumps.append((copies * rate * self._mean, size * quantiles_at(severity, _TAILS)))
        self._inflation = self._inflation * self._drift * self._mean / low

    def at(self, threshold: float) -> Reach:
        """With a threshold of -inf, for plain draws."""
        mean = _power_of_two(self._mean)
        if threshold == -math.inf:
            return Reach(mean, max(_MOST_PLAIN_LOSSES / self.rate, _ABOVE_MEAN * mean))
        needed = threshold / self._drift if self._drift > 0 else math.inf
        by_jump = sum(n * _tail(values, threshold) for n, values in self._jumps)
        otherwise = max(min(by_jump, 1), _tail(self._inflation, threshold))
        by_counts = _tail(self._values, needed)
        rare = self._values[np.count_nonzero(_NEGLIGIBLE * max(by_counts, otherwise) < _TAILS[:-1])]
        wanted = min(_SURE * needed, rare)
        if _tail(self._values, needed / _SURE) < _NEGLIGIBLE * otherwise:
            wanted = min(wanted, self._size_biased)
        limit = max(_MOST_LOSSES / self.rate, _ABOVE_MEAN * mean)
        most = _power_of_two(min(max(wanted, _FEWEST_LOSSES / self.rate, _SURE * mean), limit))
        usual = (
            min(needed, most) * by_counts / max(by_counts, otherwise, 1e-300) if by_counts else 0
        )
        return Reach(_power_of_two(max(usual, mean)), most, wanted <= most)


def _tail(values: Floats, x: float) -> float:
    """To within a factor of e, from the quantiles at `_TAILS`."""
    passed = np.count_nonzero(values <= x)
    return float(_TAILS[passed]) if passed < _TAILS.size else 0.0


def _low_positive(factor: Distribution) -> float:
    """The lower quartile of its positive values."""
    return float(quantiles_at(factor, 0.75 * factor._read("sf", np.zeros(1), []))[0])


def _power_of_two(x: float) -> float:
    return float(2.0 ** math.ceil(math.log2(x)))
