"""Which models the lattice engine can work out, and which of those it does better than the mesh.

`is_supported` decides what is correct. The rest only estimate cost, and suit any operation.
"""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._checks import assert_never
from .._core import CountFamily, Operation

_FEW_FACTORS = 64
_FEW_ATOMS, _LIKELY_DEPTH = 12, 5.0
_ATOMS_OF_STEP = 4
_BESIDE_EDGE, _LEAST_JUMP = 1e-8, 1e-6  # Shares of the gap to the last edge, and of the density.
_SEVERAL_TERMS, _MANY_TERMS = 10, 50
_MOST_TERMS = 300
_MESH_ATOMS, _MESH_PARTS = 2, 20
_MESH_SERIES, _LAST_TERM = 10_000, 1e-25
_SMOOTHING_TERMS = 100
_DEEPEST_WEIGHT = 700.0


def check_exact(model: _core.Model) -> None:
    if reason := model.inexact_reason:
        raise TypeError(
            f"this figure cannot be worked out exactly, since {reason}; "
            "use estimate_tail, estimate_var or estimate_es"
        )


def has_lumpy_term(model: _core.Model) -> bool:
    return _most_atoms(model) > _FEW_ATOMS


def has_many_atoms(model: _core.Model) -> bool:
    """Whether a model that is not discrete has too many atoms for a mesh, and fits a lattice."""
    if not has_lumpy_term(model):
        return False
    return is_supported(model) or (
        not is_outer(model) and is_supported(_core.scaled_model(model, -1))
    )


def is_expensive_on_a_mesh(model: _core.Model) -> bool:
    """Whether the lattice is worth a try: atoms repeat a term's kinks in its powers."""
    return _has_repeated_atoms(model, _MANY_TERMS) and is_supported(model)


def needs_spline(model: _core.Model) -> bool:
    """Whether only the spline lattice can work out its table."""
    return model.has_treaty or model.is_jagged


def has_slow_table(model: _core.Model, is_exact: bool) -> bool:
    """Whether it takes a good part of a second. `is_exact` if all its atoms can be listed."""
    if needs_spline(model):
        return True
    if model.discrete:
        return not is_exact and model.terms < _SMOOTHING_TERMS
    is_lumpy = _summed_atoms(model) > _MESH_ATOMS or has_lumpy_term(model)
    is_long = len(model.parts) > _MESH_PARTS or _has_long_series(model)
    return is_lumpy or is_long or _has_repeated_atoms(model, _SEVERAL_TERMS)


def _has_long_series(model: _core.Model) -> bool:
    """The mesh sums a count of no family term by term."""
    is_table = model.operation is Operation.COMPOUND and model.count.family is CountFamily.TABLE
    if is_table and model.count.isf(np.array(_LAST_TERM), 1) > _MESH_SERIES:
        return True
    return any(map(_has_long_series, model.parts))


def _summed_atoms(model: _core.Model, is_summed: bool = False) -> int:
    """Those of the terms of compound sums."""
    if model.operation is Operation.TERM and is_summed:
        steps = _steps(model.law) if model.has_atoms and not model.discrete else 0
        return int(model.law.atoms(_LIKELY_DEPTH)[0].size) + steps
    is_summed |= model.operation is Operation.COMPOUND
    return sum(_summed_atoms(part, is_summed) for part in model.parts)


def is_poisson_sum(model: _core.Model) -> bool:
    return model.operation is Operation.COMPOUND and model.count.family is CountFamily.POISSON


def _has_repeated_atoms(model: _core.Model, terms: float) -> bool:
    """A limit must recur in so many `terms`. In a Poisson sum it is counted apart, and is cheap."""
    if model.operation is Operation.COMPOUND and not is_poisson_sum(model) and model.count.high > 2:
        term = model.parts[0]
        is_repeated = model.count.mean > terms and term.has_atoms
        if term.operation is Operation.TERM and term.has_atoms and term.law.high < math.inf:
            return is_repeated or _has_pole(term.law)
        if term.operation is Operation.MIXTURE and (
            _most_atoms(term) > 1 or (is_repeated and is_one_draw(term) and term.high < math.inf)
        ):
            return True
    return any(_has_repeated_atoms(part, terms) for part in model.parts)


def _has_pole(law: _core.Law) -> bool:
    near, far = law.pdf(law.ppf(np.array([1e-6, 1e-3]), 1), 1)
    return bool(near > 2 * far)


def is_supported(model: _core.Model) -> bool:
    """Whether the lattice engine can work the model out."""
    if model.discrete or model.operation is Operation.TERM:
        return True
    if not is_outer(model):
        return _continuous_terms(model) <= _MOST_TERMS
    if model.operation is Operation.PRODUCT:
        branches = branches_of(model)
        return bool(branches and all(is_supported(part) for part, _ in branches))
    return all(map(is_supported, model.parts))


def _continuous_terms(model: _core.Model) -> float:
    """How many there are in sums and mixtures, or infinity if one of them cannot be capped."""
    if model.discrete:
        return 0
    match model.operation:
        case Operation.TERM:
            return 1 if model.low > -math.inf else math.inf
        case Operation.ADD | Operation.COMPOUND | Operation.MIXTURE:
            return sum(map(_continuous_terms, model.parts))
        case Operation.PRODUCT | Operation.CLAMP | Operation.TRUNCATE:
            return math.inf
        case Operation.MAP | Operation.TOWER | Operation.SIMULATED | Operation.DEPENDENT:
            return math.inf
        case unknown:
            assert_never(unknown)


def _most_atoms(model: _core.Model) -> float:
    """Roughly, in a discrete term. A discrete total counts for less, as its atoms add up once."""
    if model.operation is Operation.TERM:
        if model.discrete:
            return model.law.atoms(_LIKELY_DEPTH)[0].size
        return _steps(model.law) if model.has_atoms else 0
    if model.operation is Operation.MIXTURE:
        return sum(map(_most_atoms, model.parts))
    own = math.sqrt(model.terms) if model.discrete else 0
    return max([own, *map(_most_atoms, model.parts)])


def _steps(law: _core.Law) -> int:
    """The jumps of a density like a histogram's, as the atoms that cost a mesh as much."""
    edges = np.unique(law.breakpoints())
    if not (inner := edges[(law.low < edges) & (edges < law.high)]).size:
        return 0
    nudges = _BESIDE_EDGE * np.diff(inner, prepend=law.low)
    before, after = law.pdf(inner - nudges, 1), law.pdf(inner + nudges, 1)
    is_smooth = np.isclose(before, after, rtol=_LEAST_JUMP, atol=0)
    return _ATOMS_OF_STEP * edges.size if np.mean(is_smooth) < 0.5 else 0


def is_outer(model: _core.Model) -> bool:
    """Whether the lattice engine solves the parts first, and then acts on their laws."""
    match model.operation:
        case Operation.TERM | Operation.COMPOUND:
            return False
        case Operation.ADD:
            return len(model.parts) == 1 and is_outer(model.parts[0])
        case Operation.MIXTURE:
            return not (model.discrete and is_one_draw(model))
        case Operation.PRODUCT | Operation.CLAMP | Operation.TRUNCATE:
            return True
        case Operation.MAP | Operation.TOWER | Operation.SIMULATED | Operation.DEPENDENT:
            return True
        case unknown:
            assert_never(unknown)


def is_one_draw(model: _core.Model) -> bool:
    """Whether it is a term, or a mixture of terms."""
    parts = model.parts if model.operation is Operation.MIXTURE else [model]
    return all(part.operation is Operation.TERM for part in parts)


def branches_of(model: _core.Model) -> list[tuple[_core.Model, float]] | None:
    """The parts and weights of a mixture, or of a product with a factor that has few values."""
    if model.operation is Operation.MIXTURE:
        return list(zip(model.parts, model.weights, strict=True))
    if model.operation is not Operation.PRODUCT:
        return None
    for factor, other in model.parts, model.parts[::-1]:
        bounded = math.isfinite(factor.high - factor.low)
        if not (bounded and factor.discrete and is_one_draw(factor) and other.absorbs_scale):
            continue
        terms = factor.parts or [factor]
        lists = [(term.sign, *term.law.atoms(_DEEPEST_WEIGHT)) for term in terms]
        if sum(values.size for _, values, _ in lists) <= _FEW_FACTORS:
            return [
                (_core.scaled_model(other, sign * value), weight * math.exp(log_mass))
                for (sign, *atoms), weight in zip(lists, factor.weights or [1.0], strict=True)
                for value, log_mass in zip(*atoms, strict=True)
            ]
    return None
