"""The range of a tail probability over all copulas."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._cached import cached_property
from .._checks import Floats, Shaped
from .._distributions.base import Distribution
from .._distributions.margins import Pair, depth_for, named_margins
from .._names import Names, listing
from .._tables import Table, TabularResult, flat_columns
from .._warnings import Diagnosed
from .attaining import Attainment
from .rearrangement import DEFAULT_RTOL, ManyRisks, checked_rtol


class TailBounds(TabularResult):
    """The least and the greatest tail probability that any copula gives.

    Each attribute is worked out when first read, and has the shape of the thresholds.

    Attributes
    ----------
    lower, upper : float or ndarray
        The infimum and the supremum over all copulas.
    lower_copula, upper_copula : copulas.Shuffle, or an array of them
        For two risks: a copula whose tail is the bound, to 1e-9. For a difference it is a straight
        shuffle, and for a sum its mirror image, with every piece flipped.
    lower_attained, upper_attained : bool or ndarray
        For two risks. The lower bound always is. Where the upper one is not, copulas come as near
        to it as one likes, and `upper_copula` is one of those.
    names : tuple of str, or None
        Of the margins, if they have any.

    Examples
    --------
    >>> bounds = difference_bounds(bj.Exponential(), bj.Exponential(), 1)
    >>> bounds.lower, round(bounds.upper, 6)
    (0.0, 0.367879)
    """

    _derived = ("lower", "upper", "names")
    names: Names | None = None

    def __init__(
        self,
        risks: Pair | tuple[Distribution, ...],
        u: Floats,
        pieces: Any,
        rtol: float,
        names: Names | None = None,
    ):
        self.names = names
        self._risks, self._u, self._rtol = risks, u.copy(), rtol
        self._pieces = _checks.whole("pieces", pieces, 2, 3)

    @cached_property
    def lower(self) -> Shaped:
        return _checks.shaped(self._bound(upper=False))

    @cached_property
    def upper(self) -> Shaped:
        return _checks.shaped(self._bound(upper=True))

    @cached_property
    def lower_copula(self) -> Any:
        return self._each("lower_copula", False, self._shuffle, object)

    @cached_property
    def upper_copula(self) -> Any:
        return self._each("upper_copula", True, self._shuffle, object)

    @cached_property
    def lower_attained(self) -> Any:
        self._pair("lower_attained")
        return np.ones(self._u.shape, bool) if self._u.ndim else True

    @cached_property
    def upper_attained(self) -> Any:
        return self._each("upper_attained", True, Attainment.is_attained, bool)

    def __repr__(self) -> str:
        names = f", of {listing(self.names)}" if self.names else ""
        return f"TailBounds(lower={self.lower!r}, upper={self.upper!r}{names})"

    def _table(self) -> Table:
        notes = [f"The sum of {listing(self.names)}."] if self.names else []
        return Table({"x": self._u.ravel()}, flat_columns(self, "lower", "upper"), notes)

    def _bound(self, upper: bool) -> Floats:
        if isinstance(self._risks, Pair):
            name = "the upper bound" if upper else "the lower bound"
            return self._risks.probabilities(
                name, self._u, lambda x, y, u: _core.pair_bounds(x, y, upper, u)
            ).warned()
        if len(self._risks) == 1:
            return np.asarray(self._risks[0].sf(self._u))
        many = ManyRisks(self._risks, self._rtol)
        tails = [many.tail(x, upper) for x in self._u.ravel().tolist()]
        return Diagnosed(np.reshape(tails, self._u.shape), many.diagnostics).warned()

    def _shuffle(self, attainment: Attainment) -> Any:
        return attainment.shuffle(self._pieces).warned()

    def _pair(self, name: str) -> Pair:
        if not isinstance(self._risks, Pair):
            raise AttributeError(
                f"{name} is for two risks, got {len(self._risks)}; "
                "for more, see the arrangements of var_bounds"
            )
        return self._risks

    def _each(self, name: str, upper: bool, find: Callable[[Attainment], Any], kind: type) -> Any:
        pair, bounds = self._pair(name), np.ravel(self.upper if upper else self.lower).tolist()
        found: Any = np.empty(self._u.size, kind)
        for k, (u, bound) in enumerate(zip(self._u.ravel().tolist(), bounds, strict=True)):
            found[k] = find(Attainment(*pair.cores(depth_for(bound)), pair.is_sum, u, upper))
        return found.reshape(self._u.shape) if self._u.ndim else found.item()


def difference_bounds(X: Any, Y: Any, u: ArrayLike, *, pieces: int = 2) -> TailBounds:
    """Return the range of P(X - Y > u) over all copulas, to 1e-9 relative.

    Parameters
    ----------
    X, Y : Distribution or frozen scipy law
        The two margins.
    u : float or array
        The thresholds.
    pieces : {2, 3}, default 2
        Of the shuffles that attain the bounds. With three, one piece stays comonotone: the bottom
        for the lower bound, and the top for the upper.

    Returns
    -------
    TailBounds
        With `lower` and `upper`, and for two risks the copulas that attain them.

    Examples
    --------
    >>> bounds = difference_bounds(bj.Pareto(1), bj.Pareto(1, 0.5), 1, pieces=3)
    >>> round(bounds.lower, 9), round(bounds.upper, 9)
    (0.085786438, 0.666666667)
    >>> bounds.lower_copula.breaks.round(6), bounds.lower_copula.order
    (array([0.5     , 0.585786]), (1, 3, 2))
    """
    return TailBounds(Pair(X, Y, is_sum=False), _checks.array("u", u), pieces, DEFAULT_RTOL)


def sum_bounds(
    margins: Iterable[Any], x: ArrayLike, *, pieces: int = 2, rtol: float = DEFAULT_RTOL
) -> TailBounds:
    """Return the range of P(sum > x) over all copulas.

    For two margins it is as `difference_bounds`. For more it inverts `var_bounds`: the result is
    exact where that has a closed form, and otherwise right for a threshold within `rtol` of `x`.

    Parameters
    ----------
    margins : list or mapping of distributions or frozen scipy laws
        One for each risk, up to 10,000.
    x : float or array
        The thresholds.
    pieces : {2, 3}, default 2
        For two margins, as in `difference_bounds`.
    rtol : float, default 2e-4
        The relative width to which rearrangement narrows its range, from 1e-7 to 0.5.

    Returns
    -------
    TailBounds
        With `lower` and `upper`, and for two risks the copulas that attain them.

    Examples
    --------
    >>> round(sum_bounds([bj.Lomax(2)] * 3, 20).upper, 5)
    0.04537
    """
    names, laws = named_margins(margins)
    risks = Pair(laws[0], laws[1], is_sum=True) if len(laws) == 2 else laws
    return TailBounds(risks, _checks.array("x", x), pieces, checked_rtol(rtol), names)
