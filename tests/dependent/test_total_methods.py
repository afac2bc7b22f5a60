"""The core's totals of comonotone lines and of pairs, their mixtures, and their multiples."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import bigjump as bj
from bigjump import _core, copulas
from bigjump._dependent.totals import LINE_DEPTHS
from tests.truth import pairs


def laws(*lines):
    return [X._resolved(LINE_DEPTHS) for X in lines]


def pair(X, Y, copula):
    return _core.pair_total(laws(X, Y), [None, None], copula._native, None)


def comonotone(*lines):
    return _core.comonotone_total(laws(*lines), [None] * len(lines))


def at(total, x, means=True):
    return total.segment(x, x, excess=means, shares=True, densities=True, floor=1e-300)


def lower_tail(total, x):
    return total.segment(x, x, upper=False, floor=1e-300).tail(x)


def check(found, truth, noise=0.0):
    """The figure is within 1e-7, says so, and is within what it says."""
    value, error = found
    assert value == pytest.approx(truth, rel=1e-7, abs=noise)
    assert error <= 2e-7 * abs(truth) + noise + 1e-50
    assert abs(value - truth) <= error + 1e-10 * abs(truth) + noise


def check_normal(total, x, means, sds, rho):
    """Jointly normal lines: each one's mean given the total is linear in it."""
    covariances = np.array(sds) * (np.array(sds) + rho * np.array(sds[::-1]))
    sd = math.sqrt(covariances.sum())
    z = (x - sum(means)) / sd
    tail, density = stats.norm.sf(z), stats.norm.pdf(z) / sd
    segment = at(total, x)
    check(segment.tail(x), tail)
    check(lower_tail(total, 2 * sum(means) - x), tail)
    check(segment.density(x), density)
    check(segment.excess(x), sd * (sd * density - z * tail))
    for (beyond, tied, dense), mean, own in zip(segment.shares(x), means, covariances, strict=True):
        check(beyond, mean * tail + own * density, noise=1e-8 * tail)
        check(dense, (mean + own * z / sd) * density, noise=1e-8 * density)
        assert tied == (0, 0)


@pytest.mark.parametrize("rho", [-1, -0.999999, -0.6, 0, 0.3, 0.99, 0.999999, 1])
@pytest.mark.parametrize("z", [0, 2.5, 6, 25])
def test_normal_lines_under_a_gaussian_copula(rho, z):
    total = pair(bj.Normal(10, 2), bj.Normal(-3, 5), copulas.Gaussian(rho))
    check_normal(total, 7 + z * math.sqrt(29 + 20 * rho), (10, -3), (2, 5), rho)


@pytest.mark.parametrize("rho", [-0.8, 0, 0.5])
@pytest.mark.parametrize("x", [-2, 5, 1e3, 1e12])
def test_student_lines_under_their_own_copula(rho, x):
    total = pair(bj.StudentT(3), bj.StudentT(3), copulas.Student(rho, 3))
    scale = math.sqrt(2 + 2 * rho)
    truth = stats.t(3, scale=scale)
    beyond = (3 * scale**2 + x**2) / 2 * truth.pdf(x)
    segment = at(total, x)
    check(segment.tail(x), truth.sf(x))
    check(segment.density(x), truth.pdf(x))
    check(segment.excess(x), beyond - x * truth.sf(x))
    check(segment.shares(x)[0][0], beyond / 2)
    check(segment.shares(x)[1][2], x / 2 * truth.pdf(x))


COPULAS = {
    "gaussian": (copulas.Gaussian(-0.7), pairs.gaussian(-0.7)),
    "student": (copulas.Student(0.4, 4), pairs.student(0.4, 4)),
    "clayton": (copulas.Clayton(6), pairs.clayton(6)),
    "gumbel": (copulas.Gumbel(2), pairs.gumbel(2)),
    "survival clayton": (copulas.Clayton(1.5).survival(), pairs.survival(pairs.clayton(1.5))),
    "fgm": (copulas.FGM(-1), pairs.fgm(-1)),
}
MARGINS = {
    "heavy": (bj.Lomax(2), bj.LogNormal(1, 1), stats.lomax(2), stats.lognorm(1, scale=math.e), 1e4),
    "poles": (bj.Gamma(0.3), bj.Weibull(0.6), stats.gamma(0.3), stats.weibull_min(0.6), 120),
    "two-sided": (bj.Normal(0, 3), bj.Pareto(3), stats.norm(0, 3), stats.pareto(3), 400),
}


@pytest.mark.parametrize("margins", MARGINS)
@pytest.mark.parametrize("name", COPULAS)
def test_pairs_against_a_fine_rule(name, margins):
    (copula, given), (X, Y, A, B, far) = COPULAS[name], MARGINS[margins]
    total = pair(X, Y, copula)
    for x in (4, far):
        (tail, first), (_, second) = (pairs.conditioned(*two, given, x) for two in [(A, B), (B, A)])
        segment = at(total, x)
        check(segment.tail(x), tail)
        check(segment.excess(x), first + second - x * tail)
        shares = segment.shares(x)
        check(shares[0][0], first)
        check(shares[1][0], second)
    check(lower_tail(total, 0.3), pairs.conditioned(A, B, given, 0.3, upper=False)[0])


@pytest.mark.parametrize("x", [1e-6, 0.5, 30, 500])
def test_densities_with_poles_and_shares_at_a_point(x):
    """Given their total, independent gamma lines divide it by their shapes."""
    segment = at(pair(bj.Gamma(0.1), bj.Gamma(0.4), copulas.Independence()), x)
    check(segment.density(x), stats.gamma.pdf(x, 0.5))
    check(segment.shares(x)[0][2], 0.2 * x * stats.gamma.pdf(x, 0.5))


@pytest.mark.parametrize(
    ("X", "Y", "x"),
    [
        (bj.Lomax(0.8), bj.LogNormal(), 752.775),
        (bj.Lomax(2), bj.Normal(), 74.552),
        (bj.Mixture([bj.Normal(), bj.Normal(30, 0.01)], [0.99, 0.01]), bj.Exponential(), 34.6),
    ],
)
def test_the_density_of_a_narrow_line_beside_a_wide_one(X, Y, x):
    """Against the mesh, which convolves independent lines."""
    check(at(pair(X, Y, copulas.Independence()), x, False).density(x), (X + Y).pdf(x))


def test_a_short_crossing_of_the_void_of_a_copula():
    X = bj.Beta(2, 5, 10)
    Y = bj.Mixture([bj.Uniform(0, 1), bj.Empirical([0.5, 4]), 6 + bj.Lomax(3)], [0.5, 0.3, 0.2])
    total, x = pair(X, Y, copulas.Clayton(-0.8)), 2.635030406323585
    assert at(total, x).tail(x)[0] + lower_tail(total, x)[0] == pytest.approx(1, rel=1e-7)


def test_published_probability():
    """From the tests of GEMAct."""
    total = pair(bj.GPD(1 / 0.9, 1 / 0.9), bj.LogNormal(math.log(10), 1.5), copulas.Frank(1.2))
    check(lower_tail(total, 1), 0.021527811027268903)


def test_a_line_without_a_mean_leaves_the_other_share_finite():
    total = pair(bj.Lomax(0.8), bj.Exponential(), copulas.Gumbel(1.5))
    A, B, x = stats.lomax(0.8), stats.expon(), 1e9
    tail, share = pairs.conditioned(B, A, pairs.gumbel(1.5), x)
    segment = at(total, x, means=False)
    first, second = segment.shares(x)
    check(segment.tail(x), tail)
    check(second[0], share)
    assert first[0][0] == math.inf
    check((first[2][0] + second[2][0], 0), x * segment.density(x)[0])


@pytest.mark.parametrize("alpha", [1.001, 1.03, 1.2])
def test_a_mean_that_lies_beyond_the_doubles(alpha):
    check(
        at(comonotone(bj.Pareto(alpha), bj.Pareto(alpha)), 20).excess(20),
        2 * 10 ** (1 - alpha) / (alpha - 1),
    )


PATCHED = [
    copulas.Gaussian(0.6),
    copulas.Student(-0.4, 3),
    copulas.Clayton(-0.5),
    copulas.Comonotone(),
    copulas.Countermonotone(),
    copulas.Shuffle([0.2, 0.55], [3, 1, 2], [False, True, False]),
    copulas.OrdinalSum([0.6], [copulas.Frank(-3), copulas.Gumbel(3)]),
    copulas.Mixture([copulas.Countermonotone(), copulas.Clayton(2)], [0.3, 0.7]),
]


@pytest.mark.parametrize("copula", PATCHED, ids=repr)
def test_listed_lines_against_every_pair(copula):
    x, p = np.array([-0.4, 0, 0.1, 0.2, 0.7, 5]), np.array([0.05, 0.15, 0.3, 0.25, 0.2, 0.05])
    y, q = np.array([0, 0.1, 0.2, 0.6, 3]), np.array([0.3, 0.2, 0.25, 0.15, 0.1])
    first, second, masses = pairs.enumerated(x, p, y, q, copula.cdf)
    sums = np.round(first + second, 9)
    total = pair(bj.Empirical(x, weights=p), bj.Empirical(y, weights=q), copula)
    segment = total.segment(-1, 9, excess=True, shares=True, densities=True)
    values, logs = segment.atoms()
    listed = dict(zip(np.round(values, 9), np.exp(logs), strict=True))
    assert len(listed) == len(values)
    for s in np.unique(sums):
        above, tied = masses * (sums > s), masses * (sums == s)
        check(segment.tail(s), above.sum(), noise=1e-11)
        check(lower_tail(total, s), 1 - above.sum(), noise=1e-11)
        check(segment.excess(s), above @ (sums - s), noise=1e-8)
        assert listed.get(s, 0) == pytest.approx(tied.sum(), rel=1e-7, abs=1e-11)
        for (beyond, on, dense), own in zip(segment.shares(s), (first, second), strict=True):
            check(beyond, above @ own, noise=1e-8)
            check(on, tied @ own, noise=1e-9)
            assert dense[0] == 0


@pytest.mark.parametrize("copula", PATCHED, ids=repr)
def test_capped_lines_against_draws(copula):
    X = bj.LogNormal(0, 1).layer(0.5, 4)
    Y = bj.Mixture([bj.Uniform(0, 1), 3 + bj.Exponential()], [0.7, 0.3])
    u = copula.rvs(50_000, seed=1)
    x, v = np.clip(np.exp(special.ndtri(u[:, 0])) - 0.5, 0, 4), u[:, 1]
    y = np.where(v < 0.7, v / 0.7, 3 - np.log((1 - v) / 0.3))
    total = pair(X, Y, copula)
    for s in (0.6, 3.3, 4.5):
        segment = at(total, s)
        found = [segment.tail(s), segment.excess(s), *(share[0] for share in segment.shares(s))]
        for (value, _), draws in zip(found, (1, x + y - s, x, y), strict=True):
            draws = draws * (x + y > s)
            assert abs(value - draws.mean()) <= 4.5 * draws.std() / math.sqrt(len(draws)) + 1e-9
        wide = total.segment(s - 1e-4, s + 1e-4, rtol=1e-11)
        slope = (wide.tail(s - 1e-4)[0] - wide.tail(s + 1e-4)[0]) / 2e-4
        assert segment.density(s)[0] == pytest.approx(slope, rel=1e-5, abs=1e-9)


def test_thousands_of_listed_values_beside_a_formula():
    values = np.random.default_rng(1).lognormal(size=3000)
    total = pair(bj.Empirical(values), bj.Exponential(2), copulas.FGM(0.8))
    values.sort()
    tilt = 0.8 * (1 - (2 * np.arange(3000) + 1) / 3000)
    for s in (5, 60):
        v = np.minimum(np.exp((values - s) / 2), 1)
        chances = v * (1 - tilt * (1 - v))
        segment = at(total, s)
        check(segment.tail(s), chances.mean())
        check(segment.shares(s)[0][0], (values * chances).mean())
        check(segment.density(s), ((v < 1) * v / 2 * (1 - tilt * (1 - 2 * v))).mean())


@pytest.mark.parametrize("copula", [copulas.FGM(0.8), copulas.Clayton(2)], ids=repr)
def test_the_quantile_of_two_long_lists_is_one_of_their_sums(copula):
    x, y = (np.sort(np.random.default_rng(size).lognormal(size=size)) for size in (300, 211))
    first, second, masses = pairs.enumerated(
        x, np.full(300, 1 / 300), y, np.full(211, 1 / 211), copula.cdf
    )
    order = np.argsort(first + second)
    truth = (first + second)[order][np.searchsorted(np.cumsum(masses[order]), 0.95)]
    model = bj.Portfolio([bj.Empirical(x), bj.Empirical(y)], copula)
    assert bj.value_at_risk(model, 0.95) == pytest.approx(truth, rel=1e-6)
    assert bj.stop_loss(model, 9) == pytest.approx(
        masses @ np.maximum(first + second - 9, 0), rel=1e-6
    )


def test_counts_add():
    total = pair(bj.Poisson(3), bj.Poisson(5), copulas.Independence())
    segment = total.segment(10, 30, shares=True)
    values, logs = segment.atoms()
    assert values.tolist() == list(range(10, 31))
    assert np.exp(logs) == pytest.approx(stats.poisson.pmf(values, 8), rel=1e-7, abs=0)
    check(segment.tail(30), stats.poisson.sf(30, 8))
    check(segment.shares(30)[0][1], 30 * 3 / 8 * stats.poisson.pmf(30, 8))


def compound_tail(rate, x):
    n = np.arange(1, 200)
    return stats.poisson.pmf(n, rate) @ special.gammaincc(n, x)


def test_compound_lines_add():
    lines = [bj.Compound(bj.Poisson(rate), bj.Exponential()) for rate in (0.5, 2)]
    total = pair(*lines, copulas.Independence())
    values, logs = total.segment(0, 1).atoms()
    assert (values.tolist(), logs.tolist()) == ([0], [pytest.approx(-2.5, rel=1e-7)])
    for x in (0, 3, 35):
        check(at(total, x).tail(x), compound_tail(2.5, x))


@pytest.mark.parametrize(
    ("X", "Y", "value"),
    [
        (bj.Uniform(0, 0.7), bj.Uniform(0.1, 0.8), 0.8),
        (bj.Normal(3, 2), bj.Normal(4, 2), 7),
        (bj.StudentT(2), bj.StudentT(2), 0),
        (bj.Gamma(2), 5 - bj.Gamma(2), 5),
    ],
)
def test_countermonotone_lines_that_cancel(X, Y, value):
    total = pair(X, Y, copulas.Countermonotone())
    values, logs = total.segment(value - 1, value + 1).atoms()
    assert (values.tolist(), logs.tolist()) == (
        [pytest.approx(value, abs=1e-14)],
        [pytest.approx(0, abs=1e-12)],
    )
    assert at(total, value).tail(value)[0] == pytest.approx(0, abs=1e-100)
    assert lower_tail(total, value - 1e-9)[0] == pytest.approx(0, abs=1e-100)
    check(at(total, value).shares(value)[0][1], X.mean(), noise=1e-6)


@pytest.mark.parametrize("x", [1.3863, 2, 40, 600])
def test_countermonotone_exponential_lines(x):
    """S = -log(u (1 - u)), whose least value is log 4."""
    segment = at(pair(bj.Exponential(), bj.Exponential(), copulas.Countermonotone()), x)
    root = math.sqrt(1 - 4 * math.exp(-x))
    check(segment.tail(x), 4 * math.exp(-x) / (1 + root))
    check(segment.density(x), 2 * math.exp(-x) / root)


def test_a_shuffle_makes_atoms_of_uniform_lines():
    U = bj.Uniform(0, 1)
    segment = pair(U, U, copulas.Shuffle([0.3], [1, 2], [True, True])).segment(0, 2, shares=True)
    values, logs = segment.atoms()
    assert np.c_[values, np.exp(logs)] == pytest.approx(np.array([[0.3, 0.3], [1.3, 0.7]]))
    check(segment.tail(0.3), 0.7)
    check(segment.shares(1.3)[0][1], 0.7 * 0.65)


@pytest.mark.parametrize("tail", [0.9, 0.5, 0.005, 1e-8, 1e-100])
def test_comonotone_quantiles_add(tail):
    lines = [bj.Lomax(2.5, 10), bj.Normal(5, 2), bj.Exponential(3)]
    truths = [stats.lomax(2.5, scale=10), stats.norm(5, 2), stats.expon(scale=3)]
    values = np.array([X.isf(tail) for X in truths])
    excesses = [
        tail * (10 + values[0]) / 1.5,
        4 * truths[1].pdf(values[1]) - (values[1] - 5) * tail,
        3 * tail,
    ]
    density = 1 / sum(1 / X.pdf(x) for X, x in zip(truths, values, strict=True))
    x = values.sum()
    segment = at(comonotone(*lines), x)
    check(segment.tail(x), tail)
    check(segment.density(x), density)
    check(segment.excess(x), sum(excesses))
    for share, value, excess in zip(segment.shares(x), values, excesses, strict=True):
        check(share[0], value * tail + excess)
        check(share[2], value * density)


def test_comonotone_atoms_and_gaps():
    """S is 0 up to the level 0.5, then 2 to 2.5 up to 0.75, and then 12.5."""
    total = comonotone(
        bj.Uniform(-1, 1).layer(0, 0.5), bj.Empirical([0, 2]), bj.Empirical([0, 0, 0, 10])
    )
    segment = total.segment(0, 13, excess=True, shares=True)
    values, logs = segment.atoms()
    assert np.c_[values, np.exp(logs)] == pytest.approx(np.array([[0, 0.5], [12.5, 0.25]]))
    assert (total.low, total.high) == (0, 12.5)
    tails = [segment.tail(x)[0] for x in (0, 1, 2.25, 7, 12.5)]
    assert tails == pytest.approx([0.5, 0.5, 0.375, 0.25, 0])
    assert [segment.density(x)[0] for x in (1, 2.25, 7)] == pytest.approx([0, 0.5, 0])
    check(segment.excess(1), 0.25 * 1.25 + 0.25 * 11.5)
    assert [share[1][0] for share in segment.shares(12.5)] == pytest.approx([0.125, 0.5, 2.5])


def test_a_level_on_a_gap_of_the_total_takes_its_near_end():
    X, Y = bj.Lomax(2), bj.Pareto(3, 20)
    worst = copulas.OrdinalSum([0.995], [copulas.Comonotone(), copulas.Countermonotone()])
    found = bj.value_at_risk(bj.Portfolio([X, Y], worst), 0.995)
    assert found == pytest.approx(200**0.5 - 1 + 20 * 200 ** (1 / 3), rel=1e-6)
    listed = bj.Empirical(np.arange(200) / 100)
    found = bj.value_at_risk(bj.Portfolio([listed, Y], copulas.Comonotone()), 0.9)
    assert found == pytest.approx(1.79 + 20 * 10 ** (1 / 3), rel=1e-6)


def test_a_mixture_of_totals():
    X = bj.Exponential()
    total = _core.mixed_total([0.99, 0.01], [pair(X, X, copulas.Independence()), comonotone(X, X)])
    for x in (1, 12, 80):
        segment = at(total, x)
        check(segment.tail(x), 0.99 * (1 + x) * math.exp(-x) + 0.01 * math.exp(-x / 2))
        check(segment.excess(x), 0.99 * (2 + x) * math.exp(-x) + 0.02 * math.exp(-x / 2))


def scaled(total, W):
    return _core.scaled_total(total, *laws(W))


@pytest.mark.parametrize(("own", "shared"), [(1, 0.3), (0.001, 0.5), (0.5, 0.001)])
@pytest.mark.parametrize("z", [0.3, 6])
def test_a_lognormal_total_times_a_lognormal_factor(own, shared, z):
    X = bj.LogNormal(0, own)
    total = scaled(comonotone(X, 3 * X), bj.LogNormal(0, shared))
    sigma = math.hypot(own, shared)
    x, tail = 4 * math.exp(sigma * z), stats.norm.sf(z)
    beyond = 4 * math.exp(sigma**2 / 2) * stats.norm.sf(z - sigma)
    segment = at(total, x)
    check(segment.tail(x), tail)
    check(lower_tail(total, 16 / x), tail)
    check(segment.density(x), stats.norm.pdf(z) / (sigma * x))
    check(segment.excess(x), beyond - x * tail)
    check(segment.shares(x)[0][0], beyond / 4)
    check(segment.shares(x)[1][2], 0.75 * stats.norm.pdf(z) / sigma)


@pytest.mark.parametrize("x", [-50, 0, 0.5])
def test_a_two_sided_total_times_a_heavy_factor(x):
    total = scaled(comonotone(bj.Normal(1, 1), bj.Normal(0, 2)), bj.Pareto(1.5))

    def mean(f):  # Over log W, which is exponential.
        def own(t):
            return 1.5 * math.exp(-1.5 * t) * f(math.exp(t), (x * math.exp(-t) - 1) / 3)

        return integrate.quad(own, 0, 90, points=range(1, 30), epsabs=0, epsrel=1e-11, limit=200)[0]

    def density(z):
        return math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    segment = at(total, x)
    check(segment.tail(x), mean(lambda w, z: special.ndtr(-z)))
    check(lower_tail(total, x), mean(lambda w, z: special.ndtr(z)))
    check(segment.density(x), mean(lambda w, z: density(z) / (3 * w)))
    check(segment.excess(x), mean(lambda w, z: 3 * w * (density(z) - z * special.ndtr(-z))))
    check(segment.shares(x)[1][0], mean(lambda w, z: 2 * w * density(z)))


def test_a_factor_smears_or_multiplies_atoms():
    inner = comonotone(bj.Empirical([0, 1, 1, 2]), bj.Empirical([0, 0, 1, 2]))  # 0, 1, 2 and 4.
    segment = scaled(inner, bj.Exponential()).segment(0, 3, shares=True, densities=True)
    sizes = np.array([1, 2, 4])
    assert segment.atoms()[0].tolist() == [0]
    check(segment.tail(0), 0.75)
    check(segment.tail(3), np.exp(-3 / sizes).sum() / 4)
    check(segment.density(3), (np.exp(-3 / sizes) / sizes).sum() / 4)
    check(segment.shares(3)[1][2], np.exp(-3 / sizes) / sizes * 3 @ [0, 0.5, 0.5] / 4)
    segment = scaled(inner, bj.Empirical([0.1, 0.2])).segment(0, 1, shares=True)
    values, logs = segment.atoms()
    assert values == pytest.approx([0, 0.1, 0.2, 0.4, 0.8])
    assert np.exp(logs) == pytest.approx(np.array([2, 1, 2, 2, 1]) / 8)
    check(segment.tail(0.2), 3 / 8)
    check(segment.shares(0.2)[0][1], (0.1 + 0.2) / 8)


def test_a_factor_that_is_often_tiny():
    """Against the product of two laws, which has an engine of its own."""
    cell, W = bj.Compound(bj.Poisson(2), bj.LogNormal()), bj.Gamma(0.1)
    model = bj.Cells([cell, cell], severity_factor=W)
    truth = bj.value_at_risk(bj.Compound(bj.Poisson(4), bj.LogNormal()) * W, 0.3)
    assert bj.value_at_risk(model, 0.3) == pytest.approx(truth, rel=1e-6, abs=0)
