"""The names of lines, cells and treaties: how they are read, matched, looked up and shown."""

import collections
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ._checks import Floats, array, is_number, listed, shown, whole
from ._immutable import Immutable
from ._labels import check_order, columns, is_numbered, labels

Names: TypeAlias = tuple[str, ...]

SEPARATOR = " / "  # Between the name of a group and that of its member.

_MOST_NAMES, _MOST_LISTED = 10_000, 6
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
            f"{argument} must have names that differ as text, got {listing(repeated)} more than "
            f"once{advice}"
        )
    return names


def checked_names(names: Any, size: int) -> Names:
    """They may repeat, as a frame's labels may, until they are matched with others."""
    found = tuple(map(as_name, listed("names", names, "names", _MOST_NAMES)))
    if len(found) != size:
        raise ValueError(f"names must have {size} entries, got {len(found)}")
    return found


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


def whose(names: Names | None, place: int) -> str:
    """The end of a message about one part, if that has a name."""
    return "" if names is None else f" for {names[place]!r}"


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
    if told := [text.format(listing(found)) for text, found in faults.items() if found]:
        raise ValueError(
            f"{argument} must have each of the labels {listing(names)} once, but it "
            f"{' and '.join(told)}"
        )
    return [places[name] for name in names]


def follows(given: Any, names: Names, axis: int = 0) -> bool:
    """Whether any labels that it has are these, in this order."""
    try:
        order = order_of("", given, names, axis)
    except ValueError:
        return False
    return order is None or order == list(range(len(names)))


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


def matched(argument: str, given: Any, **owner: Any) -> Any:
    """`aligned` with the lines of one model. One that was made from pandas pairs it by position."""
    (model,) = owner.values()
    if labels(model).axes and not isinstance(given, Mapping):
        check_order(**owner, **{argument: columns(given)})
        return given
    return aligned(argument, given, names_of(model), -1)


def as_table(argument: str, given: Any) -> Any:
    """A mapping of columns as an array. Anything else comes back as it is."""
    if not isinstance(given, Mapping):
        return given
    names, entries = split(argument, given, "columns", _MOST_NAMES)
    titled = {f"{argument}[{called(names, k)}]": column for k, column in enumerate(entries)}
    check_order(**titled)
    found: list[Floats] = []
    for title, column in titled.items():
        found.append(array(title, column))
        if found[-1].shape != (found[0].size,):
            raise ValueError(
                f"{title} must be a list of numbers, and all columns equally long, "
                f"got shape {found[-1].shape}"
            )
    return np.transpose(found)


def check_columns(argument: str, given: Any) -> None:
    """Say which column of a data frame holds what is not a number."""
    if names := getattr(given, "ndim", 0) == 2 and names_of(given, 1):
        for name, (_, column) in zip(names, given.items(), strict=True):
            if column.dtype.kind not in "iuf" or column.hasnans:
                array(f"{argument}[{name!r}]", column)


def place_of(argument: str, key: Any, names: Names | None, size: int) -> int:
    """Of a part that is given by its name, or by a number that counts from 0."""
    if not (isinstance(key, str | tuple) or (names and as_name(key) in names)):
        return whole(argument, key, 0, size - 1)
    try:
        place = looked_up(key, names)
    except KeyError as error:
        kind = ValueError if names else TypeError
        raise kind(f"{argument} must be a name or a place, but {error.args[0]}") from None
    if is_number(key) and key != place and key in range(size):
        raise ValueError(
            f"{argument} may be a name or a place, and {key} is both; pass the name as text, such "
            f"as {as_name(key)!r}"
        )
    return place


def looked_up(key: Any, names: Names | None) -> int:
    """The place of a name. That of its groups may be left out, if one part alone then has it."""
    name = as_name(key)
    if names is None:
        raise KeyError(f"nothing is called {name!r}, since no names were given")
    found = [k for k, each in enumerate(names) if each == name]
    found = found or [k for k, each in enumerate(names) if each.endswith(SEPARATOR + name)]
    if not found:
        raise KeyError(f"{name!r} is not among {listing(names)}")
    if len(found) > 1:
        raise KeyError(f"{name!r} may be any of {listing([names[k] for k in found])}")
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


def listing(names: Sequence[str]) -> str:
    return first_few(list(map(repr, names)), _MOST_LISTED)


def first_few(texts: Sequence[str], most: int = 8) -> str:
    first, more = ", ".join(texts[:most]), len(texts) - most
    return f"{first} and {more:,} more" if more > 0 else first
