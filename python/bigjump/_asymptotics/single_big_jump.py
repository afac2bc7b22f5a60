"""A model as the single big jumps that can carry it past a threshold."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from .._checks import Floats, assert_never
from .._copulas.base import Copula
from .._dependent.base import DependentModel, is_independence
from .._dependent.cells import Cells
from .._dependent.portfolio import Portfolio
from .._dependent.weighted_sum import WeightedSum
from .._dependent.weights import RandomWeights, is_fixed, weighted
from .._distributions.base import Composite, Distribution, JumpSource
from .._distributions.empirical import Empirical
from .._distributions.operators import as_distribution
from .._distributions.severities import Exponential, Gamma
from .._distributions.tail_form import Kind, tail_form
from .._measures.risk_measures import limited_expected_value

_DRAWS = 40_000  # For the moments of dependent counts and weights, always with one seed.
_TAILS = 1 / (1 + np.exp(np.linspace(-14, 60, 600)))


class Jump(NamedTuple):
    """On average `number` terms have this law. The others add `rest(x)` when one is at x."""

    number: float
    term: Distribution
    rest: Callable[[Floats], Any]


class Jumps(NamedTuple):
    jumps: list[Jump]
    diagnostic: str | None = None  # Why they may not describe the far tail.


def jumps_of(model: Any) -> Jumps:
    if not isinstance(model, DependentModel):
        return _diagnosed(_of_law(as_distribution("model", model)), None)
    if model._exact is not None:
        return _diagnosed(_of_law(model._exact), None)
    dependent = cast(Cells | WeightedSum | Portfolio, model)
    match dependent:
        case Cells():
            return _of_cells(dependent)
        case WeightedSum() if not dependent._has_fixed_weights():
            return _of_weighted(dependent)
        case WeightedSum() | Portfolio():
            return _diagnosed(_of_lines(dependent.margins, dependent.copula), dependent.copula)
        case _:
            assert_never(dependent)


def _diagnosed(jumps: list[Jump], copula: Copula | None) -> Jumps:
    jumps = [jump for jump in jumps if jump.number > 0]
    forms = [tail_form(jump.term) for jump in jumps]
    if copula is not None and not is_independence(copula):
        upper = np.asarray(copula.tail_dependence().upper)
        if (upper[np.triu_indices(len(upper), 1)] if upper.ndim else upper).any():
            return Jumps(jumps, "the copula has upper tail dependence, so losses jump together")
        name = copula._near_tail_dependence()
        if name and all(form.kind < Kind.LOGNORMAL for form in forms):
            return Jumps(
                jumps, f"under a {name} copula, tails lighter than lognormal rise together"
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


def _of_law(X: Distribution) -> list[Jump]:
    sources = X._jump_sources() if isinstance(X, Composite) and X._law is None else []
    if not sources:
        return [Jump(1.0, X, lambda x: 0.0)]
    return [jump for source in sources for jump in _of_source(source)]


def _of_source(source: JumpSource) -> Iterator[Jump]:
    plain = sum(n * X.mean() for n, X in source.others if n and X._indices.upper > 1)
    heavy = [(n, X) for n, X in source.others if n and X._indices.upper <= 1]

    def rest(jump: Jump, x: Floats) -> Any:
        return jump.rest(x) + plain + sum(n * _addend(jump.term, X, x) for n, X in heavy)

    for inner in _of_law(source.part):
        jump = Jump(source.number * inner.number, inner.term, partial(rest, inner))
        if isinstance(source.factor, Distribution):
            yield _moved(_weighted(jump, source.factor), 1, source.shift)
        else:
            yield _moved(jump, source.factor, source.shift)


def _moved(jump: Jump, scale: float, shift: float) -> Jump:
    if (scale, shift) == (1, 0):
        return jump
    return Jump(jump.number, scale * jump.term, lambda x: shift + scale * jump.rest(x / scale))


def _weighted(jump: Jump, weight: Distribution) -> Jump:
    draws = weight.isf((np.arange(400) + 0.5) / 400)[:, None]

    def rest(x: Floats) -> Any:
        typical = _elementwise(lambda point: _mean_weights(draws, 0, jump.term, point)[0], x)
        return typical * jump.rest(x / typical)

    return Jump(jump.number, weight * jump.term, rest)


def _mean_weights(draws: Floats, j: int, X: Distribution, x: float) -> Floats:
    """The means of the weights, given that weight j times X is at x."""
    own = np.maximum(draws[:, j], 1e-100)
    logs = np.where(draws[:, j] > 0, X.logsf(max(x, 0) / own), -math.inf)
    chances = np.exp(logs - logs.max()) if logs.max() > -math.inf else np.ones(own.size)
    return chances @ draws / chances.sum()  # type: ignore[no-any-return]


class _ConditionalMeans:
    """Means of losses, given the tail probability of one that shares a copula with them."""

    def __init__(self, copula: Copula | None, laws: tuple[Distribution, ...]) -> None:
        self._copula, self._laws = None if is_independence(copula) else copula, laws
        middles = np.sqrt(_TAILS[1:] * _TAILS[:-1])
        if self._copula is not None:
            known = {X: X.isf(middles) for X in set(laws)}
            self._values = np.array([known[X] for X in laws])

    def total(self, j: int, numbers: Floats, x: float) -> float:
        """The mean sum of `numbers[k]` losses of each law k, when loss j is at x."""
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
                points = np.column_stack([np.full(_TAILS.size, tail), _TAILS])
                chances[pair] = np.diff(_TAILS) - np.diff(pair.conditional_sf(points, tails=True))
            # A loss larger than the jump is counted as a jump of its own.
            total += numbers[k] * (chances[pair] @ np.minimum(self._values[k], abs(x)))
        return float(total)


def _elementwise(function: Callable[[float], float], x: Floats) -> Any:
    return np.reshape([function(point) for point in x.flat], x.shape)


def _of_lines(lines: tuple[Distribution, ...], copula: Copula | None) -> list[Jump]:
    means = _ConditionalMeans(copula, lines)

    def rest(j: int, jump: Jump, x: Floats) -> Any:
        others = (np.arange(len(lines)) != j).astype(float)
        return jump.rest(x) + _elementwise(partial(means.total, j, others), x)

    jumps = ((j, jump) for j, X in enumerate(lines) for jump in _of_law(X))
    return [jump._replace(rest=partial(rest, j, jump)) for j, jump in jumps]


def _of_weighted(model: WeightedSum) -> Jumps:
    means, size = _ConditionalMeans(model.copula, model.severity), len(model.severity)
    ones = WeightedSum(Empirical([1]), model.weights)
    draws = ones.rvs(min(_DRAWS, 4_000_000 // size), seed=0, lines=True)
    independent = model.weights._are_independent()
    apart = independent and isinstance(model.weights, RandomWeights)

    def rest(j: int, x: float) -> float:
        given = _mean_weights(draws, j, model.severity[j], x)
        weights = np.array(model.weights._means()) if apart else given
        own = max(given[j], 1e-100)
        return own * means.total(j, np.where(np.arange(size) == j, 0, weights / own), x / own)

    margins = enumerate(model.margins)
    jumps = [Jump(1.0, X, partial(_elementwise, partial(rest, j))) for j, X in margins]
    found, index = _diagnosed(jumps, model.copula), min(X._indices.upper for X in model.severity)
    if not independent and math.inf > min(w._indices.upper for w in model.weights._drawn) <= index:
        return found._replace(diagnostic="the weights are dependent, and as heavy as the losses")
    return found


def _of_cells(model: Cells) -> Jumps:
    counts, one = [cell.count for cell in model._flat], Empirical([1])
    frequency, inflation = model.frequency_factor or one, model.severity_factor or one
    rates = np.array([count.mean() for count in counts])
    means = frequency.mean() * rates
    covariances = min(frequency.var(), 1e100) * np.outer(rates, rates)
    own = covariances.diagonal() + [count.var() - count.mean() for count in counts]
    if not is_independence(model.count_copula, means.size):
        size = min(_DRAWS, 4_000_000 // means.size)
        tied: DependentModel = Portfolio(counts, model.count_copula)
        if frequency != one:
            tied = Cells([(count, one) for count in counts], model.count_copula, None, frequency)
        covariances = np.cov(tied.rvs(size, seed=0, lines=True).T)
    np.fill_diagonal(covariances, own)
    conditional = _ConditionalMeans(model.copula, model._terms)
    draws = np.reshape(inflation.rvs(1 if is_fixed(inflation) else _DRAWS, seed=0), (-1, 1))

    def rest(j: int, x: float) -> float:
        scale = max(_mean_weights(draws, 0, model._terms[j], x)[0], 1e-100)
        return scale * conditional.total(j, means + covariances[j] / means[j], x / scale)

    jumps = [
        Jump(
            means[j], weighted(inflation, model._terms[j]), partial(_elementwise, partial(rest, j))
        )
        for j in np.flatnonzero(means).tolist()
    ]
    found, index = _diagnosed(jumps, model.copula), min(X._indices.upper for X in model._terms)
    for factor in frequency, inflation:
        is_light = factor._model.high < math.inf or isinstance(factor, Gamma | Exponential)
        if not is_light and factor._indices.upper <= index + 1:
            return found._replace(diagnostic="a shared factor may be as heavy as the losses")
    return found
