"""The figures of a walk's end that events are made of, and proposals for its directions."""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._checks import Floats, assert_never

_MOST_ROUNDS = 40
_MOST_HALF_SPACES = 16

Kind: TypeAlias = _core.GaugeKind


class Gauge(NamedTuple):
    """A point's length, its product with `axis`, or its length if within `angle` of it, else 0."""

    kind: Kind
    axis: Floats = np.zeros(0)
    angle: float = 0.0

    def of(self, points: Floats) -> Floats:
        match self.kind:
            case Kind.PROJECTION:
                return points @ self.axis
            case Kind.LENGTH:
                return np.asarray(np.linalg.norm(points, axis=-1))
            case Kind.CONE:
                lengths = np.linalg.norm(points, axis=-1)
                is_inside = points @ self.axis >= (math.cos(self.angle) - 1e-13) * lengths
                return np.where(is_inside, lengths, 0)
        assert_never(self.kind)

    def greatest(self, shape: Floats) -> float:
        """Over ``shape @ direction``, for all directions."""
        match self.kind:
            case Kind.PROJECTION:
                return float(np.linalg.norm(self.axis @ shape))
            case Kind.LENGTH:
                return float(np.linalg.norm(shape, 2))
            case Kind.CONE:
                size = float(np.linalg.norm(shape, 2))
                return size * self._greatest_in_cone(shape / size)
        assert_never(self.kind)

    def _greatest_in_cone(self, shape: Floats) -> float:
        """One quadratic form under one quadratic limit has no duality gap (Polyak, 1998)."""
        form, along = shape.T @ shape, self.axis @ shape
        limit = np.outer(along, along) - math.cos(self.angle) ** 2 * form
        low, high, least = -40.0, 40.0, 1.0
        for _ in range(56):
            middle = (low + high) / 2
            values, vectors = np.linalg.eigh(form + math.exp(middle) * limit)
            least, best = min(least, values[-1]), vectors[:, -1]
            low, high = (middle, high) if best @ limit @ best < 0 else (low, middle)
        return math.sqrt(least)


class Directions:
    """A proposal for a uniform direction, which follows ``gauge(shape @ direction) ** steepness``.

    Its parts are the directions of normal vectors. For a length or a projection they come in closed
    form, after Kent, Ganeiber and Mardia (2018). For a cone they are fitted.
    """

    def __init__(self, gauge: Gauge, shape: Floats, steepness: float) -> None:
        self.greatest = gauge.greatest(shape)
        self._gauge, self._shape, self._steepness = gauge, shape / self.greatest, steepness
        self._random, self._size = np.random.default_rng(0), len(shape)
        uniform = np.eye(self._size)
        match gauge.kind:
            case Kind.LENGTH:
                self._set([(0.95, self._in_closed_form(self._shape)), (0.05, uniform)])
            case Kind.PROJECTION:
                self._set(
                    [(0.95, self._in_closed_form([gauge.axis @ self._shape])), (0.05, uniform)]
                )
            case Kind.CONE:
                self._fit(uniform)
            case _:
                assert_never(gauge.kind)
        self.points, log_weights, log_gauges = self._draw(2000)
        logs = log_weights + steepness * log_gauges
        largest = float(logs.max()) if logs.max() > -math.inf else 0.0
        weights = np.exp(logs - largest) + 1e-150
        self.log_share = largest + math.log(
            weights.mean() / (1 if gauge.kind is Kind.LENGTH else 2)
        )
        self.log_typical = float(weights @ np.maximum(log_gauges, -50) / weights.sum())
        self.variance = float(weights.var() / weights.mean() ** 2)
        self.is_constant = gauge.kind is Kind.LENGTH and bool(log_gauges.min() > -1e-14)

    def _set(self, covariances: list[tuple[float, Floats]]) -> None:
        self.parts = []
        for chance, covariance in covariances:
            values, vectors = np.linalg.eigh(covariance)
            roots = np.sqrt(np.maximum(values, 1e-15 * values[-1]))
            roots /= math.exp(np.log(roots).mean())
            self.parts.append((chance, vectors * roots, (vectors / roots).T.copy()))

    def _in_closed_form(self, image: Floats | list[Floats]) -> Floats:
        """The covariance for a gauge that is the length of ``image @ direction``."""
        from scipy.optimize import brentq

        values, vectors = np.linalg.eigh(np.transpose(image) @ image)
        gaps, total = np.clip(1 - values / values[-1], 0, 1), self._steepness + self._size
        least = brentq(lambda b: np.sum(1 / (b + (total - b) * gaps)) - 1, 0.5, total)
        return np.asarray(vectors / (least + (total - least) * gaps) @ vectors.T)

    def _draw(self, size: int) -> tuple[Floats, Floats, Floats]:
        """Directions, their log weights, and the log gauge of each or of its opposite."""
        points = np.concatenate(
            [
                self._random.standard_normal((round(chance * size), self._size)) @ factor.T
                for chance, factor, _ in self.parts
            ]
        )
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        densities = [
            math.log(chance) - self._size * np.log(np.linalg.norm(points @ inverse.T, axis=1))
            for chance, _, inverse in self.parts
        ]
        images = points @ self._shape.T
        gauges = np.maximum(self._gauge.of(images), self._gauge.of(-images))
        with np.errstate(divide="ignore"):
            return points, -np.logaddexp.reduce(densities), np.log(gauges)

    def _fit(self, uniform: Floats) -> None:
        """Tyler's fit to weighted draws, at a steepness that grows as fast as they can follow."""
        axis = self._gauge.axis
        across = self._shape - np.outer(axis, axis @ self._shape)
        narrowing = np.linalg.norm(np.linalg.solve(self._shape, axis)) / math.tan(self._gauge.angle)
        first = np.linalg.inv(uniform + 1.5 * narrowing**2 * across.T @ across)
        fitted, steepness, settled = first, 0.0, 0
        for _ in range(_MOST_ROUNDS):
            self._set([(0.85, fitted), (0.1, first), (0.05, uniform)])
            points, log_weights, log_gauges = self._draw(2000 + 150 * self._size)
            inside = log_gauges > -math.inf
            if (settled := settled + (steepness == self._steepness)) > 2 or not inside.any():
                return
            points, log_gauges = points[inside], log_gauges[inside]
            steepness = min(self._steepness, steepness + 1 / max(log_gauges.std(), 1e-12))
            logs = log_weights[inside] + steepness * log_gauges
            weights = np.exp(logs - logs.max())
            weights = np.minimum(weights, np.quantile(weights, 0.99) + 1e-300)
            fitted = scatter(points, weights, fitted, rounds=6, trust=self._size)


def scatter(
    points: Floats, weights: Floats, start: Floats, rounds: int, trust: float = 0
) -> Floats:
    """Tyler's (1987) iteration, with `start` counting as `trust` more points. The trace is 1."""
    share = trust / (trust + weights.sum() ** 2 / (weights @ weights))
    fitted = start
    for _ in range(rounds):
        inverse = np.linalg.inv(fitted)
        scaled = weights / weights.sum() / np.einsum("ij,ij->i", points @ inverse, points)
        known = share * start / np.trace(start @ inverse)
        fitted, before = (1 - share) * (points.T * scaled) @ points + known, fitted
        fitted /= np.trace(fitted)
        if np.abs(fitted @ inverse - before @ inverse).max() < 1e-11:
            break
    return fitted


def half_spaces(gauge: Gauge, rows: Floats, threshold: float) -> list[tuple[Floats, float]]:
    """Half-spaces, as a normal and a distance, through the likely ways for steps to reach an event.

    One long step goes along a row. Many short ones go where a normal law with their spread would.
    """
    if gauge.kind is Kind.PROJECTION:
        return [(gauge.axis, threshold)]
    size = float(np.abs(rows).max())
    rows = rows / size
    units = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
    found = [(units[k], threshold) for k in _spread_out(units, gauge.of(rows))]
    values, vectors = np.linalg.eigh(rows.T @ rows)
    roots = np.sqrt(np.maximum(values, 1e-10 * values[-1]))
    points = Directions(gauge, vectors * roots, steepness=60).points
    points = np.concatenate([points, -points])
    gauges = gauge.of(points @ (vectors * roots).T)
    for k in _spread_out(points, gauges):
        found.append((vectors / roots @ points[k], threshold / gauges[k]))
    return found


def _spread_out(units: Floats, gauges: Floats) -> list[int]:
    """Directions of great gauge, each far from those before it."""
    worths, gaps = (gauges / max(gauges.max(), 1e-300)) ** 24, np.full(gauges.size, 2.0)
    chosen: list[int] = []
    while len(chosen) < _MOST_HALF_SPACES and (scores := worths * gaps**2).max() > 1e-7:
        chosen.append(int(scores.argmax()))
        gaps = np.minimum(gaps, 1 - units @ units[chosen[-1]])
    return chosen
