"""Euler contributions from the segments of an exact total.

The total's own figure is that of the risk measure's public call. The contributions are worked out
apart from it, so the gap between their sum and that figure checks both.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._distributions.distortion import Distortion, Side
from .._distributions.tail_integrals import DistributionTails
from .._measures.exact import distortion_risk, with_errors
from .._names import whose
from .._sampling.estimate import as_flags
from .._warnings import Diagnosed
from .allocated import Allocation, Measure, as_allocation
from .leaves import Parts
from .route import EXACT_TARGET, Route
from .var_point import VarPoint

_SEGMENT_SHARE, _SHARE_OF_DENSITIES, _SECOND_SHARE = 0.1, 0.03, 0.003  # Of the tolerance.
_LEAST_ERROR = 1e-9  # Relative. The lines' own laws may be no better.
_ROUGH = 0.01  # The tolerance of a quantile that only gives a size.


class Figures(NamedTuple):
    """Of each part and then of the total, with absolute errors."""

    values: Floats
    errors: Floats


def exactly(parts: Parts, measure: Measure, route: Route) -> Allocation:
    allocator = _Allocator(parts, measure, route)
    values, errors = allocator.figures()
    errors = np.maximum(errors, _LEAST_ERROR * np.abs(values))
    signs, diagnostics = allocator.infinite, allocator.diagnostics
    values = np.where(signs, np.copysign(math.inf, signs), values)
    errors = np.where(signs, 0, errors)
    own = errors[:-1].max() - (errors[-1] if allocator.is_total_checked else 0)
    size = np.abs(values[signs == 0]).max(initial=0)
    if not (own <= allocator.target * size or own <= allocator.target * allocator.body_size):
        worst = whose(parts.names(), int(errors[:-1].argmax()))
        diagnostics.append(
            f"a contribution may be off by {errors.max():.1g}{worst}, which misses the target of "
            f"{allocator.target:g} of the total"
        )
    flags = as_flags(diagnostics)
    return as_allocation(values, errors, 0, "exact", route.settings.seed, flags)


class _Allocator:
    """Parts whose contributions are infinite count as 0 here."""

    def __init__(self, parts: Parts, measure: Measure, route: Route) -> None:
        self._parts, self._measure, self._law = parts, measure, parts.model._plain
        self._rtol, self._threads = route.rtol, route.settings.threads
        self.target = route.rtol or EXACT_TARGET
        self.diagnostics: list[str] = []
        indices = parts.each(lambda model: model._line_indices())
        self.infinite = measure.infinities(indices, self.diagnostics)
        self._is_finite = self.infinite[:-1] == 0
        self.is_total_checked = True  # Whether its error is that of a call that has diagnosed it.

    def figures(self) -> Figures:
        values, errors = np.zeros((2, self.infinite.size))
        if not self._is_finite.any():
            return Figures(values, errors)
        measure = self._measure
        if measure.is_var:
            return self._at_level(measure.level)
        if not (shortfalls := measure.shortfalls()) and measure.g is not None:
            return self._distorted(measure.g)
        for level, weight in shortfalls.items():
            if weight:
                own = self._shortfall(level)
                values, errors = values + weight * own.values, errors + weight * own.errors
        return Figures(values, errors)

    @cached_property
    def body_size(self) -> float:
        """What errors are judged against if the total is infinite, or gains bring it near 0."""
        if not (self.infinite[-1] or self._law._model.low < 0):
            return 0.0
        levels = np.clip([0.25, 0.75, 1 - self._measure.tail], _LEAST_ERROR, 1 - _LEAST_ERROR)
        return float(np.abs(with_errors("var", self._law, levels, _ROUGH).value[0]).max())

    @cached_property
    def _total(self) -> _core.DependentTotal:
        return self._parts.core(self._measure, self.target)

    @cached_property
    def _is_part(self) -> np.ndarray:
        return np.array(list(self._parts.columns()))

    @cached_property
    def _means(self) -> Floats:
        return np.array(self._parts.each(lambda model: model._line_means()))

    def _shortfall(self, level: float) -> Figures:
        """With its limits at the levels 0 and 1."""
        if 0 < level < 1:
            return self._at_level(level)
        if level == 0:
            return _known(np.where(self._is_finite, self._means, 0))
        greatest = DistributionTails(self._law).extreme(Side.UPPER)
        return self._at_end(greatest) or self._added_up(
            self._about(greatest, 0, 0, True), greatest, 0
        )

    def _at_end(self, x: float) -> Figures | None:
        """A total at the sum of the parts' least or greatest values has each at its own."""
        for ends in np.array(self._parts.each(lambda model: model._line_ranges())).T:
            if np.isfinite(ends).all() and math.isclose(ends.sum(), x, rel_tol=_core.SUM_TIE_WIDTH):
                return _known(ends)
        return None

    def _at_level(self, level: float) -> Figures:
        is_var = self._measure.is_var
        at_var = with_errors("var", self._law, level, self._rtol)
        found = at_var if is_var else with_errors("es", self._law, level, self._rtol)
        var, var_error = map(float, at_var.value)
        total, error = map(float, found.into(self.diagnostics))
        if self._is_finite.size == 1 or math.isinf(var):
            size = self.infinite.size
            return Figures(np.full(size, total), np.full(size, error if size == 2 else math.inf))
        if is_var and not var_error and (known := self._at_end(var)):
            return known
        return self._added_up(self._about(var, var_error, 1 - level, is_var), total, error)

    def _about(self, var: float, error: float, tail: float, at_var: bool) -> Floats:
        """The leaves at the VaR or beyond it. A second try is finer."""

        def read(share: float) -> Floats:
            rtol = share * self.target
            point = VarPoint(self._total, var, error, tail, rtol, at_var, self._threads)
            return point.at() if at_var else point.beyond()

        first = read(_SHARE_OF_DENSITIES if at_var else _SEGMENT_SHARE)
        size = max(abs(var), np.abs(first[0]).max())
        if not first[1].max() - error > self.target * size / 2:
            return first
        return min(first, read(_SECOND_SHARE), key=lambda leaves: leaves[1].max())

    def _distorted(self, g: Distortion) -> Figures:
        middle = self._measure.tail
        found = (
            Diagnosed(math.inf)
            if self.infinite[-1]
            else distortion_risk(self._law, g, rtol=self._rtol)
        )
        total = found.value
        error = math.inf if found.diagnostics else self.target * abs(total)
        # Doubts about a law's table hold for the contributions too. Other misses do not.
        if self._law._doubts or self._is_finite.size == 1:
            self.diagnostics += found.diagnostics
        if self._is_finite.size == 1:
            return Figures(np.full(2, total), np.full(2, error))
        size = abs(total) if math.isfinite(total) else 0
        if not size or self._law._model.low < 0:
            size = max(size, self.body_size)

        means, wanted = np.zeros(self._is_part.size), np.ones(self._is_part.size, bool)
        means[self._is_part], wanted[self._is_part] = self._means, self._is_finite
        leaves = np.zeros((2, wanted.size))
        leaves[:, wanted] = _core.distorted_shares(
            self._total,
            partial(g._distort, Side.UPPER),
            np.flatnonzero(wanted).tolist(),
            means[wanted],
            middle,
            size,
            self.target,
            self._threads,
            False,
        ).T
        if leaves[1].max() > self.target * size and math.isfinite(error):
            # The total can settle the part that has most of the tail beyond the segments.
            finer = distortion_risk(self._law, g, rtol=_SEGMENT_SHARE * self.target)
            if not finer.diagnostics:
                total, error = finer.value, _SEGMENT_SHARE * error
        return self._added_up(leaves, total, error)

    def _added_up(self, leaves: Floats, total: float, total_error: float) -> Figures:
        """The gap to the total is shared by the parts, each by how far it may be off."""
        values, errors = leaves[:, self._is_part]
        errors = np.where(np.isfinite(values), errors, math.inf)
        errors += np.abs(leaves[:, ~self._is_part]).sum()
        values, errors = (np.where(self._is_finite, row, 0) for row in (values, errors))
        if not math.isfinite(errors.sum()):
            values = np.where(np.isfinite(errors), values, math.nan)
            return Figures(np.append(values, total), np.append(errors, total_error))
        if self.infinite[-1] or not math.isfinite(total_error):
            self.is_total_checked = False
            return Figures(np.append(values, values.sum()), np.append(errors, errors.sum()))
        gap, sizes = total - values.sum(), np.abs(values)
        leeway = errors + (total_error + _LEAST_ERROR * abs(total)) * sizes / (sizes.sum() or 1)
        moves = gap * leeway / (leeway.sum() or 1)
        errors = errors + np.abs(moves)
        unexplained = max(abs(gap) - leeway.sum(), 0)
        errors = np.minimum(errors, errors.sum() - errors + total_error) + unexplained
        total_error = min(total_error, errors.sum())
        return Figures(np.append(values + moves, total), np.append(errors, total_error))


def _known(values: Floats) -> Figures:
    return Figures(np.append(values, values.sum()), np.zeros(values.size + 1))
