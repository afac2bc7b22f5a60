"""Any law on 0, 1, 2, ... as a count, against sums over its probabilities, which scipy gives."""

import math
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, special, stats

import bigjump as bj
from bigjump import Binomial, Compound, Geometric, NegativeBinomial, Poisson

K = np.arange(1500)
GAMMA, LOMAX = bj.Gamma(2), bj.Lomax(2.5)


def poisson(mean):
    return stats.poisson.pmf(K, mean)


def given(pmf, event):
    return pmf * event / (pmf @ event)


def gathered(values, pmf):
    return np.bincount(values.ravel(), pmf.ravel(), K.size)[: K.size]


def panjer(rate, severity, size):
    """The masses of a Poisson sum of terms with these masses on 0, 1, 2, ..."""
    masses, weights = np.zeros(size), np.arange(severity.size) * severity
    masses[0] = math.exp(rate * (severity[0] - 1))
    for n in range(1, size):
        masses[n] = rate / n * (weights[1 : n + 1] @ masses[n - 1 :: -1][: severity.size - 1])
    return masses


NEYMAN = panjer(3, poisson(2), K.size)
POSITIVE = given(poisson(3), K > 0)
NEGATIVE = stats.nbinom.pmf(K, 0.5, 0.4)
CHANCES = np.linspace(0.01, 0.2, 40)

COUNTS = {
    "zero-truncated": (Poisson(3).truncate(0), POSITIVE),
    "nearly one": (Poisson(1e-8).truncate(0), given(poisson(1e-8), K > 0)),
    "truncated negative": (NegativeBinomial(0.5, 0.4).truncate(0), given(NEGATIVE, K > 0)),
    "truncated binomial": (
        Binomial(9, 0.3).truncate(0.5),
        given(stats.binom.pmf(K, 9, 0.3), K > 0),
    ),
    "truncated geometric": (Geometric(0.5).truncate(2), stats.geom.pmf(K - 2, 0.5)),
    "zero-modified": (
        bj.Mixture([bj.Empirical([0]), Poisson(3).truncate(0)], [0.4, 0.6]),
        0.4 * (K == 0) + 0.6 * POSITIVE,
    ),
    "zero-inflated": (Binomial(1, 0.3) * Poisson(3), 0.7 * (K == 0) + 0.3 * poisson(3)),
    "affine": (2 * Poisson(3) + 1, gathered(2 * K + 1, poisson(3))),
    "sum": (Poisson(3) + NegativeBinomial(0.5, 0.4), np.convolve(poisson(3), NEGATIVE)[: K.size]),
    "compound": (Compound(Poisson(3), Poisson(2)), NEYMAN),
    "constant": (0 * Poisson(3) + 4, 1.0 * (K == 4)),
    "above two": (Poisson(3).truncate(2), given(poisson(3), K > 2)),
    "below a far cap": (Poisson(3).truncate(high=1000), poisson(3)),
    "excess": (Poisson(3).layer(2), gathered(np.maximum(K - 2, 0), poisson(3))),
    "capped": (Poisson(3).layer(0, 4), gathered(np.minimum(K, 4), poisson(3))),
    "reflected": (10 - Binomial(10, 0.3), stats.binom.pmf(K, 10, 0.7)),
    "rounded": (30 * (0.1 * Poisson(2)), gathered(3 * K, poisson(2))),
    "truncated compound": (Compound(Poisson(3), Poisson(2)).truncate(0), given(NEYMAN, K > 0)),
    "many parts": (
        sum(Binomial(1, p) for p in CHANCES),
        gathered(K[:41], np.poly(1 - 1 / CHANCES)[::-1] * CHANCES.prod()),
    ),
    "logser": (stats.logser(0.6), stats.logser.pmf(K, 0.6)),
    "betabinom": (stats.betabinom(30, 2, 5), stats.betabinom.pmf(K, 30, 2, 5)),
    "loc": (stats.nbinom(0.5, 0.4, loc=2), gathered(K + 2, NEGATIVE)),
}


def counts(*names):
    return pytest.mark.parametrize(
        ("count", "pmf"), [pytest.param(*COUNTS[name], id=name) for name in names or COUNTS]
    )


KINDS = counts("zero-truncated", "zero-modified", "affine", "compound", "above two")


def gamma_tail(pmf, x):
    """n losses of Gamma(2) are Gamma(2 n)."""
    return pmf[1:] @ special.gammaincc(2 * np.arange(1, pmf.size), x)


def gamma_point(pmf, tail):
    return optimize.brentq(
        lambda x: math.log(gamma_tail(pmf, x) / tail + 1e-300), 0, 1e4, rtol=1e-14
    )


@counts()
def test_moments_tails_and_risk_measures(count, pmf):
    total, mean = Compound(count, GAMMA), pmf @ K
    assert total.mean() == pytest.approx(2 * mean, rel=1e-11)
    assert total.var() == pytest.approx(2 * mean + 4 * pmf @ (K - mean) ** 2, rel=1e-10)
    var = gamma_point(pmf, 0.005)
    shortfall = (2 * K * pmf)[1:] @ special.gammaincc(2 * K[1:] + 1, var) / 0.005
    assert bj.value_at_risk(total, 0.995) == pytest.approx(var, rel=1e-9)
    assert bj.expected_shortfall(total, 0.995) == pytest.approx(shortfall, rel=1e-9)
    for tail in 1e-15, 1e-200:
        assert total.sf(gamma_point(pmf, tail)) == pytest.approx(tail, rel=1e-9, abs=0)


def test_the_mean_under_a_zero_truncated_count():
    assert Compound(Poisson(3).truncate(0), GAMMA).mean() == pytest.approx(6.314374, abs=5e-7)


@KINDS
def test_the_far_tail_of_capped_whole_losses(count, pmf):
    """Only very many losses reach it."""
    losses, power, masses = np.array([0.3, 0.4, 0.1, 0.2]), np.ones(1), np.zeros(3 * 600)
    for chance in pmf[:600]:
        masses[: power.size] += chance * power
        power = np.convolve(power, losses)
    total = Compound(count, bj.Empirical([0, 1, 2, 3], losses))
    for x in 0, 10, 60, 200:
        assert total.sf(x) == pytest.approx(masses[x + 1 :].sum(), rel=1e-9, abs=0)
    tails = 1 - np.cumsum(masses)
    assert bj.value_at_risk(total, 0.99) == np.argmax(tails <= 0.01)


@KINDS
def test_the_samplers(count, pmf):
    total = Compound(count, GAMMA)
    estimate = bj.estimate_tail(total, gamma_point(pmf, 1e-15), samples=20_000, seed=1, threads=1)
    assert abs(estimate.value - 1e-15) < 4 * estimate.stderr < 3e-16
    draws = total.rvs(20_000, seed=1)
    assert abs(np.mean(draws > gamma_point(pmf, 0.1)) - 0.1) < 4 * 0.3 / math.sqrt(draws.size)
    # So far out, one Lomax loss exceeds x in all but a share of 1e-5 of the ways.
    heavy = bj.estimate_tail(Compound(count, LOMAX), 1e7, samples=2000, seed=1, threads=1)
    assert heavy.value == pytest.approx(pmf @ K * 1e7**-2.5, rel=2e-5, abs=0)


def test_tables_within_tables_are_sampled():
    count, pmf = COUNTS["above two"]
    total = Compound(count, Compound(count, LOMAX))
    estimate = bj.estimate_tail(total, 1e7, samples=2000, seed=1, threads=1)
    assert estimate.value == pytest.approx((pmf @ K) ** 2 * 1e7**-2.5, rel=2e-5, abs=0)


@KINDS
def test_kesten_bound_and_asymptotics(count, pmf):
    total, table = Compound(count, LOMAX), Compound(bj.Counts(pmf), LOMAX)
    assert bj.kesten_bound(total, 1e3, 0.25) == pytest.approx(bj.kesten_bound(table, 1e3, 0.25))
    second_order = bj.asymptotic_tail(table, 1e3, 2)
    assert bj.asymptotic_tail(total, 1e3, 2) == pytest.approx(second_order, rel=1e-9, abs=0)


@counts("zero-truncated", "compound")
def test_cells(count, pmf):
    cells = [(count, GAMMA), (count, GAMMA)]
    x = gamma_point(np.convolve(pmf, pmf), 0.001)
    assert bj.Cells(cells).capital(0.999).total.value == pytest.approx(x, rel=1e-9)
    together = bj.Cells(cells, bj.copulas.Comonotone())  # Twice one count.
    estimate = bj.estimate_tail(together, x, samples=20_000, seed=1, threads=1)
    assert abs(estimate.value - gamma_tail(gathered(2 * K, pmf), x)) < 4 * estimate.stderr
    assert pickle.loads(pickle.dumps(together)) == together


def test_a_row_of_compound_sums_is_still_a_row():
    cell = Compound(Poisson(3), Poisson(2))
    assert bj.Cells([[cell, cell]]).capital(0.9).cells.value.shape == (1, 2)
    assert bj.Cells([[cell, GAMMA]]).capital(0.9).cells.value.shape == (1,)


@counts("zero-truncated", "compound", "capped")
def test_the_count_is_kept_as_it_was_given(count, pmf):
    total = Compound(count, GAMMA)
    assert total.N is count
    assert repr(total) == f"Compound(N={count!r}, X={GAMMA!r})"
    assert pickle.loads(pickle.dumps(total)) == total != Compound(bj.Counts(pmf), GAMMA)


def test_a_table_keeps_the_range_of_its_count():
    assert Compound(Poisson(3).truncate(2), bj.Uniform(1, 2)).ppf([0, 1]).tolist() == [3, math.inf]
    assert Compound(Poisson(3).truncate(2, 900), bj.Uniform(1, 2)).ppf(1) == 1800


def test_logarithms_of_tails_beyond_the_range_of_a_double():
    k = np.arange(1, 20_000)
    # The sum of k exponentials exceeds x if a Poisson count of mean x is below k.
    below = np.logaddexp.accumulate(stats.poisson.logpmf(k - 1, 5000))
    logs = stats.poisson.logpmf(k, 3) + below
    truth = special.logsumexp(logs) - math.log(-math.expm1(-3))
    assert Compound(Poisson(3).truncate(0), bj.Exponential()).logsf(5000) == pytest.approx(truth)


def test_the_ends_of_a_table_are_admitted():
    total = Compound(Poisson(3).truncate(2), bj.Empirical([1, 2]))
    k = np.arange(151, 600)  # Of k losses, a binomial number are 2.
    logs = stats.poisson.logpmf(k, 3) + stats.binom.logsf(300 - k, k, 0.5)
    assert total.logsf(300) == pytest.approx(special.logsumexp(logs) - stats.poisson.logsf(2, 3))
    assert total.error(300) < 1e-9 < 1 < total.error(450)
    gains = Compound(Poisson(2000).layer(5), -GAMMA)
    for model, x in (total, 2000), (2 * total + 1, 2000), (gains, -100):
        with pytest.warns(bj.AccuracyWarning, match="farther out than that law's table"):
            model.logsf(x)


def test_the_end_of_a_table_casts_no_doubt_on_a_heavy_tail():
    """One big loss gives the far tail, and near the level 0 the shortfall is the mean."""
    count, pmf = COUNTS["above two"]
    total = Compound(count, bj.Lomax(1.01))
    assert total.isf(1e-300) == pytest.approx((pmf @ K * 1e300) ** (1 / 1.01), rel=1e-9)
    assert bj.expected_shortfall(total, 1e-12) == pytest.approx(pmf @ K * 100, rel=1e-9)
    assert bj.tail_profile(total).exact


@pytest.mark.parametrize("count", [stats.geom(1e-4), Geometric(1e-4).truncate(0)])
def test_a_wide_geometric_count(count):
    """A geometric sum of exponentials, from one up, is exponential."""
    total = Compound(count, bj.Exponential())
    assert bj.value_at_risk(total, 0.995) == pytest.approx(1e4 * math.log(200), rel=1e-9)
    assert total.sf(4e5) == pytest.approx(math.exp(-40), rel=1e-9, abs=0)


def test_a_capped_count_whose_base_is_too_wide_to_list():
    total = Compound(Geometric(1e-7).layer(0, 5000), GAMMA)
    assert total.mean() == pytest.approx(2 * np.exp(math.log1p(-1e-7) * np.arange(1, 5001)).sum())


@pytest.mark.parametrize("values", [[0, 10**7], [10**7, 10**7 + 1]])
def test_few_values_far_from_zero(values):
    truth = np.mean([special.gammaincc(2 * n, 2.0004e7) if n else 0 for n in values])
    assert Compound(bj.Empirical(values), GAMMA).sf(2.0004e7) == pytest.approx(truth, rel=1e-8)


def test_a_power_tail_of_the_count_is_that_of_the_total():
    with pytest.warns(bj.AccuracyWarning, match="cut off"):
        total = Compound(stats.zipf(2.9), GAMMA)
    assert total.mean() == pytest.approx(2 * special.zeta(1.9) / special.zeta(2.9), rel=1e-8)
    assert total.var() == math.inf
    assert bj.tail_profile(total).moment_index == pytest.approx(1.9)
    k = np.arange(3000)
    pmf, var = stats.zipf.pmf(k, 2.9), bj.value_at_risk(total, 0.9999)
    assert gamma_tail(pmf, var) + stats.zipf.sf(k[-1], 2.9) == pytest.approx(1e-4, rel=1e-8)
    beyond = (2 * k * pmf)[1:] @ special.gammaincc(2 * k[1:] + 1, var)
    beyond += 2 * special.zeta(1.9, k.size) / special.zeta(2.9)
    assert bj.expected_shortfall(total, 0.9999) == pytest.approx(beyond / 1e-4, rel=1e-6)
    assert bj.asymptotic_tail(total, 1e4) == pytest.approx(stats.zipf.sf(5e3, 2.9), rel=1e-3)
    with pytest.raises(ValueError, match="below some exponential"):
        bj.kesten_bound(Compound(Poisson(3) * Poisson(2), LOMAX), 100, 0.1)


@pytest.mark.parametrize(
    ("count", "error", "reason"),
    [
        (LOMAX, TypeError, "is not discrete"),
        (Compound(Poisson(3), LOMAX), TypeError, "is not discrete"),
        (Poisson(3) - Poisson(2), ValueError, "can be negative"),
        (Poisson(3) / 2, ValueError, "takes the value 1.5"),
        (Compound(Poisson(2), bj.Empirical([0.5, 1])), ValueError, "takes the value 1.5"),
        (bj.Empirical([1e12]), ValueError, "beyond the limit"),
        (Geometric(1e-7).layer(100), ValueError, "0.9 of its probability beyond"),
    ],
)
def test_a_law_that_cannot_count_is_told_why(count, error, reason):
    with pytest.raises(error, match=f"N must be a count.*{reason}"):
        Compound(count, GAMMA)


def test_kesten_bound_names_the_greatest_epsilon():
    with pytest.raises(ValueError, match="below 1 for"):
        bj.kesten_bound(Compound(Poisson(1) + Geometric(0.5), LOMAX), 100, 5)


@pytest.mark.parametrize(
    "count",
    [Geometric(1e-7), NegativeBinomial(1e-3, 1e-8).truncate(0), Poisson(2) + Geometric(1e-7)],
)
@pytest.mark.parametrize("estimator", [bj.estimate_tail, bj.estimate_var, bj.estimate_es])
def test_a_count_that_is_too_wide_to_sample(count, estimator):
    with pytest.raises(ValueError, match="33 million"):
        estimator(Compound(count, LOMAX), 1e9 if estimator is bj.estimate_tail else 0.99)


def test_a_count_that_is_too_wide_for_a_loss_is_not_listed_first():
    tracemalloc.start()
    with pytest.raises(ValueError, match="4 million"):
        (Geometric(2e-6) + LOMAX).sf(1e6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
