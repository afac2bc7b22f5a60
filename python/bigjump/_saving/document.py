"""What the reader and the writer agree on, apart from the types: the header and the limits."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from .._checks import shown

FORMAT, VERSION = "bigjump", 1

# A later release may raise these, and may not lower them.
MOST_BYTES = 500_000_000
MOST_OBJECTS = 2_000_000
DEEPEST = 250

TOO_LARGE = f"a file may have {MOST_BYTES:,} bytes, got more"
TOO_DEEP = f"objects may nest {DEEPEST} deep, got more"


class Extent(NamedTuple):
    """Of an object, if each shared part were written out wherever it is used.

    To compare, hash or print a model takes that long, however short its file is.
    """

    objects: int
    depth: int


def extent_around(parts: Sequence[Extent]) -> Extent:
    objects = 1 + sum(part.objects for part in parts)
    if objects > MOST_OBJECTS:
        raise ValueError(
            f"a saved model may have {MOST_OBJECTS:,} objects, counting a shared one each time "
            f"that it is used, got {objects:,}"
        )
    if (depth := 1 + max((part.depth for part in parts), default=0)) > DEEPEST:
        raise ValueError(TOO_DEEP)
    return Extent(objects, depth)


def checked_path(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, got {shown(path)}")
    return os.fsdecode(path)
