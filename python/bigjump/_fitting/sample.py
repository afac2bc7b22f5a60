"""Observed losses with their truncation and censoring, in the form that likelihoods read."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._cached import cached_property
from .._checks import Floats
from .._labels import check_order
from .heaps import ranges_of

_MOST_POINTS = 4000  # More than these are binned while the maximum is sought.
_BINS = 600
_LEAST_HEAP, _LEAST_HEAPED_SHARE = 4, 0.005  # Smaller heaps are not worth a refit.
_ALL_ROUNDED = 0.9  # With this share in heaps, a rule rounded them, and it may lean one way.


class Points(NamedTuple):
    """Logarithms of amounts over the centre, in order, and how many losses each stands for."""

    logs: Floats
    weights: Floats

    def total(self, terms: Floats) -> float:
        return float((self.weights * terms).sum())

    def binned(self) -> Points:
        """Two points for each bin, which keep its mean and variance.

        Bins are narrow both in width and in rank from either end, so the sum of a smooth function
        keeps about ten digits and the extremes stay as they are.
        """
        size = self.logs.size
        if size <= _MOST_POINTS:
            return self
        ranks = np.geomspace(1, size / 2, _BINS).astype(np.intp)
        even = np.searchsorted(self.logs, np.linspace(self.logs[0], self.logs[-1], _BINS))
        starts = np.unique(np.concatenate([ranks, size - ranks, even]))
        weights = np.add.reduceat(self.weights, starts)
        means = np.add.reduceat(self.weights * self.logs, starts) / weights
        offsets = self.logs - np.repeat(means, np.diff(starts, append=size))
        spreads = np.sqrt(np.add.reduceat(self.weights * offsets**2, starts) / weights)
        logs = np.clip(np.r_[means - spreads, means + spreads], self.logs[0], self.logs[-1])
        logs, places = np.unique(logs, return_inverse=True)
        return Points(logs, np.bincount(places, np.tile(weights / 2, 2)).astype(np.float64))


class Logs(NamedTuple):
    """A sample without its unit: each amount x is log(x / centre)."""

    exact: Points
    censored: Points
    entries: Points  # The truncation points above 0.
    centre: float
    exact_count: float
    spread: float  # The mean size of the logarithms of the losses.
    low: float  # The least logarithm of a loss or truncation point.
    high: float

    def amount(self, y: float) -> float:
        return float(np.exp(y + math.log(self.centre)))

    def log_jacobian(self) -> float:
        """By how much the log-likelihood of the logarithms exceeds that of the losses."""
        return self.exact.total(self.exact.logs) + self.exact_count * math.log(self.centre)


class Sample:
    """A truncation of 0 is none."""

    def __init__(self, losses: Floats, truncation: Floats, censored: NDArray[np.bool_]) -> None:
        self.losses, self.truncation, self.censored = losses, truncation, censored

    @cached_property
    def logs(self) -> Logs:
        centre = float(np.quantile(self.losses, 0.5, method="lower"))

        def points(amounts: Floats) -> Points:
            distinct, counts = np.unique(amounts, return_counts=True)
            with np.errstate(all="ignore"):
                ratios = np.log(distinct / centre)
            logs = np.where(np.abs(ratios) < 700, ratios, np.log(distinct) - math.log(centre))
            return Points(logs, counts.astype(np.float64))

        exact, censored = points(self.losses[~self.censored]), points(self.losses[self.censored])
        entries = points(self.truncation[self.truncation > 0])
        spread = sum(part.total(np.abs(part.logs)) for part in (exact, censored)) / self.losses.size
        every = np.concatenate([exact.logs, censored.logs, entries.logs])
        count = float(exact.weights.sum())
        return Logs(exact, censored, entries, centre, count, spread or 1, every.min(), every.max())

    @cached_property
    def binned_logs(self) -> Logs:
        exact, censored, entries = (part.binned() for part in self.logs[:3])
        return self.logs._replace(exact=exact, censored=censored, entries=entries)

    @cached_property
    def unrounded(self) -> dict[str, Sample]:
        """The sample with its heaps spread out, for each way in which it may have been rounded."""
        exact = np.flatnonzero(~self.censored)
        exact = exact[np.argsort(self.losses[exact], kind="stable")]
        # A loss may equal its truncation.
        ranges = ranges_of(self.losses[exact], np.nextafter(self.truncation.min(), 0))
        if ranges.largest_heap() < max(_LEAST_HEAP, _LEAST_HEAPED_SHARE * exact.size):
            return {}
        heaped = ranges.lows < ranges.highs
        shifts: dict[str, Floats | float] = {"to the nearest": 0.0}
        if heaped.mean() > _ALL_ROUNDED:
            half = np.minimum((ranges.highs - ranges.lows) / 2, ranges.lows)
            shifts.update(up=-half, down=half)
        samples = {}
        for way, shift in shifts.items():
            losses, entries = self.losses.copy(), self.truncation
            losses[exact] = ranges.spread() + shift
            if heaped[0] and entries.min() > 0:  # What was rounded below that went unrecorded.
                entries = np.maximum(entries, (ranges.lows + shift)[0])
            kept = losses >= entries
            samples[way] = Sample(losses[kept], entries[kept], self.censored[kept])
        return samples


def checked_sample(losses: ArrayLike, truncation: ArrayLike | None, censored: Any) -> Sample:
    check_order(losses=losses, truncation=truncation, censored=censored)
    values = _checks.vector("losses", losses)
    if values.min() <= 0:
        raise ValueError(
            f"losses must be positive, got {np.sum(values <= 0):,} that are not, such as "
            f"{values.min():g}; fit the positive ones, and count only those"
        )
    sample = Sample(values, _truncation(truncation, values), _censored(censored, values.size))
    if sample.censored.all():
        raise ValueError("censored must leave some loss uncensored, got True for every one")
    if np.all(values == sample.truncation):
        raise ValueError("some loss must exceed its truncation, got all equal to it")
    return sample


def _truncation(given: ArrayLike | None, losses: Floats) -> Floats:
    points = _checks.array("truncation", 0 if given is None else given)
    if points.shape not in ((), losses.shape):
        raise ValueError(
            f"truncation must be one number or one for each of the {losses.size:,} losses, "
            f"got shape {points.shape}"
        )
    if points.min() < 0:
        raise ValueError(f"truncation must not be negative, got {points.min():g}; 0 means none")
    points = np.broadcast_to(points, losses.shape)
    if (below := np.flatnonzero(losses < points)).size:
        first = below[0]
        raise ValueError(
            f"losses must be at least their truncation, got {below.size:,} below it, such as "
            f"losses[{first}] = {losses[first]:.12g} under {points[first]:.12g}"
        )
    return points


def _censored(given: Any, size: int) -> NDArray[np.bool_]:
    if given is None:
        return np.zeros(size, bool)
    is_boolean = np.asarray(given).dtype == bool
    # `asanyarray` keeps a mask, so that the check refuses it.
    flags = _checks.array("censored", np.asanyarray(given).astype(np.int8) if is_boolean else given)
    wanted = f"censored must be True or False, or 1 or 0, for each of the {size:,} losses"
    if flags.shape != (size,):
        got = f"shape {flags.shape}" if flags.ndim else _checks.shown(given)
        raise ValueError(f"{wanted}, got {got}; for a policy limit pass losses >= limit")
    if (others := flags[(flags != 0) & (flags != 1)]).size:
        raise ValueError(f"{wanted}, got {others[0]:g}; for policy limits pass losses >= limits")
    return np.asarray(flags == 1)
