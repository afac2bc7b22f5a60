// Kinks and narrow bumps of a density, which could hide between the nodes of a mesh, and how they
// move under convolution.
#pragma once

#include <vector>

#include "convolution/mesh/panel.hpp"

namespace bigjump {

// To one side of `position` the density gains exp(log_strength) d^order / order!. A jump has
// order 0. An atom has order -1, and its mass for a strength.
struct Kink {
  double position;
  double order;
  double log_strength;
  double log_mass;           // Of the part of the law that has the kink.
  bool is_anchored = false;  // Whether the mesh has an anchor there.

  // The log of the mass that is misplaced if the kink is smoothed over one spacing of the nodes.
  double log_smoothing_error(double log_spacing) const {
    return std::min(log_mass, log_strength + (order + 1) * log_spacing);
  }
};

// A peak, with a width like a standard deviation.
struct Bump {
  double position;
  double width;
  double log_mass;

  // Whether the first few convolution powers have peaks that do not overlap.
  bool is_narrow() const { return width < 0.3 * std::abs(position); }
};

// A kink of higher order is not tracked: it is smooth enough for bisection to find.
constexpr double kHighestOrder = 9;

// Positions add. Since d^a / a! * d^b / b! = d^(a + b + 1) / (a + b + 1)!, orders add and gain one.
// The widths of bumps add in squares.
Kink convolved(const Kink& first, const Kink& second, double log_weight);
Bump convolved(const Bump& first, const Bump& second, double log_weight);

// Each sorts by position, merges those that coincide or overlap, and keeps the `most` heaviest.
void consolidate(std::vector<Kink>& kinks, std::size_t most);
void consolidate(std::vector<Bump>& bumps, std::size_t most);

// A node of a mesh, with the mass that quadrature gives it.
struct Sample {
  double position;
  double log_density;
  double log_mass;
};

// One bump for each peak among samples that are in order.
std::vector<Bump> peaks_of(const std::vector<Sample>& samples);

}  // namespace bigjump
