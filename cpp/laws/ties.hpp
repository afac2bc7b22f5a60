// The rule for ties, which every engine follows.
//
// A point within rounding of an atom is at that atom, so 0.1 + 0.2 does not exceed 0.3. A level
// within its error of a flat stretch of the cdf is on it, so its quantile is the stretch's near
// end.
//
// The rule applies to the points and levels that a caller gives. Between themselves, laws work on
// doubles exactly: `log_tail` and `quantile` know no tolerance beyond their own arithmetic's.
#pragma once

#include "laws/law.hpp"

namespace bigjump::ties {

// How far rounding may move a value whose parts have this size, if so many terms were added.
template <class T>
constexpr T width(T size, double terms = 0) {
  return kEpsilon * (4 + terms / 2) * size;
}

// Convolution adds by doubling, so none of its atoms has been through more additions than this.
constexpr double kAdditions = 24;

// The same for an atom of a total.
template <class T>
constexpr T sum_width(T size) {
  return width(size, kAdditions);
}

// And for one near x, if `shift` is added last. That is rounded only once, however large it is.
inline double shifted_sum_width(double x, double shift, double terms = 0) {
  return width(std::abs(shift)) + width(std::abs(x - shift), kAdditions + terms);
}

// How much of two constants cancels in their sum. Whole numbers and a sum of 0 are taken as exact.
inline double cancelled_in(double a, double b) {
  const bool is_exact = a + b == 0 || (a == std::round(a) && b == std::round(b));
  return is_exact || (a < 0) == (b < 0) ? 0 : std::min(std::abs(a), std::abs(b));
}

// However wide the rounding, a point ties with an atom only within this share of the way to the
// next.
constexpr double kShareOfGap = 0.25;

// `Law::tied_atom`, for atoms in order. The nearest is taken, with those that tie with it.
std::optional<double> tied_among(const std::vector<double>& atoms, double x, double within,
                                 Side side);

// The outer of two atoms.
inline std::optional<double> outermost(std::optional<double> a, std::optional<double> b,
                                       Side side) {
  return !a || (b && (side == Side::upper) == (*b > *a)) ? b : a;
}

// x, or the last atom that it ties with if that lies above it.
inline double settled(const Law& law, double x) {
  if (law.kind() == Kind::continuous || std::isinf(x)) return x;
  return std::max(x, law.tied_atom(x, 0, Side::upper).value_or(x));
}

// Where the atoms of a law or a total lie. Their rounding is relative to themselves, plus
// `cancelled`: 1000.1 - 1000 is as far from 0.1 as if it were a thousand.
struct AtomRange {
  double low = kInfinity;
  double high = -kInfinity;
  double size = 0;  // Hardly an atom is farther from 0. It is finite even if the ends are not.
  double cancelled = 0;

  static AtomRange at(double x) { return {x, x, std::abs(x), 0}; }

  bool empty() const { return low > high; }
  AtomRange scaled(double scale) const;
  AtomRange within(double from, double to) const;
  // Of a choice between the two, of their sum, and of their product.
  AtomRange either(const AtomRange& other) const;
  AtomRange plus(const AtomRange& other) const;
  AtomRange times(const AtomRange& other) const;
};

// How far a probability may lie from the one that it stands for, as 0.9 does from nine tenths, or
// from the same one as a law works it out from rounded weights.
double level_slack(double probability);

struct Quantile {
  double value;
  // Between these the tail is within its error of the level. They meet where it passes sharply.
  double near = value;
  double far = value;
  bool is_near_end = false;  // Of a flat stretch that the level is on.
};

// The rule, applied to the quantile x of a law whose tail has this relative error there.
Quantile quantile_from(const Law& law, double probability, Side side, double error, double x);

}  // namespace bigjump::ties
