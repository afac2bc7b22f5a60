"""Reading a file of losses."""

import bisect
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from .. import _checks, _tables
from .._checks import Floats
from .._warnings import warn
from . import columns, names
from .amounts import is_plain, read_amounts
from .date_column import DateColumn, read_dates
from .dates import may_be_date
from .messages import Remarks, on_lines, quoted
from .quotes import check_quotes
from .reading import SKIP, TO_SKIP, FileOptions, read_file
from .rows import Entries, ends_in_its_sum, find_totals, read_entries
from .table import Subject, Table

_NO_DATES_NEEDED = "the command needs no dates if it is given --years"


@dataclass(frozen=True, eq=False, repr=False)
class Losses(_tables.TabularResult):
    """The losses of a file, in its order. numpy and the fitting functions take it as an array.

    Attributes
    ----------
    values : ndarray
        The losses, none of them negative.
    dates : ndarray of datetime64 or None
        None if the file has no dates. A year or other period is read as its first day.
    column : str
        The column that the values came from.
    left_out : dict
        The numbers of the lines that gave no loss, under their reasons: "title", "header" (when
        repeated), "note", "total", "empty", "zero", "negative" and "date" (blank or bad). Blank
        lines are not listed.
    years : int or None
        The calendar years from the first date to the last, both included.

    Examples
    --------
    >>> import numpy as np
    >>> Losses(np.array([3.0, 5.0]), None, "loss")
    <2 losses from column 'loss'>
    """

    values: Floats
    dates: NDArray[np.datetime64] | None
    column: str
    left_out: dict[str, list[int]] = field(default_factory=dict, kw_only=True)

    _derived: ClassVar[tuple[str, ...]] = ("years",)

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

    def _table(self) -> _tables.Table:
        dates = {} if self.dates is None else {"date": self.dates}
        return _tables.Table(dates, {self.column: self.values}, [repr(self)[1:-1]])

    def __repr__(self) -> str:
        span = "" if self.dates is None else f", {self.dates.min()} to {self.dates.max()}"
        counts = ", ".join(f"{len(lines)} {reason}" for reason, lines in self.left_out.items())
        left_out = f"; lines left out: {counts}" if counts else ""
        return f"<{len(self)} losses from column {self.column!r}{span}{left_out}>"


@dataclass(frozen=True, kw_only=True)
class Options(FileOptions):
    """The arguments of `read_losses`, and what its caller needs of the dates."""

    column: str | None = None
    date_column: str | None = None
    dayfirst: bool | None = None
    needs: Literal["dates", "years", "nothing"] = "dates"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.dayfirst is not None:
            _checks.flag("dayfirst", self.dayfirst)

    def subject(self) -> Subject:
        column = None if self.column is None else str(self.column)
        given = {names.normalised(str(n)) for n in (column, self.date_column) if n is not None}
        return Subject(
            "losses",
            "a column of losses" if column is None else f"the column {quoted(column)}",
            lambda name: names.is_known_name(name) or names.normalised(name) in given,
            lambda table: columns.likelihood(table, column),
        )


def read_losses(
    path: str | os.PathLike[str],
    column: str | None = None,
    date_column: str | None = None,
    *,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip_unusable: bool = False,
) -> Losses:
    r"""Read a CSV, TSV or .xlsx file with one loss to a row.

    The way that numbers and dates are written is inferred from all the cells of their column.
    Where nothing settles it, one error tells of all the doubts, with the arguments that settle
    them. Titles and notes are passed over, and totals are left out with a warning.

    Parameters
    ----------
    path : str or path
        A file of at most 1 GB. Its format is told from its content, and not from its name.
    column : str, optional
        The column of losses. By default, the one called "loss", "losses" or "amount", or else
        the only likely column of numbers.
    date_column : str, optional
        The column of dates or years. By default, the one with "date" or "year" in its name, or
        else the only column of dates.
    decimal : {".", ","}, optional
        The decimal mark.
    dayfirst : bool, optional
        Whether 03/04/2020 is in April.
    sheet : str, optional
        The name of a workbook's sheet. By default, the only one that looks like losses.
    encoding : str, optional
        Of a text file. By default chardet tells it, among Unicode and Windows-1251 and 1252.
    skip_unusable : bool, default False
        Leave out empty, zero and negative losses, and those with a blank or bad date, with a
        warning. Otherwise zeros are counted with a warning, and the others are errors.

    Returns
    -------
    Losses
        The losses in the order of the file, their dates, and the lines that were left out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "claims.csv")
    ...     _ = path.write_text("Date;Loss\n31.01.2023;1.250,50\n15.06.2024;980")
    ...     losses = read_losses(path)
    >>> losses.values.tolist(), losses.years
    ([1250.5, 980.0], 2)
    """
    options = Options(
        column=column,
        date_column=date_column,
        decimal=decimal,
        dayfirst=dayfirst,
        sheet=sheet,
        encoding=encoding,
        skip_unusable=skip_unusable,
    )
    losses, remarks = read_with_remarks(path, options)
    for remark in remarks:
        warn(remark)
    return losses


def read_with_remarks(
    path: str | os.PathLike[str], options: Options, command: Sequence[str] | None = None
) -> tuple[Losses, list[str]]:
    """The losses, and what `read_losses` would warn of. An error completes the `command` line."""
    return read_file(path, options, options.subject(), partial(_losses, options), command)


def _losses(options: Options, table: Table, remarks: Remarks) -> Losses:
    loss_at, dated = _columns(table, options, remarks)
    name = table.names[loss_at]
    filled_in = [k for k in dated if columns.mostly(may_be_date, table, k)]
    filled_in = filled_in or [k for k in dated if columns.holds_periods(table, k)]
    # The doubts about dates that the caller can do without end as a warning.
    is_optional = options.needs == "nothing" or _may_do_without(table, loss_at, dated, options)
    on_dates = Remarks(remarks.warnings) if is_optional else remarks
    date_at = columns.date_column(table, filled_in or dated, on_dates) if dated else None
    if is_optional and dated:
        date_at = (filled_in or dated)[0]

    try:
        entries = read_entries(table, loss_at, date_at, bool(filled_in), remarks)
    finally:  # A stray quote is the cause of whatever else went wrong.
        check_quotes(table, loss_at, date_at if filled_in else None, remarks)
    values = read_amounts(
        name, entries.losses, entries.lines, table.separator, options.decimal, remarks
    )
    values = _without_totals(values, entries, bool(filled_in), remarks)
    values = _usable(name, values, entries, options.skip_unusable, remarks)
    if events := columns.event_table_warning(table, loss_at, bool(filled_in)):
        remarks.warnings.append(events)

    dates = None
    if options.needs == "nothing":
        undated = [line for line, each in entries.suspects.items() if each.is_dated is False]
        remarks.warn(undated, "counted as a loss, but has no date")
    elif date_at is not None:
        dates = _dates(table, date_at, entries, options, is_optional, on_dates)
        if is_optional and on_dates.doubts:
            remarks.warnings.append(f"the dates are not read: {on_dates.doubts[0].message}")
            dates = None
        elif dates is not None:
            values, dates = values[~np.isnat(dates)], dates[~np.isnat(dates)]
    elif options.needs == "years" and events:
        remarks.doubt(f"{events}. If the rows are observed losses, pass --years")
    elif options.needs == "years":
        remarks.doubt(
            "the file has no column of dates; pass --years, with the number N of years observed, "
            "or --date-column",
            years="N",
        )
    return Losses(values, dates, name, left_out=remarks.left_out)


def _dates(
    table: Table, at: int, entries: Entries, options: Options, is_optional: bool, remarks: Remarks
) -> NDArray[np.datetime64] | None:
    """NaT marks a row to leave out. None comes with a doubt."""
    name, for_command = table.names[at], options.needs == "years"
    holds_years = options.date_column is not None or names.says_year(name)
    column = DateColumn(name, entries.dates, entries.lines, table.epoch, holds_years)
    try:
        dates, fault = read_dates(column, options.dayfirst, for_command, remarks)
    except ValueError as error:
        if for_command:
            remarks.doubt(f"{error}; {_NO_DATES_NEEDED}", years="N")
        else:
            remarks.doubt(str(error))
        return None
    if fault and is_optional:  # No loss is left out over a column that only seems to hold dates.
        remarks.doubt(f"{fault}; {TO_SKIP} and date_column={quoted(name)}")
    elif fault and options.skip_unusable:
        lines = np.asarray(entries.lines)[np.isnat(dates)].tolist()
        remarks.leave_out("date", lines, f"left out because {quoted(name)} is blank or no date")
    elif fault:
        other_way = f"; {_NO_DATES_NEEDED}" if for_command else ""
        remarks.doubt(f"{fault}; {TO_SKIP}{other_way}", skip_unusable=True)
    return dates


def _columns(table: Table, options: Options, remarks: Remarks) -> tuple[int, list[int]]:
    """The column of losses, and those that may hold their dates."""
    if options.date_column is None:
        dated = columns.date_columns(table)
    else:
        dated = [columns.named_column("date_column", str(options.date_column), table)]
    if options.column is None:
        loss_at = columns.loss_column(table, dated, remarks)
    else:
        loss_at = columns.named_column("column", str(options.column), table)
    return loss_at, [k for k in dated if k != loss_at or options.date_column is not None]


def _may_do_without(table: Table, loss_at: int, dated: list[int], options: Options) -> bool:
    """A table of plain numbers is not refused over a column that only seems to hold its dates."""
    asked = options.needs == "years" or (options.date_column, options.dayfirst) != (None, None)
    if asked or columns.evident_date_columns(table):
        return False
    if not any(columns.mostly(may_be_date, table, k) for k in dated):
        return True  # Nor is any table over periods, such as quarters.
    return table.separator is not None and all(map(is_plain, table.column(loss_at)))


def _without_totals(values: Floats, entries: Entries, has_dates: bool, remarks: Remarks) -> Floats:
    lines = entries.lines
    suspects = {bisect.bisect_left(lines, line): each for line, each in entries.suspects.items()}
    totals, doubtful = find_totals(values, suspects)
    last = values.size - 1
    if last > 0 and last not in totals and ends_in_its_sum(np.delete(values, totals)):
        doubtful = [k for k in doubtful if k != last]
        is_dated = suspects[last].is_dated if last in suspects else has_dates
        (doubtful if is_dated else totals).append(last)
    remarks.warn([lines[k] for k in doubtful], "counted as a loss, but looks like a total")
    gone = [lines[k] for k in totals]
    remarks.leave_out("total", gone, "left out as a total")
    entries.drop(gone)
    return np.delete(values, totals)


def _usable(name: str, values: Floats, entries: Entries, skip: bool, remarks: Remarks) -> Floats:
    lines = np.asarray(entries.lines)
    tests = {"empty": np.isnan(values), "negative": values < 0, "zero": values == 0}
    found = {reason: lines[test].tolist() for reason, test in tests.items() if test.any()}
    if skip:
        for reason, where in found.items():
            remarks.leave_out(reason, where, f"left out because {quoted(name)} is {reason}")
            entries.drop(where)
        values = values[values > 0]
    else:
        zeros = found.pop("zero", [])
        if found:
            faults = " and ".join(f"{reason} on {on_lines(at)}" for reason, at in found.items())
            remarks.doubt(f"{quoted(name)} is {faults}; {TO_SKIP}", skip_unusable=True)
            return _usable(name, values, entries, True, remarks)
        remarks.warn(
            zeros, f"{quoted(name)} is zero and counts as a loss; to leave zeros out, pass {SKIP}"
        )
    if values.size == 0:
        raise ValueError(f"{quoted(name)} holds no usable loss")
    return values
