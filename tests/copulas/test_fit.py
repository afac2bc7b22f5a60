"""Fits by ranks, on synthetic data whose copula is known."""

import numpy as np
import pytest
from scipy import stats

import bigjump as bj
from bigjump.copulas import FGM, Clayton, Frank, Gaussian, Gumbel, Student, fit

MATRIX = np.array([[1, 0.6, -0.2], [0.6, 1, 0.3], [-0.2, 0.3, 1]])
ROWS = 20_000
TAU_ERROR = 2 / 3 / np.sqrt(ROWS)  # The standard error under independence, which is the largest.


@pytest.mark.parametrize(
    ("copula", "family", "dimension"),
    [
        (Clayton(2), Clayton, 4),
        (Clayton(-0.6), "clayton", 2),
        (Gumbel(1.5), "Gumbel", 3),
        (Frank(-4), Frank, 2),
        (FGM(0.4), "FGM", 4),
        (Clayton(1).survival(), "survival clayton", 3),
        (Gumbel(3).survival(), "survival_gumbel", 2),
    ],
    ids=str,
)
def test_one_parameter_matches_the_mean_tau(copula, family, dimension):
    data = copula.rvs(2000, dimension, seed=1)
    fitted = fit(data, family)
    taus = [stats.kendalltau(data[:, i], data[:, j])[0] for i in range(dimension) for j in range(i)]
    assert type(fitted) is type(copula)
    assert fitted.kendall_tau() == pytest.approx(np.mean(taus), abs=1e-12)
    assert fit(np.log(data) * 7, family) == fitted


def test_students_matrix_and_degrees():
    fitted = fit(Student(MATRIX, 4).rvs(ROWS, seed=1), Student)
    assert fitted.kendall_tau() == pytest.approx(2 / np.pi * np.arcsin(MATRIX), abs=4 * TAU_ERROR)
    assert fitted.df == pytest.approx(4, abs=4 * 0.11)  # The scatter of a pair's, over seeds.
    assert fit(Gaussian(0.5).rvs(ROWS, seed=1), Student).df > 25


@pytest.mark.parametrize(
    ("copula", "family"),
    [(Gaussian(0.5), Gaussian), (Gumbel(1.5), Gumbel), (Clayton(1).survival(), "survival clayton")],
    ids=str,
)
@pytest.mark.parametrize(
    ("coarsened", "errors"),
    [(stats.poisson(2).ppf, 4), (lambda u: np.maximum(u, 0.9), 8)],  # Zeros double the error.
    ids=["counts", "zeros"],
)
def test_ties_do_not_bias_it(copula, family, coarsened, errors):
    fitted = fit(coarsened(copula.rvs(ROWS, seed=2)), family)
    assert np.min(fitted.kendall_tau()) == pytest.approx(1 / 3, abs=errors * TAU_ERROR)


def test_two_by_two_is_the_tetrachoric_correlation():
    """Cut at their medians, normals agree with the chance 1/2 + asin(r) / pi (Sheppard, 1899)."""
    data = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [200, 100, 100, 200], axis=0)
    assert fit(data, Gaussian).correlation[0, 1] == pytest.approx(0.5, abs=1e-3)
    with pytest.raises(ValueError, match="three or more distinct values"):
        fit(data, Student)


def test_rare_events_that_never_met_are_not_opposites():
    rows = np.arange(1000)
    assert fit(np.column_stack([rows < 5, rows > 990]) * 1, Gaussian) == Gaussian(np.eye(2))


def test_more_columns_than_rows():
    fitted = fit(Gaussian(0.5).rvs(15, 30, seed=1), "gaussian")
    assert np.linalg.eigvalsh(fitted.correlation)[0] == pytest.approx(0, abs=1e-10)


def test_a_poor_fit_warns():
    with pytest.warns(bj.AccuracyWarning, match="nearest gumbel copula gives 0.000"):
        assert fit(Frank(-4).rvs(500, seed=1), Gumbel) == Gumbel(1)
    with pytest.warns(bj.AccuracyWarning, match="treats all pairs alike"):
        fit(Gaussian(MATRIX).rvs(2000, seed=1), Frank)


def test_a_frame_lends_its_labels():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(Gaussian(MATRIX).rvs(100, seed=1), columns=list("abc"))
    with pytest.warns(bj.AccuracyWarning, match="different orders"):
        fit(frame, Gaussian).cdf(pd.Series(0.5, list("cab")))
    with pytest.raises(TypeError, match="column 'date' of data"):
        fit(frame.assign(date="1980-01-03"), Gaussian)


@pytest.mark.parametrize(
    ("data", "family", "message"),
    [
        (np.array([[1, 2], [2, np.nan], [3, 1]]), Frank, "column 1 of data .* nan in 1 of 3 rows"),
        ([[1, 2], [1, 3], [1, 1]], Frank, "column 0 of data must not be constant"),
        ([[1, 2, 3], [2, 1, 3]], Frank, "3 or more rows"),
        (np.eye(501), Frank, "2 to 500 columns"),
        (np.eye(3), "joe", "family must be one of"),
        (np.eye(3), Frank(1), "family must be the class"),
    ],
)
def test_bad_input(data, family, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(data, family)
