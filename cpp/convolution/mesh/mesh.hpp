// Fitting a log density on a mesh that adapts to it.
#pragma once

#include <functional>

#include "convolution/mesh/layout.hpp"
#include "convolution/mesh/precision.hpp"

namespace bigjump {

// Writes the log density at anchor + offsets[i], to a tolerance if it is not exact. It may be
// called on several threads at once.
using LogDensity =
    std::function<void(double anchor, const NodeArray& offsets, double tolerance, NodeArray& out)>;

struct Fit {
  DensityPointer density;  // Null if it vanished everywhere.
  // The largest relative error that a panel may leave in a tail.
  double residual;
};

// The density should have a mass of about 1.
Fit fit_density(const Outline& outline, const LogDensity& log_density, const Precision& precision);

}  // namespace bigjump
