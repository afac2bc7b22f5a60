"""The ladder heights of a risk process whose waits have any law.

They come from the Wiener-Hopf equations on graded meshes. Each finer mesh also follows the walk ten
times further down, so the change from one to the next shows the error of the cut too.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._convolution.depth import Depths
from .._distributions.base import Distribution, TailIndices
from .._distributions.composites import Compound
from .._distributions.tail_form import TailForm
from .pollaczek_khinchine import records

_FIRST_SPACING, _TABLE_SPACING, _ROUGH_SPACING = 0.08, 0.02, 0.06
_EVEN_SPAN = 8.0  # Over this many e-folds the meshes are about geometric. Then they thin out.
_MOST_NODES = 1200  # After which no finer mesh is tried.
_REFINEMENT = 32
_FARTHEST = 1e250
_LEAST_TAIL = 1e-295
_LOG_DEEPEST = -620.0


class _Heights(Distribution):
    def __init__(self, nodes: Floats, log_tails: Floats) -> None:
        law = _core.log_linear_law(nodes, log_tails)
        self._define({"nodes": nodes, "log_tails": log_tails}, law, TailIndices())

    def _tail_form(self, upper: bool) -> TailForm:
        return TailForm.from_index(self._indices.upper)


class Solution(NamedTuple):
    """The greatest lead of claims over premium. Its law is right up to one capital only."""

    maximum: Distribution | None  # None if the meshes could not find it.
    log_ruin: float  # Roughly.
    bias: float  # Of that logarithm.


class Renewal:
    """For a step, a claim less the premium of its wait, that drifts down and may be positive."""

    def __init__(self, step: Distribution) -> None:
        fall = -1 * step
        self._step = step
        self._laws = step._resolved(Depths(46, 746)), fall._resolved(Depths(46, 746))
        if not self._laws[0].sf(np.zeros(1), 1)[0] > 1 / _FARTHEST:
            raise ValueError(
                f"a claim must have a chance above {1 / _FARTHEST:g} of passing the premium of its "
                f"wait, got less for {step!r}"
            )
        medians = [float(law.isf(law.sf(np.zeros(1), 1) / 2, 1)[0]) for law in self._laws]
        self._scale = max(min(medians), 1e-4 * max(medians))
        # Past this depth, the walk falls through each level at a steady rate.
        near, far = self._laws[1].isf(np.array([1e-3, 1e-14]), 1)
        self._settled = max(8 * near, 3 * far, 30 * medians[1])
        if fall._indices.upper < 2:
            self._settled = math.inf

    def _at(self, ranks: Floats, high: float = math.inf) -> Floats:
        """Points that crowd toward 0, and toward `high` if it is finite."""
        x = self._scale * np.expm1(_EVEN_SPAN * np.sinh(ranks / _EVEN_SPAN))
        return np.asarray(x / (1 + x / high))

    def _ranks(self, spacing: float, end: float) -> Floats:
        last = _EVEN_SPAN * math.asinh(math.log1p(min(end / self._scale, 1e280)) / _EVEN_SPAN)
        return np.asarray(spacing * np.arange(math.ceil(last / spacing) + 1))

    def solve(self, capital: float, tolerance: float) -> Solution:
        if capital > (most := min(_FARTHEST * self._scale, _FARTHEST)):
            raise ValueError(f"capital must be at most {most:g} for these waits, got {capital:g}")
        high = self._step._model.high
        reach = 1e4 * high if high < math.inf else 1.5 * capital + 4 * self._scale
        ranks, tails = self._ranks(_TABLE_SPACING, reach), list[Floats]()
        while True:
            end = min(self._settled, max(1e10 * self._scale, 1e3 * capital) * 10 ** len(tails))
            nodes = self._at(self._ranks(_FIRST_SPACING / 2 ** len(tails), end))
            settled = end == self._settled < math.inf
            tails.append(_core.rising_tail(*self._laws, nodes, settled, self._at(ranks, high)))
            if len(tails) >= 3:
                found = self._judged(ranks, np.array(tails[-3:]), capital)
                if found.bias <= tolerance or nodes.size > _MOST_NODES:
                    return found

    def _judged(self, ranks: Floats, tails: Floats, capital: float) -> Solution:
        """Richardson's extrapolation, judged by the one before it."""
        kept = np.logical_and.accumulate(tails.min(axis=0) > _LEAST_TAIL)
        first, second, third = np.log(tails[:, kept])
        best, rivals = third + (third - second) / 3, [second + (second - first) / 3]
        if self._step._model.has_atoms:
            best, rivals = third, [first, second]
        if best.size < 3 or max(logs[0] for logs in (best, third, *rivals)) >= 0:
            return Solution(None, 0.0, math.inf)
        points = self._at(ranks[kept], self._step._model.high)
        log_ruin, plain, *others = (
            self._rough(points, logs, capital) for logs in (best, third, *rivals)
        )
        bias = max(abs(plain - log_ruin) / 8, *(2 * abs(other - log_ruin) for other in others))
        bias += self._jump(points, best, capital)
        # A power tail underflows long before its integral does.
        faint = self._step._indices.upper < math.inf and self._step.logsf(capital) < _LOG_DEEPEST
        if faint or (not kept.all() and log_ruin < _LOG_DEEPEST):
            bias = math.inf
        heights = self._heights(ranks[kept], best - best[0])
        return Solution(Compound(records(math.exp(best[0])), heights), log_ruin, bias)

    def _jump(self, points: Floats, logs: Floats, capital: float) -> float:
        """Positive steps with atoms make the probability of ruin jump, which a mesh smooths."""
        values, log_masses = self._laws[0].atoms(30)
        if not (rising := values > 0).any():
            return 0.0
        share = np.exp(log_masses[rising]).sum() / self._laws[0].sf(np.zeros(1), 1)[0]
        gap = float(np.median(np.diff(np.union1d(values, [0.0]))))
        before, after = (self._rough(points, logs, max(capital + x, 0)) for x in (-gap, gap))
        return float(share * (before - after))

    def _rough(self, points: Floats, logs: Floats, capital: float) -> float:
        """log P(maximum > capital) from the renewal equation, good enough to compare two tails."""
        grid = self._at(self._ranks(_ROUGH_SPACING, capital + self._scale))
        tails, chance = np.exp(logs), math.exp(logs[0])
        areas = np.append(0, np.cumsum(np.diff(points) * (tails[1:] + tails[:-1]) / 2))
        nearest = np.interp(np.diff(grid), points, areas) / np.diff(grid)
        middles, ruin = (grid[1:] + grid[:-1]) / 2, np.full(grid.size, chance)
        for j, x in enumerate(grid[1:].tolist()):
            beyond = np.exp(np.interp(np.append(x, x - middles[:j]), points, logs, right=-800))
            reached = beyond @ -np.diff(ruin[: j + 1], prepend=1) + nearest[j] * ruin[j]
            ruin[j + 1] = reached / (1 - chance + nearest[j])
        return float(np.interp(capital, grid, np.log(np.maximum(ruin, 1e-308))))

    def _heights(self, ranks: Floats, logs: Floats) -> Distribution:
        from scipy.interpolate import CubicSpline

        fine = np.linspace(0, ranks[-1], (ranks.size - 1) * _REFINEMENT + 1)
        nodes = self._at(fine, self._step._model.high)
        logs = np.minimum.accumulate(CubicSpline(ranks, logs)(fine))
        falling = (np.diff(logs, prepend=1) < 0) & (np.diff(nodes, prepend=-1) > 0)
        return _Heights(nodes[falling], logs[falling])
