"""Fits to rounded losses, and to losses among zeros.

The expected shapes are scipy's, from the same synthetic losses before they were rounded.
"""

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump._cli import main

EXACT = np.random.default_rng(1).pareto(1.5, 2000) * 2000
ROUNDED = np.ceil(EXACT / 1000) * 1000


def assert_near_the_exact_fit(fit, errors=0.5):
    top = np.sort(EXACT)[-fit.exceedances - 1 :]
    xi = stats.genpareto.fit(top[1:] - top[0], 0.7, floc=0, scale=4000)[0]
    assert abs(fit.xi - xi) < errors * (1 + xi) / np.sqrt(fit.exceedances)


@pytest.mark.parametrize(
    ("losses", "threshold"),
    [
        (ROUNDED, 4999),
        (ROUNDED, 4900),
        (ROUNDED[ROUNDED > 4999], 4999),
        (np.append(ROUNDED, 8999), 8998),
        (ROUNDED / 1000 * 0.1, 0.3),  # 3 * 0.1 exceeds 0.3.
        (np.round(EXACT / 5000) * 5000, 9999),
        (ROUNDED + np.random.default_rng(2).random(2000), 5000),
        (np.where(np.arange(2000) % 2, ROUNDED, EXACT), 4999.99),
    ],
)
def test_a_heap_just_over_the_threshold(losses, threshold):
    with pytest.warns(bj.AccuracyWarning, match="heaped just over the threshold"):
        assert_near_the_exact_fit(bj.fit_gpd(losses, threshold), errors=1)


@pytest.mark.parametrize(("step", "threshold"), [(1000, 1000), (1000, 5000), (5000, 5000)])
def test_a_threshold_on_the_grid(step, threshold):
    assert_near_the_exact_fit(bj.fit_gpd(np.ceil(EXACT / step) * step, threshold), errors=1)


def partly_rounded(share, steps):
    """Many losses, and the same with this share of them rounded to the nearest step."""
    generator = np.random.default_rng(1)
    exact = generator.pareto(1.5, 20_000) * 2000
    steps = steps(exact) if callable(steps) else steps
    is_rounded = generator.random(exact.size) < share
    return exact, np.where(is_rounded, np.round(exact / steps) * steps, exact)


@pytest.mark.parametrize(
    ("share", "step", "threshold", "recorded_from"),
    [(0.2, 5000, 5000, 0), (0.5, 1000, 5000, 5000), (0.8, 1000, 5001, 0), (0.8, 5000, 6500, 0)],
)
def test_losses_that_are_only_partly_rounded(share, step, threshold, recorded_from):
    exact, losses = partly_rounded(share, step)
    fit = bj.fit_gpd(losses[losses >= recorded_from], threshold)
    excesses = exact[exact > threshold] - threshold
    xi, _, scale = stats.genpareto.fit(excesses, 0.7, floc=0, scale=4000)
    assert abs(fit.xi - xi) < 0.75 * fit.xi_stderr
    beyond = excesses.size * stats.genpareto.sf(1e5 - threshold, xi, scale=scale)
    assert fit.exceedances * fit.sf(1e5) == pytest.approx(beyond, rel=0.5 / np.sqrt(beyond))


def test_heaps_whose_ranges_cannot_be_told():
    """Most keep one digit, so the heap at 10,000 comes from 9,500 to 15,000."""
    _, losses = partly_rounded(0.8, lambda exact: 10 ** np.floor(np.log10(exact)))
    with pytest.warns(bj.AccuracyWarning, match="do not follow a GPD even when spread"):
        bj.fit_gpd(losses, 7500)


def test_fixed_payments_up_to_the_threshold_stay_there():
    assert bj.fit_gpd(np.r_[EXACT, [2500, 5000] * 300], 5000) == bj.fit_gpd(EXACT, 5000)


def test_a_grid_too_coarse_to_fit():
    with pytest.warns(bj.AccuracyWarning, match="heaped on 3 sizes"):
        bj.fit_gpd(np.repeat([1, 2, 5], [50, 20, 1]), 0)


def test_slight_rounding_leaves_the_fit_as_it_stands():
    losses = np.round(EXACT, -1)
    xi = stats.genpareto.fit(losses[losses > 5005] - 5005, 0.7, floc=0, scale=4000)[0]
    assert bj.fit_gpd(losses, 5005).xi == pytest.approx(xi, abs=1e-3)


@pytest.mark.parametrize("strays", [[], [8999], [8001], [8999.99, 7999, 9999], [8999] * 3])
def test_the_default_threshold_keeps_clear_of_heaps(strays):
    losses = np.append(ROUNDED, strays)
    model = bj.fit_annual_loss(losses, 10)
    assert_near_the_exact_fit(model)
    assert model == bj.fit_annual_loss(losses, 10, model.threshold)


def test_the_rows_of_the_threshold_table():
    table = bj.capital_by_threshold(ROUNDED + 1, 10, 0.995)
    assert len(table) > 1
    for row in table:
        assert_near_the_exact_fit(row, errors=1)


def test_the_report_says_that_the_threshold_was_moved(tmp_path, capsys):
    np.savetxt(tmp_path / "losses.csv", np.append(ROUNDED, 8999), "%d", header="loss", comments="")
    assert main(["capital", str(tmp_path / "losses.csv"), "--years", "10", "--resamples", "0"]) == 0
    out, err = capsys.readouterr()
    assert ("chosen between heaps" in out, err) == (True, "")


def test_hill_has_no_saw_teeth():
    k = np.arange(150, 400)
    logs = np.log(np.sort(EXACT + 500)[::-1])  # The middle of a cell is 500 below its heap.
    true = np.cumsum(logs)[k - 1] / k - logs[k]
    assert (np.abs(bj.hill(ROUNDED, k).xi - true) < true / np.sqrt(k)).all()


def test_a_cluster_of_small_losses_is_no_heap_to_hill():
    losses = np.r_[np.linspace(1, 1.5, 100), 1e4 + EXACT[:100]]
    assert bj.hill(losses, 199).xi == pytest.approx(np.log(losses[1:]).mean())


@pytest.mark.parametrize(
    ("family", "truncation"), [("lomax", None), ("weibull", None), ("pareto", 4999)]
)
def test_a_severity_that_heaps_distort_is_doubtful(family, truncation):
    with pytest.warns(bj.AccuracyWarning, match="heaped on round amounts"):
        bj.fit_severity(np.extract((truncation or 0) < ROUNDED, ROUNDED), family, truncation)
    fine = np.ceil(EXACT / 10) * 10
    assert not bj.fit_severity(fine[fine > (truncation or 0)], family, truncation).doubts


@pytest.mark.parametrize("count", ["poisson", "auto"])
def test_zeros_change_nothing(count):
    generator = np.random.default_rng(1)
    values = np.r_[generator.pareto(2, 500) * 100, np.zeros(9000)]
    years = np.r_[np.repeat(range(5), [40, 160, 100, 60, 140]), np.arange(9000) % 5]
    dates = years.astype("datetime64[Y]")
    tables = [
        bj.capital_by_threshold(bj.Losses(values[:n], dates[:n], "loss"), 5, 0.995, count=count)
        for n in (500, 9500)
    ]
    for without, row in zip(*tables, strict=True):
        assert (row.threshold, row.xi) == (without.threshold, without.xi)
        assert row.var == pytest.approx(without.var, rel=2e-5)
