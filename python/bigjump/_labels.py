"""Where inputs are paired by position, this warns if pandas, which pairs by label, would differ.

pandas is not imported: a series or a frame is known by its `axes`.
"""

from typing import Any, NamedTuple

from ._checks import is_number, shown
from ._immutable import Immutable
from ._warnings import warn_accuracy


class Labels(NamedTuple):
    """Stands for an input, of which only the labels matter."""

    axes: list[Any]


def labels(value: Any, axis: int = 0) -> Labels:
    """Those along an axis. A model has the `_labels` that its lines came with."""
    if isinstance(value, Immutable):
        value = vars(value).get("_labels")
    axes = getattr(value, "axes", None)
    return Labels([axes[axis]] if isinstance(axes, list) and axes else [])


def columns(value: Any) -> Labels:
    """Those along the last axis."""
    return labels(value, -1)


def check_order(**inputs: Any) -> Labels:
    """Warn if a label has different places in two of the inputs. Return the first labels."""
    found = [(name, axis) for name, value in inputs.items() for axis in labels(value).axes]
    for name, other in found[1:]:
        first_name, first = found[0]
        if (k := _first_misplaced(first, other)) is not None:
            warn_accuracy(
                f"{first_name} and {name} have their labels in different orders, with "
                f"{shown(first[k])} and {shown(other[k])} at position {k}, and are paired by "
                "position; to pair them by label use reindex, or pass arrays to keep this pairing"
            )
    return Labels([axis for _, axis in found[:1]])


def check_numbered(name: str, value: Any) -> None:
    """Warn if entry k of a table over 0, 1, 2, ... is labelled with another number."""
    for axis in labels(value).axes:
        for k, label in enumerate(axis):
            if is_number(label) and label != k:
                return warn_accuracy(
                    f"{name} has the label {shown(label)} at position {k}, and is read by "
                    f"position; to read it by label use Empirical({name}.index, {name}), or pass "
                    "an array to keep this reading"
                )


def _first_misplaced(first: Any, other: Any) -> int | None:
    if len(first) != len(other) or first.equals(other):  # The caller checks the lengths.
        return None
    codes: dict[Any, int] = {}
    left, right = ([codes.setdefault(x, len(codes)) for x in axis] for axis in (first, other))
    shared = set(left) & set(right)
    # A series made from an array is numbered from 0, and may share some labels by chance.
    if len(shared) < len(codes) and (is_numbered(first) or is_numbered(other)):
        return None
    pairs = enumerate(zip(left, right, strict=True))
    return next((k for k, (a, b) in pairs if a != b and (a in shared or b in shared)), None)


def is_numbered(axis: Any) -> bool:
    return all(type(label) is int and label == k for k, label in enumerate(axis))
