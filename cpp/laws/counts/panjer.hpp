// Counts with pmf(k) / pmf(k - 1) = a + b / k (Panjer, 1981).
#pragma once

#include "laws/count.hpp"
#include "numerics/lazy.hpp"

namespace bigjump {

class PanjerCount : public Count {
 public:
  // A count with a single value has low == high, and then a and b are not read.
  PanjerCount(double low, double high, double a, double b) : Count(low, high), a_(a), b_(b) {}

  void isf_block(const double* u, double* out, std::size_t size) const override;
  void logsf_block(const double* x, double* out, std::size_t size) const override;
  CountWeights tilted(double log_z, std::size_t least) const override;
  std::vector<double> breakpoints() const override;
  Atoms atoms(double depth) const override;

 protected:
  // `compose_block` for a tilted count whose P(1 + u) is (1 + slope u)^power.
  static void compose_power(double power, double slope, double* re, double* im, std::size_t size);

 private:
  Real quantile_inside(Tails tails) const override;

  // As `tilted`, but going on to `last_weight` at the upper end.
  CountWeights weights(double log_z, std::size_t least, double last_weight) const;
  // The law as a list of atoms; null if that would be too long.
  const LawPointer& table() const;

  double a_;
  double b_;
  Lazy<LawPointer> table_;
};

}  // namespace bigjump
