"""Approximations by one big jump, and how good they are."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats, Shaped
from .._dependent.base import DependentModel
from .._distributions.base import Distribution
from .._distributions.operators import as_distribution
from .._kesten.bound import kesten_bound
from .._kesten.constant import checked_epsilon
from .._sampling.distribution_target import as_target
from .._sampling.estimate import Estimate, diagnosed, exact_estimate
from .._sampling.settings import Options, Settings, settings_of
from .._sampling.tail import tail_estimate
from .._tables import Table, TabularResult, flat_columns
from .._warnings import warn_accuracy
from .single_big_jump import Jump, jumps_of

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _jumps(model: Any, order: Any) -> tuple[list[Jump], int]:
    order = _checks.whole("order", order, 1, 2)
    jumps, diagnostic = jumps_of(model)
    if diagnostic:
        warn_accuracy(f"one big jump may not describe this tail, however far out: {diagnostic}")
    return jumps, order


def _tail(jumps: list[Jump], x: Floats, order: int) -> Floats:
    total, safe = np.zeros(x.shape), np.clip(x, -1e300, 1e300)
    for number, term, rest in jumps:
        total += number * term.sf(x - rest(safe) if order == 2 else x)
    return np.minimum(total, 1)


def asymptotic_tail(model: Any, x: ArrayLike, order: int = 1) -> Shaped:
    """Return the approximation of P(model > x) by one big jump.

    The first order adds up the tails of all the terms. The second lets each jump fall short of x
    by what the other terms add on average. It warns where the approximation is not the limit: under
    tail dependence, or for light tails.

    Parameters
    ----------
    model : Distribution or DependentModel
        The total. A frozen scipy law serves too.
    x : float or array_like
        Thresholds, in units of the loss.
    order : {1, 2}, default 1
        Of the approximation.

    Returns
    -------
    float or ndarray
        At most 1, in the shape of `x`.

    Examples
    --------
    >>> loss = bj.Compound(bj.Poisson(10), bj.Lomax(3))
    >>> [f"{asymptotic_tail(loss, 500, order):.4e}" for order in (1, 2)], f"{loss.sf(500):.4e}"
    (['7.9522e-08', '8.1951e-08'], '8.1972e-08')
    """
    points = _checks.array("x", x)
    jumps, order = _jumps(model, order)
    return _checks.shaped(np.asarray(_tail(jumps, points, order)))


def asymptotic_var(
    model: Any, level: ArrayLike, order: int = 1, *, formula: str = "single-loss"
) -> Shaped:
    """Return the approximation of the VaR by one big jump.

    The first order is the loss that the terms together exceed with probability ``1 - level``. The
    second adds what the other terms bring on average.

    Parameters
    ----------
    model : Distribution or DependentModel
        The total. A frozen scipy law serves too.
    level : float or array_like
        In (0, 1), such as 0.999.
    order : {1, 2}, default 1
        Of the approximation.
    formula : {"single-loss", "severity"}, default "single-loss"
        "severity" gives the quantile of one term at `level`, as in Theorem 4.3 of Gong, Yang and
        Liu (2021). That drops the number of terms, and is far too low at any usual level.

    Returns
    -------
    float or ndarray
        In the shape of `level`.

    Examples
    --------
    >>> loss = bj.Compound(bj.Poisson(100), bj.LogNormal(0, 2))  # The true VaR is 5853.
    >>> [round(asymptotic_var(loss, 0.999, order)) for order in (1, 2)]
    [5063, 5802]
    >>> round(asymptotic_var(loss, 0.999, formula="severity"))
    483
    """
    _checks.choice("formula", formula, ("single-loss", "severity"))
    tails = 1 - _checks.probabilities("level", level, ends_allowed=False)
    jumps, order = _jumps(model, order)
    if not jumps:
        return _checks.shaped(np.zeros(tails.shape))
    number = sum(jump.number for jump in jumps)
    x = _quantile(jumps, np.minimum(tails if formula == "severity" else tails / number, 1))
    if order == 2:
        shares = [jump.number * np.clip(jump.term.pdf(x), 1e-300, 1e290) for jump in jumps]
        x = x + sum(s * jump.rest(x) for s, jump in zip(shares, jumps, strict=True)) / sum(shares)
    return _checks.shaped(np.asarray(x))


def _quantile(jumps: list[Jump], tails: Floats) -> Floats:
    """Of the mixture of the terms, which lies between their own."""
    weights: dict[Distribution, float] = {}
    for number, term, _ in jumps:
        weights[term] = weights.get(term, 0) + number / sum(jump.number for jump in jumps)
    ends = np.arcsinh(np.clip([term.isf(tails) for term in weights], -1e300, 1e300))
    if len(weights) == 1:
        return np.asarray(jumps[0].term.isf(tails))
    low, high = ends.min(axis=0), ends.max(axis=0)
    for _ in range(60):
        middle = (low + high) / 2
        beyond = sum(weight * term.sf(np.sinh(middle)) for term, weight in weights.items()) <= tails
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.asarray(np.sinh(high))


@dataclasses.dataclass(frozen=True, repr=False)
class Comparison(TabularResult):
    """The result of `compare_asymptotics`. It prints as a table.

    Attributes
    ----------
    x, approximation, bound : float or ndarray
        The bound is Kesten's, or nan if the model has none.
    true : Estimate
        By convolution if the model allows, and otherwise by simulation.
    ratio : float or ndarray
        The approximation over the true value.
    """

    x: Shaped
    approximation: Shaped
    bound: Shaped
    true: Estimate
    _model: Any
    _jumps: list[Jump]
    _order: int
    _options: Options

    _derived = ("ratio",)

    @property
    def ratio(self) -> Shaped:
        """The approximation over the true value."""
        with np.errstate(all="ignore"):
            return _checks.shaped(np.asarray(np.divide(self.approximation, self.true.value)))

    def within(self, ratio: float) -> float:
        """Return the x from which the approximation is within this factor of the true tail.

        It looks at 24 thresholds, out to where the approximation is 1e-100, and refines the last
        that fails.

        Parameters
        ----------
        ratio : float
            Above 1: 1.01 asks for 1%.

        Returns
        -------
        float
            inf if the approximation fails at the farthest threshold.
        """
        if not (ratio := _checks.finite("ratio", ratio)) > 1:
            raise ValueError(f"ratio must be above 1, got {ratio}")
        number = sum(jump.number for jump in self._jumps)
        x = _quantile(self._jumps, np.minimum(np.exp(-np.geomspace(0.7, 230, 24)) / number, 1))
        x = x[x < 1e250]
        settings = settings_of("within", {"rtol": min((ratio - 1) / 10, 0.02), **self._options})

        def fails(point: float) -> bool:
            found = _tail(self._jumps, np.array(point), self._order)
            true = _true_tail(self._model, point, settings).value
            return not true / ratio <= found <= true * ratio

        last = next((k for k in reversed(range(x.size)) if fails(x[k])), -1)
        if last in (-1, x.size - 1):
            return float(x[0]) if last < 0 and x.size else math.inf
        low, high = np.arcsinh(x[last : last + 2])
        for _ in range(30 if self.true.method == "exact" else 6):
            middle = (low + high) / 2
            low, high = (middle, high) if fails(math.sinh(middle)) else (low, middle)
        return math.sinh(high)

    def _table(self) -> Table:
        true = {"true": np.ravel(self.true.value), "true_stderr": np.ravel(self.true.stderr)}
        columns = flat_columns(self, "approximation", "bound") | true | flat_columns(self, "ratio")
        return Table(flat_columns(self, "x"), columns, self.true._remarks())

    def __repr__(self) -> str:
        names = "x", "approximation", "bound", "true", "ratio"
        columns = self.x, self.approximation, self.bound, self.true.value, self.ratio
        rows = (
            "".join(f"{cell:>14.5g}" for cell in row)
            for row in zip(*map(np.ravel, columns), strict=True)
        )
        return "\n".join(["".join(f"{name:>14}" for name in names), *rows])


def _true_tail(model: Any, x: ArrayLike, settings: Settings) -> Estimate:
    exact = model._exact if isinstance(model, DependentModel) else model
    if exact is None:
        return diagnosed(tail_estimate(as_target(model), x, settings)).warned()
    return exact_estimate(exact.sf(x), settings.seed)


def compare_asymptotics(
    model: Any, x: ArrayLike, order: int = 1, epsilon: float = 0.1, **options: Unpack[Options]
) -> Comparison:
    """Return the approximation, Kesten's bound and the true tail, side by side.

    Parameters
    ----------
    model : Distribution or DependentModel
        The total. A frozen scipy law serves too.
    x : float or array_like
        Thresholds, in units of the loss.
    order : {1, 2}, default 1
        Of the approximation.
    epsilon : float, default 0.1
        Of Kesten's bound, as in `kesten_bound`.
    **options
        For a model that needs simulation, the keywords of `estimate_tail`: `rtol`, `samples`,
        `max_samples`, `method`, `seed` or `rng`, `threads`, `executor` and `progress`. By default
        `rtol` is 0.01 here, and in `within` a tenth of ``ratio - 1``, up to 0.02.

    Returns
    -------
    Comparison
        Its arrays have the shape of `x`.

    Examples
    --------
    >>> table = compare_asymptotics(bj.Compound(bj.Poisson(10), bj.Lomax(2)), [100, 1e4])
    >>> table.ratio.round(3), round(table.within(1.01))
    (array([0.797, 0.998]), 2031)
    """
    if not isinstance(model, DependentModel):
        model = as_distribution("model", model)
    points, epsilon = _checks.array("x", x).copy(), checked_epsilon(epsilon)
    settings = settings_of("compare_asymptotics", {"rtol": 0.01, **options})
    as_target(model).check_method(settings.method)  # Even if nothing is simulated.
    options["seed"], options["rng"] = settings.seed, None
    jumps, order = _jumps(model, order)
    try:
        bound = kesten_bound(model, points, epsilon)
    except ValueError:
        bound = _checks.shaped(np.full(points.shape, math.nan))
    approximation = _checks.shaped(np.asarray(_tail(jumps, points, order)))
    true = _true_tail(model, points, settings)
    return Comparison(
        _checks.shaped(points), approximation, bound, true, model, jumps, order, options
    )
