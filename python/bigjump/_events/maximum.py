"""The largest of a random number of losses, and of several independent ones."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import _checks, _core
from .._convolution.depth import Depths
from .._convolution.dispatch import has_many_atoms, needs_spline
from .._distributions.base import (
    HAS_CUT_COUNT,
    LIGHT_TAILS,
    Composite,
    Distribution,
    JumpSource,
    TailIndices,
)
from .._distributions.counting import as_count, counting, doubts_of_count
from .._distributions.counts import LARGEST_COUNT, Count
from .._distributions.doubts import Doubt, with_table
from .._distributions.operators import as_distribution
from .._distributions.tail_form import TailForm, form_of_mixture, tail_form

_ALL_DOUBLES = Depths(746.0, 746.0)
_JUST_BELOW = 1 - 1e-9


class _Largest(Composite):
    """Its law is a formula in the tails of its losses. Those of a total come from its table."""

    def _define_largest(
        self, arguments: dict[str, Any], law: _core.Law, indices: TailIndices, error: float
    ) -> None:
        self._define(arguments, law, indices)
        vars(self).update(_relative_error=max(self._relative_error, error))

    def _jump_sources(self) -> list[JumpSource]:
        return []


def _table_error(loss: Distribution) -> float:
    return 0 if loss._law else loss._curves.table_for(_ALL_DOUBLES).target


def _is_rough(model: _core.Model) -> bool:
    return needs_spline(model) or (not model.discrete and has_many_atoms(model))


def _law_of_largest(number: _core.Model, loss: Distribution) -> _core.Law:
    base = loss._resolved(_ALL_DOUBLES)
    law = _core.maximum(number, base, loss._law is None and _is_rough(loss._model))
    if loss._law is None and law.discrete:
        # A table of very many atoms is smoothed, and so has neither atoms nor a density.
        log_masses = law.atoms(_ALL_DOUBLES.upper)[1]
        if np.exp(log_masses).sum() < _JUST_BELOW:
            return _core.maximum(number, base, True)
    return law


class Maximum(_Largest):
    """The largest of a random number `N` of independent copies of `X`, and 0 if `N` is 0.

    So it has an atom at 0 unless there is always a loss, as a `Compound` has. Losses may be
    negative, and the largest of them is then negative too.

    Parameters
    ----------
    N : Distribution or frozen scipy law
        Any law on 0, 1, 2, ..., independent of the losses. For a fixed number n, pass
        ``Binomial(n, 1)``.
    X : Distribution or frozen scipy law
        One loss. If it is a total, its table is worked out at once.

    Examples
    --------
    >>> largest = Maximum(bj.Poisson(2), bj.Pareto(2))
    >>> round(largest.cdf(0), 6), round(largest.sf(100), 9)
    (0.135335, 0.00019998)
    """

    N: Distribution
    X: Distribution

    def __init__(self, N: Any, X: Any) -> None:
        if _checks.is_number(N):
            raise TypeError(
                f"N must be a count such as Poisson(10), on 0, 1, 2, ..., got {_checks.shown(N)}; "
                "for a fixed number n use Binomial(n, 1)"
            )
        count, loss = as_count("N", N), as_distribution("X", X)
        number = counting(count)
        if number.depth < math.inf:
            vars(self).update(_traits=HAS_CUT_COUNT)
        law = _law_of_largest(number.model, loss)
        error = max(number.error, _table_error(loss))
        self._define_largest({"N": count, "X": loss}, law, _indices_of_largest(count, loss), error)

    def _children(self) -> Sequence[Distribution]:
        return self.N, self.X

    def _inherited_doubts(self) -> Iterable[Doubt]:
        if number := min(counting(self.N).cumulants(0)[1], LARGEST_COUNT):
            for doubt in with_table(self.X, _ALL_DOUBLES):
                yield doubt.weighted(math.log(number if doubt.upper else min(number, 1)))
        yield from (doubt.moved(1, math.nan) for doubt in doubts_of_count(self.N))

    def _tail_form(self, upper: bool) -> TailForm:
        if upper and self.N._indices.upper > 1:
            return tail_form(self.X).weighted(self.N.mean())
        return TailForm.from_index(self._indices[upper])

    def _support(self) -> tuple[float, float]:
        fewest, most = self.N._support()
        ends = [*(self.X._support() if most else ()), *(() if fewest else (0.0,))]
        return min(ends), max(ends)


def _indices_of_largest(count: Distribution, loss: Distribution) -> TailIndices:
    """Far down all the losses must be low, so the fewest there can be multiply the lower index."""
    if count._model.high == 0:
        return LIGHT_TAILS
    fewest = max(count._model.low, 1)
    has_gaps = not (isinstance(count, Count) and count._law.in_panjer_class)
    if loss._indices.lower < math.inf and count._model.low == 0 and has_gaps:
        fewest = max(float(count.isf(_JUST_BELOW * count.sf(0))), 1)
    lower, upper = loss._indices
    return TailIndices(lower * fewest, upper * min(count._indices.upper, 1))


class Greatest(_Largest):
    """The largest of independent parts."""

    parts: tuple[Distribution, ...]

    def __init__(self, parts: tuple[Distribution, ...]) -> None:
        law = _core.greatest([part._resolved(_ALL_DOUBLES) for part in parts])
        lowers, uppers = zip(*(part._indices for part in parts), strict=True)
        indices = TailIndices(sum(lowers), min(uppers))
        self._define_largest({"parts": parts}, law, indices, max(map(_table_error, parts)))

    def _children(self) -> Sequence[Distribution]:
        return self.parts

    def _inherited_doubts(self) -> Iterable[Doubt]:
        return (doubt for part in self.parts for doubt in with_table(part, _ALL_DOUBLES))

    def _tail_form(self, upper: bool) -> TailForm:
        if upper:
            return form_of_mixture(map(tail_form, self.parts))
        return TailForm.from_index(self._indices.lower)

    def _support(self) -> tuple[float, float]:
        lows, highs = zip(*(part._support() for part in self.parts), strict=True)
        return max(lows), max(highs)
