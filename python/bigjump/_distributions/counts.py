"""Laws of the number of losses."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._checks import Floats, Shaped
from .base import Distribution, TailIndices

LARGEST_COUNT = 10**9


class Count(Distribution):
    """A law on 0, 1, 2, ..."""

    _law: _core.Count

    def pmf(self, x: ArrayLike) -> Shaped:
        """Return P(N = x)."""
        return self._evaluate("pmf", _checks.array("x", x))

    def pdf(self, x: ArrayLike) -> Shaped:
        """Return P(N = x), as `pmf` does."""
        return self.pmf(x)


class Thinned(Count):
    """How many of `count` losses are left if each is kept with probability `share`."""

    count: Count
    share: float

    def __init__(self, count: Count, share: float) -> None:
        self._define({"count": count, "share": share}, count._law.thinned(share), TailIndices())

    def _finite_mean(self) -> float:
        return self.share * self.count.mean()

    def _finite_var(self) -> float:
        return self.share**2 * self.count.var() + (1 - self.share) * self.mean()


def _success_chance(p: float, n: float) -> float:
    p = _checks.positive("p", p, most=1)
    if n * (1 - p) / p > LARGEST_COUNT or p < 1 / LARGEST_COUNT:
        raise ValueError(
            f"p must be at least {max(n / (n + LARGEST_COUNT), 1 / LARGEST_COUNT):.3g}, "
            f"so that the count stays near or below {LARGEST_COUNT:g}, got {p}"
        )
    return p


class Poisson(Count):
    """The Poisson count with this mean.

    Examples
    --------
    >>> Poisson(744).ppf(0.999)
    830.0
    """

    def __init__(self, mean: float) -> None:
        mean = _checks.within("mean", mean, 0, LARGEST_COUNT)
        self._define({"mean": mean}, _core.poisson_count(mean), TailIndices())

    def _finite_mean(self) -> float:
        return float(self._arguments["mean"])

    def _finite_var(self) -> float:
        return self.mean()


class NegativeBinomial(Count):
    """Failures before the n-th success of chance `p`, as in scipy. `n` need not be whole."""

    n: float
    p: float

    def __init__(self, n: float, p: float) -> None:
        n = _checks.positive("n", n, most=LARGEST_COUNT)
        p = _success_chance(p, n)
        self._define({"n": n, "p": p}, _core.negative_binomial_count(n, p), TailIndices())

    def _finite_mean(self) -> float:
        return self.n * (1 - self.p) / self.p

    def _finite_var(self) -> float:
        return self.mean() / self.p


class Geometric(Count):
    """Failures before the first success of chance `p`: it starts at 0, and scipy's at 1."""

    p: float

    def __init__(self, p: float) -> None:
        p = _success_chance(p, 1)
        self._define({"p": p}, _core.negative_binomial_count(1, p), TailIndices())

    def _finite_mean(self) -> float:
        return (1 - self.p) / self.p

    def _finite_var(self) -> float:
        return self.mean() / self.p


class Binomial(Count):
    """Successes in `n` trials of chance `p`."""

    n: int
    p: float

    def __init__(self, n: int, p: float) -> None:
        n, p = _checks.whole("n", n, 0, LARGEST_COUNT), _checks.within("p", p, 0, 1)
        self._define({"n": n, "p": p}, _core.binomial_count(n, p), TailIndices())

    def _finite_mean(self) -> float:
        return self.n * self.p

    def _finite_var(self) -> float:
        return self.mean() * (1 - self.p)


class Counts(Count):
    """The count with ``P(N = k) = pmf[k]``. The entries add up to 1."""

    def __init__(self, pmf: ArrayLike) -> None:
        table = _checks.weights("pmf", pmf, None, add_to_one=True)
        self._define({"pmf": table}, _core.table_count(table), TailIndices())

    def _finite_mean(self) -> float:
        table: Floats = self._arguments["pmf"]
        return float(np.average(np.arange(table.size), weights=table))

    def _finite_var(self) -> float:
        table: Floats = self._arguments["pmf"]
        return float(np.average((np.arange(table.size) - self.mean()) ** 2, weights=table))
