"""The bigjump command."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from bigjump._cli import main

EXAMPLE = str(Path(__file__).parents[1] / "examples" / "synthetic_losses.csv")


def report(capsys, *arguments):
    assert main(["capital", *arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_figures_match_a_fast_fourier_transform(capsys):
    figures = report(capsys, EXAMPLE, "--threshold", "10", "--level", "0.99", "--level", "0.999")
    losses = np.loadtxt(EXAMPLE, delimiter=",", skiprows=1, usecols=1)
    assert (figures["years"], figures["rate"]) == (10, losses.size / 10)
    assert (figures["file"], figures["exceedances"]) == (
        "synthetic_losses.csv",
        np.sum(losses > 10),
    )

    step, size = 0.02, 2**20
    grid = step * np.arange(size)
    tail = stats.genpareto(figures["xi"], 10, figures["scale"])
    rates = np.bincount(np.rint(losses[losses <= 10] / step).astype(int), minlength=size) / 10
    rates += figures["exceedances"] / 10 * (tail.sf(grid - step / 2) - tail.sf(grid + step / 2))
    damping = np.exp(-20 * np.arange(size) / size)
    pmf = np.fft.irfft(np.exp(np.fft.rfft(rates * damping) - figures["rate"])) / damping
    for k, level in enumerate(figures["levels"]):
        at = np.argmax(np.cumsum(pmf) >= level)
        limited_mean = np.sum(pmf[:at] * grid[:at]) + grid[at] * (1 - pmf[:at].sum())
        es = grid[at] + (figures["mean"] - limited_mean) / (1 - level)
        assert figures["var"][k] == pytest.approx(
            grid[at], rel=4.5 * figures["var_error"][k] + 2e-4
        )
        assert figures["es"][k] == pytest.approx(es, rel=4.5 * figures["es_error"][k] + 5e-3)


def test_json_keys(capsys):
    assert list(report(capsys, EXAMPLE, "--years", "2.5")) == [
        "file", "threshold", "years", "rate", "exceedances", "xi", "scale", "mean",
        "levels", "var", "es", "var_error", "es_error",
    ]  # fmt: skip


def test_text_states_the_threshold_rule(capsys):
    assert main(["capital", EXAMPLE]) == 0
    text = capsys.readouterr().out
    assert "chosen as the highest loss with at least n^(2/3)" in text
    assert "99.5%" in text
    assert "99.9%" in text


def test_no_mean_gives_infinite_es(capsys, tmp_path):
    path = tmp_path / "wild.csv"
    np.savetxt(path, stats.lomax(0.6).rvs(500, random_state=1))
    figures = report(capsys, str(path), "--years", "10")
    assert (figures["mean"], figures["es"]) == ("inf", ["inf", "inf"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required"),
        (["capital", "missing.csv"], "cannot read missing.csv"),
        (["capital", "."], "cannot read ."),
        (["capital", __file__], "test_command.py: "),
        (["capital", EXAMPLE, "--column", "paid"], "column must be one of 'date', 'loss'"),
        (["capital", EXAMPLE, "--level", "99.9"], "for 99.9% pass 0.999"),
        (["capital", EXAMPLE, "--threshold", "1e9"], "which leaves 0"),
        (["capital", EXAMPLE, "--threshold", "high"], "--threshold"),
        (["capital", EXAMPLE, "--years", "0"], "years must be positive"),
        (["capital", EXAMPLE, "--seed", "-1"], "seed must be"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, message):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
