"""Survival copulas, against their copulas at the mirrored point and against closed forms."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import bigjump as bj
from bigjump.copulas import FGM, Clayton, Frank, Gaussian, Gumbel, Mixture, OrdinalSum, Student

from .test_copulas import MANY, PAIRS

FAMILIES = [Clayton(1.5), Gumbel(1.5), Frank(5)]
CASES = [(c, 2) for c in PAIRS] + [(c, d) for c, d in MANY if not isinstance(c, Gaussian | Student)]


@pytest.mark.parametrize(("copula", "dimension"), CASES, ids=str)
def test_it_is_the_law_of_one_minus_u(copula, dimension):
    turned = copula.survival()
    points = np.array([[0.31, 0.62, 0.5, 0.8, 0.1], [1e-30, 3e-30, 2e-31, 1e-30, 1e-29]])
    points = points[:, :dimension]
    for own, other in [("sf", "cdf"), ("conditional_sf", "conditional_cdf")]:
        for tails in False, True:
            found = getattr(turned, own)(points, tails=tails)
            expected = getattr(copula, other)(points, tails=not tails)
            assert found == pytest.approx(expected, rel=1e-9, abs=0)
    np.testing.assert_allclose(turned.tail_dependence(), copula.tail_dependence()[::-1])
    np.testing.assert_allclose(turned.spearman_rho(), copula.spearman_rho(), atol=1e-12)
    assert turned.survival() == copula
    assert pickle.loads(pickle.dumps(turned)) == turned


def test_how_it_looks():
    turned = Clayton.from_kendall(0.5).survival()
    assert repr(turned) == "Clayton(theta=2.0).survival()"
    assert (turned.theta, turned.kendall_tau()) == (2, 0.5)
    assert turned != Clayton(2)
    [(_, factor)] = Mixture([turned], [1])._factor_parts(3)
    assert factor == ("clayton", 2, (), True)
    for symmetric in Gaussian(0.3), Student(0.3, 4), FGM(0.5), Frank(-2), Gumbel(1), Clayton(-1):
        assert symmetric.survival() is symmetric
    with pytest.raises(ValueError, match="2 dimensions"):
        Clayton(-0.5).survival().rvs(1, 3)


@pytest.mark.parametrize(
    ("copula", "dimension"),
    [(c, 3) for c in [*FAMILIES, Clayton(200), Gumbel(50), Frank(600), Frank(1e-3)]]
    + [(Clayton(-0.6), 2), (OrdinalSum([0.3], [Gumbel(2), Clayton(3)]), 3)],
    ids=str,
)
def test_draws_follow_it(copula, dimension):
    size = 50_000
    tails = copula.survival().rvs(size, dimension, seed=1, tails=True)
    for point in [0.02, 0.03, 0.05], [0.5, 0.3, 0.7], [0.97, 0.99, 0.9], [1, 0.01, 1]:
        p = copula.cdf(point[:dimension])
        found = (tails <= point[:dimension]).all(axis=1).mean()
        assert abs(found - p) <= 4 * math.sqrt(p * (1 - p) / size)


def test_the_sum_of_mardias_pair():
    """Lomax lines under a survival Clayton copula are Mardia's Pareto vector: E_i / Gamma(a)."""
    a, x = 1.5, np.array([3, 1e3, 1e9])
    found = bj.sum_tail(bj.Lomax(a), bj.Lomax(a), x, Clayton(1 / a).survival())
    assert found == pytest.approx(stats.betaprime(2, a).sf(x), rel=1e-8, abs=0)


@pytest.mark.parametrize("x", [100, 1e6, 1e40])
def test_the_sampler_finds_mardias_total(x):
    book = bj.Portfolio([bj.Lomax(2)] * 10, Clayton(0.5).survival())
    found = bj.estimate_tail(book, x, samples=50_000, seed=1)
    assert abs(found.value - stats.beta(2, 10).cdf(1 / (1 + x))) < 4 * found.stderr
    assert found.stderr < 0.02 * found.value


@pytest.mark.parametrize("copula", [*FAMILIES, Clayton(-0.1)], ids=str)
@pytest.mark.parametrize(("X", "x"), [(bj.LogNormal(0, 1), 2e3), (bj.Weibull(1), 50)], ids=str)
def test_the_sampler_agrees_with_quadrature(copula, X, x):
    found = bj.estimate_tail(bj.Portfolio([X, X], copula.survival()), x, samples=50_000, seed=1)
    assert abs(found.value - bj.sum_tail(X, X, x, copula.survival())) < 4 * found.stderr
    assert found.stderr < 0.03 * found.value


def test_the_losses_of_cells_share_its_factor():
    """Given n such losses, the total is Gamma(n) / Gamma(2)."""
    cells = bj.Cells([(bj.Poisson(2), bj.Lomax(2))] * 2, copula=Clayton(0.5).survival())
    n, x = np.arange(1, 60), 1e5
    expected = stats.poisson(4).pmf(n) @ stats.beta(2, n).cdf(1 / (1 + x))
    found = bj.estimate_tail(cells, x, samples=50_000, seed=1)
    assert abs(found.value - expected) < 4 * found.stderr < 0.08 * expected


def test_a_contribution_to_systemic_risk():
    """Mardia's pair has P(X > s, Y > t) = (1 + s + t) ** -a."""
    book = bj.Portfolio([bj.Lomax(3)] * 2, Clayton(1 / 3).survival())
    expected = integrate.quad(lambda t: (1 + 50 + t) ** -3, 20, np.inf)[0] * 51**3
    found = bj.systemic_risk(book, [50, 20], seed=1).contributions[1].value
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("copula", "X", "message"),
    [
        (Clayton(1).survival(), bj.Lomax(2), "upper tail dependence"),
        (Gumbel(2).survival(), bj.Weibull(0.7), "survival Gumbel"),
        (Mixture([Frank(1), Gaussian(0.5)], [0.5, 0.5]), bj.Weibull(0.7), "Gaussian"),
    ],
)
def test_asymptotics_warn_where_losses_rise_together(copula, X, message):
    with pytest.warns(bj.AccuracyWarning, match=message):
        bj.asymptotic_tail(bj.Portfolio([X, X], copula), 1e3)
