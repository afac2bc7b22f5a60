"""A continuous term, capped, as the atoms of a quadrature rule."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ... import _core
from ..._checks import Floats
from ..depth import Depths
from .atoms import Atoms, Complexes, Probe

_NODES = 16
_STEPS_IN_A_PANEL = 8  # They span two periods of the highest frequency in use.
_EVEN_PANELS = 12
_GROWTH = 3.0  # From one panel to the next, away from an end where the density may be singular.
_SHALLOW = 60.0  # A deeper lower tail takes steep tilts, which need narrow panels.
_NEAREST = 1e-13  # To an end, relative to it.
_LEVELS = np.exp(-np.array([0.7, 1.5, 3, 5, 8, 12, 17, 23, 30, 38, 47, 57]))
_NEGLIGIBLE, _LEAST_PANEL = 1e-30, 1e-9


@cache
def _gauss_rule() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2


class Panels:
    """Where the density of a law that is bounded below needs the edges of panels."""

    def __init__(self, law: _core.Law, depths: Depths) -> None:
        self.law = law
        self.knots = np.concatenate([law.isf(_LEVELS, 1), law.breakpoints()])
        self.median = float(self.knots[0])
        least = np.exp(-np.minimum(depths, 700))
        # What lies nearer to an end than `first` or `last` is one atom.
        self.first = max(float(law.ppf(least, 1)[0]), law.low + _NEAREST * abs(law.low) + 1e-300)
        self._graded_from = self.first
        near = _core.log_densities(law, self.first + np.array([0, 1e-7 * (self.median - law.low)]))
        if depths.lower < _SHALLOW and math.isclose(*near, rel_tol=0, abs_tol=1e-6):
            self._graded_from += (self.median - law.low) / 8  # The density is regular there.
        else:
            self.knots = np.append(self.knots, law.ppf(_LEVELS, 1))
        self.last = math.inf
        if law.high < math.inf:
            self.last = min(float(law.isf(least, 1)[1]), law.high - _NEAREST * abs(law.high))

    def edges(self, cap: float) -> Floats:
        low, high = self.law.low, self.law.high
        top = min(cap, self.last)
        if not self.first < top:
            return np.array([cap if cap < high else self.median])
        edges = [np.linspace(self.first, top, _EVEN_PANELS + 1), self.knots]
        for end, near, far in (low, self._graded_from, top), (high, top, self.first):
            if math.isfinite(end) and near != end:
                logs = np.arange(
                    math.log(abs(near - end)), math.log(abs(far - end)), math.log(_GROWTH)
                )
                edges.append(end + np.copysign(np.exp(logs), far - end))
        return np.unique(np.clip(np.concatenate(edges), self.first, top))


class CappedTerm:
    """One draw from a continuous law, held to at most `cap`."""

    parts = ()
    terms = 1.0

    def __init__(self, panels: Panels, cap: float) -> None:
        self._law, self._edges = panels.law, panels.edges(cap)
        ends = self._edges[[0, -1]]
        self._log_ends = self._law.logcdf(ends[:1], 1), self._law.logsf(ends[1:], 1)
        atoms = self._rule(self._edges)
        self.error = abs(atoms.log_total())
        self._atoms = atoms.normalised()
        self.generating = _core.GeneratingDraw(self._atoms)
        self._last: tuple[Probe, Complexes] | None = None

    def _rule(self, edges: Floats) -> Atoms:
        nodes, weights = _gauss_rule()
        widths = np.diff(edges)[:, None]
        values = (edges[:-1, None] + widths * nodes).ravel()
        with np.errstate(divide="ignore"):
            logs = _core.log_densities(self._law, values) + np.log(widths * weights).ravel()
        below, above = self._log_ends
        return Atoms(
            np.concatenate([edges[:1], values, edges[-1:]]), np.concatenate([below, logs, above])
        )

    def deviations(self, tilt: float, probe: Probe) -> Complexes:
        if not self._last or self._last[0] is not probe:
            self._last = probe, self._deviations(tilt, probe)
        return self._last[1].copy()

    def _deviations(self, tilt: float, probe: Probe) -> Complexes:
        logs = (
            self._atoms.log_masses + tilt * self._atoms.values - self.generating.cumulants(tilt)[0]
        )
        weights = np.exp(logs[1:-1]).reshape(-1, _NODES)
        if not probe.step:
            return self._bound(weights, probe.frequencies).astype(np.complex128) - 1
        splits = np.ceil(np.diff(self._edges) / (_STEPS_IN_A_PANEL * probe.step))
        splits = np.where(weights.sum(1) > _NEGLIGIBLE, splits, 1)
        ends = np.concatenate([[0], np.cumsum(splits)])
        edges = np.interp(np.arange(ends[-1] + 1), ends, self._edges)
        return probe(_core.GeneratingDraw(self._rule(edges).normalised()), tilt)

    def _bound(self, weights: Floats, frequencies: Floats) -> Floats:
        """On |phi|, by parts once or twice. It stands in for phi in the search for ripples."""
        kept = weights.sum(1) > _LEAST_PANEL
        if not kept.any():
            return np.zeros(frequencies.size)
        density = (weights / np.outer(np.diff(self._edges), _gauss_rule()[1]))[kept].ravel()
        places = self._atoms.values[1:-1].reshape(weights.shape)[kept].ravel()
        with np.errstate(all="ignore"):
            slopes = np.diff(density) / np.diff(places)
            once, twice = (np.abs(np.diff(y, prepend=0, append=0)).sum() for y in (density, slopes))
            jumps = np.fmin(once, density[0] + density[-1] + twice / frequencies)
        return np.asarray(np.minimum(jumps / frequencies, 1))
