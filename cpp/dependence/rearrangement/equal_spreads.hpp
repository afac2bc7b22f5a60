// The extreme dependence of many risks whose densities fall.
//
// Each risk keeps to a range of one common length for a share `middle` of the time, and there the
// total is constant. For the rest of it one risk at a time lies above its range, and the others
// below theirs. That makes the convolution bound of Blanchet, Lam, Liu and Wang an equality.
#pragma once

#include "laws/margin.hpp"

namespace bigjump {

// Like risks, held once.
struct Kindred {
  Margin margin;
  std::size_t count;
};
using Risks = std::vector<Kindred>;

struct Spreads {
  std::vector<double> starts;  // Of the ranges.
  double length;
  double total;  // The length and all the starts: the constant total, if the length is the best.
  double mean;   // Of the total, with each risk in its range.
  // Where a density is flat, a range holds the same share wherever it starts. This is how far the
  // starts must still move in all, for the time above the ranges to come out right. `mean` has it.
  double lag;
  Tails middle;  // As the lower tail.
};

// For the greatest constant total that the sum never falls below. There are at least three risks.
Spreads best_spreads(const Risks& risks);

// For the least expected shortfall at a level. Its `total` has what the lag adds to that.
Spreads shortfall_spreads(const Risks& risks, Tails level);

// E[max(x - X, 0)], for a margin that is bounded below.
Real area_below(const Margin& margin, double x);

}  // namespace bigjump
