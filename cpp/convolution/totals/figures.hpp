// The figures of a dependent total S, each from segments that are just fine enough for it.
#pragma once

#include "convolution/spline/figure.hpp"
#include "convolution/totals/frame.hpp"

namespace bigjump::totals {

using spline::Figure;
using spline::Layer;
using spline::Tolerance;

// The methods are those of spline::Figures. A figure that a table of the whole law does better is
// unknown.
class Figures {
 public:
  // `has_mean` if every line has an upper mean.
  Figures(TotalPointer total, bool has_mean)
      : total_(std::move(total)), frame_(*total_), has_mean_(has_mean) {}

  double low() const { return frame_.low; }

  Figure quantile(double probability, const Layer& layer, Tolerance tolerance) const;
  Figure shortfall(double probability, const Layer& layer, Tolerance tolerance) const;
  Figure area(double from, double to, double offset, Tolerance tolerance) const;
  // The points increase, and those that lie near each other share a segment.
  std::vector<Figure> tails(std::vector<double> points, double offset, bool both_tails,
                            double rtol) const;
  std::vector<Figure> densities(const std::vector<double>& points, double rtol) const;

 private:
  template <class Read>
  std::vector<Figure> at_points(const std::vector<double>& points, SegmentRequest request,
                                bool both_tails, const Read& read) const;
  Figure excess(double x, double rtol) const;
  // No figure near 0 is owed more digits than one of this size.
  double least_size(const Layer& layer) const;

  TotalPointer total_;
  Frame frame_;
  bool has_mean_;
};

}  // namespace bigjump::totals
