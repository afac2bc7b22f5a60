// A quantile of a dependent total: rough segments locate it, and a narrow one settles it.
#pragma once

#include <functional>

#include "convolution/totals/frame.hpp"

namespace bigjump::totals {

// The quantile lies from `below` to `above`, which are infinite if no segment could tell.
struct Crossing {
  double value;
  double below = -kInfinity;
  double above = kInfinity;
  double doubt = kInfinity;  // How far the tail at `value` may be from the level.
};

// Refines until `miss` is at most 1, or the total can do no better. That function returns the error
// of the caller's figure over what is allowed, and grows as the `order`th power of the doubt.
Crossing quantile_of(const DependentTotal& total, const Frame& frame, double upper_tail,
                     const std::function<double(const Crossing&)>& miss, int order = 1);

}  // namespace bigjump::totals
