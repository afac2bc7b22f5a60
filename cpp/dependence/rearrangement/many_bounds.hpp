// The best and the worst VaR and expected shortfall of a sum, over all copulas.
#pragma once

#include "dependence/rearrangement/equal_spreads.hpp"

namespace bigjump {

struct Extreme {
  double attained;  // Some copula gives this.
  double hoped;     // The other end of the range in which the extreme lies.
  double limit;     // No copula passes this.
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

// A value that the sum cannot be kept above.
double limit_of_least_sum(const Risks& risks);

}  // namespace bigjump
