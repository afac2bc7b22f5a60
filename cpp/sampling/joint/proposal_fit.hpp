// Fitting the mixture proposal to one threshold, from pilot runs.
#pragma once

#include "sampling/joint/proposal.hpp"
#include "sampling/sampler.hpp"

namespace bigjump {

struct FittedProposal {
  Proposal proposal;
  // Both are rough, from the last pilot.
  double estimate;
  double log_spread;  // Of the root mean square of a path's value.
};

// For the first threshold of the query. `budget` is about how many paths will follow.
FittedProposal fit_proposal(const JointModel& model, const Query& query, std::uint64_t budget,
                            StreamKey key);

}  // namespace bigjump
