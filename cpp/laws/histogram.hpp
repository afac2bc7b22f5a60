// A law whose density is constant between edges.
#pragma once

#include "laws/law.hpp"

namespace bigjump {

// The edges increase, and there is one more than there are weights. No weight is negative, and the
// first and the last are positive.
LawPointer histogram(std::vector<double> edges, const std::vector<double>& weights);

}  // namespace bigjump
