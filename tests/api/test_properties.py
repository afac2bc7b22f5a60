"""What must hold of any model, on models built at random.

An example is passed over if the library warns that it missed its target there. Hypothesis fails a
test that passes over too many.
"""

import functools
import itertools
import math

import numpy as np
import pytest
from hypothesis import given, reject, settings, strategies as st

import bigjump as bj
from bigjump import copulas

RTOL = 3e-6  # A total with kinks or atoms is owed 1e-6, and a comparison may take three of them.


def between(low, high):
    """Evenly in the logarithm, to three digits, so that a failure can be read."""
    return st.integers(0, 100).map(lambda k: float(f"{low * (high / low) ** (k / 100):.3g}"))


SCALES, INDICES, SHARES = between(0.1, 100), between(0.6, 6), between(0.02, 0.9)
SMOOTH = st.one_of(
    st.builds(bj.Lomax, INDICES, SCALES),
    st.builds(bj.Pareto, INDICES, SCALES),
    st.builds(bj.GPD, between(0.05, 1.5), SCALES),
    st.builds(bj.LogNormal, st.integers(-2, 3), between(0.3, 2.5)),
    st.builds(bj.Weibull, between(0.3, 2), SCALES),
    st.builds(bj.Burr, between(0.7, 3), between(1, 3), SCALES),
    st.builds(bj.Frechet, INDICES, SCALES),
    st.builds(bj.Gamma, between(0.5, 9), SCALES),
    st.builds(bj.LogGamma, between(1, 3), INDICES),
    st.builds(bj.Levy, SCALES),
)
COUNTS = st.one_of(
    st.builds(bj.Poisson, between(0.1, 50)),
    st.builds(bj.NegativeBinomial, between(0.5, 5), between(0.3, 0.9)),
    st.builds(bj.Binomial, st.integers(1, 6), SHARES),
)


def spliced(body, tail, share):
    return bj.Spliced(body, tail, body.isf(share), share)


def layered(X, share, width):
    return X.layer(X.isf(share), width)


SEVERITIES = st.one_of(
    SMOOTH,
    st.builds(spliced, SMOOTH, st.builds(bj.Lomax, INDICES, SCALES), SHARES),
    st.builds(layered, SMOOTH, SHARES, SCALES),
    st.builds(lambda X, Y, w: bj.Mixture([X, Y], [w, 1 - w]), SMOOTH, SMOOTH, SHARES),
    st.builds(bj.StudentT, INDICES),
    st.builds(bj.Empirical, st.lists(st.integers(0, 20), min_size=1, max_size=4)),
)
TOTALS = st.one_of(
    st.builds(bj.Sum, SEVERITIES, st.integers(2, 4)),
    st.builds(bj.Compound, COUNTS, SEVERITIES),
    st.builds(lambda X, Y: X + Y, SEVERITIES, SEVERITIES),
    st.builds(lambda X, Y: X - Y, SEVERITIES, SMOOTH),
)
MODELS = st.one_of(
    SEVERITIES,
    TOTALS,
    st.builds(lambda X, c, d: c * X + d, TOTALS, SCALES, st.integers(-5, 5)),
    st.builds(lambda X, a, b: X.layer(a, b), TOTALS, SCALES, SCALES),
    st.builds(lambda X, Y, w: bj.Mixture([X, Y], [w, 1 - w]), TOTALS, SMOOTH, SHARES),
    st.builds(lambda X, Y: X + Y, TOTALS, SMOOTH),
)
FAMILIES = st.one_of(
    st.builds(copulas.Gaussian, between(0.05, 0.95)),
    st.builds(copulas.Student, between(0.05, 0.95), between(1, 20)),
    st.builds(copulas.Clayton, between(0.1, 10)),
    st.builds(copulas.Gumbel, between(1.05, 8)),
    st.builds(copulas.Frank, between(0.2, 20)),
    st.just(copulas.Independence()),
    st.just(copulas.Comonotone()),
)


@st.composite
def shuffles(draw):
    widths = np.array(draw(st.lists(SHARES, min_size=1, max_size=5)))
    order = draw(st.permutations(range(widths.size)))
    flipped = [draw(st.booleans()) for _ in order]
    return copulas.Shuffle.from_widths(widths / widths.sum(), order, flipped)


PATCHES = st.one_of(
    FAMILIES,
    shuffles(),
    st.builds(lambda r: copulas.Gaussian(-r), SHARES),
    st.builds(lambda theta: copulas.Clayton(-theta), SHARES),
    st.builds(copulas.FGM, st.sampled_from([-1, 0.5])),
)
COPULAS = st.one_of(
    PATCHES,
    st.builds(lambda a, b, w: copulas.Mixture([a, b], [w, 1 - w]), PATCHES, PATCHES, SHARES),
    st.builds(lambda a, b, w: copulas.OrdinalSum([w], [a, b]), PATCHES, PATCHES, SHARES),
)
LEVELS = np.array([0.11, 0.53, 0.907, 0.9991, 1 - 1.3e-7])  # No atom ends on one of them.


def where_accurate(test):
    @functools.wraps(test)
    def run(**drawn):
        try:
            test(**drawn)
        except bj.AccuracyWarning:
            reject()

    return run


def assert_ordered(*rows, unit=0.0):
    """Each row is at most the next, to within RTOL of its size or of `unit`."""
    for low, high in itertools.pairwise(rows):
        slack = RTOL * (np.abs(np.nan_to_num(high)) + unit)
        assert np.all(low - slack <= high), (low, high)


def spread(X):
    return np.abs(X.ppf(LEVELS[[0, 2]])).sum()


@given(X=MODELS)
@where_accurate
def test_tails_fall_from_one_to_zero(X):
    ends = np.arcsinh(X.ppf(LEVELS[[0, -1]]))
    x = np.array([-math.inf, *np.sinh(np.linspace(ends[0] - 0.1, ends[1] + 2, 200)), math.inf])
    tail = X.sf(x)
    assert (tail[0], tail[-1]) == (1, 0)
    assert np.all((tail >= 0) & (tail <= 1))
    assert_ordered(tail[1:], tail[:-1])
    assert X.cdf(x) == pytest.approx(1 - tail, abs=RTOL)
    assert np.exp(X.logsf(x)) == pytest.approx(tail, rel=RTOL, abs=1e-300)


@given(X=MODELS)
@where_accurate
def test_quantiles_invert_tails(X):
    tails = 1 - LEVELS
    for x in X.isf(tails), X.ppf(LEVELS):
        step = 1e-9 * np.abs(x) + 1e-300
        assert_ordered(X.sf(x + step), tails, X.sf(x - step))


@given(X=MODELS)
@where_accurate
def test_es_is_at_least_var_and_both_rise_with_the_level(X):
    var, es, unit = bj.value_at_risk(X, LEVELS), bj.expected_shortfall(X, LEVELS), spread(X)
    assert np.all(var <= es)
    assert_ordered(var[:-1], var[1:], unit=unit)
    assert_ordered(X.mean(), *es, unit=unit)


@given(X=MODELS, scale=between(1e-6, 1e9), shift=st.integers(-3, 3))
@where_accurate
def test_risk_scales_and_shifts_with_the_loss(X, scale, shift):
    Y, unit = scale * (X + shift), spread(X) + abs(shift)
    for measure in bj.value_at_risk, bj.expected_shortfall:
        expected = measure(X, LEVELS) + shift
        assert measure(Y, LEVELS) / scale == pytest.approx(expected, rel=RTOL, abs=RTOL * unit)


@settings(max_examples=30)
@given(X=SEVERITIES, Y=SEVERITIES)
@where_accurate
def test_es_is_subadditive(X, Y):
    alone = bj.expected_shortfall(X, LEVELS) + bj.expected_shortfall(Y, LEVELS)
    assert_ordered(bj.expected_shortfall(X + Y, LEVELS), alone, unit=spread(X) + spread(Y))


@given(X=SEVERITIES, Y=SEVERITIES, copula=COPULAS)
@where_accurate
def test_the_bounds_enclose_every_copula_of_a_pair(X, Y, copula):
    x = 1.01 * (X.ppf(LEVELS) + Y.ppf(LEVELS)) + 0.013
    for bounds, tail in [
        (bj.sum_bounds([X, Y], x), bj.sum_tail(X, Y, x, copula)),
        (bj.difference_bounds(X, Y, x / 2), bj.difference_tail(X, Y, x / 2, copula)),
    ]:
        assert_ordered(0, bounds.lower, tail, bounds.upper, 1)


@settings(max_examples=20)
@given(lines=st.lists(SMOOTH, min_size=3, max_size=4), copula=FAMILIES, tail=between(0.01, 0.3))
@where_accurate
def test_the_bounds_on_var_enclose_every_copula_of_several_lines(lines, copula, tail):
    bounds, size = bj.var_bounds(lines, 1 - tail, rtol=0.01), 10_000
    totals = bj.Portfolio(lines, copula).rvs(size, seed=1)
    error = math.sqrt(tail * (1 - tail) / size)
    assert np.mean(totals > bounds.worst_range[1]) < tail + 4.5 * error
    assert np.mean(totals >= bounds.best_range[0]) > tail - 4.5 * error
