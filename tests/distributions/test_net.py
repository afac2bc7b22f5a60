"""What a layer leaves of a loss."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import bigjump as bj
from bigjump._distributions.tail_form import tail_form


def retained(x, attachment, limit):
    return x - np.clip(x - attachment, 0, limit)


@pytest.mark.parametrize(
    ("law", "truth", "attachment", "limit"),
    [
        (bj.Pareto(4.5), stats.pareto(4.5), 2, 3),
        (bj.Pareto(4.5), stats.pareto(4.5), 0.5, 3),
        (bj.Pareto(1.5), stats.pareto(1.5), 2, math.inf),
        (bj.StudentT(5), stats.t(5), -1, 2),
        (bj.Normal(), stats.norm(), 1, math.inf),
        (bj.Uniform(0, 4), stats.uniform(0, 4), 3, 2),
        (bj.Uniform(0, 4), stats.uniform(0, 4), 5, 2),
        (bj.Uniform(3, 4), stats.uniform(3, 1), 1, 1),
        (bj.Sum(bj.Gamma(2), 3), stats.gamma(6), 7, 3),
        (bj.Sum(bj.Gamma(2), 3), stats.gamma(6), -1, 3),
        (bj.Sum(bj.Gamma(2), 3), stats.gamma(6), 7, math.inf),
        (bj.Exponential() - bj.Exponential(), stats.laplace(), -1, 2),
    ],
)
def test_it_is_the_law_of_the_retained_loss(law, truth, attachment, limit):
    net = law.net_of(attachment, limit)

    def expected(payoff, low=0.0):
        cuts = np.unique(np.clip([0, *truth.cdf([attachment, attachment + limit]), 1], low, 1))
        ends = truth.ppf(cuts)
        return sum(
            integrate.quad(lambda x: payoff(retained(x, attachment, limit)) * truth.pdf(x), a, b)[0]
            for a, b in itertools.pairwise(ends)
        )

    x = attachment + np.array([-0.25, 0, 0.25, 9])
    tails = truth.sf(np.where(x < attachment, x, x + limit))
    assert net.sf(x) == pytest.approx(tails, rel=1e-6, abs=0)
    levels = np.array([0.1, 0.5, 0.9, 0.9999])
    quantiles = retained(truth.ppf(levels), attachment, limit)
    assert bj.value_at_risk(net, levels) == pytest.approx(quantiles, rel=1e-6)
    assert net.mean() == pytest.approx(mean := expected(lambda y: y), rel=1e-6)
    assert net.var() == pytest.approx(expected(lambda y: (y - mean) ** 2), rel=1e-6)
    assert bj.expected_shortfall(net, 0.7) == pytest.approx(expected(lambda y: y, 0.7) / 0.3)
    assert pickle.loads(pickle.dumps(net)) == net


def test_the_tail_keeps_its_form_unless_the_layer_has_no_limit():
    X = bj.Pareto(1.5, 3)
    assert tail_form(X.net_of(5, 100)) == tail_form(X)
    assert X.net_of(5, 100).var() == math.inf > X.net_of(5).var()
    assert bj.Exponential().net_of(1, 1000).logsf(1) == pytest.approx(-1001)


def test_observed_losses_heap_at_the_attachment():
    net = bj.Empirical([1, 2, 3, 5, 6, 9]).net_of(2, 3)
    assert net.cdf([1, 1.9, 2, 3, 6]) == pytest.approx(np.array([1, 1, 4, 5, 6]) / 6)


def test_draws_of_a_total_with_an_atom_at_the_attachment():
    # In floats 0.1 + 0.2 exceeds 0.3. The totals are 0.2, 0.3, 0.4, 1.0, 1.1 and 1.8.
    net = bj.Sum(bj.Empirical([0.1, 0.2, 0.9]), 2).net_of(0.3, 0.5)
    mean = (0.2 + 3 * 0.3 + 2 * 0.5 + 2 * 0.6 + 1.3) / 9
    assert net.mean() == pytest.approx(mean)
    draws = net.rvs(20_000, seed=1)
    assert abs(draws.mean() - mean) < 4 * draws.std() / math.sqrt(draws.size)


def test_layers_and_shares_of_a_net_total():
    net = 0.5 * bj.Sum(bj.Gamma(2), 3).net_of(9, 2).net_of(4, 1)
    levels = np.array([0.05, 0.3, 0.6, 0.9, 0.999])
    true = 0.5 * retained(retained(stats.gamma(6).ppf(levels), 9, 2), 4, 1)
    assert net.ppf(levels) == pytest.approx(true)
    assert net.layer(2.2, 3).ppf(levels) == pytest.approx(np.clip(true - 2.2, 0, 3))
    tail = stats.gamma(6).sf
    above = integrate.quad(tail, 6, 9)[0] + integrate.quad(tail, 11, math.inf)[0]
    assert bj.stop_loss(net, 2.5) == pytest.approx(0.5 * above)


def test_a_year_net_of_a_cover_of_each_loss_by_both_engines():
    # Panjer's recursion on losses rounded to 0.01.
    step, rate = 0.01, 28
    edges = step * (np.arange(7000) + 0.5)
    masses = np.diff(stats.pareto(2.5).cdf(np.where(edges < 2, edges, edges + 100)), prepend=0)
    total, weighted = np.zeros(edges.size), rate * np.arange(edges.size) * masses
    total[0] = math.exp(-rate)
    for k in range(1, total.size):
        total[k] = weighted[1 : k + 1] @ total[k - 1 :: -1] / k
    true = np.interp(0.995, total.cumsum(), edges)
    year = bj.Compound(bj.Poisson(rate), bj.Pareto(2.5).net_of(2, 100))
    assert bj.value_at_risk(year, 0.995) == pytest.approx(true, abs=step / 2)
    estimate = bj.estimate_var(year, 0.995, seed=1)
    assert abs(estimate.value - true) < 4 * estimate.stderr


def test_a_layer_needs_a_width():
    with pytest.raises(ValueError, match="limit must be positive, got 0"):
        bj.Pareto(2).net_of(1, 0)
