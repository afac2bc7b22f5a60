// Sums on the whole numbers in which every term is positive, so that each mass keeps its digits.
#pragma once

#include "laws/count.hpp"

namespace bigjump::lattice {

// Writes the convolution to `out`. The work is the size of `dense` for each nonzero of `sparse`.
void convolve(const Real* sparse, std::size_t sparse_size, const Real* dense,
              std::size_t dense_size, Real* out);

// The recursion of Panjer (1981), for a Poisson or negative binomial count and a severity on
// 0, 1, 2, ... The `size` masses that it writes are right up to a common factor.
void panjer(const Count& count, const Real* severity, std::size_t severity_size, Real* out,
            std::size_t size);

}  // namespace bigjump::lattice
