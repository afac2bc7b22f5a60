// Bin k holds the tail probabilities from 2^-k down to half that, and the last holds all below too.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

namespace bigjump {

constexpr std::size_t kBins = 950;

inline std::uint16_t bin_of(double tail) {
  std::uint64_t bits;
  std::memcpy(&bits, &tail, sizeof bits);
  return std::uint16_t(std::min<std::uint64_t>(1022 - (bits >> 52), kBins - 1));
}

inline double bin_mass(std::size_t bin) {
  return std::ldexp(1, -int(std::min(bin + 1, kBins - 1)));
}

// The bin of a normal score, without its tail. No cell of the table holds two edges.
class ScoreBins {
 public:
  static const ScoreBins& table();

  std::uint16_t operator()(double z) const {
    const Cell& cell = cells_[int(std::min(std::max(0.0, z), kHighest) * kCellsPerUnit)];
    return std::uint16_t(cell.bin + (z > cell.edge));
  }

 private:
  static constexpr double kHighest = 37, kCellsPerUnit = 64;

  struct Cell {
    double edge;  // Where its bin ends.
    std::uint16_t bin;
  };

  ScoreBins();

  std::vector<Cell> cells_;
};

}  // namespace bigjump
