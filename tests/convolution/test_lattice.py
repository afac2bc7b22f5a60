"""Totals of whole numbers and observed losses, alone and with continuous terms."""

import functools
import math
import os
import tracemalloc

import mpmath
import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump import _core
from bigjump._convolution.spline import MOST_FIGURES
from tests.truth.discrete import spliced_tail, tails, whole_masses
from tests.truth.reference import TAILS, build

FEW = ["Empirical", [1, 2, 5], [0.5, 0.3, 0.2]]
SIZES = np.arange(1, 2001)
POWER_LAW = ["Empirical", SIZES.tolist(), (SIZES**-2.5).tolist()]


def observed(size, seed, top=60):
    """Synthetic losses, in whole units up to `top`."""
    losses = np.ceil(np.random.default_rng(seed).lognormal(math.log(top / 6), 1, size))
    return np.minimum(losses, top).astype(int).tolist()


def spliced(size, seed, xi=0.5, weight=0.1, limit=None):
    tail = ["GPD", xi, 40, 60]
    tail = ["Layer", tail, 0, limit] if limit else tail
    return ["Spliced", ["Empirical", observed(size, seed)], tail, 60, weight]


def assert_accurate(model, x, truth, target, slack=1e-13):
    """The `slack` is the relative error of the true values.

    The table is checked apart, for a call with few points may be answered without it.
    """
    x, diagnostics = np.asarray(x, float), []
    tabled = [model._tabled(quantity, x, diagnostics) for quantity in ("sf", "error")]
    assert not diagnostics
    for found, stated in tabled, (model.sf(x), model.error(x)):
        errors = np.abs(found / truth - 1)
        assert errors.max() <= target
        assert np.all(errors <= stated + slack)
        assert stated.max() <= target


# Each has enough cells for its tail to pass 1e-300 well before the last.
WHOLE_NUMBERS = {
    "rare": (["Compound", ["Poisson", 1e-4], FEW], 400),
    "poisson": (["Compound", ["Poisson", 3000], FEW], 13_000),
    "negative binomial": (["Compound", ["NegativeBinomial", 0.4, 0.2], FEW], 9000),
    "binomial": (["Compound", ["Binomial", 900, 0.3], FEW], 4501),
    "table": (["Compound", ["Counts", [0.1, 0, 0.5, 0.3, 0, 0.1]], FEW], 26),
    "fixed": (["Sum", ["Empirical", [3, 10, 11]], 300], 3301),
    "gaps": (["Compound", ["Poisson", 2], ["Empirical", [7, 100]]], 19_000),
    "nested": (["Compound", ["Poisson", 4], ["Compound", ["Binomial", 3, 0.5], FEW]], 2600),
    "cells": (["Add", ["Compound", ["Poisson", 9], FEW], ["Sum", FEW, 20]], 1700),
    "mixture": (
        ["Mixture", [["Sum", FEW, 40], ["Compound", ["Poisson", 1], FEW]], [0.3, 0.7]],
        900,
    ),
    "power law": (["Sum", POWER_LAW, 3], 6001),
}


@functools.cache
def true_tails(name):
    return tails(whole_masses(*WHOLE_NUMBERS[name]))


@pytest.mark.parametrize("unit", [1, 0.01, 2.5e7, math.pi * 1e-9])
@pytest.mark.parametrize("name", WHOLE_NUMBERS)
def test_whole_numbers_in_any_unit(name, unit):
    below, above = true_tails(name)
    model = unit * build(WHOLE_NUMBERS[name][0])
    k = np.flatnonzero(above > 1e-300)
    assert_accurate(model, k * unit, above[k], 1e-9)
    assert_accurate(model, (k + 0.5) * unit, above[k], 1e-9)
    k = np.flatnonzero(below > 1e-300)
    assert model.cdf(k * unit) == pytest.approx(below[k], rel=1e-9, abs=0)
    levels = np.array([0.4, 1e-3, 1e-20, 1e-250]) * 1.001
    assert model.isf(levels) / unit == pytest.approx([np.argmax(above <= q) for q in levels])
    assert model.ppf(levels) / unit == pytest.approx([np.argmax(below >= q) for q in levels])


@pytest.mark.parametrize("name", [name for name in TAILS if TAILS[name]["kind"] == "lattice"])
def test_reference_tails(name):
    case = TAILS[name]
    assert_accurate(build(case["model"]), case["x"], case["sf"], 1e-9, slack=1e-12)


def test_a_start_that_underflows_does_not_shorten_the_quantile():
    assert bj.Compound(bj.Poisson(744), bj.Empirical([1])).ppf(0.999) == 830


@pytest.mark.parametrize("x", [10**6, 10**6 + 3000, 10**6 + 37_000, 10**6 + 200_000])
def test_a_million_terms(x):
    """With ones for terms, the total is the count. The last point is far below 1e-308."""
    with mpmath.workdps(30):
        first = (x + 1) * mpmath.log(10**6) - 10**6 - mpmath.loggamma(x + 2)
    ratios = np.cumprod(10**6 / np.arange(x + 2, x + 20_000))
    truth = float(first + math.log1p(ratios.sum()))
    model = bj.Compound(bj.Poisson(2 * 10**6), bj.Empirical([0, 1]))
    assert model.logsf(x) == pytest.approx(truth, rel=1e-12, abs=1e-9)


def test_a_long_geometric_count():
    """A geometric sum of geometric terms from 1 up has a geometric tail."""
    model = bj.Compound(bj.Geometric(1e-5), bj.Geometric(0.5) + 1)
    x = np.array([0, 3, 1000, 1e5, 1e6, 2e7])
    assert_accurate(model, x, (1 - 1e-5) * np.exp(x * math.log1p(-0.5e-5)), 1e-9)


def test_a_difference_of_counts():
    one = bj.Empirical([1])
    model = bj.Compound(bj.Poisson(30), one) - bj.Compound(bj.Poisson(50), one)
    with mpmath.workdps(30):
        masses = {
            k: mpmath.exp(-80) * 0.6 ** mpmath.mpf(k / 2) * mpmath.besseli(abs(k), 6000**0.5)
            for k in range(-330, 260)
        }
    for x in -200, -20, 0, 150:
        above = float(sum(mass for k, mass in masses.items() if k > x))
        below = float(sum(mass for k, mass in masses.items() if k <= x))
        assert (model.sf(x), model.cdf(x)) == pytest.approx((above, below), rel=1e-9, abs=0)


def test_layers_truncations_and_products():
    spec, cells = WHOLE_NUMBERS["cells"]
    masses, model = whole_masses(spec, cells), build(spec)
    above = tails(masses)[1]
    layer = model.layer(100, 50)
    assert layer.sf([0, 49, 50]) == pytest.approx([above[100], above[149], 0], rel=1e-9, abs=0)
    assert model.truncate(300).sf(400) == pytest.approx(above[400] / above[300], rel=1e-9, abs=0)
    doubled = bj.Empirical([1, 2]) * model
    assert doubled.sf(301) == pytest.approx((above[301] + above[150]) / 2, rel=1e-9, abs=0)
    paid = np.bincount(np.clip(np.arange(cells) - 100, 0, 50), masses)
    truth = tails(whole_masses(["Sum", ["Empirical", list(range(51)), paid], 3], 151))[1]
    assert_accurate(bj.Sum(layer, 3), np.arange(150), truth[:150], 1e-9)


def test_a_layer_of_a_total_whose_lowest_window_is_steep():
    """The least loss is common, so the window of the least total is one cell wide."""
    losses = np.minimum(np.ceil(np.random.default_rng(50).lognormal(2.3, 1.9, 1000)), 2000)
    spec = ["Sum", ["Empirical", losses.astype(int).tolist()], 6]
    above = 1 - np.cumsum(whole_masses(spec, 600))
    assert_accurate(build(spec).layer(100, 500), np.arange(500), above[100:], 1e-9)


def test_a_power_law_with_too_many_values_to_sum_directly():
    """Either some loss is past 4,000, or Panjer's recursion gives the total of the others."""
    sizes = np.arange(1, 100_001)
    rates = 10 * sizes**-2.5 / math.fsum(sizes**-2.5)
    spec = ["Compound", ["Poisson", 10], ["Empirical", sizes.tolist(), (sizes**-2.5).tolist()]]
    small, large = math.fsum(rates[:4000]), math.fsum(rates[4000:])
    others = ["Compound", ["Poisson", small], ["Empirical", sizes[:4000], rates[:4000]]]
    above = math.exp(-large) * tails(whole_masses(others, 13_000))[1][:4000] - math.expm1(-large)
    assert_accurate(build(spec), np.arange(4000), above, 1e-9, slack=1e-12)


def test_a_pair_of_observed_losses_is_exact():
    losses = np.random.default_rng(1).lognormal(0, 1.5, 1500)
    sums = np.sort(np.add.outer(losses, losses).ravel())
    x = np.quantile(sums, [0.1, 0.5, 0.999, 0.99999]) * (1 + 1e-9)
    truth = (sums.size - np.searchsorted(sums, x, side="right")) / sums.size
    assert_accurate(bj.Sum(bj.Empirical(losses), 2), x, truth, 1e-9)


@pytest.mark.parametrize("count", [["Poisson", 80], ["NegativeBinomial", 30, 0.2]])
def test_many_observed_losses(count):
    """Their total is smooth, so the inversion integral along a vertical line converges fast."""
    losses = np.random.default_rng(2).lognormal(0, 1, 1000)
    model = bj.Compound(build(count), bj.Empirical(losses))

    def cumulants(s):
        gain = np.expm1(np.outer(s, losses)).mean(1)
        return 80 * gain if count[0] == "Poisson" else -30 * np.log(1 - 4 * gain)

    for x in model.isf([0.01, 1e-8, 1e-60]):
        with np.errstate(invalid="ignore"):
            tilts = np.linspace(0.02, 0.3, 281)
            tilt = tilts[np.nanargmin(cumulants(tilts) - tilts * x)]
        step = 2 * math.pi / (2000 + 3 * x)
        s = tilt + 1j * np.arange(step / 2, 2, step)
        logs = cumulants(s)
        truth = step / math.pi * np.sum(np.exp(logs - s * x) / s).real
        assert_accurate(model, np.array([x]), truth, 1e-6, slack=1e-9)


def test_lumps_that_cannot_be_listed_are_warned_of():
    losses = np.random.default_rng(3).lognormal(0, 2, 150)
    sums = np.sort(np.add.outer(losses, losses).ravel())
    model = bj.Sum(bj.Empirical(losses), 5)
    x = 3 * losses.max() + np.median(sums)
    with pytest.warns(bj.AccuracyWarning):
        value, error = model.sf(x), model.error(x)
    triples = np.add.outer(losses, sums).ravel()
    triples = triples[triples > x - sums[-1]]
    truth = (sums.size - np.searchsorted(sums, x - triples, side="right")).sum() / losses.size**5
    assert abs(value / truth - 1) <= error


SPLICED = {
    "rare": ["Compound", ["Poisson", 1e-3], spliced(500, 1)],
    "few": ["Compound", ["Poisson", 2], spliced(100, 2, xi=1.3)],
    "many": ["Compound", ["Poisson", 30], spliced(3000, 3, xi=0.2)],
    "negative binomial": ["Compound", ["NegativeBinomial", 2, 0.2], spliced(2000, 4)],
    "binomial": ["Compound", ["Binomial", 12, 0.4], spliced(1000, 5, weight=0.03)],
    "table": ["Compound", ["Counts", [0.2, 0, 0.5, 0.3]], spliced(300, 6)],
    "fixed": ["Sum", spliced(300, 7, xi=0.8), 5],
    "limited": ["Compound", ["Poisson", 12], spliced(800, 8, limit=240)],
    "nested": ["Compound", ["Poisson", 2], ["Compound", ["Poisson", 5], spliced(400, 9)]],
    "added": ["Add", ["Sum", ["Empirical", observed(200, 10)], 3], ["GPD", 0.4, 20, 0]],
}


@pytest.mark.parametrize("name", SPLICED)
def test_observed_losses_with_a_fitted_tail(name):
    x, truth = spliced_tail(SPLICED[name], 1, 1200, splits=4)
    model = build(SPLICED[name])
    assert_accurate(model, x[::7], truth[::7], 1e-6, slack=2e-9)
    assert model.isf(truth[600]) == pytest.approx(x[600], rel=1e-6)
    assert model.cdf(x[400]) == pytest.approx(1 - truth[400], rel=1e-6)
    far = model.isf(1e-11)
    sampled = bj.estimate_tail(model, far, samples=4096, seed=1)
    assert abs(model.sf(far) - sampled.value) < 4.5 * sampled.stderr + 1e-11 * model.error(far)


@pytest.mark.parametrize(
    "tail", [bj.GPD(0.5, 40, 60), bj.GPD(0.1, 40, 60), 60 + bj.LogNormal(3, 1)]
)
def test_far_tail_of_a_splice(tail):
    """The observed part is summed by Panjer's recursion, and the rest by the mesh engine."""
    body = ["Empirical", observed(1000, 11)]
    masses = whole_masses(["Compound", ["Poisson", 18], body], 3000)
    large = bj.Compound(bj.Poisson(2), tail)
    model = bj.Compound(bj.Poisson(20), bj.Spliced(build(body), tail, 60, 0.1))
    x = model.isf([1e-4, 1e-8, 1e-12, 1e-20, 1e-50, 1e-290])
    truth = [masses @ large.sf(point - np.arange(masses.size)) for point in x]
    assert_accurate(model, x, truth, 1e-6, slack=1e-9)
    density = masses @ large.pdf(x[0] - np.arange(masses.size))
    assert model.pdf(x[0]) == pytest.approx(density, rel=1e-5)


def test_a_splice_in_other_units_and_under_a_layer():
    x, truth = spliced_tail(SPLICED["negative binomial"], 1, 1200, splits=4)
    model = build(SPLICED["negative binomial"])
    for unit in 1e-7, 3e9:
        assert (unit * model).sf(unit * x[::100]) == pytest.approx(truth[::100], rel=1e-6, abs=0)
    layer = model.layer(500, 300)
    assert layer.sf([0.5, 299.5, 300]) == pytest.approx([*truth[[500, 799]], 0], rel=1e-6, abs=0)
    assert layer.mean() == pytest.approx(truth[500:800].sum(), rel=1e-5)
    assert (1000 - model).cdf(1000 - x[900]) == pytest.approx(truth[900], rel=1e-6)
    assert (model.ppf(0.01), model.cdf(0)) == pytest.approx((0, 0.04), rel=1e-9, abs=0)


def test_the_variance_of_a_layer_with_too_many_steps_to_integrate():
    losses = np.random.default_rng(1).lognormal(0, 1.5, 800)
    paid = np.clip(np.add.outer(losses, losses) - 6, 0, 18)
    layer = bj.Sum(bj.Empirical(losses), 2).layer(6, 18)
    assert layer.var() == pytest.approx(paid.var(), rel=1e-6)


def test_many_whole_numbers_plus_a_term_with_a_jump():
    k = np.arange(8000, 12_000)
    model = bj.Compound(bj.Poisson(10_000), bj.Empirical([1])) + bj.Lomax(2)
    x = np.array([9900.25, 10_000, 10_300.5, 1e5])
    truth = [stats.poisson.pmf(k, 10_000) @ np.maximum(1 + point - k, 1) ** -2.0 for point in x]
    assert_accurate(model, x, truth, 1e-6, slack=1e-10)


def test_memory_stays_small():
    model = bj.Compound(bj.Poisson(3), build(spliced(3000, 12)) * math.pi)
    tracemalloc.start()
    model.isf(1e-10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


@pytest.mark.skipif("BIGJUMP_DANISH_CSV" not in os.environ, reason="needs the Danish fire losses")
@pytest.mark.parametrize(
    ("threshold", "var", "es"),
    [
        (10, [1300.524, 2036.757], [1896.799, 3374.7]),
        (20, [1879.826, 4267.004], [4455.624, 12013.81]),
    ],
)
def test_danish_fire_losses(threshold, var, es):
    """The true values are by a tilted FFT on two grids."""
    model = bj.fit_annual_loss(bj.read_losses(os.environ["BIGJUMP_DANISH_CSV"]), 11, threshold)
    assert bj.value_at_risk(model, [0.995, 0.999]) == pytest.approx(var, rel=2e-6)
    assert bj.expected_shortfall(model, [0.995, 0.999]) == pytest.approx(es, rel=2e-6)


def test_a_second_big_jump_counts_in_the_error():
    """Near an index of 1, the big jump alone matches the last windows by chance."""
    body, tail = ["Empirical", observed(300, 13)], bj.GPD(0.888, 30, 60)
    masses = whole_masses(["Compound", ["Poisson", 95], body], 5000)
    large = bj.Compound(bj.Poisson(5), tail)
    x = large.isf(np.geomspace(1e-6, 1e-12, 25))
    truth = [masses @ large.sf(point - np.arange(masses.size)) for point in x]
    model = bj.Compound(bj.Poisson(100), bj.Spliced(build(body), tail, 60, 0.05))
    assert_accurate(model, x, truth, 1e-6, slack=1e-11)


@pytest.mark.parametrize("name", ["table", "fixed", "limited"])
def test_the_area_under_a_tail_with_many_steps_is_the_mean(name):
    model = build(SPLICED[name])
    assert bj.limited_expected_value(model, 1e60) == pytest.approx(model.mean(), rel=1e-8)


def test_an_area_under_lumps_is_warned_of():
    model = bj.Sum(bj.Empirical(np.random.default_rng(3).lognormal(0, 2, 150)), 5)
    with pytest.warns(bj.AccuracyWarning) as caught:
        bj.stop_loss(model, np.full(MOST_FIGURES + 1, model.ppf(0.99999)))  # From the table.
    assert any("area under the tail" in str(warning.message) for warning in caught)


def test_the_lower_tail_where_caps_would_shrink_the_other_terms():
    """The limit is too far to matter, so each event is a gamma loss."""
    model = bj.Compound(bj.Poisson(2), bj.Sum(bj.Gamma(0.4).layer(0, 60), 60))
    x, k = np.array([0, 0.01, 0.3, 2, 9, 30]), np.arange(1, 40)
    truth = math.exp(-2) + stats.gamma.cdf(x[:, None], 24 * k) @ stats.poisson.pmf(k, 2)
    assert model.cdf(x) == pytest.approx(truth, rel=1e-6, abs=0)
    assert bj.stop_loss(model, 0) == pytest.approx(48, rel=1e-7)
    fixed = bj.Sum(bj.Gamma(0.4).layer(0, 60), 60)
    assert fixed.cdf(x) == pytest.approx(stats.gamma.cdf(x, 24), rel=1e-6, abs=0)


def test_areas_of_a_difference_with_no_lower_end():
    gains = bj.Compound(bj.Poisson(3), bj.Lomax(2.2).layer(0.1, 30))
    model = gains - build(spliced(200, 14, xi=0.3))
    assert bj.limited_expected_value(model, 1e4) == pytest.approx(model.mean(), rel=1e-6)


def test_merging_atoms_leaves_the_one_at_zero():
    values = np.concatenate([[-1e-9, 0, 1e-9], np.linspace(1, 2, 50)])
    merged, log_masses = _core.merged_atoms((values, np.full(53, -math.log(53))), 10)
    assert np.exp(log_masses[merged == 0]) == pytest.approx([1 / 53], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "join",
    [
        lambda total, rare: total + rare,
        lambda total, rare: bj.Mixture([total, rare], [0.5, 0.5]),
    ],
)
def test_steps_that_a_mesh_smooths_away_count_in_the_error(join):
    """The other part is nearly always 0, so the steps of the count show in the result."""
    count = bj.Compound(bj.Poisson(1e8), bj.Empirical([1]))
    model = join(count, bj.Compound(bj.Poisson(1e-12), bj.StudentT(3)))
    x = 1e8 + 1e4 + np.array([0.01, 0.99])
    with pytest.warns(bj.AccuracyWarning):
        tails, errors = model.sf(x), model.error(x)
    assert abs(tails[0] / tails[1] - 1) <= errors.sum()  # The true tail is level between them.


def test_the_last_atom_of_unrounded_values_reaches_a_continuous_term():
    rng = np.random.default_rng(0)
    for values, chances in zip(rng.uniform(1, 10, (60, 2)), rng.random((60, 2)), strict=True):
        a, b = (bj.Empirical([0, v], [1 - p, p]) for v, p in zip(values, chances, strict=True))
        truth = np.prod(1 + chances * np.expm1(values)) * np.exp(-30)
        assert (bj.Exponential() + a + b).sf(30) == pytest.approx(truth, rel=1e-9, abs=0)


def test_two_lattices_that_nearly_meet():
    """1.0731 is nearly 367 / 342, so the total has steps of 1 / 342 that a smooth table misses."""
    small, large = [1, 2, 5, 10], np.ceil(np.random.default_rng(1).lognormal(2, 1, 300)).astype(int)

    def masses(rate, values):
        spectrum = np.fft.rfft(np.bincount(values, minlength=4096) / len(values))
        return np.fft.irfft(np.exp(rate * (spectrum - 1)))

    x = 1420.22924
    room = np.floor(x - 1.0731 * np.arange(4096)).astype(int).clip(0)
    truth = masses(30, large) @ (1 - np.cumsum(masses(200, small)))[room]
    first = bj.Compound(bj.Poisson(200), bj.Empirical(small))
    model = first + 1.0731 * bj.Compound(bj.Poisson(30), bj.Empirical(large))
    with pytest.warns(bj.AccuracyWarning, match="may be off by"):
        tail, error = model.sf(x), model.error(x)
    assert tail == pytest.approx(truth, rel=error, abs=0)


def test_a_continuous_term_that_is_cut_down_to_its_atom():
    body = bj.Gamma(0.5).truncate(0).layer(1, 1)
    loss = bj.Compound(
        bj.Geometric(0.5), bj.Spliced(body, bj.Sum(bj.Empirical([0, 1, 3]), 2), 0, 0.2)
    )
    # The terms are 0, 1, 2 or 3 with these chances, and the total has the series 1 / (2 - F).
    chances, masses = [0.8, 0.05, 0.025, 0.05], [1 / 1.2]
    for k in range(1, 4):
        masses.append(sum(chances[j] * masses[k - j] for j in range(1, k + 1)) / 1.2)
    assert loss.sf(3) == pytest.approx(1 - sum(masses), rel=1e-9, abs=0)
