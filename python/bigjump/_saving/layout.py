"""JSON for people: what fits on a line stays on one, and long lists of numbers fill their lines."""

import json
import math
from typing import Any

import numpy as np

_WIDTH = 100
_STEP = "  "


def document_text(document: dict[str, Any]) -> str:
    return _text(document, "", _WIDTH) + "\n"


def _text(value: Any, indent: str, taken: int) -> str:
    """`taken` is how much of its first line is used already."""
    inner, items, in_line = indent + _STEP, [], 1
    if isinstance(value, dict):
        for key, item in value.items():
            label = f"{_scalar(key)}: "
            items.append(label + _text(item, inner, len(inner) + len(label)))
    elif isinstance(value, np.ndarray) and value.ndim == 1:
        is_plain = value.dtype.kind != "b" and np.isfinite(value).all()
        items = list(map(repr if is_plain else _scalar, value.tolist()))
        in_line = max((_WIDTH - len(inner)) // (max(map(len, items), default=0) + 2), 1)
    elif isinstance(value, list | np.ndarray):
        for item in value:
            items.append(_text(item, inner, len(inner)))
    else:
        return _scalar(value)
    start, end = "{}" if isinstance(value, dict) else "[]"
    if not items or taken + sum(map(len, items)) + 2 * len(items) < _WIDTH:
        return f"{start}{', '.join(items)}{end}"
    lines = (", ".join(items[k : k + in_line]) for k in range(0, len(items), in_line))
    return f"{start}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{end}"


def _scalar(value: Any) -> str:
    """A float takes the fewest digits that give back all its bits."""
    if isinstance(value, float) and math.isinf(value):
        value = str(value)
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
