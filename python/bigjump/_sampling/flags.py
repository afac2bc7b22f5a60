"""The reasons for which a simulated figure may not be trusted."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import Enum
from typing import NamedTuple, TypeVar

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
    RARE_DEPENDENCE = (
        "the copula ties the lines together with a chance of only {chance:.1g}, which "
        "takes {paths:.1g} paths to see, so the estimate may be too low; allow that many"
    )
    REJECTED_DRAWS = (
        "a truncated sum or product inside the model can make the estimate too low by more than "
        "its error; method='crude' is right for events that are not rare"
    )
    FAILED_CROSS_CHECK = (
        "the Asmussen-Kroese estimate is {missed:.0%} below a check by importance sampling, "
        "so it has missed a way to the event; use method='auto'"
    )
    TOO_RARE = "the paths of this model hold only down to 1e{exponent:.0f}"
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
