// The transport problem between two sets of cells, by the network simplex method. Costs are asked
// for a row at a time and never stored, so memory is linear in the cells.
#pragma once

#include <functional>
#include <vector>

#include "numerics/int128.hpp"

namespace bigjump {

// Whole numbers, so that a mass of 1e-30 survives beside one of 1.
using Mass = Int128;
constexpr Mass kWholeMass = Mass::power_of_two(126);

inline Real probability(Mass mass) { return mass.to_real() * 0x1p-126; }

// A vertex of the problem: its flows form a spanning tree of the rows and the columns.
class Plan {
 public:
  struct Flow {
    std::size_t row;
    std::size_t column;
    Mass mass;
  };
  using Costs = std::function<void(std::size_t row, double* out)>;

  // In order of row, and then of column.
  const std::vector<Flow>& flows() const { return flows_; }

  // Cell k gives up its first masses[k] to a new cell just before it, unless that is 0.
  void split_rows(const std::vector<Mass>& masses);
  void split_columns(const std::vector<Mass>& masses);

  // Moves to the cheapest vertex. Returns a cost, from the dual, that no plan can undercut.
  Real optimise(const Costs& costs);

 private:
  void transpose();
  void sort();

  std::size_t rows_ = 1;
  std::size_t columns_ = 1;
  std::vector<Flow> flows_{{0, 0, kWholeMass}};
};

}  // namespace bigjump
