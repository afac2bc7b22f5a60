// The least or the greatest mean of any payoff, as a discrete optimal transport problem on cells
// that are refined adaptively. A given Spearman's rho enters by a Lagrange multiplier.
#pragma once

#include "dependence/transport/payoff.hpp"

namespace bigjump {

// As `shuffle` takes them. With no widths it stands for the countermonotone copula.
struct ShuffleLayout {
  std::vector<double> widths;
  std::vector<std::size_t> order;
};

struct CellOptimum {
  double bound;  // No copula does better.
  std::size_t cells;
  // One; or with a given rho, two whose own lie on either side of it.
  std::vector<ShuffleLayout> shuffles;
};

// Each margin is cut into at most `most_cells`. A `spearman` of NaN leaves rho free.
CellOptimum cell_optimum(const Margin& x, const Margin& y, const Payoff& payoff, Side end,
                         double spearman, std::size_t most_cells);

}  // namespace bigjump
