// The line x - y = u, and the levels F(x) and G(y) of two margins along it. Both only rise, so
// their values at the ends of a segment bound them within it.
#pragma once

#include "laws/margin.hpp"
#include "numerics/roots.hpp"

namespace bigjump {

// The smaller of x and y is exact, and the other is rounded.
struct LinePoint {
  Real x;
  Real y;
  Tails of_x;
  Tails of_y;
};

// A point at which a segment is split. Its atoms are left out of `before`, and counted in `at`.
struct Split {
  LinePoint before;
  LinePoint at;
};

// It is open: the atoms at its ends lie outside it.
struct Segment {
  LinePoint from;
  LinePoint to;
};

// Those of the sorted places that lie strictly between two points.
using Places = std::pair<const double*, const double*>;
Places strictly_between(const std::vector<double>& sorted, Real from, Real to);

// Two atoms whose difference is within rounding of u lie at one point, and so do not exceed u.
class Line {
 public:
  Line(const Margin& x, const Margin& y, double u) : x_(x), y_(y), u_(u) {}

  const Margin& x() const { return x_; }
  const Margin& y() const { return y_; }
  double u() const { return u_; }
  Real resolution() const { return std::max(x_.resolution(), y_.resolution()); }

  static Segment whole();

  // At a knot of X, or else of Y, that lies inside the segment.
  Split at_knot(const Segment& segment, Real knot, bool is_of_x) const;
  // The median of the knots inside a segment.
  std::optional<Split> knot_inside(const Segment& segment) const;
  // That, or else a middle point. There is none once the segment is short enough for G(y) - F(x) to
  // have at most one extremum.
  std::optional<Split> bisect(const Segment& segment) const;

  // The rest are for segments without knots.
  LinePoint point(const Segment& segment, Real share) const;
  // Where the densities cross, so that G(y) - F(x) has a maximum (for a `sign` of 1) or a minimum.
  std::optional<LinePoint> extremum(const Segment& segment, int sign) const;

  // Two adjacent points that bracket a change in the sign of f.
  template <class Function>
  Segment crossing(const Segment& segment, const Function& f) const {
    const auto at_share = [&](Real share) { return f(point(segment, share)); };
    const Bracket<Real> start(0, f(segment.from), 1, f(segment.to));
    const Bracket<Real> found = narrowed(start, at_share, Real(kEpsilon) / 16);
    const auto [first, last] = std::minmax({found.negative_end(), found.positive_end()});
    return {point(segment, first), point(segment, last)};
  }

 private:
  std::pair<Real, Real> coordinates(const Segment& segment, Real share) const;
  Split split_at(const Segment& segment, Real x, Real y) const;

  const Margin& x_;
  const Margin& y_;
  double u_;
};

}  // namespace bigjump
