// Details of a density that a mesh could step over, and how they move under convolution.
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
  double log_mass;      // Of the part of the law that has the kink.
  bool placed = false;  // Whether a panel is expected to end there.

  // The mass that goes astray if the kink is smoothed over `spacing`.
  double log_harm(double log_spacing) const {
    return std::min(log_mass, log_strength + (order + 1) * log_spacing);
  }
};

// A peak, with a width like a standard deviation.
struct Bump {
  double position;
  double width;
  double log_mass;

  // Whether its first multiples stay apart.
  bool is_narrow() const { return width < 0.3 * std::abs(position); }
};

// Above this order a kink spoils a fit gently, and halving panels finds it soon enough.
constexpr double kHighestOrder = 9;

Kink convolved(const Kink& first, const Kink& second, double log_weight);
Bump convolved(const Bump& first, const Bump& second, double log_weight);

// Each sorts by position, merges those that coincide or overlap, and keeps the `most` heaviest.
void tidy(std::vector<Kink>& kinks, std::size_t most);
void tidy(std::vector<Bump>& bumps, std::size_t most);

// A node of a mesh, with the mass that quadrature gives it.
struct Sample {
  double position;
  double log_density;
  double log_mass;
};

// One bump for each peak among samples that are in order.
std::vector<Bump> peaks_of(const std::vector<Sample>& samples);

}  // namespace bigjump
