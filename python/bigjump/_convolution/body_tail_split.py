"""Taking the observed losses out of a random sum whose terms are only sometimes observed ones.

The powers of such a term have ever more atoms and kinks. Summed apart, the observed losses are one
discrete total, which is added to the rest once. A Poisson sum is split when its model is built.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats, assert_never
from .._core import CountFamily, Operation

_FEW_ATOMS = 2
_UNDERFLOW = 745.0
_SPARE_DEPTH = 23.0
_LOSSES_IN_A_BLOCK = 64  # Enough for their total to be smooth.
_MOST_BRANCHES = 80


class _Term(NamedTuple):
    """A discrete `body` with probability `body_share`, and else the `tail`."""

    body: _core.Model
    tail: _core.Model
    body_share: float
    tail_share: float

    def in_body(self, count: _core.Count) -> _core.Count:
        """The count, given that all its losses are in the body."""
        rare = self.tail_share < self.body_share  # The smaller share has the more digits.
        log_share = math.log1p(-self.tail_share) if rare else math.log(self.body_share)
        return count.exponentially_tilted(log_share)


def separated(model: _core.Model, depth: float) -> _core.Model | None:
    """The same law as a compound `model`, with its many atoms only in discrete subtrees.

    Numbers of tail losses that are too rare to affect a probability of exp(-depth) are left out.
    None if the model needs nothing.
    """
    count, term = model.count, _split(model.parts[0])
    if term is None:
        return None
    depth = min(depth + _SPARE_DEPTH, _UNDERFLOW)
    match count.family:
        case CountFamily.POISSON:
            return None
        case CountFamily.NEGATIVE_BINOMIAL:
            return _negative_binomial(count.n, count.p, term)
        case CountFamily.BINOMIAL:
            return _binomial(int(count.n), count.p, term, depth)
        case CountFamily.TABLE:
            return _tabled(count, term, depth)
        case unknown:
            assert_never(unknown)


def _split(model: _core.Model) -> _Term | None:
    if model.operation is not Operation.MIXTURE or model.discrete:
        return None
    branches = list(zip(model.parts, model.weights, strict=True))
    body = [(part, weight) for part, weight in branches if part.discrete]
    tail = [(part, weight) for part, weight in branches if not part.discrete]
    laws = [part.law for part, _ in body if part.operation is Operation.TERM]
    if sum(law.atoms(_SPARE_DEPTH)[0].size for law in laws) <= _FEW_ATOMS:
        return None
    body_share, tail_share = (math.fsum(weight for _, weight in side) for side in (body, tail))
    return _Term(_mixture(body), _mixture(tail), body_share, tail_share)


def _mixture(branches: list[tuple[_core.Model, float]]) -> _core.Model:
    total = math.fsum(weight for _, weight in branches)
    return _core.mixture_model([part for part, _ in branches], [w / total for _, w in branches])


def _negative_binomial(n: float, p: float, term: _Term) -> _core.Model:
    """Each success and each tail loss ends a geometric run of the body's losses."""

    def runs(number: float) -> _core.Model:
        return _given(0, term.in_body(_core.negative_binomial_count(number, p)), term)

    tail_count = _core.negative_binomial_count(n, p).thinned(term.tail_share)
    tails = _core.compound_model(tail_count, _core.add_model([term.tail, runs(1)], 0))
    return _core.add_model([runs(n), tails], 0)


def _binomial(n: int, p: float, term: _Term, depth: float) -> _core.Model:
    """Many trials go in blocks, for the number of tail losses would have too many values."""
    size = math.ceil(_LOSSES_IN_A_BLOCK / (p * term.body_share))
    counts, _ = _core.binomial_count(n, p).thinned(term.tail_share).atoms(depth)
    if counts.size <= _MOST_BRANCHES or n < 2 * size:
        return _block(n, p, term, depth)
    blocks = n // size
    size, left_over = divmod(n, blocks)
    depth = min(depth + math.log(blocks), _UNDERFLOW)
    sizes = [(size, blocks - left_over), (size + 1, left_over)]
    return _core.add_model(
        [_sum(_block(trials, p, term, depth), copies) for trials, copies in sizes if copies], 0
    )


def _block(n: int, p: float, term: _Term, depth: float) -> _core.Model:
    """A mixture over the number k of tail losses. The other n - k trials gave none."""
    counts, log_masses = _core.binomial_count(n, p).thinned(term.tail_share).atoms(depth)
    return _mixture(
        [
            (_given(k, term.in_body(_core.binomial_count(n - k, p)), term), math.exp(log_mass))
            for k, log_mass in zip(counts, log_masses, strict=True)
            if log_mass > -_UNDERFLOW
        ]
    )


def _tabled(count: _core.Count, term: _Term, depth: float) -> _core.Model:
    """From the joint law of the two numbers, in logarithms: its factors overflow on their own."""
    values, log_masses = count.atoms(depth)
    counts = values.astype(np.intp)
    log_factorials: Floats = np.array([math.lgamma(k + 1) for k in range(counts[-1] + 1)])
    branches = []
    for k in range(counts[-1] + 1):
        first = np.searchsorted(counts, k)
        in_body = counts[first:] - k
        log_ways = log_factorials[in_body + k] - log_factorials[in_body] - log_factorials[k]
        logs = log_masses[first:] + log_ways + in_body * math.log(term.body_share)
        pmf = np.bincount(in_body, np.exp(logs - logs.max())).astype(np.float64)
        log_weight = float(logs.max()) + math.log(pmf.sum()) + k * math.log(term.tail_share)
        if log_weight > -depth:
            body_count = _core.table_count(pmf / pmf.sum())
            branches.append((_given(k, body_count, term), math.exp(log_weight)))
        elif k > counts[-1] * term.tail_share + 1:
            break
    return _mixture(branches)


def _given(tail_losses: float, body_count: _core.Count, term: _Term) -> _core.Model:
    body = _core.compound_model(body_count, term.body)
    return _core.add_model([_sum(term.tail, tail_losses), body], 0) if tail_losses else body


def _sum(part: _core.Model, n: float) -> _core.Model:
    return _core.compound_model(_core.binomial_count(n, 1), part)
