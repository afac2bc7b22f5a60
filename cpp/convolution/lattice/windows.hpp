// Which exponential tilts to use, and over what range each is trusted.
#pragma once

#include "convolution/lattice/generating.hpp"

namespace bigjump::lattice {

// A tail between `inner` and `outer` is read off the law tilted by `tilt`, by a transform whose
// period is at least `period`.
struct Window {
  double tilt;
  double inner;
  double outer;
  double period;
};

// A point beyond which, on the side of `sign`, lies a probability of at most exp(-depth).
double reach(const Generating& total, double sign, double depth);

// Rounding errors scale with the bound exp(K - tilt x). These are the logs of how far that may
// exceed Chernoff's at the two ends of a window.
struct Losses {
  double inner;
  double outer;
};

// The window that starts at `inner` and runs to the side of `sign`, as far as `limit` at most.
// Its tilt is steeper than the best for `inner`, or gentler if the inner loss is given as negative.
Window window_from(const Generating& total, double sign, double inner, double limit, Losses losses);

// Windows from the mean outwards, as far as `reach` or until they are too many. No tilt passes
// `steepest`.
std::vector<Window> plan_windows(const Generating& total, double sign, double depth, double loss,
                                 double steepest);

}  // namespace bigjump::lattice
