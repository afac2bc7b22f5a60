"""The tail of a difference or a sum of two risks: under one copula, and over all of them."""

import json
import math

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, stats

import bigjump as bj
from bigjump import copulas
from tests.distributions.scipy_laws import copy_of
from tests.truth.couplings import greatest, least, random_atoms
from tests.truth.reference import DATA, build, label

CASES = [c for c in json.loads((DATA / "bounds.json").read_text()) if c["kind"] == "difference"]
PARETOS = bj.Pareto(1), bj.Pareto(1, 0.5)
OBSERVED = bj.Empirical(np.random.default_rng(0).lognormal(0, 1.5, 300).round(2))
PEAKS = bj.Mixture(
    [bj.LogNormal(0, 0.5), bj.Uniform(5, 5.001), bj.LogNormal(3, 0.01)], [0.9, 0.02, 0.08]
)
PAIRS = {
    "powers": (bj.Lomax(0.8), bj.Pareto(2.5)),
    "peaks": (PEAKS, bj.Mixture([bj.Gamma(0.3), bj.LogNormal(2, 0.003)], [0.95, 0.05])),
    "observed": (OBSERVED, bj.Weibull(0.7)),
    "layers": (bj.Lomax(1.5).layer(1, 10), bj.LogNormal(0, 1).layer(0.5, 3)),
    "both tails": (bj.StudentT(3), copy_of(stats.norm)(1, 2)),
    "compound": (
        bj.Compound(bj.Poisson(2), bj.LogNormal(0, 1)),
        bj.Compound(bj.Poisson(1), bj.Lomax(3)),
    ),
    "spliced": (bj.Spliced(OBSERVED, bj.GPD(0.5, 3, loc=5), 5, 0.1), bj.Poisson(2)),
}
COPULAS = [
    *(copulas.Comonotone(), copulas.Countermonotone(), copulas.Gaussian(0.9999)),
    *(copulas.Student(-0.4, 3), copulas.Clayton(-0.7), copulas.Gumbel(2), copulas.Frank(-5)),
    copulas.Shuffle([0.2, 0.7], [3, 1, 2], [False, True, False]),
    copulas.Mixture(
        [copulas.OrdinalSum([0.6], [copulas.Clayton(3), copulas.FGM(1)]), copulas.Comonotone()],
        [0.7, 0.3],
    ),
]


def relatively(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def tail(X, Y, sign, u, copula):
    return (bj.sum_tail if sign > 0 else bj.difference_tail)(X, Y, u, copula)


def bounds_of(X, Y, sign, u, **options):
    return (
        bj.sum_bounds([X, Y], u, **options)
        if sign > 0
        else bj.difference_bounds(X, Y, u, **options)
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["x"][0])
def test_reference_bounds(case):
    bounds = bj.difference_bounds(build(case["x"]), build(case["y"]), case["u"])
    assert bounds.lower == relatively(case["lower"])
    assert bounds.upper == relatively(case["upper"])


def test_the_three_piece_example():
    bounds = bj.difference_bounds(*PARETOS, 1, pieces=3)
    assert bounds.lower == relatively(1.5 - math.sqrt(2), 1e-13)
    assert bounds.lower_copula.order == (1, 3, 2)
    assert bounds.lower_copula.breaks == relatively([0.5, 2 - math.sqrt(2)])
    assert not any(bounds.lower_copula.flipped)
    assert bj.difference_bounds(*PARETOS, 1).lower_copula.order == (2, 1)


@pytest.mark.parametrize("n", [0, 2, 40])
def test_the_endless_sum_falls_below_comonotonicity(n):
    u, endless = np.array([1, 2, 3]) * 5.0**n, copulas.OrdinalSum.alternating(PARETOS[0])
    ratios = bj.difference_tail(*PARETOS, u, endless) * 2 * u
    assert ratios == relatively([0.769041155405, 1.078684184356, 1.227415054082], 1e-11)


def test_clayton_sums_of_arbenz_embrechts_and_puccetti():
    found = bj.sum_tail(bj.Lomax(0.9), bj.Lomax(1.8), [1, 1e2, 1e4, 1e6], copulas.Clayton(1.2))
    published = [0.315835041363441, 0.983690398913354, 0.999748719229367, 0.999996018908404]
    assert 1 - found == pytest.approx(published, abs=2e-12)


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("sign", [-1, 1])
def test_independence_agrees_with_convolution(name, sign):
    X, Y = PAIRS[name]
    u = np.array([-2.003, 0.507, 4.004, 12.001, 1e3])
    total = X + Y if sign > 0 else X - Y
    tolerance = 1e-9 + min(total.error(u).max(), 1e-6)
    assert tail(X, Y, sign, u, copulas.Independence()) == relatively(total.sf(u), tolerance)


@pytest.mark.parametrize("u", [3, 1e6, 1e20])
@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("theta", [1.5, 6])
def test_gumbel_far_out_matches_quadrature_in_many_digits(u, sign, theta):
    def integrand(t):
        y = mp.exp(t)
        x, density = u - sign * y, 4 * (1 + 2 * y) ** -3 * y
        a, b = -mp.log1p(-((1 + x) ** -2)), -mp.log1p(-((1 + 2 * y) ** -2))
        norm = (a**theta + b**theta) ** (1 / mp.mpf(theta))
        return density * -mp.expm1(b - norm + (theta - 1) * mp.log(b / norm)) * u**2

    with mp.workdps(30):
        end = mp.log(u) - mp.mpf(10) ** -25
        cuts = [end - d for d in (90, 60, 40, 20, 10, 5, 2, 1, 0.5, 0.1, 1e-3, 1e-6, 1e-12, 0)]
        if sign < 0:
            cuts += [end + d for d in (0.5, 1, 2, 5, 10, 40)]
        with mp.workdps(60):
            exact = (
                mp.quad(integrand, cuts, maxdegree=4) / u**2
                + (sign > 0) * (1 + 2 * mp.mpf(u)) ** -2
            )
    found = tail(bj.Lomax(2), bj.Lomax(2, 0.5), sign, u, copulas.Gumbel(theta))
    assert found == relatively(float(exact))


@pytest.mark.parametrize("correlation", [-0.99, 0.3, 0.9999])
@pytest.mark.parametrize("sign", [-1, 1])
def test_normal_margins_under_a_gaussian_copula(correlation, sign):
    scores = np.array([-3, 0, 2, 11, 25])
    u = scores * math.sqrt(5 + 4 * sign * correlation)
    found = tail(stats.norm(0, 2), copy_of(stats.norm)(), sign, u, copulas.Gaussian(correlation))
    assert found == relatively(stats.norm.sf(scores))


@pytest.mark.parametrize("sign", [-1, 1])
def test_student_margins_under_their_own_copula(sign):
    scores = np.array([-3, 0.5, 1e3, 1e15])
    found = tail(
        bj.StudentT(3), bj.StudentT(3), sign, scores * math.sqrt(2 + sign), copulas.Student(0.5, 3)
    )
    assert found == relatively(stats.t(3).sf(scores))


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("copula", COPULAS, ids=lambda copula: type(copula).__name__)
def test_tails_match_draws_and_keep_within_the_bounds(name, copula):
    X, Y = PAIRS[name]
    size, u = 5000, np.array([-1.003, 0.507, 3.004, 11.001])
    levels = copula.rvs(size, seed=1)
    x, y = X.ppf(levels[:, 0]), Y.ppf(levels[:, 1])
    for sign in (-1, 1):
        exact, bounds = tail(X, Y, sign, u, copula), bounds_of(X, Y, sign, u)
        shares = (x + sign * y > u[:, None]).mean(axis=1)
        assert (
            np.abs(shares - exact) <= 4.5 * np.sqrt(exact * (1 - exact) / size) + 1 / size
        ).all()
        assert (bounds.lower * (1 - 1e-9) <= exact).all()
        assert (exact <= bounds.upper * (1 + 1e-9)).all()


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("pieces", [2, 3])
def test_the_shuffles_give_their_bounds(name, sign, pieces):
    """A bound that holds for every copula and is met by one is the sharp bound."""
    X, Y = PAIRS[name]
    for u in (-3, 0, 0.5, 4.7, 10, 13, 1e3, 1e9):
        bounds = bounds_of(X, Y, sign, u, pieces=pieces)
        assert len(bounds.lower_copula.order) == pieces
        assert tail(X, Y, sign, u, bounds.lower_copula) == pytest.approx(
            bounds.lower, rel=1e-9, abs=1e-300 if bounds.lower else 1e-13
        )
        assert tail(X, Y, sign, u, bounds.upper_copula) == relatively(bounds.upper)


def test_narrow_peaks_do_not_fool_the_search():
    X, Y = PAIRS["peaks"]
    u = np.linspace(-8, 21, 60)
    bounds, levels = bj.difference_bounds(X, Y, u), np.linspace(1e-9, 1 - 1e-9, 3000)
    of_x, of_y = X.ppf(levels), Y.ppf(levels)
    for each, lower, upper in zip(u, bounds.lower, bounds.upper, strict=True):
        y = np.concatenate([of_y, of_x - each])
        leads = X.sf(y + each) - Y.sf(y)
        assert -1e-12 <= lower - max(leads.max(), 0) < 1e-3
        assert -1e-12 <= 1 + min(leads.min(), 0) - upper < 1e-3


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("sign", [-1, 1])
def test_atoms_and_ties_match_a_linear_program(seed, sign):
    rng = np.random.default_rng(seed)
    (a, b), masses = random_atoms(rng, 2)
    X, Y = bj.Empirical(a / 10, masses[0]), bj.Empirical(b / 10, masses[1])
    totals = a[:, None] + sign * b
    u = rng.choice(totals.ravel())
    event, bounds = 1.0 * (totals > u), bounds_of(X, Y, sign, u / 10)
    assert bounds.lower == pytest.approx(least(masses, event), abs=1e-12)
    assert bounds.upper == pytest.approx(greatest(masses, event), abs=1e-12)
    assert bounds.upper_attained
    found = [tail(X, Y, sign, u / 10, c) for c in (bounds.upper_copula, copulas.Independence())]
    assert found == pytest.approx([bounds.upper, masses[0] @ event @ masses[1]], abs=1e-12)


def test_a_bound_that_is_only_approached_says_so():
    unit = bj.Uniform(0, 1)
    for bounds, upper in [
        (bj.sum_bounds([unit, unit], 1.5), 0.5),
        (bj.difference_bounds(unit, unit, 0.25), 0.75),
        (bj.difference_bounds(bj.Lomax(2), bj.Lomax(2), 0), 1),
    ]:
        assert bounds.upper == relatively(upper)
        assert bounds.upper_attained is False
        assert bounds.lower_attained is True
    near = bj.sum_bounds([unit, unit], 1.5).upper_copula
    assert bj.sum_tail(unit, unit, 1.5, near) == relatively(0.5)
    assert bj.difference_bounds(*PARETOS, [1, 1e12]).upper_attained.all()


@pytest.mark.parametrize("x", [1, 1e4, 1e40])
def test_sum_bounds_of_like_margins(x):
    bounds = bj.sum_bounds([bj.Lomax(2)] * 2, x)
    assert bounds.lower == relatively((1 + x) ** -2.0)
    assert bounds.upper == relatively(2 * (1 + x / 2) ** -2.0)


@pytest.mark.parametrize(
    "pair", [*PAIRS.values(), PARETOS, (bj.Weibull(0.6), bj.Gamma(3))], ids=label
)
@pytest.mark.parametrize("sign", [-1, 1])
def test_many_thresholds_agree_with_one_at_a_time(pair, sign):
    u = np.random.default_rng(1).permutation(np.sinh(np.linspace(-3, 6, 3000))).reshape(2, -1)
    bounds, few = bounds_of(*pair, sign, u), [bounds_of(*pair, sign, each) for each in u[0, :60]]
    assert bounds.lower[0, :60] == relatively([each.lower for each in few])
    assert bounds.upper[0, :60] == relatively([each.upper for each in few])


def test_the_ends_of_the_line():
    u = [-math.inf, -1e308, 1e308, math.inf]
    X, Y = bj.LogNormal(), bj.Gamma(2)
    bounds = bj.difference_bounds(X, Y, u)
    for found in (bounds.lower, bounds.upper, bj.difference_tail(X, Y, u, copulas.Gumbel(2))):
        assert found == pytest.approx([1, 1, 0, 0], abs=1e-14)
    assert bj.difference_bounds(X, Y, []).upper.shape == (0,)
    assert bj.difference_tail(X, X, [-1, 0, 1], copulas.Comonotone()).tolist() == [1, 0, 0]


def test_lost_digits_are_not_silent():
    with pytest.warns(bj.AccuracyWarning, match="lower bound"):
        _ = bj.difference_bounds(bj.Pareto(1), bj.Pareto(1, 1 - 1e-9), 1).lower
    with pytest.warns(bj.AccuracyWarning, match="the tail"):
        bj.difference_tail(bj.Pareto(0.01), bj.Pareto(0.011), 1, copulas.Independence())


@pytest.mark.parametrize(
    ("X", "Y", "matters", "u"),
    [
        (bj.Pareto(1), bj.Pareto(1, 0.5), True, 1e12),
        (bj.Lomax(2), bj.Lomax(3, 10), False, 1e40),
        (bj.Lomax(2), bj.Lomax(1.5), True, 1e40),
        (bj.StudentT(3), 0.3 * bj.StudentT(3), True, 1e15),
        (bj.Levy(2), bj.GPD(2, 0.5), True, 1e30),
        (
            bj.Frechet(2, 3).truncate(4),
            bj.Mixture([bj.Burr(1, 2), bj.Gamma(2)], [0.3, 0.7]),
            True,
            1e20,
        ),
        (bj.Compound(bj.Poisson(3), bj.Lomax(1.5)), bj.Lomax(1.5) + bj.Pareto(1.5), True, 1e15),
        (bj.LogNormal(0, 2), bj.LogNormal(0, 1), False, 1e25),
        (bj.LogNormal(0, 1), bj.LogNormal(-1, 1), True, 1e15),
        (bj.Weibull(0.2), bj.Exponential(), False, 1e13),
        (bj.Weibull(0.5), bj.Exponential(), True, 4e5),
        (bj.Weibull(0.8), bj.Exponential(3), True, 2e3),
    ],
    ids=label,
)
def test_limits_match_the_bounds_far_out(X, Y, matters, u):
    limits, bounds = bj.difference_limits(X, Y), bj.difference_bounds(X, Y, u)
    assert limits.matters is matters
    found = bounds.lower / X.sf(u), bounds.upper / X.sf(u)
    assert found == pytest.approx((limits.lower, limits.upper), rel=0.02, abs=1e-3)


def test_where_no_result_applies():
    assert bj.difference_limits(bj.Gamma(2), bj.Uniform(0, 1)).matters is None
    light = bj.Sum(bj.Weibull(3), 2)
    assert bj.difference_limits(bj.Weibull(0.6), light).reason.startswith("no result")
    assert bj.difference_limits(bj.Weibull(0.4), light).matters is False


def test_from_where_the_bounds_are_close():
    X, Y = bj.Lomax(2), bj.Exponential()
    u = bj.difference_limits(X, Y).within(1.01)
    bounds = bj.difference_bounds(X, Y, u)
    assert bounds.upper / bounds.lower == relatively(1.01, 1e-9)
    assert bj.difference_limits(*PARETOS).within(2) == math.inf


@pytest.mark.parametrize("alpha", [0.3, 0.9, 1.1, 3])
def test_the_angular_measure_solves_its_linear_program(alpha):
    c, points = 0.25, np.linspace(0, 1, 201)
    payoff = np.maximum(points - c * (1 - points), 0) ** alpha
    payoff[40] = 0  # At c / (1 + c), where rounding would leave a root of 1e-17.
    best = optimize.linprog(payoff, A_eq=[points**alpha, (1 - points) ** alpha], b_eq=[1, 1])
    measure = bj.difference_limits(bj.Pareto(alpha), bj.Pareto(alpha, c)).angular_measure
    assert measure.ratio == relatively(best.fun, 1e-7)
    assert measure.points == pytest.approx(points[best.x > 1e-9])
    assert measure.masses == pytest.approx(best.x[best.x > 1e-9])


def test_in_gumbels_domain_comonotonicity_is_least():
    X, Y = bj.Weibull(0.7), bj.Weibull(0.7, 0.25)
    measure = bj.difference_limits(X, Y).angular_measure
    assert measure.points == (0.5,)
    assert X.sf(measure.stretch * 500) == relatively(
        bj.difference_tail(X, Y, 500, copulas.Comonotone())
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bj.difference_tail(*PARETOS, 1, "gaussian"), "copula must be"),
        (lambda: bj.difference_tail(*PARETOS, 1, copulas.Gaussian(np.eye(3))), "3 dimensions"),
        (lambda: bj.difference_bounds(*PARETOS, math.nan), "u must hold numbers"),
        (lambda: bj.difference_bounds(*PARETOS, 1, pieces=4), "pieces must be"),
        (lambda: bj.difference_bounds([1, 2], PARETOS[0], 1), "X must be"),
        (lambda: bj.sum_bounds([], 1), "at least one"),
        (lambda: bj.sum_bounds(PARETOS[0], 1), "list of distributions"),
        (lambda: bj.sum_bounds([PARETOS[0]] * 3, 1).upper_copula, "for two risks"),
        (lambda: bj.extremal_angular_measure(2, 1), "c must lie"),
        (lambda: bj.difference_limits(*PARETOS).within(1), "ratio must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError, AttributeError), match=message):
        call()
