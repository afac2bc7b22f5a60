// The extreme dependence of many risks whose densities fall, in closed form.
//
// With probability `middle`, each risk lies in a range of one common length. There the risks are
// jointly mixable (Wang and Wang, 2016): their total is constant. Otherwise one risk lies above its
// range, and the others below theirs. That makes the convolution bound of Blanchet, Lam, Liu and
// Wang an equality.
#pragma once

#include "laws/margin.hpp"

namespace bigjump {

// `count` risks with one margin.
struct RiskGroup {
  Margin margin;
  std::size_t count;
};
using Risks = std::vector<RiskGroup>;

struct MixingRanges {
  std::vector<double> starts;  // Of the ranges.
  double length;
  double total;  // The length and all the starts: the constant total, if the length is the best.
  double mean;   // Of the total, with each risk in its range.
  // Where a density is flat, a range holds the same probability wherever it starts. This is how far
  // the starts must still move in all, for the mass above the ranges to be 1 - middle. `mean`
  // includes it.
  double remaining_shift;
  Tails middle;  // As the lower tail.
};

// For the greatest constant total that the sum never falls below. There are at least three risks.
MixingRanges worst_var_ranges(const Risks& risks);

// For the least expected shortfall at a level. Its `total` includes the remaining shift.
MixingRanges best_shortfall_ranges(const Risks& risks, Tails level);

// E[max(x - X, 0)], for a margin that is bounded below.
Real area_below(const Margin& margin, double x);

}  // namespace bigjump
