// A smooth, increasing map from the real line onto a support. Power tails are linear along it.
#pragma once

#include <cstddef>

#include "numerics/special.hpp"

namespace bigjump {

// x(z) is low + scale e^z, high - scale e^-z, a logistic curve or centre + scale sinh(z),
// according to which ends are finite.
class Axis {
 public:
  Axis(double low, double high, double centre, Real scale)
      : low_(low), high_(high), centre_(centre), scale_(scale) {}

  double low() const { return low_; }
  double high() const { return high_; }

  Real value(Real z) const;
  Real position(Real x) const;
  // Of the place at a distance inside a finite end.
  Real position_near(Side end, Real distance) const;
  // How far from 0 the doubles can follow the axis: to 1e300, or to 1e-8 of a finite end.
  double reach(Side side) const;
  // log(dx / dz)
  Real log_slope(Real z) const;
  // `value` in place, on a block.
  void values(double* z, std::size_t size) const;
  // The same to full precision near either end, with `log_slope`, on an array of any length.
  void values_and_log_slopes(double* z, double* log_slopes, std::size_t size) const;
  // `position` on a block. It is infinite at and beyond the ends.
  void positions(const double* x, double* z, std::size_t size) const;

 private:
  bool has_low() const { return low_ > -kInfinity; }
  bool has_high() const { return high_ < kInfinity; }

  double low_;
  double high_;
  double centre_;
  Real scale_;
};

}  // namespace bigjump
