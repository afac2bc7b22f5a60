"""The backward pass alone, with no differences to fall back on."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import bigjump as bj
from bigjump._sensitivities.backward import backward
from bigjump._sensitivities.parameters import parameters_of
from bigjump.measures import ES, AdjustedES, Distorted, VaR


def passed(model, measure):
    return backward(model, measure, measure(model), parameters_of(model))


def slopes(figure, point, step=1e-3):
    """Of a smooth function, by differences of sixth order."""
    point = np.array(point, float)

    def slope(k):
        h = step * (abs(point[k]) or 1) * np.eye(len(point))[k]
        rises = [figure(*(point + j * h)) - figure(*(point - j * h)) for j in (1, 2, 3)]
        return np.dot([45, -9, 1], rises) / (60 * h[k])

    return np.array([slope(k) for k in range(len(point))])


def check(found, true, rtol=1e-5):
    """It is right, and says that it is, and its error covers the truth's own nine digits."""
    np.testing.assert_allclose(found.values, true, rtol=rtol, atol=0)
    assert np.all(found.errors <= rtol * np.abs(true))
    assert np.all(np.abs(found.values - true) <= found.errors + 2e-8 * np.abs(true))


class GammaSum:
    """A count of gamma losses, as a mixture of gamma laws."""

    def __init__(self, count, shape, scale):
        n = np.arange(1, 2500)
        self.weights, self.shapes, self.scale = count.pmf(n), n * shape, scale

    def sf(self, x):
        return self.weights @ special.gammaincc(self.shapes, x / self.scale)

    def excess(self, x):
        above = special.gammaincc(self.shapes + 1, x / self.scale)
        return self.scale * (self.weights * self.shapes) @ above - x * self.sf(x)

    def var(self, level):
        gap = lambda x: math.log(max(self.sf(x), 1e-300) / (1 - level))  # noqa: E731
        return optimize.brentq(gap, 1e-9, 1e4 * self.scale, xtol=1e-14, rtol=1e-15)

    def es(self, level):
        return (x := self.var(level)) + self.excess(x) / (1 - level)


COUNTS = {
    "few": (bj.Poisson, stats.poisson, [0.7]),
    "many": (bj.Poisson, stats.poisson, [900.0]),
    "negative binomial": (bj.NegativeBinomial, stats.nbinom, [2.5, 0.15]),
    "binomial": (lambda p: bj.Binomial(40, p), lambda p: stats.binom(40, p), [0.2]),
}


@pytest.mark.parametrize("level", [0.9, 0.9999, 1 - 1e-6])
@pytest.mark.parametrize("shape", [0.4, 3.0])
@pytest.mark.parametrize("name", COUNTS)
def test_counts_of_gamma_losses(name, shape, level):
    count, true_count, own = COUNTS[name]
    model, point = bj.Compound(count(*own), bj.Gamma(shape, 7.0)), [*own, shape, 7.0]

    def total(*p):
        return GammaSum(true_count(*p[:-2]), *p[-2:])

    rtol = 1e-5 if level < 0.99999 else 1e-3
    check(passed(model, VaR(level)), slopes(lambda *p: total(*p).var(level), point), rtol)
    check(passed(model, ES(level)), slopes(lambda *p: total(*p).es(level), point), rtol)


def test_adjusted_es_has_a_share_of_the_mean():
    def figure(rate, shape, scale):  # With a = 0.1 and b = 2, the level is 0.9 / 0.95.
        return (rate * shape * scale + GammaSum(stats.poisson(rate), shape, scale).es(18 / 19)) / 2

    model = bj.Compound(bj.Poisson(4), bj.Gamma(2, 3))
    check(passed(model, AdjustedES(0.1, 2)), slopes(figure, [4, 2, 3]))
    for just_the_mean in AdjustedES(1, 2), AdjustedES(0.3, 1):
        check(passed(model, just_the_mean), np.array([6.0, 12, 8]))


def test_a_layer_and_a_multiple_of_a_total():
    def figure(rate, shape, scale, attachment, limit, factor, shift):
        total = GammaSum(stats.poisson(rate), shape, scale)
        x = total.var(0.9)
        above = (total.excess(x) - total.excess(attachment + limit)) / 0.1
        return factor * (x - attachment + above) + shift

    model = 0.6 * bj.Compound(bj.Poisson(5), bj.Gamma(2, 3)).layer(20, 45) + 4
    check(passed(model, ES(0.9)), slopes(figure, [5, 2, 3, 20, 45, 0.6, 4]))


def test_weights_of_a_mixture_of_totals():
    def figure(first, shape, scale, second, other_shape, other_scale, weight):
        parts = GammaSum(stats.poisson(first), shape, scale)
        others = GammaSum(stats.poisson(second), other_shape, other_scale)
        gap = lambda x: weight * parts.sf(x) + (1 - weight) * others.sf(x) - 0.01  # noqa: E731
        return optimize.brentq(gap, 1, 1e3, xtol=1e-14)

    parts = [bj.Compound(bj.Poisson(rate), bj.Gamma(2, rate / 2)) for rate in (5, 6)]
    true = slopes(figure, [5, 2, 2.5, 6, 2, 3, 0.8])
    check(passed(bj.Mixture(parts, [0.8, 0.2]), VaR(0.99)), np.append(true, -true[-1]))


@pytest.mark.parametrize(
    ("measure", "multiple"),
    [
        (VaR(0.995), stats.norm.ppf(0.995)),
        (ES(0.99), stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01),
        (Distorted(bj.distortions.Wang(0.8)), 0.8),
    ],
)
def test_normal_gains_and_losses(measure, multiple):
    model = bj.Normal(5, 3) - bj.Normal(2, 4)  # The last parameter is the factor of -1.
    true = np.array([1, 0.6 * multiple, -1, 0.8 * multiple, 2 - 3.2 * multiple])
    check(passed(model, measure), true)


@pytest.mark.parametrize("gain", [bj.Uniform(0, 3), 3 * bj.Binomial(1, 0.4)])
def test_the_end_of_a_gain_moves(gain):
    """Less a gain, an exponential loss has ES = 2 (1 + log(E[exp(-gain / 2)] / tail))."""
    is_uniform = isinstance(gain, bj.Uniform)

    def figure(high):
        transform = (
            -2 * math.expm1(-high / 2) / high if is_uniform else 0.6 + 0.4 * math.exp(-high / 2)
        )
        return 2 * math.log(transform)

    model = bj.Exponential(2) - gain
    k = [abs(each.value) for each in parameters_of(model)].index(3)
    found, sign = passed(model, ES(0.9999)), math.copysign(1, parameters_of(model)[k].value)
    assert sign * found.values[k] == pytest.approx(slopes(figure, [3])[0], rel=1e-6, abs=0)


def test_the_limit_and_the_deductible_of_each_loss():
    """One capped exponential loss beside a gamma one, by quadrature."""

    nodes, weights = np.polynomial.legendre.leggauss(40)

    def figure(scale, attachment, limit, shape, own_scale):
        y = np.concatenate([limit * (nodes + 1) / 2, [0, limit]])
        masses = np.exp(-(y + attachment) / scale) * np.append(limit * weights / 2 / scale, [1, 1])
        masses[-2] = 1 - masses[-2]
        gap = lambda x: masses @ special.gammaincc(shape, (x - y) / own_scale) - 0.01  # noqa: E731
        return optimize.brentq(gap, 7, 100, xtol=1e-14)

    model = bj.Exponential(4).layer(1, 6) + bj.Gamma(3, 1.5)
    check(passed(model, VaR(0.99)), slopes(figure, [4, 1, 6, 3, 1.5]))


def test_a_heavy_tail_of_a_pareto_loss_beside_a_uniform_one():
    def figure(alpha, minimum, low, high):
        def integral(x, times):  # Of the Pareto tail from x on, so many times over.
            return (
                minimum**alpha * x ** (times - alpha) / math.prod(alpha - k for k in (1, 2)[:times])
            )

        def mean(x, times):
            return (integral(x - high, times) - integral(x - low, times)) / (high - low)

        x = optimize.brentq(lambda x: mean(x, 1) - 0.001, 20, 1e6, xtol=1e-13)
        return x + mean(x, 2) / 0.001

    model = bj.Pareto(1.15, 2) + bj.Uniform(1, 10)
    check(passed(model, ES(0.999)), slopes(figure, [1.15, 2, 1, 10]))


@pytest.mark.parametrize("alpha", [1.0001, 1.001, 1.01, 1.02, 1.05, 1.1])
@pytest.mark.parametrize("minimum", [1e-100, 1, 1e100])
def test_a_mean_that_lies_past_the_range_of_a_double(alpha, minimum):
    """ES is in proportion to the scale of the losses."""
    model, measure = bj.Compound(bj.Poisson(3), bj.Pareto(alpha, minimum)), ES(0.99)
    found, true = passed(model, measure), measure(model) / minimum
    assert not abs(found.values[2] - true) > found.errors[2] + 1e-8 * true
    assert alpha < 1.1 or found.errors[2] < 1e-5 * true


@pytest.mark.parametrize("rate", [0.01, 1.5])
def test_a_distortion_of_a_total_with_an_atom_at_zero(rate):
    nodes, weights = np.polynomial.legendre.leggauss(150)
    roots = 7.5 * (nodes + 1)

    def figure(rate, shape, scale):
        total = GammaSum(stats.poisson(rate), shape, scale)
        return (15 * roots * weights) @ np.array([total.sf(root**2) for root in roots]) ** 0.8

    model = bj.Compound(bj.Poisson(rate), bj.Gamma(2, 3)) + 0.01
    measure = Distorted(bj.distortions.ProportionalHazard(0.8))
    check(passed(model, measure), np.append(slopes(figure, [rate, 2, 3]), 1))


def test_a_distortion_of_a_layer_whose_total_has_atoms():
    """The layer's figure is the area under g(sf) between its ends."""
    total, g = bj.Compound(bj.Poisson(5), bj.Lomax(2, 10).layer(5, 20)), bj.distortions.Wang(0.5)
    found = bj.sensitivities(total.layer(10, 75), g, only="attachment")
    start, end = g(total.sf([10, 85]))
    true = np.array([end - start])
    assert np.all(np.abs(found.derivatives - true) <= found.errors + 1e-9)
    np.testing.assert_allclose(found.derivatives, true, rtol=1e-5, atol=0)


def test_an_attachment_of_zero_moves_only_up():
    """With S the total, min(S, 30) loses 1 wherever 0 < S < 30."""
    total = bj.Compound(bj.Poisson(1), bj.Gamma(2, 3))
    found = bj.sensitivities(total.layer(0, 30), AdjustedES(1, 2), only="attachment")
    true = GammaSum(stats.poisson(1), 2, 3)
    assert found.derivatives[0] == pytest.approx(true.sf(30) - true.sf(0), rel=1e-5, abs=0)
    assert found.notes == ("the derivative from above only",)


CELLS = [(bj.Poisson(3), bj.LogNormal(0, 1)), (bj.NegativeBinomial(2, 0.4), bj.Lomax(3, 4))] * 2


@pytest.mark.parametrize(
    "build",
    [
        lambda lines: lines[0] + lines[1] + lines[2] + lines[3],
        lambda lines: bj.Portfolio([lines[0] + lines[1], lines[2], lines[3]]),
        lambda lines: bj.Portfolio(dict(zip("abcd", lines, strict=True))),
        lambda lines: bj.Cells([CELLS[:2], CELLS[2:]]),
        lambda lines: (2 * (lines[0] + lines[1] + lines[2] + lines[3])).layer(3) / 2,
    ],
)
def test_each_use_of_a_part_is_found_in_its_place(build):
    """The truth is the mesh's, with one use moved at a time."""

    def figure(rate, mu, sigma, n, p, alpha, scale):
        moved = bj.Compound(bj.Poisson(rate), bj.LogNormal(mu, sigma))
        moved += bj.Compound(bj.NegativeBinomial(n, p), bj.Lomax(alpha, scale))
        return bj.value_at_risk(moved + lines[0] + lines[1], 0.99)

    lines = [bj.Compound(*cell) for cell in CELLS[:2]] * 2
    found = passed(build(lines), VaR(0.99))
    true = np.tile(slopes(figure, [3, 0, 1, 2, 0.4, 3, 4], 4e-3), 2)
    np.testing.assert_allclose(found.values[:14], true, rtol=1e-6, atol=0)


def test_es_whose_var_is_one_scenario_and_nothing_else():
    def figure(rate, shape, scale, chance):
        total = GammaSum(stats.poisson(rate), shape, scale)
        return 40 + (chance * rate * shape * scale + (1 - chance) * total.excess(40)) / 0.01

    model = bj.Compound(bj.Poisson(0.5), bj.Gamma(1.3, 6)) + 40 * bj.Binomial(1, 0.012)
    assert bj.value_at_risk(model, 0.99) == 40
    found = passed(model, ES(0.99))
    check(type(found)(found.values[:4], found.errors[:4]), slopes(figure, [0.5, 1.3, 6, 0.012]))


def test_es_of_listed_losses_in_their_rate():
    """ES has the derivative of the stop-loss premium at the VaR, here from a plain transform."""
    losses = np.ceil(np.random.default_rng(1).lognormal(4, 1, 200))
    claim = np.fft.rfft(np.bincount(losses.astype(int), minlength=2**16) / 200)
    model = bj.Compound(bj.Poisson(30), bj.Empirical(losses))
    excess = np.maximum(np.arange(2**16) - bj.value_at_risk(model, 0.99), 0)
    true = np.fft.irfft(np.exp(30 * (claim - 1)) * (claim - 1)) @ excess / 0.01
    check(passed(model, ES(0.99)), np.array([true]))


@pytest.mark.parametrize(
    ("model", "measure", "name"),
    [
        # The VaR is on an atom, so it does not follow the rate.
        (bj.Compound(bj.Poisson(3), bj.Empirical([1, 2, 5])), VaR(0.99), "count.mean"),
        (bj.Compound(bj.Poisson(0.1), bj.Pareto(1).layer(0, 20)), VaR(0.997), "count.mean"),
        # An observed loss lies just at the limit.
        (
            bj.Compound(bj.Poisson(3), bj.Empirical([1, 5, 9]).layer(0, 5)) + bj.Gamma(2),
            ES(0.9),
            "terms[0].severity.limit",
        ),
        # The annual limit is two full losses.
        (
            bj.Compound(bj.Poisson(3), bj.Lomax(1).layer(1, 2)).layer(0, 4) + bj.Gamma(2),
            ES(0.9),
            "terms[0].limit",
        ),
        # The level is at a gap in the support.
        (
            bj.Mixture([bj.Uniform(0, 1), bj.Uniform(9, 10)], [0.9, 0.1]) + bj.Uniform(0, 1),
            ES(0.9),
            "terms[0].weights[0]",
        ),
        # This distortion has a step, which no slope shows.
        (
            bj.Compound(bj.Poisson(3), bj.Gamma(2)),
            Distorted(lambda u: 0.5 * u + 0.5 * (np.asarray(u) > 0.01)),
            "count.mean",
        ),
    ],
)
def test_it_claims_nothing_at_a_kink(model, measure, name):
    k = [each.name for each in parameters_of(model)].index(name)
    found = passed(model, measure)
    assert not found.errors[k] < 1e-3 * abs(found.values[k])
