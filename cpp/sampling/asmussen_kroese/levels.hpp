// The levels that part the size bands, by which the second largest term is stratified.
#pragma once

#include "sampling/asmussen_kroese/linear_model.hpp"

namespace bigjump {

// Increasing, and at most `most` of them, which is 2 or more. They double from the size of a
// typical largest term to beyond the threshold, leaving out those where a second jump cannot change
// the answer.
std::vector<double> choose_levels(const std::vector<Group>& groups, double threshold,
                                  std::size_t most);

// The same levels, with each band between two of them cut into equal parts.
std::vector<double> split_levels(const std::vector<double>& levels, std::size_t parts);

}  // namespace bigjump
