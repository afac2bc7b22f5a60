// A quadrature rule for g'(sf(x)) dx between two points, on one lattice.
#pragma once

#include "convolution/derivatives/parts.hpp"
#include "laws/integrals/tail_view.hpp"

namespace bigjump::derivatives {

struct SlopeRule {
  std::vector<double> positions;  // In steps from the origin.
  std::vector<double> weights;
  std::vector<double> doubts;  // The share of each weight that a hidden ripple may change.
  double total_weight = 0;
  double undamped_weight = 0;

  double area = 0;  // Under g(sf), from the origin at the least.
  double first_tail = 1;
  double last_tail = 1;
  // A shift of the whole must give the fall of g. The slopes miss a step of g, and blur a kink.
  // This is what they miss, over the greatest density.
  double miss = 0;
  // If the tail sinks into the lattice's noise, the rule ends there, and leaves about this area.
  std::optional<double> left_out;
};

// From -infinity it takes in the origin. Empty if the lattice is unsound.
std::optional<SlopeRule> slope_rule(Parts& parts, const Distortion& g, const spline::Grid& grid,
                                    double from, double to);

}  // namespace bigjump::derivatives
