"""Which numbers of claims a sum over all of them needs.

The terms vary smoothly with a large n, so every second, fourth, ... one will do. Smooth steps hand
the sum from each stride to the next, which keeps the trapezoid rule's error exponentially small.
"""

from __future__ import annotations

import math

import numpy as np

from .._checks import Floats
from .._distributions.base import Distribution

_FEW = 100
_LOG_ALIASING = 25.0
_STEP_WIDTH, _STEP_REACH = 1.3, 7.0  # In strides, and in widths.


def last_count(mean: float, depth: float) -> int:
    """A Poisson count passes it with a probability below exp(-depth), by Chernoff's bound."""
    n = mean + math.sqrt(2 * mean * depth) + depth
    for _ in range(8):
        slope = math.log(n) - math.log(mean)
        n -= (n * slope - n + mean - depth) / slope
    return math.ceil(n) + 1


def strided_counts(claims: Distribution, last: int) -> tuple[Floats, Floats]:
    """Counts from 1 to `last`, and their weights."""
    from scipy.special import ndtr

    counts, weights = np.arange(1.0, last + 1), np.ones(last)
    before, stride = np.ones(last), 1
    phases, needed = _ripples(claims) if last > _FEW else (np.full(1, math.pi), np.full(1, last))
    while (start := needed[phases >= math.pi / 2 / stride].max(initial=0) + 16 * stride**2) < last:
        stride *= 2
        z = (counts - start) / (_STEP_WIDTH * stride) - _STEP_REACH
        step = np.where(np.abs(z) < _STEP_REACH, ndtr(z), z > 0)
        coarse = stride * (counts % stride == 0)
        weights, before = weights + step * (coarse - before), coarse
    kept = np.abs(weights) > 1e-11
    return counts[kept], weights[kept]


def _ripples(claims: Distribution) -> tuple[Floats, Floats]:
    """Each frequency of the claims' law turns by a phase from one n to the next, until it fades."""
    sample = np.minimum(claims.ppf((np.arange(512) + 0.5) / 512), 1e300)
    spread = np.median(np.abs(sample - np.median(sample))) or np.ptp(sample)
    if spread == 0:
        return np.full(1, math.pi), np.full(1, math.inf)
    slow = np.geomspace(1e-4 / sample.mean(), 1 / spread, 100)
    frequencies = np.append(slow, np.linspace(1, 40, 200) / spread)
    values = np.exp(1j * np.minimum(np.outer(frequencies, sample), 1e15)).mean(axis=1)
    fading = -np.log(np.clip(np.abs(values), 1e-300, 1 - 1e-15))
    return np.abs(np.angle(values)), _LOG_ALIASING / fading
