"""The least adjusted ES, against the linear program in the positions, written out densely."""

import math

import numpy as np
import pytest
from scipy import optimize, sparse

import bigjump as bj

RANDOM = np.random.default_rng(3)
LOSSES = RANDOM.standard_t(3, (80, 4)) * [1, 2, 0.5, 1] + [0.1, -0.4, 0.3, 0]
CHANCES = RANDOM.dirichlet(np.ones(80))


def close(expected):
    return pytest.approx(expected, rel=1e-9, abs=0)


def least_risk(a, b, bounds, A_ub, b_ub, A_eq, b_eq):
    """The unknowns are the positions, a threshold, and each scenario's excess over it."""

    def widened(rows):
        return np.pad(np.array(rows, float), [(0, 0), (0, 81)])

    costs = np.concatenate([CHANCES @ LOSSES / b, [1 - 1 / b], (1 / a - 1 / b) * CHANCES])
    excesses = np.hstack([LOSSES, -np.ones((80, 1)), -np.eye(80)])
    rows, ends = np.vstack([excesses, widened(A_ub)]), np.append(np.zeros(80), b_ub)
    bounds = [*bounds, (None, None), *[(0, None)] * 80]
    return optimize.linprog(costs, rows, ends, widened(A_eq), b_eq, bounds).fun


@pytest.mark.parametrize(("a", "b"), [(0.1, 4), (0.05, math.inf), (1e-4, 2), (1, 3), (0.3, 1)])
def test_the_saddle_point(a, b):
    bounds = [(0, None), (-1, 0.5), (None, 0.4), (-2, 2)]
    A_ub, b_ub, A_eq, b_eq = [[1, 0, 3, 0], [0, 0, -1, 0]], [1.1, 3], [[0, 1, 0, -2]], [0.1]
    limits = {"A_ub": sparse.csr_matrix(A_ub), "b_ub": b_ub, "A_eq": A_eq, "b_eq": b_eq}
    best = bj.minimize_adjusted_es(LOSSES, a, b, weights=7 * CHANCES, bounds=bounds, **limits)
    A_eq, b_eq = [*A_eq, [1, 1, 1, 1]], [*b_eq, 1]
    assert best.value == close(least_risk(a, b, bounds, A_ub, b_ub, A_eq, b_eq))
    assert A_eq @ best.positions == close(b_eq)
    assert np.all(A_ub @ best.positions <= np.add(b_ub, 1e-12))

    density = best.measure / CHANCES
    assert np.all((density >= (1 - 1e-12) / b) & (density <= (1 + 1e-12) / a))
    assert best.measure.sum() == close(1)
    assert best.measure @ LOSSES @ best.positions == close(best.value)
    reply = optimize.linprog(best.measure @ LOSSES, A_ub, b_ub, A_eq, b_eq, bounds)
    assert reply.fun == close(best.value)


@pytest.mark.parametrize(("unit", "total"), [(1e-12, 1), (1e12, 1e-12), (1, 1e12)])
def test_any_units(unit, total):
    expected = least_risk(0.1, 4, [(0, None)] * 4, [[0] * 4], [0], [[1] * 4], [1])
    best = bj.minimize_adjusted_es(unit * LOSSES, 0.1, 4, weights=CHANCES, total=total)
    assert best.value == close(expected * unit * total)
    assert best.positions.sum() == close(total)


def test_a_perfect_hedge():
    losses = np.column_stack([LOSSES[:, 0], 1 - 2 * LOSSES[:, 0]])
    best = bj.minimize_adjusted_es(losses, 0.1, 4, bounds=[(1, 1), (None, None)], total=None)
    assert [best.value, *best.positions] == close([0.5, 1, 0.5])


def test_no_limits_at_all():
    best = bj.minimize_adjusted_es(LOSSES, 0.05, 9, bounds=(None, None), total=None)
    assert (best.value, best.positions.tolist()) == (0, [0] * 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (0, 0.2)}, "infeasible"),
        ({"A_ub": [1, 1, 1, 1], "b_ub": 0.5}, "infeasible"),
        ({"scenarios": LOSSES - 50, "total": None}, "unbounded"),
        ({"scenarios": [[1, 2], [2, 3]], "bounds": (None, None)}, "unbounded"),
        ({"scenarios": [1, 2]}, r"a row for each scenario .* got shape \(2,\)"),
        ({"scenarios": [[1, math.inf]]}, "scenarios must be finite"),
        ({"a": 2}, "a must lie in"),
        ({"weights": [1, 2]}, "weights must have 80 entries"),
        ({"bounds": [(0, 1)] * 3}, "a list of 4 pairs"),
        ({"bounds": (1, 0)}, "low <= high"),
        ({"bounds": (0, math.nan)}, "bounds must be a number"),
        ({"total": math.inf}, "total must be finite"),
        ({"A_eq": [[1] * 4]}, "got only A_eq"),
        ({"A_ub": [[1] * 3], "b_ub": [1]}, r"A_ub must have shape \(1, 4\)"),
    ],
)
def test_bad_problems(options, message):
    with pytest.raises(ValueError, match=message):
        bj.minimize_adjusted_es(**{"scenarios": LOSSES, "a": 0.1, "b": 4, **options})


@pytest.mark.parametrize("vast", [1e19, 1e30, 1e308])
def test_a_vast_limit_is_as_good_as_none(vast):
    """The two scenarios' losses, 3 x and 1 - x, meet at x = 1/4."""
    for limit in [{"bounds": (0, vast)}, {"bounds": (-vast, vast)}, {"A_ub": [1, 2], "b_ub": vast}]:
        best = bj.minimize_adjusted_es([[3, 0], [0, 1]], a=0.5, b=4, **limit)
        assert [best.value, *best.positions] == pytest.approx([0.75, 0.25, 0.75], rel=1e-9, abs=0)
