// The total of some claims, read in the ways that Seal's formula needs.
#pragma once

#include <optional>

#include "convolution/mesh/measure.hpp"
#include "convolution/mesh/tail_table.hpp"

namespace bigjump {

class ClaimTotal {
 public:
  // `partial_moment` is asked up to `reach`.
  ClaimTotal(Measure measure, double low, double high, double reach);

  const Atoms& atoms() const { return measure_.atoms; }
  double atoms_above(double x) const;
  // Points between which the continuous part is smooth, with the atoms. They start at 0.
  const std::vector<double>& knots() const { return knots_; }

  // The continuous part alone, at start + offsets[i].
  void log_densities(double start, const double* offsets, double* out, std::size_t size) const;
  void tails(const double* x, Side side, double* out, std::size_t size) const;
  // E[max(y - total, 0)^order], for an order of 1 or 2.
  double partial_moment(double y, int order) const;

 private:
  double moment_from(std::size_t knot, double y, int order) const;

  Measure measure_;
  std::optional<TailTable> table_;
  std::vector<double> knots_;
  std::vector<double> moments_[2];  // Of the continuous part, at the knots within reach.
};

}  // namespace bigjump
