// Kesten's constant to a tolerance, from the tails of all the sums that could attain it.
#pragma once

#include <optional>

#include "laws/law.hpp"

namespace bigjump {

// The log of the greatest a_n / (1 + epsilon)^n, and where it lies: x is infinite if a_n = n.
struct KestenPeak {
  double log;
  std::size_t n;
  double x;
};

// For a non-negative law with no upper end. Empty if it has an atom above its least value or many
// kinks, if the sums are too many or too narrow for collocation, or if `rtol` is not met.
std::optional<KestenPeak> collocated_constant(const Law& law, double epsilon, double rtol);

}  // namespace bigjump
