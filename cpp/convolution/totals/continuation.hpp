// A tail beyond the last panel of its table.
#pragma once

#include "convolution/totals/window.hpp"

namespace bigjump::totals {

// Against t, the logarithm of the distance from the body or minus that from a finite end, the odds
// fall with a slope of index + excess exp(rate t). So a power tail relaxes to its known
// index, and a lighter one, whose index counts as 0, goes on steepening as it did.
class Continuation {
 public:
  // The panels run outward, and `start` lies just past them. `end` is a position, and the index is
  // infinite unless the tail is a power.
  Continuation(const std::vector<Panel>& panels, Place start, double origin, double end,
               double index);

  const Place& start() const { return start_; }
  // Whether nothing is known to lie beyond the start.
  bool is_empty() const { return start_.position >= end_ || start_.odds == -kInfinity; }

  double odds(double position) const;
  // How fast they fall.
  double slope(double position) const;
  double position(double odds) const;
  double error(double position) const;

 private:
  struct Curve {
    double excess;
    double rate;
  };
  struct Secant {
    double middle;
    double excess;  // Of its slope over the index.
    double noise;
  };

  std::vector<Secant> secants_of(const std::vector<Panel>& panels) const;
  double coordinate(double position) const;
  double fall(Curve curve, double t) const;

  Place start_;
  double origin_;
  double end_;
  double index_;
  Curve curve_{1, 0};
  Curve rival_{0, 0};  // Another that the panels allow. The gap between them is the error.
  double noise_ = kInfinity;
};

}  // namespace bigjump::totals
