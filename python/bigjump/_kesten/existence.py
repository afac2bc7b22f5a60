"""Whether a law can have a Kesten constant, and how deep into its tail the answer lies."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .. import _core
from .._checks import assert_never
from .._core import Operation
from .._distributions.base import Distribution
from .._distributions.tabulated import Tabulated
from .tail import FARTHEST, Tail

# The first depth is past the least weight that a part of a mixture can have, so none is missed.
_DEPTHS = (750.0, 6e3, 5e4, 4e5, 3e6)
_TABULATED_DEPTH = 700.0
_TABLE_ERROR = 1e-6
_PLACE_ERROR = 2e-3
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
    match model.operation:
        case Operation.TERM:
            read = model.law.logsf if model.sign > 0 else model.law.logcdf
            near, far = (-read(model.sign * _FAR_APART, 1)).tolist()
            hazard_holds = far / _FAR_APART[1] >= (1 - 1e-9) * near / _FAR_APART[0]
            return bool(near > _DEPTHS[-1] and hazard_holds)
        case Operation.PRODUCT | Operation.SIMULATED | Operation.DEPENDENT:
            return False
        case Operation.MAP | Operation.TOWER:
            return _is_light(model.parts[0])
        case Operation.COMPOUND:
            return model.count.log_pgf_radius > 0 and _is_light(model.parts[0])
        case Operation.ADD | Operation.MIXTURE | Operation.CLAMP | Operation.TRUNCATE:
            return all(map(_is_light, model.parts))
        case unknown:
            assert_never(unknown)


def tabulated_depth(X: Distribution) -> float:
    """How deep the scipy laws in a tail are tabulated. Beyond, each goes on as a power."""
    if X._model.high < math.inf:
        return math.inf
    if not isinstance(X, Tabulated) and X._model.operation is not Operation.DEPENDENT:
        return min(map(tabulated_depth, X._children()), default=math.inf)
    depths = np.linspace(1, _TABULATED_DEPTH, 100)
    trusted = X.error(X.isf(np.exp(-depths))) <= max(_TABLE_ERROR, X._relative_error)
    return float(np.max(depths[trusted], initial=_LEAST_DEPTH + 1))


def deepening_tails(X: Distribution) -> Iterator[Tail]:
    """The tail of a non-negative law, each time farther out, while that is possible."""
    table_depth = tabulated_depth(X)
    for depth in _DEPTHS if table_depth == math.inf else (table_depth,):
        tail = Tail(X, depth)
        if tail.depths[-1] < _LEAST_DEPTH and not tail.settles_from_below:
            raise ValueError(
                f"X must have its tail within the range of floating point, got {X!r}, which "
                f"exceeds {tail.end:g} with probability {math.exp(-tail.depths[-1]):.2g}"
            )
        yield tail
        if tail.end == FARTHEST:
            return


def looks_light(tail: Tail) -> bool:
    """An exponential tail doubles its depth as x doubles, but for a power of x."""
    depth = float(tail.depths[-1])
    half, whole = tail.place(np.array([depth / 2, depth]))
    return bool(whole / half < 2 + 5 * math.log(depth) / depth + _PLACE_ERROR)


def refusal_at_depth(tail: Tail, epsilon: float) -> ValueError:
    """The refusal when the recursion does not close even at the greatest depth."""
    with np.errstate(over="ignore"):
        last = np.exp(tail.pair_ratio.logs(np.array([tail.end]))[0])
        most = np.exp(tail.beyond(tail.pair_ratio))
    seen = f"P(X1 + X2 > x) / P(X > x) is still {last:.6g} at x={tail.end:.3g}"
    opening = f"no Kesten constant can be found for {tail.X!r} at epsilon={epsilon:g}"
    if not looks_light(tail):
        return ValueError(
            f"{opening}: it is out of reach, for {seen}, where the tail is "
            f"exp(-{tail.depths[-1]:.3g}); take a larger epsilon"
        )
    opening += ": its tail is light as far as it can be followed, so it is not subexponential"
    if most == math.inf:
        return ValueError(f"{opening}; {seen}")
    return ValueError(f"{opening}; {seen}, and the proof needs an epsilon above {most - 2:.3g}")
