#include "sampling/binned_tilt.hpp"

namespace bigjump {

Bins::Bins(std::vector<double> edges, std::vector<double> values)
    : edges_(std::move(edges)), values_(std::move(values)), log_masses_(values_.size()) {
  // Rounding may put two edges out of order.
  for (std::size_t k = 0; k < size(); ++k) log_masses_[k] = std::max(mass(k), 0.0);
  kernels().log(log_masses_.data(), log_masses_.data(), size(), {}, {});
}

Bins Bins::merged(std::size_t each) const {
  std::vector<double> edges{edges_.front()}, values;
  for (std::size_t first = 0; first < size(); first += each) {
    const std::size_t last = std::min(first + each, size());
    double sum = 0;
    for (std::size_t k = first; k < last; ++k) sum += mass(k) * values_[k];
    values.push_back(sum / (edges_[first] - edges_[last]));
    edges.push_back(edges_[last]);
  }
  return {std::move(edges), std::move(values)};
}

Bins Bins::capped(double cap) const {
  Bins bins = *this;
  for (double& value : bins.values_) value = std::min(value, cap);
  return bins;
}

void Bins::rebase(double origin, double cap) {
  for (double& value : values_) value = std::min(value - origin, cap);
}

// Masses go down to 1e-300 and the tilt may make up for that, so the two meet as logarithms.
void BinnedTilt::assign(const Bins& bins, double theta, BinRange range) {
  bins_ = &bins;
  first_ = range.first;
  shares_.resize(range.size());
  log_mass_ = -kInfinity;
  if (shares_.empty()) return;
  double largest = -kInfinity, total = 0;
  for (std::size_t k = 0; k < shares_.size(); ++k) {
    shares_[k] = bins.log_mass(range.first + k) + theta * bins.value(range.first + k);
    largest = std::max(largest, shares_[k]);
  }
  kernels().exp(shares_.data(), shares_.data(), shares_.size(), {1, -largest}, {});
  for (std::size_t k = shares_.size(); k-- > 0;) total += shares_[k];
  const double inverse = 1 / total;
  for (double& share : shares_) share *= inverse;
  log_mass_ = theta == 0 ? std::log(bins.edge(range.first) - bins.edge(range.last))
                         : largest + std::log(total);
}

double BinnedTilt::mean() const {
  const double* value = values();
  double sum = 0;
  for (std::size_t k = 0; k < shares_.size(); ++k) sum += shares_[k] * value[k];
  return sum;
}

BinnedTilt::Moments BinnedTilt::moments() const {
  const double* value = values();
  double mean = 0, unit = 0, variance = 0;  // In units of the mean size: squares may overflow.
  for (std::size_t k = 0; k < shares_.size(); ++k) {
    mean += shares_[k] * value[k];
    unit += shares_[k] * std::abs(value[k]);
  }
  if (unit < std::numeric_limits<double>::min()) return {mean, 0};
  const double inverse = 1 / unit;
  for (std::size_t k = 0; k < shares_.size(); ++k) {
    const double gap = (value[k] - mean) * inverse;
    variance += shares_[k] * gap * gap;
  }
  return {mean, unit * std::sqrt(std::min(variance, 1e300))};
}

}  // namespace bigjump
