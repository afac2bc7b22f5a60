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

SizeBins::SizeBins(const Group& group, const std::vector<double>& levels, double step,
                   bool fine_ends) {
  const Law& law = *group.law;
  std::vector<double> level_tails = sf_of(law, levels);
  for (std::size_t j = 1; j < levels.size(); ++j) {
    level_tails[j] = std::min(level_tails[j], level_tails[j - 1]);
  }
  const double least = level_tails.back();
  std::vector<double> edges = log_odds_grid(group, step, least);
  for (std::size_t j = 0; fine_ends && j < levels.size(); ++j) {
    for (double share : {0x1p-4, 0x1p-8, 0x1p-12})
      edges.push_back(std::min(level_tails[j] * (1 + group.sign * share), kGreatestTail));
  }
  // No edge may cut through an atom: its halves would be tilted alike, at twice the cost.
  if (law.kind() != Kind::continuous) {
    std::vector<double> sizes = isf_of(law, edges);
    sizes.push_back(law.low());
    edges = sf_of(law, sizes);
  }
  const std::vector<double> near_limit = sf_of(law, sizes_near_limit(law, step));
  edges.insert(edges.end(), near_limit.begin(), near_limit.end());
  edges.insert(edges.end(), level_tails.begin(), level_tails.end());
  edges.erase(std::remove_if(edges.begin(), edges.end(), [&](double u) { return u < least; }),
              edges.end());
  edges.insert(edges.end(), {1, 0});
  std::sort(edges.begin(), edges.end(), std::greater<>());
  edges.erase(std::unique(edges.begin(), edges.end()), edges.end());

  const std::size_t bins = edges.size() - 1;
  cuts_.push_back(0);
  for (double u : level_tails) {
    cuts_.push_back(std::lower_bound(edges.begin(), edges.end(), u, std::greater<>()) -
                    edges.begin());
  }
  const std::size_t bounded = cuts_.back();
  cuts_.push_back(bins);

  std::vector<double> values(bins, 0);
  law.interval_means(edges.data(), values.data(), bounded);
  // The law's own ends may lie far from any draw.
  const std::vector<double> ends = isf_of(law, {1 - 1e-6, 1e-290});
  double widest = 0, size = ends[0];
  for (std::size_t j = 0; j < levels.size(); ++j) {
    for (std::size_t k = cuts_[j]; k < cuts_[j + 1]; size = values[k++])
      widest = std::max(widest, values[k] - size);
    widest_steps_.push_back(std::max(widest, std::min(levels[j], ends[1]) - size));
  }
  widest_steps_.push_back(0);
  for (std::size_t k = 0; k < bounded; ++k)
    values[k] = group.sign * std::min(values[k], levels.back());
  bins_ = Bins(std::move(edges), std::move(values));
}

BinRange SizeBins::range(std::size_t j, int state) const {
  if (j == 0) return state == Masses::all_small ? band(0) : BinRange{0, 0};
  return state == Masses::all_small ? BinRange{0, cuts_[j]} : band(j);
}

}  // namespace bigjump
