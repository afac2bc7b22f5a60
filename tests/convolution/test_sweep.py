"""A quick part of bench/accuracy_sweep.py, and checks of the sweep itself."""

import pytest
from scipy import stats

from tests.truth.arithmetic import Unreachable
from tests.truth.reference import TAILS
from tests.truth.sweep.models import KINDS, Case, case
from tests.truth.sweep.verdict import judge
from tests.truth.tails import true_tail

GAMMA_SUM = Case("gamma", "light", ("Sum", ("Gamma", 2, 1), 5), 1e-9)


def in_process(function, *arguments):
    return list(function(*arguments)), ""


def as_tuples(spec):
    return tuple(map(as_tuples, spec)) if isinstance(spec, list) else spec


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_model_of_each_kind(kind):
    verdict = judge(case(f"{kind}-2-0"), tails=(1e-3, 1e-80), call=in_process)
    assert [fault for fault in verdict.faults if fault.label != "slow"] == []
    assert verdict.errors or verdict.scores


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("lognormal-poisson", 2),
        ("lognormal-poisson", -1),
        ("lomax-sum-10", -1),
        ("weibull-sum-1000", 2),
        ("gamma-light-tail", -1),
        ("pareto-kinks", 2),
        ("whole-numbers-1000", 2),
    ],
)
def test_the_inversion_gives_the_reference_values(name, place):
    x, expected = TAILS[name]["x"][place], TAILS[name]["sf"][place]
    value, _ = true_tail(as_tuples(TAILS[name]["model"]), x, expected)
    assert float(value) == pytest.approx(expected, rel=2e-12, abs=0)


def test_the_inversion_reports_the_ripples_of_narrow_terms():
    with pytest.raises(Unreachable):
        true_tail(("Compound", ("Poisson", 142), ("Gamma", 345, 1)), 51_000, 0.3)


def test_the_inversion_of_a_narrow_density():
    """The layer is all but a shift, for the gamma law has a probability of 1e-240 below 2."""
    model, expected = ("Sum", ("Layer", ("Gamma", 156, 1), 2, float("inf")), 3), stats.gamma(468)
    value, _ = true_tail(model, 500, 0.05)
    assert float(value) == pytest.approx(expected.sf(506), rel=1e-12, abs=0)


def test_the_inversion_gives_no_value_at_an_atom():
    with pytest.raises(Unreachable):
        true_tail(("Compound", ("Poisson", 2), ("Empirical", (0.5, 1.7), (1, 1))), 1.7001, 0.5)


def test_the_inversion_is_not_misled_by_a_sum_that_is_nearly_on_a_lattice():
    """So far out, the total is mostly losses of 100.5, and its tail is a smoothed staircase."""
    model = "Compound", ("Poisson", 200), ("Empirical", (1.5, 100.5), (199, 1))
    with pytest.raises(Unreachable, match="doubt"):
        true_tail(model, 6000.7, 8e-78)


@pytest.mark.parametrize(
    ("factor", "error", "labels"),
    [
        (1, 1e-11, []),
        (1 + 1e-8, 1e-11, ["silent miss", "understated"]),
        (1 + 1e-10, 1e-11, ["understated"]),
        (1, 1e-8, ["overstated"]),
    ],
)
def test_a_planted_fault_is_found(factor, error, labels):
    def planted(function, *arguments):
        exact = [each._replace(sf=stats.gamma.sf(each.x, 10)) for each in function(*arguments)]
        return [each._replace(sf=each.sf * factor, error=error, seconds=0) for each in exact], ""

    verdict = judge(GAMMA_SUM, tails=(1e-8,), call=planted)
    assert [fault.label for fault in verdict.faults] == labels
