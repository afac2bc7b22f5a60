"""The convolution engine for totals whose terms are all discrete."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from . import _core
from ._checks import Floats
from ._depths import Depths
from ._discrete_expansion import signed_law
from ._discrete_mixed import MixedProblem
from ._discrete_outer import SPARE_DEPTH, clamped, inheriting, mixed, multiplied, shifted, truncated
from ._discrete_solution import MARGIN, Problem, Solution
from ._discrete_summand import (
    MOST_ATOMS,
    SUMMAND_MARGIN,
    Summand,
    atomic_summand,
    listed_atoms,
    smooth_summand,
    steepness,
)
from ._discrete_tree import ROUNDING, Atoms, Draw, Node, added, chosen, summed

_LEAST_ERROR = 1e-12  # The most that any law leaves out of a tail.
_MOST_LISTED = 200_000
_FEW_FACTORS = 64
_FEW_ATOMS, _LIKELY_DEPTH = 12, 5.0
_MOST_TERMS = 300
_DEEPEST_WEIGHT = 700.0


class DiscreteTotal:
    """The total of a discrete model, with both tails right as far out as `depths`.

    Nothing is computed until it is asked for. If `refined`, it is on other grids, as a check.
    """

    def __init__(self, model: _core.Model, depths: Depths, refined: bool = False) -> None:
        self._model, self._depths, self._refined = model, depths, refined
        self._inherited_error = 0.0  # Of the totals within that became lists of atoms.
        self._parts_exact = True
        self._cut = False  # Whether any list of atoms stops short of the end of its support.

    @property
    def law(self) -> _core.Law:
        return self._solution.law

    @property
    def exact(self) -> bool:
        """Whether the atoms of `law` are the true ones."""
        return self._solution.exact

    def error(self, x: Floats) -> Floats:
        """The estimated relative error of the smaller tail at x.

        Where one depth is the shallower and x lies beyond it, it is that of the other tail.
        """
        errors = self._solution.error(x)
        if self._depths.lower == self._depths.upper:
            return errors
        lower, upper = self._range
        shallow_below = self._depths.lower < self._depths.upper
        beyond = x < lower if shallow_below else x >= upper
        if beyond.any():
            tails = (self.law.cdf if shallow_below else self.law.sf)(x[beyond], 1)
            errors = np.array(errors)
            errors[beyond] = np.minimum(errors[beyond], 1) * tails + _LEAST_ERROR
        return errors

    @cached_property
    def _range(self) -> tuple[float, float]:
        return _core.range_within(self.law, *self._depths)

    def summand(self, ignored_step: float = 0.0) -> Summand:
        """A lattice stays as atoms unless they are too many, or `ignored_step` apart at most."""
        if not _is_outer(self._model):
            problem = self._problem
            fine = problem.cells > MOST_ATOMS or problem.frame.step <= ignored_step
            if fine and not isinstance(problem.tree, Draw) and (smooth := smooth_summand(problem)):
                return smooth._replace(error=smooth.error + self._inherited_error)
        most = MOST_ATOMS if self._refined else MOST_ATOMS * 3 // 4
        deeper = self._depths.deeper(SUMMAND_MARGIN)
        return atomic_summand(self._part(self._model, deeper)._solution, deeper, most)

    @cached_property
    def _problem(self) -> Problem:
        model = self._model
        tree = self._tree(model, self._depths.deeper(MARGIN + math.log1p(model.terms)))
        ends = model if self._cut else tree.generating
        return Problem(tree, ends.low, ends.high, self._depths, self._refined)

    @cached_property
    def _solution(self) -> Solution:
        if _is_outer(self._model) and (outer := self._outer()):
            return outer
        if self._model.discrete:
            solution = self._problem.solved()
        elif self._model.operation == "term":
            return Solution(
                signed_law(self._model), lambda x: np.full(x.shape, _LEAST_ERROR), False, 0.0
            )
        else:
            solution = MixedProblem(
                self._model,
                self._depths,
                self._tree,
                lambda part, depths: self._part(part, depths)._problem,
            ).solved()
        return inheriting(solution, self._inherited_error, self._parts_exact)

    def _part(self, model: _core.Model, depths: Depths) -> DiscreteTotal:
        return DiscreteTotal(model, depths, self._refined)

    def _outer(self) -> Solution | None:
        """An outermost operation that is not a sum acts on the laws of its parts."""
        model, depths = self._model, self._depths
        deeper = depths.deeper(SPARE_DEPTH)
        if model.operation == "add":
            return shifted(self._part(model.parts[0], depths)._solution, model.shift, depths)
        if model.operation == "clamp":
            return clamped(self._part(model.parts[0], deeper)._solution, model.window, depths)
        if model.operation == "truncate":
            part = model.parts[0]
            return truncated(
                lambda wanted: self._part(part, wanted)._solution, model.window, depths
            )
        branches = _branches(model)
        if branches is None:
            return None
        parts = [self._part(part, deeper)._solution for part, _ in branches]
        return mixed(parts, [weight for _, weight in branches], depths)

    def _tree(self, model: _core.Model, depths: Depths) -> Node:
        """The normal form, in which layers, truncations and products are lists of atoms."""
        operation = model.operation
        if operation == "term":
            atoms = Atoms(*model.law.atoms(max(depths)))
            return self._draw((atoms if model.sign > 0 else -atoms).trimmed(depths), model)
        if operation == "add":
            return added([self._tree(part, depths) for part in model.parts], model.shift)
        if operation == "compound":
            return summed(model.count, self._tree(model.parts[0], depths))
        if branches := _branches(model):
            trees = [self._tree(part, depths) for part, _ in branches]
            return chosen(trees, [weight for _, weight in branches])
        if operation != "product":
            return Draw(self._listed(model, depths))
        either = Depths(max(depths), max(depths))
        atoms, error = multiplied(*(self._listed(part, either) for part in model.parts))
        self._inherit(error, error == 0)
        return Draw(atoms)

    def _draw(self, atoms: Atoms, ends: _core.Model | _core.Law) -> Draw:
        slack = 4 * ROUNDING * max(abs(atoms.values[0]), abs(atoms.values[-1]))
        self._cut |= atoms.values[0] > ends.low + slack or atoms.values[-1] < ends.high - slack
        return Draw(atoms)

    def _listed(self, model: _core.Model, depths: Depths) -> Atoms:
        solution = self._part(model, depths)._solution
        atoms, width = listed_atoms(solution, depths, _MOST_LISTED)
        self._inherit(solution.worst + (width and width * steepness(atoms)), width == 0)
        return self._draw(atoms.normalised(), solution.law).atoms

    def _inherit(self, error: float, exact: bool) -> None:
        self._inherited_error += error * math.sqrt(max(self._model.terms, 1))
        self._parts_exact &= exact


def has_many_atoms(model: _core.Model) -> bool:
    """Whether a model that is not discrete is better worked out here than on a mesh."""
    return _is_supported(model) and _most_atoms(model) > _FEW_ATOMS


def _is_supported(model: _core.Model) -> bool:
    if model.discrete or model.operation == "term":
        return True
    if model.operation == "product":
        branches = _branches(model)
        return bool(branches and all(_is_supported(part) for part, _ in branches))
    if _is_outer(model):
        return all(map(_is_supported, model.parts))
    return _continuous_terms(model) <= _MOST_TERMS


def _continuous_terms(model: _core.Model) -> float:
    """How many there are in sums and mixtures, or infinity if one of them cannot be capped."""
    if model.discrete:
        return 0
    if model.operation == "term":
        return 1 if model.low > -math.inf else math.inf
    if model.operation in ("add", "compound", "mixture"):
        return sum(map(_continuous_terms, model.parts))
    return math.inf


def _most_atoms(model: _core.Model) -> float:
    """Roughly, in a discrete term. A discrete total counts for less, as its atoms add up once."""
    if model.operation == "term":
        return model.law.atoms(_LIKELY_DEPTH)[0].size if model.discrete else 0
    if model.operation == "mixture":
        return sum(map(_most_atoms, model.parts))
    own = math.sqrt(model.terms) if model.discrete else 0
    return max(own, *map(_most_atoms, model.parts))


def _is_outer(model: _core.Model) -> bool:
    if model.operation == "add":
        return len(model.parts) == 1 and _is_outer(model.parts[0])
    if model.operation == "mixture":
        return not model.discrete or any(part.operation != "term" for part in model.parts)
    return model.operation in ("clamp", "truncate", "product")


def _branches(model: _core.Model) -> list[tuple[_core.Model, float]] | None:
    """The parts and weights of a mixture, or of a product with a factor that has few values."""
    if model.operation == "mixture":
        return list(zip(model.parts, model.weights, strict=True))
    if model.operation != "product":
        return None
    for factor, other in model.parts, model.parts[::-1]:
        terms = factor.parts if factor.operation == "mixture" else [factor]
        # Scaling a truncation gives this product back.
        if other.operation == "truncate" or any(term.operation != "term" for term in terms):
            continue
        if not math.isfinite(factor.high - factor.low):
            continue
        lists = [(term.sign, *term.law.atoms(_DEEPEST_WEIGHT)) for term in terms]
        if sum(values.size for _, values, _ in lists) <= _FEW_FACTORS:
            return [
                (_core.scaled_model(other, sign * value), weight * math.exp(log_mass))
                for (sign, *atoms), weight in zip(lists, factor.weights or [1.0], strict=True)
                for value, log_mass in zip(*atoms, strict=True)
            ]
    return None
