"""The capital of each line alone, against that of their total."""

from __future__ import annotations

import collections
import dataclasses
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._measures.exact import with_errors
from .._names import Names
from .._result import percent
from .._sampling.estimate import Estimate, as_estimate, exact_estimate, once, stacked
from .._sampling.settings import Options
from .._sampling.var_es import es_estimate, var_estimate
from .._tables import ResultByName, Table
from .base import DependentModel
from .route import route_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ESTIMATORS = {"var": var_estimate, "es": es_estimate}
_TITLES = {"var": "VaR", "es": "ES"}


@dataclasses.dataclass(frozen=True, repr=False)
class CellCapital(ResultByName):
    """The result of `Cells.capital` and `Portfolio.capital`. It prints as a table.

    Attributes
    ----------
    cells : Estimate
        Each cell's own figure. The axes of the levels come first, and then those of the cells.
    total : Estimate
        The figure of the sum of all cells, in the shape of the levels.
    diversification : Estimate
        1 - total / (the sum of the cells). For VaR it can be negative. It is nan if both are inf
        or both are 0.
    names : tuple of str, or None
        Of the cells, row after row, if they have any. ``result[name]`` is one's own figure.

    Examples
    --------
    >>> bank = bj.Cells([(bj.Poisson(2), bj.Lomax(2))] * 3)
    >>> bank.capital([0.99, 0.999]).cells.value.shape
    (2, 3)
    """

    cells: Estimate
    total: Estimate
    diversification: Estimate
    names: Names | None = None
    _titles: tuple[str, ...] = ()  # For each level, such as "VaR 99.9%".

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.shape(self.cells.value)[np.ndim(self.total.value) :]

    def _row_at(self, place: int) -> Estimate:
        return self.cells._entry(place, self._shape)

    def _table(self) -> Table:
        def columns(figures: Estimate, *shape: int) -> dict[str, Any]:
            found = {}
            both = (np.reshape(x, (len(titles), *shape)) for x in (figures.value, figures.stderr))
            for title, value, stderr in zip(titles, *both, strict=True):
                found.update({title: value, f"{title} stderr": stderr})
            return found

        size = math.prod(self._shape)
        titles = self._titles or [f"figure {k}" for k in range(np.size(self.total.value))]
        benefits = zip(titles, np.ravel(self.diversification.value), strict=True)
        notes = [f"Diversification of {title}: {benefit:.2%}" for title, benefit in benefits]
        longest = max(self.total, self.cells, key=lambda each: each.samples)
        notes += dataclasses.replace(longest, converged=self.diversification.converged)._remarks()
        cells = {"cell": self._row_labels(size)}
        return Table(cells, columns(self.cells, size), notes, columns(self.total))


class WithCapital(DependentModel):
    """A model whose lines can each stand alone."""

    @abstractmethod
    def _lines_alone(self) -> tuple[Sequence[DependentModel], tuple[int, ...]]:
        """A model of each line, the same object for equal lines, and the shape that they form."""

    def capital(
        self, level: ArrayLike, measure: str = "var", **options: Unpack[Options]
    ) -> CellCapital:
        """Return the VaR or the ES of each line or cell, and of the total.

        Each figure is exact where its model is, and simulated otherwise.

        Parameters
        ----------
        level : float or array
            In (0, 1), such as 0.999.
        measure : {"var", "es"}
            Value at risk, or expected shortfall.
        **options
            rtol, samples, max_samples, method, seed, rng, threads, executor and progress, as in
            `estimate_tail`. They apply to each figure that has dependence in it. `samples`, or the
            name of an estimator, asks for simulation, and ``method="exact"`` forbids it. The total
            uses `seed`, and the kth distinct line ``seed + k``.

        Returns
        -------
        CellCapital
            The figures of the cells and of the total, and the benefit of diversification.
        """
        _checks.choice("measure", measure, _ESTIMATORS)
        levels = _checks.probabilities("level", level, ends_allowed=False)
        route = route_of(f"{type(self).__name__}.capital", options)
        seed = route.settings.seed
        self._target().check_method(route.settings.method)

        def exactly(model: DependentModel, rtol: float | None) -> Estimate:
            found = with_errors(measure, model, levels, rtol)
            return exact_estimate(found.value[0], seed, found.value[1], found.diagnostics)

        def figure(model: DependentModel, number: int) -> Estimate:
            if model._is_independent() and not model._model.inexact_reason:
                return exactly(model, None)
            settings = route.settings._replace(seed=(seed + number) % 2**64)
            return route.taken(
                model,
                lambda: exactly(model, route.rtol),
                lambda: _ESTIMATORS[measure](model._target(), levels, settings),
            )

        total, (lines, shape) = figure(self, 0), self._lines_alone()
        alone = {line: figure(line, k + 1) for k, line in enumerate(dict.fromkeys(lines))}
        cells = stacked([alone[line] for line in lines], shape, seed)
        copies = [(n, alone[line]) for line, n in collections.Counter(lines).items()]
        summed = np.asarray(sum(n * own.value for n, own in copies))
        error = np.sqrt(sum((n * own.stderr) ** 2 for n, own in copies))
        with np.errstate(all="ignore"):
            benefit = 1 - total.value / summed
            stderr = np.hypot(total.stderr, (1 - benefit) * error) / np.abs(summed)
        flags = list(total._flags)
        for line, own in alone.items():
            name = own._flags and self.names and repr(self.names[lines.index(line)])
            flags += (flag.of(name) if name else flag for flag in own._flags)
        diversification = as_estimate(benefit, stderr, total.samples, total.method, seed, flags)
        titles = tuple(f"{_TITLES[measure]} {percent(each)}" for each in levels.flat)
        return once(CellCapital(cells, total, diversification, self.names, titles), flags).warned()
