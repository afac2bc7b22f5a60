// The event X - Y > u, where one level drives both risks. X takes its level from one window of
// [0, 1] and Y from another of the same width; shares are of those windows.
#pragma once

#include "dependence/pair/line.hpp"
#include "numerics/adaptive.hpp"

namespace bigjump {

struct Windows {
  Interval of_x;
  Interval of_y;
};

struct RisingEvent {
  std::vector<Interval> runs;  // The shares at which it happens, in no order.
  Approximate share;
};

// Both levels rise together. Stretches below `negligible` times the result count as error.
RisingEvent rising_event(const Line& line, const Windows& windows, Real negligible);

// The length of the y at which Y is further through its window than X is (for a `sign` of 1), or
// less far. The search stops once it is past `enough`.
Real length_ahead(const Line& line, const Windows& windows, int sign, Real enough);

// The level of Y falls as that of X rises. The event is a top share of X's window; this is its
// start.
Tails falling_event(const Line& line, const Windows& windows);

}  // namespace bigjump
