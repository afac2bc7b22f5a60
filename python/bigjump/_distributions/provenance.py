"""How much of a distribution's far tail and mean rests on formulas."""

import math
from collections.abc import Iterator

from .base import Distribution
from .operators import Layer, Truncation
from .tabulated import Tabulated

_STEADY = 1e-9  # A tail whose power drifts by less than this is a power.


def _components(law: Distribution) -> Iterator[Distribution]:
    """The distribution and all that it is built from."""
    yield law
    # A splice truncates its arguments, so it is the parts it chooses among that count.
    for argument in [part for _, part in getattr(law, "_chosen", [])] or law._arguments.values():
        for part in argument if isinstance(argument, tuple) else [argument]:
            if isinstance(part, Distribution):
                yield from _components(part)


def has_mean_formula(law: Distribution) -> bool:
    """Whether the mean owes nothing to the quadrature of a power tail."""
    return not any(
        isinstance(part, Layer | Truncation | Tabulated) and min(part._indices) < math.inf
        for part in _components(law)
    )


def has_quick_mean(law: Distribution) -> bool:
    """Whether the mean needs no table of a sum."""
    return not any(
        isinstance(part, Layer | Truncation) and part._law is None for part in _components(law)
    )


def known_depth(law: Distribution) -> float:
    """The tails are right down to exp(-depth). Only a table of a scipy law makes that finite."""
    depth = math.inf
    for part in _components(law):
        if isinstance(part, Tabulated):
            table = part._arguments
            for end in (0, -1):
                if math.isinf(table["axis"][:2][end]) and table["drifts"][end] > _STEADY:
                    depth = min(depth, -float(table["log_density"][end, end]))
    return depth
