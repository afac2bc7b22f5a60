// Sums of atoms.
#pragma once

#include "convolution/mesh/precision.hpp"
#include "laws/law.hpp"

namespace bigjump {

// log(sum(exp(logs)))
double log_sum(std::vector<double> logs);

// Appends an atom for each pair, unsorted: at the sum of the two values, or at their product.
void add_pairs(const Atoms& left, const Atoms& right, double log_weight, bool multiply, Atoms& out);

// Sorted, with atoms that differ only by rounding merged.
Atoms sorted(const Atoms& atoms);

// Without the tails that lie too far out to matter, in a measure of mass exp(log_total).
Atoms trimmed(const Atoms& atoms, double log_total, const Precision& precision);

// At most `most` atoms, neighbours being joined at their centre of mass.
Atoms joined(const Atoms& atoms, std::size_t most);

}  // namespace bigjump
