// A positive random factor on a whole sum, such as a discount.
#pragma once

#include <functional>

#include "sampling/asmussen_kroese/stratum.hpp"

namespace bigjump {

// The whole range of each of the factor's pieces. Empty unless the model is a single positive term.
std::vector<FactorRange> whole_ranges(const Model& factor);

double factor_at(const FactorRange& range, double u);

struct BoundedRange {
  FactorRange range;
  double log_bound;  // On its part of the answer.
};

// Splits the ranges until the answer varies little within those that matter, or there are `most`.
// `log_given(w)` is a rough answer for the sum alone, with the thresholds divided by w. If
// `integrated`, the answer given w is w times that.
std::vector<BoundedRange> split_ranges(const std::vector<FactorRange>& ranges,
                                       const std::function<double(double)>& log_given,
                                       bool integrated, std::size_t most);

}  // namespace bigjump
