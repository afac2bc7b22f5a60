// Where the panels of a mesh go, and how they are cut.
#pragma once

#include <optional>

#include "convolution/mesh/density.hpp"

namespace bigjump {

// What is known of a density before it is evaluated.
struct Outline {
  End low;
  End high;
  Bump centre;
  std::vector<Kink> kinks;  // By position.
  std::vector<Bump> bumps;
  std::vector<Point> edges;   // Advice.
  std::vector<Point> breaks;  // Edges that must be there.
  double noise = 0;           // In the log density.
  double blur = kEpsilon;     // By how much of its anchor a place is rounded when it is evaluated.
  double seconds_per_point = 0;
};

// The span of a panel to be. It is linear if it touches its anchor, and logarithmic otherwise.
struct Plot : Span {
  std::optional<double> far_anchor;  // One that lies at the far end.
  int failures = 0;                  // How often a plot at this anchor has been too long.
};

// A new anchor. A kink's has no width. Around a bump's, panels start that wide.
struct Stake {
  double position;
  double width;
};

// Each of these gives plots from left to right.
std::vector<Plot> first_plots(const Outline& outline);
// `fraction` is about a half.
std::vector<Plot> split(const Plot& plot, double fraction);
std::vector<Plot> staked(const Plot& plot, std::vector<Stake> stakes);

// Whether the position lies inside the span by more than rounding.
bool holds(const Span& span, double position);
// Whether it lies inside or at an end.
bool touches(const Span& span, double position);

// Edges that would give each panel the same error. A panel could be `room` times as long.
std::vector<Point> balanced_edges(const std::vector<Panel>& panels,
                                  const std::vector<double>& room);

}  // namespace bigjump
