"""What the tables of scipy's laws, of counts and of totals leave uncertain in a model's figures.

If a probability m of one term is misplaced, no probability of the model moves by more than m times
the mean number of such terms. That bound holds whichever engine gives the figure.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._convolution.dependent_parts import PART_DEPTHS, is_function_of_total
from .._convolution.depth import Depths
from .distortion import Distortion, Side

if TYPE_CHECKING:
    from .._convolution.tail_curves import Quantity, Segments
    from .base import Distribution

TABLE_TARGET = 1e-6  # A greater relative error gets a warning.
BEST_ACCURACY = 1e-10

_LOG_LEAST = math.log(1e-300)
_LOG_NEGLIGIBLE = -720.0  # Only a logarithm can show less.
_LOG_DEEP = -600.0
_LOG_HALF, _LOG_FAR = math.log(0.5), math.log(1e-7)
_FIRST_ORDER = 1e-3  # Up to this error in a tail, its slope tells how far a quantile moves.
_OVERREACH = 7.0  # A table that meets its target is still near the truth this far past its depth.
_FAR_ERROR = 1e-12  # Of the logarithm of a tail below 1e-300.


class Cause(enum.Enum):
    NOISE = enum.auto()  # The region is in the table, and is off by no more than its share.
    UNSEEN = enum.auto()  # The region lies beyond the table.
    LUMPED = enum.auto()  # The region is gathered at its mean.
    COUNT = enum.auto()  # A count lies beyond its table. That owes nothing to the terms' tail.
    ROUNDING = enum.auto()  # The region is far out in a light tail, however heavy the others are.


class Doubt(NamedTuple):
    """The outer region of one tail, of probability exp(log_mass), of which a share is in doubt."""

    upper: bool
    cause: Cause
    log_mass: float
    share: float
    # If its probability is right, the region's inner end. The tail up to there is then right too.
    start: float = math.nan

    def weighted(self, log_weight: float) -> Doubt:
        return self._replace(log_mass=self.log_mass + log_weight)

    def moved(self, scale: float, shift: float) -> Doubt:
        """The scale is not 0. A shift of nan forgets the start."""
        return self._replace(upper=self.upper == (scale > 0), start=scale * self.start + shift)

    def reaches(self, x: Floats) -> Floats:
        """1 where it may change the tail at x, and 0 elsewhere."""
        return np.where(x < self.start if self.upper else x > self.start, 0.0, 1.0)


def merged(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """Like doubts become one, so that a large model has no more than its distinct terms."""
    masses: dict[tuple[bool, Cause, float], float] = {}
    starts: dict[tuple[bool, Cause, float], float] = {}
    for upper, cause, log_mass, share, start in doubts:
        key, inner = (upper, cause, share), np.minimum if upper else np.maximum
        masses[key] = float(np.logaddexp(masses.get(key, -math.inf), log_mass))
        starts[key] = float(inner(starts.get(key, start), start))
    return tuple(Doubt(*key[:2], masses[key], key[2], starts[key]) for key in masses)


def with_table(X: Distribution, depths: Depths) -> tuple[Doubt, ...]:
    """Those of X, and those of its table at these depths, for whatever is built on that table."""
    found = list(X._doubts)
    for upper in () if X._law else (False, True):
        if (segments := X._curves.error_segments(upper, depths)) is None:
            found.append(Doubt(upper, Cause.NOISE, -depths[upper] - _OVERREACH, 1.0))
            continue
        found += _of_segments(segments, upper, is_light=X._indices[upper] == math.inf)
    return tuple(found)


def _of_segments(segments: Segments, upper: bool, is_light: bool) -> Iterator[Doubt]:
    """One wherever the error has doubled.

    Far out in a light tail the errors are those of rounding, and so are much the same probability.
    The greatest of them then stands for all.
    """
    starts, errors = np.minimum(segments.log_tails, _LOG_HALF), segments.errors
    is_rounding = is_light & (errors > TABLE_TARGET / 5) & (starts < _LOG_FAR)
    if is_rounding.any():
        log_mass = np.max(starts[is_rounding] + np.log(errors[is_rounding]))
        yield Doubt(upper, Cause.ROUNDING, float(log_mass), 1.0)
    worst = BEST_ACCURACY
    for start, error in zip(starts[~is_rounding], errors[~is_rounding], strict=True):
        if error > 2 * worst:  # Shares are powers of 2, so that those of many tables merge.
            worst = 2.0 ** round(math.log2(error))
            yield Doubt(upper, Cause.NOISE, float(start), worst)


def of_term(X: Distribution) -> tuple[Doubt, ...]:
    """Those of X within a sum, a product or a mixture. A dependent total is there by its table."""
    is_tabled = X._holds_dependent and is_function_of_total(X._model)
    return with_table(X, PART_DEPTHS) if is_tabled else X._doubts


def within(X: Distribution, low: float, high: float) -> Iterable[Doubt]:
    """Those of X, where it does not matter how far a value lies outside these bounds."""
    for doubt in X._doubts:
        if X._law is not None:
            bound = np.array(high if doubt.upper else low)
            outside = float((X._law.logsf if doubt.upper else X._law.logcdf)(bound, 1))
            if outside > doubt.log_mass:
                share = doubt.share * math.exp(doubt.log_mass - outside) * doubt.reaches(bound)
                doubt = Doubt(doubt.upper, Cause.NOISE, outside, float(share))
        if doubt.share > 0:
            yield doubt


def given(X: Distribution, low: float, high: float) -> Iterable[Doubt]:
    """Those of X given that it lies between these bounds."""
    log_kept = 0.0
    if X._law is not None:
        log_kept = X._law.log_probability_between(low, high)
    elif matter(X):
        above, beyond = X._computed("sf", np.array([low, high]), [])
        log_kept = math.log(max(above - beyond, 1e-300))
    return (doubt.weighted(-log_kept) for doubt in within(X, low, high))


def matter(X: Distribution) -> bool:
    """Whether they can show in a figure that is not a logarithm."""
    return any(doubt.log_mass > _LOG_NEGLIGIBLE for doubt in X._doubts)


def tail_errors(X: Distribution, upper: bool, log_tails: Floats, x: Floats) -> Floats:
    """The relative errors of one tail at x, where its logarithms were found to be these."""
    total = np.zeros(x.shape)
    for doubt in X._doubts:
        own = doubt.upper == upper
        most = 0 if doubt.cause is Cause.NOISE else 700
        log_ratios = np.minimum(doubt.log_mass - (log_tails if own else 0), most)
        total += doubt.share * np.exp(log_ratios) * doubt.reaches(x)
    return np.where(_is_past(X, upper, x), 0, _of_the_truth(total))


def _is_past(X: Distribution, upper: bool, x: Floats) -> NDArray[np.bool_]:
    """Whether the tail is certainly 0. A list that was cut off ends where its law does not."""
    if any(doubt.upper == upper and doubt.cause is Cause.LUMPED for doubt in X._doubts):
        return np.isinf(x)
    return np.isinf(x) | (x >= X._model.high if upper else x <= X._model.low)


def area_errors(
    X: Distribution, upper: bool, log_tails: Floats, x: Floats, order: float = 1
) -> Floats:
    """Of the area under one tail from x outward, or of the moment of that order.

    The share of it that a region holds is taken to be that in a power tail of the same index.
    """
    total = np.zeros(x.shape)
    for doubt in X._doubts:
        power = 1 - order / _index(X, doubt)
        if doubt.upper == upper and power > 0:
            most = 0 if doubt.cause is Cause.NOISE else 700
            part = doubt.share * np.exp(power * np.minimum(doubt.log_mass - log_tails, most))
            is_kept = doubt.cause is Cause.LUMPED and order == 1
            total += part * (doubt.reaches(x) if is_kept else 1 / power)
    return _of_the_truth(total)


def _index(X: Distribution, doubt: Doubt) -> float:
    return math.inf if doubt.cause in (Cause.COUNT, Cause.ROUNDING) else X._indices[doubt.upper]


def _of_the_truth(shares: Floats) -> Floats:
    """From errors that are relative to the figure found, which may itself be far too high."""
    return np.where(shares < 1, shares / (1 - np.where(shares < 1, shares, 0)), math.inf)


def quantile_errors(X: Distribution, below: Floats, above: Floats, x: Floats) -> Floats:
    """Of the two tails at x, where they are `below` and `above`. An end of the support is exact."""
    with np.errstate(divide="ignore"):
        errors = tail_errors(X, True, np.log(above), x), tail_errors(X, False, np.log(below), x)
    found = np.where((below == 0) | (above == 0), 0, np.where(above < below, *errors))
    if (near := _may_be_harmless(X, found)).any():  # A steep tail hardly moves its quantile.
        slopes = np.abs(x[near]) * X._computed("pdf", x[near], []) / np.minimum(below, above)[near]
        found[near] /= np.fmax(slopes, 1)
    return found


def _may_be_harmless(X: Distribution, errors: Floats) -> NDArray[np.bool_]:
    """A dependent total's table has few digits to spare, so a near miss is worth a closer look."""
    return np.asarray(X._holds_dependent & (errors > TABLE_TARGET) & (errors < _FIRST_ORDER))


def counted(
    X: Distribution, quantity: Quantity, x: Floats, values: Floats, diagnostics: list[str]
) -> Floats:
    """The values of a method at x, with the doubts added to an error or to the diagnostics."""
    if quantity in ("error", "logsf"):
        logs = X._computed("logsf", x, []) if quantity == "error" else values
        depths = np.where((logs < _LOG_LEAST) & (logs > -math.inf), -logs, 0)
        errors = tail_errors(X, True, logs, x)
        if quantity == "error":
            return values + errors + _FAR_ERROR * depths
        errors = errors / np.maximum(depths, 1)
    elif quantity == "logpdf":
        with np.errstate(divide="ignore"):
            below = X._law.logcdf(x, 1) if X._law else np.log(X._computed("cdf", x, []))
        errors = tail_errors(X, True, X._computed("logsf", x, []), x)
        errors += tail_errors(X, False, below, x)
        errors /= np.where((values < _LOG_LEAST) & (values > -math.inf), -values, 1)
    elif not matter(X):
        return values
    elif quantity in ("ppf", "isf"):
        below, above = (x, 1 - x) if quantity == "ppf" else (1 - x, x)
        errors, x = quantile_errors(X, below, above, values), values
    else:
        errors = np.zeros(x.shape)
        sides: tuple[Quantity, ...] = ("sf", "cdf") if quantity == "pdf" else (quantity,)
        for side in sides:
            tails = values if side == quantity else X._computed(side, x, [])
            errors = errors + tail_errors(X, side == "sf", _logs_of_doubles(tails), x)
    if (errors > TABLE_TARGET).any():
        worst = np.argmax(errors)
        diagnostics.append(message(f"the tail at x={x.flat[worst]:g}", errors.flat[worst]))
    return values


def _logs_of_doubles(tails: Floats) -> Floats:
    """Under 1e-300 no digits are owed, but the tail must be known to be tiny."""
    return np.where(tails < 1e-300, _LOG_DEEP, np.log(np.maximum(tails, 1e-300)))


def in_value_at_risk(X: Distribution, levels: Floats, values: Floats) -> Floats:
    """A row of levels lies over a row of their complements."""
    return quantile_errors(X, levels[0], levels[1], values)


def in_shortfall(X: Distribution, levels: Floats, values: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = area_errors(X, True, np.log(levels[1]), values)
        if (near := _may_be_harmless(X, errors)).any():  # The area is only what exceeds the VaR.
            var = X._computed("isf", levels[1, near], [])
            errors[near] *= np.fmin(np.abs(1 - var / values[near]), 1)
    return errors


def in_stop_loss(X: Distribution, retentions: Floats, values: Floats) -> Floats:
    if not matter(X):
        return np.zeros(values.shape)
    logs = _logs_of_doubles(X._computed("sf", retentions, []))
    return np.where(_is_past(X, True, retentions), 0, area_errors(X, True, logs, retentions))


def in_limited_mean(X: Distribution, limits: Floats, values: Floats) -> Floats:
    """The doubtful probability counts for no more than the limit, nor than it does in the mean."""
    zeros = np.zeros(limits.shape)
    with np.errstate(all="ignore"):
        errors = np.nan_to_num(tail_errors(X, True, zeros, limits) * np.abs(limits / values))
    if X._indices.upper > 1:
        errors = np.minimum(errors, area_errors(X, True, zeros, limits))
    return errors + area_errors(X, False, zeros, zeros)


def in_distorted_mean(X: Distribution, g: Distortion) -> Floats:
    """A region's distorted probability, times its distance as in a power tail of the same index."""
    total = np.zeros(1)
    for doubt in X._doubts:
        side, logs = Side.UPPER if doubt.upper else Side.LOWER, np.array([min(doubt.log_mass, -1)])
        with np.errstate(all="ignore"):
            distorted, _ = g._distort(side, logs, np.exp(logs) if doubt.upper else -np.expm1(logs))
        total += doubt.share * np.exp(np.minimum(distorted - logs / _index(X, doubt), 0))
    return _of_the_truth(total)


def message(figure: str, error: float) -> str:
    amount = f"{error:.0e} of its size" if error < 1 else "any amount"
    return (
        f"{figure} may be off by {amount}: it draws on a scipy law, a survival function, a count "
        "or a total of lines farther out than that law's table can be followed"
    )
