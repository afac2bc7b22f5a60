#include "laws/events/cell_series.hpp"

namespace bigjump::events {

CellRule::CellRule() {
  constexpr std::size_t kDegree = kCellNodes - 1;
  const auto halved = [](std::size_t i) { return i % kDegree ? 1 : 0.5; };
  for (std::size_t i = 0; i < kCellNodes; ++i) {
    const Real angle = kPi * (kDegree - i) / kDegree;
    shares[i] = double((1 + std::cos(angle)) / 2);
    Real weight = 0;
    for (std::size_t k = 0; k < kCellNodes; ++k) {
      const Real share = 2 * halved(i) * halved(k) * std::cos(k * angle) / kDegree;
      to_series[k][i] = double(share);
      if (k % 2 == 0) weight += share / (1 - Real(k * k));
    }
    weights[i] = double(weight);
  }
}

const CellRule kCellRule;

CellSeries series_through(const CellValues& values) {
  CellSeries series{};
  for (std::size_t k = 0; k < kCellNodes; ++k)
    series[k] = weighted(kCellRule.to_series[k], values.data());
  return series;
}

CellSeries integral_from(Side end, const CellSeries& series, double scale) {
  const double sign = end == Side::lower ? 1 : -1;
  CellSeries integral{};
  for (std::size_t k = kCellNodes; k > 0; --k) {
    const double before = k == 1 ? 2 * series[0] : series[k - 1];
    integral[k] = sign * scale * (before - (k < kCellNodes ? series[k + 1] : 0)) / double(2 * k);
    integral[0] -= k % 2 ? -sign * integral[k] : integral[k];
  }
  return integral;
}

}  // namespace bigjump::events
