"""Each family against its textbook formula in mpmath."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bigjump as bj
from bigjump._distributions.base import Composite
from bigjump._distributions.severities import FAMILIES
from bigjump._distributions.severity import Severity
from bigjump._distributions.tail_form import Kind, tail_form


def gamma_tail(shape, x):
    return mp.gammainc(shape, x, mp.inf, regularized=True)


def student_tail(df, x):
    half = mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
    return half if x > 0 else 1 - half


# For each family: its survival function, and the parameters to try.
ROWS = {
    bj.Pareto: (lambda x, alpha, minimum: (minimum / x) ** alpha, [(1.5, 3), (40, 1e6)]),
    bj.Lomax: (lambda x, alpha, scale: (1 + x / scale) ** -alpha, [(0.3, 2), (1e4, 7)]),
    bj.GPD: (
        lambda x, xi, scale, loc: (1 + xi * (x - loc) / scale) ** (-1 / xi),
        [(0.5, 7, 10), (1e-9, 3, 0), (-0.01, 3, -1), (-0.7, 1, 0)],
    ),
    bj.LogNormal: (lambda x, mu, sigma: mp.ncdf((mu - mp.log(x)) / sigma), [(0, 2), (12.66, 0.05)]),
    bj.Weibull: (lambda x, shape, scale: mp.exp(-((x / scale) ** shape)), [(0.3, 5), (12, 0.3)]),
    bj.Burr: (
        lambda x, c, k, scale: (1 + (x / scale) ** c) ** -k,
        [(2, 0.25, 3), (0.4, 30, 1), (30, 0.1, 1)],
    ),
    bj.LogGamma: (lambda x, shape, rate: gamma_tail(shape, rate * mp.log(x)), [(2.5, 1.5)]),
    bj.Frechet: (lambda x, alpha, scale: -mp.expm1(-((x / scale) ** -alpha)), [(0.8, 2), (9, 1)]),
    bj.Levy: (lambda x, scale: mp.erf(mp.sqrt(scale / (2 * x))), [(3,)]),
    bj.StudentT: (lambda x, df: student_tail(df, x), [(1,), (4.5,), (300,)]),
    bj.Normal: (lambda x, mean, sd: mp.ncdf((mean - x) / sd), [(0, 1), (-3e5, 70)]),
    bj.Gamma: (
        lambda x, shape, scale: gamma_tail(shape, x / scale),
        [(0.05, 3), (2, 1), (5000.5, 0.1)],
    ),
    bj.Exponential: (lambda x, scale: mp.exp(-x / scale), [(0.3,)]),
    bj.Beta: (
        lambda x, a, b, scale: mp.betainc(b, a, 0, 1 - x / scale, regularized=True),
        [(0.5, 0.5, 1), (2, 3, 7e6), (0.5, 200, 3), (30.5, 70, 1)],
    ),
    bj.Uniform: (lambda x, low, high: (high - x) / (high - low), [(-3, 0)]),
}
CASES = [(family, *parameters) for family, (_, tried) in ROWS.items() for parameters in tried]
TAILS = np.r_[1 - 1e-6, 0.99, 0.7, 0.3, np.geomspace(1e-2, 1e-300, 24)]


@pytest.fixture(params=CASES, ids=lambda case: f"{case[0].__name__}{case[1:]}")
def case(request):
    """A law, its true survival function, and the tails whose quantiles a double can tell apart."""
    family, *parameters = request.param
    law = family(*parameters)
    x = law.isf(TAILS)
    usable = (x < law.isf(0) - 1e-10 * np.abs(np.minimum(x, 1e308))) & (x > law.isf(1))
    assert usable.sum() >= 4
    with mp.workdps(60):
        yield law, lambda x: ROWS[family][0](mp.mpf(x), *map(mp.mpf, parameters)), TAILS[usable]


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_exported_and_has_a_row(family):
    assert family.__name__ in bj.__all__
    assert family in ROWS


@pytest.mark.parametrize("base", [Severity, Composite])
def test_a_class_without_a_tail_form_cannot_be_built(base):
    with pytest.raises(TypeError, match="abstract.*_tail_form"):
        type("Incomplete", (base,), {})()


def test_tails(case):
    law, survival, tails = case
    x = law.isf(tails)
    truth = [survival(point) for point in x]
    assert_allclose(law.sf(x), np.array(truth, float), rtol=1e-12, atol=0)
    assert_allclose(law.logsf(x), [float(mp.log(p)) for p in truth], rtol=1e-12, atol=0)
    assert_allclose(law.cdf(x), [float(1 - p) for p in truth], rtol=1e-12, atol=0)


def test_true_quantile_is_within_1e_12(case):
    law, survival, tails = case
    for tail, x in zip(tails, law.isf(tails), strict=True):
        step = 1e-12 * abs(mp.mpf(x))
        assert survival(x + step) <= tail <= survival(x - step)
    assert_allclose(law.ppf([0.125, 0.75]), law.isf([0.875, 0.25]), rtol=1e-14)


def test_density_is_the_slope_of_the_tail(case):
    law, survival, tails = case
    for x in law.isf(tails[:6]):
        step = abs(mp.mpf(x)) * mp.mpf("1e-25")
        slope = (survival(x - step) - survival(x + step)) / (2 * step)
        assert law.pdf(x) == pytest.approx(float(slope), rel=1e-12, abs=0)


def test_the_samplers_versions_agree(case):
    law, _, tails = case
    x = law.isf(tails)
    assert_allclose(law._law.block_isf(tails), x, rtol=1e-9, atol=0)
    assert_allclose(
        law._law.block_logsf(x),
        law.logsf(x),
        rtol=1e-6 if np.isfinite(law.isf(0)) else 1e-11,
        atol=1e-15,
    )
    outside = np.array([-np.inf, law.isf(1) - 1, np.inf])
    assert law._law.block_logsf(outside) == [0, 0, -np.inf] == law.logsf(outside).tolist()


def test_draws(case):
    law = case[0]
    shares = np.array([0.005, 0.15, 0.7, 0.99])
    counts = 20_000 * shares
    found = (law.rvs((20_000, 1), seed=1) > law.isf(shares)).sum(axis=0)
    assert (np.abs(found - counts) < 4.5 * np.sqrt(counts * (1 - shares))).all()


def test_the_tail_form_is_the_limit_of_the_tail(case):
    law, survival, _ = case
    form = tail_form(law)
    assert (form.kind is Kind.BOUNDED) == math.isfinite(law.isf(0))
    x = mp.exp(10**5 if form.kind is not Kind.WEIBULL else 40)
    log_z = mp.log(x) - form.log_scale
    if form.kind is Kind.POWER:
        ratio = survival(x) * mp.exp(form.shape * log_z) / mp.log(x) ** form.log_power
    elif form.kind is Kind.LOGNORMAL:
        ratio = -mp.log(survival(x)) / (log_z**2 / (2 * form.shape**2))
    elif form.kind is Kind.WEIBULL:
        ratio = -mp.log(survival(x)) / mp.exp(form.shape * log_z)
    assert form.kind is Kind.BOUNDED or float(ratio) == pytest.approx(1, rel=1e-2)


def test_pickles(case):
    law = case[0]
    copy = pickle.loads(pickle.dumps(law))
    assert copy == law
    assert hash(copy) == hash(law)
    assert copy.isf(0.1) == law.isf(0.1)


@pytest.mark.parametrize(
    ("law", "x", "expected"),
    [
        (bj.GPD(0.01), 1e10, -100 * math.log1p(1e8)),
        (bj.Weibull(0.5), 1e20, -1e10),
        (bj.Gamma(2), 1e5, math.log1p(1e5) - 1e5),
        (bj.Frechet(100), 1e200, -100 * math.log(1e200)),
        (bj.LogNormal(0, 0.1), 1e100, stats.norm.logsf(10 * math.log(1e100))),
    ],
)
def test_logsf_goes_on_where_sf_underflows(law, x, expected):
    assert law.sf(x) == 0
    assert law.logsf(x) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (bj.Pareto(3, 2), stats.pareto(3, scale=2)),
        (bj.Lomax(2.5, 2), stats.lomax(2.5, scale=2)),
        (bj.GPD(-0.4, 2, 1), stats.genpareto(-0.4, 1, 2)),
        (bj.LogNormal(1, 0.5), stats.lognorm(0.5, scale=math.e)),
        (bj.Weibull(0.4, 3), stats.weibull_min(0.4, scale=3)),
        (bj.Burr(2, 3, 5), stats.burr12(2, 3, scale=5)),
        (bj.LogGamma(1, 3), stats.pareto(3)),
        (bj.Frechet(3, 2), stats.invweibull(3, scale=2)),
        (bj.StudentT(5), stats.t(5)),
        (bj.Gamma(2, 3), stats.gamma(2, scale=3)),
        (bj.Exponential(3), stats.expon(scale=3)),
        (bj.Uniform(1, 4), stats.uniform(1, 3)),
        (bj.Empirical([3, 1, 3, 9], [1, 2, 1, 0]), stats.rv_discrete(values=([1, 3], [0.5, 0.5]))),
    ],
)
def test_moments_match_scipy(law, peer):
    assert_allclose([law.mean(), law.var()], [peer.mean(), peer.var()], rtol=1e-12, atol=0)


def test_a_narrow_variance_keeps_its_digits():
    with mp.workdps(40):
        truth = mp.gamma(1 + mp.mpf(2) / 10**6) - mp.gamma(1 + mp.mpf(1) / 10**6) ** 2
    assert bj.Weibull(1e6).var() == pytest.approx(float(truth), rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "with_index",
    [
        bj.Pareto,
        bj.Lomax,
        bj.Frechet,
        bj.StudentT,
        lambda a: bj.GPD(1 / a),
        lambda a: bj.Burr(2, a / 2),
        lambda a: bj.LogGamma(2, a),
    ],
)
def test_moments_from_the_tail_index_up_are_infinite(with_index):
    assert with_index(0.5).mean() == with_index(1).mean() == with_index(2).var() == math.inf
    assert math.isfinite(with_index(1.01).mean())
    assert math.isfinite(with_index(2.01).var())


def test_empirical_quantiles_stop_at_the_right_atom():
    law = bj.Empirical(np.arange(1, 1001))
    ranks = np.arange(1, 1000)
    assert law.ppf(ranks / 1000).tolist() == ranks.tolist()
    assert law.isf(ranks / 1000).tolist() == (1000 - ranks).tolist()
    assert law.pmf([1, 1.5]).tolist() == [0.001, 0]


def test_empirical_keeps_a_tiny_weight_and_its_own_copy():
    values = np.array([1.0, 2.0])
    law = bj.Empirical(values, [1, 1e-200])
    values[:] = 0
    assert law.sf(1) == pytest.approx(1e-200, rel=1e-15, abs=0)
    assert law.values.tolist() == [1, 2]


def test_shapes_are_kept():
    law = bj.Lomax(1)
    assert type(law.sf(1)) is float
    assert law.sf([[1], [3]]).tolist() == [[0.5], [0.25]]
    assert law.sf(np.array([[1, 3], [7, 15]]).T).tolist() == [[0.5, 0.125], [0.25, 0.0625]]
    assert law.sf([]).shape == (0,)
    assert law.rvs((2, 3), seed=1).shape == law.error(np.ones((2, 3))).shape == (2, 3)


@pytest.mark.parametrize("shape", [0.1, 1, 2.5, 7, 30, 1000])
def test_inverted_quantiles_at_every_depth(shape):
    q = 10.0 ** -np.arange(1, 300, 0.25)
    for law in (bj.Gamma(shape), bj.StudentT(shape + 1), bj.LogGamma(shape, 10)):
        assert law.sf(law.isf(q)) == pytest.approx(q, rel=1e-11, abs=0)


def test_a_truncated_law_keeps_its_digits_near_its_ends():
    window = bj.Exponential().truncate(500, 501)
    near, mass = 2.0**-36, -np.expm1(-1)
    assert window.cdf(500 + near) == pytest.approx(-np.expm1(-near) / mass, rel=1e-12, abs=0)
    assert window.sf(501 - near) == pytest.approx(np.expm1(near) / np.e / mass, rel=1e-12, abs=0)
