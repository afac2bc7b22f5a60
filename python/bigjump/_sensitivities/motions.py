"""How each parameter moves the lines of a dependent model, as the factor engine takes it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats
from .._copulas.base import Copula
from .._copulas.families import Independence
from .._copulas.one_factor import FactorParts
from .._dependent.base import DependentModel
from .._dependent.cells import Cells
from .._dependent.portfolio import Portfolio
from .._dependent.shared_factors import mean_of
from .._dependent.totals import LINE_DEPTHS, _core_factor, _laws_of
from .._dependent.weights import weighted
from .._distributions.base import Distribution
from .._distributions.tower import core_count
from .parameters import Parameter

# A line alone, or the count, the severity and the weight of a cell.
Line = tuple[Distribution, ...]

_SAFETY = 3  # Noise may leave the gap between two differences small by chance.


class Motion(NamedTuple):
    """Of one line, at each of the core's `MOVED_STEPS`. With no such lines, its loading moves."""

    place: int
    step: float  # In units of the motion.
    lines: tuple[Line, ...] = ()


class Effect(NamedTuple):
    """The units of a motion that one unit of a parameter makes."""

    motion: Motion
    rate: float
    error: float = 0.0


def differenced(before: Any, after: Any, step: float) -> Floats:
    """A derivative over its error, from the values at the core's `MOVED_STEPS`."""
    value, doubt = np.dot(_core.DIFFERENCE_WEIGHTS, np.subtract(after, before)) / step
    return np.array([value, _SAFETY * np.abs(doubt)])


class MovingBook:
    """A model whose lines are independent given a factor, unless `factors` is empty."""

    def __init__(self, model: DependentModel) -> None:
        self.model, self._lines = model, _lines_of(model)
        self.factors = _factors_of(model)
        if any(part.family == "comonotone" for _, part in self.factors):
            self.factors = []

    @cached_property
    def _places(self) -> dict[int, tuple[int, int]]:
        """Where each law stands that the model holds just once."""
        model = self.model
        if not isinstance(model, Portfolio | Cells):
            return {}
        shared = (model.frequency_factor, model.severity_factor) if isinstance(model, Cells) else ()
        uses = Counter(id(X) for line in (*self._lines, shared) for X in line)
        return {
            id(X): (place, slot)
            for place, line in enumerate(self._lines)
            for slot, X in enumerate(line)
            if uses[id(X)] == 1
        }

    def effects(self, parameter: Parameter, share: float) -> list[Effect]:
        """With steps of this share of its scale. There are none if it moves anything else."""
        depth = next((k for k, part in enumerate(parameter.parts) if part is self.model), None)
        if depth is None:
            return []
        scale = parameter.scale
        step = parameter.value + share * scale - parameter.value
        values = [parameter.value + k * step for k in _core.MOVED_STEPS]
        inner = parameter.parts[depth + 1 : depth + 2]
        known = self._places.get(id(inner[0])) if inner else None
        try:
            moved: list[Any] = [parameter.moved(value, depth + bool(known)) for value in values]
        except (ValueError, OverflowError):
            return []
        if not step or any(X._model.inexact_reason for X in moved):
            return []
        if known:
            place, slot = known
            line = self._lines[place]
            lines = tuple((*line[:slot], X, *line[slot + 1 :]) for X in moved)
            return [Effect(Motion(place, step / scale, lines), 1 / scale)]
        if isinstance(parameter.owner, Copula) and not inner:
            return self._through_loadings([_factors_of(each) for each in moved], step, share)
        rows = zip(self._lines, zip(*map(_lines_of, moved), strict=True), strict=True)
        return [
            Effect(Motion(place, step / scale, lines), 1 / scale)
            for place, (line, lines) in enumerate(rows)
            if lines != (line,) * len(lines)
        ]

    def _through_loadings(
        self, moved: list[FactorParts], step: float, share: float
    ) -> list[Effect]:
        """The law of the factor must stay as it is."""
        if any(len(parts) != 1 for parts in (self.factors, *moved)):
            return []
        own, others = self.factors[0][1], [parts[0][1] for parts in moved]
        if any(other._replace(loadings=own.loadings) != own for other in others):
            return []
        rates, errors = differenced(own.loadings, [other.loadings for other in others], step)
        effects = []
        for place in np.flatnonzero(np.abs(rates) + errors).tolist():
            room = 1 - abs(own.loadings[place])
            if room == 0 or not any(own.loadings):
                return []
            effects.append(Effect(Motion(place, share), rates[place] / room, errors[place] / room))
        return effects

    def total(self, motions: Sequence[Motion]) -> _core.DependentTotal:
        """With a leaf for each of these, which are in the order of their lines."""
        model, size = self.model, len(self._lines)
        own = model._terms if isinstance(model, Cells) else model.margins
        terms = [self._moved_terms(motion) for motion in motions]
        laws = iter(_laws_of([*own, *(X for each in terms for X in each)]))
        own_laws = [next(laws) for _ in own]
        rows = []
        for motion, each in zip(motions, terms, strict=True):
            counts = [] if each else [core_count(line[0]) for line in motion.lines]
            room = 0 if motion.lines else 1 - abs(self.factors[0][1].loadings[motion.place])
            moved = [next(laws) for _ in each]
            rows.append((motion.place, motion.step, moved, counts, motion.step * room))

        weights, factors = zip(*self.factors, strict=True)
        copulas = [_core_factor(part, size) for part in factors]
        if not isinstance(model, Cells):
            parts = [_core.factor_total(own_laws, [None] * size, each, rows) for each in copulas]
            return _core.mixed_total(weights, parts)
        counts = [core_count(line[0]) for line in self._lines]
        frequency, severity = (
            None if X is None else X._resolved(LINE_DEPTHS)
            for X in (model.frequency_factor, model.severity_factor)
        )
        parts = [_core.cell_total(counts, own_laws, each, frequency, rows) for each in copulas]
        total = _core.mixed_total(weights, parts)
        return total if severity is None else _core.scaled_total(total, severity)

    def _moved_terms(self, motion: Motion) -> list[Distribution]:
        """The laws of the line or of its claims, if it is those that move."""
        if not (motion.lines and isinstance(self.model, Cells)):
            return [X for (X,) in motion.lines]
        if motion.lines[0][0] != self._lines[motion.place][0]:
            return []
        return [weighted(weight, severity) for _, severity, weight in motion.lines]

    def mean_slopes(self, motions: Sequence[Motion]) -> Floats:
        """The derivatives of the mean over their errors."""
        model, factor = self.model, 1.0
        if isinstance(model, Cells):
            factor = mean_of(model.frequency_factor) * mean_of(model.severity_factor)
        found = np.zeros((2, len(motions)))
        for k, (place, step, lines) in enumerate(motions):
            if lines:
                before, *after = (
                    factor * math.prod(X.mean() for X in line)
                    for line in (self._lines[place], *lines)
                )
                found[:, k] = differenced(before, after, step)
        return found

    def moves_atoms(self, motion: Motion) -> bool:
        """Whether the total has atoms, which this motion displaces."""
        model = self.model
        own = model._terms if isinstance(model, Cells) else model.margins
        if not (isinstance(model, Cells) or all(X._model.has_atoms for X in own)):
            return False
        before, *after = _laws_of([own[motion.place], *self._moved_terms(motion)])
        return any(not _has_atoms_of(before, law) for law in after)


def _has_atoms_of(before: _core.Law, after: _core.Law) -> bool:
    first, second = (law.atoms(LINE_DEPTHS.lower)[0] for law in (before, after))
    count = min(first.size, second.size)  # The rarest may be left out of one.
    return np.array_equal(first[:count], second[:count])


def _lines_of(model: DependentModel) -> Sequence[Line]:
    return model._flat if isinstance(model, Cells) else [(X,) for X in model.margins]


def _factors_of(model: DependentModel) -> FactorParts:
    copula = model.count_copula if isinstance(model, Cells) else model._copulas()[0]
    return (copula or Independence())._factor_parts(len(_lines_of(model))) or []
