// What a pair of cells costs: the payoff, or its negative, plus a multiple of Spearman's rho.
#pragma once

#include <array>

#include "dependence/transport/cells.hpp"
#include "dependence/transport/payoff.hpp"

namespace bigjump {

// The least cost within the pair, that at its middle, and the greatest.
enum class CellCost { least, middle, greatest };

class CellCosts {
 public:
  // A user's function is tabulated here, at the corners and the middle of each pair.
  CellCosts(const Cells& x, const Cells& y, const Payoff& payoff, double sign);

  double at(CellCost which, double multiplier, std::size_t row, std::size_t column) const {
    double cost;
    fill(which, multiplier, row, column, 1, &cost);
    return cost;
  }

  Plan::Costs rows(CellCost which, double multiplier) const {
    return [this, which, multiplier](std::size_t row, double* out) {
      fill(which, multiplier, row, 0, y_.size(), out);
    };
  }

 private:
  void fill(CellCost which, double multiplier, std::size_t row, std::size_t first, std::size_t size,
            double* out) const;

  const Cells& x_;
  const Cells& y_;
  const Payoff& payoff_;
  double sign_;
  std::array<std::vector<double>, 3> tables_;
};

}  // namespace bigjump
