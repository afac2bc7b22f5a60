// The steps of the cross-entropy method, for histogram proposals on tail probabilities.
#pragma once

#include "sampling/cross_entropy/tree_walker.hpp"

namespace bigjump {

// The sites that are to make the rarest draw: every `stride`-th from `first`.
struct LeadingSites {
  std::size_t first;
  std::size_t stride;
};

// Each site starts from its own law. The leading sites, and those that decide whether they are
// drawn, get a chance of a wild draw: one of any rarity.
void start_proposals(std::vector<Site>& sites, LeadingSites leading);

// Moves each proposal to the weighted paths' own histogram. Some chance of a wild draw
// stays, and bounds the damage from a way to the event that was not found.
void refit_proposals(std::vector<Site>& sites, LeadingSites leading, const Tallies& tallies,
                     double total_weight);

}  // namespace bigjump
