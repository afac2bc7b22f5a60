"""Which copulas are mixtures of one-factor copulas. The loadings are those that made the matrix."""

import math

import numpy as np
import pytest

from bigjump import copulas as c
from bigjump._copulas.one_factor import OneFactor


def matrix_of(loadings):
    matrix = np.outer(loadings, loadings)
    np.fill_diagonal(matrix, 1)
    return matrix


@pytest.mark.parametrize(
    ("loadings", "expected"),
    [
        ([0.3, 0.6, 0.9], None),
        ([0.3, 0, -0.6, 0.9, 1e-7], None),
        ([1, 0.5, -0.2], None),
        ([1, 1, -1, 0.4], None),
        ([-0.3, -0.6, 0.9], [0.3, 0.6, -0.9]),
        ([0.9, 0.4], [0.6, 0.6]),
        ([0, 0.9, 0, -0.4], [0, 0.6, 0, -0.6]),
        (np.random.default_rng(1).uniform(-0.5, 1, 60), None),
    ],
)
def test_a_matrix_gives_back_its_loadings(loadings, expected):
    copula = c.Student(matrix_of(loadings).round(14), 4)
    [(weight, factor)] = copula._factor_parts(len(loadings))
    assert (weight, factor.family, factor.parameter) == (1, "elliptical", 4)
    assert factor.loadings == pytest.approx(loadings if expected is None else expected, abs=1e-12)
    assert copula._why_no_factor(len(loadings)) == ""


@pytest.mark.parametrize(
    ("copula", "dimension", "expected"),
    [
        (c.Gaussian(0.25), 3, OneFactor("elliptical", math.inf, (0.5, 0.5, 0.5))),
        (c.Gaussian(-0.25), 2, OneFactor("elliptical", math.inf, (0.5, -0.5))),
        (c.Student(0, 3), 2, OneFactor("elliptical", 3, (0, 0))),
        (c.Student(np.ones((3, 3)), 3), 3, OneFactor("comonotone")),
        (c.Gaussian(np.eye(3)), 3, OneFactor("independence")),
        (c.Gumbel(1), 5, OneFactor("independence")),
        (c.FGM(0.5), 1, OneFactor("independence")),
        (c.Frank(2), 5, OneFactor("frank", 2)),
    ],
)
def test_a_copula_has_its_plainest_factor(copula, dimension, expected):
    assert copula._factor_parts(dimension) == [(1, expected)]


def test_a_mixture_is_flattened():
    inner = c.Mixture([c.Clayton(2), c.Comonotone(), c.FGM(0.1)], [0.5, 0.5, 0])
    assert c.Mixture([inner, c.Clayton(2)], [0.5, 0.5])._factor_parts(3) == [
        (0.75, OneFactor("clayton", 2)),
        (0.25, OneFactor("comonotone")),
    ]


@pytest.mark.parametrize(
    ("copula", "dimension", "reason"),
    [
        (c.Gaussian(-0.2), 3, "more than two lines"),
        (c.Gaussian([[1, 0.3, 0.3], [0.3, 1, 0], [0.3, 0, 1]]), 3, "no one-factor form"),
        (c.Gaussian([[1, 0.3, 0.3], [0.3, 1, -0.3], [0.3, -0.3, 1]]), 3, "no one-factor form"),
        (c.Gaussian(matrix_of([1.1, 0.5, 0.5])), 3, "no one-factor form"),
        (c.Gaussian(np.kron(np.eye(2), matrix_of([0.5, 0.5]))), 4, "no one-factor form"),
        (c.Clayton(-0.5), 2, "Clayton(theta=-0.5) has no common factor"),
        (c.Mixture([c.Gumbel(2), c.FGM(0.1)], [0.5, 0.5]), 3, "FGM"),
    ],
)
def test_any_other_says_why(copula, dimension, reason):
    assert copula._factor_parts(dimension) is None
    assert reason in copula._why_no_factor(dimension)
