"""Sums, compound sums, mixtures and splices."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, cast

from numpy.typing import ArrayLike

from .. import _checks, _core
from .._cached import cached_property
from .._checks import Floats
from .._labels import check_order
from . import doubts, series
from .base import (
    HAS_CUT_COUNT,
    LIGHT_TAILS,
    MOST_PARTS,
    Composite,
    Distribution,
    JumpSource,
    TailIndices,
)
from .counting import as_count, counting, doubts_of_count
from .counts import LARGEST_COUNT, Binomial, Count
from .doubts import Doubt
from .operators import Summation, as_distribution, ends_of_product, has_mass, heaviest
from .series import Moments, MomentsOf
from .tail_form import Kind, TailForm, form_of_mixture, form_of_sum, tail_form


class _RandomSum(Summation):
    _count: Distribution
    _severity: Distribution

    def _define_sum(
        self, arguments: dict[str, Any], count: Distribution, severity: Distribution
    ) -> None:
        core: _core.Law | _core.Model
        least, most = (ends := count._law or count._model).low, ends.high
        found = None if isinstance(count, Count) else counting(count)
        if most == 0:
            core = _core.binomial_count(0, 1)
        elif least == most == 1 and severity._law is not None:
            core = severity._law
        elif found is None:
            core = _core.compound_model(cast(Count, count)._law, severity._model)
        else:
            core = found.sum_of(severity._model)
        indices = _indices_of_sum(count._indices.upper, severity) if most > 0 else LIGHT_TAILS
        vars(self).update(_count=count, _severity=severity)
        if found is not None and found.depth < math.inf:
            vars(self).update(_traits=HAS_CUT_COUNT)
        self._define(arguments, core, indices)
        if found is not None:
            vars(self).update(_relative_error=max(self._relative_error, found.error))

    def _children(self) -> Sequence[Distribution]:
        return self._count, self._severity

    @cached_property
    def _count_moments(self) -> tuple[float, float]:
        """The count's own may take a quadrature, so they are asked for only if it has been cut."""
        count = self._count
        if isinstance(count, Count) or counting(count).is_cut_short:
            return count.mean(), count.var()
        return counting(count).cumulants(0)[1:]

    def _inherited_doubts(self) -> Iterable[Doubt]:
        term = self._severity
        low, high = term._model.low, term._model.high
        own = doubts.of_term(term)
        number = min(self._count_moments[0], LARGEST_COUNT) if own else 0
        for doubt in own if number else ():
            # Other terms may bring the total back inside the region's start.
            stays = self._law is not None or (low >= 0 if doubt.upper else high <= 0)
            yield doubt.moved(1, 0 if stays else math.nan).weighted(math.log(number))
        for doubt in doubts_of_count(self._count):
            # Of very many terms, a quarter are all but sure to exceed their median.
            median = float(term._tabled("ppf", 0.5, [])) if term._law and low >= 0 else 0
            if median > 0:
                yield doubt.moved(median / 4, 0)
            else:
                yield from (doubt.moved(s, math.nan) for s in [1] * (high > 0) + [-1] * (low < 0))

    def _tail_form(self, upper: bool) -> TailForm:
        terms, number = tail_form(self._severity, upper), self._count_moments[0]
        index = self._indices.upper if upper else self._indices.lower
        # Under a heavy count, very many terms can take the place of one big one.
        is_heavy = tail_form(self._count).kind > Kind.LIGHT
        if is_heavy and not (terms.tail_index < self._count._indices.upper and number < math.inf):
            return TailForm.from_index(index)
        return form_of_sum([terms.weighted(number)], many=True)

    def _jump_sources(self) -> list[JumpSource]:
        count, severity, (mean, var) = self._count, self._severity, self._count_moments
        # E[N (N - 1)] / E[N]. Without it, the mean stands for the number of other terms.
        others = var / mean + mean - 1 if var < math.inf else mean
        sources = [JumpSource(severity, mean, [(others, severity)])]
        if tail_form(count).is_subexponential and 0 < severity.mean() < math.inf:
            sources.append(JumpSource(count, factor=severity.mean()))
        return sources

    def _finite_mean(self) -> float:
        number = self._count_moments[0]
        return number * mean if number and (mean := self._severity.mean()) else 0.0

    def _finite_var(self) -> float:
        number, spread = self._count_moments
        if number == 0 or self._model.low == self._model.high:
            return 0.0
        mean = self._severity.mean()
        return number * self._severity.var() + (spread * mean * mean if mean else 0.0)

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        """A count may lack its higher moments only if the terms' mean is 0, which drops them."""
        known = max(k for k in range(order + 1) if k < self._count._indices.upper)
        return series.compounded(of(self._count, known), of(self._severity, order))

    def _support(self) -> tuple[float, float]:
        return ends_of_product(self._count._support(), self._severity._support())


def _indices_of_sum(index: float, term: Distribution) -> TailIndices:
    """Under a count with this tail index. The total of n terms grows as a power of n."""
    own = term._indices
    if index == math.inf:
        return own
    # A side has no share in that growth if the terms cannot go there, or drift the other way.
    drift = term.mean() if min(own) > 1 else 0.0
    power = min(*own, 1 if drift else 2)
    lower = term._model.low < 0 and drift <= 0
    upper = term._model.high > 0 and drift >= 0
    return TailIndices(
        min(own.lower, index * power) if lower else own.lower,
        min(own.upper, index * power) if upper else own.upper,
    )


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
        Any law on 0, 1, 2, ..., such as ``Poisson(10)`` or ``Poisson(3).truncate(0)``. It is
        independent of the terms.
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

    def _inherited_doubts(self) -> Iterable[Doubt]:
        return (d.weighted(math.log(w)) for w, part in self._chosen for d in doubts.of_term(part))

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

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments:
        return series.mixed((share, of(part, order)) for share, part in self._chosen)

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(part._support() for _, part in self._chosen), strict=True)
        return min(lows), max(highs)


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
        check_order(parts=parts, weights=weights)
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
            low, high = law._model.low, law._model.high
            start, end = law._settled(*window)
            inside = (
                start < low or (start == low and not _may_have_atoms(law._model))
            ) and high <= end
            parts.append(law if inside else law.truncate(*window))
            weights.append(weight)
        arguments = {"body": body, "tail": tail, "threshold": threshold, "tail_weight": tail_weight}
        self._define_choice(arguments, parts, weights)


def _may_have_atoms(model: _core.Model) -> bool:
    """Those of its terms and layers, or that of a compound with no terms."""
    may_be_empty = model.operation is _core.Operation.COMPOUND and model.count.low == 0
    return model.has_atoms or may_be_empty or any(map(_may_have_atoms, model.parts))
