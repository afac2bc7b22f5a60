// Poisson counts whose mean differs from path to path, and so has no table.
#pragma once

#include "laws/law.hpp"
#include "numerics/random.hpp"

namespace bigjump {

// The least counts whose tails are at most these. A negative one is minus a lower tail, and is
// turned into the upper, as in `Quantiles::read`.
void poisson_counts(const double* means, double* tails, double* out, std::size_t size);

// A tail probability, drawn with a density in proportion to the count that it gives.
double size_biased_poisson_tail(Stream& stream, double mean);

}  // namespace bigjump
