"""The nearest correlation matrix, against Higham (2002) and the conditions for a minimum."""

import numpy as np
import pytest

import bigjump as bj
from bigjump.copulas import Gaussian, Student, nearest_correlation

INVALID = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]


def test_highams_examples():
    found = nearest_correlation(INVALID)
    assert found[np.triu_indices(3, 1)] == pytest.approx([0.7607, 0.1573, 0.7607], abs=5e-5)
    with pytest.warns(bj.AccuracyWarning, match="2.0 on its diagonal"):
        found = nearest_correlation(2 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1))
    expected = [-0.8084, 0.1916, 0.1068, -0.6562, 0.1916, -0.8084]
    assert found[np.triu_indices(4, 1)] == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(("size", "low", "high"), [(5, -2, 2), (60, -1, 1), (60, 0.2, 1.3)])
def test_no_valid_matrix_is_nearer(size, low, high):
    """X is the nearest to A if X - A, with a free diagonal, is a semi-definite S with X S = 0."""
    given = np.triu(np.random.default_rng(size).uniform(low, high, (size, size)), 1)
    given += given.T + np.eye(size)
    found = nearest_correlation(given)
    change = found - given
    slack = change - np.diag((found * change).sum(axis=1))
    assert np.abs(found @ slack).max() < 1e-8
    assert np.linalg.eigvalsh(slack)[0] > -1e-8
    assert np.array_equal(Student(found, 4).correlation, found)
    assert np.array_equal(nearest_correlation(found), found)


def test_the_error_for_an_invalid_matrix_names_it():
    with pytest.raises(ValueError, match="nearest_correlation"):
        Gaussian(INVALID)


def test_a_frame_keeps_its_labels():
    pd = pytest.importorskip("pandas")
    found = nearest_correlation(pd.DataFrame(INVALID, list("abc"), list("abc")))
    assert found.loc["a", "c"] == pytest.approx(0.1573, abs=5e-5)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [([[1, 0], [0.5, 1]], "symmetric"), ([[100, 50], [50, 100]], "percentages"), (0.5, "square")],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(ValueError, match=message):
        nearest_correlation(matrix)
