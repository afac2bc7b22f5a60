// Importance sampling for a walk with uniform directions.
//
// Before the matrix, the walk's end is a length times a uniform direction, and the two are
// independent. So the gauge is that length times the gauge of one direction, each drawn on its own.
// The length needs only two numbers for each path, however many dimensions there are.
#pragma once

#include "sampling/walk/directions.hpp"
#include "sampling/walk/step_tilt.hpp"

namespace bigjump {

// How the length gets to `reach`.
struct LengthPlan {
  LengthPlan(WalkPointer own_walk, double own_reach);

  WalkPointer walk;
  double reach;
  Bins radii;
  Bins cosines;
  std::vector<RadiusBand> bands;
  std::vector<Saddlepoint> saddles;
  double steepness;  // The length's tail falls about as this power.
};

Tuned uniform_walk(const LengthPlan& plan, DirectionProposal proposal);

}  // namespace bigjump
