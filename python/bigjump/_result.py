"""What the results of all calls share: their plain form, and their figures as text."""

import dataclasses
import json
import math
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ._immutable import Immutable


class Result:
    """A result converts to a dict of its public fields, then the properties named in `_derived`."""

    _derived: ClassVar[tuple[str, ...]] = ()

    def _names(self) -> list[str]:
        result: Any = self
        fields = dataclasses.fields(result) if hasattr(result, "__dataclass_fields__") else ()
        public = [f.name for f in fields if not f.name.startswith("_")] + list(self._derived)
        return [name for name in public if name != "names" or result.names is not None]

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as plain numbers, strings, lists and dicts, fit for `json.dumps`.

        Returns
        -------
        dict
            An entry for each public figure. A distribution or copula becomes a dict of its
            ``type`` and its arguments.
        """
        return {name: plain(getattr(self, name)) for name in self._names()}


def plain(value: Any) -> Any:
    """A distribution or copula becomes its ``type`` and its arguments."""
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, Immutable):
        return {"type": type(value).__name__, **plain(value._arguments)}
    if isinstance(value, np.ndarray | np.generic):
        return (value.astype(str) if value.dtype.kind == "M" else value).tolist()
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value


def json_text(fields: Mapping[str, Any]) -> str:
    return json.dumps(_for_json(plain(fields)), indent=2, allow_nan=False)


def _for_json(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {name: _for_json(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_for_json(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


class ListedResult(Result):
    """A result that `print` shows with a line for each figure."""

    def __str__(self) -> str:
        names = self._names()
        width = max(map(len, names))
        rows = (f"  {name:<{width}}  {_text(getattr(self, name))}" for name in names)
        wrapped = (row.replace("\n", "\n" + " " * (width + 4)) for row in rows)
        return "\n".join([type(self).__name__, *wrapped])


def figures_text(figures: Any, digits: int) -> str:
    return np.array2string(
        np.asarray(figures), separator=", ", formatter={"float_kind": f"{{:.{digits}g}}".format}
    )


def _text(value: Any) -> str:
    if hasattr(value, "converged"):
        remark = "" if value.converged else " (not converged)"
        return f"{figures_text(value.value, 7)} +/- {figures_text(value.stderr, 2)}{remark}"
    if isinstance(value, float | np.ndarray):
        return figures_text(value, 7)
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return str(value)


def table_lines(rows: Iterable[Sequence[str]], left: Collection[int] = ()) -> Iterator[str]:
    """Columns are aligned to the right, but for those in `left`."""
    rows = list(rows)
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = enumerate((c, " " * (w - _width(c))) for c, w in zip(row, widths, strict=True))
        yield "   ".join(c + gap if k in left else gap + c for k, (c, gap) in cells).rstrip()


def _width(text: str) -> int:
    """In a terminal, where an accent takes no room and a Chinese character takes two places."""
    if text.isascii():
        return len(text)
    letters = (each for each in text if unicodedata.category(each) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in letters)


def percent(level: float) -> str:
    return f"{100 * level:.12g}%"


def amount(value: float, digits: int = 6) -> str:
    """With fewer than six digits, those after them are zeros."""
    if digits < 6:
        value = float(f"{value:.{digits}g}")
    return f"{value:.0f}" if 1e5 <= value < 1e15 else f"{value:.6g}"
