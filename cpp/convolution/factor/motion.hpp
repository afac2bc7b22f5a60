// How a line changes with one parameter.
//
// Given the factor, the law of the total is linear in that of each line. So its derivative is the
// derivative of one line's law, convolved with the others. That line is differenced on the lattice,
// where an atom may move and a gap does no harm.
#pragma once

#include <array>

#include "laws/count.hpp"

namespace bigjump::factor {

// The parameter is moved by so many steps.
constexpr std::size_t kMoves = 3;
constexpr std::array<double, kMoves> kMovedSteps{-1, 1, 2};

// Times the changes that the moves make, these give the derivative of the cubic through the four
// points, and its gap to the central difference. The gap shows curvature, noise and any kink.
constexpr std::size_t kDerivative = 0, kDoubt = 1, kDifferences = 2;
constexpr std::array<std::array<double, kMoves>, kDifferences> kDifferenceWeights{
    {{-2.0 / 6, 1, -1.0 / 6}, {-1.0 / 6, -3.0 / 6, 1.0 / 6}}};

// Only one of the last three moves.
struct Motion {
  double step;  // Over a change of the parameter that alters the law by order one.
  std::vector<LawPointer> laws;
  std::vector<CountPointer> counts;
  double loading;  // Its change in one step.

  double weight(std::size_t difference, std::size_t move) const {
    return kDifferenceWeights[difference][move] / step;
  }
};

}  // namespace bigjump::factor
