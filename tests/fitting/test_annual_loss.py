"""Fitting a tail and a year of losses."""

import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump._capital import bootstrap as _capital_bootstrap
from bigjump._capital.pooling import pooled
from bigjump._capital.thresholds import _round_thresholds

# The Danish fire losses are not ours to ship. Set this to a copy, with columns Date and Loss.
DANISH = os.environ.get("BIGJUMP_DANISH_CSV", "")
needs_danish = pytest.mark.skipif(
    not Path(DANISH).is_file(), reason="BIGJUMP_DANISH_CSV is not set"
)


@pytest.mark.parametrize("xi", [-0.3, 0, 0.5, 3])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_fit_is_at_least_as_likely_as_scipys(xi, unit):
    excesses = stats.genpareto(xi, scale=2).rvs(400, random_state=1)
    peer_xi, _, peer_scale = stats.genpareto.fit(excesses, xi, floc=0, scale=2)
    fit = bj.fit_gpd(unit * np.r_[excesses + 5, 1, 5], 5 * unit)
    assert (fit.xi, fit.scale / unit) == pytest.approx((peer_xi, peer_scale), abs=1e-3)
    assert fit.exceedances == 400
    costs = [
        stats.genpareto.nnlf((a, 0, b), excesses)
        for a, b in [(fit.xi, fit.scale / unit), (peer_xi, peer_scale)]
    ]
    assert costs[0] <= costs[1] + 1e-9


@pytest.mark.parametrize(("xi", "size"), [(-0.4, 300), (0.5, 300), (-0.4, 20_000), (2, 20_000)])
def test_fit_solves_the_likelihood_equation(xi, size):
    """That of Grimshaw (1993). The larger samples are binned for the search."""
    excesses = stats.genpareto(xi).rvs(size, random_state=1)
    fit = bj.fit_gpd(excesses, 0)

    def score(ratio):
        return (1 + np.log1p(ratio * excesses).mean()) * np.mean(1 / (1 + ratio * excesses)) - 1

    ratio = fit.xi / fit.scale
    assert score(ratio * (1 - 1e-7)) * score(ratio * (1 + 1e-7)) < 0


def test_capped_losses_warn():
    with pytest.warns(bj.AccuracyWarning, match="look capped"):
        bj.fit_gpd(np.minimum(stats.lomax(1).rvs(500, random_state=1), 3), 1)


def test_annual_loss():
    losses = stats.lomax(3).rvs(1000, random_state=2)
    model = pickle.loads(pickle.dumps(bj.fit_annual_loss(losses, 8)))
    body = np.sort(losses)[:900]
    assert (model.rate, model.exceedances, model.threshold) == (125, 100, body[-1])
    tail_mean = stats.genpareto(model.xi, model.threshold, model.scale).mean()
    assert model.mean() == pytest.approx((body.sum() + 100 * tail_mean) / 8, rel=1e-12)
    assert bj.fit_annual_loss(losses, 8, threshold=0).exceedances == 1000


@needs_danish
def test_mcneil_1997():
    losses = bj.read_losses(DANISH)
    shapes = [round(bj.fit_gpd(losses, threshold).xi, 2) for threshold in (3, 4, 5, 10, 20)]
    assert shapes == [0.67, 0.72, 0.63, 0.50, 0.68]


@needs_danish
@pytest.mark.parametrize(
    ("threshold", "var", "es"),
    [
        (10, [1300.524, 2036.757], [1896.799, 3374.7]),
        (20, [1879.826, 4267.004], [4455.624, 12013.81]),
    ],
)
def test_danish_capital(threshold, var, es):
    """The true values, good to six digits, are from a tilted FFT on two grids."""
    losses = bj.read_losses(DANISH)
    model = bj.fit_annual_loss(losses, losses.years, threshold)
    for estimate, truth in [(bj.estimate_var, var), (bj.estimate_es, es)]:
        result = estimate(model, [0.995, 0.999], seed=1)
        assert np.all(np.abs(result.value - truth) < 4.5 * result.stderr + 1e-5 * result.value)


def synthetic_years(counts):
    dates = np.repeat(np.arange(len(counts)), counts).astype("datetime64[Y]")
    return bj.Losses(stats.lomax(4).rvs(dates.size, random_state=3), dates, "loss")


def test_results_become_dicts():
    model = bj.fit_annual_loss(stats.lomax(3).rvs(1000, random_state=2), 8)
    figures, tail = json.loads(json.dumps([model.to_dict(), model.tail.to_dict()]))
    assert (figures["rate"], figures["N"]) == (125, {"type": "Poisson", "mean": 125})
    assert tail["xi_stderr"] == pytest.approx((1 + figures["xi"]) / 10)


def test_negative_binomial_year():
    counts = [60, 100, 300, 140, 90, 210]
    losses = synthetic_years(counts)
    model = pickle.loads(pickle.dumps(bj.fit_annual_loss(losses, 6, count="auto")))
    assert isinstance(model.N, bj.NegativeBinomial)
    assert model.mean() == pytest.approx(bj.fit_annual_loss(losses, 6).mean(), rel=1e-12)
    # Six such years say little of the mean count: its standard error is a fifth of it, where
    # that of a Poisson count is 3%.
    result = bj.bootstrap_capital(model, 0.9, resamples=19, confidence=0.9, seed=1)
    assert result.var_high > 1.5 * result.var_low
    with pytest.raises(ValueError, match="years must be the 6 calendar years"):
        bj.fit_annual_loss(losses, 5.5, count="auto")
    with pytest.raises(ValueError, match="with dates"):
        bj.fit_annual_loss(losses.values, 6, count=bj.NegativeBinomial)


@pytest.mark.parametrize(("threshold", "years"), [(0.1, 0.1), (1.5, 0.1), (4, 0.1), (4, 0.6)])
def test_pooling_small_losses_keeps_the_quantiles(threshold, years):
    model = bj.fit_annual_loss(stats.gamma(1).rvs(2000, random_state=1), years, threshold)
    total, levels = pooled(model), [0.5, 0.999]
    assert total._model.terms < 2100
    expected = bj.value_at_risk(model, levels)
    assert bj.value_at_risk(total, levels) == pytest.approx(expected, rel=1e-5, abs=0)


def test_bootstrap_of_a_nearly_normal_year():
    """Its median is the observed total over the years, with a variance of sum(x^2) / years^2.

    The count, the body and the tail each give a fair share of that.
    """
    losses = stats.lomax(6).rvs(5000, random_state=1)
    model = bj.fit_annual_loss(losses, 5, threshold=0.5)
    result = bj.bootstrap_capital(model, 0.5, resamples=99, confidence=0.8, seed=1)
    stderr, z = np.sqrt(losses @ losses) / 5, stats.norm.ppf(0.9)
    noise = np.sqrt(0.1 * 0.9 / 99) / stats.norm.pdf(z)  # Of a sample quantile.
    ends = (np.array([result.var_low, result.var_high]) - result.var) / stderr
    assert ends == pytest.approx([-z, z], abs=3 * noise)


def test_bootstrap_of_a_tail_matches_the_delta_method():
    """With the covariance of Smith (1987), and the VaR of a single big loss."""
    size, rate, level = 2000, 0.1, 0.9999
    model = bj.fit_annual_loss(stats.genpareto(0.5).rvs(size, random_state=1), size / rate, 0)
    xi, depth = model.xi, np.log(rate / (1 - level))
    by_rate = xi / -np.expm1(-xi * depth)
    slopes = np.array([by_rate * depth / xi - 1 / xi, 1])
    variance = (1 + xi) * slopes @ [[1 + xi, -1], [-1, 2]] @ slopes + by_rate**2
    result = bj.bootstrap_capital(model, level, resamples=199, confidence=0.8, seed=1)
    ends = np.log(np.array([result.var_low, result.var_high]) / result.var)
    z = stats.norm.ppf(0.9)
    noise = np.sqrt(0.1 * 0.9 / 199) / stats.norm.pdf(z)
    assert ends / np.sqrt(variance / size) == pytest.approx([-z, z], abs=3 * noise)


def test_a_var_in_the_body_is_resampled_from_the_observed_losses():
    """At so low a rate, the VaR is the median loss. That is 1 or 100, and nothing between."""
    losses = np.r_[np.repeat([1, 100], [50, 30]), 200 + stats.expon.rvs(size=20, random_state=1)]
    model = bj.fit_annual_loss(losses, 100_000, threshold=200)
    result = bj.bootstrap_capital(model, 0.9995, resamples=19, confidence=0.9, seed=1)
    assert (result.var_low, result.var_high) == pytest.approx((1, 100), rel=0.02)


def test_failed_resamples_widen_the_interval(monkeypatch):
    calls = iter(range(100))

    def flaky(excesses):
        if next(calls) % 10 == 0:
            raise ValueError
        return 0.3, 1.0

    model = bj.fit_annual_loss(stats.lomax(3).rvs(1000, random_state=2), 8)
    monkeypatch.setattr(_capital_bootstrap, "gpd_of_excesses", flaky)
    with pytest.warns(bj.AccuracyWarning, match="2 of 19 bootstrap resamples gave no figure"):
        result = bj.bootstrap_capital(model, [0.99], resamples=19, confidence=0.9, seed=1)
    assert (result.failed, result.var_low[0], result.var_high[0]) == (2, 0, np.inf)
    assert "2 resamples gave no figure" in str(result)


def test_too_few_resamples_warn():
    model = bj.fit_annual_loss(stats.lomax(3).rvs(1000, random_state=2), 8)
    with pytest.warns(bj.AccuracyWarning, match="take at least 39"):
        result = bj.bootstrap_capital(model, 0.99, resamples=3, seed=1)
    assert json.loads(json.dumps(result.to_dict()))["resamples"] == 3


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_round_thresholds_span_the_chosen_one(unit):
    losses = unit * (1000 + stats.lomax(3).rvs(2000, random_state=1))
    thresholds = sorted(_round_thresholds(np.sort(losses), 160))
    counts = np.array([np.sum(losses > threshold) for threshold in thresholds])
    assert np.abs(np.log2(counts / 160) - [2, 1, -1, -2]).max() <= 0.5
    assert all(float(f"{threshold:.5g}") == threshold for threshold in thresholds)


@pytest.mark.parametrize("level", [0.3, 0.999])
def test_capital_by_threshold_at_a_low_rate(level):
    """The lower VaR lies among the observed losses, where a smooth body would not do."""
    losses = np.r_[np.repeat([0, 1, 7], 40), 8 + stats.lomax(3).rvs(60, random_state=1)]
    table = bj.capital_by_threshold(losses, 90, level, thresholds=[8])
    assert [row["threshold"] for row in table.to_dict()["rows"]] == [8]
    model = bj.fit_annual_loss(losses, 90, 8)
    exact = [bj.value_at_risk(model, level), bj.expected_shortfall(model, level)]
    assert table[0].var + table[0].es == pytest.approx(exact, rel=4 * 5e-4, abs=0)  # 4 errors.
