"""Years, quarters, months and weeks that stand in for dates. Each is read as its first day."""

import datetime
import itertools
import re
from collections import Counter
from collections.abc import Callable

_LABEL = r"(?:FYE?|AY|UY|UWY|PY|CY|GJ) ?'?"  # Fiscal, accident, underwriting, policy, calendar.
_SPAN = re.compile(r"([12]\d{3}) ?[-/\u2013] ?(\d\d|[12]\d{3})", re.ASCII)
_SHORT_SPAN = re.compile(r"(\d\d)[-/\u2013](\d\d)", re.ASCII)
_LABEL_LAST = re.compile(rf"(?P<year>[12]\d{{3}}) ?{_LABEL}", re.ASCII | re.IGNORECASE)
_LABELLED = re.compile(
    rf"{_LABEL}(?P<year>[12]\d{{3}}|\d\d)(?: ?[-/\u2013] ?(?P<next>\d\d|[12]\d{{3}}))?",
    re.ASCII | re.IGNORECASE,
)
_PARTS_OF_YEARS = [
    re.compile(pattern, re.ASCII | re.IGNORECASE)
    for pattern in (
        rf"(?:{_LABEL})?(?P<year>[12]\d{{3}})[-/ ]?(?P<unit>[QHM])(?P<part>\d\d?)",
        rf"(?P<unit>[QH])(?P<part>\d)[-/ ]?(?:{_LABEL})?(?P<year>[12]\d{{3}}|\d\d)",
        r"(?P<part>\d)(?P<unit>[QH])[-/ ]?(?P<year>[12]\d{3}|\d\d)",
        rf"(?:{_LABEL})?(?P<year>\d\d)[-/ ]?(?P<unit>[QH])(?P<part>\d)",
    )
]
_WEEK = re.compile(r"([12]\d{3})-?W(0[1-9]|[1-4]\d|5[0-3])", re.ASCII)
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(r"([A-Za-z]{3})-(\d\d)", re.ASCII)  # As Excel shows a month.
_MONTH_FIRST = re.compile(r"(0[1-9]|1[0-2])\.((?:19|20)\d\d)", re.ASCII)
_MONTHS_IN = {"H": 6, "Q": 3, "M": 1}
# Earlier years would take in 190131, which is a day of 2019.
_YEAR_AND_MONTH = re.compile(r"(19[2-9]\d|20\d\d)(0[1-9]|1[0-2])(?:[.,]0+)?", re.ASCII)
_SHORT_YEAR = re.compile(r"['\u2019]?(\d\d?)(?:[.,]0+)?", re.ASCII)


def full_year(digits: str) -> int:
    """Losses lie in the past, give or take a year."""
    if len(digits) > 2:
        return int(digits)
    latest = datetime.date.today().year + 1
    return latest - (latest - int(digits)) % 100


def is_period(cell: str) -> bool:
    """True of FY2009/10, 2009/2010, 2020Q1 and 202001."""
    return bool(_labelled(cell) or _span(cell) or _month(cell))


def is_short_year(cell: str) -> bool:
    """True of 72 and of 09/10."""
    return _short_year(cell) is not None


def read_periods(counts: Counter[str], short_years: bool) -> dict[str, datetime.date]:
    """The first days of those cells of a column that are periods. `counts` holds the filled ones.

    A form without a label counts only if most cells have it. Among dates, it is a slip.
    """
    found = _read(counts, _labelled)
    forms = [_span, _month, _short_year] if short_years else [_span, _month]
    for form in forms:
        starts = _read(counts, form)
        if 2 * sum(counts[cell] for cell in found | starts) > counts.total():
            found |= starts
    short = [cell for cell in found if is_short_year(cell) or _NAMED_MONTH.fullmatch(cell)]
    _check_century([found[cell].year for cell in short])
    return found


def _read(
    counts: Counter[str], form: Callable[[str], datetime.date | None]
) -> dict[str, datetime.date]:
    return {cell: start for cell in counts if (start := form(cell))}


def _check_century(years: list[int]) -> None:
    """The years 1 to 60 of a simulation must not become 2001 onwards and 1960 backwards."""
    years = sorted(set(years))
    gaps = [later - year for year, later in itertools.pairwise(years)]
    if gaps and max(gaps) > 100 - (years[-1] - years[0]):
        raise ValueError(
            f"years of two digits would run from {years[0]} to {years[-1]}, with a gap of "
            f"{max(gaps)} years; write them in full"
        )


def _follows(year: str, next_year: str) -> bool:
    return str(full_year(year) + 1).endswith(next_year)


def _labelled(cell: str) -> datetime.date | None:
    if match := _LABELLED.fullmatch(cell):
        is_sound = not match["next"] or _follows(match["year"], match["next"])
        return datetime.date(full_year(match["year"]), 1, 1) if is_sound else None
    if match := _LABEL_LAST.fullmatch(cell):
        return datetime.date(int(match["year"]), 1, 1)
    if match := _WEEK.fullmatch(cell):
        new_year = datetime.date(int(match[1]), 1, 1)
        monday = datetime.date.fromisocalendar(new_year.year, 1, 1)
        return max(new_year, monday + datetime.timedelta(weeks=int(match[2]) - 1))
    for pattern in _PARTS_OF_YEARS:
        if match := pattern.fullmatch(cell):
            month = 1 + (int(match["part"]) - 1) * _MONTHS_IN[match["unit"].upper()]
            return datetime.date(full_year(match["year"]), month, 1) if 1 <= month <= 12 else None
    return None


def _span(cell: str) -> datetime.date | None:
    match = _SPAN.fullmatch(cell)
    return datetime.date(int(match[1]), 1, 1) if match and _follows(*match.groups()) else None


def _month(cell: str) -> datetime.date | None:
    if (match := _NAMED_MONTH.fullmatch(cell)) and match[1].lower() in _MONTH_NAMES:
        return datetime.date(full_year(match[2]), _MONTH_NAMES.index(match[1].lower()) + 1, 1)
    if match := _MONTH_FIRST.fullmatch(cell):
        return datetime.date(int(match[2]), int(match[1]), 1)
    match = _YEAR_AND_MONTH.fullmatch(cell)
    return datetime.date(int(match[1]), int(match[2]), 1) if match else None


def _short_year(cell: str) -> datetime.date | None:
    match = _SHORT_YEAR.fullmatch(cell)
    if (span := _SHORT_SPAN.fullmatch(cell)) and _follows(*span.groups()):
        match = span
    return datetime.date(full_year(match[1]), 1, 1) if match else None
