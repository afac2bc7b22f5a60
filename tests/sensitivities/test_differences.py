"""Differences alone, against closed forms. Each stated error must cover the true one."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import bigjump as bj
from bigjump._sensitivities import dispatch
from bigjump.measures import ES, AdjustedES, VaR
from bigjump.treaties import ExcessOfLoss, Proportional

Z = stats.norm.ppf(0.99)


@pytest.fixture(autouse=True)
def _no_passes(monkeypatch):
    monkeypatch.setattr(dispatch, "METHODS", ())


def check(model, measure, expected, only=None):
    found = bj.sensitivities(model, measure, only=only)
    assert found.derivatives == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert (np.abs(found.derivatives - expected) <= found.errors + 1e-13).all()
    return found


def test_pareto():
    """VaR = m p^(-1/a), and ES = VaR a / (a - 1)."""
    var = 5 * 0.01 ** (-1 / 3)
    slope = var * math.log(0.01) / 9
    check(bj.Pareto(3, 5), VaR(0.99), [slope, var / 5])
    check(bj.Pareto(3, 5), ES(0.99), [1.5 * slope - var / 4, 1.5 * var / 5])


def test_beside_an_infinite_figure():
    a = 1.0001
    es = 0.1 ** (-1 / a) * a / (a - 1)
    check(bj.Pareto(a), ES(0.9), [es * (math.log(0.1) / a**2 + 1 / a - 1 / (a - 1)), es])


def test_distortions_and_the_adjusted_es():
    """Wang's shift moves a lognormal's mu by shift * sigma. An exponential's ES is 1 - log p."""
    price = math.exp(1 + 0.5 * 0.8 + 0.8**2 / 2)
    check(bj.LogNormal(1, 0.8), bj.distortions.Wang(0.5), [price, price * (0.5 + 0.8)])
    check(bj.Exponential(3), lambda u: u**0.5, [2])
    check(bj.Exponential(3), AdjustedES(0.4, 2), [0.5 + 0.5 * (1 - math.log(0.25))])
    check(bj.Uniform(1, 5), bj.distortions.ConstantCostOfCapital(0.25), [0.4, 0.6])


def test_a_product_and_a_maximum():
    """A product of lognormals is one. The largest of Poisson many Paretos is (r / -log q)^(1/a)."""
    var = math.exp(1 + 0.5 * Z)
    product = bj.LogNormal(0, 0.3) * bj.LogNormal(1, 0.4)
    check(product, VaR(0.99), [var, var * Z * 0.6, var, var * Z * 0.8])
    var = (10 / -math.log(0.99)) ** 0.5
    check(
        bj.Maximum(bj.Poisson(10), bj.Pareto(2)),
        VaR(0.99),
        [var / 20, -var * math.log(var) / 2, var],
    )


@pytest.mark.parametrize("rho", [0.4, 1])
def test_normal_lines_under_a_gaussian_copula(rho):
    sd = math.sqrt(1 + 4 + 4 * rho)
    book = bj.Portfolio([bj.Normal(5, 1), bj.Normal(7, 2)], bj.copulas.Gaussian(rho))
    only = ["lines[0].sd", "copula"]
    found = check(book, VaR(0.99), [Z * (1 + 2 * rho) / sd, Z * 2 / sd], only)
    assert found.notes == ("", "the derivative from below only" if rho == 1 else "")


def test_annual_terms():
    """Excesses of an exponential are exponential, so the layer's total is a mixture of gammas."""
    n, rate = np.arange(1, 60), 4 * math.exp(-1)

    def tail(x, step=0):
        return stats.poisson.pmf(n - step, rate) @ stats.gamma.sf(x, n)

    mean, more = (integrate.quad(tail, 2, 7, (step,), epsabs=1e-13)[0] for step in (0, 1))
    treaty = ExcessOfLoss(1, math.inf, annual_deductible=2, annual_limit=5, share=0.5)
    ceded = bj.cede(bj.Compound(bj.Poisson(4), bj.Exponential()), {"xl": treaty}).ceded
    expected = [(more - mean) * rate / 8, (mean - more) * rate / 2, (tail(7) - tail(2)) / 2]
    check(ceded, AdjustedES(1, 1), [*expected, tail(7) / 2, mean], ["count", "xl"])


def test_the_end_of_a_range():
    found = check(
        bj.cede(bj.Exponential(2), Proportional(0)).net,
        ES(0.9),
        [1 + math.log(10), -2 - 2 * math.log(10)],
    )
    assert found.notes == ("", "the derivative from above only")


def test_a_var_on_an_atom():
    """Nearly every loss is at the limit, and a Poisson(2) count has a 99% quantile of 6."""
    year = bj.Compound(bj.Poisson(2), bj.Pareto(0.001).layer(1, 20))
    check(year, VaR(0.99), [0, 0, 0, 0, 6])
    found = bj.sensitivities(bj.Poisson(10_000), VaR(0.99))
    assert found.derivatives.tolist() == [0]
    assert "moves in steps" in str(found)


def test_the_es_of_a_finely_discrete_total():
    """In the rate it is E[(S + Y - v)+ - (S - v)+] / (1 - q), which jumps at each atom."""
    claim = bj.Empirical(bj.LogNormal(1, 1).rvs(500, seed=2).round(2))
    year = bj.Compound(bj.Poisson(20), claim)
    var = bj.value_at_risk(year, 0.99)
    more, now = (bj.stop_loss(total, var, rtol=1e-10) for total in (year + claim, year))
    check(year, ES(0.99), [(more - now) / 0.01])


def test_a_jump():
    gap = bj.Mixture([bj.Uniform(0, 1), bj.Uniform(2, 3)], [0.9, 0.1])
    with pytest.warns(bj.AccuracyWarning, match=r"weights\[0\]: no derivative.*jumps.*just below"):
        found = bj.sensitivities(gap, VaR(0.9))
    assert found.derivatives == pytest.approx([0, 1, 0, 0, math.nan, math.nan], nan_ok=True)
    assert "just above" in found.notes[5]
    with pytest.warns(bj.AccuracyWarning, match="mean: no derivative.*jumps"):
        assert np.isnan(bj.sensitivities(bj.Poisson(1), VaR(2 / math.e)).derivatives[0])


def test_a_kink_and_what_is_beside_one():
    """The VaR is min(9, limit)."""
    with pytest.warns(
        bj.AccuracyWarning, match="limit: .* kink, with slopes of 1 below and 0 above"
    ):
        found = bj.sensitivities(bj.Uniform(0, 12).layer(0, 9), VaR(0.75), only="limit")
    assert np.isnan(found.derivatives[0])
    for limit, slope in (9 - 1e-6, 1), (9 + 1e-6, 0):
        found = bj.sensitivities(bj.Uniform(0, 12).layer(0, limit), VaR(0.75), only="limit")
        assert found.derivatives[0] == pytest.approx(slope, abs=1e-6)


def test_a_second_derivative_that_jumps_is_no_kink():
    """E[(X - a)+] has the slope -P(X > a), which is -1 at 0."""
    for law in bj.Exponential(), bj.Weibull(0.3):
        check(law.layer(0), AdjustedES(1, 1), [-1], "attachment")


def test_a_figure_of_0():
    found = check(bj.Normal(0, 2), VaR(0.5), [1, 0])
    assert np.isnan(found.elasticities).all()


def test_a_rough_figure_warns(monkeypatch):
    from bigjump._sensitivities import figure

    exact = figure._figure

    def rough(law, measure, rtol):
        value = exact(law, measure, rtol).value
        return figure.Inexact(value * (1 + 1e-4 * math.sin(1e9 * value)), 1e-4 * value)

    monkeypatch.setattr(figure, "_figure", rough)
    with pytest.warns(bj.AccuracyWarning, match="too rough .* in scale"):
        found = bj.sensitivities(bj.Exponential(), VaR(0.9))
    assert abs(found.derivatives[0] - math.log(10)) < found.errors[0] < 0.01


def test_too_many_differences_are_refused_unless_they_are_named():
    total = sum(bj.Normal(k, 1) for k in range(501))
    with pytest.raises(ValueError, match=r"1,002 parameters .* only=\['terms\[0\].mean'\]"):
        bj.sensitivities(total, VaR(0.99))
    check(
        bj.Mixture([bj.Exponential()] * 501, [1 / 501] * 501),
        AdjustedES(1, 1),
        [1 / 501],
        "parts[7]",
    )
