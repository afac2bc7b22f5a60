#include "sampling/asmussen_kroese/band_payoff.hpp"

namespace bigjump {

BandPayoff::BandPayoff(const Problem& problem, const std::vector<SizeBins>& bins, std::size_t band,
                       std::size_t first_group, std::size_t last_group)
    : problem_(problem), caps_(bins.size(), 0), tops_(bins.size(), 0), bottoms_(tops_) {
  double terms = 0;
  for (const Group& group : problem.model.groups) terms += group.mean_count;
  const double share = band == 0 ? 1 / std::max(terms, 1.0) : 0.5;
  for (std::size_t g = first_group; g < last_group; ++g) {
    const BinRange range = bins[g].band(band);
    const double top = bins[g].bins().edge(range.first), bottom = bins[g].bins().edge(range.last);
    caps_[g] = bottom + share * (top - bottom);
    tops_[g] = top;
    bottoms_[g] = bottom;
    if (caps_[g] == 0) continue;
    candidates_.push_back(g);
    log_normalizer_ = log_add(log_normalizer_, log_count(g) + std::log(caps_[g]));
  }
}

}  // namespace bigjump
