"""The errors of simulated contributions to VaR."""

import numpy as np
from scipy import integrate, stats

import bigjump as bj
from bigjump import measures


def test_the_error_of_a_sample_var_does_not_rest_on_a_few_gaps():
    """Against the asymptotic error of a sample quantile."""
    tables = np.random.default_rng(1).exponential(size=(100, 2000, 2))
    found = [bj.allocate(table, measures.VaR(0.95)).total for table in tables]
    law = stats.gamma(2)
    var = law.ppf(0.95)
    error = np.sqrt(0.95 * 0.05 / 2000) / law.pdf(var)
    ratios = np.array([each.stderr for each in found]) / error
    assert np.quantile(ratios, 0.1) > 0.8
    assert np.median(ratios) < 1.4


def test_a_line_that_is_seldom_the_large_one():
    """A short run may see no such path, and yet they hold much of its contribution."""
    large, small, x = stats.lomax(1.8, scale=20), stats.lognorm(1.16, scale=1.6), 540

    def integral(f):
        return integrate.quad(lambda u: f(u) * small.pdf(u), 0, x, points=[10, x - 60])[0]

    exact = integral(lambda u: u * large.pdf(x - u)) / integral(lambda u: large.pdf(x - u))
    measure = measures.VaR(integral(lambda u: large.cdf(x - u)))
    book = bj.Portfolio([bj.Lomax(1.8, 20), bj.LogNormal(np.log(1.6), 1.16)])
    runs = [bj.allocate(book, measure, samples=8000, seed=seed).contributions for seed in range(30)]
    scores = [(run.value[1] - exact) / run.stderr[1] for run in runs]
    assert np.sqrt(np.mean(np.square(scores))) < 1.3
