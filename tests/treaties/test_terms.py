"""Treaties and steps: what is kept of them, and what is refused."""

import math
import pickle

import pytest

import bigjump as bj
from bigjump.treaties import ExcessOfLoss, Proportional, StopLoss

CLAIMS = bj.Compound(bj.Poisson(3), bj.Lomax(2.5, 10))


@pytest.mark.parametrize(
    "treaty",
    [
        ExcessOfLoss(1, math.inf),
        ExcessOfLoss(1, 0.1, 2, reinstatements=[0, 1.25], share=0.5, premium=3),
        ExcessOfLoss(1, 2, reinstatements=[]),
        Proportional(0.3),
        StopLoss(5, 2, 0.9),
    ],
    ids=repr,
)
def test_a_treaty_is_a_value(treaty):
    assert pickle.loads(pickle.dumps(treaty)) == treaty
    assert hash(eval(repr(treaty), {**globals(), "inf": math.inf})) == hash(treaty)
    with pytest.raises(AttributeError, match="treaties are immutable"):
        treaty.share = 1


def test_reinstatements_set_the_annual_limit():
    assert ExcessOfLoss(1, 2, reinstatements=[]).annual_limit == 2
    assert ExcessOfLoss(1, 2, reinstatements=[0, 1]).annual_limit == 6
    assert ExcessOfLoss(1, 0.1, annual_limit=0.3, reinstatements=[1, 1]).reinstatements == (1, 1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ExcessOfLoss(1, -2), "limit must be positive, or inf for none, got -2"),
        (lambda: ExcessOfLoss(1, 0), "limit must be positive"),
        (lambda: ExcessOfLoss(-1, 2), "attachment must not be negative, got -1"),
        (lambda: ExcessOfLoss(math.inf, 2), "attachment must be finite"),
        (lambda: ExcessOfLoss(1e20, 2), "limit must be at least 1e-10 of the attachment"),
        (lambda: ExcessOfLoss(1, 2, -1), "annual_deductible must not be negative"),
        (lambda: ExcessOfLoss(1, 2, 0, -1), "annual_limit must be positive"),
        (lambda: ExcessOfLoss(1, 2, share=1.2), r"share must lie in \[0, 1\], got 1.2"),
        (lambda: ExcessOfLoss(1, 2, premium=-1), "premium must not be negative"),
        (lambda: ExcessOfLoss(1, 2, reinstatements=[1, -1]), r"reinstatements\[1\] must not be"),
        (lambda: ExcessOfLoss(1, 2, reinstatements=[100]), "for 100% pass 1"),
        (lambda: ExcessOfLoss(1, 2, 0, 5, [1]), "annual_limit must be left out or be 4"),
        (lambda: ExcessOfLoss(1, math.inf, reinstatements=[1]), "need a finite limit"),
        (lambda: Proportional(30), "for 30% pass 0.3"),
        (lambda: Proportional(math.nan), "share must be a number"),
        (lambda: StopLoss(10, -1), "limit must be positive"),
        (lambda: bj.cede(CLAIMS, [[]]), r"steps\[0\] must hold at least one treaty"),
        (lambda: bj.cede(CLAIMS, [Proportional(0.1)] * 101), "steps may hold 100 treaties"),
        (lambda: bj.cede(CLAIMS, [[ExcessOfLoss(1, 2), StopLoss(9)]]), "a step of its own"),
        (lambda: bj.cede(bj.Normal(9, 1), StopLoss(9)), "must have no negative losses"),
        (
            lambda: bj.cede(CLAIMS + bj.Sum(bj.Uniform(-1, 9), 2), ExcessOfLoss(1, 2)),
            r"no negative losses, got Uniform\(",
        ),
    ],
)
def test_bad_values(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ExcessOfLoss(1, 2, reinstatements=2), r"for two at 100% pass \[1, 1\]"),
        (lambda: ExcessOfLoss("1", 2), "attachment must be a number"),
        (lambda: bj.cede(CLAIMS, 0.3), "steps must be a treaty"),
        (lambda: bj.cede(CLAIMS, {Proportional(0.1), StopLoss(1)}), "steps must be a treaty"),
        (lambda: bj.cede(CLAIMS, [bj.payoffs.StopLoss(1)]), r"steps\[0\] must be a treaty"),
        (lambda: bj.cede(CLAIMS, [(10, 20)]), r"steps\[0\]\[0\] must be an ExcessOfLoss"),
        (lambda: bj.cede(bj.cede(CLAIMS, []), []), "pass its net"),
        (
            lambda: bj.cede(bj.Portfolio([CLAIMS] * 2, bj.copulas.Gumbel(2)), ExcessOfLoss(1, 9)),
            "must have independent lines",
        ),
    ],
)
def test_bad_types(make, words):
    with pytest.raises(TypeError, match=words):
        make()


@pytest.mark.parametrize(
    "model",
    [
        CLAIMS + 5,
        CLAIMS + bj.Gamma(9),
        bj.cede(bj.Gamma(9), Proportional(0.5)).net + CLAIMS,
        CLAIMS.layer(0, 90),
        bj.Uniform(1, 2) * CLAIMS,
        bj.Mixture([CLAIMS, 2 * CLAIMS], [0.5, 0.5]),
        bj.cede(CLAIMS, ExcessOfLoss(5, 9, annual_limit=9)).ceded,
    ],
    ids=range(7),
)
def test_a_total_without_claims_takes_no_cover_of_each_loss(model):
    with pytest.raises(TypeError, match="must be one loss or be made of claims"):
        bj.cede(model, ExcessOfLoss(1, 2))
    net = bj.cede(model, [Proportional(0.5), StopLoss(4)]).net
    assert net.mean() == pytest.approx(bj.limited_expected_value(model, 8) / 2, rel=1e-6)


@pytest.mark.parametrize(
    ("tower", "words"),
    [
        ([ExcessOfLoss(0, 10), ExcessOfLoss(5, 10)], "pay 15 of a loss of 10"),
        ([ExcessOfLoss(5, 10)] * 2, "pay 20 of a loss of 15"),
        ([ExcessOfLoss(0, 9, 0, 20), ExcessOfLoss(0, 9, 10)], "pay 18 of a loss of 9"),
        ([ExcessOfLoss(5, math.inf), Proportional(0.5)], "pay 25 of a loss of 20"),
        ([Proportional(0.6), Proportional(0.6)], "pay 1.2 of a loss of 1"),
        ([StopLoss(0, 10), StopLoss(5)], "pay 15 of a loss of 10"),
    ],
)
def test_a_tower_may_not_cede_more_than_the_loss(tower, words):
    with pytest.raises(ValueError, match=f"must not cede more than the loss.*{words};"):
        bj.cede(CLAIMS, [tower])
    assert len(bj.cede(CLAIMS, tower).treaties) == 2
