"""Frozen scipy.stats laws, mapped to a native family or tabulated."""

import contextlib
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Floats
from .._warnings import warn_accuracy
from .base import Distribution
from .counts import Binomial, Count, Geometric, NegativeBinomial, Poisson
from .empirical import Empirical
from .severities import FAMILIES, GPD, Beta, Exponential, Pareto, Weibull
from .tabulated import tabulate

_MOST_ATOMS = 2**17

_SEVERITIES = {name: build for family in FAMILIES for name, build in family._scipy.items()}


def _triangle(c: float) -> Distribution:
    from .composites import Mixture

    return Mixture([Beta(2, 1, c), GPD(-0.5, (1 - c) / 2, c)], [c, 1 - c])


# Ours in disguise, from scipy's shapes. With shapes that ours refuse, they are tabulated.
_DISGUISED: dict[str, Callable[..., Distribution]] = {
    "powerlaw": lambda a: Beta(a, 1),
    "rayleigh": lambda: Weibull(2, math.sqrt(2)),
    "triang": _triangle,
    "truncexpon": lambda b: Exponential().truncate(high=b),
    "truncpareto": lambda b, c: Pareto(b).truncate(high=c),
}

# By scipy's name and the loc at which the count starts from 0.
_COUNTS: dict[tuple[str, float], Callable[..., Count]] = {
    ("binom", 0): Binomial,
    ("geom", -1): Geometric,
    ("nbinom", 0): NegativeBinomial,
    ("poisson", 0): Poisson,
}


def from_scipy(name: str, law: Any) -> Distribution:
    family, shapes, loc, scale, support = _unfreeze(name, law)
    stats = sys.modules["scipy.stats"]
    # A subclass may keep a family's name and change its law.
    original = getattr(stats, family.name, None)
    known = getattr(original, "name", "") if type(family) is type(original) else ""
    if isinstance(family, stats.rv_discrete):
        if (known, loc) in _COUNTS:
            return _COUNTS[known, loc](*shapes)
        return Empirical(*_atoms(name, family, shapes, loc, *support))
    native = _SEVERITIES[known](*shapes, loc, scale) if known in _SEVERITIES else None
    if known in _DISGUISED:
        with contextlib.suppress(ValueError):
            native = scale * _DISGUISED[known](*shapes) + loc
    return native or scale * tabulate(family, shapes, support) + loc


def _unfreeze(name: str, law: Any) -> tuple[Any, list[float], float, float, list[float]]:
    """Split a law into its family, shapes, loc and scale, and its support before those two."""
    stats = sys.modules.get("scipy.stats")  # If it is not loaded, this is none of its laws.
    families = (stats.rv_continuous, stats.rv_discrete) if stats else ()
    if isinstance(law, families) and law.numargs == 0:  # Such as a histogram.
        law = law()
    family: Any = getattr(law, "dist", None)
    if not isinstance(family, families):
        raise TypeError(
            f"{name} must be a distribution, such as Lomax(1.5) or the frozen "
            f"scipy.stats.lomax(1.5), got {_checks.shown(law)}"
        )
    shape_names = (law.dist.shapes or "").replace(",", " ").split()
    positional = dict(zip([*shape_names, "loc", "scale"], law.args, strict=False))
    given = {"loc": 0, "scale": 1, **positional, **law.kwds}
    listed = {"p"} if law.dist.name == "poisson_binom" else set()  # One law, with a list for p.
    values: dict[str, Any] = {
        key: value if key in listed else _checks.real(f"{key} of {name}", value)
        for key, value in given.items()
    }
    shapes, loc, scale = [values[key] for key in shape_names], values["loc"], values["scale"]
    support = [float(end) for end in family.support(*shapes)]
    if scale <= 0 or any(math.isnan(scale * end + loc) for end in support):
        raise ValueError(
            f"{name} must have parameters that scipy's {law.dist.name} allows, got {values}"
        )
    return family, shapes, loc, scale, support


def _atoms(
    name: str, family: Any, shapes: list[float], loc: float, low: float, high: float
) -> tuple[Floats, Floats]:
    """The values of a discrete law and their probabilities, until those underflow."""
    if hasattr(family, "xk"):
        return family.xk + loc, family.pk
    middle, reach = float(family.median(*shapes)), 64
    while True:
        values = np.arange(max(low, middle - reach), min(high, middle + reach) + 1)
        with np.errstate(all="ignore"):
            masses = family.pmf(values, *shapes)
        open_ends = masses[[0, -1]][[values[0] > low, values[-1] < high]]
        left_out = max(1 - masses.sum(), open_ends.sum())
        if not open_ends.any() and left_out < 1e-9:
            return values + loc, masses
        if values.size >= _MOST_ATOMS or open_ends.size == 0:
            break
        reach *= 2
    if not left_out < 1e-6:
        raise ValueError(
            f"{name} must have nearly all its probability on {values.size:,} whole numbers, "
            f"got scipy's {family.name} with {left_out:.2g} beyond them"
        )
    warn_accuracy(
        f"scipy's {family.name} is cut off at {values[-1] + loc:.0f}, which leaves out a "
        f"probability of about {left_out:.1g}; its moments and far tail are understated"
    )
    return values + loc, masses
