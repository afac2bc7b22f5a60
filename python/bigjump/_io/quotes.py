"""Telling a cell of several lines from a stray quote that takes in the rows below it.

Both are sound CSV if a later quote closes the first. But a record of several lines has one loss,
so a second line that would be a row by itself gives the stray quote away.
"""

import csv
import enum
import functools
import re

from .amounts import is_amount, is_missing
from .dates import may_be_date
from .messages import Remarks
from .periods import is_period
from .table import LongRecord, Table

_LINE_BREAK = re.compile(r"\r\n?|\n")


class _Likeness(enum.IntEnum):
    """Of a line to a row of the table."""

    NONE = 0
    SOME = 1
    FULL = 2


def stray_quote(line: int) -> ValueError:
    return ValueError(
        f"line {line} opens a quote that takes in the rows below it; close or remove the quote"
    )


def check_quotes(table: Table, loss_at: int, date_at: int | None, remarks: Remarks) -> None:
    """To be called once the rows have been read."""
    doubtful = []
    for record in table.long_records:
        likeness = _hidden_row(record, len(table.names), loss_at, date_at)
        is_misshapen = len(record.fields) != len(table.names)
        if likeness is _Likeness.FULL or (likeness is _Likeness.SOME and is_misshapen):
            raise stray_quote(record.line)
        if likeness is _Likeness.SOME or _full_lines(record, len(table.names)) > 1:
            doubtful.append(record.line)
    remarks.warn(doubtful, "a quoted cell takes in lines that may be rows, and are not counted")


def _full_lines(record: LongRecord, width: int) -> int:
    """Those with as many fields as a row. A comma before a space is taken for prose."""
    separator = record.separator
    counts = (line.count(separator) - line.count(separator + " ") for line in record.lines)
    return sum(count >= width - 1 > 0 for count in counts)


def _hidden_row(record: LongRecord, width: int, loss_at: int, date_at: int | None) -> _Likeness:
    def likeness(cells: list[str]) -> _Likeness:
        return _likeness(cells, width, loss_at, date_at)

    def is_on_first_line(k: int) -> bool:
        return not _LINE_BREAK.search("".join(record.fields[:k]))

    others = record.lines[1:]
    split = functools.partial(csv.reader, delimiter=record.separator, skipinitialspace=True)
    # A lone quote closes the cell. At the start of a field, as a ditto mark, it would open one.
    others = [each.replace('"', '_"') if each.count('"') == 1 else each for each in others]
    rows = [next(split([each]), []) for each in others]
    below = list(map(likeness, rows))
    if is_on_first_line(loss_at):
        # The last line may be no more than the cell's end, and the rest of its own record.
        if len(rows[-1]) < width and '"' in "".join(rows[-1][:loss_at]):
            below[-1] = _Likeness.NONE
        return max(below)
    # The record's own loss is on a later line, which may well look like a row. The first line's
    # open cell may hold separators, so its loss is also sought from the right.
    opens = next(k for k in range(loss_at) if not is_on_first_line(k + 1))
    before = record.fields[:opens]
    parts = _LINE_BREAK.split(record.fields[opens])[0].split(record.separator)
    cells, from_right = before + parts, before + parts[opens - width :]
    has_own_date = date_at is not None and is_on_first_line(date_at)
    readings = [
        row for row in (cells, from_right) if not has_own_date or is_amount(_cell(row, loss_at))
    ]
    second = sorted([*below, max(map(likeness, readings), default=_Likeness.NONE)])[-2]
    return max(second, _Likeness.SOME) if has_own_date and _Likeness.FULL in below else second


def _likeness(cells: list[str], width: int, loss_at: int, date_at: int | None) -> _Likeness:
    date = _cell(cells, date_at)
    is_dated = may_be_date(date) or is_period(date)
    if is_amount(_cell(cells, loss_at)):
        is_whole = len(cells) >= width and (date_at is None or is_missing(date))
        return _Likeness.FULL if is_dated or is_whole else _Likeness.SOME
    return _Likeness.SOME if is_dated and len(cells) == width else _Likeness.NONE


def _cell(cells: list[str], k: int | None) -> str:
    return cells[k].strip() if k is not None and k < len(cells) else ""
