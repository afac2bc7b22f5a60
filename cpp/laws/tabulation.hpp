// Chebyshev panels of a log density that is dear to call, and so is asked for many points at once.
#pragma once

#include <functional>
#include <optional>

#include "laws/axis.hpp"
#include "numerics/chebyshev.hpp"

namespace bigjump {

struct DensitySource {
  // Anything that is not finite counts as a density of zero.
  std::function<std::vector<double>(const std::vector<double>& x)> log_pdf;
  // Positions on the axis, increasing, at which panels must meet. The table ends where the density
  // first fades, or drowns in its noise, beyond all of them.
  std::vector<double> joints;
  // Whether `log_pdf` is worth asking where the density itself underflows.
  bool reaches_far;
};

// The log density of the position on the axis.
struct DensityTable {
  std::vector<double> edges;
  std::vector<PiecewiseChebyshev::Series> values;
  // For each panel, the miss that was put down to the density's own noise.
  std::vector<double> noises;
  // At the lower and the upper end: the rate at which it falls, and how fast that rate grows.
  std::array<double, 2> decays;
  std::array<double, 2> drifts;
};

// Nothing, if the density is too rough.
std::optional<DensityTable> tabulate_density(const Axis& axis, const DensitySource& source);

}  // namespace bigjump
