// A panel: an interval on which the log density is one polynomial.
//
// A point is held as an anchor and an offset. Anchors sit where a law has fine detail: the ends of
// its support, its kinks and its narrow peaks. A small distance from one keeps all its digits.
#pragma once

#include <array>

#include "laws/ties.hpp"
#include "numerics/kernels.hpp"
#include "numerics/logspace.hpp"

namespace bigjump {

using NodeArray = std::array<double, kPanelNodes>;

// No table comes nearer to an anchor.
constexpr double kNearest = 1e-290;

// Sums that agree to this, relative to their terms, are the same place.
constexpr double kRounding = ties::sum_width(1.0);

const GaussRule& gauss_rule();
const NodeArray& log_gauss_weights();

// total - first - second, or 0 if that is rounding error.
inline double gap_between(double total, double first, double second = 0) {
  const bool first_larger = std::abs(first) > std::abs(second);
  const double gap = first_larger ? total - first - second : total - second - first;
  return std::abs(gap) <= kRounding * std::abs(first_larger ? first : second) ? 0 : gap;
}

struct Point {
  double anchor;
  double offset;

  double value() const { return anchor + offset; }
  double seen_from(double other) const { return gap_between(anchor, other) + offset; }
};

// The places anchor + sign * d, for near <= d <= far.
struct Span {
  double anchor;
  double sign;
  double near;
  double far;

  double left() const { return sign > 0 ? near : -far; }
  double right() const { return sign > 0 ? far : -near; }
  double distance_to(Point point) const { return sign * point.seen_from(anchor); }
};

// A zero polynomial whose z runs from -1 at `near` to 1 at `far`.
PanelSeries series_between(double near, double far, bool logarithmic);

inline double z_at(const PanelSeries& series, double distance) {
  return series.inverse_half * (series.logarithmic ? std::log(distance * series.inverse_centre)
                                                   : distance - series.centre);
}

inline double distance_at(const PanelSeries& series, double z) {
  return series.logarithmic ? series.centre * std::exp(z * series.half)
                            : series.centre + z * series.half;
}

// Integrals run over t. It is z, or z + 1 on a linear panel, whose anchor then lies at t = 0.
inline double t_at(const PanelSeries& series, double distance) {
  return series.logarithmic ? z_at(series, distance) : distance * series.inverse_half;
}

inline double distance_at_t(const PanelSeries& series, double t) {
  return series.logarithmic ? distance_at(series, t) : t * series.half;
}

// dd / dz
inline double jacobian_at(const PanelSeries& series, double distance) {
  return series.logarithmic ? distance * series.half : series.half;
}

inline double value_at(const PanelSeries& series, double z) {
  const double square = z * z;
  double even = 0, odd = 0;
  for (std::size_t k = kPanelNodes; k > 0; k -= 2) {
    odd = odd * square + series.coefficients[k - 1];
    even = even * square + series.coefficients[k - 2];
  }
  return even + odd * z;
}

NodeArray node_distances(const PanelSeries& series);

// Interpolates finite `values` at the nodes, and returns the size of the last two Legendre
// coefficients. At Gauss nodes the interpolation error is nearly orthogonal to smooth functions, so
// masses and means are far more accurate than that.
double interpolate(PanelSeries& series, const NodeArray& values);

// The log density on a span. The series may cover more than the span does.
struct Panel : Span {
  PanelSeries series;
  double log_peak;
};

}  // namespace bigjump
