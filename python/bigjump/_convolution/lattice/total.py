"""The lattice engine: totals whose terms are discrete, or have too many atoms for a mesh."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from ... import _core
from ..._cached import cached_property
from ..._checks import Floats, assert_never
from ..._core import Operation
from ..depth import Depths
from ..dispatch import branches_of, is_outer, is_supported
from . import outer, to_mesh
from .atoms import Atoms
from .expansion import signed_law, with_pure_terms
from .mixed import MixedProblem, TreeOf
from .solve import MARGIN, Problem, Solution
from .tree import Draw, Node, added, chosen, nodes, summed

_LEAST_ERROR = 1e-12  # The most that any law leaves out of a tail.
_DEEPEST_QUANTILE = 700.0
_MOST_LISTED = 200_000
_MOST_WHOLE_NUMBERS = 1000  # More than these are observed losses, with the looser target.


class LatticeTotal:
    """The total of a model, with both tails right as far out as `depths`.

    Nothing is computed until it is asked for. If `refined`, it is on other grids, as a check.
    If `smoothed`, its law is quick to read, and right only in the areas under its tails.
    """

    def __init__(
        self, model: _core.Model, depths: Depths, refined: bool = False, smoothed: bool = False
    ) -> None:
        self._model, self._depths, self._refined = model, depths, refined
        self._smoothed = smoothed
        self._inherited_error = 0.0  # Of the totals within that became lists of atoms.
        self._parts_exact, self._parts_slow = True, False
        self._cut = False  # Whether any list of atoms stops short of the end of its support.

    @property
    def exact(self) -> bool:
        """Whether the tighter target applies: the law has its true atoms, or its terms have few."""
        if self.solution.exact or not self._model.discrete or is_outer(self._model):
            return self.solution.exact
        draws = (node for node in nodes(self._problem.tree) if isinstance(node, Draw))
        few = sum(draw.atoms.values.size for draw in draws) <= _MOST_WHOLE_NUMBERS
        return few and self._problem.on_coarse_lattice and self._parts_exact

    def error(self, x: Floats) -> Floats:
        """The estimated relative error of the smaller tail at x.

        Where that tail lies beyond its depth, it is the error of the other one.
        """
        points = x.ravel()
        errors, law = np.array(self.solution.error(points)), self.solution.law
        if (inexact := np.flatnonzero(errors > _LEAST_ERROR * 100)).size:
            logs = law.logcdf(points[inexact], 1), law.logsf(points[inexact], 1)
            for log_tails, depth in zip(logs, self._depths, strict=True):
                beyond = inexact[log_tails < -depth]
                tails = np.exp(log_tails[log_tails < -depth])
                errors[beyond] = np.minimum(errors[beyond], 1) * tails + _LEAST_ERROR
        return errors.reshape(x.shape)

    def worst_error(self, depths: Depths) -> float:
        """At quantiles along both tails."""
        lower, upper = (
            np.exp(-np.geomspace(0.7, min(depth, _DEEPEST_QUANTILE), 64)) for depth in depths
        )
        x = np.concatenate([self.solution.law.ppf(lower, 1), self.solution.law.isf(upper, 1)])
        return float(self.error(x).max())

    def summand(self) -> to_mesh.Summand:
        """A lattice stays as atoms unless they are too many."""
        if not is_outer(self._model):
            problem = self._problem
            many = problem.cells > to_mesh.MOST_ATOMS and not isinstance(problem.tree, Draw)
            if many and (smooth := to_mesh.smooth_summand(problem)):
                return smooth._replace(error=smooth.error + self._inherited_error)
        most = to_mesh.MOST_ATOMS if self._refined else to_mesh.MOST_ATOMS * 3 // 4
        deeper = self._depths.deeper(to_mesh.SUMMAND_MARGIN)
        return to_mesh.atomic_summand(self._part(self._model, deeper).solution, deeper, most)

    @cached_property
    def _problem(self) -> Problem:
        model = self._model
        tree = self._tree(model, self._depths.deeper(MARGIN + math.log1p(model.terms)))
        ends = model if self._cut else tree.generating
        return Problem(tree, ends.low, ends.high, self._depths, self._refined)

    @cached_property
    def solution(self) -> Solution:
        solution = (is_outer(self._model) and self._outer()) or self._total()
        return solution._replace(slow=solution.slow or (self._parts_slow and not solution.atoms))

    def _part(self, model: _core.Model, depths: Depths) -> LatticeTotal:
        return LatticeTotal(model, depths, self._refined, self._smoothed)

    def _solved(self, model: _core.Model, depths: Depths) -> Solution:
        """A part that this total's own solution is made from."""
        solution = self._part(model, depths).solution
        self._parts_slow |= solution.slow
        return solution

    def _total(self) -> Solution:
        model, depths = self._model, self._depths
        if model.discrete:
            solution = self._problem.solved(self._smoothed)
        elif not is_supported(model):
            mirror = self._solved(_core.scaled_model(model, -1), depths.mirrored())
            return Solution(_core.affine(mirror.law, -1, 0), lambda x: mirror.error(-x), False, 0.0)
        elif model.operation is Operation.TERM:
            return Solution(signed_law(model), lambda x: np.full(x.shape, _LEAST_ERROR), False, 0.0)
        elif (pure := with_pure_terms(model)).discrete:  # Truncation left nothing but atoms.
            return self._solved(pure, depths)
        else:
            solution = MixedProblem(
                model,
                depths,
                self._tree,
                lambda part, wanted: self._part(part, wanted)._problem,
                self._smoothed,
            ).solved()
        return outer.inheriting(solution, self._inherited_error, self._parts_exact)

    def _outer(self) -> Solution | None:
        """The outermost operation applied to the laws of its parts, if it can be."""
        model, depths = self._model, self._depths
        deeper = depths.deeper(outer.SPARE_DEPTH)
        match model.operation:
            case Operation.TERM | Operation.COMPOUND:
                return None
            case Operation.ADD:
                return outer.shifted(self._solved(model.parts[0], depths), model.shift, depths)
            case Operation.CLAMP:
                return outer.clamped(self._solved(model.parts[0], deeper), model.window, depths)
            case Operation.TRUNCATE:
                return self._truncated()
            case Operation.MIXTURE | Operation.PRODUCT:
                if not (branches := branches_of(model)):
                    return None
                parts = [self._solved(part, deeper) for part, _ in branches]
                return outer.mixed(parts, [weight for _, weight in branches], depths)
            case Operation.MAP | Operation.TOWER | Operation.SIMULATED | Operation.DEPENDENT:
                raise AssertionError("a treaty is tabulated first")
            case unknown:
                assert_never(unknown)

    def _truncated(self) -> Solution:
        (part,), window = self._model.parts, self._model.window
        whole, deeper = outer.deep_enough(partial(self._solved, part), window, self._depths)
        kept = outer.truncated(whole, window, self._depths, deeper)
        if not self._smoothed:
            return kept
        # The probability of the window is no area, so smoothing moves it.
        laws = whole.law, LatticeTotal(part, deeper).solution.law
        smoothed, sharp = (law.log_probability_between(*window) for law in laws)
        return outer.inheriting(kept, 2 * abs(smoothed - sharp), True)

    def _tree(self, model: _core.Model, depths: Depths, tree_of: TreeOf | None = None) -> Node:
        """The normal form, in which layers, truncations and products are lists of atoms.

        If the model has continuous terms, `tree_of` must give the normal forms of its parts.
        """
        tree_of = tree_of or (lambda part: self._tree(part, depths))
        match model.operation:
            case Operation.TERM:
                atoms = Atoms(*model.law.atoms(max(depths)))
                return self._draw((atoms if model.sign > 0 else -atoms).trimmed(depths), model)
            case Operation.ADD:
                return added([tree_of(part) for part in model.parts], model.shift)
            case Operation.COMPOUND:
                return summed(model.count, tree_of(model.parts[0]))
            case Operation.MIXTURE | Operation.PRODUCT:
                if branches := branches_of(model):
                    trees = [tree_of(part) for part, _ in branches]
                    return chosen(trees, [weight for _, weight in branches])
                either = Depths(max(depths), max(depths))
                left, right = (self._listed(part, either) for part in model.parts)
                atoms, error = outer.multiplied(left, right)
                self._inherit(error, error == 0)
                return Draw(atoms)
            case Operation.CLAMP | Operation.TRUNCATE:
                return Draw(self._listed(model, depths))
            case Operation.MAP | Operation.TOWER | Operation.SIMULATED | Operation.DEPENDENT:
                raise AssertionError("a treaty is tabulated first")
            case unknown:
                assert_never(unknown)

    def _draw(self, atoms: Atoms, ends: _core.Model | _core.Law) -> Draw:
        slack = _core.SUM_TIE_WIDTH * max(abs(atoms.values[0]), abs(atoms.values[-1]))
        self._cut |= atoms.values[0] > ends.low + slack or atoms.values[-1] < ends.high - slack
        return Draw(atoms)

    def _listed(self, model: _core.Model, depths: Depths) -> Atoms:
        solution = self._solved(model, depths)
        atoms, width = to_mesh.listed_atoms(solution, depths, _MOST_LISTED)
        self._inherit(solution.worst + (width and width * to_mesh.steepness(atoms)), width == 0)
        return self._draw(atoms.normalised(), solution.law).atoms

    def _inherit(self, error: float, exact: bool) -> None:
        self._inherited_error += error * math.sqrt(max(self._model.terms, 1))
        self._parts_exact &= exact
