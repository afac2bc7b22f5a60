"""A programme's table and its plot."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import bigjump as bj
from bigjump._treaties.text import figure_text, terms_text
from bigjump.treaties import ExcessOfLoss, Proportional, StopLoss
from tests.truth.treaties import every_year, follow

COUNT, VALUES, MASSES = [0.1, 0.2, 0.3, 0.4], [1, 4, 8, 20], [0.4, 0.3, 0.2, 0.1]
SMALL = bj.Compound(bj.Counts(COUNT), bj.Empirical(VALUES, MASSES))
INURING = [
    ExcessOfLoss(2, 4, annual_limit=5),
    ExcessOfLoss(3, 2, reinstatements=[0.5], share=0.5, premium=3),
]


def test_a_table_worked_by_hand():
    """For Pareto(2), the VaR is 1 / sqrt(1 - level), ES is twice that, and E[(X - a)+] is 1 / a."""
    programme = bj.cede(bj.Pareto(2), [ExcessOfLoss(2, 3, reinstatements=[1], premium=0.6)])
    assert [" ".join(line.split()) for line in str(programme.table(0.99)).splitlines()] == [
        "Treaty Mean SD Attach Exhaust Pure premium Rate on line",
        "3 xs 2, reinst. 1 @ 100% 0.30000 0.73660 25.00% 0.00% 0.27273 9.09%",
        "",
        "Gross Ceded Net",
        "Mean 2.000 0.300 1.760",
        "VaR 99% 10.000 3.000 7.600",
        "ES 99% 20.000 3.000 17.600",
        "",
        "The net includes reinstatement premiums, with a mean of 0.0600.",
    ]
    assert programme.treaties[0].sd == pytest.approx(math.sqrt(2 * (math.log(2.5) - 0.6) - 0.09))


def test_the_table_of_the_docs():
    lower = ExcessOfLoss(5, 10, annual_deductible=5, reinstatements=[0, 1], premium=3)
    upper = ExcessOfLoss(15, 60, reinstatements=[1], share=0.9, premium=5)
    programme = bj.cede(bj.Compound(bj.Poisson(25), bj.Lomax(1.6)), [[lower, upper]])
    page = Path(__file__).parents[2] / "docs" / "treaties.md"
    assert str(programme) in page.read_text(encoding="utf-8")


def test_moments_that_do_not_exist():
    programme = bj.cede(bj.Compound(bj.Poisson(2), bj.Pareto(0.9)), ExcessOfLoss(5, math.inf))
    lines = [line.split() for line in str(programme).splitlines()]
    assert lines[1][3:] == ["inf", "inf", f"{-math.expm1(-2 * 5**-0.9):.2%}", "-", "inf", "-"]
    assert lines[4][:3] == ["Mean", "inf", "inf"]
    assert programme.table().net.mean.value == pytest.approx(2 * (1 + 10 * (5**0.1 - 1)))


def test_simulated_figures_are_seeded_and_marked():
    claims, chances = every_year(COUNT, VALUES, MASSES)
    years, programme = follow(claims, INURING), bj.cede(SMALL, INURING)
    paid, premiums = years.recoveries[1], chances @ years.premiums[1]
    true = {
        "mean": chances @ paid,
        "sd": math.sqrt(chances @ (paid - chances @ paid) ** 2),
        "attachment_probability": chances @ (paid > 0),
        "exhaustion_probability": chances @ (paid == 2),
        "pure_premium": chances @ paid / (1 + premiums),
        "rate_on_line": chances @ paid / (1 + premiums),
        "reinstatement_premium": 3 * premiums,
    }
    exact, simulated = programme.treaties
    assert not any(exact.stderr.values())
    for name, value in true.items():
        with pytest.warns(bj.AccuracyWarning, match=f"{name} is simulated, with a standard error"):
            assert getattr(simulated, name) == pytest.approx(value, abs=4 * simulated.stderr[name])
        assert simulated.stderr[name] < 0.01 * value

    table = programme.table(0.8)
    assert table.net.mean.value == pytest.approx(chances @ years.net, abs=4 * table.net.mean.stderr)
    es = bj.expected_shortfall(years.net, 0.8, weights=chances)
    assert table.net.es.value == pytest.approx(es, abs=4 * table.net.es.stderr)
    lines = str(table).splitlines()
    assert [line.count("+/-") for line in lines[:8]] == [0, 0, 6, 0, 0, 2, 2, 2]
    assert str(pickle.loads(pickle.dumps(programme)).table(0.8)) == str(table)
    assert json.loads(json.dumps(table.to_dict()))["treaties"][1]["stderr"] == simulated.stderr


def test_a_stretch_that_is_covered_twice_is_told():
    programme = bj.cede(SMALL, [[ExcessOfLoss(3, 6), ExcessOfLoss(7, 4, share=0.5)]])
    assert str(programme).endswith("Step 1 covers a loss from 7 to 9 for 150%.")


@pytest.mark.parametrize("annual_limit", [40.5, math.inf])
def test_the_sd_of_a_lumpy_layer(annual_limit):
    """Claims of 1,000 sizes. Panjer's recursion on their lattice gives the law of the total."""
    sizes, rate = np.arange(1, 1001), 6
    masses = stats.zipfian.pmf(sizes, 0.7, 1000)
    total = np.zeros(30_000)
    total[0] = math.exp(-rate)
    for k in range(1, total.size):
        earlier = total[k - 1 :: -1][:1000]
        total[k] = rate / k * (sizes * masses)[: earlier.size] @ earlier
    paid = np.clip(np.arange(total.size) / 50 - 15.25, 0, annual_limit)
    true = math.sqrt(total @ (paid - total @ paid) ** 2)
    model = bj.Compound(bj.Poisson(rate), bj.Empirical(3 + sizes / 50, masses))
    programme = bj.cede(model, ExcessOfLoss(3, 20, 15.25, annual_limit))
    assert programme.treaties[0].sd == pytest.approx(true, rel=1e-6)
    assert f" {true:.3f} " in str(programme.treaties[0])


@pytest.mark.parametrize(
    ("treaty", "text"),
    [
        (ExcessOfLoss(2.5e6, 2e9, 5e5, 4e9), "2bn xs 2.5m, AAD 500,000, AAL 4bn"),
        (ExcessOfLoss(1, 2, reinstatements=[0, 1, 1]), "2 xs 1, reinst. 1 free + 2 @ 100%"),
        (StopLoss(70, share=0.125), "Stop loss unlimited xs 70, 12.5% placed"),
        (Proportional(0.3), "Quota share 30%"),
    ],
)
def test_terms_in_words(treaty, text):
    assert terms_text(treaty) == text


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        ((59_121_091, 0, -3), "59,121,000"),
        ((1234.5, 0, -3), "1,230"),
        ((4.17, 0.004, 2), "4.170 +/- 0.004"),
        ((0.04925, 0, 2, "%"), "0.049%"),
        ((1.234e-9, 0, 2), "1.23e-09"),
    ],
)
def test_figures_in_words(figure, text):
    assert figure_text(*figure) == text


def test_the_plot():
    claims, chances = every_year(COUNT, VALUES, MASSES)
    years, periods = follow(claims, INURING), np.array([3, 30])
    ax = bj.plot.programme(bj.cede(SMALL, INURING), periods, label="$A", ax=Figure().subplots())
    assert [line.get_label() for line in ax.lines] == [r"\$A, Gross", r"\$A, Ceded", r"\$A, Net"]
    for line, true in zip(ax.lines, [years.gross, years.ceded, years.net], strict=True):
        expected = bj.value_at_risk(true, 1 - 1 / periods, weights=chances)
        assert line.get_ydata() == pytest.approx(expected, rel=0.04)  # Four standard errors.
    with pytest.raises(ValueError, match="return_periods must be more than 1 year"):
        bj.plot.programme(bj.cede(SMALL, []), [0.5], ax=ax)
    with pytest.raises(TypeError, match="programme must be what cede returns"):
        bj.plot.programme(SMALL, ax=ax)


def test_a_simulated_outcome_in_other_calls():
    claims, chances = every_year(COUNT, VALUES, MASSES)
    net, true = bj.cede(SMALL, INURING).net, chances @ (follow(claims, INURING).net > 9.1)
    (line,) = bj.plot.tail(net, [9.1], ax=Figure().subplots()).lines
    assert line.get_ydata() == pytest.approx(true, rel=4 * 0.02)
    with pytest.raises(TypeError, match="can only be drawn.*pass Empirical"):
        float(bj.var_bounds([net, SMALL], 0.9).worst)
    twice = bj.Portfolio([net, net], bj.copulas.Comonotone())
    found = bj.estimate_tail(twice, 2 * 9.1, rtol=0.02, seed=1)
    assert found.value == pytest.approx(true, abs=4 * found.stderr)
