"""Copulas put together from pieces: shuffles, ordinal sums and mixtures."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _core
from .._checks import Floats
from .._distributions.operators import as_distribution
from .._immutable import brief
from .._labels import check_order
from .._names import Names
from .base import Copula, as_copula
from .families import Comonotone, Independence
from .one_factor import FactorParts, OneFactor
from .support import Block, Support

_MOST_PATCHES = 1_000_000
_DEEPEST_NESTING = 100
_LAST_TAIL = 1e-300
_MOST_BLOCKS = 20_000


def _checked_order(order: ArrayLike) -> Floats:
    _checks.whole("the length of order", math.prod(_checks.shape("order", order)), 1, _MOST_PATCHES)
    return _checks.vector("order", order)


def _widths(breaks: ArrayLike, pieces: int, tails: bool) -> Floats:
    """The ends, 0 and 1, may be among the breaks or not."""
    count = math.prod(_checks.shape("breaks", breaks))
    _checks.whole("the length of breaks", count, 0, _MOST_PATCHES + 1)
    given = _checks.probabilities("breaks", breaks, ends_allowed=True)
    if given.ndim > 1:
        raise ValueError(f"breaks must be a list of numbers, got shape {given.shape}")
    first, last = (1.0, 0.0) if _checks.flag("tails", tails) else (0.0, 1.0)
    edges = given.ravel()
    if edges.size == pieces - 1:
        edges = np.concatenate([[first], edges, [last]])
    if edges.size != pieces + 1 or (edges[0], edges[-1]) != (first, last):
        raise ValueError(
            f"breaks must be the {pieces - 1} points between {pieces} pieces, with or without "
            f"both ends, got {_checks.shown(given.tolist())}"
        )
    widths: Floats = np.abs(np.diff(edges))
    if (np.diff(edges) * (last - first) < 0).any():
        order = "fall, as tail probabilities do" if tails else "rise"
        raise ValueError(f"breaks must {order}, got {_checks.shown(given.tolist())}")
    return widths


def _above(widths: Floats) -> Floats:
    """The total width above each piece."""
    return np.append(np.cumsum(widths[:0:-1])[::-1], 0)


def _parts(parts: Any) -> tuple[Copula, ...]:
    parts = _checks.listed("parts", parts, "copulas", _MOST_PATCHES)
    found = tuple(as_copula(f"parts[{k}]", part) for k, part in enumerate(parts))
    if not found:
        raise ValueError("parts must hold at least one copula, got none")
    return found


def _changed(parts: tuple[Copula, ...], change: Callable[[Copula], Copula]) -> tuple[Copula, ...]:
    """Parts that are one object stay one, and so share a core."""
    known = {key: change(part) for key, part in {id(part): part for part in parts}.items()}
    return tuple(known[id(part)] for part in parts)


def _flips(flipped: Any, size: int) -> NDArray[np.bool_]:
    given = list(itertools.islice(flipped, size + 1)) if np.iterable(flipped) else []
    if len(given) != size or not all(isinstance(each, bool | np.bool_) for each in given):
        raise ValueError(f"flipped must be {size} booleans, got {_checks.shown(flipped)}")
    return np.array(given)


_Kind = TypeVar("_Kind", "Shuffle", "OrdinalSum")


def _rebuilt(kind: type[_Kind], *arguments: Any) -> _Kind:
    """A copula from its widths, which may hold more digits than its breaks."""
    copula = object.__new__(kind)
    copula._define_cut(*arguments)
    return copula


class _Cut(Copula):
    """A copula whose pieces lie between breaks."""

    widths: Floats

    @property
    def breaks(self) -> Floats:
        return np.minimum(np.cumsum(self.widths)[:-1], 1)

    @property
    def tail_breaks(self) -> Floats:
        return np.minimum(_above(self.widths)[:-1], 1)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (type(self), *self._arguments.values())

    def _shown(self, *others: str) -> str:
        if self.tail_breaks.min(initial=1) < 1e-6:
            shown = [f"breaks={brief(self.tail_breaks)}", *others, "tails=True"]
        else:
            shown = [f"breaks={brief(self.breaks)}", *others]
        return f"{type(self).__name__}({', '.join(shown)})"


class Shuffle(_Cut):
    """A shuffle of the comonotone copula, for two risks.

    `breaks` cut the range of the second coordinate into pieces. As the first coordinate rises, the
    second runs through those pieces in the given `order`.

    Parameters
    ----------
    breaks : array
        Rising points of [0, 1], with or without both ends.
    order : list of int
        The numbers of the pieces, counted from 1 or from 0.
    flipped : list of bool, optional
        The pieces that are run through downward. By default, none.
    tails : bool, default False
        Whether the breaks are given as 1 minus themselves, and so fall.

    Attributes
    ----------
    widths : ndarray
        Of the pieces. They keep their digits at both ends of [0, 1].
    breaks, tail_breaks : ndarray
        The points between the pieces, and 1 minus each.
    order : tuple of int
        Counted from 1.
    flipped : tuple of bool

    Examples
    --------
    >>> Shuffle([0.25], [2, 1]).spearman_rho()
    -0.125
    """

    order: tuple[int, ...]
    flipped: tuple[bool, ...]

    def __init__(
        self,
        breaks: ArrayLike,
        order: ArrayLike,
        flipped: ArrayLike | None = None,
        *,
        tails: bool = False,
    ) -> None:
        self._define_cut(_widths(breaks, _checked_order(order).size, tails), order, flipped)

    @classmethod
    def from_widths(
        cls, widths: ArrayLike, order: ArrayLike, flipped: ArrayLike | None = None
    ) -> Shuffle:
        """Return the shuffle whose pieces have these widths, which add up to 1.

        Parameters
        ----------
        widths : array
            Not negative, in order along the second coordinate.
        order : list of int
            The numbers of the pieces, counted from 1 or from 0.
        flipped : list of bool, optional
            The pieces that are run through downward. By default, none.

        Returns
        -------
        Shuffle
            Its pieces keep their digits even if they are thin at both ends of [0, 1].
        """
        check_order(widths=widths, order=order, flipped=flipped)
        return _rebuilt(cls, widths, order, flipped)

    def _define_cut(self, widths: Any, order: Any, flipped: Any) -> None:
        numbers = _checked_order(order)
        size = numbers.size
        places = numbers - (numbers.min() == 1)
        if not np.array_equal(np.sort(places), np.arange(size)):
            raise ValueError(
                f"order must hold each of 1 to {size} once, or each of 0 to {size - 1}, "
                f"got {_checks.shown(order)}"
            )
        places = places.astype(int)
        widths = _checks.weights("widths", widths, size, add_to_one=True)
        flips = np.zeros(size, bool) if flipped is None else _flips(flipped, size)
        kept = widths > 0
        kept_order = (np.cumsum(kept) - 1)[places[kept[places]]]
        core = _core.shuffle(widths[kept].tolist(), kept_order.tolist(), flips[kept].tolist())
        arguments = {
            "widths": widths,
            "order": tuple((places + 1).tolist()),
            "flipped": tuple(flips.tolist()),
        }
        self._define(arguments, core, 2, rarest_choice=1, _patches=size)

    def _survival(self) -> Copula:
        order = len(self.order) + 1 - np.array(self.order[::-1])
        return _rebuilt(Shuffle, self.widths[::-1], order, self.flipped[::-1])

    def _permuted(self, order: Sequence[int]) -> Copula:
        if order[0] == 0:
            return self
        places = np.array(self.order) - 1
        flipped = np.array(self.flipped)[places]
        return _rebuilt(Shuffle, self.widths[places], np.argsort(places), flipped)

    def _add_support(self, support: Support, block: Block) -> None:
        order = np.array(self.order) - 1
        widths, flipped = self.widths[order], np.array(self.flipped)[order]
        first, second = _above(widths), _above(self.widths)[order]
        starts = np.stack([first + widths, second + widths * ~flipped], axis=-1)
        ends = np.stack([first, second + widths * flipped], axis=-1)
        support.segments.append(block.placed(np.stack([starts, ends], axis=1)[widths > 0]))

    def __repr__(self) -> str:
        flips = [f"flipped={brief(np.array(self.flipped))}"] if any(self.flipped) else []
        return self._shown(f"order={brief(np.array(self.order))}", *flips)


class _Combination(Copula):
    parts: tuple[Copula, ...]

    def _define_combination(
        self,
        arguments: dict[str, Any],
        shares: Floats,
        combine: Callable[[Sequence[float], Sequence[_core.Copula]], _core.Copula],
        rarest: float,
    ) -> None:
        parts: tuple[Copula, ...] = arguments["parts"]
        least = max(part._dimensions[0] for part in parts)
        most = min(part._dimensions[-1] for part in parts)
        if least > most:
            raise ValueError(
                f"parts must share a dimension, got one for {least} risks and one for up to {most}"
            )
        patches = sum(part._patches for part in parts)
        if patches > _MOST_PATCHES:
            raise ValueError(f"a copula may have {_MOST_PATCHES:,} pieces, got {patches:,}")
        if (depth := 1 + max(part._depth for part in parts)) > _DEEPEST_NESTING:
            raise ValueError(f"copulas may nest {_DEEPEST_NESTING} deep, got {depth}")
        cores = [part._native for part, share in zip(parts, shares, strict=True) if share > 0]
        core = combine(shares[shares > 0].tolist(), cores)
        self._define(
            arguments, core, most, least, rarest_choice=rarest, _patches=patches, _depth=depth
        )

    def _with_parts(self, parts: tuple[Copula, ...]) -> Copula:
        raise NotImplementedError

    def _aligned(self, argument: str, names: Names) -> Copula:
        parts = _changed(self.parts, lambda part: part._aligned(argument, names))
        return self if all(map(operator.is_, parts, self.parts)) else self._with_parts(parts)

    def _follows(self, names: Names) -> bool:
        return all(part._follows(names) for part in self.parts)

    def _permuted(self, order: Sequence[int]) -> Copula:
        return self._with_parts(_changed(self.parts, lambda part: part._permuted(order)))


class OrdinalSum(_Cut, _Combination):
    """All risks fall between the same two breaks, and there they follow that block's own copula.

    Parameters
    ----------
    breaks : array
        Rising points of [0, 1], with or without both ends.
    parts : list of copulas
        One for each block, from the lowest. They must share a dimension.
    tails : bool, default False
        Whether the breaks are given as 1 minus themselves, and so fall.

    Attributes
    ----------
    widths : ndarray
        Of the pieces. They keep their digits at both ends of [0, 1].
    breaks, tail_breaks : ndarray
        The points between the pieces, and 1 minus each.
    parts : tuple of copulas

    Examples
    --------
    >>> calm_then_together = OrdinalSum([0.9], [bj.copulas.Independence(), bj.copulas.Comonotone()])
    >>> round(calm_then_together.spearman_rho(), 12)
    0.271
    """

    _endless: int  # 1 if its blocks go on toward the upper corner, -1 the lower, and else 0.

    def __init__(self, breaks: ArrayLike, parts: Iterable[Copula], *, tails: bool = False) -> None:
        parts = _parts(parts)
        self._define_cut(_widths(breaks, len(parts), tails), parts)

    @classmethod
    def from_widths(cls, widths: ArrayLike, parts: Iterable[Copula]) -> OrdinalSum:
        """Return the ordinal sum whose blocks have these widths, which add up to 1.

        Parameters
        ----------
        widths : array
            Not negative, from the lowest block.
        parts : list of copulas
            One for each block, from the lowest. They must share a dimension.

        Returns
        -------
        OrdinalSum
            Its blocks keep their digits even if they are thin at both ends of [0, 1].
        """
        check_order(widths=widths, parts=parts)
        return _rebuilt(cls, widths, _parts(parts))

    @classmethod
    def alternating(
        cls, margin: Any, start: float = 1, scale: Callable[[float], float] | None = None
    ) -> OrdinalSum:
        """Return the endless sum of independent and comonotone blocks for a margin.

        It is the mixed copula of Albrecher, Asmussen and Kortschak. With ``u[0] = start`` and
        ``u[n + 1] = u[n] + 2 * scale(2 * u[n])``, the risks are independent where the margin lies
        between ``2 * u[n]`` and ``u[n] + u[n + 1]``, and comonotone elsewhere. The blocks go on
        until the margin's tail is 1e-300. The upper tail dependence has no limit, and is nan.

        Parameters
        ----------
        margin : Distribution or frozen scipy law
            With no upper end.
        start : float, default 1
            Positive, in the units of the margin.
        scale : function, optional
            From x to a positive length. By default x itself for a power tail, and otherwise
            ``sf(x) / pdf(x)``.

        Returns
        -------
        OrdinalSum
            Its lowest block is comonotone.

        Examples
        --------
        >>> OrdinalSum.alternating(bj.Pareto(1)).tail_breaks[:4] ** -1
        array([ 2.,  6., 10., 30.])
        """
        edges = _alternating_edges(margin, _checks.positive("start", start), scale)
        widths = _widths(edges, edges.size + 1, tails=True)
        kinds = Comonotone(), Independence()
        return _rebuilt(cls, widths, tuple(kinds[k % 2] for k in range(widths.size)), 1)

    def _define_cut(self, widths: Any, parts: tuple[Copula, ...], endless: int = 0) -> None:
        widths = _checks.weights("widths", widths, len(parts), add_to_one=True)
        arguments = {"widths": widths, "parts": parts, "_endless": endless}
        rarest = min(part._rarest_choice for part in parts)
        self._define_combination(arguments, widths, _core.ordinal_sum, rarest)

    def _survival(self) -> Copula:
        parts = _changed(self.parts, lambda part: part._survival())[::-1]
        return _rebuilt(OrdinalSum, self.widths[::-1], parts, -self._endless)

    def _with_parts(self, parts: tuple[Copula, ...]) -> Copula:
        return _rebuilt(OrdinalSum, self.widths, parts, self._endless)

    def _is_endless(self, upper: bool) -> bool:
        if upper:
            return self._endless > 0 or self.parts[-1]._is_endless(upper)
        return self._endless < 0 or self.parts[0]._is_endless(upper)

    def _near_tail_dependence(self) -> str:
        return self.parts[int(np.flatnonzero(self.widths)[-1])]._near_tail_dependence()

    def _add_support(self, support: Support, block: Block) -> None:
        for part, above, width in zip(self.parts, _above(self.widths), self.widths, strict=True):
            if width > 0:
                part._add_support(support, Block(block.placed(above), block.width * width))

    def _pair(self, i: int, j: int) -> Copula:
        return self.from_widths(self.widths, [part._pair(i, j) for part in self.parts])

    def __repr__(self) -> str:
        parts = list(self.parts) if len(self.parts) <= 8 else f"<{len(self.parts)} copulas>"
        return self._shown(f"parts={parts}")


def _alternating_edges(margin: Any, start: float, scale: Any) -> Floats:
    """The tail probabilities at which the blocks meet."""
    law = as_distribution("margin", margin)
    if law._model.high < math.inf:
        raise ValueError(f"margin must have no upper end, got {law!r}")
    if scale is not None and not callable(scale):
        raise TypeError(f"scale must be a function or None, got {_checks.shown(scale)}")

    def step(x: float) -> float:
        if scale is not None:
            return _checks.positive(f"scale({x:g})", scale(x))
        if law._indices.upper < math.inf:
            return x
        if not (density := law.pdf(x)) > 0:
            raise ValueError(f"margin must have a density at {x:g}; pass another start or a scale")
        return float(law.sf(x) / density)

    points: list[float] = []
    u = start
    while u < 1e300 and law.sf(2 * u) > _LAST_TAIL:
        if len(points) >= _MOST_BLOCKS:
            raise ValueError(
                f"scale must take the margin to a tail of {_LAST_TAIL:g} in {_MOST_BLOCKS:,} "
                f"blocks, got only to {law.sf(2 * u):.3g}"
            )
        length = step(2 * u)
        points += [2 * u, 2 * (u + length)]
        u += 2 * length
    return np.minimum.accumulate(law.sf(np.array(points)))


class Mixture(_Combination):
    """A draw from one of several copulas, chosen at random.

    Parameters
    ----------
    parts : list of copulas
        They must share a dimension.
    weights : array
        The probability of each part. They add up to 1.

    Examples
    --------
    >>> Mixture([bj.copulas.Comonotone(), bj.copulas.Independence()], [0.3, 0.7]).tail_dependence()
    TailDependence(lower=0.3, upper=0.3)
    """

    weights: Floats

    def __init__(self, parts: Iterable[Copula], weights: ArrayLike) -> None:
        check_order(parts=parts, weights=weights)
        parts = _parts(parts)
        shares = _checks.weights("weights", weights, len(parts), add_to_one=True)
        choices = shares * [part._rarest_choice for part in parts]
        arguments, rarest = {"parts": parts, "weights": shares}, float(choices[shares > 0].min())
        self._define_combination(arguments, shares, _core.copula_mixture, rarest)

    def _own_factors(self, dimension: int) -> FactorParts | str:
        weights: dict[OneFactor, float] = {}
        for part, weight in zip(self.parts, self.weights.tolist(), strict=True):
            found = part._factored(dimension) if weight > 0 else []
            if isinstance(found, str):
                return found
            for share, factor in found:
                weights[factor] = weights.get(factor, 0) + weight * share
        return [(weight, factor) for factor, weight in weights.items()]

    def _pair(self, i: int, j: int) -> Copula:
        return Mixture([part._pair(i, j) for part in self.parts], self.weights)

    def _survival(self) -> Copula:
        return self._with_parts(_changed(self.parts, lambda part: part._survival()))

    def _with_parts(self, parts: tuple[Copula, ...]) -> Copula:
        return Mixture(parts, self.weights)

    def _is_endless(self, upper: bool) -> bool:
        return any(part._is_endless(upper) for part in self.parts)

    def _near_tail_dependence(self) -> str:
        return max(self.parts[k]._near_tail_dependence() for k in np.flatnonzero(self.weights))

    def _add_support(self, support: Support, block: Block) -> None:
        for part, weight in zip(self.parts, self.weights.tolist(), strict=True):
            if weight > 0:
                support.parts.append(Support(weight * (support.weight or 1)))
                part._add_support(support.parts[-1], block)
