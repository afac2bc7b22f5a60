"""A model as the single big jumps that can carry it past a threshold."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .._copulas.base import Copula
from .._copulas.elliptical import Gaussian
from .._dependent.base import DependentModel, is_independence
from .._dependent.cells import Cells
from .._dependent.portfolio import Portfolio
from .._dependent.weighted_sum import WeightedSum
from .._dependent.weights import RandomWeights
from .._distributions.base import Distribution
from .._distributions.composites import _Choice, _RandomSum
from .._distributions.empirical import Empirical
from .._distributions.operators import Addition, Affine, Product, as_distribution
from .._distributions.tail_form import Kind, tail_form
from .._measures.risk_measures import limited_expected_value

_DRAWS = 40_000  # For the moments of dependent counts and weights, always with one seed.
_EDGES = 1 / (1 + np.exp(np.linspace(-14, 60, 600)))


class Jump(NamedTuple):
    """On average `number` terms have this law. The others add `rest(x)` when one is at x."""

    number: float
    term: Distribution
    rest: Callable[[Floats], Any]


class Jumps(NamedTuple):
    jumps: list[Jump]
    doubt: str | None = None  # Why they may not describe the far tail.


def jumps_of(model: Any) -> Jumps:
    if not isinstance(model, DependentModel):
        return _judged(_of_law(as_distribution("model", model)), None)
    if model._exact is not None:
        return _judged(_of_law(model._exact), None)
    copula = model._arguments["copula"]
    if isinstance(model, Cells):
        return _judged(_of_cells(model), copula)
    if isinstance(model, WeightedSum) and not model._has_fixed_weights():
        found = _judged(_of_weighted(model), copula)
        lightest = min(X._indices.upper for X in model.severity)
        shared = not model.weights._are_independent()
        if shared and math.inf > min(w._indices.upper for w in model.weights._drawn) <= lightest:
            return found._replace(doubt="the weights are dependent, and as heavy as the losses")
        return found
    return _judged(_of_lines(model.margins, copula), copula)


def _judged(jumps: list[Jump], copula: Copula | None) -> Jumps:
    jumps = [jump for jump in jumps if jump.number > 0]
    forms = [tail_form(jump.term) for jump in jumps]
    if copula is not None and not is_independence(copula):
        upper = np.asarray(copula.tail_dependence().upper)
        if (upper[np.triu_indices(len(upper), 1)] if upper.ndim else upper).any():
            return Jumps(jumps, "the copula has upper tail dependence, so losses jump together")
        if isinstance(copula, Gaussian) and all(form.kind < Kind.LOGNORMAL for form in forms):
            return Jumps(
                jumps, "under a Gaussian copula, tails lighter than lognormal rise together"
            )
    if not any(form.is_subexponential for form in forms):
        unknown = any(form.kind is Kind.UNKNOWN for form in forms)
        return Jumps(jumps, f"no term is {'known to be ' * unknown}subexponential")
    return Jumps(jumps)


def _addend(term: Distribution, other: Distribution, x: Floats) -> Any:
    """What an independent loss adds to a big jump: its mean, or what stands for one it lacks.

    The constants for tail indices below 1 are those of Omey and Willekens (1986).
    """
    a, b = term._indices.upper, other._indices.upper
    if b > 1:
        return other.mean()
    if b == 1:
        return limited_expected_value(other, np.maximum(x, 0)) if a <= 1 else 0.0
    if a >= 1 or a + b == 1:
        return 0.0
    return (
        -math.gamma(1 - a) * math.gamma(1 - b) / math.gamma(1 - a - b) / (2 * a) * x * other.sf(x)
    )


def _beside(
    jumps: list[Jump], others: list[tuple[float, Distribution]], number: float = 1
) -> list[Jump]:
    """The jumps of one part, with so many independent others beside it."""
    plain = sum(n * X.mean() for n, X in others if n and X._indices.upper > 1)
    heavy = [(n, X) for n, X in others if n and X._indices.upper <= 1]

    def rest_of(jump: Jump) -> Callable[[Floats], Any]:
        return lambda x: jump.rest(x) + plain + sum(n * _addend(jump.term, X, x) for n, X in heavy)

    return [Jump(number * jump.number, jump.term, rest_of(jump)) for jump in jumps]


def _of_law(X: Distribution) -> list[Jump]:
    if X._law is None:
        match X:
            case _RandomSum():
                mean = X._count.mean()
                others = X._count.var() / mean + mean - 1
                return _beside(_of_law(X._severity), [(others, X._severity)], mean)
            case Addition():
                return _of_lines(X.parts, None)
            case _Choice():
                return [j for share, part in X._chosen for j in _beside(_of_law(part), [], share)]
            case Affine() if X.scale > 0:
                return [_moved(jump, X.scale, X.shift) for jump in _of_law(X.base)]
            case Product():
                for weight, total in (X.left, X.right), (X.right, X.left):
                    if _is_light_factor(weight, total):
                        return [_weighted(jump, weight) for jump in _of_law(total)]
    return [Jump(1.0, X, lambda x: 0.0)]


def _is_light_factor(weight: Distribution, total: Distribution) -> bool:
    lighter = weight._model.high < math.inf or weight._indices.upper > total._indices.upper + 1
    return isinstance(total, _RandomSum | Addition) and weight._model.low >= 0 and lighter


def _moved(jump: Jump, scale: float, shift: float) -> Jump:
    return Jump(jump.number, scale * jump.term, lambda x: shift + scale * jump.rest(x / scale))


def _weighted(jump: Jump, weight: Distribution) -> Jump:
    draws = weight.isf((np.arange(400) + 0.5) / 400)[:, None]

    def rest(x: Floats) -> Any:
        typical = np.reshape([_tilted(draws, 0, jump.term, each)[0] for each in x.flat], x.shape)
        return typical * jump.rest(x / typical)

    return Jump(jump.number, weight * jump.term, rest)


def _tilted(draws: Floats, j: int, X: Distribution, x: float) -> Floats:
    """The means of the weights, given that weight j times X is at x."""
    own = np.maximum(draws[:, j], 1e-100)
    logs = np.where(draws[:, j] > 0, X.logsf(max(x, 0) / own), -math.inf)
    chances = np.exp(logs - logs.max()) if logs.max() > -math.inf else np.ones(own.size)
    return chances @ draws / chances.sum()  # type: ignore[no-any-return]


class _Partners:
    """Means of losses, given the tail probability of one that shares a copula with them."""

    def __init__(self, copula: Copula | None, laws: tuple[Distribution, ...]) -> None:
        self._copula, self._laws = None if is_independence(copula) else copula, laws
        middles = np.sqrt(_EDGES[1:] * _EDGES[:-1])
        if self._copula is not None:
            known = {X: X.isf(middles) for X in set(laws)}
            self._values = np.array([known[X] for X in laws])

    def beside(self, j: int, x: float, numbers: Floats) -> float:
        """The sum of so many of each, when loss j is at x."""
        own, copula = self._laws[j], self._copula
        total = sum(
            n * _addend(own, X, np.array(x)) for n, X in zip(numbers, self._laws, strict=True) if n
        )
        if copula is None:
            return float(total)
        tail = min(max(own.sf(x), 1e-300), 0.5)
        chances: dict[Copula, Floats] = {}
        for k in np.flatnonzero(numbers).tolist():
            if self._laws[k]._indices.upper <= 1:
                continue
            pair = copula._pair(min(j, k), max(j, k)) if copula._dimensions[0] > 2 else copula
            if pair not in chances:
                points = np.column_stack([np.full(_EDGES.size, tail), _EDGES])
                chances[pair] = np.diff(_EDGES) - np.diff(pair.conditional_sf(points, tails=True))
            # A loss larger than the jump is counted as a jump of its own.
            total += numbers[k] * (chances[pair] @ np.minimum(self._values[k], abs(x)))
        return float(total)


def _each(function: Callable[[float], float]) -> Callable[[Floats], Any]:
    return lambda x: np.reshape([function(each) for each in x.flat], x.shape)


def _with(jump: Jump, more: Callable[[Floats], Any]) -> Jump:
    return jump._replace(rest=lambda x: jump.rest(x) + more(x))


def _of_lines(lines: tuple[Distribution, ...], copula: Copula | None) -> list[Jump]:
    found: list[Jump] = []
    if is_independence(copula):
        counts = {X: lines.count(X) for X in dict.fromkeys(lines)}
        for X, count in counts.items():
            found += _beside(_of_law(X), [(n - (Y is X), Y) for Y, n in counts.items()], count)
        return found
    partners = _Partners(copula, lines)
    for j, X in enumerate(lines):
        others = _each(lambda x, j=j: partners.beside(j, x, np.arange(len(lines)) != j))  # type: ignore[misc]
        found += [_with(jump, others) for jump in _of_law(X)]
    return found


def _of_weighted(model: WeightedSum) -> list[Jump]:
    partners, size = _Partners(model.copula, model.severity), len(model.severity)
    ones = WeightedSum(Empirical([1]), model.weights)
    draws = ones.rvs(min(_DRAWS, 4_000_000 // size), seed=0, lines=True)
    apart = isinstance(model.weights, RandomWeights) and model.weights._are_independent()

    def rest(j: int, x: float) -> float:
        tilted = _tilted(draws, j, model.severity[j], x)
        weights = np.array(model.weights._means()) if apart else tilted
        own = max(tilted[j], 1e-100)
        return own * partners.beside(j, x / own, np.where(np.arange(size) == j, 0, weights / own))

    return [Jump(1.0, X, _each(lambda x, j=j: rest(j, x))) for j, X in enumerate(model.margins)]  # type: ignore[misc]


def _of_cells(model: Cells) -> list[Jump]:
    counts = [cell.count for cell in model._flat]
    means = np.array([count.mean() for count in counts])
    covariances = np.zeros((means.size, means.size))
    if not is_independence(model.count_copula, means.size):
        size = min(_DRAWS, 4_000_000 // means.size)
        covariances = np.cov(Portfolio(counts, model.count_copula).rvs(size, seed=0, lines=True).T)
    np.fill_diagonal(covariances, [count.var() - count.mean() for count in counts])
    partners = _Partners(model.copula, model._terms)

    def jump(j: int) -> Jump:
        others = means + covariances[j] / means[j]
        return Jump(means[j], model._terms[j], _each(lambda x: partners.beside(j, x, others)))

    return [jump(j) for j in np.flatnonzero(means).tolist()]
