// A continuous law known only through a table of its density.
#pragma once

#include "laws/axis.hpp"
#include "laws/law.hpp"
#include "numerics/chebyshev.hpp"

namespace bigjump {

constexpr double kLogZeroDensity = -2000;  // Stands in a table for a gap inside the support.

struct Tabulation {
  LawPointer law;
  // What the density integrated to, before it was scaled to 1.
  double mass;
  // Right only if the law has one.
  double mean;
};

// `log_density` is that of the position on the axis. Beyond the table it falls along a straight
// line, at `lower_decay` and `upper_decay`: a power tail. An infinite rate ends the law there.
Tabulation tabulated(Axis axis, PiecewiseChebyshev log_density, double lower_decay,
                     double upper_decay);

}  // namespace bigjump
