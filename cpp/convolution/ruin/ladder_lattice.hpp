// Ruin for ever, for claims on one lattice.
//
// With S the tail of a claim and r the claims for a unit of premium, the first record low gives
// m(u) = r H(u) + r * the integral of m(u - y) S(y) for y from 0 to u. For the probability of ruin
// H(u) is E[(X - u)+], and for E[deficit; ruin] it is half of E[(X - u)+^2]. With m linear between
// the points, that is one division of transforms.
#pragma once

#include <optional>

#include "convolution/ruin/ruin_lattice.hpp"

namespace bigjump {

// Each has the `ladder_law` of the claims, and is followed by another with the probability `load`.
struct RecordLows {
  LawPointer law;
  double load;
  double mean_claim;
};

// The probability of ruin at the capitals up to `most`, or E[deficit; ruin] given E[X^2].
RuinCurve ladder_curve(spline::TermTail& claim, const RecordLows& lows, double step, double most,
                       std::optional<double> mean_square);

}  // namespace bigjump
