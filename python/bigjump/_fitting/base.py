"""What the laws fitted by maximum likelihood share."""

import functools
import math
import re
from collections.abc import Collection
from typing import Any, ClassVar, TypeVar

import numpy as np

from .. import _checks
from .._checks import Floats
from .._distributions.base import Distribution
from .._result import Result
from .._warnings import Diagnosed
from .maximize import Solution

_Family = TypeVar("_Family", bound=type)
_Fit = TypeVar("_Fit", bound="Fitted")


class Fitted(Result, Distribution):
    """A fit is an instance of a kind of fit and of its family, whose `_arguments` it keeps."""

    _derived: ClassVar[tuple[str, ...]] = (
        "family",
        "parameters",
        "stderr",
        "covariance",
        "log_likelihood",
        "aic",
        "observations",
        "doubts",
    )

    log_likelihood: float
    observations: int
    doubts: tuple[str, ...]
    _kind: ClassVar[type["Fitted"]]
    _family: ClassVar[type]
    _solution: Solution
    _figures: dict[str, Any]

    @classmethod
    def _of(cls: type[_Fit], family: type, solution: Solution, figures: dict[str, Any]) -> _Fit:
        kind: type = cls
        fit: _Fit = _joined(kind, family)(**solution.parameters)
        vars(fit).update(figures, _solution=solution, _figures=figures)
        vars(fit).update(log_likelihood=solution.log_likelihood)
        return fit

    def __reduce__(self) -> tuple[Any, ...]:
        return self._kind._of, (self._family, self._solution, self._figures)

    @property
    def family(self) -> str:
        """The name of the family."""
        return self._family.__name__

    @property
    def parameters(self) -> dict[str, float]:
        """The family's arguments, by name."""
        return dict(self._solution.parameters)

    @property
    def stderr(self) -> dict[str, float]:
        """The standard error of each parameter. All are inf at an edge of the family."""
        if (factor := self._solution.factor) is None:
            return dict.fromkeys(self.parameters, math.inf)
        return {name: math.hypot(*row) for name, row in zip(self.parameters, factor, strict=True)}

    @property
    def covariance(self) -> Floats:
        """The inverse of the observed information, in the order of `parameters`."""
        if (factor := self._solution.factor) is None:
            return np.full((len(self.parameters),) * 2, math.inf)
        with np.errstate(over="ignore", invalid="ignore"):
            return factor @ factor.T

    @property
    def aic(self) -> float:
        """Akaike's criterion. Of two fits to the same data, the lower is the better."""
        return 2 * self._solution.estimated - 2 * self.log_likelihood

    def _with_diagnostics(self: _Fit) -> Diagnosed[_Fit]:
        return Diagnosed(self, [f"the {self.family} fit is doubtful: {why}" for why in self.doubts])

    def _remarks(self) -> list[str]:
        return [f"AIC {self.aic:.2f}", *self.doubts]

    def __repr__(self) -> str:
        stderr = self.stderr
        shown = [f"{name} {v:.6g} +/- {stderr[name]:.2g}" for name, v in self.parameters.items()]
        return f"<{self.family} fit: {'; '.join([', '.join(shown), *self._remarks()])}>"


@functools.cache
def _joined(kind: type, family: type) -> Any:
    members = {"_kind": kind, "_family": family, "__doc__": kind.__doc__, "__module__": __name__}
    return type(f"{family.__name__}Fit", (kind, family), members)


def named_family(name: str, given: Any, families: Collection[_Family], also: str = "") -> _Family:
    """The family given as its class, or by its name in any case and with any spaces or hyphens."""
    spelling = re.sub(r"[\s_-]", "", given).casefold() if isinstance(given, str) else None
    for family in families:
        if given is family or spelling == family.__name__.casefold():
            return family
    allowed = also + ", ".join(family.__name__ for family in families)
    got = given.__name__ if isinstance(given, type) else _checks.shown(given)
    error = ValueError if isinstance(given, str | type) else TypeError
    raise error(f"{name} must be one of {allowed}, as a class or by name, got {got}")
