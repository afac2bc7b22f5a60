"""``bigjump events``. Every file here is synthetic."""

import json
import math
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from bigjump._cli import main

EXAMPLE = Path(__file__).parents[2] / "examples" / "synthetic_events.csv"


@pytest.fixture
def one_event(tmp_path):
    path = tmp_path / "one.csv"
    path.write_text("Event,Rate,Loss\n1,2,10\n")
    return path


def events(path, *flags):
    return main(["events", str(path), *map(str, flags)])


def test_json(one_event, capsys):
    """The total is 10 times a Poisson count, and the largest loss 10 in all but e^-2 of years."""
    assert events(one_event, "--return-period", 100, 1.1, "--return-period", 10, "--json") == 0
    out, err = capsys.readouterr()
    found, count, years = json.loads(out), stats.poisson(2), np.array([100, 1.1, 10])
    var = count.isf(1 / years)
    beyond = [np.sum(count.sf(np.arange(k, 60))) for k in var]
    expected = {
        "file": str(one_event),
        "columns": {"rate": "Rate", "mean": "Loss", "sd": [], "exposure": None},
        "events": 1,
        "rate": 2,
        "mean": 20,
        "return_periods": years.tolist(),
        "oep": [10, 0, 10],
        "oep_tvar": pytest.approx([10, 11 * -math.expm1(-2), 10], rel=1e-6),
        "aep": (10 * var).tolist(),
        "aep_tvar": pytest.approx(10 * (var + years * beyond), rel=1e-6),
    }
    errors = {f"{name}_error": pytest.approx([0] * 3, abs=1e-6) for name in list(expected)[6:]}
    assert (found, err) == (expected | errors, "")


def test_the_example(capsys):
    _, rates, means, first, second, exposures = np.loadtxt(EXAMPLE, delimiter=",", skiprows=1).T
    m, v = means / exposures, ((first + second) / means) ** 2
    a = (1 - m) / v - m
    losses = stats.beta(a, a * (1 - m) / m, scale=exposures)
    oep = optimize.brentq(lambda x: rates @ losses.sf(x) + math.log(0.99), 1, 1e10, rtol=1e-13)
    assert events(EXAMPLE) == 0
    out, err = capsys.readouterr()
    row = next(line.split() for line in out.splitlines() if line.split()[:1] == ["100"])
    assert float(row[1].replace(",", "")) == pytest.approx(oep, rel=1e-6)
    for words in "300, each with a beta law", f"{rates.sum():.6g} a year", f"{rates @ means:,.0f}":
        assert words in out
    assert err == ""


def test_the_offered_command_settles_every_doubt(tmp_path, capsys):
    path = tmp_path / "views.csv"
    path.write_text(
        "EventId,SummaryId,Persp code,Rate,Gross loss,Net loss,SD\n"
        "1,1,GU,0.5,8,7,1\n1,2,GU,0.5,6,5,1\n1,1,GR,0.5,4,3,1\n2,1,GU,,4,3,1\n1,1,GU,0.25,4,3,1\n"
    )
    assert events(path, "--json") == 2
    out, err = capsys.readouterr()
    assert (out, err.count("bigjump: error: ")) == ("", 6)
    assert main(shlex.split(err.partition("run: bigjump")[2])) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["mean"] == pytest.approx(0.5 * 8 + 0.25 * 4)
    assert err == f"bigjump: warning: {path}: line 5: left out because 'Rate' is empty\n"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--return-period", "0.01"], "more than 1 year, got 0.01"),
        (["--return-period", "nan"], "return_periods"),
        (["--where", "Event"], "must be such as SummaryId=1"),
        (["--where", "Event=1", "--where", "Event=2"], "one value"),
        (["--plot", "{}"], "it is the file of events"),
        (["--plot", "{}.missing/a.png"], "cannot write"),
    ],
)
def test_bad_input(one_event, capsys, flags, words):
    assert events(one_event, *(flag.format(one_event) for flag in flags)) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("bigjump: error: ") and words in err


def test_plot(one_event, tmp_path, capsys):
    path = one_event.rename(tmp_path / "$x^{$.csv")
    assert events(path, "--plot", tmp_path / "a.png", "--json") == 0
    assert json.loads(capsys.readouterr().out)["events"] == 1
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
