"""A continuous law that is known through a table of its density.

The core integrates the table from each end, so both tails keep their relative accuracy.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._warnings import warn_accuracy
from . import doubts
from .base import Distribution, TailIndices
from .doubts import Cause, Doubt
from .tail_form import Kind, TailForm

_NEGLIGIBLE_DRIFT = 1e-9  # A tail whose power drifts by less than this is a power.
_LOG_BODY = math.log(1e-3)  # Noise farther out than this counts only for figures that reach it.
_LEAST_INDEX = 1e-6
_STEEPENING = 1e-3  # Of a tail's power. The rounding of a cdf makes it drift by a tenth of this.


class Axis(NamedTuple):
    """A map from the real line onto a support (cpp/laws/axis.hpp)."""

    low: float
    high: float
    centre: float = 0.0
    scale: float = 1.0

    def values(self, z: Floats) -> Floats:
        return _core.axis_values(self, z)[0].reshape(z.shape)

    def positions(self, x: Floats) -> Floats:
        return _core.axis_positions(self, x)

    def reach(self, upper: bool) -> float:
        """The farthest position that the doubles can follow."""
        return _core.axis_reach(self, upper) * (1 if upper else -1)


class Panels(NamedTuple):
    """Chebyshev panels of the log density along an axis. Each pair is of the two ends."""

    edges: Floats
    log_density: Floats
    noises: Floats  # The relative error of each panel, where it could not be fitted.
    decays: tuple[float, float]  # The rate at which the density falls on beyond the table.
    drifts: tuple[float, float]  # How fast that rate was growing.


class Tabulated(Distribution):
    """`is_from_tails` if the mass beyond each end is known, and only its spread is not.

    `missing` is a probability that the table lacks, and that may lie anywhere.
    """

    name: str
    axis: Axis
    edges: Floats
    log_density: Floats
    noises: Floats
    decays: tuple[float, float]
    drifts: tuple[float, float]
    is_from_tails: bool
    missing: float
    _law: _core.Law
    _mass: float  # What the density integrates to.
    _noise: float  # In the body.

    def __init__(
        self,
        name: str,
        axis: Axis,
        edges: Floats,
        log_density: Floats,
        noises: Floats,
        decays: tuple[float, float],
        drifts: tuple[float, float],
        is_from_tails: bool = False,
        missing: float = 0.0,
    ) -> None:
        panels = Panels(edges, log_density, noises, decays, drifts)
        law, mass, mean = _core.tabulated(axis, edges, log_density, *decays)
        indices = TailIndices(_index(axis, panels, False), _index(axis, panels, True))
        origin = {"is_from_tails": is_from_tails, "missing": missing}
        self._define({"name": name, "axis": axis, **panels._asdict(), **origin}, law, indices)
        noisy = list(self._noisy_regions())
        noise = max([doubts.BEST_ACCURACY, *(d.share for d in noisy if d.log_mass > _LOG_BODY)])
        found = [doubt for doubt in noisy if doubt.share > noise]
        vars(self).update(
            _mass=mass,
            _mean_by_areas=mean,
            _noise=noise,
            _relative_error=max(noise, abs(mass - 1)),
            _doubts=(*found, *self._unseen_regions(False), *self._unseen_regions(True)),
        )

    @property
    def _panels(self) -> Panels:
        return Panels(self.edges, self.log_density, self.noises, self.decays, self.drifts)

    def _noisy_regions(self) -> Iterator[Doubt]:
        """For each side and each decade of noise, the tail from the innermost such panel."""
        if not (noisy := np.flatnonzero(self.noises > doubts.BEST_ACCURACY)).size:
            return
        above = self._law.logsf(self.axis.values(self.edges[noisy]), 1)
        below = self._law.logcdf(self.axis.values(self.edges[noisy + 1]), 1)
        noises, tails = self.noises[noisy], np.minimum(above, below)
        kinds = 2 * np.floor(np.log10(noises)) + (above < below)
        for kind in np.unique(kinds):
            like = kinds == kind
            yield Doubt(
                bool(kind % 2), Cause.NOISE, float(tails[like].max()), float(noises[like].max())
            )

    def _unseen_regions(self, upper: bool) -> Iterator[Doubt]:
        if self.missing:
            yield Doubt(upper, Cause.UNSEEN, math.log(self.missing), 1.0)
        edge, decay, drift = self.edges[-upper], self.decays[upper], abs(self.drifts[upper])
        # Nearer to a finite end, the rounding of x costs more than the table does.
        is_at_end = math.isfinite(self.axis[:2][upper]) and edge == self.axis.reach(upper)
        if is_at_end or (drift < _NEGLIGIBLE_DRIFT and decay < math.inf):
            return
        log_mass, share = float(self.log_density[-upper, -upper]), 1.0
        x = self.axis.values(np.array(edge))
        if decay < math.inf:
            log_mass = float((self._law.logsf if upper else self._law.logcdf)(x, 1))
            share = min(4 * drift / decay * (1 + 1 / decay), 10)
        start = float(x) if self.is_from_tails else math.nan
        yield Doubt(upper, Cause.UNSEEN, log_mass, share, start)

    def _tail_form(self, upper: bool) -> TailForm:
        """A table ends in a power whatever its law, so this compares two intervals before that."""
        tails = np.array([1e-50, 1e-100, 1e-200, 0.5])
        *points, median = (self._law.isf if upper else self._law.ppf)(tails, 1).tolist()
        near, middle, far = (math.log(abs(point - median)) for point in points)
        is_slowing = far - middle < 1.8 * (middle - near) and far < math.inf
        if is_slowing or self.drifts[upper] > 0.05 * self.decays[upper]:
            return TailForm(Kind.UNKNOWN)
        return TailForm.from_index(self._indices.upper if upper else self._indices.lower)

    def _finite_mean(self) -> float:
        self._check_moment("the mean", 1)
        return super()._finite_mean()

    def _finite_var(self) -> float:
        self._check_moment("the variance", 2)
        return super()._finite_var()

    def _has_sure_index(self, index: float) -> bool:
        ends = zip(self._indices, self.decays, self.drifts, strict=True)
        return not any(own == index and drift > _STEEPENING * decay for own, decay, drift in ends)

    def _check_moment(self, figure: str, order: int) -> None:
        if doubts.matter(self):
            zero = np.zeros(())
            error = sum(
                doubts.area_errors(self, upper, zero, zero, order) for upper in (False, True)
            )
            if error > doubts.TABLE_TARGET:
                warn_accuracy(doubts.message(figure, float(error)))

    def __repr__(self) -> str:
        return f"<table of scipy's {self.name}>" if self.name else "<table of a survival function>"


def _index(axis: Axis, panels: Panels, upper: bool) -> float:
    """The rate of decay toward an infinite end is the tail's power, once it has stopped drifting.

    A moment must not come out finite by mistake, so the tail is taken to be the heavier. A rate
    that still falls is taken to do so as slowly as under a power of log x: like 1 / position.
    """
    decay, drift = panels.decays[upper], panels.drifts[upper]
    if math.isfinite(axis[:2][upper]) or decay == math.inf:
        return math.inf
    allowance = 3 * min(abs(drift), 0.01) + max(-drift, 0) * abs(panels.edges[-upper])
    return max(round(float(decay - allowance), 6), _LEAST_INDEX)
