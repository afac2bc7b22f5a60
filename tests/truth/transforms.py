"""The Laplace transform E[exp(-s X)] of a model, from those of its parts."""

import math
from collections.abc import Callable
from functools import cache, reduce
from itertools import count

from .arithmetic import Line, Number, Unreachable, exponential_sums, mp
from .families import FAMILIES, Family, family

COUNTS = ("Poisson", "NegativeBinomial", "Geometric", "Binomial", "Counts")

_FINEST_LEVEL = 10
_MOST_CANCELLED = 100
_NARROW_SHAPE = 30  # Sums of such gamma terms ripple, as sums of atoms do.
_LONGEST_SERIES = 300


class Transform:
    """
    Attributes
    ----------
    low, high
        The ends of the support.
    copies
        About how many terms are added up, and so how much the errors at the leaves grow.
    is_light
        Whether the transform is finite somewhere left of 0.
    atom
        The size of the largest atom among the terms, or 0.
    """

    low: Number
    high: Number
    copies: float = 1
    is_light: bool = True
    atom: Number = 0

    def along(self, line: Line) -> list[Number]:
        """Values on a vertical line, where the defining integral converges."""
        raise NotImplementedError

    def at(self, s: Number, doubts: list[Number]) -> Number:
        """The continuation to s, in the upper half-plane or on its edge.

        Whatever a divergent series leaves open is appended to `doubts`.
        """
        raise NotImplementedError


class Atoms(Transform):
    def __init__(self, values, masses):
        self.values, self.masses = [mp.mpf(value) for value in values], masses
        self.low, self.high = min(self.values), max(self.values)
        self.atom = max(-self.low, self.high)

    def _terms(self, s):
        return [m * mp.exp(-s * v) for v, m in zip(self.values, self.masses, strict=True)]

    def along(self, line):
        return exponential_sums(self._terms(line.start), self.values, line)

    def at(self, s, doubts):
        return mp.fsum(self._terms(s))


class Piece(Transform):
    """A family's density between two points, not normalised."""

    def __init__(self, law: Family, low: Number, high: Number):
        self.law, self.low, self.high = law, max(low, law.low), min(high, law.high)
        is_whole = (self.low, self.high) == (law.low, law.high)
        self._formula = law.whole_transform if is_whole else None
        self.is_light = self.high < mp.inf or (is_whole and type(law).__name__ == "Gamma")
        if type(law).__name__ == "Gamma" and law.shape > _NARROW_SHAPE:
            self.atom = law.shape * law.scale
        self._mass = law.tail(self.low)
        self._direction = mp.expj(-law.sector / 2)

    def along(self, line):
        if self.low == -mp.inf or (line.start.real <= 0 and not self.is_light):
            raise Unreachable("the integral diverges")
        if self._formula:
            return [self._formula(s) for s in line.points()]
        last = line.start + (line.size - 1) * line.step
        terms = self._terms(line, 2, every=1)
        for level in range(3, _FINEST_LEVEL + 1):
            fresh = self._terms(line, level, every=2)
            gap = abs(mp.fsum(t for t, _ in terms) - mp.fsum(t for t, _ in fresh))
            size = mp.fsum(abs(t) for t, _ in terms + fresh)
            # Halving the step doubles the digits, or nearly.
            allowed = size * 10 ** (-0.6 * line.digits)
            if gap <= allowed and line.size > 1:
                gap = abs(self._sum(terms, last - line.start) - self._sum(fresh, last - line.start))
            terms += fresh
            if gap <= allowed:
                if self.high == mp.inf and size > 2**level * _MOST_CANCELLED * self._mass:
                    raise Unreachable("the density swings too widely on the ray")
                firsts, places = zip(*terms, strict=True)
                return [total / 2**level for total in exponential_sums(firsts, places, line)]
        raise Unreachable("the transform does not settle")

    @staticmethod
    def _sum(terms, offset):
        return mp.fsum(term * mp.exp(-offset * place) for term, place in terms)

    def _terms(self, line, level, every):
        """The integrand and its place at multiples of 2^-level: all of them, or the odd ones."""
        terms, peak, negligible = [], -math.inf, 3.33 * line.digits + 12
        for direction in (1, -1):
            previous = math.inf
            for k in count(direction if every == 2 else min(direction, 0), direction * every):
                place, weight = self._node(k / 2**level)
                if self.high < mp.inf and abs(k) > 6 * 2**level:
                    break
                term = weight * mp.exp(-line.start * place)
                size = mp.mag(term) if term else -math.inf
                peak = max(peak, size)
                if size >= peak - negligible:
                    terms.append((term, place))
                elif size <= previous and (self.high == mp.inf or abs(k) > 3 * 2**level):
                    break
                previous = size
        return terms

    @cache  # noqa: B019
    def _node(self, v):
        """Double-exponential rules: on the interval, or on a ray that damps the oscillation."""
        v = mp.mpf(v)
        if self.high < mp.inf:
            odds = mp.exp(mp.pi * mp.sinh(v))
            offset = (self.high - self.low) * odds / (1 + odds)
            slope = offset / (1 + odds) * mp.pi * mp.cosh(v)
        else:
            offset = self._direction * self.law.scale * mp.exp(v - mp.exp(-v))
            slope = offset * (1 + mp.exp(-v))
        return self.low + offset, slope * self.law.pdf(self.low + offset)

    def at(self, s, doubts):
        if self._formula:
            return self._formula(s)
        if abs(s) * self.low > 20 or 20 < abs(s) * self.high < mp.inf:
            raise Unreachable("too far for the series")
        total, power, sizes = 0, mp.one, []
        for n in range(_LONGEST_SERIES):
            term = self._coefficient(n) * power
            sizes.append(abs(term))
            if n > 2 and sizes[-1] > sizes[-2] and hasattr(self.law, "log_moment"):
                break
            total, power = total + term, -s * power
            if n > 2 and max(sizes[-2:]) < 1e-32:
                break
        doubts.append(sizes[-1])
        return total + (self.law.singular(s) if self.high == mp.inf else 0)

    @cache  # noqa: B019
    def _coefficient(self, n):
        if self.high < mp.inf:
            nodes = (self._node(k / 64) for k in range(-400, 289))
            return mp.fsum(weight * place**n for place, weight in nodes) / 64 / mp.factorial(n)
        whole = self.law.moment(n) / mp.factorial(n)
        return whole - self._below()._coefficient(n) if self.low > self.law.low else whole

    @cache  # noqa: B019
    def _below(self):
        return Piece(self.law, self.law.low, self.low)


class Affine(Transform):
    def __init__(self, part: Transform, scale: Number, shift: Number = 0):
        self.part, self.scale, self.shift = part, mp.mpf(scale), mp.mpf(shift)
        self.low, self.high = sorted(self.scale * end + self.shift for end in (part.low, part.high))
        self.copies, self.is_light = part.copies, part.is_light or scale < 0
        self.atom = abs(self.scale) * part.atom

    def along(self, line):
        if self.scale < 0 and not self.part.is_light:
            raise Unreachable("the lower tail is heavy")
        values = self.part.along(line.scaled(self.scale))
        if not self.shift:
            return values
        return [v * mp.exp(-s * self.shift) for v, s in zip(values, line.points(), strict=True)]

    def at(self, s, doubts):
        if self.scale < 0:
            value = mp.conj(self.part.at(mp.conj(s) * self.scale, doubts))
        else:
            value = self.part.at(s * self.scale, doubts)
        return value * mp.exp(-s * self.shift)


class Joined(Transform):
    """A transform that is a function of those of its parts."""

    def __init__(self, parts: list[Transform], join: Callable, low, high, copies: float):
        self.parts, self.join, self.low, self.high, self.copies = parts, join, low, high, copies
        self.is_light = all(part.is_light for part in parts)
        self.atom = max(part.atom for part in parts)

    def along(self, line):
        columns = [part.along(line) for part in self.parts]
        return [self.join(values) for values in zip(*columns, strict=True)]

    def at(self, s, doubts):
        return self.join([part.at(s, doubts) for part in self.parts])


def _mixed(parts, weights):
    low, high = min(part.low for part in parts), max(part.high for part in parts)
    copies = max(part.copies for part in parts)
    return Joined(parts, lambda values: mp.fdot(values, weights), low, high, copies)


def _added(parts):
    low, high = mp.fsum(part.low for part in parts), mp.fsum(part.high for part in parts)
    return Joined(parts, mp.fprod, low, high, sum(part.copies for part in parts))


def normalised(weights) -> list[Number]:
    total = mp.fsum(weights)
    return [weight / total for weight in weights]


def _count(name, *parameters):
    """The generating function, the least and the greatest value, and the mean."""
    if name == "Counts":
        pmf = normalised(parameters[0])
        return (
            lambda z: reduce(lambda total, mass: total * z + mass, pmf[::-1]),
            0,
            len(pmf) - 1,
            len(pmf),
        )
    if name == "Poisson":
        return lambda z: mp.exp(parameters[0] * (z - 1)), 0, mp.inf, parameters[0]
    n, p = map(mp.mpf, (1, *parameters) if name == "Geometric" else parameters)
    if name == "Binomial":
        return lambda z: mp.exp(n * mp.log(1 - p + p * z)), n if p == 1 else 0, n, n * p

    def negative_binomial(z):
        if abs(z) * (1 - p) >= 1:
            raise Unreachable("past the pole")
        return mp.exp(n * mp.log(p / (1 - (1 - p) * z)))

    return negative_binomial, 0, mp.inf, (n + 1) / p


def _compounded(count_model, part):
    generating, least, most, mean = _count(*count_model)
    low = part.low * (most if part.low < 0 else least)
    high = part.high * (most if part.high > 0 else least)
    return Joined([part], lambda z: generating(z[0]), low, high, max(float(mean), 1) * part.copies)


def _window(model, low, high):
    """The part of a family between two losses, and the probabilities of exceeding them."""
    if model[0] not in FAMILIES:
        raise Unreachable("a window on a total")
    law = family(model)
    low, high = low - law.shift, high - law.shift
    return Affine(Piece(law, low, high), 1, law.shift), law.tail(low), law.tail(high)


def _truncated(model, low, high):
    if model[0] == "Empirical":
        kept = [(v, w) for v, w in zip(*model[1:], strict=True) if low < v <= high]
        return transform(("Empirical", *zip(*kept, strict=True)))
    piece, above_low, above_high = _window(model, mp.mpf(low), mp.mpf(high))
    return _mixed([piece], [1 / (above_low - above_high)])


def _layered(model, attachment, limit):
    piece, above_low, above_high = _window(model, mp.mpf(attachment), mp.mpf(attachment) + limit)
    ends = [(0, 1 - above_low)] + ([(limit, above_high)] if above_high else [])
    return _mixed([Affine(piece, 1, -attachment), Atoms(*zip(*ends, strict=True))], [1, 1])


def transform(model: tuple) -> Transform:
    match model:
        case (name, *_) if name in FAMILIES:
            return _window(model, -mp.inf, mp.inf)[0]
        case (name, *_) if name in COUNTS:
            return _compounded(model, Atoms([1], [1]))
        case ("Empirical", values, weights):
            return Atoms(values, normalised(weights))
        case ("Compound", count_model, part):
            return _compounded(count_model, transform(part))
        case ("Sum", part, n):
            return _compounded(("Binomial", n, 1), transform(part))
        case ("Add", *parts):
            return _added([transform(part) for part in parts])
        case ("Scale", factor, part):
            return Affine(transform(part), factor)
        case ("Shift", shift, part):
            return Affine(transform(part), 1, shift)
        case ("Mixture", parts, weights):
            return _mixed([transform(part) for part in parts], normalised(weights))
        case ("Product", ("Empirical", factors, weights), part):
            inner = transform(part)
            return _mixed([Affine(inner, factor) for factor in factors], normalised(weights))
        case ("Layer", part, attachment, limit):
            return _layered(part, attachment, limit)
        case ("Truncate", part, low, high):
            return _truncated(part, low, high)
        case ("Spliced", body, tail, threshold, weight):
            parts = [_truncated(body, -math.inf, threshold), _truncated(tail, threshold, math.inf)]
            return _mixed(parts, [1 - mp.mpf(weight), weight])
    raise Unreachable(f"no transform for {model[0]}")
