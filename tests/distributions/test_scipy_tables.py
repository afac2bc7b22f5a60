"""Histograms, far tails, stable laws, cut lists and users' own formulas, against closed forms."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bigjump as bj
from tests.distributions.scipy_laws import defined_by
from tests.truth.reference import assert_within_errors

SPIKES = stats.rv_histogram(([2e6, 1, 0, 1, 0, 1], [0, 1, 2, 500, 501, 5000, 5001]), density=False)


def converted(law):
    return bj.Sum(law, 1)


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def is_warned_of():
    return pytest.warns(bj.AccuracyWarning, match="farther out than that law's table")


def cut_off():
    return pytest.warns(bj.AccuracyWarning, match="cut off")


@pytest.mark.parametrize(
    "law",
    [
        SPIKES,
        defined_by(0, pdf=SPIKES.pdf, cdf=SPIKES.cdf),
        defined_by(0, pdf=SPIKES.pdf),
        defined_by(0, cdf=SPIKES.cdf),
    ],
    ids=["histogram", "pdf and cdf", "pdf", "cdf"],
)
def test_spikes_after_gaps(law):
    ours = converted(law)
    assert_allclose(ours.sf([1.5, 400, 5000.5, 6e3]) * 2_000_003, [2.5, 2, 0.5, 0], rtol=1e-9)
    assert ours.mean() == close((1e6 + 1.5 + 500.5 + 5000.5) / 2_000_003)


def test_a_histogram_with_empty_bins():
    law = stats.rv_histogram(([0, 1, 0, 2, 1, 0], np.arange(7)), density=False)
    ours, x = converted(law)._law, np.array([0.5, 1.5, 2.5, 3.5, 4.9, 5.5])
    for sf in ours.sf(x, 1), np.exp(ours.block_logsf(x)):
        assert_allclose(sf, [1, 0.875, 0.75, 0.5, 0.025, 0], rtol=1e-13, atol=0)
    moved = pickle.loads(pickle.dumps(converted(law(10, 2))))
    assert moved.ppf([0, 0.25, 0.5, 1]).tolist() == [12, 14, 17, 20]
    assert [moved.mean(), moved.var()] == close(list(law(10, 2).stats()))


def test_a_histogram_of_thousands_of_bins():
    sample = np.random.default_rng(1).pareto(1.5, 100_000)
    counts, edges = np.histogram(sample, np.geomspace(sample.min(), sample.max(), 3001))
    law = stats.rv_histogram((counts, edges), density=False)
    assert_allclose(converted(law).sf(edges[:-1]), counts[::-1].cumsum()[::-1] / 1e5, rtol=1e-12)
    # The tail of two terms is the mean of sf(x - X), by the midpoint rule in each bin.
    points = edges[:-1, None] + np.outer(np.diff(edges), (np.arange(50) + 0.5) / 50)
    truth = law.sf(100 - points).mean(axis=1) @ counts / 1e5
    assert bj.Sum(law, 2).sf(100) == close(truth, 1e-6)
    assert_within_errors(bj.estimate_tail(bj.Sum(law, 2), 100, rtol=0.01, seed=1), truth)


def log_tail_of_invgauss(x, mean=1, shape=1):
    with mpmath.workdps(60):
        root, ratio = mpmath.sqrt(mpmath.mpf(shape) / x), mpmath.mpf(x) / mean
        reflected = mpmath.exp(2 * mpmath.mpf(shape) / mean) * mpmath.ncdf(-root * (ratio + 1))
        return float(mpmath.log(mpmath.ncdf(-root * (ratio - 1)) - reflected))


def test_a_log_density_is_followed_past_the_doubles():
    law = converted(stats.invgauss(1, scale=3))
    for x in 1400, 1500, 1e4, 1e7, 1e12:
        assert abs(law.logsf(3 * x) - log_tail_of_invgauss(x)) < law.error(3 * x) < 1e-11 * x
    assert bj.Sum(stats.invgauss(1), 2).logsf(1e4) == close(log_tail_of_invgauss(1e4, 2, 4))
    assert (-converted(stats.gumbel_r())).logsf(20) == close(-math.exp(20), 1e-11)
    beyond = converted(stats.invgauss(1)).truncate(5000).sf(5002)
    assert beyond == close(math.exp(log_tail_of_invgauss(5002) - log_tail_of_invgauss(5000)), 1e-8)


@pytest.mark.parametrize(
    "build",
    [
        lambda X: X,
        lambda X: 2 * X + 1,
        lambda X: X.layer(1),
        lambda X: X.truncate(1),
        lambda X: bj.Mixture([X, bj.Uniform(0, 1)], [0.5, 0.5]),
        lambda X: X + bj.Uniform(0, 1),
        lambda X: bj.Compound(bj.Binomial(2, 0.5), X),
    ],
)
def test_the_end_of_a_table_is_admitted_by_any_model(build):
    model = build(converted(defined_by(0, pdf=lambda x: np.exp(-x))))
    with is_warned_of():
        model.logsf(3000)
    assert model.error(30) < 1e-8
    assert model.error(3000) == math.inf
    assert model.sf(3000) == 0


def test_the_end_of_a_table_is_admitted_by_any_call():
    law = converted(defined_by(0, cdf=lambda x: 1 - np.exp(-x)))
    total = bj.Sum(law, 2)
    for call in [
        lambda: law.sf(40),
        lambda: law.pdf(40),
        lambda: law.isf(1e-18),
        lambda: (-law).cdf(-40),
        lambda: total.sf(45),
        lambda: bj.value_at_risk(total, 1 - 1e-15),
        lambda: bj.expected_shortfall(total, 1 - 1e-13),
        lambda: bj.stop_loss(law, 40),
        lambda: bj.estimate_tail(total, 45, seed=1, rtol=0.01),
        lambda: bj.estimate_var(law, 1 - 1e-15, seed=1),
        lambda: bj.estimate_es(total, 1 - 1e-15, seed=1, rtol=0.01),
    ]:
        with is_warned_of():
            call()
    assert bj.value_at_risk(total, 0.999) == close(stats.gamma.ppf(0.999, 2))
    assert law.layer(0, 10).mean() == close(-math.expm1(-10))


@pytest.mark.parametrize("given", ["sf cdf", "sf", "logsf", "cdf", "pdf"])
@pytest.mark.parametrize(
    "law", [stats.lomax(3), stats.weibull_min(0.6, scale=1e6), stats.t(5, 100), stats.beta(2, 3)]
)
def test_a_law_with_few_formulas(law, given):
    own = defined_by(*law.support(), **{name: getattr(law, name) for name in given.split()})
    ours = pickle.loads(pickle.dumps(converted(own)))
    tails = np.array([0.99, 0.5, 1e-2, 1e-4, 1e-6 if given == "cdf" else 1e-15])
    x = law.isf(tails)
    assert (np.abs(ours.sf(x) / law.sf(x) - 1) < ours.error(x)).all()
    assert ours.error(x).max() < (1e-7 if given == "cdf" else 1e-9)
    assert_allclose(ours.pdf(x[:3]), law.pdf(x[:3]), rtol=1e-7)
    assert ours.mean() == close(law.mean())


@pytest.mark.parametrize("law", [stats.lognorm(4), stats.lognorm(9), stats.weibull_min(0.05)])
def test_a_finite_moment_that_lies_beyond_the_digits_of_a_cdf(law):
    with pytest.warns(bj.AccuracyWarning, match="given as infinite may be finite"):
        converted(defined_by(0, cdf=law.cdf))
    assert converted(defined_by(0, logpdf=law.logpdf)).var() == close(law.var(), 1e-6)


def test_a_support_that_is_not_stated():
    square = converted(defined_by(cdf=lambda x: np.clip(x, 0, 1) ** 2))
    assert (square.ppf([0, 1]).tolist(), square.mean()) == ([0, 1], close(2 / 3))
    capped = converted(defined_by(1, pdf=lambda x: np.where(x < 1e6, 2 / x**3, 0)))
    assert (capped.sf(2e6), capped.var()) == (0, close(2 * math.log(1e6) - (2 - 2e-6) ** 2))


def test_formulas_that_take_only_numbers_or_lie_far_away():
    assert converted(defined_by(0, pdf=lambda x: math.exp(-x))).sf(30) == close(math.exp(-30))
    far = converted(defined_by(pdf=stats.norm(1e6, 10).pdf))
    assert far.sf(1e6 + 30) == close(stats.norm.sf(3))


def test_a_narrow_law_whose_density_older_scipy_loses():
    narrow = stats.norminvgauss(1e5 * 1.000025**0.5, 500, scale=10)
    with np.errstate(all="ignore"):
        has_density = narrow.pdf(0.05) > 0
    if has_density:
        assert converted(narrow).sf(0.1) == close(0.0569267, 1e-6)
    else:
        with pytest.raises(ValueError, match="norminvgauss must integrate to 1"):
            converted(narrow)


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        ({}, "must define a density, a cdf or an sf"),
        ({"pdf": lambda x: 1 / 0}, "must integrate to 1, got 0; its formula raised ZeroDivision"),
        ({"sf": lambda x: [][0]}, "its formula raised IndexError"),
        ({"sf": lambda x: 0.7 * np.exp(-x)}, "jump of 0.3 in its cdf at 0;"),
        ({"sf": lambda x: np.exp(-x) * (x < 3)}, "jump of 0.0498 in its cdf at 3;"),
        ({"sf": lambda x: np.exp(-x) / (1 + (x > 3))}, "jump of 0.0249 in its cdf at 3;"),
    ],
)
def test_bad_formulas(formulas, message):
    with pytest.raises(ValueError, match=message):
        converted(defined_by(0, **formulas))


def test_limiting_parameters():
    assert converted(stats.t(np.inf, 1, 2)).sf(21) == close(stats.norm.sf(10))
    assert converted(stats.t(1e13)).sf(3) == close(stats.norm.sf(3))
    assert converted(stats.nct(np.inf, 2)).sf(5) == close(stats.norm.sf(3))
    assert converted(stats.f(4, np.inf)).sf(5) == close(stats.chi2.sf(20, 4))
    assert converted(stats.geom(1e-4)).sf(1e6) == close(math.exp(1e6 * math.log1p(-1e-4)))
    assert converted(stats.pearson3(-2)).sf([0.5, 1]).tolist() == close([-math.expm1(-0.5), 0])


def stable_tail(alpha, beta, x):
    """Bergström's series, which converges for alpha < 1 and is asymptotic otherwise."""
    skew, k = beta * math.tan(math.pi * alpha / 2), np.arange(1, 12)
    factors = special.gamma(k * alpha) / special.factorial(k)
    terms = factors * (-math.hypot(1, skew) * x**-alpha) ** k
    return -terms @ np.sin(k * (math.pi * alpha / 2 + math.atan(skew))) / math.pi


@pytest.mark.parametrize(("alpha", "beta"), [(0.93, 1), (1.5, 0.5), (0.4, -0.7), (1.97, 0)])
def test_stable_laws(alpha, beta):
    law = converted(stats.levy_stable(alpha, beta))
    for x in 1e4, 1e9, 1e40:
        assert law.sf(x) == close(stable_tail(alpha, beta, x))
        assert law.cdf(-x) == close(stable_tail(alpha, -beta, x) if beta < 1 else 0)
    skew = beta * math.tan(math.pi * alpha / 2)
    assert law.sf(0) == close(0.5 + math.atan(skew) / (math.pi * alpha))
    assert law.mean() == (pytest.approx(0, abs=1e-9) if alpha > 1 else math.inf)
    assert law.var() == math.inf


def test_stable_laws_in_other_forms():
    x = np.array([1.01, 2, 1e9])
    assert_allclose(converted(stats.levy_stable(0.5, 1, 1, 3)).cdf(x), stats.levy.cdf(x, 1, 3))
    assert converted(stats.levy_stable(2, 0.3)).var() == close(2)
    for alpha, form in (1, "S1"), (1.3, "S0"):
        law = stats.levy_stable(alpha, 0.6, 1, 3)
        law.dist.parameterization = form
        assert converted(law).pdf(4) == close(law.pdf(4), 1e-7)


def test_a_cut_list_keeps_its_moments_and_index():
    with cut_off():
        law = pickle.loads(pickle.dumps(converted(stats.zipf(2.9))))
    whole = special.zeta(2.9)
    assert (law.mean(), law.var()) == (close(special.zeta(1.9) / whole), math.inf)
    assert bj.tail_profile(law).moment_index == close(1.9)
    assert law.sf(1e5) == close(special.zeta(2.9, 1e5 + 1) / whole)
    var = bj.value_at_risk(law, 0.99)
    excess = (special.zeta(1.9, var + 1) - var * special.zeta(2.9, var + 1)) / whole
    assert bj.expected_shortfall(law, 0.99) == close(var + excess / 0.01)
    assert bj.distortion_risk(law, bj.distortions.ProportionalHazard(0.5)) == math.inf
    assert law.error(1e7) == math.inf
    with is_warned_of():
        law.sf(1e7)


@pytest.mark.parametrize(
    "law", [stats.zipf(1.9), stats.zipf(3), stats.yulesimon(0.8), stats.yulesimon(2.5, loc=3)]
)
def test_moments_of_heavy_lists(law):
    with cut_off():
        ours = converted(law)
    with np.errstate(all="ignore"):
        moments = np.nan_to_num(law.stats(), nan=np.inf, posinf=np.inf)
    assert [ours.mean(), ours.var()] == close(moments)
    assert (bj.expected_shortfall(ours, 0.9) == math.inf) == (ours.mean() == math.inf)


def test_a_logarithm_does_not_make_a_moment_finite():
    """Under a density like 1 / (x^3 sqrt(log x)), the slope stays above 2 as far as doubles go."""
    scale = special.erfc(math.sqrt(2)) * math.sqrt(math.pi / 2)
    law = defined_by(math.e, pdf=lambda x: x**-3 / np.sqrt(np.log(x)) / scale)
    assert converted(law).var() == math.inf
    assert converted(defined_by(0, cdf=stats.lomax(2).cdf)).var() == math.inf
    assert converted(defined_by(0, cdf=stats.lomax(1).cdf)).mean() == math.inf
