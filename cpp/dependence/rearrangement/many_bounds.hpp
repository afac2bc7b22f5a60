// The best and the worst VaR and expected shortfall of a sum, over all copulas.
#pragma once

#include "dependence/rearrangement/falling_densities.hpp"

namespace bigjump {

struct Extreme {
  double attained;    // Some copula gives this.
  double optimistic;  // With every value rounded favourably: the other end of the range.
  double limit;       // No copula passes this.
  bool rearranged;
  bool converged;
  double scatter = 0;  // How far apart searches from several starts ended, if not within rtol.
};

// For at least three risks. The upper end is the worst.
Extreme extreme_var(const Risks& risks, Tails level, Side end, double rtol);

// Equally likely outcomes, row after row, that stand for the worst case above the level or for the
// best case below it.
std::vector<double> extreme_outcomes(const Risks& risks, Tails level, Side end, std::size_t rows);

// By rearrangement, for risks that have means.
Extreme least_shortfall(const Risks& risks, Tails level, double rtol);

// An upper bound on the essential infimum of the sum, over all copulas.
double convolution_bound(const Risks& risks);

}  // namespace bigjump
