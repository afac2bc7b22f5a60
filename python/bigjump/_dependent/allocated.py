"""The measures that can be allocated, and the result."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._checks import Floats
from .._distributions.base import TailIndices
from .._distributions.distortion import Distortion, Side
from .._measures.user_distortion import as_distortion
from .._names import Names
from .._sampling.estimate import Estimate, as_estimate
from .._tables import ResultByName, Table
from ..measures import ES, AdjustedES, Distorted, VaR
from . import euler as _euler
from .euler import Loading, Outcomes
from .var_contributions import shared_var

NamedMeasure = VaR | ES | AdjustedES | Distorted


@dataclasses.dataclass(frozen=True, repr=False)
class Allocation(ResultByName):
    """The result of `allocate`. It prints as a table, with a row for each line.

    Attributes
    ----------
    total : Estimate
        The measure of the total.
    contributions : Estimate
        Its arrays have one entry for each line or leaf, and its values add up to the total's.
    names : tuple of str, or None
        Of the lines or leaves, if they have any. ``result[name]`` is one's contribution.

    Examples
    --------
    >>> shares = bj.allocate([[1, 0], [0, 2], [1, 2], [7, 3]], bj.measures.ES(0.75))
    >>> shares.total.value, shares.contributions.value
    (10.0, array([7., 3.]))
    """

    total: Estimate
    contributions: Estimate
    names: Names | None = None
    _measure: str = "the measure"

    def _row_at(self, place: int) -> Estimate:
        return self.contributions._entry(place, self.contributions.value.shape)

    def _table(self) -> Table:
        def columns(figures: Estimate) -> dict[str, Any]:
            with np.errstate(all="ignore"):
                share = np.divide(figures.value, self.total.value)
            return {"contribution": figures.value, "stderr": figures.stderr, "share": share}

        lines = {"line": self._row_labels(self.contributions.value.size)}
        notes = [f"Contributions to {self._measure}.", *self.total._remarks()]
        return Table(lines, columns(self.contributions), notes, columns(self.total))


class Measure(NamedTuple):
    """`floor` times the mean, plus the rest times a VaR, an ES or a distorted mean."""

    tail: float
    is_var: bool = False
    floor: float = 0.0
    g: Distortion | None = None
    level: float = math.nan  # Of the VaR or ES. It is 1 - tail, but for rounding.

    def shortfalls(self) -> dict[float, float]:
        """The weight of the ES at each level, the mean's at 0. Empty if g is no such mixture."""
        if self.g is not None:
            return self.g._as_shortfalls()
        return {0.0: self.floor, self.level: 1 - self.floor}

    def shared(
        self, without: Callable[[int | None], Outcomes], groups: int, paths: float, binned: bool
    ) -> tuple[Floats, Floats, Loading]:
        """The figures and their errors. Binned outcomes leave out the mean, which is known."""
        if self.is_var:
            return shared_var(without, groups, self.tail, paths, binned)
        own = (
            _euler.shortfall_loading(self.tail)
            if self.g is None
            else _euler.distortion_loading(self.g)
        )
        floor = 0 if binned else self.floor

        def loading(masses: Floats, totals: Floats) -> Floats:
            return floor * masses + (1 - floor) * own(masses, totals)

        return *_euler.with_errors(without, groups, loading), loading

    def infinities(self, indices: list[TailIndices], diagnostics: list[str]) -> NDArray[np.int_]:
        """For lines of these indices, then their total: 0, or the sign of an infinite figure."""
        signs = [
            self._diverges(Side.UPPER, upper, diagnostics)
            or -self._diverges(Side.LOWER, lower, diagnostics)
            for lower, upper in indices
        ]
        return np.array([*signs, max(signs) or min(signs)], int)

    def _diverges(self, side: Side, index: float, diagnostics: list[str]) -> bool:
        if self.g is not None:
            return index < math.inf and self.g._divergence(side, index).into(diagnostics)
        counts = side is Side.UPPER or self.floor > 0
        return index <= 1 and counts and not self.is_var


def parsed_measure(measure: Any) -> Measure:
    if not callable(measure) or isinstance(measure, type):
        raise TypeError(
            "measure must be one of bigjump.measures, such as measures.ES(0.99), or a distortion, "
            f"got {_checks.shown(measure)}"
        )
    named = measure if isinstance(measure, NamedMeasure) else Distorted(as_distortion(measure))
    match named:
        case VaR() | ES():
            return Measure(1 - named.level, isinstance(named, VaR), level=named.level)
        case AdjustedES():
            a, floor = named.a, 1 / named.b
            if a == 1 or floor == 1:
                return Measure(0.5, floor=1)
            tail, level = a * (1 - floor) / (1 - a * floor), (1 - a) / (1 - a * floor)
            return Measure(tail, floor=floor, level=level)
        case Distorted():
            g = as_distortion(named.g)
            side, tail = g._median_tail()
            return Measure(tail if side is Side.UPPER else 1 - tail, g=g)
    _checks.assert_never(named)


def as_allocation(values: Floats, errors: Floats, *details: Any) -> Allocation:
    """From the figures of the lines and then of the total, and the rest of `as_estimate`."""
    total = as_estimate(values[-1], errors[-1], *details)
    return Allocation(total, as_estimate(values[:-1], errors[:-1], *details))
