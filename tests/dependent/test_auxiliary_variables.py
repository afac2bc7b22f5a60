"""A big loss that falls short alone, and that the rest completes.

The copula is so faint that convolution gives the truth, but the sampler does not know that.
"""

import numpy as np
import pytest

import bigjump as bj

FAINT = bj.copulas.Gaussian(1e-12)


def catastrophe(size, chance):
    return bj.Empirical([0, size], [1 - chance, chance])


def assert_agrees(model, same, x):
    """Within 3.5 standard errors for each seed, and for the mean of all."""
    truth = same.sf(x)
    found = [bj.estimate_tail(model, x, rtol=0.02, seed=seed) for seed in range(4)]
    scores = np.array([(each.value - truth) / each.stderr for each in found])
    assert np.abs(scores).max() < 3.5
    assert abs(scores.sum()) < 3.5 * len(scores) ** 0.5


@pytest.mark.parametrize("share", [0.5, 0.7, 1.2])
def test_a_catastrophe_beside_many_mild_lines(share):
    mild = bj.Sum(bj.Gamma(2), 20)
    x = mild.isf(1e-10)
    rare = catastrophe(share * x, 3e-10)
    assert_agrees(bj.Portfolio([bj.Gamma(2)] * 20 + [rare], FAINT), mild + rare, x)


def test_two_catastrophes_that_must_meet():
    lines = [bj.Gamma(2)] * 4 + [catastrophe(40, 1e-5), catastrophe(45, 1e-6)]
    assert_agrees(bj.Portfolio(lines, FAINT), sum(lines[1:], lines[0]), 88)


@pytest.mark.parametrize("shape", [0.6, 0.82])
def test_a_few_lines_between_a_power_and_an_exponential(shape):
    same = bj.Sum(bj.Weibull(shape), 3)
    assert_agrees(bj.Portfolio([bj.Weibull(shape)] * 3, FAINT), same, same.isf(1e-20))


def test_a_rare_cell_that_needs_the_losses_of_the_others():
    rare = bj.Poisson(1e-8), bj.Uniform(80, 88)
    same = bj.Compound(bj.Poisson(30), bj.Gamma(2)) + bj.Compound(*rare)
    cells = bj.Cells([(bj.Poisson(10), bj.Gamma(2))] * 3 + [rare], FAINT)
    assert_agrees(cells, same, same.isf(1e-10))


@pytest.mark.parametrize("count", [bj.Poisson(0.3), bj.Poisson(300)], ids=repr)
def test_auxiliary_variables_leave_no_bias_with_no_other_loss_or_with_hundreds(count):
    cells = bj.Cells([(count, bj.Weibull(0.6)), (count, bj.Weibull(0.6, 0.5))], FAINT)
    same = bj.Compound(count, bj.Weibull(0.6)) + bj.Compound(count, bj.Weibull(0.6, 0.5))
    assert_agrees(cells, same, same.isf(1e-5))


@pytest.mark.parametrize("size", [150, 200, 260])
def test_a_rare_cell_beside_one_that_holds_all_the_variance(size):
    cells = [(bj.Poisson(300), bj.Gamma(2)), (bj.Poisson(1e-6), bj.Uniform(size, size + 20))]
    same = bj.Compound(*cells[0]) + bj.Compound(*cells[1])
    assert_agrees(bj.Cells(cells, FAINT), same, same.isf(1e-9))


def test_a_large_steady_line_does_not_hide_the_others():
    lines = [bj.Gamma(366) + 1000, bj.Gamma(3, 2), catastrophe(48, 6e-6)]
    same = sum(lines[1:], lines[0])
    assert_agrees(bj.Portfolio(lines, FAINT), same, same.isf(1e-11))


@pytest.mark.parametrize("chance", [1.19e-3, 1.3e-3, 1.42e-3])
def test_catastrophes_that_start_anywhere_in_a_bin_of_the_tilt(chance):
    lines = [bj.Exponential(), catastrophe(8, chance), catastrophe(7, 3.3 * chance)]
    assert_agrees(bj.Portfolio(lines, FAINT), sum(lines[1:], lines[0]), 30)
