// A law with finitely many atoms.
#pragma once

#include "laws/law.hpp"

namespace bigjump {

// `values` increase strictly and `weights` are positive; they need not add up to 1.
LawPointer empirical(std::vector<double> values, const std::vector<double>& weights);

struct WeightedValues {
  std::vector<double> values;
  std::vector<double> weights;
};

// Of a sample that never decreases: each value once, with its total weight unless that is zero.
// The weights are scaled so that none overflows. With none given, each value counts once.
WeightedValues merge_ties(WeightedValues sample);

inline LawPointer constant(double value) { return empirical({value}, {1}); }

}  // namespace bigjump
