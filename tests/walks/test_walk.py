import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import bigjump as bj
from tests.truth.reference import assert_within_errors

TILTED = np.array([[2.0, 1.0], [-0.5, 1.0]])


def estimate(figure, x, rtol=0.01):
    return bj.estimate_tail(figure, x, rtol=rtol, seed=1)


def test_rate_function():
    walk = bj.EllipticalWalk(bj.Weibull(0.4, 7), TILTED)
    assert walk.rate([TILTED @ [3, 4], [0, 0]]) == pytest.approx([5**0.4, 0])
    assert bj.EllipticalWalk(bj.LogNormal(), TILTED).rate([[1, 9], [0, 0]]).tolist() == [1, 0]
    assert bj.EllipticalWalk(bj.Lomax(4), TILTED).ball_rate(3) == 0.75
    for radius in bj.Exponential(), bj.Lomax(1):
        with pytest.raises(ValueError, match="the rate needs a radius"):
            bj.EllipticalWalk(radius, TILTED).rate([1, 1])


@pytest.mark.parametrize(("middle", "angle"), [(0.3, 0.1), (2, 0.4), (1.9, math.pi / 2), (5, 1e-3)])
def test_least_rates_against_a_search(middle, angle):
    walk, axis = bj.EllipticalWalk(bj.Weibull(0.5), TILTED), [math.cos(middle), math.sin(middle)]

    def units(half):
        angles = np.linspace(middle - half, middle + half, 100_001)
        return np.column_stack([np.cos(angles), np.sin(angles)])

    assert walk.cone_rate(3, axis, angle) == pytest.approx(walk.rate(3 * units(angle)).min(), 1e-8)
    assert walk.ball_rate(3) == pytest.approx(walk.rate(3 * units(2)).min(), 1e-8)
    edge = 1.5 * units(1.5) / (units(1.5) @ axis)[:, None]
    assert walk.half_space_rate(3, 2 * np.array(axis)) == pytest.approx(walk.rate(edge).min(), 1e-8)


def test_a_cone_about_the_shortest_axis():
    """Its best points lie on the edge, toward the longest axis on either side."""
    walk, angle = bj.EllipticalWalk(bj.Weibull(0.5), [1, 2, 3]), 0.5
    best = walk.rate([math.cos(angle), 0, math.sin(angle)])
    assert walk.cone_rate(1, [1, 0, 0], angle) == pytest.approx(best, 1e-10)


@pytest.mark.parametrize(
    ("radius", "x"),
    [(bj.Weibull(0.5), 30), (bj.Weibull(0.5), 1e5), (bj.LogNormal(), 3e9), (bj.Lomax(1.5), 1e60)],
    ids=repr,
)
def test_one_step_against_quadrature(radius, x):
    walk, axis = bj.EllipticalWalk(radius, TILTED), np.array([0.6, 0.8])
    edges = [
        np.linalg.solve(TILTED, [math.cos(a), math.sin(a)])
        for a in math.atan(4 / 3) + np.array([-0.2, 0.2])
    ]
    for figure, gauge, ends in [
        (walk.norm(1), np.linalg.norm, (-math.pi, math.pi)),
        (walk.projection(1, axis), lambda v: max(axis @ v, 1e-99), (-math.pi, math.pi)),
        (walk.cone(1, axis, 0.2), np.linalg.norm, [math.atan2(v[1], v[0]) for v in edges]),
    ]:

        def tail(angle, gauge=gauge):
            return radius.sf(x / gauge(TILTED @ [math.cos(angle), math.sin(angle)]))

        points = np.linspace(*ends, 40)
        truth = integrate.quad(tail, *ends, epsabs=0, epsrel=1e-7, points=points, limit=400)[0]
        assert_within_errors(estimate(figure, x, 0.003), truth / (2 * math.pi))


@pytest.mark.parametrize(
    ("radius", "n"),
    [
        (bj.Weibull(0.5), 50),
        (bj.Weibull(0.8), 100),
        (bj.LogNormal(), 5),
        (bj.Lomax(2.5), 20),
        (bj.Exponential(), 100),
        (bj.Uniform(0, 1), 100),
    ],
    ids=repr,
)
@pytest.mark.parametrize("tail", [1e-3, 1e-20, 1e-100])
def test_many_steps_against_convolution(radius, n, tail):
    """In space a cosine is uniform, so a projection P gives the length: 2 (sf(x) + x pdf(x))."""
    total = bj.Sum(radius * bj.Uniform(-1, 1), n)
    x = total.isf(tail)
    walk = bj.EllipticalWalk(radius, [[1, 1, 0], [0, 2, 0], [1, 0, 3]])
    assert_within_errors(estimate(walk.projection(n, [0, 1, 0]), 2 * x, 0.02), tail)
    length = 2 * (tail + x * total.pdf(x))
    ball = bj.EllipticalWalk(radius, np.eye(3))
    assert_within_errors(estimate(ball.norm(n), x, 0.02), length)
    cap = (1 - math.cos(0.05)) / 2
    assert_within_errors(estimate(ball.cone(n, [1, 2, 3], 0.05), x, 0.02), length * cap)


@pytest.mark.parametrize("lines", [2, 4, 30])
def test_normal_steps_in_any_dimension(lines):
    """A radius of the chi law makes the steps normal."""
    walk = bj.EllipticalWalk(stats.chi(lines), np.ones(lines))
    for tail in 0.01, 1e-30:
        x = math.sqrt(20) * stats.chi.isf(tail, lines)
        assert_within_errors(estimate(walk.norm(20), x, 0.02), tail)
    x = math.sqrt(20) * stats.norm.isf(1e-12)
    assert_within_errors(estimate(walk.projection(20, np.eye(lines)[0]), x, 0.02), 1e-12)


@pytest.mark.parametrize("lines", [1, 2, 5])
@pytest.mark.parametrize("sampled", [False, True])
def test_against_crude_numpy(lines, sampled):
    random, n, paths = np.random.default_rng(lines), 8, 200_000
    shape, axis = random.normal(size=(lines, lines)) + 2 * np.eye(lines), random.normal(size=lines)
    rows = random.normal(0.4, 1, (50, lines))
    units = (
        rows[random.integers(50, size=(paths, n))]
        if sampled
        else random.normal(size=(paths, n, lines))
    )
    units /= np.linalg.norm(units, axis=2, keepdims=True)
    ends = (random.weibull(0.5, (paths, n, 1)) * units).sum(axis=1)
    if sampled:
        ends -= 2 * n * (rows / np.linalg.norm(rows, axis=1, keepdims=True)).mean(axis=0)
    ends = ends @ shape.T
    lengths = np.linalg.norm(ends, axis=1)
    inside = ends @ axis > math.cos(1) * lengths * np.linalg.norm(axis)
    walk = bj.EllipticalWalk(bj.Weibull(0.5), shape, rows if sampled else None)
    for figure, draws in [
        (walk.norm(n), lengths),
        (walk.projection(n, axis), ends @ axis),
        (walk.cone(n, axis, 1), lengths * inside),
    ]:
        x = np.quantile(draws, 0.98)
        for method in "auto", "crude":
            found = bj.estimate_tail(figure, x, rtol=0.01, seed=1, method=method)
            assert abs(found.value - 0.02) < 4 * math.hypot(found.stderr, stats.sem(draws > x))


@pytest.mark.parametrize("radius", [bj.Weibull(0.5), bj.Weibull(0.85)], ids=repr)
@pytest.mark.parametrize("x", [150, 900])
def test_sampled_directions_far_out(radius, x):
    """With 2,000 even directions in the plane, the walk is the uniform one to many digits."""
    angles = (np.arange(2000) + 0.5) * math.pi / 1000
    rows = np.column_stack([np.cos(angles), np.sin(angles)])
    for shape, make in itertools.product(
        [np.eye(2), TILTED], [lambda walk: walk.norm(40), lambda walk: walk.cone(40, [1, 1], 0.6)]
    ):
        sampled, uniform = (
            estimate(make(bj.EllipticalWalk(radius, shape, each)), x, 0.02) for each in (rows, None)
        )
        assert abs(sampled.value - uniform.value) < 4.5 * math.hypot(sampled.stderr, uniform.stderr)


def test_atoms_keep_their_ties():
    walk = bj.EllipticalWalk(bj.Empirical([0.1]), [1])
    assert_within_errors(estimate(walk.projection(60, [1]), 3), stats.binom.sf(45, 60, 0.5))
    # Kluyver (1906): n unit steps in the plane end within 1 with the chance 1 / (n + 1).
    assert_within_errors(estimate(bj.EllipticalWalk(bj.Empirical([1]), [1, 1]).norm(4), 1), 0.8)
    assert bj.estimate_tail(walk.norm(60), [-1, 6.1]).value.tolist() == [1, 0]


def test_beyond_the_range_is_warned_of():
    with pytest.warns(bj.AccuracyWarning):
        found = bj.estimate_tail(WALK.norm(10), [1e7, 1e300], max_samples=10_000, seed=1)
    assert found.value.tolist() == [0, 0]


def test_var_es_and_the_body():
    radius = bj.Lomax(1.7)
    figure = bj.EllipticalWalk(radius, np.eye(3)).projection(10, [0, 0, 1])
    total = bj.Sum(radius * bj.Uniform(-1, 1), 10)
    for level in 0.2, 0.9999:
        found = bj.estimate_var(figure, level, rtol=0.01, seed=1)
        assert_within_errors(found, bj.value_at_risk(total, level))
    found = bj.estimate_es(figure, 0.9999, rtol=0.005, seed=1)
    assert_within_errors(found, bj.expected_shortfall(total, 0.9999))
    for x in -3, 0:
        assert_within_errors(estimate(figure, x), total.sf(x))


def test_intervals_cover():
    radius, hits = bj.Lomax(1.5), 0
    total, figure = (
        bj.Sum(radius * bj.Uniform(-1, 1), 10),
        bj.EllipticalWalk(radius, np.eye(3)).norm(10),
    )
    truth = 2 * (total.sf(1e5) + 1e5 * total.pdf(1e5))
    for seed in range(100):
        low, high = bj.estimate_tail(figure, 1e5, samples=5000, seed=seed).interval()
        hits += low <= truth <= high
    assert hits >= 88  # Fewer has a chance of 0.15% at a coverage of 95%.


def test_threads_and_copies_give_the_same_bits():
    for rows in None, [[1, 0], [-1, 2], [0.3, -1]]:
        walk = bj.EllipticalWalk(bj.Weibull(0.7), TILTED, rows)
        assert pickle.loads(pickle.dumps(walk)) == walk
        figure = walk.norm(30)
        one = bj.estimate_tail(figure, 300, samples=50_000, seed=3, threads=1)
        copy = pickle.loads(pickle.dumps(figure))
        assert bj.estimate_tail(copy, 300, samples=50_000, seed=3, threads=2).value == one.value


@pytest.mark.parametrize(
    ("radius", "family"), [(bj.Weibull(0.6, 3), "weibull"), (bj.LogNormal(1, 1.5), "lognormal")]
)
def test_fit(radius, family):
    shape = np.array([[1.25, 0.75], [0.75, 1.25]])
    steps = bj.EllipticalWalk(radius, shape).rvs(40_000, seed=1)
    walk = bj.fit_walk(steps, family)
    assert walk.shape == pytest.approx(shape, abs=0.03)  # About five standard errors.
    assert walk.radius.ppf([0.1, 0.99]) == pytest.approx(radius.ppf([0.1, 0.99]), rel=0.1)
    radii = np.linalg.norm(np.linalg.solve(walk.shape, steps.T), axis=0)
    theirs = stats.weibull_min if family == "weibull" else stats.lognorm
    assert walk.radius.sf(30) == pytest.approx(theirs(*theirs.fit(radii, floc=0)).sf(30), rel=1e-3)
    kept = bj.fit_walk(steps[:500], "empirical", keep_directions=True)
    rebuilt = kept.directions @ kept.shape.T
    assert rebuilt[:, 0] / rebuilt[:, 1] == pytest.approx(steps[:500, 0] / steps[:500, 1])


def test_quota_share_of_the_paper():
    """Example 4 and Theorem 5 of Hägele and Lehtomaa (2021)."""
    walk = bj.EllipticalWalk(bj.Weibull(0.5), [1, 2, 3])
    deal = bj.quota_share(walk, [5, 4, 3])
    assert deal.retentions == pytest.approx([1, 1 / 2, 1 / 3], rel=1e-14)
    assert [deal.premium, deal.risk, deal.risk_before] == pytest.approx([4, 1, 3])
    assert deal.rate_gain == pytest.approx(math.sqrt(3))
    offer = bj.quota_share(walk, [5, 4, 3], party="reinsurer", c=2)
    assert offer.retentions == pytest.approx([1 / 2, 3 / 4, 5 / 6])
    assert [offer.premium, offer.risk] == pytest.approx([4, 0.5])
    same = bj.quota_share(walk, [5, 4, 3], 4, party="reinsurer")
    assert same.retentions == pytest.approx(offer.retentions)
    assert bj.quota_share(walk, [5, 4, 3], 0.5).retentions == pytest.approx([1, 1, 5 / 6])
    assert bj.quota_share(walk, [5, 4, 3], 0).retentions.tolist() == [1, 1, 1]
    everything = bj.quota_share(walk, [5, 4, 3], 99)
    assert (everything.premium, bj.estimate_tail(everything.after(5), 0).value) == (12, 0)


@pytest.mark.parametrize("seed", range(6))
def test_a_budget_on_a_tilted_ellipsoid(seed):
    """Against scipy's SLSQP with one limit for each singular value."""
    random, lines = np.random.default_rng(seed), [2, 3, 4, 6, 10, 30][seed]
    shape, prices = random.normal(size=(lines, lines)), random.uniform(1, 5, lines)
    walk, budget = (
        bj.EllipticalWalk(bj.Weibull(0.5), shape),
        random.uniform(0.1, 0.9) * prices.sum(),
    )

    def slack(z):
        norms = np.linalg.svd(z[:-1, None] * shape, compute_uv=False)
        return np.append(z[-1] - norms, budget - prices @ (1 - z[:-1]))

    rival = optimize.minimize(
        lambda z: z[-1],
        np.append(np.ones(lines), 20),
        bounds=[(0, 1)] * lines + [(0, None)],
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12, "maxiter": 300},
    ).x
    deal = bj.quota_share(walk, prices, budget)
    assert deal.premium == pytest.approx(budget, rel=1e-7)
    assert rival[-1] * (1 - 1e-3) < deal.risk < (rival[-1] - min(slack(rival))) * (1 + 1e-7)
    offer = bj.quota_share(walk, prices, party="reinsurer", c=1 / deal.risk)
    assert offer.premium == pytest.approx(prices.sum() - budget, rel=1e-6)


def test_keeping_a_line_of_a_tilted_ellipsoid():
    shape = [[1, 0, 0, 0], [1, 2, 0, 0], [0, 0, 2, 1], [0, 0, 1, 2]]
    deal = bj.quota_share(bj.EllipticalWalk(bj.Weibull(0.5), shape), np.ones(4))
    assert deal.retentions == pytest.approx([1, 0, 1 / 3, 1 / 3], abs=1e-5)
    assert deal.risk == pytest.approx(1)
    assert estimate(deal.after(5), 100).value < estimate(deal.before(5), 100).value


def test_a_lognormal_radius_gains_at_finite_n_only():
    deal = bj.quota_share(bj.EllipticalWalk(bj.LogNormal(), [1, 2, 3]), [1, 1, 1])
    total = bj.Sum(bj.LogNormal() * bj.Uniform(-1, 1), 30)
    after = estimate(deal.after(30), 300)
    assert_within_errors(after, 2 * (total.sf(300) + 300 * total.pdf(300)))
    assert deal.rate_gain == 1
    assert estimate(deal.before(30), 300).value > 30 * after.value


WALK = bj.EllipticalWalk(bj.Weibull(0.5), TILTED)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bj.EllipticalWalk(bj.StudentT(3), [1]), "radius must not be negative"),
        (lambda: bj.EllipticalWalk(bj.Lomax(2), [[1, 2], [2, 4]]), "shape must be invertible"),
        (lambda: bj.EllipticalWalk(bj.Lomax(2), [1, math.inf]), "shape must be invertible"),
        (lambda: bj.EllipticalWalk(bj.Lomax(2), np.ones((2, 3))), "square matrix"),
        (lambda: bj.EllipticalWalk(bj.Lomax(2), np.ones(101)), "1 to 100 lines"),
        (lambda: bj.EllipticalWalk(bj.Lomax(2), [1, 1], [[1, 0], [0, 0]]), "in row 1"),
        (lambda: bj.EllipticalWalk(bj.Lomax(2), [1, 1], [1, 0]), "rows of 2 numbers"),
        (lambda: bj.EllipticalWalk(bj.Lomax(1), [1, 1], [[1, 0]]), "must average to 0"),
        (lambda: WALK.norm(0), "n must be a whole number"),
        (lambda: WALK.rate([1, 2, 3]), "x must have 2"),
        (lambda: WALK.projection(1, [0, 0]), "normal must have 2 entries"),
        (lambda: WALK.cone(1, [1, 0], 30), "angle must lie in"),
        (lambda: bj.fit_walk(np.ones((9, 2))), "spread over all directions"),
        (lambda: bj.fit_walk(np.ones((3, 2))), "twice as many"),
        (lambda: bj.fit_walk(np.ones((9, 2)), "pareto"), "family must be one of"),
        (lambda: bj.quota_share(WALK, [1]), "premiums must have 2"),
        (lambda: bj.quota_share(WALK, [1, 0]), "premiums must lie in"),
        (lambda: bj.quota_share(WALK, [1, 1], -1), "budget must lie in"),
        (lambda: bj.quota_share(WALK, [1, 1], party="reinsurer"), "one of budget and c"),
        (lambda: bj.quota_share(WALK, [1, 1], c=2), "c is for"),
        (lambda: bj.quota_share(TILTED, [1, 1]), "must be an EllipticalWalk"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


@pytest.mark.parametrize("tail", [2e-3, 1e-20])
def test_a_cone_in_one_line_with_a_bounded_radius(tail):
    radius = bj.Uniform(0.4, 1.4)
    x = bj.Sum(radius * bj.Empirical([-1, 1]), 30).isf(tail)
    found = estimate(bj.EllipticalWalk(radius, [[1]]).cone(30, [-1], 1), x)
    assert_within_errors(found, tail)
    assert found.samples < 1e6


@pytest.mark.parametrize("tail", [1e-3, 1e-12])
@pytest.mark.parametrize("n", [2, 100])
def test_a_half_space_that_every_direction_leads_away_from(n, tail):
    """It is reached by the drift that is taken off, when the steps are short."""
    walk = bj.EllipticalWalk(bj.Exponential(), [1, 1], directions=[[0.6, 0.8], [0.6, -0.8]])
    x = 0.6 * (n - stats.gamma.ppf(tail, n))
    assert_within_errors(estimate(walk.projection(n, [-1, 0]), x), tail)


def test_the_very_end_of_a_bounded_walk_is_warned_of():
    walk = bj.EllipticalWalk(bj.Gamma(0.7, 3).truncate(0, 27), [[1]])
    with pytest.warns(bj.AccuracyWarning):
        found = bj.estimate_tail(
            walk.projection(2, [1]), 53.995, rtol=0.02, seed=1, max_samples=1e6
        )
    assert not found.converged
