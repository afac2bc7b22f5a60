"""Workbooks as other programs write them. Every file here is synthetic."""

import datetime

import pytest

from tests.io.loss_files import edited, workbook

DAY = datetime.date
TABLE = [["Date", "Loss"], [DAY(2001, 2, 3), 1.5], [DAY(2003, 4, 5), 20]]
RECALCULATE = b' fullCalcOnLoad="1"'


def with_formula(stored, attributes=b""):
    return edited(workbook(a=TABLE), stored, b"<f%s>C3*2</f><v>0</v>" % attributes)


@pytest.mark.parametrize(
    "content",
    [
        with_formula(b"<v>20</v>"),
        with_formula(b"<v>37716</v>"),
        edited(with_formula(b"<v>20</v>"), RECALCULATE, b' calcCompleted="0"'),
        edited(with_formula(b"<v>37716</v>", b' t="array" ref="A3:B3"'), b"<v>20<", b"<v>0<"),
    ],
    ids=["loss", "date", "interrupted", "array"],
)
@pytest.mark.parametrize("skip", [False, True])
def test_a_zero_that_awaits_recalculation(read, content, skip):
    with pytest.raises(ValueError, match=r"line 3: .* '=C3\*2', saved without its value") as error:
        read(content, skip_unusable=skip)
    assert "--skip" not in str(error.value)


def test_a_calculated_zero(read):
    with pytest.warns(UserWarning, match="line 3: 'Loss' is zero"):
        assert list(read(edited(with_formula(b"<v>20</v>"), RECALCULATE, b""))) == [1.5, 0]


def test_strict_open_xml(read):
    content = workbook(lambda book: setattr(book, "iso_dates", True), a=TABLE)
    for old, new in [
        ("spreadsheetml/2006/main", "spreadsheetml/main"),
        ("officeDocument/2006/relationships", "officeDocument/relationships"),
    ]:
        old, new = f"http://schemas.openxmlformats.org/{old}", f"http://purl.oclc.org/ooxml/{new}"
        content = edited(content, old.encode(), new.encode())
    losses = read(content)
    assert (list(losses), losses.dates.tolist()) == ([1.5, 20], [DAY(2001, 2, 3), DAY(2003, 4, 5)])


@pytest.mark.parametrize("name", [None, r"Gross\r\nloss", "gross loss", "Gross_x000D_\nloss"])
def test_escaped_characters(read, name):
    rows = [["Date_x000D_", "Gross_x000D_\nloss"], ["2001-02-03_x000D_\n", "1_x00A0_500_x000d_"]]
    losses = read(workbook(a=rows), column=name)
    assert (losses.column, list(losses), losses.years) == ("Gross\r\nloss", [1500], 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'<row r="3"', b'<row r="2"', "line 2 comes after line 2"),
        (b'r="A3"', b'r="B3"', "line 3 has column 2 twice"),
        (b"<sheet ", b"<other ", "damaged|no sheet of cells"),
    ],
)
def test_no_cell_is_passed_over(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(edited(workbook(a=TABLE), old, new))


def test_what_openpyxl_would_warn_of(read):
    """The suite would fail on any warning."""

    def add_impossible_date(book):
        book["a"]["C2"] = 1e10
        book["a"]["C2"].number_format = "yyyy-mm-dd"

    extension = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    content = edited(workbook(add_impossible_date, a=TABLE), b"</worksheet>", extension)
    assert list(read(content)) == [1.5, 20]
