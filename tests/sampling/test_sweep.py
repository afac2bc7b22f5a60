"""A part of bench/sampling_sweep.py, and checks of the true values on which it rests."""

import pytest
from scipy import stats

from tests.truth.arithmetic import mp
from tests.truth.sampled import exact_models, models
from tests.truth.sampled.figures import Total, true_figures
from tests.truth.sampled.models import Case
from tests.truth.sampled.trial import MAX_SAMPLES, RTOL, WORST_SCORE, trial, trials_against_exact

# How many of each kind's first models are run.
QUICK_PART = dict.fromkeys(models.GROUPS["nested"], 20) | dict.fromkeys(
    models.GROUPS["dependent"], 5
)
# Seeds whose models are quick, of the kinds that convolution works out too.
EXACT_PART = {
    "exact_lines": (1, 2, 3, 5, 6),
    "exact_pairs": range(6),
    "exact_cells": (1, 3, 4, 6, 7),
    "exact_trees": (17,),
}
HARD_MODELS = {
    "few_valued-15": "a group that pays only between two points of the planner's grid",
    "layered_totals-138": "a tenth of the tail on a shoulder far below the peak",
    "products-97": "a narrow factor times a heavy one, far out",
    "rare_cells-5002": "a fifth of the tail in a gap, where the bound on the weights is loose",
    "matrix_lines-7": "two rare cells that strike together under a matrix",
}


def trials_of(names):
    keywords = {"rtol": RTOL, "max_samples": MAX_SAMPLES}
    cases = map(models.case, names)
    return [trial(case, truth, **keywords) for case in cases for truth in true_figures(case)]


def assert_rare(faulty, trials, allowed_share):
    """At the allowed rate, a seeded run has more than `most` with a chance of 1e-3."""
    most = stats.binom.isf(1e-3, len(trials), allowed_share)
    assert len(faulty) <= most, "\n".join(map(str, faulty))


@pytest.mark.parametrize("kind", QUICK_PART)
def test_quick_part_of_the_sweep(kind):
    trials = trials_of(models.names(QUICK_PART[kind], [kind]))
    assert not [str(each) for each in trials if each.is_failure]
    assert_rare([each for each in trials if not each.is_covered], trials, 0.05)
    assert_rare([each for each in trials if each.trouble], trials, 0.01)


@pytest.mark.parametrize("name", HARD_MODELS, ids=HARD_MODELS.values())
def test_hard_models(name):
    assert not [str(each) for each in trials_of([name]) if each.is_failure or each.trouble]


@pytest.mark.parametrize("kind", EXACT_PART)
def test_the_two_engines_agree_on_dependent_models(kind):
    cases = (exact_models.case(f"{kind}-{seed}") for seed in EXACT_PART[kind])
    keywords = {"rtol": RTOL, "max_samples": MAX_SAMPLES}
    trials = [each for case in cases for each in trials_against_exact(case, **keywords)]
    assert not [str(each) for each in trials if not abs(each.score) < WORST_SCORE]
    assert_rare([each for each in trials if not each.is_covered], trials, 0.05)


def assert_within_stated_error(found, true):
    value, error = found
    assert error < 1e-3
    assert value == pytest.approx(true, rel=error, abs=0)


def all_exceed(family, theta, p, n):
    """By inclusion and exclusion over the copula's diagonal."""
    theta, u = mp.mpf(theta), 1 - mp.mpf(p)
    ratio = mp.expm1(-theta * u) / mp.expm1(-theta)
    diagonal = {
        "Clayton": lambda k: (k * (u**-theta - 1) + 1) ** (-1 / theta),
        "Gumbel": lambda k: u ** (k ** (1 / theta)),
        "Frank": lambda k: -mp.log1p(mp.expm1(-theta) * ratio**k) / theta,
    }[family]
    return float(sum((-1) ** k * mp.binomial(n, k) * diagonal(k) for k in range(n + 1)))


@pytest.mark.parametrize(
    ("copula", "p", "n"),
    [
        (("Clayton", 0.01), 0.05, 12),
        (("Clayton", 3), 1e-4, 4),
        (("Frank", 2), 0.01, 10),
        (("Gumbel", 1.0005), 1e-4, 2),
        (("Gumbel", 1.05), 1e-14, 5),
        (("Gumbel", 2.5), 1e-15, 10),
    ],
)
def test_true_chance_that_all_lines_pay(copula, p, n):
    lines = (("Empirical", (0, 1), (1 - p, p)),) * n
    found = Total(Case(("Portfolio", lines, copula))).sf(n - 0.5, 0.5)
    assert_within_stated_error(found, all_exceed(*copula, p, n))


@pytest.mark.parametrize("copula", [("Gaussian", 0.8), ("Student", 0.5, 3), ("Student", 0, 10)])
def test_true_tail_of_one_line_is_its_own(copula):
    found = Total(Case(("Portfolio", (("Lomax", 3, 1),), copula))).sf(2**17, 2**11)
    assert_within_stated_error(found, (1 + 2**17) ** -3)


def test_true_tail_and_stop_loss_of_a_gamma_sum():
    total, gamma = Total(Case(("Sum", ("Gamma", 0.7, 1), 10))), stats.gamma
    assert_within_stated_error(total.sf(52, 0.25), gamma.sf(52, 7))
    assert_within_stated_error(
        total.stop_loss(52, 0.25), 7 * gamma.sf(52, 8) - 52 * gamma.sf(52, 7)
    )
