"""The mesh engine: works a model's tree out by convolving densities, from the leaves up."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._checks import assert_never
from .._core import Operation
from .._runtime import get_threads
from .body_tail_split import separated
from .depth import Depths
from .dispatch import (
    branches_of,
    check_exact,
    has_many_atoms,
    is_expensive_on_a_mesh,
    is_poisson_sum,
)
from .lattice.total import LatticeTotal

if TYPE_CHECKING:
    from .table import Table

_DEEPEST_CONDITION = 12_000
_FEW_BRANCHES = 4
_MANY_TERMS, _SPARE_DEPTH, _NOISE = 50, 17.0, 1e-7


def _is_on_lattice(model: _core.Model) -> bool:
    return model.discrete and not model.has_treaty


class Convolution:
    """One pass over a model. Errors add up over the parts, so each is made deeper than the whole.

    Attributes
    ----------
    error : float
        The relative error of the discrete totals that went into the result.
    treaties : list of Table
        Those of the treaties that went into it, whose errors are not in `error`.
    """

    def __init__(self, refined: bool) -> None:
        self.error = 0.0
        self.treaties: list[Table] = []
        self._refined = refined
        self._threads = get_threads()
        self._root: _core.Model | None = None  # The lattice has been tried on it already.
        self._step_errors: dict[_core.Model, float] = {}
        self._known: dict[tuple[_core.Model, Depths], _core.Measure] = {}

    def measure(self, model: _core.Model, depths: Depths) -> _core.Measure:
        check_exact(model)
        if model.has_dependent:
            from .dependent_parts import with_tables  # Its tables come by way of this engine.

            model = with_tables(model)
        key, self._root = (model, depths), self._root or model
        if key not in self._known:
            self._known[key] = self._method(model)(model, depths)
        return self._known[key]

    def _method(self, model: _core.Model) -> Callable[[_core.Model, Depths], _core.Measure]:
        """Any operation that combines discrete parts is left to the lattice engine."""
        match model.operation:
            case Operation.TERM:
                return self._term
            case Operation.MAP | Operation.TOWER | Operation.SIMULATED | Operation.DEPENDENT:
                return self._treaty
            case Operation.MIXTURE:
                return self._mixture
            case _ if _is_on_lattice(model):
                return self._discrete
            case Operation.ADD:
                return self._add
            case Operation.COMPOUND:
                return self._compound
            case Operation.PRODUCT:
                return self._product
            case Operation.CLAMP:
                return self._clamp
            case Operation.TRUNCATE:
                return self._truncate
            case unknown:
                assert_never(unknown)

    def _precision(self, depths: Depths) -> _core.Precision:
        return _core.Precision(depths.lower, depths.upper, self._refined)

    def _discrete(self, model: _core.Model, depths: Depths) -> _core.Measure:
        part = LatticeTotal(model, depths, self._refined).summand()
        self.error += part.error
        # The error of merged atoms shows in the refined run, which merges them differently.
        self._step_errors[model] = part.step_error if part.log_density.size else 0.0
        precision = self._precision(depths)
        grid = _core.grid_measure(*part.atoms, part.start, part.step, part.log_density, precision)
        return grid.normalized()

    def _add_step_error(self, part: _core.Model, share: float) -> None:
        """Smoothing the steps of `part` errs on the `share` of outcomes that add no density."""
        self.error += share * self._step_errors.get(part, 0.0)

    def _term(self, model: _core.Model, depths: Depths) -> _core.Measure:
        own = depths if model.sign > 0 else depths.mirrored()
        measure = _core.law_measure(model.law, 0, self._precision(own), self._threads)
        return measure if model.sign > 0 else measure.transformed(-1, 0)

    def _treaty(self, model: _core.Model, depths: Depths) -> _core.Measure:
        from .treaty_table import treaty_measure  # Its tables come by way of this engine.

        noise = _NOISE / 4 if self._refined else _NOISE
        measure, table, misfit = treaty_measure(model, depths, noise, self._precision(depths))
        self.treaties.append(table)
        self.error += misfit
        return measure

    def _add(self, model: _core.Model, depths: Depths) -> _core.Measure:
        parts, shift = [], model.shift
        for part in model.parts:
            if part.low == part.high:
                shift += part.low
            else:
                parts.append(part)
        discrete = [part for part in parts if _is_on_lattice(part)]
        poisson = [part for part in parts if not _is_on_lattice(part) and is_poisson_sum(part)]
        others = [part for part in parts if not _is_on_lattice(part) and not is_poisson_sum(part)]
        deeper = depths.deeper(math.log(max(bool(discrete) + bool(poisson) + len(others), 1)))
        measures = [self.measure(part, deeper) for part in others]
        if poisson:
            measures += self._poisson_totals(poisson, deeper)
        total = self._total(measures, depths) if measures else _core.point_mass(0)
        if discrete:  # Last, for each atom repeats the kinks of whatever it is added to.
            atoms = self.measure(whole := _core.add_model(discrete, 0), deeper)
            self._add_step_error(whole, math.exp(total.log_atoms))
            total = _core.convolved(total, atoms, self._precision(depths), self._threads)
        return total.transformed(1, shift) if shift else total

    def _total(self, measures: Sequence[_core.Measure], depths: Depths) -> _core.Measure:
        """One at a time, from the least atomic, for a smooth total hides the kinks of the rest."""
        total, *others = sorted(measures, key=lambda measure: measure.log_atoms)
        for k, measure in enumerate(others):
            precision = self._precision(depths.deeper(math.log(len(others) - k)))
            total = _core.convolved(total, measure, precision, self._threads)
        return total

    def _poisson_totals(self, cells: Sequence[_core.Model], depths: Depths) -> list[_core.Measure]:
        """Independent Poisson sums are one, whose terms are a mixture of theirs.

        Kinks at many places would multiply in its powers, so only like terms are put together.
        """
        streams = [(cell.parts[0], cell.count.mean) for cell in cells]
        whole = _core.poisson_count(math.fsum(rate for _, rate in streams))
        deeper = depths.deeper(math.log(_core.most_copies(whole, self._precision(depths))))
        groups: dict[tuple[float, ...], list[tuple[_core.Measure, float]]] = {}
        for term, rate in streams:
            measure = self.measure(term, deeper)
            groups.setdefault(tuple(measure.landmarks), []).append((measure, rate))
        precision = self._precision(depths.deeper(math.log(len(groups))))
        totals = []
        for group in groups.values():
            measures, rates = zip(*group, strict=True)
            count = _core.poisson_count(math.fsum(rates))
            mixture = self._weighted(measures, rates, deeper)
            totals.append(_core.compounded(count, mixture, precision, self._threads))
        return totals

    def _compound(self, model: _core.Model, depths: Depths) -> _core.Measure:
        is_plain = not model.has_treaty
        if is_plain and model is not self._root and (smooth := self._on_lattice(model, depths)):
            return smooth
        if is_plain and (apart := separated(model, max(depths))):
            return self.measure(apart, depths)
        precision = self._precision(depths)
        deeper = depths.deeper(math.log(_core.most_copies(model.count, precision)))
        part = self.measure(model.parts[0], deeper)
        return _core.compounded(model.count, part, precision, self._threads)

    def _on_lattice(self, model: _core.Model, depths: Depths) -> _core.Measure | None:
        """A total whose terms have many kinks between them, if it is smooth itself."""
        if model.terms < _MANY_TERMS or has_many_atoms(model) or not is_expensive_on_a_mesh(model):
            return None
        deeper = depths.deeper(_SPARE_DEPTH)
        total = LatticeTotal(model, deeper, self._refined)
        error = total.worst_error(depths)
        if not error < 2 * _NOISE:
            return None
        law = _core.truncated(total.solution.law, *_core.range_within(total.solution.law, *deeper))
        if np.logaddexp.reduce(law.atoms(deeper.lower)[1], initial=-math.inf) > -deeper.lower:
            return None
        self.error += error + math.exp(-_SPARE_DEPTH)
        noise = _NOISE / 4 if self._refined else _NOISE
        return _core.law_measure(law, noise, self._precision(depths), self._threads).normalized()

    def _mixture(self, model: _core.Model, depths: Depths) -> _core.Measure:
        parts = [self.measure(part, depths) for part in model.parts]
        for part, weight in zip(model.parts, model.weights, strict=True):
            self._add_step_error(part, weight)
        return self._weighted(parts, model.weights, depths)

    def _weighted(
        self, parts: Sequence[_core.Measure], weights: Sequence[float], depths: Depths
    ) -> _core.Measure:
        if len(parts) == 1:
            return parts[0]
        logs = [math.log(weight) if weight else -math.inf for weight in weights]
        return _core.mixed(parts, logs, self._precision(depths), self._threads).normalized()

    def _product(self, model: _core.Model, depths: Depths) -> _core.Measure:
        # Logarithms blur the ends of flat stretches, but each branch costs a table of its own.
        if (branches := branches_of(model)) and len(branches) <= _FEW_BRANCHES:
            parts, weights = zip(*branches, strict=True)
            return self.measure(_core.mixture_model(parts, weights), depths)
        if any(part.low < 0 for part in model.parts):
            depths = Depths(max(depths), max(depths))
        deeper = depths.deeper(math.log(4))
        left, right = (self.measure(part, deeper) for part in model.parts)
        for part, other in zip(model.parts, (right, left), strict=True):
            self._add_step_error(part, math.exp(other.log_atoms))
        return _core.multiplied(left, right, self._precision(depths), self._threads)

    def _clamp(self, model: _core.Model, depths: Depths) -> _core.Measure:
        (part,), (low, high) = model.parts, model.window
        whole, precision = self.measure(part, depths), self._precision(depths)
        curve = whole.curve(part.low, part.high, self._threads)
        parts = [whole.restricted(low, high, precision, self._threads)]
        parts += [_core.point_mass(low), _core.point_mass(high)]
        logs = [0, float(curve.logcdf(np.array(low), 1)), float(curve.logsf(np.array(high), 1))]
        return _core.mixed(parts, logs, precision, self._threads).normalized()

    def _truncate(self, model: _core.Model, depths: Depths) -> _core.Measure:
        """The whole must be deeper by as much as the window is rare."""
        (part,), (low, high) = model.parts, model.window
        extra = 3.0
        while extra < _DEEPEST_CONDITION:
            deepest = max(depths) + extra
            whole = self.measure(part, Depths(deepest, deepest))
            kept = whole.restricted(low, high, self._precision(depths), self._threads)
            if -kept.log_total <= extra:
                return kept.normalized()
            extra = 4 * (extra + 20) if math.isinf(kept.log_total) else 3 - kept.log_total
        raise ValueError(f"low and high must enclose some probability, got ({low}, {high}]")
