"""Risk measures of sums, whose tails come from tables, against values known from elsewhere."""

import math
from itertools import pairwise

import mpmath as mp
import pytest
from scipy import integrate, special, stats

import bigjump as bj
from bigjump._distributions.tail_integrals import law_moments
from bigjump.distortions import DualPower, ProportionalHazard, Wang
from tests.truth.reference import RISK, build

GAMMA_SUM = bj.Sum(bj.Exponential(), 5)
LAPLACE = bj.Exponential() - bj.Exponential()


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("case", RISK, ids=lambda case: f"{case['name']}-{case['level']}")
def test_reference_values(case):
    model, level = build(case["model"]), case["level"]
    table = bj.risk_table(model, level)
    for measure, error, truth in [
        (bj.value_at_risk, table.var_error, case["var"]),
        (bj.expected_shortfall, table.es_error, float(case["es"])),
    ]:
        assert measure(model, level) == close(truth)
        # The 1e-11 is the error of the true value itself.
        assert measure(model, level) == close(truth, rel=error + 1e-11)
        assert error < 1e-7
    if "adjusted_es" in case:
        assert bj.adjusted_es(model, case["a"], case["b"]) == close(case["adjusted_es"])


@pytest.mark.parametrize("retention", [0.5, 5, 30, 200, 650, 1e9])
def test_stop_loss_at_any_depth(retention):
    with mp.workdps(30):
        expected = (mp.gammainc(6, retention) - retention * mp.gammainc(5, retention)) / 24
    assert bj.stop_loss(GAMMA_SUM, retention) == close(float(expected))


@pytest.mark.parametrize("severity", [bj.Lomax(1.01), bj.LogGamma(2, 1.01)])
def test_a_mean_that_lies_mostly_beyond_the_table(severity):
    """Of all the mean, a low retention takes off only itself."""
    total = bj.Sum(severity, 2)
    assert bj.stop_loss(total, 1e-5) == close(2 * severity.mean() - 1e-5)


@pytest.mark.parametrize(("index", "shift"), [(1.05, 2), (1.001, 0.5), (1.002, -0.3)])
def test_a_distorted_mean_that_lies_beyond_the_doubles(index, shift):
    """Wang's transform shifts the normal score z of each quantile."""
    total = bj.Compound(bj.Binomial(1, 0.5), bj.Pareto(index))

    def weighted_quantile(z):
        return math.exp(stats.norm.logpdf(z + shift) - (math.log(2) + special.log_ndtr(z)) / index)

    ends = [0, *(-(2.0**k) for k in range(12))]
    expected = -sum(
        integrate.quad(weighted_quantile, *pair, epsrel=1e-10)[0] for pair in pairwise(ends)
    )
    assert bj.distortion_risk(total, Wang(shift)) == close(expected)
    assert bj.distortion_risk(-total, Wang(-shift)) == close(-expected)


def test_a_power_tail_with_a_logarithm():
    """The tail of this product is (1 + a log x) / x^a. No formula gives its layer's mean."""
    index, start = 1.005, 50
    product = bj.Pareto(index) * bj.Pareto(index)
    slope = 1 + index * math.log(start) + index / (index - 1)
    expected = slope * start ** (1 - index) / (index - 1)
    assert bj.stop_loss(product.layer(10), start - 10) == close(expected)


@pytest.mark.parametrize("other", [bj.Gamma(2), bj.Uniform(0, 4), bj.Gamma(3) - bj.Gamma(1)])
def test_a_part_that_is_too_rare_for_the_first_table_and_yet_vast(other):
    total = other + bj.Compound(bj.Poisson(1e-22), bj.Gamma(3, 1e25))
    assert bj.stop_loss(total, 1e6) == close(3000)
    assert bj.limited_expected_value(total, 1e30) == close(3002)


def test_an_ordinary_shortfall_builds_no_table():
    total = bj.Compound(bj.Poisson(100), bj.LogNormal(0, 2))
    bj.expected_shortfall(total, [0.99, 0.999])
    assert not total._curves._tables


def test_a_cap_beyond_the_shallowest_table():
    total = bj.Sum(bj.Lomax(1.5).layer(0, 1e12), 2)
    assert bj.stop_loss(total, 0) == close(4 * (1 - 1e-6), rel=1e-7)


def test_no_mean():
    total = bj.Sum(bj.Levy(), 2)  # This is Levy(4).
    assert bj.expected_shortfall(total, 0.99) == math.inf
    for limit in [10, 1e40]:
        z = math.sqrt(2 / limit)
        expected = limit * math.erf(z) + 4 * (math.exp(-z * z) / z / math.pi**0.5 - math.erfc(z))
        assert bj.limited_expected_value(total, limit) == close(expected)


def test_a_difference():
    assert bj.expected_shortfall(LAPLACE, 0.99) == close(1 + math.log(50))
    assert bj.stop_loss(LAPLACE, -1) == close(1 + 0.5 / math.e)
    assert bj.limited_expected_value(LAPLACE, -1) == close(-1 - 0.5 / math.e)
    assert bj.distortion_risk(LAPLACE, DualPower(2)) == close(0.75)
    assert bj.distortion_risk(LAPLACE, lambda u: u > 0.01) == close(math.log(50))


@pytest.mark.parametrize("power", [0.5, 0.05])
def test_a_distortion_that_needs_a_deep_table(power):
    """With probability 1/2 the total is 0, and otherwise it is exponential with mean 2."""
    total = bj.Compound(bj.Geometric(0.5), bj.Exponential())
    assert bj.distortion_risk(total, ProportionalHazard(power)) == close(2 * 0.5**power / power)


def test_whole_numbers():
    total = bj.Compound(bj.Poisson(744), bj.Empirical([1]))
    excess = 744 * stats.poisson.sf(829, 744) - 830 * stats.poisson.sf(830, 744)
    assert bj.value_at_risk(total, 0.999) == 830
    assert bj.expected_shortfall(total, 0.999) == close(830 + 1000 * excess)


def test_moments_of_a_layer_and_a_truncation():
    first, second = (math.exp(-1) - math.exp(-3)) / 2, math.exp(-1) - 3 * math.exp(-3)
    assert law_moments(LAPLACE.layer(1, 2)) == close((first, second - first**2))
    mass, first, second = (special.poch(5, k) * special.gammaincc(5 + k, 40) for k in range(3))
    mean = first / mass
    assert law_moments(GAMMA_SUM.truncate(40)) == close((mean, second / mass - mean**2))
