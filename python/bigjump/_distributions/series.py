"""Lists of raw moments, E[X^k] from k = 0, and what sums and scales make of them.

They are decimals, and `moments.py` sets so many digits that central moments can be had by plain
subtraction. Nor do they overflow. A rounded parameter only gives the moments of a nearby law.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from .base import Distribution

Moments: TypeAlias = list[Decimal]
MomentsOf: TypeAlias = Callable[["Distribution", int], Moments]  # Of a part, up to an order.

ZERO, ONE = Decimal(0), Decimal(1)


def by_ratios(order: int, ratio: Callable[[int], Decimal]) -> Moments:
    """`ratio(k)` is that of the moment of order k to the one before."""
    return list(itertools.accumulate(map(ratio, range(1, order + 1)), operator.mul, initial=ONE))


def of_constant(value: float | Decimal, order: int) -> Moments:
    exact = Decimal(value)
    return by_ratios(order, lambda _: exact)


def symmetric(order: int, ratio: Callable[[int], Decimal]) -> Moments:
    """`ratio(k)` is that of the moment of even order k to the even one before."""
    even = by_ratios(order // 2, lambda half: ratio(2 * half))
    return [ZERO if k % 2 else even[k // 2] for k in range(order + 1)]


def _binomial_sum(left: Moments, right: Moments, n: int) -> Decimal:
    return sum((math.comb(n, k) * left[k] * right[n - k] for k in range(n + 1)), ZERO)


def added(left: Moments, right: Moments) -> Moments:
    return [_binomial_sum(left, right, n) for n in range(len(left))]


def multiplied(left: Moments, right: Moments) -> Moments:
    return list(map(operator.mul, left, right))


def moved(moments: Moments, scale: float | Decimal, shift: float | Decimal = 0) -> Moments:
    """Of ``scale * X + shift``."""
    scaled = multiplied(moments, of_constant(scale, order := len(moments) - 1))
    return added(scaled, of_constant(shift, order)) if shift else scaled


def mixed(parts: Iterable[tuple[float, Moments]]) -> Moments:
    """The weights are made to add up to 1 exactly."""
    rows = [[Decimal(weight) * each for each in moments] for weight, moments in parts]
    sums = [sum(column, ZERO) for column in zip(*rows, strict=True)]
    return [each / sums[0] for each in sums]


def composed(outer: Moments, inner: Moments) -> Moments:
    """The derivatives of f(g(t)) at 0, by Faà di Bruno's formula.

    `outer` has those of f at g(0), and any that it lacks are 0. `inner` has g', g'', and so on.
    """
    order = len(inner)
    bell = [ONE] + [ZERO] * order  # Bell's polynomials for one derivative of f, in each order.
    found = [outer[0] * each for each in bell]
    for derivative in outer[1:]:
        bell = [ZERO, *(_binomial_sum(inner, bell, n) for n in range(order))]
        found = [total + derivative * each for total, each in zip(found, bell, strict=True)]
    return found


def compounded(count: Moments, term: Moments) -> Moments:
    """E[exp(t S)] is the count's moment generating function, at the logarithm of the term's."""
    cumulants: Moments = []
    for n, moment in enumerate(term[1:]):
        cumulants.append(moment - _binomial_sum([*cumulants, ZERO], term, n))
    return composed(count, cumulants)
