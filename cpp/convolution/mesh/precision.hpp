// How exactly, and how far into the tails, a law is worked out.
#pragma once

#include <algorithm>
#include <cmath>

namespace bigjump {

struct Precision {
  // Each tail keeps its relative accuracy down to exp(-depth), and an absolute one beyond.
  double lower;
  double upper;
  // The refined run has tighter tolerances and other meshes. Its gap to the ordinary run is the
  // error estimate.
  bool refined = false;

  // For an operand whose errors count `copies` times in the result.
  Precision for_part(double copies) const {
    const double extra = std::log(std::max(copies, 1.0));
    return {lower + extra, upper + extra, refined};
  }
  // For a part that enters with the weight exp(log_weight), below 1.
  Precision for_weight(double log_weight) const {
    const auto reduced = [&](double depth) {
      return std::max(depth + log_weight, std::min(depth, 3.0));
    };
    return {reduced(lower), reduced(upper), refined};
  }
  double deepest() const { return std::max(lower, upper); }

  // On the last coefficients of a panel. The tails come out some tens of times better.
  double fit_tolerance() const { return refined ? 4e-12 : 1e-10; }
  double quadrature_tolerance() const { return refined ? 1e-14 : 3e-13; }
  // The log of the share of a tail that may be left out.
  double log_negligible() const { return refined ? -31 : -28; }
};

}  // namespace bigjump
