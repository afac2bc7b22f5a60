// The line x - y = u, and the levels of two margins along it. Both levels only rise, so the ends of
// a span bound all that happens within it.
#pragma once

#include "laws/margin.hpp"
#include "numerics/roots.hpp"

namespace bigjump {

// The smaller of x and y is exact, and the other is rounded.
struct Spot {
  Real x;
  Real y;
  Tails of_x;
  Tails of_y;
};

// The atoms at a point are left out of `before`, and counted in `at`.
struct Stop {
  Spot before;
  Spot at;
};

// It is open: the atoms at its ends lie outside it.
struct Segment {
  Spot from;
  Spot to;
};

// Atoms whose difference is within rounding of u share one stop, and so do not exceed it.
class Line {
 public:
  Line(const Margin& x, const Margin& y, double u) : x_(x), y_(y), u_(u) {}

  const Margin& x() const { return x_; }
  const Margin& y() const { return y_; }
  double u() const { return u_; }
  Real resolution() const { return std::max(x_.resolution(), y_.resolution()); }

  static Segment whole();

  // The middle one of the knots inside a span.
  std::optional<Stop> knot_inside(const Segment& span) const;
  // That, or else a middle point. There is none once the span is short enough for the difference of
  // the levels to turn at most once.
  std::optional<Stop> cut(const Segment& span) const;

  // The rest are for spans without knots.
  Spot spot(const Segment& span, Real share) const;
  // Where the densities cross, so that of_y - of_x has a peak (for a `sign` of 1) or a trough.
  std::optional<Spot> turn(const Segment& span, int sign) const;

  // Two spots, next to each other, between which f stops or starts being negative.
  template <class Function>
  Segment crossing(const Segment& span, const Function& f) const {
    const auto at_share = [&](Real share) { return f(spot(span, share)); };
    const Bracket<Real> start(0, f(span.from), 1, f(span.to));
    const Bracket<Real> found = narrowed(start, at_share, Real(kEpsilon) / 16);
    const auto [first, last] = std::minmax({found.negative_end(), found.positive_end()});
    return {spot(span, first), spot(span, last)};
  }

 private:
  std::pair<Real, Real> point(const Segment& span, Real share) const;
  Stop stop(const Segment& span, Real x, Real y) const;

  const Margin& x_;
  const Margin& y_;
  double u_;
};

}  // namespace bigjump
