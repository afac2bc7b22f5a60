"""What the families of a single loss share."""

import math
from abc import abstractmethod
from collections.abc import Callable
from decimal import Decimal
from typing import ClassVar

import numpy as np

from .. import _core
from .._cached import cached_property
from .._checks import Floats, exp_or_inf
from .base import Abstract, Distribution, TailIndices
from .series import Moments, MomentsOf
from .tail_form import TailForm

# The incomplete gamma and beta functions lose digits below this range, and are slow above it.
SHAPES = 1e-6, 1e9
_NARROW = 0.01  # Below this squared coefficient of variation, central moments need quadrature.


def log_gamma(x: float) -> float:
    return math.lgamma(x) if x < 1e305 else math.inf


def log_exprel(x: Floats | float) -> Floats:
    """log(expm1(x) / x), which is 0 at 0 and never overflows."""
    size = np.maximum(np.abs(x), np.finfo(float).tiny)
    return np.asarray(np.maximum(x, 0) + np.log(-np.expm1(-size) / size))


class Severity(Distribution, metaclass=Abstract):
    """A parametric family. It states its tail form, its moments and its names in scipy."""

    _law: _core.Law
    # For each such name, the same law from scipy's shapes, loc and scale, or None to tabulate it.
    _scipy: ClassVar[dict[str, Callable[..., Distribution | None]]]

    def _define_family(self, name: str, **parameters: float) -> None:
        """The core knows the family by this name, with its parameters in this order."""
        law = _core.severity(name, list(parameters.values()))
        self._keep(parameters, _law=law)

    @cached_property
    def _indices(self) -> TailIndices:
        lower = self._tail_form(False).tail_index if self._law.low == -math.inf else math.inf
        upper = self._tail_form(True).tail_index if self._law.high == math.inf else math.inf
        return TailIndices(lower, upper)

    @abstractmethod
    def _tail_form(self, upper: bool) -> TailForm: ...

    @abstractmethod
    def _finite_mean(self) -> float: ...


class WithLogMoments(Severity):
    """A family with a formula for log E[(X / scale)^order]."""

    @abstractmethod
    def _log_moment(self, order: int) -> float: ...

    def _log_scale(self) -> float:
        return math.log(getattr(self, "scale", 1))

    def _finite_mean(self) -> float:
        return exp_or_inf(self._log_scale() + self._log_moment(1))

    def _finite_var(self) -> float:
        second = self._log_moment(2)
        excess = second - 2 * self._log_moment(1)
        if excess < 1e-5:  # The difference has lost its digits; quadrature keeps them.
            return super()._finite_var()
        return exp_or_inf(2 * self._log_scale() + second + math.log(-math.expm1(-excess)))

    def _raw_moments(self, order: int, of: MomentsOf) -> Moments | None:
        logs = [0.0, *map(self._log_moment, range(1, order + 1))]
        if order > 1 and logs[2] - 2 * logs[1] < _NARROW:
            return None
        return [(Decimal(log) + k * Decimal(self._log_scale())).exp() for k, log in enumerate(logs)]
