"""Tails of totals by direct convolution, whose terms are all positive, so that no depth is lost.

A loss is split between the two nearest multiples of a step, in shares that keep its mean. The
tail of the result at k steps is the average of the true tail between k and k + 1 steps. That is
exact for atoms on the lattice, and otherwise the total's error falls as the step squared.
"""

import math
from functools import reduce

import numpy as np

from . import laws

_GAUSS_PAIR = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
_NEAR_ZERO = 2.0 ** np.arange(-16, 2, 0.25)
_ZOOM = 16
_MOST_CELLS = 2**16


def masses_of(tails):
    return -np.diff(tails, prepend=1.0)


def convolve(a, b):
    """Row by row, as far as `b` goes."""
    if b.shape[1] > _MOST_CELLS:
        raise ValueError(f"a lattice may have {_MOST_CELLS} cells, got {b.shape[1]}")
    a, b = np.broadcast_arrays(a, b)
    return np.array([np.convolve(u, v)[: v.size] for u, v in zip(a, b, strict=True)])


def add(a, b):
    """P(A + B > t) = P(A > t) + E[P(B > t - A); A <= t]."""
    return a + convolve(masses_of(a), b)


def compound(count_tails, tails):
    """The sum over k of P(N > k) P(X_1 + ... + X_k <= t < X_1 + ... + X_(k + 1)).

    The polynomial in the masses is evaluated in blocks, after Paterson and Stockmeyer.
    """
    terms = count_tails.shape[1]
    block = min(terms, math.ceil(math.sqrt(terms * max(len(count_tails) / len(tails), 1))))
    masses = masses_of(tails)
    powers = [np.broadcast_to(np.eye(1, tails.shape[1]), tails.shape)]
    for _ in range(block):
        powers.append(convolve(powers[-1], masses))
    stacked, total = np.stack(powers, axis=1), None
    for start in reversed(range(0, terms, block)):
        weights = count_tails[:, None, start : start + block]
        part = (weights @ stacked[:, : weights.shape[2]])[:, 0]
        total = part if total is None else part + convolve(total, powers[-1])
    return convolve(total, tails)


def power_of_two(x):
    """The greatest that is at most x."""
    return 2.0 ** math.floor(math.log2(x))


class Lattice:
    """Tails given the common factor, with a row for each of its nodes, or one if it has no say.

    `given(tails, loading)` conditions the parts that are marked ("Tied", law, loading).
    """

    def __init__(self, given):
        self._given = given
        self._known = {}

    def tails(self, law, step, size):
        key = law, float(f"{step:.13e}"), size
        if key not in self._known:
            self._known[key] = self._tails(law, step, size)
        return self._known[key]

    def sf(self, law, x, step):
        """`x` is a multiple of the step, with no atom within a step of it."""
        return self.tails(law, step, round(x / step) + 1)[:, -2:].mean(axis=1)

    def _tails(self, law, step, size):
        def of(part):
            return self.tails(part, step, size)

        if laws.is_pointwise(law):
            return _averaged(lambda t: laws.sf(law, t)[None], laws.breaks(law), step, size)
        match law:
            case ("Tied", part, _):
                return _averaged(lambda t: self._tied(law, t), laws.breaks(part), step, size)
            case ("Add", *parts):
                return reduce(add, map(of, parts))
            case ("Sum", part, 1):
                return of(part)
            case ("Sum", part, n):
                first = n - 1 if n % 2 else n // 2
                return add(of(("Sum", part, first)), of(("Sum", part, n - first)))
            case ("Compound", count, part):
                return compound(self._discrete(count)[1], of(part))
            case ("Mixture", parts, weights):
                return sum(weight * of(part) for part, weight in zip(parts, weights, strict=True))
            case ("Product", factor, part):
                values, tails = self._discrete(factor)
                pairs = zip(values, masses_of(tails).T[:, :, None], strict=True)
                return sum(p * self.tails(part, step / value, size) for value, p in pairs if value)
            case ("Minus", loss, gain):
                return self._difference(loss, gain, step, size)
            case ("Layer", part, attachment, limit):
                return self._zoomed(law, self._layer(part, attachment, limit, step, size), step)
            case ("Truncate", part, low, high):
                return self._zoomed(law, self._truncated(part, low, high, step, size), step)
        raise ValueError(f"the lattice has no rule for {law}")

    def _tied(self, law, t):
        return self._given(np.minimum(laws.sf(law[1], t), 1), law[2])

    def _discrete(self, law):
        """Values and the tails at them. Gauss's rule stands in for a uniform weight."""
        match law:
            case ("Tied", part, _):
                values = laws.atoms(part)[0]
                return values, self._tied(law, values)
            case ("Uniform", low, high):
                nodes, weights = np.polynomial.legendre.leggauss(10)
                values, masses = low + (high - low) * (1 + nodes) / 2, weights / 2
            case _:
                values, masses = laws.atoms(law)
        return values, laws.beyond(masses)[None]

    def _difference(self, loss, gain, step, size):
        reach = size
        while True:
            gains, losses = self.tails(gain, step, reach), self.tails(loss, step, size + reach - 1)
            tails = np.correlate(losses[0], masses_of(gains[0]))
            if gains[0, -1] * losses[0, -1] <= 1e-7 * tails[-1]:
                return tails[None]
            reach *= 2

    def _layer(self, part, attachment, limit, step, size):
        paid = np.clip(limit / step - np.arange(size), 0, 1)
        cells = np.count_nonzero(paid)
        skipped, share = divmod(attachment / step, 1)
        whole = self.tails(part, step, int(skipped) + cells + 1)[:, int(skipped) :]
        shifted = (1 - share) * whole[:, :-1] + share * whole[:, 1:]
        return np.pad(shifted, [(0, 0), (0, size - cells)]) * paid

    def _truncated(self, part, low, high, step, size):
        def tail_at(end):
            if end in (0, math.inf):
                return float(end == 0)
            return self.sf(part, end, min(step, power_of_two(end / size)))[0]

        first, last = tail_at(low), tail_at(high)
        kept = np.clip(high / step - np.arange(size), 0, 1)
        inside = self._layer(part, 0, high, step, size)
        return np.clip((inside - last * kept) / (first - last), 0, kept)

    def _zoomed(self, law, tails, step):
        """A lattice cannot show a layer or window that lies between its first points."""
        size = tails.shape[1]
        head = size // _ZOOM
        ends = [end for end in (*law[2:], law[2] + law[3]) if 0 < end < head * step]
        if ends and (any(end % step for end in ends) or min(ends) < head * step / _ZOOM):
            fine = self.tails(law, step / _ZOOM, head * _ZOOM)
            tails[:, :head] = fine.reshape(-1, head, _ZOOM).mean(axis=2)
        return tails


def _averaged(sf, breaks, step, size):
    inside = breaks[(breaks > 0) & (breaks < size * step)] / step
    edges = np.unique(np.concatenate([np.arange(size + 1), _NEAR_ZERO, inside.round(9)]))
    widths = np.diff(edges)
    values = sf(step * (edges[:-1, None] + widths[:, None] * _GAUSS_PAIR).ravel())
    pieces = (values[:, ::2] + values[:, 1::2]) * (widths / 2)
    return np.add.reduceat(pieces, np.searchsorted(edges, np.arange(size)), axis=1)
