"""Reading files of losses. Every file here is synthetic, and written from the values expected."""

import contextlib
import csv
import datetime
import io
import json
import os
import threading
import tracemalloc
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from openpyxl.utils.datetime import MAC_EPOCH

import bigjump as bj
from tests.io.loss_files import archive, dates, edited, short, workbook

REAL = Path(os.environ.get("BIGJUMP_DANISH_CSV", "missing/missing")).parent
DAY = datetime.date
TABLE = [["Date", "Loss"], [DAY(2001, 2, 3), 1.234], [DAY(2003, 4, 5), 20]]


def amounts(*cells):
    return "Site;Loss\n" + "".join(f"a;{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("content", "options", "years"),
    [
        ("Date,Loss\n2003-01-01,1.5\n2001-12-31,20\n", {}, 3),
        ("\ufeffpaid;when\r\n1.5;2001/12/31 10:00\r\n\r\n2e1;2001/01/05 09:30\r\n", {}, 1),
        ("Year\tLoss\n1900.0\t1.5\n1909\t20".encode("utf-16"), {}, 10),
        ('id,note,loss\n1,"a, b",1.5\n2,,20\n', {}, None),
        ("1.5\n20\n", {}, None),
        ("2001-01-01,1.5\n2002-01-01,20\n", {}, 2),
        (
            "a,b,seen,paid\n0,1.5,2001,2005\n0,20,2002,2005\n",
            {"column": "B", "date_column": "seen"},
            2,
        ),
        ("2001,1.5\n2002,20\n", {}, 2),
        ("7,1.5\n8,20\n", {"column": 2}, None),
        ("YEAR|LOSS\r2001|1.5\r2002|20\r\x1a", {}, 2),
        ("sep=;\nJahr;Schaden\n2001;1,5\n2002;20\n", {}, 2),
        ("Loss\n1,5\n20\n", {}, None),
        ("Loss\n1,5\n20,0\n", {}, None),
        ("1,5\n20,0\n", {"decimal": ","}, None),
        ("Fires, 2001\nYear;Loss, DKK\n2001;1,5\n2002;20,0\n", {}, 2),
        ('1.5\t"3,5"\n20\t"4,5"\n', {"column": "1"}, None),
        ("Fires, north\nLoss\n1,5\n20,0\n", {}, None),
        ("Year,Loss\n2001,1.5\n2001,20\nExported:,2024-01-05\n", {}, 1),
        ("Fire losses\nsize\n1.5\n20\n", {}, None),
        ("Fires,,\nExported:,2024-01-05,\n,,\n,Year,Loss\n,2001,1.5\n,,\n,2002,20\n", {}, 2),
        ("Year,Loss\n,(EUR m)\n2001,1.5\n2002,20\n\nSource: a ledger, unaudited, too\n", {}, 2),
        ("Year,Loss\n2001,1.5\n\ufeffYEAR,LOSS\n2002,20\n", {}, 2),
        ("# made up\nYear,Loss\n-----,-----\n2001,1.5,\n# a gap\n2002,20,\n", {}, 2),
        (",year,size\n0,2001,1.5\n1,2002,20\n", {}, 2),
        ("Claim no;LossDate;Paid\n7;13.01.2001;1,5\n8;01.01.2002;20\n", {}, 2),
        ("Limit,Gross loss (EUR)\n100,1.5\n100,20\n", {}, None),
        ("site,Jan 2020\nnorth,1.5\nsouth,20\n", {}, None),
        ("size,Jan 2020\n1.5,2020-01-03\n20,2020-01-04\n", {}, 1),
        ("site,$000\nnorth,1.5\nsouth,20\n", {}, None),
        ("loss,codes\n1.5,a;123456;b\n20,c;123456;d\n", {}, None),
        ('"Paid\nso far",note,x\n1.5,"two\nlines",1\n20,,2\n', {"column": "paid so far"}, None),
        ("Year,Type,Loss\n2001,Partial,1.5\n2002,Total loss,20\n", {}, 2),
        ("Name,Loss\nAnna,1.5\nSUM-002,20\n", {}, None),
    ],
    ids=short,
)
def test_reads(read, content, options, years):
    losses = read(content, **options)
    assert (np.asarray(losses).tolist(), len(losses), losses.years) == ([1.5, 20], 2, years)


@pytest.mark.parametrize(
    ("name", "saved", "given"),
    [
        *(
            ("Höhe €", saved, None)
            for saved in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
        ),
        ("Höhe €", "cp1252", None),
        ("Убыток", "cp1251", None),
        ("Wysokość", "cp1250", "cp1250"),
        ("損害額", "cp932", "cp932"),
    ],
)
def test_encodings(read, name, saved, given):
    losses = read(f"Year\t{name}\r\n2001\t1,5\r\n".encode(saved), encoding=given)
    assert (losses.column, list(losses)) == (name, [1.5])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "5,5"], [1.234, 5.5]),
        (["1,234", "5.5"], [1234, 5.5]),
        (["1.234", "5,5"], [1234, 5.5]),
        (["1.234", "1.000.000"], [1234, 1e6]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1234,567"], [1.234, 1234.567]),
        (["1 234,5", "1\xa0234", "1\u202f234\u202f567"], [1234.5, 1234, 1234567]),
        (["CHF 1'234.50", "Fr. 1\u2019200.-"], [1234.5, 1200]),
        (["₹12,34,567.5", "Rs. 1,000"], [1234567.5, 1000]),
        (["$1,234", "USD 5", "US$ 6"], [1234, 5, 6]),
        (["1.234,50 €", "EUR 7,-", "8€"], [1234.5, 7, 8]),
        (["\uff11\uff0e\uff15"], [1.5]),
        (["1,5E+03", "+2", ",5"], [1500, 2, 0.5]),
    ],
)
def test_amounts(read, cells, expected):
    assert list(read(amounts(*cells))) == expected


@pytest.mark.parametrize(
    ("cell", "decimal", "expected"),
    [("1,234", ".", 1234), ("1,234", ",", 1.234), ("1.234", ".", 1.234), ("1.234", ",", 1234)],
)
def test_decimal_settles_it(read, cell, decimal, expected):
    assert list(read(amounts(cell), decimal=decimal)) == [expected]


@pytest.mark.parametrize(
    ("content", "expected"),
    [("Loss\n1,234\n12,345,678\n950\n", [1234, 12345678, 950]), ("Loss\n1999,5\n", [1999.5])],
)
def test_unquoted_commas_in_one_column(read, content, expected):
    assert list(read(content)) == expected


@pytest.mark.parametrize("content", ["1.234\n5.670\n", "a,loss\nx,1.234\ny,5.670\n"])
def test_three_decimals_are_no_thousands(read, content):
    assert list(read(content)) == [1.234, 5.67]


@pytest.mark.parametrize(
    ("cells", "options"),
    [
        (["2001-02-03T10:00:00+01:00", "2003.4.25"], {}),
        (["03/02/2001", "25/04/2003 17:05"], {}),
        (["2/3/01 5:00 PM", "4/25/03"], {}),
        (["3. 2. 2001", "25.04.03"], {}),
        (["03-Feb-01", "Friday, April 25th, 2003"], {}),
        (["3 févr. 2001", "25 de abril de 2003"], {}),
        (["03FEB2001", "2003年4月25日"], {}),
        (["20010203", "20030425"], {}),
        (["36925", "37736,75"], {}),
        (["03/02/2001", "2003-04-25"], {"dayfirst": True}),
        (["02/03/2001", "2003-04-25"], {"dayfirst": False}),
    ],
)
def test_dates(read, cells, options):
    assert read(dates(*cells), **options).dates.tolist() == [DAY(2001, 2, 3), DAY(2003, 4, 25)]


def test_two_digit_years_lie_in_the_past(read):
    assert read(dates("31/12/65", "31/12/05")).years == 2005 - 1965 + 1


@pytest.mark.parametrize(
    ("content", "message", "expected", "left_out"),
    [
        ("Site,Loss\na,1\nb,2\nTotal,3\n", "line 4: .* a total", [1, 2], {"total": [4]}),
        ("Site,Loss\na,1\nb,2\nTotal:,9\n", "line 4: .* a total", [1, 2], {"total": [4]}),
        ("Site,Loss\nTotal,3\na,1\nb,2\n", "line 2: .* a total", [1, 2], {"total": [2]}),
        ("Year;Loss;x\n2001;1;\n2002;2;\n;3;Summe\n", "line 4: .* total", [1, 2], {"total": [4]}),
        ("Year,Loss\n2001,1\n2002,2\n,3\n", "line 4: .* a total", [1, 2], {"total": [4]}),
        ("Loss\n1\n2\n4\n7\n", "line 5: .* a total", [1, 2, 4], {"total": [5]}),
        ("Loss\n1\n2\nTotal: 3\n", "line 4: .* a total", [1, 2], {"total": [4]}),
        (
            "Year,Loss\n2001,1\n2001,2\n2001 Total,3\n2002,5\n2002 Total,5\nGrand Total,8\n",
            "lines 4, 6, 7: left out as a total",
            [1, 2, 5],
            {"total": [4, 6, 7]},
        ),
        (
            "Year,Site,Loss\n2001,a,1\n2001,b,2\n2001,Total,3\n2002,a,5\n2002,Total,5\n",
            "lines 4, 6: left out as a total",
            [1, 2, 5],
            {"total": [4, 6]},
        ),
        ("Year,Firm,Loss\n2001,a,1\n2002,Total,7\n", "line 3: counted as a loss", [1, 7], {}),
        ("Name,Loss\nAnna,1\nMax,7\n", "line 3: counted as a loss", [1, 7], {}),
        ("Year,Loss\n2001,1\n2001,2\n2001,4\n2001,7\n", "line 5: counted", [1, 2, 4, 7], {}),
        ("Loss\n0\n2\n0.0\n", "lines 2, 4: 'Loss' is zero and counts", [0, 2, 0], {}),
        ("Loss\n1\ntbd\n", "line 3: left out as a note", [1], {"note": [3]}),
        ("Year,Loss\nNorth,\n2001,1\n2001,2\n", "line 2: .* a note", [1, 2], {"note": [2]}),
        ("site,size\nnorth,tbd\nsouth,5\n", "line 1: left out as a title", [5], {"title": [1]}),
        ("size\ntbd\n5\n", "line 1: left out as a title", [5], {"title": [1]}),
        ('Loss\n1\n""\n2\n5\n', "line 3: blank, and not counted", [1, 2, 5], {}),
        ("Loss,Note\n1,a\n2\n", "line 3: fewer than 2 fields", [1, 2], {}),
        ("Loss\n950\n1.200\n", "line 3: '1.200' .* or 1200.*--decimal ,", [950, 1.2], {}),
        (amounts("1.234"), "line 2: '1.234' .* read with a decimal point", [1.234], {}),
        ("When,Loss\n03/04/2020,1\n", "dates are not read: line 2: .*--day-first", [1], {}),
        ("size,fee\n1.5,$3\n", "taken from 'size'", [1.5], {}),
        (dates("2001", "1900", "2002"), "line 3: 1900-01-01 is 101 years", [1, 1, 1], {}),
    ],
    ids=short,
)
def test_warns(read, content, message, expected, left_out):
    with pytest.warns(UserWarning, match=rf"losses\.csv: .*{message}") as caught:
        losses = read(content)
    assert (list(losses), losses.left_out) == (expected, left_out)
    assert [(each.category, each.filename) for each in caught] == [
        (UserWarning, read.__code__.co_filename)
    ]


def test_skip_unusable(read):
    cells = ["1.5", "", "(2)", "0", "n/a", "-$3", "4-", "$ -", "\u22125", "20"]
    content = "Year;Loss\n" + "".join(f"{2000 + k};{cell}\n" for k, cell in enumerate(cells))
    with pytest.raises(ValueError, match="empty on lines 3, 6 and negative on lines 4, 7, 8, 10"):
        read(content)
    with pytest.warns(UserWarning, match="left out because 'Loss' is") as caught:
        losses = read(content, skip_unusable=True)
    assert len(caught) == 3
    assert json.loads(json.dumps(losses.to_dict())) == {
        "values": [1.5, 20],
        "dates": ["2000-01-01", "2009-01-01"],
        "column": "Loss",
        "left_out": {"empty": [3, 6], "negative": [4, 7, 8, 10], "zero": [5, 9]},
        "years": 10,
    }


def test_losses_can_be_built_by_hand():
    assert bj.Losses(np.ones(2), None, "paid").left_out == {}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("Date,Loss\n", "a header but no losses"),
        ("a,b\n1,2\n", r"name the column of losses, one of 'a', 'b', with column= \(--column\)"),
        ("Gross loss,Net loss\n1,2\n", "name the column of losses"),
        ("Insured amount,Paid\n1,2\n", "name the column of losses"),
        ("1,5\n2,5\n", "name the column of losses.*--decimal ,"),
        ("Loss,Loss\n1,2\n", "name the column of losses"),
        ("Date,Loss\n2001-01-01,1\n2001-01-02,\n", "empty on line 3.*True .--skip-unusable"),
        ("Site,Loss\nnorth,1\nsouth,\n", "empty on line 3"),
        ("Loss\nn/a\n1\nnan\n", "empty on lines 2, 4"),
        ("Loss\n1\n1e999\n", "line 3: .* got '1e999'"),
        ("Loss\n1\n-2\n", "negative on line 3"),
        *((f"size\n{cell}\n1\n", "line 2: 'size' must") for cell in ["inf", "#REF!", "c. 1.5"]),
        ("Loss\n1\n>1000\n", "line 3: 'Loss' must be a number"),
        ("Year,Loss\n2001,5\n\nYear,Count\n2001,17\n", "line 4: 'Loss' must be a number"),
        ("Loss\n1\ninf\n2\n", "line 3: 'Loss' must be a number"),
        *(
            (amounts("1", cell), "line 3: 'Loss' must be a number")
            for cell in ["5k", "5%", "1_000", "1 2", "1,23,4", "(5", "--5", "1.2.3", "CLM 7"]
        ),
        (amounts("5", "1,234"), "line 3: '1,234' .* 1.234 or 1234.*decimal=.*--decimal"),
        (amounts("1.234 €"), "line 2: .* may be 1.234 or 1234"),
        (amounts("1.5", "2,5"), "line 3: 'Loss' must have a decimal point, got '2,5'"),
        (amounts("$5", "6", "€7"), "line 4: .* one currency, got '€' here and '.' on line 2"),
        (amounts("5 DKK", "6 kr", "7 SEK"), "line 4: .* one currency"),
        ("Year,Loss\n2001,1,5\n2002,2,5\n", "line 2 has 3 fields"),
        ("Year,Loss,Note\n2001,5,\n2002,1,234.5,\n", "line 3 has 4 fields"),
        ('Loss,Note\n1,"open\n2,b\n3,c\n', "line 2 opens a quote"),
        (dates("03/04/2020"), "line 2: .* 2020-04-03 or 2020-03-04.*dayfirst=True .--day-first"),
        (dates("13/04/2020", "04/13/2020"), "line 3: 'Date' must have the day first"),
        (dates("15/01/28", "16/03/02"), "line 2: '15/01/28' .* may start with its year"),
        (dates("2001-02-30"), "line 2: 'Date' must be a date such as"),
        (dates("2001-02-03", ""), "line 3: 'Date' must be a date such as"),
        (dates("2001", "20011"), "line 3: .* years or Excel's day numbers"),
        ("Loss date,Paid date,Loss\n2001-01-01,2002-01-01,1\n", "name the date.*--date-column"),
        (b"PK\x03\x04\x00\xff", "the workbook is damaged"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls workbook"),
        (archive({"content.xml": ""}), "an .ods workbook"),
        (archive({"losses.csv": "1"}), "no .xlsx workbook"),
        ("<html><table>", "HTML or XML"),
        (bytes(range(256)), "neither text nor"),
    ],
    ids=short,
)
def test_refuses(read, content, message):
    with pytest.raises(ValueError, match=rf"losses\.csv: .*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("decimal", ";"),
        ("dayfirst", "yes"),
        ("sheet", 0),
        ("sheet", "Fires"),
        ("encoding", "hex"),
        ("encoding", "none"),
        ("skip_unusable", None),
    ],
)
def test_bad_options(read, name, value):
    with pytest.raises((TypeError, ValueError), match=f"{name} .*got {value!r}"):
        read("1\n", **{name: value})


def hide_first(book):
    book.active = 1
    book.worksheets[0].sheet_state = "hidden"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (workbook(a=TABLE), {}),
        (workbook(a=TABLE), {"decimal": ","}),
        (workbook(a=[["Fires", 2003], [], *([None, *row] for row in TABLE)]), {}),
        (workbook(a=[TABLE[0], [36925, 1.234], ["5 Apr 2003", "20,0"]]), {}),
        (
            workbook(
                lambda book: setattr(book, "epoch", MAC_EPOCH),
                a=[*TABLE[:2], [37716 - 1462, 20]],
            ),
            {},
        ),
        (workbook(notes=[["Read me"]], empty=[], a=TABLE, rates=[["Rate"], [7.5]]), {}),
        (workbook(a=TABLE[:2], b=TABLE), {"sheet": "B"}),
        (workbook(hide_first, a=TABLE[:2], b=TABLE), {}),
        (edited(workbook(a=TABLE), b'ref="A1:B3"', b'ref="A1:B2"'), {}),
        (edited(workbook(a=TABLE), b"<v>20</v>", b"<f>4*5</f><v>20</v>"), {}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_workbooks(read, content, options):
    losses = read(content, **options)
    assert list(losses) == [1.234, 20]
    assert losses.dates.tolist() == [DAY(2001, 2, 3), DAY(2003, 4, 5)]


def test_a_sum_formula_is_a_total(read):
    with pytest.warns(UserWarning, match="line 4: left out as a total"):
        assert list(read(workbook(a=[*TABLE, [None, "=SUM(B2:B3)"]]))) == [1.234, 20]


def in_two_currencies(book):
    book.active["B2"].number_format = "#,##0.00\\ [$€-407]"
    book.active["B3"].number_format = '"$"#,##0_);[Red]\\("$"#,##0\\)'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (workbook(a=TABLE, b=TABLE), r"sheet= \(--sheet\), one of 'a', 'b'"),
        (workbook(a=[["Loss"], [9]], b=[["Paid"], [4], [5]]), "several sheets"),
        (workbook(a=[*TABLE, [2004, "=B3*2"]]), r"line 4: .* '=B3\*2', saved without its value"),
        (workbook(a=[*TABLE, [2004, "#DIV/0!"]]), "line 4: .* got '#DIV/0!'"),
        (workbook(a=[*TABLE, [2004, True]]), "line 4: .* got 'True'"),
        (workbook(in_two_currencies, a=TABLE), "line 3: .* one currency"),
        (edited(workbook(a=TABLE), b"</sheetData>", b""), "damaged"),
        (edited(workbook(a=TABLE), b'<row r="3"', b'<row r="999999999"'), "beyond the limits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refuses_workbooks(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content, skip_unusable=True)


@pytest.mark.parametrize(
    ("start", "piece", "count", "message"),
    [
        ("", "1\n", 5_000_001, "limit of 5,000,000 lines"),
        ("Loss\n", "1", 1_000_001, "line 2 is longer than the limit of 1,000,000 bytes"),
        ("Loss\n1\n", "1", 200_000, "line 3 .* limit of 131,072 characters"),
        ("", "1,", 16_385, "limit of 16,384 columns"),
    ],
)
def test_limits_on_text(tmp_path, start, piece, count, message):
    (path := tmp_path / "large.csv").write_text(start + piece * count)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            bj.read_losses(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_limit_on_size(tmp_path):
    with (path := tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(10**9 + 1)
    with pytest.raises(ValueError, match="larger than the limit of 1,000,000,000 bytes"):
        bj.read_losses(path)


@pytest.mark.parametrize(
    ("part", "size"), [("xl/worksheets/sheet1.xml", 10**9), ("xl/sharedStrings.xml", 10**8)]
)
def test_limits_on_unpacking(read, part, size):
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as packed:
        packed.writestr(part, "")
        packed.getinfo(part).file_size = size + 1
    with pytest.raises(ValueError, match=f"unpacks to more than the limit of {size:,} bytes"):
        read(saved.getvalue())


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
@pytest.mark.parametrize("is_endless", [False, True])
def test_pipes(tmp_path, is_endless):
    def feed():
        with contextlib.suppress(BrokenPipeError), open(path, "wb", buffering=0) as pipe:
            pipe.write(b"1.5\n20\n")
            while is_endless:
                pipe.write(b"1\n" * 2**15)

    os.mkfifo(path := tmp_path / "pipe")
    (feeder := threading.Thread(target=feed, daemon=True)).start()
    if is_endless:
        with pytest.raises(ValueError, match="limit of 5,000,000 lines"):
            bj.read_losses(path)
    else:
        assert list(bj.read_losses(path)) == [1.5, 20]
    feeder.join()


@pytest.mark.skipif(not os.path.exists("/dev/urandom"), reason="needs the devices")
@pytest.mark.parametrize("device", ["zero", "urandom"])
def test_endless_devices(device):
    with pytest.raises(ValueError, match="neither text|limit of 1,000,000 bytes"):
        bj.read_losses(f"/dev/{device}")


@pytest.mark.parametrize("piece", ["1", "1 ", " ", "1,", "(", "a", "1:"])
def test_long_cells_give_short_errors(read, piece):
    cell = f"1{piece * 60_000}x"
    for content in [amounts("1", cell, "2"), dates("2001", cell, "2002")]:
        with pytest.raises(ValueError, match="line 3") as error:
            read(content)
        assert len(str(error.value).partition("losses.csv")[2]) < 250


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(
    rows=st.lists(
        st.tuples(st.dates(DAY(1990, 1, 1), DAY(2020, 1, 1)), st.integers(1, 10**12)), max_size=2
    ),
    separator=st.sampled_from(",;\t"),
    marks=st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]),
    amount=st.sampled_from(["{}", "€{}", "{} EUR", "$ {}"]),
    date=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y %H:%M", "%b %d, %Y"]),
    encoding=st.sampled_from(["utf-8", "utf-16", "utf-16-be", "cp1252"]),
    title=st.sampled_from([[], [["Fires; all sites, 2020"], []]]),
)
def test_what_is_written_is_read(
    tmp_path_factory, rows, separator, marks, amount, date, encoding, title
):
    rows = [*rows, (DAY(2000, 12, 31), 123456)]
    path = tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerows([*title, ["DATE", "loss"]])
        for day, cents in rows:
            digits = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
            writer.writerow([day.strftime(date), amount.format(digits)])
    losses = bj.read_losses(path)
    assert list(zip(losses.dates.tolist(), losses, strict=True)) == [(d, c / 100) for d, c in rows]


PIECES = [*'\n\n\n,,;\t"-(.0 €', "1", "2.5", "1,234", "1e308", "2001", "3/4/05", "Total", "Loss"]


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(pieces=st.lists(st.sampled_from([*PIECES, "Date"]), max_size=25), skip=st.booleans())
def test_any_text_is_read_or_refused(tmp_path_factory, pieces, skip):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces), encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            values = bj.read_losses(path, skip_unusable=skip).values
        except ValueError as error:
            assert any(word in str(error) for word in ["line ", "column", "the file", "usable"])
        else:
            assert 0 <= values.min() <= values.max() < np.inf


@pytest.mark.skipif(not (REAL / "danish_multi.csv").is_file(), reason="needs the real files")
@pytest.mark.parametrize(
    ("name", "column", "years"),
    [
        ("danish_multi.csv", "Total", 11),
        ("danish_multi.csv", "Profits", 11),
        ("loss_alae.csv", "loss", None),
        ("soa_medical_1991.csv", "size", None),
        ("us_hurricane_1900_2017.csv", "Base Economic Damage", 118),
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out because")
def test_real_files(name, column, years):
    with (REAL / name).open(encoding="utf-8", newline="") as file:
        expected = [float(row[column] or 0) for row in csv.DictReader(file)]
    losses = bj.read_losses(REAL / name, column, skip_unusable=True)
    assert (list(losses), losses.years) == (list(filter(None, expected)), years)
