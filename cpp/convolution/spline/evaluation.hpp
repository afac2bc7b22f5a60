// The transform of a model on one lattice, worked out from its leaves up.
#pragma once

#include "convolution/spline/spectrum.hpp"
#include "convolution/spline/tree.hpp"

namespace bigjump::spline {

// What a leaf that holds a total of its own came to.
struct InnerTotal {
  Points atoms;
  Figure mean;
};

struct Evaluation {
  std::optional<Spectrum> spectrum;  // Without the constant that is added last. Empty if unsound.
  std::map<const Model*, InnerTotal> inner_totals;
  double inner_noise = 0;  // Of their tails.
  double omitted = 0;      // The probability that the chains of towers leave out.
  double start_doubt = 0;  // Of the atoms at the starts of treaties.

  std::map<const Model*, Figure> inner_means() const {
    std::map<const Model*, Figure> means;
    for (const auto& [leaf, total] : inner_totals) means[leaf] = total.mean;
    return means;
  }
};

Evaluation evaluated(Tree& tree, const Grid& grid);

// To within what rounding leaves of a span that divides many atoms.
bool is_multiple(double x, double span);

}  // namespace bigjump::spline
