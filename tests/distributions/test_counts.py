"""Counts against sums of their probabilities in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bigjump as bj


def poisson(mean):
    return lambda k: mp.exp(k * mp.log(mean) - mean - mp.loggamma(k + 1))


def negative_binomial(n, p):
    return lambda k: mp.binomial(k + mp.mpf(n) - 1, k) * mp.mpf(p) ** n * (1 - mp.mpf(p)) ** k


def binomial(n, p):
    return lambda k: mp.binomial(n, k) * mp.mpf(p) ** k * (1 - mp.mpf(p)) ** (n - k)


def tail_of(pmf, k):
    total = term = pmf(k + 1)
    while term > total * mp.mpf("1e-20"):
        k += 1
        total += (term := pmf(k + 1))
    return total


@pytest.mark.parametrize(
    ("count", "pmf"),
    [
        (bj.Poisson(1e-4), poisson(1e-4)),
        (bj.Poisson(7.5), poisson(7.5)),
        (bj.Poisson(1e5), poisson(1e5)),
        (bj.NegativeBinomial(2.5, 0.05), negative_binomial(2.5, 0.05)),
        (bj.NegativeBinomial(0.01, 0.7), negative_binomial(0.01, 0.7)),
        (bj.Geometric(0.3), negative_binomial(1, 0.3)),
        (bj.Binomial(40, 0.25), binomial(40, 0.25)),
        (bj.Binomial(10**7, 1e-4), binomial(10**7, 1e-4)),
    ],
    ids=lambda count: repr(count) if isinstance(count, bj.Distribution) else "",
)
def test_tail_and_quantile(count, pmf):
    with mp.workdps(40):
        for level in [0.9, 0.3, 1e-3, 1e-20, 1e-100, 1e-290]:
            k = int(count.isf(level))
            truth = tail_of(pmf, k)
            assert truth <= level < truth + pmf(k)
            assert count.pmf(k) == pytest.approx(float(pmf(k)), rel=1e-12, abs=0)
            assert count.sf(k + 0.5) == pytest.approx(float(truth), rel=1e-12, abs=0)
            assert count.logsf(k) == pytest.approx(float(mp.log(truth)), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("count", "peer"),
    [
        (bj.Poisson(4), stats.poisson(4)),
        (bj.Poisson(1e9), stats.poisson(1e9)),
        (bj.NegativeBinomial(2.5, 0.3), stats.nbinom(2.5, 0.3)),
        (bj.Geometric(0.2), stats.geom(0.2, loc=-1)),
        (bj.Binomial(9, 0.8), stats.binom(9, 0.8)),
        (bj.Counts([0.25, 0.5, 0.25]), stats.binom(2, 0.5)),
    ],
)
def test_moments_and_draws(count, peer):
    assert_allclose([count.mean(), count.var()], peer.stats(), rtol=1e-13)
    draws = count.rvs(100_000 if count.mean() < 1e6 else 200, seed=3)
    for k in peer.ppf([0.1, 0.5]):
        share = peer.cdf(k)
        assert abs(np.mean(draws <= k) - share) < 4.5 * np.sqrt(share * (1 - share) / draws.size)


@pytest.mark.parametrize(
    ("count", "value"),
    [
        (bj.Poisson(0), 0),
        (bj.Geometric(1), 0),
        (bj.Binomial(5, 0), 0),
        (bj.Binomial(5, 1), 5),
        (bj.Counts([0, 0, 1]), 2),
    ],
)
def test_certain_counts(count, value):
    assert (count.mean(), count.var(), count.ppf(0.5), count.rvs(seed=1)) == (
        value,
        0,
        value,
        value,
    )
    assert count.pmf([value, value + 0.5, value + 1]).tolist() == [1, 0, 0]
    assert count.sf([value - 1, value]).tolist() == [1, 0]
