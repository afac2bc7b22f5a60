// The geometry of a mesh: its first panels, and how a panel is subdivided.
#pragma once

#include <optional>

#include "convolution/mesh/density.hpp"

namespace bigjump {

// What is known of a density before it is evaluated.
struct MeshHints {
  End low;
  End high;
  Bump centre;
  std::vector<Kink> kinks;  // By position.
  std::vector<Bump> bumps;
  std::vector<Point> suggested_edges;  // Dropped where they crowd.
  std::vector<Point> required_edges;   // Where the density is not smooth.
  double noise = 0;                    // In the log density.
  double anchor_rounding = kEpsilon;   // Relative rounding of the anchor in an evaluation.
  double seconds_per_point = 0;
};

// The span of a panel that is still to be fitted. Its variable is the distance if it touches its
// anchor, and otherwise the log of the distance.
struct CandidatePanel : Span {
  std::optional<double> far_anchor;  // Another anchor, at its far end.
  int failures = 0;                  // How often a fit at this anchor has failed.
};

// An anchor to insert. `width` is 0 at a kink. At a bump it is the length of the first panels.
struct NewAnchor {
  double position;
  double width;
};

// Each of these returns candidates from left to right.
std::vector<CandidatePanel> initial_candidates(const MeshHints& hints);
// In two, at `fraction` of its variable. That is about a half.
std::vector<CandidatePanel> split(const CandidatePanel& candidate, double fraction);
std::vector<CandidatePanel> split_at_anchors(const CandidatePanel& candidate,
                                             std::vector<NewAnchor> new_anchors);

// Whether the position lies inside the span by more than rounding.
bool contains(const Span& span, double position);
// Whether it lies inside or at an end.
bool touches(const Span& span, double position);

// Edges that would equidistribute the error, given that panel k could be growth[k] times as long.
std::vector<Point> balanced_edges(const std::vector<Panel>& panels,
                                  const std::vector<double>& growth);

}  // namespace bigjump
