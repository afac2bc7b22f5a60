// Any law as a polyline of its log-odds, log(cdf / sf), against x. Its tail and its quantile are
// then quick, and exact inverses of each other, as the estimator of Asmussen and Kroese needs.
#pragma once

#include "laws/law.hpp"

namespace bigjump {

// Each tail is wanted to within `relative` of itself, plus exp(-depth).
struct OddsTolerance {
  double relative;
  double lower_depth;
  double upper_depth;

  double at(double odds) const {
    return relative + std::exp(odds < 0 ? -odds - lower_depth : odds - upper_depth);
  }
};

// Neither coordinate ever falls. Two nodes at one x are an atom, and two at one height a gap. What
// lies beyond the first or the last node is an atom at that node.
struct OddsCurve {
  std::vector<double> x;
  std::vector<double> odds;
  double low;  // The ends of the law's support.
  double high;
  OddsTolerance tolerance;
  // The greatest relative miss of the survival function where it is from exp(-k) to exp(-k - 1).
  std::vector<double> misses;

  // Given how many nodes are at or below the point.
  double odds_at(double point, std::size_t passed) const {
    if (passed == 0 || passed == x.size()) return passed ? kInfinity : -kInfinity;
    const double share = (point - x[passed - 1]) / (x[passed] - x[passed - 1]);
    return odds[passed - 1] + share * (odds[passed] - odds[passed - 1]);
  }
};

// Halves the cells until they meet the tolerance, or are too many.
OddsCurve fit_odds_curve(const Law& law, OddsTolerance tolerance);

LawPointer law_of_curve(OddsCurve curve);

// The probability between two log-odds.
inline double mass_between(double from, double to) {
  return from < to ? -std::expm1(from - to) / (1 + std::exp(from)) / (1 + std::exp(-to)) : 0;
}

}  // namespace bigjump
