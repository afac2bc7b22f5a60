"""Reading a column of dates. It has one order of day and month."""

import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .amounts import Formula, is_missing
from .dates import Written, is_year, serial_number, written_date
from .messages import Remarks, on_lines, quoted
from .periods import is_short_year, read_periods

_LONGEST_GAP = 50  # Years without a loss, beyond which a date is more likely a slip.
_PASS_ORDER = "pass dayfirst=True (--day-first) or dayfirst=False (--month-first)"


@dataclass(frozen=True)
class DateColumn:
    name: str
    cells: list[str]
    lines: Sequence[int]
    epoch: datetime.date
    holds_years: bool  # So that 72 is a year.

    def at(self, cell: str) -> str:
        return f"line {self.lines[self.cells.index(cell)]}"


def read_dates(
    column: DateColumn, dayfirst: bool | None, years_only: bool, remarks: Remarks
) -> tuple[NDArray[np.datetime64], str]:
    """The dates, with NaT for a blank or bad one, and a message on those if there are any.

    With `years_only`, an order that nothing settles is no obstacle.
    """
    counts = Counter(column.cells)
    faults: dict[str, str] = {}
    written = _readings(column, counts, faults, remarks)
    if dayfirst is None:
        dayfirst = _order(column, written, counts, years_only, remarks)

    days = dict.fromkeys(counts, np.iinfo(np.int64).min)  # That is NaT.
    for cell, each in written.items():
        if chosen := each.day_first if dayfirst else each.month_first:
            days[cell] = (chosen - datetime.date(1970, 1, 1)).days
        else:
            order = "day" if dayfirst else "month"
            faults[cell] = f"must have the {order} first throughout, got {quoted(cell)}"
    numbers = np.fromiter(map(days.__getitem__, column.cells), np.int64, len(column.cells))
    dates = numbers.view("datetime64[D]")
    lines, is_bad = np.asarray(column.lines), np.isnat(dates)
    _warn_of_strays(dates[~is_bad], lines[~is_bad], remarks)
    if not faults:
        return dates, ""

    first, *others = lines[is_bad].tolist()
    fault = f"line {first}: {quoted(column.name)} {faults[column.cells[is_bad.argmax()]]}"
    fault += f"; no date can be read on {on_lines(others)} either" if others else ""
    # If most are bad, the column is in some other form, and the rest may be misread too.
    unread = sum(counts[cell] for cell in faults if not is_missing(cell))
    if is_bad.all() or unread > np.count_nonzero(~is_bad):
        raise ValueError(fault)
    return dates, fault


def _readings(
    column: DateColumn, counts: Counter[str], faults: dict[str, str], remarks: Remarks
) -> dict[str, Written]:
    written = {cell: reading for cell in counts if (reading := written_date(cell))}
    serials = {}
    for cell in counts:
        if isinstance(cell, Formula):
            raise ValueError(f"{column.at(cell)}: {quoted(column.name)} {cell.fault()}")
        if cell not in written and (number := serial_number(cell)):
            serials[cell] = column.epoch + datetime.timedelta(number)

    periods = {}
    filled = Counter({cell: count for cell, count in counts.items() if not is_missing(cell)})
    if any(cell not in written and cell not in serials for cell in filled):
        periods = read_periods(filled, column.holds_years)
    for cell in [cell for cell in periods if len(cell) == 1 and is_short_year(cell)][:1]:
        remarks.warnings.append(
            f"{column.at(cell)}: {quoted(cell)} in {quoted(column.name)} is read as the year "
            f"{periods[cell].year}"
        )
    written |= {cell: Written(date, date) for cell, date in (serials | periods).items()}

    years = list(filter(is_year, counts))
    if serials and years:
        kinds = [list(serials), years]
        fewer, more = sorted(kinds, key=lambda cells: sum(map(counts.__getitem__, cells)))
        other = f"{quoted(more[0])} on {column.at(more[0])}"
        for cell in fewer:
            del written[cell]
            faults[cell] = (
                f"must hold years or Excel's day numbers, not both, got {quoted(cell)} here "
                f"and {other}"
            )
    for cell in counts.keys() - written.keys() - faults.keys():
        faults[cell] = f"must be a date such as 2024-12-31, or a year, got {quoted(cell)}"
    return written


def _order(
    column: DateColumn,
    written: dict[str, Written],
    counts: Counter[str],
    years_only: bool,
    remarks: Remarks,
) -> bool:
    """Whether the day comes first, by most of the cells that allow only one order."""
    if cell := _likelier_year_first(written):
        raise ValueError(
            f"{column.at(cell)}: {quoted(cell)} in {quoted(column.name)} may start with its year; "
            f"write the years in full or, if they come last, {_PASS_ORDER}"
        )
    votes: Counter[bool] = Counter()
    for cell, each in written.items():
        if (each.day_first is None) != (each.month_first is None):
            votes[each.day_first is not None] += counts[cell]
    if votes:
        return votes.most_common(1)[0][0]
    for cell, each in written.items():
        if each.day_first != each.month_first and not years_only:
            remarks.doubt(
                f"{column.at(cell)}: {quoted(cell)} in {quoted(column.name)} may be "
                f"{each.day_first} or {each.month_first}, and no other cell settles it; "
                f"{_PASS_ORDER}",
                dayfirst=True,
            )
            return True
    return False


def _likelier_year_first(written: dict[str, Written]) -> str:
    """A cell such as 15/01/28, if the column spans far fewer years when read as 2015-01-28."""
    only_so = [cell for cell, each in written.items() if not (each.day_first or each.month_first)]
    if len(only_so) > 1 and all(each.year_first for each in written.values()):
        return only_so[0]
    short = {cell: each for cell, each in written.items() if each.day_first != each.month_first}
    firsts = [each.year_first.year for each in short.values() if each.year_first]
    if not short or len(firsts) < len(short):
        return ""
    lasts = [date.year for each in short.values() for date in each[:2] if date]
    return next(iter(short)) if np.ptp(lasts) > np.ptp(firsts) + 10 else ""


def _warn_of_strays(
    dates: NDArray[np.datetime64], lines: NDArray[np.intc], remarks: Remarks
) -> None:
    """One date in 1900 or 9999 stretches the years observed, and so lowers the rate of losses."""
    years = dates.astype("datetime64[Y]").astype(np.int64)
    distinct = np.unique(years)
    gaps = np.diff(distinct)
    if gaps.size and gaps.max() > _LONGEST_GAP:
        early = years <= distinct[gaps.argmax()]
        strays = np.flatnonzero(early if early.mean() <= 0.5 else ~early)
        remarks.warn(
            lines[strays].tolist(),
            f"{dates[strays[0]]} is {gaps.max():,} years or more from the other dates, "
            "and the years between count as observed",
        )
