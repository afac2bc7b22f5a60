"""Hill's estimator of the tail index."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import Shaped
from .._result import Result
from .._warnings import warn_accuracy


@dataclass(frozen=True, eq=False, repr=False)
class HillEstimate(Result):
    """The tail index from the `k` largest losses. Each field has the shape of `k`.

    Attributes
    ----------
    k : int or ndarray
        How many of the largest losses were used.
    threshold : float or ndarray
        The loss that comes next after the `k` largest.
    alpha : float or ndarray
        The index in ``sf(x) ~ x ** -alpha``. It is inf where the `k` largest equal the threshold.
    xi : float or ndarray
        ``1 / alpha``, the shape of a GPD with this tail.
    stderr : float or ndarray
        Of `alpha`. It leaves out the bias, which grows with `k`.

    Examples
    --------
    >>> bj.hill([1, 2, 4, 8], k=2).threshold
    2.0
    """

    k: Shaped
    threshold: Shaped
    alpha: Shaped
    xi: Shaped
    stderr: Shaped

    def __repr__(self) -> str:
        if np.ndim(self.k):
            return f"<Hill estimates at {self.k.size:,} values of k>"
        return (
            f"<Hill estimate: alpha {self.alpha:.4g} +/- {self.stderr:.2g} "
            f"from the {self.k:,} largest losses, above {self.threshold:.6g}>"
        )


def hill(losses: ArrayLike, k: ArrayLike | None = None) -> HillEstimate:
    """Estimate the index of a Pareto-like tail from the `k` largest losses (Hill, 1975).

    Parameters
    ----------
    losses : array or Losses
        Zeros are allowed, but cannot be the threshold.
    k : int or array, optional
        How many of the largest losses to use. By default, every number from 1 to one less than
        the number of positive losses.

    Returns
    -------
    HillEstimate
        The index and its standard error, in the shape of `k`.

    Examples
    --------
    >>> round(hill(bj.Pareto(2).rvs(10_000, seed=1), 2500).alpha, 1)
    2.0
    """
    values = _checks.vector("losses", losses)
    if values.min() < 0:
        raise ValueError(f"losses must not be negative, got {values.min():g}")
    ordered = np.sort(values[values > 0])[::-1]
    if ordered.size < 2:
        raise ValueError(f"losses must have at least 2 positive entries, got {ordered.size}")
    every = np.arange(1, ordered.size)
    ranks = every if k is None else _ranks(k, every.size)
    # A sum of spacings has no cancellation, so ties give exactly 0.
    xi = (np.cumsum(every * np.abs(np.diff(np.log(ordered)))) / every)[ranks - 1]
    with np.errstate(divide="ignore"):
        alpha = 1 / xi
    if k is not None and np.any(xi == 0):
        warn_accuracy(
            f"the {np.sum(ordered == ordered[0])} largest losses all equal {ordered[0]:g}, "
            "so alpha is infinite; if that is a limit, use fit_severity with censored"
        )
    figures = ordered[ranks], alpha, xi, alpha / np.sqrt(ranks)
    return HillEstimate(ranks if ranks.ndim else int(ranks), *map(_checks.shaped, figures))


def _ranks(k: ArrayLike, most: int) -> NDArray[Any]:
    given = _checks.array("k", k)
    bad = given[(given < 1) | (given > most) | (given != np.floor(given))]
    if bad.size:
        raise ValueError(
            f"k must be a whole number from 1 to {most:,}, one less than the number of "
            f"positive losses, got {bad[0]:.12g}"
        )
    return given.astype(np.int64)
