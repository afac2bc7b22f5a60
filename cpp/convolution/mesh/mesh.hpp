// Adaptive piecewise-polynomial approximation of a log density.
//
// Each round interpolates the log density at the Gauss nodes of each new panel. A panel is
// subdivided if its last Legendre coefficients could spoil a tail probability, or if a known kink
// or bump could hide between its nodes.
#pragma once

#include <functional>

#include "convolution/mesh/layout.hpp"
#include "convolution/mesh/precision.hpp"

namespace bigjump {

// Writes the log density at anchor + offsets[i], to a tolerance if it is not exact. It may be
// called on several threads at once.
using LogDensity =
    std::function<void(double anchor, const NodeArray& offsets, double tolerance, NodeArray& out)>;

struct DensityFit {
  DensityPointer density;  // Null if it vanished everywhere.
  // The largest relative error that a panel may leave in a tail.
  double residual;
};

// The density should have a mass of about 1.
DensityFit fit_density(const MeshHints& hints, const LogDensity& log_density,
                       const Precision& precision);

}  // namespace bigjump
