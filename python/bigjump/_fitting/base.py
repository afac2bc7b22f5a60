"""What the laws fitted by maximum likelihood share."""

import functools
import math
import re
from collections.abc import Collection, Mapping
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
    _parameters: dict[str, float]
    _figures: dict[str, Any]
    _estimated: int  # How many parameters the AIC counts.
    # The covariance is this matrix times its transpose. None if the likelihood has no peak.
    _factor: Floats | None

    @classmethod
    def _of(
        cls: type[_Fit], family: type, parameters: Mapping[str, float], figures: dict[str, Any]
    ) -> _Fit:
        kind: type = cls
        fit: _Fit = _joined(kind, family)(**parameters)
        vars(fit).update(figures, _parameters=dict(parameters), _figures=figures)
        return fit

    @classmethod
    def _solved(cls: type[_Fit], family: type, solution: Solution, **figures: Any) -> _Fit:
        parameters, factor, log_likelihood, estimated = solution
        figures.update(log_likelihood=log_likelihood, _estimated=estimated, _factor=factor)
        return cls._of(family, parameters, figures)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._kind._of, (self._family, self._parameters, self._figures)

    @property
    def family(self) -> str:
        """The name of the family."""
        return self._family.__name__

    @property
    def parameters(self) -> dict[str, float]:
        """The family's arguments, by name."""
        return dict(self._parameters)

    @property
    def stderr(self) -> dict[str, float]:
        """The standard error of each parameter. All are inf at an edge of the family."""
        if self._factor is None:
            return dict.fromkeys(self._parameters, math.inf)
        rows = zip(self._parameters, self._factor, strict=True)
        return {name: math.hypot(*row) for name, row in rows}

    @property
    def covariance(self) -> Floats:
        """The inverse of the observed information, in the order of `parameters`."""
        if self._factor is None:
            return np.full((len(self._parameters),) * 2, math.inf)
        with np.errstate(over="ignore", invalid="ignore"):
            return self._factor @ self._factor.T

    @property
    def aic(self) -> float:
        """Akaike's criterion. Of two fits to the same data, the lower is the better."""
        return 2 * self._estimated - 2 * self.log_likelihood

    def _with_diagnostics(self: _Fit) -> Diagnosed[_Fit]:
        return Diagnosed(self, [f"the {self.family} fit is doubtful: {why}" for why in self.doubts])

    def _remarks(self) -> list[str]:
        return [f"AIC {self.aic:.2f}", *self.doubts]

    def __repr__(self) -> str:
        stderr = self.stderr
        shown = [f"{name} {v:.6g} +/- {stderr[name]:.2g}" for name, v in self._parameters.items()]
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
