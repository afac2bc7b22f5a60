#include "sampling/joint/nearest_factor.hpp"

#include <numeric>

namespace bigjump {

// Both the divergence and the density use Sherman and Morrison's inverse of the scores' matrix.
NearestFactor::NearestFactor(const VectorSampler& copula) {
  for (std::size_t j = 0; j < copula.dimension(); ++j) {
    std::vector<double>& row = rows_.emplace_back();
    for (const auto& [latent, entry] : copula.direction(j)) row.push_back(entry);
  }
  fit_loadings();
  std::vector<double> pulls;
  double trace = 0;
  for (std::size_t j = 0; j < rows_.size(); ++j) {
    const double variance = 1 - loadings_[j] * loadings_[j];
    spreads_.push_back(std::sqrt(variance));
    pulls.push_back(loadings_[j] / variance);
    precision_ += loadings_[j] * pulls[j];
    log_determinants_ += std::log(spreads_[j] / rows_[j][j]);
    trace += 1 / variance - 1;
  }
  log_determinants_ += std::log(precision_) / 2;
  const std::vector<double> spread_out = correlated(pulls);
  trace -= std::inner_product(pulls.begin(), pulls.end(), spread_out.begin(), 0.0) / precision_;
  divergence_ = trace / 2 + log_determinants_;
}

std::vector<double> NearestFactor::correlated(const std::vector<double>& v) const {
  std::vector<double> latents(v.size()), found;
  for (std::size_t j = 0; j < v.size(); ++j) {
    for (std::size_t m = 0; m <= j; ++m) latents[m] += rows_[j][m] * v[j];
  }
  for (const std::vector<double>& row : rows_)
    found.push_back(std::inner_product(row.begin(), row.end(), latents.begin(), 0.0));
  return found;
}

// Least squares on the correlations. Each loading moves half way to the best for the others, since
// whole steps would swing for ever.
void NearestFactor::fit_loadings() {
  constexpr double kMost = 0.999, kSettled = 1e-7, kMostWork = 3e7;
  const double size = double(rows_.size());
  for (std::size_t j = 0; j < rows_.size(); ++j) loadings_.push_back(0.5 - 0.3 * double(j) / size);
  double moved = 1;
  for (int round = 0; moved > kSettled && round < std::min(kMostWork / size / size, 500.0);
       ++round) {
    const std::vector<double> sums = correlated(loadings_);
    const double squares =
        std::inner_product(loadings_.begin(), loadings_.end(), loadings_.begin(), 0.0);
    moved = 0;
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      double& own = loadings_[j];
      const double best =
          std::clamp((sums[j] - own) / (squares - own * own + 1e-12), -kMost, kMost);
      moved = std::max(moved, std::abs(best - own));
      own += (best - own) / 2;
    }
  }
  if (std::accumulate(loadings_.begin(), loadings_.end(), 0.0) >= 0) return;
  for (double& own : loadings_) own = -own;
}

void NearestFactor::to_latents(const double* factor, double* z, std::size_t size) const {
  for (std::size_t j = 0; j < rows_.size(); ++j) {
    double rest[kBlockSize], *own = z + j * kBlockSize;
    for (std::size_t i = 0; i < size; ++i)
      rest[i] = loadings_[j] * factor[i] + spreads_[j] * own[i];
    for (std::size_t m = 0; m < j; ++m) {
      const double entry = rows_[j][m], *earlier = z + m * kBlockSize;
      for (std::size_t i = 0; i < size; ++i) rest[i] -= entry * earlier[i];
    }
    for (std::size_t i = 0; i < size; ++i) own[i] = rest[i] / rows_[j][j];
  }
}

void NearestFactor::add_log_ratios(const double* z, std::size_t stride, std::size_t size,
                                   double* out) const {
  double pulled[kBlockSize], scores[kBlockSize];
  std::fill_n(pulled, size, 0.0);
  for (std::size_t j = 0; j < rows_.size(); ++j) {
    std::fill_n(scores, size, 0.0);
    for (std::size_t m = 0; m <= j; ++m) {
      const double entry = rows_[j][m] / spreads_[j], *latent = z + m * stride;
      for (std::size_t i = 0; i < size; ++i) scores[i] += entry * latent[i];
    }
    const double pull = loadings_[j] / spreads_[j], *own = z + j * stride;
    for (std::size_t i = 0; i < size; ++i) {
      out[i] += (scores[i] * scores[i] - own[i] * own[i]) / 2;
      pulled[i] += pull * scores[i];
    }
  }
  for (std::size_t i = 0; i < size; ++i)
    out[i] += log_determinants_ - pulled[i] * pulled[i] / (2 * precision_);
}

}  // namespace bigjump
