"""The spline lattice, against series of gamma and normal laws and against exact lattices."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import bigjump as bj

LEVELS = [0.9, 0.995, 0.9999]


class GammaSums:
    """A mixture of shifted gamma laws of scale 1. A shape of 0 is an atom."""

    def __init__(self, shapes, chances, shifts=0.0):
        self.shapes, self.chances, self.shifts = map(
            np.ravel, np.broadcast_arrays(shapes, chances, shifts)
        )

    def sf(self, x):
        room = x - self.shifts
        tails = special.gammaincc(np.maximum(self.shapes, 1e-300), np.maximum(room, 1e-300))
        return self.chances @ np.where(room < 0, 1, tails)

    def stop_loss(self, x):
        room, shapes = x - self.shifts, np.maximum(self.shapes, 1e-300)
        inside = np.maximum(room, 1e-300)
        excess = shapes * special.gammaincc(shapes + 1, inside)
        excess -= room * np.where(room < 0, 1, special.gammaincc(shapes, inside))
        return self.chances @ excess


def gamma_sums(count, shape):
    n = np.arange(count.ppf(1e-18), 1.6 * count.isf(1e-14) - 0.6 * count.mean() + 9)
    chances = count.pmf(n)
    return GammaSums(shape * n, chances / chances.sum())


def poisson_masses(rate, values, weights=None, size=2**15):
    """Of a Poisson sum of whole numbers, by a transform that is too long to wrap around."""
    masses = np.bincount(values, weights, size)
    return np.fft.irfft(np.exp(rate * (np.fft.rfft(masses / masses.sum()) - 1)))


def true_figures(truth, level, low, high):
    var = optimize.brentq(lambda x: truth.sf(x) - (1 - level), low, high, xtol=1e-300, rtol=1e-15)
    return var, var + truth.stop_loss(var) / (1 - level)


def lattice_figures(masses, level):
    var = int(np.searchsorted(np.cumsum(masses), level))
    return var, var + masses[var:] @ np.arange(masses.size - var) / (1 - level)


def assert_honest(model, level, figures, rtol=None, target=1e-6, doubt=1e-11):
    """The lattice alone must answer, within both its stated error and the tolerance."""
    table = bj.risk_table(model, level, rtol=rtol)
    assert not model._curves._tables
    found = (table.var, table.var_error), (table.es, table.es_error)
    for (value, stated), true in zip(found, figures, strict=True):
        assert value == pytest.approx(true, rel=stated + doubt, abs=0)
        assert stated <= (rtol or target)


@pytest.mark.parametrize("shape", [0.3, 4.5])
@pytest.mark.parametrize(
    "count", [stats.poisson(0.3), stats.nbinom(1.5, 0.05), stats.binom(40, 0.7), stats.poisson(1e6)]
)
def test_smooth_totals_keep_nine_digits(count, shape):
    truth, model = gamma_sums(count, shape), bj.Compound(count, bj.Gamma(shape))
    mean = model.mean()
    for level in LEVELS:
        figures = true_figures(truth, level, mean / 9, mean + 40 * model.var() ** 0.5)
        for rtol in None, 1e-3, 1e-6:
            assert_honest(model, level, figures, rtol, target=1e-9, doubt=1e-10)


def test_terms_of_both_signs():
    n = np.arange(1, 80)
    chances, means, sds = stats.poisson.pmf(n, 6), 0.4 * n - 3, 2 * np.sqrt(n)

    class Truth:
        def sf(x):
            return chances @ stats.norm.sf(x, means, sds)

        def stop_loss(x):
            z = (x - means) / sds
            return chances @ (sds * (stats.norm.pdf(z) - z * stats.norm.sf(z)))

    model = bj.Compound(bj.Poisson(6), bj.Normal(0.4, 2)) - 3
    for level in LEVELS:
        assert_honest(model, level, true_figures(Truth, level, 0, 100), target=1e-9)


def test_a_total_with_no_mean():
    """A sum of n Levy terms is a Levy law of n^2 times the scale."""
    table = bj.risk_table(bj.Sum(bj.Levy(1), 50), 0.999)
    assert table.var == pytest.approx(stats.levy.ppf(0.999, scale=2500), rel=1e-9, abs=0)
    assert (table.mean, table.es, table.es_error) == (math.inf, math.inf, 0)


def scenario_model():
    sizes, rates = [41, 500, 960, 2200], [0.1, 0.04, 0.02, 0.01]
    masses = poisson_masses(sum(rates), sizes, rates)
    (shifts,) = np.nonzero(masses > 1e-16)
    line = gamma_sums(stats.poisson(1.3), 0.7)
    truth = GammaSums(
        line.shapes[:24], np.outer(masses[shifts], line.chances[:24]), shifts[:, None]
    )
    scenarios = bj.Compound(bj.Poisson(sum(rates)), bj.Empirical(sizes, rates))
    return bj.Compound(bj.Poisson(1.3), bj.Gamma(0.7)) + scenarios, truth


@pytest.mark.parametrize("level", [0.9, 0.97, 0.995, 0.9999])
def test_a_line_beside_a_table_of_scenarios(level):
    model, truth = scenario_model()
    assert_honest(model, level, true_figures(truth, level, 1e-9, 1e4), doubt=1e-9)


def test_the_tail_and_the_areas_of_that_model():
    model, truth = scenario_model()
    x, mean = np.array([3.0, 502.5, 2203.0]), truth.stop_loss(0)
    tails, excess = np.array([[truth.sf(y), truth.stop_loss(y)] for y in x]).T
    assert np.all(np.abs(model.sf(x) / tails - 1) <= model.error(x) + 1e-10)
    assert model.error(x).max() <= 1e-6
    assert model.cdf(x) == pytest.approx(1 - tails, rel=1e-6, abs=0)
    assert bj.stop_loss(model, x) == pytest.approx(excess, rel=1e-6, abs=0)
    assert bj.limited_expected_value(model, x) == pytest.approx(mean - excess, rel=1e-6, abs=0)
    layer = (2 * model - 5).layer(1000, 3401)
    assert layer.mean() == pytest.approx(2 * (excess[1] - excess[2]), rel=1e-6, abs=0)
    assert layer._lattice.total is model._lattice.total
    assert not model._curves._tables
    assert not layer._curves._tables


@pytest.mark.parametrize(
    "g",
    [
        bj.distortions.Wang(0.5),
        bj.distortions.ProportionalHazard(0.7),
        bj.distortions.DualPower(3),
        lambda u: np.minimum(u / 0.01, 1),
    ],
)
def test_distortions_of_a_lumpy_total(g):
    """The losses are whole numbers, but too large to be taken as such."""
    values = np.random.default_rng(1).integers(1, 30_000, 40)
    masses = poisson_masses(4, values, size=2**20)[:700_000]
    tails = np.cumsum(masses[::-1])[::-1][1:]
    expected = np.sum(g(np.clip(tails[tails > 1e-14], 0, 1)))
    model = bj.Compound(bj.Poisson(4), bj.Empirical(values))
    assert bj.distortion_risk(model, g) == pytest.approx(expected, rel=1e-6, abs=0)
    assert not model._curves._tables


def test_a_distortion_of_a_power_tail():
    """With one draw from each law, the tail is a sum of shifted Lomax tails."""
    shifts, g = np.arange(14) ** 1.5, bj.distortions.ProportionalHazard(0.8)

    def height(x):
        return np.mean((1 + np.maximum(x - shifts, 0)) ** -2.5) ** 0.8

    ends = [*shifts, math.inf]
    expected = sum(integrate.quad(height, a, b, epsrel=1e-11)[0] for a, b in pairwise(ends))
    model = bj.Lomax(2.5) + bj.Empirical(shifts)
    assert bj.distortion_risk(model, g) == pytest.approx(expected, rel=1e-6, abs=0)
    assert not model._curves._tables


@pytest.mark.parametrize("rtol", [None, 1e-4])
def test_a_var_on_an_atom_is_that_atom(rtol):
    claims = bj.Compound(bj.Poisson(0.1), bj.Lomax(2, 100).layer(0, 250.1))
    table = bj.risk_table(claims, [0.5, 0.995], rtol=rtol)
    assert (table.var.tolist(), table.var_error.tolist()) == ([0, 250.1], [0, 0])
    assert bj.value_at_risk(0.3 * claims.layer(100, 20.7), 0.999, rtol=rtol) == 0.3 * 20.7
    losses = np.random.default_rng(1).lognormal(0, 1, 50)
    rare = bj.Compound(bj.Poisson(0.01), bj.Empirical(losses))
    assert bj.value_at_risk(rare, 0.9985, rtol=rtol) in losses


@pytest.mark.parametrize("rtol", [None, 1e-4, 1e-3])
@pytest.mark.parametrize(
    ("rate", "values", "weights"),
    [
        (200, [1, 2, 5, 10], [1, 1, 1, 1]),
        (14, [93, 480, 520], [54, 35, 32]),  # Nearly multiples of 40.
        (11, [21, 295, 800], [44, 5, 2]),  # Nearly multiples of 21.
        (40, [99, 100, 101, 200], [1, 30, 1, 9]),
    ],
)
def test_a_comb_of_atoms_is_not_smoothed_away(rate, values, weights, rtol):
    masses = poisson_masses(rate, values, weights)
    model = math.pi * bj.Compound(bj.Poisson(rate), bj.Empirical(values, weights))
    for level in LEVELS:
        figures = math.pi * np.array(lattice_figures(masses, level))
        assert_honest(model, level, figures, rtol, target=1e-9, doubt=1e-9)


@pytest.mark.parametrize("rtol", [None, 1e-4])
def test_a_comb_in_one_part_of_a_mixture(rtol):
    masses, smooth = poisson_masses(200, [1, 2, 5, 10])[:2000], gamma_sums(stats.poisson(30), 30)
    shifts = np.r_[np.arange(masses.size), 0 * smooth.shapes]
    truth = GammaSums(np.r_[0 * masses, smooth.shapes], np.r_[masses, smooth.chances] / 2, shifts)
    comb = bj.Compound(bj.Poisson(200), bj.Empirical([1, 2, 5, 10]))
    model = bj.Mixture([comb, bj.Compound(bj.Poisson(30), bj.Gamma(30))], [0.5, 0.5])
    for level in 0.6, 0.8:
        assert_honest(model, level, true_figures(truth, level, 1, 1e4), rtol, doubt=1e-9)


def test_a_layer_whose_top_is_nearly_reached():
    values = np.random.default_rng(1).integers(1, 5000, 30)
    masses = poisson_masses(4, values, size=2**17)
    year = math.pi * bj.Compound(bj.Poisson(4), bj.Empirical(values))
    var, _ = lattice_figures(masses, 0.999)
    for top in var + np.array([-50, 3, 40, 900]):
        paid = np.bincount(np.clip(np.arange(masses.size) - 500, 0, top - 500), masses)
        figures = math.pi * np.array(lattice_figures(paid, 0.999))
        layer = year.layer(math.pi * 500, math.pi * (top - 500))
        for rtol in None, 1e-4:
            assert_honest(layer, 0.999, figures, rtol, doubt=1e-9)


def test_a_total_far_from_zero_keeps_the_digits_of_its_spread():
    var = bj.value_at_risk(bj.Sum(bj.Uniform(1e6, 1e6 + 1), 3), 0.99)
    assert var - 3e6 == pytest.approx(3 - 0.06 ** (1 / 3), rel=1e-8, abs=0)


def test_a_loose_var_is_within_its_error_on_every_span():
    rng = np.random.default_rng(1)
    for _ in range(40):
        values, level = rng.integers(30, 7000, 12), 1 - 10 ** rng.uniform(-4, -1)
        masses = poisson_masses(0.75, values, size=2**17)
        model = bj.Compound(bj.Poisson(0.75), bj.Empirical(values))
        assert_honest(model, level, lattice_figures(masses, level), rtol=1e-4, doubt=1e-9)


def test_a_loss_too_rare_to_reach_the_level():
    claim = bj.Lomax(3).layer(9, 90)
    mean = 0.5 * (10.0**-2 - 100.0**-2) / 2
    assert_honest(bj.Compound(bj.Poisson(0.5), claim), 0.995, (0, mean / 0.005))


def test_a_portfolio_of_loans():
    rng = np.random.default_rng(1)
    exposures, chances = rng.integers(1, 3000, 150), rng.uniform(0.002, 0.45, 150)
    masses = np.eye(1, exposures.sum() + 1)[0]
    for exposure, chance in zip(exposures, chances, strict=True):
        masses += chance * (np.roll(masses, exposure) - masses)
    model = sum(e * bj.Binomial(1, p) for e, p in zip(exposures, chances, strict=True))
    assert_honest(model, 0.995, lattice_figures(masses, 0.995), target=1e-9, doubt=1e-10)


def test_an_annual_layer_inside_a_sum():
    """With an exponential E, P(Y + E > x) = exp(-x) + the integral of P(Y > y) exp(y - x)."""
    inner = gamma_sums(stats.nbinom(2, 0.4), 1.5)

    def integral(weight, x):
        top = min(x, 9)
        return integrate.quad(lambda y: inner.sf(4 + y) * weight(y), 0, top, epsrel=1e-12)[0]

    class Truth:
        def sf(x):
            return math.exp(-x) + integral(lambda y: math.exp(y - x), x)

        def stop_loss(x):
            return Truth.sf(x) + integral(lambda y: y > x, 9) * (x < 9)

    cover = bj.Compound(bj.NegativeBinomial(2, 0.4), bj.Gamma(1.5)).layer(4, 9)
    for level in 0.995, 0.9999:
        assert_honest(cover + bj.Exponential(), level, true_figures(Truth, level, 9, 50))


@pytest.mark.parametrize(
    ("weight", "law"),
    [(bj.Uniform(0.8, 1.3), stats.uniform(0.8, 0.5)), (bj.LogNormal(0, 0.1), stats.lognorm(0.1))],
)
def test_a_random_weight_on_a_lumpy_total(weight, law):
    masses = poisson_masses(2, [3, 10, 47])[1:900]
    totals = np.arange(1, 900)

    class Truth:
        def sf(x):
            return masses @ law.sf(x / totals)

        def stop_loss(x):
            cuts = np.r_[x, np.sort(np.outer(totals, [0.8, 1.3]).ravel()).clip(x), 3000]
            nodes, weights = np.polynomial.legendre.leggauss(4)
            cuts = np.unique(cuts)
            points = cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2
            return np.diff(cuts) / 2 @ (law.sf(points[..., None] / totals) @ masses @ weights)

    model = weight * bj.Compound(bj.Poisson(2), bj.Empirical([3, 10, 47]))
    for level in 0.9, 0.995:
        assert_honest(model, level, true_figures(Truth, level, 1, 900), doubt=1e-9)


@pytest.mark.parametrize(
    ("rate", "values", "low", "high"),
    [(5, [19], 0.76, 1.12), (5, [40], 0.51, 1.53), (0.3, [6, 36, 53, 57], 0.72, 1.46)],
)
def test_the_errors_cover_the_kinks_of_a_uniform_weight(rate, values, low, high):
    masses, totals = poisson_masses(rate, values)[1:1500], np.arange(1, 1500)

    class Truth:
        def sf(x):
            return masses @ np.clip((high - x / totals) / (high - low), 0, 1)

        def stop_loss(x):
            inside = totals * (high - np.clip(x / totals, low, high)) ** 2 / (2 * (high - low))
            return masses @ (inside + np.maximum(low * totals - x, 0))

    model = bj.Uniform(low, high) * bj.Compound(bj.Poisson(rate), bj.Empirical(values))
    for level in 0.995, 0.9999:
        assert_honest(model, level, true_figures(Truth, level, 1, 1500), doubt=1e-9)


def test_a_figure_does_not_depend_on_earlier_calls_or_on_threads():
    def model():
        return sum(bj.Compound(bj.Poisson(1), bj.Lomax(2 + k / 9).layer(0, 50)) for k in range(40))

    alone = [bj.risk_table(model(), level).to_dict() for level in LEVELS]
    shared, threads = model(), bj.get_threads()
    bj.stop_loss(shared, [1, 70], rtol=1e-3)
    try:
        bj.set_threads(3)
        with ThreadPoolExecutor(3) as pool:
            tables = list(pool.map(lambda level: bj.risk_table(shared, level), LEVELS[::-1] * 2))
    finally:
        bj.set_threads(threads)
    assert [table.to_dict() for table in tables] == alone[::-1] * 2
    assert bj.value_at_risk(shared, LEVELS).tolist() == [row["var"] for row in alone]
