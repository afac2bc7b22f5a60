"""The bigjump command."""

import dataclasses
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump._capital.compute import capital_report
from bigjump._cli import main
from bigjump._fitting.counts import dispersion_test
from bigjump._sampling.var_es import var_and_es_estimates

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "synthetic_losses.csv")
DANISH = os.environ.get("BIGJUMP_DANISH_CSV", "")


def report(capsys, *arguments, resamples=0):
    assert main(["capital", *arguments, "--resamples", str(resamples), "--json"]) == 0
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
    # Each observed loss is shared between its two neighbours on the grid, which keeps its mean.
    shares, cells = np.modf(losses[losses <= 10] / step)
    cells = cells.astype(int)
    rates = (np.bincount(cells, 1 - shares, size) + np.bincount(cells + 1, shares, size)) / 10
    rates += figures["exceedances"] / 10 * (tail.sf(grid - step / 2) - tail.sf(grid + step / 2))
    mean = (losses[losses <= 10].sum() + figures["exceedances"] * tail.mean()) / 10
    damping = np.exp(-20 * np.arange(size) / size)
    pmf = np.fft.irfft(np.exp(np.fft.rfft(rates * damping) - figures["rate"])) / damping
    cdf = np.cumsum(pmf[: size // 2])
    for k, level in enumerate(figures["levels"]):
        var = np.interp(level, cdf, grid[: cdf.size] + step / 2)
        es = var + (mean - var + pmf @ np.maximum(var - grid, 0)) / (1 - level)
        for name, truth in [("var", var), ("es", es)]:
            assert figures[name][k] == pytest.approx(truth, rel=2e-5, abs=0)
            assert 0 < figures[f"{name}_error"][k] < 1e-5
            spread = 4.5 * figures[f"{name}_check_error"][k]
            assert figures[f"{name}_check"][k] == pytest.approx(truth, rel=spread, abs=0)
    assert figures["check_agrees"]


@pytest.mark.skipif(not Path(DANISH).is_file(), reason="BIGJUMP_DANISH_CSV is not set")
@pytest.mark.parametrize(
    ("threshold", "truth"),
    [
        ("10", [1300.524, 2036.757, 1896.799, 3374.7]),
        ("20", [1879.826, 4267.004, 4455.624, 12013.81]),
    ],
)
def test_danish_fire_losses(capsys, threshold, truth):
    """The true values, good to six digits, are from a tilted FFT on two grids."""
    figures = report(capsys, DANISH, "--threshold", threshold)
    assert figures["var"] + figures["es"] == pytest.approx(truth, rel=2e-5, abs=0)
    assert figures["check_agrees"]


def test_a_check_that_disagrees_is_warned_of(capsys, monkeypatch):
    def biased(*arguments):
        var, es = var_and_es_estimates(*arguments)
        return var, dataclasses.replace(es, value=1.01 * es.value)

    monkeypatch.setattr("bigjump._capital.compute.var_and_es_estimates", biased)
    assert main(["capital", EXAMPLE, "--level", "0.999", "--resamples", "0", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["check_agrees"] is False
    assert err.startswith("bigjump: warning: the two engines disagree on the 99.9% ES")
    assert err.count("\n") == 1


def test_a_check_that_runs_out_of_paths_states_its_error(monkeypatch):
    monkeypatch.setattr("bigjump._capital.compute._CHECK_WORK", 2e5)
    found = capital_report(EXAMPLE, bj.read_losses(EXAMPLE), None, 10, [0.9], 0, resamples=0)
    assert found.var[0].check_error > 2e-4
    assert not found.diagnostics


def test_the_command_does_not_import_scipy():
    """That would double its time and its memory."""
    command = f"main(['capital', {EXAMPLE!r}, '--resamples', '2'])"
    program = f"import sys; from bigjump._cli import main; {command}; print('scipy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert done.stdout.split()[-1] == b"False"


def test_json_keys(capsys):
    assert list(report(capsys, EXAMPLE, "--years", "2.5")) == [
        "file", "threshold", "years", "rate", "exceedances", "xi", "scale", "mean",
        "levels", "var", "es", "var_error", "es_error",
        "var_check", "es_check", "var_check_error", "es_check_error", "check_agrees",
        "var_interval", "es_interval", "confidence", "resamples", "resamples_infinite",
        "resamples_failed", "by_threshold", "dispersion", "overdispersed",
    ]  # fmt: skip


def test_text_states_the_threshold_rule(capsys):
    assert main(["capital", EXAMPLE, "--resamples", "39"]) == 0
    text = capsys.readouterr().out
    assert "chosen as the highest loss with at least n^(2/3)" in text
    assert "99.5%" in text
    assert "99.9%" in text
    assert "Uncertainty of the fit: 95% intervals from 39 bootstrap resamples" in text
    assert "Capital by threshold" in text
    assert "overdispersed" not in text


def test_intervals_are_seeded_and_dwarf_the_numerical_error(capsys):
    figures = report(capsys, EXAMPLE, "--seed", "3", resamples=39)
    assert figures == report(capsys, EXAMPLE, "--seed", "3", resamples=39)
    for name in ("var", "es"):
        for value, (low, high) in zip(figures[name], figures[f"{name}_interval"], strict=True):
            assert low < 0.9 * value < 1.1 * value < float(high)
    assert (figures["resamples"], figures["resamples_failed"]) == (39, 0)
    assert report(capsys, EXAMPLE)["var_interval"] is None


def test_each_threshold_has_the_figures_of_its_own_report(capsys):
    rows = report(capsys, EXAMPLE, "--threshold", "10")["by_threshold"]
    assert len(rows) == 5
    assert all(row["threshold"] % 0.5 == 0 for row in rows)
    losses = bj.read_losses(EXAMPLE)
    for row in rows[::2]:
        model = bj.fit_annual_loss(losses, 10, row["threshold"])
        assert row["exceedances"] == np.sum(losses.values > row["threshold"])
        assert row["var"] == pytest.approx(model.ppf([0.995, 0.999]), rel=1e-3, abs=0)


@pytest.mark.skipif(not Path(DANISH).is_file(), reason="BIGJUMP_DANISH_CSV is not set")
@pytest.mark.parametrize("options", [[], ["--threshold", "10"], ["--threshold", "20"]])
def test_danish_capital_is_seen_to_double(capsys, options):
    figures = report(capsys, DANISH, *options)
    var = {row["threshold"]: row["var"][1] for row in figures["by_threshold"]}
    assert [var[10], var[20]] == pytest.approx([2036.757, 4267.004], rel=2e-5, abs=0)
    assert figures["overdispersed"]


def test_overdispersed_counts_are_pointed_out(capsys, tmp_path):
    counts = [60, 0, 300, 140]
    years = np.repeat(np.arange(2001, 2005), counts)
    path = tmp_path / "uneven.csv"
    table = np.c_[years, stats.lomax(3).rvs(years.size, random_state=1)]
    np.savetxt(path, table, ["%d", "%.6f"], ",", header="year,loss", comments="")
    figures = report(capsys, str(path))
    assert figures["dispersion"] == pytest.approx(stats.chisquare(counts).statistic / 3)
    assert figures["overdispersed"]
    p_value = stats.chisquare([50, 61, 38]).pvalue
    assert dispersion_test(np.array([50, 61, 38])).p_value == pytest.approx(p_value, rel=1e-12)
    assert main(["capital", str(path), "--resamples", "0"]) == 0
    assert "The yearly counts are overdispersed" in capsys.readouterr().out


def test_the_check_holds_at_a_high_rate(capsys, tmp_path):
    path = tmp_path / "many.csv"
    np.savetxt(path, stats.lomax(4).rvs(3000, random_state=1))
    figures = report(capsys, str(path), "--years", "0.1", "--level", "0.995")
    assert figures["check_agrees"]
    assert max(figures["var_check_error"] + figures["es_check_error"]) < 3e-4


def test_no_mean_gives_infinite_es(capsys, tmp_path):
    path = tmp_path / "wild.csv"
    np.savetxt(path, stats.lomax(0.6).rvs(500, random_state=1))
    figures = report(capsys, str(path), "--years", "10", resamples=39)
    assert [high for _, high in figures["es_interval"]] == ["inf", "inf"]
    assert figures["resamples_infinite"] > 30
    assert (figures["mean"], figures["es"]) == ("inf", ["inf", "inf"])
    assert figures["check_agrees"]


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
        (["capital", EXAMPLE, "--resamples", "-1"], "resamples must be"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, message):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_a_report_holds_its_diagnostics():
    """The suite would fail on any warning."""
    found = capital_report(EXAMPLE, bj.read_losses(EXAMPLE), None, 10, [0.999], 0, resamples=2)
    (diagnostic,) = found.diagnostics
    assert diagnostic.startswith("2 resamples are too few")
