// Euler contributions to a distortion risk measure: the integrals of E[X | S = s] against
// -d g(P(S > s)), for each leaf X (Tsanakas and Barnett, 2003).
#pragma once

#include "laws/integrals/tail_view.hpp"
#include "model/dependent_total.hpp"

namespace bigjump {

struct DistortedGoal {
  std::vector<std::size_t> leaves;  // Those to work out. Their contributions must be finite.
  std::vector<double> means;        // Of each of those. They need not be finite.
  double middle;                    // A tail probability that g takes to about a half.
  double size;                      // Of the measure of the total.
  double rtol;                      // Relative to that size.
  // Such leaves need not add up to the total, and may lie in its gaps. Each is owed `rtol` of
  // itself.
  bool are_derivatives;
};

// `g` distorts the upper tail.
std::vector<Approximate> distorted_shares(const DependentTotal& total, const Distortion& g,
                                          const DistortedGoal& goal);

}  // namespace bigjump
