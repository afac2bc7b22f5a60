// A margin's quantiles on many cells of equal probability.
#pragma once

#include "laws/margin.hpp"

namespace bigjump {

// Cell k holds the levels from k / size to (k + 1) / size. Lists of cells are sorted.
class QuantileGrid {
 public:
  QuantileGrid(const Margin& margin, double size) : margin_(margin), size_(size) {}

  // The least or the greatest value in each cell, to about nine digits.
  std::vector<double> edges(std::vector<double> cells, Side side) const;
  std::vector<double> means(std::vector<double> cells) const;

 private:
  Tails level(double position) const {
    return {position / Real(size_), (size_ - Real(position)) / size_};
  }
  double exact(double position, int direction) const;
  std::vector<double> values(const std::vector<double>& positions, int direction) const;
  void fill(const double* positions, double* out, std::size_t last, int direction) const;

  const Margin& margin_;
  double size_;
};

}  // namespace bigjump
