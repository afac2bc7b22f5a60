"""Approximations by one big jump, Kesten's bound on dependent models, and tail profiles."""

import math

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump import copulas
from tests.distributions.scipy_laws import copy_of

LOMAX, UNIT = bj.Lomax(2.5), bj.Uniform(0.5, 1)
POISSON = bj.Poisson(4)
EXACT = {
    "compound": (bj.Compound(bj.NegativeBinomial(2, 0.2), LOMAX), None, 3e3),
    "nested": (2 * bj.Compound(POISSON, bj.Sum(LOMAX, 3)) + bj.LogNormal(0, 1) + 5, None, 3e3),
    "no mean": (bj.Sum(bj.Pareto(0.8), 5), None, 1e6),
    "unlike, no mean": (bj.Pareto(0.7) + bj.Pareto(0.8, 30), None, 1e7),
    "index 1": (bj.Sum(bj.Pareto(1), 5), None, 1e6),
    "common weight": (UNIT * bj.Sum(LOMAX, 10), None, 1e3),
    "shared weight": (
        bj.WeightedSum(LOMAX, bj.RandomWeights([UNIT] * 10, copulas.Comonotone())),
        UNIT * bj.Sum(LOMAX, 10),
        1e3,
    ),
    "discounted": (
        bj.WeightedSum(LOMAX, bj.Discounts(UNIT, 2)),
        UNIT * (LOMAX + UNIT * LOMAX),
        300,
    ),
    "shared count": (
        bj.Cells([(POISSON, LOMAX)] * 3, copulas.Comonotone()),
        bj.Compound(POISSON, bj.Sum(LOMAX, 3)),
        2e3,
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_second_order_gains_on_the_first(name):
    model, exact, x = EXACT[name]
    exact = exact or model
    tail = exact.sf(x)
    for approximate, truth in [
        (lambda order: bj.asymptotic_tail(model, x, order), tail),
        (lambda order: bj.asymptotic_var(model, 1 - tail, order), x),
    ]:
        first, second = (abs(approximate(order) / truth - 1) for order in (1, 2))
        assert first < 0.05
        assert second < first / 5


@pytest.mark.parametrize("copula", [copulas.Clayton(2), copulas.Frank(-4), copulas.FGM(1)], ids=str)
def test_the_second_order_under_a_copula(copula):
    model, tail = (
        bj.Portfolio([LOMAX, bj.Lomax(3)], copula),
        bj.sum_tail(LOMAX, bj.Lomax(3), 1e3, copula),
    )
    first, second = (abs(bj.asymptotic_tail(model, 1e3, order) / tail - 1) for order in (1, 2))
    assert second < first / 10 < 1e-3


def test_the_formulas_for_operational_risk():
    loss, X = bj.Compound(bj.Poisson(100), bj.LogNormal(0, 2)), stats.lognorm(2)
    assert bj.asymptotic_var(loss, 0.999) == pytest.approx(X.isf(1e-5))
    assert bj.asymptotic_var(loss, 0.999, 2) == pytest.approx(X.isf(1e-5) + 100 * X.mean())
    assert bj.asymptotic_var(loss, 0.999, formula="severity") == pytest.approx(X.isf(1e-3))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (bj.Portfolio([LOMAX] * 2, copulas.Gumbel(2)), "tail dependence"),
        (bj.Portfolio([LOMAX] * 3, copulas.Student(np.eye(3), 4)), "tail dependence"),
        (bj.Cells([(POISSON, LOMAX)], None, copulas.Comonotone()), "tail dependence"),
        (bj.Sum(bj.Gamma(2), 3), "no term is subexponential"),
        (bj.Portfolio([bj.Weibull(0.5)] * 2, copulas.Gaussian(0.9)), "rise together"),
        (bj.WeightedSum(LOMAX, bj.Discounts(bj.Pareto(2), 2)), "as heavy as"),
    ],
    ids=str,
)
def test_failing_conditions_warn(model, reason):
    for approximate, where in [(bj.asymptotic_tail, 100), (bj.asymptotic_var, 0.99)]:
        with pytest.warns(bj.AccuracyWarning, match=reason):
            approximate(model, where)


@pytest.mark.parametrize(
    "model",
    [
        *(EXACT[name][0] for name in ("shared weight", "discounted", "shared count")),
        bj.Portfolio([LOMAX, bj.LogNormal(0, 1)], copulas.Gumbel(3)),
        bj.Portfolio([LOMAX] * 3),
        bj.Cells([(POISSON, LOMAX, 0.9), (bj.Geometric(0.5), bj.Lomax(3))], copulas.Gaussian(0.5)),
        bj.Cells([(POISSON, LOMAX)] * 2, None, copulas.Comonotone()),
    ],
    ids=str,
)
def test_kestens_bound_holds(model):
    x = np.array([1, 30, 1e3, 1e7])
    found, bound = bj.estimate_tail(model, x, rtol=0.02, seed=1), bj.kesten_bound(model, x, 0.2)
    assert (bound >= found.value - 4.5 * found.stderr).all()
    assert bound[-1] < 2e3 * found.value[-1]


def test_the_bound_for_a_shared_count_is_the_papers():
    growth = 3 * 4 * 1.01**3 * math.exp(4 * (1.01**3 - 1))  # E[N 1.01^N], for N = 3 Poisson(4).
    paper = bj.kesten_constant(bj.Levy(), 0.01).value * growth * bj.Levy().sf(1e6)
    model = bj.Cells([(POISSON, bj.Levy())] * 3, copulas.Comonotone())
    assert (
        bj.sum_tail(bj.Levy(), bj.Levy(), 1e6, copulas.Independence())
        < bj.kesten_bound(model, 1e6, 0.01)
        <= paper * (1 + 1e-8)
    )


def test_comparison():
    loss = bj.Compound(POISSON, LOMAX)
    table = bj.compare_asymptotics(loss, [100, 1e4])
    assert table.true.value == pytest.approx(loss.sf([100, 1e4]))
    assert (table.approximation < table.true.value).all()
    assert (table.true.value < table.bound).all()
    assert len(repr(table).splitlines()) == 3
    x = table.within(1.05)
    assert loss.sf(x) / (4 * LOMAX.sf(x)) == pytest.approx(1.05)
    with pytest.warns(bj.AccuracyWarning):
        together = bj.compare_asymptotics(
            bj.Portfolio([LOMAX] * 2, copulas.Comonotone()), 1e9, seed=1
        )
    assert together.ratio == pytest.approx(2 / 2**2.5, rel=0.05)
    assert together.within(2) == math.inf


@pytest.mark.parametrize(
    ("X", "kind", "index", "domain", "exact"),
    [
        (bj.Burr(2, 0.75), "regular variation", 1.5, "Frechet", True),
        (
            UNIT * bj.Compound(POISSON, LOMAX) + bj.Gamma(2),
            "dominated variation",
            2.5,
            "Frechet",
            True,
        ),
        (bj.LogNormal(0, 1) * bj.Gamma(2), "subexponential", math.inf, "Gumbel", True),
        (bj.Exponential() * bj.Exponential(), "subexponential", math.inf, "Gumbel", True),
        (bj.Weibull(0.9), "rapid variation", math.inf, "Gumbel", True),
        (bj.Sum(bj.Gamma(2), 3), "light", math.inf, "Gumbel", True),
        (POISSON, "light", math.inf, None, True),
        (UNIT, "bounded", math.inf, "Weibull", True),
        (LOMAX.layer(0, 10), "bounded", math.inf, None, True),
        (stats.invgamma(3), "regular variation", 3, "Frechet", False),
        (copy_of(stats.norm)(), "light", math.inf, "Gumbel", False),
        (stats.norm(), "light", math.inf, "Gumbel", True),
        (stats.gengamma(2, 0.5), "subexponential", math.inf, "Gumbel", False),
        (np.random.default_rng(0).pareto(1.5, 50_000), "regular variation", 1.5, "Frechet", False),
    ],
    ids=lambda value: type(value).__name__,
)
def test_profiles(X, kind, index, domain, exact):
    profile = bj.tail_profile(X)
    assert kind in profile.classes
    assert (profile.domain, profile.exact) == (domain, exact)
    assert [profile.moment_index, *profile.matuszewska] == pytest.approx(
        [index] * 3, rel=0 if exact else 0.15
    )


def test_mean_excess():
    assert bj.tail_profile(LOMAX).mean_excess([0, 1e9]) == pytest.approx(
        np.array([1, 1 + 1e9]) / 1.5
    )
    assert bj.tail_profile(bj.Lomax(1)).mean_excess(5) == math.inf
