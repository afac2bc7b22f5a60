#include "convolution/mesh/trial.hpp"

#include "numerics/quadrature.hpp"

namespace bigjump {
namespace {

const NodeArray kLogWeights = [] {
  NodeArray logs;
  const GaussLegendre<kPanelNodes> unit;
  for (std::size_t i = 0; i < kPanelNodes; ++i) logs[i] = std::log(2 * unit.weights[i]);
  return logs;
}();

}  // namespace

void Trial::take(const NodeArray& log_densities, double blur) {
  evaluated = true;
  values = log_densities;
  double top = -kInfinity;
  for (std::size_t i = 0; i < kPanelNodes; ++i) {
    if (!(values[i] < kInfinity)) values[i] = -kInfinity;
    const double step = series.logarithmic ? gauss_rule().nodes[i] * series.half : 0;
    log_masses[i] = values[i] + step + series.log_stretch + kLogWeights[i];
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
  // The values are rounded, and so are the places. A panel over many sizes of value is not let
  // off for its largest, nor for its most blurred end.
  const double size = std::min(std::max(std::abs(highest), std::abs(lowest)),
                               8 * std::min(std::abs(highest), std::abs(lowest)) + 1000);
  const double far = distances.back();
  const double shift = (blur * std::abs(plot.anchor) + kEpsilon * far) / stretch_at(series, far);
  noise = 8 * kEpsilon * size + 4 * std::min(highest - lowest, size) * shift;
}

double Trial::log_tail_near(double distance) const {
  double inside = 0, outside = 0;
  for (std::size_t i = 0; i < kPanelNodes; ++i)
    (distances[i] < distance ? inside : outside) += shares[i];
  return std::min(log_add(log_inside, log_mass + std::log(inside)),
                  log_add(log_outside, log_mass + std::log(outside)));
}

double Trial::weight() const {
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

void Trial::flatten() {
  values.fill(highest = lowest = log_mass - std::log(plot.far - plot.near));
  interpolate(series, values);
}

}  // namespace bigjump
