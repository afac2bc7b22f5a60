"""A reinsurance programme on a model."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from .._cached import cached_property
from .._checks import Floats
from .._distributions.base import Distribution
from .._distributions.operators import as_distribution
from .._immutable import Immutable
from .._names import Names
from .._sampling.estimate import Estimate, once
from .._tables import ResultByName, Table
from . import estimates
from .outcome import Cession, Outcome, call_text
from .steps import Steps, checked_steps, towers_of
from .table import Figures, ProgrammeTable
from .terms import ExcessOfLoss
from .treaty_result import TreatyResult, figures_table

_LEVELS = 0.9, 0.99, 0.995


class Programme(ResultByName, Immutable):
    """What `cede` returns. It prints as its `table`, and works nothing out until it is asked.

    Attributes
    ----------
    gross : Distribution
        The year's total before the treaties: the model.
    ceded : Distribution
        The recoveries from all treaties.
    net : Distribution
        The gross less the recoveries, plus the reinstatement premiums of each treaty that has a
        `premium`.
    treaties : tuple of TreatyResult
        Each treaty's recoveries and figures, in the order of the steps and within each tower.
    steps : tuple of tuples
        The treaties of each step.
    names : tuple of str, or None
        Of `treaties`, if the steps or a tower were given as a mapping. ``programme[name]`` is
        one's `TreatyResult`.

    Examples
    --------
    >>> programme = bj.cede(bj.Pareto(2), bj.treaties.Proportional(0.25))
    >>> programme.ceded.mean(), programme.net.mean()
    (0.5, 1.5)
    """

    _plural = "programmes"

    gross: Distribution
    steps: Steps
    names: Names | None
    _cession: Cession

    def __init__(self, model: Any, steps: Any) -> None:
        if isinstance(model, Programme):
            raise TypeError("model must be a distribution, got a programme; pass its net")
        gross, steps = as_distribution("model", model), checked_steps(steps)
        cession = Cession(gross, steps)
        vars(self).update(_arguments={"model": gross, "steps": steps}, _cession=cession)
        vars(self).update(gross=gross, steps=towers_of(steps), names=cession.names)

    @cached_property
    def ceded(self) -> Distribution:
        return Outcome(self.gross, self._cession.given, "ceded", self._cession)

    @cached_property
    def net(self) -> Distribution:
        return Outcome(self.gross, self._cession.given, "net", self._cession)

    @cached_property
    def treaties(self) -> tuple[TreatyResult, ...]:
        places, steps = range(len(self._cession.places)), self._cession.given
        return tuple(TreatyResult(self.gross, steps, k, self._cession) for k in places)

    def table(self, level: ArrayLike = _LEVELS) -> ProgrammeTable:
        """Return each treaty's figures, and the gross, ceded and net mean, VaR and ES.

        Exact figures are worked out to 1e-5 and printed to five digits. On listed losses, a tower's
        VaR and ES are worked out to 1e-4. Any other figure is simulated from a fixed seed, to about
        0.3%, and is printed with its standard error.

        Parameters
        ----------
        level : float or array, default (0.9, 0.99, 0.995)
            In (0, 1).

        Returns
        -------
        ProgrammeTable
            It prints as a table for a report.
        """
        levels = _checks.probabilities("level", level, ends_allowed=False).copy()
        priced = [
            (1, each._reinstatement_premium)
            for each in self.treaties
            if isinstance(each.treaty, ExcessOfLoss) and each.treaty.premium is not None
        ]
        premiums = estimates.combined(priced)
        outcomes = zip((self.gross, self.ceded, self.net), self._means(premiums), strict=True)
        gross, ceded, net = (_figures(X, mean, levels) for X, mean in outcomes)
        figures = self.treaties, gross, ceded, net, premiums
        table = ProgrammeTable(_checks.shaped(levels), *figures, self._cession.given, self.names)
        return once(table, table._flags()).warned()

    def _means(self, premiums: Estimate) -> tuple[Estimate, Estimate, Estimate]:
        """Simulated ones come from those of the treaties, so that the table adds up."""
        gross = estimates.mean(self.gross, len(self.treaties))
        ceded = estimates.combined([(1, each._mean) for each in self.treaties])
        if ceded.samples and math.isfinite(gross.value):
            return gross, ceded, estimates.combined([(1, gross), (-1, ceded), (1, premiums)])
        return gross, ceded, estimates.mean(self.net, len(self.treaties))

    def to_dict(self) -> dict[str, Any]:
        """Return the figures of `table` as plain numbers, strings, lists and dicts.

        Returns
        -------
        dict
            At the default levels.
        """
        return self.table().to_dict()

    def _row_at(self, place: int) -> TreatyResult:
        return self.treaties[place]

    def _table(self) -> Table:
        return figures_table(self.treaties)

    def _shown_tables(self) -> list[Table]:
        return self.table()._shown_tables()

    def __str__(self) -> str:
        return str(self.table())

    def __repr__(self) -> str:
        return call_text(self.gross, self._cession.given)


def _figures(X: Distribution, mean: Estimate, levels: Floats) -> Figures:
    return Figures(mean, *estimates.var_and_es(X, levels))


def cede(model: Any, steps: Any) -> Programme:
    """Apply reinsurance treaties to a model of a year's losses.

    The gross, ceded and net totals are distributions. Most are exact. Those that are not include
    the net of overlapping layers with annual terms, or of a per-loss cover after an annual term,
    and the recoveries of a per-loss cover and a stop loss together. An exact call then says so,
    and the estimators answer.

    Parameters
    ----------
    model : Distribution or frozen scipy law
        It is never negative. An `ExcessOfLoss` needs its claims, so the model must then be one
        loss, a `Compound`, a `Sum`, an `EventTable`, a fitted annual loss, a sum or multiple of
        those, or the net of another programme. Dependent lines take covers on their total.
    steps : treaty, or list of treaties and of lists of them
        From `bigjump.treaties`. Each step applies to what the earlier ones leave. A list in place
        of a step is a tower, whose treaties all see the same loss: ``[[lower, upper]]``. A
        mapping in place of either list names its entries: ``{"Cat": {"1": lower, "2": upper}}``.

    Returns
    -------
    Programme
        With the distributions ``gross``, ``ceded`` and ``net``, and each treaty's figures.

    Examples
    --------
    >>> from bigjump.treaties import ExcessOfLoss
    >>> claims = bj.Compound(bj.Poisson(30), bj.LogNormal(0, 1.5))
    >>> programme = cede(claims, ExcessOfLoss(10, 20, annual_deductible=10, annual_limit=40))
    >>> round(programme.ceded.mean(), 4), round(bj.value_at_risk(programme.net, 0.995), 2)
    (8.971, 294.59)
    """
    return Programme(model, steps)
