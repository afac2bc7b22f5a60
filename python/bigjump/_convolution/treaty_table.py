"""Tables of models with a treaty or a jagged term, which only the spline lattice can work out."""

from __future__ import annotations

import copy
import math
import weakref
from collections.abc import Callable

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._core import Operation
from .._runtime import get_threads
from .depth import Depths
from .far_tail import FarTail
from .table import ROUGH_TARGET, MeshTable, Table, make_table

_MOST_MESH_ATOMS = 200
_BEFORE_ATOM = 1e-12
_CHECKED_TAILS = np.r_[np.linspace(0.99, 0.1, 30), np.geomspace(0.1, 1e-6, 30)]
_LEVELS = np.linspace(0.7, 700, 200)  # Depths at which a part's errors are read.

# The runs serve every depth, so the tables of one model share them.
_near_tables: weakref.WeakKeyDictionary[_core.Model, _core.SplineTable | None]
_near_tables = weakref.WeakKeyDictionary()


def treaty_table(model: _core.Model, depths: Depths) -> Table:
    if outer := outer_table(model, depths):
        return outer
    if model.is_jagged and model.low == -math.inf and model.high < math.inf:
        # A premium less the losses. The lattice is at its best in an upper tail.
        losses = make_table(_core.scaled_model(model, -1), depths.mirrored())
        return _OuterTable(losses, lambda law: _core.affine(law, -1, 0), np.negative)
    if model not in _near_tables:
        _near_tables[model] = _core.spline_table(model, get_threads())
    if near := _near_tables[model]:
        return _SplineTable(model, near, depths)
    if model.operation is Operation.TOWER:
        raise TypeError(
            "this figure cannot be worked out exactly, since the chain of the annual terms is too "
            "long or the total too narrow; use estimate_tail, estimate_var or estimate_es"
        )
    # The lattice takes no treaty that is subtracted, but may take the negative of such a total.
    mirrored = _core.scaled_model(model, -1)
    may_mirror = model.is_jagged or model.operation is Operation.ADD
    if may_mirror and (near := _core.spline_table(mirrored, get_threads())):
        inner = _SplineTable(mirrored, near, depths.mirrored())
        errors = inner.for_areas.error(inner.law.isf(_CHECKED_TAILS[:30], 1))
        if model.is_jagged or errors.max() < ROUGH_TARGET / 10:
            return _OuterTable(inner, lambda law: _core.affine(law, -1, 0), np.negative)
    if model.is_jagged:
        raise TypeError(
            "this figure cannot be worked out exactly, since a law with many poles, peaks or "
            "atoms is set against a heavy gain, truncated within a sum, or multiplied by a loss; "
            "use estimate_tail, estimate_var or estimate_es"
        )
    return _MeshOfTables(model, depths)


def treaty_measure(
    model: _core.Model, depths: Depths, noise: float, precision: _core.Precision
) -> tuple[_core.Measure, Table, float]:
    """A treaty as the mesh takes it, its table, and the relative error of the one in the other."""
    table, threads = make_table(model, depths), get_threads()
    law = table.law
    atoms, log_masses = law.atoms(max(depths))
    parts, logs = [_core.point_mass(atom) for atom in atoms], log_masses.tolist()
    if atoms.size > _MOST_MESH_ATOMS:
        raise TypeError(
            "this figure cannot be worked out exactly, since a treaty with many atoms is "
            "subtracted from another loss, or multiplied by one; use estimate_tail, estimate_var "
            "or estimate_es"
        )
    # The density is fitted between the atoms, where its kinks are too.
    edges = np.unique(np.r_[law.low, atoms, law.high])
    for start, end in zip(edges[:-1], edges[1:] * (1 - _BEFORE_ATOM), strict=True):
        if start < end and (log := law.log_probability_between(start, end)) > math.log(noise**2):
            between = _core.truncated(law, start, end)
            parts.append(_core.law_measure(between, noise, precision, threads).normalized())
            logs.append(log)
    measure = _core.mixed(parts, logs, precision, threads).normalized()
    x = law.isf(_CHECKED_TAILS, 1) * (1 + _BEFORE_ATOM)
    x = x[x < law.high]
    fitted = measure.curve(model.low, model.high, threads).logsf(x, 1)
    return measure, table, float(np.abs(fitted - law.logsf(x, 1)).max(initial=0))


def outer_table(model: _core.Model, depths: Depths) -> Table | None:
    """If the model is a monotone function of one part, or that part given an event."""
    parts, operation = model.parts, model.operation
    if operation is Operation.PRODUCT and parts[0].low == parts[0].high != 0:
        scale = parts[0].low
        inner = make_table(parts[1], depths if scale > 0 else depths.mirrored())
        return _OuterTable(inner, lambda law: _core.affine(law, scale, 0), lambda x: x / scale)
    if operation is Operation.ADD and len(parts) == 1:
        inner, shift = make_table(parts[0], depths), model.shift
        return _OuterTable(inner, lambda law: _core.affine(law, 1, shift), lambda x: x - shift)
    if operation is Operation.CLAMP:
        inner, window = make_table(parts[0], depths), model.window
        return _OuterTable(inner, lambda law: _core.clamped(law, *window), lambda x: x)
    if operation is Operation.MAP:
        inner, line = make_table(parts[0], depths), model.polyline
        return _OuterTable(
            inner, lambda law: _core.mapped(law, line), lambda x: line.inverse(np.maximum(x, 0))
        )
    if operation is Operation.TRUNCATE:
        return _TruncatedTable(model, depths)
    return None


def _smaller_tails(law: _core.Law, x: Floats, depths: Depths) -> Floats:
    """Those that a table's errors are relative to."""
    above, below = law.sf(x, 1), law.cdf(x, 1)
    is_lower = (below < above) & (
        (below >= math.exp(-depths.lower)) | (depths.lower > depths.upper)
    )
    return np.where(is_lower, below, above)


class RoughTable(Table):
    """It may have atoms, and its error is looked at every time."""

    target, is_sound = ROUGH_TARGET, False

    def read(self, x: Floats, in_logs: bool) -> Floats:
        return super().read(_core.settled(self.law, x, True), in_logs)


class KinkedTable(RoughTable):
    """Its law serves for areas too, but with smaller errors: those beside a kink average out."""

    _is_for_areas = False

    @cached_property
    def for_areas(self) -> Table:
        twin = copy.copy(self)
        twin._is_for_areas = True
        return twin


class _SplineTable(KinkedTable):
    def __init__(self, model: _core.Model, near: _core.SplineTable, depths: Depths) -> None:
        self._near, self._depths = near, depths
        self._far = far = FarTail(model, near, depths)
        self.law = near.law(far.joint, far.law, far.shift, far.bend)

    def error(self, x: Floats) -> Floats:
        points, errors = np.ravel(x), np.zeros(np.size(x))
        inside = (points >= self.law.low) & (points < self.law.high)
        far, near = inside & (points > self._far.joint), inside & (points <= self._far.joint)
        errors[far] = self._far.error(points[far])
        with np.errstate(divide="ignore"):
            tails = _smaller_tails(self.law, points[near], self._depths)
            errors[near] = self._near.errors(points[near], self._is_for_areas) / tails
        return errors.reshape(np.shape(x))


class _OuterTable(RoughTable):
    """`forward` acts on the inner law, and `back` takes a point to where that is read."""

    def __init__(
        self,
        inner: Table,
        forward: Callable[[_core.Law], _core.Law],
        back: Callable[[Floats], Floats],
    ) -> None:
        self._inner, self._forward, self._back = inner, forward, back
        self.law = forward(inner.law)

    @cached_property
    def for_areas(self) -> Table:
        return _OuterTable(self._inner.for_areas, self._forward, self._back)

    def error(self, x: Floats) -> Floats:
        inside, errors = (x >= self.law.low) & (x < self.law.high), np.zeros(np.shape(x))
        inner = self._inner
        errors[inside] = inner.target / 4 if inner.is_sound else inner.error(self._back(x[inside]))
        return errors


class _TruncatedTable(RoughTable):
    def __init__(self, model: _core.Model, depths: Depths) -> None:
        self._depths, self._window = depths, model.window
        self._deeper = Depths(4 * max(depths), 4 * max(depths))
        self._inner = make_table(model.parts[0], self._deeper)
        self._mass = math.exp(self._inner.law.log_probability_between(*model.window))
        if not self._mass > 0:
            raise ValueError(f"low and high must enclose some probability, got {model.window}")
        self.law = _core.truncated(self._inner.law, *model.window)

    def _absolute_error(self, x: Floats) -> Floats:
        """Of the inner tail, as a share of the probability that is kept."""
        tails = _smaller_tails(self._inner.law, x, self._deeper)
        return np.where(tails > 0, np.fmin(self._inner.error(x), 1), 0) * tails / self._mass

    def error(self, x: Floats) -> Floats:
        at_low, at_high = self._absolute_error(np.array(self._window))
        above, tails = self.law.sf(x, 1), _smaller_tails(self.law, x, self._depths)
        errors = self._absolute_error(x) + above * at_low + (1 - above) * at_high
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where((x >= self.law.low) & (x < self.law.high), errors / tails, 0)


class _MeshOfTables(MeshTable):
    """A tail is taken to be no better than those of its treaties, down to the same depth."""

    def __init__(self, model: _core.Model, depths: Depths) -> None:
        super().__init__(model, depths)
        self.target, self.is_sound = ROUGH_TARGET, False

    def error(self, x: Floats) -> Floats:
        tails = np.minimum(self.law.sf(x, 1), self.law.cdf(x, 1) + math.exp(-self._depths.lower))
        errors = super().error(x)
        for table in self.treaties:
            errors = errors + worst_error(table, -np.log(np.maximum(tails, 1e-300)))
        return errors


def worst_error(table: Table, depths: Floats) -> Floats:
    """The greatest error in the areas under its upper tail, down to each of these depths."""
    errors = table.for_areas.error(table.law.isf(np.exp(-_LEVELS), 1))
    places = np.minimum(np.searchsorted(_LEVELS, depths), _LEVELS.size - 1)
    return np.asarray(np.maximum.accumulate(errors)[places])
