#include "sampling/joint/nearest_factors.hpp"

namespace bigjump {
namespace {

// The sum of the outer products of weighted rows.
struct Gram {
  void add(const NearestFactors::ByFactor& row, double weight) {
    first += weight * row[0] * row[0];
    mixed += weight * row[0] * row[1];
    second += weight * row[1] * row[1];
  }

  double first = 0, mixed = 0, second = 0;
};

}  // namespace

// Both the divergence and the density use Woodbury's inverse of the scores' matrix.
NearestFactors::NearestFactors(const VectorSampler& copula, std::size_t count) : count_(count) {
  for (std::size_t j = 0; j < copula.dimension(); ++j) {
    std::vector<double>& row = rows_.emplace_back();
    for (const auto& [latent, entry] : copula.direction(j)) row.push_back(entry);
  }
  fit_loadings();
  for (const auto [a, b] : loadings_) spreads_.push_back(std::sqrt(1 - a * a - b * b));
  rotate();
  std::vector<ByFactor> pulls = loadings_;
  for (std::size_t j = 0; j < rows_.size(); ++j) {
    const double variance = spreads_[j] * spreads_[j];
    for (std::size_t k = 0; k < count_; ++k)
      precisions_[k] += loadings_[j][k] * (pulls[j][k] /= variance);
    log_determinants_ += std::log(spreads_[j] / rows_[j][j]);
    divergence_ += (1 / variance - 1) / 2;
  }
  log_determinants_ += std::log(precisions_[0] * precisions_[1]) / 2;
  divergence_ += log_determinants_;
  const std::vector<ByFactor> sums = correlated(pulls);
  for (std::size_t j = 0; j < rows_.size(); ++j) {
    for (std::size_t k = 0; k < count_; ++k)
      divergence_ -= pulls[j][k] * sums[j][k] / precisions_[k] / 2;
  }
}

bool NearestFactors::rises_with(std::size_t factor) const {
  return std::all_of(loadings_.begin(), loadings_.end(),
                     [&](const ByFactor& own) { return own[factor] >= 0; });
}

auto NearestFactors::correlated(const std::vector<ByFactor>& columns) const
    -> std::vector<ByFactor> {
  std::vector<ByFactor> latents(rows_.size()), found(rows_.size());
  for (std::size_t j = 0; j < rows_.size(); ++j) {
    for (std::size_t m = 0; m <= j; ++m) {
      for (std::size_t k : {0, 1}) latents[m][k] += rows_[j][m] * columns[j][k];
    }
  }
  for (std::size_t j = 0; j < rows_.size(); ++j) {
    for (std::size_t m = 0; m <= j; ++m) {
      for (std::size_t k : {0, 1}) found[j][k] += rows_[j][m] * latents[m][k];
    }
  }
  return found;
}

// Least squares on the correlations. A line's loadings move half way to the best for the others',
// since whole steps would swing for ever.
void NearestFactors::fit_loadings() {
  constexpr double kLongest = 0.999, kSettled = 1e-7, kMostWork = 3e7, kRidge = 1e-9;
  const double size = double(rows_.size());
  for (double j = 0; j < size; ++j)
    loadings_.push_back({0.5 - 0.3 * j / size, count_ > 1 ? 0.2 * std::cos(j * j) : 0});
  double moved = 1;
  for (int round = 0; moved > kSettled && round < std::min(kMostWork / size / size, 500.0);
       ++round) {
    const std::vector<ByFactor> sums = correlated(loadings_);
    Gram all{kRidge, 0, kRidge};
    for (const ByFactor& own : loadings_) all.add(own, 1);
    moved = 0;
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      ByFactor& own = loadings_[j];
      Gram others = all;
      others.add(own, -1);
      const double a = sums[j][0] - own[0], b = sums[j][1] - own[1];
      const ByFactor best{others.second * a - others.mixed * b,
                          others.first * b - others.mixed * a};
      const double divisor = std::max({others.first * others.second - others.mixed * others.mixed,
                                       std::hypot(best[0], best[1]) / kLongest, 1e-300});
      for (std::size_t k : {0, 1}) {
        moved = std::max(moved, std::abs(best[k] / divisor - own[k]));
        own[k] = (own[k] + best[k] / divisor) / 2;
      }
    }
  }
}

// So that the factors are independent given the scores, and most lines rise with the first.
void NearestFactors::rotate() {
  Gram precision;
  for (std::size_t j = 0; j < rows_.size(); ++j)
    precision.add(loadings_[j], std::pow(spreads_[j], -2));
  const double angle = std::atan2(2 * precision.mixed, precision.first - precision.second) / 2,
               cosine = std::cos(angle), sine = std::sin(angle);
  double sum = 0;
  for (ByFactor& own : loadings_) {
    own = {cosine * own[0] + sine * own[1], cosine * own[1] - sine * own[0]};
    sum += own[0];
  }
  for (ByFactor& own : loadings_) own[0] *= sum < 0 ? -1 : 1;
}

void NearestFactors::to_latents(const double* factors, double* z, std::size_t size) const {
  for (std::size_t j = 0; j < rows_.size(); ++j) {
    double rest[kBlockSize], *own = z + j * kBlockSize;
    const auto [a, b] = loadings_[j];
    for (std::size_t i = 0; i < size; ++i)
      rest[i] = a * factors[i] + b * factors[kBlockSize + i] + spreads_[j] * own[i];
    for (std::size_t m = 0; m < j; ++m) {
      const double entry = rows_[j][m], *earlier = z + m * kBlockSize;
      for (std::size_t i = 0; i < size; ++i) rest[i] -= entry * earlier[i];
    }
    for (std::size_t i = 0; i < size; ++i) own[i] = rest[i] / rows_[j][j];
  }
}

void NearestFactors::add_log_ratios(const double* z, std::size_t stride, std::size_t size,
                                    double* out) const {
  double pulled[2][kBlockSize], scores[kBlockSize];
  for (double* row : pulled) std::fill_n(row, size, 0.0);
  for (std::size_t j = 0; j < rows_.size(); ++j) {
    std::fill_n(scores, size, 0.0);
    for (std::size_t m = 0; m <= j; ++m) {
      const double entry = rows_[j][m] / spreads_[j], *latent = z + m * stride;
      for (std::size_t i = 0; i < size; ++i) scores[i] += entry * latent[i];
    }
    const double a = loadings_[j][0] / spreads_[j], b = loadings_[j][1] / spreads_[j],
                 *own = z + j * stride;
    for (std::size_t i = 0; i < size; ++i) {
      out[i] += (scores[i] * scores[i] - own[i] * own[i]) / 2;
      pulled[0][i] += a * scores[i];
      pulled[1][i] += b * scores[i];
    }
  }
  for (std::size_t i = 0; i < size; ++i) {
    out[i] += log_determinants_;
    for (std::size_t k : {0, 1}) out[i] -= pulled[k][i] * pulled[k][i] / (2 * precisions_[k]);
  }
}

// The ratio of the densities has a variance of about exp(2 divergence). A second factor makes the
// boxes coarser, and so must earn its place.
std::shared_ptr<const NearestFactors> nearest_factors(const VectorSampler& copula) {
  constexpr double kNear = 2e-3, kTooFar = 2;
  auto found = std::make_shared<const NearestFactors>(copula, 1);
  if (found->divergence() > kNear) {
    auto two = std::make_shared<const NearestFactors>(copula, 2);
    if (two->divergence() < 0.7 * found->divergence()) found = std::move(two);
  }
  return found->divergence() < kTooFar ? found : nullptr;
}

}  // namespace bigjump
