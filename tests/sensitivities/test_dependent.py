"""The pass over a dependent total. Unless a test says so, it has no differences to fall back on."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

import bigjump as bj
from bigjump._convolution.spline import Figures
from bigjump._sensitivities.dependent import PASSES
from bigjump._sensitivities.parameters import parameters_of
from bigjump.copulas import Clayton, Comonotone, Gaussian, Gumbel, Student
from bigjump.distortions import DualPower, Wang
from bigjump.measures import ES, AdjustedES, Distorted, VaR

from .test_backward import check, slopes


def passed(model, measure, places=slice(None)):
    found = PASSES[0](model, measure, measure(model), parameters_of(model))
    return Figures(found.values[places], found.errors[places])


def normal_es(level):
    return stats.norm.pdf(stats.norm.ppf(level)) / (1 - level)


def total_sd(sds, loadings):
    return math.sqrt(np.dot(sds, loadings) ** 2 + np.dot(np.square(sds), 1 - np.square(loadings)))


@pytest.mark.parametrize(
    ("measure", "multiple"),
    [
        (VaR(0.9), stats.norm.ppf(0.9)),
        (VaR(0.9999), stats.norm.ppf(0.9999)),
        (ES(0.995), normal_es(0.995)),
        (AdjustedES(0.1, 4), 0.75 * normal_es(0.9 / 0.975)),
        (Distorted(Wang(0.7)), 0.7),
    ],
)
def test_normal_lines_and_their_loadings(measure, multiple):
    """Each measure is the mean plus a multiple of the standard deviation."""
    means, sds, loadings = [3, 1, 8, 2], [1, 2.5, 0.7, 4], [0.8, 0.5, -0.3, 0.95]
    book = bj.Portfolio(map(bj.Normal, means, sds), Gaussian.from_loadings(loadings))
    point = [*np.ravel([means, sds], "F"), *loadings]
    true = slopes(lambda *p: sum(p[0:8:2]) + multiple * total_sd(p[1:8:2], p[8:]), point)
    check(passed(book, measure), true)


def test_each_correlation_of_three_lines_and_each_weight():
    def figure(s0, s1, s2, w0, w1, w2, r01, r02, r12):
        a, b, c = s0 * w0, s1 * w1, s2 * w2
        cross = a * b * r01 + a * c * r02 + b * c * r12
        return normal_es(0.99) * math.sqrt(a * a + b * b + c * c + 2 * cross)

    copula = Gaussian([[1, 0.3, 0.4], [0.3, 1, 0.2], [0.4, 0.2, 1]])
    book = bj.WeightedSum([bj.Normal(0, sd) for sd in (1, 2, 3)], [0.9, 0.8, 0.7], copula)
    true = slopes(figure, [1, 2, 3, 0.9, 0.8, 0.7, 0.3, 0.4, 0.2])
    check(passed(book, ES(0.99), [1, 3, 5, 6, 7, 8, 9, 10, 11]), true)


def test_t_lines_with_heavy_gains():
    """Under the copula of their own degrees of freedom, the total is a multiple of one t."""
    book = bj.Portfolio([2 * bj.StudentT(6), 3 * bj.StudentT(6)], Student(0.4, 6))
    wanted = [p for p in parameters_of(book) if p.name in ("lines[0].factor", "copula.correlation")]
    found = PASSES[0](book, VaR(0.99), VaR(0.99)(book), wanted)
    true = slopes(lambda a, r: stats.t.ppf(0.99, 6) * math.sqrt(a * a + 9 + 6 * a * r), [2, 0.4])
    check(found, true)


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_a_layer_and_a_net_of_a_total(level):
    """The VaR is below the layer at the first level, and within it at the second."""

    def figures(m0, s0, m1, s1, r):
        mean, sd = m0 + m1, math.sqrt(s0 * s0 + s1 * s1 + 2 * r * s0 * s1)
        var = stats.norm.ppf(level, mean, sd)

        def excess(x):
            z = (max(x, var) - mean) / sd
            return sd * (stats.norm.pdf(z) - z * stats.norm.sf(z)) / (1 - level)

        ceded = np.clip(var - 33, 0, 6) + excess(33) - excess(39)
        return np.array([ceded / 2, var + excess(var) - ceded, var - np.clip(var - 33, 0, 6) / 2])

    book = bj.Portfolio([bj.Normal(10, 1), bj.Normal(20, 3)], Gaussian(0.3))
    ceded, net, halved = (
        slopes(lambda *p, k=k: figures(*p)[k], [10, 1, 20, 3, 0.3]) for k in range(3)
    )
    check(passed(book.layer(33, 6) / 2, ES(level), slice(5)), ceded)
    check(passed(book.layer(0).net_of(33, 6), ES(level), slice(5)), net)
    if level > 0.5:
        check(passed(book.layer(33, 6) / 2, VaR(level), slice(5)), halved)


def tied_counts(first, second, correlation):
    """The masses of the sum of two counts, from their masses given a Gaussian factor."""
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    n, masses = np.arange(-1, 70), 0
    scores = [stats.norm.isf(count.sf(n)) for count in (first, second)]
    for factor, weight in zip(z, weights / weights.sum(), strict=True):
        tails = special.ndtr(
            (math.sqrt(correlation) * factor - scores) / math.sqrt(1 - correlation)
        )
        masses = masses + weight * np.convolve(*-np.diff(tails))
    return masses


def gamma_figure(masses, scale, measure):
    """Of a count of exponential claims."""
    n, masses = np.arange(1, masses.size), masses[1:]
    tail = 1 - measure.level
    x = optimize.brentq(lambda x: masses @ special.gammaincc(n, x) - tail, 0, 500, xtol=1e-14)
    mean = masses * n @ special.gammaincc(n + 1, x) / tail
    return scale * (x if isinstance(measure, VaR) else mean)


@pytest.mark.parametrize("measure", [VaR(0.999), ES(0.9)])
def test_tied_counts(measure):
    def figure(rate, n, p, correlation, scale):
        masses = tied_counts(stats.poisson(rate), stats.nbinom(n, p), correlation)
        return gamma_figure(masses, scale, measure)

    claim = bj.Exponential(2)
    bank = bj.Cells([(bj.Poisson(3), claim), (bj.NegativeBinomial(4, 0.6), claim)], Gaussian(0.4))
    found = np.array(passed(bank, measure))
    found = np.column_stack([found[:, [0, 2, 3, 5]], found[:, [1, 4]].sum(axis=1)])
    check(Figures(*found), slopes(figure, [3, 4, 0.6, 0.4, 2]))


def test_a_frequency_factor_leaves_its_own_parameters_to_differences():
    """A gamma factor makes the number of all claims negative binomial."""

    def figure(rate, other, shape, scale):
        masses = stats.nbinom.pmf(np.arange(400), shape, 1 / (1 + scale * (rate + other)))
        return gamma_figure(masses, 1, ES(0.99))

    cells = [(bj.Poisson(rate), bj.Exponential(1)) for rate in (2, 5)]
    bank = bj.Cells(cells, frequency_factor=bj.Gamma(4, 0.25))
    true = slopes(figure, [2, 5, 4, 0.25])
    check(passed(bank, ES(0.99), [0, 2]), true[:2])
    assert np.isinf(passed(bank, ES(0.99)).errors[4:]).all()
    found = bj.sensitivities(bank, ES(0.99))
    check(Figures(found.derivatives[4:], found.errors[4:]), true[2:])


def test_theta_beside_the_tail_indices():
    """Lomax(a) lines under the survival Clayton(1 / a) add up to a beta prime law."""
    book = bj.Portfolio([bj.Lomax(2.5)] * 3, Clayton(0.4).survival())
    found = bj.sensitivities(book, VaR(0.995)).derivatives
    (true,) = slopes(lambda a: stats.betaprime.isf(0.005, 3, a), [2.5])
    assert found[0:6:2].sum() - found[6] / 2.5**2 == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("measure", [VaR(0.99), ES(0.9)])
def test_limits_atoms_and_gaps_against_the_integral_for_two_lines(measure):
    """The figure of two lines comes from quadrature, and from no lattice."""

    def book(shape, attachment, limit, minimum, chance):
        rare = bj.Mixture([bj.Pareto(2.5, minimum), bj.Empirical([0])], [chance, 1 - chance])
        return bj.Portfolio([bj.Gamma(shape, 5).layer(attachment, limit), rare], Gumbel(1.6))

    def figure(*point):
        of_level = bj.value_at_risk if isinstance(measure, VaR) else bj.expected_shortfall
        return of_level(book(*point), measure.level, rtol=1e-10)

    point = 0.7, 1.0, 12.0, 4.0, 0.3
    check(passed(book(*point), measure, [0, 2, 3, 5, 6]), slopes(figure, point, 3e-3))


@pytest.mark.parametrize("measure", [VaR(0.99), ES(0.9999)])
def test_eulers_identity_in_the_amounts(measure):
    lines = [
        bj.Compound(bj.Poisson(0.8), bj.Lomax(3, 4)),
        bj.Lomax(1.5, 2).layer(1, 30),
        bj.Uniform(2, 9),
        bj.Weibull(0.6, 3),
    ]
    book = bj.Portfolio(lines, Clayton(1.5).survival())
    amounts = "scale", "attachment", "limit", "low", "high"
    values = np.array([each.value * (each.key in amounts) for each in parameters_of(book)])
    found = passed(book, measure, values > 0)
    assert found.values @ values[values > 0] == pytest.approx(measure(book), rel=1e-6)


def test_a_distortion_counts_the_gaps_of_the_total():
    """Each claim is 5, so the tail moves only where the total has no density."""
    g = DualPower(3)

    def figure(first, second, correlation):
        masses = tied_counts(stats.poisson(first), stats.poisson(second), correlation)
        return 5 * g(np.cumsum(masses[::-1])[:-1]).sum()

    bank = bj.Cells([(bj.Poisson(rate), bj.Empirical([5])) for rate in (0.5, 1)], Gaussian(0.4))
    check(passed(bank, Distorted(g)), slopes(figure, [0.5, 1, 0.4]))


def test_a_discrete_total_has_a_flat_var_and_a_smooth_es():
    def shortfall(first, second, correlation):
        masses = tied_counts(stats.poisson(first), stats.poisson(second), correlation)
        n = np.arange(masses.size)
        return min(x + masses @ np.maximum(n - x, 0) / 0.01 for x in range(40))

    lines = bj.Portfolio([bj.Poisson(3), bj.Poisson(6)], Gaussian(0.4))
    cells = bj.Cells([(N, bj.Empirical([1])) for N in lines.lines], Gaussian(0.4))
    for book in lines, cells:
        check(passed(book, ES(0.99)), slopes(shortfall, [3, 6, 0.4]))
        assert not np.any(passed(book, VaR(0.99)))


def test_an_atom_that_two_limits_share_has_a_kink_in_each():
    rare = bj.Compound(bj.Binomial(1, 0.1), bj.Pareto(1.1, 5).layer(0, 10))
    book = bj.Portfolio([rare, rare, rare], Gaussian(0.2))
    assert VaR(0.9)(book) == 10
    keys = np.array([each.key for each in parameters_of(book)])
    found = passed(book, VaR(0.9))
    assert np.isinf(found.errors[keys == "limit"]).all()
    assert not np.any(np.array(found)[:, keys == "p"])


def test_a_limit_that_splits_an_atom_is_declined():
    capped = bj.Pareto(1.1, 5).layer(0, 10)
    line = bj.Mixture([capped, capped, bj.Empirical([0])], [0.15, 0.05, 0.8])
    book = bj.Portfolio([line, bj.Binomial(1, 0.01)], Gaussian(0.2))
    assert VaR(0.95)(book) == 10
    limits = [each.key == "limit" for each in parameters_of(book)]
    assert np.isinf(passed(book, VaR(0.95), limits).errors).all()


def test_the_es_where_the_var_is_on_a_limit():
    """The figure of two lines comes from quadrature, and from no lattice."""

    def book(alpha, scale):
        lines = [bj.Lomax(alpha, 10).layer(20, 15), bj.Gamma(2, scale).layer(14, 40)]
        return bj.Portfolio(lines, Gumbel(1.2))

    assert VaR(0.97)(book(2, 3)) == 15
    true = slopes(lambda *p: bj.expected_shortfall(book(*p), 0.97, rtol=1e-10), [2, 3])
    check(passed(book(2, 3), ES(0.97), [0, 5]), true)


def test_a_kink_in_a_line_shows_in_the_error():
    """The limit is one of the listed losses, so only a lower one caps it."""
    capped = bj.Empirical([1, 2, 6, 9]).layer(0, 6)
    book = bj.Portfolio([capped, bj.Gamma(3), bj.Gamma(4)], Gumbel(1.3))
    found = passed(book, ES(0.6), 1)
    assert found.errors > 0.1 * abs(found.values)


def test_a_level_on_a_flat_stretch_is_declined():
    split = bj.Mixture([bj.Uniform(0, 1), bj.Uniform(10, 11)], [0.9, 0.1])
    book = bj.Portfolio([split, bj.Uniform(0, 1), bj.Uniform(0, 2)], Gaussian(0.3))
    found = PASSES[0](book, VaR(0.9), 4.0, parameters_of(book))
    assert np.isinf(found.errors).all()


def test_counts_that_the_factor_fixes_are_declined():
    cells = [(bj.Poisson(rate), bj.Exponential(2)) for rate in (3, 3.7)]
    bank = bj.Cells(cells, Comonotone())
    found = passed(bank, ES(0.99))
    assert np.isinf(found.errors[::2]).all()
    assert 2 * found.values[1::2].sum() == pytest.approx(ES(0.99)(bank), rel=1e-6)


def test_comonotone_lines_have_their_own_derivatives():
    """There are too many for differences of the total."""
    sigmas, z = np.linspace(0.5, 2, 60), stats.norm.ppf(0.999)
    book = bj.Portfolio([bj.LogNormal(0, sigma) for sigma in sigmas], Comonotone())
    found = bj.sensitivities(book, VaR(0.999))
    true = np.exp(sigmas * z)[:, None] * [1, z]
    np.testing.assert_allclose(found.derivatives, true.ravel(), rtol=1e-6)


def test_many_parameters_take_several_passes():
    sds = np.linspace(1, 2, 90)
    book = bj.Portfolio([bj.Normal(1, sd) for sd in sds], Gaussian(0.2))
    true = slopes(lambda *p: total_sd(p[:-1], np.full(90, math.sqrt(p[-1]))), [*sds, 0.2])
    check(passed(book, ES(0.99), [*range(1, 180, 2), 180]), normal_es(0.99) * true)
