// Masses at points of the line.
#pragma once

#include <vector>

#include "numerics/compensated_sum.hpp"

namespace bigjump::spline {

struct Point {
  double value;
  double mass;
};

// In order of value.
using Points = std::vector<Point>;

inline double total_mass(const Points& points) {
  CompensatedSum total;
  for (const Point& point : points) total += point.mass;
  return double(total);
}

}  // namespace bigjump::spline
