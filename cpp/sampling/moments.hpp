// Running moments of non-negative values given as logarithms.
#pragma once

#include <cstddef>

#include "numerics/logspace.hpp"

namespace bigjump {

// Everything is relative to the largest value seen, so that values near 1e-300 have a variance.
struct Moments {
  double log_scale = -kInfinity;
  double count = 0;
  double hits = 0;  // How many values were not zero.
  double mean = 0;
  double squares = 0;  // The sum of squared deviations from the mean.

  // Overwrites `log_values`.
  void add(double* log_values, std::size_t size);
  void merge(const Moments& other);

  double variance() const { return count > 1 ? squares / (count - 1) : 0; }
};

}  // namespace bigjump
