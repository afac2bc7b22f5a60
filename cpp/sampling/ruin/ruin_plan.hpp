// Choosing the proposals under which claims ruin a capital within the horizon.
//
// Claims X are tilted by theta and waits W by -eta, with E[exp(theta X)] E[exp(-eta W)] = 1. The
// weight of a path is then exp(eta time - theta claims), whatever its number of steps. For ever,
// eta = premium theta, and theta is Lundberg's coefficient (Siegmund, 1976). If ruin would then
// come after the horizon, theta is raised until it comes just in time (Asmussen, 1985).
#pragma once

#include "laws/law.hpp"
#include "sampling/binned_tilt.hpp"

namespace bigjump {

// The reserve is capital + premium time - claims. Claims and waits are not negative.
struct RuinProblem {
  LawPointer claims;
  LawPointer waits;
  double premium;
  double capital;
  double horizon;  // It may be infinite only under `RuinScheme::light_claims`.
};

enum class RuinScheme {
  crude,         // The model itself.
  light_claims,  // One tilt.
  heavy_claims,  // Claims are tilted only up to the size that ruins, in one or in four proposals.
};

struct RuinProposal {
  std::vector<double> claims;  // The chance of each bin.
  std::vector<double> waits;
  double steps;  // About how many claims a path has.
  double theta = 0;
  double log_bound = 0;  // Chernoff's, on the probability of ruin.
};

constexpr std::size_t kMostRuinProposals = 4;

struct RuinPlan {
  RuinPlan(RuinProblem own_problem, RuinScheme scheme);

  // Of the proposal with the longest paths.
  double steps() const;
  double log_bound() const { return proposals.front().log_bound; }

  RuinProblem problem;
  Bins claims;
  Bins waits;
  std::vector<RuinProposal> proposals;
  // The first wait is drawn given a tail probability above this, so that it ends by the horizon.
  double first_wait_tail = 0;
};

}  // namespace bigjump
