"""The ceded and net laws, against enumeration and against claims followed one at a time."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump.treaties import ExcessOfLoss, Proportional, StopLoss
from tests.truth.treaties import every_year, follow, random_steps, shuffled_claims

COUNT, VALUES, MASSES = [0.1, 0.2, 0.3, 0.25, 0.15], [1, 3, 4, 8, 20], [0.4, 0.25, 0.2, 0.1, 0.05]
CLAIMS = bj.Compound(bj.Poisson(4), bj.Lomax(2.5, 5))
LOWER, UPPER = ExcessOfLoss(2, 2, 1, 4), ExcessOfLoss(4, 6, reinstatements=[1], premium=1.5)


def exact_programmes(u):
    """Steps on amounts in the unit u, and the outcomes that are not exact."""
    lower = ExcessOfLoss(2 * u, 2 * u, u, 4 * u)
    upper = ExcessOfLoss(4 * u, 6 * u, reinstatements=[0.5], share=0.8, premium=3 * u)
    plain, stop = ExcessOfLoss(3 * u, 4 * u, share=0.6), StopLoss(9 * u, 5 * u, 0.9)
    corridor = [ExcessOfLoss(u, 2 * u, 0, 2 * u), ExcessOfLoss(u, 2 * u, 4 * u)]
    return {
        "a tower": ([[lower, upper]], ""),
        "from the top down": ([upper, Proportional(0.5), ExcessOfLoss(u, u, u)], ""),
        "inuring": ([plain, upper], "ceded"),
        "a quota share on each side": ([Proportional(0.25), lower, Proportional(0.5)], ""),
        "a corridor": ([corridor], ""),
        "a stop loss on the net": ([[lower, upper], stop], "ceded"),
        "stop losses": ([Proportional(0.5), [StopLoss(2 * u, u), StopLoss(3 * u)], stop], ""),
        "placed twice": ([[ExcessOfLoss(3 * u, 6 * u), ExcessOfLoss(7 * u, 2 * u)]], ""),
        "overlapping": ([[upper, ExcessOfLoss(u, 5 * u, 0, 6 * u, share=0.2)]], "ceded net"),
    }


def outcomes(programme, years):
    yield "net", programme.net, years.net
    yield "ceded", programme.ceded, years.ceded
    for k, result in enumerate(programme.treaties):
        yield str(k), result.ceded, years.recoveries[k]


@pytest.mark.parametrize("unit", [1, 0.1])
@pytest.mark.parametrize("name", exact_programmes(1))
def test_against_enumeration(name, unit):
    steps, inexact = exact_programmes(unit)[name]
    values = [round(unit * value, 9) for value in VALUES]
    claims, chances = every_year(COUNT, values, MASSES)
    years = follow(claims, steps)
    programme = bj.cede(bj.Compound(bj.Counts(COUNT), bj.Empirical(values, MASSES)), steps)
    levels = [0.31, 0.77, 0.9931]
    for part, X, true in outcomes(programme, years):
        true = true.round(9)
        assert X.mean() == pytest.approx(chances @ true, rel=1e-6)
        if part in inexact.split():
            with pytest.raises(TypeError, match="since .*estimate_var"):
                bj.value_at_risk(X, 0.9)
            continue
        for measure in bj.value_at_risk, bj.expected_shortfall:
            expected = measure(true, levels, weights=chances)
            assert measure(X, levels) == pytest.approx(expected, rel=1e-6), part
        atoms = np.unique(true)[:12]
        tails = [chances[true > atom].sum() for atom in atoms]
        assert X.sf(atoms) == pytest.approx(tails, rel=1e-6, abs=0), part

    for result, paid, premiums in zip(programme.treaties, *years[2:], strict=True):
        treaty, paid = result.treaty, paid.round(9)
        most = treaty.share * getattr(treaty, "annual_limit", getattr(treaty, "limit", math.inf))
        true = {
            "sd": math.sqrt(chances @ (paid - chances @ paid) ** 2),
            "attachment_probability": chances @ (paid > 0),
            "exhaustion_probability": chances @ (paid >= round(most, 9)),
            "pure_premium": chances @ paid / (1 + chances @ premiums),
        }
        assert {key: getattr(result, key) for key in true} == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_random_programmes_against_plain_simulation(seed):
    rng, size = np.random.default_rng(seed), 40_000
    steps = random_steps(rng)
    model = bj.Compound(bj.Poisson(2), bj.Lomax(3, 6))
    model += 2 * bj.Compound(bj.NegativeBinomial(2, 0.6), bj.Gamma(2))
    lines = [
        (lambda n: rng.poisson(2, n), lambda n: 6 * rng.pareto(3, n)),
        (lambda n: rng.negative_binomial(2, 0.6, n), lambda n: rng.gamma(2, 2, n)),
    ]
    years = follow(shuffled_claims(lines, size, rng), steps)
    for part, X, true in outcomes(bj.cede(model, steps), years):
        cap = np.quantile(true, 0.9) + 0.0137
        mean, stderr = (capped := np.minimum(true, cap)).mean(), capped.std() / math.sqrt(size)
        drawn = np.minimum(X.rvs(size, seed=seed), cap).mean()
        assert drawn == pytest.approx(mean, abs=4.5 * math.sqrt(2) * stderr + 1e-4), (part, steps)
        if not X._model.inexact_reason:
            found = bj.limited_expected_value(X, cap, rtol=1e-4)
            assert found == pytest.approx(mean, abs=4.5 * stderr + 1e-4), (part, steps)


def test_a_banks_insurance_with_an_annual_limit():
    """With full cover of each exponential loss, the year's total is a Poisson sum of gammas."""
    bank = bj.Cells([(bj.Poisson(3), bj.Exponential(2)), (bj.Poisson(2), bj.Exponential(4), 0.5)])
    n = np.arange(1, 60)[:, None]

    def tail(rate, x):
        return (stats.poisson.pmf(n, rate) * stats.gamma.sf(x, n, scale=2)).sum(axis=0)

    x = np.array([1.0, 5, 20])
    net = bj.cede(bank, ExcessOfLoss(0, math.inf, annual_limit=12)).net
    assert net.sf(x) == pytest.approx(tail(5, x + 12), rel=1e-6, abs=0)
    # Excesses over a deductible are exponential again, and fewer.
    (policy,) = bj.cede(bank, ExcessOfLoss(3, math.inf, annual_limit=20, share=0.8)).treaties
    rate = 5 * math.exp(-1.5)
    assert policy.ceded.sf(0.8 * x[:2]) == pytest.approx(tail(rate, x[:2]), rel=1e-6)
    assert policy.attachment_probability == pytest.approx(-math.expm1(-rate), rel=1e-6)
    assert policy.exhaustion_probability == pytest.approx(tail(rate, 20)[0], rel=1e-6)


X = bj.Lomax(2.5, 5)
EVENTS = bj.EventTable([0.5, 0.2, 0.1], [3, 6, 15])


@pytest.mark.parametrize(
    ("model", "same"),
    [
        (CLAIMS + CLAIMS, bj.Compound(bj.Poisson(8), X)),
        (bj.Sum(CLAIMS, 2), bj.Compound(bj.Poisson(8), X)),
        (bj.Portfolio([CLAIMS, CLAIMS]), bj.Compound(bj.Poisson(8), X)),
        (3 * CLAIMS, bj.Compound(bj.Poisson(4), bj.Lomax(2.5, 15))),
        (bj.Sum(X, 1), X),
        (bj.Sum(X, 2) + bj.Sum(X, 1), bj.Sum(X, 3)),
        (bj.Compound(bj.Empirical([1, 3]), X), bj.Compound(bj.Counts([0, 0.5, 0, 0.5]), X)),
        (EVENTS, bj.Compound(bj.Poisson(0.8), bj.Empirical([3, 6, 15], [5, 2, 1]))),
        (bj.cede(CLAIMS, Proportional(0.5)).ceded, 0.5 * CLAIMS),
        (bj.cede(CLAIMS, ExcessOfLoss(9, 5)).net, bj.Compound(bj.Poisson(4), X.net_of(9, 5))),
        (
            bj.Compound(bj.Poisson(2), bj.Sum(bj.Exponential(2), 3)),
            bj.Compound(bj.Poisson(2), bj.Gamma(3, 2)),
        ),
        (
            bj.Compound(bj.Poisson(2), bj.LogNormal(1, 0.6) * bj.LogNormal(0, 0.8)),
            bj.Compound(bj.Poisson(2), bj.LogNormal(1, 1)),
        ),
        (bj.cede(CLAIMS, Proportional(0.5)).net + 0.5 * CLAIMS, 0.5 * bj.Sum(CLAIMS, 2)),
        (bj.cede(X, StopLoss(1, 9)).ceded, X.layer(1, 9)),
    ],
    ids=range(14),
)
def test_models_with_the_same_claims(model, same):
    found, true = (bj.cede(each, [[LOWER, UPPER]]).net for each in (model, same))
    assert bj.expected_shortfall(found, 0.95) == pytest.approx(
        bj.expected_shortfall(true, 0.95), rel=2e-6
    )


def test_one_loss():
    """Of a Pareto loss of 10 the layer takes 6 - 1, and a premium of 1.5 * 5 / 6 falls due."""
    cover = ExcessOfLoss(4, 6, 1, reinstatements=[1], premium=1.5)
    programme = bj.cede(bj.Pareto(2), cover)
    assert bj.value_at_risk(programme.net, 0.99) == pytest.approx(10 - 5 + 1.25)
    assert programme.ceded.mean() == pytest.approx(1 / 5 - 1 / 10)


def test_steps_on_a_net_go_on_from_its_own():
    first = bj.cede(CLAIMS, UPPER)
    second, both = bj.cede(first.net, LOWER), bj.cede(CLAIMS, [[LOWER, UPPER]])
    assert second.gross is first.net and len(second.treaties) == 1
    assert second.net.ppf(0.9) == pytest.approx(both.net.ppf(0.9), rel=1e-6)
    assert second.ceded.mean() == pytest.approx(both.treaties[0].mean, rel=1e-9)
    assert second.ceded.rvs(999, seed=1).max() == 4


def test_a_gross_without_a_mean():
    wild = bj.Compound(bj.Poisson(2), bj.Pareto(0.8))
    programme = bj.cede(wild, [[ExcessOfLoss(2, 3, 1), ExcessOfLoss(5, math.inf, 4)]])
    assert programme.ceded.mean() == programme.treaties[1].pure_premium == math.inf
    layers = [
        bj.Compound(wild.N, wild.X.layer(*terms)) for terms in [(0, 2), (2, 3), (5, math.inf)]
    ]
    kept = sum(map(bj.limited_expected_value, layers, [math.inf, 1, 4]))
    assert programme.net.mean() == pytest.approx(kept, rel=1e-6)


@pytest.mark.parametrize(("limit", "years"), [(1e6, 5), (1e9, 2)])
def test_the_net_mean_beside_an_annual_limit_that_is_hardly_ever_reached(limit, years):
    """Claims have the tail (1 + x) ** -1.5, and less than 1e-20 passes the annual limit."""
    cover = ExcessOfLoss(3, limit, annual_limit=years * limit)
    net = bj.cede(bj.Compound(bj.Poisson(10), bj.Lomax(1.5)), [cover]).net
    assert net.mean() == pytest.approx(10 + 20 / math.sqrt(4 + limit), rel=1e-8)


def test_an_outcome_is_a_distribution():
    net = bj.cede(CLAIMS, [[LOWER, UPPER]]).net
    copy = pickle.loads(pickle.dumps(net))
    assert copy == net and hash(copy) == hash(net) and copy.ppf(0.9) == net.ppf(0.9)
    assert eval(repr(net), {**vars(bj), **vars(bj.treaties)}) == net
    book = bj.Portfolio([net, bj.Gamma(3)], bj.copulas.Comonotone())
    found = bj.estimate_var(book, 0.99, rtol=0.01, seed=1)
    assert found.value == pytest.approx(net.ppf(0.99) + bj.Gamma(3).ppf(0.99), abs=4 * found.stderr)
    draws = net.rvs(10**5, seed=1) + bj.Gamma(3).rvs(10**5, seed=2)
    assert (net + bj.Gamma(3)).sf(15) == pytest.approx(np.mean(draws > 15), abs=4 * 0.0016)


@pytest.mark.parametrize("steps", [[[LOWER, UPPER]], [UPPER, StopLoss(15, 10)]], ids=range(2))
def test_the_estimators_agree(steps):
    net = bj.cede(CLAIMS, steps).net
    for simulated, exact in (
        (bj.estimate_var, bj.value_at_risk),
        (bj.estimate_es, bj.expected_shortfall),
    ):
        found = simulated(net, 0.995, rtol=0.01, seed=1)
        assert found.samples and found.value == pytest.approx(
            exact(net, 0.995), abs=4 * found.stderr
        )


def test_what_depends_on_the_order_of_claims_is_simulated():
    """Of claims of 10 and 4, the first gets 5 back. That leaves 5 and 4, or else 10 and 0."""
    model = bj.Sum(bj.Empirical([10]), 1) + bj.Sum(bj.Empirical([4]), 1)
    programme = bj.cede(model, [ExcessOfLoss(0, 5, annual_limit=5), ExcessOfLoss(6, 10)])
    second = programme.treaties[1].ceded
    for call in second.mean, second.var, programme.net.mean:
        with pytest.raises(TypeError, match="order of the claims"):
            call()
    for call in second.sf, (second + X).cdf, programme.net.ppf:
        with pytest.raises(TypeError, match="order of the claims.*estimate_tail"):
            call(0.5)
    draws = second.rvs(10_000, seed=1)  # With 4 first, 1 is left for the 10, and 9 - 6 is ceded.
    assert set(draws) == {0, 3} and np.mean(draws == 3) == pytest.approx(0.5, abs=4 * 0.005)


def test_return_periods():
    table = bj.exceedance_table(bj.cede(EVENTS, ExcessOfLoss(4, 6)).net, [5, 50])
    assert table.oep.tolist() == [4, 9]
    ceded = bj.cede(EVENTS, ExcessOfLoss(4, 6, reinstatements=[0])).ceded
    table = bj.exceedance_table(ceded, [5, 1000])
    assert table.aep.tolist() == [2, 12] and np.isnan(table.oep).all()


def test_a_deductible_that_is_just_never_passed():
    """Three claims put 3 * (0.4 - 0.3) in the layer, which rounds to more than 0.3."""
    (result,) = bj.cede(bj.Sum(bj.Empirical([0.1, 0.4]), 3), ExcessOfLoss(0.3, 1, 0.3)).treaties
    assert result.mean == result.sd == result.attachment_probability == 0


def test_the_variance_of_a_few_heavy_atoms():
    counts, values = [0.1, 0.2, 0.3, 0.25, 0.15], [29, 9, 8, 26]
    for seed in range(20):
        masses = np.random.default_rng(seed).dirichlet(np.ones(4))
        claims, chances = every_year(counts, values, masses)
        paid = follow(claims, [StopLoss(3 + seed)]).ceded
        model = bj.Compound(bj.Counts(counts), bj.Empirical(values, masses))
        true = chances @ (paid - chances @ paid) ** 2
        assert bj.cede(model, StopLoss(3 + seed)).ceded.var() == pytest.approx(true, rel=2e-6)


def test_claims_that_are_totals_with_atoms_are_simulated():
    """Two fair coins make a claim. Of two claims, more than 2 is left only if both are 2."""
    claim = bj.Sum(bj.Empirical([0, 1]), 2)
    net = bj.cede(bj.Compound(bj.Binomial(2, 1), claim), ExcessOfLoss(1, 1, annual_limit=1)).net
    with pytest.raises(TypeError, match="claims that are themselves totals"):
        net.sf(2.5)
    found = bj.estimate_tail(net, 2.5, rtol=0.01, seed=1)
    assert found.value == pytest.approx(1 / 16, abs=4 * found.stderr)


def test_the_chance_to_exhaust_a_layer_on_heaped_losses():
    """An FFT on the losses' own lattice gives it. Half of them are round thousands."""
    rng = np.random.default_rng(3)
    losses = rng.lognormal(11, 1.2, 4000)
    losses = np.where(rng.random(losses.size) < 0.5, losses.round(-3), losses.round())
    year = bj.EventTable(np.full(losses.size, 1e-3), losses)
    (layer,) = bj.cede(year, ExcessOfLoss(1e5, 3e5, reinstatements=[1])).treaties
    size = 2**21
    damping = np.exp(-20 * np.arange(size) / size)
    rates = np.bincount(np.clip(losses - 1e5, 0, 3e5).astype(int), year.rates, size)
    masses = np.fft.irfft(np.exp(np.fft.rfft(rates * damping) - 4)) / damping
    assert layer.exhaustion_probability == pytest.approx(1 - masses[:600_000].sum(), rel=1e-3)
