"""How each parameter moves the lines of a dependent model, as the factor engine takes it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._copulas.base import Copula
from .._copulas.families import Independence
from .._copulas.one_factor import FactorParts
from .._dependent.base import DependentModel
from .._dependent.cells import Cell, Cells
from .._dependent.portfolio import Portfolio
from .._dependent.shared_factors import mean_of
from .._dependent.totals import LINE_DEPTHS, _core_factor, _laws_of
from .._dependent.weights import weighted
from .._distributions.base import Distribution
from .._distributions.tower import core_count
from .._warnings import muted
from .parameters import Parameter

# A line alone, or the count, the severity and the weight of a cell.
Line = tuple[Distribution, ...]

_SAFETY = 3  # Noise may leave the gap between two differences small by chance.
_ATOM_DEPTH, _MOVED_ATOM_DEPTH = 30, 40  # A move changes how rare an atom is.


class Motion(NamedTuple):
    """Of one line, at each of the core's `MOVED_STEPS`. With no such lines, its loading moves."""

    place: int
    step: float  # In units of the motion. That of a loading is its distance from 1 or -1.
    lines: tuple[Line, ...] = ()


class Effect(NamedTuple):
    """The units of a motion that one unit of a parameter makes."""

    motion: Motion
    rate: float
    error: float = 0.0


class MovingBook:
    """A model whose lines are independent given a factor, unless `factors` is empty."""

    def __init__(self, model: DependentModel) -> None:
        self.model, self.factors, self._lines = model, factors_of(model), _lines_of(model)
        self.terms = model._terms if isinstance(model, Cells) else model.margins
        loadings = [_core_factor(part, len(self._lines))[2] for _, part in self.factors]
        self._fixed = {k for own in loadings for k, each in enumerate(own) if abs(each) == 1}

    def effects(self, parameter: Parameter, share: float) -> list[Effect]:
        """With steps of this share of its scale. There are none if it moves anything else."""
        # The level of a line that the factor fixes would move between the factor's nodes.
        found = self._effects(parameter, share)
        motions = (each.motion for each in found if each.motion.place in self._fixed)
        if isinstance(self.model, Cells):
            return found if all(map(self._moved_terms, motions)) else []
        return [] if self._fixed else found

    def _effects(self, parameter: Parameter, share: float) -> list[Effect]:
        depth = next((k for k, part in enumerate(parameter.parts) if part is self.model), None)
        if depth is None:
            return []
        scale = parameter.scale
        step = parameter.value + share * scale - parameter.value
        values = [parameter.value + k * step for k in _core.MOVED_STEPS]
        # It takes time to rebuild a model of many lines, so only the one is where that will do.
        key, place = parameter.slots[depth] if depth < len(parameter.slots) else ("", 0)
        fields = {Portfolio: ("lines",), Cells: Cell._fields}.get(type(self.model), ())
        try:
            moved: list[Any] = [parameter.moved(each, depth + (key in fields)) for each in values]
        except (ValueError, OverflowError):
            return []
        if not step or any(X._model.inexact_reason for X in moved):
            return []
        if key in fields:
            line, slot = self._lines[place], fields.index(key)
            lines = tuple((*line[:slot], X, *line[slot + 1 :]) for X in moved)
            return [Effect(Motion(place, step / scale, lines), 1 / scale)]
        if isinstance(parameter.owner, Copula) and not key:
            return self._through_loadings([factors_of(each) for each in moved], step, share)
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
        if self._fixed or not any(own.loadings):
            return []
        slopes = _differenced(own.loadings, [other.loadings for other in others], step)
        rates, errors = (slopes / (1 - np.abs(own.loadings))).tolist()
        places = np.flatnonzero(slopes.any(axis=0)).tolist()
        return [Effect(Motion(k, share), rates[k], errors[k]) for k in places]

    def total(self, motions: Sequence[Motion]) -> _core.DependentTotal:
        """With a leaf for each of these, which are in the order of their lines."""
        model, size = self.model, len(self._lines)
        terms = [self._moved_terms(motion) for motion in motions]
        laws = iter(_laws_of([*self.terms, *(X for each in terms for X in each)]))
        own_laws = [next(laws) for _ in self.terms]
        rows = []
        for (place, step, lines), each in zip(motions, terms, strict=True):
            counts = [] if each else [core_count(line[0]) for line in lines]
            room = 0 if lines else 1 - abs(self.factors[0][1].loadings[place])
            rows.append((place, step, [next(laws) for _ in each], counts, step * room))

        weights = [weight for weight, _ in self.factors]
        copulas = [_core_factor(part, size) for _, part in self.factors]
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
        """The derivatives of the mean, over their errors."""
        model, factor = self.model, 1.0
        if isinstance(model, Cells):
            factor = mean_of(model.frequency_factor) * mean_of(model.severity_factor)
        found = np.zeros((2, len(motions)))
        with muted():  # A mean that is rough shows in the error.
            for k, (place, step, lines) in enumerate(motions):
                if lines:
                    before, *after = (
                        factor * math.prod(X.mean() for X in line)
                        for line in (self._lines[place], *lines)
                    )
                    found[:, k] = _differenced(before, after, step)
        return found

    def keeps_atoms(self, motion: Motion) -> bool:
        """Whether it leaves any atoms of the total where they are."""
        if not (isinstance(self.model, Cells) or all(X._model.has_atoms for X in self.terms)):
            return True
        before, *after = _laws_of([self.terms[motion.place], *self._moved_terms(motion)])
        # An atom may also split, and leave a part of itself behind.
        return all(_has_atoms_of(law, before) and _has_atoms_of(before, law) for law in after)


def factors_of(model: DependentModel) -> FactorParts:
    """Of the copula that ties its lines or its counts."""
    copula = model.count_copula if isinstance(model, Cells) else model._copulas()[0]
    return (copula or Independence())._factor_parts(len(_lines_of(model))) or []


def _has_atoms_of(law: _core.Law, other: _core.Law) -> bool:
    return bool(np.isin(other.atoms(_ATOM_DEPTH)[0], law.atoms(_MOVED_ATOM_DEPTH)[0]).all())


def _lines_of(model: DependentModel) -> Sequence[Line]:
    return model._flat if isinstance(model, Cells) else [(X,) for X in model.margins]


def _differenced(before: Any, after: Any, step: float) -> Floats:
    """A derivative over its error, from the values at the core's `MOVED_STEPS`."""
    value, doubt = np.dot(_core.DIFFERENCE_WEIGHTS, np.subtract(after, before)) / step
    return np.array([value, _SAFETY * np.abs(doubt)])
