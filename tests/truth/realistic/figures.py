"""The true figures of a model, each with a doubt: a generous estimate of its absolute error.

The lattice is doubled until three in a row agree, or it has a million points. The doubt comes from
how far they differ. It is under 1e-7 of a VaR or an ES and 4e-7 of any other figure, but for a VaR
or a tail among atoms that are too many to list.
"""

import hashlib
import json
import math
from pathlib import Path
from typing import NamedTuple

from scipy import optimize

from . import laws
from .lattice import Grid
from .models import build

LEVELS = (0.9, 0.99, 0.995, 0.9999)

_GOALS = {"var": 1e-7, "es": 1e-7}  # For the relative doubt.
_OTHER_GOAL = 4e-7
_FIRST_SIZE, _LAST_SIZE = 2**12, 2**20
_ROUNDING = 2e-13  # Of a probability.
_LEAST_DOUBT = 1e-10  # Relative.


class Truth(NamedTuple):
    figure: str  # var, es, stop_loss, limited_mean, layer_mean or sf.
    at: float  # The level, or the amount. A layer starts at half of it, and ends at it.
    value: float
    doubt: float
    atom: float = 0.0  # The mass of the atom that a VaR is on.
    beyond: float = 0.0  # The tail beyond that atom.


def true_figures(model: str, cache: Path | None = None, last_size=_LAST_SIZE) -> list[Truth]:
    path = cache and cache / f"{hashlib.sha256(model.encode()).hexdigest()[:24]}.json"
    if path and path.exists():
        return [Truth(*row) for row in json.loads(path.read_text())]
    law, found = build(model, laws), []
    rough = {level: _rough_quantile(law, level) for level in LEVELS}
    while rough:  # Levels share a lattice if their quantiles are of a size.
        largest = max(rough.values())
        group = {level: x for level, x in rough.items() if x >= largest / 6}
        found += _settle(law, group, 1.1371 * largest or 1.0, last_size)
        rough = {level: x for level, x in rough.items() if level not in group}
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(found))
    return found


def _rough_quantile(law, level):
    mean = float(law.mean(_FIRST_SIZE))
    top = 8.1 * mean if 0 < mean < math.inf else 1e6
    if isinstance(law, laws.LargeSum):  # The lattice must be long beside the lower tail.
        top = 2.1 * mean
    for _ in range(40):
        curve = law.curve(Grid(top, 2048))
        if curve.sf(0.9 * top) > 1 - level:
            top *= 7.3
            continue
        x, atom = _quantile(curve, level, 0.9 * top)
        if atom or x > top / 20:
            return x
        top = 3 * x + top / 500
    raise ArithmeticError(f"no quantile at {level}")


def _quantile(curve, level, top):
    """The VaR, and the mass of the atom there."""
    values, masses = curve.atoms.below(top)
    low, high = 0, values.size
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if curve.sf(values[middle]) <= 1 - level else (middle + 1, high)
    if low < values.size and curve.sf(values[low]) + masses[low] > 1 - level:
        return float(values[low]), float(masses[low])
    ends = values[low - 1] if low else 0.0, values[low] if low < values.size else top
    return optimize.brentq(lambda x: float(curve.sf(x) - (1 - level)), *ends, xtol=1e-15 * top), 0.0


def _read(law, rough, grid):
    """Each figure, with the part of its doubt that a finer lattice would not show."""
    curve, mean, origin = law.curve(grid), law.mean(grid.size), law.origin
    for level, near in rough.items():
        tail = 1 - level
        x, atom = _quantile(curve, level, 0.99 * grid.top)
        yield Truth(
            "var", level, origin + x, 0.0 if atom else curve.grain, atom, float(curve.sf(x))
        )
        shortfall = x + (mean - curve.limited_mean(x)) / tail
        yield Truth("es", level, origin + shortfall, _ROUNDING * x / tail)
        # A round amount, which may well be an atom, and a point that is not.
        amount = float(f"{origin + 0.95 * near:.{2 if origin <= 0 else 6}g}")
        point = float(f"{origin + 0.98713 * near:.9g}")
        if not near or amount <= 0 or not 0 < amount - origin < 0.99 * grid.top:
            continue
        limited, rounding = curve.limited_mean(amount - origin), _ROUNDING * (amount - origin)
        half = (
            curve.limited_mean(amount / 2 - origin) if amount / 2 > origin else amount / 2 - origin
        )
        yield Truth("stop_loss", amount, mean - limited, rounding)
        yield Truth("limited_mean", amount, origin + limited, rounding)
        yield Truth("layer_mean", amount, limited - half, rounding)
        sf = curve.sf(point - origin)
        grain = abs(sf - curve.sf(point - origin + curve.grain))
        yield Truth("sf", point, sf, _ROUNDING + grain)


def _settle(law, rough, top, last_size):
    size, runs = _FIRST_SIZE, []
    while True:
        runs.append(list(_read(law, rough, Grid(top, size))))
        if len(runs) >= 3:
            found = [_judged(*each, top / size) for each in zip(*runs[-3:], strict=True)]
            if size >= last_size or all(map(_settled, found, runs[-1])):
                return found
        size *= 2


def _settled(judged, read):
    """A finer lattice does not lessen the doubt of a reading, unless that is a coarse grain."""
    size = abs(judged.value)
    lasting = min(read.doubt, 1e-5 * size)
    return judged.doubt <= _GOALS.get(judged.figure, _OTHER_GOAL) * size + 2 * lasting


def _on_a_sure_atom(coarse, middle, fine):
    """Three lattices give one atom, and the level is further inside it than they differ."""
    if not (fine.atom and coarse.value == middle.value == fine.value):
        return False
    wobble = 4 * max(abs(fine.beyond - each.beyond) for each in (coarse, middle))
    return fine.beyond + wobble <= 1 - fine.at <= fine.beyond + fine.atom - wobble


def _judged(coarse, middle, fine, step):
    value = float(fine.value)
    if math.isinf(value) or _on_a_sure_atom(coarse, middle, fine):
        return fine._replace(value=value, doubt=0.0)
    change = max(abs(fine.value - middle.value), abs(middle.value - coarse.value) / 2)
    doubt = 2 * max(change, step * (fine.atom > 0)) + fine.doubt + _LEAST_DOUBT * abs(value)
    return fine._replace(value=value, doubt=float(doubt), atom=0.0)
