"""The kinds of value that a field may hold: how each is checked when read, and how it is written.

A kind reads parsed JSON in which every number is a float, and every object with a type has been
built already. `where` is the value's path in the document.
"""

import difflib
import json
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .._io.messages import quoted

_REQUIRED = object()
_LARGEST_WHOLE = 2**53


class FormatError(ValueError):
    def __init__(self, where: str, fault: object) -> None:
        super().__init__(f"at {where}: {fault}")


class Built(NamedTuple):
    """An object from a file, and its type there."""

    value: Any
    type: str


class Named(NamedTuple):
    """An entry of a list that has the key "name", and the rest of that entry."""

    name: str
    entry: Any


class Kind(NamedTuple):
    read: Callable[[Any, str], Any]
    write: Callable[[Any], Any]
    most: int = 0  # The entries that a list may have; 1 for one object, and 0 if it holds none.
    default: Any = _REQUIRED

    @property
    def is_required(self) -> bool:
        return self.default is _REQUIRED

    def optional(self, default: Any = None) -> "Kind":
        return self._replace(default=default)


def described(value: Any) -> str:
    if isinstance(value, Built):
        return f"an object of type {value.type}"
    if isinstance(value, Named):
        return f"an object with the name {quoted(value.name)}, where no name belongs"
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "an object with no type"
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    return json.dumps(value).removesuffix(".0")


def expect(holds: bool, wanted: str, value: Any, where: str) -> None:
    if not holds:
        raise FormatError(where, f"expected {wanted}, got {described(value)}")


def entry_path(where: str, place: int, name: Any = None) -> str:
    return f"{where}[{place}]" + (f" ({quoted(name)})" if isinstance(name, str) else "")


def suggestion(word: str, known: Collection[str]) -> str:
    folded = {each.casefold(): each for each in known}
    folded = {each.rpartition(".")[2].casefold(): each for each in known} | folded
    close = difflib.get_close_matches(word[:100].casefold(), folded, n=1, cutoff=0.7)
    return f"; did you mean {folded[close[0]]!r}?" if close else ""


def check_keys(fields: Mapping[str, Kind], given: Collection[str], where: str) -> None:
    for key in given:
        if key not in fields:
            advice = suggestion(key, fields) or f"; the keys here are {', '.join(fields) or 'none'}"
            raise FormatError(where, f"unknown key {quoted(key)}{advice}")
    for key, kind in fields.items():
        if kind.is_required and key not in given:
            raise FormatError(where, f"the key {key!r} is missing")


def read_fields(fields: Mapping[str, Kind], given: dict[str, Any], where: str) -> list[Any]:
    """In the order of `fields`. Where the default is None, null stands for it too."""
    return [
        kind.default
        if key not in given or (given[key] is None and kind.default is None)
        else kind.read(given[key], f"{where}.{key}")
        for key, kind in fields.items()
    ]


def written_fields(fields: Mapping[str, Kind], values: Collection[Any]) -> dict[str, Any]:
    pairs = zip(fields.items(), values, strict=True)
    return {key: kind.write(value) for (key, kind), value in pairs if value is not None}


def _number(value: Any, where: str) -> float:
    if value in ("inf", "-inf"):
        return float(value)
    expect(type(value) is float and not math.isnan(value), "a number", value, where)
    if math.isinf(value):
        raise FormatError(where, 'the number does not fit in a float; infinity is written "inf"')
    return float(value)


def _whole(value: Any, where: str) -> int:
    number = _number(value, where)
    expect(0 <= number <= _LARGEST_WHOLE and number.is_integer(), "a whole number", value, where)
    return int(number)


def _numbers(value: Any, where: str) -> Floats:
    expect(isinstance(value, list), "a list of numbers", value, where)
    for k, each in enumerate(value):
        if type(each) is not float or not math.isfinite(each):
            _number(each, entry_path(where, k))
    return _read_only(value)


def _matrix(value: Any, where: str) -> Floats:
    expect(isinstance(value, list) and value != [], "a list of one or more rows", value, where)
    rows = [_numbers(row, entry_path(where, k)) for k, row in enumerate(value)]
    for k, row in enumerate(rows):
        if row.size != rows[0].size:
            fault = f"expected {rows[0].size} numbers, as in the first row, got {row.size}"
            raise FormatError(entry_path(where, k), fault)
    return _read_only(rows)


def _read_only(values: list[Any]) -> Floats:
    array = np.array(values, np.float64)
    array.flags.writeable = False
    return array


def _scalar(kind: type, wanted: str) -> Kind:
    def read(value: Any, where: str) -> Any:
        expect(type(value) is kind, wanted, value, where)
        return value

    return Kind(read, kind)


def choice(meanings: Mapping[str, Any]) -> Kind:
    def read(value: Any, where: str) -> Any:
        is_known = isinstance(value, str) and value in meanings
        expect(is_known, f"one of {', '.join(map(repr, meanings))}", value, where)
        return meanings[value]

    return Kind(read, {meaning: word for word, meaning in meanings.items()}.__getitem__)


def instance(kind: Any, wanted: str) -> Kind:
    def read(value: Any, where: str) -> Any:
        expect(isinstance(value, Built) and isinstance(value.value, kind), wanted, value, where)
        return value.value

    return Kind(read, lambda value: value, most=1)


def record(build: Callable[..., Any], /, **fields: Kind) -> Kind:
    """A tuple, as an object with no type."""

    def read(value: Any, where: str) -> Any:
        expect(isinstance(value, dict), f"the keys {', '.join(fields)}", value, where)
        check_keys(fields, value, where)
        return build(*read_fields(fields, value, where))

    return Kind(read, lambda value: written_fields(fields, value))


def listing(kind: Kind, most: int = 0, *, named: bool = False) -> Kind:
    """A tuple. If `named` it may be a dict, and its entries then have the key "name".

    A number that has a name goes under the key "value". The keys of an object would not do for
    names: many tools sort them, and the order counts.
    """

    def read(value: Any, where: str) -> Any:
        expect(isinstance(value, list), "a list", value, where)
        if not (named and any(isinstance(each, Named) for each in value)):
            return tuple(kind.read(each, entry_path(where, k)) for k, each in enumerate(value))
        found = {}
        for k, each in enumerate(value):
            if not isinstance(each, Named):
                raise FormatError(entry_path(where, k), "it needs a name, as others have one")
            if each.name in found:
                raise FormatError(entry_path(where, k), f"the name {quoted(each.name)} is taken")
            is_number = isinstance(each.entry, dict) and list(each.entry) == ["value"]
            entry = each.entry["value"] if is_number else each.entry
            found[each.name] = kind.read(entry, entry_path(where, k, each.name))
        return found

    def write(value: Any) -> list[Any]:
        if isinstance(value, dict):
            pairs = zip(value, map(kind.write, value.values()), strict=True)
            return [Named(name, {"value": x} if type(x) is float else x) for name, x in pairs]
        return list(map(kind.write, value))

    return Kind(read, write, most)


NUMBER = Kind(_number, float)
WHOLE = Kind(_whole, int)
NUMBERS = Kind(_numbers, np.asarray)
MATRIX = Kind(_matrix, np.asarray)
FLAG = _scalar(bool, "true or false")
TEXT = _scalar(str, "text")
