"""What is proved of the ratios a_n without working them out.

Conditioning on the last term gives P(S_{n+1} > x) <= sf(x) + a_n (P(S_2 > x) - sf(x)). So if
P(S_2 > x) / sf(x) - 1 <= k for all x >= T, then a_{n+1} <= max(1 / sf(T), 1 + k a_n).
"""

from __future__ import annotations

import math

import numpy as np

from .._distributions.base import Distribution
from .existence import ever_deeper, unproven
from .ratios_on_lattice import powers_of
from .tail import Tail

_MOST_THRESHOLDS = 1000


def is_linear(tail: Tail) -> bool:
    """Whether k <= 1 for all x, so that a_n = n."""
    return bool(tail.pair_envelope.logs[0] <= math.log(2) + tail.noise)


class Recursion:
    """The recursion at many T, against a bound that grows by 1 + epsilon or more at each step."""

    def __init__(self, tail: Tail, epsilon: float) -> None:
        self.tail, self.epsilon, self.linear = tail, epsilon, is_linear(tail)
        points, logs = tail.pair_envelope
        stride = points.size // _MOST_THRESHOLDS + 1
        kept = slice((points.size - 1) % stride, None, stride)
        self._depths = -tail.logsf(points[kept])
        with np.errstate(over="ignore"):
            self._excess = 2 * np.expm1(logs[kept] + tail.noise - math.log(2))  # k - 1
        self._log_k = np.log1p(self._excess)

    def steps(self, log_ratio: float, log_allowed: float) -> float:
        """How many of the ratios after a_n keep to a bound that starts at exp(log_allowed).

        The first is at most b = max(1 / sf(T), 1 + k a_n), and each step from there multiplies
        that by k + 1 / b or less. If this is no more than 1 + epsilon, they all keep to it.
        """
        log_next = np.maximum(self._depths, np.logaddexp(0, self._log_k + log_ratio))
        if not (usable := log_next <= log_allowed).any():
            return 0
        excess = self._excess[usable]
        if excess[-1] + math.exp(-log_allowed) <= self.epsilon:  # b may be raised to the bound.
            return math.inf
        gain = np.log1p(excess + np.exp(-log_next[usable])) - math.log1p(self.epsilon)
        return 1 + int(np.max((log_allowed - log_next[usable]) / np.maximum(gain, 1e-300)))

    def depth_needed(self, log_allowed: float) -> float:
        """The -log sf(T) past which no ratio can break a bound that is so high at n = 2."""
        closes = self._excess + math.exp(-log_allowed) < self.epsilon
        return float(self._depths[closes.argmax()]) if closes.any() else math.inf


def recursion(X: Distribution, epsilon: float) -> Recursion:
    """From the first table that is deep enough to hold a T with k < 1 + epsilon."""
    for tail in ever_deeper(X):
        proof = Recursion(tail, epsilon)
        if proof.linear or proof.depth_needed(math.inf) <= powers_of(tail).deepest:
            return proof
    raise unproven(tail, epsilon)
