"""The sharp constant in Kesten's inequality, P(S_n > x) <= C (1 + epsilon)^n sf(x)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks, _core
from .._checks import Floats, exp_or_inf
from .._distributions.base import Distribution
from .._distributions.operators import as_distribution
from .._result import Result
from .._warnings import Diagnosed
from .dependence import least_constant
from .existence import positive_part, tabulated_depth, why_unbounded
from .ratios import WeightVector
from .ratios_on_lattice import powers_of
from .search import Best, Recursion, greatest, ratios, recursion
from .weights import best_weights

_MOST_RATIOS = 100_000
_LEAST_EPSILON = 1e-9  # The proof must tell 1 + epsilon from 1 through the error of a convolution.

_Pair = tuple[float, float]


@dataclass(frozen=True, repr=False)
class KestenConstant(Result):
    """A constant C for Kesten's inequality, and what attains it.

    Attributes
    ----------
    value, log_value : float
        A constant that holds, and its natural logarithm, which is right where `value` overflows.
        For independent terms without weights it is the least.
    n : int
        The number of terms that attains it. Under dependence, that at which the recursion does.
    x : float
        The threshold that attains it: inf if it is only approached, and NaN under dependence.
        With weights, `n` and `x` are those of `value`, for weights that are all b.
    lower, log_lower : float
        No smaller constant holds. The least lies between `lower` and `value`.
    weights : tuple of (float, int), or None
        The weights that attain `lower`, as pairs of a weight and how many terms have it.
    h, T : float or None
        Under dependence, where the recursion was split.

    Examples
    --------
    >>> found = bj.kesten_constant(bj.Lomax(2), 0.1)
    >>> round(found.value, 2), found.n
    (24.93, 22)
    """

    log_value: float
    n: int
    x: float
    log_lower: float
    weights: tuple[tuple[float, int], ...] | None = None
    h: float | None = None
    T: float | None = None

    _derived = ("value", "lower")

    @property
    def value(self) -> float:
        return exp_or_inf(self.log_value)

    @property
    def lower(self) -> float:
        return exp_or_inf(self.log_lower)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        shown = [_figure("value", self.log_value), f"n={self.n}"]
        if self.h is None:
            shown.append(f"x={self.x:.5g}")
        else:
            shown.append(f"h={self.h:.5g}, T={self.T:.5g}")
        if self.log_lower != self.log_value:
            shown.append(_figure("lower", self.log_lower))
        return f"KestenConstant({', '.join(shown)})"


def _figure(name: str, log: float) -> str:
    return (
        f"{name}={exp_or_inf(log):.8g}" if exp_or_inf(log) < math.inf else f"log_{name}={log:.10g}"
    )


def kesten_ratios(X: Any, n: int) -> Floats:
    """Return a_1 to a_n, where a_k is the supremum over x of P(S_k > x) / P(X > x).

    Parameters
    ----------
    X : distribution or frozen scipy law
        S_k is the sum of k independent copies. A two-sided law stands for its positive part.
    n : int
        How many ratios, from 0 to 100,000.

    Returns
    -------
    ndarray
        Of length `n`. For a bounded or light tail, all but the first are inf. So is any that
        overflows.

    Examples
    --------
    >>> kesten_ratios(bj.Lomax(2), 4).round(4)
    array([1.    , 2.6047, 4.8514, 7.7761])
    """
    law, n = as_distribution("X", X), _checks.whole("n", n, 0, _MOST_RATIOS)
    if law._model.high <= 0:
        raise ValueError(f"X must be positive with some probability, got {law!r}")
    if n < 2 or why_unbounded(law):
        return np.where(np.arange(n) == 0, 1, math.inf)
    return ratios(positive_part(law), n).warned()


def kesten_constant(
    X: Any,
    epsilon: float,
    *,
    weights: tuple[float, float] | None = None,
    dependence: tuple[float, float] | None = None,
    rtol: float | None = None,
) -> KestenConstant:
    """Return the least C with P(S_n > x) <= C (1 + epsilon)^n P(X > x) for all n and all x >= 0.

    Parameters
    ----------
    X : distribution or frozen scipy law
        S_n is the sum of n copies. A two-sided law stands for its positive part.
    epsilon : float
        At least 1e-9. The smaller it is, the larger is C and the longer the search.
    weights : (a, b), optional
        Bracket instead the least C with P(sum w_k X_k > x) <= C (1 + epsilon)^n sum P(w_k X_k > x)
        for all weights in [a, b]. It lies between the result's `lower` and `value`.
    dependence : (M, x0), optional
        Let the terms depend on each other, so long as knowing that one is y >= x0 makes the sum of
        those before it at most M times as likely to exceed any level. The constant is the least
        that the recursion proves, and may be far above the sharp one.
    rtol : float, optional
        The relative error allowed in C. A miss gives an `AccuracyWarning`. By default it is 1e-7,
        or 1e-6 for a law with kinks or atoms. Giving it is often many times quicker.

    Returns
    -------
    KestenConstant
        C as `value`, with the `n` and `x` that attain it.

    Raises
    ------
    ValueError
        If there is no constant, as for a bounded or light tail, or it is out of reach.

    Examples
    --------
    >>> kesten_constant(bj.Lomax(2), 0.1)
    KestenConstant(value=24.925823, n=22, x=18.16)
    """
    law, epsilon = as_distribution("X", X), checked_epsilon(epsilon)
    span = None if weights is None else _checked_weights(weights)
    assumption = None if dependence is None else _checked_dependence(dependence)
    return diagnosed_constant(law, epsilon, span, assumption, _checks.figure_rtol(rtol)).warned()


def diagnosed_constant(
    law: Distribution,
    epsilon: float,
    span: _Pair | None = None,
    assumption: _Pair | None = None,
    rtol: float | None = None,
) -> Diagnosed[KestenConstant]:
    """`kesten_constant` of checked arguments."""
    diagnostics: list[str] = []
    if reason := why_unbounded(law):
        raise ValueError(f"{law!r} has no Kesten constant for any epsilon: {reason}")
    law = positive_part(law)
    if span is None and assumption is None and (found := _collocated(law, epsilon, rtol)):
        return Diagnosed(found)
    proof = recursion(law, epsilon)
    best = greatest(proof, rtol).into(diagnostics)
    log_value, log_lower, attaining = best.log_bound, best.log_value, None
    peak = best.peak
    if span is not None:
        equal = greatest(proof, rtol, per_term=True).into(diagnostics)
        log_lower, attaining = _lower_end(proof, span, equal, best)
        if span[0] == span[1]:
            log_value, peak = equal.log_bound, equal.peak
        peak = peak._replace(x=span[1] * peak.x)
    n, x, h, T = peak.n, peak.x, None, None
    if assumption is not None:  # Independent terms meet it, so their lower end still holds.
        (log_value, n, h, T), x = least_constant(law, epsilon, *assumption), math.nan
    return Diagnosed(KestenConstant(log_value, n, x, log_lower, attaining, h, T), diagnostics)


def _collocated(X: Distribution, epsilon: float, rtol: float | None) -> KestenConstant | None:
    """None if it is left to the mesh. Past its end, a table would pass for a power tail."""
    if rtol is None or X._law is None or tabulated_depth(X) < math.inf:
        return None
    # With an index of 1/2 or less a_n is often n, which the mesh proves from one convolution.
    if X._indices.upper <= 0.5 or X._relative_error > rtol / 10:
        return None
    if (peak := _core.collocated_constant(X._law, epsilon, rtol)) is None:
        return None
    return KestenConstant(*peak, log_lower=peak[0])


def _lower_end(
    proof: Recursion, span: _Pair, equal: Best, plain: Best
) -> tuple[float, tuple[tuple[float, int], ...]]:
    a, b = span
    log_lower, vector = equal.log_value, WeightVector(equal.peak.n)
    if a < b:
        widest = math.log(b) - math.log(a) if a else math.inf
        log_lower, vector = best_weights(powers_of(proof.tail), proof.epsilon, widest, equal, plain)
    pairs = (b, vector.large), (max(b * math.exp(-vector.gap), a), vector.small)
    return log_lower, tuple(pair for pair in pairs if pair[1])


def checked_epsilon(epsilon: Any) -> float:
    number = _checks.positive("epsilon", epsilon)
    if number < _LEAST_EPSILON:
        raise ValueError(f"epsilon must be at least {_LEAST_EPSILON:g}, got {number:g}")
    return number


def _pair(name: str, form: str, value: Any) -> tuple[Any, Any]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a pair {form}, got {_checks.shown(value)}") from None
    return first, second


def _checked_weights(weights: Any) -> _Pair:
    a, b = (_checks.finite("an end of weights", end) for end in _pair("weights", "(a, b)", weights))
    if not (0 <= a <= b and b > 0):
        raise ValueError(f"weights must be (a, b) with 0 <= a <= b and b > 0, got ({a:g}, {b:g})")
    return a, b


def _checked_dependence(dependence: Any) -> _Pair:
    M, x0 = _pair("dependence", "(M, x0)", dependence)
    if (M := _checks.finite("M of dependence", M)) < 1:
        raise ValueError(f"M of dependence must be at least 1, as for independence, got {M:g}")
    return M, _checks.positive("x0 of dependence", x0)
