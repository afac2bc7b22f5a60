"""The classes and indices of an upper tail."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Shaped
from .._distributions.base import Distribution
from .._distributions.empirical import Empirical
from .._distributions.operators import as_distribution
from .._distributions.tail_form import Kind, TailForm, tail_form
from .._measures.risk_measures import stop_loss
from .._result import ListedResult

_FEWEST_LOSSES = 30
_LARGEST_INDEX = 10.0  # In a sample, a lighter power cannot be told from no power.


@dataclasses.dataclass(frozen=True)
class TailProfile(ListedResult):
    """The result of `tail_profile`.

    Attributes
    ----------
    classes : tuple of str
        Those that hold, among "heavy", "long-tailed", "subexponential", "dominated variation",
        "regular variation", "rapid variation", "light" and "bounded".
    moment_index : float
        Moments of lower order exist, and those of higher order do not.
    matuszewska : (lower, upper)
        The indices of 1 / sf. Under regular variation both are the tail index.
    domain : "Frechet", "Gumbel", "Weibull" or None
        Of attraction for maxima. None if there is none, as for whole numbers, or it is not known.
    exact : bool
        False if all this is estimated, from a sample or from the tail far out.
    """

    classes: tuple[str, ...]
    moment_index: float
    matuszewska: tuple[float, float]
    domain: str | None
    exact: bool
    _law: Distribution = dataclasses.field(repr=False)

    def mean_excess(self, u: ArrayLike) -> Shaped:
        """Return E[X - u | X > u].

        Parameters
        ----------
        u : float or array_like
            Thresholds, in units of the loss.

        Returns
        -------
        float or ndarray
            In the shape of `u`. It is nan where X never exceeds u.
        """
        points = _checks.array("u", u)
        with np.errstate(invalid="ignore"):
            return _checks.shaped(
                np.asarray(np.divide(stop_loss(self._law, points), self._law.sf(points)))
            )


def tail_profile(X: Any) -> TailProfile:
    """Return the classes, indices and domain of attraction of the upper tail of X.

    They are exact for the known families and what is built from them. For other scipy laws, and for
    an array of losses, they are estimates.

    Parameters
    ----------
    X : Distribution, frozen scipy law or array_like
        An array must hold 30 losses or more.

    Returns
    -------
    TailProfile
        Its `exact` says whether it is an estimate.

    Examples
    --------
    >>> profile = tail_profile(bj.Compound(bj.Poisson(5), bj.Lomax(1.5)))
    >>> profile.moment_index, profile.domain, profile.exact, "subexponential" in profile.classes
    (1.5, 'Frechet', True, True)
    """
    if hasattr(X, "__len__") and not isinstance(X, str):
        losses = np.sort(_checks.vector("X", X))
        return _profile(Empirical(losses), _form_of_sample(losses), exact=False)
    law = as_distribution("X", X)
    form = tail_form(law)
    if form.kind is Kind.UNKNOWN:
        return _profile(law, _form_far_out(law), exact=False)
    return _profile(law, form, exact=form.kind is not Kind.POWER or law._relative_error <= 1e-12)


def _profile(law: Distribution, form: TailForm, exact: bool) -> TailProfile:
    index = form.tail_index
    classes = ["heavy", "long-tailed", "subexponential"] if form.is_subexponential else ["light"]
    domain: str | None = "Gumbel"
    if form.kind is Kind.POWER:
        classes, domain = [*classes, "dominated variation", "regular variation"], "Frechet"
    elif form.kind is Kind.BOUNDED:
        high = law._model.high
        capped = law._model.has_atoms and law.isf(1e-9) == law.isf(1e-10) == high
        classes, domain = [*classes, "bounded"], None if capped or not exact else "Weibull"
    else:
        classes.append("rapid variation")
        if form.kind is Kind.LIGHT and law._model.discrete:
            domain = None
    return TailProfile(tuple(classes), index, (index, index), domain, exact, law)


def _form_far_out(law: Distribution) -> TailForm:
    """The quantile of a Weibull tail grows as a power of the depth."""
    middle, near, far = law.isf(np.array([0.5, math.exp(-150), math.exp(-600)]))
    return TailForm(
        Kind.WEIBULL, round(math.log(4) / math.log((far - middle) / (near - middle)), 1) or 0.05
    )


def _form_of_sample(losses: _checks.Floats) -> TailForm:
    """The moment estimator of Dekkers, Einmahl and de Haan (1989), on the n**(2/3) largest."""
    top = losses[-int(np.count_nonzero(losses) ** (2 / 3)) - 1 :]
    if losses.size < _FEWEST_LOSSES or not 0 < top[0] < top[-2]:
        raise ValueError(
            f"X must hold {_FEWEST_LOSSES} losses or more, of which the largest are positive and "
            f"differ, got {_checks.shown(losses)}"
        )
    logs = np.log(top[1:] / top[0])
    first, second = logs.mean(), np.mean(logs**2)
    xi, error = first + 1 - 0.5 / (1 - first**2 / second), 2 / math.sqrt(logs.size)
    if xi > max(error, 1 / _LARGEST_INDEX):
        return TailForm(Kind.POWER, float(1 / xi))
    return TailForm(Kind.BOUNDED) if xi < -2 * error else TailForm(Kind.WEIBULL, 1)
