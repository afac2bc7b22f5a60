"""Tabulating a continuous scipy law.

Only its log density is read: many of scipy's survival functions are ``1 - cdf`` and end at 1e-16.
The core integrates the table from each end, so both tails keep their relative accuracy.
"""

import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import Floats, Shaped
from .._warnings import warn_accuracy
from .base import Distribution, TailIndices
from .tail_form import Kind, TailForm

_TOLERANCE = 1e-12
_LOG_ZERO = -2000.0  # Stands for a density of zero inside the support.
_LOG_END = -730.0  # The table ends where the density falls below this.
_WIDEST_RANGE = 12.0  # Of the log density on a panel, for the core's quadrature.
_NARROWEST = 1e-13
_WORST_NOISE = 1e-4
_MOST_SMALL_MISSES = 60
_MOST_TRIES = 20_000
_NEGLIGIBLE_DRIFT = 1e-9  # A tail whose power drifts by less than this is a power.
_NODES = np.array(_core.chebyshev_nodes(0, 1))


class Tabulated(Distribution):
    """A law given by Chebyshev panels of its log density along an axis (cpp/laws/axis.hpp)."""

    name: str
    axis: tuple[float, float, float, float]
    edges: Floats
    log_density: Floats
    drifts: tuple[float, float]
    _mass: float

    def __init__(
        self,
        name: str,
        axis: tuple[float, float, float, float],
        edges: Floats,
        log_density: Floats,
        decays: tuple[float, float],
        drifts: tuple[float, float],
        accuracy: float,
    ) -> None:
        law, mass = _core.tabulated(*axis, edges.tolist(), log_density.tolist(), *decays)
        # Along the axis, the rate of decay toward an infinite end is the tail's power. If it is
        # still drifting, the tail is taken to be the heavier.
        lower, upper = (
            round(rate - 3 * min(drift, 0.01), 6) if math.isinf(end) else math.inf
            for rate, drift, end in zip(decays, drifts, axis[:2], strict=True)
        )
        table = {"name": name, "axis": axis, "edges": edges, "log_density": log_density}
        ends = {"decays": decays, "drifts": drifts}
        self._define({**table, **ends, "accuracy": accuracy}, law, TailIndices(lower, upper))
        vars(self).update(_mass=mass, _relative_error=max(accuracy, abs(mass - 1)))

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
        with np.errstate(all="ignore"):
            positions = _Axis(*self.axis).position(_checks.array("x", x))
            beyond = np.nan_to_num(positions - self.edges[-1], posinf=0).clip(0)
        drift = self.drifts[1] * beyond * (1 + beyond)
        return _checks.shaped(np.asarray(self._relative_error + np.minimum(drift, 1)))

    def __repr__(self) -> str:
        return f"<table of scipy's {self.name}>"


@dataclass(frozen=True)
class _Axis:
    """The map of cpp/laws/axis.hpp, from the whole line onto the support."""

    low: float
    high: float
    centre: float
    scale: float

    def point(self, z: Floats) -> tuple[Floats, Floats]:
        """The values at these positions, and the logarithms of the map's slope."""
        if math.isfinite(self.low) and math.isfinite(self.high):
            width = self.high - self.low
            from_end = width / (1 + np.exp(np.abs(z)))
            x = np.where(z < 0, self.low + from_end, self.high - from_end)
            return x, math.log(width) - 2 * np.logaddexp(z / 2, -z / 2)
        if math.isfinite(self.low):
            return self.low + self.scale * np.exp(z), math.log(self.scale) + z
        if math.isfinite(self.high):
            return self.high - self.scale * np.exp(-z), math.log(self.scale) - z
        return self.centre + self.scale * np.sinh(z), math.log(self.scale / 2) + np.logaddexp(z, -z)

    def position(self, x: Floats) -> Floats:
        if math.isinf(self.low) and math.isinf(self.high):
            return np.arcsinh((x - self.centre) / self.scale)
        above = x - self.low if math.isfinite(self.low) else self.scale
        below = self.high - x if math.isfinite(self.high) else self.scale
        return np.asarray(np.log(above / below))

    def reach(self, direction: int) -> float:
        """How far the doubles can follow the axis: to 1e300, or to 1e-8 of a finite end."""
        end = self.high if direction > 0 else self.low
        if math.isinf(end):
            return 690 - max(math.log(self.scale), 0)
        closest = max(1e-8 * abs(end), 1e-300)
        return max(direction * float(self.position(np.array(end - direction * closest))), 1)


@dataclass
class _Half:
    """The panels from the middle of the axis out to one end, in that order."""

    edges: list[float] = field(default_factory=lambda: [0.0])
    panels: list[Floats] = field(default_factory=list)
    noise: float = 0.0
    decay: float = math.inf
    drift: float = 0.0  # How fast the decay is still changing at the end.


def _end_weights() -> Floats:
    """The weights that extrapolate a panel's values to its two ends."""
    vandermonde = np.polynomial.chebyshev.chebvander
    degree = _NODES.size - 1
    return np.asarray(
        vandermonde([-1.0, 1.0], degree) @ np.linalg.inv(vandermonde(2 * _NODES - 1, degree))
    )


class _Tabulator:
    """Works outward from the middle in one direction, halving and doubling its panels."""

    def __init__(self, law: Any, axis: _Axis, direction: int) -> None:
        self.law, self.axis, self.direction = law, axis, direction
        self.end_weights, self.half = _end_weights(), _Half()
        self.small_misses: list[float] = []

    def log_density(self, distances: Floats) -> Floats:
        x, log_slope = self.axis.point(self.direction * distances)
        values = self.law.logpdf(x) + log_slope
        return np.where(np.isfinite(values), np.maximum(values, _LOG_ZERO), _LOG_ZERO)

    def panel(self, start: float, width: float) -> tuple[Floats, float]:
        """Its values at the nodes, and how far they miss the density at its ends."""
        values = self.log_density(start + width * np.append(_NODES, [0, 1]))
        offsets = values - values[0]
        return values[:-2], float(np.abs(self.end_weights @ offsets[:-2] - offsets[-2:]).max())

    def is_far_out(self) -> bool:
        """Whether so little lies beyond the table that it may end here."""
        x, _ = self.axis.point(np.array(self.direction * self.half.edges[-1]))
        beyond = self.law.sf(x) if self.direction > 0 else self.law.cdf(x)
        return bool(self.half.panels) and not beyond > 1e-11

    def noise(self, start: float, width: float, miss: float) -> float:
        """How much of a miss halving would not cure."""
        # A density that scipy integrates numerically is a staircase of tiny steps. Each looks
        # like a kink, until there have been too many.
        if width < 1e-3 and miss < _WORST_NOISE:
            self.small_misses.append(miss)
        if len(self.small_misses) > _MOST_SMALL_MISSES:
            return max(*self.small_misses[-_MOST_SMALL_MISSES:], miss if width < 0.02 else 0)
        return self.panel(start + 0.4 * width, width * 1e-3)[1]

    def run(self) -> _Half:
        half, width, reach = self.half, 0.5, self.axis.reach(self.direction)
        for _ in range(_MOST_TRIES):
            start = half.edges[-1]
            if start >= reach - 1e-9:
                break
            width = min(width, reach - start)
            values, miss = self.panel(start, width)
            narrowest, gentle = width < _NARROWEST * max(1, start), np.ptp(values) <= _WIDEST_RANGE
            if (values.min() if narrowest else values.max()) < _LOG_END and self.is_far_out():
                break
            fits = gentle and miss * min(width, 1) <= _TOLERANCE * max(1, abs(values[0]) / 50)
            if narrowest and not fits:
                values, fits = np.full_like(values, values.min()), True  # A jump.
            elif gentle and not fits:
                noise = self.noise(start, width, miss)
                if noise > _WORST_NOISE and self.is_far_out():
                    break
                if fits := miss <= 10 * noise and noise <= _WORST_NOISE:
                    half.noise = max(half.noise, miss if values.max() > -40 else 0)
            if fits:
                half.edges.append(start + width)
                half.panels.append(values)
            width *= 0.5 if not fits else 2 if np.ptp(values) < _WIDEST_RANGE / 2 else 1
        else:
            raise ValueError(
                f"the density of scipy's {self.law.dist.name} is too rough to tabulate"
            )
        self.measure_decay(half)
        return half

    def measure_decay(self, half: _Half) -> None:
        step = min(1, half.edges[-1] / 8)
        end = half.edges[-1] - step / 1000
        values = self.log_density(end - step * np.arange(3.0))
        last, before = np.diff(values) / step
        if last > 0 and values.min() > _LOG_ZERO:
            half.decay, half.drift = float(last), float(abs(last - before) / step)


def tabulate(law: Any) -> Distribution:
    """Tabulate a frozen continuous law."""
    name = law.dist.name
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scipy's own, about the far points that are tried.
        low, high = map(float, law.support())
        first, median, third = map(float, law.ppf([0.25, 0.5, 0.75]))
        scale = min(median - low, high - median)
        axis = _Axis(low, high, median, scale if math.isfinite(scale) else (third - first) / 2)
        if not 0 < axis.scale < math.inf:
            raise ValueError(
                f"scipy's {name} must have distinct quartiles, got {first}, {median}, {third}"
            )
        lower, upper = (_Tabulator(law, axis, direction).run() for direction in (-1, 1))
    table = Tabulated(
        name,
        (low, high, axis.centre, axis.scale),
        np.array([-edge for edge in lower.edges[:0:-1]] + upper.edges),
        np.array([panel[::-1] for panel in lower.panels[::-1]] + upper.panels),
        (lower.decay, upper.decay),
        (lower.drift, upper.drift),
        max(100 * _TOLERANCE, lower.noise, upper.noise),
    )
    if not abs(table._mass - 1) < 1e-3:
        raise ValueError(
            f"the density of scipy's {name} must integrate to 1, got {table._mass:.6g}"
        )
    if table._relative_error > 1e-6:
        warn_accuracy(f"scipy's {name} could be tabulated only to {table._relative_error:.1g}")
    return table
