"""Unlike lines under a copula."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .. import _core
from .._cached import cached_property
from .._copulas.base import Copula
from .._copulas.families import Independence
from .._distributions.base import Distribution
from .._distributions.margins import DEPTHS, as_margins
from .._distributions.operators import Addition, as_distribution
from .._labels import check_order
from .._names import joined
from .._sampling.conditional import Lines
from .._sampling.target import Regimes, Target
from .base import (
    MOST_LINES,
    DependentModel,
    checked_copula,
    checked_size,
    is_independence,
    names_for,
)
from .capital import WithCapital
from .regimes import pieces_of

_SHALLOW = 90.0  # An event this deep or less needs only the middle tier of tables.


class Portfolio(WithCapital):
    """The total of lines whose ranks follow a copula.

    Parameters
    ----------
    lines : list of distributions, or mapping from their names
        From 1 to 5,000. For a compound one, the copula ties its total.
    copula : Copula, optional
        With a dimension for each line. By default the lines are independent. If both it and the
        lines have names, they are matched by those.

    Examples
    --------
    >>> book = Portfolio([bj.Lomax(2), bj.Lomax(2, 3)], bj.copulas.Gumbel(2))
    >>> f"{bj.estimate_tail(book, 1e10, seed=1).value:.1e}"
    '1.5e-19'
    """

    lines: tuple[Distribution, ...]
    copula: Copula | None
    _has_counts = False

    def __init__(self, lines: Iterable[Any], copula: Copula | None = None) -> None:
        if not isinstance(lines, Mapping):
            vars(self).update(_labels=check_order(lines=lines, copula=copula))
        laws = as_margins(lines, "lines", MOST_LINES)
        size, names = checked_size("lines", len(laws)), names_for(lines, copula)
        copula = checked_copula("copula", copula, size, names)
        self._keep({"lines": joined(names, laws), "copula": copula}, lines=laws, names=names)

    @property
    def margins(self) -> tuple[Distribution, ...]:
        """The law of each line alone."""
        return self.lines

    def _lines_alone(self) -> tuple[Sequence[DependentModel], tuple[int, ...]]:
        alone = {X: X if isinstance(X, DependentModel) else Portfolio([X]) for X in set(self.lines)}
        return [alone[X] for X in self.lines], (len(self.lines),)

    @property
    def _term_count(self) -> float:
        return len(self.lines)

    def _is_independent(self) -> bool:
        return is_independence(self.copula, len(self.lines))

    def _depth_for(self, threshold: float) -> float:
        """The total is about as likely to pass the threshold as its likeliest line."""
        laws = set(self.lines)
        if all(X._law is not None for X in laws):
            return DEPTHS[-1]
        # A treaty's tables share their work, and are needed anyway.
        readers = (X._tabled if X._model.has_treaty else X._read for X in laws)
        is_shallow = any(read("logsf", threshold, []) > -_SHALLOW for read in readers)
        return DEPTHS[1] if is_shallow else DEPTHS[-1]

    def _has_fixed_weights(self) -> bool:
        return True

    @cached_property
    def _conditioned(self) -> Lines:
        """Its tables stay with the model, for later calls."""
        return Lines(self.lines, self.copula if self.copula and self.lines[1:] else Independence())

    def _target(self) -> Target:
        target = super()._target()
        target.lines = self._conditioned
        return target

    def _copulas(self) -> list[Copula | None]:
        return [self.copula]

    def _lines(self, depth: float, running: bool) -> Regimes:
        regimes = []
        for piece in pieces_of(self.copula, len(self.lines)):
            model = _core.weighted_model(*piece.lines(self.lines, depth), [], None, False, running)
            regimes.append((piece.probability, model))
        return regimes


def as_model(name: str, model: Any) -> DependentModel:
    """A chain of ``+`` counts as a portfolio of its parts, and so does a mapping."""
    if isinstance(model, Mapping):
        return Portfolio(model)
    if isinstance(model, DependentModel):
        return model
    law = as_distribution(name, model)
    return Portfolio(law.parts if isinstance(law, Addition) else [law])
