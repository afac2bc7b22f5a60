// Means of functions of quantiles: integrals over [0, 1] that may be unbounded at either end.
#pragma once

#include "laws/margin.hpp"
#include "numerics/adaptive.hpp"

namespace bigjump {

// A weighted sum of such integrals, which share one tolerance.
class LevelIntegral {
 public:
  // Fills Quadrature::kNodes values of one part's function.
  using Integrand = std::function<void(std::size_t part, const Tails* shares, Real* values)>;

  // A function of a margin's quantile, as its level runs up or down through a window.
  struct Source {
    const Margin& margin;
    Interval window;
    bool downward = false;
  };

  // No level is nearer to 0 or 1 than `reach`, and no quantile overflows. Beyond that the integrand
  // is extrapolated as a power, and the result is infinite if that has no integral. At most
  // `most_knots` knots of a margin become cuts.
  explicit LevelIntegral(Real reach = 0, std::size_t most_knots = -1)
      : reach_(reach), most_knots_(most_knots) {}

  // The next part. Its function may also have kinks or jumps at the shares `cuts`.
  void add(Real weight, std::initializer_list<Source> sources, std::vector<Tails> cuts = {});

  Approximate run(const Integrand& f, Real tolerance, std::size_t most_halvings);

 private:
  struct Part {
    Real weight;
    bool in_log_odds;  // Whether its variable is the log-odds of the share, or the share itself.
    Real from;
    Real to;
  };

  Real reach_;
  std::size_t most_knots_;
  std::vector<Part> parts_;
  Quadrature quadrature_;
};

// The mean of the quantile over a window of levels.
Real mean_within(const Margin& margin, Interval window);

}  // namespace bigjump
