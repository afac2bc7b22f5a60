"""The names that the models' expressions use, with scipy's formulas and the lattice behind them."""

import functools
import math

import numpy as np
from scipy import special, stats
from scipy.interpolate import CubicHermiteSpline

from . import lattice
from .atoms import NONE, Atoms, merged
from .lattice import Curve, Grid, Split

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_GRADED = np.geomspace(1e-13, 64, 700)  # Distances from a kink, in steps.
_LARGE_COUNT = 2000
_NEGLIGIBLE = 45  # Minus the logarithm of a probability.


class Law:
    """`origin` plus a loss that is not negative. The methods describe that loss."""

    origin = 0.0

    def split(self, grid: Grid) -> Split:
        raise NotImplementedError

    def mean(self, size: int) -> float:
        """If there is no formula, it is from a lattice of this size."""
        raise NotImplementedError

    def curve(self, grid):
        return Curve(self.split(grid), grid)

    def layer(self, attachment, limit):
        return AnnualLayer(self, attachment, limit)

    def __add__(self, other):
        return Total([self, other]) if isinstance(other, Law) else Total([self], other)

    __radd__ = __add__

    def __sub__(self, other):
        return self + -other

    def __mul__(self, other):
        return Weighted(self, other) if isinstance(other, Law) else self.scaled(other)

    __rmul__ = __mul__

    def scaled(self, factor):
        return Scaled(self, factor)


class Continuous(Law):
    """A density of total mass `sf(0)`, and atoms. With no `mean`, it ends at the last kink."""

    def __init__(self, sf, kinks, mean=None, atoms=NONE):
        self.sf, self.kinks, self._mean, self.atoms = sf, [0, *kinks], mean, atoms

    def mean(self, size=0):
        if self._mean is None:
            grid = Grid(max(self.kinks), 4096)
            self._mean = self.cells(grid)[0].sum() * grid.step + np.dot(*self.atoms)
        return self._mean

    def quadrature(self, grid):
        """Nodes in units of the step, a row for each panel, and their weights times the tail."""
        near = np.add.outer(np.divide(self.kinks, grid.step), np.r_[-_GRADED, 0, _GRADED])
        edges = np.union1d(np.arange(grid.size + 1), near.clip(0, grid.size))
        half = np.diff(edges)[:, None] / 2
        nodes = edges[:-1, None] + half * (_NODES + 1)
        return edges[:-1].astype(int), nodes, self.sf(nodes * grid.step) * half * _WEIGHTS

    def cells(self, grid):
        """The tail's mean over each cell, and the variance that the cell's sharing would add."""
        cell, nodes, weighted = self.quadrature(grid)
        added = weighted * (2 * cell[:, None] + 1 - 2 * nodes)
        return [np.bincount(cell, each.sum(axis=1), grid.size) for each in (weighted, added)]

    def tails(self, grid):
        """P(X > k step) on a lattice that keeps the mean and the second moment."""
        means, added = self.cells(grid)
        at_points = np.r_[0, added[0] + added[1] / 2, (added[1:-1] + added[2:]) / 2, added[-1]]
        return means + np.diff(at_points) / 2

    def split(self, grid):
        return Split(self.atoms.below(grid.top), -np.diff(self.tails(grid), prepend=self.sf(0.0)))

    def layer(self, attachment, limit):
        assert not self.atoms.values.size
        whole, entered, beyond = self.sf(np.array([0, attachment, attachment + limit], float))
        kinks = [kink - attachment for kink in self.kinks if 0 < kink - attachment < limit]
        return Continuous(
            lambda x: self.sf(np.minimum(x, limit) + attachment) - beyond,
            [*kinks, limit],
            atoms=Atoms(np.array([0.0, limit]), np.array([whole - entered, beyond])),
        )

    def below(self, top):
        above = self.sf(top)
        kinks = [kink for kink in self.kinks if kink < top]
        return Continuous(
            lambda x: (self.sf(np.minimum(x, top)) - above) / (1 - above), [*kinks, top]
        )


class Frozen(Continuous):
    def __init__(self, law):
        kinks = [end for end in law.support() if math.isfinite(end)]
        if law.dist.name == "triang":
            kinks.append(kinks[0] + law.args[0] * (kinks[1] - kinks[0]))
        mean = law.mean()
        super().__init__(law.sf, kinks, mean if mean > 0 else math.inf)
        self.law = law


class Normal(Frozen):
    def __init__(self, mean, sd):
        super().__init__(stats.norm(9 * sd, sd))
        self.origin, self.parameters = mean - 9 * sd, (mean, sd)

    def __neg__(self):
        return Normal(-self.parameters[0], self.parameters[1])


class Empirical(Law):
    def __init__(self, values, weights=None):
        weights = np.ones(len(values)) if weights is None else np.array(weights, float)
        self.atoms = merged((np.array(values, float), weights / weights.sum()))

    def mean(self, size=0):
        return math.fsum(self.atoms.values * self.atoms.masses)

    def split(self, grid):
        return Split(self.atoms.below(grid.top), np.zeros(grid.size))

    def layer(self, attachment, limit):
        return Empirical(np.clip(self.atoms.values - attachment, 0, limit), self.atoms.masses)

    def below(self, top):
        return Empirical(*self.atoms.below(top))

    def __mul__(self, other):
        if isinstance(other, Law):
            return Mixture([other.scaled(value) for value in self.atoms.values], self.atoms.masses)
        return Empirical(self.atoms.values * other, self.atoms.masses)

    __rmul__ = __mul__


class Mixture(Law):
    def __init__(self, parts, weights):
        self.parts, self.weights = parts, np.array(weights)

    def mean(self, size):
        return self.weights @ [part.mean(size) for part in self.parts]

    def split(self, grid):
        atoms, rests, grains = zip(*(part.split(grid) for part in self.parts), strict=True)
        atoms = merged(*map(Atoms.weighted, atoms, self.weights))
        return Split(atoms, self.weights @ np.array(rests), max(grains))

    def layer(self, attachment, limit):
        return Mixture([part.layer(attachment, limit) for part in self.parts], self.weights)


class Scaled(Law):
    def __init__(self, law, factor):
        self.law, self.factor = law, factor

    def mean(self, size):
        return self.factor * self.law.mean(size)

    def split(self, grid):
        atoms, rest, grain = self.law.split(Grid(grid.top / self.factor, grid.size))
        return Split(Atoms(atoms.values * self.factor, atoms.masses), rest, grain * self.factor)


class Total(Law):
    def __init__(self, parts, shift=0.0):
        self.parts = [x for part in parts for x in (part.parts if type(part) is Total else [part])]
        self.origin = shift + sum(part.origin for part in parts)

    def mean(self, size):
        return math.fsum(part.mean(size) for part in self.parts)

    def split(self, grid):
        most = {"most": 20_000} if len(self.parts) > 5 else {}
        splits = (part.split(grid) for part in self.parts)
        return functools.reduce(lambda x, y: lattice.add(x, y, grid, **most), splits)


class RandomSum(Law):
    def __init__(self, count, term):
        self.count, self.term = count, term

    def mean(self, size):
        return self.count.mean * self.term.mean(size)

    def split(self, grid):
        return lattice.compound(self.count.taylor, self.term.split(grid), grid)


class LargeSum(RandomSum):
    """So many terms that the total has no atoms, and is never near 0: its lattice starts higher."""

    def __init__(self, count, term):
        super().__init__(count, term)
        self.pieces = list(self._pieces(term, 1.0))
        # Chernoff's bound on the lower tail, at the best of many rates.
        rates = np.geomspace(1e-8, 1, 40) / term.mean(0)
        bounds = [-(count.log_pgf(self._laplace(rate)) + _NEGLIGIBLE) / rate for rate in rates]
        # Nearer 0, the density starts too sharply for a shift by a fraction of a step.
        self.origin = max(bounds) if max(bounds) > 0.01 * count.mean * term.mean(0) else 0.0

    def _pieces(self, law, weight):
        if isinstance(law, Mixture):
            for part, share in zip(law.parts, law.weights, strict=True):
                yield from self._pieces(part, weight * share)
        else:
            yield law, weight

    def _laplace(self, rate):
        """E[exp(-rate X)] - 1."""
        grid, total = Grid(40 / rate, 256), 0.0
        for law, weight in self.pieces:
            _, nodes, weighted = law.quadrature(grid)
            total -= (
                weight * rate * grid.step * np.sum(weighted * np.exp(-rate * grid.step * nodes))
            )
            total += weight * law.atoms.masses @ np.expm1(-rate * law.atoms.values)
        return total

    def mean(self, size):
        return super().mean(size) - self.origin

    def split(self, grid):
        # The transform less 1 is taken from the tail, since the count would magnify its rounding.
        s, less_one = grid.exponents(), 0
        difference = np.expm1(-s * grid.step)
        for law, weight in self.pieces:
            less_one += weight * difference * grid.transform(law.tails(grid))
            for value, mass in zip(*law.atoms, strict=True):
                low, share = divmod(value / grid.step, 1)  # Three points keep two moments.
                moved = np.expm1(-s * low * grid.step)
                beyond = share * difference * (1 + (share - 1) / 2 * difference)
                less_one += weight * mass * (moved + (1 + moved) * beyond)
        return Split(NONE, grid.invert(np.exp(self.count.log_pgf(less_one) + s * self.origin)))


class AnnualLayer(Law):
    """The total beneath it has a lattice of its own."""

    def __init__(self, total, attachment, limit):
        self.attachment, self.limit = attachment, limit
        self.inner = functools.lru_cache(1)(
            lambda size: total.curve(Grid(1.0471 * (attachment + limit), size))
        )

    def mean(self, size):
        ends = np.array([self.attachment, self.attachment + self.limit])
        return np.diff(self.inner(size).limited_mean(ends))[0]

    def split(self, grid):
        inner, start, end = self.inner(grid.size), self.attachment, self.attachment + self.limit
        (entered, last), _ = inner.rest_cdf(np.array([start, end]))
        edges = np.arange(grid.size + 1, dtype=np.longdouble) * grid.step
        clipped = np.minimum(edges, self.limit)
        areas = inner.rest_cdf(start + clipped)[1] + (edges - clipped) * last
        rest = np.diff(np.diff(areas) / grid.step, prepend=entered).astype(float)
        within = inner.atoms.below(end)
        ends = Atoms(np.array([0.0, self.limit]), np.array([entered, inner.sf(end)], float))
        ceded = np.where(within.values > start * (1 + 1e-12), within.values - start, 0)
        atoms = merged(Atoms(ceded, within.masses), ends).below(grid.top)
        return Split(atoms, rest * (not inner.exact), inner.grain)


class Weighted(Law):
    """A total times a continuous weight. It can only be the whole of a model."""

    def __init__(self, weight, total):
        self.weight, self.total = weight, total
        self.low, self.high = weight.law.ppf(1e-15), weight.law.isf(1e-15)
        above = Continuous(lambda x: weight.sf(x + self.low), [])
        grid = Grid(self.high - self.low, 4096)
        knots = np.linspace(self.low, self.high, grid.size + 1)
        areas = self.low + np.r_[0, np.cumsum(above.cells(grid)[0])] * grid.step
        self.limited_weight = CubicHermiteSpline(knots, areas, weight.sf(knots))

    def mean(self, size):
        return self.weight.mean() * self.total.mean(size)

    def curve(self, grid):
        return _WeightedCurve(self, Grid(grid.top / self.low, grid.size))


class _WeightedCurve:
    exact, grain = False, 0.0

    def __init__(self, law, grid):
        atoms, rest, _ = law.total.split(grid)
        self.law, self.atoms = law, atoms.below(0)
        self.total = merged(atoms, Atoms(np.arange(grid.size) * grid.step, rest))

    def _parts(self, x):
        """The totals that stay below x under every weight, and those that may."""
        low, high = np.searchsorted(
            self.total.values, [x / self.law.high, x / self.law.low], "right"
        )
        return self.total.where(slice(low)), self.total.where(slice(low, high))

    def sf(self, x):
        sure, near = self._parts(x)
        return 1 - sure.masses.sum() - near.masses @ self.law.weight.law.cdf(x / near.values)

    def limited_mean(self, x):
        sure, near = self._parts(x)
        limited = near.masses @ (near.values * self.law.limited_weight(x / near.values))
        beyond = 1 - sure.masses.sum() - near.masses.sum()
        return self.law.weight.mean() * np.dot(*sure) + limited + x * beyond


class Poisson:
    """A count has `taylor`, as `lattice.compound` takes it, and `log_pgf` of z - 1."""

    def __init__(self, mean):
        self.mean = mean

    def log_pgf(self, less_one):
        return self.mean * less_one

    def taylor(self, j, z):
        return self.mean**j / math.factorial(j) * np.exp(self.log_pgf(z - 1))


class NegativeBinomial:
    def __init__(self, n, p):
        self.n, self.odds, self.mean = n, (1 - p) / p, n * (1 - p) / p

    def log_pgf(self, less_one):
        return -self.n * special.log1p(-self.odds * less_one)

    def taylor(self, j, z):
        factor = special.poch(self.n, j) / math.factorial(j) * self.odds**j
        return factor * np.exp(self.log_pgf(z - 1) * (1 + j / self.n))


class Binomial:
    def __init__(self, n, p):
        self.n, self.p, self.mean = n, p, n * p

    def log_pgf(self, less_one):
        return self.n * special.log1p(self.p * less_one)

    def taylor(self, j, z):
        factor, others = math.comb(self.n, j) * self.p**j, max(self.n - j, 0)
        if self.p < 0.5:  # A power would magnify the rounding of 1 - p.
            return factor * np.exp(others * special.log1p(self.p * (z - 1)))
        return factor * (1 - self.p + self.p * z) ** others

    def __rmul__(self, exposure):
        counts = np.arange(self.n + 1)
        masses = [self.taylor(k, 0) for k in counts]
        return Empirical(exposure * counts, masses)


class Counts:
    def __init__(self, pmf):
        self.pgf, self.mean = np.polynomial.Polynomial(pmf), np.arange(len(pmf)) @ pmf

    def taylor(self, j, z):
        return self.pgf.deriv(j)(z) / math.factorial(j)


def Compound(count, term):
    term = term if isinstance(term, Law) else Frozen(term)
    return (LargeSum if count.mean > _LARGE_COUNT else RandomSum)(count, term)


def Sum(term, n):
    return Compound(Binomial(n, 1), term)


def Spliced(body, tail, threshold, weight):
    assert tail.law.support()[0] == threshold
    return Mixture([body.below(threshold), tail], [1 - weight, weight])


def LogNormal(mu, sigma):
    return Frozen(stats.lognorm(sigma, scale=math.exp(mu)))


def GPD(xi, scale, loc):
    return Frozen(stats.genpareto(xi, loc, scale))


def Uniform(low, high):
    return Frozen(stats.uniform(low, high - low))


def _with_scale_last(family):
    return lambda *arguments: Frozen(family(*arguments[:-1], scale=arguments[-1]))


Lomax, Pareto, Weibull, Gamma, Exponential, Burr = map(
    _with_scale_last,
    (stats.lomax, stats.pareto, stats.weibull_min, stats.gamma, stats.expon, stats.burr12),
)
