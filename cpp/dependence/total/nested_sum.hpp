// One integral over [0, 1] by the Clenshaw-Curtis rules of degree 2, 4, 8 and 16 in turn. Node i of
// each is node 2i of the next.
#pragma once

#include "numerics/adaptive.hpp"

namespace bigjump {

class NestedSum {
 public:
  static constexpr std::size_t kTopDegree = 16;

  static Real node(std::size_t degree, std::size_t i);

  // The next rule, from the function's values at its nodes. If `steps` is not 0, the function is a
  // staircase of so many.
  void take(std::size_t degree, const Real* values, std::size_t stride, std::size_t steps);
  Approximate sum() const { return sum_; }

 private:
  Real smooth_error(Real last_coefficients, bool is_top);

  Approximate sum_;
  Real last_coefficients_ = 0;  // Their size in the rule before,
  Real fall_ = 1;               // as a share of that in the one before it.
};

}  // namespace bigjump
