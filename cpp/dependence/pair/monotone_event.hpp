// The event X - Y > u under a comonotone or countermonotone patch. X takes its level from one
// window of [0, 1] and Y from another of the same width. A share is a position within a window,
// from 0 to 1.
#pragma once

#include "dependence/pair/line.hpp"
#include "numerics/adaptive.hpp"

namespace bigjump {

struct Windows {
  Interval of_x;
  Interval of_y;
};

struct ComonotoneEvent {
  std::vector<Interval> runs;  // The shares at which it happens, in no order.
  Approximate share;
};

// Both levels rise together. Intervals below `negligible` times the result count as error.
ComonotoneEvent comonotone_event(const Line& line, const Windows& windows, Real negligible);

// The length of the set of y at which sign * (Y's share - X's share) is positive along the line.
// The search stops once that exceeds `enough`.
Real length_of_positive_gap(const Line& line, const Windows& windows, int sign, Real enough);

// The level of Y falls as that of X rises. The event is a top share of X's window; this is its
// start.
Tails countermonotone_event(const Line& line, const Windows& windows);

}  // namespace bigjump
