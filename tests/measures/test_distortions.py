"""Distortion risk measures, against closed forms and quadrature in mpmath."""

import dataclasses
import math
import pickle
from statistics import NormalDist

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

import bigjump as bj
from bigjump.distortions import DualPower, ProportionalHazard, Wang
from tests.distributions.scipy_laws import copy_of, defined_by


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def lomax_largest(alpha, n):
    """The mean of the largest of n Lomax losses, for any real n."""
    return n * special.beta(n, 1 - 1 / alpha) - 1


@pytest.mark.parametrize(
    ("law", "g", "expected"),
    [
        (bj.LogNormal(1, 2), Wang(0.5), math.exp(4)),
        (bj.LogNormal(0, 8), Wang(-6), math.exp(-16)),
        (bj.LogNormal(0, 1), Wang(20), math.exp(20.5)),
        (-bj.LogNormal(0, 2), Wang(3), -math.exp(-4)),
        (copy_of(stats.norm)(1, 2), Wang(1.5), 4),
        (bj.Uniform(0, 1), Wang(1), stats.norm.cdf(0.5**0.5)),
        (bj.Lomax(3), ProportionalHazard(0.5), 2),
        (bj.Lomax(2.02), ProportionalHazard(0.5), 100),
        (bj.Lomax(0.5), ProportionalHazard(4), 1),
        (bj.Exponential(), ProportionalHazard(1e-4), 1e4),
        (bj.Weibull(0.5), ProportionalHazard(0.1), 200),
        (bj.Geometric(0.5), ProportionalHazard(0.02), 1 / (2**0.02 - 1)),
        (bj.Uniform(0, 1), ProportionalHazard(0.1), 1 / 1.1),
        (bj.Exponential(), DualPower(4), 25 / 12),
        (bj.Lomax(1.01), DualPower(2.5), lomax_largest(1.01, 2.5)),
        (-bj.Lomax(0.8), DualPower(2), -1 / 0.6),
        (bj.StudentT(2), DualPower(2), math.pi / 8**0.5),
    ],
)
def test_closed_forms(law, g, expected):
    assert bj.distortion_risk(law, g) == close(expected)


@pytest.mark.parametrize(("alpha", "shift"), [(1.5, 0.5), (1.05, 0.5), (1, -0.5)])
def test_wang_on_a_power_tail(alpha, shift):
    def integrand(z):
        return mp.npdf(z - shift) * mp.ncdf(-z) ** (-1 / mp.mpf(alpha))

    with mp.workdps(20):
        expected = float(mp.quad(integrand, [-12, -4, 0, 4, 10, 25, 60, 150]))
    assert bj.distortion_risk(bj.Pareto(alpha), Wang(shift)) == close(expected)


@pytest.mark.parametrize(
    ("law", "g", "expected"),
    [
        (bj.Lomax(3), ProportionalHazard(1 / 3), math.inf),
        (bj.Lomax(1), Wang(0), math.inf),
        (bj.Lomax(0.99), Wang(-3), math.inf),
        (bj.Levy(), DualPower(2), math.inf),
        (bj.StudentT(1), DualPower(1), math.inf),
        (bj.StudentT(2), DualPower(0.5), -math.inf),
        (bj.Lomax(2), np.sqrt, math.inf),
        (bj.Lomax(3), lambda u: u ** (1 / 3), math.inf),
        (bj.Lomax(1), lambda u: 1 - (1 - u) ** 2, math.inf),
        (bj.Lomax(1), lambda u: min(u / 0.01, 1), math.inf),
        (bj.Exponential(), lambda u: u > 0, math.inf),
        (-bj.Lomax(1), lambda u: u, -math.inf),
    ],
)
def test_divergence(law, g, expected):
    assert bj.distortion_risk(law, g) == expected


def scalar_wang(u):
    return NormalDist().cdf(NormalDist().inv_cdf(u) + 0.5)  # It fails at 0 and at 1.


@pytest.mark.parametrize(
    ("law", "g", "expected"),
    [
        (bj.Lomax(2.02), math.sqrt, 100),
        (bj.LogNormal(1, 2), lambda u: special.ndtr(special.ndtri(u) + 0.5), math.exp(4)),
        (bj.LogNormal(0, 0.5), scalar_wang, math.exp(0.375)),
        (bj.Exponential(), lambda u: u * (1 - np.log(u)), 2),
        (bj.Pareto(0.5), lambda u: u > 0.01, 1e4),
        (bj.LogNormal(0, 10), lambda u: 1 if u > 0.99 else 0, math.exp(10 * special.ndtri(0.01))),
        (bj.StudentT(1), lambda u: u > 0.25, 1),
        (bj.Pareto(1.01), lambda u: np.minimum(u / 0.01, 1), 101 * 100 ** (1 / 1.01)),
        (bj.Pareto(1), lambda u: np.clip((u - 0.01) / 0.04, 0, 1), math.log(5) / 0.04),
        (bj.Uniform(0, 1), lambda u: np.floor(10 * u) / 10, 0.45),
        (bj.Uniform(2, 5), lambda u: u > 0, 5),
        (bj.Binomial(2, 0.5), lambda u: u > 0.25, 1),
        (bj.Binomial(2, 0.5), lambda u: u >= 0.25, 2),
        (bj.Binomial(2, 0.1), lambda u: u > 0.01, 1),
        (bj.Mixture([bj.Empirical([0]), bj.Empirical([1, 2])], [0.8, 0.2]), lambda u: u > 0.1, 1),
        (bj.Mixture([bj.Empirical([0]), bj.Empirical([1, 2])], [0.8, 0.2]), lambda u: u >= 0.1, 2),
        (bj.StudentT(1.5) + 1, lambda u: u, 1),
    ],
)
def test_plain_functions(law, g, expected):
    assert bj.distortion_risk(law, g) == close(expected, rel=1e-9)


def test_a_function_that_cancels_keeps_the_far_tail():
    def largest(u):
        return 1 - (1 - u) ** 3

    law = bj.Lomax(1.5)
    assert bj.distortion_risk(law, largest) == close(lomax_largest(1.5, 3), rel=1e-9)
    blend = bj.distortion_risk(law, lambda u: (u + largest(u)) / 2)
    assert blend == close(1 + lomax_largest(1.5, 3) / 2, rel=1e-9)


def test_the_end_of_a_scipy_table_is_warned_of():
    """Only a density's logarithm can be followed past 1e-308."""
    g, normal = ProportionalHazard(0.01), bj.Normal(0, math.sqrt(0.5))
    assert bj.distortion_risk(stats.gennorm(2), g) == pytest.approx(bj.distortion_risk(normal, g))
    with pytest.warns(bj.AccuracyWarning, match="may be off"):
        bj.distortion_risk(defined_by(pdf=stats.gennorm(2).pdf), g)


def test_a_function_that_cannot_be_read_far_enough_warns():
    with pytest.warns(bj.AccuracyWarning, match="may be off"):
        bj.distortion_risk(bj.Exponential(), lambda u: 1 / (1 - np.log(u)))
    with pytest.warns(bj.AccuracyWarning, match="seems to have no mean"):
        bj.distortion_risk(bj.Lomax(1.01), lambda u: special.ndtr(special.ndtri(u) + 0.5))


@pytest.mark.parametrize("g", [Wang(0.7), ProportionalHazard(0.3), DualPower(3), math.sqrt])
def test_scenarios(g):
    values, weights = [4, -2, 4, 9, 100, 0.5], [1, 2, 3, 1, 0, 3]
    atoms, tails = [-2, 0.5, 4, 9], [1, 0.8, 0.5, 0.1, 0]
    expected = close(sum(x * (g(tails[k]) - g(tails[k + 1])) for k, x in enumerate(atoms)))
    assert bj.distortion_risk(values, g, weights=weights) == expected
    assert bj.distortion_risk(np.repeat(values, weights), g) == expected
    assert bj.distortion_risk(2 * bj.Empirical(values, weights), g) / 2 == expected
    assert bj.distortion_risk([3], g) == 3


def test_a_step_on_a_scenario():
    for loss in [range(1, 11), bj.Empirical(range(1, 11))]:
        figures = [bj.distortion_risk(loss, lambda u, k=k: u > k / 10) for k in range(10)]
        assert figures == list(range(10, 0, -1))


@pytest.mark.parametrize(
    ("g", "formula"),
    [
        (Wang(0.7), lambda u: mp.ncdf(mp.sqrt(2) * mp.erfinv(2 * u - 1) + 0.7)),
        (ProportionalHazard(0.3), lambda u: u**0.3),
        (DualPower(2.5), lambda u: 1 - (1 - u) ** 2.5),
    ],
)
def test_distortions_are_values(g, formula):
    points = [1e-20, 0.3, 0.99]
    with mp.workdps(60):
        assert g(points) == close([float(formula(mp.mpf(u))) for u in points], rel=1e-13)
    assert (g(0), g(1)) == (0, 1)
    assert {pickle.loads(pickle.dumps(g))} == {g}
    with pytest.raises(AttributeError):
        setattr(g, dataclasses.fields(g)[0].name, 1)


@pytest.mark.parametrize(
    ("g", "error", "message"),
    [
        (0.5, TypeError, "g must be a distortion"),
        (Wang, TypeError, "got Wang"),
        (lambda u: None, TypeError, "one number for each u"),
        (lambda u: 2 * u, ValueError, r"values in \[0, 1\], got g\(0.5009765625\)"),
        (lambda u: u / 2, ValueError, r"got g\(1\) = 0.5"),
        (lambda u: 1 - u, ValueError, r"got g\(0\) = 1"),
        (lambda u: u + np.sin(4 * np.pi * u) / 8, ValueError, "g must never decrease"),
        (lambda u: np.sqrt(2 * u - 1), ValueError, "= nan"),
    ],
)
def test_what_is_no_distortion_is_refused(g, error, message):
    with pytest.raises(error, match=message):
        bj.distortion_risk(bj.Lomax(3), g)


def test_bad_parameters():
    for family, value in [(Wang, math.inf), (ProportionalHazard, 0), (DualPower, -1)]:
        with pytest.raises(ValueError, match=r"(shift|power) must be"):
            family(value)
    with pytest.raises(ValueError, match=r"u must lie in \[0, 1\]"):
        Wang(1)(1.5)


def test_a_function_on_a_tail_whose_logarithm_is_vast():
    """The square root of a Weibull tail is the Weibull tail of a larger scale."""
    assert bj.distortion_risk(bj.Weibull(0.1), np.sqrt) == close(2**10 * math.factorial(10))
