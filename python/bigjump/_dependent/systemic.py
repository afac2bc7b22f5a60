"""What a group of lines loses beyond its capital when one of them is in distress."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

from .. import _checks, _core
from .._cached import cached_property
from .._checks import Floats
from .._convolution.depth import Depths
from .._copulas.families import Independence
from .._distributions.distortion import Distortion
from .._distributions.margins import DEPTHS, depth_for, margin_of
from .._measures.exact import stop_loss
from .._names import Names, called, joined, matched, place_of, whose
from .._sampling.estimate import Estimate, as_estimate, as_flags, exact_estimate, once
from .._sampling.settings import Options
from .._sampling.target import Regimes
from .._sampling.var_es import stop_loss_estimate
from .._tables import ResultByName, Table
from ..measures import Distorted
from .base import DependentModel, LinesTarget
from .portfolio import Portfolio, as_model
from .regimes import pieces_of
from .route import EXACT_TARGET, Route, route_of
from .totals import LINE_DEPTHS, core_total
from .weighted_sum import WeightedSum

if TYPE_CHECKING:
    from typing_extensions import Unpack

_RAREST_TRIGGER = 1e-250


@dataclasses.dataclass(frozen=True, repr=False)
class SystemicRisk(ResultByName):
    """The result of `systemic_risk`. Each mean is given that the trigger line exceeds its capital.

    Attributes
    ----------
    total : Estimate
        Of the excess of the total loss over the total capital.
    contributions : tuple of Estimate
        Of each line's excess over its own capital. They add up to at least the total.
    trigger_probability : float
        That the trigger line exceeds its capital.
    capital : ndarray
        Of each line.
    names : tuple of str, or None
        Of the lines, if they have any. ``result[name]`` is one's contribution.

    Examples
    --------
    >>> risk = bj.systemic_risk(bj.Portfolio([bj.Lomax(2)] * 2), capital=9)
    >>> round(risk.trigger_probability, 6), [round(each.value, 6) for each in risk.contributions]
    (0.01, [10.0, 0.1])
    """

    total: Estimate
    contributions: tuple[Estimate, ...]
    trigger_probability: float
    capital: Floats
    names: Names | None = None
    _trigger: int = 0

    def _row_at(self, place: int) -> Estimate:
        return self.contributions[place]

    def _table(self) -> Table:
        parts, total = self.contributions, self.total
        columns = {
            "capital": self.capital,
            "excess": [each.value for each in parts],
            "stderr": [each.stderr for each in parts],
        }
        converged = all(each.converged for each in (total, *parts))
        notes = [
            f"Mean excesses over capital, given that line {called(self.names, self._trigger)} "
            f"exceeds its own, which has a chance of {self.trigger_probability:.4g}.",
            *dataclasses.replace(total, converged=converged)._remarks(),
        ]
        last = {"capital": self.capital.sum(), "excess": total.value, "stderr": total.stderr}
        return Table({"line": self._row_labels(len(parts))}, columns, notes, last)


class _Distressed(LinesTarget):
    """The total, given that the trigger line exceeds its capital, which has the chance `tail`."""

    def __init__(self, book: Portfolio, trigger: int, capital: float, tail: float) -> None:
        super().__init__(book)
        self._book, self._trigger, self._capital, self._tail = book, trigger, capital, tail
        self.low = sum(capital if j == trigger else X._model.low for j, X in enumerate(book.lines))

    def sampler(self, threshold: float) -> Regimes:
        return self._regimes

    @cached_property
    def _regimes(self) -> Regimes:
        regimes = []
        for piece in pieces_of(self._book.copula, len(self._book.lines)):
            in_distress = min((self._tail - piece.window.above) / piece.window.width, 1.0)
            if in_distress > 0:
                lines = piece.lines(self._book.lines, DEPTHS[-1])
                model = _core.distressed_model(*lines, self._trigger, in_distress)
                regimes.append((piece.probability * (in_distress / self._tail), model))
        return regimes


def systemic_risk(
    portfolio: Any, capital: Any, trigger: int | str = 0, **options: Unpack[Options]
) -> SystemicRisk:
    """Return the systemic risk of Zachos (2024), and each line's contribution to it.

    The contributions involve two lines each, and come from quadrature. The total is exact where
    the portfolio is, and simulated otherwise.

    Parameters
    ----------
    portfolio : Portfolio
        Or any model whose lines are independent, or a `WeightedSum` with fixed weights.
    capital : number, list or mapping of numbers, or risk measure
        Of each line. A measure is one of `bigjump.measures`, a distortion, or a function that takes
        a distribution.
    trigger : int or str
        The line in distress: its name, or its place counted from 0.
    **options
        rtol, samples, max_samples, method, seed, rng, threads, executor and progress, as in
        `estimate_tail`. They apply to the total. `samples`, or the name of an estimator, asks for
        simulation, and ``method="exact"`` forbids it. An exact total is good to 1e-6 by default.

    Returns
    -------
    SystemicRisk
        The mean excess of the total and of each line, given the distress.

    Examples
    --------
    >>> book = bj.Portfolio([bj.LogNormal(0, 1), bj.LogNormal(0.5, 1.2)], bj.copulas.Gaussian(0.5))
    >>> risk = systemic_risk(book, [20, 30])
    >>> [round(each.value, 6) for each in risk.contributions]
    [7.678589, 5.991609]
    """
    model = as_model("portfolio", portfolio)
    capital, book = matched("capital", capital, portfolio=model), _as_portfolio(model)
    trigger = place_of("trigger", trigger, book.names, len(book.lines))
    amounts = _capital(book, capital)
    diagnostics: list[str] = []
    tail = float(book.lines[trigger]._read("sf", amounts[trigger], diagnostics))
    if not tail > _RAREST_TRIGGER:
        raise ValueError(
            f"capital must leave line {called(book.names, trigger)} a chance of distress above "
            f"{_RAREST_TRIGGER:g}, got {tail:g} at {amounts[trigger]:g}"
        )
    route = route_of("systemic_risk", options)
    settings = route.settings
    distressed = _Distressed(book, trigger, amounts[trigger], tail)
    distressed.check_method(settings.method)
    parts = tuple(
        _contribution(book, j, trigger, amount, tail, settings.seed)
        for j, amount in enumerate(amounts)
    )
    if all(part.value < math.inf for part in parts):
        total = route.taken(
            book,
            lambda: _exact_total(book, trigger, amounts, tail, route),
            lambda: stop_loss_estimate(distressed, amounts.sum(), settings, "capital"),
        )
    else:
        total = exact_estimate(math.inf, settings.seed)
    flags = [flag for each in (total, *parts) for flag in each._flags] + as_flags(diagnostics)
    return once(SystemicRisk(total, parts, tail, amounts, book.names, trigger), flags).warned()


def _as_portfolio(model: DependentModel) -> Portfolio:
    if isinstance(model, Portfolio):
        return model
    if model._is_independent():
        return Portfolio(joined(model.names, model.margins))
    if isinstance(model, WeightedSum) and model._has_fixed_weights():
        return Portfolio(joined(model.names, model.margins), model.copula)
    raise TypeError(f"portfolio must be lines under one copula, such as a Portfolio, got {model!r}")


def _capital(book: Portfolio, capital: Any) -> Floats:
    lines = book.lines
    if callable(capital):
        measure = Distorted(capital) if isinstance(capital, Distortion) else capital
        known = {X: _checks.real("the measure of a line", measure(X)) for X in set(lines)}
        capital = [known[X] for X in lines]
    if book.names and isinstance(capital, list) and len(capital) == len(lines):
        for name, amount in zip(book.names, capital, strict=True):
            _checks.finite(f"capital[{name!r}]", amount)
    amounts = _checks.vector(
        "capital", [capital] * len(lines) if _checks.is_number(capital) else capital
    )
    if amounts.size != len(lines):
        raise ValueError(f"capital must have {len(lines)} entries, got {amounts.size}")
    return amounts


def _exact_total(
    book: Portfolio, trigger: int, amounts: Floats, tail: float, route: Route
) -> Estimate:
    """The distress is a leaf of its line, whose shares then give P(distress, total > x)."""
    seed, rtol = route.settings.seed, route.rtol or EXACT_TARGET
    if book._indices.upper <= 1:
        heaviest = min(range(len(book.lines)), key=lambda j: book.lines[j]._indices.upper)
        lack = f", and has none{whose(book.names, heaviest)}" if book.names else ""
        flags = as_flags([f"the exact total needs a mean of every line{lack}; use method='auto'"])
        return as_estimate(math.nan, math.inf, 0, "exact", seed, flags)
    law = book.lines[trigger]._resolved(LINE_DEPTHS)

    def marked(mark: float) -> _core.DependentTotal:
        leaves = [_core.no_leaves()] * len(book.lines)
        leaves[trigger] = _core.marked_above(law, amounts[trigger], mark)
        return core_total(book, leaves)

    excess = _core.marked_excess(marked, amounts.sum(), rtol, route.settings.threads)
    value, error = (each / tail for each in excess)
    message = f"the total, {value:.6g}, may be off by {error:.1g}, which misses {rtol:g} relative"
    return exact_estimate(value, seed, error, [] if error <= rtol * value else [message])


def _contribution(
    book: Portfolio, j: int, trigger: int, capital: float, tail: float, seed: int
) -> Estimate:
    X = book.lines[j]
    if j == trigger or book._is_independent():
        excess, given = stop_loss(X, capital), tail if j == trigger else 1
        return exact_estimate(excess.value / given, seed, diagnostics=excess.diagnostics)
    pair = (book.copula or Independence())._pair(min(j, trigger), max(j, trigger))
    depth = max(depth_for(min(tail, X.sf(capital)) * 1e-12), DEPTHS[1])
    margin = margin_of(X, Depths(DEPTHS[0], depth)).core
    # A patch treats its first coordinate apart from all the others.
    swapped = j == 0
    value, error = _core.excess_in_distress(margin, capital, tail, pair._native, swapped)
    missed = math.isfinite(value) and error > 1e-6 * value + 1e-300
    line = called(book.names, j)
    message = f"the contribution of line {line}, {value:.6g}, may be off by {error:.1g}"
    return exact_estimate(value, seed, error, [message] if missed else [])
