"""Periods in place of dates, and dates that cannot be read. Every file here is synthetic."""

import pytest

from tests.io.loss_files import dates, workbook


def column(name, cells):
    return f"{name};Paid\n" + "".join(f"{cell};{k + 1},5\n" for k, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("year", ["72", "92"], ["1972-01-01", "1992-01-01"]),
        ("Jahr", ["'98", "03"], ["1998-01-01", "2003-01-01"]),
        ("UWY", ["98.0", "12.0"], ["1998-01-01", "2012-01-01"]),
        ("Year", ["FY2009/10", "FY 2012-13"], ["2009-01-01", "2012-01-01"]),
        ("Season", ["FY99/00", "fy2012"], ["1999-01-01", "2012-01-01"]),
        ("Year", ["2009/10", "2012/13", "2013/2014"], ["2009-01-01", "2012-01-01", "2013-01-01"]),
        ("Date", ["202001", "202112"], ["2020-01-01", "2021-12-01"]),
        ("Period", ["202001", "202112.0"], ["2020-01-01", "2021-12-01"]),
        ("Quarter", ["2020Q2", "Q4 2021", "3Q22"], ["2020-04-01", "2021-10-01", "2022-07-01"]),
        ("Year", ["99/00", "09/10"], ["1999-01-01", "2009-01-01"]),
        ("Year", ["2009FY", "FYE 2011"], ["2009-01-01", "2011-01-01"]),
        ("Date", ["20Q1", "FY21 Q3"], ["2020-01-01", "2021-07-01"]),
        ("Date", ["Jan-20", "02.2021"], ["2020-01-01", "2021-02-01"]),
        ("Date", ["2020-W01", "2021W07"], ["2020-01-01", "2021-02-15"]),
        ("Date", ["202001051011", "20210206T1011Z"], ["2020-01-05", "2021-02-06"]),
        ("Date", ["2020M03", "2021-H2"], ["2020-03-01", "2021-07-01"]),
        ("When", ["05JAN2020:10:11:12", "06FEB21:09:00:00.5"], ["2020-01-05", "2021-02-06"]),
        (
            "Date",
            ["2020-01-05-10.11.12.000000", "06-FEB-21 09.00.00.000 AM"],
            ["2020-01-05", "2021-02-06"],
        ),
    ],
)
def test_periods_and_time_stamps(read, name, cells, expected):
    assert read(column(name, cells)).dates.astype(str).tolist() == expected


def test_full_dates_are_preferred_to_periods(read):
    losses = read("Fiscal year,Year,Date,Loss\nFY2009/10,10,2010-02-03,5\n")
    assert losses.dates.astype(str).tolist() == ["2010-02-03"]


def test_years_of_one_digit_may_just_count(read):
    with pytest.warns(UserWarning, match="line 2: '1' in 'Year' is read as the year 2001"):
        assert read(column("Year", range(1, 11))).years == 10


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("Year", range(10, 90), "write them in full"),
        ("Date", ["2020.5", "2021.25"], "line 2: 'Date' must be a date"),
        ("Date", ["12", "13"], "line 2: 'Date' must be a date"),
        ("Date", ["200105", "200213", "200328"], "line 2: 'Date' must be a date"),
        ("Date", ["2020-01-01", "day 5", "day 6"], "line 3: .* on line 4 either$"),
        ("Date", ["98/12/31", "99/01/20", "01/02/03", "02/02/03"], "may start with its year"),
    ],
)
def test_a_column_in_another_form_is_not_skipped(read, name, cells, message):
    with pytest.raises(ValueError, match=message):
        read(column(name, cells), skip_unusable=True)


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        *(("2020-01-13", bad) for bad in ["", "n/a", "unknown", "2020-02-30", "0000-00-00", "72"]),
        ("13/01/2020", "01/14/2020"),
        ("2020", "20011"),
        ("202001", "202013"),
        ("FY2020/21", "FY2020/25"),
    ],
)
@pytest.mark.parametrize("as_workbook", [False, True])
def test_a_bad_date_is_skipped_on_request(read, good, bad, as_workbook):
    rows = [["Date", "Loss"], [bad, "9"], [good, "5"], [good, "7"]]
    content = workbook(a=rows) if as_workbook else "\n".join(map(",".join, rows))
    with pytest.raises(ValueError, match="line 2: 'Date' must .* pass skip_unusable=True"):
        read(content)
    with pytest.warns(UserWarning, match="line 2: left out because 'Date' is blank or no date"):
        losses = read(content, skip_unusable=True)
    assert (list(losses), losses.dates.size, losses.years) == ([5, 7], 2, 1)
    assert losses.left_out == {"date": [2]}


def test_no_loss_is_skipped_over_a_guessed_column(read):
    content = dates("13.01.2020", "", "14.01.2020").replace("Date", "When")
    with pytest.warns(UserWarning, match="dates are not read: line 3: .* date_column='When'"):
        assert len(read(content, skip_unusable=True)) == 3
