"""The sheets of an .xlsx workbook, as rows of text.

openpyxl reads the package, its styles, texts and dates. Its rows are not used: they give a cell's
formula or its value but not both, and they pass over a row that is out of order.
"""

import datetime
import re
from collections.abc import Iterator
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.utils.escape import unescape
from openpyxl.xml.constants import ARC_STYLE, SHARED_STRINGS
from openpyxl.xml.functions import fromstring, iterparse

from .amounts import Formula, Stored, currencies
from .table import Row


class Sheet(NamedTuple):
    part: str
    is_visible: bool


class _Style(NamedTuple):
    currency: str = ""  # With a space before it.
    is_date: bool = False
    is_duration: bool = False


class Workbook:
    """Strict Open XML differs from the usual kind in its namespaces, so any is accepted."""

    def __init__(self, file: IO[bytes]) -> None:
        reader = ExcelReader(file, read_only=True, keep_links=False)
        reader.read_manifest()
        reader.read_workbook()
        self._archive = reader.archive
        self.epoch: datetime.datetime = reader.wb.epoch

        root = fromstring(self._archive.read(reader.parser.workbook_part_name))
        self._namespace = root.tag.removesuffix("workbook")
        self.sheets: dict[str, Sheet] = {}
        for sheet in root.iterfind("{*}sheets/{*}sheet"):
            ids = [value for key, value in sheet.items() if key.endswith("}id") and value]
            link = reader.parser.rels[ids[0]] if ids else None
            if link and link.target in reader.valid_files and "chartsheet" not in link.Type:
                is_visible = sheet.get("state", "visible") == "visible"
                self.sheets[unescape(sheet.get("name"))] = Sheet(link.target, is_visible)
        # A program that cannot calculate stores 0 for each formula, and asks for this.
        self._is_uncalculated = any(
            each.get("fullCalcOnLoad") in ("1", "true")
            or each.get("calcCompleted") in ("0", "false")
            for each in root.iterfind("{*}calcPr")
        )

        strings = reader.package.find(SHARED_STRINGS)
        items = self._elements(strings.PartName[1:], "si") if strings else ()
        self._strings = [_text(item) for item in items]
        self._styles = self._read_styles() if ARC_STYLE in reader.valid_files else {}

    def close(self) -> None:
        self._archive.close()

    def rows(self, name: str) -> Iterator[Row]:
        """The rows that the sheet stores, whatever size it states. Some may be empty."""
        line = 0
        arrays: list[tuple[tuple[int, int, int, int], Formula]] = []
        for row in self._elements(self.sheets[name].part, "row"):
            last, line = line, int(float(row.get("r", line + 1)))
            if line <= last:
                raise ValueError(f"line {line} comes after line {last}")
            cells: list[str] = []
            column = 0
            for cell in row.findall(self._namespace + "c"):
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                cells += [""] * (column - len(cells))
                if cells[column - 1]:
                    raise ValueError(f"line {line} has column {column} twice")
                cells[column - 1] = formula = self._cell(cell)
                if isinstance(formula, Formula) and (area := _array_area(cell)):
                    arrays.append((area, formula))
            # Only the first cell of an array formula holds it. The others just hold the 0.
            arrays = [each for each in arrays if each[0][3] >= line]
            for (left, _, right, _), formula in arrays:
                cells[left - 1 : right] = [formula] * len(cells[left - 1 : right])
            yield line, cells

    def _elements(self, part: str, name: str) -> Iterator[Element]:
        tag = self._namespace + name
        with self._archive.open(part) as source:
            for _, element in iterparse(source):
                if element.tag == tag:
                    yield element
                    element.clear()

    def _read_styles(self) -> dict[int, _Style]:
        sheet = Stylesheet.from_tree(fromstring(self._archive.read(ARC_STYLE)))
        formats = BUILTIN_FORMATS | dict(enumerate(sheet.number_formats, BUILTIN_FORMATS_MAX_SIZE))
        return {
            k: _Style(
                _currency(formats.get(style.numFmtId, "")),
                k in sheet.date_formats,
                k in sheet.timedelta_formats,
            )
            for k, style in enumerate(sheet.cell_styles)
        }

    def _cell(self, cell: Element) -> str:
        kind, value = cell.get("t", "n"), cell.findtext(self._namespace + "v")
        if kind == "inlineStr":
            item = cell.find(self._namespace + "is")
            return "" if item is None else _text(item)
        formula = cell.findtext(self._namespace + "f") if kind == "n" else None
        if formula is not None and (not value or (self._is_uncalculated and float(value) == 0)):
            return Formula(f"={formula}")
        if not value:
            return ""
        match kind:
            case "n":
                return self._number(value, self._styles.get(int(cell.get("s") or 0), _Style()))
            case "s":
                return self._strings[int(value)]
            case "b":
                return str(bool(int(value)))
            case "d":
                return _moment(from_ISO8601(value))
        return str(unescape(value)).strip()

    def _number(self, value: str, style: _Style) -> str:
        number = int(value) if value.lstrip("-").isdigit() else float(value)
        if not style.is_date:
            return Stored(f"{number!r}{style.currency}")
        try:
            return _moment(from_excel(number, self.epoch, timedelta=style.is_duration))
        except (OverflowError, ValueError):
            return "#VALUE!"


def _text(item: Element) -> str:
    """A workbook writes a carriage return as _x000D_."""
    return str(unescape(Text.from_tree(item).content)).strip()


def _moment(value: object) -> str:
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


def _array_area(cell: Element) -> tuple[int, int, int, int] | None:
    """Its left, top, right and bottom."""
    formula = cell.find("{*}f[@t='array'][@ref]")
    if formula is None:
        return None
    left, top, right, bottom = range_boundaries(formula.get("ref"))
    return left, top, right, bottom


def _currency(number_format: str) -> str:
    """The sign that a format such as ``#,##0 [$€-407]`` shows, with a space before it."""
    shown = re.sub(r"\[\$([^\]-]{0,9})[^\]]{0,30}\]|\[[^\]]{0,30}\]|[_*].|\\", r"\1", number_format)
    signs = re.findall(r'[^\s"#0-9?,.;()@+-]+', shown)
    return next((f" {sign}" for sign in signs if currencies(sign)), "")
