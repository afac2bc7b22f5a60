"""Dates as people write them. A column has one order of day and month."""

import datetime
import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .messages import Remarks, quoted

EXCEL_EPOCH = datetime.date(1899, 12, 30)

_LONGEST = 80  # Characters. It bounds the patterns' work.
_LAST_SERIAL = 73_050  # The last day of 2099.
_LONGEST_GAP = 50  # Years without a loss, beyond which a date is more likely a slip.

ISO_DATE = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)([T ]\d\d?:\d\d.*)?", re.ASCII)
_TIME = re.compile(r"(?:T|,? +(?:at )?)\d\d?:\d\d.*| \d\d?\.\d\d\.\d\d$", re.ASCII)
_YEAR = re.compile(r"([12]\d{3})(?:[.,]0*)?", re.ASCII)
_SERIAL = re.compile(r"([3-9]\d{3}|[1-7]\d{4})(?:[.,]\d*)?", re.ASCII)
_YEAR_FIRST = re.compile(
    r"([12]\d{3})(\d\d)(\d\d)(?:\.0|T?\d{6}Z?)?"
    r"|(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?"
    r"|([12]\d{3})[-/](\d\d)",
    re.ASCII,
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?", re.ASCII)
_MONTH_AND_YEAR = re.compile(r"(\d\d?)[-/]([12]\d{3})", re.ASCII)

# English, German, French, Spanish, Italian, Portuguese, Dutch and Scandinavian, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_FILLERS = re.compile(
    r"st|nd|rd|th|of|de|er|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
    r"|(mon|diens|donners|frei|sams|sonn)tag|mittwoch|(lun|mercre|jeu|vendre|same|mar)di|dimanche"
)
_PASS_ORDER = "pass dayfirst=True (--day-first) or dayfirst=False (--month-first)"


class _Written(NamedTuple):
    """A cell's date if the day comes first, and if the month does. None if there is no such day."""

    day_first: datetime.date | None
    month_first: datetime.date | None
    year_first: datetime.date | None = None  # Only where all three parts have two digits.


def is_date(cell: str) -> bool:
    """Whether a cell is a date and no number."""
    return not cell.replace(".", "", 1).isdigit() and _written(cell) is not None


def is_year(cell: str) -> bool:
    return bool(_YEAR.fullmatch(cell))


def may_be_date(cell: str) -> bool:
    return _written(cell) is not None or _serial(cell) is not None


def _serial(cell: str) -> int | None:
    match = _SERIAL.fullmatch(cell)
    return int(match[1]) if match and int(match[1]) <= _LAST_SERIAL else None


def _day(year: str, month: str | int, day: str | int) -> datetime.date | None:
    full_year = int(year)
    if len(year) == 2:  # Losses lie in the past, give or take a year.
        latest = datetime.date.today().year + 1
        full_year = latest - (latest - full_year) % 100
    try:
        return datetime.date(full_year, int(month), int(day))
    except ValueError:
        return None


def without_time(cell: str) -> str:
    return _TIME.sub("", cell[:_LONGEST])


def _written(cell: str) -> _Written | None:
    return _written_day(without_time(cell).removeprefix("'"))


@functools.lru_cache(maxsize=2**15)
def _written_day(text: str) -> _Written | None:
    if match := _YEAR_LAST.fullmatch(text):
        a, _, b, year = match.groups()
        year_first = _day(a, b, year) if len(a + b + year) == 6 else None
        written = _Written(_day(year, b, a), _day(year, a, b), year_first)
        return written if any(written) else None
    if match := _YEAR.fullmatch(text):
        date = _day(match[1], 1, 1)
    elif match := _YEAR_FIRST.fullmatch(text):
        date = _day(*[*filter(None, match.groups()), "1"][:3])
    elif match := _MONTH_AND_YEAR.fullmatch(text):
        date = _day(match[2], match[1], 1)
    else:
        date = _with_month_name(text)
    return _Written(date, date) if date else None


def _with_month_name(text: str) -> datetime.date | None:
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.lower()))
    numbers = re.findall("[0-9]+", bare)
    words = [word for word in re.findall(r"[^\W0-9]+", bare) if not _FILLERS.fullmatch(word)]
    if len(words) != 1 or len(words[0]) < 3:
        return None
    months = [k + 1 for k, names in enumerate(_MONTHS) if f" {words[0]}" in f" {names}"]
    lengths = [len(number) for number in numbers]
    if len(months) != 1:
        return None
    if lengths in ([4], [4, 1], [4, 2]):
        return _day(numbers[0], months[0], [*numbers, "1"][1])
    if lengths in ([1, 2], [2, 2], [1, 4], [2, 4]):
        return _day(numbers[1], months[0], numbers[0])
    return None


def read_dates(
    name: str,
    cells: list[str],
    lines: Sequence[int],
    epoch: datetime.date,
    dayfirst: bool | None,
    years_only: bool,
    remarks: Remarks,
) -> NDArray[np.datetime64]:
    """The dates of a column. With `years_only`, an order that nothing settles is no obstacle."""

    def at(cell: str) -> str:
        return f"line {lines[cells.index(cell)]}"

    distinct = dict.fromkeys(cells)
    written: dict[str, _Written] = {}
    serial_cell = None
    for cell in distinct:
        if (reading := _written(cell)) is None and (serial := _serial(cell)):
            date = epoch + datetime.timedelta(serial)
            reading, serial_cell = _Written(date, date), serial_cell or cell
        if reading is None:
            raise ValueError(
                f"{at(cell)}: {quoted(name)} must be a date such as 2024-12-31, or a year, got "
                f"{quoted(cell)}; the command needs no dates if it is given --years"
            )
        written[cell] = reading
    if serial_cell and (year := next(filter(is_year, distinct), None)):
        raise ValueError(
            f"{at(serial_cell)}: {quoted(name)} must hold years or Excel's day numbers, not both, "
            f"got {quoted(serial_cell)} here and {quoted(year)} on {at(year)}"
        )

    if dayfirst is None:
        if cell := _likelier_year_first(written):
            raise ValueError(
                f"{at(cell)}: {quoted(cell)} in {quoted(name)} may start with its year; write the "
                f"years in full or, if they come last, {_PASS_ORDER}"
            )
        settling = (each for each in written.values() if not (each.day_first and each.month_first))
        if first := next(settling, None):
            dayfirst = first.day_first is not None
        elif not years_only:
            for cell, each in written.items():
                if each.day_first != each.month_first:
                    raise ValueError(
                        f"{at(cell)}: {quoted(cell)} in {quoted(name)} may be {each.day_first} or "
                        f"{each.month_first}, and no other cell settles it; {_PASS_ORDER}"
                    )

    ordinals = {}
    for cell, each in written.items():
        chosen = each.day_first if dayfirst else each.month_first
        if chosen is None:
            raise ValueError(
                f"{at(cell)}: {quoted(name)} must have the {'day' if dayfirst else 'month'} "
                f"first throughout, got {quoted(cell)}"
            )
        ordinals[cell] = chosen.toordinal() - 1
    days = np.fromiter(map(ordinals.__getitem__, cells), np.int64, len(cells))
    dates: NDArray[np.datetime64] = np.datetime64("0001-01-01") + days.astype("timedelta64[D]")
    _warn_of_strays(dates, lines, remarks)
    return dates


def _likelier_year_first(written: dict[str, _Written]) -> str:
    """A cell such as 15/01/28, if the column spans far fewer years when read as 2015-01-28."""
    short = {cell: each for cell, each in written.items() if each.day_first != each.month_first}
    firsts = [each.year_first.year for each in short.values() if each.year_first]
    if not short or len(firsts) < len(short):
        return ""
    lasts = [date.year for each in short.values() for date in each[:2] if date]
    return next(iter(short)) if np.ptp(lasts) > np.ptp(firsts) + 10 else ""


def _warn_of_strays(dates: NDArray[np.datetime64], lines: Sequence[int], remarks: Remarks) -> None:
    """One date in 1900 or 9999 stretches the years observed, and so lowers the rate of losses."""
    years = dates.astype("datetime64[Y]").astype(np.int64)
    distinct = np.unique(years)
    gaps = np.diff(distinct)
    if gaps.size and gaps.max() > _LONGEST_GAP:
        early = years <= distinct[gaps.argmax()]
        strays = np.flatnonzero(early if early.mean() <= 0.5 else ~early)
        remarks.warn(
            [lines[k] for k in strays.tolist()],
            f"{dates[strays[0]]} is {gaps.max():,} years or more from the other dates, "
            "and the years between count as observed",
        )
