"""Tabulating a continuous scipy law.

Only its log density is read: many of scipy's survival functions are ``1 - cdf`` and end at 1e-16.
The core integrates the table from each end, so both tails keep their relative accuracy.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import Floats, Shaped
from .._warnings import muted, warn_accuracy
from .base import Distribution, TailIndices
from .tail_form import Kind, TailForm

_BEST_ACCURACY = 1e-10
_NEGLIGIBLE_MASS = 1e-11
_NEGLIGIBLE_DRIFT = 1e-9  # A tail whose power drifts by less than this is a power.

_Axis: TypeAlias = tuple[float, float, float, float]  # Its two ends, its centre and its scale.


class Tabulated(Distribution):
    """A law given by Chebyshev panels of its log density along an axis (cpp/laws/axis.hpp)."""

    name: str
    axis: _Axis
    edges: Floats
    log_density: Floats
    drifts: tuple[float, float]
    accuracy: float
    _mass: float

    def __init__(
        self,
        name: str,
        axis: _Axis,
        edges: Floats,
        log_density: Floats,
        decays: tuple[float, float],
        drifts: tuple[float, float],
        accuracy: float,
    ) -> None:
        law, mass, mean = _core.tabulated(axis, edges, log_density, *decays)
        # Along the axis, the rate of decay toward an infinite end is the tail's power. If it is
        # still drifting, the tail is taken to be the heavier.
        lower, upper = (
            round(rate - 3 * min(drift, 0.01), 6) if math.isinf(end) else math.inf
            for rate, drift, end in zip(decays, drifts, axis[:2], strict=True)
        )
        table = {"name": name, "axis": axis, "edges": edges, "log_density": log_density}
        ends = {"decays": decays, "drifts": drifts}
        self._define({**table, **ends, "accuracy": accuracy}, law, TailIndices(lower, upper))
        error = max(accuracy, abs(mass - 1))
        vars(self).update(_mass=mass, _mean_by_areas=mean, _relative_error=error)

    def _tail_form(self, upper: bool) -> TailForm:
        """A table ends in a power whatever its law, so this compares two intervals before that."""
        points = (self.isf if upper else self.ppf)([1e-50, 1e-100, 1e-200]) - self.ppf(0.5)
        near, far = math.log(points[1] / points[0]), math.log(points[2] / points[1])
        if far < 1.8 * near:
            return TailForm(Kind.UNKNOWN)
        return TailForm.from_index(self._indices.upper if upper else self._indices.lower)

    def _known_depth(self) -> float:
        depth = math.inf
        for end in (0, -1):
            if math.isinf(self.axis[:2][end]) and self.drifts[end] > _NEGLIGIBLE_DRIFT:
                depth = min(depth, -float(self.log_density[end, end]))
        return depth

    def error(self, x: ArrayLike) -> Shaped:
        """Return the estimated relative error of ``sf(x)``, which grows beyond the table."""
        positions = _core.axis_positions(self.axis, _checks.array("x", x))
        beyond = np.nan_to_num(positions - self.edges[-1], posinf=0).clip(0)
        drift = self.drifts[1] * beyond * (1 + beyond)
        return _checks.shaped(np.asarray(self._relative_error + np.minimum(drift, 1)))

    def __repr__(self) -> str:
        return f"<table of scipy's {self.name}>"


class _ScipyLaw:
    """A continuous family at these shapes, with a loc of 0 and a scale of 1."""

    def __init__(self, family: Any, shapes: Sequence[float], support: Sequence[float]) -> None:
        self.family, self.shapes = family, [np.array([shape]) for shape in shapes]
        self.low, self.high = map(float, support)
        # `logpdf` spends most of its time on checks. `_logpdf` is the hook that scipy documents
        # for subclasses, and serves for points inside the support unless `logpdf` was replaced.
        is_scipys = getattr(family.logpdf, "__qualname__", "") == "rv_continuous.logpdf"
        self.formula = family._logpdf if is_scipys else family.logpdf

    def log_pdf(self, x: Floats) -> Floats:
        try:
            values = np.asarray(self.formula(x, *self.shapes))
        except ArithmeticError:  # An overflow far out must not cost the other points.
            halves = np.array_split(x, 2)
            return np.concatenate(list(map(self.log_pdf, halves))) if x.size > 1 else x * np.nan
        return values if values.shape == x.shape else np.full(x.shape, values)

    def is_far_out(self, x: float, upper: bool) -> bool:
        beyond = (self.family.sf if upper else self.family.cdf)(x, *self.shapes)
        return not beyond > _NEGLIGIBLE_MASS

    def axis_by_quartiles(self) -> _Axis:
        first, median, third = map(float, self.family.ppf([0.25, 0.5, 0.75], *self.shapes))
        scale = min(median - self.low, self.high - median)
        scale = scale if math.isfinite(scale) else (third - first) / 2
        if not 0 < scale < math.inf:
            raise ValueError(
                f"scipy's {self.family.name} must have distinct quartiles, "
                f"got {first}, {median}, {third}"
            )
        return self.low, self.high, median, scale

    def table(self, axis: _Axis, is_far_out: Callable[[float, bool], bool] | None) -> Tabulated:
        name, found = self.family.name, _core.tabulate_density(axis, self.log_pdf, is_far_out)
        if found is None:
            raise ValueError(f"the density of scipy's {name} is too rough to tabulate")
        return Tabulated(name, axis, *found[:-1], max(_BEST_ACCURACY, found[-1]))

    def is_all_in(self, table: Tabulated) -> bool:
        """The mass tells, unless what it lacks may be the density's noise."""
        if (lack := abs(table._mass - 1)) <= _NEGLIGIBLE_MASS:
            return True
        return lack <= table.accuracy and all(
            self.is_far_out(end, upper)
            for end, upper in [(table.ppf(1e-14), False), (table.isf(1e-14), True)]
        )


def tabulate(family: Any, shapes: Sequence[float], support: Sequence[float]) -> Distribution:
    """The density alone is tried first, as scipy's quantiles and tails can be slow.

    They are needed for a law that lies far from 1, or has a gap.
    """
    name, law = family.name, _ScipyLaw(family, shapes, support)
    with np.errstate(all="ignore"), muted():  # scipy warns of the far points that are tried.
        table = law.table((law.low, law.high, 0.0, 1.0), None)
        if not law.is_all_in(table):
            table = law.table(law.axis_by_quartiles(), law.is_far_out)
    if not abs(table._mass - 1) < 1e-3:
        raise ValueError(
            f"the density of scipy's {name} must integrate to 1, got {table._mass:.6g}"
        )
    if table._relative_error > 1e-6:
        warn_accuracy(f"scipy's {name} could be tabulated only to {table._relative_error:.1g}")
    return table
