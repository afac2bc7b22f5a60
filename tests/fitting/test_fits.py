"""Fitting severities and counts, and Hill's estimator. All data is synthetic unless it is read."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bigjump as bj
from tests.fitting.test_annual_loss import DANISH, needs_danish

LIABILITY = Path(DANISH).with_name("loss_alae.csv") if DANISH else Path()

# Each family's parameters, and scipy's form of it.
PEERS = {
    bj.Lomax: ((2, 3), lambda alpha, scale: stats.lomax(alpha, 0, scale)),
    bj.GPD: ((-0.2, 3), lambda xi, scale: stats.genpareto(xi, 0, scale)),
    bj.LogNormal: ((1, 2), lambda mu, sigma: stats.lognorm(sigma, 0, np.exp(mu))),
    bj.Weibull: ((0.6, 3), lambda shape, scale: stats.weibull_min(shape, 0, scale)),
    bj.Burr: ((2, 0.7, 3), lambda c, k, scale: stats.burr12(c, k, 0, scale)),
    bj.Frechet: ((1.3, 2), lambda alpha, scale: stats.invweibull(alpha, 0, scale)),
    bj.Levy: ((2,), lambda scale: stats.levy(0, scale)),
    bj.Gamma: ((2.5, 2), lambda shape, scale: stats.gamma(shape, 0, scale)),
    bj.Exponential: ((4,), lambda scale: stats.expon(0, scale)),
}


def observed(law, size):
    """Losses, each with its own truncation point, and censored at one limit."""
    losses = law.rvs(size, random_state=1)
    points = law.ppf(stats.uniform(0, 0.4).rvs(size, random_state=2)) * (np.arange(size) % 3 > 0)
    losses, points, limit = losses[losses > points], points[losses > points], law.ppf(0.95)
    return np.minimum(losses, limit), points, losses > limit


@pytest.mark.parametrize(
    ("family", "size"), [(f, 1500) for f in PEERS] + [(bj.LogNormal, 30_000), (bj.GPD, 30_000)]
)
def test_maximum_and_information_match_scipys_likelihood(family, size):
    truth, peer = PEERS[family]
    losses, points, censored = observed(peer(*truth), size)

    def likelihood(parameters):
        law = peer(*parameters)
        seen = law.logpdf(losses[~censored]).sum() + law.logsf(losses[censored]).sum()
        return seen - law.logsf(points).sum()

    fit = bj.fit_severity(losses, family, points, censored)
    best = np.array(list(fit.parameters.values()))
    assert fit.log_likelihood == pytest.approx(likelihood(best), abs=1e-7)
    assert fit.aic == pytest.approx(2 * len(truth) - 2 * likelihood(best), abs=1e-6)
    assert np.all(np.abs(best - truth) < 4 * np.array(list(fit.stderr.values())))
    # In these directions the slope is 0 and the information is the identity.
    step = 0.01
    moves = step * np.linalg.cholesky(fit.covariance).T
    slopes = [(likelihood(best + a) - likelihood(best - a)) / (2 * step) for a in moves]
    assert slopes == pytest.approx(np.zeros(len(truth)), abs=1e-3)
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    information = [
        [-sum(i * j * likelihood(best + i * a + j * b) for i, j in signs) for a in moves]
        for b in moves
    ]
    assert np.divide(information, 4 * step**2) == pytest.approx(np.eye(len(truth)), abs=3e-3)


def test_censoring_matches_scipys_fit():
    losses = stats.weibull_min(0.7, 0, 5).rvs(500, random_state=1)
    data = stats.CensoredData.right_censored(np.minimum(losses, 12), losses > 12)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    fit = bj.fit_severity(np.minimum(losses, 12), "WEIBULL", censored=(losses > 12).astype(int))
    assert (fit.shape, fit.scale) == pytest.approx((shape, scale), rel=1e-4)


def test_lognormal_in_closed_form():
    logs = stats.norm(3, 1e-4).rvs(400, random_state=1)
    fit = bj.fit_severity(np.exp(logs), "log-normal")
    assert (fit.mu - 3, fit.sigma) == pytest.approx((logs.mean() - 3, logs.std()), abs=1e-10)
    errors = logs.std() / np.sqrt([400, 800])
    assert list(fit.stderr.values()) == pytest.approx(errors, rel=1e-3, abs=0)


def test_log_gamma_is_gamma_in_the_logarithms():
    logs, points, censored = observed(stats.gamma(4, 0, 0.5), 800)
    fit = bj.fit_severity(np.exp(logs), bj.LogGamma, np.exp(points) * (points > 0), censored)
    gamma = bj.fit_severity(logs, bj.Gamma, points, censored)
    assert (fit.shape, 1 / fit.rate) == pytest.approx((gamma.shape, gamma.scale), rel=1e-5)
    assert fit.log_likelihood == pytest.approx(gamma.log_likelihood - logs[~censored].sum())


def test_pareto_in_closed_form():
    losses = stats.pareto(1.5, 0, 10).rvs(400, random_state=1)
    for truncation, minimum, estimated in [
        (10, 10, 1),
        (None, losses.min(), 2),
        (1, losses.min(), 2),
    ]:
        fit = bj.fit_severity(losses, "pareto", truncation)
        alpha = 1 / np.log(losses / minimum).mean()
        assert fit.parameters == pytest.approx({"alpha": alpha, "minimum": minimum}, rel=1e-12)
        assert fit.stderr["alpha"] == pytest.approx(alpha / 20)
        likelihood = stats.pareto(alpha, 0, minimum).logpdf(losses).sum()
        assert fit.aic == pytest.approx(2 * estimated - 2 * likelihood)


@pytest.mark.parametrize("family", [*PEERS, bj.Pareto])
def test_the_unit_of_money_does_not_matter(family):
    truth, peer = PEERS.get(family, ((1.5,), stats.pareto))
    losses, points, censored = observed(peer(*truth), 600)
    fit = bj.fit_severity(losses, family, points, censored)
    for unit in (1e-60, 1e12):
        other = bj.fit_severity(unit * losses, family, unit * points, censored)
        assert other.sf(unit * losses) == pytest.approx(fit.sf(losses), rel=1e-5, abs=0)
        shift = np.sum(~censored) * np.log(unit)
        assert other.log_likelihood + shift == pytest.approx(fit.log_likelihood, abs=1e-7)


def test_truncation_where_the_tail_underflows():
    excesses = stats.expon(0, 2).rvs(3000, random_state=1)
    with pytest.warns(bj.AccuracyWarning, match="over 99.9% of the ground-up losses"):
        fit = bj.fit_severity(5000 + excesses, "exponential", 5000)
    assert (fit.sf(5000), fit.scale) == (0, pytest.approx(excesses.mean(), rel=1e-9))
    likelihood = stats.expon(0, excesses.mean()).logpdf(excesses).sum()
    assert fit.log_likelihood == pytest.approx(likelihood, abs=1e-6)
    assert fit.tail_distance < 1.3
    with pytest.warns(bj.AccuracyWarning):  # These two hold the exponential.
        others = bj.rank_severities(5000 + excesses, ["gamma", "weibull"], 5000)
    assert all(-1e-6 < other.log_likelihood - likelihood < 4 for other in others)


@pytest.mark.parametrize(
    ("family", "law", "truncation", "message"),
    [
        ("lomax", stats.gamma(2), None, "edge"),
        ("gpd", stats.uniform(), None, "edge"),
        ("gpd", stats.genpareto(-0.7), None, "look capped"),
        ("burr", stats.pareto(1), None, "edge"),
        ("gamma", stats.pareto(1), 1, "edge"),
        ("lognormal", stats.lomax(1, 1, 1e-1), 1, "edge"),
        ("weibull", stats.lomax(1, 1, 1e-1), 1, "edge"),
        ("frechet", stats.lomax(1, 1, 1e-1), 1, "edge"),
        ("lomax", stats.lomax(20), None, "flat"),
    ],
)
def test_doubtful_fits_warn(family, law, truncation, message):
    losses = law.ppf((np.arange(300) + 0.5) / 300)
    with pytest.warns(bj.AccuracyWarning) as caught:
        fit = bj.fit_severity(losses, family, truncation)
    assert message in str(caught[0].message)
    assert caught[0].filename == __file__
    assert np.isinf(list(fit.stderr.values())).all() == (message == "edge")


def test_a_fit_is_a_distribution_of_its_family():
    losses = stats.lognorm(1).rvs(300, random_state=1)
    made = bj.fit_severity(losses[losses > 0.5], bj.LogNormal, 0.5)
    fit = pickle.loads(pickle.dumps(made))
    assert isinstance(fit, bj.LogNormal)
    assert isinstance(fit, bj.FittedSeverity)
    assert (fit, hash(fit), repr(fit)) == (made, hash(made), repr(made))
    assert json.loads(json.dumps(fit.to_dict())) == made.to_dict()
    assert fit.truncated_share == pytest.approx(stats.norm(fit.mu, fit.sigma).cdf(np.log(0.5)))
    totals = [bj.Compound(bj.Poisson(5), X) for X in (fit, bj.LogNormal(**fit.parameters))]
    assert totals[0].sf(100) == totals[1].sf(100)
    assert bj.asymptotic_tail(totals[0], 100) == bj.asymptotic_tail(totals[1], 100)
    with pytest.raises(AttributeError, match="immutable"):
        fit.aic = 0


def test_tail_distance_matches_its_formula():
    losses = np.sort(stats.lomax(2).rvs(200, random_state=1)) + 1
    fit = bj.fit_severity(losses, "exponential", 1)
    law, ranks = stats.expon(1, fit.scale), np.arange(1, 201)
    formula = 100 - 2 * law.cdf(losses).sum() - (2 * ranks - 1) @ law.logsf(losses[::-1]) / 200
    assert fit.tail_distance == pytest.approx(formula, rel=1e-9)


def test_tail_distance_under_censoring_matches_quadrature():
    losses, points, censored = observed(stats.lomax(2), 60)
    censored[np.argmax(losses - points)] = True
    fit = bj.fit_severity(losses, "exponential", points, censored)
    depths = (losses - points) / fit.scale
    survival = stats.ecdf(stats.CensoredData.right_censored(depths, censored)).sf
    area, _ = integrate.quad(
        lambda r: (survival.evaluate(r) - np.exp(-r)) ** 2,
        0,
        depths.max(),
        points=depths,
        limit=500,
    )
    assert fit.tail_distance == pytest.approx(losses.size * area, rel=1e-8)


def test_ranking():
    losses = stats.lomax(1.5).rvs(3000, random_state=1)
    ranking = pickle.loads(pickle.dumps(bj.rank_severities(losses)))
    assert [fit.family for fit in ranking[:3]] == ["Lomax", "GPD", "Burr"]
    assert ranking["gpd"].xi == pytest.approx(1 / ranking[bj.Lomax].alpha, rel=1e-6)
    assert ranking[0].tail_distance < 1.3 < ranking["lognormal"].tail_distance
    assert (len(ranking), list(ranking.failures)) == (10, ["LogGamma"])
    assert "LogGamma was not fitted: losses must be above 1" in str(ranking)
    assert json.loads(json.dumps(ranking.to_dict()))["fits"][1]["family"] == "GPD"
    with pytest.raises(KeyError, match="above 1"):
        ranking["loggamma"]


@pytest.mark.parametrize(
    "losses",
    [
        [5],
        [5, 5, 5],
        [1, 2],
        [1, 1 + 1e-15, 1 + 2e-15],
        [1e-300, 1, 1e300],
        [5e-324, 1e-320, 1e-310],
        [1e300, 1e305, 1.7e308],
    ],
)
@pytest.mark.parametrize("truncated", [False, True])
def test_absurd_samples_are_fitted_or_refused(losses, truncated):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bj.AccuracyWarning)
        ranking = bj.rank_severities(losses, truncation=losses[0] / 2 if truncated else None)
    assert len(ranking) + len(ranking.failures) == 11
    assert all(np.isfinite(fit.aic) and fit.tail_distance >= 0 for fit in ranking)
    assert "nan" not in str(ranking) + "".join(map(repr, ranking))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 0], "lomax"), "losses must be positive, got 1 that"),
        (([1, 2, np.nan], "lomax"), "losses must hold numbers"),
        (([2, 2], "lomax"), "2 distinct uncensored sizes"),
        (([1, 2], "normal"), "family must be one of Pareto, "),
        (([1, 2], bj.Uniform), "got Uniform"),
        (([1, 2], bj.Lomax(2)), "as a class or by name"),
        (([1, 2], "lomax", 1.5), r"losses\[0\] = 1 under 1.5"),
        (([1, 2], "lomax", [1, 1, 1]), "one for each of the 2 losses"),
        (([1, 2], "lomax", -1), "truncation must not be negative"),
        (([1, 2], "lomax", [1, 2]), "must exceed its truncation"),
        (([1, 2], "lomax", None, [1, 1]), "leave some loss uncensored"),
        (([1, 2], "lomax", None, [5, 5]), "pass losses >= limits"),
        (([1, 2], "lomax", None, 2), "pass losses >= limit"),
        (([1, 2], "lomax", None, ["no", "yes"]), "censored must be"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bj.fit_severity(*arguments)


@needs_danish
@pytest.mark.skipif(not LIABILITY.is_file(), reason="loss_alae.csv is not beside the Danish file")
def test_published_liability_fits():
    """Loss Data Analytics, Table 14.6, which ignores the censoring and has four good digits."""
    table = np.loadtxt(LIABILITY, delimiter=",", skiprows=1)
    for column, published in [(0, [1.23766, 16228.15]), (1, [2.22304, 15133.6])]:
        fit = bj.fit_severity(table[:, column], "lomax")
        assert [fit.alpha, fit.scale] == pytest.approx(published, rel=1e-4)


def test_poisson_counts():
    counts = [3, 5, 4, 0, 6]
    fit = pickle.loads(pickle.dumps(bj.fit_counts(counts)))
    assert isinstance(fit, bj.Poisson)
    assert (fit.mean(), fit.stderr["mean"]) == pytest.approx((3.6, np.sqrt(3.6 / 5)))
    assert fit.aic == pytest.approx(2 - 2 * stats.poisson(3.6).logpmf(counts).sum())
    assert bj.Compound(fit, bj.Exponential(2)).mean() == pytest.approx(7.2)


@pytest.mark.parametrize(("n", "p"), [(0.2, 0.1), (5, 0.3), (40, 1e-4)])
def test_negative_binomial_counts(n, p):
    counts = stats.nbinom(n, p).rvs(200, random_state=1)
    fit = bj.fit_counts(counts)

    def cost(logs):
        return -stats.nbinom(*np.exp(logs)).logpmf(counts).sum()

    options = {"xatol": 1e-8, "fatol": 1e-9}
    peer = optimize.minimize(cost, np.log([n, p]), method="Nelder-Mead", options=options)
    assert [fit.n, fit.p] == pytest.approx(np.exp(peer.x), rel=1e-4, abs=0)
    assert fit.log_likelihood == pytest.approx(-peer.fun, abs=1e-6)
    for move in 0.03 * np.linalg.cholesky(fit.covariance).T:
        rises = [cost(np.log([fit.n, fit.p] + sign * move)) - peer.fun for sign in (1, -1)]
        assert sum(rises) == pytest.approx(0.03**2, rel=0.01)


def test_counts_at_an_edge_warn():
    with pytest.warns(bj.AccuracyWarning, match="no more than Poisson"):
        fit = bj.fit_counts([4, 5, 4, 5], "negative binomial")
    assert (fit.mean(), fit.var()) == pytest.approx((4.5, 4.5), rel=1e-4)
    with pytest.warns(bj.AccuracyWarning, match="no period has a loss"):
        bj.fit_counts([0, 0])


@pytest.mark.parametrize("counts", [[1.5, 2], [-1, 2], [1e10], []])
def test_bad_counts(counts):
    with pytest.raises(ValueError, match="counts must be"):
        bj.fit_counts(counts)


def test_empty_years_count():
    dates = np.array(["1970-01-01", "1967-12-31", "1970-06-01"], "datetime64[D]")
    losses = bj.Losses(np.array([7.0, 8, 9]), dates, "loss")
    assert bj.yearly_counts(losses).tolist() == [1, 0, 0, 2]
    assert bj.fit_counts(losses, bj.Poisson).mean() == 0.75
    with pytest.raises(ValueError, match="must all have dates"):
        bj.fit_counts(bj.Losses(losses.values, None, "loss"))


def test_hill():
    losses = [0, 8, 1, 2, 0, 8, 2]
    every = bj.hill(losses)
    assert (every.k.tolist(), every.threshold.tolist()) == ([1, 2, 3, 4], [8, 2, 2, 1])
    assert every.xi / np.log(2) == pytest.approx([0, 2, 4 / 3, 2])
    one = bj.hill(losses, 4)
    assert (one.k, one.alpha, one.stderr) == pytest.approx((4, 1 / np.log(4), 0.5 / np.log(4)))
    assert json.loads(json.dumps(one.to_dict()))["k"] == 4
    assert bj.hill(losses, [[2], [4]]).alpha.shape == (2, 1)
    with pytest.warns(bj.AccuracyWarning, match="2 largest losses all equal 8"):
        assert bj.hill(losses, 1).alpha == np.inf
    for k in (0, 5, 1.5, np.inf):
        with pytest.raises(ValueError, match="k must be a whole number from 1 to 4"):
            bj.hill(losses, k)
