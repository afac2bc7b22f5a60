// Where a dependent total lies, and so how wide a segment of it may be.
#pragma once

#include "model/dependent_total.hpp"

namespace bigjump::totals {

inline double sign_of(Side side) { return side == Side::upper ? 1 : -1; }

struct Frame {
  explicit Frame(const DependentTotal& total);

  double end(Side side) const { return side == Side::upper ? high : low; }
  // The farthest point from x, toward this side, at which no distance from the body or from an end
  // has changed by more than the factor.
  double step(double x, Side side, double factor) const;

  double low;
  double high;
  double centre;
  double spread;  // Positive.
};

}  // namespace bigjump::totals
