// The least and the greatest P(X - Y > u) over all copulas: the bounds of Makarov (1981) and
// Rueschendorf (1982).
#pragma once

#include "dependence/pair/line.hpp"

namespace bigjump {

struct PairBound {
  Real value;
  Real error;       // What the margins' own errors can do to it.
  LinePoint point;  // Where on the line it is found.
};

// The lower one is the supremum of P(X > x) - P(Y > y) along the line, and the upper one is the
// infimum of P(X > x) + P(Y < y).
PairBound pair_bound(const Line& line, Side end);

// The same, by numerical continuation of the optimum between two thresholds, at which it lies at
// `first` and at `last`.
class PeakContinuation {
 public:
  PeakContinuation(Side end, const LinePoint& first, const LinePoint& last);

  // `share` is how far the line lies from the first to the last, and falls from call to call. The
  // bound is NaN if they are not one peak.
  Real bound(const Line& line, double share);

 private:
  // log(position of the optimum / its position at `first`)
  struct Seen {
    double share;
    double log;
  };

  double guess(double share) const;

  Side end_;
  bool by_x_;
  double from_, to_;
  std::vector<Seen> seen_;
  double miss_ = 0;  // Of the last guess.
};

// The values at many thresholds, and their errors.
void pair_bounds(const Margin& x, const Margin& y, Side end, const double* u, double* out,
                 double* errors, std::size_t size);

// The least u at which the bound is at most `tail`.
double pair_bound_quantile(const Margin& x, const Margin& y, Side end, Real tail);

}  // namespace bigjump
