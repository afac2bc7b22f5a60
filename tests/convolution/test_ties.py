"""Every route to a law gives the same tail at its atoms, and the same VaR at its flat stretches.

The true values come from rational arithmetic on whole numbers of a unit.
"""

import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bigjump as bj

UNITS = [0.1, 1.1, 1e-7, 1e9 / 3]


def mapped(law, function):
    masses = Counter()
    for value, mass in law.items():
        masses[function(value)] += mass
    return masses


def combined(left, right, function=lambda a, b: a + b):
    pairs = {(a, b): p * q for a, p in left.items() for b, q in right.items()}
    return mapped(pairs, lambda pair: function(*pair))


def given(law, low, high):
    kept = {value: mass for value, mass in law.items() if low < value <= high}
    return {value: mass / sum(kept.values()) for value, mass in kept.items()}


def layer(attachment, limit):
    return lambda value: min(max(value - attachment, 0), limit)


def routes(seed, u):
    """Names, distributions, and their exact laws in multiples of the unit."""
    rng = np.random.default_rng(seed)
    k = np.sort(rng.choice(np.arange(1, 30), 4, replace=False))
    tenths = rng.multinomial(6, [0.25] * 4) + 1
    p, far = tenths / 10, int(rng.integers(1000, 5000))
    one = {int(value): Fraction(int(n), 10) for value, n in zip(k, tenths, strict=True)}
    two = combined(one, one)
    whole, X = bj.Empirical(k, p), bj.Empirical(k * u, p)
    moved = bj.Empirical((k + far) * u, p) - far * u
    a, b = int(k[0] + k[1]), int(k[2] + k[3])

    yield "listed", X, one
    yield "scaled", u * whole, one
    yield "divided", whole / (1 / u), one
    yield "moved back", moved, one
    yield "moved far", X + far * u, mapped(one, lambda x: x + far)
    yield "there and back", X + (far + 1 / 7) * u - (far - 6 / 7) * u, mapped(one, lambda x: x + 1)
    yield "mirrored", b * u - X, mapped(one, lambda x: b - x)
    yield "mixture", bj.Mixture([u * bj.Binomial(int(n), 1) for n in k], p), one
    yield "overlap", bj.Mixture([X, moved, u * whole], [0.2, 0.3, 0.5]), one
    cut = mapped(one, layer(k[1], k[2] - k[1]))
    yield "layer", (u * whole + far * u).layer((far + k[1]) * u, (k[2] - k[1]) * u), cut
    yield "window", moved.truncate(k[0] * u, k[2] * u), given(one, k[0], k[2])
    for name, S in [("sum", bj.Sum(X, 2)), ("scaled sum", u * (whole + whole)), ("far", moved + X)]:
        yield name, S, two
        yield f"{name}, less", S - a * u, mapped(two, lambda x: x - a)
        yield f"{name}, layer", S.layer(a * u, (b - a) * u), mapped(two, layer(a, b - a))
        far_layer = (S + far * u).layer((far + a) * u, (b - a) * u)
        yield f"{name}, far layer", far_layer, mapped(two, layer(a, b - a))
        yield f"{name}, window", S.truncate(a * u, b * u), given(two, a, b)
    yield "difference", X - u * whole, combined(one, one, lambda x, y: x - y)
    yield "product", X * whole, combined(one, one, lambda x, y: x * y)
    yield "sum of layers", bj.Sum(moved.layer(k[1] * u, (k[2] - k[1]) * u), 2), combined(cut, cut)
    random = Counter({0: Fraction(1, 4)})
    random.update({x: mass / 2 for x, mass in one.items()})
    random.update({x: mass / 4 for x, mass in two.items()})
    yield "compound", bj.Compound(bj.Binomial(2, 0.5), moved), random


def steps(law, unit):
    """The atoms, with P(X <= x) and P(X > x) at each."""
    values = sorted(law)
    below = list(itertools.accumulate(law[value] for value in values))
    above = [1 - each for each in below]
    return np.array(values) * unit, np.array(below, float), np.array(above, float)


@pytest.mark.parametrize(("seed", "unit"), list(enumerate(UNITS)))
def test_every_route_to_a_discrete_law(seed, unit):
    for name, X, law in routes(seed, unit):
        x, below, above = steps(law, unit)
        close = {"rtol": 1e-9, "atol": 0, "err_msg": name}
        assert_allclose(X.sf(x), above, **close)
        assert_allclose(X.cdf(x), below, **close)
        assert_allclose(X.logsf(x), [*np.log(above[:-1]), -np.inf], **close)
        assert_allclose(X.sf(x[1:] - 1e-6 * unit), above[:-1], **close)
        assert_allclose(X.ppf(below[:-1]), x[:-1], **close)
        assert_allclose(X.isf(above[:-1]), x[:-1], **close)
        assert_allclose(X.ppf(below[:-1] + 1e-8), x[1:], **close)
        table = bj.risk_table(X, below[:-1])
        assert_allclose(table.var, x[:-1], **close)
        assert (table.var_error < 1e-9).all(), name
        beyond = np.cumsum((x * np.diff(below, prepend=0))[::-1])[::-1]
        assert_allclose(table.es, beyond[1:] / above[:-1], rtol=1e-8, atol=1e-9 * unit)
        masses = np.array([law[value] for value in sorted(law)], float)
        assert_allclose(bj.value_at_risk(x, below[:-1], weights=masses), x[:-1], **close)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("shift", [0, -7, 1000])
def test_atoms_beside_a_density_in_both_engines(unit, shift):
    """Up to 12, the total exceeds a whole number unless it has only atoms, which stay below."""
    k, masses = np.arange(1, 13), np.array([0.5, 0.2, 0.1])
    atoms = [bj.Empirical([(n + 300) * unit]) - 300 * unit for n in (1, 2, 3)]
    term = bj.Mixture([*atoms, bj.Pareto(2, 20 * unit)], [*masses, 0.2])
    total = bj.Compound(bj.Poisson(2), term) + shift * unit
    powers = [np.polynomial.polynomial.polypow([0, *masses], n) for n in range(13)]
    below = [
        sum(stats.poisson.pmf(n, 2) * p[: x + 1].sum() for n, p in enumerate(powers)) for x in k
    ]
    x = (k + shift) * unit
    assert_allclose(total.cdf(x), below, rtol=1e-6)
    assert_allclose(total.cdf(np.tile(x, 100))[:12], below, rtol=1e-6)  # So many go to a table.
    assert_allclose(bj.value_at_risk(total, below[:8]), x[:8], rtol=1e-9)


@pytest.mark.parametrize("unit", UNITS)
def test_counts_and_limits_in_any_unit(unit):
    k = np.arange(12)
    assert_allclose((unit * bj.Poisson(3)).sf(k / (1 / unit)), stats.poisson.sf(k, 3), rtol=1e-12)
    total = bj.Compound(bj.Poisson(3), bj.Pareto(1.5, 1e5))
    for loss in bj.Pareto(1.5, 1e5), total:
        capped, limit = unit * loss.layer(1e5, 1e5), float(f"{unit * 1e5:.16g}")
        assert capped.sf(limit) == 0
        assert bj.estimate_tail(capped, limit, seed=1).value == 0
        assert capped.sf(limit * (1 - 1e-12)) == pytest.approx(loss.sf(2e5), rel=1e-6)


def test_decimals_that_doubles_miss():
    assert (0.1 * bj.Poisson(3)).sf(0.3) == pytest.approx(stats.poisson.sf(3, 3), rel=1e-12)
    assert (1.1 * bj.Pareto(1.5, 1e5).layer(1e5, 1e5)).sf(110000) == 0
    assert (bj.Empirical([0.91, 2.59]).layer(2.52, 0.07) - 0.07).sf([-0.07, 0]).tolist() == [0.5, 0]
    assert (bj.Empirical([0.1]) + 0.2).sf(0.3) == 0
    assert bj.Empirical([0.1 + 0.2, 0.3, 1, 2]).pmf([0.3, 0.31, 1]).tolist() == [0.5, 0, 0.25]
    assert bj.Poisson(3).pmf(0.3 / 0.1) == bj.Poisson(3).pmf(3)
    spliced = bj.Spliced(bj.Uniform(0, 0.3), bj.Empirical([0.1 + 0.2, 1]), 0.3, 0.25)
    assert spliced.sf(0.5) == pytest.approx(0.25, rel=1e-12)


def test_close_atoms_stay_apart_and_densities_keep_their_digits():
    assert bj.Empirical([1, 1 + 1e-14]).sf(1) == 0.5
    assert (bj.Empirical([0, 1e-6]) + 1e9).sf(1e9) == 0.5
    for count, shift in (bj.Poisson(3), 1e15), (bj.Poisson(1) + bj.Poisson(2), 1e13):
        found = (count + shift).sf(shift + np.array([2, 2.5, 3]))
        assert_allclose(found, stats.poisson.sf([2, 2, 3], 3), rtol=1e-9)
    halves = bj.Mixture([bj.Uniform(0, 0.5), bj.Uniform(0.5, 1)], [0.5, 0.5])
    assert halves.sf(1 - 2.0**-52) == pytest.approx(2.0**-52, rel=1e-12, abs=0)
    assert bj.Pareto(1, 1).layer(1e9, 1).sf(1 - 1e-9) == pytest.approx(1e-9, rel=1e-8, abs=0)


def flat_stretches(u):
    """Distributions, the levels of their flat stretches, and both ends of each, in units."""
    U = bj.Uniform(0, u)
    rare = bj.Mixture([U, bj.Pareto(2, 1000 * u)], [0.9, 0.1])
    steps = bj.Empirical([0, 10 * u]) + U
    yield rare, [0.9], [1], [1000]
    yield -rare, [0.1], [-1000], [-1]
    yield bj.Mixture([u * bj.Beta(2, 5), U + 3 * u], [0.9999, 1e-4]), [0.9999], [1], [3]
    yield rare + bj.Uniform(0, 10 * u), [0.9], [11], [1000]
    yield (rare + U).layer(u, 100 * u), [0.9], [1], [100]
    yield bj.Sum(steps, 2), [0.25, 0.75], [2, 12], [10, 20]
    yield bj.Sum(steps, 3), [0.125, 0.5, 0.875], [3, 13, 23], [10, 20, 30]
    yield bj.Compound(bj.Binomial(2, 0.1), U + 10 * u), [0.81, 0.99], [0, 11], [10, 20]
    yield bj.Empirical([u, 10 * u]) * bj.Uniform(1, 2), [0.5], [2], [10]
    yield bj.Empirical([0.1, 10]) * (U + 20 * u + 3 * u * bj.Binomial(2, 0.6)), [0.08], [2.1], [2.3]
    yield bj.Empirical(np.arange(20) * 10 * u) + U, [0.25, 0.9], [41, 171], [50, 180]
    yield bj.Sum(bj.Empirical([0, 100 * u]) + U, 20), [stats.binom.cdf(10, 20, 0.5)], [1020], [1100]


@pytest.mark.parametrize("unit", [1, 0.1, 1e9 / 3])
def test_a_level_on_a_flat_stretch_gives_its_near_end(unit):
    for X, levels, near, far in flat_stretches(unit):
        levels, near, far = np.array(levels), np.array(near) * unit, np.array(far) * unit
        table = bj.risk_table(X, levels)
        for found in table.var, X.ppf(levels), X.isf(1 - levels):
            assert_allclose(found, near, rtol=1e-9, err_msg=repr(X))
        assert (table.var_error < 1e-9).all()
        assert (bj.value_at_risk(X, levels + 1e-6) >= far - 1e-6 * np.abs(far)).all()


def test_the_shortfall_on_a_flat_stretch_is_the_mean_beyond_it():
    pair = bj.Compound(bj.Counts([0.2, 0.3, 0.5]), bj.Uniform(300, 303)) + bj.Uniform(107, 109.2)
    gain = bj.Empirical([0, 10], [0.7, 0.3]) * -bj.Uniform(3, 4)
    net = (bj.Empirical([10, 0.1]) * bj.Empirical([11])).net_of(1.1, 2.2)
    for X, level, mean in (pair, 0.5, 711.1), (gain + 1, 0.3, 1), (net, 0.5, 107.8):
        assert bj.expected_shortfall(X, level) == pytest.approx(mean, rel=1e-9)


def test_the_shortfall_of_a_layered_part_on_a_flat_stretch():
    layered = bj.Sum(bj.Empirical([20, 217, 274], [0.4, 0.4, 0.2]), 2).layer(40, 254)
    X = bj.Mixture([layered, bj.Empirical([17])], [0.7, 0.3])
    mean = (0.32 * 197 + 0.52 * 254) / 0.84
    assert bj.expected_shortfall(X, 0.412) == pytest.approx(mean, rel=1e-9)


def test_a_flat_stretch_that_reaches_far_past_a_layer():
    values = np.array([1, 2, 4, 216, 270]) * 1e-7
    loss = bj.Empirical(values, [28, 21, 21, 18, 12]) - bj.Sum(bj.Empirical([3e-7]), 3)
    assert bj.value_at_risk(loss.layer(-6e-7, 2e-7), 0.7) == pytest.approx(1e-7, rel=1e-9, abs=0)


def test_a_flat_stretch_whose_tail_is_off_by_more_than_the_error_within_it():
    gains = bj.Empirical([11.41, 12.110000000000001, 2.66, 9.24], [0.2, 0.3, 0.3, 0.2])
    X = bj.Compound(bj.Counts([0.3, 0.4, 0.3]), bj.Uniform(0, 0.14) - gains)
    assert_allclose(X.ppf([0.3**3, 0.3 * 0.5**2]), [2 * (0.14 - 12.11), 2 * (0.14 - 11.41)], 1e-9)


def test_a_level_at_the_top_of_an_atom_gives_the_atom():
    assert bj.value_at_risk(bj.Compound(bj.Poisson(0.1), bj.LogNormal()), np.exp(-0.1)) == 0
    assert bj.value_at_risk(bj.Uniform(0, 0.4).layer(0.3, 1), 0.75) == 0


def on_fine_lattices():
    """Totals with a few heavy atoms, on a lattice with many points between them."""
    E = bj.Empirical
    gains = E([257.4, 133.1], [0.4, 0.6]) - E([0, 5.5, 4.4], [0.3, 0.3, 0.4])
    yield E([0.1, 10], [0.4, 0.6]) * gains, 0.832, 2519
    yield bj.Sum(E([2.38, 13.86, 16.24], [0.1, 0.4, 0.5]), 6), 2.5e-5, 25.76
    yield bj.Sum(bj.Sum(E([1193.5, 1336.5], [0.8, 0.2]), 3), 2), 1 - 0.2**6, 7876
    rare = E([1.1, 10], [0.4, 0.6]) * (0.21 * bj.Binomial(1, 0.5))
    yield rare - (E([2.8, 1.54, 9.1, 20.44], [0.1, 0.1, 0.5, 0.3]) - 70), 0.8, 63
    yield E([0, 208]) + 0.7 * E([5, 0, 1], [0.4, 0.4, 0.2]), 0.8, 208.7
    yield E([1, 0.1]) * (11 * bj.Binomial(1, 0.3) - E([2.2, 3.3], [0.4, 0.6])), 0.94, 7.7
    yield (
        -(E([1.1, 0], [0.4, 0.6]) * (E([89.1, 235.4, 172.7, 167.2], [1, 1, 1, 2]) - 235.4)),
        0.68,
        0,
    )


@pytest.mark.parametrize(("X", "level", "atom"), list(on_fine_lattices()))
def test_a_level_between_two_heavy_atoms(X, level, atom):
    assert bj.value_at_risk(X, level) == pytest.approx(atom, rel=1e-12, abs=0)
    assert bj.value_at_risk(X, level - 1e-7) == pytest.approx(atom, rel=1e-12, abs=0)
    assert bj.value_at_risk(X, level + 1e-7) > atom + 1


def test_a_factor_with_atoms_keeps_its_density():
    """It is 0, uniform or 1, and the other factor has enough values to go to a lattice."""
    values = np.arange(1.0, 21)
    X = bj.Uniform(0, 2).layer(0.5, 1) * bj.Sum(bj.Empirical(values), 2)
    shares = 7.5 / np.add.outer(values, values)
    assert X.sf(7.5) == pytest.approx(np.mean((shares < 1) * (0.75 - shares / 2)), rel=1e-6)


def test_a_stretch_that_is_all_but_flat_warns():
    loss = bj.Mixture([bj.Gamma(1), bj.Pareto(2, 1000)], [0.9, 0.1])
    for X in loss, loss + bj.Uniform(0, 1):
        with pytest.warns(bj.AccuracyWarning):
            bj.value_at_risk(X, 0.9)


def test_simulation_follows_the_rule():
    for name, X, law in routes(1, 0.1):
        x, _, above = steps(law, 0.1)
        found = bj.estimate_tail(X, x, seed=1, method="crude", samples=4000, threads=1)
        assert (np.abs(found.value - above) <= 5 * found.stderr).all(), name


@pytest.mark.parametrize("level", [0.4, 0.5])
def test_the_error_of_a_simulated_var_spans_a_flat_stretch(level):
    X = bj.Empirical([0, 1, 2, 5]) + bj.Empirical([77, 107, 268], [0.4, 0.1, 0.5])
    for seed in range(12):
        found = bj.estimate_var(X, level, seed=seed, samples=4000, threads=1)
        assert abs(found.value - {0.4: 82, 0.5: 112}[level]) <= 5 * found.stderr


def test_a_simulated_var_counts_the_terms_that_fall_short_of_its_first_guess():
    """The cdf is 0.51 + 0.21 * 0.5 = 0.615 just below 1, and 0.657 at 1."""
    loss = bj.Mixture([bj.Empirical([5, 0, 34, 37], [3, 3, 3, 1]), bj.Uniform(0, 3)], [0.7, 0.3])
    X = loss - bj.Empirical([7, 3, 6, 4], [1, 3, 4, 2])
    for seed in range(4):
        found = bj.estimate_var(X, 0.64, seed=seed, samples=4000, threads=1)
        assert abs(found.value - 1) <= 5 * found.stderr


def test_a_window_that_ends_where_a_density_starts_leaves_the_stretch_whole():
    body = bj.Uniform(0, 0.21) - 0.7000000000000001 * bj.Binomial(3, 0.3)
    X = bj.Spliced(body, 0.21 * bj.Binomial(2, 0.8), -1.4, 0.6)
    assert bj.value_at_risk(X, 0.4) == pytest.approx(0.21 - 2.1, rel=1e-9)
