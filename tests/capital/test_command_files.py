"""The files that the command reads and writes. Every file here is synthetic."""

import io
import shlex
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest

import bigjump as bj
from bigjump._cli import main
from tests.io.loss_files import dates, workbook

EXAMPLE = Path(__file__).parents[2] / "examples" / "synthetic_losses.csv"


def capital(path, *flags):
    return main(["capital", str(path), *map(str, flags)])


@pytest.fixture
def passed_on(monkeypatch):
    """The arguments that the command gives to its report, which is slow and tested elsewhere."""
    given = {}

    def report(path, losses, *others, resamples):
        given.update(losses=losses, resamples=resamples)
        return SimpleNamespace(as_text=lambda: losses.column, diagnostics=[])

    monkeypatch.setattr("bigjump._cli.capital_report", report)
    return given


def test_the_command_reads_as_the_function_does(passed_on, tmp_path, capsys):
    """No day is above 12, so the order is open; but it cannot change the years."""
    rows = [line.split(",") for line in EXAMPLE.read_text().split()[1:]]
    cells = [[f"01/{day[5:7]}/{day[:4]}", loss.replace(".", ",")] for day, loss in rows]
    table = [["Datum", "Höhe"], *cells, ["01/01/2020", "-1"]]
    (tmp_path / "a.csv").write_text("\n".join(map(";".join, table)), encoding="cp850")
    (tmp_path / "a.xlsx").write_bytes(workbook(old=table, new=table))
    flags = ["--resamples", "7", "--column", "höhe", "--decimal", ",", "--skip-unusable"]
    for name, more in [("a.csv", ["--encoding", "cp850"]), ("a.xlsx", ["--sheet", "new"])]:
        assert capital(tmp_path / name, *flags, *more) == 0
        assert list(passed_on["losses"]) == [float(loss) for _, loss in rows]
        assert (passed_on["losses"].years, passed_on["resamples"]) == (10, 7)
        err = capsys.readouterr().err
        assert f"line {len(table)}: left out because 'Höhe' is negative" in err


DOUBTFUL = [
    ["Report date", "Loss date", "Deductible", "-Paid\nso far"],
    ["01/02/2021", "03/04/2020", "500", "1,250"],
    ["01/02/2021", "", "500", "2,500"],
    ["01/02/2022", "05/06/2020", "500", "-3,500"],
    ["01/02/2022", "05/06/2021", "500", "7,500"],
]


def test_one_run_tells_of_all_doubts(passed_on, tmp_path, capsys):
    (path := tmp_path / "my claims.xlsx").write_bytes(workbook(new=DOUBTFUL, old=DOUBTFUL))
    assert capital(path, "--level", 0.9) == 2
    *doubts, remedy = capsys.readouterr().err.splitlines()
    subjects = ["--sheet", "--column", "--date-column", "--decimal", "negative on line 4", "line 3"]
    assert all(subject in doubt for subject, doubt in zip(subjects, doubts, strict=True))
    program, *arguments = shlex.split(remedy.partition("run: ")[2])
    assert (program, main(arguments)) == ("bigjump", 0)
    assert (list(passed_on["losses"]), passed_on["losses"].years) == ([1250, 7500], 2)
    assert "line 3: left out because 'Loss date' is blank or no date" in capsys.readouterr().err


def test_one_call_tells_of_all_doubts(tmp_path):
    (path := tmp_path / "a.xlsx").write_bytes(workbook(new=DOUBTFUL, old=DOUBTFUL))
    with pytest.raises(ValueError, match="a.xlsx: several sheets") as error:
        bj.read_losses(path)
    assert str(error.value).endswith(
        r"pass: sheet='new', column='-Paid\nso far', date_column='Loss date', decimal='.', "
        "skip_unusable=True, dayfirst=True"
    )


@pytest.mark.parametrize(
    ("content", "ending"),
    [
        ("a,b\n1,2\n,3\n", "--column a --skip-unusable --years N"),
        ("Date,Loss\nspring,2\n", "a.csv --years N"),
        (
            "Year,Loss\n2001,tbd\n2002,\n2003,x\n2004,1\n",
            "pass skip_unusable=True (--skip-unusable)",
        ),
    ],
)
def test_doubts_that_the_file_cannot_settle(tmp_path, capsys, content, ending):
    (path := tmp_path / "a.csv").write_text(content)
    assert capital(path) == 2
    assert capsys.readouterr().err.replace('"', "").endswith(f"{ending}\n")


def test_an_undated_row_is_told_of_when_no_dates_are_needed(passed_on, tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text(EXAMPLE.read_text() + ",12.5\n")
    assert capital(path, "--years", 10) == 0
    assert "line 602: counted as a loss, but has no date" in capsys.readouterr().err


@pytest.mark.parametrize(("flag", "line"), [("--day-first", 3), ("--month-first", 2)])
def test_flags_for_the_order_of_dates(tmp_path, capsys, flag, line):
    (path := tmp_path / "a.csv").write_text(dates("13/01/2020", "01/13/2020"))
    assert capital(path, flag) == 2
    assert f"line {line}: 'Date' must have the" in capsys.readouterr().err


def test_names_stay_inert_on_an_ascii_terminal(passed_on, tmp_path, monkeypatch):
    path = tmp_path / ("a\x9b.csv" if sys.platform == "win32" else "a\x1b.csv")
    text = EXAMPLE.read_text().replace("loss", '"損 {0} %s \x1b[2J\nx"')
    path.write_bytes(text.encode())
    for name in ["stdout", "stderr"]:
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert (capital(path), capital(path, "--column", "other")) == (0, 2)
    out, err = sys.stdout.buffer.getvalue(), sys.stderr.buffer.getvalue()
    assert rb"\u640d {0} %s \x1b[2J" in out
    assert rb"'\u640d {0} %s \x1b[2J\nx'" in err
    assert b"\x1b" not in out + err


def test_plot(tmp_path):
    pytest.importorskip("matplotlib")
    assert capital(EXAMPLE, "--level", 0.9, "--resamples", 0, "--plot", tmp_path / "a.png") == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_never_replaces_the_losses(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("1\n")
    assert capital(path, "--plot", path) == 2
    assert f"cannot write {path}: it is the file of losses" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "out of memory"),
        (ImportError("no plots"), "cannot write a.png: no plots"),
        (PermissionError(13, "Not allowed", "a.png"), "cannot write a.png: Not allowed"),
    ],
)
def test_a_failed_plot_gets_one_line(passed_on, monkeypatch, capsys, error, message):
    def fail(report, path):
        raise error

    monkeypatch.setattr("bigjump._capital.figure.save_report_plot", fail)
    assert capital(EXAMPLE, "--plot", "a.png") == 2
    assert capsys.readouterr() == ("", f"bigjump: error: {message}\n")


def test_another_librarys_warning_gets_one_line():
    script = (
        "import warnings; from bigjump import _cli\n"
        "_cli.get_threads = lambda: [warnings.warn('no such font') for _ in range(2)]\n"
        "_cli.main()"
    )
    command = [sys.executable, "-c", script, "info"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert run.stderr == "bigjump: warning: no such font\n"


def test_a_program_that_calls_the_command_keeps_its_warning_settings(monkeypatch):
    monkeypatch.setattr("bigjump._cli.get_threads", lambda: warnings.warn("ours", stacklevel=1))
    with pytest.warns(UserWarning, match="ours"):
        assert main(["info"]) == 0
