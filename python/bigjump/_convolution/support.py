"""The gaps in the support of a total, from its model.

A table cannot tell a gap from a stretch whose density is negligible, nor find where a density that
fades as a high power ends. Interval arithmetic can. Where there are too many intervals the nearest
are joined, so a gap may be missed, but none is made up.
"""

import math

import numpy as np

from .. import _core
from .._checks import Floats, assert_never
from .._core import Operation

_MOST_INTERVALS, _MOST_PAIRS = 1 << 16, 1 << 16
_MOST_COUNTS = 32
_DEPTH = 100.0  # Of the listed atoms of a term that has no end.


def gaps_of(model: _core.Model) -> tuple[Floats, Floats]:
    """Their starts and their ends, in order."""
    with np.errstate(invalid="ignore", over="ignore"):
        starts, ends = _support(model)
    return ends[:-1], starts[1:]


def ends_of(model: _core.Model) -> tuple[float, float]:
    """Unlike the model's own bounds, these lie in no gap."""
    with np.errstate(invalid="ignore", over="ignore"):
        starts, ends = _support(model)
    return (float(starts[0]), float(ends[-1])) if starts.size else (model.low, model.high)


def last_atom_of(model: _core.Model) -> float:
    """The least point that ties with it, or with a bound on it. A window may end in a gap."""
    with np.errstate(invalid="ignore", over="ignore"):
        last = float(_support(model)[1].max(initial=-math.inf))
    return last - _rounding(last)


def _rounding(x: float) -> float:
    return _core.SUM_TIE_WIDTH * abs(x) if math.isfinite(x) else 0


def _support(model: _core.Model) -> Floats:
    """A row of starts over a row of ends."""
    parts = [_support(part) for part in model.parts]
    match model.operation:
        case Operation.TERM:
            return _of_term(model)
        case Operation.ADD:
            total = _point(model.shift)
            for part in parts:
                total = _added(total, part)
            return total
        case Operation.COMPOUND:
            return _of_compound(model.count, parts[0])
        case Operation.MIXTURE:
            return _joined(np.hstack(parts))
        case Operation.PRODUCT:
            return _multiplied(*parts)
        case Operation.CLAMP:
            return _joined(np.clip(parts[0], *model.window))
        case Operation.TRUNCATE:
            (low, high), (starts, ends) = model.window, parts[0]
            inside = (ends > low + _rounding(low)) & (starts <= high + _rounding(high))
            return np.clip(parts[0][:, inside], low, high)
        case Operation.MAP:
            return _joined(model.polyline.at(parts[0]))
        case Operation.TOWER | Operation.SIMULATED | Operation.DEPENDENT:
            return np.array([[model.low], [model.high]])
        case unknown:
            assert_never(unknown)


def _point(x: float) -> Floats:
    return np.full((2, 1), x, np.float64)


def _of_term(model: _core.Model) -> Floats:
    law = model.law
    if not model.discrete:
        return np.array([[model.low], [model.high]])
    atoms = law.atoms(_DEPTH)[0]
    starts, ends = np.append(law.low, atoms[1:]), np.append(atoms[:-1], law.high)
    return _joined(np.array([starts, ends] if model.sign > 0 else [-ends, -starts]))


def _of_compound(count: _core.Count, term: Floats) -> Floats:
    """The least counts one by one, and the others as one interval."""
    first = int(count.low)
    power, doubled = _point(0), term
    for bit in range(first.bit_length()):
        power = _added(power, doubled) if first >> bit & 1 else power
        doubled = _added(doubled, doubled)
    last = int(min(count.high, first + _MOST_COUNTS))
    pieces = [power]
    for chance in count.pmf(np.arange(first + 1.0, last + 1), 1):
        power = _added(power, term)
        if chance > 0 or count.in_panjer_class:  # Such a count has no holes, but may underflow.
            pieces.append(power)
    if count.high > last:
        pieces.append(_multiplied(np.array([[last + 1], [count.high]]), _joined(term, 1)))
    return _joined(np.hstack(pieces))


def _added(left: Floats, right: Floats) -> Floats:
    left, right = _paired(left, right)
    return _joined((left + right).reshape(2, -1))


def _multiplied(left: Floats, right: Floats) -> Floats:
    left, right = _paired(left, right)
    corners = np.nan_to_num(left[:, None] * right, posinf=math.inf, neginf=-math.inf)
    return _joined(np.array([corners.min(axis=(0, 1)).ravel(), corners.max(axis=(0, 1)).ravel()]))


def _paired(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Shaped so that each interval of one meets each of the other."""
    few, many = sorted((left, right), key=np.size)
    few = _joined(few, math.isqrt(_MOST_PAIRS))
    return few[:, :, None], _joined(many, _MOST_PAIRS // few.shape[1])[:, None, :]


def _joined(intervals: Floats, most: int = _MOST_INTERVALS) -> Floats:
    """In order, and with the widest gaps kept."""
    starts, ends = intervals[:, np.argsort(intervals[0])]
    ends = np.maximum.accumulate(ends)
    widths = starts[1:] - ends[:-1]
    gaps = np.flatnonzero(widths > _core.SUM_TIE_WIDTH * np.abs(ends[:-1]))
    gaps = np.sort(gaps[np.argsort(-widths[gaps], kind="stable")[: most - 1]])
    return np.array([starts[np.append(0, gaps + 1)], ends[np.append(gaps, -1)]])
