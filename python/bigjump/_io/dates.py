"""Dates as people write them."""

import datetime
import functools
import re
import unicodedata
from typing import NamedTuple

from .periods import full_year

EXCEL_EPOCH = datetime.date(1899, 12, 30)

_LONGEST = 80  # Characters. It bounds the patterns' work.
_LAST_SERIAL = 73_050  # The last day of 2099.

ISO_DATE = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)([T ]\d\d?:\d\d.*)?", re.ASCII)
_TIME = re.compile(
    r"(?:[T_]|,? +(?:at )?)\d\d?:\d\d.*| \d\d?\.\d\d\.\d\d$"
    r"|(?<=[A-Za-z/-]\d{4}):\d\d?(?::\d\d.*)?$|(?<=[A-Za-z]\d\d):\d\d?(?::\d\d.*)?$"  # SAS
    r"|-\d\d\.\d\d\.\d\d(?:\.\d+)?$| \d\d\.\d\d\.\d\d[.,]\d+(?: [AP]M)?$",  # Db2 and Oracle
    re.ASCII,
)
_YEAR = re.compile(r"([12]\d{3})(?:[.,]0*)?", re.ASCII)
_SERIAL = re.compile(r"([3-9]\d{3}|[1-7]\d{4})(?:[.,]\d*)?", re.ASCII)
_YEAR_FIRST = re.compile(
    r"([12]\d{3})(\d\d)(\d\d)(?:\.0|T?\d{4}(?:\d\d)?Z?)?"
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


class Written(NamedTuple):
    """A cell's date if the day comes first, and if the month does. None if there is no such day."""

    day_first: datetime.date | None
    month_first: datetime.date | None
    year_first: datetime.date | None = None  # Only where all three parts have two digits.


def is_date(cell: str) -> bool:
    """Whether a cell is a date and no number."""
    return not cell.replace(".", "", 1).isdigit() and written_date(cell) is not None


def is_year(cell: str) -> bool:
    return bool(_YEAR.fullmatch(cell))


def may_be_date(cell: str) -> bool:
    return written_date(cell) is not None or serial_number(cell) is not None


def serial_number(cell: str) -> int | None:
    match = _SERIAL.fullmatch(cell)
    return int(match[1]) if match and int(match[1]) <= _LAST_SERIAL else None


def _day(year: str, month: str | int, day: str | int) -> datetime.date | None:
    try:
        return datetime.date(full_year(year), int(month), int(day))
    except ValueError:
        return None


def without_time(cell: str) -> str:
    return _TIME.sub("", cell[:_LONGEST])


def written_date(cell: str) -> Written | None:
    return _written_day(without_time(cell).removeprefix("'"))


@functools.lru_cache(maxsize=2**15)
def _written_day(text: str) -> Written | None:
    if match := _YEAR_LAST.fullmatch(text):
        a, _, b, year = match.groups()
        year_first = _day(a, b, year) if len(a + b + year) == 6 else None
        written = Written(_day(year, b, a), _day(year, a, b), year_first)
        return written if any(written) else None
    if match := _YEAR.fullmatch(text):
        date = _day(match[1], 1, 1)
    elif match := _YEAR_FIRST.fullmatch(text):
        date = _day(*[*filter(None, match.groups()), "1"][:3])
    elif match := _MONTH_AND_YEAR.fullmatch(text):
        date = _day(match[2], match[1], 1)
    else:
        date = _with_month_name(text)
    return Written(date, date) if date else None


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
