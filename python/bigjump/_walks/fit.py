"""A walk from its observed steps."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.empirical import Empirical
from .._distributions.severities import LogNormal, Weibull
from .._labels import columns
from .._names import as_table, check_columns, names_of
from .directions import scatter
from .walk import MOST_LINES, EllipticalWalk, row_lengths

_ROUNDS = 500


def fit_walk(
    vectors: ArrayLike, family: str = "weibull", *, keep_directions: bool = False
) -> EllipticalWalk:
    """Fit the shape and the radius of an `EllipticalWalk` to observed steps.

    The shape is Tyler's (1987) estimate, which uses the directions alone and so needs no moment. It
    is symmetric with a determinant of 1, which leaves the scale to the radius.

    Parameters
    ----------
    vectors : array
        A row for each step, measured from the centre: claims less their net premium. A data frame,
        or a mapping of columns, gives the lines names.
    family : {"weibull", "lognormal", "empirical"}
        Of the radius. The first two are fitted by maximum likelihood.
    keep_directions : bool
        Use the observed directions in place of uniform ones, as suits skewed data.

    Returns
    -------
    EllipticalWalk
        With a line for each column.

    Examples
    --------
    >>> steps = bj.EllipticalWalk(bj.Weibull(0.5), [0.5, 2]).rvs(50_000, seed=1)
    >>> walk = fit_walk(steps)
    >>> walk.shape.diagonal().round(1), round(walk.radius.shape, 2)
    (array([0.5, 2. ]), 0.5)
    """
    families = {"weibull": _weibull, "lognormal": _lognormal, "empirical": Empirical}
    _checks.choice("family", family, families)
    check_columns("vectors", vectors)
    names, vectors = names_of(vectors, -1), as_table("vectors", vectors)
    sizes = _checks.shape("vectors", vectors)
    if len(sizes) != 2 or not 1 <= sizes[1] <= MOST_LINES or sizes[0] < 2 * sizes[1]:
        raise ValueError(
            f"vectors must have a column for each of 1 to {MOST_LINES} lines, and twice as many "
            f"rows or more, got the shape {sizes}"
        )
    rows = _checks.array("vectors", vectors)
    shape = _shape(rows / row_lengths("vectors", rows)[:, None])
    images = rows @ np.linalg.inv(shape)
    radii = row_lengths("vectors", images)
    if family != "empirical" and np.ptp(radii) < 1e-6 * radii.max():
        raise ValueError(
            f"vectors must differ in radius to fit a {family}, got {radii[0]:g} in all"
        )
    directions = images if _checks.flag("keep_directions", keep_directions) else None
    walk = EllipticalWalk(families[family](radii), shape, directions, names)  # type: ignore[operator]
    vars(walk).update(_labels=columns(vectors))
    return walk


def _shape(units: Floats) -> Floats:
    fitted, weights = np.eye(units.shape[1]), np.ones(len(units))
    for _ in range(_ROUNDS):
        fitted, before = scatter(units, weights, fitted, rounds=1), fitted
        values, vectors = np.linalg.eigh(fitted)
        if not values[0] > 1e-12 * values[-1]:
            break
        if np.ptp(np.linalg.eigvals(np.linalg.solve(before, fitted)).real) < 1e-8:
            roots = np.sqrt(values / math.exp(np.log(values).mean()))
            return np.asarray(vectors * roots @ vectors.T)
    raise ValueError(
        "vectors must spread over all directions, got too many on one line or plane through 0; "
        "take the mean off raw losses"
    )


def _lognormal(radii: Floats) -> Distribution:
    return LogNormal(np.log(radii).mean(), np.log(radii).std())


def _weibull(radii: Floats) -> Distribution:
    from scipy.optimize import brentq

    logs = np.log(radii) - math.log(radii.max())

    def score(shape: float) -> float:
        return float(np.average(logs, weights=np.exp(shape * logs)) - logs.mean() - 1 / shape)

    shape = brentq(score, 0.5 / np.ptp(logs), 2 * radii.size / logs.std())
    return Weibull(shape, radii.max() * np.mean(np.exp(shape * logs)) ** (1 / shape))
