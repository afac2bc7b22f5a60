"""Totals under one-factor copulas, from the lattice at each node of the factor."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import bigjump as bj
from bigjump import _core, copulas
from bigjump._dependent.totals import LINE_DEPTHS

RTOL = 1e-6


def check(found, truth, rtol=RTOL):
    """The figure is within the error that it states, and that is within the tolerance."""
    value, error = found
    assert abs(value - truth) <= error + 1e-11 * abs(truth)
    assert error <= rtol * abs(truth)


def at(model, x, **needs):
    return model._total.segment(x, x, rtol=RTOL, **needs)


def lattice_pair(X, Y, copula):
    ((_, part),) = copula._factor_parts(2)
    laws = [Z._resolved(LINE_DEPTHS) for Z in (X, Y)]
    return _core.factor_total(laws, [None, None], part), laws


def given_factor(tails, loading, z):
    return special.ndtr((loading * z + special.ndtri(tails)) / math.sqrt(1 - loading**2))


def normal_rule(nodes=241):
    z = np.linspace(-9, 9, nodes)
    return z, stats.norm.pdf(z) / stats.norm.pdf(z).sum()


@pytest.mark.parametrize(
    "loadings", [[0.5] * 3, [0.95] * 8, [0.8, -0.5, 0, 1], np.linspace(0.1, 0.7, 30)]
)
@pytest.mark.parametrize("score", [-5.6, 2.5, 5.6, 6.5])
def test_normal_lines_have_a_normal_total(loadings, score):
    a, sds = np.array(loadings), np.linspace(1, 2, len(loadings))
    covariances = sds * a * (sds @ a) + sds**2 * (1 - a**2)  # Of each line with the total.
    sd = math.sqrt(covariances.sum())
    book = bj.Portfolio([bj.Normal(3, s) for s in sds], copulas.Gaussian.from_loadings(a))
    x, tail, density = 3 * a.size + score * sd, stats.norm.sf(abs(score)), stats.norm.pdf(score)
    segment = at(book, x, upper=score > 0, excess=score > 0, shares=score > 0)
    check(segment.tail(x), tail)
    if score > 0:
        check(segment.excess(x), sd * (density - score * tail))
        for (beyond, _, _), covariance in zip(segment.shares(x), covariances, strict=True):
            assert beyond[0] == pytest.approx(3 * tail + covariance / sd * density, abs=1e-6 * tail)


def test_student_lines_under_their_own_copula_have_a_student_total():
    """Their lower tails are too heavy for one lattice."""
    book = bj.Portfolio([bj.StudentT(5)] * 3, copulas.Student(0.4, 5))
    x = math.sqrt(3 + 6 * 0.4) * stats.t.isf(0.01, 5)
    check(book._total.segment(x, x, rtol=1e-5).tail(x), 0.01, 2e-5)


def test_lines_with_no_mean_on_either_side():
    """The mean of Cauchy variables has their own law."""
    check(at(bj.Portfolio([bj.StudentT(1)] * 3), 300).tail(300), stats.cauchy.sf(100))


@pytest.mark.parametrize(
    "copula",
    [
        copulas.Gaussian(-0.7),
        copulas.Gaussian(0.99),
        copulas.Student(0.6, 5),
        copulas.Clayton(0.01),
        copulas.Clayton(6),
        copulas.Clayton(3).survival(),
        copulas.Frank(0.1),
        copulas.Frank(40),
        copulas.Frank(5).survival(),
        copulas.Gumbel(1.001),
        copulas.Gumbel(12),
        copulas.Gumbel(1.3).survival(),
    ],
    ids=repr,
)
def test_each_factor_agrees_with_the_integral_over_two_lines(copula):
    total, laws = lattice_pair(bj.Lomax(2), bj.Gamma(3), copula)
    other = _core.pair_total(laws, [None, None], copula._native, None)
    for x, upper in (15, True), (1e4, True), (1.5, False):
        found, truth = (
            each.segment(x, x, upper, rtol, excess=upper)
            for each, rtol in ((total, RTOL), (other, 1e-9))
        )
        check(found.tail(x), truth.tail(x)[0])
        if upper:
            check(found.excess(x), truth.excess(x)[0])


def test_listed_losses_against_every_combination():
    rng, loading = np.random.default_rng(1), 0.6
    losses = [np.sort(rng.pareto(1.5, size)) for size in (70, 50, 90)]
    z, weights = normal_rule()
    masses = [
        -np.diff(given_factor(np.linspace(1, 0, x.size + 1), loading, z[:, None])) for x in losses
    ]
    joint = np.einsum("z,zi,zj,zk->ijk", weights, *masses, optimize=True).ravel()
    lines = np.stack(np.meshgrid(*losses, indexing="ij")).reshape(3, -1)
    order = np.argsort(totals := lines.sum(axis=0))
    place = order[np.searchsorted(np.cumsum(joint[order]), 0.99)]
    book = bj.Portfolio(map(bj.Empirical, losses), copulas.Gaussian(loading**2))
    assert bj.value_at_risk(book, 0.99) == pytest.approx(totals[place], rel=1e-14)
    beyond = totals > totals[place]
    segment = at(book, totals[place], excess=True, shares=True, densities=True)
    check(segment.tail(totals[place]), joint[beyond].sum())
    check(segment.excess(totals[place]), joint[beyond] @ (totals[beyond] - totals[place]))
    for line, (above, at_atom, _) in zip(lines, segment.shares(totals[place]), strict=True):
        assert above[0] == pytest.approx(joint[beyond] @ line[beyond], rel=RTOL)
        assert at_atom[0] == pytest.approx(joint[place] * line[place], rel=RTOL)


def test_a_loan_book_on_its_own_lattice():
    exposures, loading = np.random.default_rng(2).integers(1, 40, 60), 0.5
    z, weights = normal_rule()
    default = given_factor(0.02, loading, z)[:, None]
    masses = np.eye(1, exposures.sum() + 1).repeat(z.size, axis=0)
    for exposure in exposures:
        masses = masses * (1 - default) + np.roll(masses, exposure, axis=1) * default
    tails = np.cumsum((weights @ masses)[::-1])[::-1][1:]
    loans = [bj.Empirical([0, 0.1 * exposure], [0.98, 0.02]) for exposure in exposures]
    book = bj.Portfolio(loans, copulas.Gaussian(loading**2))
    assert bj.value_at_risk(book, 0.999) == pytest.approx(np.argmax(tails <= 1e-3) / 10, rel=1e-14)
    for k in 0, 77, 600:
        segment = at(book, k / 10, excess=True)
        check(segment.tail(k / 10), tails[k])
        check(segment.excess(k / 10), tails[k:].sum() / 10)


def test_the_table_of_a_discrete_total_is_a_line_with_its_atoms():
    """Such a table takes a point just short of an atom to be at it."""
    line = bj.Compound(bj.Poisson(1.2), bj.Empirical([0, 1, 5], [0.6, 0.3, 0.1]))
    capped = bj.Lomax(2.7).layer(0.5, 2)
    book = bj.Portfolio([line, line, capped], copulas.Gaussian(1e-14))
    for x in 0, 3.9999, 4, 4.5:
        assert book.sf(x) == pytest.approx((line + line + capped).sf(x), rel=RTOL)


@pytest.mark.parametrize("x", [1050.1, 1100.5])
def test_steps_that_are_finer_than_the_first_lattices(x):
    """Those smooth over the steps alike, and so agree."""
    book = bj.Portfolio([bj.Poisson(1000), bj.Normal(0, 0.05), bj.Poisson(5)])
    k = np.arange(700, 1400)
    check(at(book, x).tail(x), stats.poisson.pmf(k, 1005) @ stats.norm.sf((x - k) / 0.05))


def test_a_bounded_total_just_below_its_top():
    book = bj.Portfolio([bj.Empirical([0, 1, 30]), bj.Uniform(-1, 3), 2 - bj.Gamma(1)])
    gap = 1e-3  # The tail is 1/3 times the integral of (1 - exp(-y)) / 4.
    check(at(book, 35 - gap).tail(35 - gap), (gap + math.expm1(-gap)) / 12)


@pytest.mark.parametrize("severity", [bj.LogNormal(0, 1.2), bj.Lomax(1).layer(0, 10)], ids=repr)
@pytest.mark.parametrize("tail", [0.3, 1e-8])
def test_a_gamma_frequency_makes_the_pooled_count_negative_binomial(severity, tail):
    cells = [(bj.Poisson(rate), severity) for rate in (3, 20, 0.5)]
    bank = bj.Cells(cells, frequency_factor=bj.Gamma(2, 0.5))
    pooled = bj.Compound(bj.NegativeBinomial(2, 2 / 25.5), severity)
    x = pooled.isf(tail)
    segment = at(bank, x, excess=tail > 0.1, shares=tail > 0.1)
    check(segment.tail(x), pooled.sf(x))
    if tail > 0.1:
        excess = bj.stop_loss(pooled, x)
        check(segment.excess(x), excess)
        share = segment.shares(x)[1][0][0]
        assert share == pytest.approx((excess + x * pooled.sf(x)) * 20 / 23.5, rel=RTOL)


def test_a_listed_frequency_factor_is_a_mixture():
    cells = [(bj.Poisson(4), bj.LogNormal(0, 1)), (bj.Poisson(1), bj.Lomax(2))]
    factors, weights = [0, 1, 3], [0.1, 0.7, 0.2]
    bank = bj.Cells(cells, frequency_factor=bj.Empirical(factors, weights))
    years = [sum(bj.Compound(bj.Poisson(f * N.mean()), X) for N, X in cells) for f in factors[1:]]
    check(at(bank, 30).tail(30), np.dot(weights[1:], [S.sf(30) for S in years]))


@pytest.mark.parametrize("x, upper", [(0, True), (2, False), (140, True), (225, True)])
def test_cells_whose_counts_share_a_gaussian_factor(x, upper):
    """With exponential claims of one mean, the total given the number of claims is gamma."""
    counts, loading = (
        [stats.poisson(3), stats.nbinom(2, 0.2), stats.poisson(70 if x > 2 else 1)],
        0.7,
    )
    z, weights = normal_rule()
    k = np.arange(-1, 250)
    pooled = np.eye(1, 1024).repeat(z.size, axis=0)
    for N in counts:
        masses = -np.diff(given_factor(N.sf(k), loading, z[:, None]))
        pooled = np.array([np.convolve(a, b)[:1024] for a, b in zip(pooled, masses, strict=True)])
    n, pmf = np.arange(1, 1024), weights @ pooled
    truth = pmf[1:] @ stats.gamma.sf(x, n) if upper else pmf[0] + pmf[1:] @ stats.gamma.cdf(x, n)
    own = [bj.Poisson(3), bj.NegativeBinomial(2, 0.2), bj.Poisson(counts[2].mean())]
    bank = bj.Cells([(N, bj.Gamma(1)) for N in own], copulas.Gaussian(loading**2))
    check(at(bank, x, upper=upper).tail(x), truth)


def test_comonotone_counts():
    bank = bj.Cells(
        [(bj.Poisson(2), bj.Gamma(1)), (bj.Poisson(5), bj.Gamma(1))], copulas.Comonotone()
    )
    k = np.arange(60)
    edges = np.unique(np.r_[1, stats.poisson.sf(k, 2), stats.poisson.sf(k, 5)])
    edges = edges[edges > 1e-14]
    middles = (edges[1:] + edges[:-1]) / 2
    claims = stats.poisson.isf(middles, 2) + stats.poisson.isf(middles, 5)
    check(at(bank, 25).tail(25), np.diff(edges) @ special.gammaincc(claims, 25))


@pytest.mark.parametrize("x", [3, 15, 45])
def test_two_counts_under_a_copula_with_no_factor(x):
    k = np.arange(-1, 60)
    u, v = stats.poisson.sf(k, 5)[:, None], stats.poisson.sf(k, 2)
    joint = np.diff(np.diff(u * v * (1 - 0.8 * (1 - u) * (1 - v)), axis=0), axis=1)
    truth = (joint * special.gammaincc(k[1:, None] + k[1:], x)).sum()
    cells = [(bj.Poisson(5), bj.Gamma(1)), (bj.Poisson(2), bj.Gamma(1))]
    assert bj.Cells(cells, copulas.FGM(-0.8)).sf(x) == pytest.approx(truth, rel=RTOL, abs=0)


def test_claims_with_a_pole_leave_the_atom_at_zero_alone():
    bank = bj.Cells([(bj.Poisson(1), bj.Gamma(0.05))] * 3, copulas.Clayton(2))
    assert bank.cdf(0) == pytest.approx((3 * math.exp(2) - 2) ** -0.5, rel=RTOL)


def test_a_lower_tail_keeps_its_digits():
    """Clayton(1) is 1 / (1 / u + 1 / v + 1 / w - 2). `inner` is its derivative in u and v."""

    def inner(v, u, x):
        return 2 * (u * v) ** -2 * (1 / u + 1 / v + 1 / (x - u - v) - 2) ** -3

    x = 1e-7
    truth = (
        x**2
        * integrate.dblquad(
            lambda v, u: inner(v * x, u * x, x), 0, 1, 0, lambda u: 1 - u, epsabs=0, epsrel=1e-8
        )[0]
    )
    book = bj.Portfolio([bj.Uniform(0, 1)] * 3, copulas.Clayton(1))
    check(at(book, x, upper=False).tail(x), truth)


def test_threads_change_no_bit():
    found = set()
    try:
        for threads in 1, 3:
            lines = [bj.Compound(bj.Poisson(1 + k), bj.LogNormal(0, 1.2)) for k in range(16)]
            bj.set_threads(threads)
            found.add(bj.value_at_risk(bj.Portfolio(lines, copulas.Gaussian(0.3)), 0.99))
    finally:
        bj.set_threads(None)
    assert len(found) == 1


@pytest.mark.parametrize(
    "bank, reason",
    [
        (bj.Cells([(bj.Poisson(1), bj.Normal(2, 4))] * 3, copulas.Frank(3)), "may be negative"),
        (bj.Cells([(bj.Poisson(1), bj.Gamma(2))] * 3, None, copulas.Frank(3)), "its severities"),
        (
            bj.Cells([(bj.Poisson(1), bj.Gamma(2))] * 3, copulas.Comonotone(), None, bj.Gamma(2)),
            "comonotone under a frequency factor",
        ),
    ],
)
def test_cells_that_are_not_exact_say_why(bank, reason):
    with pytest.raises(TypeError, match=f"{reason}.*estimate_tail"):
        bank.sf(5)
    assert 0 < bj.estimate_tail(bank, 5, rtol=0.05, seed=1).value < 1


def test_counts_of_too_many_values_are_refused():
    bank = bj.Cells([(bj.NegativeBinomial(1, 1e-6), bj.Gamma(2))] * 3, copulas.Frank(3))
    with pytest.raises(TypeError, match="counts spread over more than 200,000 values"):
        bj.value_at_risk(bank, 0.99)


def test_listed_gains_far_below_the_body():
    """They cancel the largest losses exactly."""
    values, masses = (
        np.array([-4e6, -2e3, 0, 1, 2e3, 4e6]),
        np.array([1, 10, 600, 400, 10, 1]) / 1022,
    )
    totals = values[:, None, None] + values[:, None] + values
    truth = np.einsum("i,j,k,ijk", masses, masses, masses, totals > 1.5)
    book = bj.Portfolio([bj.Empirical(values, masses)] * 3, copulas.Gaussian(1e-14))
    check(at(book, 1.5).tail(1.5), truth)


def test_gains_beyond_a_gap_count_in_the_error():
    """Lowering the clamps through the gap changes nothing, which must not end the search."""
    values, masses = np.array([-4e6, 0, 1, 4e6]), np.array([0.002, 0.6, 0.396, 0.002])
    truth = masses @ stats.norm.sf(1.5 - values[:, None] - values) @ masses
    book = bj.Portfolio([bj.Empirical(values, masses)] * 2 + [bj.Normal()])
    value, error = at(book, 1.5).tail(1.5)
    assert abs(value - truth) <= error <= 1e-4 * truth
