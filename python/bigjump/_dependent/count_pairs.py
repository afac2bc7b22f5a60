"""Two counts under any copula, as a mixture of independent ones: one is fixed in each part."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from .. import _core
from .._checks import Floats
from .._copulas.base import Copula

MOST_PAIRS = 250_000

_RAREST = np.array(1e-22)


def pairs_of(counts: Sequence[_core.Count]) -> float:
    """How many pairs of values there are."""
    return float(np.prod([N.isf(_RAREST, 1) + 1 for N in counts]))


def independent_parts(
    counts: Sequence[_core.Count], copula: Copula
) -> Iterator[tuple[float, list[_core.Count]]]:
    """Each with its probability. The count with fewer values is the one that is fixed."""
    joint = _joint_masses(counts, copula)
    order = -1 if joint.shape[0] > joint.shape[1] else 1
    for n, row in enumerate(joint if order > 0 else joint.T):
        if (mass := float(row.sum())) > 0:
            yield mass, [_core.binomial_count(n, 1), _core.table_count(row / mass)][::order]


def _joint_masses(counts: Sequence[_core.Count], copula: Copula) -> Floats:
    """From the joint upper tails, so that rare years keep their digits."""
    tails = [np.append(N.sf(np.arange(-1.0, float(N.isf(_RAREST, 1))), 1), 0) for N in counts]
    grid = np.stack(np.meshgrid(*tails, indexing="ij"), axis=-1)
    above = np.asarray(copula.sf(grid, tails=True))
    return np.maximum(np.diff(np.diff(above, axis=0), axis=1), 0)
