// A bound on the factor of Kesten's recursion, from the tail of one term alone.
#pragma once

#include "laws/law.hpp"

namespace bigjump {

// P(S_2 > x) / sf(x) <= 2 + excess for all x >= place, where sf is exp(-depth).
struct PairBound {
  double place;
  double depth;
  double excess;
};

// From the farthest place inward, down to `start` or until the excess reaches `most`. The law is
// non-negative, and the ratio is smooth beyond `start`. Empty unless the ratio ends by settling.
std::vector<PairBound> pair_bounds(const Law& law, double start, double most);

}  // namespace bigjump
