// Integrals of several functions at once over the levels of a line, which may be lumpy.
//
// A span is only bounded until it matters. It then takes the nested Clenshaw-Curtis rules of 3 to
// 17 nodes in turn, and is halved when they do not settle. So thousands of atoms cost three nodes
// each, and a far tail costs none.
#pragma once

#include "dependence/pair/line.hpp"
#include "dependence/total/summand.hpp"

namespace bigjump {

// The levels of X from 0 to 1. With a `y`, the functions may also depend on its level at x - u.
struct LevelPass {
  const Summand& x;
  std::vector<Tails> cuts = {};  // Levels of X where they may jump or be steep, in any order.
  const Summand* y = nullptr;
  double u = 0;
  bool may_blur = false;  // Whether a node needs no more than the levels and values of the two.
};

struct LevelNode {
  std::size_t pass;
  // No cut lies inside it, nor a corner unless it is blurred. An atom of X is a span of its own,
  // along which Y's level crosses any atom that ties with it.
  const Segment& span;
  Tails of_x;
  double x;
  Tails of_y;      // From P(Y < x - u).
  Real slope = 1;  // Of the level, along the variable of the rule.
};

struct LevelFunctions {
  std::size_t size;
  std::function<void(const LevelNode&, Real* values)> at;
  // On the size of each integral over a span. If there is none, every span is evaluated.
  std::function<Real(std::size_t pass, const Segment&)> bound = nullptr;
  // From this one on they are parts of one whole, and a small part needs few digits of its own.
  std::size_t first_leaf = 0;
  // So many at the end are only the errors of as many at the start, and are added to those.
  std::size_t errors = 0;
  // Whether they may rise and fall again as Y's level passes, so that a span's ends show nothing.
  bool may_peak = false;
  // Whether `at` multiplies them by the node's slope itself, as it must if they could overflow.
  bool takes_slope = false;

  LevelFunctions taking_slope() const {
    LevelFunctions copy = *this;
    copy.takes_slope = true;
    return copy;
  }
};

inline Real mass_of(const Segment& span) { return distance(span.from.of_x, span.to.of_x); }

// Each function's integral, summed over the passes, to within rtol * max(its size, floor).
std::vector<Approximate> over_levels(std::vector<LevelPass> passes, const LevelFunctions& functions,
                                     Real rtol, Real floor = 0);

}  // namespace bigjump
