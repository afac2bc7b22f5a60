// The product of a total and a continuous weight, neither of them negative. Its tail is a
// convolution in the logarithm, and needs only areas under the tail of the total.
#pragma once

#include "convolution/spline/grid.hpp"
#include "convolution/spline/tree.hpp"

namespace bigjump::spline {

// Whether a weight is one continuous term whose values span few enough octaves.
bool is_supported_weight(const Model& weight);

class WeightedTotal {
 public:
  // Up to `top`, about as finely as the grid that it is to go on.
  WeightedTotal(Tree& total, const Law& weight, const Grid& grid, double top);

  bool is_sound() const { return !tails_.empty(); }
  // The area under the tail from 0 to `to`, at the nodes of a quadrature rule. A bounded weight
  // leaves kinks in the tail, whose area a rule on the grid would miss too erratically for a gap
  // between two runs to show. This one follows the cells in which the tail is smooth.
  Points areas(double to) const;
  double noise() const { return noise_; }

  double chance_of_zero() const { return chance_of_zero_; }
  // Of the total alone.
  Figure mean() const { return mean_; }

 private:
  std::vector<double> mean_tails(Tree& total, const Grid& grid, const std::vector<double>& edges);
  void tail(const double* y, double* out, std::size_t size) const;

  double least_;  // Below this the tail is taken to be flat.
  double log_step_;
  double log_first_ = 0;  // Where the first of the tails is.
  std::vector<double> tails_;
  double noise_ = 0;
  double chance_of_zero_ = 0;
  Figure mean_;
};

}  // namespace bigjump::spline
