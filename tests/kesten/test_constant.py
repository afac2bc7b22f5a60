"""Kesten's constants and ratios.

The values in data/kesten.json are by Laplace inversion in multiple precision. Laws of atoms and a
Levy tail have sums in closed form, and stand in for observed losses and for several peaks.
"""

import json
import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import bigjump as bj
from bigjump import _core
from bigjump._kesten import search as _kesten_search
from bigjump._kesten.constant import diagnosed_constant
from tests.distributions.scipy_laws import copy_of
from tests.truth.reference import DATA, build, label

CASES = json.loads((DATA / "kesten.json").read_text())
LOMAX = bj.Lomax(2)


def close(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def supremum(function, points):
    """Of a function that is smooth between the sorted points."""
    values = np.array([function(x) for x in points])
    at = values.argmax()
    found = values[at]
    for low, high in [(max(at - 1, 0), at), (at, min(at + 1, len(points) - 1))]:
        ends, options = (points[low], points[high]), {"xatol": 1e-12}
        top = optimize.minimize_scalar(lambda x: -function(x), bounds=ends, options=options)
        found = max(found, -top.fun)
    return found


def integral(function, low, high, kinks=()):
    inside = [x for x in kinks if low < x < high]
    return integrate.quad(function, low, high, points=inside or None, epsabs=0, epsrel=1e-11)[0]


def levy_sf(x, scale):
    return special.erf(np.sqrt(scale / (2 * np.maximum(x, 1e-200))))


class AtomsAndLevy:
    """One of `values`, or with probability `share` a Levy loss. k of those have k^2 the scale."""

    def __init__(self, values, share, scale):
        self.values, self.share, self.scale = np.asarray(values, float), share, scale
        self.law = bj.Mixture([bj.Empirical(values), bj.Levy(scale)], [1 - share, share])
        self.sums = [(np.zeros(1), np.ones(1))]

    def atoms(self, n):
        while len(self.sums) <= n:
            values, masses = self.sums[-1]
            steps, counts = np.unique(self.values, return_counts=True)
            sums = np.add.outer(values, steps).ravel()
            _, first, places = np.unique(sums.round(8), return_index=True, return_inverse=True)
            masses = np.outer(masses, counts / counts.sum()).ravel()
            self.sums.append((sums[first], np.bincount(places, masses)))
        return self.sums[n]

    def sf(self, n, x):
        total = 0.0
        for k in range(n + 1):
            values, masses = self.atoms(n - k)
            tails = levy_sf(x - values, k * k * self.scale) if k else values > x * (1 + 1e-13)
            total += math.comb(n, k) * self.share**k * (1 - self.share) ** (n - k) * masses @ tails
        return total

    def ratio(self, n):
        """It jumps up at the atoms of one term, and down at those of the sum."""
        sums = self.atoms(n)[0]
        points = [self.values, np.geomspace(self.values.min() / 2, 1e3 * sums[-1], 300)]
        points = np.unique(np.concatenate([*points, sums * (1 - 1e-12) if sums.size < 999 else []]))
        return max(supremum(lambda x: self.sf(n, x) / self.sf(1, x), points), n)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['severity']} {case['epsilon']}")
def test_constant(case):
    found = bj.kesten_constant(build(case["severity"]), case["epsilon"])
    assert found.value == close(case["value"], 1e-9)
    assert found.log_value == pytest.approx(math.log(case["value"]), abs=1e-9)
    assert (found.n, found.x) == (case["n"], close(float(case["x"]), 1e-4))
    assert found.lower == found.value == float(found)


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize(
    "case", CASES[:7], ids=lambda case: f"{case['severity']} {case['epsilon']}"
)
def test_constant_to_a_tolerance(case, rtol):
    found = bj.kesten_constant(build(case["severity"]), case["epsilon"], rtol=rtol)
    assert found.lower == found.value == close(case["value"], rtol)
    assert (found.n, found.x) == (case["n"], close(float(case["x"]), 1e-3))


@pytest.mark.parametrize(
    ("X", "epsilon"),
    [
        (bj.Lomax(0.6), 0.1),
        (1e-100 * LOMAX, 0.3),
        (1e200 * LOMAX, 3),
        (bj.Weibull(0.2), 0.2),
        (bj.Pareto(3), 0.2),
        (bj.LogNormal(0, 3) + 20, 1.2),
        (bj.Frechet(2.5), 0.2),
        (LOMAX.layer(3), 0.1),
        (bj.Spliced(bj.LogNormal(0, 1), bj.GPD(0.5, 7, loc=10), 10, 0.01), 0.4),
        (bj.Mixture([bj.Uniform(1, 2), bj.Pareto(2, 50)], [0.99, 0.01]), 1.5),
        (bj.Mixture([bj.LogNormal(6, 0.02), LOMAX], [1e-4, 1 - 1e-4]), 0.5),
    ],
    ids=label,
)
def test_collocation_agrees_with_the_mesh(X, epsilon):
    log_value, n, x = _core.collocated_constant(X._law, epsilon, 1e-6)
    truth = bj.kesten_constant(X, epsilon)
    assert log_value == pytest.approx(truth.log_value, abs=1e-6)
    assert (n, x) == (truth.n, close(truth.x, 1e-3))


@pytest.mark.parametrize(
    "X",
    [
        bj.Sum(LOMAX, 2),
        AtomsAndLevy([2], 0.05, 3).law,
        bj.Mixture([bj.Empirical([2]), LOMAX], [0.5, 0.5]),
        bj.Mixture([bj.Exponential(), LOMAX], [1 - 1e-9, 1e-9]),
    ],
    ids=label,
)
def test_a_tolerance_serves_every_law(X):
    found = bj.kesten_constant(X, 0.6, rtol=1e-5)
    assert found.value == close(bj.kesten_constant(X, 0.6).value, 1e-5)


def test_a_tolerance_leaves_a_light_tail_without_a_constant():
    with pytest.raises(ValueError, match="out of reach"):
        bj.kesten_constant(bj.Weibull(0.99), 0.1, rtol=1e-3)
    with pytest.raises(ValueError, match="light"):
        bj.kesten_constant(copy_of(stats.norm)(), 10, rtol=1e-3)


def test_a_warning_is_about_the_tolerance_asked():
    X = AtomsAndLevy(np.sqrt(np.arange(2, 32)), 0.05, 3).law
    with pytest.warns(bj.AccuracyWarning, match="target of 1e-06"):
        found = bj.kesten_constant(X, 2)
    assert bj.kesten_constant(X, 2, rtol=0.01).value == close(found.value, 0.01)
    with pytest.warns(bj.AccuracyWarning, match="Kesten constant may be off.*rtol=1e-15"):
        bj.kesten_constant(LOMAX, 0.5, rtol=1e-15)


@pytest.mark.parametrize("unit", [1e-100, 3e-7, 7e12, 1e200])
def test_units_move_only_the_threshold(unit):
    found = bj.kesten_constant(unit * LOMAX, 0.1)
    assert found.value == close(CASES[0]["value"], 1e-9)
    assert found.x == close(unit * CASES[0]["x"], 1e-4)


@pytest.mark.parametrize(
    ("law", "case"),
    [
        (stats.lomax(2, scale=40), CASES[0]),
        (stats.betaprime(1, 2), CASES[0]),
        (stats.gengamma(1, 0.5), CASES[4]),
        (stats.invgamma(0.5), CASES[6]),
    ],
)
def test_scipy_laws_in_disguise(law, case):
    found = bj.kesten_constant(law, case["epsilon"])
    assert (found.value, found.n) == (close(case["value"], 1e-8), case["n"])


@pytest.mark.parametrize(
    ("X", "kinks"),
    [
        (LOMAX, []),
        (bj.Pareto(1.5, 2), [2]),
        (bj.Burr(2, 1.5), []),
        (bj.Frechet(3), []),
        (bj.LogGamma(2, 1.5), [1]),
        (bj.Weibull(0.8), []),
        (bj.LogNormal(0, 1) + 3, [3]),
        (bj.StudentT(3), []),
        (LOMAX - 1, []),
        (bj.Spliced(bj.LogNormal(0, 1), bj.GPD(0.5, 7, loc=10), 10, 0.01), [10]),
        (bj.Mixture([bj.Uniform(1, 2), bj.Pareto(2, 50)], [0.99, 0.01]), [1, 2, 50]),
    ],
    ids=label,
)
def test_second_ratio_by_quadrature(X, kinks):
    """For the positive part, whose atom at 0 is the first term."""

    def ratio(x):
        breaks = [*kinks, *(x - kink for kink in kinks)]
        half = integral(lambda y: X.sf(x - y) * X.pdf(y), 0, x / 2, breaks)
        return 2 * X.cdf(0) + (2 * half + X.sf(x / 2) ** 2) / X.sf(x)

    points = np.sort(np.append(np.geomspace(0.3, 500, 30), kinks))
    assert bj.kesten_ratios(X, 2) == close([1, supremum(ratio, points)], 1e-8)


def test_a_supremum_at_infinity():
    assert bj.kesten_ratios(bj.Levy(3), 5).tolist() == [1, 2, 3, 4, 5]
    found = bj.kesten_constant(bj.Levy(3), 3e-6)
    assert (found.n, found.x) == (333_334, math.inf)
    assert found.value == close(333_334 * math.exp(-333_334 * math.log1p(3e-6)), 1e-12)


def test_a_large_epsilon_leaves_one_term():
    found = bj.kesten_constant(LOMAX, 3)
    assert (found.value, found.n) == (close(1 / 4, 1e-15), 1)


@pytest.mark.parametrize(
    "values", [[2], [1, 2, 4], [1, 1, 1, 1, 1, 1, 1, 40], [1, 2**0.5, math.pi]]
)
def test_ratios_with_a_few_atoms(values):
    model = AtomsAndLevy(values, 0.05, 3)
    truth = [model.ratio(n) for n in range(1, 5)]
    assert bj.kesten_ratios(model.law, 4) == close(truth, 1e-7)


def test_the_higher_of_two_peaks_in_n():
    """The first is where the ones add up to 2, and the second where they pass the rare 6."""
    model = AtomsAndLevy([1] * 9 + [6], 0.004, 1)
    scores = [model.ratio(n) / 1.35**n for n in range(1, 13)]
    found = bj.kesten_constant(model.law, 0.35)
    assert (found.value, found.n) == (close(max(scores), 1e-7), np.argmax(scores) + 1)


@pytest.mark.parametrize(("digits", "shift"), [(0, 0), (1, 0), (1, math.pi / 10)])
def test_hundreds_of_rounded_losses(digits, shift):
    values = np.random.default_rng(1).lognormal(2, 0.8, 400).round(digits) + shift
    model = AtomsAndLevy(values, 0.03, 40)
    found = bj.kesten_constant(model.law, 0.25)
    scores = []
    for n in (found.n - 1, found.n, found.n + 1):
        sums = model.atoms(n)[0]
        points = np.append(values[values > 30], sums[np.abs(sums - found.x).argsort()[:30]] - 1e-8)
        scores.append(max(model.sf(n, x) / model.sf(1, x) for x in points) / 1.25**n)
    assert found.value == close(scores[1], 1e-7)
    assert max(scores) == scores[1]


def test_a_crowd_of_losses_does_not_hide_the_tail_from_the_proof(monkeypatch):
    """So many evenly spaced losses are all but uniform, and that law goes by the mesh."""
    monkeypatch.setattr(_kesten_search, "_MOST_THRESHOLDS", 1)
    crowd, tail = bj.Empirical((np.arange(1000) + 0.5) / 100), bj.GPD(0.5, 5, loc=10)
    found, truth = (
        bj.kesten_constant(bj.Mixture([body, tail], [0.95, 0.05]), 1, rtol=1e-2)
        for body in (crowd, bj.Uniform(0, 10))
    )
    assert (found.value, found.n) == (close(truth.value, 1e-2), truth.n)


def test_a_heap_of_round_losses_among_others_gives_a_warning():
    """Two losses of 5 add up to the greatest, where the ratio peaks."""
    others = np.random.default_rng(3).uniform(0, 9, 3000)
    model = AtomsAndLevy(np.concatenate([others, [5] * 300, [10] * 300]), 0.01, 1)
    with pytest.warns(bj.AccuracyWarning, match=r"n=2 may be off by 0\.0"):
        bj.kesten_ratios(model.law, 2)


def test_heavy_atoms_past_the_mesh_give_a_warning():
    model = AtomsAndLevy(np.sqrt(np.arange(2, 32)), 0.05, 3)
    with pytest.warns(bj.AccuracyWarning, match="n=2 may be off"):
        found = bj.kesten_ratios(model.law, 2)
    assert found[1] == close(model.ratio(2), 1e-3)


@pytest.mark.parametrize(
    ("X", "epsilon"),
    [
        (bj.Lomax(0.6), 0.03),
        (bj.LogNormal(0, 0.6), 0.5),
        (bj.Weibull(0.6), 0.4),
        (bj.Pareto(3), 0.2),
        (bj.Mixture([bj.Gamma(4), bj.Gamma(60), bj.Lomax(2, 30)], [0.99, 0.0099, 1e-4]), 0.15),
        (bj.Mixture([bj.Exponential(), LOMAX], [1 - 1e-9, 1e-9]), 0.6),
    ],
    ids=label,
)
def test_the_search_skips_no_better_n(X, epsilon):
    found = bj.kesten_constant(X, epsilon)
    scores = bj.kesten_ratios(X, 100) / (1 + epsilon) ** np.arange(1, 101)
    assert (found.value, found.n) == (close(scores.max(), 1e-9), scores.argmax() + 1)
    ratio = bj.Sum(X, found.n).sf(found.x) / X.sf(found.x)
    assert found.value == close(ratio / (1 + epsilon) ** found.n, 1e-8)


def test_closing_ranges_by_curvature_changes_nothing(monkeypatch):
    monkeypatch.setattr(_kesten_search, "_MANY_TERMS", 100)
    found = bj.kesten_constant(bj.Weibull(0.5), 0.03)
    assert (found.value, found.n) == (close(CASES[-1]["value"], 1e-9), CASES[-1]["n"])


def test_a_search_cut_short_warns_and_still_holds(monkeypatch):
    monkeypatch.setattr(_kesten_search, "_MOST_WORK", 3)
    with pytest.warns(bj.AccuracyWarning, match="cut short"):
        found = bj.kesten_constant(bj.Weibull(0.5), 0.1)
    assert found.lower <= CASES[4]["value"] * (1 + 1e-9) < found.value


def test_inner_calls_hand_up_their_diagnostics_and_the_bound_warns(monkeypatch):
    monkeypatch.setattr(_kesten_search, "_MOST_WORK", 3)
    X = bj.Lomax(2)
    (diagnostic,) = diagnosed_constant(X, 0.1).diagnostics  # Any warning fails a test.
    assert "cut short" in diagnostic
    for model in bj.Sum(X, 3), bj.WeightedSum(X, [1, 2, bj.Uniform(0, 1)]):
        with pytest.warns(bj.AccuracyWarning, match="cut short") as caught:
            bj.kesten_bound(model, 10, 0.1)
        assert [warning.filename for warning in caught] == [__file__]


def test_a_constant_past_the_range_of_a_double():
    """The terms are all but constant, so the ratio peaks next to x = n 1e6, at 1 / sf(x)."""
    X = bj.Lomax(200) + 1e6
    found = bj.kesten_constant(X, 5)
    counts = np.arange(2, 200)
    scores = 200 * np.log1p((counts - 1) * 1e6) - counts * math.log(6)
    assert found.value == math.inf
    assert (found.log_value, found.n) == (close(scores.max(), 1e-7), counts[scores.argmax()])
    assert "log_value=" in repr(found)


@pytest.mark.parametrize(
    ("X", "reason"),
    [
        (bj.Uniform(0, 1), "never exceeds 1"),
        (LOMAX.layer(0, 50), "never exceeds 50"),
        (bj.Empirical([1, 2, 3]), "never exceeds 3"),
        (bj.Exponential(1e-9), "light"),
        (bj.Gamma(0.2) + 5, "light"),
        (bj.Weibull(1.2), "light"),
        (bj.Compound(bj.Poisson(2), bj.Gamma(2)), "light"),
        (bj.Exponential() - LOMAX, "light"),
        (stats.norm(), "light"),
        (copy_of(stats.norm)(), "light"),
    ],
    ids=label,
)
def test_no_constant(X, reason):
    with pytest.raises(ValueError, match=reason):
        bj.kesten_constant(X, 0.1)
    assert bj.kesten_ratios(X, 3).tolist() == [1, math.inf, math.inf]


def test_a_convolution_equivalent_law_needs_a_large_epsilon():
    """The pair ratio of this inverse Gaussian tends to 2e, so epsilon must pass 2e - 2."""
    with pytest.raises(ValueError, match=r"not subexponential.*epsilon above 3\.4"):
        bj.kesten_constant(stats.invgauss(1), 0.1)
    assert bj.kesten_constant(stats.invgauss(1), 10).value == close(1 / 11, 1e-15)


def test_a_constant_out_of_reach():
    with pytest.raises(ValueError, match="out of reach"):
        bj.kesten_constant(bj.Weibull(0.99), 0.1)


def weighted_score(X, found, epsilon):
    """What the weights found attain, by the tails of their sum."""
    total = sum(weight * bj.Sum(X, number) for weight, number in found.weights)

    def ratio(x):
        return total.sf(x) / sum(number * X.sf(x / weight) for weight, number in found.weights)

    terms = sum(number for _, number in found.weights)
    return supremum(ratio, np.geomspace(0.5, 500, 400)) / (1 + epsilon) ** terms


def test_equal_weights():
    counts = np.arange(1, 41)
    scores = bj.kesten_ratios(LOMAX, 40) / (counts * 1.1**counts)
    found = bj.kesten_constant(LOMAX, 0.1, weights=(3, 3))
    assert found.lower == found.value == close(scores.max(), 1e-9)
    assert found.weights == ((3, scores.argmax() + 1),)
    assert found.x == close(3 * bj.kesten_constant(LOMAX, 0.1, weights=(1, 1)).x, 1e-9)


def test_weights_of_levy_losses_gain_nothing():
    """The sum is a Levy loss whose root scale is the sum of theirs, and erf is concave."""
    found = bj.kesten_constant(bj.Levy(), 0.15, weights=(0.1, 2))
    assert (found.lower, found.value) == close((1 / 1.15, CASES[6]["value"]), 1e-9)


@pytest.mark.parametrize("a", [0, 0.4])
def test_unequal_weights_raise_the_lower_end(a):
    X = bj.Mixture([bj.Uniform(1, 1.1), bj.Lomax(2, 100)], [0.99, 0.01])
    found = bj.kesten_constant(X, 0.3, weights=(a, 2))
    assert found.value == close(bj.kesten_constant(X, 0.3).value, 1e-12)
    assert 1.01 * bj.kesten_constant(X, 0.3, weights=(2, 2)).value < found.lower < found.value
    assert all(a <= weight <= 2 for weight, _ in found.weights)
    assert found.lower == close(weighted_score(X, found, 0.3), 1e-6)


def test_weights_on_observed_losses():
    """Two terms attain it, so the tail of their weighted sum is in closed form."""
    model = AtomsAndLevy(np.linspace(1, 1.1, 41), 0.01, 1e4)
    found = bj.kesten_constant(model.law, 0.3, weights=(0.4, 2))
    (large, _), (small, _) = found.weights
    assert found.weights == ((2, 1), (small, 1))

    def ratio(x):
        big, little, levy = large * model.values, small * model.values, model.scale
        atoms = np.mean(np.add.outer(big, little) > x)
        one = np.mean(levy_sf(x - big, small * levy) + levy_sf(x - little, large * levy))
        both = levy_sf(x, (large**0.5 + small**0.5) ** 2 * levy)
        total = 0.99**2 * atoms + 0.99 * 0.01 * one + 0.01**2 * both
        return total / (model.sf(1, x / large) + model.sf(1, x / small))

    assert found.lower == close(max(map(ratio, np.linspace(2, 4, 401))) / 1.3**2, 1e-4)


def recursion_constant(X, epsilon, M, h, T):
    """The recursion run term by term, with its suprema by quadrature."""

    def k_at(x):
        middle = integral(lambda y: X.sf(x - y) * X.pdf(y), h, x - h)
        return (X.sf(x - h) + M * middle) / X.sf(x)

    points = T * np.geomspace(1, 30, 8)
    r, k = max(X.sf(points - h) / X.sf(points)), max(*map(k_at, points), 1 + M * X.sf(h))
    ratio, scores = 1.0, []
    for n in range(1, 1000):
        scores.append(ratio / (1 + epsilon) ** n)
        ratio = max(1 / X.sf(T), r + k * ratio)
    return max(scores) if k < 1 + epsilon else math.inf


@pytest.mark.parametrize(
    ("X", "epsilon", "M", "x0"),
    [(LOMAX, 0.1, 2, 1), (LOMAX, 0.3, 1, 30), (bj.LogNormal(0, 1), 0.5, 3, 1)],
    ids=label,
)
def test_dependence(X, epsilon, M, x0):
    found = bj.kesten_constant(X, epsilon, dependence=(M, x0))
    assert x0 <= found.h <= found.T / 2
    assert found.value == close(recursion_constant(X, epsilon, M, found.h, found.T), 1e-6)
    assert found.lower == close(bj.kesten_constant(X, epsilon).value, 1e-12)
    for wider, farther in [(1, 0.97), (1, 1.03), (0.9, 1), (1.1, 1), (0.95, 1.02), (1.05, 1.02)]:
        h, T = max(wider * found.h, x0), farther * found.T
        assert recursion_constant(X, epsilon, M, h, T) >= found.value * (1 - 1e-6)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: bj.kesten_constant(LOMAX, 0), ValueError, "epsilon must be positive"),
        (lambda: bj.kesten_constant(LOMAX, 1e-12), ValueError, "epsilon must be at least"),
        (lambda: bj.kesten_constant(LOMAX, math.nan), ValueError, "epsilon"),
        (lambda: bj.kesten_constant([1, 2], 0.1), TypeError, "X must be a distribution"),
        (lambda: bj.kesten_constant(LOMAX, 0.1, weights=(2, 1)), ValueError, "a <= b"),
        (lambda: bj.kesten_constant(LOMAX, 0.1, weights=2), TypeError, "weights must be a pair"),
        (lambda: bj.kesten_constant(LOMAX, 0.1, dependence=(0.5, 1)), ValueError, "at least 1"),
        (lambda: bj.kesten_constant(LOMAX, 0.1, dependence=(2, -1)), ValueError, "x0"),
        (lambda: bj.kesten_constant(LOMAX, 0.1, rtol=0), ValueError, "rtol must be"),
        (lambda: bj.kesten_ratios(LOMAX, 2.5), ValueError, "n must be a whole number"),
        (lambda: bj.kesten_ratios(-LOMAX, 2), ValueError, "X must be positive"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
