"""`risk_table`, and the tolerance of each measure."""

import json

import numpy as np
import pytest
from scipy import stats

import bigjump as bj

TOTAL = bj.Sum(bj.Exponential(2), 3)
GAMMA = stats.gamma(3, scale=2)

MEASURES = [
    (bj.value_at_risk, [0.99]),
    (bj.expected_shortfall, [0.99]),
    (bj.risk_table, [0.99]),
    (bj.stop_loss, [9]),
    (bj.limited_expected_value, [9]),
    (bj.adjusted_es, [0.1, 2]),
    (bj.distortion_risk, [bj.distortions.Wang(0.5)]),
]


@pytest.mark.parametrize("X", [TOTAL, bj.Gamma(3, 2), TOTAL.truncate(-1, 1e4)])
def test_each_method_gives_the_figures_with_errors_that_cover_them(X):
    levels = np.array([[0.01, 0.9], [0.995, 1 - 1e-13]])
    var = GAMMA.isf(1 - levels)
    es = 6 * stats.gamma.sf(var, 4, scale=2) / (1 - levels)
    table = bj.risk_table(X, levels)
    assert table.mean == pytest.approx(6, rel=1e-9)
    assert np.array_equal(table.level, levels)
    assert np.all(np.abs(table.var / var - 1) <= table.var_error + 1e-14)
    assert np.all(np.abs(table.es / es - 1) <= table.es_error + 1e-14)
    assert max(table.var_error.max(), table.es_error.max()) < 1e-8
    assert np.array_equal(table.var, bj.value_at_risk(X, levels))
    assert np.array_equal(table.es, bj.expected_shortfall(X, levels))


def test_scenarios_print_as_a_table():
    table = bj.risk_table([0, 10, 50], [0.5, 0.9], weights=[80, 15, 5])
    rows = [line.split() for line in str(table).splitlines()]
    assert [[row[0], row[1], row[3]] for row in rows[1:3]] == [
        ["50%", "0", "8"],
        ["90%", "10", "30"],
    ]
    assert rows[3] == ["Mean", "4"]
    assert json.loads(json.dumps(table.to_dict()))["var"] == [0, 10]


@pytest.mark.parametrize(("measure", "arguments"), MEASURES)
def test_a_tolerance_out_of_reach_is_warned_of(measure, arguments):
    for X in TOTAL, bj.Gamma(3, 2):
        with pytest.warns(bj.AccuracyWarning, match="may be off by"):
            measure(X, *arguments, rtol=1e-16)
        measure(X, *arguments, rtol=1e-9)


@pytest.mark.parametrize(("measure", "arguments"), MEASURES)
@pytest.mark.parametrize("rtol", [0, -1e-6, 2, float("nan"), "tight"])
def test_a_bad_tolerance_is_refused(measure, arguments, rtol):
    with pytest.raises((TypeError, ValueError), match="rtol must"):
        measure(TOTAL, *arguments, rtol=rtol)
