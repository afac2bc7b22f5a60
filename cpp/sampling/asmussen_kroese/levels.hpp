// The levels that part the size bands, by which the second largest term is stratified.
#pragma once

#include "sampling/asmussen_kroese/linear_model.hpp"

namespace bigjump {

// Increasing, and at most `most` of them, which is 2 or more. They double from the size of a
// typical largest term to beyond the threshold, leaving out those where a second jump cannot change
// the answer.
std::vector<double> choose_levels(const std::vector<Group>& groups, double threshold,
                                  std::size_t most);

}  // namespace bigjump
