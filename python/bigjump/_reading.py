"""Reading a CSV file of losses."""

import codecs
import csv
import datetime
import io
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._checks import Floats

_T = TypeVar("_T")

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ISO_DATE = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)([T ]\d\d?:\d\d.*)?", re.ASCII)
_YEAR = re.compile(r"([12]\d{3})(\.0*)?", re.ASCII)
_LOSS_NAMES = {"loss", "losses", "amount"}
_TOTAL_WORDS = {"total", "grand total", "sum"}
_DATE_WORDS = {"date", "dates", "year"}


@dataclass(frozen=True, eq=False, repr=False)
class Losses:
    """The losses of a file, in its order. numpy and the fitting functions take it as an array.

    Attributes
    ----------
    values : ndarray
    dates : ndarray of datetime64 or None
        None if the file has no dates. A bare year is read as its first day.
    column : str
        The column that the values came from.
    """

    values: Floats
    dates: NDArray[np.datetime64] | None
    column: str

    @property
    def years(self) -> int | None:
        """The calendar years from the first date to the last, both included."""
        if self.dates is None:
            return None
        return int(np.ptp(self.dates.astype("datetime64[Y]").astype(np.int64))) + 1

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, index: Any) -> Any:
        return self.values[index]

    def __repr__(self) -> str:
        span = "" if self.dates is None else f", {self.dates.min()} to {self.dates.max()}"
        return f"<{len(self)} losses from column {self.column!r}{span}>"


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_losses(
    path: str | os.PathLike[str], column: str | None = None, date_column: str | None = None
) -> Losses:
    """Read a CSV file with one loss to a row. A row that cannot be read is an error.

    Parameters
    ----------
    path : str or path
    column : str, optional
        The column of losses. By default, the one called "loss", "losses" or "amount", or else
        the only column of numbers.
    date_column : str, optional
        The column of dates (2024-12-31) or years. By default, the one with "date" or "year" in
        its name, or else the only column of dates.

    Returns
    -------
    Losses
    """
    return read_table(path, column, date_column, with_dates=True)


def read_table(
    path: str | os.PathLike[str], column: str | None, date_column: str | None, with_dates: bool
) -> Losses:
    """`read_losses`, for callers that may have no use for the dates."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, got {_checks.shown(path)}")
    try:
        header, rows = _split(_decode(Path(path).read_bytes()))
        dated = (
            _date_columns(header, rows)
            if date_column is None
            else [_find("date_column", date_column, header)]
        )
        chosen = (
            _loss_column(header, rows, dated) if column is None else _find("column", column, header)
        )
        dated = [k for k in dated if k != chosen] if date_column is None else dated
        values = np.array(_parse(header, rows, chosen, _loss), dtype=np.float64)
        if not dated or not with_dates:
            return Losses(values, None, header[chosen])
        if len(dated) > 1:
            raise ValueError(f"name the date column, one of {_listed([header[k] for k in dated])}")
        dates = np.array(_parse(header, rows, dated[0], _date), dtype="datetime64[D]")
        return Losses(values, dates, header[chosen])
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _decode(data: bytes) -> str:
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError("this is not UTF-8 text; save it as CSV in UTF-8")
    return text


def _split(text: str) -> tuple[list[str], list[_Row]]:
    """The column names and the rows. Columns of a file with no header are called 1, 2, ..."""
    first_line = re.sub(r'"[^"]*"', "", text.lstrip().partition("\n")[0])
    delimiter = next((mark for mark in "\t;" if mark in first_line.strip()), ",")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows = [_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise ValueError("the file is empty")
    first = rows[0]
    for row in rows:
        if len(row.cells) != len(first.cells):
            raise ValueError(
                f"line {row.line} has {len(row.cells)} fields, but line {first.line} has "
                f"{len(first.cells)}; the file must be one table, with decimal points"
            )
    if len(rows) > 1 and rows[-1].cells[0].lower().rstrip(":") in _TOTAL_WORDS:
        raise ValueError(f"line {rows[-1].line} is a total, not a loss; remove it")
    if any(_NUMBER.fullmatch(cell) or _ISO_DATE.fullmatch(cell) for cell in first.cells):
        return [str(k + 1) for k in range(len(first.cells))], rows
    if len(rows) == 1:
        raise ValueError("the file has a header but no losses")
    return first.cells, rows[1:]


def _listed(names: list[str]) -> str:
    return ", ".join(map(_checks.shown, names[:20]))


def _find(argument: str, name: str, header: list[str]) -> int:
    matches = [k for k, each in enumerate(header) if each == name] or [
        k for k, each in enumerate(header) if each.casefold() == str(name).casefold()
    ]
    if len(matches) > 1:
        raise ValueError(f"{len(matches)} columns are called {name!r}; rename all but one")
    if not matches:
        raise ValueError(f"{argument} must be one of {_listed(header)}, got {name!r}")
    return matches[0]


def _mostly(pattern: re.Pattern[str], rows: list[_Row], k: int) -> bool:
    cells = [row.cells[k] for row in rows[:200] if row.cells[k]]
    return 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells)


def _date_columns(header: list[str], rows: list[_Row]) -> list[int]:
    named = [
        k for k, name in enumerate(header) if _DATE_WORDS & set(re.findall("[a-z]+", name.lower()))
    ]
    return named or [k for k in range(len(header)) if _mostly(_ISO_DATE, rows, k)]


def _loss_column(header: list[str], rows: list[_Row], dated: list[int]) -> int:
    others = [k for k in range(len(header)) if k not in dated]
    named = [k for k in others if header[k].lower() in _LOSS_NAMES]
    candidates = named or [k for k in others if _mostly(_NUMBER, rows, k)] or others
    if not candidates:
        raise ValueError(f"the file has no column of losses, only {_listed(header)}")
    if len(candidates) > 1:
        raise ValueError(
            f"name the column of losses, one of {_listed([header[k] for k in candidates])}"
        )
    return candidates[0]


def _parse(header: list[str], rows: list[_Row], k: int, parse: Callable[[str], _T]) -> list[_T]:
    parsed = []
    for line, cells in rows:
        try:
            parsed.append(parse(cells[k]))
        except ValueError as error:
            raise ValueError(
                f"line {line}: {header[k]!r} must be {error}, got {_checks.shown(cells[k])}"
            ) from None
    return parsed


def _loss(cell: str) -> float:
    if not _NUMBER.fullmatch(cell) or not np.isfinite(value := float(cell)):
        raise ValueError("a plain number such as 1234.5")
    if value < 0:
        raise ValueError("a loss of 0 or more")
    return value


def _date(cell: str) -> datetime.date:
    if year := _YEAR.fullmatch(cell):
        return datetime.date(int(year[1]), 1, 1)
    try:
        if match := _ISO_DATE.fullmatch(cell):
            return datetime.date(int(match[1]), int(match[3]), int(match[4]))
    except ValueError:
        pass  # Such as a thirteenth month.
    raise ValueError("a date such as 2024-12-31, or a year")
