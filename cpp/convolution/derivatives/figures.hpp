// The derivatives of a total's figures in all its parameters. Those that cannot be had have an
// infinite error, as where the figure may have a kink.
#pragma once

#include "convolution/derivatives/refinement.hpp"
#include "laws/integrals/tail_view.hpp"

namespace bigjump::derivatives {

struct Quantile {
  double probability;  // Of being exceeded.
  Figure value;
};

// d VaR = d sf(VaR) / pdf(VaR)
std::vector<Figure> of_quantile(Parts& parts, Quantile quantile, Goal goal);

// Of mean_share E[S] + (1 - mean_share) ES, where d ES = d E[(S - x)+] / probability at x = VaR.
std::vector<Figure> of_shortfall(Parts& parts, Quantile quantile, double mean_share, Goal goal);

// The integral of g'(sf) d sf. The figure itself is `value`.
std::vector<Figure> of_distorted_mean(Parts& parts, const Distortion& g, double value, Goal goal);

}  // namespace bigjump::derivatives
