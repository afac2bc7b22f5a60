"""The nearest correlation matrix."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._labels import check_order, columns
from .._warnings import warn_accuracy
from .elliptical import check_symmetric, like, matrix_names, square_matrix, squared_up
from .one_factor import ROUNDING

_LARGEST_ENTRY = 2
_MOST_PROJECTIONS = 2000
_TOLERANCE = 1e-11  # Of the root mean square miss on the diagonal.


def nearest_correlation(matrix: ArrayLike) -> Any:
    """Return the valid correlation matrix with the least sum of squared changes (Higham, 2002).

    Parameters
    ----------
    matrix : array or data frame of shape (d, d)
        Symmetric, with up to 2,000 rows and entries in [-2, 2].

    Returns
    -------
    ndarray or data frame
        Positive semi-definite, with ones on its diagonal. A valid matrix keeps its entries; any
        other comes back singular, as `Gaussian` and `Student` allow. A frame keeps its labels.

    Examples
    --------
    >>> nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]])[0].round(4)
    array([1.    , 0.7607, 0.1573])
    """
    matrix = squared_up(matrix)
    check_order(rows=matrix, columns=columns(matrix))
    given = square_matrix("matrix", matrix, "a square matrix")
    if abs(largest := given.flat[np.abs(given).argmax()]) > _LARGEST_ENTRY:
        raise ValueError(
            f"matrix must have entries in [-{_LARGEST_ENTRY}, {_LARGEST_ENTRY}], got {largest}; "
            "scale percentages or covariances to correlations first"
        )
    check_symmetric("matrix", given, matrix_names(matrix))
    for entry in given.diagonal()[np.abs(given.diagonal() - 1) > 1e-6][:1]:
        warn_accuracy(
            f"matrix has {_checks.shown(float(entry))} on its diagonal, which is read as 1; "
            "scale covariances to correlations first"
        )
    return like(matrix, nearest((given + given.T) / 2))


def nearest(symmetric: Floats) -> Floats:
    """By the dual problem (Malick, 2004; Qi and Sun, 2006).

    The answer is the positive part of the matrix, once its diagonal is such that the positive
    part's is all ones.
    """
    from scipy.optimize import root

    size = len(symmetric)
    pairs = symmetric - np.diag(symmetric.diagonal())

    def factor(diagonal: Floats) -> Floats:
        values, vectors = np.linalg.eigh(pairs + np.diag(diagonal))
        return vectors[:, values > 0] * np.sqrt(values[values > 0])  # type: ignore[no-any-return]

    if np.linalg.eigvalsh(pairs)[0] + 1 < -ROUNDING:
        options = {"fatol": _TOLERANCE * math.sqrt(size), "ftol": 0, "maxfev": _MOST_PROJECTIONS}
        found = root(
            lambda diagonal: (factor(diagonal) ** 2).sum(axis=1) - 1,
            np.ones(size),
            method="df-sane",
            options=options,
        )
        if not found.success:
            warn_accuracy(
                "the correlation matrix is valid, but may not be the nearest: the search ended "
                f"with its diagonal off by {np.abs(found.fun).max():.1g}"
            )
        rows = factor(found.x)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        pairs = rows @ rows.T
    result: Floats = np.clip((pairs + pairs.T) / 2, -1, 1)
    np.fill_diagonal(result, 1)
    return result
