"""Sums, compound sums, mixtures and splices."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import Floats
from .base import LIGHT_TAILS, MOST_PARTS, Composite, Distribution, JumpSource
from .counts import LARGEST_COUNT, Binomial, Count
from .from_scipy import as_count
from .operators import Summation, as_distribution, has_mass, heaviest
from .tail_form import TailForm, form_of_mixture, form_of_sum, tail_form


class _RandomSum(Summation):
    _count: Count
    _severity: Distribution

    def _define_sum(self, arguments: dict[str, Any], count: Count, severity: Distribution) -> None:
        core: _core.Law | _core.Model
        if (most := count._law.high) == 0:
            core = count._law
        elif most == 1 and count._law.low == 1 and severity._law is not None:
            core = severity._law
        else:
            core = _core.compound_model(count._law, severity._model)
        indices = severity._indices if most > 0 else LIGHT_TAILS
        vars(self).update(_count=count, _severity=severity)
        self._define(arguments, core, indices)

    def _children(self) -> Sequence[Distribution]:
        return self._count, self._severity

    def _tail_form(self, upper: bool) -> TailForm:
        terms = tail_form(self._severity, upper).weighted(self._count.mean())
        return form_of_sum([terms], many=True)

    def _jump_sources(self) -> list[JumpSource]:
        mean = self._count.mean()
        others = self._count.var() / mean + mean - 1  # E[N (N - 1)] / E[N]
        return [JumpSource(self._severity, mean, [(others, self._severity)])]

    def _finite_mean(self) -> float:
        return self._count.mean() * self._severity.mean() if self._count.mean() else 0.0

    def _finite_var(self) -> float:
        if self._count.mean() == 0:
            return 0.0
        mean = self._severity.mean()
        return self._count.mean() * self._severity.var() + self._count.var() * mean * mean


class Sum(_RandomSum):
    """The sum of `n` independent copies of `X`.

    Parameters
    ----------
    X : Distribution or frozen scipy law
        One term.
    n : int
        From 0 to 1e9.

    Examples
    --------
    >>> Sum(bj.Lomax(3), 10).mean()
    5.0
    """

    X: Distribution
    n: int

    def __init__(self, X: Any, n: int) -> None:
        severity, n = as_distribution("X", X), _checks.whole("n", n, 0, LARGEST_COUNT)
        self._define_sum({"X": severity, "n": n}, Binomial(n, 1), severity)


class Compound(_RandomSum):
    """The sum of a random number `N` of independent copies of `X`.

    Parameters
    ----------
    N : Distribution or frozen scipy law
        A count on 0, 1, 2, ..., such as ``Poisson(10)``. It is independent of the terms.
    X : Distribution or frozen scipy law
        One term, the severity.

    Examples
    --------
    >>> Compound(bj.Poisson(10), bj.Lomax(0.9)).mean()
    inf
    """

    N: Distribution
    X: Distribution

    def __init__(self, N: Any, X: Any) -> None:
        count, severity = as_count("N", N), as_distribution("X", X)
        self._define_sum({"N": count, "X": severity}, count, severity)


class _Choice(Composite):
    _chosen: list[tuple[float, Distribution]]

    def _define_choice(
        self, arguments: dict[str, Any], parts: Sequence[Distribution], weights: Sequence[float]
    ) -> None:
        total = math.fsum(weights)
        chosen = [(w / total, part) for w, part in zip(weights, parts, strict=True) if w > 0]
        shares, parts = [share for share, _ in chosen], [part for _, part in chosen]
        laws = [part._law for part in parts if part._law is not None]
        core: _core.Law | _core.Model
        if len(laws) == len(parts):
            core = _core.mixture(laws, shares)
        else:
            core = _core.mixture_model([part._model for part in parts], shares)
        vars(self).update(_chosen=chosen)
        self._define(arguments, core, heaviest(part._indices for part in parts))

    def _children(self) -> Sequence[Distribution]:
        return [part for _, part in self._chosen]

    def _tail_form(self, upper: bool) -> TailForm:
        return form_of_mixture(tail_form(part, upper).weighted(w) for w, part in self._chosen)

    def _jump_sources(self) -> list[JumpSource]:
        return [JumpSource(part, share) for share, part in self._chosen]

    def _finite_mean(self) -> float:
        return sum(share * part.mean() for share, part in self._chosen)

    def _finite_var(self) -> float:
        mean = self._finite_mean()
        spreads = [(share, part.var(), part.mean() - mean) for share, part in self._chosen]
        return sum(share * (var + offset * offset) for share, var, offset in spreads)


class Mixture(_Choice):
    """A draw from one of several laws, chosen at random.

    Parameters
    ----------
    parts : iterable of Distribution
        Frozen scipy laws serve too.
    weights : array_like
        The probability of each part. They add up to 1.

    Examples
    --------
    >>> Mixture([bj.Uniform(0, 1), bj.Uniform(2, 3)], [0.5, 0.5]).cdf(2.5)
    0.75
    """

    parts: tuple[Distribution, ...]
    weights: Floats

    def __init__(self, parts: Iterable[Any], weights: ArrayLike) -> None:
        parts = _checks.listed("parts", parts, "distributions", MOST_PARTS)
        laws = tuple(as_distribution(f"parts[{k}]", part) for k, part in enumerate(parts))
        if not laws:
            raise ValueError("parts must hold at least one distribution, got none")
        shares = _checks.weights("weights", weights, len(laws), add_to_one=True)
        self._define_choice({"parts": laws, "weights": shares}, laws, shares.tolist())


class Spliced(_Choice):
    """`body` up to `threshold`, and `tail` above it with probability `tail_weight`.

    Each is conditioned on its own side, and both are in units of the loss. So a GPD fitted to
    the excesses over the threshold needs ``loc=threshold``.

    Parameters
    ----------
    body, tail : Distribution or frozen scipy law
        Each needs some probability on its side of the threshold, unless its weight is 0.
    threshold : float
        A loss equal to it belongs to the body.
    tail_weight : float
        P(X > threshold), in [0, 1].

    Examples
    --------
    >>> loss = Spliced(bj.LogNormal(0, 1), bj.GPD(0.5, 7, loc=10), threshold=10, tail_weight=0.05)
    >>> round(loss.sf(24), 12)
    0.0125
    """

    body: Distribution
    tail: Distribution
    threshold: float
    tail_weight: float

    def __init__(self, body: Any, tail: Any, threshold: float, tail_weight: float) -> None:
        body, tail = as_distribution("body", body), as_distribution("tail", tail)
        threshold = _checks.finite("threshold", threshold)
        tail_weight = _checks.within("tail_weight", tail_weight, 0, 1)
        parts, weights = [], []
        for name, law, weight, side, window in [
            ("body", body, 1 - tail_weight, "at or below", (-math.inf, threshold)),
            ("tail", tail, tail_weight, "above", (threshold, math.inf)),
        ]:
            if weight == 0:
                continue
            if not has_mass(law, *window):
                raise ValueError(
                    f"{name} must have some probability {side} {threshold}, got {law!r}"
                )
            low, high, has_atoms = law._model.low, law._model.high, law._model.has_atoms
            inside = (window[0] < low or (window[0] == low and not has_atoms)) and high <= window[1]
            parts.append(law if inside else law.truncate(*window))
            weights.append(weight)
        arguments = {"body": body, "tail": tail, "threshold": threshold, "tail_weight": tail_weight}
        self._define_choice(arguments, parts, weights)
