"""What `sensitivities` returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._names import first_few
from .._tables import Table, TabularResult


@dataclass(frozen=True, eq=False)
class Sensitivities(TabularResult):
    """A figure and its derivatives. It prints as a table, ranked by the size of the elasticity.

    Each tuple and array has an entry for each parameter, in the order of the model's arguments.

    Attributes
    ----------
    measure : str
        Which figure it is, such as "99.5% VaR".
    value : float
        The figure.
    names : tuple of str
        The path to each parameter, such as "fire.severity.sigma".
    parameters : ndarray
        Their values.
    derivatives : ndarray
        Of the figure, with the other parameters held fixed. NaN where there is none.
    elasticities : ndarray
        ``parameters * derivatives / value``: the percentage by which the figure moves for 1%.
    errors, elasticity_errors : ndarray
        The estimated numerical errors of those two, in their own units.
    notes : tuple of str
        Why a derivative is NaN, or that it is from one side only. Otherwise empty.
    stderr : float or None
        The standard error that the model's fitted parts give the figure. None if it has none, or
        if `only` left some of their parameters out.
    remarks : tuple of str
        What is held fixed, and what `stderr` covers.

    Examples
    --------
    >>> found = bj.sensitivities(bj.Pareto(2, 5), bj.measures.VaR(0.99))
    >>> found.names, found.elasticities.round(3).tolist()
    (('alpha', 'minimum'), [-2.303, 1.0])
    """

    _derived = "elasticities", "elasticity_errors"

    measure: str
    value: float
    names: tuple[str, ...]
    parameters: Floats
    derivatives: Floats
    errors: Floats
    notes: tuple[str, ...]
    stderr: float | None
    remarks: tuple[str, ...]

    @property
    def elasticities(self) -> Floats:
        """NaN if the figure is 0."""
        return self._relative(self.derivatives)

    @property
    def elasticity_errors(self) -> Floats:
        """Their estimated numerical errors."""
        return np.abs(self._relative(self.errors))

    def _relative(self, changes: Floats) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            return changes * (self.parameters / (self.value or np.nan)) + 0.0

    def _ranks(self) -> NDArray[np.intp]:
        """The places from the largest elasticity down. NaN comes last."""
        return np.lexsort((-np.abs(self.derivatives), -np.abs(self.elasticities)))

    def _table(self) -> Table:
        return self._rows(np.arange(len(self.names)))

    def _shown_tables(self) -> Sequence[Table]:
        return [self._rows(self._ranks())]

    def _rows(self, places: NDArray[np.intp]) -> Table:
        columns = {
            "value": self.parameters[places],
            "derivative": self.derivatives[places],
            "elasticity": self.elasticities[places],
            "derivative error": self.errors[places],
        }
        headline = f"{self.measure}: {self.value:.7g}"
        if self.stderr is not None:
            headline += f", with a standard error of {self.stderr:.3g} from the fits"
        notes = [headline, *grouped(self.names, self.notes), *self.remarks]
        return Table({"parameter": [self.names[k] for k in places.tolist()]}, columns, notes)

    def __str__(self) -> str:
        return self._rows(self._ranks()).text()


def grouped(names: Sequence[str], notes: Sequence[str]) -> list[str]:
    """A line for each distinct note, with the names that it is about."""
    groups: dict[str, list[str]] = {}
    for name, note in zip(names, notes, strict=True):
        if note:
            groups.setdefault(note, []).append(name)
    return [f"{first_few(group)}: {note}" for note, group in groups.items()]
