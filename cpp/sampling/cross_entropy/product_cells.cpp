#include "sampling/cross_entropy/product_cells.hpp"

#include "numerics/search.hpp"

namespace bigjump {

ProductCells::ProductCells(LawPointer left, LawPointer right)
    : laws_{std::move(left), std::move(right)}, edges_{1} {
  for (double log_odds = -5; log_odds < 667; log_odds += std::max(0.4, 0.03 * log_odds)) {
    edges_.push_back(1 / (1 + std::exp(log_odds)));
  }
  edges_.push_back(0);
  const std::uint16_t bins = std::uint16_t(edges_.size() - 1);
  std::vector<double> log_sizes[2];
  for (int side : {0, 1}) {
    log_sizes[side].resize(bins);
    laws_[side]->interval_means(edges_.data(), log_sizes[side].data(), bins);
    for (double& size : log_sizes[side]) size = std::log(std::clamp(std::abs(size), 1e-308, 1e308));
  }
  for (std::uint16_t i = 0; i < bins; ++i) {
    for (std::uint16_t j = 0; j < bins && edges_[i] * edges_[j] > 1e-300; ++j)
      cells_.push_back({i, j});
  }
  const auto log_size = [&](const auto& cell) {
    return log_sizes[0][cell[0]] + log_sizes[1][cell[1]];
  };
  std::stable_sort(cells_.begin(), cells_.end(),
                   [&](const auto& a, const auto& b) { return log_size(a) > log_size(b); });
  Real total = 0;
  for (const auto& [i, j] : cells_) {
    cumulative_.push_back(
        double(total += Real(edges_[i] - edges_[i + 1]) * (edges_[j] - edges_[j + 1])));
  }
}

void ProductCells::draw(const double* u, Stream& stream, double* out, std::size_t size) const {
  double tails[2][kBlockSize], other[kBlockSize];
  for (int side : {0, 1}) stream.fill(tails[side], size);
  for (std::size_t k = 0; k < size; ++k) {
    const auto& cell = cells_[count_not_above(cumulative_.data(), cells_.size() - 1, u[k])];
    for (int side : {0, 1}) {
      const double top = edges_[cell[side]], bottom = edges_[cell[side] + 1];
      tails[side][k] = std::min(bottom + tails[side][k] * (top - bottom), kGreatestTail);
    }
  }
  laws_[0]->isf_block(tails[0], out, size);
  laws_[1]->isf_block(tails[1], other, size);
  for (std::size_t k = 0; k < size; ++k) out[k] *= other[k];
}

}  // namespace bigjump
