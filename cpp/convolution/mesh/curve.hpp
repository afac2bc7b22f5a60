// A measure as a `Law`, with tails, a density and quantiles.
#pragma once

#include "convolution/mesh/measure.hpp"

namespace bigjump {

// The law of a measure of mass 1, whose support is known to run from `low` to `high`.
LawPointer curve_of(const Measure& measure, double low, double high);

// The log survival function on a block, from curves[k] between joints[k - 1] and joints[k].
void read_joined(const std::vector<LawPointer>& curves, const std::vector<double>& joints,
                 const double* x, double* out, std::size_t size);

}  // namespace bigjump
