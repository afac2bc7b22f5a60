"""Tabular results as data frames, as HTML and as text."""

import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

import bigjump as bj
from bigjump.treaties import ExcessOfLoss

X = bj.Lomax(2)
CLAIMS = bj.Compound(bj.Poisson(2), X)
LOSSES = X.rvs(300, seed=1)
ODD = "_<b>$1 & $2\x1b[2J\n\u202e"
SHOWN = r"_<b>$1 & $2\x1b[2J\n\u202e"
LINES = {ODD: X, "b": bj.Lomax(3)}
PROGRAMME = bj.cede(CLAIMS, {ODD: ExcessOfLoss(1, 2), "b": ExcessOfLoss(1, 1)})
SCENARIOS = {ODD: [3, 0, 1], "b": [0, 1, 2]}

# How to get a result, a column of its frame, and where the result itself has those figures.
NAMED = {
    "allocation": (
        lambda: bj.allocate(LINES, bj.measures.ES(0.9)),
        "contribution",
        lambda r: r.contributions.value,
    ),
    "capital": (lambda: bj.Portfolio(LINES).capital(0.9, "es"), "ES 90%", lambda r: r.cells.value),
    "systemic": (
        lambda: bj.systemic_risk(LINES, 3),
        "excess",
        lambda r: [each.value for each in r.contributions],
    ),
    "positions": (
        lambda: bj.minimize_adjusted_es(SCENARIOS, 0.5, 4),
        "position",
        lambda r: r.positions,
    ),
    "quota share": (
        lambda: bj.quota_share(bj.EllipticalWalk(bj.Weibull(2), {ODD: 1, "b": 2}), [1, 1]),
        "retention",
        lambda r: r.retentions,
    ),
    "programme": (lambda: PROGRAMME, "sd", lambda r: [each.sd for each in r.treaties]),
    "treaty": (lambda: PROGRAMME[ODD], "pure_premium", lambda r: [r.pure_premium]),
}
OTHERS = {
    "risk": (lambda: bj.risk_table(X, [[0.9, 0.99]]), "es", lambda r: r.es[0]),
    "exceedance": (lambda: bj.exceedance_table(CLAIMS, 10), "oep_tvar", lambda r: [r.oep_tvar]),
    "bounds": (lambda: bj.var_bounds(LINES, [0.9, 0.99]), "best_low", lambda r: r.best_range[0]),
    "tails": (lambda: bj.sum_bounds(LINES, [5, 9]), "upper", lambda r: r.upper),
    "comparison": (lambda: bj.compare_asymptotics(CLAIMS, [9, 99]), "true", lambda r: r.true.value),
    "hill": (lambda: bj.hill(LOSSES, [10, 20]), "alpha", lambda r: r.alpha),
    "ranking": (
        lambda: bj.rank_severities(LOSSES, ["lomax", "gamma"]),
        "aic",
        lambda r: [fit.aic for fit in r],
    ),
    "thresholds": (
        lambda: bj.capital_by_threshold(LOSSES, 30, [0.9, 0.99]),
        "VaR 99%",
        lambda r: [row.var[1] for row in r],
    ),
    "bootstrap": (
        lambda: bj.bootstrap_capital(bj.fit_annual_loss(LOSSES, 30), 0.9, resamples=40, seed=1),
        "var_high",
        lambda r: [r.var_high],
    ),
    "losses": (lambda: bj.Losses(LOSSES, None, ODD), ODD, lambda r: r.values),
}


def html_rows(result):
    page = ElementTree.fromstring(f"<body>{result._repr_html_()}</body>")
    assert all("mathjax_ignore" in block.get("class") for block in page)
    assert all(len(cell) == 0 for row in page.iter("tr") for cell in row)
    return [[cell.text for cell in row] for row in page.iter("tr")]


@pytest.mark.parametrize("kind", NAMED | OTHERS)
def test_the_frame_has_the_figures(kind):
    make, column, figures = (NAMED | OTHERS)[kind]
    result = make()
    frame = result.to_frame()
    assert frame[column].tolist() == list(figures(result))
    rows = html_rows(result)
    assert len(rows) > len(frame)
    if kind in NAMED:
        assert frame.index[0] == ODD
        assert SHOWN in rows[1]
        assert SHOWN in str(result).splitlines()[1]
        assert str(result).replace("\n", "").isprintable()


def test_a_frame_is_a_copy():
    table = bj.risk_table([1, 2, 3, 10], [0.5])
    frame = table.to_frame()
    frame.iloc[:] = 0
    assert table.es.tolist() == [6.5]


def test_many_lines_without_names():
    shares = bj.allocate(np.arange(56.0) * [[0], [1]], bj.measures.ES(0.5))
    rows = [line.split()[:2] for line in str(shares).splitlines()[1:58]]
    assert rows == [[str(k), str(k)] for k in range(56)] + [["Total", "1540"]]
    assert (shares.names, shares[-1].value) == (None, 55)
    assert "names" not in shares.to_dict()


def test_a_long_table_is_cut_in_a_notebook():
    rows = html_rows(bj.Losses(np.arange(1000.0), None, "paid"))
    assert [text for (text,) in rows[10:13]] == ["9", "...", "990"]


def test_wide_characters_keep_the_columns_in_line():
    lines = str(bj.allocate({"火災": [1, 2], "fire": [1, 2]}, bj.measures.ES(0.5))).splitlines()
    assert lines[1].replace("火災", "fire") == lines[2]


def test_without_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    shares = bj.allocate(SCENARIOS, bj.measures.ES(0.5))
    assert html_rows(shares)[2][0] == "b"
    with pytest.raises(ImportError, match="to_frame needs pandas"):
        shares.to_frame()


def legend(ax):
    ax.figure.draw_without_rendering()  # TeX that is wrong would fail here.
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_names_in_plots():
    name, drawn = r"_$\bad$", r" _\$\bad\$"
    programme = bj.cede(X, {name: ExcessOfLoss(1, 2)})
    ax = bj.plot.programme(programme, [4, 100], ax=Figure().subplots())
    assert legend(ax) == ["Gross", "Ceded", "Net", drawn]
    assert ax.lines[3].get_ydata() == pytest.approx([0, 2], abs=1e-9)
    ax = bj.plot.programme(programme, [4], treaties=False, ax=Figure().subplots())
    assert len(ax.lines) == 3
    ax = bj.plot.tail(programme[name].ceded, [1], ax=Figure().subplots())
    ax = bj.plot.tail(bj.Portfolio({"a": X, "b": X}), [1], ax=ax)
    assert legend(ax) == [drawn, "a + b"]
    ties = {name: bj.copulas.Gaussian(0.5)}
    ax = bj.plot.dependence_band({"a": X, "b": X}, [9], copulas=ties, ax=Figure().subplots())
    assert (legend(ax), ax.get_ylabel()) == (["Any copula", drawn], "P(a + b > x)")
