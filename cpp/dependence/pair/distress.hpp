// What one risk is expected to lose when another is in its tail.
#pragma once

#include "dependence/pair/pair_tail.hpp"

namespace bigjump {

// E[max(Y - retention, 0) | U in the top `tail`], where U and the level of Y follow the patches.
Approximate excess_in_distress(const Margin& y, double retention, Real tail,
                               const std::vector<PairPatch>& patches);

}  // namespace bigjump
