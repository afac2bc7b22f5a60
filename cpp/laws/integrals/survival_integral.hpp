// Integrals of a survival function: limited means and stop-loss premiums.
#pragma once

#include "laws/law.hpp"

namespace bigjump {

// Points of a law that is bounded below, close enough for a short Gauss rule between each pair.
// They run from its lower end to its upper end, or until its tail or the doubles run out.
std::vector<double> quadrature_knots(const Law& law);

// For a law that is bounded below.
class SurvivalIntegral {
 public:
  explicit SurvivalIntegral(LawPointer law);

  // out[i] is the integral of sf from from[i] to to[i], or 0 unless from[i] < to[i]. Where to[i]
  // is infinite, the law must have a mean. At most kBlockSize values.
  void between(const double* from, const double* to, double* out, std::size_t size) const;

 private:
  // out[i] is the integral from from[i] to to[i], with no knot between them.
  void within_cells(const double* from, const double* to, double* out, std::size_t size) const;
  // The integral from the last knot to x.
  double past_knots(double x) const;

  LawPointer law_;
  std::vector<double> knots_;
  std::vector<double> before_;  // The integral from the first knot to each.
  std::vector<double> after_;   // The integral from each knot to the last.
  double last_area_ = 0;        // sf(x) x at the last knot,
  double last_index_ = 0;       // and the power at which sf goes on falling.
};

struct MeanAndVariance {
  double mean;
  double variance;
};

// Each is right only if the law has it; whether it does is for the caller to know.
MeanAndVariance moments(const Law& law);
// The mean alone, at a fraction of the cost.
double mean_of(const Law& law);

}  // namespace bigjump
