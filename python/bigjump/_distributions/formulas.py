"""The formulas that a scipy law has of its own, as functions that never raise.

scipy makes up for a missing formula by quadrature, differences or subtraction from 1. Those are
slow, step over gaps and lose the tails, so they are never called.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from .._checks import Floats

Function: TypeAlias = Callable[[Floats], Floats]


@dataclass
class Formulas:
    """What is missing is None. For a discrete law, `log_pdf` gives the masses."""

    name: str  # In scipy. It is empty for a user's survival function.
    low: float
    high: float
    log_pdf: Function | None = None
    sf: Function | None = None
    cdf: Function | None = None
    ppf: Function | None = None
    is_standard: bool = False  # One of scipy's own, whose support is right and has no gaps.
    reaches_far: bool = False  # The log density is more than the logarithm of a double.
    centre: float = 0.0  # With the scale, a guess at where the body lies.
    scale: float = 1.0
    failures: list[Exception] = field(default_factory=list)

    @property
    def title(self) -> str:
        return f"scipy's {self.name}" if self.name else "the law of sf"

    @property
    def has_tails(self) -> bool:
        return bool(self.sf or self.cdf)

    def tail(self, upper: bool, x: Floats) -> Floats:
        own, other = (self.sf, self.cdf) if upper else (self.cdf, self.sf)
        if own:
            return own(x)
        assert other
        return 1 - other(x)

    def guarded(
        self, formula: Callable[..., Any], shapes: Sequence[Any] = (), by_points: bool = False
    ) -> Function:
        """It gives nan where the formula fails, as it may far out, and keeps the shape of x."""
        arrays = [np.array([shape]) for shape in shapes]

        def at_point(x: float) -> float:
            try:
                return float(np.asarray(formula(np.float64(x), *shapes)).item())
            except Exception as failure:
                self.failures[:] = [failure]
                return math.nan

        def in_row(x: Floats) -> Floats:
            if by_points:
                return np.array([at_point(point) for point in x.tolist()])
            try:
                values = np.asarray(formula(x.copy(), *arrays), dtype=float)
                return values if values.shape == x.shape else np.full(x.shape, values)
            except (
                Exception
            ):  # One point must not cost the others, and some formulas take only one.
                if x.size == 1:
                    return np.array([at_point(x[0])])
                return np.concatenate([in_row(point) for point in x[:, None]])

        return lambda x: in_row(x.ravel()).reshape(x.shape) if x.size else x

    def refusal(self, message: str) -> ValueError:
        """It tells of the last exception from a formula, which is the likely cause."""
        causes = "".join(f"; its formula raised {failure!r}" for failure in self.failures)
        return ValueError(message + causes)


def family_formulas(
    family: Any, generic: type, shapes: Sequence[Any], support: Sequence[float], is_standard: bool
) -> Formulas:
    """Of a subclass of `generic`, which is `rv_continuous` or `rv_discrete`, at these shapes."""
    law = Formulas(family.name, support[0], support[1], is_standard=is_standard)

    def is_own(method: str) -> bool:
        return getattr(type(family), method, None) is not getattr(generic, method, None)

    def first_of(*methods: str, in_logs: bool = False) -> Function | None:
        if (method := next(filter(is_own, methods), None)) is None:
            return None
        formula = law.guarded(getattr(family, method), shapes)
        if in_logs == ("log" in method):
            return formula
        return lambda x: (np.log if in_logs else np.exp)(formula(x))

    # The hooks with an underscore are those that scipy documents for subclasses. They skip the
    # checks that take most of a public method's time, and serve unless that method was replaced.
    density = "pmf" if hasattr(generic, "pmf") else "pdf"
    methods = f"log{density}", density, f"_log{density}", f"_{density}"
    law.log_pdf = first_of(*methods, in_logs=True)
    law.reaches_far = is_own(methods[0]) or is_own(methods[2])
    law.sf, law.cdf = (first_of(f, f"_{f}", f"log{f}", f"_log{f}") for f in ("sf", "cdf"))
    law.ppf = first_of("_ppf")
    return law
