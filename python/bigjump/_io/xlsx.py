"""The rows of an .xlsx workbook, and the choice of its sheet."""

import datetime
import functools
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO, Any

from .._warnings import muted
from .amounts import Formula, Stored, currencies
from .columns import likelihood
from .messages import listed, quoted
from .names import normalised
from .table import MOST_COLUMNS, EmptyTableError, Row, Table, find_table

MOST_UNPACKED = 10**9  # Bytes.
MOST_IN_MEMORY = 10**8  # Bytes of a part that openpyxl loads whole, such as the shared texts.
MOST_ROWS = 1_048_576  # As in Excel.
MOST_CELLS = 50_000_000

_LOADED_WHOLE = re.compile(r"(?!xl/(worksheets/[^/]*$|pivotCache/|calcChain)).*\.(xml|rels)")


@contextmanager
def workbook_table(
    file: IO[bytes], sheet: str | None, column: str | None, wanted: list[str]
) -> Iterator[Table]:
    import openpyxl

    _check_archive(file)
    with ExitStack() as stack:

        @functools.cache
        def book(values: bool) -> Any:
            with _calling_openpyxl():
                loaded = openpyxl.load_workbook(
                    file, read_only=True, data_only=values, keep_links=False
                )
            return stack.enter_context(closing(loaded))

        def table(name: str) -> Table:
            rows = _rows(book(True)[name], lambda: book(False)[name])
            return find_table(rows, wanted, None, book(True).epoch.date())

        sheets = book(True).worksheets
        if sheet is not None:
            yield table(_named(sheet, [each.title for each in sheets]))
        else:
            names = [each.title for each in sheets if each.sheet_state == "visible"]
            yield table(names[0] if len(names) == 1 else _likely(names, table, column))


def _check_archive(file: IO[bytes]) -> None:
    with _damage_reported(), zipfile.ZipFile(file) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if "content.xml" in sizes or "xl/workbook.bin" in sizes:
        ending = ".ods" if "content.xml" in sizes else ".xlsb"
        raise ValueError(f"this is an {ending} workbook; save it as .xlsx or CSV")
    if not any(name.startswith("xl/") for name in sizes):
        raise ValueError("this is a zip archive but no .xlsx workbook; unpack it")
    # zipfile never unpacks more than the size that the archive states.
    if sum(sizes.values()) > MOST_UNPACKED:
        raise ValueError(
            f"the workbook unpacks to more than the limit of {MOST_UNPACKED:,} bytes; "
            "save the losses as CSV"
        )
    for name, size in sizes.items():
        if size > MOST_IN_MEMORY and _LOADED_WHOLE.fullmatch(name):
            raise ValueError(
                f"the workbook's part {quoted(name)} unpacks to more than the limit of "
                f"{MOST_IN_MEMORY:,} bytes; save the losses as CSV"
            )


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own.
        raise ValueError(
            f"the workbook is damaged ({quoted(str(error))}); save it again, as .xlsx or CSV"
        ) from None


@contextmanager
def _calling_openpyxl() -> Iterator[None]:
    """Its warnings tell of features that saving would lose, and nothing is saved."""
    with _damage_reported(), muted():
        yield


def _named(sheet: str, names: list[str]) -> str:
    for name in [sheet] if sheet in names else names:
        if normalised(name) == normalised(sheet):
            return name
    raise ValueError(f"sheet (--sheet) must be one of {listed(names)}, got {quoted(sheet)}")


def _likely(names: list[str], table: Callable[[str], Table], column: str | None) -> str:
    """The sheet that looks most like losses, unless another with figures is as long."""
    found = {}
    for name in names:
        with suppress(EmptyTableError):
            each = table(name)
            found[name] = likelihood(each, column), len(each.sample)
    best, length = max(found.values(), default=(0, 0))
    if not best:
        if len(found) == 1:
            return next(iter(found))
        what = "a column of losses" if column is None else f"the column {quoted(column)}"
        raise ValueError(f"none of the sheets {listed(names)} has {what}")
    likely = [
        name for name, (rank, rows) in found.items() if rank == best or (rank and rows >= length)
    ]
    if len(likely) > 1:
        raise ValueError(
            f"several sheets may hold the losses; pass sheet= (--sheet), one of {listed(likely)}"
        )
    return likely[0]


def _cells(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # Some programs state a size that would cut the table short.
    rows = enumerate(sheet.iter_rows(), 1)
    while True:
        with _calling_openpyxl():  # It costs about as much as a row does.
            batch = list(itertools.islice(rows, 100))
        if not batch:
            return
        yield from batch


def _rows(sheet: Any, with_formulas: Callable[[], Any]) -> Iterator[Row]:
    from openpyxl.cell.read_only import EMPTY_CELL

    formulas, size = None, 0
    for line, row in _cells(sheet):
        size += len(row)
        if line > MOST_ROWS or len(row) > MOST_COLUMNS or size > MOST_CELLS:
            raise ValueError(
                f"line {line} is beyond the limits of a sheet: {MOST_ROWS:,} rows, "
                f"{MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells"
            )
        if not row:
            continue
        with _damage_reported():
            cells = ["" if cell is EMPTY_CELL else _text(cell) for cell in row]
        # A formula without its value looks blank, until the sheet is read again for formulas.
        blanks = [
            k
            for k, cell in enumerate(row)
            if cell is not EMPTY_CELL and cell.value is None and cell.data_type == "n"
        ]
        if blanks:
            formulas = formulas or _cells(with_formulas())
            unevaluated = next(each for at, each in formulas if at == line)
            for k in blanks:
                if unevaluated[k].data_type == "f":
                    cells[k] = Formula(getattr(unevaluated[k].value, "text", unevaluated[k].value))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) in (int, float):
        return Stored(f"{value!r}{_currency(cell.number_format)}")
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if value is None else str(value).strip()


@functools.lru_cache(maxsize=256)
def _currency(number_format: str) -> str:
    """The sign that a format such as ``#,##0 [$€-407]`` shows, with a space before it."""
    shown = re.sub(r"\[\$([^\]-]{0,9})[^\]]{0,30}\]|\[[^\]]{0,30}\]|[_*].|\\", r"\1", number_format)
    signs = re.findall(r'[^\s"#0-9?,.;()@+-]+', shown)
    return next((f" {sign}" for sign in signs if currencies(sign)), "")
