"""Counts against sums of their probabilities in mpmath."""

import math
import pickle
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bigjump as bj
from bigjump import _core
from bigjump._distributions.counts import Thinned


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


def table(masses):
    return lambda k: mp.mpf(masses[k]) if k < len(masses) else mp.mpf(0)


def zero_truncated(count, pmf):
    """Only its law in the core is read."""
    holder = SimpleNamespace(_law=_core.zero_truncated_count(count._law))
    return holder, lambda k: pmf(k) / (1 - pmf(0)) if k else mp.mpf(0)


GAPPED = [0.125, 0, 0.5, 0, 0, 0.25, 0.125, 1e-200]
LAST = 300  # Every sum below has converged by here.
FAMILIES = pytest.mark.parametrize(
    ("count", "pmf"),
    [
        pytest.param(bj.Poisson(7.5), poisson(mp.mpf(7.5)), id="poisson"),
        pytest.param(bj.NegativeBinomial(2.5, 0.7), negative_binomial(2.5, 0.7), id="negative"),
        pytest.param(bj.Geometric(1 - 1e-9), negative_binomial(1, 1 - 1e-9), id="rare"),
        pytest.param(bj.Binomial(12, 0.25), binomial(12, 0.25), id="binomial"),
        pytest.param(bj.Binomial(3, 1), table([0, 0, 0, 1]), id="fixed"),
        pytest.param(bj.Counts(GAPPED), table(GAPPED), id="table"),
        pytest.param(bj.Counts([0, 0, 0.75, 0.25]), table([0, 0, 0.75, 0.25]), id="from two"),
        pytest.param(*zero_truncated(bj.Poisson(1.5), poisson(mp.mpf(1.5))), id="not zero"),
        pytest.param(
            *zero_truncated(bj.NegativeBinomial(2.5, 0.7), negative_binomial(2.5, 0.7)),
            id="negative, not zero",
        ),
    ],
)


def assert_masses(law, mass, mean):
    k = np.arange(16.0)
    assert_allclose(law.pmf(k, 1), [float(mass(int(j))) for j in k], rtol=1e-12, atol=1e-305)
    assert law.mean == pytest.approx(float(mean), rel=1e-13, abs=0)


@FAMILIES
def test_size_biasing(count, pmf):
    with mp.workdps(40):
        mean, square = (mp.fsum(k**power * pmf(k) for k in range(LAST)) for power in (1, 2))
        assert_masses(count._law.others(), lambda k: (k + 1) * pmf(k + 1) / mean, square / mean - 1)


@FAMILIES
@pytest.mark.parametrize("log_z", [-40, -0.3, 0, 0.6])
def test_exponential_tilting(count, pmf, log_z):
    with mp.workdps(40):
        terms = [pmf(k) * mp.exp(k * mp.mpf(log_z)) for k in range(LAST)]
        total = mp.fsum(terms)
        mean = mp.fdot(range(LAST), terms) / total
        assert_masses(count._law.exponentially_tilted(log_z), lambda k: terms[k] / total, mean)
        assert count._law.tilted_mean(log_z) == pytest.approx(float(mean), rel=1e-13, abs=0)


@FAMILIES
@pytest.mark.parametrize("share", [0, 1e-14, 0.3, 1])
def test_thinning(count, pmf, share):
    with mp.workdps(40):
        masses = [pmf(n) for n in range(100)]
        kept = [
            mp.fsum(masses[n] * binomial(n, share)(k) for n in range(k, 100)) for k in range(16)
        ]
        mean = share * mp.fdot(range(100), masses)
        assert_masses(count._law.thinned(share), kept.__getitem__, mean)


def test_a_long_table_is_thinned_to_the_end_of_its_tails():
    thinned = bj.Counts(np.bincount([5000]))._law.thinned(0.3)
    k = np.array([480.0, 1500, 2750])
    assert_allclose(thinned.pmf(k, 1), [float(binomial(5000, 0.3)(int(j))) for j in k], rtol=1e-11)


@FAMILIES
def test_a_tilt_to_zero_leaves_the_least_value(count, pmf):
    least = next(k for k in range(LAST) if pmf(k) > 0)
    tilted = count._law.exponentially_tilted(-math.inf)
    assert (tilted.low, tilted.high) == (least, least)
    assert math.exp(count._law.log_pgf(-math.inf)) == pytest.approx(float(pmf(0)), rel=1e-14, abs=0)


@pytest.mark.parametrize(("count", "most"), [(bj.Binomial(12, 0.25), 12), (bj.Counts(GAPPED), 7)])
def test_a_steep_tilt_leaves_the_greatest_value(count, most):
    assert count._law.exponentially_tilted(2000).mean == most


@pytest.mark.parametrize(
    ("count", "log_z"),
    [
        (bj.Geometric(0.5), math.log(2.000001)),
        (bj.NegativeBinomial(3, 0.25), 5),
        (bj.Poisson(2), 710),
        (bj.Binomial(2, 0.5), math.inf),
        (bj.Counts([0.5, 0.5]), math.nan),
    ],
)
def test_a_divergent_tilt_is_refused(count, log_z):
    with pytest.raises(ValueError, match="infinite"):
        count._law.exponentially_tilted(log_z)


def test_the_radius_of_the_generating_function():
    radius = bj.NegativeBinomial(3, 0.25)._law.log_pgf_radius
    assert radius == pytest.approx(math.log(4 / 3), rel=1e-15)
    assert bj.Poisson(2)._law.log_pgf_radius == math.inf


@pytest.mark.parametrize("none", [bj.Poisson(0), bj.Geometric(1), bj.Counts([1])])
def test_transforms_of_a_count_that_is_always_zero(none):
    assert none._law.thinned(0.5).high == none._law.exponentially_tilted(3).high == 0
    with pytest.raises(ValueError, match="always 0"):
        none._law.others()


@pytest.mark.parametrize("share", [-0.1, 1.1, math.nan])
def test_a_share_must_be_a_probability(share):
    with pytest.raises(ValueError, match="share"):
        bj.Poisson(2)._law.thinned(share)


def test_a_thinned_count_is_a_distribution():
    count = pickle.loads(pickle.dumps(Thinned(bj.NegativeBinomial(2.5, 0.2), 0.25)))
    peer = stats.nbinom(2.5, 0.5)  # The odds of a failure fall from 4 to 1.
    assert_allclose([count.mean(), count.var(), count.sf(9)], [*peer.stats(), peer.sf(9)], 1e-13)


@pytest.mark.parametrize("p", [1e-4, 1e-7])
def test_the_stop_loss_premium_of_a_wide_count(p):
    """A geometric count has no memory."""
    k = np.array([3, 40]) / p
    premiums = np.exp((k + 1) * math.log1p(-p)) * (1 / p - 0.25)
    assert_allclose(bj.stop_loss(bj.Geometric(p), k + 0.25), premiums, rtol=1e-10)
    assert_allclose(bj.stop_loss(2 * bj.Geometric(p) + 1, 2 * k + 1.5), 2 * premiums, rtol=1e-10)
