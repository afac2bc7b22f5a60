"""What the plots draw, against closed forms. All losses here are synthetic."""

import dataclasses
import io
import itertools
import math
import pickle
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bigjump as bj
from bigjump import copulas, plot
from bigjump._capital.compute import capital_report
from bigjump._capital.figure import report_figure, save_report_plot
from bigjump._capital.report import CheckedFigure, Report
from bigjump._capital.thresholds import ThresholdRow

LOSSES = bj.Lomax(2).rvs(300, seed=1)
PLOTS = {
    "tail": (bj.Lomax(2),),
    "mean_excess": (LOSSES,),
    "exceedance": (bj.EventTable([0.5], [10]), [10, 100]),
    "hill": (LOSSES,),
    "tornado": (bj.sensitivities(bj.Lomax(2), bj.measures.VaR(0.9)),),
    "programme": (bj.cede(bj.Lomax(2), bj.treaties.StopLoss(1, 5)),),
    "qq": (LOSSES, bj.Lomax(2)),
    "kesten_ratios": (bj.Lomax(2), 3),
    "shuffle": (copulas.Shuffle([0.3], [2, 1]),),
    "dependence_band": ([bj.Lomax(2)] * 2, [1, 10]),
}


@pytest.fixture
def ax():
    return Figure(layout="constrained").add_subplot()


@pytest.fixture
def no_display():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def drawn(ax, line=0):
    x, y = ax.lines[line].get_xydata().T
    return x[~np.isnan(y)], y[~np.isnan(y)]


def shaded(ax, x):
    """The lower and upper edge of the first band, at each x."""
    points = np.concatenate([path.vertices for path in ax.collections[0].get_paths()])
    edges = [points[points[:, 0] == each, 1] for each in x]
    return np.array([edge.min() for edge in edges]), np.array([edge.max() for edge in edges])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def rendered(figure):
    """SVG that holds its text as text."""
    buffer = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(buffer, format="svg")
    return buffer.getvalue()


def test_tail_of_a_sum(ax):
    plot.tail(bj.Sum(bj.Levy(), 4), asymptotic=1, epsilon=0.15, ax=ax)
    x, y = drawn(ax)
    assert_allclose(y, stats.levy.sf(x, scale=16), rtol=1e-9)
    assert_allclose(y[[0, -1]], [0.9, 1e-8], rtol=1e-6)
    assert_allclose(drawn(ax, 1)[1], np.minimum(4 * stats.levy.sf(x), 1), rtol=1e-9)
    constant = 7 / 1.15**7  # For Levy's law a_n = n, and n / 1.15^n peaks at 7.
    assert_allclose(drawn(ax, 2)[1], np.minimum(constant * 1.15**4 * stats.levy.sf(x), 1), 1e-6)
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_band_of_a_tail_is_its_error(ax, monkeypatch):
    monkeypatch.setattr(bj.Distribution, "error", lambda self, x: np.full(len(x), 0.25))
    plot.tail(bj.Pareto(1), [100, 10], ax=ax)
    assert_allclose(shaded(ax, [10, 100]), [[0.075, 0.0075], [0.125, 0.0125]])


def test_tail_of_a_dependent_model(ax):
    plot.tail(bj.Portfolio([bj.Pareto(2)] * 2, copulas.Comonotone()), ax=ax)
    x, y = drawn(ax)
    low, high = shaded(ax, x)
    stderr = (high - y) / 1.96
    assert (np.abs(y - (2 / x) ** 2) <= 4.5 * stderr).all()
    assert (low < y).all()
    assert (stderr <= 0.021 * y).all()
    assert y[0] > 0.5 and y[-1] < 1e-7


def test_tail_keeps_to_positive_totals_and_upright_steps(ax):
    plot.tail(bj.Exponential() - bj.Exponential(), ax=ax)
    x, y = drawn(ax)
    assert_allclose(y, np.exp(-x) / 2, rtol=1e-9)
    plot.tail(stats.poisson(3), ax=ax)
    x, y = drawn(ax, 1)
    assert_allclose(y, stats.poisson.sf(x, 3), rtol=1e-9)
    assert np.diff(x)[np.diff(y) != 0].max() < 1e-6


def test_observed_tail(ax):
    plot.tail([0, 2, 2, 5, 9], ax=ax)
    assert_allclose(drawn(ax), [[2, 5, 9], [0.8, 0.4, 0.2]])
    exact = [stats.binomtest(k, 5).proportion_ci() for k in (4, 2, 1)]
    assert_allclose(np.transpose(shaded(ax, [2, 5, 9])), exact, rtol=1e-8)
    plot.tail([0, 2, 2, 5, 9], [1, 2, 9], ax=ax)
    assert_allclose(drawn(ax, 1), [[1, 2], [0.8, 0.4]])


def test_a_million_losses_are_thinned_but_not_in_the_tail():
    n = 10**6
    losses = (n + 1) / np.arange(n, 0, -1)  # The quantiles of Pareto(1).
    axes = Figure().subplots(4)
    plot.tail(losses, ax=axes[0])
    plot.qq(losses, bj.Pareto(1), ax=axes[1])
    plot.mean_excess(losses, ax=axes[2])
    plot.hill(losses, ax=axes[3])
    assert all(drawn(ax)[0].size < 4000 for ax in axes)
    x, y = drawn(axes[0])
    assert_array_equal(x[-2000:], losses[-2000:])
    assert_allclose(y, (n + 1) / n / x)
    assert np.diff(np.log(x[:-2000])).max() < 0.02
    assert_allclose(*drawn(axes[1]), rtol=1e-9)
    assert_array_equal(drawn(axes[1])[1][-2000:], losses[-2000:])
    assert_array_equal(drawn(axes[2])[0][-2000:], losses[-2003:-3])
    assert_array_equal(drawn(axes[3])[0][:2000], np.arange(1, 2001))


@pytest.mark.parametrize(("unit", "shift"), [(1, 0), (1e90, 0), (1, 1e12)])
def test_observed_mean_excess(ax, unit, shift):
    losses = (LOSSES * 10).round()
    plot.mean_excess(losses * unit + shift, ax=ax)
    u, means = drawn(ax)
    sizes = [size for size in np.unique(losses) if np.sum(losses > size) >= 3]
    excesses = [losses[losses > size] - size for size in sizes]
    assert_allclose(u, np.array(sizes) * unit + shift, rtol=1e-15)
    assert_allclose(means / unit, [each.mean() for each in excesses], rtol=1e-12)
    margins = [stats.norm.ppf(0.975) * stats.sem(each) for each in excesses]
    assert_allclose((shaded(ax, u)[1] - means) / unit, margins, rtol=1e-10)


def test_mean_excess_of_a_gpd_is_a_line(ax):
    plot.mean_excess(bj.GPD(0.25, 3), ax=ax)
    u, means = drawn(ax)
    assert_allclose(means, (3 + 0.25 * u) / 0.75, rtol=1e-9)
    plot.mean_excess(bj.Uniform(0, 1), [0.5, 1, 2], ax=ax)
    assert_allclose(drawn(ax, 1), [[0.5], [0.25]])
    plot.mean_excess([1, 3, 8], [0, 4, 8], ax=ax)
    assert_allclose(drawn(ax, 2), [[0, 4], [4, 4]])


def test_hill(ax):
    plot.hill(np.exp(np.arange(12)), ax=ax)  # The k log excesses are 1 to k.
    k, alpha = drawn(ax)
    assert_array_equal(k, np.arange(1, 12))
    assert_allclose(alpha, 2 / (k + 1))
    assert_allclose(shaded(ax, k)[1], alpha * (1 + stats.norm.ppf(0.975) / np.sqrt(k)))
    (edge,) = ax.child_axes
    assert [text.get_text() for text in edge.get_xticklabels()] == ["22000", "2.72"]
    plot.hill([1, 2, 8, 8, 8], ax=ax)
    assert_allclose(drawn(ax, 1), [[3, 4], [1 / math.log(4), 4 / math.log(1024)]])
    assert not ax.child_axes


def test_qq_and_its_band(ax):
    plot.qq([9, 2, 4], bj.Pareto(1), ax=ax)
    x, y = drawn(ax)
    assert_allclose([x, y], [[4 / 3, 2, 4], [2, 4, 9]])
    low, high = shaded(ax, x)
    assert_allclose([low[0], high[0]], np.array([0.975, 0.025]) ** (-1 / 3))  # The least of three.


@pytest.mark.parametrize(
    ("losses", "law", "options", "quantiles"),
    [
        ([1, 10, 20, 30], bj.FittedGPD(1, 10, 10, 2), {}, [15, 30]),
        ([1, 10, 20, 30], bj.Pareto(1).truncate(10), {}, [15, 30]),
        ([20, 30, 50], bj.Uniform(0, 99).truncate(high=30), {}, [10, 20]),
        ([20, 30], bj.Pareto(1), {"truncation": 20}, [30, 60]),
        # At risk at 20 are three losses, and at 30 one: the tails are 3/4 and 3/8.
        ([20, 20, 30], bj.Pareto(1), {"censored": [1, 0, 0]}, [4 / 3, 8 / 3]),
        # The second loss is not at risk at 20: the tails are 1/2 and 1/4.
        ([20, 30], bj.Pareto(1), {"truncation": [10, 25]}, [20, 40]),
    ],
)
def test_qq_of_incomplete_losses(ax, losses, law, options, quantiles):
    plot.qq(losses, law, ax=ax, **options)
    assert_allclose(drawn(ax), [quantiles, [20, 30]])
    assert (f"the 2 of {len(losses)}" in legend(ax)[0]) == (not options)


def test_qq_of_a_truncated_fit(ax):
    fit = bj.fit_severity([12, 18], "exponential", truncation=10)  # The mean excess is 5.
    with pytest.raises(ValueError, match="truncation must be given"):
        plot.qq([12, 18], fit, ax=ax)
    plot.qq([12, 18], fit, truncation=10, ax=ax)
    assert_allclose(drawn(ax)[0], 10 + 5 * np.log([1.5, 3]), rtol=1e-7)


def test_qq_shows_gains_on_plain_axes(ax):
    plot.qq([-3, 0, 5], bj.StudentT(1), ax=ax)
    assert_allclose(drawn(ax), [[-1, 0, 1], [-3, 0, 5]], atol=1e-12)
    assert ax.get_xscale() == ax.get_yscale() == "linear"


def test_kesten_ratios(ax):
    plot.kesten_ratios(bj.Levy(), 10, epsilon=0.15, ax=ax)
    n = np.arange(1, 11)
    assert_allclose(drawn(ax), [n, n], rtol=1e-7)
    assert_allclose(drawn(ax, 1), [n, 7 * 1.15 ** (n - 7)], rtol=1e-7)


def test_pieces_of_a_shuffle(ax):
    plot.shuffle(copulas.Shuffle([0.2, 0.5], [3, 1, 2], [True, False, False]), ax=ax)
    expected = [[0, 0.5, 0.5, 0.7, 0.7, 1], [0.5, 1, 0.2, 0, 0.2, 0.5]]
    assert_allclose(drawn(ax), expected, atol=1e-15)


def test_support_of_nested_copulas(ax):
    both = copulas.Mixture([copulas.Comonotone(), copulas.Countermonotone()], [0.25, 0.75])
    parts = [copulas.Independence(), copulas.Clayton(2), both]
    plot.shuffle(copulas.OrdinalSum([0.25, 0.5], parts), ax=ax)
    assert_allclose(ax.collections[0].get_paths()[0].get_extents().extents, [0, 0, 0.25, 0.25])
    cloud = np.array(drawn(ax, 1))
    assert ((cloud >= 0.25) & (cloud <= 0.5)).all()
    assert np.sum((cloud < 0.275).all(0)) > 2 * np.sum((cloud > 0.475).all(0))  # Clayton's corner.
    assert_allclose([drawn(ax, 2), drawn(ax, 3)], [[[0.5, 1], [0.5, 1]], [[0.5, 1], [1, 0.5]]])
    assert legend(ax) == ["Weight 0.25", "Weight 0.75"]


def test_shuffle_on_tail_axes(ax):
    copula = copulas.Shuffle([1e-5], [2, 1], tails=True)
    plot.shuffle(bj.OptimalShuffle(0, (0, 0), copula, 0), tails=True, ax=ax)
    x, y = drawn(ax)
    lower_piece = (x < 0.99) & (x > 1e-7)
    assert_allclose((y - x)[lower_piece], 1e-5, rtol=1e-9)
    assert lower_piece.sum() > 100
    assert ax.get_xlim()[1] < 1e-5


def test_band_of_a_sum(ax):
    plot.dependence_band([bj.Pareto(1)] * 2, ax=ax)
    x, independent = drawn(ax, 2)
    assert_allclose(shaded(ax, x), [1 / (x - 1), np.minimum(4 / x, 1)], rtol=1e-9)
    assert_allclose(independent, 2 / x + 2 * np.log(x - 1) / x**2, rtol=1e-9)


def test_band_of_a_difference(ax):
    X, Y = bj.Pareto(1), bj.Pareto(1, 0.5)
    plot.dependence_band([X, Y], [1, 10], difference=True, copulas=copulas.Comonotone(), ax=ax)
    assert_allclose(np.ravel(shaded(ax, [1])), [1.5 - math.sqrt(2), 2 / 3], rtol=1e-9)
    assert_allclose(drawn(ax, 2), [[1, 10], [0.5, 0.05]], rtol=1e-9)


def test_band_of_three_risks(ax):
    # Uniform risks mix completely, so the worst VaR is the sum of their shortfalls.
    plot.dependence_band([bj.Uniform(0, 1)] * 3, [2.25, 2.7], ax=ax)
    assert_allclose(shaded(ax, [2.25, 2.7]), [[0, 0], [0.5, 0.2]], rtol=1e-6)
    assert_allclose(drawn(ax, 2)[1], np.array([0.75, 0.3]) ** 3 / 6, rtol=1e-6)


@pytest.mark.parametrize("name", plot.__all__)
def test_a_plot_makes_its_own_figure_and_changes_no_setting(name, no_display):
    before = dict(matplotlib.rcParams)
    ax = getattr(plot, name)(*PLOTS[name])
    assert pyplot.get_fignums() == [ax.figure.number]
    assert ax.get_xlabel() in rendered(pickle.loads(pickle.dumps(ax.figure)))
    assert dict(matplotlib.rcParams) == before
    with pytest.raises(TypeError, match="ax must be a matplotlib Axes"):
        getattr(plot, name)(*PLOTS[name], ax=ax.figure)


@pytest.mark.parametrize(
    "ends",
    [(1.997e6, 2.013e6), (2e5, 5e5), (5.5, 17), (2e10, 1.5e11), (1.4e10, 2e11), (0.001, 0.09)],
)
def test_tick_labels_are_true_and_apart(ax, ends):
    plot.tail(bj.Lomax(1), ends, ax=ax)
    ax.figure.set_size_inches(4.5, 3)
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    texts = ax.get_xticklabels(which="both")
    texts = [text for text in texts if text.get_text() and low <= text.get_position()[0] <= high]
    assert len(texts) >= 2
    for text in texts:
        value = float(text.get_text().strip("$}").replace("10^{", "1e"))
        assert value == pytest.approx(text.get_position()[0], rel=1e-12, abs=0)
    for one, other in itertools.combinations(texts, 2):
        assert not one.get_window_extent().overlaps(other.get_window_extent())


def test_the_widest_axis_can_be_drawn(ax):
    plot.tail([5e-324, 1, 1e100], ax=ax)
    ax.figure.set_size_inches(2.5, 2)
    assert "Observed" in rendered(ax.figure)


NAMES = {
    "Loss ($) net ($)": "Loss ($) net ($)",
    r"$\frac{$": r"$\frac{$",
    r"a\$b\\$": r"a\$b\\$",
    "_net": "_net",
    "Schäden in €": "Schäden in €",
    "gross\nloss": "gross loss",
    "損\x00\x1b\u202e\udc80": r"\u640d\x00\x1b\u202e\udc80",
    "a" * 10**5 + "z": "a" * 19 + "..." + "a" * 18 + "z",
}


@pytest.mark.parametrize(("name", "shown"), NAMES.items(), ids=range(len(NAMES)))
def test_names_stay_text(ax, name, shown):
    plot.mean_excess(pd.Series(LOSSES, name=name), ax=ax)
    assert f"{shown}</text>" in rendered(ax.figure)
    ax.legend()  # As a user would, to move it.
    assert f"{shown}</text>" in rendered(ax.figure)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plot.tail(bj.Lomax(2), [0, 1]), "x must lie in"),
        (lambda: plot.tail(bj.Lomax(2), [1, math.inf]), "x must be finite"),
        (lambda: plot.tail(bj.Lomax(2), []), "x must be a non-empty"),
        (lambda: plot.tail(bj.Uniform(0, 1), [2, 3]), "x must have a point"),
        (lambda: plot.tail(-bj.Lomax(2)), "must be positive with some probability"),
        (lambda: plot.tail(bj.Lomax(2), asymptotic=3), "asymptotic must be"),
        (lambda: plot.tail(LOSSES, epsilon=0.1), "are for a model"),
        (lambda: plot.tail([0, -1]), "losses must have a positive"),
        (lambda: plot.tail([1, math.nan]), "losses must hold numbers"),
        (lambda: plot.tail("losses.csv"), "model must be"),
        (lambda: plot.mean_excess([1, 1e308]), "losses must be at most"),
        (lambda: plot.mean_excess([1, 2, 3]), "3 others above it"),
        (lambda: plot.mean_excess([1, 2, 3], 3), "u must have a point"),
        (lambda: plot.mean_excess(bj.Lomax(1)), "X must have a mean"),
        (lambda: plot.hill([2, 2, 2]), "sizes that differ"),
        (lambda: plot.qq([1, 2], bj.Lomax(2).truncate(5)), "in the law's range"),
        (lambda: plot.qq([1, 2], bj.Lomax(2), truncation=2), "at least their truncation"),
        (lambda: plot.qq([1, 2], bj.Lomax(2), truncation=[0] * 3), "truncation must be one"),
        (lambda: plot.qq([1, 2], bj.Lomax(2), censored=[0, 2]), "censored must be"),
        (lambda: plot.kesten_ratios(bj.Exponential(), 5), "X must have a heavy tail"),
        (lambda: plot.kesten_ratios(bj.Lomax(2), 0), "n must be"),
        (lambda: plot.shuffle(copulas.Gaussian(np.eye(3))), "two risks"),
        (lambda: plot.dependence_band([bj.Lomax(2)]), "two or more"),
        (lambda: plot.dependence_band([bj.Lomax(2)] * 3, difference=True), "for a difference"),
        (lambda: plot.dependence_band([bj.Lomax(2)] * 2, copulas="Gumbel"), "each of copulas"),
    ],
)
def test_bad_input_leaves_no_figure(call, words, no_display):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
    assert not pyplot.get_fignums()


def test_matplotlib_is_needed_only_to_draw():
    script = (
        "import sys, bigjump, bigjump._capital.figure\n"
        "assert 'matplotlib' not in sys.modules\n"
        "sys.modules['matplotlib'] = None\n"
        "bigjump.plot.tail(bigjump.Lomax(2))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert "ImportError: plots need matplotlib" in run.stderr
    assert "bigjump[plot]" in run.stderr


def bare_report(losses, years, threshold=None):
    """Without the check, the bootstrap and the other thresholds, which take most of the time."""
    model = bj.fit_annual_loss(losses, years, threshold)
    var, es = (
        [CheckedFigure(measure(model, 0.99), 0, 0, 0)]
        for measure in (bj.value_at_risk, bj.expected_shortfall)
    )
    row = ThresholdRow(model.threshold, model.exceedances, model.xi, [var[0].value], [es[0].value])
    return Report("a.csv", bj.Losses(losses, None, "loss"), model, True, [0.99], var, es, 0, [row])


@pytest.fixture(scope="module")
def report():
    rows = [ThresholdRow(2, 40, 0.4, [60], [90]), ThresholdRow(3, 20, 1.1, [70], [math.inf])]
    losses = bj.Losses(LOSSES, None, r"_$\x$")
    report = capital_report("$a$.csv", losses, 1, None, [0.99], 0, resamples=40)
    ends = {"var_low": 50, "var_high": 200, "es_low": 60, "es_high": math.inf}
    ends = {name: np.array([end], float) for name, end in ends.items()}
    bootstrap = dataclasses.replace(report.bootstrap, **ends)
    return dataclasses.replace(report, by_threshold=rows, bootstrap=bootstrap)


def test_figure_of_a_report(report):
    figure = report_figure(report)
    year, capital, excess, quantiles = figure.axes
    marks = {line.get_label().split(",")[0]: line.get_xydata() for line in year.lines}
    assert_allclose(marks["VaR"], [[report.var[0].value, 0.01]], rtol=1e-6)
    assert marks["ES"][0, 0] == report.es[0].value
    bars = [list(line.get_xdata()) for line in year.lines if line.get_gid() == "interval"]
    assert bars[0] == [50, 200]
    assert bars[1][0] == 60 and drawn(year)[0][-1] < bars[1][1] < year.get_xlim()[1]
    assert_array_equal(drawn(capital, 0), [[2, 3], [60, 70]])
    assert_array_equal(drawn(capital, 1), [[2], [90]])
    assert "infinite" in legend(capital)[1]
    tail = report.model.tail
    fitted = stats.genpareto(tail.xi, tail.threshold, tail.scale)
    u, means = drawn(excess, 1)
    assert_allclose(means + u, [fitted.expect(lb=each, conditional=True) for each in u], rtol=1e-6)
    x, y = drawn(quantiles)
    assert_array_equal(y, np.sort(LOSSES[tail.threshold < LOSSES]))
    assert_allclose(fitted.cdf(x), np.arange(1, x.size + 1) / (x.size + 1))
    assert "$a$.csv, column" in rendered(figure) and r"_$\x$</text>" in rendered(figure)


@pytest.mark.parametrize(("name", "start"), [("a.PDF", b"%PDF"), ("a.2024", b"\x89PNG")])
def test_report_is_saved_where_asked(report, tmp_path, name, start, no_display):
    save_report_plot(report, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert not pyplot.get_fignums()


def test_report_of_a_loss_with_no_mean():
    figure = report_figure(bare_report(bj.Pareto(0.6).rvs(200, seed=1), years=1))
    text = rendered(figure)
    assert "ES is infinite" in text and "has no mean" in text


def test_report_of_losses_too_rare_for_a_var():
    assert "VaR is 0" in rendered(report_figure(bare_report(LOSSES, years=1e5, threshold=0)))
