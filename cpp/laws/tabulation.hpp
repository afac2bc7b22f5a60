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
  // Whether so little lies beyond x, on that side, that the table may end there.
  std::function<bool(double x, Side side)> is_far_out;
};

// The log density of the position on the axis.
struct DensityTable {
  std::vector<double> edges;
  std::vector<PiecewiseChebyshev::Series> values;
  // At the lower and the upper end: the rate at which it falls, and how fast that is changing.
  std::array<double, 2> decays;
  std::array<double, 2> drifts;
  // The worst miss that was put down to the density's own noise, but for the far tails.
  double noise;
};

// Nothing, if the density is too rough.
std::optional<DensityTable> tabulate_density(const Axis& axis, const DensitySource& source);

}  // namespace bigjump
