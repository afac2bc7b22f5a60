#include "sampling/asmussen_kroese/size_bins.hpp"

#include <functional>

namespace bigjump {
namespace {

// Tail probabilities evenly spaced in log-odds, down to `least`.
std::vector<double> log_odds_grid(const Group& group, double step, double least) {
  constexpr double kDeepest = 667;  // log(1e290)
  // Tilting moves a loss up its law, and a gain down it.
  const double first = group.sign > 0 && group.law->low() >= 0 ? -3 : -25;
  const double common = 10 + std::log1p(group.mean_count),
               last = std::min(-std::log(least), kDeepest);
  std::vector<double> grid;
  for (double odds = first; odds < last; odds += std::abs(odds) < common ? step : 2 * step) {
    grid.push_back(odds);
  }
  kernels().exp(grid.data(), grid.data(), grid.size(), {}, {1, 1});
  for (double& u : grid) u = 1 / u;
  return grid;
}

// Under a limit, tilting piles the mass against it more steeply than the law itself falls.
std::vector<double> sizes_near_limit(const Law& law, double step) {
  std::vector<double> sizes;
  if (law.high() == kInfinity) return sizes;
  const double shrink = std::exp(-step), width = law.high() - law.low();
  for (double share = shrink; share > 1e-4; share *= shrink)
    sizes.push_back(law.high() - share * width);
  sizes.push_back(std::nextafter(law.high(), -kInfinity));
  return sizes;
}

}  // namespace

SizeBins::SizeBins(const Group& group, const std::vector<double>& levels, double step) {
  const Law& law = *group.law;
  std::vector<double> level_tails = sf_of(law, levels);
  for (std::size_t j = 1; j < levels.size(); ++j) {
    level_tails[j] = std::min(level_tails[j], level_tails[j - 1]);
  }
  const double least = level_tails.back();
  edges_ = log_odds_grid(group, step, least);
  // No edge may cut through an atom: its halves would be tilted alike, at twice the cost.
  if (law.kind() != Kind::continuous) {
    std::vector<double> sizes = isf_of(law, edges_);
    sizes.push_back(law.low());
    edges_ = sf_of(law, sizes);
  }
  const std::vector<double> near_limit = sf_of(law, sizes_near_limit(law, step));
  edges_.insert(edges_.end(), near_limit.begin(), near_limit.end());
  edges_.insert(edges_.end(), level_tails.begin(), level_tails.end());
  edges_.erase(std::remove_if(edges_.begin(), edges_.end(), [&](double u) { return u < least; }),
               edges_.end());
  edges_.insert(edges_.end(), {1, 0});
  std::sort(edges_.begin(), edges_.end(), std::greater<>());
  edges_.erase(std::unique(edges_.begin(), edges_.end()), edges_.end());

  const std::size_t bins = edges_.size() - 1;
  cuts_.push_back(0);
  for (double u : level_tails) {
    cuts_.push_back(std::lower_bound(edges_.begin(), edges_.end(), u, std::greater<>()) -
                    edges_.begin());
  }
  const std::size_t bounded = cuts_.back();
  cuts_.push_back(bins);

  labels_.assign(bins, 0);
  law.interval_means(edges_.data(), labels_.data(), bounded);
  for (std::size_t k = 0; k < bounded; ++k)
    labels_[k] = group.sign * std::min(labels_[k], levels.back());
  for (std::size_t k = 0; k < bins; ++k) log_masses_.push_back(edges_[k] - edges_[k + 1]);
  kernels().log(log_masses_.data(), log_masses_.data(), bins, {}, {});
}

BinRange SizeBins::range(std::size_t j, int state) const {
  if (j == 0) return state == Masses::all_small ? shell(0) : BinRange{0, 0};
  return state == Masses::all_small ? BinRange{0, cuts_[j]} : shell(j);
}

double SizeBins::tilted(BinRange range, double tilt, std::vector<double>& shares) const {
  shares.resize(range.size());
  if (shares.empty()) return -kInfinity;
  double largest = -kInfinity, total = 0;
  for (std::size_t k = 0; k < shares.size(); ++k) {
    shares[k] = log_masses_[range.first + k] + tilt * labels_[range.first + k];
    largest = std::max(largest, shares[k]);
  }
  kernels().exp(shares.data(), shares.data(), shares.size(), {1, -largest}, {});
  for (std::size_t k = shares.size(); k-- > 0;) total += shares[k];
  const double inverse = 1 / total;
  for (double& share : shares) share *= inverse;
  if (tilt == 0) return std::log(edges_[range.first] - edges_[range.last]);
  return largest + std::log(total);
}

}  // namespace bigjump
