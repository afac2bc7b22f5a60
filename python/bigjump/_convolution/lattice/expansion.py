"""A total that is partly discrete, expanded in the number of its continuous terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._checks import assert_never
from ..._core import Operation

_ZERO = _core.law_model(_core.empirical(np.zeros(1), np.ones(1)))
_DEEPEST_ATOM = 700.0
_NOT_EXPANDABLE = "`is_supported` admits continuous terms only in sums and mixtures"


class Component(NamedTuple):
    """With probability exp(log_weight), the total has the law of `model`."""

    log_weight: float
    model: _core.Model


class SingledOut(NamedTuple):
    """One continuous `term`, and the `rest` of the total beside it.

    exp(log_weight) is the mean number of such terms.
    """

    log_weight: float
    term: _core.Model
    rest: _core.Model


def signed_law(term: _core.Model) -> _core.Law:
    return term.law if term.sign > 0 else _core.affine(term.law, -1, 0)


def with_pure_terms(model: _core.Model) -> _core.Model:
    """The same law, with the atoms of deductibles and limits as terms of their own."""
    if model.discrete:
        return model
    if model.operation is not Operation.TERM:
        return model.with_parts([with_pure_terms(part) for part in model.parts])
    law = model.law
    values, log_masses = law.atoms(_DEEPEST_ATOM)
    masses = np.exp(log_masses)
    if not masses.any():
        return model
    window = law.low, math.nextafter(law.high, -math.inf) if law.high in values else law.high
    laws = [_core.empirical(values[masses > 0], masses[masses > 0])]
    weights = [float(masses.sum()), math.exp(law.log_probability_between(*window))]
    if weights[1] > 0:
        laws.append(_core.truncated(law, *window))
    return _core.scaled_model(
        _core.law_model(_core.mixture(laws, weights[: len(laws)])), model.sign
    )


def all_discrete(model: _core.Model) -> Component:
    """The total when no continuous term is drawn."""
    if model.discrete:
        return Component(0.0, model)
    components = [all_discrete(part) for part in model.parts]
    match model.operation:
        case Operation.TERM:
            return Component(-math.inf, _ZERO)
        case Operation.ADD:
            return _added(components, model.shift)
        case Operation.COMPOUND:
            log_z, term = components[0]
            count = model.count.exponentially_tilted(log_z)
            return Component(model.count.log_pgf(log_z), _core.compound_model(count, term))
        case Operation.MIXTURE:
            return _mixed(components, model.weights)
        case Operation.PRODUCT | Operation.CLAMP | Operation.TRUNCATE:
            raise AssertionError(_NOT_EXPANDABLE)
        case Operation.MAP | Operation.TOWER | Operation.SIMULATED | Operation.DEPENDENT:
            raise AssertionError(_NOT_EXPANDABLE)
        case unknown:
            assert_never(unknown)


def _mixed(components: list[Component], chances: list[float]) -> Component:
    with np.errstate(divide="ignore"):
        logs = np.log(chances) + [one.log_weight for one in components]
    log_weight = float(np.logaddexp.reduce(logs, initial=-math.inf))
    if log_weight == -math.inf:
        return Component(log_weight, _ZERO)
    weights = np.exp(logs - log_weight)
    kept = [one.model for one, weight in zip(components, weights, strict=True) if weight > 0]
    return Component(log_weight, _core.mixture_model(kept, weights[weights > 0].tolist()))


def singled_out(
    model: _core.Model,
    others: Callable[[_core.Model], Component] = lambda model: Component(0.0, model),
) -> Iterator[SingledOut]:
    """Each continuous term in turn. With `all_discrete` for the `others`, it is the only one."""
    if model.discrete:
        return
    match model.operation:
        case Operation.TERM:
            yield SingledOut(0.0, model, _ZERO)
            return
        case Operation.ADD:
            components = [others(part) for part in model.parts]
            besides = [
                (part, _added(components[:k] + components[k + 1 :], model.shift))
                for k, part in enumerate(model.parts)
                if not part.discrete
            ]
        case Operation.MIXTURE:
            pairs = zip(model.parts, model.weights, strict=True)
            besides = [
                (part, Component(math.log(weight), _ZERO)) for part, weight in pairs if weight
            ]
        case Operation.COMPOUND:
            (part,), count = model.parts, model.count
            log_weight, rest = others(_core.compound_model(count.others(), part))
            besides = [(part, Component(log_weight + math.log(count.mean), rest))]
        case Operation.PRODUCT | Operation.CLAMP | Operation.TRUNCATE:
            raise AssertionError(_NOT_EXPANDABLE)
        case Operation.MAP | Operation.TOWER | Operation.SIMULATED | Operation.DEPENDENT:
            raise AssertionError(_NOT_EXPANDABLE)
        case unknown:
            assert_never(unknown)
    for part, beside in besides:
        for log_weight, term, rest in singled_out(part, others):
            log_weight, rest = _added([Component(log_weight, rest), beside], 0)
            if log_weight > -math.inf:
                yield SingledOut(log_weight, term, rest)


def _added(components: list[Component], shift: float) -> Component:
    models = [one.model for one in components if one.model is not _ZERO] or [_ZERO]
    return Component(sum(one.log_weight for one in components), _core.add_model(models, shift))
