// Laws on a lattice, by the weights of Lagrange's interpolation.
//
// Each value is shared among its 12 nearest points so as to keep 11 moments. No frequency grows, so
// any number of lines may be convolved, and a kink disturbs only the steps beside it. What is
// stored is the tail P(K > j), less the whole mass where j < 0: so a rare loss keeps its digits.
#pragma once

#include <array>

#include "numerics/kernels.hpp"

namespace bigjump::factor {

constexpr std::size_t kStencil = kSpreadOrder;
constexpr long kBehind = 5;  // The points of a stencil that lie before its cell.

using StencilWeights = std::array<double, kStencil>;

// A polynomial for each point of the stencil, in the fraction of the cell.
struct Cardinals {
  std::array<double, kStencil * kStencil> powers;  // As `Kernels::spread` takes them,
  std::array<double, kStencil * kRowLength> rows;  // and as `spread_rows` does.

  StencilWeights at(double fraction) const;
};

extern const Cardinals kSharing;
// The stored tail is the true one at j + 1/2, less a smoothing over one step. These put it back,
// and read the tail, its slope, and an area from the sums of the stored tail.
extern const Cardinals kTailReading, kSlopeReading, kAreaReading;

// The same by the cubic that is nearest to the stencil, which can be read well outside it.
extern const Cardinals kOuterTailReading, kOuterSlopeReading, kOuterAreaReading;

// In place, for masses from index -kBehind up to but without `end`. Returns their sum.
double tails_from_masses(double* lattice, long end);

}  // namespace bigjump::factor
