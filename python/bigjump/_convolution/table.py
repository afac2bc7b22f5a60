"""A model's law, worked out to one depth, and how far it can be trusted."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._runtime import get_threads
from .depth import Depths
from .dispatch import check_exact, has_many_atoms, is_expensive_on_a_mesh, needs_spline
from .lattice.atoms import EPSILON
from .quantiles import Quantiles

SMOOTH_TARGET = 1e-9
ROUGH_TARGET = 1e-6

_LEAST_ERROR = 5e-12
_SAFETY = 4  # On the gap between two runs.
_ROUNDING_ALLOWANCE = 4e-11  # Where a transform's error is all rounding, it is known only roughly.
_POINTS_BETWEEN_KNOTS = 8
_MANY_TERMS_DEEP = 1000


class Table(ABC):
    law: _core.Law
    target: float
    is_sound: bool  # True if the target is known to be met, so that `error` need not be called.

    @property
    def for_areas(self) -> Table:
        """Itself, or one with the same areas under its tails if it is too slow to integrate."""
        return self

    def read(self, x: Floats, in_logs: bool) -> Floats:
        """The survival function."""
        return _core.read_curves([self.law], [], x, in_logs, get_threads())

    def quantiles(self, q: Floats, upper: bool) -> tuple[Quantiles, Floats | None]:
        """With the errors of the tail at them, unless it is sound."""
        if not self.is_sound:
            known = (self.law.isf if upper else self.law.ppf)(q, get_threads())
            errors = self.error(known)
            return Quantiles.of(self.law, q, upper, errors, known), errors
        # The errors take a second run, so they are measured only where a bound leaves a doubt.
        found = Quantiles.of(self.law, q, upper, self.target / 4)
        if (flat := found.fars > found.nears).any():
            # A flat stretch inherits the error of the mass on either side of it.
            places = found.nears, found.values, found.fars
            errors = np.max([self._smaller_error(x[flat]) for x in places], axis=0)
            found.put(flat, Quantiles.of(self.law, q[flat], upper, errors))
        return found, None

    def _smaller_error(self, x: Floats) -> Floats:
        """The relative error of the smaller tail."""
        return self.error(x)

    @abstractmethod
    def error(self, x: Floats) -> Floats:
        """The error of the logarithm of the smaller tail, or of the upper one beyond its depth."""


def make_table(model: _core.Model, depths: Depths) -> Table:
    check_exact(model)
    if model.has_dependent:
        from .dependent_parts import dependent_table  # It is made of other tables.

        return dependent_table(model, depths)
    if needs_spline(model):
        from .treaty_table import treaty_table  # It is made of other tables.

        return treaty_table(model, depths)
    if model.discrete or has_many_atoms(model):
        return _LatticeTable(model, depths)
    if is_expensive_on_a_mesh(model) and (table := _LatticeTable(model, depths)).meets_target():
        return table
    return MeshTable(model, depths)


class _LatticeTable(Table):
    def __init__(self, model: _core.Model, depths: Depths, smoothed: bool = False) -> None:
        from .lattice.total import LatticeTotal  # Most figures need no table, and so no engine.

        self._model, self._depths = model, depths
        self._total = LatticeTotal(model, depths, smoothed=smoothed)
        self.law = self._total.solution.law
        self.target = SMOOTH_TARGET if self._total.exact else ROUGH_TARGET
        self.is_sound = False  # Its error is cheap enough to look at every time.

    def meets_target(self) -> bool:
        return self._total.worst_error(self._depths) < self.target / 4

    @cached_property
    def for_areas(self) -> Table:
        slow = self._total.solution.slow
        return _LatticeTable(self._model, self._depths, smoothed=True) if slow else self

    def read(self, x: Floats, in_logs: bool) -> Floats:
        return super().read(_core.settled(self.law, x, True), in_logs)

    def error(self, x: Floats) -> Floats:
        errors = self._total.error(x)
        return errors + np.minimum(_SAFETY * errors, _ROUNDING_ALLOWANCE)


class MeshTable(Table):
    """Its error is measured against a second run, which is finer and has other meshes."""

    def __init__(self, model: _core.Model, depths: Depths, refined: bool = False) -> None:
        from .mesh import Convolution  # Most figures need no table, and so no engine.

        self._model, self._depths = model, depths
        work = Convolution(refined)
        self._measure = measure = work.measure(model, depths)
        self.law = measure.curve(model.low, model.high, get_threads())
        self.target = ROUGH_TARGET if measure.rough else SMOOTH_TARGET
        self._discrete_error, self.treaties = work.error, work.treaties
        rounding = self._rounding(self.law.breakpoints()).max(initial=0)
        worst = max(measure.residual, measure.lost + work.error, rounding)
        # Past the range of a double, a light tail takes so many terms that their errors add up.
        self.is_sound = worst < self.target / 4 and max(depths) < _MANY_TERMS_DEEP

    def error(self, x: Floats) -> Floats:
        knots, gaps = self._gaps
        gap = np.maximum(self._gap(x), gaps[np.searchsorted(knots, x)])
        # Mass that both runs lost does not show in the gap between them.
        unseen = self._discrete_error + self._refined_run._measure.lost
        error: Floats = _SAFETY * gap + self._rounding(x) + unseen + _LEAST_ERROR
        return error

    def _smaller_error(self, x: Floats) -> Floats:
        """The gaps are those of the deeper tail, which in the body may be the greater one."""
        tails = np.exp(np.minimum(self._log_tail(self.law, x), -math.exp(-min(self._depths))))
        errors: Floats = self.error(x) * np.maximum(tails / (1 - tails), 1)
        return errors

    def _rounding(self, x: Floats) -> Floats:
        """The error from rounding x to a double, which matters where the tail is steep."""
        log_tail = self._log_tail(self.law, x)
        with np.errstate(all="ignore"):
            steepness = self._rounded_part(x) * np.exp(np.log(self.law.pdf(x, 1)) - log_tail)
            size = 8 * np.abs(log_tail) + 2 * np.where(steepness < math.inf, steepness, 0)
        return np.where(log_tail > -max(self._depths), EPSILON * size, 0)

    def _rounded_part(self, x: Floats) -> Floats:
        """Only the distance from 0, or from a nearer end that is a round number, is rounded."""
        ends = self._model.low, self._model.high
        exact = [end for end in ends if math.isfinite(end) and math.frexp(end)[0] * 2**40 % 1 == 0]
        distances: Floats = np.min([np.abs(x - origin) for origin in (0, *exact)], axis=0)
        return distances

    @cached_property
    def _refined_run(self) -> MeshTable:
        return MeshTable(self._model, self._depths, refined=True)

    def _log_tail(self, law: _core.Law, x: Floats) -> Floats:
        if self._depths.lower > self._depths.upper:
            return law.logcdf(x, get_threads())
        return _core.read_curves([law], [], x, True, get_threads())

    def _gap(self, x: Floats) -> Floats:
        own, other = self._log_tail(self.law, x), self._log_tail(self._refined_run.law, x)
        with np.errstate(invalid="ignore"):
            return np.where(own == other, 0.0, np.abs(own - other))

    @cached_property
    def _gaps(self) -> tuple[Floats, Floats]:
        """Knots, and the largest gap between each pair. The gap at one point may be 0 by chance."""
        knots = np.unique(self.law.breakpoints())
        steps = (np.arange(_POINTS_BETWEEN_KNOTS) + 0.5) / _POINTS_BETWEEN_KNOTS
        points = knots[:-1, None] + np.diff(knots)[:, None] * steps
        trusted = self._log_tail(self.law, points) > -max(self._depths)
        gaps = np.where(trusted, self._gap(points), 0).max(axis=1)
        return knots, np.concatenate([[0], gaps, [0]])
