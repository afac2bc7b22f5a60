// Ruin within a horizon, by Seal's formula.
//
// A ruined path either ends below 0, or climbs through 0 for a last time and then stays above.
// Given n claims by that time, their total fixes the time, so each n adds one integral over the law
// of the total. Those laws are worked out once and serve every capital.
#pragma once

#include "convolution/ruin/claim_total.hpp"
#include "numerics/adaptive.hpp"
#include "numerics/chebyshev.hpp"
#include "numerics/lazy.hpp"

namespace bigjump {

class Seal {
 public:
  // The horizon holds `claims` claims on average, and earns a positive `income`.
  // A sum over all numbers of claims is taken as one over `counts`, increasing, with `weights`.
  Seal(const Measure& claim, double low, double high, double claims, double income,
       std::vector<double> counts, std::vector<double> weights, const Precision& precision);

  Approximate ruin(double capital) const;
  // The mean of the deficit times the indicator of ruin, less that of the deficit at the horizon.
  Approximate deficit(double capital, double mean_claim) const;

 private:
  double poisson(std::size_t k, double mean) const;
  // From no capital, over `share` of the horizon: the probability of survival, for order 1, and the
  // mean reserve on the surviving paths, for order 2. By Takacs's ballot theorem, a path that ends
  // at the reserve r stayed positive with the probability r / income.
  double ballot(double share, int order) const;
  PiecewiseChebyshev tabulate(const std::function<double(double)>& f, double tolerance) const;
  PiecewiseChebyshev deficits_from_zero(double mean_claim) const;
  // The integral of `after`(the share of the horizon that is left) over the time of the last
  // upcrossing. To that it adds `time_weight` times the mean share of the horizon that the reserve
  // spends below 0.
  Approximate upcrossings(double capital, const PiecewiseChebyshev& after, double time_weight,
                          double scale) const;

  double claims_;
  double income_;
  double
      time_scale_;  // Of the horizon, so that the quadrature sees a claim at about its own scale.
  std::vector<double> counts_;
  std::vector<double> weights_;
  std::vector<double> log_peaks_;  // Of the Poisson probability of each count.
  std::vector<std::optional<ClaimTotal>> totals_;
  std::optional<PiecewiseChebyshev> survival_;
  Lazy<PiecewiseChebyshev> deficits_;
};

}  // namespace bigjump
