#include "convolution/mesh/panel_fit.hpp"

namespace bigjump {

void PanelFit::set_values(const NodeArray& log_densities, double anchor_rounding) {
  evaluated = true;
  values = log_densities;
  double top = -kInfinity;
  for (std::size_t i = 0; i < kPanelNodes; ++i) {
    if (!(values[i] < kInfinity)) values[i] = -kInfinity;
    const double step = series.logarithmic ? gauss_rule().nodes[i] * series.half : 0;
    log_masses[i] = values[i] + step + series.log_jacobian + log_gauss_weights()[i];
    top = std::max(top, log_masses[i]);
    highest = std::max(highest, values[i]);
    lowest = std::min(lowest, values[i]);
  }
  if (top == -kInfinity) return shares.fill(0);
  kernels().exp(log_masses.data(), shares.data(), kPanelNodes, {1, -top}, {});
  double sum = 0;
  for (double share : shares) sum += share;
  for (double& share : shares) share /= sum;
  log_mass = top + std::log(sum);
  if (!(lowest > -kFarthest)) return;

  error = interpolate(series, values);
  // The last coefficients may be small by chance, in a polynomial that soars past its last node.
  constexpr double kSteepestEnd = 0.1;  // As a share of the range of the values.
  const double rise = std::max(value_at(series, -1), value_at(series, 1)) - highest;
  if (rise > 1 + kSteepestEnd * (highest - lowest)) error = std::max(error, rise);
  // The noise comes from rounding the values and the nodes. Where the values span many orders of
  // magnitude, the largest must not excuse an error in the smallest, so `size` is capped.
  const double size = std::min(std::max(std::abs(highest), std::abs(lowest)),
                               8 * std::min(std::abs(highest), std::abs(lowest)) + 1000);
  const double far = distances.back();
  const double shift =
      (anchor_rounding * std::abs(candidate.anchor) + kEpsilon * far) / jacobian_at(series, far);
  noise = 8 * kEpsilon * size + 4 * std::min(highest - lowest, size) * shift;
}

double PanelFit::log_tail_near(double distance) const {
  double inside = 0, outside = 0;
  for (std::size_t i = 0; i < kPanelNodes; ++i)
    (distances[i] < distance ? inside : outside) += shares[i];
  return std::min(log_add(log_inside, log_mass + std::log(inside)),
                  log_add(log_outside, log_mass + std::log(outside)));
}

double PanelFit::sensitivity() const {
  constexpr double kNodesInAWave = 3;
  const auto relative = [&](double log) { return std::exp(std::min(log - log_mass, 600.0)); };
  NodeArray outside;
  double sum = relative(log_outside), most = 0;
  for (std::size_t i = kPanelNodes; i-- > 0;) outside[i] = sum += shares[i];
  sum = relative(log_inside);
  for (std::size_t i = 0; i < kPanelNodes; ++i) {
    sum += shares[i];
    if (shares[i] > 0) most = std::max(most, shares[i] / std::min(sum, outside[i]));
  }
  return std::min(kNodesInAWave * most, 1.0);
}

void PanelFit::flatten() {
  values.fill(highest = lowest = log_mass - std::log(candidate.far - candidate.near));
  interpolate(series, values);
}

}  // namespace bigjump
