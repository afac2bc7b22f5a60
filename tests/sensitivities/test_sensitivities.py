"""The public call: its figures, its result, and the standard error from fits."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump.measures import ES, AdjustedES, VaR

CELL = bj.Compound(bj.Poisson(100), bj.LogNormal(1, 2))
MOTOR = bj.Compound(bj.NegativeBinomial(4, 0.2), bj.Lomax(2.5, 3))
FIRE = bj.Compound(bj.Poisson(2), bj.Pareto(1.4, 10))
MEAN = AdjustedES(1, 1)


@pytest.mark.parametrize(
    ("model", "measure", "expected"),
    [  # To six digits, by extrapolated differences of an earlier engine.
        (CELL, VaR(0.999), [82.70013, 15910.27, 62893.43]),
        (CELL, ES(0.999), [119.5704, 25744.05, 113067.2]),
        (
            MOTOR + FIRE,
            VaR(0.995),
            [8.73192, -221.5866, -33.46564, 12.94579, 289.3158, -2255.154, 78.16138],
        ),
        (
            MOTOR + FIRE,
            ES(0.995),
            [8.587373, -216.541, -33.11177, 12.52948, 934.8475, -12299.96, 258.9299],
        ),
    ],
)
def test_reference_figures(model, measure, expected):
    found = bj.sensitivities(model, measure)
    assert found.value == measure(model)
    assert found.derivatives == pytest.approx(expected, rel=1e-5, abs=0)
    assert found.stderr is None


def test_the_elasticities_of_all_amounts_add_up_to_1():
    """Euler's theorem, since a risk measure is in the units of the loss."""
    lower = bj.treaties.ExcessOfLoss(15, 10, 3, 14, share=0.9)
    net = bj.cede(FIRE, {"xl": lower, "qs": bj.treaties.Proportional(0.2)}).net
    only = [
        "severity.minimum",
        "xl.attachment",
        "xl.limit",
        "xl.annual_deductible",
        "xl.annual_limit",
    ]
    assert bj.sensitivities(net, ES(0.99), only=only).elasticities.sum() == pytest.approx(1, 1e-6)


def test_it_prints_by_rank_and_converts_in_order():
    found = bj.sensitivities(bj.Portfolio({"<b>": FIRE, "motor": MOTOR}), VaR(0.995))
    assert found.parameters.tolist() == [2, 1.4, 10, 4, 0.2, 2.5, 3]
    lines = str(found).splitlines()
    assert [line.split()[0] for line in lines[1:4]] == [
        "<b>.severity.alpha",
        "<b>.severity.minimum",
        "<b>.count.mean",
    ]
    assert lines[-1] == "99.5% VaR: 820.4512"
    assert "&lt;b&gt;.count.mean" in found._repr_html_()
    assert json.loads(json.dumps(found.to_dict()))["elasticities"] == found.elasticities.tolist()
    assert str(pickle.loads(pickle.dumps(found))) == str(found)
    pytest.importorskip("pandas")
    assert found.to_frame()["derivative"].to_dict() == dict(
        zip(found.names, found.derivatives, strict=True)
    )


def test_data_are_held_fixed():
    found = bj.sensitivities(bj.EventTable([0.1, 0.2], [10, 30]), ES(0.99))
    assert found.names == ()
    assert "Held fixed: the rows of event tables." in str(found)


def test_an_infinite_figure():
    with pytest.warns(bj.AccuracyWarning, match="alpha, minimum: no derivative.* infinite"):
        found = bj.sensitivities(bj.Pareto(0.9), ES(0.99))
    assert found.value == math.inf
    assert np.isnan(found.derivatives).all()


MATRIX = [[1, 0.5, 0.1, 0.1], [0.5, 1, 0.1, 0.1], [0.1, 0.1, 1, 0.5], [0.1, 0.1, 0.5, 1]]


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"model": [1, 2]}, TypeError, "model must be a distribution"),
        ({"model": bj.cede(FIRE, bj.treaties.StopLoss(9))}, TypeError, "pass its net"),
        ({"model": bj.Portfolio([FIRE] * 4, bj.copulas.Gaussian(MATRIX))}, TypeError, "one-factor"),
        ({"measure": 0.99}, TypeError, "measure must be one of"),
        ({"measure": VaR}, TypeError, "measure must be one of"),
        ({"only": "sever"}, ValueError, "'sever'; the model has count.mean, severity.mu"),
        ({"only": [1]}, TypeError, "only must hold names"),
    ],
)
def test_bad_input(change, error, words):
    with pytest.raises(error, match=words):
        bj.sensitivities(**{"model": CELL, "measure": VaR(0.99)} | change)


def test_the_standard_error_of_a_lognormal_quantile():
    """The estimates are independent, with variances sigma^2 / n and sigma^2 / 2n."""
    fit = bj.fit_severity(bj.LogNormal(1, 2).rvs(400, seed=1), "lognormal")
    found, z = bj.sensitivities(fit, VaR(0.99)), stats.norm.ppf(0.99)
    expected = found.value * fit.sigma * math.sqrt((1 + z * z / 2) / 400)
    assert found.stderr == pytest.approx(expected, rel=1e-4)
    assert bj.sensitivities(fit, VaR(0.99), only="mu").stderr is None


def test_one_fit_used_twice_is_one_source_of_error():
    """Each sample has a mean of 4, whose variance is 4 / n."""
    first, second = (bj.fit_counts(counts, "poisson") for counts in ([3, 5, 4, 4], [4, 4, 2, 6]))
    copy = pickle.loads(pickle.dumps(first))
    for other, expected in (first, 2), (copy, 2), (second, math.sqrt(2)), (bj.Poisson(4), 1):
        assert bj.sensitivities(first + other, MEAN).stderr == pytest.approx(expected, rel=1e-5)


def test_the_standard_error_of_an_annual_loss_is_the_spread_of_refits():
    """The standard deviation of 300 refits has a standard error of about 4%."""
    claims, rng, level = bj.GPD(0.2, 1), np.random.default_rng(1), 0.99

    def fitted():
        return bj.fit_annual_loss(claims.rvs(rng.poisson(4000), seed=rng), 400, threshold=0.5)

    spread = np.std([bj.value_at_risk(fitted(), level, rtol=1e-4) for _ in range(300)], ddof=1)
    stated = np.mean([bj.sensitivities(fitted(), VaR(level)).stderr for _ in range(5)])
    assert stated == pytest.approx(spread, rel=3 * 0.042)


def test_tornado():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    found = bj.sensitivities(bj.Portfolio({"$\\x$": FIRE, "motor": MOTOR}), VaR(0.995))
    ax = bj.plot.tornado(found, 2, ax=figure.subplots())
    figure.draw_without_rendering()  # It would raise if the name were parsed.
    assert [bar.get_width() for bar in ax.patches] == found.elasticities[1:3].tolist()
    assert ax.get_yticklabels()[0].get_text() == "\\$\\x\\$.severity.alpha"
    assert ax.yaxis_inverted()
    with pytest.raises(ValueError, match="some elasticity"):
        bj.plot.tornado(bj.sensitivities(bj.Empirical([1, 2]), ES(0.5)), ax=ax)
    with pytest.raises(TypeError, match="sensitivities must be"):
        bj.plot.tornado(FIRE, ax=ax)
