"""No row vanishes, and no other column passes for the losses. Every file here is synthetic."""

import csv
import io

import pytest

from tests.io.loss_files import short, workbook

DATED = "Date,Loss,Note\n2020-01-01,5,a\n"


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (DATED + '2020-01-02,7.5,"big, fire\n2020-01-03,8,b\n2020-01-04,9,c\n', 3),
        (DATED + '2020-01-02,7.5,"big, fire\n2020-01-03,8,"b"\n2020-01-04,9,c\n', 3),
        (DATED + '2020-01-02,7.5,"big\nfire\n\n2020-01-03,"$1,008.00",b\n2020-01-04,9,c\n', 3),
        (DATED + '2020-01-02,,"big\r2020-01-03,8,5"\r', 3),
        (DATED + "2020-01-01,5,a\n" * 300 + '2020-01-02,7,"12\n2020-01-03,8,pipe 5"\n', 303),
        ('Loss\tNote\tLimit\n1\t"A\t\n2\tb\t9\n3\tpipe 5"\t9\n4\tc\t9\n', 2),
        ('Note\tLoss\nb\t1\n"A\t2\npipe 5"\t3\nc\t5\n', 3),
        ('Year,Note,Loss\n2019,a,1\n2020,"big, fire,2\n2021,"b",3\n2022,c,5\n', 3),
        ('Date,Loss,"Note\n2020-01-01,5,a\n2020-01-02,6,b\n', 1),
        ('"Fires\nYear,Loss,Note\n2020,5,a\n2021,6,"b"\n2022,7,c\n2023,9,c\n', 1),
        ('Note,Loss,id\na,5,1\n"b,7.5,2\npipe 5",8\n', 3),
        ('Note\tSite\tLoss\nfire\tYork\t1\n"\tYork\t2\n"\tBath\t4\n', 3),
        ('Note,Year,Id,Loss\na,2019,x,1\n"big, fire,2020,y,2\npipe 5",2021,z,4\n', 3),
        ('Loss\n1\n"2\n4\n8\n', 3),
    ],
    ids=short,
)
def test_a_stray_quote_is_named(read, content, line):
    with pytest.raises(ValueError, match=f"line {line} opens a quote"):
        read(content, skip_unusable=True)


def test_a_quote_that_may_hide_a_row_is_warned_of(read):
    with pytest.warns(UserWarning, match="line 3: a quoted cell takes in lines that may be rows"):
        assert list(read(DATED + '2020-01-02,7,"paid\nMay,500,by cheque"\n')) == [5, 7]


@pytest.mark.parametrize(
    "content",
    [
        'Note;Loss\na;5\n"A;6k\npipe 5";7\n',
        'Note,Date,Loss\na,2020-01-01,5\n"A,2020-01-02,\npipe 5",2020-01-03,7\n',
        'Loss,Note\n5,a\n7,"A\nn/a,pipe"\n',
    ],
)
def test_a_quote_that_hides_a_row_without_a_loss_is_warned_of(read, content):
    with pytest.warns(UserWarning, match="line 3: a quoted cell takes in lines that may be rows"):
        assert list(read(content)) == [5, 7]


@pytest.mark.parametrize(
    "note", ["a\nb", "a, b\nc, d", "Invoice, 12\nmore", "policy\n12345", "2020-01-01\r\n\r\n5 m"]
)
@pytest.mark.parametrize("at", [0, 1, 2])
@pytest.mark.parametrize("is_dated", [False, True])
def test_cells_of_several_lines(read, note, at, is_dated):
    rows = [["Date", "Loss"], ["2020-01-01", 5], ["2020-01-02", 7.5]]
    rows = [row if is_dated else ["site", row[1]] for row in rows]
    for row, cell in zip(rows, ["Note", "a", note], strict=True):
        row.insert(at, cell)
    csv.writer(text := io.StringIO()).writerows(rows)
    assert list(read(text.getvalue())) == [5, 7.5]


def test_a_figure_after_a_cell_of_several_lines(read):
    assert list(read('Date,Loss,Note,id\n2020-01-01,5,"a\nb",4711\n')) == [5]


def test_a_quote_left_open_on_the_last_line(read):
    assert list(read(DATED + '2020-01-02,7.5,"big, fire\n')) == [5, 7.5]


@pytest.mark.parametrize(
    "name",
    [
        "Paid to Date", "PaidToDate", "incurred_to_date", "Year-to-date", "Paid this year",
        "Reserve at year end", "Amount at date of loss", "Current year", "Year 2",
        "Loss/Year", "Accident Year Loss", "Loss year USD", "Due date balance",
    ],
)  # fmt: skip
@pytest.mark.parametrize("paid", [("120.5", "$980,000.00"), ("4000", "52000"), ("41000", "45")])
def test_amounts_with_a_date_in_their_name(read, name, paid):
    """Whole amounts may pass for Excel's day numbers."""
    rows = [["Loss Date", name], ["2020-01-01", paid[0]], ["2021-01-01", paid[1]]]
    losses = read("\n".join(map(";".join, rows)))
    assert (losses.column, losses.years) == (name, 2)
    rows = [[*row, cell] for row, cell in zip(rows, ["Deductible", "500", "250"], strict=True)]
    for content in ["\n".join(map(";".join, rows)), workbook(a=rows)]:
        with pytest.raises(ValueError, match=f"one of '{name}', 'Deductible'"):
            read(content)


@pytest.mark.parametrize(
    ("name", "cells"),
    [("Paid date", [43831, 44197]), ("To date", [20200101, 20210101]), ("Year paid", [2020, 2021])],
)
def test_dates_with_an_amount_in_their_name(read, name, cells):
    losses = read(f"{name},size\n{cells[0]},5\n{cells[1]},7\n")
    assert (list(losses), losses.years) == ([5, 7], 2)


def test_a_row_of_units_with_a_dash(read):
    with pytest.warns(UserWarning, match="line 2: left out as a note"):
        assert list(read("Year,Loss\n,-\n2020,5\n2021,7\n")) == [5, 7]


def test_a_policy_term_is_not_taken_in_silence(read):
    with pytest.warns(UserWarning, match="taken from 'Deductible'"):
        read("Year,Paid,Deductible\n2020,5k,500\n2021,7k,250\n")


@pytest.mark.parametrize(
    "header",
    ["EventID;Rate;Loss", "id;Annual frequency;Loss", "EVENTID;ANNUALRATE;LOSS", "Year;Prob.;Loss",
     "Scenario;Weight;Amount", "Event;Return period (years);Loss", "Event;AEP;Loss",
     "Event;p;Loss", "Risk;Likelihood;Loss", "ID;Expected frequency;Loss"],
)  # fmt: skip
def test_event_tables(read, header):
    with pytest.warns(UserWarning, match="looks like an event table"):
        assert list(read(f"{header}\n2001;0,01;5\n2002;2e-4;7\n")) == [5, 7]


@pytest.mark.parametrize("header", ["Year;Rate;Loss", "Event;Exchange rate;Loss", "id;Weight;Loss"])
def test_other_rates(read, header):
    assert list(read(f"{header}\n2001;0,91;5\n2002;0,93;7\n")) == [5, 7]


@pytest.mark.parametrize("name", ["Paid\nso far", "Paid\r\nso\xa0far", "Paid, " * 12 + "so far"])
def test_a_column_is_named_as_the_error_spells_it(read, name):
    content = f'"{name}",other\n5,6\n'
    with pytest.raises(ValueError, match="name the column") as error:
        read(content)
    assert read(content, column=str(error.value).split("'")[1]).column == name


def test_a_line_that_starts_with_a_control_character(read):
    with pytest.warns(UserWarning, match="line 3: left out as a note"):
        assert list(read("Loss\n212,5\n\x1fb\n4,5\n")) == [212.5, 4.5]
