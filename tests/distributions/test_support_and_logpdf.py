"""The true ends of models, found by hand, and log densities where the densities underflow."""

import math

import numpy as np
import pytest
from scipy import special, stats

import bigjump as bj
from bigjump import copulas, treaties

INF = math.inf
U, E, N, L = bj.Uniform(0, 1), bj.Exponential(), bj.Poisson(3), bj.Lomax(3)
GAP = bj.Mixture([U, U + 5], [0.5, 0.5])
BINS = bj.Sum(stats.rv_histogram(([1, 0, 3], [1, 2, 3, 4]), density=False), 1)
LISTED = bj.Sum(stats.logser(0.5), 1)
ORDERED = [treaties.ExcessOfLoss(2, 5, annual_limit=7), treaties.ExcessOfLoss(1, 2, annual_limit=3)]


@pytest.mark.parametrize(
    ("X", "ends"),
    [
        (N.truncate(0.5, 4.5), (1, 4)),
        (bj.Counts([0, 0.5, 0.5, 0]), (1, 2)),
        (GAP.truncate(2), (5, 6)),
        (GAP.truncate(high=3), (0, 1)),
        (BINS.truncate(2.5), (3, 4)),
        (BINS.truncate(high=2.5), (1, 2)),
        (bj.PiecewisePareto([1, 2, 3], [1, 0, 2]).truncate(2.5), (3, INF)),
        (bj.Normal().truncate(0, 50), (0, 50)),
        (bj.Sum(GAP, 2).truncate(3, 8), (5, 7)),
        (bj.Compound(N, bj.Pareto(2)).truncate(0), (1, INF)),
        (bj.Compound(N, bj.Empirical([2, 5])).truncate(0, 6.5).layer(1, 9), (1, 5)),
        (bj.Compound(N + 2, -1 - U), (-INF, -2)),
        (L.net_of(3), (0, 3)),
        (L.net_of(3, 1) * bj.Binomial(1, 0.5), (0, INF)),
        (bj.Spliced(L, bj.GPD(-0.5, 1, 10), 5, 0.1), (0, 12)),
        (bj.Maximum(N, U - 3), (-3, 0)),
        (bj.Maximum(N + 1, LISTED), (1, INF)),
        (bj.Compound(LISTED, U + 1), (1, INF)),
        (5 - LISTED.truncate(2), (-INF, 2)),
        (LISTED.layer(0, 1e6), (1, 1e6)),
        (bj.Sum(stats.hypergeom(20_000, 10_000, 5000), 1), (0, 5000)),
        (bj.from_survival(lambda x: special.pdtrc(np.floor(x), 3)), (0, INF)),
        (bj.from_survival(bj.LogNormal(0, 0.5).sf), (0, INF)),
        (bj.from_survival(bj.Beta(2, 3, 7).sf), (0, 7)),
        (bj.Portfolio([U, LISTED], copulas.Gumbel(2)), (1, INF)),
        (bj.Portfolio([U, U, U], copulas.Gaussian(-0.49)), (0, 3)),
        (bj.Portfolio([U, U], copulas.Countermonotone()), (1, 1)),
        (bj.Portfolio([L, L], copulas.Gaussian(-1)), (2 * 2 ** (1 / 3) - 2, INF)),
        (bj.Portfolio([U, U], copulas.Shuffle([0.25], [2, 1])), (0.25, 1.75)),
        (bj.Portfolio([U, U], copulas.Shuffle([0.25], [1, 2], [False, True])), (0, 1.25)),
        # Clayton's copula at -1/2 lies above sqrt(u) + sqrt(v) = 1.
        (bj.Portfolio([U, 3 * U], copulas.Clayton(-0.5)), (0.75, 4)),
        (bj.Portfolio([U, U], copulas.Clayton(-0.5).survival()), (0, 1.5)),
        (bj.Portfolio([bj.Normal(), bj.Normal()], copulas.Clayton(-0.5)), (-INF, INF)),
        (bj.Portfolio([bj.Normal(), bj.Normal(0, 2)], copulas.Countermonotone()), (-INF, INF)),
        (bj.Portfolio([E, -bj.Gamma(2)], copulas.Countermonotone()), (-INF, 0)),
        (bj.Portfolio([bj.Poisson(0.1), E.layer(3)], copulas.Countermonotone()), (0, INF)),
        (bj.Cells([(N, U + 1)] * 2, copulas.Countermonotone()), (5, INF)),
        (bj.Cells([(bj.Poisson(0.1), U + 1)] * 2, copulas.Countermonotone()), (0, INF)),
        (bj.Portfolio([bj.Normal()] * 2, copulas.Shuffle([0.3, 0.6], [1, 3, 2])), (-INF, INF)),
        (bj.WeightedSum(U + 1, [1, 2], copulas.Clayton(2)), (3, 6)),
        (bj.Cells([(N, U), (N, U)], frequency_factor=bj.Gamma(2)), (0, INF)),
        (bj.cede(bj.Compound(N, L), ORDERED[:1]).ceded, (0, 7)),
        (bj.cede(bj.Compound(LISTED, 10 * U + 1), ORDERED[:1]).net, (1, INF)),
        (bj.cede(bj.Compound(N, E), ORDERED).net, (0, INF)),
    ],
    ids=lambda each: repr(each)[:60],
)
def test_support(X, ends):
    assert X.support() == pytest.approx(ends, rel=1e-9)


def test_an_end_that_is_only_bounded_is_refused():
    with pytest.raises(TypeError, match="support cannot be worked out exactly"):
        bj.Portfolio([U, U, U], copulas.Gaussian(-0.5)).support()
    with pytest.raises(TypeError, match="support cannot be worked out exactly"):
        bj.cede(bj.Sum(10 * U, 3), ORDERED).net.support()


def poisson_exponential(x, mean):
    root = 2 * np.sqrt(mean * x)
    return np.log(np.sqrt(mean / x) * special.ive(1, root)) + root - mean - x


@pytest.mark.parametrize(
    ("X", "x", "expected"),
    [
        (bj.Normal(1, 2), [-1e5, 1, 1e100], stats.norm(1, 2).logpdf),
        (bj.LogNormal(0, 2), [-1, 0, 1e-200, 1e300], stats.lognorm(2).logpdf),
        (bj.Gamma(300), [1e-100, 300, 1e9], stats.gamma(300).logpdf),
        (
            2 * bj.Pareto(5),
            [1, 3, 1e300],
            lambda x: np.where(x > 2, np.log(160) - 6 * np.log(x), -INF),
        ),
        (E.layer(1000, 5000), [1, 4000], lambda x: -1000 - x),
        (bj.Mixture([E, 2 * E], [0.5, 0.5]), [1e4], lambda x: np.log(0.25) - x / 2),
        (bj.Poisson(1e4), [-1, 0, 0.5, 1e4, 1e6], stats.poisson(1e4).logpmf),
        (
            bj.Empirical([1, 2, 2]),
            [1, 1.5, 2],
            lambda x: np.array([-np.log(3), -INF, np.log(2 / 3)]),
        ),
        (bj.Sum(stats.invgauss(1), 1), [1e-4, 1, 1e5], stats.invgauss(1).logpdf),
        (bj.Sum(bj.Gamma(2), 50), [-1, 1e-8, 100, 3000], stats.gamma(100).logpdf),
        (bj.Normal() + bj.Normal(), [-200, 0, 200], stats.norm(0, 2**0.5).logpdf),
        (
            bj.Sum(bj.Levy(), 3),
            [1e-3, 1, 1e280],
            lambda x: np.log(4.5 / np.pi) / 2 - 4.5 / x - 1.5 * np.log(x),
        ),
        (bj.Compound(bj.Poisson(5), E), [1e-9, 5, 2000], lambda x: poisson_exponential(x, 5)),
        (bj.Compound(bj.Poisson(1000), E), [1, 1000, 5000], lambda x: poisson_exponential(x, 1000)),
        (
            bj.Sum(E, 2).net_of(1, 1000),
            [0.5, 2],
            lambda x: stats.gamma(2).logpdf(x + 1000 * (x > 1)),
        ),
        # Far below the terms' median, the total is one term, and the atom at 0 dwarfs it.
        (
            bj.Compound(N, bj.LogNormal()),
            [1e-5, 1e-10, 1e-30],
            lambda x: np.log(3) - 3 + stats.lognorm(1).logpdf(x),
        ),
        (bj.from_survival(GAP.sf), [0.5, 3], lambda x: np.array([np.log(0.5), -INF])),
        (bj.Sum(N, 2), [3, 3.5], lambda x: np.array([-INF, -INF])),
        (bj.Sum(GAP, 2), [0.5, 3, 13], lambda x: np.array([np.log(0.125), -INF, -INF])),
        (bj.Portfolio([E, E], copulas.Comonotone()), [-1, 1, 100], stats.expon(scale=2).logpdf),
    ],
    ids=lambda each: repr(each)[:50] if isinstance(each, bj.Distribution) else "",
)
def test_logpdf(X, x, expected):
    assert X.logpdf(x) == pytest.approx(expected(np.array(x, float)), rel=1e-8, abs=0)
    assert isinstance(X.logpdf(x[0]), float)


def test_a_log_density_in_a_deep_valley_says_so():
    X = bj.Mixture([bj.Normal(), bj.Normal(100)], [0.5, 0.5]) + bj.Normal()
    assert X.logpdf(6) == pytest.approx(math.log(0.5) + stats.norm(0, 2**0.5).logpdf(6), rel=1e-9)
    with pytest.warns(bj.AccuracyWarning, match="too small beside the probability"):
        X.logpdf(20)


def test_a_log_density_beyond_a_table_says_so():
    with pytest.warns(bj.AccuracyWarning, match="survival function"):
        bj.from_survival(lambda x: np.exp(-x)).logpdf(5000)
