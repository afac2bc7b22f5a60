"""The moments of any model: by recursion over its parts, and else from its atoms or its tails."""

from __future__ import annotations

import decimal
import math
from decimal import Decimal

import numpy as np

from .._checks import Floats
from .._warnings import Diagnosed
from . import doubts, series
from .base import Distribution
from .distortion import Side
from .series import Moments
from .tail_integrals import DistributionTails, halves_about

# The recursion for a compound may cancel as many digits as the factorial of the order has.
_DIGITS, _DIGITS_AN_ORDER = 100, 3
_ALL_DIGITS = 2000  # Enough for the least double's spread about the greatest.
_NARROW = Decimal("1e-40")  # A variance of this share of the squared mean needs them.
_NOUGHT = Decimal("1e-30")  # An odd moment of this share of its scale is left over from 0.
_CENTRAL_ORDERS = 4
_FEW_POWERS = 5000  # So many are added up in decimals.
_DEPTH_OF_DOUBLES = 745.0
_LEAST_POWER = 1e-280


class _Walk:
    """One call's way through a model, which takes each part once."""

    def __init__(self) -> None:
        self.diagnostics: list[str] = []
        self._known: dict[tuple[int, int], tuple[Distribution, Moments]] = {}

    def of(self, X: Distribution, order: int) -> Moments:
        """X has a moment of this order."""
        if (key := (id(X), order)) not in self._known:
            self._known[key] = X, self._moments(X._plain, order)
        return self._known[key][1]

    def _moments(self, X: Distribution, order: int) -> Moments:
        ends = X._law or X._model
        if ends.low == ends.high or order == 0:
            return series.of_constant(ends.low, order)
        if found := X._raw_moments(order, self.of):
            return found
        tails = _tails_of(X)
        atoms = _atoms_of(X)
        moments = _of_atoms(*atoms, tails, order) if atoms else _of_tails(tails, order)
        _check_doubts(tails, order, moments)
        self.diagnostics += tails.diagnostics
        return moments


def _moments(X: Distribution, order: int, central: bool) -> Diagnosed[Moments]:
    for digits in _DIGITS + _DIGITS_AN_ORDER * order, _ALL_DIGITS:
        with decimal.localcontext(_context(digits)):
            moments = (walk := _Walk()).of(X, order)
            if not central:
                break
            mean, moments = moments[1], series.moved(moments, 1, -moments[1])
            if not moments[2] < _NARROW * mean * mean:
                break
    return Diagnosed(moments, list(dict.fromkeys(walk.diagnostics)))


def _context(digits: int = _DIGITS) -> decimal.Context:
    """Nothing is left to the caller's own settings."""
    return decimal.Context(
        digits, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, 1, 0, [], []
    )


def _double(value: Decimal) -> float:
    return math.inf if value.is_nan() else float(value)  # Only an overflow makes a NaN.


def standard_deviation(X: Distribution) -> float:
    """For a law whose variance exists, but is beyond the doubles."""
    return _double(_context().sqrt(_moments(X, 2, central=True).warned()[2]))


def skewness(X: Distribution) -> float:
    if min(X._indices) <= 3:
        return _infinite(X, 3)
    _, _, variance, third = _moments(X, 3, central=True).warned()
    with decimal.localcontext(_context()):
        if X._model.low == X._model.high or variance <= 0:
            return math.nan
        ratio = third / variance / variance.sqrt()
        return 0.0 if abs(ratio) < _NOUGHT else _double(ratio)


def whole_moment(X: Distribution, order: int) -> float:
    if min(X._indices) <= order:
        return _infinite(X, order)
    *_, before, moment = _moments(X, order, central=False).warned()
    with decimal.localcontext(_context()):
        is_nought = order % 2 and abs(moment) < _NOUGHT * before ** (Decimal(order) / (order - 1))
        return 0.0 if is_nought else _double(moment)


def fractional_moment(X: Distribution, order: float) -> float:
    if (low := X.support()[0]) < 0:
        raise ValueError(
            f"order must be whole for a law that can be negative, got {order} for one from {low:g}"
        )
    if X._indices.upper <= order:
        return _infinite(X, order)
    tails = _tails_of(X._plain)
    if atoms := _atoms_of(X):
        with np.errstate(divide="ignore", over="ignore"):
            moment = float(np.exp(order * np.log(atoms[0]) + np.log(atoms[1])).sum())
    else:
        moment = halves_about(tails, 0.0, order)[0]
    with decimal.localcontext(_context()):
        _check_doubts(tails, order, [Decimal(moment)])
    return Diagnosed(moment, tails.diagnostics).warned()


def _infinite(X: Distribution, order: float) -> float:
    """As for the mean, the upper tail has the last word."""
    doubted = (
        []
        if X._has_sure_index(min(X._indices))
        else [
            f"the moment of order {order:g} is given as infinite, but may be finite: it draws on a "
            "table whose tail is still steepening where it ends"
        ]
    )
    is_negative = X._indices.upper > order and order % 2 == 1
    return Diagnosed(-math.inf if is_negative else math.inf, doubted).warned()


def _tails_of(X: Distribution) -> DistributionTails:
    if reason := X._model.inexact_reason:
        raise TypeError(f"a moment cannot be worked out exactly, since {reason}; rvs gives draws")
    return DistributionTails(X)


def _atoms_of(X: Distribution) -> tuple[Floats, Floats] | None:
    """With their masses, if they are the whole law and can be listed."""
    if X._law is None or not X._law.discrete:
        return None
    try:
        values, logs = X._law.atoms(_DEPTH_OF_DOUBLES)
    except ValueError:
        return None
    masses = np.exp(logs)
    return (values, masses) if abs(masses.sum() - 1) < 1e-9 else None


def _centre(tails: DistributionTails, order: int) -> float:
    """A point in the body, so that central moments do not cancel.

    Raw moments do, by up to 2 ** order times the probability between it and 0.
    """
    if order <= _CENTRAL_ORDERS:
        return tails.centre
    inward = Side.LOWER if tails.centre > 0 else Side.UPPER
    centre = float(tails.quantile(inward, np.array(2.0 ** (_CENTRAL_ORDERS - 1 - order))))
    return centre if centre * tails.centre > 0 else 0.0


def _of_atoms(values: Floats, masses: Floats, tails: DistributionTails, order: int) -> Moments:
    if values.size * order <= _FEW_POWERS:
        points = (series.of_constant(value, order) for value in values.tolist())
        return series.mixed(zip(masses.tolist(), points, strict=True))
    centre = _centre(tails, order)
    unit = float(np.abs(halves := values / 2 - centre / 2).max())
    terms, about = masses / masses.sum(), [series.ONE]
    for _ in range(order):
        about.append(Decimal(float((terms := terms * (halves / unit)).sum())))
    return series.moved(about, 2 * Decimal(unit), centre)


def _of_tails(tails: DistributionTails, order: int) -> Moments:
    """A power that leaves the doubles is integrated again, in units of the norm before it."""
    centre, about, size = _centre(tails, order), [series.ONE], series.ZERO
    for k in range(1, order + 1):
        read, unit = tails.afresh(), 1.0
        above, below = halves_about(read, centre, k)
        if not _LEAST_POWER < above + below < math.inf and size.is_normal():
            norm = min(max(float(size ** (series.ONE / (k - 1))), 1e-300), 1e300)
            unit = 2.0 ** round(math.log2(norm))
            read = DistributionTails(tails.law / unit)
            above, below = halves_about(read, centre / unit, k)
        tails.diagnostics += read.diagnostics
        upper, lower = (Decimal(half) * Decimal(unit) ** k for half in (above, below))
        about.append(upper + (-1) ** k * lower)
        size = upper + lower
    return series.moved(about, 1, centre)


def _check_doubts(tails: DistributionTails, order: float, moments: Moments) -> None:
    """Each doubtful region counts for its share of the last of these moments."""
    X, zero = tails.law, np.zeros(())
    if not doubts.matter(X):
        return
    error = float(sum(doubts.area_errors(X, upper, zero, zero, order) for upper in (False, True)))
    # That takes the whole tail for one power, and a lighter one's moments lie farther out.
    size = abs(moments[-1]) + (moments[2] ** (Decimal(order) / 2) if len(moments) > 2 else 0)
    for doubt in X._doubts if X._law and size.is_normal() else ():
        side, mass = Side.UPPER if doubt.upper else Side.LOWER, math.exp(min(doubt.log_mass, -1))
        if mass > 0:
            distance = abs(float(tails.quantiles(side, np.array(mass)).values) - tails.centre)
            held = Decimal(mass) * Decimal(distance) ** Decimal(order) / size
            error = max(error, doubt.share * float(held) / (1 - order / X._indices[doubt.upper]))
    if error > doubts.TABLE_TARGET:
        tails.diagnostics.append(doubts.message(f"the moment of order {order:g}", error))
