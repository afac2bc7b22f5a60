#include "sampling/joint/dyadic_bins.hpp"

#include "numerics/special.hpp"

namespace bigjump {

const ScoreBins& ScoreBins::table() {
  static const ScoreBins kTable;
  return kTable;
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
