#include "sampling/joint/dyadic_bins.hpp"

#include "numerics/lazy.hpp"
#include "numerics/special.hpp"

namespace bigjump {

namespace {

// Never freed, as a daemon thread may still be using it while the process exits.
const auto* const kept_score_bins = new Lazy<ScoreBins>;

}  // namespace

const ScoreBins& ScoreBins::table() {
  return kept_score_bins->get([] { return ScoreBins(); });
}

ScoreBins::ScoreBins() {
  std::vector<double> edges(kBins, INFINITY);
  for (std::size_t bin = 0; bin + 1 < kBins; ++bin)
    edges[bin] = double(normal_quantile(Tails::from_upper(bin_mass(bin))));
  std::uint16_t bin = 0;
  for (int cell = 0; cell <= kHighest * kCellsPerUnit; ++cell) {
    while (edges[bin] < cell / kCellsPerUnit) ++bin;
    cells_.push_back({edges[bin], bin});
  }
}

}  // namespace bigjump
