"""Mean-preserving discretisation, against integrals in closed form."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

from bigjump._convolution.discretize import direct_tails, fft_tails, lattice_of, lattice_of_atoms


def test_tails_are_the_means_of_the_survival_function_over_the_cells():
    step, size = 0.01, 500
    lattice = lattice_of(lambda x: np.exp(-x), np.empty(0), step, size)
    assert_allclose(lattice.tails, np.exp(-step * np.arange(size)) * -np.expm1(-step) / step, 1e-11)


def test_an_atom_is_shared_between_its_neighbours():
    atom = np.array([2.25])
    by_integral = lattice_of(lambda x: 1.0 * (x < atom), atom, 1, 4)
    assert_allclose(by_integral.tails, [1, 1, 0.25, 0], rtol=1e-15)
    assert_allclose(by_integral.spread, 0.25 * 0.75, rtol=1e-14)
    assert_allclose(lattice_of_atoms(atom, np.ones(1), 4).tails, [1, 1, 0.25, 0], rtol=1e-15)


def test_sums_of_bernoulli_terms_are_binomial():
    term = lattice_of_atoms(np.array([0.25]), np.ones(1), 8)
    for tails in direct_tails, fft_tails:
        assert_allclose(tails([(term, 13), (term, 6)]), stats.binom.sf(range(8), 19, 0.25), 1e-9)
