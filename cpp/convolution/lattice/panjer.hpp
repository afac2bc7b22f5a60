// Sums on the whole numbers in which every term is positive, so that each mass keeps its digits.
// `Mass` is double where its range is enough, and else Real.
#pragma once

#include "laws/count.hpp"

namespace bigjump::lattice {

// Writes the convolution to `out`. The work is the size of `dense` for each nonzero of `sparse`.
template <class Mass>
void convolve(const Mass* sparse, std::size_t sparse_size, const Mass* dense,
              std::size_t dense_size, Mass* out);

// The recursion of Panjer (1981), for a severity on 0, 1, 2, ... It throws unless the count is in
// the (a, b, 0) class with a >= 0, which keeps every term positive. The `size` masses that it
// writes are right up to a common factor.
template <class Mass>
void panjer(const Count& count, const Mass* severity, std::size_t severity_size, Mass* out,
            std::size_t size);

}  // namespace bigjump::lattice
