// Fitting the mixture proposal to one threshold, from pilot runs.
#pragma once

#include "sampling/joint/proposal.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

// What a pilot says.
struct Rough {
  double probability = 0;  // Of the event.
  double estimate = 0;
  double log_spread = -kInfinity;  // Of the root mean square of a path's value.
};

struct FittedProposal {
  Proposal proposal;
  Rough rough;
};

// For the first threshold of the query. `budget` is about how many paths will follow.
FittedProposal fit_proposal(const JointModel& model, const Query& query, std::uint64_t budget,
                            StreamKey key);

}  // namespace bigjump
