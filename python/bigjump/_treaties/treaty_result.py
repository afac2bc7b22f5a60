"""One treaty's figures within a programme."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from .._cached import cached_property
from .._distributions.base import Distribution
from .._immutable import Immutable
from .._names import whose
from .._result import plain
from .._sampling.estimate import Estimate, once
from .._tables import Table, TabularResult
from .._warnings import warn_accuracy
from . import estimates
from .outcome import Cession, Outcome
from .steps import Given, annual_band, checked_steps, reinstated, towers_of
from .terms import ExcessOfLoss, Proportional, Treaty
from .text import terms_text, treaty_table

# A total that ties with the end of a band counts as on it. The margin is far above the rounding of
# a total, and far below the error of a probability.
_TIE = 1e-11

FIGURES = (
    "mean",
    "sd",
    "attachment_probability",
    "exhaustion_probability",
    "pure_premium",
    "rate_on_line",
    "reinstatement_premium",
)


class TreatyResult(TabularResult, Immutable):
    """A treaty's recoveries and their price. Each figure is worked out when it is first read.

    Amounts are for the share that is placed. A figure that has to be simulated is seeded, and
    comes with an `AccuracyWarning` that gives its standard error.

    Attributes
    ----------
    treaty : ExcessOfLoss, Proportional or StopLoss
        Its terms.
    name : str or None
        Its name in the programme.
    ceded : Distribution
        The year's recoveries.
    mean, sd : float
        Of `ceded`. They are inf where they do not exist.
    attachment_probability : float
        The chance that it pays anything in a year.
    exhaustion_probability : float
        The chance that a year uses up its annual limit, or a stop loss's limit: 0 if it has none.
    pure_premium : float
        The up-front premium that, with the reinstatement premiums it leads to, meets `mean`.
    rate_on_line : float
        `pure_premium` over the placed share of the limit. It is nan if there is no limit.
    reinstatement_premium : float
        The mean of the year's reinstatement premiums, at the treaty's `premium`, or else at
        `pure_premium`.
    stderr : dict
        The standard error of each figure by its name, and 0 for one that is exact.

    Examples
    --------
    >>> claims = bj.Compound(bj.Poisson(0.5), bj.Lomax(1.2, 100))
    >>> cover = bj.treaties.ExcessOfLoss(0, 100, annual_deductible=100, reinstatements=[1, 1])
    >>> round(bj.cede(claims, cover).treaties[0].pure_premium, 5)
    4.31935
    """

    _plural = "results"
    _derived = "treaty", *FIGURES, "stderr"

    treaty: Treaty
    name: str | None
    _cession: Cession
    _place: int

    def __init__(
        self, model: Distribution, steps: Given, place: int, cession: Cession | None = None
    ) -> None:
        cession = cession or Cession(model, checked_steps(steps))
        vars(self).update(
            _arguments={"model": model, "steps": cession.given, "place": place},
            _cession=cession,
            _place=place,
            treaty=[treaty for tower in towers_of(cession.given) for treaty in tower][place],
            name=cession.names and cession.names[place],
        )

    @property
    def ceded(self) -> Distribution:
        return self._outcome

    @cached_property
    def _outcome(self) -> Outcome:
        model, steps, place = self._arguments.values()
        return Outcome(model, steps, place, self._cession)

    mean = property(lambda self: self._figure("mean"))
    sd = property(lambda self: self._figure("sd"))
    attachment_probability = property(lambda self: self._figure("attachment_probability"))
    exhaustion_probability = property(lambda self: self._figure("exhaustion_probability"))
    pure_premium = property(lambda self: self._figure("pure_premium"))
    rate_on_line = property(lambda self: self._figure("rate_on_line"))
    reinstatement_premium = property(lambda self: self._figure("reinstatement_premium"))

    @property
    def stderr(self) -> dict[str, float]:
        found = {name: self._estimate(name) for name in FIGURES}
        return {name: each.stderr if each.samples else 0.0 for name, each in found.items()}

    def _estimate(self, name: str) -> Estimate:
        return getattr(self, f"_{name}")  # type: ignore[no-any-return]

    def _warned(self, estimate: Estimate) -> Estimate:
        flags = [f if self.name is None else f.of(repr(self.name)) for f in estimate._flags]
        return once(estimate, flags).warned()

    def _figure(self, name: str) -> float:
        estimate = self._warned(self._estimate(name))
        if estimate.samples:
            warn_accuracy(
                f"{name}{whose(self._cession.names, self._place)} is simulated, with a standard "
                f"error of {estimate.stderr:.2g}, since "
                f"{self.ceded._model.inexact_reason}"
            )
        return float(estimate)

    def to_dict(self) -> dict[str, Any]:
        """Return the terms and the figures as plain numbers, strings, lists and dicts.

        Returns
        -------
        dict
            With the standard errors under ``stderr``.
        """
        figures = {name: float(self._warned(self._estimate(name))) for name in FIGURES}
        named = {} if self.name is None else {"name": self.name}
        return {**named, "treaty": plain(self.treaty), **figures, "stderr": self.stderr}

    @cached_property
    def _mean(self) -> Estimate:
        return estimates.mean(self.ceded, self._place)

    @cached_property
    def _sd(self) -> Estimate:
        return estimates.sd(self.ceded, self._place)

    @property
    def _ends(self) -> tuple[float, float]:
        """Recoveries above these mean that it attaches, and that it is exhausted."""
        (start, width), share = annual_band(self.treaty), self.treaty.share
        return _TIE * share * min(start, width), (1 - _TIE) * share * width if share else math.inf

    @cached_property
    def _attachment_probability(self) -> Estimate:
        return estimates.chance(self.ceded, self._ends[0], self._place)

    @cached_property
    def _exhaustion_probability(self) -> Estimate:
        return estimates.chance(self.ceded, self._ends[1], self._place)

    @cached_property
    def _reinstated(self) -> Estimate:
        """The mean of the reinstatement premiums, for an up-front premium of 1."""
        return estimates.mapped_mean(reinstated(self.treaty), self.ceded, self._place)

    @cached_property
    def _pure_premium(self) -> Estimate:
        mean, premiums = self._mean, 1 + self._reinstated.value
        value = mean.value / premiums
        parts = [(1 / premiums, mean), (-value / premiums, self._reinstated)]
        return estimates.combined(parts, value)

    @cached_property
    def _rate_on_line(self) -> Estimate:
        treaty = self.treaty
        if isinstance(treaty, Proportional) or treaty.limit == math.inf or treaty.share == 0:
            return estimates.known(math.nan)
        return estimates.combined([(1 / (treaty.share * treaty.limit), self._pure_premium)])

    @cached_property
    def _reinstatement_premium(self) -> Estimate:
        if not (isinstance(self.treaty, ExcessOfLoss) and any(self.treaty.reinstatements or ())):
            return estimates.known(0)
        if self.treaty.premium is not None:
            return estimates.combined([(self.treaty.premium, self._reinstated)])
        pure, factor = self._pure_premium, self._reinstated
        parts = [(factor.value, pure), (pure.value, factor)]
        return estimates.combined(parts, pure.value * factor.value)

    @cached_property
    def _row(self) -> dict[str, Estimate]:
        """The figures to the digits of a report, for which a lumpy total needs no table."""
        ceded, (first, last) = self._outcome, self._ends
        quick = {
            "sd": estimates.quick_sd(ceded),
            "attachment_probability": estimates.quick_chance(ceded, first),
            "exhaustion_probability": estimates.quick_chance(ceded, last),
        }
        if last == math.inf:
            quick["exhaustion_probability"] = estimates.known(math.nan)
        return {name: quick.get(name) or self._estimate(name) for name in FIGURES}

    def _table(self) -> Table:
        return figures_table([self])

    def _shown_tables(self) -> list[Table]:
        row = {name: self._warned(estimate) for name, estimate in self._row.items()}
        return [treaty_table([self.treaty], [row], None if self.name is None else (self.name,))]

    def __str__(self) -> str:
        return self._shown_tables()[0].text()

    def __repr__(self) -> str:
        name = "" if self.name is None else f", name={self.name!r}"
        return f"TreatyResult({self.treaty!r}{name})"


def figures_table(treaties: Sequence[TreatyResult]) -> Table:
    """As numbers, with their standard errors."""
    rows = [each.to_dict() for each in treaties]
    columns = {"terms": [terms_text(each.treaty) for each in treaties]}
    columns |= {name: [row[name] for row in rows] for name in FIGURES}
    columns |= {f"{name}_stderr": [row["stderr"][name] for row in rows] for name in FIGURES}
    return Table({"treaty": [t._place if t.name is None else t.name for t in treaties]}, columns)
