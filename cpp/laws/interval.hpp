// Intervals of [0, 1]. A point is held as both of its tails, so neither end loses digits.
#pragma once

#include "numerics/special.hpp"

namespace bigjump {

// Past these log-odds a tail is no longer a double.
constexpr Real kLongestOdds = 744;

inline Tails tails_of(LogTail tail) {
  const Real own = tail.probability(tail.side);
  const Real other = own < 0.5 ? 1 - own : tail.probability(opposite(tail.side));
  return tail.side == Side::lower ? Tails{own, other} : Tails{other, own};
}

inline Real tail_on(Side side, Tails tails) {
  return side == Side::lower ? tails.lower : tails.upper;
}

inline Real log_odds(Tails tails) { return log_quotient(tails.lower, tails.upper); }

inline Tails from_log_odds(Real odds) {
  const Real ratio = std::exp(-std::abs(odds)), larger = 1 / (1 + ratio);
  return odds < 0 ? Tails{ratio * larger, larger} : Tails{larger, ratio * larger};
}

// b - a, from whichever tails keep more of it.
inline Real distance(Tails a, Tails b) {
  return b.lower <= a.upper ? b.lower - a.lower : a.upper - b.upper;
}

inline Real smaller(Tails tails) { return std::min(tails.lower, tails.upper); }

inline bool precedes(Tails a, Tails b) { return distance(a, b) > 0; }

// std::clamp, for points of [0, 1].
inline Tails held(Tails point, Tails least, Tails most) {
  return precedes(point, least) ? least : precedes(most, point) ? most : point;
}

struct Interval {
  Real below = 0;  // The length of what lies under it,
  Real width = 1;
  Real above = 0;  // and over it.

  static Interval top(Tails start) { return {start.lower, start.upper, 0}; }

  static Interval between(Tails a, Tails b) { return {a.lower, distance(a, b), b.upper}; }

  Tails start() const { return {below, above + width}; }
  Tails end() const { return {below + width, above}; }
  bool is_whole() const { return below == 0 && above == 0; }
  Interval mirrored() const { return {above, width, below}; }

  // How far a point is past the start, and short of the end. Either may be negative.
  Tails offsets(Tails point) const { return {distance(start(), point), distance(point, end())}; }

  // A point of [0, 1] as a share of the interval, held within it.
  Tails local(Tails point) const {
    const auto [lower, upper] = offsets(point);
    if (lower <= 0) return {0, 1};
    return upper <= 0 ? Tails{1, 0} : Tails{lower / (lower + upper), upper / (lower + upper)};
  }
  Tails global(Tails share) const {
    return {below + width * share.lower, above + width * share.upper};
  }
  Interval global(Interval part) const {
    return {below + width * part.below, width * part.width, above + width * part.above};
  }
};

}  // namespace bigjump
