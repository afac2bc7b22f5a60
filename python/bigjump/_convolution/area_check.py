"""Whether the error of a table's tail matters to the areas under it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .table import Table

_SHARES_OF_DEPTH = np.linspace(0, 1, 49) ** 2
_FIRST_DEPTH, _LAST_DEPTH = 0.1, 690.0


class Segments(NamedTuple):
    """A tail, cut at its quantiles. The `edges` rise outward, so a lower tail's are negated."""

    edges: Floats
    log_tails: Floats  # In the middle of each segment, as are the errors.
    errors: Floats
    target: float

    def diagnostics(
        self, weights: Floats, starts: Floats, ends: Floats, shares: Floats
    ) -> list[str]:
        """Of the areas from `starts` to `ends`, each of which is a share of some figure.

        An area's error is the mean of its segments' errors, by the `weights`: their rough areas.
        """
        first = np.maximum(np.searchsorted(self.edges, starts, side="right") - 1, 0)
        last = np.minimum(np.searchsorted(self.edges, ends), weights.size)
        pairs, places = np.unique(first * self.edges.size + last, return_inverse=True)
        means = np.zeros(pairs.size)
        for k, pair in enumerate(pairs):
            span = slice(*divmod(pair, self.edges.size))
            if (total := weights[span].sum()) > 0:
                means[k] = weights[span] @ self.errors[span] / total
        if not (worst := np.max(means[places] * shares)) > self.target:
            return []
        return [
            f"the area under the tail may be off by {worst:.1g} relative, which misses the "
            f"target of {self.target:g}; see error(x), and estimate_es for a second opinion"
        ]


def segments_of(table: Table, upper: bool, depth: float) -> Segments:
    law, sign = table.law, 1 if upper else -1
    tails = np.exp(-_FIRST_DEPTH - (min(depth, _LAST_DEPTH) - _FIRST_DEPTH) * _SHARES_OF_DEPTH)
    edges = np.unique(sign * (law.isf if upper else law.ppf)(tails, 1))
    edges = edges[np.isfinite(edges)]
    middles = sign * (edges[:-1] / 2 + edges[1:] / 2)
    log_tails = (law.logsf if upper else law.logcdf)(middles, 1)
    return Segments(edges, log_tails, np.fmin(table.error(middles), 1), table.target)
