"""Contributions from scenarios, and from the paths of a model."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _core
from .._checks import Floats
from .._labels import check_order
from .._sampling.estimate import Flag, Problem, as_flags
from .._sampling.job import Job, Reading
from .._sampling.unseen import Unseen
from .._sampling.var_es import var_estimate
from .._sampling.workers import SharedSampler
from . import euler as _euler
from .allocated import Allocation, Measure, as_allocation
from .base import DependentModel, Total
from .estimates import FEWEST_PATHS, Effort, Estimates
from .euler import GROUPS, Outcomes
from .tree_target import EstimatingTarget, tiers_for

_ERROR_MARGIN = 1.07  # For errors from so few groups, and for stopping when they look small.
_FIRST_PATHS = 1 << 15
_BINS = 400
_RARE = 0.1
_FAR_TAIL = 1e-5  # A distortion weighs tails so far out.
_NARROWEST_BIN = 1e-13  # Of its total. A path may add thousands of terms.
_TERMS_PER_UNIT = 1e5  # About a millisecond's worth.


def of_scenarios(scenarios: Any, weights: Any, measure: Measure) -> Allocation:
    check_order(portfolio=scenarios, weights=weights)
    table = _checks.array("portfolio", scenarios)
    if table.ndim != 2 or not table.size:
        raise ValueError(f"portfolio must have a row for each scenario, got shape {table.shape}")
    totals = _checks.vector("the totals of the scenarios", table.sum(axis=1))
    masses = (
        np.ones(totals.size)
        if weights is None
        else _checks.weights("weights", weights, totals.size, False)
    )
    order = np.argsort(totals, kind="stable")
    order = order[masses[order] > 0]
    masses, totals, table = masses[order] / masses.max(), totals[order], table[order]
    totals = _euler.tied(totals, np.abs(_core.SUM_TIE_WIDTH * table).sum(axis=1))
    groups = min(GROUPS, order.size)
    labels = np.random.default_rng(0).permutation(order.size) % groups
    swings = np.ptp(table, axis=0)

    def without(group: int | None) -> Outcomes:
        kept = masses if group is None else np.where(labels == group, 0, masses)
        return Outcomes(kept / kept.sum(), totals, table, swings)

    rows = order.size * min(measure.tail, 1 - measure.tail)
    values, errors, _ = measure.shared(without, groups, rows, binned=False)
    return as_allocation(values, errors, order.size, "scenarios", 0)


def of_model(model: DependentModel, measure: Measure, job: Job) -> Allocation:
    indices, diagnostics = model._line_indices(), list[str]()
    infinite = measure.infinities(indices, diagnostics)
    means = np.array(model._line_means() if measure.floor else np.zeros(len(indices)))
    means = measure.floor * np.append(means, 0)
    means[-1] = means[:-1][infinite[:-1] == 0].sum()
    paths, flags = 0, list[Flag]()
    values, errors = means.copy(), np.zeros(means.size)
    if measure.floor < 1 and not infinite.all():
        found, errors, paths, flags = _simulated(model, measure, job, infinite == 0)
        values, errors = means + (1 - measure.floor) * found, (1 - measure.floor) * errors
    values = np.where(infinite, np.copysign(math.inf, infinite), values)
    method = "importance" if paths else "exact"
    flags += as_flags(diagnostics)
    return as_allocation(
        values, np.where(infinite, 0, errors), paths, method, job.settings.seed, flags
    )


def _simulated(
    model: DependentModel, measure: Measure, job: Job, finite: Any
) -> tuple[Floats, Floats, int, list[Flag]]:
    """Paths are added into bins of their totals, so memory does not grow with them."""
    rare = measure.tail < _RARE and measure.g is None
    level = 1 - min(measure.tail, 0.5) * (1.3 if measure.is_var else 1)
    settings, total = job.settings, Total(model)
    rough = settings._replace(rtol=0.5, samples=None, max_samples=None, workers=None)
    var = var_estimate(job.target, level, rough)
    integrated = not measure.is_var and total.tail_index > 1
    setup = BinnedSetup(total, var.value, integrated, 0.02 if rare else 0.3, settings.seed)
    if isinstance(tree := job.target, EstimatingTarget):
        job.budget = min(job.budget, tree.most_paths())
        sampler: BinnedSampler = TreeSampler(setup, job, measure.tail if rare else _FAR_TAIL)
    else:
        sampler = BinnedSampler(setup, job)
    unseen = sampler.unseen if measure.tail < _RARE else None
    edges = _edges(sampler.pilot(_FIRST_PATHS // 2), measure)
    table, paths, wanted = np.zeros(1), 0, job.at_least(settings.samples or _FIRST_PATHS)

    def without(group: int | None) -> Outcomes:
        sums = whole if group is None else whole - table[group]
        sums = sums[sums[:, 0] > 1e-14 * whole[:, 0]]
        masses, lines = sums[:, 0], sums[:, 1:] / sums[:, :1]
        drawn = paths if group is None else paths * (1 - 1 / GROUPS)
        return Outcomes(
            masses / (drawn if rare else masses.sum()),
            np.maximum.accumulate(lines.sum(axis=1)),
            lines,
            swings,
        )

    for attempt in range(100):
        each = max(-(-(wanted - paths) // GROUPS), 1)
        table = table + sampler.tabulate(GROUPS, each, edges, attempt)
        paths, whole = paths + each * GROUPS, table.sum(axis=0)
        with np.errstate(over="ignore", invalid="ignore"):
            cells = table[table[..., 0] > 0]  # In a short run, most of these sums are of one path.
            swings = np.ptp(cells[:, 1:] / cells[:, :1], axis=0)
            values, errors, loading = measure.shared(without, GROUPS, paths, binned=True)
            missed = unseen.after(paths) / measure.tail if unseen else 0
            is_erratic = _is_erratic(measure.tail, table, paths)
            errors *= _ERROR_MARGIN
            if missed:
                more = _euler.figures(_euler.fattened(without(None), measure.tail, missed), loading)
                errors = np.hypot(errors, more - values)
        size = abs(values[-1]) if finite[-1] else np.abs(values[finite]).sum()
        reached = errors[finite].max() / max(size, 1e-300)
        if settings.samples or reached <= settings.rtol or paths >= job.budget:
            break
        wanted = job.more_paths(paths, reached / settings.rtol)
    missed_rtol = job.tolerance_flag(math.inf if math.isnan(reached) else reached)
    erratic = Problem.ERRATIC_WEIGHTS.flag() if is_erratic else None
    failed = (
        unseen.flag(paths, measure.tail, 0, settings.rtol)
        if unseen and reached > settings.rtol
        else None
    )
    flag = erratic or failed or missed_rtol or job.rare_choice_flag()
    # A proposal that is tuned at a flagged VaR may miss the event too.
    return values, errors, paths, [flag] if flag else list(var._flags)


def _is_erratic(tail: float, table: Floats, paths: int) -> bool:
    """Whether the weights in this tail are too uneven."""
    above = np.cumsum(table[:, :0:-1, 0], axis=1)[:, ::-1] * (GROUPS / paths)  # By group and edge.
    reached = np.flatnonzero(above.mean(axis=0) >= tail)
    if tail >= _RARE or not reached.size:
        return False
    groups = above[:, reached[-1]]
    error = float(np.std(groups / groups.mean(), ddof=1)) / GROUPS**0.5
    return Reading(0, error, 0).is_erratic(paths)


def _edges(pilot: Floats, measure: Measure) -> Floats:
    """Totals that cut the pilot evenly, more finely at both ends and where the measure turns."""
    weights, totals = pilot[np.argsort(pilot[:, 1], kind="stable")].T
    size = totals.size
    slack = _NARROWEST_BIN * np.nan_to_num(np.abs(totals))
    slack += np.median(slack)  # Gains and losses can cancel in a total.
    totals = _euler.tied(totals, slack)
    ends = np.geomspace(1, size / 20, 60)
    turn = size - np.searchsorted(np.cumsum(weights[::-1]) / size, measure.tail)
    near = turn + size * np.sinh(np.linspace(-3, 3, 160)) / 80
    places = np.concatenate([np.linspace(0, size, _BINS), ends, size - ends, near])
    cuts = np.searchsorted(totals, totals[np.clip(places, 0, size - 1).astype(int)])
    atoms = np.intersect1d(cuts, np.flatnonzero(np.diff(totals) == 0))  # Each gets its own bin.
    return np.union1d((totals + slack)[cuts], np.nextafter((totals - slack)[atoms], -math.inf))


class BinnedSetup(NamedTuple):
    """What settles the sampler. `plain` is the share of its paths that are not tilted."""

    total: Total
    threshold: float
    integrated: bool
    plain: float
    seed: int

    def build(self, threads: int) -> _core.JointSampler:
        joint = self.total.sampler(self.threshold)
        return _core.JointSampler(
            joint, self.threshold, self.integrated, self.plain, self.seed, threads
        )

    def first_draws(self, sampler: _core.JointSampler) -> Floats:
        return sampler.outcomes(64, False, self.seed, 1)


class BinnedSampler:
    def __init__(self, setup: BinnedSetup, job: Job) -> None:
        self._settings, self._terms = job.settings, job.target.terms
        self._own, workers = setup.build(job.settings.threads), job.settings.workers
        self._shared = SharedSampler(workers, setup, self._own) if workers else None
        if self._own.needs_check:
            job.allow_for_rare_choice()
        ways = self._own.ways(setup.threshold, setup.seed, job.settings.threads)
        self.unseen = Unseen(*ways, self._own.needs_check)

    def pilot(self, paths: int) -> Floats:
        """A row for each path: its weight and its total."""
        return self._own.outcomes(paths, False, self._settings.seed, self._settings.threads)

    def tabulate(self, groups: int, paths_each: int, edges: Floats, attempt: int) -> Floats:
        """By group and bin: the sum of the weights, and then of each weighted line."""
        draw = functools.partial(_tables, paths_each, edges, self._settings.seed, attempt)

        def locally(first: int, last: int) -> Floats:
            return draw(self._own, first, last, self._settings.threads)

        if self._shared is None:
            return locally(0, groups)
        work = groups * paths_each * self._terms / _TERMS_PER_UNIT
        return np.concatenate(self._shared.spread(draw, groups, work, locally))


class TreeSampler(BinnedSampler):
    """Each round has new estimates of the inexact parts, and each group its own share of them.

    So their error is in the spread of the groups, and falls with the paths.
    """

    def __init__(self, setup: BinnedSetup, job: Job, tail: float) -> None:
        self._setup, self._tiers, self._settings = setup, tiers_for(tail), job.settings
        super().__init__(self._on(self._estimates(FEWEST_PATHS, 0)), job)

    def _estimates(self, paths: int, number: int) -> Estimates:
        effort, seed = Effort(self._tiers, max(paths, FEWEST_PATHS)), self._settings.seed + number
        return Estimates(self._setup.total.model, effort, seed, self._settings.threads)

    def _on(self, estimates: Estimates) -> BinnedSetup:
        return self._setup._replace(total=Total(estimates.model))

    def tabulate(self, groups: int, paths_each: int, edges: Floats, attempt: int) -> Floats:
        estimates, tables = self._estimates(groups * paths_each, attempt << 64), []
        sampler, seed = self._on(estimates).build(self._settings.threads), self._settings.seed
        for group in range(groups):
            estimates.follow(group)
            tables.append(sampler.tabulate(group, group + 1, paths_each, edges, seed, attempt, 1))
        return np.concatenate(tables)


def _tables(
    paths_each: int,
    edges: Floats,
    seed: int,
    attempt: int,
    sampler: _core.JointSampler,
    first: int,
    last: int,
    threads: int,
) -> Floats:
    return sampler.tabulate(first, last, paths_each, edges, seed, attempt, threads)
