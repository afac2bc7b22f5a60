"""Whether a figure of a dependent model is worked out exactly, or simulated."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .. import _checks
from .._sampling.estimate import Estimate
from .._sampling.settings import METHOD_NAMES, Settings, settings_of
from .base import DependentModel

EXACT_TARGET = 1e-6

_SIMULATED_TARGET = 1e-3

_Found = TypeVar("_Found")


class Route(NamedTuple):
    """The checked keywords of a call that has both ways."""

    method: str
    rtol: float | None  # As it was given.
    settings: Settings

    def why_simulated(self, model: DependentModel) -> str:
        """A clause of an error message, or nothing if the exact method is tried."""
        if self.settings.samples:
            return "samples is given"
        if self.method not in ("auto", "exact"):
            return f"method is {self.method!r}"
        return model._model.inexact_reason

    def taken(
        self,
        model: DependentModel,
        exactly: Callable[[], _Found],
        by_paths: Callable[[], _Found],
        figures: Callable[[_Found], Sequence[Estimate]] = lambda found: [cast(Estimate, found)],
    ) -> _Found:
        """Exact figures that miss their target by far give way to better simulated ones."""
        if reason := self.why_simulated(model):
            if self.method == "exact":
                raise ValueError(
                    f"method must be 'auto' or 'importance' for this model, since {reason}, "
                    "got 'exact'"
                )
            return by_paths()
        found = exactly()
        error, loosest = _relative_error(figures(found)), max(self.settings.rtol, _SIMULATED_TARGET)
        if (
            self.method == "exact"
            or error <= loosest
            or all(each.converged for each in figures(found))
        ):
            return found
        simulated = by_paths()
        return found if error < _relative_error(figures(simulated)) else simulated


def _relative_error(parts: Sequence[Estimate]) -> float:
    """The greatest error, over the greatest finite figure."""
    errors = np.concatenate([np.ravel(part.stderr) for part in parts])
    sizes = np.abs(np.concatenate([np.ravel(part.value) for part in parts]))
    size = sizes[np.isfinite(sizes)].max(initial=np.finfo(float).tiny)
    return float(np.nan_to_num(errors, nan=math.inf, posinf=math.inf).max(initial=0)) / float(size)


def route_of(call: str, options: Mapping[str, Any]) -> Route:
    """From the keywords of the public call of this name, whose method may also be "exact"."""
    given = {name: value for name, value in options.items() if name != "rtol" or value is not None}
    method = given.get("method", "auto")
    _checks.choice("method", method, [*METHOD_NAMES.values(), "exact"])
    if method == "exact":
        if given.get("samples") is not None:
            raise ValueError(f"samples must be None with method='exact', got {given['samples']!r}")
        del given["method"]
    settings = settings_of(call, given)
    return Route(method, settings.rtol if "rtol" in given else None, settings)
