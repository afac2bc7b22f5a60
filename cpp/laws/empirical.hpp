// A law with finitely many atoms.
#pragma once

#include "laws/law.hpp"

namespace bigjump {

// `values` increase strictly and `weights` are positive; they need not add up to 1.
LawPointer empirical(std::vector<double> values, const std::vector<double>& weights);

inline LawPointer constant(double value) { return empirical({value}, {1}); }

}  // namespace bigjump
