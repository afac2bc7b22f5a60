"""scipy's laws, mapped to native families where they are such, and otherwise tabulated."""

import contextlib
import functools
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks, _core
from .._warnings import muted
from .base import Distribution
from .counts import Binomial, Geometric, NegativeBinomial, Poisson
from .empirical import Empirical
from .formulas import Formulas, family_formulas
from .histogram import Histogram
from .listed import Endless, listed
from .severities import FAMILIES, GPD, Beta, Exponential, Gamma, Normal, Pareto, StudentT, Weibull
from .tabulation import tabulate

_SEVERITIES = {name: build for family in FAMILIES for name, build in family._scipy.items()}


def _triangle(c: float) -> Distribution:
    from .composites import Mixture

    return Mixture([Beta(2, 1, c), GPD(-0.5, (1 - c) / 2, c)], [c, 1 - c])


def _pearson(skew: float) -> Distribution:
    return skew / 2 * Gamma(4 / skew**2) - 2 / skew if abs(skew) > 1e-100 else Normal()


# Ours in disguise, from scipy's shapes. With shapes that ours refuse, they are tabulated.
_DISGUISED: dict[str, Callable[..., Distribution]] = {
    "pearson3": _pearson,
    "powerlaw": lambda a: Beta(a, 1),
    "rayleigh": lambda: Weibull(2, math.sqrt(2)),
    "triang": _triangle,
    "truncexpon": lambda b: Exponential().truncate(high=b),
    "truncpareto": lambda b, c: Pareto(b).truncate(high=c),
    "bernoulli": lambda p: Binomial(1, p),
    "binom": Binomial,
    "geom": lambda p: Geometric(p) + 1,
    "nbinom": NegativeBinomial,
    "planck": lambda rate: Geometric(-math.expm1(-rate)),
    "poisson": Poisson,
}

# The limits as one shape, given by its place, goes to infinity. They take the other shapes.
_LIMITS: dict[tuple[str, int], Callable[..., Distribution]] = {
    ("t", 0): Normal,
    ("nct", 0): Normal,
    ("f", 1): lambda dfn: Gamma(dfn / 2, 2 / dfn),
    ("crystalball", 0): lambda _: Normal(),
}


def from_scipy(name: str, law: Any) -> Distribution:
    from .random_variables import from_random_variable, is_random_variable

    if is_random_variable(law):
        return from_random_variable(name, law)
    return from_family(name, *_unfreeze(name, law))


def from_family(name: str, family: Any, given: dict[str, Any]) -> Distribution:
    """The law of an `rv_continuous` or `rv_discrete` with these shapes, loc and scale."""
    stats = sys.modules["scipy.stats"]
    shapes, loc, scale, support = _parameters(name, family, given)
    # A subclass may keep a family's name and change its law.
    is_standard = type(family) is type(getattr(stats, family.name, None))
    known = getattr(stats, family.name).name if is_standard else ""
    if known == "levy_stable":
        return _stable(shapes[0], shapes[1], loc, scale, family.parameterization)
    if native := _native(known, shapes, loc, scale):
        return native
    if isinstance(family, stats.rv_discrete):
        if hasattr(family, "xk"):
            return Empirical(family.xk + loc, family.pk)
        found = listed(
            name, family_formulas(family, stats.rv_discrete, shapes, support, is_standard)
        )
        if isinstance(found, Endless):
            return Endless(found._atoms + loc, found._masses, found.low + loc, found.high + loc)
        if isinstance(found, Empirical):
            return Empirical(found._atoms + loc, found._masses)
        return found + loc
    if getattr(type(family), "_pdf", None) is stats.rv_histogram._pdf:
        return _histogram(name, family, loc, scale)
    law = family_formulas(family, stats.rv_continuous, shapes, support, is_standard)
    return scale * tabulate(law) + loc


def _native(known: str, shapes: list[Any], loc: float, scale: float) -> Distribution | None:
    """None if it is none of ours, or has shapes that ours refuse."""
    with contextlib.suppress(ValueError):
        for place, shape in enumerate(shapes):
            if (known, place) in _LIMITS and shape == math.inf:
                return scale * _LIMITS[known, place](*shapes[:place], *shapes[place + 1 :]) + loc
        if known in _DISGUISED:
            return scale * _DISGUISED[known](*shapes) + loc
    try:
        return _SEVERITIES[known](*shapes, loc, scale) if known in _SEVERITIES else None
    except ValueError:
        if (loc, scale) != (0, 1) and _native(known, shapes, 0, 1):
            raise  # A table could not take this loc and scale either.
        return None


def _histogram(name: str, family: Any, loc: float, scale: float) -> Distribution:
    edges = np.asarray(family._hbins, dtype=float)
    masses = np.asarray(family._hpdf[1:-1], dtype=float) * np.diff(edges)
    if not (np.all(np.diff(edges) > 0) and np.all(masses >= 0) and 0 < masses.sum() < math.inf):
        raise ValueError(
            f"{name} must be a histogram whose edges are finite and increase, and whose counts are "
            f"not negative nor all 0, got the edges {_checks.shown(edges.tolist())}"
        )
    return scale * Histogram(edges, masses) + loc


def _stable(alpha: float, beta: float, loc: float, scale: float, form: str) -> Distribution:
    """From the core's density. scipy's takes milliseconds a point, and loses the far tails."""
    if alpha == 2:
        return Normal(0, math.sqrt(2) * scale) + loc
    if (alpha, beta) == (1, 0):
        return scale * StudentT(1) + loc
    skew = 0.0 if alpha == 1 else beta / math.tan(math.pi / 2 * (1 - alpha))
    if form == "S0":
        loc -= scale * skew
    elif alpha == 1:
        loc += 2 / math.pi * beta * scale * math.log(scale)
    log_pdf = functools.partial(_core.stable_log_density, alpha, beta)
    law = Formulas("levy_stable", -math.inf, math.inf, log_pdf, is_standard=True, reaches_far=True)
    if alpha < 1 and abs(beta) == 1:
        law.low, law.high = (0, math.inf) if beta > 0 else (-math.inf, 0)
        law.scale = max(abs(skew), 1)
    elif abs(skew) > 1:
        law.centre = skew
    return scale * tabulate(law) + loc


def _unfreeze(name: str, law: Any) -> tuple[Any, dict[str, Any]]:
    """Split a law into its family and its parameters."""
    stats = sys.modules.get("scipy.stats")  # If it is not loaded, this is none of its laws.
    families = (stats.rv_continuous, stats.rv_discrete) if stats else ()
    if isinstance(law, families) and law.numargs == 0:  # Such as a histogram.
        return law, {}
    family: Any = getattr(law, "dist", None)
    if not isinstance(family, families):
        raise TypeError(
            f"{name} must be a distribution, such as Lomax(1.5) or the frozen "
            f"scipy.stats.lomax(1.5), got {_checks.shown(law)}"
        )
    positional = dict(zip([*shape_names(family), "loc", "scale"], law.args, strict=False))
    return family, {**positional, **law.kwds}


def shape_names(family: Any) -> list[str]:
    return str(family.shapes or "").replace(",", " ").split()


def _parameters(
    name: str, family: Any, given: dict[str, Any]
) -> tuple[list[Any], float, float, list[float]]:
    """The shapes, loc and scale, and the support before those two."""
    listed = {"p"} if family.name == "poisson_binom" else set()  # One law, with a list for p.
    values: dict[str, Any] = {
        key: value if key in listed else _checks.real(f"{key} of {name}", value)
        for key, value in {"loc": 0, "scale": 1, **given}.items()
    }
    shapes, loc, scale = (
        [values[key] for key in shape_names(family)],
        values["loc"],
        values["scale"],
    )
    wanted = f"{name} must have parameters that scipy's {family.name} allows, got {values}"
    try:
        with np.errstate(all="ignore"), muted():
            support = [float(end) for end in family.support(*shapes)]
    except Exception as failure:
        raise ValueError(f"{wanted}, at which it raised {failure!r}") from failure
    if not (0 < scale < math.inf and math.isfinite(loc)) or any(map(math.isnan, support)):
        raise ValueError(wanted)
    return (list(*shapes) if listed else shapes), loc, scale, support
