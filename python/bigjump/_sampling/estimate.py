"""The result of a simulation, and the reasons for which it may not be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple, TypeVar

import numpy as np

from .. import _checks
from .._checks import Shaped
from .._result import Result, figures_text
from .._warnings import Diagnosed

_Value = TypeVar("_Value")


class Problem(Enum):
    """Each holds its message, and `flag` fills in the figures."""

    OUT_OF_PATHS = (
        "max_samples={budget:,} ran out at a relative error of {reached:.2g}, "
        "short of rtol={rtol:g}"
    )
    NO_PATH = "no path reached the event"
    FEW_PATHS = "a handful of paths carry the estimate, so its error cannot be trusted"
    ERRATIC_WEIGHTS = (
        "no good proposal was found, so the estimate may be too low by more than its error"
    )
    UNSEEN_WAYS = (
        "about {missed:.0%} of the figure may lie where the paths seldom go, by the bound on their "
        "weights or by multilevel splitting, so the estimate may be too low"
    )
    RARE_DEPENDENCE = (
        "the copula ties the lines together with a chance of only {chance:.1g}, which "
        "takes {paths:.1g} paths to see, so the estimate may be too low; allow that many"
    )
    LAW_ERROR = (
        "the tables of the model's parts leave a relative error of {reached:.2g}, which is counted "
        "in stderr and misses rtol={rtol:g}"
    )
    FAILED_CROSS_CHECK = (
        "the Asmussen-Kroese estimate is {missed:.0%} below a check by importance sampling, "
        "so it has missed a way to the event; use method='auto'"
    )
    TOO_RARE = "the paths of this model hold only down to 1e{exponent:.0f}"
    MANY_LOSSES = (
        "the frequency factor brings years of more than {losses:,.0f} losses, whose totals are "
        "only scaled from so many, so the estimate may be off by more than its error"
    )
    TOO_RARE_TO_CONDITION = (
        "method='conditional' may miss a way to an event rarer than {tail:g}; use method='auto'"
    )
    HEAVY_GAINS = (
        "with both heavy gains and heavy losses, method='conditional' understates the error of ES; "
        "use method='auto'"
    )
    NO_BRACKET = "the paths were too few to bracket the quantile"
    NO_VARIANCE = (
        "the loss has no variance, so crude simulation understates the error of ES; "
        "use method='auto'"
    )
    ES_BEYOND_PATHS = "with a tail index of {index:g}, much of the ES lies beyond the paths"
    NEAR_GREATEST_VALUE = (
        "this is too near the walk's greatest value, {high:.6g}, for the error to hold"
    )
    RUIN_TOO_RARE = (
        "ruin is rarer than 1e-270 or needs claims above 1e290, which the paths do not reach"
    )
    LADDER_BIAS = (
        "the law of the reserve's record lows leaves a relative error of {bias:.2g}, "
        "which is counted in stderr"
    )
    EXACT_ENGINE = "{message}"

    def flag(self, **figures: float | str) -> Flag:
        return Flag(self, self.value.format(**figures))


class Flag(NamedTuple):
    """A problem with one figure. `place` names the figure among several, as in "level=0.999"."""

    problem: Problem
    message: str
    place: str | None = None

    def at(self, name: str, point: float) -> Flag:
        return self._replace(place=f"{name}={point:.16g}")

    def of(self, part: str) -> Flag:
        """For a figure of one line or treaty."""
        return self._replace(place=f"{part}, {self.place}" if self.place else part)


def as_flags(diagnostics: Iterable[str]) -> list[Flag]:
    """Of a figure from convolution or quadrature. A message that repeats counts once."""
    return [Problem.EXACT_ENGINE.flag(message=each) for each in dict.fromkeys(diagnostics)]


def once(value: _Value, flags: Sequence[Flag]) -> Diagnosed[_Value]:
    """With at most one message, which tells the first problem and counts the rest."""
    if not flags:
        return Diagnosed(value)
    (_, message, place), others = flags[0], len(flags) - 1
    more = f" (and at {others} more)" if others else ""
    return Diagnosed(value, [f"at {place}{more}, {message}" if place else message + more])


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """A simulated figure and its error.

    Attributes
    ----------
    value, stderr : float or ndarray
        The estimate and its standard error, in the shape of the thresholds or levels asked for.
    log_value : float or ndarray
        The natural logarithm of `value`. It is still right where `value` underflows to 0, and
        is NaN where `value` is negative.
    samples : int
        The paths behind the estimate, not counting those spent on tuning. With several
        thresholds or levels, the most that any one took. It is 0 for an answer known exactly.
    method : str
        The estimator that ran, or "exact" if none had to. If "auto" chose differently among
        the thresholds, it is the one chosen for the farthest.
    seed : int
        Passing it again gives the same bits, whatever kind of seed the call had.
    converged : bool
        False if any figure missed its tolerance or has an error that cannot be trusted. An
        `AccuracyWarning` then says why.

    Examples
    --------
    >>> found = bj.estimate_tail(bj.Sum(bj.Lomax(1), 2), 1000, seed=1)
    >>> found.converged, found.stderr <= 1e-3 * found.value
    (True, True)
    """

    value: Shaped
    stderr: Shaped
    log_value: Shaped
    samples: int
    method: str
    seed: int
    converged: bool
    _range: tuple[float, float] = (-math.inf, math.inf)
    _flags: tuple[Flag, ...] = ()  # Why it did not converge.

    def interval(self, confidence: float = 0.95) -> tuple[Shaped, Shaped]:
        """Return the ends of a normal confidence interval, cut to the values that are possible.

        Parameters
        ----------
        confidence : float
            The probability that it covers the true figure, in (0, 1).

        Returns
        -------
        low, high : float or ndarray
            In the shape of `value`.
        """
        from statistics import NormalDist

        _checks.probabilities(
            "confidence", _checks.real("confidence", confidence), ends_allowed=False
        )
        margin = -NormalDist().inv_cdf((1 - confidence) / 2) * np.asarray(self.stderr)
        low, high = (np.clip(self.value + sign * margin, *self._range) for sign in (-1, 1))
        return _checks.shaped(np.asarray(low)), _checks.shaped(np.asarray(high))

    def _entry(self, place: int, shape: tuple[int, ...]) -> Estimate:
        """Of one of the parts that make up its last axes, which have this shape."""
        index = (..., *np.unravel_index(range(math.prod(shape))[place], shape))
        figures = self.value, self.stderr, self.log_value
        value, stderr, log_value = (_checks.shaped(each[index].copy()) for each in figures)
        return replace(self, value=value, stderr=stderr, log_value=log_value)

    def _remarks(self) -> list[str]:
        """Under a table of its figures."""
        if not self.samples:
            origin = "Exact. stderr is the estimated numerical error."
        elif self.method == "scenarios":
            origin = f"From {self.samples:,} scenarios."
        else:
            origin = f"Simulated from {self.samples:,} paths, with seed {self.seed}."
        return [origin, *["Not converged."] * (not self.converged)]

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        value, stderr = figures_text(self.value, 10), figures_text(self.stderr, 2)
        return (
            f"Estimate(value={value}, stderr={stderr}, samples={self.samples}, "
            f"method={self.method!r}, seed={self.seed}, converged={self.converged})"
        )


def diagnosed(estimate: Estimate) -> Diagnosed[Estimate]:
    """With the message that a public call gives for its flags."""
    return once(estimate, estimate._flags)


def warned(estimate: Estimate) -> Estimate:
    """For a public call to return."""
    return diagnosed(estimate).warned() if estimate._flags else estimate


def as_estimate(
    value: Shaped, stderr: Shaped, samples: int, method: str, seed: int, flags: Sequence[Flag] = ()
) -> Estimate:
    with np.errstate(divide="ignore", invalid="ignore"):
        value, stderr, logs = (
            _checks.shaped(np.asarray(x)) for x in (value, stderr, np.log(value))
        )
    return Estimate(value, stderr, logs, samples, method, seed, not flags, _flags=tuple(flags))


def exact_estimate(
    value: Shaped, seed: int, error: Shaped = 0.0, diagnostics: Sequence[str] = ()
) -> Estimate:
    """A figure from convolution or quadrature, which is good to about 1e-9."""
    values = np.asarray(value, float)
    stderr = np.where(np.isfinite(values), np.maximum(1e-9 * np.abs(values), error), 0)
    return as_estimate(values, stderr, 0, "exact", seed, as_flags(diagnostics))


def stacked(parts: list[Estimate], shape: tuple[int, ...], seed: int) -> Estimate:
    """One estimate, with further axes of this shape for the parts."""
    value, stderr, logs = (
        np.stack([getattr(part, name) for part in parts], axis=-1).reshape(
            *np.shape(parts[0].value), *shape
        )
        for name in ("value", "stderr", "log_value")
    )
    longest = max(parts, key=lambda part: part.samples)
    flags = tuple(flag for part in parts for flag in part._flags)
    details = longest.samples, longest.method, seed, not flags
    return Estimate(value, stderr, logs, *details, _flags=flags)
