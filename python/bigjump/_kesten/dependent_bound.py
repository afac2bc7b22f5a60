"""Kesten's bound for portfolios, weighted sums and cells."""

from __future__ import annotations

import contextlib
import math
from collections import Counter

import numpy as np

from .._checks import Floats
from .._dependent.base import DependentModel, is_independence
from .._dependent.cells import Cells
from .._dependent.weighted_sum import WeightedSum
from .._distributions.base import Distribution
from .._distributions.composites import Compound
from .._distributions.counts import Count
from .bound import kesten_bound
from .constant import kesten_constant

_MARGIN = 1 + 1e-9
_DEPTH = 700.0


def bound_of_model(model: DependentModel, x: Floats, epsilon: float) -> Floats:
    if isinstance(model, WeightedSum) and _has_like_losses(model):
        # The constant holds given the weights, and so however they depend on each other.
        log_factor = kesten_constant(model.severity[0], epsilon).log_value
        log_factor += len(model.severity) * math.log1p(epsilon)
        bound = _total(
            [(log_factor + math.log(n), X) for X, n in Counter(model.margins).items()], x
        )
    elif model._exact is not None:
        return np.asarray(kesten_bound(model._exact, x, epsilon))
    elif isinstance(model, Cells):
        bound = _of_cells(model, x, epsilon)
    else:
        tails = [(math.log(n), X) for X, n in Counter(model.margins).items()]
        bound = _total(tails, x / len(model.margins))
    return np.where(x < 0, np.maximum(bound, 1), bound)


def _has_like_losses(model: WeightedSum) -> bool:
    return len(set(model.severity)) == 1 and is_independence(model.copula, len(model.severity))


def _total(tails: list[tuple[float, Distribution]], x: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(
            _MARGIN * np.exp(np.logaddexp.reduce([log + X.logsf(x) for log, X in tails]))
        )


def _of_cells(model: Cells, x: Floats, epsilon: float) -> Floats:
    """If the total is above x, some cell is above its equal share."""
    cells = Counter(zip((cell.count for cell in model._flat), model._terms, strict=True))
    share = x / len(model._flat)
    if not is_independence(model.copula):
        return np.asarray(sum(n * _one_large_loss(*cell, share) for cell, n in cells.items()))
    bound = np.asarray(
        sum(n * kesten_bound(Compound(*cell), share, epsilon) for cell, n in cells.items())
    )
    if len({cell.severity for cell in model._flat}) == 1:
        with contextlib.suppress(ValueError):  # The whole count may have no such moment.
            log_constant = kesten_constant(model._flat[0].severity, epsilon).log_value
            logs = _log_moments([cell.count for cell in model._flat], epsilon)
            tails = [(log_constant + log, X) for log, X in zip(logs, model._terms, strict=True)]
            bound = np.minimum(bound, _total(tails, x))
    return bound


def _one_large_loss(count: Count, term: Distribution, x: Floats) -> Floats:
    """E[N P(term > x / N)], with the counts rounded up onto a grid."""
    values, logs = count._law.atoms(_DEPTH)
    grid = np.unique(np.ceil(np.geomspace(1, max(values[-1], 1), 400)))
    masses = np.bincount(
        np.minimum(np.searchsorted(grid, values), grid.size - 1), values * np.exp(logs), grid.size
    )
    return np.asarray(_MARGIN * term.sf(x[..., None] / grid) @ masses)


def _log_moments(counts: list[Count], epsilon: float) -> list[float]:
    """log E[N_i (1 + epsilon)^N] for comonotone counts, which no copula exceeds. N is their sum."""
    atoms = {count: count._law.atoms(_DEPTH) for count in set(counts)}
    reaches = {c: np.logaddexp.accumulate(logs[::-1]) for c, (_, logs) in atoms.items()}
    edges = np.unique(np.minimum(np.concatenate(list(reaches.values())), 0))
    with np.errstate(divide="ignore"):
        log_masses = edges + np.log(-np.expm1(np.append(-np.inf, edges[:-1]) - edges))
        values = {
            c: own[::-1][np.minimum(np.searchsorted(reaches[c], edges), own.size - 1)]
            for c, (own, _) in atoms.items()
        }
        logs = log_masses + math.log1p(epsilon) * sum(values[count] for count in counts)
        if edges[0] < -_DEPTH / 2 and logs[edges < 0.9 * edges[0]].max() > logs.max() - 30:
            raise ValueError("the moment lies beyond the atoms that are listed")
        return [float(np.logaddexp.reduce(logs + np.log(values[count]))) for count in counts]
