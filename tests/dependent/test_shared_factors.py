"""Cells under a shared frequency factor and a shared severity factor."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaincc, gammaln

import bigjump as bj

CELLS = [(bj.Poisson(2), bj.Exponential()), (bj.Poisson(3), bj.Exponential())]
GAMMA = stats.gamma(4, scale=0.25)


def rule(law, step):
    """The trapezoidal rule in the factor's normal score."""
    if law is None:
        return np.ones(1), np.ones(1)
    z = np.arange(-8, 12, step)
    return law.isf(stats.norm.sf(z)), stats.norm.pdf(z) * step


def true_tail(frequency, severity, x, rate=5):
    """A Poisson sum of exponentials passes x as often as a Poisson(x) count falls short of it."""
    step = 0.005 if frequency is None or severity is None else 0.1
    (thetas, first), (scales, second) = rule(frequency, step), rule(severity, step)
    means, points = np.minimum(rate * thetas[:, None], 4000), np.minimum(x / scales, 4000)
    return first @ stats.ncx2.cdf(2 * means, 2, 2 * points) @ second


def assert_covers(found, true):
    assert np.all(np.abs(found.value - true) < 4 * found.stderr)


@pytest.mark.parametrize(
    ("frequency", "severity", "x"),
    [
        (GAMMA, None, 60),
        (stats.lognorm(0.5), None, 200),
        (stats.pareto(3), None, 1000),
        (None, stats.pareto(2), 1e8),
        (None, stats.lognorm(0.5), 400),
        (GAMMA, stats.lognorm(0.3), 100),
        (GAMMA, stats.pareto(2.5), 1e5),
    ],
)
def test_far_tails_that_the_factors_carry(frequency, severity, x):
    bank = bj.Cells(CELLS, frequency_factor=frequency, severity_factor=severity)
    assert_covers(bj.estimate_tail(bank, x, rtol=0.02, seed=1), true_tail(frequency, severity, x))


@pytest.mark.parametrize("rate", [1e-4, 20])
def test_a_gamma_factor_makes_the_whole_count_negative_binomial(rate):
    bank = bj.Cells([(bj.Poisson(rate), bj.Lomax(1.5))] * 2, frequency_factor=bj.Gamma(2, 0.5))
    true = bj.Compound(bj.NegativeBinomial(2, 1 / (1 + rate)), bj.Lomax(1.5)).sf(1e4)
    assert_covers(bj.estimate_tail(bank, 1e4, rtol=0.01, seed=1), true)


def test_shortfall_counts_the_years_whose_losses_are_scaled():
    """With unit losses and a Pareto factor, E[N - n; N > n] has a closed form in gamma tails."""
    alpha, counts = 1.5, np.arange(2.0, 3000.0)
    masses = alpha * gammaincc(counts - alpha, 1)
    masses *= np.exp(gammaln(counts - alpha) - gammaln(counts + 1))
    beyond = np.exp(gammaln(3000 - alpha) - gammaln(3000))
    tails = beyond + np.cumsum(masses[::-1])[::-1] - masses
    var = counts[np.argmax(tails <= 0.001)]
    tail_mean = alpha / (alpha - 1) * np.exp(gammaln(3000 - alpha) - gammaln(2999))
    excess = np.maximum(counts - var, 0) @ masses + tail_mean - var * beyond
    bank = bj.Cells([(bj.Poisson(1), bj.Empirical([1]))], frequency_factor=bj.Pareto(alpha))
    assert_covers(bj.estimate_es(bank, 0.999, rtol=0.01, seed=1), var + excess / 0.001)


@pytest.mark.parametrize("rate", [0.3, 29, 31, 400])
def test_counts_given_the_factor_are_poisson(rate):
    factor = bj.Empirical([0, 1, 2], [0.2, 0.4, 0.4])
    bank = bj.Cells([(bj.Poisson(rate), bj.Empirical([1]))], frequency_factor=factor)
    points = np.unique(stats.poisson.ppf([1e-3, 0.1, 0.5, 0.9, 0.999], [[rate], [2 * rate]]))
    true = 0.4 * (stats.poisson.sf(points, rate) + stats.poisson.sf(points, 2 * rate))
    size = 20_000
    found = (bank.rvs(size, seed=1)[:, None] > points).mean(axis=0)
    assert np.all(np.abs(found - true) < 4 * np.sqrt(true * (1 - true) / size))
    far = stats.poisson.isf(1e-12, 2 * rate)
    true = 0.4 * (stats.poisson.sf(far, rate) + stats.poisson.sf(far, 2 * rate))
    assert_covers(bj.estimate_tail(bank, far, rtol=0.03, seed=1), true)


def test_the_copula_ties_the_counts_given_the_factor():
    cells = [(bj.Poisson(4), bj.Empirical([1]))] * 2
    bank = bj.Cells(cells, bj.copulas.Comonotone(), frequency_factor=bj.Gamma(2, 0.5))
    lines = bank.rvs(1000, seed=1, lines=True)
    assert np.array_equal(lines[:, 0], lines[:, 1])
    assert_covers(bj.estimate_tail(bank, 101, rtol=0.02, seed=1), stats.nbinom.sf(50, 2, 1 / 3))


def test_margins_means_ranges_and_tail_indices():
    bank = bj.Cells(CELLS, frequency_factor=bj.Gamma(4, 0.5), severity_factor=bj.Pareto(2.5))
    assert bank.mean() == pytest.approx(5 * 2 * 2.5 / 1.5)
    true = true_tail(stats.gamma(4, scale=0.5), stats.pareto(2.5), 100, rate=2)
    assert bank.margins[0].sf(100) == pytest.approx(true, rel=1e-5, abs=0)
    assert bj.Cells(CELLS, severity_factor=bj.Pareto(0.9)).mean() == math.inf
    assert bj.Cells(CELLS, frequency_factor=bj.Pareto(3))._indices == (math.inf, 3)
    gains = [(bj.Poisson(1), bj.Normal(-1)), (bj.Poisson(1), bj.Normal(0))]
    net = bj.Cells(gains, frequency_factor=bj.Pareto(3))
    assert (net._indices, net._line_indices()) == ((3, math.inf), [(3, math.inf), (6, 6)])
    assert bj.Cells(CELLS, frequency_factor=0).rvs(3, seed=1).tolist() == [0, 0, 0]


def test_numbers_are_constant_factors():
    bank = bj.Cells(CELLS, frequency_factor=2, severity_factor=3)
    true = true_tail(None, None, 30, rate=10)
    assert bank.sf(90) == pytest.approx(true, rel=1e-6, abs=0)
    tied = bj.Cells(CELLS, bj.copulas.Gaussian(1e-9), frequency_factor=2, severity_factor=3)
    assert_covers(bj.estimate_tail(tied, 90, rtol=0.02, seed=1), true)


def test_repr_and_pickle_keep_the_factors():
    bank = bj.Cells(CELLS, severity_factor=bj.Pareto(3))
    assert repr(bank).endswith("copula=None, severity_factor=Pareto(alpha=3.0, minimum=1.0))")
    assert pickle.loads(pickle.dumps(bank)) == bank != bj.Cells(CELLS)


def test_simulated_allocation_shares_like_cells_by_their_means():
    bank = bj.Cells(CELLS, frequency_factor=bj.Pareto(4), severity_factor=bj.LogNormal(0, 0.3))
    found = bj.allocate(bank, bj.measures.ES(0.999), samples=50_000, seed=1)
    assert_covers(found.contributions, found.total.value * np.array([0.4, 0.6]))


def test_insolvency_with_gains():
    """The greatest sum of steps of 1 or -1 follows from the reflection principle."""
    steps = bj.Empirical([-1, 1])
    bank = bj.Cells([(bj.Poisson(3), steps)], frequency_factor=bj.Exponential(), severity_factor=2)
    n = np.arange(200)[:, None]
    reached = stats.binom.sf((n + 9) // 2, n, 0.5) + stats.binom.sf((n + 10) // 2, n, 0.5)
    true = stats.nbinom.pmf(n.ravel(), 1, 0.25) @ reached.ravel()
    assert_covers(bj.insolvency(bank, 19, rtol=0.05, seed=1), true)


def test_treaty_prices_of_bear_and_nemlick():
    """Their Table I (1990), with contagion and mixing of 0.05, printed to two decimals.

    Each class has its own contagion. All share a factor whose reciprocal is gamma.
    """

    def treaty(attachment, limit, classes, years=1):
        cells = []
        for index, mean in classes:
            claim = bj.Pareto(index, attachment).layer(attachment, limit)
            cells.append((bj.NegativeBinomial(20, 20 / (20 + years * mean / claim.mean())), claim))
        return bj.Cells(cells, severity_factor=stats.invgamma(22, scale=21))

    casualty = 700, [(1.5, 200), (1.3, 280), (1.1, 420)]
    first, third = treaty(40, 160, [(0.9, 360), (0.95, 90)]), treaty(100, 400, [(1.1, 350)])
    rates = [
        bj.stop_loss(first, 360) / 0.75 / 12_000,
        (900 - bj.stop_loss(treaty(300, *casualty), 2800)) * 0.8 / 0.6 / 6000,
        (350 + np.diff(bj.stop_loss(third, [350, 700]))[0]) / 0.7 / 10_000,
        (360 - np.diff(bj.stop_loss(first, [270, 900]))[0] / 0.75) / 12_000,
        0.2 * (1800 + bj.stop_loss(treaty(300, *casualty, years=3), 4500)) / 4500,
    ]
    assert 100 * np.array(rates) == pytest.approx([1.68, 19.72, 3.71, 5.18, 8.50], abs=0.01)


def test_a_year_of_too_many_losses_is_flagged():
    bank = bj.Cells(CELLS, frequency_factor=bj.Pareto(3))._target()
    assert bank.threshold_flag(1e4) is None
    assert "only scaled" in bank.threshold_flag(1e9).message


def test_approximations_and_bounds_keep_the_factors():
    cells = [(bj.Poisson(5), bj.Lomax(1.5))] * 2
    bank = bj.Cells(cells, frequency_factor=bj.Gamma(2, 1), severity_factor=3)
    true = bj.Compound(bj.NegativeBinomial(2, 1 / 11), bj.Lomax(1.5, 3))
    var = bj.asymptotic_var(bank, 0.9999, 2)
    assert var == pytest.approx(bj.value_at_risk(true, 0.9999), rel=1e-3)
    assert bj.kesten_bound(bank, 1e5, 0.1) > true.sf(1e5)
    with pytest.warns(bj.AccuracyWarning, match="shared factor"):
        bj.asymptotic_var(bj.Cells(cells, frequency_factor=bj.Pareto(1.2)), 0.9999)


@pytest.mark.parametrize(
    ("count", "factors", "message"),
    [
        (bj.Binomial(3, 0.5), {"frequency_factor": 2}, "every count must be Poisson"),
        (bj.Poisson(1), {"frequency_factor": bj.Pareto(1)}, "must have a finite mean"),
        (bj.Poisson(1), {"frequency_factor": bj.Normal()}, "frequency_factor must not be negative"),
        (bj.Poisson(1), {"severity_factor": -1}, "severity_factor must not be negative"),
        (bj.Poisson(1e4), {"frequency_factor": 1e4}, "losses on average"),
    ],
)
def test_bad_factors_are_refused(count, factors, message):
    with pytest.raises(ValueError, match=message):
        bj.Cells([(count, bj.Exponential())], **factors)
