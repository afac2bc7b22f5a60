"""The range of VaR and of expected shortfall over all copulas."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._cached import cached_property
from .._checks import Floats, Shaped
from .._distributions.margins import named_margins
from .._names import Names, listing
from .._tables import Table, TabularResult
from .._warnings import Diagnosed
from .rearrangement import DEFAULT_RTOL, Extreme, Level, ManyRisks, checked_rtol

_MOST_ENTRIES = 2**25


class RiskBounds(TabularResult):
    """The least and the greatest figure that any copula gives for the sum.

    Each side is worked out when first read. Figures have the shape of the levels.

    Attributes
    ----------
    best, worst : float or ndarray
        The middles of their ranges.
    best_range, worst_range : (low, high)
        A closed form has no width. From rearrangement, some copula attains the inner end, and the
        outer end is the most that the algorithm finds with every value rounded in its favour.
    best_method, worst_method : str or ndarray
        "closed form", "linear program" or "rearrangement".
    names : tuple of str, or None
        Of the margins, if they have any.

    Examples
    --------
    >>> es_bounds([bj.Lomax(2)] * 8, 0.99).best_method
    'closed form'
    """

    _derived = (
        "best",
        "worst",
        "best_range",
        "worst_range",
        "best_method",
        "worst_method",
        "names",
    )
    names: Names | None = None

    def __init__(self, margins: Iterable[Any], level: ArrayLike, rtol: float) -> None:
        (self.names, self._margins), self._rtol = named_margins(margins), checked_rtol(rtol)
        self._levels = _checks.probabilities("level", level, ends_allowed=False).copy()
        self._each_level = [Level(p, 1 - p) for p in self._levels.ravel().tolist()]

    @abstractmethod
    def _extremes(self, risks: ManyRisks, worst: bool) -> list[Extreme]:
        """One for each level."""

    def _side(self, worst: bool) -> list[Extreme]:
        risks = ManyRisks(self._margins, self._rtol)
        return Diagnosed(self._extremes(risks, worst), risks.diagnostics).warned()

    @cached_property
    def _best(self) -> list[Extreme]:
        return self._side(worst=False)

    @cached_property
    def _worst(self) -> list[Extreme]:
        return self._side(worst=True)

    def _field(self, extremes: list[Extreme], name: str) -> Any:
        values = np.reshape([getattr(each, name) for each in extremes], self._levels.shape)
        return values if values.ndim else values.item()

    @property
    def best(self) -> Shaped:
        return self._field(self._best, "value")

    @property
    def worst(self) -> Shaped:
        return self._field(self._worst, "value")

    @property
    def best_range(self) -> tuple[Shaped, Shaped]:
        return self._field(self._best, "low"), self._field(self._best, "high")

    @property
    def worst_range(self) -> tuple[Shaped, Shaped]:
        return self._field(self._worst, "low"), self._field(self._worst, "high")

    @property
    def best_method(self) -> Any:
        return self._field(self._best, "method")

    @property
    def worst_method(self) -> Any:
        return self._field(self._worst, "method")

    def __repr__(self) -> str:
        best = repr(self.best) if "_best" in vars(self) else "<not yet asked for>"
        names = f", of {listing(self.names)}" if self.names else ""
        return f"RiskBounds(best={best}, worst={self.worst!r}{names})"

    def _table(self, sides: Sequence[str] = ("best", "worst")) -> Table:
        columns = {}
        for side in sides:
            for field in "value", "low", "high", "method":
                title = side if field == "value" else f"{side}_{field}"
                columns[title] = np.ravel(self._field(getattr(self, f"_{side}"), field))
        notes = [f"The sum of {listing(self.names)}."] if self.names else []
        return Table({"level": self._levels.ravel()}, columns, notes)

    def _shown_tables(self) -> list[Table]:
        """As in `repr`, the slower side waits until it is asked for."""
        if "_best" in vars(self):
            return [self._table()]
        table = self._table(["worst"])
        return [table._replace(notes=[*table.notes, "The best case is not yet asked for."])]


class VarBounds(RiskBounds):
    """The least and the greatest VaR that any copula gives for the sum.

    Attributes
    ----------
    best, worst, best_range, worst_range, best_method, worst_method, names : see `RiskBounds`
        Each side is worked out when first read.
    best_limit, worst_limit : float or ndarray
        Figures that no copula can pass, by proof. Rearrangement is a local search, so its range is
        not proved; with a few large atoms the truth may lie between it and the limit.

    Examples
    --------
    >>> var_bounds([bj.Lomax(2)] * 3, 0.99).worst_arrangement(100).shape
    (100, 3)
    """

    def _extremes(self, risks: ManyRisks, worst: bool) -> list[Extreme]:
        return [risks.var(level, worst) for level in self._each_level]

    @property
    def best_limit(self) -> Shaped:
        return self._field(self._best, "limit")

    @property
    def worst_limit(self) -> Shaped:
        return self._field(self._worst, "limit")

    def worst_arrangement(self, rows: int = 10_000) -> Floats:
        """Return equally likely outcomes of the margins above the level, a column for each.

        They are in order of their sums, and the least sum rises to the worst VaR with `rows`.

        Parameters
        ----------
        rows : int, default 10,000
            How many outcomes. With d margins, ``rows * d`` is at most 2**25.

        Returns
        -------
        ndarray of shape ``(*level.shape, rows, d)``
            The columns are in the order of the margins.
        """
        return self._arrangement(rows, worst=True)

    def best_arrangement(self, rows: int = 10_000) -> Floats:
        """Return outcomes below the level. Their greatest sum falls to the best VaR with `rows`.

        Parameters
        ----------
        rows : int, default 10,000
            How many outcomes. With d margins, ``rows * d`` is at most 2**25.

        Returns
        -------
        ndarray of shape ``(*level.shape, rows, d)``
            The columns are in the order of the margins.
        """
        return self._arrangement(rows, worst=False)

    def _arrangement(self, rows: int, worst: bool) -> Floats:
        risks, columns = ManyRisks(self._margins, self._rtol), len(self._margins)
        rows = _checks.whole("rows", rows, 1, _MOST_ENTRIES // columns)
        tables = [risks.outcomes(level, worst, rows) for level in self._each_level]
        shape = *self._levels.shape, rows, columns
        return Diagnosed(np.reshape(tables, shape), risks.diagnostics).warned()


class _ShortfallBounds(RiskBounds):
    def _extremes(self, risks: ManyRisks, worst: bool) -> list[Extreme]:
        if worst:
            return risks.worst_shortfalls(self._levels)
        return list(map(risks.best_shortfall, self._each_level))


def var_bounds(
    margins: Iterable[Any], level: ArrayLike, *, rtol: float = DEFAULT_RTOL
) -> VarBounds:
    """Return the best and the worst VaR of a sum whose margins are known.

    There is a closed form for two margins, and for any number whose densities all fall, or all
    rise, on the side of the level that matters. Otherwise the rearrangement algorithm is refined
    until its range is within `rtol` of the figure.

    Parameters
    ----------
    margins : list or mapping of distributions or frozen scipy laws
        One for each risk, up to 10,000.
    level : float or array
        In (0, 1), such as 0.99.
    rtol : float, default 2e-4
        The relative width to which rearrangement narrows its range, from 1e-7 to 0.5.

    Returns
    -------
    VarBounds
        With `best` and `worst`, in the shape of `level`.

    Examples
    --------
    >>> bounds = var_bounds([bj.Lomax(2)] * 8, 0.99)
    >>> round(bounds.best, 7), round(bounds.worst, 7)
    (9.0, 141.6662955)
    """
    return VarBounds(margins, level, rtol)


def es_bounds(
    margins: Iterable[Any], level: ArrayLike, *, rtol: float = DEFAULT_RTOL
) -> RiskBounds:
    """Return the best and the worst expected shortfall of a sum whose margins are known.

    The worst is the sum of the margins' own. The best has a closed form for three or more margins
    whose densities all fall, and otherwise comes from rearrangement, to within `rtol`.

    Parameters
    ----------
    margins : list or mapping of distributions or frozen scipy laws
        One for each risk, up to 10,000.
    level : float or array
        In (0, 1), such as 0.99.
    rtol : float, default 2e-4
        The relative width to which rearrangement narrows its range, from 1e-7 to 0.5.

    Returns
    -------
    RiskBounds
        With `best` and `worst`, in the shape of `level`.

    Examples
    --------
    >>> bounds = es_bounds([bj.Lomax(2)] * 8, 0.99)
    >>> round(bounds.best, 4), round(bounds.worst, 4)
    (55.5839, 152.0)
    """
    return _ShortfallBounds(margins, level, rtol)
