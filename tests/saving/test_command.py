"""``bigjump risk``."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump._cli import main
from tests.saving.models import VERSION_1


@pytest.fixture
def run(tmp_path, capsys):
    def output(model, *flags):
        bj.save(model, tmp_path / "model.json")
        assert main(["risk", str(tmp_path / "model.json"), *flags]) == 0
        text = capsys.readouterr().out
        return json.loads(text, parse_constant=pytest.fail) if "--json" in flags else text

    return output


def test_json(run):
    found = run(bj.Exponential(2), "--json", "--level", "0.99", "0.5", "--level", "0.9")
    var = -2 * np.log([0.01, 0.5, 0.1])
    assert list(found) == [
        *("file", "type", "level", "mean", "var", "es", "var_error", "es_error"),
        *("mean_error", "simulated", "warnings"),
    ]
    assert (found["type"], found["level"], found["mean"]) == ("Exponential", [0.99, 0.5, 0.9], 2)
    assert found["var"] + found["es"] == pytest.approx([*var, *(var + 2)], rel=1e-10)
    assert max(found["var_error"] + found["es_error"]) < 1e-9
    assert (found["simulated"], found["warnings"]) == (False, [])


def test_text_and_infinite_figures(run):
    text = run(bj.Pareto(1))
    assert str(bj.risk_table(bj.Pareto(1), [0.995, 0.999])) in text
    assert "99.9%   1000" in text
    assert run(bj.Pareto(1), "--json")["es"] == ["inf", "inf"]


def test_a_programme_and_a_treaty(run):
    programme = bj.cede(bj.Exponential(4), bj.treaties.Proportional(0.25))
    found = run(programme, "--json", "--level", "0.99")
    for name, mean in ("gross", 4), ("ceded", 1), ("net", 3):
        assert [found[name]["mean"], *found[name]["var"]] == pytest.approx(
            [mean, mean * math.log(100)]
        )
    assert {"Gross", "Ceded", "Net"} <= set(run(programme).splitlines())
    assert run(programme.treaties[0], "--json")["mean"] == pytest.approx(1)


def test_a_model_that_can_only_be_simulated(run):
    """Normal lines under a Gaussian copula have a normal total."""
    matrix = np.array([[1, 0.5, 0, 0], [0.5, 1, 0.3, 0], [0, 0.3, 1, 0.5], [0, 0, 0.5, 1]])
    book = bj.Portfolio([bj.Normal(1)] * 4, bj.copulas.Gaussian(matrix))
    found, z, sd = run(book, "--json", "--level", "0.99"), stats.norm.isf(0.01), matrix.sum() ** 0.5
    assert (found["simulated"], found["mean"], found["mean_error"]) == (True, 4, 0)
    for name, true in ("var", 4 + sd * z), ("es", 4 + sd * stats.norm.pdf(z) / 0.01):
        assert abs(found[name][0] / true - 1) < 4 * found[f"{name}_error"][0] < 0.02
    assert "simulated, with standard errors, since" in run(book, "--level", "0.99")


def test_warnings_are_in_the_json_too():
    command = [sys.executable, "-m", "bigjump", "risk", VERSION_1 / "cut_table.json", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    warned = [f"bigjump: warning: {each}" for each in json.loads(done.stdout)["warnings"]]
    assert done.stderr.splitlines() == warned != []


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("absent.json", [], "cannot read"),
        ("types.txt", ["--json"], "at line 1, column 1: this is not JSON"),
        ("pairs.json", [], "a distribution or a programme, got one of type copulas.Mixture"),
        ("events.json", ["--level", "99.5"], "for 99.5% pass 0.995"),
    ],
)
def test_bad_input(name, flags, words, capsys):
    assert main(["risk", str(VERSION_1 / name), *flags]) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert error.startswith("bigjump: error: ") and words in error
