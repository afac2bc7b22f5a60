"""Any model of independent parts as a plain sum, which the estimator of Asmussen and Kroese takes.

A product with a factor of few values is a mixture. Every other product, layer or truncation inside
the model becomes one term, whose law is worked out by convolution.
"""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._checks import Floats, assert_never
from .._core import Operation
from .part_table import PartTable, is_shift, tabulated

_FEW_VALUES = 16
_MOST_LAWS = 64  # In a product that is multiplied out. A path costs time for each.
_DEEPEST_VALUE = 745.0
_SHARE_OF_RTOL = 1 / 30
_LEAST_TOLERANCE, _GREATEST_TOLERANCE = 1e-9, 1e-4


class TabulatedSum:
    """With tables down to a tail of exp(-depth), fine enough for a relative error of `rtol`."""

    def __init__(self, model: _core.Model, depth: float, rtol: float) -> None:
        self._depth, self._rtol = depth, rtol
        self._known: dict[tuple[_core.Model, float], PartTable] = {}
        self._tables: list[tuple[PartTable, float]] = []  # Each with its mean number of draws.
        self.model = self._outermost(model)
        if _adds_terms(self.model):
            self._tables = [(table.in_a_sum(), copies) for table, copies in self._tables]

    @property
    def has_tables(self) -> bool:
        return bool(self._tables)

    def error(self, log_value: float, integrated: bool) -> float:
        """The relative error that the tables leave in a tail, or in an area under it."""
        errors = []
        for table, copies in self._tables:
            # An error at a point can move the figure by no more than lies beyond that point.
            log_beyond = table.log_tails + math.log(copies) - log_value
            if integrated:
                log_beyond += _log_extents(table)
            weights = np.exp(np.minimum(log_beyond, math.log(_amplification(copies))))
            errors.append(np.max(table.errors * weights))
        return math.hypot(*errors)

    def cut_off(self, log_value: float, integrated: bool) -> float:
        """The share of such a figure that can lie beyond the ends of the tables."""
        logs = [
            math.log(copies) + (table.log_tails + integrated * _log_extents(table))[table.end]
            for table, copies in self._tables
            if table.end is not None
        ]
        return math.exp(min(np.logaddexp.reduce(logs) - log_value, 0)) if logs else 0.0

    def _outermost(self, model: _core.Model) -> _core.Model:
        """The sampler itself takes a shift, a layer and a positive factor on the whole sum."""
        parts = model.parts
        if _core.is_sampled_as_sum(model):
            return model
        if model.operation is Operation.CLAMP or is_shift(model):
            return model.with_parts([self._outermost(parts[0])])
        if model.operation is Operation.PRODUCT:
            for factor, other in parts, parts[::-1]:
                if _is_common_factor(factor):
                    return _core.product_model(factor, self._as_sum(other, 1))
        return self._as_sum(model, 1)

    def _as_sum(self, model: _core.Model, copies: float) -> _core.Model:
        """The model is drawn `copies` times in a path, on average."""
        match model.operation:
            case Operation.TERM:
                return model
            case Operation.ADD:
                return model.with_parts([self._as_sum(part, copies) for part in model.parts])
            case Operation.COMPOUND:
                return model.with_parts([self._as_sum(model.parts[0], copies * model.count.mean)])
            case Operation.MIXTURE:
                shares = zip(model.parts, model.weights, strict=True)
                return model.with_parts([self._as_sum(part, copies * w) for part, w in shares])
            case Operation.PRODUCT:
                return self._multiplied_out(model, copies) or self._as_term(model, copies)
            case Operation.CLAMP | Operation.TRUNCATE:
                (part,), (low, high) = model.parts, model.window
                # A truncation drops an atom at its lower end, such as a year with no loss.
                keeps_low = model.operation is Operation.CLAMP
                if (low < part.low or (low == part.low and keeps_low)) and part.high <= high:
                    return self._as_sum(part, copies)
                return self._as_term(model, copies)
            case Operation.MAP | Operation.TOWER:
                return self._as_term(model, copies)
            case Operation.SIMULATED | Operation.DEPENDENT:
                raise AssertionError("a model that holds a programme is not sampled as a sum")
            case unknown:
                assert_never(unknown)

    def _multiplied_out(self, product: _core.Model, copies: float) -> _core.Model | None:
        for factor, other in product.parts, product.parts[::-1]:
            values = _few_values(factor)
            if not values or (len(values) > 1 and len(values) * _laws(other) > _MOST_LAWS):
                continue
            if factor.low >= 0:
                whole = self._as_sum(other, copies)
                multiples = [_core.scaled_model(whole, value) for value in values]
            elif other.absorbs_scale:  # A table is right in its upper tail only.
                shares = values.items()
                multiples = [
                    self._as_sum(_core.scaled_model(other, v), copies * w) for v, w in shares
                ]
            else:
                continue
            return _core.mixture_model(multiples, list(values.values()))
        return None

    def _as_term(self, model: _core.Model, copies: float) -> _core.Model:
        if model.low == model.high:
            return _core.law_model(_core.empirical(np.array([model.low]), np.ones(1)))
        copies = max(copies, 1e-300)
        if (key := (model, max(copies, 1))) not in self._known:
            tolerance = self._rtol * _SHARE_OF_RTOL / _amplification(copies)
            tolerance = min(max(tolerance, _LEAST_TOLERANCE), _GREATEST_TOLERANCE)
            self._known[key] = tabulated(model, self._depth, key[1], tolerance)
        self._tables.append((table := self._known[key], copies))
        return _core.law_model(table.law)


def _adds_terms(model: _core.Model) -> bool:
    if model.operation in (Operation.ADD, Operation.COMPOUND) and not is_shift(model):
        return True
    return any(map(_adds_terms, model.parts))


def _amplification(copies: float) -> float:
    """Of a relative error in a term's tail, in that of a sum.

    It moves the term's mean by about that share of its deviation, and so the sum by the root of
    their number times that share of its own. A figure lies some four deviations out.
    """
    return 1 if copies == 1 else 1 + 4 * math.sqrt(copies)


def _log_extents(table: PartTable) -> Floats:
    """The scale of the area under the term's tail beyond each point, over the tail there."""
    points = table.points
    first_step = points[np.argmax(points > points[0])] - points[0]
    logs: Floats = np.log(points - points[0] + first_step + 1e-300)
    return logs


def _is_common_factor(factor: _core.Model) -> bool:
    """Whether it is one positive draw."""
    terms = factor.parts if factor.operation is Operation.MIXTURE else [factor]
    if factor.low < 0 or any(term.operation is not Operation.TERM for term in terms):
        return False
    return _core.is_sampled_as_sum(_core.product_model(factor, _core.add_model([factor], 1)))


def _few_values(model: _core.Model) -> dict[float, float]:
    """The values of one discrete draw with their probabilities, or none if they are many."""
    is_mixture = model.operation is Operation.MIXTURE
    values: dict[float, float] = {}
    for term, weight in zip(
        *(model.parts, model.weights) if is_mixture else ([model], [1.0]), strict=True
    ):
        if term.operation is not Operation.TERM or not term.discrete or math.isinf(term.law.high):
            return {}
        places, log_masses = term.law.atoms(_DEEPEST_VALUE)
        if len(values) + places.size > _FEW_VALUES:
            return {}
        for value, mass in zip(term.sign * places, weight * np.exp(log_masses), strict=True):
            values[value] = values.get(value, 0) + mass
    return {value: mass for value, mass in values.items() if mass > 0}


def _laws(model: _core.Model) -> int:
    """A bound on how many it has as a sum."""
    if model.operation is Operation.PRODUCT:
        left, right = (len(_few_values(part)) or _laws(part) for part in model.parts)
        return left * right
    return sum(map(_laws, model.parts)) or 1
