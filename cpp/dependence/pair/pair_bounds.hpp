// The least and the greatest P(X - Y > u) over all copulas.
#pragma once

#include "dependence/pair/line.hpp"

namespace bigjump {

struct PairBound {
  Real value;
  Real error;  // What the margins' own errors can do to it.
  Spot spot;   // Where on the line it is found.
};

// The lower one is the supremum of P(X > x) - P(Y > y) along the line, and the upper one is the
// infimum of P(X > x) + P(Y < y).
PairBound pair_bound(const Line& line, Side end);

// The same, by following one peak from a threshold on each side, where it was found at `first` and
// `last`.
class PeakTrail {
 public:
  PeakTrail(Side end, const Spot& first, const Spot& last);

  // `share` is how far the line lies from the first to the last, and falls from call to call. The
  // bound is NaN if they are not one peak.
  Real bound(const Line& line, double share);

 private:
  // How far the peak's logarithm lies from its place at `first`.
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
