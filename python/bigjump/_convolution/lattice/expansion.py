"""A total that is partly discrete, expanded in the number of its continuous terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ... import _core

_ZERO = _core.law_model(_core.empirical(np.zeros(1), np.ones(1)))
_DEEPEST_ATOM = 700.0


class Share(NamedTuple):
    """With probability exp(log_weight), the total has the law of `model`."""

    log_weight: float
    model: _core.Model


class Singled(NamedTuple):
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
    parts = [with_pure_terms(part) for part in model.parts]
    if model.operation == "add":
        return _core.add_model(parts, model.shift)
    if model.operation == "mixture":
        return _core.mixture_model(parts, model.weights)
    if model.operation == "compound":
        return _core.compound_model(model.count, parts[0])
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


def all_discrete(model: _core.Model) -> Share:
    """The total when no continuous term is drawn."""
    if model.discrete:
        return Share(0.0, model)
    shares = [all_discrete(part) for part in model.parts]
    if model.operation == "add":
        return _added(shares, model.shift)
    if model.operation == "compound":
        log_weight, count = _reweighted(model.count, shares[0].log_weight)
        return Share(log_weight, _core.compound_model(count, shares[0].model))
    with np.errstate(divide="ignore"):
        logs = np.log(model.weights) + [share.log_weight for share in shares]
    log_weight = float(np.logaddexp.reduce(logs, initial=-math.inf))
    if log_weight == -math.inf:
        return Share(log_weight, _ZERO)
    weights = np.exp(logs - log_weight)
    kept = [share.model for share, weight in zip(shares, weights, strict=True) if weight > 0]
    return Share(log_weight, _core.mixture_model(kept, weights[weights > 0].tolist()))


def singled_out(
    model: _core.Model, others: Callable[[_core.Model], Share] = lambda model: Share(0.0, model)
) -> Iterator[Singled]:
    """Each continuous term in turn. With `all_discrete` for the `others`, it is the only one."""
    if model.discrete:
        return
    if model.operation == "term":
        yield Singled(0.0, model, _ZERO)
        return
    parts = model.parts
    shares = [others(part) for part in parts] if model.operation == "add" else []
    for k, part in enumerate(parts):
        if part.discrete:
            continue
        if model.operation == "add":
            beside = _added(shares[:k] + shares[k + 1 :], model.shift)
        elif model.operation == "mixture":
            beside = Share(math.log(model.weights[k]) if model.weights[k] else -math.inf, _ZERO)
        else:
            log_weight, rest = others(_core.compound_model(_size_biased(model.count), part))
            beside = Share(log_weight + math.log(model.count.mean), rest)
        for log_weight, term, rest in singled_out(part, others):
            log_weight, rest = _added([Share(log_weight, rest), beside], 0)
            if log_weight > -math.inf:
                yield Singled(log_weight, term, rest)


def _added(shares: list[Share], shift: float) -> Share:
    models = [share.model for share in shares if share.model is not _ZERO] or [_ZERO]
    return Share(sum(share.log_weight for share in shares), _core.add_model(models, shift))


def _size_biased(count: _core.Count) -> _core.Count:
    """How many others there are, as seen from one of those counted."""
    if count.family == "poisson":
        return count
    if count.family == "negative_binomial":
        return _core.negative_binomial_count(count.n + 1, count.p)
    if count.family == "binomial":
        return _core.binomial_count(count.n - 1, count.p)
    values, log_masses = count.atoms(math.inf)
    pmf = np.bincount(values.astype(np.intp), values * np.exp(log_masses))[1:]
    return _core.table_count(pmf / pmf.sum())


def _reweighted(count: _core.Count, log_z: float) -> tuple[float, _core.Count]:
    """log E[z^N], and the count whose masses are in proportion to P(N = k) z^k."""
    z, none = math.exp(log_z), _core.binomial_count(0, 1)
    if log_z == -math.inf:
        return float(count.logcdf(np.zeros(1), 1)[0]), none
    log_weight = count.log_pgf(log_z)
    if count.family == "poisson":
        return log_weight, _core.poisson_count(count.mean * z)
    if count.family == "negative_binomial":
        return log_weight, _core.negative_binomial_count(count.n, 1 - (1 - count.p) * z)
    if count.family == "binomial":
        chance = count.p * z / (1 - count.p + count.p * z) if count.p < 1 else 1
        return log_weight, _core.binomial_count(count.n, chance)
    values, log_masses = count.atoms(math.inf)
    pmf = np.bincount(values.astype(np.intp), np.exp(log_masses + values * log_z - log_weight))
    return log_weight, _core.table_count(pmf / pmf.sum())
