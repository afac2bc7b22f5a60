"""The warning for ``X - X.layer(a, l)``, whose operands are independent though they look related.

A sum is indexed by its sources: the laws that its parts are cut from. It draws the warning when it
gains a part whose source it holds with the other sign, and cut in another way. Parts of one sign
draw none, for layers of one law are also how independent policies on like risks are written.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Hashable, Iterator
from typing import NamedTuple, TypeAlias

from .._warnings import warn_accuracy
from .base import HAS_NEGATION, Distribution
from .composites import _RandomSum
from .net import Net
from .operators import Addition, Affine, Layer, Product

_HERE = os.path.dirname(__file__) + os.sep
_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_OPERATORS = {_HERE + name for name in ("base.py", "operators.py", "own_layer.py")}


class _Law(int):
    """Compares as its law does. It is the law's hash, which is slow to find for observed losses."""

    law: Distribution
    __hash__ = int.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Law) and (self.law is other.law or self.law == other.law)


def _key(law: Distribution) -> _Law:
    if (known := law.__dict__.get("_source_hash")) is None:
        known = law.__dict__["_source_hash"] = hash(law)
    key = _Law(known)
    key.law = law
    return key


class _Cut(NamedTuple):
    is_net: bool
    attachment: float
    limit: float
    is_per_loss: bool = False


_Cuts: TypeAlias = tuple[_Cut, ...]
_Source: TypeAlias = tuple[bool, Hashable, _Cuts]  # Whether it is added, which it is, and its cuts.

# Each source is there with its cuts, and with None, which leads to some cuts of it. The tables fall
# in size by half or more, and never change. So a chain of n sums shares them, at a cost of n log n.
_Table: TypeAlias = dict[tuple[bool, Hashable, _Cuts | None], _Cuts]
_Index: TypeAlias = tuple[_Table, ...]


def check_sum(total: Addition, left: Distribution, right: Distribution) -> None:
    """Give `total` the index of its two operands, and warn if a source in them meets its layer."""
    small, large = (right, left) if right._size <= left._size else (left, right)
    index, sources = _index_of(large), list(_sources(small))
    if (cuts := _first_clash(sources, index)) and _is_called_by_user():
        warn_accuracy(_message(cuts[-1]))
    vars(total)["_source_index"] = _joined(index, sources)


def _first_clash(sources: list[_Source], index: _Index) -> _Cuts:
    """The cuts of the part that is subtracted, or else of the one that it meets."""
    for is_added, source, cuts in sources:
        any_cuts, same_cuts = (not is_added, source, None), (not is_added, source, cuts)
        for table in index:
            if (other := table.get(any_cuts)) is not None:
                if any(same_cuts in each for each in index):
                    break
                return (other or cuts) if is_added else (cuts or other)
    return ()


def _index_of(X: Distribution) -> _Index:
    whole = X.base if isinstance(X, Affine) and X.scale > 0 else X
    if (index := vars(whole).get("_source_index")) is None:
        index = vars(whole)["_source_index"] = _joined((), list(_sources(whole)))
    return index


def _joined(index: _Index, sources: list[_Source]) -> _Index:
    table: _Table = {}
    for is_added, source, cuts in sources:
        table[is_added, source, cuts] = table[is_added, source, None] = cuts
    while index and len(index[-1]) <= 2 * len(table):
        index, table = index[:-1], index[-1] | table
    return *index, table


def _sources(X: Distribution) -> Iterator[_Source]:
    if X._depth == 1:
        yield True, _key(X), ()
    elif isinstance(X, Affine):
        for is_added, source, cuts in _sources(X.base) if X.scale else ():
            yield is_added == (X.scale > 0), source, cuts
    elif isinstance(X, Addition):
        for part in X.parts:
            yield from _sources(part)
    elif isinstance(X, Layer | Net):
        cut = _Cut(isinstance(X, Net), X.attachment, X.limit)
        inner = list(_sources(X.base))
        signs = {each[:2] for each in inner} if X.base._traits & HAS_NEGATION else ()
        for is_added, source, cuts in inner:
            if (not is_added, source) not in signs:  # Else its copies are plainly independent.
                yield is_added, source, (*cuts, cut)
    elif isinstance(X, _RandomSum):
        count = _key(X._count)
        for is_added, source, cuts in _sources(X._severity):
            yield is_added, (count, source), tuple(cut._replace(is_per_loss=True) for cut in cuts)
    elif isinstance(X, Product):
        yield True, _key(X), ()
        for factor, part in (X.left, X.right), (X.right, X.left):
            for is_added, source, cuts in _sources(part):
                yield is_added, (Product, _key(factor), source), cuts
                if cuts:  # A recovery that is paid only in part, or not always.
                    yield is_added, source, cuts
    else:
        yield True, _key(X), ()


def _is_called_by_user() -> bool:
    """The library's own sums, such as claims less premiums, are independent by their definition."""
    frame = sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename in _OPERATORS:
        frame = frame.f_back
    return not frame.f_code.co_filename.startswith(_PACKAGE)


def _message(cut: _Cut) -> str:
    met, meant = ("net_of", "layer") if cut.is_net else ("layer", "net_of")
    terms = f"({cut.attachment:.12g}, {cut.limit:.12g})"
    call = f"Compound(N, X.{meant}{terms})" if cut.is_per_loss else f"X.{meant}{terms}"
    return (
        f"a law X is set against its own X.{met}{terms}, but operands are independent, so that is "
        f"cut from another loss; for the rest of the same loss use {call}, or wrap an operand "
        "that is meant to be independent in Sum(..., 1)"
    )
