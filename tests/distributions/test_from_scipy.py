"""Frozen scipy laws, against scipy where it is exact and against closed forms where it is not."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bigjump as bj
from bigjump._distributions.from_scipy import _SEVERITIES
from tests.distributions.scipy_laws import copy_of
from tests.truth.reference import assert_within_errors


def converted(law):
    return bj.Sum(law, 1)


def name(law):
    return law.dist.name if hasattr(law, "dist") else ""


@pytest.mark.parametrize("family", sorted(_SEVERITIES))
def test_native_families(family):
    generic = getattr(stats, family)
    law = generic(*[3, 0.7][: generic.numargs], loc=2, scale=5)
    x = law.isf([0.9, 0.5, 0.01])
    assert_allclose(converted(law).sf(x), law.sf(x), rtol=1e-11)
    if np.isfinite(law.var()):
        assert_allclose([converted(law).mean(), converted(law).var()], law.stats(), rtol=1e-11)


@pytest.mark.parametrize(
    ("law", "is_native"),
    [
        (stats.powerlaw(0.7, 2, 5), True),
        (stats.rayleigh(2, 5), True),
        (stats.triang(0.3, 2, 5), True),
        (stats.truncexpon(3, 2, 5), True),
        (stats.truncpareto(0.8, 100, 2, 5), True),
        (stats.triang(0, 2, 5), False),
        (stats.triang(1, 2, 5), False),
    ],
    ids=name,
)
def test_our_families_in_disguise(law, is_native):
    ours, x = converted(law), law.isf([0.999, 0.8, 0.5, 0.01])
    assert ("table of scipy" not in repr(ours)) == is_native
    assert_allclose([ours.sf(x), ours.pdf(x)], [law.sf(x), law.pdf(x)], rtol=1e-10, atol=0)
    assert_allclose([ours.mean(), ours.var()], law.stats(), rtol=1e-10)
    assert_allclose(ours.ppf([0, 1]), law.support(), rtol=1e-15)


def test_a_tail_that_scipy_itself_loses():
    assert converted(stats.fisk(c=2)).sf(1e9) == pytest.approx(1e-18, rel=1e-12, abs=0)
    # Dagum's law: sf = 1 - (1 + x^-c)^-d.
    assert converted(stats.burr(2, 3)).sf(1e40) == pytest.approx(3e-80, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("law", "rarest"),
    [
        (stats.invgamma(2.5, scale=3), 1e-300),
        (copy_of(stats.norm)(3, 2), 1e-300),
        (stats.gumbel_r(), 1e-300),
        (stats.laplace(1), 1e-300),
        (stats.gengamma(2, 0.4), 1e-300),
        (stats.betaprime(0.5, 3), 1e-100),
        (stats.weibull_max(2), 1e-100),
        (copy_of(stats.beta)(0.5, 3), 1e-9),
        (copy_of(stats.triang)(0.3, 1, 4), 1e-6),
        (stats.dgamma(2), 1e-200),
        (stats.gengamma(400, 0.3), 1e-300),  # Far from 1, and so found by its quartiles.
    ],
    ids=name,
)
def test_tabulated_laws(law, rarest):
    table = pickle.loads(pickle.dumps(converted(law)))
    assert "table of scipy" in repr(table)
    tails = np.r_[0.999, 0.8, 0.4, np.geomspace(0.1, rarest, 12)]
    x = table.isf(tails)
    assert_allclose(law.sf(x), tails, rtol=1e-9, atol=0)
    assert_allclose(table.sf(x), tails, rtol=1e-9, atol=0)
    assert_allclose(np.exp(table._law.block_logsf(x)), tails, rtol=1e-9, atol=0)
    assert_allclose(table.pdf(x[:4]), law.pdf(x[:4]), rtol=1e-9)
    assert_allclose([table.mean(), table.var()], law.stats(), rtol=1e-8, atol=1e-12)
    assert stats.kstest(table.rvs(50_000, seed=1), law.cdf).pvalue > 1e-4


def test_a_table_has_breakpoints_only_at_kinks():
    assert converted(stats.invgauss(2))._law.breakpoints().size == 0
    assert converted(stats.laplace(3))._law.breakpoints().tolist() == [3]
    points = converted(stats.trapezoid(0.2, 0.7))._law.breakpoints()
    distances = np.abs(points[:, None] - [0.2, 0.7])
    assert (distances.min(axis=0) < 1e-4).all()
    assert (distances.min(axis=1) < 0.02).all()


def test_a_density_is_called_a_few_times_and_may_overflow_far_out():
    calls = []

    class Tempered(stats.rv_continuous):
        def _pdf(self, x):
            calls.append(x.size)
            return np.exp(-x / 1e4) / 1e4

    class Overflowing(stats.rv_continuous):
        def _pdf(self, x):
            return np.array([2 / (1 + point) ** 3 for point in x.tolist()])

    assert converted(Tempered(a=0)).logsf(6e6) == pytest.approx(-600, abs=1e-9)
    assert len(calls) < 10
    assert converted(Overflowing(a=0)).sf(1e90) == pytest.approx(1e-180, rel=1e-9, abs=0)


def test_a_noisy_density_states_its_error():
    class Staircase(type(stats.expon)):
        def _logpdf(self, x):
            return 1e-5 * np.sin(np.floor(300 * x) ** 2) - x

    with pytest.warns(bj.AccuracyWarning, match="tabulated only to"):
        law = converted(Staircase(a=0))
    x = np.array([0.1, 3, 10])
    assert (np.abs(law.sf(x) * np.exp(x) - 1) < law.error(x)).all()
    assert law.error(1) < 1e-3


def test_a_replaced_logpdf_is_the_one_that_is_read():
    class Replaced(type(stats.expon)):
        def logpdf(self, x):
            return math.log(2) - 2 * x

    assert converted(Replaced(a=0)).mean() == pytest.approx(0.5, rel=1e-10)


def test_infinite_moments_are_read_off_the_table():
    assert converted(stats.invgamma(1)).mean() == converted(stats.halfcauchy()).mean() == math.inf
    assert converted(stats.invgamma(2)).var() == math.inf
    assert converted(stats.invgamma(1.02)).mean() == pytest.approx(50, rel=1e-6)


def test_sums_of_tabulated_laws():
    total = bj.Sum(copy_of(stats.norm)(1, 2), 9)
    assert_within_errors(bj.estimate_tail(total, 69, rtol=0.01, seed=1), stats.norm.sf(10))
    levy = stats.invgamma(0.5, scale=0.5)  # Stable: n copies are n^2 times one.
    assert_within_errors(bj.estimate_tail(bj.Sum(levy, 5), 1e4, seed=1), stats.levy.sf(400))


@pytest.mark.parametrize(
    "count",
    [
        stats.poisson(3), stats.poisson(3, loc=1), stats.nbinom(2, 0.4), stats.binom(7, 0.4),
        stats.geom(0.3), stats.geom(0.3, loc=-1), stats.randint(2, 6), stats.logser(0.6),
        stats.rv_discrete(values=([0, 3], [0.4, 0.6])),
    ],
    ids=name,
)  # fmt: skip
def test_counts(count):
    k = np.arange(1, 400)
    truth = np.sum(count.pmf(k) * stats.gamma.sf(60, k))
    model = bj.Compound(count, stats.expon())
    assert_within_errors(bj.estimate_tail(model, 60, rtol=0.01, seed=1), truth)


def test_a_count_that_must_be_cut_off_says_so():
    with pytest.warns(bj.AccuracyWarning, match="cut off"):
        bj.Compound(stats.zipf(4), bj.Exponential())
    with (
        pytest.warns(bj.AccuracyWarning, match="cut off"),
        pytest.raises(ValueError, match="of its probability beyond a table"),
    ):
        bj.Compound(stats.zipf(1.5), bj.Exponential())


def test_the_error_of_a_table_is_part_of_the_standard_error():
    model = bj.Sum(stats.invgamma(0.5, scale=0.5), 5)
    estimate = bj.estimate_tail(model, 1e40, seed=1)
    assert estimate.stderr >= 1e-10 * estimate.value
    assert_within_errors(estimate, math.sqrt(2 * 25 / math.pi) * 1e-20)
