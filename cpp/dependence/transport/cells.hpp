// A margin cut into cells, which are split where they are too coarse.
#pragma once

#include <random>

#include "dependence/transport/network_simplex.hpp"
#include "laws/margin.hpp"

namespace bigjump {

class Cells {
 public:
  // The outermost values are the ends of the support if `to_the_ends`, and else far quantiles.
  Cells(const Margin& margin, bool to_the_ends, unsigned seed);

  std::size_t size() const { return edges_.size() - 1; }
  Mass mass(std::size_t k) const { return edges_[k + 1] - edges_[k]; }
  bool can_split(std::size_t k) const;
  // Whether it holds much of the body, or several orders of magnitude of a tail.
  bool is_coarse(std::size_t k) const;

  // Returns the mass of the first half of each chosen cell, and 0 for the others.
  std::vector<Mass> split(const std::vector<bool>& chosen);

  // The values in each cell.
  std::vector<double> lows, middles, highs;
  // Its middle level less 1/2, and half its width.
  std::vector<double> centres, radii;

 private:
  Interval window(std::size_t k) const;
  Mass split_point(std::size_t k);
  void evaluate_cell(std::size_t k);

  const Margin& margin_;
  bool to_the_ends_;
  std::mt19937 random_;
  std::vector<Mass> edges_{0, kWholeMass};
};

}  // namespace bigjump
