"""The names of lines, cells and treaties: how they are read, matched, looked up and shown."""

import collections
import itertools
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

from ._checks import listed, shown, whole
from ._immutable import Immutable
from ._labels import is_numbered, labels

Names: TypeAlias = tuple[str, ...]

SEPARATOR = " / "  # Between the name of a group and that of its member.

_MOST_LISTED = 6
_UNSEEN = "Cc", "Cs", "Zl", "Zp"  # Controls, halves of a pair, and ends of a line or paragraph.
_TURNING = "LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"  # What follows them.

_Part = TypeVar("_Part")


def as_name(label: Any) -> str:
    """A tuple is the path through some groups."""
    if isinstance(label, tuple):
        return SEPARATOR.join(map(as_name, label))
    return str.__str__(label) if isinstance(label, str) else str(label)


def distinct(argument: str, given: Iterable[Any], advice: str = "") -> Names:
    names = tuple(map(as_name, given))
    if repeated := _repeated(names):
        raise ValueError(
            f"{argument} must have names that differ as text, got {_listing(repeated)} more than "
            f"once{advice}"
        )
    return names


def split(argument: str, given: Any, what: str, most: int) -> tuple[Names | None, list[Any]]:
    """The names of a mapping of `what`, or None for a list; and the entries."""
    if not isinstance(given, Mapping):
        return None, listed(argument, given, what, most)
    entries = listed(argument, given.values(), what, most)
    return distinct(argument, given), entries


def names_in(given: Any) -> Names | None:
    """The keys of a mapping, as text."""
    return tuple(map(as_name, given)) if isinstance(given, Mapping) else None


def joined(names: Names | None, parts: Iterable[_Part]) -> dict[str, _Part] | tuple[_Part, ...]:
    """The inverse of `split`, as `_arguments` keeps it."""
    return tuple(parts) if names is None else dict(zip(names, parts, strict=True))


def parts_of(kept: Mapping[str, _Part] | Sequence[_Part]) -> tuple[_Part, ...]:
    return tuple(kept.values() if isinstance(kept, Mapping) else kept)


def keys_of(kept: Mapping[str, Any] | Sequence[Any]) -> Sequence[str | int]:
    return list(kept) if isinstance(kept, Mapping) else range(len(kept))


def names_of(given: Any, axis: int = 0) -> Names | None:
    """Those of a mapping or a model, or the labels along an axis, unless they only count."""
    if names := given.__dict__.get("names") if isinstance(given, Immutable) else names_in(given):
        return names
    found = labels(given, axis).axes
    return tuple(map(as_name, found[0])) if found and not is_numbered(found[0]) else None


def called(names: Sequence[str] | None, place: int) -> str:
    """A part as a message shows it: ``'motor'``, or else its place."""
    return str(place) if names is None else repr(names[place])


def order_of(argument: str, given: Any, names: Names, axis: int = 0) -> list[int] | None:
    """Where `given` has each name along an axis, or None if it has no labels of its own."""
    own = names_of(given, axis)
    if own is None:  # The numbers from 0 are labels only if they are the names.
        own = tuple(as_name(label) for each in labels(given, axis).axes for label in each)
        if set(own) != set(names):
            return None
    places, wanted = {name: k for k, name in enumerate(own)}, set(names)
    faults = {
        "lacks {}": [name for name in names if name not in places],
        "has {} besides": [name for name in places if name not in wanted],
        "repeats {}": _repeated(own),
    }
    if told := [text.format(_listing(found)) for text, found in faults.items() if found]:
        raise ValueError(
            f"{argument} must have each of the labels {_listing(names)} once, but it "
            f"{' and '.join(told)}"
        )
    return [places[name] for name in names]


def aligned(argument: str, given: Any, names: Names | None, axis: int = 0) -> Any:
    """A mapping as a list, or a series or frame as an array, in the order of the names.

    Anything else comes back as it is, and so does a series or frame if there are no names.
    """
    if names is None:
        if isinstance(given, Mapping):
            raise TypeError(
                f"{argument} can be a mapping only if the lines have names, got {shown(given)}"
            )
        return given
    if (order := order_of(argument, given, names, axis)) is None:
        return given
    if isinstance(given, Mapping):
        entries = list(given.values())
        return [entries[k] for k in order]
    return given.to_numpy().take(order, axis)


def place_of(argument: str, key: Any, names: Names | None, size: int) -> int:
    """Of a part that is given by its name, or by a number that counts from 0."""
    if not isinstance(key, str | tuple):
        return whole(argument, key, 0, size - 1)
    try:
        return looked_up(key, names)
    except KeyError as error:
        raise ValueError(f"{argument} must be a name or a place, but {error.args[0]}") from None


def looked_up(key: Any, names: Names | None) -> int:
    """The place of a name. That of its groups may be left out, if one part alone then has it."""
    name = as_name(key)
    if names is None:
        raise KeyError(f"nothing is called {shown(name)}, since no names were given")
    found = [k for k, each in enumerate(names) if each == name]
    found = found or [k for k, each in enumerate(names) if each.endswith(SEPARATOR + name)]
    if not found:
        raise KeyError(f"{shown(name)} is not among {_listing(names)}")
    if len(found) > 1:
        raise KeyError(f"{shown(name)} may be any of {_listing([names[k] for k in found])}")
    return found[0]


def printable(text: str) -> str:
    """With an escape for each character that would move the cursor or turn the text around."""
    if text.isprintable():
        return text
    return "".join(ascii(each)[1:-1] if _is_control(each) else each for each in text)


def _is_control(letter: str) -> bool:
    return unicodedata.category(letter) in _UNSEEN or unicodedata.bidirectional(letter) in _TURNING


def _repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in collections.Counter(names).items() if count > 1]


def _listing(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    first = ", ".join(map(repr, itertools.islice(names, _MOST_LISTED)))
    return f"{first} and {more:,} more" if more > 0 else first
