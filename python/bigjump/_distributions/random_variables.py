"""scipy's random variables, such as ``stats.Normal()``, which came with scipy 1.15.

What is built from others is built again from ours, so a native law stays native and exact.
"""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._warnings import muted
from .base import Distribution
from .composites import Mixture
from .formulas import Formulas, Function
from .from_scipy import from_family, shape_names
from .listed import listed
from .severities import LogNormal
from .tabulation import tabulate

# Each class of scipy's own, as the name and the parameters of its frozen law.
_FROZEN: dict[str, Callable[[Any], tuple[str, dict[str, Any]]]] = {
    "Binomial": lambda X: ("binom", {"n": X.n, "p": X.p}),
    "Logistic": lambda X: ("logistic", {}),
    "Normal": lambda X: ("norm", {"loc": X.mu, "scale": X.sigma}),
    "StandardNormal": lambda X: ("norm", {}),
    "Uniform": lambda X: ("uniform", {"loc": X.a, "scale": X.b - X.a}),
}


def is_random_variable(value: object) -> bool:
    return not isinstance(value, type) and all(hasattr(value, each) for each in ("ccdf", "support"))


def from_random_variable(name: str, X: Any) -> Distribution:
    low, high = _support(name, X)
    # A subclass may keep a name and change the law.
    kind = type(X).__name__ if type(X).__module__.startswith("scipy.stats.") else ""
    if kind in _FROZEN:
        family, parameters = _FROZEN[kind](X)
        return from_family(name, getattr(sys.modules["scipy.stats"], family), parameters)
    if kind == "Mixture":
        parts = [from_random_variable(name, part) for part in X.components]
        weights = np.asarray(X.weights, dtype=float)
        return Mixture(parts, weights / weights.sum())
    if kind and (family := _family_behind(X)):
        return from_family(name, family, {key: getattr(X, key) for key in shape_names(family)})
    if kind and hasattr(X, "_dist") and (rebuilt := _transformed(name, kind, X, low, high)):
        return rebuilt
    law = _formulas(X, low, high)
    return listed(name, law) if _is_discrete(X) else tabulate(law)


def _support(name: str, X: Any) -> tuple[float, float]:
    low, high = X.support()
    if np.ndim(low):
        raise ValueError(
            f"{name} must be one law, with a number for each parameter, got {_checks.shown(X)}"
        )
    if not low <= high:
        raise ValueError(f"{name} must have parameters that scipy allows, got {_checks.shown(X)}")
    return float(low), float(high)


def _family_behind(X: Any) -> Any:
    """`make_distribution` gives its class the bound methods of the family that it was made from."""
    stats = sys.modules["scipy.stats"]
    owners = (getattr(member, "__self__", None) for member in vars(type(X)).values())
    families = stats.rv_continuous, stats.rv_discrete
    return next((owner for owner in owners if isinstance(owner, families)), None)


def _transformed(name: str, kind: str, X: Any, low: float, high: float) -> Distribution | None:
    if kind == "ShiftedScaledDistribution":
        return float(X.scale) * from_random_variable(name, X._dist) + float(X.loc)
    if kind == "TruncatedDistribution":
        return from_random_variable(name, X._dist).truncate(low, high)
    if kind == "FoldedDistribution":
        base = from_random_variable(name, X._dist)
        sides = [(base, float(base.sf(0))), (-base, float(base.cdf(0)))]
        kept = [(side.truncate(0), weight) for side, weight in sides if weight > 0]
        return Mixture(*zip(*kept, strict=True))
    if getattr(X, "_g", None) is np.exp and (normal := _as_normal(X._dist)):
        return LogNormal(*normal)
    return None


def _as_normal(X: Any) -> tuple[float, float] | None:
    """Its mean and standard deviation, if it is normal."""
    stats = sys.modules["scipy.stats"]
    inner = X._dist if type(X).__name__ == "ShiftedScaledDistribution" else X
    is_normal = isinstance(inner, stats.Normal) and type(inner).__name__ in _FROZEN
    return (float(X.mean()), float(X.standard_deviation())) if is_normal else None


def _is_discrete(X: Any) -> bool:
    return any(kind.__name__ == "DiscreteDistribution" for kind in type(X).__mro__)


def _formulas(X: Any, low: float, high: float) -> Formulas:
    law = Formulas(_checks.shown(X), low, high)
    inside = np.array([min(max(0.0, low), high)])

    def own(method: str) -> Function | None:
        try:
            with np.errstate(all="ignore"), muted():
                getattr(X, method)(inside, method="formula")
        except NotImplementedError:
            return None
        except Exception:  # The formula is there, and fails at this point.
            pass
        return law.guarded(lambda x: getattr(X, method)(x, method="formula"))

    density = "pmf" if _is_discrete(X) else "pdf"
    law.reaches_far = own(f"log{density}") is not None
    if law.reaches_far or own(density):
        law.log_pdf = law.guarded(getattr(X, f"log{density}"))
    law.sf, law.cdf, law.ppf = own("ccdf"), own("cdf"), own("icdf")
    return law
