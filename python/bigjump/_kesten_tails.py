"""Whether a law can have a Kesten constant, and how deep into its tail the answer lies."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from . import _core
from ._distribution import Distribution
from ._kesten_powers import FARTHEST, Powers
from ._tabulation import Tabulated

# The first depth is past the least weight that a part of a mixture can have, so none is missed.
_DEPTHS = (750.0, 6e3, 5e4, 4e5, 3e6)
# A table of a scipy law ends here, and goes on as a power whatever the law does.
_TABULATED_DEPTH = 700.0
_LEAST_DEPTH = 30.0
_FAR_APART = np.array([1e200, 1e300])


def positive_part(X: Distribution) -> Distribution:
    return X.layer(0) if X._model.low < 0 else X


def why_unbounded(X: Distribution) -> str | None:
    """Why P(S_2 > x) / sf(x) has no bound, if the form of the law shows that it has none."""
    if X._model.high < math.inf:
        return f"it never exceeds {X._model.high:g}, and a sum of its copies can"
    if _is_light(X._model):
        return "its tail is light, and P(X1 + X2 > x) / P(X > x) grows without end"
    return None


def _is_light(model: _core.Model) -> bool:
    """Whether it is built of bounded laws and of families whose tails are exponential or lighter.

    Those have no exponential moment at their own rate of decay, and nor have their sums.
    """
    if model.high < math.inf:
        return True
    if model.operation == "product":
        return False
    if model.operation != "term":
        return all(_is_light(part) for part in model.parts)
    read = model.law.logsf if model.sign > 0 else model.law.logcdf
    near, far = (-read(model.sign * _FAR_APART, 1)).tolist()
    hazard_holds = far / _FAR_APART[1] >= (1 - 1e-9) * near / _FAR_APART[0]
    return bool(near > _DEPTHS[-1] and hazard_holds)


def _has_table(value: object) -> bool:
    if isinstance(value, Distribution):
        return isinstance(value, Tabulated) or _has_table(tuple(value._arguments.values()))
    return isinstance(value, tuple) and any(_has_table(each) for each in value)


def ever_deeper(X: Distribution) -> Iterator[Powers]:
    """The powers of a non-negative law, each time farther into the tail, while that is possible."""
    for depth in (_TABULATED_DEPTH,) if _has_table(X) else _DEPTHS:
        powers = Powers(X, depth)
        reached = powers.depths[-1]
        # With an index of 1/2 or less the ratios settle from below, so nothing is missed.
        if reached < _LEAST_DEPTH and X._indices.upper > 0.5:
            raise ValueError(
                f"X must have its tail within the range of floating point, got {X!r}, which "
                f"exceeds {powers.grid[-1]:g} with probability {math.exp(-reached):.2g}"
            )
        yield powers
        if powers.grid[-1] == FARTHEST:
            return


def unproven(powers: Powers, epsilon: float) -> ValueError:
    """The refusal when the recursion does not close even at the greatest depth."""
    ratio, _ = powers.ratio(2)
    x = powers.place(powers.depths[-1] * np.array([0.5, 1]))
    top, bottom = ratio(x)
    with np.errstate(over="ignore"):
        last, most = np.exp([top[1] - bottom[1], powers.beyond(ratio)])
    seen = f"P(X1 + X2 > x) / P(X > x) is still {last:.6g} at x={x[1]:.3g}"
    opening = f"no Kesten constant can be found for {powers.X!r} at epsilon={epsilon:g}"
    # An exponential tail doubles its depth as x doubles, but for a power of x.
    if x[1] / x[0] > 2.05:
        return ValueError(
            f"{opening}: it is out of reach, for {seen}, where the tail is "
            f"exp(-{powers.depths[-1]:.3g}); take a larger epsilon"
        )
    if most == math.inf:
        return ValueError(f"{opening}: its tail is light as far as it can be followed, and {seen}")
    return ValueError(
        f"{opening}: its tail is light as far as it can be followed, so a small epsilon has none; "
        f"{seen}, and the proof needs an epsilon above {most - 2:.3g}"
    )
